"""A mandate: all the limits on a portfolio, checked and in the order of its assets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bl_pymc import labels
from bl_pymc.errors import ImpossibleLimitsError, InputError, require_keywords
from bl_pymc.estimation.drift import Closes
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.optimiser.conflicts import outward
from bl_pymc.optimiser.keywords import LIMITS
from bl_pymc.optimiser.measures import Distance, Largest, Limit, Linear, Risk
from bl_pymc.optimiser.policy import InvestmentPolicy
from bl_pymc.optimiser.program import Cardinality
from bl_pymc.optimiser.stated import Stated, by_label

ROUNDING = 1e-10
# The least bare number that, as a share of capital, can only have been meant as percent.
PERCENT_FROM = {"max_gross": 50, "max_turnover": 5, "max_active_weight": 1, "min_position": 1}


@dataclass(frozen=True, eq=False)
class Limits:
    """floor ≤ w ≤ cap and Σw = budget, and the rest. Returns and risks are per year."""

    assets: tuple[str, ...]
    floor: Array  # (m,)
    cap: Array  # (m,)
    budget: float | None = None
    standing: tuple[Limit, ...] = ()  # those that no estimate enters: groups, exposures, gross
    periods_per_year: float = 1
    max_volatility: float | None = None
    min_return: float | None = None
    benchmark: Array | None = None  # (m,)
    max_tracking_error: float | None = None
    max_active_weight: float | None = None
    max_turnover: float | None = None
    max_assets: int | None = None
    min_position: float = 0.0
    l2: float = 0.0
    time_limit: float | None = None
    has_frozen: bool = False

    @property
    def cardinality(self) -> Cardinality | None:
        m = len(self.assets)
        most = m if self.max_assets is None else min(self.max_assets, m)
        return Cardinality(most, self.min_position) if most < m or self.min_position else None

    def terms(self, mean: Array, covariance: Covariance, current: Array | None) -> Iterator[Limit]:
        """The limits under these moments per year, in the order in which they would be eased."""
        if self.min_return is not None:
            yield Limit("min_return", Linear(mean), self.min_return, -1)
        if self.max_volatility is not None:
            volatility = Risk(covariance, np.zeros_like(mean))
            yield Limit("max_volatility", volatility, self.max_volatility)
        if self.benchmark is not None and self.max_tracking_error is not None:
            tracking = Risk(covariance, self.benchmark)
            yield Limit("max_tracking_error", tracking, self.max_tracking_error)
        if current is not None and self.max_turnover is not None:
            yield Limit("max_turnover", Distance(current), self.max_turnover)
        if self.benchmark is not None and self.max_active_weight is not None:
            yield Limit("max_active_weight", Largest(self.benchmark), self.max_active_weight)
        yield from self.standing

    def among(self, kept: np.ndarray, frozen: Array | None = None) -> "Limits":
        """The same limits when only the assets at these positions, in order, can be traded.

        `frozen` (m,) has the weights that are stuck in other assets. They count towards the
        budget, the number of holdings and the standing limits. Their risk is not known.
        """
        free = np.isin(np.arange(len(self.assets)), kept)
        fixed = np.where(free, 0, 0.0 if frozen is None else frozen)
        floor, cap, budget, benchmark = self.floor[free], self.cap[free], self.budget, None
        if budget is not None and fixed.any():
            budget = float(np.clip(budget - fixed.sum(), floor.sum(), cap.sum()))
        if self.benchmark is not None:
            benchmark = self.benchmark[free]
            if benchmark.sum() > 0:
                benchmark = benchmark * (self.benchmark.sum() - fixed.sum()) / benchmark.sum()
        return replace(
            self,
            assets=tuple(self.assets[i] for i in kept),
            floor=floor,
            cap=cap,
            budget=budget,
            standing=tuple(limit.among(free, fixed) for limit in self.standing),
            benchmark=benchmark,
            max_assets=self.max_assets and max(self.max_assets - int(np.count_nonzero(fixed)), 1),
            has_frozen=bool(fixed.any()),
        )

    def require_room(self) -> None:
        """Name the bounds on single weights that contradict each other, or the budget."""
        for i in np.flatnonzero(self.floor > self.cap)[:1]:
            raise ImpossibleLimitsError(
                f"Impossible limits: min_weight {self.floor[i]:g} of {self.assets[i]} is above "
                f"its max_weight {self.cap[i]:g}."
            )
        if self.budget is None:
            return
        m = len(self.assets)
        for keyword, ends, side in (("max_weight", self.cap, 1), ("min_weight", self.floor, -1)):
            if side * (short := self.budget - ends.sum()) > ROUNDING:
                effect = (
                    "lets the {} assets hold at most"
                    if side > 0
                    else "makes the {} assets hold at least"
                )
                nearest = (
                    f"The nearest value that can be met is {outward(self.budget / m, side):g}."
                    if np.ptp(ends) == 0
                    else f"Ease it by {abs(short):g} in all."
                )
                raise ImpossibleLimitsError(
                    f"Impossible limits: the weights must add up to {self.budget:g}, but {keyword} "
                    f"{effect.format(m)} {ends.sum():g}. {nearest}"
                )


def budget_remark(totals: Sequence[float], whose: str = "The weights") -> str:
    """A sentence on portfolios with these sums of weights, unless all are fully invested."""
    low, high = min(totals), max(totals)
    if max(high - 1, 1 - low) < 5e-4:
        return ""
    size = " to ".join(dict.fromkeys(f"{end:.1%}" for end in (low, high)))
    rest = "the excess is borrowed" if low > 1 else "the rest is cash"
    rest = "the difference is borrowed, or is cash" if low <= 1 < high else rest
    return (
        f"{whose} add up to {size}, and {rest}: mean-variance has no budget unless you set one. "
        "For 100%, give --budget 1 (budget=1)."
    )


def compile_limits(
    assets: Sequence[str],
    objective: str,
    *,
    periods_per_year: float = 1,
    returns_in_percent: bool = False,
    groups: Any = None,
    reading: Mapping[str, Any] | None = None,
    closes: Closes | None = None,
    spot: Spot | None = None,
    policy: InvestmentPolicy | None = None,
    **keywords: Any,
) -> Limits:
    """`keywords.LIMITS` in the order of `assets`, with the objective's defaults."""
    require_keywords(keywords, LIMITS, "the limits")
    given = {key: value for key, value in keywords.items() if value is not None}
    policy = policy or InvestmentPolicy()
    is_invested, budget = objective != "mean-variance", None
    if "budget" in given or is_invested:
        budget = by_label(given.get("budget", policy.budget), ["the portfolio"], 1, "budget")[0]
        # A ratio cannot size a neutral book.
        budget = labels.number(
            budget.item(), "budget", above=0 if objective == "sharpe" else -np.inf
        )
    stated = Stated(
        assets, budget, periods_per_year, returns_in_percent, reading or {}, closes, spot=spot
    )

    if "benchmark" in given:
        policy = stated.policy(given["benchmark"], policy)
    fields: dict[str, Any] = {"benchmark": policy.benchmark}
    for key, value in given.items():
        if key in PERCENT_FROM:
            fields[key] = stated.share(value, key, PERCENT_FROM[key])
        elif key in ("max_volatility", "max_tracking_error", "min_return"):
            fields[key] = stated.rate(value, key, is_risk=key != "min_return")
        elif key in ("l2", "time_limit"):
            fields[key] = stated.share(value, key, np.inf)
        elif key == "max_assets":
            fields[key] = labels.count(value, key, 1)
    for key in ("max_tracking_error", "max_active_weight"):
        if key in given and fields["benchmark"] is None:
            raise InputError(
                f"{key} needs the `benchmark` weights. Give them with --benchmark-weights "
                "(benchmark=)."
            )

    gross = fields.pop("max_gross", None)
    default_floor = 0.0 if is_invested and gross is None else -np.inf
    floor, cap = stated.bounds(given.get("min_weight"), given.get("max_weight"), default_floor)
    floor, cap = policy.narrowed(floor, cap, is_default="min_weight" not in given)
    is_long_only = budget is not None and bool(floor.min() >= 0)
    standing = [
        *stated.policy_limits(policy),
        *stated.group_limits(groups, given.get("group_limits"), is_long_only),
        *stated.exposure_limits(given.get("exposures"), given.get("exposure_limits")),
    ]
    if gross is not None:
        if gross < abs(budget or 0) or not gross:
            raise ImpossibleLimitsError(
                f"Impossible limits: max_gross {gross:g} must be positive and at least the budget, "
                f"{abs(budget or 0):g}. It bounds longs plus shorts: 1.6 for a 130/30 portfolio."
            )
        standing.append(Limit("max_gross", Distance(np.zeros(len(assets))), gross))
    return Limits(tuple(assets), floor, cap, budget, tuple(standing), periods_per_year, **fields)
