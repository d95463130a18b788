"""Laws of a portfolio's excess return over a horizon. `risk.py` chooses among them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bl_pymc.labels import Array

LEAST_GROWTH = 1e-9
SPACING, WIDEST = 0.04, 30  # of the relative sds that are tabulated: in logs, and the largest
CELL = 0.02  # in sds, near the mean: the width within which draws are merged
FARTHEST = 7  # in sds: the most by which θ strays, in a compounded mean or variance


class Nodes(NamedTuple):
    """A rule of quadrature. The weights add up to 1."""

    values: Array
    weights: Array

    @classmethod
    def of_draws(cls, draws: Array) -> "Nodes":
        """Near neighbours are merged, so a rare mode or a far tail keeps its place and weight."""
        z = (draws - draws.mean()) / (draws.std() or 1)
        _, cells, counts = np.unique(
            np.rint(np.arcsinh(z) / CELL), return_inverse=True, return_counts=True
        )
        return cls(np.bincount(cells, draws) / counts, counts / len(draws))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)


def overdraft(periods: float) -> float:
    """How much counts of a first period's loss beyond everything.

    One period's return has no floor, and a compounded one stops at −100%. The floor comes in over
    the second period, so that no figure jumps as the horizon passes 1. It comes slowly at first,
    since a small part of a period adds less to the tail than the floor would take from it.
    """
    return max(0.0, 1 - (periods - 1) ** 2)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Normal, given a mean and a standard deviation that are themselves in doubt."""

    means: Nodes
    sds: Nodes
    doubt: float  # the sd of the mean, which heavy-tailed draws of it understate

    def moments(self) -> tuple[float, float]:
        return self.means.mean, float(np.sqrt(self.doubt**2 + self._variance))

    def probability_below(self, value: float) -> float:
        return self._averaged(special.ndtr((value - self.means.values) / self.sds.values[:, None]))

    def quantile(self, level: float) -> float:
        from scipy.optimize import brentq  # slow to import

        centre, unit = np.minimum(Mixture.moments(self), 1e100)
        reach = unit
        while not (
            self.probability_below(centre - reach) < level <= self.probability_below(centre + reach)
        ):
            if (reach := 4 * reach) > 1e300:
                return np.inf
        ends = centre - reach, centre + reach
        return brentq(lambda x: self.probability_below(x) - level, *ends, xtol=1e-12 * unit)

    def mean_below(self, level: float) -> float:
        cut = self.quantile(level)
        return cut - self._shortfall(cut) / level

    def _shortfall(self, cut: float) -> float:
        """E[(cut − return)⁺]."""
        sd = self.sds.values[:, None]
        z = (cut - self.means.values) / sd
        return self._averaged(sd * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)))

    @property
    def _variance(self) -> float:
        return float(self.sds.weights @ self.sds.values**2)

    def _averaged(self, table: Array) -> float:
        return float(self.sds.weights @ table @ self.means.weights)


