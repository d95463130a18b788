"""Prices that are possible but suspect. Each kind gets one notice, and nothing is altered."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bl_pymc.errors import listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.calendars import periods_in_a_year
from bl_pymc.market.panel import FIELDS, Prices
from bl_pymc.market.spikes import sizes_around

_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
_STALE_BARS = 10


@dataclass(frozen=True)
class _Bars:
    """One ticker's bars, on the days when it has a close. `moves[i]` leads to bar i + 1."""

    days: np.ndarray
    close: Array
    open: Array
    high: Array
    low: Array
    volume: Array
    moves: Array
    spikes: list[int]  # the moves into, within and out of them
    is_daily: bool


def check_prices(prices: Prices) -> None:
    findings: dict[str, list[str]] = {message: [] for message in _CHECKS}
    for ticker, bars in _each_ticker(prices):
        for message, check in _CHECKS.items():
            findings[message] += [f"{ticker} {finding}" for finding in check(bars)]
    for message, found in findings.items():
        if found:
            notify(message.format(listing(found, 4)))


def find_splits(prices: Prices) -> set[tuple[str, np.datetime64]]:
    """The ticker and the day of each likely unadjusted split."""
    return {(t, bars.days[i + 1]) for t, bars in _each_ticker(prices) for i in _likely_splits(bars)}


def _each_ticker(prices: Prices) -> Iterator[tuple[str, _Bars]]:
    days = prices.close.index.to_numpy("datetime64[D]")
    grids = {f: frame.to_numpy() for f in FIELDS if (frame := getattr(prices, f)) is not None}
    for i, ticker in enumerate(prices.tickers):
        held = ~np.isnan(grids["close"][:, i])
        blank = np.full(held.sum(), np.nan)
        fields = {f: grids[f][:, i][held] if f in grids else blank for f in FIELDS}
        if len(moves := np.diff(np.log(fields["close"]))):
            is_daily = prices.periods_per_year >= 252
            own = [spike for spike in prices.spikes if spike.ticker == ticker]
            edges = [day for spike in own for day in (*spike.closes, spike.back)]
            spikes = (
                np.flatnonzero(prices.close.index[held][1:].isin(edges)).tolist() if own else []
            )
            yield ticker, _Bars(days[held], **fields, moves=moves, spikes=spikes, is_daily=is_daily)


def _jumps(bars: _Bars) -> Iterator[tuple[int, float | None]]:
    """Lasting moves of a third or more that no surge in trading bears out, with a split's ratio."""
    for i in np.flatnonzero(np.abs(bars.moves) > np.log(1.45)).tolist():
        if i in bars.spikes:
            continue
        move, overnight = bars.moves[i], np.log(bars.open[i + 1] / bars.close[i])
        # A split leaves the money traded as it was, and happens while the market is shut.
        before = bars.volume[max(i - 20, 0) : i + 1]
        is_news = bars.volume[i + 1] > 3 * max(np.exp(-move), 1) * np.median(before) > 0
        is_gradual = abs(overnight) < 0.6 * abs(move) and _is_in_range(bars, i + 1)
        if abs(move) < np.log(3.5) and (is_news or is_gradual):
            continue
        gap = abs(overnight if abs(overnight) > 0.6 * abs(move) else move)
        ratio = _SPLIT_RATIOS[np.abs(np.log(_SPLIT_RATIOS) - gap).argmin()]
        miss = min(abs(np.log(ratio) - gap), abs(np.log(ratio) - abs(move)))
        is_round = miss < (0.03 if ratio <= 2 else 0.08)
        is_usual = ratio > 1.5 or (move < 0 and bars.is_daily)  # nobody merges 3 shares into 2
        # In a crash, some move or other will be near a round ratio.
        is_alone = abs(move) > (5 if bars.is_daily else 10) * sizes_around(bars.moves, i, i).mean()
        yield i, float(ratio) if is_round and is_usual and is_alone else None


