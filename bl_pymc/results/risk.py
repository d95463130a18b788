"""What a portfolio may return over a horizon. `Posterior.portfolio_risk` is the way in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import Moments
from bl_pymc.tables import units

REVERSION = 0.25  # years in which a variance comes half of the way back to its usual level
NODES = 400  # quantiles that stand in for the law of the portfolio's θ


@dataclass(frozen=True, eq=False)
class Outcome:
    """The law of an excess return: one of the `centres`, plus noise with standard deviation `sd`.

    Over several periods that is the law of the log return, so no loss exceeds everything. All the
    periods share one Student-t scale: volatility surprises last, and tails do not average out.
    """

    centres: Array
    sd: float
    nu: float | None
    compounds: bool

    def moments(self) -> tuple[float, float]:
        mean, variance = self.centres.mean(), self.centres.var() + self.sd**2
        if not self.compounds:
            return mean, np.sqrt(variance)
        growth = np.exp(mean + variance / 2)  # as for a log-normal; a log-t has no moments
        return growth - 1, growth * np.sqrt(np.expm1(variance))

    def probability_below(self, value: float) -> float:
        if self.compounds:
            value = np.log1p(value) if value > -1 else -np.inf
        return self._cdf(value)

    def quantile(self, level: float) -> float:
        from scipy.optimize import brentq  # slow to import

        if self.nu is None:
            z = special.ndtri(level)
        else:
            z = special.stdtrit(self.nu, level) * np.sqrt(1 - 2 / self.nu)
        ends = np.array([self.centres.min(), self.centres.max()]) + self.sd * (z + np.r_[-1, 1])
        cut = brentq(lambda x: self._cdf(x) - level, *ends, xtol=1e-12 * self.sd)
        return np.expm1(cut) if self.compounds else cut

    def mean_below(self, level: float) -> float:
        from scipy.integrate import quad

        cut, unit = self.quantile(level), self.moments()[1]
        reach = (1 + cut) / unit if self.compounds else np.inf
        area = quad(lambda z: self.probability_below(cut - unit * z) / level, 0, reach, epsabs=1e-7)
        return cut - unit * area[0]

    def _cdf(self, x: float) -> float:
        z = (x - self.centres) / self.sd
        if self.nu is None:
            return special.ndtr(z).mean()
        return special.stdtr(self.nu, z * np.sqrt(self.nu / (self.nu - 2))).mean()


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a posterior says of returns: Σ and their tails `nu`, θ's moments, and its shape."""

    arrays: Estimates
    moments: Moments
    nu: float | None
    theta: Array | None  # its draws, unless it is normal
    returns: Array | None  # draws of r, where it has a law of its own

    def outcome(self, weights: Any, periods: float) -> Outcome:
        """Of weights that are kept up for so many periods. Doubt about θ adds up as periods²."""
        w = labels.vector(weights, self.arrays.assets, "The weights")
        scaled = w * _volatility_change(self.arrays, periods)
        variance, nu = scaled @ self.arrays.covariance @ scaled, self.nu
        mean, doubt = w @ self.moments.mean, max(0, w @ self.moments.covariance @ w)
        levels = (np.arange(NODES) + 0.5) / NODES
        if self.theta is not None:
            shape = np.quantile(self.theta @ w, levels)
        elif nu is not None:
            shape = special.ndtri(levels)
        else:  # two normals make one
            shape, variance, doubt = np.zeros(1), variance + periods * doubt, 0
        centres = mean + np.sqrt(doubt) * (shape - shape.mean()) / (shape.std() or 1)
        compounds = periods > 1
        if compounds:
            if abs(mean) >= 1 or variance >= 1:
                raise InputError(
                    f"A mean of {mean:.0%} and a volatility of {variance**0.5:.0%} a period are "
                    "too large to compound. For a horizon, returns must be fractions: 5% is 0.05."
                )
            variance, doubt = variance / (1 + mean) ** 2, doubt / (1 + mean) ** 2
            drag = (variance + periods * doubt) / 2  # so that the mean return compounds
            centres = np.log1p(mean) + (centres - mean) / (1 + mean) - drag
        return Outcome(
            periods * centres, float(np.sqrt(periods * variance)) or 1e-100, nu, compounds
        )

    def risk(self, weights: Any, level: float, horizon: Any, unit: str) -> pd.Series:
        if not (level := labels.number(level, "level", above=0)) < 1:
            raise InputError(f"level must lie between 0 and 1, not {level:g}.")
        periods = units.span(horizon, "horizon").periods(self.arrays.periods_per_year)
        figures: tuple[float, ...]
        if self.returns is not None and periods == 1:
            drawn = self.returns @ labels.vector(weights, self.arrays.assets, "The weights")
            cut = np.quantile(drawn, 1 - level)
            figures = drawn.mean(), drawn.std(ddof=1), -cut, -drawn[drawn <= cut].mean()
        else:
            law = self.outcome(weights, periods)
            figures = *law.moments(), -law.quantile(1 - level), -law.mean_below(1 - level)
        name = f"per {unit}" if periods == 1 else f"over {periods:g} periods"
        return pd.Series(figures, ["mean", "sd", "VaR", "CVaR"], name=name)


def _volatility_change(arrays: Estimates, periods: float) -> Array | float:
    """Each asset's mean volatility over `periods`, as a multiple of Σ's."""
    if arrays.usual_variance is None or arrays.horizon is None or periods <= arrays.horizon:
        return 1.0
    rate = np.log(2) / (REVERSION * arrays.periods_per_year)
    lasting = special.exprel(-rate * periods) / special.exprel(-rate * arrays.horizon)
    return np.sqrt(lasting + (1 - lasting) * arrays.usual_variance / arrays.covariance.diagonal())
