"""Limits as people state them, by label, in any unit or in a file, to numbers in asset order."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import ImpossibleLimitsError, InputError, listing, notify, require_known
from bl_pymc.estimation.drift import Closes, up_to_date
from bl_pymc.labels import Array
from bl_pymc.market.as_of import stated_date
from bl_pymc.market.assumptions.names import paired
from bl_pymc.market.assumptions.policy import read_policy
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import Holdings, read_weights
from bl_pymc.market.rosters import read_groups
from bl_pymc.market.tickers import respelled
from bl_pymc.optimiser.measures import Limit, Linear
from bl_pymc.optimiser.policy import InvestmentPolicy
from bl_pymc.tables import units
from bl_pymc.tables.labelled import read_labelled


def by_label(values: Any, assets: Sequence[str], default: float, what: str) -> Array:
    """One number for all, one for each in order, or some by label with `default` for the rest."""
    if isinstance(values, pd.Series) and labels.is_labelled(values.index):
        values = dict(zip(labels.unique_labels(values.index, what), values, strict=True))
    if isinstance(values, Mapping):
        named, known = {str(name): value for name, value in values.items()}, dict.fromkeys(assets)
        for name in named:
            require_known(name, known, f"asset in {what}:")
        values = [_scaled(named.get(asset, default), what) for asset in assets]
    array = labels.numbers(default if values is None else _scaled(values, what), what).squeeze()
    if array.shape not in ((), (len(assets),)) or np.isnan(array).any():
        raise InputError(f"{what} must be one number, or one for each of {len(assets)} assets.")
    return np.full(len(assets), array)


def as_percent(values: Any, what: str) -> Any:
    sizes = np.ravel(values)[np.isfinite(np.ravel(values))]
    example = sizes[np.abs(sizes).argmax()]
    return units.settle(what, fraction=False, percent=True, example=example, fix="").apply(values)


@dataclass(frozen=True, eq=False)
class Measured:
    """Weights that were worked out from an account, so that their unit is in no doubt."""

    weights: Array


@dataclass(frozen=True)
class Stated:
    """What is needed to tell what a stated limit means."""

    assets: Sequence[str]
    budget: float | None = 1
    periods_per_year: float = 1
    returns_in_percent: bool = False  # a problem may be stated wholly in percent
    reading: Mapping[str, Any] = field(default_factory=dict)
    spot: Spot | None = field(default=None, kw_only=True)
    closes: Closes | None = None

    @property
    def weights_in_fractions(self) -> bool:
        """Not under a budget such as 100."""
        return abs(self.budget or 1) < 10

    def share(self, value: Any, what: str, percent_from: float) -> float:
        """A share of capital. A bare one of `percent_from` or more can only be in percent."""
        number = labels.number(_scaled(value, what), what)
        if number < 0:
            raise InputError(f"{what} cannot be negative: {number:g}.")
        is_percent = number >= percent_from and self.weights_in_fractions
        return as_percent(number, what) if is_percent and not _has_unit(value) else number

    def rate(self, value: Any, what: str, *, is_risk: bool) -> float:
        """A return or a volatility per year."""
        number, unit = units.quantity(
            value if isinstance(value, str) else labels.number(value, what), what
        )
        if is_risk and number <= 0:
            raise InputError(f"{what} must be above 0, not {number:g}.")
        if unit.power is not None:
            number *= 100 if self.returns_in_percent else 1
        elif self.weights_in_fractions and not self.returns_in_percent:
            number = self._bare_rate(number, what)
        periods = units.per_year(unit.period or "year", self.periods_per_year)
        return number * (np.sqrt(periods) if is_risk else periods)

    def _bare_rate(self, number: float, what: str) -> float:
        if abs(number) >= (1 if what == "max_tracking_error" else 2):
            return as_percent(number, what)
        if number >= (0.25 if what == "max_tracking_error" else 1):
            notify(f"{what}: read as {number:.0%} a year. Write {number:g}% as {number / 100:g}.")
        return number

    def bounds(self, floor: Any, cap: Any, default: float) -> list[Array]:
        """min_weight and max_weight. They are percent if only that reading does anything."""
        low = by_label(self._column(floor, "min_weight"), self.assets, default, "min_weight")
        high = by_label(self._column(cap, "max_weight"), self.assets, np.inf, "max_weight")
        if not self.weights_in_fractions:
            return [low, high]
        if (budget := self.budget) and low.min() >= 0:
            if low.sum() > max(budget, 1) and low.max() >= 1 and low.sum() <= 100 * budget:
                low = as_percent(low, "min_weight")
            caps = high[np.isfinite(high)]
            is_idle = len(caps) and caps.max() >= 2 * budget and caps.max() <= 100
            if is_idle and high.sum() >= 100 * budget and not _has_unit(cap):
                return [low, as_percent(high, "max_weight")]
        for what, ends in (("min_weight", low), ("max_weight", high)):
            if (size := np.abs(ends[np.isfinite(ends)]).max(initial=0)) >= 5:
                notify(
                    f"{what}: {size:g} is read as {size:.0%}. Write {size:g}% as {size / 100:g}."
                )
        return [low, high]

    def current(self, values: Any) -> Array:
        """What is held outside the assets is left alone, and is no part of the capital."""
        if isinstance(values, Measured):
            return values.weights
        weights, others = self._weights(values, "current")
        if others.any():
            if not _is_file(values):
                require_known(others.index[0], self.assets, "asset in current:")
            if others.sum() >= 1 - 1e-9:
                raise InputError(f"current: none of {listing(others.index)} is among the assets.")
            notify(f"current: left alone, as not among the assets: {listing(others.index)}.")
        return weights / (1 - others.sum())

    def benchmark(self, values: Any) -> Array:
        weights = self.policy(values, InvestmentPolicy()).benchmark
        assert weights is not None
        return weights

    def policy(self, values: Any, former: InvestmentPolicy) -> InvestmentPolicy:
        """`former` under this benchmark, and under the ranges that its file has."""
        if (found := read_policy(values, self.assets, self.reading)) is None:
            return former._replace(benchmark=self._benchmark(values))
        table, groups = found
        # A policy is rebalanced to its weights, so they do not drift from the file's date.
        weights = self._benchmark(table["weight"].fillna(0))
        return former._replace(benchmark=weights).with_ranges(table.reindex(self.assets), groups)

    def _benchmark(self, values: Any) -> Array:
        """Members that are not among the assets give their weight to the others.

        Weights that a file dates are drifted from then to the last close.
        """
        if not _is_file(values) and np.ndim(values := _numeric(values)) == 1:
            sizes = values.astype(float)
            if sizes.min() >= 0 and sizes.sum() > 102 and self.weights_in_fractions:
                notify("benchmark: read as capitalisations, and scaled to add up to 1.")
                values = sizes / sizes.sum()
        date = stated_date(values, "benchmark", **self.reading)
        # The drift includes the currencies' moves, so values take the rates of their own date.
        then = replace(self, spot=self.spot and self.spot.on(date))
        weights, others = then._weights(values, "benchmark")
        if date is not None:
            weights = up_to_date(weights, date, self.closes)
        total = weights.sum() + others.sum()
        if others.any():
            lost = listing(others.abs().sort_values(ascending=False).index)
            if weights.sum() <= 0:
                raise InputError(f"benchmark: none of {lost} is among the assets.")
            notify(
                f"benchmark: {others.sum() / total:.1%} of it is not among the assets ({lost}). "
                "Tracking error is measured against the rest, scaled up to the whole."
            )
        if abs(total - 1) <= 0.02:  # the rounding of weights, or a fund's cash
            return weights / weights.sum()
        if self.weights_in_fractions:
            notify(f"benchmark: its weights add up to {total:.1%}, and the rest is taken as cash.")
        return weights * total / weights.sum() if others.any() else weights

    def group_limits(self, groups: Any, ranges: Any, is_long_only: bool) -> list[Limit]:
        if not (ranges := _ranges(ranges, "group_limits")):
            return []
        if groups is None:
            raise InputError(
                f"group_limits names {listing(ranges)}, but no `groups` are defined. Give their "
                "members with --groups (groups=)."
            )
        members = read_groups(_by_group(groups), self.assets, **self.reading)
        ends = np.array(list(ranges.values()))
        largest = np.abs(ends[np.isfinite(ends)]).max(initial=0)
        if self.weights_in_fractions and (2 if is_long_only else 10) <= largest <= 100:
            ranges = dict(zip(ranges, as_percent(ends, "group_limits"), strict=True))
        limits, known = [], set(self.assets)
        for name, pair in ranges.items():
            require_known(name, members, "group")
            row = np.array([members[name].get(asset, 0.0) for asset in self.assets])
            absent = listing(member for member in members[name] if member not in known)
            if not row.any():
                raise InputError(f"No member of group {name!r} is among the assets: {absent}.")
            if absent:
                notify(f"Group {name!r} leaves out what is not among the assets: {absent}.")
            limits += _between("group_limits", f"group {name!r}", row, *pair)
        return limits

    def policy_limits(self, policy: InvestmentPolicy) -> Iterator[Limit]:
        for name, members, *ends in policy.groups:
            row = np.isin(self.assets, members).astype(float)
            yield from _between(
                "group_limits", f"policy group {name!r}", row, *np.array(ends, float)
            )

    def exposure_limits(self, exposures: Any, ranges: Any) -> list[Limit]:
        if not (ranges := _ranges(ranges, "exposure_limits")):
            return []
        if exposures is None:
            raise InputError(f"exposure_limits names {listing(ranges)}: give `exposures` as well.")
        if _is_file(exposures):
            exposures = read_labelled(exposures, **self.reading)
        if not isinstance(exposures, pd.DataFrame | Mapping):
            raise InputError("exposures must be a table of assets by factors, or a dict by factor.")
        if isinstance(exposures, pd.DataFrame) and set(ranges) <= set(map(str, exposures.index)):
            exposures = exposures.T
        columns, limits = {str(name): column for name, column in exposures.items()}, []
        for name, pair in ranges.items():
            require_known(name, columns, "factor in exposure_limits:")
            what, column = f"The exposure to {name}", columns[name]
            if isinstance(column, Mapping):
                row = by_label(column, self.assets, 0, what)
            else:
                row = labels.vector(self._known(column, what), self.assets, what)
            limits += _between("exposure_limits", f"factor {name!r}", row, *pair)
        return limits

    def _weights(self, values: Any, what: str) -> tuple[Array, pd.Series]:
        """The weights of the assets, and of whatever else is named."""
        if not _is_file(values):
            values = _numeric(values)
            is_named = isinstance(values, pd.Series) and labels.is_labelled(values.index)
            if not is_named or (values.dtype != object and set(values.index) <= set(self.assets)):
                values = by_label(values, self.assets, 0, what)
                is_leveraged = values.min() < 0 and max(values.sum(), np.abs(values).max()) < 10
                if is_leveraged or not self.weights_in_fractions:
                    return values, pd.Series()
        weights = read_weights(values, what, self.assets, self.spot, **self.reading)
        if any(" " in asset for asset in self.assets):  # classes, whose names vary
            weights = weights.rename(paired(weights.index, self.assets, what))
        others = weights.drop(list(self.assets), errors="ignore")
        return weights.reindex(self.assets, fill_value=0).to_numpy(float), others[others != 0]

    def _column(self, values: Any, what: str) -> Any:
        if isinstance(values, os.PathLike) or (isinstance(values, str) and os.path.exists(values)):
            values = read_labelled(values, **self.reading)
        if isinstance(values, pd.DataFrame):
            if values.shape[1] != 1:
                raise InputError(f"{what} needs one column of numbers, not {listing(values)}.")
            values = values.iloc[:, 0]
        return values

    def _known(self, column: Any, what: str) -> Any:
        """A risk model's table may cover more than the assets."""
        if not isinstance(column, pd.Series) or not labels.is_labelled(column.index):
            return column
        column = column.rename(str).rename(respelled(map(str, column.index), self.assets, what))
        return column[column.index.isin(self.assets)]


