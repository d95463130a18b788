"""Views as people say them, turned into P, q and Ω."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, checked_keywords, listing
from bl_pymc.views import words
from bl_pymc.views.columns import labelled_lines
from bl_pymc.views.files import is_file, read_views
from bl_pymc.views.grammar import NO_SOURCE, Statement
from bl_pymc.views.portfolios import EXCESS, Factor
from bl_pymc.views.stated import Views
from bl_pymc.views.universe import Universe


@checked_keywords
def parse_views(
    text: Any,
    assets: Iterable[str],
    *,
    groups: Any = None,
    caps: Any = None,
    periods_per_year: float | None = None,
) -> Views:
    """Read views, one to a line. Returns are per year unless a line says otherwise.

    ::

        AAPL = 8%
        IBM = 4% excess                   # over the risk-free rate
        MSFT - IBM = 2% ± 1%              # ± is one standard deviation
        group Tech: AAPL, MSFT
        [desk] Tech - XOM = 3% @ 60%      # a source's view, with Idzorek's confidence
        cap(Tech) = 50 bps per month
        XOM will outperform IBM by at least 1%
        AAPL > MSFT > IBM
        XOM lags the market by 2%         # the benchmark, or the prior's portfolio
        [market] = 6%                     # a factor

    Parameters
    ----------
    text
        Lines, a file or a table of them, or returns by portfolio: `{"AAPL": 0.08}`.
    assets
        The names that a view may use, and the order of P's columns.
    groups
        Names for lists of assets. A group is equal-weighted, and `cap(Group)` is cap-weighted.
    caps : (m,)
        Capitalisations or market weights, labelled or in the order of `assets`.
    periods_per_year
        For views `per period`, and views `per day` on markets that never close.
    """
    universe = Universe(assets, groups, caps, periods_per_year)
    lines = _lines(text)
    definitions = {place: universe.definition(line) for place, line in lines.items()}
    for place, definition in definitions.items():
        if definition:
            with _blame(place, lines[place]):
                universe.define(definition)

    statements = []
    for place, line in lines.items():
        if not definitions[place]:
            with _blame(place, line):
                statements += universe.read(line)
    return _assemble(statements, universe)


def as_views(
    views: Any,
    assets: tuple[str, ...],
    groups: Any = None,
    caps: pd.Series | None = None,
    periods_per_year: float | None = None,
    closes: pd.Series | None = None,
) -> Views:
    """Views in any form that a user may give, over these assets."""
    if isinstance(views, Views):
        return views
    lines = as_lines(views, closes)
    return parse_views(lines, assets, groups=groups, caps=caps, periods_per_year=periods_per_year)


def _lines(text: Any) -> dict[str, str]:
    """The lines that say something, by their place."""
    lines = (line for entry in as_lines(text) for line in _placed(entry))
    found: dict[str, str] = {}
    for number, (place, line) in enumerate(lines, 1):
        if line and not line.startswith(("#", "```")):
            place = place or f"Views, line {number}"
            found[f"{place} (view {number})" if place in found else place] = line
    return found


def as_lines(views: Any, closes: pd.Series | None = None) -> list[str]:
    """The text of views that come as text, files, tables or returns by portfolio."""
    if isinstance(views, pd.DataFrame) or hasattr(views, "to_pandas") or is_file(views):
        return read_views(views, closes)
    if isinstance(views, str):
        return [views]
    is_list = isinstance(views, pd.Series) and views.index.dtype.kind == "i"
    if isinstance(views, Mapping | pd.Series) and not (is_list and _are_sentences(views)):
        return labelled_lines(views)
    if not isinstance(views, Iterable) or isinstance(views, bytes):
        raise InputError(f"A view is text, such as 'A - B = 2%', not {views!r}.")
    return [entry for part in views for entry in as_lines(part, closes)]


def _are_sentences(column: Any) -> bool:
    """Whether a column of text holds whole views, and not the returns of tickers such as 7203."""
    return not any(not isinstance(cell, str) or words.RETURN.fullmatch(cell) for cell in column)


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


def _assemble(statements: list[Statement], universe: Universe) -> Views:
    names = _unique_labels(statements)
    numbers = [(view.value, view.sd, view.confidence, view.side) for view in statements]
    value, sd, confidence, side = np.reshape(numbers, (-1, 4)).T
    unstated = [name for name, q in zip(names, value, strict=True) if math.isnan(q)]
    if 0 < len(unstated) < len(names):
        raise InputError(
            f"Some views state a return but {listing(map(repr, unstated))} does not. "
            "Give every view a return, or none."
        )
    P, factors = np.zeros((len(names), len(universe.assets))), dict[str, np.ndarray]()
    for row, view in enumerate(statements):
        if view.is_excess:
            factors.setdefault(EXCESS, np.zeros(len(names)))[row] = 1
        for name, weight in view.terms.items():
            if isinstance(name, Factor):
                factors.setdefault(name[1:-1], np.zeros(len(names)))[row] = weight
            else:
                P[row, universe.position[name]] = weight
    q, at_least, at_most = (np.where(side == kind, value, np.nan) for kind in (0, 1, -1))
    sources = [view.source for view in statements]
    return Views(
        pd.DataFrame(P, names, universe.assets),
        None if unstated else q,
        sd**2,
        confidence=confidence,
        at_least=at_least if side.any() else None,
        at_most=at_most if side.any() else None,
        factors=factors or None,
        names=names,
        sources=[source or NO_SOURCE for source in sources] if any(sources) else None,
        unit="year",
    )


def _unique_labels(statements: list[Statement]) -> list[str]:
    """Each view's left side, told apart from its repeats by the source or a number."""
    counts = Counter(statement.label for statement in statements)
    labels, repeats = dict[str, None](), Counter[str]()
    for view in statements:
        repeated = counts[view.label] > 1 and view.source
        label = stem = f"{view.label} ({view.source})" if repeated else view.label
        while label in labels:
            repeats[stem] += 1
            label = f"{stem} ({repeats[stem] + 1})"
        labels[label] = None
    return list(labels)
