"""Dates as they are written. A column is read under one convention, never cell by cell."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.tables.cells import BadCell, distinct_texts, is_missing
from bl_pymc.tables.clock import CLOCK, STAMP, market_time, time_of_day
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.vocabulary import key

# English, German, French, Spanish, Italian, Portuguese, Dutch and Polish.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari stycznia",
    "february februar février febrero febbraio fevereiro februari lutego",
    "march märz mrz mars marzo março maart mrt marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august août agosto augustus sierpnia",
    "september septembre septiembre settembre setembro września",
    "october oktober octobre octubre ottobre outubro października",
    "november novembre noviembre novembro listopada",
    "december dezember décembre diciembre dicembre dezembro grudnia",
)
_MONTHS = {
    key(name)[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_EXCEL_EPOCH, _UNIX_EPOCH = dt.datetime(1899, 12, 30), dt.datetime(1970, 1, 1)


class _Day(NamedTuple):
    """A date's numbers, in the order written where only the column can tell day from month."""

    year: int
    month: int
    day: int = 1
    months: int = 0  # the length of a period such as 2024Q1, which starts on this day
    order_unknown: bool = False


def looks_like_date(text: str, *, numbers: bool = False) -> bool:
    """With `numbers`, also 20240131, a year, a spreadsheet's serial number and Unix time."""
    if text.replace(".", "", 1).isdecimal():
        return numbers and _from_number(text) is not None
    return _day(CLOCK.sub("", text)) is not None


def parse_dates(
    column: pd.Series, options: ReadOptions, name: str, *, period_start: bool = False
) -> np.ndarray:
    """Naive local times, NaT where missing. A month or a quarter stands for its last day."""
    if zone := getattr(getattr(column.dtype, "pyarrow_dtype", None), "tz", None):
        column = pd.Series(column.to_numpy(STAMP)).dt.tz_localize("UTC").dt.tz_convert(zone)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        offsets = column.dt.tz_localize(None) - column.dt.tz_convert(None)
        return market_time(
            column.dt.tz_localize(None).to_numpy(STAMP), offsets.to_numpy(), options.timezone
        )
    if column.dtype.kind == "M":
        return column.to_numpy(STAMP)
    if isinstance(column.dtype, pd.PeriodDtype):
        edge = column.dt.start_time if period_start else column.dt.end_time.dt.normalize()
        return edge.to_numpy(STAMP)
    codes, texts = distinct_texts(column)
    if all(len(text) == 10 and text[4] == text[7] == "-" for text in texts):
        with suppress(ValueError):
            return np.array(texts, "datetime64[D]").astype(STAMP)[codes]
    try:
        return market_time(*_parse(texts, options, name, period_start), options.timezone)[codes]
    except BadCell as error:
        raise BadCell(int((codes == error.row).argmax()), error.cause) from None


