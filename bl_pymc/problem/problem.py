"""The one object that stands between data and every model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS, implied_returns
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.latest import estimate
from bl_pymc.labels import Array
from bl_pymc.market.rates import annual_rate
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.features import Features, align_features
from bl_pymc.problem.views import align_views
from bl_pymc.views.parsing import as_views, parse_views
from bl_pymc.views.stated import Views

type ViewsLike = Views | str | Sequence[str]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """θ ~ N(θ₀, Σ₀) and r | θ ~ N(θ, Σ), with whatever views and features there are.

    Labelled input (Series, DataFrames, dicts) is aligned by label; bare arrays are taken in the
    order of `assets`. Numbers are per period. With a `risk_free` rate, the returns given are
    total returns; everything inside, and every result, is an excess return.

    Parameters
    ----------
    covariance : (m, m)
        Σ. A DataFrame names the assets.
    prior_mean, market_weights : (m,)
        θ₀ itself, or the weights or capitalisations whose equilibrium it is. Give one.
    risk_aversion : float
        δ, for the equilibrium and for mean-variance weights.
    equilibrium : {"predictive", "intrinsic"}
        θ₀ = δ(Σ + Σ₀)w as in Lin et al., or δΣw as in He-Litterman and Idzorek.
    tau, prior_covariance : float, (m, m)
        Σ₀ = τΣ, with τ = 0.05 by default, or Σ₀ itself.
    views : Views, or text such as "MSFT - IBM = 2% ± 1%"
    features, macro : Features
        The forecasts made from asset features and from macro series.
    omega : a prior from `bl_pymc.omega`
        What the models use unless they are given another.
    periods_per_year : float
        252 for daily numbers, 1 for annual ones.
    risk_free : float
        Per year.
    """

    arrays: Arrays
    omega: OmegaPrior | None
    provenance: Mapping[str, Any]  # how it was estimated, as plain data

    def __init__(
        self,
        covariance: Any,
        *,
        assets: Sequence[str] | None = None,
        prior_mean: Any = None,
        market_weights: Any = None,
        risk_aversion: float = 2.5,
        equilibrium: Literal["predictive", "intrinsic"] = "predictive",
        tau: float | None = None,
        prior_covariance: Any = None,
        views: ViewsLike | None = None,
        features: Features | None = None,
        macro: Features | None = None,
        omega: OmegaPrior | None = None,
        periods_per_year: float = 1,
        risk_free: float = 0.0,
    ) -> None:
        require_known(equilibrium, RISK_CONVENTIONS, "equilibrium")
        risk_aversion = labels.number(risk_aversion, "risk_aversion", above=0)
        periods_per_year = labels.number(periods_per_year, "periods_per_year", above=0)
        rate = annual_rate(risk_free) / periods_per_year
        names = _asset_names(assets, covariance, prior_mean, market_weights)
        sigma = labels.covariance_matrix(covariance, names, "The covariance")

        if prior_covariance is None:
            tau = labels.number(0.05 if tau is None else tau, "tau", above=0)
            sigma0 = tau * sigma
        elif tau is None:
            sigma0 = labels.covariance_matrix(prior_covariance, names, "The prior covariance")
        else:
            raise InputError("Give the prior either tau or a covariance, not both.")

        if (prior_mean is None) == (market_weights is None):
            raise InputError("Give the prior either a mean or market weights: exactly one.")
        weights = None
        if market_weights is None:
            theta0 = labels.vector(prior_mean, names, "The prior mean") - rate
        else:
            weights = labels.vector(market_weights, names, "The market weights")
            weights = weights / labels.number(weights.sum(), "The market weights' sum", above=0)
            theta0 = implied_returns(weights, sigma, sigma0, risk_aversion, equilibrium)

        arrays = Arrays(
            assets=names,
            covariance=sigma,
            prior_mean=theta0,
            prior_covariance=sigma0,
            tau=tau,
            features=align_features(features, names, rate),
            macro=align_features(macro, names, rate),
            market_weights=weights,
            risk_aversion=risk_aversion,
            periods_per_year=periods_per_year,
            risk_free=risk_free,
        )
        self._freeze(add_views(arrays, views), omega, {})

    @classmethod
    def from_prices(
        cls,
        prices: Any,
        *,
        views: Any = None,
        groups: Any = None,
        omega: OmegaPrior | None = None,
        **inputs: Any,
    ) -> Problem:
        """Estimate Σ, the prior and the features' forecasts from what was known on one date.

        The problem holds excess returns per period of the prices: daily bars give daily numbers.
        Views, scales of priors on Ω and `risk_free` are stated per year. Whatever is left out or
        assumed is said in a `Notice` and kept in `problem.provenance["notes"]`.

        Parameters
        ----------
        prices
            `Prices`, or anything that `read_prices` takes.
        views : text, a Path to text, or Views
        groups : {group: [assets]}, or a file
            Names that the views may use.
        caps : by asset, or by date and asset
            Capitalisations or market weights, for the equilibrium.
        macro : by date and series
            Joined as of their release; `macro_lags` overrides the lags.
        features : {name: frame by date and asset}, or a file
            Used beside the indicators. Each value is dated by the day it became known.
        omega : a prior from `bl_pymc.omega`
        as_of : date, optional
            Nothing later is used. By default the last date of the prices.
        risk_free : float, or Series by date
        preset : {"default", "paper"}
        others
            Changes to the preset, such as `window`, `covariance`, `prior`, `tau`, `indicators`
            and `ridge`. docs/estimation.md lists them all.
        """
        estimates, provenance, window = estimate(prices, **inputs)
        arrays = Arrays.of(estimates)
        if views is not None:
            arrays = add_views(arrays, as_views(views, arrays.assets, groups, window.caps))
        return cls._from_arrays(arrays, omega, provenance)

    @classmethod
    def _from_arrays(
        cls,
        arrays: Arrays,
        omega: OmegaPrior | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> Problem:
        """Wrap numbers that are already aligned and checked."""
        problem = cls.__new__(cls)
        problem._freeze(arrays, omega, provenance or {})
        return problem

    def _freeze(self, arrays: Arrays, omega: OmegaPrior | None, provenance: Mapping) -> None:
        for array in _leaves(arrays):
            array.flags.writeable = False
        vars(self).update(arrays=arrays, omega=omega, provenance=provenance)

    def with_views(self, views: ViewsLike | None) -> Problem:
        """The same problem under other views, or under none."""
        return self._from_arrays(add_views(self.arrays, views), self.omega, self.provenance)

    @property
    def assets(self) -> pd.Index:
        return pd.Index(self.arrays.assets, name="asset")

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.arrays.covariance, self.assets, self.assets)

    @property
    def prior_mean(self) -> pd.Series:
        return pd.Series(self.arrays.prior_mean, self.assets, name="prior_mean")

    @property
    def prior_covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.arrays.prior_covariance, self.assets, self.assets)

    @property
    def features(self) -> Features | None:
        """The forecast from asset features, in excess returns."""
        return self._labelled(self.arrays.features)

    @property
    def macro(self) -> Features | None:
        """The forecast from macro series, in excess returns."""
        return self._labelled(self.arrays.macro)

    def _labelled(self, signal: Signal | None) -> Features | None:
        if signal is None:
            return None
        assets = self.assets
        return Features(
            pd.Series(signal.mean, assets), pd.DataFrame(signal.covariance, assets, assets)
        )

    @property
    def periods_per_year(self) -> float:
        return self.arrays.periods_per_year

    @property
    def unit(self) -> str:
        """The period that every return is measured over."""
        names = {1: "year", 4: "quarter", 12: "month", 52: "week", 252: "day", 365: "day"}
        return names.get(round(self.periods_per_year), f"1/{self.periods_per_year:g} year")

    def __repr__(self) -> str:
        from bl_pymc.problem.describe import describe

        return describe(self)


def add_views(arrays: Arrays, views: ViewsLike | None) -> Arrays:
    """`arrays` with these views in place of its own."""
    if views is None:
        return replace(arrays, views=None)
    if not isinstance(views, Views):
        views = parse_views(views, arrays.assets)
    if views.unit is not None:
        periods = arrays.periods_per_year if views.unit == "year" else 1
        arrays = replace(arrays, stated_periods=periods)
    return replace(arrays, views=align_views(views, arrays))


def _asset_names(assets: Sequence[str] | None, covariance: Any, *vectors: Any) -> tuple[str, ...]:
    if assets is None and isinstance(covariance, pd.DataFrame):
        assets = covariance.columns if labels.is_labelled(covariance.columns) else None
    if assets is None:
        if any(isinstance(vector, pd.Series | Mapping) for vector in vectors):
            raise InputError(
                "The prior is labelled but the covariance is not, so they cannot be aligned. "
                "Label the covariance, or give its order as `assets`."
            )
        count = len(np.atleast_2d(labels.numbers(covariance, "The covariance")))
        assets = [f"asset {i + 1}" for i in range(count)]
    if isinstance(assets, str) or len(assets) == 0:
        raise InputError("assets must be a list of at least one name.")
    return labels.unique_labels(assets, "The assets")


def _leaves(value: Any) -> Iterator[Array]:
    if isinstance(value, np.ndarray):
        yield value
    elif is_dataclass(value):
        for field in fields(value):
            yield from _leaves(getattr(value, field.name))
