"""The conversion of stated views to a problem's order and time unit."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, idzorek_omega, stated_omega, view_variance
from bl_pymc.views.stated import Views


def align_views(views: Views, arrays: Arrays) -> ViewArrays | None:
    """Views as excess returns per period, in the order of `arrays.assets`."""
    names = _names(views)
    if not names:
        return None
    frame = isinstance(views.P, pd.DataFrame)
    portfolios = views.P.reset_index(drop=True) if frame else views.P
    P = labels.matrix(portfolios, names, arrays.assets, "P")
    for name, row in zip(names, P, strict=True):
        if not row.any():
            raise InputError(f"View {name!r} holds no asset: its row of P is zero.")
    if views.sources is not None and len(views.sources) != len(names):
        raise InputError(f"There are {len(names)} views but {len(views.sources)} sources.")

    periods, risk_free = arrays.stated_periods, arrays.risk_free / arrays.periods_per_year
    q = offset = None
    if views.q is not None:
        q = labels.vector(views.q, names, "q") / periods
        _question_size(q, P, names, arrays)
        q = q - risk_free * P.sum(axis=1)
    if views.offset is not None:
        offset = labels.vector(views.offset, arrays.assets, "The views' offset") / periods
    prior_variance = view_variance(P, arrays.prior_covariance)
    omega = _omega(views, names, prior_variance, periods)
    unstated = tuple(compress(names, np.isnan(omega))) if omega.ndim == 1 else ()
    omega = np.where(np.isnan(omega), prior_variance, omega)
    sources = None if views.sources is None else tuple(map(str, views.sources))
    gamma = labels.number(views.gamma, "gamma")
    return ViewArrays(names, P, q, omega, sources, gamma, offset, unstated)


def _names(views: Views) -> tuple[str, ...]:
    if views.names is not None:
        return labels.unique_labels(views.names, "The views' names")
    for part in (views.P, views.q):
        if isinstance(part, pd.DataFrame | pd.Series) and labels.is_labelled(part.index):
            return labels.unique_labels(part.index, "The views' names")
    P = labels.numbers(views.P, "P")
    return tuple(f"view {i + 1}" for i in range(len(np.atleast_2d(P)) if P.size else 0))


def _omega(views: Views, names: Sequence[str], prior_variance: Array, periods: float) -> Array:
    omega = np.full(len(names), np.nan)
    if views.omega is not None:
        omega = stated_omega(views.omega, names, periods)
    if views.confidence is not None:
        implied = idzorek_omega(views.confidence, names, prior_variance)
        both = ~np.isnan(implied) & (omega.ndim == 2 or ~np.isnan(omega))
        if both.any():
            raise InputError(f"View {names[int(both.argmax())]!r} has both omega and a confidence.")
        omega = np.where(np.isnan(implied), omega, implied)
    return omega


def _question_size(q: Array, P: Array, names: Sequence[str], arrays: Arrays) -> None:
    """Catch 5 for 5%, and an annual figure read as a daily one."""
    annual = q * arrays.periods_per_year
    volatility = np.sqrt(view_variance(P, arrays.covariance) * arrays.periods_per_year)
    for name, value, risk in zip(names, annual, volatility, strict=True):
        if abs(value) >= max(1, 2 * risk):
            notify(
                f"View {name!r} expects {value:.0%} a year from a portfolio whose volatility is "
                f"{risk:.0%}. Returns are fractions (5% is 0.05): check the number and its unit."
            )
