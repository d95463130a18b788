"""The one place that decides what period a bar covers. From here on, a bar is dated by its end.

Prices, benchmarks, returns, factors and rates all pass through `at_period_ends`, with their times
already on the market's clock. So nothing is known before the day on which it could have been.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import listing, notify
from bl_pymc.market.calendars import periods_in_a_year
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records

_DAY = np.timedelta64(1, "D")
_NAMES = {52: "week", 12: "month", 4: "quarter", 2: "half-year", 1: "year"}
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_MOST = 0.75  # of the bars start on their period's first day; holidays delay the others
_AS_WRITTEN = "If the dates are those of the closes, give --stamps end (stamps='end')."
_AT_START = "give --stamps start (stamps='start')."


def at_period_ends(records: Records, options: ReadOptions, fewest: int = 1) -> Records:
    """At most one record for each label and day, dated by the last day that it covers.

    Series with fewer than `fewest` periods in a year keep their dates.
    """
    if not len(records):
        return records
    if (records.stamps != _days(records.stamps)).any():
        records = _daily(records, options)
    return _slower(records, options.stamps, fewest)


def on_bars[T: (pd.Series, pd.DataFrame)](dates: pd.DatetimeIndex, values: T) -> T:
    """Weekly or slower `values`, on the one of `dates` that ends the same period.

    One market's month ends on Friday the 29th, and another's on Sunday the 31st.
    """
    own, theirs = _days(values.index.to_numpy()), _days(dates.to_numpy())
    if max(periods_in_a_year(own), periods_in_a_year(theirs)) > 52:
        return values
    before = theirs[np.maximum(theirs.searchsorted(own, "right") - 1, 0)]
    is_near = (before <= own) & (np.busday_count(before + _DAY, own + _DAY) <= 1)
    moved = pd.DatetimeIndex(np.where(is_near, before, own), name=values.index.name)
    return values.set_axis(moved.as_unit(dates.unit)) if moved.is_unique else values


def reading_beside(dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Keywords for the reader of a series that goes with prices on `dates`.

    Prices that are still dated by first days were declared to close on them, and so is it.
    """
    days = _days(dates.to_numpy())
    is_slow = len(days) > 2 and (periods := periods_in_a_year(days)) in _NAMES
    return {"stamps": "end"} if is_slow and _ends(days, periods, is_told=False) is not None else {}


def _daily(records: Records, options: ReadOptions) -> Records:
    """Each bar on the day of its trading session."""
    stamps, shift = records.stamps, np.zeros(len(records), int)
    for rows in _by_label(records, np.ones(len(records), bool)):
        times = pd.DatetimeIndex(stamps[rows])
        if not times.normalize().is_unique:
            shift[rows] = _intraday_shift(times, options)
        elif (opens := _opens_the_evening_before(times, options, records)).any():
            shift[rows] = opens
    days = replace(records, stamps=(_days(stamps) + shift * _DAY).astype(stamps.dtype))
    if days.has_repeats():
        clock = options.timezone or "the file's own clock; --timezone (timezone=) sets another"
        notify(
            f"{records.files()}: intraday bars were merged into daily bars, so every estimate is "
            f"from daily returns. A day ends at midnight, by {clock}."
        )
        return _merged(days, stamps, volume="sum")
    if shift.any():
        row = shift.argmax()
        notify(
            f"{records.files()}: the bars are stamped on the evening when they open, so that of "
            f"{records.mention(row)} counts for {_days(days.stamps)[row]}. {_AS_WRITTEN}"
        )
    return days


def _intraday_shift(times: pd.DatetimeIndex, options: ReadOptions) -> np.ndarray:
    """The first or last hours of a week that is traded round the clock are no day of their own."""
    shift = -(times == times.normalize()).astype(int) * (options.stamps == "end")
    weekday, hour = (times.day_of_week.to_numpy() + shift) % 7, times.hour.to_numpy() - 24 * shift
    saturday, sunday = weekday == _SATURDAY, weekday == _SUNDAY
    if not saturday.any() and (hour[sunday] >= 14).all():
        return shift + sunday
    return shift - saturday if not sunday.any() and (hour[saturday] < 9).all() else shift


def _opens_the_evening_before(
    times: pd.DatetimeIndex, options: ReadOptions, records: Records
) -> np.ndarray:
    """Currencies and futures open from Sunday to Thursday evening, for the day that follows."""
    hour, weekday = times.hour.to_numpy(), times.day_of_week.to_numpy()
    late = (hour >= 14) & ~((hour == 23) & (times.minute == 59)) & (options.stamps != "end")
    has_sundays = (late & (weekday == _SUNDAY)).any()
    if (late & np.isin(weekday, [_FRIDAY, _SATURDAY])).any() or not has_sundays:
        return late & (options.stamps == "start") & ~(late & (weekday == _FRIDAY)).any()
    # The markets that work from Sunday to Thursday lie east of London, and close in the afternoon.
    zone = options.timezone
    is_western = zone and pd.Timestamp("2001", tz=zone) >= pd.Timestamp("2001", tz="UTC")
    if is_western or hour[late].min() >= 20 or options.stamps == "start":
        return late
    if not zone and hour[late].min() >= 16:
        notify(
            f"{records.files()}: the times run from Sunday to Thursday evening, and were taken for "
            f"those of the closes. If each bar opens then, for the next day, {_AT_START}"
        )
    return np.zeros_like(late)


