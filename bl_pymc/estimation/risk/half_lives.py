"""Variance forecasts that blend quick and slow averages, with weights learnt from the past.

Arrays are (series, dates), and NaN where a series has no return. No entry depends on a later date.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import daqp
import numpy as np
import pandas as pd

from bl_pymc.labels import Array


class HalfLife(NamedTuple):
    """In calendar time, but never so few bars that the average is noise."""

    days: float  # of 252 a year
    fewest: float

    def periods(self, year: float) -> float:
        return max(self.days * year / 252, self.fewest)


class Ewma(NamedTuple):
    of: Literal["squares", "sizes", "falls", "peers"]
    half_life: HalfLife
    weight: float  # in the blend for the next period, until the data say otherwise


QUICK, MONTH, QUARTER, SLOW = HalfLife(2, 2), HalfLife(21, 6), HalfLife(63, 12), HalfLife(500, 60)
MEMORY = HalfLife(2500, 250)  # of the evidence on the weights
DOUBT = 50  # periods of evidence that the starting weights are worth
RECORD = 1000  # returns after which a series' own record counts half
WARM_UP = 20  # returns, before which a series teaches nothing
SURPRISE = 50  # the most that a variance counts for, as a multiple of its forecast


class Blend(NamedTuple):
    variance: Array  # per period, over the horizon
    standardised: Array  # each return over its sd as of the period before; zero where unknown
    observations: Array  # (dates,): how many equally weighted returns would be as precise


def blend(
    returns: Array, pooled: np.ndarray, ewmas: Sequence[Ewma], year: float, horizon: int
) -> Blend:
    """One set of weights serves all series. Those marked `pooled` on a date teach it."""
    averages = np.empty((len(ewmas), *returns.shape))
    for row, ewma in zip(averages, ewmas, strict=True):
        row[:] = _variance(returns, pooled, ewma, year)
    start = np.array([ewma.weight for ewma in ewmas])
    lives = np.array([ewma.half_life.periods(year) for ewma in ewmas])
    next_period = np.einsum("k,kit->it", start, averages)
    mature = np.isfinite(returns).cumsum(axis=1) > WARM_UP

    # Sizes understate a series that moves in jumps. Its own record says by how much.
    level = _level(np.where(mature, ratio(returns**2, lagged(next_period)), np.nan), year)
    for row, ewma in zip(averages, ewmas, strict=True):
        row *= 1 if ewma.of == "squares" else level

    start = start / (1 + horizon / (10 * lives))  # what is quick is soon over
    start /= start.sum()
    weights = _learn(averages, returns, pooled & mature, start, year, horizon)
    standardised = ratio(returns, np.sqrt(lagged(next_period * level)))
    variance = np.einsum("kt,kit->it", weights, averages)
    return Blend(variance, np.nan_to_num(standardised), _effective_size(weights, ewmas, lives))


def _effective_size(weights: Array, ewmas: Sequence[Ewma], lives: Array) -> Array:
    """Kish's, 1/Σw², of the weight w that the blend gives each past return of a long history.

    An average over peers adds little noise to any one series. What it does add is its slow part.
    """
    slow = lives[[ewma.half_life == QUARTER for ewma in ewmas].index(True)]
    decay = 0.5 ** (1 / np.where([ewma.of == "peers" for ewma in ewmas], slow, lives))
    overlap = np.outer(1 - decay, 1 - decay) / (1 - np.outer(decay, decay))
    shares = weights / weights.sum(axis=0)
    return 1 / np.einsum("jt,jk,kt->t", shares, overlap, shares)


def average(values: Array, half_life: float) -> Array:
    """The exponential average up to each date. It stands still where a value is missing."""
    return pd.DataFrame(values.T).ewm(halflife=half_life, ignore_na=True).mean().to_numpy().T


def total(values: Array, half_life: float) -> Array:
    """The sum up to each date, in which old values fade."""
    fading = pd.DataFrame(values.T).ewm(halflife=half_life, ignore_na=True)
    return np.nan_to_num(fading.sum().to_numpy().T)


def across(values: Array, among: np.ndarray) -> Array:
    """The mean over series on each date, (1, dates)."""
    among = among & np.isfinite(values)
    return ratio(np.where(among, values, 0).sum(axis=0), among.sum(axis=0))[None]


def lagged(values: Array, periods: int = 1) -> Array:
    shifted = np.full_like(values, np.nan)
    shifted[:, periods:] = values[:, :-periods]
    return shifted


def ratio(above: Array, below: Array) -> Array:
    """NaN where `below` is not positive."""
    return above / np.where(below > 0, below, np.nan)


def _variance(returns: Array, pooled: np.ndarray, ewma: Ewma, year: float) -> Array:
    """Mean sizes forecast better than mean squares, which one jump can swamp."""
    half_life, sizes = ewma.half_life.periods(year), np.abs(returns)
    match ewma.of:
        case "squares":
            return average(returns**2, half_life)
        case "sizes":
            size = average(sizes, half_life)
        case "falls":
            size = average(sizes - returns, half_life)
        case "peers":  # its own usual size, times how far all are from theirs
            usual = average(sizes, QUARTER.periods(year))
            unusual = average(across(ratio(sizes, usual), pooled), half_life)
            size = usual * np.nan_to_num(unusual, nan=1)
    return np.pi / 2 * size**2


def _level(surprises: Array, year: float) -> Array:
    """The mean ratio of squared return to forecast so far, shrunk towards 1."""
    trust = 1 - RECORD / (RECORD + np.isfinite(surprises).cumsum(axis=1))
    mean = average(np.minimum(surprises, SURPRISE), MEMORY.periods(year))
    return 1 + trust * np.nan_to_num(mean - 1)


def _learn(
    averages: Array, returns: Array, teaching: np.ndarray, start: Array, year: float, horizon: int
) -> Array:
    """Each month, the positive weights that would have made the horizons so far likeliest.

    This is one scoring step of the normal likelihood from `start`: least squares of realised on
    forecast variances, both relative to the starting blend. It needs only running sums.
    """
    count, dates = len(start), returns.shape[1]
    made = np.einsum("k,kit->it", start, averages)[:, :-horizon]
    squares = pd.DataFrame(returns.T**2).rolling(horizon).mean().to_numpy().T
    realised = np.minimum(ratio(squares[:, horizon:], made), SURPRISE)
    counts = teaching[:, :-horizon] & np.isfinite(realised)
    share = np.sqrt(counts / np.maximum(counts.sum(axis=0), 1))  # a date counts once

    weights = np.repeat(start[:, None], dates, axis=1)
    month = max(1, round(year / 12))
    decay, sums = 0.5 ** (month / MEMORY.periods(year)), np.zeros((count, count + 1))
    for stop in range(month, dates - horizon + 1, month):
        block = np.s_[..., stop - month : stop]
        rows = np.concatenate([ratio(averages[block], made[block]), realised[block][None]])
        rows = np.where(counts[block], rows * share[block], 0).reshape(count + 1, -1)
        sums = decay * sums + rows[:-1] @ rows.T
        normal, moment = sums[:, :-1] + DOUBT * np.eye(count), sums[:, -1] + DOUBT * start
        best = daqp.solve(normal, -moment, np.empty((0, count)), np.full(count, np.inf), start / 10)
        weights[:, stop - 1 + horizon :] = best[0][:, None]
    return weights
