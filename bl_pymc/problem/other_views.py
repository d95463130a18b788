"""A problem's numbers and history under other views."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, kept_notices
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.assumed import remark_on_views
from bl_pymc.problem.outright import latest_caps
from bl_pymc.problem.views import ViewsLike, add_views, with_view_notes
from bl_pymc.views.log import as_log


def with_other_views(
    arrays: Arrays,
    provenance: Mapping[str, Any],
    views: ViewsLike | None,
    groups: Any,
    caps: Any = None,
    benchmark: Any = None,
) -> tuple[Arrays, dict[str, Any]]:
    """What was learnt from a log goes with the views that it had."""
    caps = _caps(arrays, provenance) if caps is None else latest_caps(caps, arrays.assets)
    with kept_notices() as notes:
        if as_log(views) is not None:
            raise InputError("A log of dated views needs prices: give it to Problem.from_prices.")
        arrays = replace(arrays, record=None, scorecard=None)
        arrays = add_views(arrays, views, groups, caps, benchmark)
        if "assumptions" in provenance:
            remark_on_views(arrays)
    history = {key: value for key, value in provenance.items() if key != "log"}
    return arrays, with_view_notes(history, notes)


def _caps(arrays: Arrays, provenance: Mapping[str, Any]) -> pd.Series | None:
    """The market weights, unless they are an estimator's stand-in for caps."""
    if "assumptions" in provenance and arrays.benchmark is not None:
        return pd.Series(arrays.benchmark, arrays.assets)
    if (
        arrays.market_weights is None
        or provenance.get("settings", {}).get("prior", "caps") != "caps"
    ):
        return None
    return pd.Series(arrays.market_weights, arrays.assets)
