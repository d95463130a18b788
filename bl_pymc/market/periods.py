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
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6
_MOST = 0.75  # of the bars start on their period's first day; holidays delay the others
_STRAYS = 0.1  # of a pattern's rows may break it, as live quotes do, and change no other's date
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

    One market's month ends on Friday the 29th, and another's on Sunday the 31st. Nothing is
    moved back over a weekday, but for a holiday on which `dates` would usually end the period.
    """
    own, theirs = _days(values.index.to_numpy()), _days(dates.to_numpy())
    if (periods := periods_in_a_year(theirs)) > 52 or periods_in_a_year(own) > 52:
        return values
    at = np.maximum(theirs.searchsorted(own, "right") - 1, 0)
    last = _last_days(theirs, 52 if periods > 12 else 12)
    weekdays_left = np.busday_count(theirs + _DAY, last + _DAY)
    is_usual = pd.Series(weekdays_left == 0).rolling(4, min_periods=1).max().to_numpy(bool)
    is_end = (weekdays_left == 0) | ((weekdays_left == 1) & is_usual)
    is_near = is_end[at] & (theirs[at] <= own) & (own <= last[at])
    is_near &= ~pd.Index(np.where(is_near, at, -1)).duplicated()
    moved = pd.DatetimeIndex(np.where(is_near, theirs[at], own), name=values.index.name)
    return values.set_axis(moved.as_unit(dates.unit))


def shared_ends(dates: pd.DatetimeIndex, others: pd.DatetimeIndex) -> np.ndarray:
    """Which of `dates` one of `others` comes shortly before, so that their returns compare."""
    own, theirs = _days(others.to_numpy()), _days(dates.to_numpy())
    if periods_in_a_year(own) > min(52, periods_in_a_year(theirs)):
        return np.ones(len(dates), bool)
    at = own.searchsorted(theirs, "right") - 1
    return (at < 0) | (theirs - own[at] <= (4 if periods_in_a_year(own) > 12 else 7) * _DAY)


def as_ends(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """For a table that no reader has seen: its periods' ends, if `dates` are their starts."""
    ends = _shown_ends(dates)
    return dates if ends is None or len(set(ends)) < len(ends) else pd.DatetimeIndex(ends)


