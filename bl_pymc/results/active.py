"""A portfolio against its benchmark. `Posterior.active` is the way in."""

import numpy as np
import pandas as pd

from bl_pymc.labels import Array
from bl_pymc.results.fitted import Fitted
from bl_pymc.results.portfolio import Portfolio, in_percent

ROUNDING = 1e-6  # of the capital: if no active weight is larger, all are the solver's noise


def of_portfolio(posterior: Fitted, portfolio: Portfolio) -> pd.DataFrame | None:
    """Against its mandate's benchmark, if that has one."""
    mandate = portfolio.mandate
    if (benchmark := mandate.optimiser.limits.benchmark) is None:
        return None
    return against(posterior, portfolio.solution.weights, benchmark, mandate.risk)


def against(posterior: Fitted, weights: Array, benchmark: Array, risk: str) -> pd.DataFrame:
    returns, year = posterior._returns, posterior.problem.periods_per_year
    active = weights - benchmark
    if np.abs(active).max() < ROUNDING:
        active = np.zeros_like(active)
    parts = active * (returns.risk(risk) @ active) * year
    gain, error = float(active @ returns.moments.mean * year), float(np.sqrt(max(parts.sum(), 0)))
    columns = {"weight": weights, "benchmark": benchmark, "active": active}
    table = pd.DataFrame(columns, posterior.problem.assets)
    table = table.assign(tracking_share=parts / (parts.sum() or 1)) + 0.0
    table.attrs = {
        "active_return": gain,
        "tracking_error": error,
        "information_ratio": gain / error if error else 0.0,
        "p_outperform": _ahead_in_a_year(posterior, active, benchmark) if error else 0.5,
    }
    return table


def _ahead_in_a_year(posterior: Fitted, active: Array, benchmark: Array) -> float:
    """The ratio of the two portfolios' values grows by active/(1 + benchmark) in each period.

    So it compounds as the active return does, less that return's covariance with the benchmark's.
    """
    outlook, arrays = posterior._outlook, posterior._arrays
    year = arrays.periods_per_year
    scale = 100 if in_percent(arrays) else 1
    drag = max(year - 1, 0) * (active @ arrays.covariance @ benchmark) / scale**2
    return 1 - float(outlook.outcome(active / scale, year).probability_below(float(np.expm1(drag))))
