"""Views as people say them, turned into P, q and Ω."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.rosters import read_groups
from bl_pymc.views.files import read_views
from bl_pymc.views.grammar import NO_SOURCE, Line, Names, Statement, Terms
from bl_pymc.views.stated import Views

_GROUP = re.compile(
    r"group\s+(?P<name>.+?)\s*(?:\(\s*(?P<weighting>cap|equal)(?:[- ]weighted)?\s*\))?"
    r"\s*(?::\s|=|:(?=[^:]*$))(?P<members>.*)",
    re.I,
)


def parse_views(
    text: str | Iterable[str],
    assets: Iterable[str],
    *,
    groups: Mapping[str, Sequence[str]] | None = None,
    caps: Any = None,
) -> Views:
    """Read views, one to a line. Returns are per year unless a line says otherwise.

    ::

        AAPL = 8%
        MSFT - IBM = 2% ± 1%              # ± is one standard deviation
        group Tech: AAPL, MSFT
        [desk] Tech - XOM = 3% @ 60%      # a source's view, with Idzorek's confidence
        cap(Tech) = 50 bps per month
        (AAPL + IBM) / 2 = 0.04

    Parameters
    ----------
    assets
        The names that a view may use, and the order of P's columns.
    groups
        Names for lists of assets. A group is equal-weighted, and `cap(Group)` is cap-weighted.
    caps : (m,)
        Capitalisations or market weights, labelled or in the order of `assets`.
    """
    universe = _Universe([str(asset) for asset in assets], caps)
    for name, members in (groups or {}).items():
        universe.define(str(name), [members] if isinstance(members, str) else members)

    lines = _lines(text)
    definitions = {place: match for place, line in lines.items() if (match := universe.group(line))}
    for place, match in definitions.items():
        with _blame(place, lines[place]):
            members = Line(match["members"], universe.names()).members()
            by_cap = (match["weighting"] or "").lower() == "cap"
            universe.define(match["name"].strip("\"'“”"), members, by_cap=by_cap)

    statements, rows, names = [], [], universe.names()
    for place, line in lines.items():
        if place not in definitions:
            with _blame(place, line):
                statements.append(Line(line, names).statement())
                rows.append(universe.portfolio(statements[-1].terms))
    return _assemble(statements, rows, universe.assets)


def as_views(views: Any, assets: tuple[str, ...], groups: Any, caps: pd.Series | None) -> Views:
    """Views from text or from a file, over these assets."""
    if isinstance(views, Views):
        return views
    lines = read_views(views) if isinstance(views, os.PathLike | pd.DataFrame) else views
    named = None if groups is None else read_groups(groups)
    return parse_views(lines, assets, groups=named, caps=caps)


class _Universe:
    """The assets and the groups of them."""

    def __init__(self, assets: list[str], caps: Any) -> None:
        self.assets, self.caps = assets, caps
        self.position = {asset: i for i, asset in enumerate(assets)}
        self.groups: dict[str, tuple[list[str], bool]] = {}  # members, and whether cap-weighted

    def names(self) -> Names:
        return Names([*self.assets, *self.groups])

    def group(self, line: str) -> re.Match[str] | None:
        """The line as a group's definition, unless it is a view on an asset called 'Group A'."""
        if not (match := _GROUP.fullmatch(line)):
            return None
        namesakes = (name for name in (*self.assets, *self.groups) if _GROUP.match(f"{name}="))
        return None if line.startswith(tuple(namesakes)) else match

    def define(self, name: str, members: Iterable[object], *, by_cap: bool = False) -> None:
        """Add a group. Its members are checked when a view uses it."""
        flat = [m for x in map(str, members) for m in self.groups.get(x, ([x], False))[0]]
        flat = list(dict.fromkeys(flat))
        if name in self.groups:
            raise InputError(f"Group {name!r} is defined twice.")
        self.groups |= {name: (flat, by_cap), f"cap({name})": (flat, True)}
        self.groups[f"equal({name})"] = (flat, False)

    def portfolio(self, terms: Terms) -> np.ndarray:
        row = np.zeros(len(self.assets))
        for name, weight in terms.items():
            for asset, share in self._holdings(name).items():
                row[self.position[asset]] += weight * share
        if not (np.abs(row) > 1e-12).any():
            raise InputError("its terms cancel, so it holds no asset.")
        return row

    def _holdings(self, name: str) -> Terms:
        if name in self.position:
            if self.groups.get(name, ([name],))[0] != [name]:
                raise InputError(f"{name!r} is both an asset and a group. Rename the group.")
            return {name: 1.0}
        members, by_cap = self.groups[name]
        held = [member for member in members if member in self.position]
        absent = [member for member in members if member not in self.position]
        if not held:
            raise InputError(f"no member of group {name!r} is among the assets: {listing(absent)}.")
        if absent:
            notify(f"Group {name!r} leaves out what is not among the assets: {listing(absent)}.")
        sizes = self._caps(held) if by_cap else np.ones(len(held))
        return dict(zip(held, sizes / sizes.sum(), strict=True))

    def _caps(self, members: list[str]) -> np.ndarray:
        if self.caps is None:
            raise InputError("a cap-weighted group needs market caps or market weights.")
        labelled = isinstance(self.caps, pd.Series | Mapping)
        caps = pd.Series(self.caps, None if labelled else self.assets, dtype=float).rename(str)
        sizes = caps.reindex(members)
        if not (sizes > 0).all():
            raise InputError(f"there is no positive cap for {listing(sizes.index[~(sizes > 0)])}.")
        return sizes.to_numpy()


