"""The conversion of stated views to a problem's order and time unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.optimiser.amounts import is_in_money
from bl_pymc.problem import factor_views, market_views
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, idzorek_omega, stated_omega, view_variance
from bl_pymc.views.parsing import as_views
from bl_pymc.views.portfolios import EXCESS, MARKET
from bl_pymc.views.stated import Views

type ViewsLike = (
    Views | str | Sequence[str] | Mapping[str, Any] | PathLike[str] | pd.Series | pd.DataFrame
)


def add_views(
    arrays: Arrays,
    views: ViewsLike | None,
    groups: Any = None,
    caps: pd.Series | None = None,
    benchmark: Any = None,
) -> Arrays:
    """`arrays` with these views in place of its own. Nothing else changes, not even a unit."""
    if views is not None:
        year, closes = arrays.periods_per_year, last_closes(arrays)
        benchmark = arrays.benchmark if benchmark is None else benchmark
        stated = as_views(views, arrays.assets, groups, caps, year, closes)
        if template := Template.of(market_views.against(stated, benchmark, arrays), arrays):
            template.question_sizes(arrays)
            return replace(arrays, views=template.under(arrays))
    return replace(arrays, views=None)


def with_view_notes(provenance: Mapping[str, Any], notes: Sequence[str]) -> dict[str, Any]:
    """A problem's history, whose `notes` end with these in place of those on its former views."""
    history = dict(provenance)
    former = history.pop("view_notes", ())
    others = [note for note in history.get("notes", ()) if note not in former]
    if new := [note for note in dict.fromkeys(notes) if note not in others]:
        history["view_notes"] = new
    return history | {"notes": others + new} if new or former else history


def last_closes(estimates: Estimates) -> pd.Series | None:
    """As quoted, which is how price targets are stated."""
    if (spot := estimates.spot) is not None:
        closes = pd.Series(spot.closes, spot.assets)[list(estimates.assets)]
        closes.attrs["spot"] = spot
        return closes
    prices = estimates.last_prices
    return None if prices is None or is_in_money(prices) else pd.Series(prices, estimates.assets)


@dataclass(frozen=True, eq=False)
class Template:
    """Views per period and in the assets' order, before they meet a prior and a risk-free rate."""

    names: tuple[str, ...]
    P: Array
    level: Array | None  # q or the bound, as a total return
    side: Array  # as in `ViewArrays`
    omega: Array  # NaN where no variance is stated
    confidence: Array  # NaN where none is stated
    factors: dict[str, Array]
    sources: tuple[str, ...] | None
    gamma: float
    offset: Array | None
    annual: bool

    @classmethod
    def of(cls, views: Views, estimates: Estimates) -> "Template | None":
        """Of `estimates`, only the assets and the time units are used."""
        if not (names := _names(views)):
            return None
        frame = isinstance(views.P, pd.DataFrame)
        portfolios = views.P.reset_index(drop=True) if frame else views.P
        P = labels.matrix(portfolios, names, estimates.assets, "P")
        factors = _factors(views, names)
        for name in compress(names, ~np.column_stack([P, *factors.values()]).any(axis=1)):
            raise InputError(f"View {name!r} holds no asset: its row of P is zero.")
        if views.sources is not None and len(views.sources) != len(names):
            raise InputError(f"There are {len(names)} views but {len(views.sources)} sources.")

        in_unit = {"year": estimates.periods_per_year, "period": 1, None: estimates.stated_periods}
        periods, offset = in_unit[views.unit], views.offset
        if offset is not None:
            offset = labels.vector(offset, estimates.assets, "The views' offset") / periods
        return cls(
            names,
            P,
            *_levels(views, names, periods),
            *_uncertainty(views, names, periods),
            factors,
            None if views.sources is None else tuple(map(str, views.sources)),
            labels.number(views.gamma, "gamma"),
            offset,
            views.unit == "year",
        )

    def part(self, kept: NDArray[np.bool_], held: Any) -> "Template":
        """The views in `kept`, over the assets in `held`."""
        return replace(
            self,
            names=tuple(compress(self.names, kept)),
            P=self.P[kept][:, held],
            level=None if self.level is None else self.level[kept],
            side=self.side[kept],
            omega=self.omega[np.ix_(*[kept] * self.omega.ndim)],
            confidence=self.confidence[kept],
            factors={name: w[kept] for name, w in self.factors.items() if w[kept].any()},
            sources=self.sources and tuple(compress(self.sources, kept)),
            offset=None if self.offset is None else self.offset[held],
        )

    def under(self, estimates: Estimates, benchmark: Array | None = None) -> ViewArrays:
        """In excess returns, with every view's Ω."""
        P, factors = self.P, dict(self.factors)
        is_total = 1 - factors.pop(EXCESS, np.zeros(len(P)))
        if MARKET in factors:
            P = P + np.outer(factors.pop(MARKET), market_views.weights(estimates, benchmark))
            for name in compress(self.names, np.abs([*P.T, *factors.values()]).max(0) < 1e-12):
                raise InputError(f"View {name!r} compares the market with itself.")
        invested, unspanned, q, bound = P.sum(axis=1) * is_total, None, None, None
        if factors:
            tracking, unspanned = factor_views.on_assets(factors, estimates)
            P = P + tracking
            invested *= ~unspanned.any(axis=1)  # a view on a factor is in excess returns already
        if self.level is not None:
            q = self.level - invested * (estimates.risk_free / estimates.periods_per_year)
            if self.side.any():
                q, bound = np.where(self.side, np.nan, q), np.where(self.side, q, np.nan)

        omega, unstated = self.omega, tuple[str, ...]()
        if omega.ndim == 1:
            variance = view_variance(P, estimates.prior_covariance)
            if unspanned is not None:
                variance += np.diag(unspanned)
            if not np.isnan(self.confidence).all():
                omega = np.fmin(omega, idzorek_omega(self.confidence, self.names, variance))
            unstated = tuple(compress(self.names, blank := np.isnan(omega)))
            omega = np.where(blank, variance, omega)
        views = ViewArrays(
            self.names,
            P,
            q,
            omega,
            self.sources,
            self.gamma,
            self.offset,
            unstated,
            side=None if bound is None else self.side,
            bound=bound,
            unspanned=unspanned,
            annual=self.annual,
        )
        return views if unspanned is None else replace(views, omega=views.with_unspanned(omega))

    def question_sizes(self, estimates: Estimates) -> None:
        """Catch 5 for 5%, and an annual figure read as a daily one."""
        if self.level is None:
            return
        year = estimates.periods_per_year
        volatility = np.sqrt(view_variance(self.P, estimates.covariance) * year)
        for name, value, risk in zip(self.names, self.level * year, volatility, strict=True):
            if abs(value) >= max(1, 2 * risk):
                of = f" from a portfolio whose volatility is {risk:.0%}" if risk else ""
                notify(
                    f"View {name!r} expects {value:.0%} a year{of}. "
                    "Returns are fractions (5% is 0.05): check the number and its unit."
                )


