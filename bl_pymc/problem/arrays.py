"""A problem's numbers once labels are aligned: what the maths and the hot loops work on."""

from dataclasses import dataclass

import numpy as np

from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.estimation.sources.record import SourceRecord
from bl_pymc.labels import Array
from bl_pymc.market.assumptions.groups import GroupRange
from bl_pymc.optimiser.policy import InvestmentPolicy
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, eq=False)
class Arrays(Estimates):
    views: ViewArrays | None = None
    record: SourceRecord | None = None  # of the sources, where the views come from a log
    scorecard: Scorecard | None = None  # likewise; in a fit, and not on each date of a backtest
    # The policy: what weights are measured against, and the bounds that hold unless others do.
    benchmark: Array | None = None  # (m,)
    min_weight: Array | None = None  # (m,), -inf where none is stated
    max_weight: Array | None = None  # (m,), inf likewise
    group_ranges: tuple[GroupRange, ...] = ()

    @classmethod
    def of(cls, estimates: Estimates) -> "Arrays":
        return cls(**vars(estimates))

    @property
    def policy(self) -> InvestmentPolicy:
        """A prior's portfolio that holds cash is the optimum only if that cash may stay."""
        total = 1.0 if self.market_weights is None else float(self.market_weights.sum())
        budget = None if abs(total - 1) < 1e-12 else total
        bounds = self.min_weight, self.max_weight
        return InvestmentPolicy(self.benchmark, *bounds, budget, self.group_ranges)


def lock(part: object) -> None:
    """Make every array in a dataclass, and in those that it holds, read-only."""
    for value in vars(part).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif hasattr(value, "__dataclass_fields__"):  # is_dataclass is several times slower
            lock(value)
