"""The one object that stands between data and every model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import (
    InputError,
    checked_keywords,
    kept_notices,
    keywords_of,
    require_keywords,
    require_known,
)
from bl_pymc.estimation.dated import last_needed
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS, implied_returns
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.latest import estimate
from bl_pymc.estimation.settings import Settings
from bl_pymc.lowrank import Covariance
from bl_pymc.market.assumptions.reader import read_assumptions
from bl_pymc.market.prices import needed_prices
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem import outright
from bl_pymc.problem.arrays import Arrays, lock
from bl_pymc.problem.assumed import assumed_arrays, remark_on_views
from bl_pymc.problem.describe import describe, time_unit
from bl_pymc.problem.features import Features, align_features
from bl_pymc.problem.labelled import LabelledViews
from bl_pymc.problem.log import LoggedViews, last_day
from bl_pymc.problem.policy import Anchors
from bl_pymc.problem.scorecard import scorecard_of
from bl_pymc.problem.views import ViewsLike, add_views, with_view_notes
from bl_pymc.spelling import printable
from bl_pymc.tables.options import ReadOptions
from bl_pymc.views.log import ViewLog, as_log


@checked_keywords
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """θ ~ N(θ₀, Σ₀) and r | θ ~ N(θ, Σ), with whatever views and features there are.

    Labelled input (Series, DataFrames, dicts) is aligned by label; bare arrays are taken in the
    order of `assets`. A vector or a matrix may also be the path of a labelled file. Numbers are
    per period. With a `risk_free` rate, the returns given are total returns; everything inside,
    and every result, is an excess return.

    Parameters
    ----------
    covariance : (m, m)
        Σ. A DataFrame names the assets.
    volatility, correlation : (m,), (m, m)
        Σ in two parts, in place of `covariance`.
    prior_mean, market_weights : (m,)
        θ₀ itself, or the weights or capitalisations whose equilibrium it is. Give one.
    risk_aversion : float
        δ, for the equilibrium and for mean-variance weights.
    equilibrium : {"predictive", "intrinsic"}
        θ₀ = δ(Σ + Σ₀)w as in Lin et al., or δΣw as in He-Litterman and Idzorek.
    tau, prior_covariance : float, (m, m)
        Σ₀ = τΣ, with τ = 0.05 by default, or Σ₀ itself.
    views : text such as "MSFT - IBM = 2% ± 1%", a dict by asset, a file, or Views
    groups : {group: [assets]}, or a file
        Names that the views may use.
    features, macro : Features
        The forecasts made from asset features and from macro series.
    omega : a prior from `bl_pymc.omega`
        What the models use unless they are given another.
    periods_per_year : float
        252 for daily numbers, 1 for annual ones.
    risk_free : float, text such as "4%", or rates by date
        Per year. Of dated rates, the latest.
    """

    arrays: Arrays
    omega: OmegaPrior | None
    provenance: Mapping[str, Any]  # how it was estimated, as plain data

    def __init__(
        self,
        covariance: Any = None,
        *,
        volatility: Any = None,
        correlation: Any = None,
        assets: Sequence[str] | None = None,
        prior_mean: Any = None,
        market_weights: Any = None,
        risk_aversion: float = 2.5,
        equilibrium: Literal["predictive", "intrinsic"] = "predictive",
        tau: float | None = None,
        prior_covariance: Any = None,
        views: ViewsLike | None = None,
        groups: Any = None,
        features: Features | None = None,
        macro: Features | None = None,
        omega: OmegaPrior | None = None,
        periods_per_year: float = 1,
        risk_free: Any = 0.0,
    ) -> None:
        require_known(equilibrium, RISK_CONVENTIONS, "equilibrium")
        risk_aversion = labels.number(risk_aversion, "risk_aversion", above=0)
        year = labels.number(periods_per_year, "periods_per_year", above=0)
        risk_free = outright.latest_rate(risk_free)
        rate = risk_free / year
        covariance, volatility, correlation, prior_mean, prior_covariance = map(
            outright.opened, (covariance, volatility, correlation, prior_mean, prior_covariance)
        )
        names, sigma = outright.risk(
            covariance, volatility, correlation, assets, year, (prior_mean, market_weights)
        )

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
            theta0 = outright.stated_mean(prior_mean, names, sigma, year, volatility) - rate
        else:
            weights = outright.market_weights(market_weights, names)
            theta0 = implied_returns(weights, sigma, sigma0, risk_aversion, equilibrium)

        arrays = Arrays(
            assets=names,
            covariance=sigma,
            prior_mean=theta0,
            prior_covariance=sigma0,
            tau=tau,
            features=align_features(features, names, rate, year),
            macro=align_features(macro, names, rate, year),
            market_weights=weights,
            risk_aversion=risk_aversion,
            periods_per_year=year,
            risk_free=risk_free,
        )
        with kept_notices() as notes:
            arrays = add_views(arrays, _undated(views), groups, _caps(arrays, {}))
        outright.question_sizes(arrays)
        self._freeze(arrays, omega, with_view_notes({}, notes))

    @classmethod
    def from_prices(
        cls,
        prices: Any = None,
        *,
        returns: Any = None,
        returns_unit: str | None = None,
        spikes: Literal["keep", "blank"] | None = None,
        fx: Any = None,
        base_currency: str | None = None,
        currencies: Any = None,
        views: ViewsLike | ViewLog | None = None,
        groups: Any = None,
        benchmark: Any = None,
        holdings: Any = None,
        reading: Mapping[str, Any] | None = None,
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
        returns, returns_unit, spikes
            As in `read_prices`: returns in place of prices, and whether to blank price spikes.
        fx, base_currency, currencies
            As in `read_prices`: rates of exchange, the currency to convert to, and each ticker's.
        views : text, a dict by asset, a file, or Views
            A table with a `date` column is a log, from which each source's worth is learnt.
        groups : {group: [assets]}, or a file
            Names that the views may use.
        benchmark : weights by asset, or a file
            What `prior="benchmark"` is the equilibrium of, what "the market" means in a view, and
            what the weights are measured against. A file's columns of min and max are limits.
        holdings : shares or weights by asset, or a broker's file
            What `prior="holdings"` is the equilibrium of.
        reading : dict, optional
            How to read those two files, such as {"decimal": ","}.
        caps : by asset, or by date and asset
            Capitalisations or market weights, for the equilibrium.
        macro : by date and series
            Joined as of their release; `macro_lags` overrides the lags.
        features : {name: frame by date and asset}, or a file
            Used beside the indicators. Each value is dated by the day it became known.
        omega : a prior from `bl_pymc.omega`
        as_of : date, optional
            Nothing later is used. By default the last date of the prices.
        risk_free : float, text such as "4%", or rates by date
        factors : returns by date and factor, or "groups"
            For a factor Σ, and for views on factors.
        market_index : the prices of one series
            Implies the risk aversion.
        preset : {"adaptive", "rolling", "paper"}, optional
            "adaptive", unless one of the settings of "rolling" is named, such as `window`.
        others
            Changes to the preset, such as `horizon`, `prior`, `tau` and `indicators`. `covariance`
            is a name, a function from a frame of returns to a matrix, or a scikit-learn or skfolio
            estimator. docs/estimation.md lists them all.
        """
        require_keywords(inputs, keywords_of(cls.from_prices, estimate, Settings), "from_prices")
        prices = needed_prices(
            prices,
            until=last_needed(inputs.get("as_of"), "as_of"),
            returns=returns,
            returns_unit=returns_unit,
            spikes=spikes,
            fx=fx,
            base_currency=base_currency,
            currencies=currencies,
        )
        anchors = Anchors(inputs.get("prior"), benchmark, holdings, reading or {})
        with kept_notices() as read:
            estimates, provenance, window = estimate(
                prices, anchors.weights, groups=groups, **inputs
            )
            arrays = anchors.carried_by(Arrays.of(estimates))
        if benchmark is not None or holdings is not None:
            provenance["notes"] = list(dict.fromkeys([*provenance["notes"], *read]))
        with kept_notices() as notes:
            if (log := as_log(views)) is None:
                arrays = add_views(arrays, views, groups, window.caps)
            else:
                until = last_day(log, window, inputs.get("as_of"))
                logged = LoggedViews(log, groups, window.market, until)
                arrays = logged(window, arrays)
                arrays = replace(arrays, scorecard=scorecard_of(logged, window.market))
                provenance["log"] = f"{len(log.rows):,} dated views"
                notes += logged.remarks(window, arrays)
        return cls._from_arrays(arrays, omega, with_view_notes(provenance, notes))

    @classmethod
    def from_assumptions(
        cls,
        *files: Any,
        assets: Sequence[str] | None = None,
        risk_free: Any = None,
        views: ViewsLike | None = None,
        prior: Literal["assumptions", "benchmark", "holdings", "equal"] | None = None,
        benchmark: Any = None,
        holdings: Any = None,
        columns: str | Sequence[str] = (),
        groups: Any = None,
        tau: float = 0.05,
        risk_aversion: float = 2.5,
        equilibrium: Literal["predictive", "intrinsic"] = "predictive",
        omega: OmegaPrior | None = None,
        **reading: Any,
    ) -> Problem:
        """Start from capital market assumptions, as they are published.

        The expected returns, volatilities and correlations may be in one table or several. Each
        choice and conversion is said in a `Notice`. The problem holds excess returns per year.

        Parameters
        ----------
        *files : paths or DataFrames
            Workbooks or CSV files. `book.xlsx#Sheet` reads one sheet. Their returns are total.
        assets : list of str, optional
            The asset classes to use, in this order. By default all of them.
        risk_free : float, text such as "4%", or rates by date
            Per year. By default the return of the row that is cash, or else 0.
        views : text such as "Gold = 6% ± 2%", a dict by asset, a file, or Views
            In total returns per year.
        prior : {"assumptions", "benchmark", "holdings", "equal"}
            The prior mean: the files' returns, as by default, or the equilibrium of those weights.
        benchmark : weights by asset, or a file
            By default the files' column of policy weights. Columns of min and max are limits.
        holdings : money or weights by asset, or a file
            What `prior="holdings"` is the equilibrium of.
        columns : str or list of str
            Words that choose among columns and tables, such as "20-year" or "2025 compound".
        groups, tau, risk_aversion, equilibrium, omega
            As in `Problem`.
        **reading
            `encoding` and `sheet`, as in `read_prices`.

        Returns
        -------
        Problem
            Its benchmark and ranges hold in `Posterior.weights`, also after saving and loading.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem.from_assumptions(
        ...     bl.datasets.assumptions(), benchmark=bl.datasets.policy(), prior="benchmark"
        ... )
        >>> weights = bl.fit(problem, method="exact").weights()
        >>> bool((weights - problem.benchmark).abs().max() < 1e-6)
        True
        """
        require_keywords(
            reading, keywords_of(cls.from_assumptions, ReadOptions), "from_assumptions"
        )
        anchors = Anchors(prior or "assumptions", benchmark, holdings, reading)
        with kept_notices() as said:
            read = read_assumptions(files, assets, columns, **reading)
            arrays = assumed_arrays(read, anchors, risk_free, tau, risk_aversion, equilibrium)
        history = {"assumptions": read.sources, "prior": anchors.prior, "notes": said}
        return cls._from_arrays(arrays, omega, history).with_views(views, groups=groups)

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
        lock(arrays)
        vars(self).update(arrays=arrays, omega=omega, provenance=provenance)

    @checked_keywords
    def with_views(
        self,
        views: ViewsLike | None,
        *,
        groups: Any = None,
        caps: Any = None,
        benchmark: Any = None,
    ) -> Problem:
        """The same problem under other views, or under none.

        `caps` weigh a group's members where a view says so. By default they are the prior's.
        So are the weights of "the market", unless a `benchmark` gives them.
        """
        caps = (
            _caps(self.arrays, self.provenance)
            if caps is None
            else outright.latest_caps(caps, self.arrays.assets)
        )
        arrays = replace(self.arrays, record=None, scorecard=None)
        with kept_notices() as notes:
            arrays = add_views(arrays, _undated(views), groups, caps, benchmark)
            if "assumptions" in self.provenance:
                remark_on_views(arrays)
        if "settings" not in self.provenance:  # given outright
            outright.question_percent(arrays)
        history = {key: value for key, value in self.provenance.items() if key != "log"}
        return self._from_arrays(arrays, self.omega, with_view_notes(history, notes))

    @property
    def assets(self) -> pd.Index:
        return pd.Index(self.arrays.assets, name="asset")

    @property
    def covariance(self) -> pd.DataFrame:
        return self._framed(self.arrays.covariance)

    @property
    def prior_mean(self) -> pd.Series:
        return pd.Series(self.arrays.prior_mean, self.assets, name="prior_mean")

    @property
    def prior_covariance(self) -> pd.DataFrame:
        return self._framed(self.arrays.prior_covariance)

    @property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's weights by asset, as fractions; None if the problem has none."""
        weights = self.arrays.benchmark
        return None if weights is None else pd.Series(weights, self.assets, name="benchmark")

    @property
    def views(self) -> LabelledViews | None:
        """The views as `.P`, `.q`, `.sd` and `.omega`, labelled; None if there are none."""
        if (views := self.arrays.views) is None:
            return None
        omega = views.omega if self.omega is None else self.omega.omega(views, self.arrays)
        return LabelledViews.of(views, omega, self.assets)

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
        return Features(pd.Series(signal.mean, self.assets), self._framed(signal.covariance))

    def _framed(self, covariance: Covariance) -> pd.DataFrame:
        """A whole matrix, made only on request where the covariance is kept as factors."""
        return pd.DataFrame(np.asarray(covariance), self.assets, self.assets)

    @property
    def periods_per_year(self) -> float:
        return self.arrays.periods_per_year

    @property
    def unit(self) -> str:
        """The period that every return is measured over."""
        return time_unit(self.periods_per_year)

    @printable
    def __repr__(self) -> str:
        return describe(self.arrays, self.omega, self.provenance)


def _undated(views: ViewsLike | None) -> ViewsLike | None:
    if as_log(views) is not None:
        raise InputError("A log of dated views needs prices: give it to Problem.from_prices.")
    return views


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
