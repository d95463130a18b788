"""A log's record, and the priors that its network and its reference both start from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.estimation.sources.claims import USUAL_SD
from bl_pymc.estimation.sources.migration import migrated
from bl_pymc.estimation.sources.record import UNKNOWN, SourceRecord, SummaryRecord, leg
from bl_pymc.labels import Array
from bl_pymc.omega import PointMass, Sources
from bl_pymc.variant import Variant


class Hyperprior(NamedTuple):
    """A normal's mean and sd, or a log-normal's median and the sd of its log."""

    centre: float
    width: float


COMMON_SPREAD = Hyperprior(0.2, 1)
BIAS_LEVEL, BIAS_SPREAD = Hyperprior(0, 0.1), Hyperprior(0.05, 0.75)
NOISE_SPREAD_WIDTH = 0.5
PRIOR_ERROR = 0.08  # θ₀ is an estimate, and a bias is measured against it: its relative sd
RELIABILITY = 2  # both parameters of a beta law


@dataclass(frozen=True, eq=False)
class LogVariant(Variant):
    """Its `views` are those that are live today and state a return."""

    omega_prior: Sources

    @cached_property
    def record(self) -> SourceRecord:
        if isinstance(self.arrays.record, SummaryRecord):
            return migrated(self.arrays.record, self.arrays, self.views)
        assert isinstance(self.arrays.record, SourceRecord)
        return self.arrays.record

    @property
    def sources(self) -> tuple[str, ...]:
        return self.record.names

    @property
    def views_move_theta(self) -> bool:
        return bool(self.record.live.any())

    @property
    def without_log(self) -> Variant:
        return Variant(
            self.problem, self.options, PointMass(), None, theta_signal=self.theta_signal
        )

    @property
    def moment(self) -> Array:
        """Where features move θ, sources earn only what those had not forecast."""
        return self.record.moment - self.record.foreseen * (self.theta_signal is not None)

    @property
    def usual_active_sd(self) -> float:
        """g if θ's spread were Σ₀: its sd per year, in volatilities."""
        return float(np.sqrt((self.arrays.tau or 1) * self.arrays.periods_per_year))

    @property
    def prior_level(self) -> Hyperprior:
        """Of the error in θ₀'s level, as a Sharpe ratio. It is wider if the sources differ on it.

        Signals are centred, so this is where one source's mean claim can prove to be right.
        """
        record = self.record
        sure = (record.mean**2 - record.mean_error**2) / (record.scale * record.volatility) ** 2
        levels = (np.sign(record.mean) * sure.clip(0, 1) ** 0.5)[record.mean_error < UNKNOWN]
        dispute = levels.std() if len(levels) else 0
        return Hyperprior(0, 0.6 * math.hypot(self.usual_active_sd, dispute))

    @property
    def group_payoff(self) -> Hyperprior:
        """It shrinks with the number of sources, so that many promise no more than a few."""
        return Hyperprior(0.05 / len(self.sources) ** 0.5, 0.1 / len(self.sources) ** 0.5)

    @property
    def own_spread(self) -> Hyperprior:
        return Hyperprior(0.1 / len(self.sources) ** 0.5, 1)

    @property
    def noise_level(self) -> Hyperprior:
        stated = (self.omega_prior.scale or 0) / float(np.median(self.record.volatility))
        return Hyperprior(stated or USUAL_SD, self.omega_prior.level)

    @property
    def noise_spread(self) -> Hyperprior:
        return Hyperprior(self.omega_prior.spread, NOISE_SPREAD_WIDTH)


def view_units(variant: Variant) -> tuple[np.ndarray, Array, Array]:
    """Each live view's source, and what takes that source's bias and sd to the view's units."""
    arrays, views, record = variant.arrays, variant.views, variant.arrays.record
    assert views is not None
    assert record is not None
    source, year = pd.Index(record.names).get_indexer(views.sources), arrays.periods_per_year
    size = np.sqrt(views.P**2 @ arrays.covariance.diagonal() / year)
    return source, leg(views.P) / year, size / record.volatility[source]
