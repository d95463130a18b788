"""A log's record and live views, in the units that its network and its reference work in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bl_pymc.estimation.sources.evidence import USUAL_SLOPE
from bl_pymc.estimation.sources.record import SourceRecord, leg
from bl_pymc.labels import Array
from bl_pymc.omega import Sources
from bl_pymc.variant import Variant

# The networks' names for λ, b, s and h, by source, and for g.
PARAMETERS = (
    *("source_skill", "source_annual_bias", "source_noise_multiplier", "source_herd_factor"),
    "active_sd",
)
USUAL_NOISE = 0.5  # of a view, in its portfolio's volatilities


class Live(NamedTuple):
    """Today's views, in volatilities per year. Those on one portfolio share a row of `cells`."""

    source: np.ndarray  # (k,)
    claim: Array  # (k,): the view less the prior
    per_bias: Array  # (k,): what a bias of 1 adds to the claim
    cells: Array  # (portfolios, m), of unit length, on standardised assets
    cell: np.ndarray  # (k,)
    sign: Array  # (k,): −1 where the view is on the opposite of its cell


class Guess(NamedTuple):
    """Rough values and precisions, (4, sources), that reparametrise and never change the density.

    The rows are the log sd of the claims, λg/s, h and b.
    """

    value: Array
    precision: Array
    active_sd: float
    agreed_precision: Array  # of λg/s, from the sources' agreement alone
    level_precision: float  # of the common level of skill times g², from the slopes alone


@dataclass(frozen=True, eq=False)
class LogVariant(Variant):
    """Its `views` are those that are live today."""

    omega_prior: Sources

    @property
    def record(self) -> SourceRecord:
        assert self.arrays.record is not None
        return self.arrays.record

    @property
    def sources(self) -> tuple[str, ...]:
        return self.record.names

    @property
    def year(self) -> float:
        return self.arrays.periods_per_year

    @property
    def usual_active_sd(self) -> float:
        """g if θ's spread were Σ₀: its sd per year, in volatilities."""
        return float(np.sqrt((self.arrays.tau or 1) * self.year))

    @property
    def usual_noise(self) -> float:
        return (self.omega_prior.scale or 0) / float(
            np.median(self.record.volatility)
        ) or USUAL_NOISE

    @cached_property
    def volatility(self) -> Array:
        """Of each asset, per year."""
        return np.sqrt(self.arrays.covariance.diagonal() * self.year)

    @cached_property
    def correlation(self) -> Array:
        """K, of θ's active part and of the shared error."""
        covariance = np.asarray(self.arrays.covariance) * self.year
        returns = covariance / np.outer(self.volatility, self.volatility)
        share = self.record.comovement
        return share * returns + (1 - share) * np.eye(len(returns))

    @cached_property
    def live(self) -> Live | None:
        if (views := self.views) is None:
            return None
        assert views.q is not None
        assert views.sources is not None
        spread = np.linalg.norm(views.P * self.volatility, axis=1)
        directions = views.P * self.volatility / spread[:, None]
        sign = np.sign(directions[np.arange(len(spread)), (directions != 0).argmax(axis=1)])
        directions *= sign[:, None]
        seen: dict[bytes, int] = {}
        cell = np.array([seen.setdefault(d.tobytes(), len(seen)) for d in directions.round(12) + 0])
        position = {name: j for j, name in enumerate(self.record.names)}
        return Live(
            source=np.array([position[name] for name in views.sources]),
            claim=(views.q - views.P @ self.arrays.prior_mean) * self.year / spread,
            per_bias=leg(views.P) / spread,
            cells=directions[np.unique(cell, return_index=True)[1]],
            cell=cell,
            sign=sign,
        )

    @cached_property
    def guess(self) -> Guess:
        record, (j, k) = self.record, self.record.pairs
        count, sd_precision = len(record.names), record.log_sd_error**-2
        log_sd = (sd_precision * record.log_sd + np.log(self.usual_noise)) / (sd_precision + 1)
        sd = np.exp(log_sd)

        # A source's slope is its correlation with θ, times g over its sd.
        shrunk = record.slope / (1 + (record.slope_error / USUAL_SLOPE) ** 2)
        sure = np.sign(shrunk) * (np.abs(shrunk) - 2 * record.slope_error).clip(0)
        active_sd = max(self.usual_active_sd, np.abs(shrunk * sd).max() / 0.7)
        truth = shrunk * sd / active_sd
        left = np.tanh(record.agreement) - truth[j] * truth[k]

        def by_source(of_j: Array, of_k: Array) -> Array:
            return np.bincount(j, of_j, count) + np.bincount(k, of_k, count)

        weight = 1 / (record.agreement_error**2 + 0.05**2)
        herd, most = np.full(count, 0.3), np.sqrt(0.97 - truth**2)
        for _ in range(12):  # damped least squares for the one factor that best fits what is left
            fit = by_source(weight * left * herd[k], weight * left * herd[j]) + 1
            scale = by_source(weight * herd[k] ** 2, weight * herd[j] ** 2) + 3
            herd = ((herd + fit / scale) / 2).clip(-most, most)
        own = np.sqrt(1 - truth**2 - herd**2)
        known = (sure * sd / active_sd) ** 2
        agreed = by_source(weight * known[k], weight * known[j])
        precision = [
            sd_precision,
            agreed + (active_sd * own / sd / record.slope_error) ** 2,
            by_source(weight * herd[k] ** 2, weight * herd[j] ** 2) * own**2,
            (sd * record.mean_error) ** -2,
        ]
        value = [log_sd, truth / own, herd / own, record.mean]
        pooled = sd**-2 @ np.linalg.solve(record.slope_covariance, sd**-2)
        return Guess(np.array(value), np.array(precision), active_sd, agreed, pooled)