def reading_beside(dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Keywords for the reader of a series that goes with prices on `dates`.

    Prices that are still dated by first days were declared to close on them, and so is it.
    """
    return {} if _shown_ends(dates) is None else {"stamps": "end"}


def _shown_ends(dates: pd.DatetimeIndex) -> np.ndarray | None:
    days = _days(dates.to_numpy())
    is_slow = len(days) > 2 and (periods := periods_in_a_year(days)) in _NAMES
    return _ends(days, periods, is_told=False) if is_slow else None


def _daily(records: Records, options: ReadOptions) -> Records:
    """Each bar on the day of its trading session."""
    stamps, shift, opens = records.stamps, np.zeros(len(records), int), np.zeros(len(records), bool)
    for rows in _by_label(records, np.ones(len(records), bool)):
        times = pd.DatetimeIndex(stamps[rows])
        if times.normalize().duplicated().mean() > 2 * _STRAYS:
            shift[rows] = _intraday_shift(times, options)
        else:
            shift[rows] = opens[rows] = _opens_the_day_before(times, options, records)
    days = replace(records, stamps=(_days(stamps) + shift * _DAY).astype(stamps.dtype))
    if opens.any():
        row = opens.argmax()
        notify(
            f"{records.files()}: the bars are stamped on the evening when they open, so that of "
            f"{records.mention(row)} counts for {_days(days.stamps)[row]}. {_AS_WRITTEN}"
        )
    if not days.has_repeats():
        return days
    clock = options.timezone or "the file's own clock; --timezone (timezone=) sets another"
    notify(
        f"{records.files()}: intraday bars were merged into daily bars, so every estimate is "
        f"from daily returns. A day ends at midnight, by {clock}."
    )
    return _merged(days, stamps, volume="sum")


def _intraday_shift(times: pd.DatetimeIndex, options: ReadOptions) -> np.ndarray:
    """The first or last hours of a week that is traded round the clock are no day of their own."""
    shift = -(times == times.normalize()).astype(int) * (options.stamps == "end")
    weekday, hour = (times.day_of_week.to_numpy() + shift) % 7, times.hour.to_numpy() - 24 * shift
    weekend = weekday >= _SATURDAY
    first, last = (weekday == _SUNDAY) & (hour >= 14), (weekday == _SATURDAY) & (hour < 9)
    for hours, step in ((first, 1), (last, -1)):
        if (weekend & ~hours).sum() <= _STRAYS * hours.sum():
            return shift + step * hours
    return shift


def _opens_the_day_before(
    times: pd.DatetimeIndex, options: ReadOptions, records: Records
) -> np.ndarray:
    """Currencies and futures open from Sunday to Thursday evening, for the day that follows."""
    hour, weekday = times.hour.to_numpy(), times.day_of_week.to_numpy()
    is_told, timed = options.stamps == "start", (hour > 0) & ~((hour == 23) & (times.minute == 59))
    if is_told and periods_in_a_year(times.to_numpy()) == 365:
        return timed  # a market that never shuts closes a bar 24 hours after it opens
    evening = timed & (hour >= 14) & (options.stamps != "end")
    late = evening & ~np.isin(weekday, [_FRIDAY, _SATURDAY])
    sundays, strays = (late & (weekday == _SUNDAY)).sum(), (evening & ~late).sum()
    if not sundays:
        return evening & is_told & ~(evening & (weekday == _FRIDAY)).any()
    if 2 * strays > sundays:
        return np.zeros_like(late)
    # The markets that work from Sunday to Thursday lie east of London, and close in the afternoon.
    zone, earliest = options.timezone, np.quantile(hour[late], _STRAYS, method="higher")
    is_western = zone and pd.Timestamp("2001", tz=zone) >= pd.Timestamp("2001", tz="UTC")
    if is_western or earliest >= 20 or is_told:
        return late
    if not zone and earliest >= 16:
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
    ends, kept, young, sundays = days.copy(), np.ones(len(days), bool), [], []
    stale, lengths = np.zeros(len(days), bool), set()
    for rows in _by_label(records, is_slow):
        if len(rows) < 5:
            young.append(rows)
        periods = periods_in_a_year(days[rows])
        if len(rows) > 2 and periods in _NAMES and periods >= fewest:
            found = None if told == "end" else _ends(days[rows], periods, is_told=told == "start")
            if _repeats_last_close(records.get("close")[rows[-2:]], days[rows], found):
                kept[rows[-1]] = False
            if found is not None:
                ends[rows], stale[rows] = found, _old_quotes(found)
                lengths.add(_NAMES[periods])
            elif told is None and periods == 52 and (_weekday(days[rows]) == _SUNDAY).all():
                sundays.append(records.labels[rows[0]])
    if sundays:
        notify(
            f"{records.files()}: the weeks of {listing(sundays, 4)} were taken to end on the "
            f"Sundays that date them, as pandas has it. If they start then, {_AT_START}"
        )
    if (moved := ends != days).any():
        _follow_elders(young, days, ends, origins)
        notify(
            f"{records.files()}: each date was taken for the start of its "
            f"{' or '.join(sorted(lengths))}, so the value of {records.mention(moved.argmax())} "
            f"counts from {ends[moved.argmax()]}. {_AS_WRITTEN}"
        )
    for rows, what in (
        (~kept, "a last row that only repeats the close before it"),
        (stale, "a row within a period that has its own bar"),
    ):
        if rows.any():
            place = records.place(rows.argmax())
            notify(f"{place}: {what} was left out: {records.mentions(rows)}.")
    if not moved.any():
        return records.take(kept)
    kept &= ~stale
    dated = replace(records, stamps=ends.astype(records.stamps.dtype)).take(kept)
    # A vendor's last row is the latest day of an unfinished period, whose volume has been counted.
    return _merged(dated, days[kept], volume="max") if dated.has_repeats() else dated


def _follow_elders(
    young: list[np.ndarray], days: np.ndarray, ends: np.ndarray, origins: np.ndarray
) -> None:
    """Set the `ends` of new listings, which are too short to show a pattern, from the others'."""
    elders = ends != days
    for rows in young:
        elders[rows] = False
    starts, first = np.unique(days[elders], return_index=True)
    their_ends, their_origins = ends[elders][first], np.unique(origins[elders])
    for rows in young:
        if np.isin(days[rows], starts).any() or origins[rows[0]] in their_origins:
            at = starts.searchsorted(days[rows], "right") - 1
            ends[rows] = np.where(at < 0, days[rows], np.maximum(their_ends[at], days[rows]))


def _ends(days: np.ndarray, periods: int, *, is_told: bool) -> np.ndarray | None:
    """The last day of each bar's period, if `days` are the periods' starts.

    It is the calendar's last day, since nothing shows whether the market trades at weekends.
    The first bar may start at a listing, and the last row may be today's quote.
    """
    last = _last_days(days, periods)
    if periods == 52:
        into, left = _weekday(days), (last - days).astype(int)
        if is_told:  # Sunday opens the week that follows
            into, last = (into + 1) % 7 - 1, _last_days(days + _DAY, periods)
        is_start, is_end = into <= _MONDAY, left <= _SUNDAY - _THURSDAY
    else:
        months = days.astype("datetime64[M]")
        into = (days - months).astype(int)
        is_start, is_end = into < 4, last - days < 5 * _DAY
        # Every 21st close may stay near the first day for years, but is seldom on it.
        is_late = (np.busday_count(_days(months), days) > 0) & (months.astype(int) % 12 > 0)
        is_start &= is_told or 2 * (is_late & is_start).sum() <= is_start.sum()
    # A row after the first in its period has no say, and nor has an odd one at either end.
    counts = ~pd.Index(last).duplicated()
    counts[[0, -1]] &= is_start[[0, -1]]
    # Two vendors' bars may follow one another. Evenly spaced closes would skip or repeat a period.
    seams = np.flatnonzero(is_start[1:] & is_end[:-1] | is_end[1:] & is_start[:-1])
    steps = np.round(np.diff(last).astype(int)[seams] * periods / 365)
    if 0 < len(seams) <= 2 and is_start.sum() >= 3 and (steps == 1).all():
        counts &= ~is_end | is_start
    is_one_each = pd.Index(last[:-1]).duplicated().mean() < 0.5
    if (starts := is_start[counts]).sum() >= 2 and starts.mean() >= _MOST and is_one_each:
        return last
    if is_told and np.median(into) < (_FRIDAY if periods == 52 else 24):  # as from a Wednesday
        step = pd.DateOffset(weeks=1) if periods == 52 else pd.DateOffset(months=12 // periods)
        return np.append(days[1:], _days((pd.DatetimeIndex(days[-1:]) + step).to_numpy())) - _DAY
    return None


def _last_days(days: np.ndarray, periods: int) -> np.ndarray:
    """The Sunday of each day's week, or the end of its month, or of its run of months."""
    if periods == 52:
        return days + (_SUNDAY - _weekday(days)) * _DAY
    months, length = days.astype("datetime64[M]").astype(int), 12 // periods
    first = months[1] if length > 1 else 0  # a fiscal year may start in any month
    return _days((months + length - (months - first) % length).astype("datetime64[M]")) - _DAY


def _old_quotes(ends: np.ndarray) -> np.ndarray:
    """The lone further row of a finished period: an earlier download's live quote."""
    _, first, sizes = np.unique(ends, return_index=True, return_counts=True)
    return np.isin(np.arange(len(ends)), first[:-1][sizes[:-1] == 2] + 1)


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
