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
    """Write a result as one HTML page, which works offline and prints.

    The page of a fit opens with a summary for an investment committee, and ends with a technical
    appendix. docs/report.md describes each section.

    Parameters
    ----------
    result : Posterior, Comparison or Backtest
        What `fit`, `compare` or `backtest` returned.
    path : str or path
        The file to write. An earlier one is replaced only once the page is complete.
    title : str, optional
        The page's heading.
    goal : float or str, optional
        For a fit, the compound total return per year to aim for, as 0.07 or "7%".
    years : int, optional
        For a fit, the years that the fan chart and the goal span. The default is 10.
    **weight_settings
        The objective and the limits, as in `Posterior.weights`, or with `holdings` as in
        `Posterior.trades`. A backtest takes none.

    Examples
    --------
    >>> import bl_pymc as bl, pathlib, tempfile
    >>> problem = bl.Problem([[0.04, 0.0], [0.0, 0.01]], assets=["Equity", "Bonds"],
    ...                      prior_mean=[0.05, 0.01], views="Equity = 7% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     bl.report.write_report(posterior, path, title="Spring review", goal="4%", years=5)
    ...     "Spring review" in path.read_text("utf-8")
    True
    """
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {title!r}.")
    outlook = {
        key: value for key, value in {"goal": goal, "years": years}.items() if value is not None
    }
    with atomic_path(path) as draft:
        page = _page(result, weight_settings, outlook)
        page.title = (title or "").strip() or page.title
        draft.write_bytes(page.html().encode(errors="replace"))


def _page(result: object, settings: Mapping[str, Any], outlook: Mapping[str, Any]) -> Page:
    match result:
        case Posterior():
            return posterior_page(result, settings, **outlook)
        case Comparison() | Backtest() if outlook:
            raise InputError(f"Only the report of a fit takes {listing(outlook)}.")
        case Comparison():
            return comparison_page(result, settings)
        case Backtest() if settings:
            raise InputError(f"A backtest's weights are set, so {listing(settings)} cannot apply.")
        case Backtest():
            return backtest_page(result)
    raise InputError(
        f"A report needs the result of fit, compare or backtest, not a {type(result).__name__}."
    )
