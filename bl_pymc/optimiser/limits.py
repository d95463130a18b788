"""Limits on weights: stated by label, checked, and turned into rows of a linear system."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import ImpossibleLimitsError, InputError, listing, notify, require_known
from bl_pymc.labels import Array

ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Limits:
    """floor ≤ w ≤ cap, group_floor ≤ membership·w ≤ group_cap, Σw = budget, Σ|w| ≤ max_gross."""

    assets: tuple[str, ...]
    floor: Array  # (m,)
    cap: Array  # (m,)
    groups: tuple[str, ...]
    membership: Array  # (g, m), ones and zeros
    group_floor: Array  # (g,)
    group_cap: Array  # (g,)
    budget: float | None
    max_gross: float | None

    def among(self, kept: np.ndarray) -> "Limits":
        """The same limits when only the assets at these positions can be held."""
        return replace(
            self,
            assets=tuple(self.assets[i] for i in kept),
            floor=self.floor[kept],
            cap=self.cap[kept],
            membership=self.membership[:, kept],
        )

    def require_room(self) -> None:
        """Name the limits that contradict each other outright."""
        for i in np.flatnonzero(self.floor > self.cap)[:1]:
            raise ImpossibleLimitsError(
                f"Impossible limits: min_weight {self.floor[i]:g} of {self.assets[i]} is above "
                f"its max_weight {self.cap[i]:g}."
            )
        sums = [
            (f"group {name!r}", row > 0, low, high)
            for name, row, low, high in zip(
                self.groups, self.membership, self.group_floor, self.group_cap, strict=True
            )
        ]
        if self.budget is not None:
            sums.append(("the portfolio", np.ones(len(self.cap), bool), self.budget, self.budget))
        for name, held, low, high in sums:
            if (most := self.cap[held].sum()) < low - ROUNDING:
                raise ImpossibleLimitsError(
                    f"Impossible limits: {name} must hold {low:g}, but max_weight lets its "
                    f"{held.sum()} assets hold at most {most:g}."
                )
            if (least := self.floor[held].sum()) > high + ROUNDING:
                raise ImpossibleLimitsError(
                    f"Impossible limits: {name} may hold {high:g}, but min_weight makes its "
                    f"{held.sum()} assets hold at least {least:g}."
                )
        if self.max_gross is not None and self.max_gross < abs(self.budget or 0):
            raise ImpossibleLimitsError(
                f"Impossible limits: max_gross {self.max_gross:g} is below the budget "
                f"{self.budget:g}. It bounds longs plus shorts: 1.6 for a 130/30 portfolio."
            )


def compile_limits(
    assets: Sequence[str],
    objective: str,
    *,
    min_weight: Any = None,
    max_weight: Any = None,
    groups: Any = None,
    group_limits: Mapping[str, Any] | None = None,
    budget: float | None = None,
    max_gross: float | None = None,
) -> Limits:
    """Limits in the order of `assets`, with the objective's defaults. See `optimise`."""
    invested = objective != "mean-variance"
    if budget is not None or invested:
        above = 0 if objective == "sharpe" else -np.inf  # a ratio cannot size a neutral book
        budget = labels.number(1 if budget is None else budget, "budget", above=above)
    if max_gross is not None:
        max_gross = labels.number(max_gross, "max_gross", above=0)
    default_floor = 0.0 if invested and max_gross is None else -np.inf

    members, stated = _members(groups), dict(group_limits or {})
    membership = np.zeros((len(stated), len(assets)))
    for row, name in zip(membership, stated, strict=True):
        if not members:
            raise InputError(f"group_limits names {name!r}: give `groups` to say what it holds.")
        require_known(name, members, "group")
        row[:] = [asset in members[name] for asset in assets]
        absent = listing(member for member in members[name] if member not in assets)
        if not row.any():
            raise InputError(f"No member of group {name!r} is among the assets: {absent}.")
        if absent:
            notify(f"Group {name!r} leaves out what is not among the assets: {absent}.")
    ranges = np.array([_range(name, limit) for name, limit in stated.items()]).reshape(-1, 2)
    return Limits(
        tuple(assets),
        by_label(min_weight, assets, default_floor, "min_weight"),
        by_label(max_weight, assets, np.inf, "max_weight"),
        tuple(stated),
        membership,
        ranges[:, 0],
        ranges[:, 1],
        budget,
        max_gross,
    )


def by_label(values: Any, assets: Sequence[str], default: float, what: str) -> Array:
    """One number for all, one for each in order, or some by label with `default` for the rest."""
    if isinstance(values, pd.Series) and labels.is_labelled(values.index):
        values = dict(zip(labels.unique_labels(values.index, what), values, strict=True))
    if isinstance(values, Mapping):
        named = {str(name): value for name, value in values.items()}
        for name in named:
            require_known(name, assets, f"asset in {what}:")
        values = [named.get(asset, default) for asset in assets]
    array = labels.numbers(default if values is None else values, what)
    if array.shape not in ((), (len(assets),)) or np.isnan(array).any():
        raise InputError(f"{what} must be one number, or one for each of {len(assets)} assets.")
    return np.full(len(assets), array)


def _members(groups: Any) -> dict[str, list[str]]:
    """Group → assets, from that or from asset → group."""
    members: dict[str, list[str]] = {}
    for key, value in ({} if groups is None else dict(groups)).items():
        if isinstance(value, Iterable) and not isinstance(value, str):
            members[str(key)] = [str(asset) for asset in value]
        else:
            members.setdefault(str(value), []).append(str(key))
    return members


def _range(name: str, limit: Any) -> tuple[float, float]:
    what = f"The limit of group {name!r}"
    pair = tuple(limit) if isinstance(limit, list | tuple) else (None, limit)
    if len(pair) != 2:
        raise InputError(f"{what} must be a cap or a (floor, cap) pair, not {limit!r}.")
    low = -np.inf if pair[0] is None else labels.number(pair[0], what)
    high = np.inf if pair[1] is None else labels.number(pair[1], what)
    if low > high:
        raise ImpossibleLimitsError(
            f"Impossible limits: the floor {low:g} of group {name!r} is above its cap {high:g}."
        )
    return low, high
