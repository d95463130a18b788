"""What can be backtested: models, the baselines, and a user's weights or function."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, NoViewsError, listing, notify, require_known, suggest
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array, count, is_labelled
from bl_pymc.lowrank import Covariance
from bl_pymc.market.holdings import read_dated_weights
from bl_pymc.market.tickers import respelled
from bl_pymc.omega import OmegaPrior
from bl_pymc.optimiser.stated import by_label
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.zoo import MODELS, Model, lookup, resolve
from bl_pymc.zoo.usual import is_idle

if TYPE_CHECKING:
    from bl_pymc.results.posterior import Posterior

BASELINES = ("markowitz", "equal", "inverse-variance", "min-variance")
INDEX = "index"
NAMES = (*MODELS, *BASELINES, INDEX)
DRAWS = 2000  # of the exact sampler, where a posterior has no closed form
SAMPLER_OPTIONS = {
    "exact": ("draws",),
    "nuts": ("draws", "tune", "chains", "target_accept", "marginalize"),
}


type AddViews = Callable[[Window, Arrays], Arrays]


class Snapshot:
    """What a strategy is shown: the assets it may hold, as of the close at which it decides.

    The strategies of one date share it, and so each estimate is made once.
    """

    def __init__(self, window: Window, views: AddViews | None) -> None:
        self._window, self._views = window, views
        self._signals: dict[tuple[str, bool], Signal | None] = {}

    @cached_property
    def date(self) -> pd.Timestamp:
        return self._window.market.dates[self._window.t]

    @cached_property
    def assets(self) -> pd.Index:
        return pd.Index(self._window.assets, name="asset")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """All closes up to `date`."""
        market, past = self._window.market, slice(self._window.t + 1)
        return pd.DataFrame(
            market.close[self._window.held, past].T, market.dates[past], self.assets
        )

    @cached_property
    def returns(self) -> pd.DataFrame:
        """The window's excess returns."""
        dates = self._window.market.dates[self._window.periods]
        return pd.DataFrame(self._window.returns.T, dates, self.assets, copy=True)

    @cached_property
    def problem(self) -> Problem:
        """What the models see, with Σ as forecast for the periods until the next rebalance."""
        return self._problem(self._signal("features", True), self._signal("macro", True), True)

    def _signal(self, kind: str, history: bool) -> Signal | None:
        if (kind, history) not in self._signals:
            self._signals[kind, history] = getattr(self._window, kind)(history=history)
        return self._signals[kind, history]

    def _problem(self, features: Signal | None, macro: Signal | None, views: bool) -> Problem:
        arrays = self._window.estimates_as(Arrays, features, macro)
        if views and self._views:
            arrays = self._views(self._window, arrays)
        return Problem._from_arrays(arrays)


type Rule = Callable[[Snapshot], pd.Series | Mapping[str, float]]


class Forecast(NamedTuple):
    """The moments of θ."""

    mean: Array
    covariance: Covariance
    features: Array | None = None  # f, where the model has one
    event: tuple[str, str] | None = None  # a table of `Backtest`, and what to record in it
    sigma: Covariance | None = None  # Cov(r | θ), where the model has its own


@dataclass(frozen=True)
class ModelStrategy:
    """A model, and how its posterior is found."""

    model: Model
    method: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, method: str) -> "ModelStrategy":
        if method == "exact" and not model.has_reference:
            notify(f"{model.name} has no reference, so it is sampled by NUTS at every rebalance.")
        return cls(model, method if model.has_reference else "nuts", {})

    def takes(self, option: str) -> bool:
        return option in (*SAMPLER_OPTIONS[self.method], *self.model.takes_options)

    def forecast(self, snapshot: Snapshot, seed: int, review: bool) -> Forecast:
        """A `review` builds the network even where a reference stands in for it."""
        model, (options, features, macro) = self.model, self._inputs(snapshot)
        lacks_features = model.needs_features and features is None
        if lacks_features and model.wants_features(options, has_macro=macro is not None):
            return _prior_instead(snapshot, "no usable features")
        # Stated views are for the models that observe them. The others keep P = I.
        problem = snapshot._problem(features, macro, views=model.takes_views)
        try:
            found = self._posterior(problem, options, seed, review)
        except NoViewsError:
            if snapshot._views is None:
                raise
            return _prior_instead(snapshot, "no view is live")
        signal = macro or features
        return found._replace(features=signal.mean) if signal and model.needs_features else found

    def posterior(self, snapshot: Snapshot, seed: int) -> "Posterior":
        """By the exact method and with few draws, for what needs more than θ's moments."""
        from bl_pymc.fitting import fit  # loads xarray

        options, features, macro = self._inputs(snapshot)
        own = {key: value for key, value in options.items() if key in self.model.takes_options}
        problem = snapshot._problem(features, macro, views=True)
        return fit(problem, self.model, method="exact", seed=seed, draws=100, **own)

    def _inputs(self, snapshot: Snapshot) -> tuple[dict[str, Any], Signal | None, Signal | None]:
        """The options as of its date, and the features and macro signals that they call for."""
        model, options = self.model, dict(self.options)
        if isinstance(prior := options.get("omega"), OmegaPrior):
            options["omega"] = prior.known_on(snapshot.date)
        history = model.wants_history(options)
        macro = snapshot._signal("macro", history) if model.takes_macro else None
        wanted = model.wants_features(options, has_macro=macro is not None)
        return options, snapshot._signal("features", history) if wanted else None, macro

    def _posterior(
        self, problem: Problem, options: dict[str, Any], seed: int, review: bool
    ) -> Forecast:
        if self.method == "exact":
            draws = count(options.pop("draws"), "draws", 2) if "draws" in options else DRAWS
            model = resolve(self.model, problem, **options)
            if review:
                model.review_reference()
            moments = model.exact_moments(draws, seed)
            return Forecast(moments.mean, moments.covariance)

        from bl_pymc.fitting import fit  # loads xarray, and then PyMC

        found = fit(problem, self.model, method="nuts", seed=seed, progress=False, **options)
        failed = [check.finding for check in found.diagnostics.checks if not check.passed]
        failure = ("diagnostics", " ".join(failed)) if failed else None
        sigma = found._arrays.covariance if found._model.has_own_returns else None
        moments = found._returns.moments
        return Forecast(moments.mean, moments.covariance, None, failure, sigma)


