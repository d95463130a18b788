"""The one place that decides what a number is counted in.

A unit has a scale (percent, basis points, millions) and a period (per month). A cell's own unit
comes first, then that of a column of units, then the header's. Where none is stated, `settle`
takes the only plausible scale and says so, or asks.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, notify


def _words[T](table: dict[T, str]) -> dict[str, T]:
    return {word: meaning for meaning, words in table.items() for word in words.split(",")}


# The powers of ten that may follow a number, as in 39.48M.
SHARES = _words(
    {
        -2: "%,pct,percent,per cent,percentage,percentage points,percentage point,pp,ppt,prozent",
        -4: "bp,bps,basis point,basis points",
        -3: "‰",
    }
)
MULTIPLES = _words(
    {
        3: "k,tsd,thousand,thousands,thous,ths",
        4: "万",
        5: "lakh,lakhs",
        6: "m,mm,mn,mio,mil,mln,million,millions,millionen",
        7: "cr,crore,crores",
        8: "亿,億",
        9: "b,bn,bil,bln,mrd,billion,billions,milliarden",
        12: "t,tn,tr,trn,trillion,trillions",
    }
)
_PLAIN = dict.fromkeys(["fraction", "fractions", "decimal", "decimals", "frac"], 0)
_THOUSANDS = dict.fromkeys(["000", "000s", "'000", "'000s"], 3)

PERIODS = _words(
    {
        "year": "year,yearly,annual,annually,annum,annualised,annualized,yr,p.a.,p.a,pa",
        "half-year": "half-year,half year,semiannual,semiannually,semi-annual,semi-annually",
        "quarter": "quarter,quarterly,qtr",
        "month": "month,monthly,mo,mth,p.m.",
        "week": "week,weekly,wk",
        "day": "day,daily,trading day,business day",
        "period": "period",
    }
)
_LENGTHS = _words(
    {
        "year": "y,yr,year",
        "quarter": "q,qtr,quarter",
        "month": "m,mo,mon,mth,month",
        "week": "w,wk,week",
        "day": "d,td,bd,day,trading day,business day,working day",
        "calendar day": "cd,calendar day",
        "period": "period,bar",
    }
)
_IN_A_YEAR = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "week": 52, "calendar day": 365}
_NAMES = {0: "fractions", -2: "percent", -3: "per mille", -4: "basis points", 3: "thousands"}
_NAMES |= {6: "millions", 9: "billions", 12: "trillions"}
_COUNTS = {"a": 1, "an": 1, "one": 1, "two": 2, "three": 3, "four": 4, "six": 6, "twelve": 12}
CURRENCY = r"(?:us)?[$€£¥₹]|usd|eur|gbp|chf|jpy|cad|aud|cny|hkd|inr|rs\.?|dollars?|euros?"
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d{1,3})?"


def any_of(words: Any) -> str:
    """A pattern for any of `words`, longest first, that does not end inside another word."""
    return f"(?:{'|'.join(map(re.escape, sorted(words, key=len, reverse=True)))})(?![^\\W\\d_])"


_START = r"(?<![^\W\d_])"
_POWERS = SHARES | MULTIPLES | _PLAIN | _THOUSANDS
_POWER = re.compile(rf"(?:{_START}|(?=[%‰])){any_of(_POWERS)}")
_PERIOD = re.compile(rf"(?:{_START}(?:per|an?|each) |/ ?|{_START})({any_of(PERIODS)})")
_LENGTH = any_of([*_LENGTHS, *(f"{word}s" for word in _LENGTHS if len(word) > 1)])


@dataclass(frozen=True)
class Unit:
    """What is stated of a number's unit. None stands for 'not stated'."""

    power: int | None = None  # of ten: -2 for percent, 0 for a plain fraction, 6 for millions
    period: str | None = None  # a value of `PERIODS`

    def __or__(self, other: Unit) -> Unit:
        """This unit, completed by `other`."""
        return Unit(other.power if self.power is None else self.power, self.period or other.period)

    def __bool__(self) -> bool:
        return self != Unit()

    def __str__(self) -> str:
        scale = "" if self.power is None else _NAMES.get(self.power, f"units of 1e{self.power}")
        return f"{scale} per {self.period}".strip() if self.period else scale

    def apply(self, numbers: Any) -> Any:
        """Plain numbers. Dividing keeps 7% equal to 0.07, which 7 * 0.01 is not."""
        power = self.power or 0
        return numbers / 10**-power if power < 0 else numbers * 10**power


