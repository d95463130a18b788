"""A spec's [views]: a log, words, or numbers."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing
from bl_pymc.problem import Problem
from bl_pymc.problem.market_views import against
from bl_pymc.problem.views import last_closes
from bl_pymc.specs.document import Document
from bl_pymc.tables import units
from bl_pymc.views.files import read_views
from bl_pymc.views.log import ViewLog, as_log
from bl_pymc.views.parsing import as_lines, parse_views
from bl_pymc.views.stated import Views

LEVELS = ("q", "at_least", "at_most")


def logged_views(spec: Document) -> ViewLog | None:
    given = spec.section("views")
    log = spec.read(as_log, given.pop("file", None), halflife=given.pop("halflife", None))
    if log is not None and not spec.has_prices:
        raise InputError("A log of dated views needs prices.")
    if log is not None and given:
        raise InputError(f"A log of dated views cannot be mixed with {listing(given)}.")
    return log


def stated_views(
    spec: Document, problem: Problem, groups: Any, caps: pd.Series | None
) -> Views | None:
    given = spec.section("views", "P", *LEVELS, "omega", "confidence", "offset")
    year = problem.periods_per_year
    if spec.has_prices:  # they may leave an asset out, so bare lists need their labels
        if isinstance(given.get("P"), list):
            P = labels.matrix(given["P"], [""] * len(given["P"]), spec.order("[views] P"), "P")
            given["P"] = pd.DataFrame(P, columns=spec.assets)
        if isinstance(given.get("offset"), list):
            given["offset"] = spec.labelled(given["offset"], "[views] offset")

    text, file = given.pop("text", []), given.pop("file", None)
    closes = last_closes(problem.arrays)
    lines = as_lines(text) + (spec.read(read_views, file, closes=closes) if file else [])
    if lines or file:
        if numeric := given.keys() - {"gamma", "offset"}:
            raise InputError(f"Views in words cannot be mixed with {listing(sorted(numeric))}.")
        views = parse_views(lines, problem.assets, groups=groups, caps=caps, periods_per_year=year)
        benchmark = spec.number_or_source(spec.section("weights").get("benchmark"))
        benchmark = problem.arrays.benchmark if benchmark is None else benchmark
        return replace(against(views, benchmark, problem.arrays, spec.reading), **given)

    if given and "P" not in given:
        raise InputError("[views] needs P, or views in words as `text` or in a `file`.")
    is_annual = given.get("unit", "year" if spec.has_prices else "period") == "year"
    for key in LEVELS:
        if period := getattr(given.get(key), "attrs", {}).get("period"):  # from a file's header
            given[key] = given[key] * units.per_year(period, year) / (1 if is_annual else year)
    return Views(**given) if given else None