def _lines(text: str | Iterable[str]) -> dict[str, str]:
    """The lines that say something, by their place."""
    entries = [text] if isinstance(text, str) else list(text)
    for entry in entries:
        if not isinstance(entry, str):
            raise InputError(f"A view is text, such as 'A - B = 2%', not {entry!r}.")
    lines = (line for entry in entries for line in _placed(entry))
    return {
        place or f"Views, line {number}": line
        for number, (place, line) in enumerate(lines, 1)
        if line and not line.startswith(("#", "```"))
    }


def _placed(entry: str) -> Iterator[tuple[str, str]]:
    for line in entry.splitlines() or [""]:
        yield getattr(entry, "place", ""), re.sub("[\u200b\ufeff]", "", line).strip()


@contextmanager
def _blame(place: str, line: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        shown = line if len(line) <= 80 else f"{line[:77]}..."
        raise InputError(f"{place}, {shown!r}: {error}") from None


def _assemble(statements: list[Statement], rows: list[np.ndarray], assets: list[str]) -> Views:
    names = _unique_labels(statements)
    numbers = np.array([(s.value, s.sd, s.confidence) for s in statements]).reshape(-1, 3)
    q, sd, confidence = numbers.T
    unstated = [name for name, value in zip(names, q, strict=True) if math.isnan(value)]
    if 0 < len(unstated) < len(names):
        raise InputError(
            f"Some views state a return but {listing(map(repr, unstated))} does not. "
            "Give every view a return, or none."
        )
    sources = [statement.source for statement in statements]
    return Views(
        pd.DataFrame(np.reshape(rows, (len(names), len(assets))), names, assets),
        None if unstated else q,
        sd**2,
        confidence=confidence,
        names=names,
        sources=[source or NO_SOURCE for source in sources] if any(sources) else None,
        unit="year",
    )


def _unique_labels(statements: list[Statement]) -> list[str]:
    """Each view's left side, told apart from its repeats by the source or a number."""
    counts = Counter(statement.label for statement in statements)
    labels: dict[str, None] = {}
    for view in statements:
        repeated = counts[view.label] > 1 and view.source
        label = stem = f"{view.label} ({view.source})" if repeated else view.label
        number = 1
        while label in labels:
            number += 1
            label = f"{stem} ({number})"
        labels[label] = None
    return list(labels)
