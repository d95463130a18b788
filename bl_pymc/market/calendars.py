"""How often a panel is sampled, and where its tickers' calendars part."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.panel import Prices

# The longest typical gap, in days, for each number of periods in a year.
_LONGEST_GAP = {252: 4, 52: 10, 26: 20, 12: 45, 4: 135, 2: 270, 1: np.inf}
_LONG_ABSENCE = 5  # bars; shorter ones are holidays
_SATURDAY = 5
# The weekdays on which a market is shut, and whether they repeat the close before or the next.
_WEEKENDS = (((5, 6), 1), ((4, 5), 1), ((5, 6), -1))
_RECENT = 56  # days that show whether closes are being filled


def with_time_unit(prices: Prices) -> Prices:
    """`prices` with the periods per year that its dates show."""
    days = prices.close.index.to_numpy("datetime64[D]").astype(int)
    own = _own_periods(prices)
    periods = _time_unit(own)
    if periods == 252 and 365 in own.values():
        notify(
            f"Calendars differ: {listing((t for t in own if own[t] == 365), 4)} also trade at "
            "weekends. A year is taken as 252 trading days."
        )
    if sparse := [f"{t} ({n} a year)" for t, n in own.items() if n < min(periods, 252)]:
        notify(
            f"Frequencies differ: the prices have {periods} periods a year, but not "
            f"{listing(sparse, 4)}. Give every asset at one frequency."
        )
    prices = replace(prices, periods_per_year=periods)
    return _align_period_ends(prices, days) if periods < 252 else prices


def without_filled_days(prices: Prices) -> Prices:
    """`prices` without the closes that were only carried over a weekend or a holiday.

    A day is judged by the weeks before it, so that later rows do not change it.
    """
    close, weekday = prices.close, prices.close.index.day_of_week.to_numpy()
    if (weekday == _SATURDAY).sum() < 2 or periods_in_a_year(close.index.to_numpy()) < 252:
        return prices
    filled, holidays = np.zeros(close.shape, dtype=bool), np.zeros(len(close), dtype=bool)
    for shut, step in _WEEKENDS:
        known = close.ffill() if step > 0 else close.bfill()
        moves, is_shut = known.diff(step).where(close.notna()), np.isin(weekday, shut)
        still, moved = (moves == 0).to_numpy(), (moves.abs() > 0).to_numpy()
        padded = _being_filled(still, moved, weekday, shut) & ~filled.any(axis=0)
        # One price may stay put by chance. Where all do, the market was shut.
        idle = ((still & padded).sum(axis=1) > 1) & ~(moved & padded).any(axis=1) & ~is_shut
        idle &= _recent(idle, 365) < 0.06 * 365  # more are no holidays, but thin trading
        filled |= padded & (is_shut | idle)[:, None]
        holidays |= idle
    if not (tickers := (filled & close.notna().to_numpy()).any(axis=0)).any():
        return prices
    also = f", and so were {holidays.sum()} holidays on which none moved" if holidays.any() else ""
    notify(
        f"The closes of {listing(close.columns[tickers], 4)} only repeat at weekends. Those days "
        f"were left out{also}."
    )
    kept = (close.notna().to_numpy() & ~filled).any(axis=1)
    return prices.map(lambda frame: frame.mask(filled)[kept])


def _being_filled(
    still: np.ndarray, moved: np.ndarray, weekday: np.ndarray, shut: tuple[int, int]
) -> np.ndarray:
    """(dates, tickers): where closes have lately moved on working days, and not on those `shut`."""
    one, other = ((weekday == day)[:, None] for day in shut)
    repeats = np.minimum(_recent(still & one), _recent(still & other))
    trades = _recent(moved & (one | other)) > repeats / 2
    is_quiet = (repeats >= 2) & ~trades
    is_active = _recent(moved & ~(one | other)) > _recent(still & ~(one | other))
    starts = is_quiet & (is_quiet & is_active).any(axis=1, keepdims=True)
    stops = trades & (_recent(moved & (one | other)) >= 4)
    verdict = pd.DataFrame(np.where(starts, 1, np.where(stops, 0, np.nan)))
    return (verdict.ffill().bfill(limit=_RECENT) == 1).to_numpy()  # the first weeks show it


def _recent(flags: np.ndarray, rows: int = _RECENT) -> np.ndarray:
    """How many of each row and those just before it are set."""
    counts = flags.cumsum(axis=0, dtype=np.int32)
    counts[rows:] -= counts[:-rows].copy()
    return counts


def periods_in_a_year(stamps: np.ndarray) -> int:
    days = np.unique(stamps.astype("datetime64[D]")).astype(int)
    return _periods(days) if len(days) > 1 else 252


def up_to(prices: Prices, date: pd.Timestamp) -> Prices:
    """The prices as they were known on `date`: later bars set no time unit and show no spike."""
    count = prices.close.index.searchsorted(date + pd.Timedelta(days=1))
    if count == 0:
        raise InputError(
            f"The prices start on {prices.close.index[0]:%Y-%m-%d}, after {date:%Y-%m-%d}."
        )
    if count == len(prices.close):
        return prices
    known = prices.map(lambda frame: frame.iloc[:count])
    last, close = known.close.index[-1], known.close.copy(deep=False)
    for spike in prices.spikes:
        if spike.blanked and spike.back > last and spike.ticker in close:
            close[spike.ticker] = close[spike.ticker].fillna(pd.Series(spike.closes))
    known = replace(known, close=close, spikes=tuple(s for s in prices.spikes if s.back <= last))
    is_same = _time_unit(_own_periods(known)) == _time_unit(_own_periods(prices))
    return known if is_same else with_time_unit(known)


def _own_periods(prices: Prices) -> dict[str, int]:
    days = prices.close.index.to_numpy("datetime64[D]").astype(int)
    present = zip(prices.tickers, prices.close.notna().to_numpy().T, strict=True)
    return {ticker: _periods(days[held]) for ticker, held in present if held.sum() > 1}


def _time_unit(own: dict[str, int]) -> int:
    periods = max(own.values(), default=252)
    return 252 if 252 in own.values() else periods


def _periods(days: np.ndarray) -> int:
    gap = np.searchsorted(np.bincount(np.diff(days)).cumsum(), (len(days) - 1) / 2)  # the median
    periods = next(n for n, longest in _LONGEST_GAP.items() if gap <= longest)
    # Both days of the weekend, since some markets work from Sunday to Thursday.
    weekdays = np.bincount(days % 7, minlength=7)
    return 365 if periods == 252 and weekdays.min() > 0.5 * weekdays.max() else periods


def _align_period_ends(prices: Prices, days: np.ndarray) -> Prices:
    """One market's month ends on the 30th and another's on the 31st: that is one period."""
    is_sunday = prices.close.index.day_of_week == 6  # whose week may end on Thursday for others
    apart = 2 + is_sunday if prices.periods_per_year == 52 else 4
    is_new = np.diff(days, prepend=-np.inf) > apart
    period = np.cumsum(is_new)
    if is_new.all() or (prices.close.groupby(period).count() > 1).any(axis=None):
        return prices
    ends = pd.DatetimeIndex(prices.close.index.to_series().groupby(period).max(), name="date")
    notify(
        "Calendars differ: closes a few days apart were put on the last of their dates, "
        f"first on {ends[period[is_new.argmin()] - 1]:%Y-%m-%d}."
    )
    return prices.map(lambda frame: frame.groupby(period).last().set_axis(ends))


def check_calendar(prices: Prices) -> None:
    """Name gaps, and days on which some tickers trade and others do not."""
    dates = prices.close.index
    days = dates.to_numpy("datetime64[D]")
    gaps, holidays = [], []
    longest = max(10, 1.6 * 365 / prices.periods_per_year)
    for i in np.flatnonzero(np.diff(days).astype(int) > longest):
        everyone = listing(prices.tickers, 3)
        gaps.append(f"{everyone} between {days[i]} and {days[i + 1]}")

    # Weekends in a five-day panel belong to a few tickers, and have been mentioned.
    counted = np.ones(len(dates), dtype=bool)
    if prices.periods_per_year == 252 and len(days) > 1 and _periods(days.astype(int)) == 365:
        counted = dates.day_of_week < 5
    days, present = days[counted], prices.close.notna().to_numpy()[counted].T
    for ticker, held in zip(prices.tickers, present, strict=True):
        rows = np.flatnonzero(held)
        if len(rows) < 2 or _periods(days[rows].astype(int)) < min(prices.periods_per_year, 252):
            continue  # of another frequency, which has been mentioned
        absent = np.diff(rows) - 1
        for i in np.flatnonzero(absent >= _LONG_ABSENCE)[:3]:
            gaps.append(f"{ticker} between {days[rows[i]]} and {days[rows[i + 1]]}")
        if (brief := (absent > 0) & (absent < _LONG_ABSENCE)).any():
            count, first = absent[brief].sum(), days[rows[brief.argmax()] + 1]
            holidays.append(f"{ticker} on {first}" + (f" (+{count - 1})" if count > 1 else ""))
    if gaps:
        notify(f"Gaps without prices: {listing(gaps, 4)}. Nothing was filled in.")
    if holidays:
        notify(
            "Calendars differ, or single prices are missing. Others have a price, but not "
            f"{listing(holidays, 4)}. Nothing was filled in."
        )
