"""A run's objective, limits and weights in its saved form: the root's attribute `portfolio`.

They are kept as resolved numbers, so the files that stated them are not needed again.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import Limits
from bl_pymc.optimiser.measures import Distance, Limit, Linear
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.problem.arrays import Arrays
from bl_pymc.results.portfolio import Mandate, Portfolio

KEY = "portfolio"
SCALARS = (
    *("budget", "max_volatility", "min_return", "max_tracking_error", "max_active_weight"),
    *("max_turnover", "max_assets", "min_position", "l2", "time_limit"),
)


def attached(idata: xr.DataTree, portfolio: Portfolio) -> xr.DataTree:
    plain = as_plain(portfolio.mandate) | {"weights": _listed(portfolio.solution.weights)}
    tree = idata.copy()
    tree.attrs = idata.attrs | {KEY: json.dumps(plain)}
    return tree


def detached(idata: xr.DataTree, arrays: Arrays) -> tuple[Mandate, Array] | None:
    """The mandate and its weights, if the run saved them."""
    if KEY not in idata.attrs:
        return None
    plain = json.loads(idata.attrs[KEY])
    return from_plain(plain, arrays), np.array(plain["weights"])


def as_plain(mandate: Mandate, order: Any = slice(None)) -> dict[str, Any]:
    """What is by asset comes in that `order`."""
    optimiser, limits = mandate.optimiser, mandate.optimiser.limits
    by_asset = {
        "min_weight": limits.floor,
        "max_weight": limits.cap,
        "benchmark": limits.benchmark,
        "current": mandate.current,
    }
    standing = [
        {"keyword": t.keyword, "label": t.label, "bound": float(t.bound), "side": t.side}
        | {"row": _listed(t.measure.row[order]) if isinstance(t.measure, Linear) else None}
        for t in limits.standing
    ]
    return {
        "objective": optimiser.objective,
        "risk": mandate.risk,
        "risk_aversion": optimiser.risk_aversion,
        "turnover_penalty": optimiser.turnover_penalty,
        **{key: np.asarray(getattr(limits, key)).item() for key in SCALARS},
        **{key: None if x is None else _listed(x[order]) for key, x in by_asset.items()},
        "standing": standing,
    }


def from_plain(plain: dict[str, Any], arrays: Arrays) -> Mandate:
    def vector(values: Any, blank: float = 0.0) -> Any:
        return None if values is None else np.array([blank if x is None else x for x in values])

    gross = Distance(np.zeros(len(arrays.assets)))
    standing = tuple(
        Limit(
            t["keyword"],
            gross if t["row"] is None else Linear(vector(t["row"])),
            *(t["bound"], t["side"], t["label"]),
        )
        for t in plain["standing"]
    )
    limits = Limits(
        arrays.assets,
        vector(plain["min_weight"], -np.inf),
        vector(plain["max_weight"], np.inf),
        standing=standing,
        periods_per_year=arrays.periods_per_year,
        benchmark=vector(plain["benchmark"]),
        **{key: plain[key] for key in SCALARS},
    )
    settings = (plain[key] for key in ("objective", "risk_aversion", "turnover_penalty"))
    return Mandate(Optimiser(limits, *settings), vector(plain["current"]), plain["risk"])


def _listed(values: Array) -> list[float | None]:
    """JSON has no infinity, so no bound is null."""
    return [x if np.isfinite(x) else None for x in (values + 0.0).tolist()]