def _names(views: Views) -> tuple[str, ...]:
    if views.names is not None:
        return labels.unique_labels(views.names, "The views' names")
    for part in (views.P, views.q, views.at_least, views.at_most):
        if isinstance(part, pd.DataFrame | pd.Series) and labels.is_labelled(part.index):
            return labels.unique_labels(part.index, "The views' names")
    P = labels.numbers(views.P, "P")
    return tuple(f"view {i + 1}" for i in range(len(np.atleast_2d(P)) if P.size else 0))


def _factors(views: Views, names: Sequence[str]) -> dict[str, Array]:
    if views.factors is None:
        return {}
    if not hasattr(views.factors, "items"):
        raise InputError("factors must give each factor's weight in each view: {'market': [1, 0]}.")
    weights = {
        str(factor): labels.vector(column, names, f"The weights on factor {factor!r}")
        for factor, column in views.factors.items()
    }
    return {factor: column for factor, column in weights.items() if column.any()}


def _levels(views: Views, names: Sequence[str], periods: float) -> tuple[Array | None, Array]:
    """Each view's number, and its side."""
    if views.at_least is None and views.at_most is None:
        level = None if views.q is None else labels.vector(views.q, names, "q") / periods
        return level, np.zeros(len(names))
    given = np.array([_column(getattr(views, n), names, n) for n in ("at_most", "q", "at_least")])
    for name in compress(names, (~np.isnan(given)).sum(axis=0) != 1):
        raise InputError(
            f"View {name!r} needs exactly one of q, at_least and at_most, and NaN for the others. "
            "Two bounds on one portfolio are two views."
        )
    return np.nansum(given, axis=0) / periods, np.nanargmax(given, axis=0).astype(float) - 1


def _uncertainty(views: Views, names: Sequence[str], periods: float) -> tuple[Array, Array]:
    omega = np.full(len(names), np.nan)
    if views.omega is not None:
        omega = stated_omega(views.omega, names, periods)
    confidence = _column(views.confidence, names, "confidence")
    for name in compress(names, ~np.isnan(confidence) & (omega.ndim == 2 or ~np.isnan(omega))):
        raise InputError(f"View {name!r} has both omega and a confidence.")
    return omega, confidence


def _column(values: Any, names: Sequence[str], what: str) -> Array:
    if values is None:
        return np.full(len(names), np.nan)
    return labels.vector(values, names, what, blanks=True)
