"""What a portfolio may return over a horizon. `Posterior.portfolio_risk` is the way in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.reference.streams import stream
from bl_pymc.results.outcomes import LEAST_GROWTH, Compounded, Mixture, Nodes, Sample, overdraft
from bl_pymc.results.returns import Returns
from bl_pymc.tables import units
from bl_pymc.variant import Variant

REVERSION = 0.25  # years in which a variance comes half of the way back to its usual level
NODES = 400  # the most that stand in for a normal θ
PATHS = 2**17


@dataclass(frozen=True, eq=False)
class Outlook:
    """A posterior's returns, held for some periods. Doubt about θ adds up as periods²."""

    returns: Returns
    variant: Variant
    theta: Array  # its draws
    is_normal: bool  # whether θ is
    seed: int

    def risk(self, weights: Any, level: float, horizon: Any, unit: str) -> pd.Series:
        if not (level := labels.number(level, "level", above=0)) < 1:
            raise InputError(f"level must lie between 0 and 1, not {level:g}.")
        periods = units.span(horizon, "horizon").periods(self.variant.arrays.periods_per_year)
        law = self.outcome(weights, periods)
        figures = *law.moments(), -law.quantile(1 - level), -law.mean_below(1 - level)
        if periods > 1:
            _remark_on_debts(self.outcome(weights, 1), 1 - level, figures[-1])
        name = f"per {unit}" if periods == 1 else f"over {periods:g} periods"
        return pd.Series(figures, ["mean", "sd", "VaR", "CVaR"], name=name)

    def outcome(self, weights: Any, periods: float) -> Mixture | Sample:
        """Of weights that are kept up for so many periods."""
        returns, arrays = self.returns, self.returns.arrays
        w = labels.vector(weights, arrays.assets, "The weights")
        mean = w @ returns.moments.mean
        if periods > 1:
            require_fractions(returns, w)
        if returns.drawn is not None or returns.learnt_sigma:
            # The draws' own average errs by about as much as a daily mean.
            error = 0 if returns.drawn is None else returns.drawn.mean(axis=0) @ w - mean
            return Sample(self._simulated(w, periods), np.sqrt(min(periods, 1)) * error)
        return self._integrated(w, periods)

    def _integrated(self, w: Array, periods: float) -> Mixture:
        arrays, moments = self.variant.arrays, self.returns.moments
        scaled = w * volatility_change(arrays, periods)
        sd = np.sqrt(scaled @ arrays.covariance @ scaled) or 1e-100
        mean, doubt = w @ moments.mean, np.sqrt(max(0, w @ moments.covariance @ w))
        # Under Σ ~ IW(nΣ̂, n + m + 1), a portfolio's normal shock is Student-t with n + 2.
        n = self.variant.sigma_observations
        scales = _scales([nu for nu in (self.variant.returns_nu, n and n + 2) if nu])
        if not self.is_normal:
            apart = Nodes.of_draws((self.theta - self.theta.mean(axis=0)) @ w)
        elif periods <= 1 and len(scales.values) == 1:  # two normals make one
            apart = Nodes(np.zeros(1), np.ones(1))
            sd, doubt = np.hypot(sd, np.sqrt(periods) * doubt), 0
        else:  # closer together, the less noise there is to fill the gaps
            count = int(np.clip(25 * np.sqrt(periods) * doubt / sd, 12, NODES // 2))
            grid = np.linspace(-7, 7, 2 * count + 1)
            apart = Nodes(doubt * grid, special.softmax(-(grid**2) / 2))
        part = min(periods, 1)
        means = Nodes(part * (mean + apart.values), apart.weights)
        sds = Nodes(np.sqrt(part) * sd * scales.values, scales.weights)
        if periods > 1:
            return Compounded(means, sds, doubt, periods)
        return Mixture(means, sds, part * doubt)

    def _simulated(self, w: Array, periods: float) -> Array:
        """Several paths from each draw. All horizons share them, so figures move smoothly."""
        returns, rng = self.returns, stream(self.seed, "paths")
        each = max(1, PATHS // len(self.theta))
        expected = returns.expected @ w
        expected = np.tile(expected - expected.mean() + w @ returns.moments.mean, each)
        first = None if returns.drawn is None else np.tile(returns.drawn @ w, each)
        if first is not None and returns.repeats:
            later, scale, shocks = expected, np.ones(1), rng.permutation(first - expected)
        else:
            later = expected if first is None else np.tile(self.theta @ w, each)
            scale, shocks = self._sds(w, periods, each, rng), rng.standard_normal(len(expected))
        shocks = shocks - shocks.mean()  # or its Monte Carlo error would add up like a drift
        first = later + scale * shocks if first is None else first
        if periods <= 1:
            return periods * expected + np.sqrt(periods) * (first - expected)

        (whole, part), rate = divmod(periods - 1, 1), (1 + later).clip(LEAST_GROWTH)
        growth, scale = (1 + first).clip(0) * rate ** (periods - 1), scale / rate
        for size in [1.0] * int(whole) + [np.sqrt(part)]:
            growth *= (1 + size * scale * np.roll(shocks, rng.integers(len(shocks)))).clip(0)
        return growth - 1 + overdraft(periods) * (1 + first).clip(max=0)

    def _sds(self, w: Array, periods: float, each: int, rng: np.random.Generator) -> Array:
        """The portfolio's volatility on each path, under the problem's law of returns."""
        arrays, sigmas, nu = self.variant.arrays, self.returns.sigmas, self.variant.returns_nu
        if not self.returns.learnt_sigma:
            w = w * volatility_change(arrays, periods)
        variance = w @ arrays.covariance @ w if sigmas is None else np.tile(sigmas @ w @ w, each)
        return np.sqrt(
            variance * ((nu - 2) / rng.chisquare(nu, each * len(self.theta)) if nu else 1)
        )


def require_fractions(returns: Returns, w: Array) -> None:
    mean, variance = w @ returns.moments.mean, w @ returns.arrays.covariance @ w
    if abs(mean) >= 1 or variance >= 1:
        raise InputError(
            f"A mean of {mean:.0%} and a volatility of {variance**0.5:.0%} a period are "
            "too large to compound. For a horizon, returns must be fractions: 5% is 0.05."
        )


def _remark_on_debts(first: Mixture | Sample, tail: float, cvar: float) -> None:
    """Where the floor of compounding makes a horizon look safer than its first period."""
    if first.probability_below(-1) > tail / 100 and (own := -first.mean_below(tail)) > cvar:
        notify(
            f"One period's CVaR is {own:.0%}, as it can lose more than everything. Compounding "
            "stops at a loss of 100%, so the VaR and CVaR of this horizon leave out debts."
        )


def _scales(freedoms: list[float]) -> Nodes:
    """Multiples of a volatility that give it Student-t tails, once for each degree of freedom.

    Their squares are products of inverse-χ² variables with mean 1, whose logs add up.
    """
    if not freedoms:
        return Nodes(np.ones(1), np.ones(1))
    step, below, size = 0.01, 800, 6000
    logs = step * (np.arange(size) - below)
    masses = [special.softmax(-(nu * logs + (nu - 2) * np.exp(-logs)) / 2) for nu in freedoms]
    mass = masses[0] if len(masses) == 1 else np.convolve(*masses)[below : below + size]
    # The trapezoid rule is next to exact on so smooth a density, even with few points.
    stride = max(1, int(0.6 * min(0.6, np.sqrt(mass @ (logs - mass @ logs) ** 2)) / step))
    kept = ((np.arange(size) - below) % stride == 0) & (mass * np.exp(logs.clip(0) / 2) > 1e-11)
    weights, squares = mass[kept] / mass[kept].sum(), np.exp(logs[kept])
    # With few degrees of freedom, some of the variance lies beyond any grid. A last node holds it.
    far, lacking = 1e40, max(0, 1 - weights @ squares)
    return Nodes(np.sqrt(np.append(squares, far)), np.append(weights, lacking / far))


def volatility_change(arrays: Estimates, periods: float) -> Array | float:
    """Each asset's mean volatility over `periods`, as a multiple of Σ's."""
    if arrays.usual_variance is None or arrays.horizon is None or periods <= arrays.horizon:
        return 1.0
    rate = np.log(2) / (REVERSION * arrays.periods_per_year)
    lasting = special.exprel(-rate * periods) / special.exprel(-rate * arrays.horizon)
    return np.sqrt(lasting + (1 - lasting) * arrays.usual_variance / arrays.covariance.diagonal())
