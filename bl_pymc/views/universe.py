"""The assets and groups that views may name. One universe reads any number of lines."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.series import read_groups
from bl_pymc.views.grammar import Line, Statement
from bl_pymc.views.portfolios import MARKET, Cursor, Factor, Names, Terms, UnknownNameError

_GROUP = re.compile(
    r"group\s+(?P<name>.+?)\s*(?:\(\s*(?P<weighting>cap|equal)(?:[- ]weighted)?\s*\))?"
    r"\s*(?::\s|=|:(?=[^:]*$))(?P<members>.*)",
    re.I,
)


class Universe:
    """`groups` is anything that `read_groups` takes. A member is weighted by its share."""

    def __init__(
        self,
        assets: Iterable[object],
        groups: Any = None,
        caps: Any = None,
        periods_per_year: float | None = None,
    ) -> None:
        self.assets, self.caps = [str(asset) for asset in assets], caps
        self.position = {asset: i for i, asset in enumerate(self.assets)}
        self.periods_per_year = periods_per_year
        self.groups: dict[str, tuple[Terms, bool]] = {}  # shares, and whether cap-weighted
        if isinstance(groups, Mapping):
            groups = {name: [own] if isinstance(own, str) else own for name, own in groups.items()}
        for name, shares in ({} if groups is None else read_groups(groups, self.assets)).items():
            self._define(name, shares)

    @cached_property
    def names(self) -> Names:
        return Names([*self.assets, *self.groups])

    def read(self, line: str) -> list[Statement]:
        """The line's views, with each group replaced by its members."""
        statements = Line(line, self.names, self.periods_per_year).statements()
        return [replace(view, terms=self._expanded(view.terms)) for view in statements]

    def equality(self, line: str) -> Statement:
        """A view that can be scored against what followed: a return for a portfolio of assets."""
        view = self.read(line.strip())[0]
        if f"[{MARKET}]" in view.terms:
            cause = "a view on the market can be scored only if a group called market defines it."
            raise UnknownNameError(f"{MARKET} (define a group called market)", (), cause)
        if view.side or any(isinstance(name, Factor) for name in view.terms):
            kind = "an inequality" if view.side else "a view on a factor"
            raise InputError(f"{line!r} is {kind}, which cannot be scored. Write 'A - B = 2%'.")
        if view.is_excess:
            raise InputError(f"{line!r} is an excess return. To be scored, give the total return.")
        if math.isnan(view.value):
            raise InputError(f"{line!r} states no return.")
        return view

    def definition(self, line: str) -> re.Match[str] | None:
        """The line as a group's definition, unless it is a view on an asset called 'Group A'."""
        if not (match := _GROUP.fullmatch(line)):
            return None
        namesakes = (name for name in (*self.assets, *self.groups) if _GROUP.match(f"{name}="))
        return None if line.startswith(tuple(namesakes)) else match

    def define(self, definition: re.Match[str]) -> None:
        members = Cursor(definition["members"], self.names).members()
        by_cap = (definition["weighting"] or "").lower() == "cap"
        self._define(definition["name"].strip("\"'“”"), dict.fromkeys(members, 1.0), by_cap=by_cap)
        del self.names

    def _define(self, name: str, members: Terms, *, by_cap: bool = False) -> None:
        """Add a group. Its members are checked when a view uses it."""
        if name in self.groups:
            raise InputError(f"Group {name!r} is defined twice.")
        shares: Terms = {}
        for member, share in members.items():
            for asset, part in self.groups.get(member, ({member: 1.0},))[0].items():
                shares[asset] = min(1.0, shares.get(asset, 0.0) + share * part)
        self.groups |= {name: (shares, by_cap), f"cap({name})": (shares, True)}
        self.groups[f"equal({name})"] = (shares, False)

    def _expanded(self, terms: Terms) -> Terms:
        held: Terms = {}
        for name, weight in terms.items():
            for asset, share in self._holdings(name).items():
                held[asset] = held.get(asset, 0.0) + weight * share
        if not all(abs(weight) < 1e15 for weight in held.values()):
            raise InputError("a weight is too large.")
        if not any(abs(weight) > 1e-12 for weight in held.values()):
            raise InputError("its terms cancel, so it holds no asset.")
        return {asset: weight for asset, weight in held.items() if weight}

    def _holdings(self, name: str) -> Terms:
        if isinstance(name, Factor):
            return {name: 1.0}
        if name in self.position:
            if name in self.groups and list(self.groups[name][0]) != [name]:
                raise InputError(f"{name!r} is both an asset and a group. Rename the group.")
            return {name: 1.0}
        shares, by_cap = self.groups[name]
        held = [member for member in shares if member in self.position and shares[member]]
        absent = [member for member in shares if member not in self.position]
        if not held:
            cause = f"no member of group {name!r} is among the assets: {listing(absent)}."
            raise UnknownNameError(name, (), cause)
        if absent:
            notify(f"Group {name!r} leaves out what is not among the assets: {listing(absent)}.")
        sizes = np.array([shares[member] for member in held]) * (self._caps(held) if by_cap else 1)
        return dict(zip(held, (sizes / sizes.sum()).tolist(), strict=True))

    def _caps(self, members: list[str]) -> np.ndarray:
        if self.caps is None:
            raise InputError("a cap-weighted group needs market caps or market weights.")
        labelled = isinstance(self.caps, pd.Series | Mapping)
        caps = pd.Series(self.caps, None if labelled else self.assets, dtype=float).rename(str)
        sizes = caps.reindex(members)
        if not (sizes > 0).all():
            raise InputError(f"there is no positive cap for {listing(sizes.index[~(sizes > 0)])}.")
        return sizes.to_numpy()