def _is_file(values: Any) -> bool:
    return isinstance(values, str | os.PathLike | pd.DataFrame | Holdings)


def _numeric(values: Any) -> Any:
    """A Series with text for labels, or an array, in which '5%' has become 0.05."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series):
        return labels.numbers(values, "The weights")
    values = values.map(lambda value: _scaled(value, "A weight"))
    return values.rename(str) if labels.is_labelled(values.index) else values


def _has_unit(value: Any) -> bool:
    return isinstance(value, str) and not os.path.exists(value) and not value.strip()[-1].isdigit()


def _scaled(value: Any, what: str) -> Any:
    return units.quantity(value, what)[0] if isinstance(value, str) else value


def _by_group(groups: Any) -> Any:
    """Group → assets, where asset → group was given."""
    if not isinstance(groups, Mapping | pd.Series):
        return groups
    members: dict[str, Any] = {}
    for key, value in groups.items():
        if isinstance(value, Iterable) and not isinstance(value, str):
            members[str(key)] = value
        else:
            members.setdefault(str(value), []).append(str(key))
    return members


def _ranges(stated: Any, keyword: str) -> dict[str, tuple[float, float]]:
    if not isinstance(stated, Mapping | pd.Series | None):
        raise InputError(f"{keyword} must give a cap or a (floor, cap) pair by name.")
    ranges = {}
    for name, limit in ({} if stated is None else stated).items():
        what = f"{keyword} of {name!r}"
        pair = tuple(limit) if isinstance(limit, list | tuple | np.ndarray) else (None, limit)
        if len(pair) != 2:
            raise InputError(f"{what} must be a cap or a (floor, cap) pair, not {limit!r}.")
        low, high = (
            free if end in (None, free) else labels.number(_scaled(end, what), what)
            for end, free in zip(pair, (-np.inf, np.inf), strict=True)
        )
        if low > high:
            raise ImpossibleLimitsError(
                f"Impossible limits: in {what}, the floor {low:g} is above the cap {high:g}."
            )
        ranges[str(name)] = low, high
    return ranges


def _between(keyword: str, label: str, row: Array, low: float, high: float) -> list[Limit]:
    ends = ((low, -1), (high, 1))
    return [Limit(keyword, Linear(row), end, side, label) for end, side in ends if np.isfinite(end)]