def _prior_instead(snapshot: Snapshot, reason: str) -> Forecast:
    prior, event = snapshot._window.estimates(), ("fallbacks", f"{reason}: the prior")
    return Forecast(prior.prior_mean, prior.prior_covariance, event=event)


@dataclass(frozen=True, eq=False)
class Given:
    """Weights by asset, or by date and asset. A row is dated by the first return that it earns."""

    weights: pd.Series | pd.DataFrame

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.weights.index if self.weights.ndim == 2 else [])

    def among(self, name: str, assets: Sequence[str]) -> "Given":
        """With one column for each of `assets`, in their order."""
        table, what = self.weights, f"the weights of strategy {name!r}"
        table = table.to_frame().T if isinstance(table, pd.Series) else table
        table = table.rename(columns=respelled(table.columns, assets, what))
        for asset in table.columns[table.any()]:
            require_known(asset, assets, f"asset in {what}:")
        table = table.reindex(columns=assets, fill_value=0.0)
        return Given(table.iloc[0] if isinstance(self.weights, pd.Series) else table)

    def on(self, date: pd.Timestamp) -> Array:
        if isinstance(self.weights, pd.Series):
            return self.weights.to_numpy(float)
        row = self.weights.index.searchsorted(date, side="right") - 1
        return self.weights.iloc[row].to_numpy(float) * (row >= 0)


type Strategy = ModelStrategy | Given | str | Rule


def takes_prior(strategy: Strategy) -> bool:
    return isinstance(strategy, ModelStrategy) or callable(strategy)


def takes_views(strategy: Strategy) -> bool:
    """A user's function finds them in its snapshot's problem."""
    return strategy.model.takes_views if isinstance(strategy, ModelStrategy) else callable(strategy)


def name_strategies(given: Any, method: str, options: Mapping[str, Any]) -> dict[str, Strategy]:
    """Strategies by name, from one, from several, or from a mapping of your own names to them."""
    require_known(method, SAMPLER_OPTIONS, "method")
    if isinstance(given, Mapping) and not is_weights(given):
        pairs = [(str(name), item) for name, item in given.items()]
    else:
        items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        pairs = [(usual_name(item), item) for item in items]
    strategies: dict[str, Strategy] = {}
    for name, item in pairs:
        if is_weights(item):
            item = Given(read_dated_weights(item, f"The weights of strategy {name!r}"))
        elif not (callable(item) or isinstance(item, Model)):
            require_known(str(item), NAMES, "strategy")
        if name in strategies or (name == INDEX) != (item == INDEX):
            raise InputError(f"Two strategies are called {name!r}. Pass a dict to name them.")
        is_model = isinstance(item, Model) or item in tuple(MODELS)
        strategies[name] = ModelStrategy.of(lookup(item), method) if is_model else item
    if not strategies:
        raise InputError("There is no strategy to run.")

    models = {name: s for name, s in strategies.items() if isinstance(s, ModelStrategy)}
    for key, value in options.items():
        takers = [name for name, model in models.items() if model.takes(key)]
        if not takers and not is_idle(key, value):
            hint = "" if key in Options.__annotations__ else suggest(key, Options.__annotations__)
            raise InputError(f"Option {key!r} applies to none of {listing(strategies)}.{hint}")
        for name in takers:
            models[name] = replace(models[name], options={**models[name].options, key: value})
    return strategies | models


def usual_name(item: Any) -> str:
    if isinstance(item, Model):
        return item.name
    if not is_weights(item):
        return getattr(item, "__name__", str(item))
    name = Path(item).name.partition(".")[0] if isinstance(item, str | os.PathLike) else "weights"
    return f"{name} (file)" if name in NAMES else name


def is_weights(item: Any) -> bool:
    if isinstance(item, str):
        return item not in NAMES and (bool(Path(item).suffix) or os.path.isfile(item))
    if isinstance(item, Mapping):
        return bool(item) and all(isinstance(value, Real) for value in item.values())
    return isinstance(item, os.PathLike | pd.Series | pd.DataFrame)


def own_weights(name: str, rule: Rule, snapshot: Snapshot, assets: Sequence[str]) -> Array:
    """A user's weights in the order of `assets`; zero for those that they do not name."""
    weights, what = rule(snapshot), f"the weights of strategy {name!r}"
    if not isinstance(weights, pd.Series | Mapping):
        raise InputError(f"Expected {what} as a Series or dict, not {type(weights).__name__}.")
    if isinstance(weights, pd.Series) and not is_labelled(weights.index):
        weights = dict(
            zip(snapshot.assets, by_label(weights, list(snapshot.assets), 0, what), strict=True)
        )
    aligned = by_label(weights, assets, 0, what)
    if not np.isfinite(aligned).all():
        raise InputError(f"Some of {what} are infinite.")
    return aligned