def _parse(
    texts: Sequence[str], options: ReadOptions, name: str, period_start: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Wall-clock times, and their offsets from UTC where stated."""
    days: dict[int, _Day] = {}
    times = np.zeros(len(texts), "timedelta64[us]")
    offsets = np.full(len(texts), "NaT", "timedelta64[us]")
    for i, text in enumerate(texts):
        if clock := CLOCK.search(text):
            day, (times[i], offsets[i]) = _day(text[: clock.start()]), time_of_day(clock[0])
        elif number := _from_number(text):
            day, times[i], offsets[i] = number
        elif is_missing(text):
            continue
        else:
            day = _day(text)
        if day is None:
            raise BadCell(i, f"{text[:40]!r} is not a date. Write dates as 2024-01-31.")
        days[i] = day

    unknown = {i: day for i, day in days.items() if day.order_unknown}
    _refuse_half_converted(days, texts)
    if unknown and _is_dayfirst(unknown, texts, options.dayfirst, name):
        days |= {i: _Day(day.year, day.day, day.month) for i, day in unknown.items()}
    stamps = np.full(len(texts), "NaT", STAMP)
    for i, day in days.items():
        try:
            stamps[i] = _date(day, period_start)
        except ValueError:
            raise BadCell(i, f"{texts[i]!r} is not a day of the calendar.") from None
    return stamps + times, offsets


def _date(day: _Day, period_start: bool) -> dt.date:
    year = _full_year(day.year)
    if period_start or not day.months:
        return dt.date(year, day.month, day.day)
    month = day.month + day.months - 1
    return dt.date(year, month, calendar.monthrange(year, month)[1])


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (2000 if 2000 + year <= dt.date.today().year + 10 else 1900)


@lru_cache(maxsize=2**16)
def _day(text: str) -> _Day | None:
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text))
    if m := re.fullmatch(r"(\d{4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?)[.日일]?", text):
        return _Day(int(m[1]), int(m[2]), int(m[3]))
    if m := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)", text):
        return _Day(int(m[1]), int(m[2]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", text):
        return _Day(int(m[4]), int(m[1]), int(m[3]), order_unknown=True)
    if m := re.fullmatch(r"(\d{4})(?:[-/年]|[- ]?[Mm])(\d\d?)月?|(\d\d?)[-/](\d{4})", text):
        year, month = int(m[1] or m[4]), int(m[2] or m[3])
        return _Day(year, month, months=1) if 1 <= month <= 12 else None
    if m := re.fullmatch(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- ](\d{4})", text, re.I):
        return _Day(int(m[1] or m[4]), 3 * int(m[2] or m[3]) - 2, months=3)
    return _day_with_month_name(text)


def _day_with_month_name(text: str) -> _Day | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or not (month := _MONTHS.get(key(words[0]))):
        return None
    match sorted(numbers, key=len):
        case [year] if len(year) == 4 or (len(year) == 2 and text.startswith(words[0])):
            return _Day(int(year), month, months=1)
        case [day, year] if len(day) <= 2 and len(year) in (2, 4):
            return _Day(int(year), month, int(day))
    return None


def _from_number(text: str) -> tuple[_Day, dt.timedelta, dt.timedelta | None] | None:
    if not re.fullmatch(r"\d{4,19}(\.\d+)?", text):
        return None
    number, midnight = float(text), dt.timedelta()
    whole = int(number)
    if number == whole and 1800 <= whole <= 2200:
        return _Day(whole, 1, months=12), midnight, None
    if number == whole and 1800_00 < whole < 2200_00 and 1 <= whole % 100 <= 12:
        return _Day(whole // 100, whole % 100, months=1), midnight, None
    if number == whole and 1800_00_00 < whole < 2200_00_00:
        return _Day(whole // 10_000, whole // 100 % 100, whole % 100), midnight, None
    if 10_000 <= number < 80_000:
        stamp, offset = _EXCEL_EPOCH + dt.timedelta(seconds=round(number * 86_400)), None
    elif seconds := [number / 1000**k for k in range(4) if 1e8 <= number / 1000**k < 4e9]:
        stamp, offset = _UNIX_EPOCH + dt.timedelta(seconds=seconds[0]), midnight
    else:
        return None
    time = stamp - dt.datetime.combine(stamp, dt.time())
    return _Day(stamp.year, stamp.month, stamp.day), time, offset


def _is_dayfirst(days: dict[int, _Day], texts: Sequence[str], told: bool | None, name: str) -> bool:
    """Whether 03/04/2020 is in April. `days` holds it as month 3, day 4."""
    day_first = [i for i, day in days.items() if day.month > 12 >= day.day]
    month_first = [i for i, day in days.items() if day.day > 12 >= day.month]
    _refuse_year_first(days, texts)
    if day_first and month_first:
        rare, common = sorted((day_first, month_first), key=len)
        raise BadCell(
            rare[0],
            f"{texts[rare[0]]!r} and {texts[common[0]]!r} put day and month in opposite orders. "
            "Write dates as 2024-01-31.",
        )
    if proof := day_first or month_first:
        if told is not None and told != bool(day_first):
            first = "day" if day_first else "month"
            notify(f"{name} was read {first} first after all, since it holds {texts[proof[0]]}.")
        return bool(day_first)
    if told is not None:
        return told
    # Nobody writes the month first with dots.
    open_ = [i for i, d in days.items() if d.day != d.month and "." not in texts[i][:3]]
    if open_ := [i for i in open_ if days[i].day <= 12]:
        raise BadCell(
            open_[0],
            f"{texts[open_[0]]!r} is ambiguous: no date in the file shows whether the day or the "
            "month comes first. Give --dayfirst or --monthfirst (dayfirst=True or False).",
        )
    return True


def _refuse_half_converted(days: dict[int, _Day], texts: Sequence[str]) -> None:
    """A spreadsheet in the wrong locale turns 03/04 into a date, swapped, and leaves 13/04 be."""
    left = [i for i, day in days.items() if day.order_unknown]
    converted = [day for day in days.values() if not day.order_unknown]
    if not left or not converted or any(day.day > 12 for day in converted):
        return
    if all(max(days[i].day, days[i].month) > 12 for i in left):
        raise BadCell(
            left[0],
            f"{texts[left[0]]!r} is text among converted dates, in which a spreadsheet may have "
            "swapped day and month. Import the original again, with its own locale.",
        )


def _refuse_year_first(days: dict[int, _Day], texts: Sequence[str]) -> None:
    """24-01-30, 24-01-31 are far likelier two days in 2024 than 24 January of two years."""
    if not all(1 <= day.year <= 31 and day.day <= 12 for day in days.values()):
        return
    # A year changes less often from row to row than a day does.
    first, middle, last = np.diff([(d.month, d.day, d.year) for d in days.values()], axis=0).T
    if np.count_nonzero(last) > max(np.count_nonzero(first), np.count_nonzero(middle)):
        row = next(iter(days))
        raise BadCell(row, f"{texts[row]!r} may start with its year. Write years in four digits.")