def _is_in_range(bars: _Bars, i: int) -> bool:
    return bool(bars.low[i] <= bars.close[i] <= bars.high[i])


def _likely_splits(bars: _Bars) -> dict[int, float]:
    """The ratio of each move that is likelier a split than news."""
    found = {i: ratio for i, ratio in _jumps(bars) if ratio is not None}
    if not found or periods_in_a_year(bars.days) == 365:  # coins have no splits
        return {}
    # News takes a third off a price, or doubles it, about as often as a split does.
    doubtful = [i for i, ratio in found.items() if ratio <= (2 if bars.moves[i] > 0 else 1.5)]
    if len(doubtful) < len(found):
        return found  # these closes are unadjusted
    # Where there is a volume, `_jumps` has seen that it did not surge.
    return {i: r for i, r in found.items() if bars.volume[i + 1] > 0 or _is_quiet(bars.moves, i, r)}


def _is_quiet(moves: Array, i: int, ratio: float) -> bool:
    """But for its ratio, a split's day is like any other, and so are those after it."""
    sizes, around = np.abs(moves), sizes_around(moves, i, i)
    usual = sizes[max(i - 60, 0) : i].mean() if i >= 10 else around.mean()
    after = sizes[i + 1 : i + 4]
    return bool(
        sizes[i] > (18 if moves[i] < 0 else 30) * around.mean()
        and abs(sizes[i] - np.log(ratio)) < 2.5 * usual
        and after.sum() <= 1.7 * usual * len(after)
        and np.median(around) > 0
    )


def _splits(bars: _Bars) -> Iterator[str]:
    for i, ratio in _likely_splits(bars).items():
        new, old = ratio.as_integer_ratio()[:: 1 if bars.moves[i] < 0 else -1]
        yield f"on {bars.days[i + 1]} ({new}:{old})"


def _large_moves(bars: _Bars) -> Iterator[str]:
    splits = _likely_splits(bars)
    for i, _ in _jumps(bars):
        if i not in splits and abs(bars.moves[i]) > np.log(1.8):
            yield f"on {bars.days[i + 1]} ({np.expm1(bars.moves[i]):+.0%})"


def _stale(bars: _Bars) -> Iterator[str]:
    changes = np.concatenate([[0], np.flatnonzero(bars.moves) + 1, [len(bars.close)]])
    lengths = np.diff(changes)
    if lengths[longest := lengths.argmax()] >= _STALE_BARS:
        yield f"for {lengths[longest]} bars from {bars.days[changes[longest]]}"


def _broken_ranges(bars: _Bars) -> Iterator[str]:
    slack = 1.01  # closing auctions and rounding leave small differences
    broken = (bars.close > slack * bars.high) | (slack * bars.close < bars.low)
    if (broken := broken | (bars.low > slack * bars.high)).any():
        others = f" (+{broken.sum() - 1})" if broken.sum() > 1 else ""
        yield f"on {bars.days[broken.argmax()]}{others}"


def _gross_returns(bars: _Bars) -> Iterator[str]:
    """A price remembers yesterday's, so it wanders further than it steps. A return does not."""
    if len(bars.moves) >= 20 and (step := bars.moves.std()) > 0.002:
        is_return_sized = abs(bars.close.mean() - 1) < 0.05 or bars.close.max() < 0.2
        if is_return_sized and np.log(bars.close).std() < 0.85 * step:
            yield f"from {bars.days[0]}"


_CHECKS: dict[str, Callable[[_Bars], Iterator[str]]] = {
    "Values look like returns, or 1 + returns, not prices: {}.": _gross_returns,
    "Likely unadjusted splits: {}. They will count as returns: use adjusted prices.": _splits,
    "Very large moves: {}. Check that they are real, not a split or another unit.": _large_moves,
    "Stale prices, which understate risk: {}.": _stale,
    "The close is outside the day's low and high: {}.": _broken_ranges,
}