def _slower(records: Records, told: str | None, fewest: int) -> Records:
    """Weekly and slower bars, which vendors stamp with their period's first day."""
    days, codes = _days(records.stamps), records.labels.codes
    spans = pd.Series(days.view(int)).groupby(codes).agg(["min", "max", "size"])
    daily = spans.index[(spans["max"] - spans["min"] < 4 * spans["size"] - 4) & (spans["size"] > 2)]
    # Beside daily bars in one file, a sparse ticker's dates are those of its closes.
    origins = records.origins.codes
    is_slow = ~np.isin(origins, np.unique(origins[np.isin(codes, daily)]))
    ends, kept, short, sundays = days.copy(), np.ones(len(days), bool), [], []
    for rows in _by_label(records, is_slow):
        if len(rows) < 3:
            short += rows.tolist()
        elif (periods := periods_in_a_year(days[rows])) in _NAMES and periods >= fewest:
            found = None if told == "end" else _ends(days[rows], periods, is_told=told == "start")
            if _repeats_last_close(records.get("close")[rows[-2:]], days[rows], found):
                kept[rows[-1]] = False
            if found is not None:
                ends[rows], name = found, _NAMES[periods]
            elif told is None and periods == 52 and (_weekday(days[rows]) == _SUNDAY).all():
                sundays.append(records.labels[rows[0]])
    if sundays:
        notify(
            f"{records.files()}: the weeks of {listing(sundays, 4)} were taken to end on the "
            f"Sundays that date them, as pandas has it. If they start then, {_AT_START}"
        )
    if (moved := ends != days).any():
        known = dict(zip(days[moved].tolist(), ends[moved].tolist(), strict=True))
        ends[short] = [known.get(day, day) for day in days[short].tolist()]  # a new listing
        notify(
            f"{records.files()}: each date was taken for the start of its {name}, so the value of "
            f"{records.mention(moved.argmax())} counts from {ends[moved.argmax()]}. {_AS_WRITTEN}"
        )
    if not kept.all():
        notify(
            f"{records.place(kept.argmin())}: a last row that only repeats the close before it "
            f"was left out: {records.mentions(~kept)}."
        )
    if not moved.any():
        return records.take(kept)
    dated = replace(records, stamps=ends.astype(records.stamps.dtype)).take(kept)
    # A vendor's last row is the latest day of an unfinished period, whose volume has been counted.
    return _merged(dated, days[kept], volume="max") if dated.has_repeats() else dated


def _ends(days: np.ndarray, periods: int, *, is_told: bool) -> np.ndarray | None:
    """The last weekday of each bar's period, if `days` are the periods' starts.

    The first bar may start at a listing, and the last row may be today's quote.
    """
    inner = slice(1, -1) if len(days) > 4 else slice(None, -1)
    if periods == 52:
        weekday = (_weekday(days) + 1) % 7 - 1  # Sunday opens the week that follows
        is_start = weekday[inner] <= (_FRIDAY - 1) if is_told else weekday[inner] == _MONDAY
        last = days + (_FRIDAY - weekday) * _DAY
        if not is_told:  # a live quote at the weekend belongs to the week that it ends
            last[-1] -= 7 * _DAY * int(weekday[-1] < 0)
    else:
        months, length = days.astype("datetime64[M]"), 12 // periods
        is_start = (days - months)[inner] < (15 if is_told else 4) * _DAY
        left = length - (months - months[1]).astype(int) % length
        following = _days(months + left.astype("timedelta64[M]"))
        last = np.busday_offset(following - _DAY, 0, roll="backward")
    is_one_each = len(np.unique(last[:-1])) == len(last) - 1
    return last if is_start.mean() >= _MOST and is_one_each else None


def _repeats_last_close(closes: np.ndarray, days: np.ndarray, ends: np.ndarray | None) -> bool:
    """Whether the last row is no new period, but the day of the download with the same close."""
    if closes[0] != closes[1]:
        return False
    gaps = np.diff(days).astype(int)
    if ends is not None:
        late = _weekday(days) if np.median(gaps) < 10 else pd.DatetimeIndex(days).day
        return bool(ends[-1] == ends[-2] or late[-1] > late[1:-1].max())
    return bool(gaps[-1] < min(gaps[:-1].min(), np.median(gaps[:-1]) - 3))


def _merged(records: Records, times: np.ndarray, volume: str) -> Records:
    """One bar from those of a label that share a date, taken in the order of `times`."""
    records = records.take(np.argsort(times, kind="stable"))
    keys, values = records.keys(), {}
    for field, column in records.values.items():
        if field == "return":
            values[field] = pd.Series(1 + column).groupby(keys, sort=False).prod().to_numpy() - 1
            continue
        groups = pd.Series(column).groupby(keys, sort=False)
        rule = {"open": "first", "high": "max", "low": "min", "volume": volume}.get(field, "last")
        values[field] = groups.agg(rule).where(groups.count() > 0).to_numpy()
    return replace(records.take(~pd.Index(keys).duplicated()), values=values)


def _by_label(records: Records, among: np.ndarray) -> Iterator[np.ndarray]:
    """Each label's rows, oldest first."""
    rows = np.flatnonzero(among)
    rows = rows[np.lexsort((records.stamps[rows], records.labels.codes[rows]))]
    yield from filter(len, np.split(rows, np.flatnonzero(np.diff(records.labels.codes[rows])) + 1))


def _days(stamps: np.ndarray) -> np.ndarray:
    return stamps.astype("datetime64[D]")


def _weekday(days: np.ndarray) -> np.ndarray:
    return (days.astype(int) + 3) % 7
