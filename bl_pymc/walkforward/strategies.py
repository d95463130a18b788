"""What can be backtested: the zoo's models, the baselines, and a user's own function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bl_pymc import reference
from bl_pymc.errors import InputError, listing, require_known, suggest
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import by_label
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.zoo import MODELS, Options

BASELINES = ("markowitz", "equal", "inverse-variance", "min-variance")
INDEX = "index"
USUAL = ("slp", *BASELINES)
SAMPLER_OPTIONS = {"exact": ("draws",), "nuts": ("draws", "tune", "chains", "target_accept")}


class Snapshot:
    """What a user's strategy is shown: the assets it may hold, as of the close before it trades."""

    def __init__(self, window: Window, with_views: Callable[[Arrays], Arrays]) -> None:
        self._window, self._with_views = window, with_views
        self.date: pd.Timestamp = window.market.dates[window.t]
        self.assets = pd.Index(window.assets, name="asset")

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
        """What `Problem.from_prices` would give on `date`."""
        window = self._window
        arrays = Arrays.of(
            window.estimates(window.features(history=True), window.macro(history=True))
        )
        return Problem._from_arrays(self._with_views(arrays))


type Rule = Callable[[Snapshot], pd.Series | Mapping[str, float]]


class Forecast(NamedTuple):
    """The moments of θ."""

    mean: Array
    covariance: Array
    event: tuple[str, str] | None = None  # a table of `Backtest`, and what to record in it


@dataclass(frozen=True)
class Model:
    """A model of the zoo, and how its posterior is found."""

    name: str
    method: str
    options: Mapping[str, Any]

    @property
    def needs_features(self) -> bool:
        return MODELS[self.name].features_observe_theta or MODELS[self.name].views == "forecast"

    def forecast(
        self, window: Window, with_views: Callable[[Arrays], Arrays], seed: int
    ) -> Forecast:
        entry, history = MODELS[self.name], bool(self.options.get("learn_features"))
        macro = window.macro(history=history) if entry.views == "forecast" else None
        of_assets = entry.features_observe_theta or self.options.get("asset_features")
        features = None
        if of_assets or (self.needs_features and macro is None):
            features = window.features(history=history)
            if features is None:
                prior = window.estimates()
                event = ("fallbacks", "no usable features: the prior")
                return Forecast(prior.prior_mean, prior.prior_covariance, event)
        arrays = Arrays.of(window.estimates(features, macro))
        # Stated views are for the models that observe them. The others keep P = I.
        problem = Problem._from_arrays(with_views(arrays) if entry.views == "observed" else arrays)
        if self.method == "exact":
            moments = reference.moments(problem, self.name, seed=seed, **self.options)
            return Forecast(moments.mean, moments.covariance)

        from bl_pymc.inference.fitting import fit  # loads xarray, and then PyMC

        found = fit(problem, self.name, method="nuts", seed=seed, progress=False, **self.options)
        failed = [check.finding for check in found.diagnostics.checks if not check.passed]
        failure = ("diagnostics", " ".join(failed)) if failed else None
        return Forecast(found.mean.to_numpy(), found.covariance.to_numpy(), failure)


type Strategy = Model | str | Rule


def name_strategies(given: Any, method: str, options: Mapping[str, Any]) -> dict[str, Strategy]:
    """Strategies by name, from one, from several, or from a mapping of your own names to them."""
    require_known(method, SAMPLER_OPTIONS, "method")
    if isinstance(given, Mapping):
        pairs = [(str(name), item) for name, item in given.items()]
    else:
        items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        pairs = [(getattr(item, "__name__", str(item)), item) for item in items]
    strategies: dict[str, Strategy] = {}
    for name, item in pairs:
        if not callable(item):
            require_known(str(item), (*MODELS, *BASELINES, INDEX), "strategy")
        if name in strategies or (name == INDEX) != (item == INDEX):
            raise InputError(f"Two strategies are called {name!r}. Pass a dict to name them.")
        strategies[name] = Model(item, method, {}) if item in tuple(MODELS) else item
    if not strategies:
        raise InputError("There is no strategy to run.")

    models = {name: s for name, s in strategies.items() if isinstance(s, Model)}
    for key, value in options.items():
        of_sampler = key in SAMPLER_OPTIONS[method]
        takers = [n for n, m in models.items() if of_sampler or key in MODELS[m.name].options]
        if not takers:
            hint = "" if key in Options.__annotations__ else suggest(key, Options.__annotations__)
            raise InputError(f"Option {key!r} applies to none of {listing(strategies)}.{hint}")
        for name in takers:
            models[name] = replace(models[name], options={**models[name].options, key: value})
    return strategies | models


def own_weights(name: str, rule: Rule, snapshot: Snapshot) -> Array:
    """A user's weights in the snapshot's order; zero for the assets that they do not name."""
    weights, what = rule(snapshot), f"the weights of strategy {name!r}"
    if not isinstance(weights, pd.Series | Mapping):
        raise InputError(f"Expected {what} as a Series or dict, not {type(weights).__name__}.")
    aligned = by_label(weights, list(snapshot.assets), 0, what)
    if not np.isfinite(aligned).all():
        raise InputError(f"Some of {what} are infinite.")
    return aligned
