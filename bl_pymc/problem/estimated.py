"""From prices, with views or a log of them, to a problem's numbers on one date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bl_pymc.errors import kept_notices
from bl_pymc.estimation.latest import estimate
from bl_pymc.market.panel import Prices
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.log import LoggedViews, last_day
from bl_pymc.problem.policy import Anchors
from bl_pymc.problem.scorecard import scorecard_of
from bl_pymc.problem.views import ViewsLike, add_views, with_view_notes
from bl_pymc.views.log import ViewLog, as_log


def estimated_arrays(
    prices: Prices,
    anchors: Anchors,
    views: ViewsLike | ViewLog | None,
    groups: Any,
    inputs: Mapping[str, Any],
) -> tuple[Arrays, dict[str, Any]]:
    """With their provenance. `inputs` are the other keywords of `Problem.from_prices`."""
    with kept_notices() as read:
        estimates, provenance, window = estimate(prices, anchors.weights, groups=groups, **inputs)
        arrays = anchors.carried_by(Arrays.of(estimates))
    if anchors.benchmark is not None or anchors.holdings is not None:
        provenance["notes"] = list(dict.fromkeys([*provenance["notes"], *read]))
    with kept_notices() as notes:
        if (log := as_log(views)) is None:
            arrays = add_views(arrays, views, groups, window.caps)
        else:
            until = last_day(log, window, inputs.get("as_of"))
            logged = LoggedViews(log, groups, window.market, until)
            arrays = replace(logged(window, arrays), scorecard=scorecard_of(logged, window.market))
            provenance["log"] = f"{len(log.rows):,} dated views"
            notes += logged.remarks(window, arrays)
    return arrays, with_view_notes(provenance, notes)
