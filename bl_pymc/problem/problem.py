"""The one object that stands between data and every model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bl_pymc.errors import (
    checked_keywords,
    kept_notices,
    keywords_of,
    require_keywords,
)
from bl_pymc.estimation.dated import last_needed
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.latest import estimate
from bl_pymc.estimation.settings import Settings
from bl_pymc.lowrank import Covariance
from bl_pymc.market.assumptions.reader import read_assumptions
from bl_pymc.market.prices import needed_prices
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem import outright
from bl_pymc.problem.arrays import Arrays, lock
from bl_pymc.problem.assumed import assumed_arrays
from bl_pymc.problem.describe import describe, time_unit
from bl_pymc.problem.estimated import estimated_arrays
from bl_pymc.problem.features import Features
from bl_pymc.problem.given import given_arrays
from bl_pymc.problem.labelled import LabelledViews
from bl_pymc.problem.other_views import with_other_views
from bl_pymc.problem.policy import Anchors
from bl_pymc.problem.views import ViewsLike
from bl_pymc.spelling import printable
from bl_pymc.tables.options import ReadOptions
from bl_pymc.views.log import ViewLog


@checked_keywords
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """The inputs of every model: a prior on expected returns, the risks, and any views.

    The expected returns are θ ~ N(θ₀, Σ₀), and the returns are r | θ ~ N(θ, Σ). Give those numbers
    here, or have them worked out by `from_prices` or `from_assumptions`.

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
    assets : list of str, optional
        The assets' names, where no labelled input gives them.
    prior_mean, market_weights : (m,)
        θ₀ itself, or the weights or capitalisations whose equilibrium it is. Give one.
    risk_aversion : float
        δ, for the equilibrium and for mean-variance weights.
    equilibrium : {"predictive", "intrinsic"}
        θ₀ = δ(Σ + Σ₀)w as in Lin et al., or δΣw as in He-Litterman and Idzorek.
    tau, prior_covariance : float, (m, m)
        Σ₀ = τΣ, with τ = 0.05 by default, or Σ₀ itself.
    views : text such as "MSFT - IBM = 2% ± 1%", a dict by asset, a file, or Views
        Views in words are total returns per year.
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

    Attributes
    ----------
    omega : a prior from `bl_pymc.omega`, or None
        As it was given.
    provenance : dict
        How the numbers were arrived at, as plain data. Its `notes` are the notices that were given.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem(
    ...     assets=["Stocks", "Bonds"],
    ...     volatility=[0.16, 0.05],
    ...     correlation=[[1, 0.2], [0.2, 1]],
    ...     market_weights={"Stocks": 0.6, "Bonds": 0.4},
    ...     views="Stocks - Bonds = 3% ± 2%",
    ... )
    >>> problem.prior_mean.round(4).to_dict()
    {'Stocks': 0.042, 'Bonds': 0.0051}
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
        arrays = given_arrays(
            covariance=covariance,
            volatility=volatility,
            correlation=correlation,
            assets=assets,
            prior_mean=prior_mean,
            market_weights=market_weights,
            risk_aversion=risk_aversion,
            equilibrium=equilibrium,
            tau=tau,
            prior_covariance=prior_covariance,
            features=features,
            macro=macro,
            periods_per_year=periods_per_year,
            risk_free=risk_free,
        )
        arrays, history = with_other_views(arrays, {}, views, groups)
        outright.question_sizes(arrays)
        self._freeze(arrays, omega, history)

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
            A table with a `date` column is a log, from which each source's skill is learnt.
        groups : {group: [assets]}, or a file
            Names that the views may use.
        benchmark : weights by asset, or a file
            What `prior="benchmark"` is the equilibrium of, what "the market" means in a view, and
            what the weights are measured against. A file's columns of min and max are limits.
        holdings : shares or weights by asset, or a broker's file
            What `prior="holdings"` is the equilibrium of.
        reading : dict, optional
            How to read those two files, such as {"decimal": ","}.
        omega : a prior from `bl_pymc.omega`
            What the models use unless they are given another.
        **inputs
            Further data and settings, all of which docs/estimation.md lists:

            - `caps`: capitalisations or market weights, by asset or by date and asset.
            - `macro`: series by date, joined as of their release. `macro_lags` overrides the lags.
            - `features`: {name: frame by date and asset}, or a file, used beside the indicators.
              Each value is dated by the day it became known.
            - `as_of`: a date after which nothing is used. By default the last of the prices.
            - `risk_free`: per year, as a number, text such as "4%", or rates by date.
            - `factors`: returns by date and factor, or "groups", for Σ and for views on factors.
            - `market_index`: the prices of one series, which imply the risk aversion.
            - `preset`: "adaptive", "rolling" or "paper". By default "adaptive", unless one of the
              settings of "rolling" is named, such as `window`.
            - Changes to the preset, such as `horizon`, `prior`, `tau` and `indicators`.
              `covariance` is a name, a function from a frame of returns to a matrix, or a
              scikit-learn or skfolio estimator.

        Returns
        -------
        Problem
            In excess returns per period of the prices.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> closes = bl.datasets.prices().close[["IBM", "MSFT"]].iloc[-300:]
        >>> problem = bl.Problem.from_prices(closes, views="MSFT - IBM = 2% ± 1%")
        >>> list(problem.assets), problem.unit
        (['IBM', 'MSFT'], 'day')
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
        arrays, history = estimated_arrays(prices, anchors, views, groups, inputs)
        return cls._from_arrays(arrays, omega, history)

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
            In total returns per year, unless a view says "excess".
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

        Parameters
        ----------
        views : text such as "A - B = 2% ± 1%", a dict by asset, a file, Views, or None
            They replace the problem's own. Views in words are total returns per year.
        groups : {group: [assets]}, or a file
            Names that the views may use.
        caps : by asset, or a file
            They weigh a group's members where a view says so. By default they are the prior's.
        benchmark : weights by asset, or a file
            What "the market" means in a view. By default it is the problem's benchmark, or else
            the prior's portfolio.

        Returns
        -------
        Problem
            A new one, with the same prior and risks.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> problem.with_views("A = 8% ± 2%").views.q.to_dict()
        {'A': 0.08}
        """
        arrays, history = with_other_views(
            self.arrays, self.provenance, views, groups, caps, benchmark
        )
        if not history.keys() & {"settings", "assumptions"}:  # given outright
            outright.question_percent(arrays)
        return self._from_arrays(arrays, self.omega, history)

    @property
    def assets(self) -> pd.Index:
        """The assets' names.

        Returns
        -------
        Index
            In the order of every vector and matrix.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> list(problem.assets)
        ['A']
        """
        return pd.Index(self.arrays.assets, name="asset")

    @property
    def covariance(self) -> pd.DataFrame:
        """Σ, the covariance of returns given their mean θ.

        Returns
        -------
        DataFrame
            By asset and asset, per period.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> float(problem.covariance.loc["A", "A"])
        0.04
        """
        return self._framed(self.arrays.covariance)

    @property
    def prior_mean(self) -> pd.Series:
        """θ₀, the returns that are expected before any view.

        Returns
        -------
        Series
            By asset, per period, in excess of the risk-free rate.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], risk_free="2%")
        >>> problem.prior_mean.round(4).to_dict()
        {'A': 0.03}
        """
        return pd.Series(self.arrays.prior_mean, self.assets, name="prior_mean")

    @property
    def prior_covariance(self) -> pd.DataFrame:
        """Σ₀, the prior covariance of the expected returns: how uncertain `prior_mean` is.

        Returns
        -------
        DataFrame
            By asset and asset, per period. By default it is τΣ.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.5)
        >>> float(problem.prior_covariance.loc["A", "A"])
        0.02
        """
        return self._framed(self.arrays.prior_covariance)

    @property
    def benchmark(self) -> pd.Series | None:
        """The portfolio that active weights and tracking error are measured against.

        Returns
        -------
        Series or None
            Weights by asset, as fractions; None if the problem has no benchmark.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> policy = {"U.S. Equity": 0.6, "Government Bonds": 0.4}
        >>> problem = bl.Problem.from_assumptions(bl.datasets.assumptions(), benchmark=policy)
        >>> float(problem.benchmark["U.S. Equity"])
        0.6
        """
        weights = self.arrays.benchmark
        return None if weights is None else pd.Series(weights, self.assets, name="benchmark")

    @property
    def views(self) -> LabelledViews | None:
        """The views as labelled numbers, such as a network of your own needs.

        Returns
        -------
        object or None
            With `.P`, `.q`, `.sd` and `.omega`, in excess returns per period; None without views.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 8% ± 2%")
        >>> problem.views.sd.to_dict()
        {'A': 0.02}
        """
        if (views := self.arrays.views) is None:
            return None
        omega = views.omega if self.omega is None else self.omega.omega(views, self.arrays)
        return LabelledViews.of(views, omega, self.assets)

    @property
    def features(self) -> Features | None:
        """The forecast that was made from asset features.

        Returns
        -------
        Features or None
            In excess returns per period; None if the problem has no such forecast.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> forecast = bl.Features(mean=[0.06], covariance=[0.001])
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], features=forecast)
        >>> problem.features.mean.to_dict()
        {'A': 0.06}
        """
        return self._labelled(self.arrays.features)

    @property
    def macro(self) -> Features | None:
        """The forecast that was made from macro series.

        Returns
        -------
        Features or None
            In excess returns per period; None if the problem has no such forecast.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> forecast = bl.Features(mean=[0.06], covariance=[0.001])
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], macro=forecast)
        >>> problem.macro.mean.to_dict()
        {'A': 0.06}
        """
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
        """How many of the problem's periods make a year.

        Returns
        -------
        float
            252 for daily numbers, 12 for monthly ones and 1 for annual ones.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> problem.periods_per_year
        1.0
        """
        return self.arrays.periods_per_year

    @property
    def unit(self) -> str:
        """The period that every return is measured over.

        Returns
        -------
        str
            Such as "day", "month" or "year".

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], periods_per_year=4)
        >>> problem.unit
        'quarter'
        """
        return time_unit(self.periods_per_year)

    @printable
    def __repr__(self) -> str:
        return describe(self.arrays, self.omega, self.provenance)
