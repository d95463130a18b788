"""A portfolio's total return over years, by simulation. `Posterior.outlook` is the way in."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.optimiser.stated import Stated
from bl_pymc.reference.streams import stream
from bl_pymc.results.outcomes import LEAST_GROWTH
from bl_pymc.results.risk import PATHS, Outlook, require_fractions, volatility_change

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
YEARS, MOST_YEARS = 10, 200
MOST_STEPS = 4  # in a year. With more, one stock of simulated years serves every year and path


def checked(years: Any, goal: Any) -> tuple[int, float | None]:
    if (years := labels.count(years, "years", 1)) > MOST_YEARS:
        raise InputError(f"years is a number of years, at most {MOST_YEARS}, not {years}.")
    return years, None if goal is None else Stated(()).rate(goal, "goal", is_risk=False)


def by_year(outlook: Outlook, w: Array, years: Any, goal: Any) -> pd.DataFrame:
    years, goal = checked(years, goal)
    require_fractions(outlook.returns, w)
    rows = []
    for year, log_wealth in enumerate(_Paths(outlook, w).log_wealth(years), 1):
        annualised = np.expm1(log_wealth / year)
        rows.append(
            dict(zip(QUANTILES, np.quantile(annualised, [*QUANTILES.values()]), strict=True))
        )
        if goal is not None:
            rows[-1]["p_goal"] = np.mean(annualised >= goal - 1e-12)
    table = pd.DataFrame(rows, pd.RangeIndex(1, years + 1, name="year"))
    table.attrs["goal"] = goal
    return table


class _Paths:
    """Each keeps one draw of θ, and of a latent Σ, for ever. Its shocks are new in every period."""

    def __init__(self, outlook: Outlook, w: Array) -> None:
        self.outlook, self.w, self.rng = outlook, w, stream(outlook.seed, "paths")
        returns, self.arrays = outlook.returns, outlook.variant.arrays
        self.cash = self.arrays.risk_free / self.arrays.periods_per_year
        self.draw = np.arange(PATHS) % len(outlook.theta)  # of the posterior, for each path
        mean, doubt = w @ returns.moments.mean, w @ returns.moments.covariance @ w
        # What a network has learnt of the next period's return says nothing of later ones.
        self.first = None if returns.drawn is None or returns.repeats else returns.drawn @ w
        if self.first is not None:
            expected = (outlook.theta @ w)[self.draw]
        elif outlook.is_normal:
            z = special.ndtri((self.rng.permutation(PATHS) + 0.5) / PATHS)
            expected = mean + np.sqrt(max(doubt, 0)) * z
        else:
            expected = (returns.expected @ w)[self.draw]
            expected += mean - expected.mean()
        self.rate = (1 + self.cash + expected).clip(LEAST_GROWTH)

    def log_wealth(self, years: int) -> Iterator[Array]:
        total, periods = np.zeros(PATHS), self.arrays.periods_per_year
        noise = self._noise(periods)
        for year in range(1, years + 1):
            spread = self._sd(year) / self.rate
            if year == 1 and self.first is not None:
                rest = max(periods - 1, 0)
                total = _log(1 + self.cash + self.first[self.draw]) * (periods - rest)
                total += rest * np.log(self.rate) + self._noise(rest)(spread)
            else:
                total = total + periods * np.log(self.rate) + noise(spread)
            yield total

    def _noise(self, periods: float) -> Callable[[Array], Array]:
        """From each path's s to Σ log(1 + s·shock) over so many periods, anew at every call."""
        whole, part = divmod(periods, 1)
        sizes = [1.0] * int(whole) + [np.sqrt(part)] * (part > 0)
        if len(sizes) <= MOST_STEPS:
            return lambda s: sum((_log(1 + size * s * self._shocks()) for size in sizes), 0 * s)
        typical = float(np.median(self._sd(1) / self.rate)) or 1e-100
        stock, linear, bend = self._shocks(), np.zeros(PATHS), np.zeros(PATHS)
        # Rolling one stock of shocks is several times quicker than drawing them for every day.
        parts = {size: (x := size * typical * stock, _log(1 + x) - x) for size in set(sizes)}
        for size, by in zip(sizes, self.rng.choice(PATHS, len(sizes), replace=False), strict=True):
            linear += np.roll(parts[size][0], by)
            bend += np.roll(parts[size][1], by)

        def noise(s: Array) -> Array:
            """Exact at the typical s, and right to the second order at any other."""
            order, ratio = self.rng.permutation(PATHS), s / typical
            return ratio * linear[order] + ratio**2 * bend[order]

        return noise

    def _shocks(self) -> Array:
        return self.rng.permutation(self._stock)

    @cached_property
    def _stock(self) -> Array:
        """One for each path, with variance 1. They are stratified, so that no error adds up."""
        returns, nu = self.outlook.returns, self.outlook.variant.returns_nu
        if returns.drawn is not None and returns.repeats:
            own = ((returns.drawn - returns.expected) @ self.w)[self.draw]
            return (own - own.mean()) / (own.std() or 1)
        levels = (np.arange(PATHS // 2) + 0.5) / PATHS
        low = special.stdtrit(nu, levels) * np.sqrt(1 - 2 / nu) if nu else special.ndtri(levels)
        return np.r_[low, -low]

    def _sd(self, year: int) -> Array | float:
        """The portfolio's volatility per period in that year, on each path."""
        returns, w = self.outlook.returns, self.w
        if returns.repeats:
            return np.sqrt(w @ returns.arrays.covariance @ w)
        variance: Any = year * self._variance(year) - (year - 1) * self._variance(max(year - 1, 1))
        if returns.sigmas is not None:
            drawn = (returns.sigmas @ w @ w)[self.draw]
            usual = w @ self.arrays.covariance @ w or 1
            variance = drawn if returns.learnt_sigma else variance * drawn / usual
        return np.sqrt(np.maximum(variance, 0))

    def _variance(self, years: int) -> float:
        """Per period, on average over the first years, as a forecast reverts to the usual."""
        w = self.w * volatility_change(self.arrays, years * self.arrays.periods_per_year)
        return float(w @ self.arrays.covariance @ w)


def _log(growth: Array) -> Array:
    """A period that loses everything ends the account."""
    return np.where(growth > 0, np.log(growth.clip(1e-300)), -1e6)