@dataclass(frozen=True, eq=False)
class Compounded(Mixture):
    """∏(1 + r) − 1 over more than one of `Mixture`'s periods, which share their mean and their sd.

    So a surprise in volatility lasts, and tails do not average out. A part f of a period has f of
    its growth rate and of its variance. A period that loses everything ends the account.
    """

    periods: float

    def moments(self) -> tuple[float, float]:
        """With no floor, at the mean variance, and without θ's far tail.

        A product of Student-ts soon has no moments.
        """
        centre, weights = self.means.mean, self.means.weights
        apart = (self.means.values - centre).clip(-FARTHEST * self.doubt, FARTHEST * self.doubt)
        apart -= weights @ apart
        apart *= self.doubt / (np.sqrt(weights @ apart**2) or 1)
        rate = (1 + centre + apart).clip(LEAST_GROWTH)
        growth, squares = rate**self.periods, rate**2
        noise = (squares + self._variance) ** self.periods - squares**self.periods
        mean = weights @ growth
        return float(mean - 1), float(np.sqrt(weights @ (noise + (growth - mean) ** 2)))

    def probability_below(self, value: float) -> float:
        if value <= -1:
            share = overdraft(self.periods)
            return super().probability_below((1 + value) / share - 1) if share else 0.0
        (_, rows, stretch, shares), (start, step, table) = self._relative_sds, self._table
        # The geometric mean of 1 + noise is near enough linear in the sd to bridge the rounding.
        noise = (np.expm1(np.log1p(value) / self.periods) - self.means.values) / self._growth
        log_growth = self.periods * np.log1p((noise * stretch).clip(1e-15 - 1))
        place = ((log_growth - start[rows]) / step[rows]).clip(0, table.shape[1] - 1.001)
        cell = place.astype(int)
        below, above = table[rows, cell], table[rows, cell + 1]
        return self._averaged((shares * (below + (place - cell) * (above - below))).sum(axis=0))

    def quantile(self, level: float) -> float:
        cut = super().quantile(level)
        return cut if overdraft(self.periods) else max(cut, -1.0)

    def _shortfall(self, cut: float) -> float:
        from scipy.integrate import quad

        share = overdraft(self.periods)
        beyond = share and share * super()._shortfall(min(0, 1 + cut) / share - 1)
        if cut <= -1 + LEAST_GROWTH:
            return beyond
        unit = min(np.sqrt(self.periods) * Mixture.moments(self)[1], 1 + cut)

        def height(u: float) -> float:  # at unit·(eᵘ − 1) below the cut, so that no tail is missed
            return self.probability_below(cut - unit * np.expm1(u)) * np.exp(u)

        reach = np.log1p((1 + cut) / unit)
        return beyond + unit * quad(height, 0, reach, epsabs=0, epsrel=1e-5, full_output=True)[0]

    @cached_property
    def _growth(self) -> Array:
        return (1 + self.means.values).clip(LEAST_GROWTH)

    @cached_property
    def _relative_sds(self) -> tuple[Array, np.ndarray, Array, Array]:
        """A few values of sd/(1 + mean).

        And for each pair, the two around its own: their rows, their ratios to it, and their shares.
        """
        own = (self.sds.values[:, None] / self._growth).clip(max=WIDEST)
        typical = own[self.sds.weights.argmax(), self.means.weights.argmax()]
        lower, past = np.divmod(np.log(own / typical) / SPACING, 1)
        steps, rows = np.unique([lower, lower + 1], return_inverse=True)
        tabulated = typical * np.exp(SPACING * steps)
        return tabulated, rows, tabulated[rows] / own, np.array([1 - past, past])

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """For each of those, the distribution function of Σ log(1 + noise): start, step, values.

        The density of a sum is a convolution, and so a power of one period's Fourier transform.
        """
        whole, part = divmod(self.periods, 1)
        sd = self._relative_sds[0][:, None]
        size = 2 ** int(np.clip(np.log2(100 * np.sqrt(self.periods)), 12, 16))
        width = 30 * sd.clip(max=1) * np.sqrt(self.periods) + (100 * sd**2).clip(max=20)
        step, left = width / size, 2 * size // 3  # losses have the longer tail
        x = step * ((np.arange(size) + left) % size - left)
        spectrum, survival, centre = np.ones(1), np.ones(1), np.zeros(1)
        for count, scale in ((whole, sd), (1, sd * np.sqrt(part)))[: 1 + (part > 0)]:
            mass = special.softmax(x - (np.expm1(x.clip(max=50)) / scale) ** 2 / 2, axis=1)
            spectrum = spectrum * np.fft.rfft(mass) ** count
            survival = survival * special.ndtr(1 / scale) ** count
            centre = centre + count * np.vecdot(mass, x)[:, None]
        first = np.rint(centre / step).astype(int) - left
        mass = np.take_along_axis(np.fft.irfft(spectrum), (first + np.arange(size)) % size, axis=1)
        below = 1 - survival + survival * mass.cumsum(axis=1)
        return ((first + 0.5) * step).ravel(), step.ravel(), below


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely outcomes."""

    values: Array
    error: float = 0.0  # of their mean, as far as it is known

    def moments(self) -> tuple[float, float]:
        return self.values.mean() - self.error, self.values.std(ddof=1)

    def probability_below(self, value: float) -> float:
        return np.mean(self.values < value)

    def quantile(self, level: float) -> float:
        return np.quantile(self.values, level, method="averaged_inverted_cdf")

    def mean_below(self, level: float) -> float:
        cut = self.quantile(level)
        return cut - np.maximum(cut - self.values, 0).mean() / level
