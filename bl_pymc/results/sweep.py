"""Weights as one view's value or confidence moves. `Posterior.sweep` is the way in."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import (
    ImpossibleLimitsError,
    InputError,
    NoPositiveReturnError,
    listing,
    notify,
)
from bl_pymc.labels import Array
from bl_pymc.optimiser.stated import Stated, as_percent
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results.fitted import Fitted
from bl_pymc.results.portfolio import Portfolio, in_percent
from bl_pymc.results.restated import StatedView

STEPS = 10  # to each side of the stated value, where no values are given
NO_BET = 1e-6  # of the capital


def sweep(
    posterior: Fitted,
    portfolio: Portfolio,
    view: Any,
    values: Any = None,
    confidence: Any = None,
) -> pd.DataFrame:
    stated, arrays = StatedView(posterior, view), portfolio.arrays
    reader = Stated(arrays.assets, 1, stated.year, in_percent(arrays))
    if confidence is None:
        name, own, usual = "value", stated.value, _usual_values(stated)
        settings = usual if values is None else _listed(values, "values", reader)
        moments_at, farthest = stated.by_value(settings), [usual[0], usual[-1]]
    elif values is None:
        name, own, moments_at = "confidence", stated.confidence, stated.by_confidence()
        settings, farthest = _listed(confidence, "confidence", Stated(())), []
    else:
        raise InputError("Give sweep either values or confidence, not both.")
    failures: dict[float, str] = {}

    def solved(moments: Moments, setting: float) -> Portfolio | None:
        try:
            (chosen := portfolio.under(moments)).solution  # noqa: B018
        except (NoPositiveReturnError, ImpossibleLimitsError) as error:
            failures[setting] = str(error)
            return None
        return chosen

    @cache
    def at(setting: float) -> Portfolio | None:
        is_own = abs(setting - own) < 1e-12
        return solved(posterior._moments if is_own else moments_at(setting), setting)

    def weights(chosen: Portfolio | None) -> Array:
        return chosen.solution.weights if chosen else np.full(len(arrays.assets), np.nan)

    benchmark = portfolio.mandate.optimiser.limits.benchmark
    neutral = weights(solved(stated.without(), np.nan)) if benchmark is None else benchmark

    def bet(setting: float) -> float:
        active = weights(at(setting)) - neutral
        return float(stated.portfolio @ active / np.abs(stated.portfolio).sum())

    rows = [at(setting) for setting in settings]
    if failed := [setting for setting in settings if setting in failures]:
        where = listing(f"{setting:.4g}" for setting in failed)
        notify(f"The sweep has no weights at the {name} {where}. {failures[failed[0]]}")
    table = pd.DataFrame(
        [*map(weights, rows)], pd.Index(settings, name=name), posterior.problem.assets
    )
    figures = np.array([row.figures() if row else (np.nan, np.nan) for row in rows])
    table += 0.0
    table.attrs = {
        "view": stated.name,
        "stated": own,
        "break_even": _sign_change(bet, [[*settings, own], farthest], own),
        "against": "no view" if benchmark is None else "benchmark",
        "bet": [0.0 if abs(size) < NO_BET else size for size in map(bet, settings)],
        "expected_return": figures[:, 0].tolist(),
        "volatility": figures[:, 1].tolist(),
    }
    return table


def _listed(given: Any, what: str, reader: Stated) -> list[float]:
    """If one bare number can only be in percent, all are."""
    items = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not items:
        raise InputError(f"{what} is empty: give the sweep at least one.")
    bare = [labels.number(item, what) for item in items if not isinstance(item, str)]
    is_percent = not reader.returns_in_percent and max(map(abs, bare), default=0) >= 2
    if what == "values" and bare and not is_percent:
        reader.rate(max(map(abs, bare)), what, is_risk=False)  # remarks on one as large as 100%
    numbers = iter(as_percent(np.array(bare), what) if is_percent else bare)

    def read(text: str) -> float:
        is_value = what == "values"
        return reader.rate(text, what, is_risk=False) if is_value else reader.share(text, what, 2)

    return [float(read(item) if isinstance(item, str) else next(numbers)) for item in items]


def _usual_values(view: StatedView) -> list[float]:
    """Round steps about the stated value, which pass the prior's by at least one prior sd."""
    reach = abs(view.value - view.prior_value) + np.sqrt(view.prior_variance) * view.year
    unit = 10 ** np.floor(np.log10(least := reach / STEPS))
    step = next(unit * size for size in (1, 1.5, 2, 2.5, 4, 5, 7.5, 10) if unit * size >= least)
    return (view.value + step * np.arange(-STEPS, STEPS + 1)).round(13).tolist()


def _sign_change(
    bet: Callable[[float], float], stages: Sequence[Sequence[float]], stated: float
) -> float:
    """The one nearest to the stated setting, among the first stages of points that show one.

    Limits can hold the bet at zero over a range. The range's end nearer the stated setting counts.
    """
    from scipy.optimize import brentq  # slow to import

    points: list[float] = []
    for stage in stages:
        points = sorted([*points, *(x for x in stage if abs(bet(x)) > NO_BET)])
        pairs = [(a, b) for a, b in pairwise(points) if bet(a) * bet(b) < 0]
        if pairs:
            ends = min(pairs, key=lambda pair: max(pair[0] - stated, stated - pair[1]))
            least = np.copysign(NO_BET, bet(min(ends, key=lambda end: abs(end - stated))))
            return float(brentq(lambda x, y: np.nan_to_num(bet(x)) - y, *ends, (least,), 1e-6))
    return np.nan