FRACTION, PERCENT, BASIS_POINTS = Unit(0), Unit(-2), Unit(-4)


def per_year(period: str, periods_per_year: float = 252) -> float:
    """How many of `period` make a year. A day is a trading day."""
    if period == "day":
        return periods_per_year if periods_per_year >= 200 else 252
    return _IN_A_YEAR.get(period, periods_per_year)


def _folded(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.sub("[−–—]", "-", text).replace("_", " ").casefold().split())


@lru_cache(maxsize=2**12)
def in_cell(text: str) -> Unit | None:
    """The unit that is all of `text`: '%', 'bps a month', 'USD bn'. None if it is no unit."""
    rest = re.sub(rf"{CURRENCY}|[()\[\],]|\b(in|of)\b", " ", _folded(text))
    period = _PERIOD.search(rest)
    rest = rest.replace(period[0], " ", 1) if period else rest
    power = _POWER.search(rest)
    if (rest.replace(power[0], "", 1) if power else rest).strip(" ."):
        return None
    return Unit(_POWERS[power[0]] if power else None, PERIODS[period[1]] if period else None)


def in_unit_column(text: str) -> Unit | None:
    """As `in_cell`, or a multiplier such as 1,000 or 1e6."""
    if power := re.fullmatch(r"1(?:e\+?(\d\d?)|((?:[,' ]?0){0,15}))", text, re.I):
        return Unit(int(power[1]) if power[1] else power[2].count("0"))
    return in_cell(text)


def is_row_of_units(row: list[str]) -> bool:
    """Whether a row under a header states its columns' units. T and BP would be tickers."""
    cells = [cell for cell in row[1:] if cell]
    is_free = row[0].casefold() in ("", "unit", "units") or row[0][0] in "(["
    if not is_free or any(re.fullmatch("[A-Z]{1,2}", cell) for cell in cells):
        return False
    return any(map(in_cell, cells)) and all(in_cell(c) is not None or c[0] in "([" for c in cells)


def stated(text: Any, what: str) -> Unit:
    """The unit that an option names."""
    if isinstance(text, Unit) or text is None:
        return text or Unit()
    if not isinstance(text, str) or not (unit := in_cell(text)):
        raise InputError(f"{what} must be 'percent', 'fraction' or 'bps', not {text!r}.")
    return unit


@lru_cache(maxsize=2**16)
def split_header(name: str) -> tuple[str, Unit]:
    """A column's name without its unit, and the unit: 'return (% per month)', 'cap_usd_bn'.

    Tickers such as BP, T and 'BRK B', and bonds such as 'UST 4.5%', state no unit.
    """
    text, unit = _folded(name), Unit()
    for match in _PERIOD.finditer(text):
        is_adverb = match[1].endswith(("ly", "annual", "ed", ".", "p.a"))
        is_last = match.start() > 0 and re.search(r"[%(\[] ?$", text[: match.start()])
        if is_adverb or match[0] != match[1] or is_last or text.endswith(" pa"):
            text, unit = text.replace(match[0], " ", 1), Unit(period=PERIODS[match[1]])
            break
    for match in _POWER.finditer(text):
        if _is_scale(match[0], text[: match.start()], text[match.end() :], name):
            text = f"{text[: match.start()]} {text[match.end() :]}"
            unit = Unit(_POWERS[match[0]], unit.period)
            break
    if not unit:
        return name, unit
    text = re.sub(rf"{_START}(?:{CURRENCY}|in)(?!\w)", " ", text)
    return " ".join(re.sub(r"[(\[][ ,]*[)\]]", " ", text).split()).strip(" ,"), unit


