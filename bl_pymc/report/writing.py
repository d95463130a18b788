"""From any result to its page on disk."""

import os
from collections.abc import Mapping
from typing import Any

from bl_pymc.checks.comparison import Comparison
from bl_pymc.errors import InputError, listing
from bl_pymc.report.backtest.page import backtest_page
from bl_pymc.report.comparison.page import comparison_page
from bl_pymc.report.fit.page import posterior_page
from bl_pymc.report.page import Page
from bl_pymc.results.posterior import Posterior
from bl_pymc.tables.output import atomic_path
from bl_pymc.walkforward.results import Backtest


def write_report(
    result: Posterior | Comparison | Backtest,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    goal: float | str | None = None,
    years: int | None = None,
    **weight_settings: Any,
) -> None:
    """Write one self-contained HTML page.

    Other arguments are those of `Posterior.weights`, or with `holdings` of `Posterior.trades`.
    """
    with atomic_path(path) as draft:
        page = _page(result, weight_settings)
        page.title = title or page.title
        draft.write_bytes(page.html().encode(errors="replace"))


def _page(result: object, settings: Mapping[str, Any]) -> Page:
    match result:
        case Posterior():
            return posterior_page(result, settings)
        case Comparison():
            return comparison_page(result, settings)
        case Backtest() if settings:
            raise InputError(f"A backtest's weights are set, so {listing(settings)} cannot apply.")
        case Backtest():
            return backtest_page(result)
    raise InputError(
        f"A report needs the result of fit, compare or backtest, not a {type(result).__name__}."
    )
