"""Any density as a weight on standard normals, so that it can be a `Space`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.smc.space import Indices

KNOTS = np.arange(-3.5, 3.6, 0.5)
FARTHEST_PROBE, LONGEST_GAP = 40, 8

type LogDensity = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Standardisation:
    """Each entry of x is a piecewise linear function of its own normal.

    A `discrete` entry is then rounded, and has no weight outside its `ends`.
    """

    values: Array  # (knots, size), rising
    discrete: Indices
    ends: Array  # (2, discrete)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """x, and what its log density needs added to become a log weight."""
        step, column = KNOTS[1] - KNOTS[0], np.arange(z.shape[1])
        below = ((z - KNOTS[0]) // step).clip(0, len(KNOTS) - 2).astype(np.intp)
        slope = (np.diff(self.values, axis=0) / step)[below, column]
        x = self.values[below, column] + slope * (z - KNOTS[below])
        correction = (np.log(slope * np.sqrt(2 * np.pi)) + z**2 / 2).sum(axis=1)
        whole = x[:, self.discrete].round()
        x[:, self.discrete] = whole.clip(*self.ends)
        return x, np.where((x[:, self.discrete] == whole).all(axis=1), correction, -np.inf)

    @classmethod
    def of_draws(
        cls, log_density: LogDensity, draws: Array, discrete: Indices
    ) -> "Standardisation":
        """Through their quantiles, and out to the farthest. Entries of the draws may be NaN."""
        finite = np.isfinite(draws).all(axis=1)
        point = draws[finite.argmax()] if finite.any() else np.nan_to_num(draws[0])
        ends = _ends(log_density, point, discrete, draws.min(axis=0), draws.max(axis=0))
        spread = np.where(np.isfinite(draws).any(axis=0), draws, 0)
        spread[:, discrete] += np.linspace(-0.5, 0.5, len(draws))[:, None]
        values = np.nanquantile(spread, np.r_[0, special.ndtr(KNOTS[1:-1]), 1], axis=0)
        # The ends are steep enough for a wide start to reach beyond all the draws.
        usual = np.ptp(values, axis=0) / (len(KNOTS) - 1)
        steps = np.maximum(np.diff(values, axis=0), 1e-6 * usual) + 0.5 * (usual == 0)
        first = values[1] - np.maximum(steps[0], usual)
        steps[[0, -1]] = np.maximum(steps[[0, -1]], usual)
        return cls(np.vstack([first, first + steps.cumsum(axis=0)]), discrete, ends)

    @classmethod
    def around(cls, log_density: LogDensity, point: Array, discrete: Indices) -> "Standardisation":
        """With an sd of 1 about a point of the support, or evenly over a discrete entry's range."""
        ends, values = _ends(log_density, point, discrete, point, point), point + KNOTS[:, None]
        bounded = np.isfinite(ends).all(axis=0)
        low, high = ends[:, bounded]
        values[:, discrete[bounded]] = low - 0.5 + (high - low + 1) * special.ndtr(KNOTS)[:, None]
        return cls(values, discrete, ends)


def _ends(
    log_density: LogDensity, point: Array, discrete: Indices, low: Array, high: Array
) -> Array:
    """The outermost whole values that have a density, or infinity where none is in sight."""

    def end(i: int, last: float, way: int) -> float:
        probe, first = point.copy(), last
        for step in range(1, FARTHEST_PROBE):
            probe[i] = first + way * step
            with suppress(IndexError, ValueError), np.errstate(all="ignore"):  # it may be an index
                last = probe[i] if np.isfinite(log_density(probe[None])[0]) else last
            if abs(probe[i] - last) >= LONGEST_GAP:
                return last
        return way * np.inf

    return np.array(
        [[end(i, low[i], -1) for i in discrete], [end(i, high[i], 1) for i in discrete]]
    )