def _is_scale(word: str, before: str, after: str, name: str) -> bool:
    if re.search(r"\d[ ,.]?$", before) or after[:1].isdigit():
        return False
    if word in "%‰" or (len(word) > 4 and word.isascii()):
        return True
    is_marked = re.search(rf"(?:[(\[]|{_START}(?:{CURRENCY}|in),?) ?$", before)
    if is_marked and re.match(rf" ?(?:$|[)\],]|{CURRENCY})", after):
        return True
    if word in ("pct", "bps", "bp") and word in name and after.strip():  # as in pct_change
        return after[0] == " " and "change" not in after
    is_last = before.strip() and before[-1] == " " and not after.strip(" )]")
    is_short = len(word) == 1 or word in ("tr", "mm", "cr", "000")  # a share class, total return
    return bool(is_last and (not is_short or re.search(r"cap|value|aum|size", before)))


def in_header(name: str) -> Unit:
    return split_header(name)[1]


def quantity(value: Any, what: str, unit: Unit | None = None) -> tuple[float, Unit]:
    """A number such as 0.04, '4%' or '40 bps a month', with its scale applied, and its unit.

    `unit`, from a header or a column of units, holds where the value states none.
    """
    own: Unit | None = Unit()
    number = math.nan
    if isinstance(value, str):
        if match := re.fullmatch(rf"([-+]?) ?({_NUMBER})(.*)", _folded(value)):
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[2]):
                raise InputError(f"{what}: the comma in {value!r} may mark decimals or thousands.")
            number, own = float(match[1] + match[2].replace(",", ".")), in_cell(match[3])
    elif isinstance(value, int | float | np.number) and not isinstance(value, bool):
        number = float(value)
    if own is None or not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, such as 0.04 or '4%', not {value!r}.")
    own |= unit or Unit()
    return own.apply(number), own


def settle(
    what: str, *, fraction: bool, percent: bool, example: float, fix: str, quiet: bool = True
) -> Unit:
    """The scale of bare numbers, given whether each reading of them is plausible.

    Percent is said aloud, and so are fractions unless `quiet`. If both readings are plausible, or
    neither, the error asks, and ends with `fix`.
    """
    if fraction == percent:
        doubt = "may be either" if fraction else "are implausible both as"
        raise InputError(
            f"{what}: the numbers {doubt} percent {'or' if fraction else 'and as'} fractions: "
            f"is {example:g} {example:g}% or {100 * example:g}%? {fix}"
        )
    unit = PERCENT if percent else FRACTION
    if percent or not quiet:
        notify(f"{what}: read as {unit}, so that {example:g} is {100 * unit.apply(example):g}%.")
    return unit


@dataclass(frozen=True)
class Span:
    """A length of time, such as 3 months."""

    count: float
    length: str  # year, quarter, month, week, day (of trading), calendar day or period

    def periods(self, periods_per_year: float) -> float:
        return self.count * periods_per_year / per_year(self.length, periods_per_year)

    def __str__(self) -> str:
        return f"{self.count:g} {self.length}{'' if self.count == 1 else 's'}"


def length_in(text: str) -> str | None:
    """The length that a header or a cell of units counts in: 'horizon (months)', 'days'."""
    match = re.search(rf"(?<![^ (\[])({_LENGTH})", _folded(text))
    return _length(match[1]) if match else None


def span(value: Any, what: str, length: str | None = None) -> Span:
    """A horizon such as '3 months', '21d' or '1Y'. A bare number counts `length`, or periods."""
    text = _folded(str(value))
    if text in PERIODS:
        return Span(6, "month") if PERIODS[text] == "half-year" else Span(1, PERIODS[text])
    count = rf"{_NUMBER}|{'|'.join(_COUNTS)}"
    if match := re.fullmatch(rf"(?:next )?({count})[- ]?({_LENGTH})?\.?", text):
        number = _COUNTS.get(match[1]) or float(match[1].replace(",", "."))
        if 0 < number < 1e6 and not re.search(r",\d{3}", match[1]):
            return Span(number, _length(match[2]) if match[2] else length or "period")
    raise InputError(
        f"{what}: {str(value)[:40]!r} is not a length of time, such as 21, '3 months' or '1Y'."
    )


def _length(word: str) -> str:
    return _LENGTHS.get(word) or _LENGTHS[word.removesuffix("s")]
