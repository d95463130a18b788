"""One model of the zoo, with its options, checked and bound to a problem.

`reference` and `networks` both start from the `Variant` made here, so neither can check it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify, require_known
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.pooled.forecast import as_observation
from bl_pymc.labels import Array
from bl_pymc.omega import OmegaPrior, TrackRecord, from_dict
from bl_pymc.omega.fixed import FixedPrior, prior_periods
from bl_pymc.omega.latent import LatentPrior, ScalePrior
from bl_pymc.omega.sources import Crowd, crowd_of
from bl_pymc.omega.track_record import Record
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, view_variance
from bl_pymc.views.certain import settle_certain_views
from bl_pymc.zoo import MODELS, Entry, Options

MOST_ASSETS_OF_LATENT_SIGMA = 60


@dataclass(frozen=True, eq=False)
class Variant:
    """One model with its options, checked against one problem. Numbers are per period."""

    name: str
    problem: Problem
    options: Options
    omega_prior: OmegaPrior
    views: ViewArrays | None
    omega: Array | None = None  # (k,) or (k, k), where Ω is fixed
    omega_scale: Array | None = None  # (k,), where Ω is latent
    record: Record | None = None
    theta_signal: Signal | None = None  # f ~ N(θ, Ω^F)
    view_signal: Signal | None = None  # q ~ N(Pf, PΩ^F Pᵀ)
    crowd: Crowd | None = None  # where a log teaches each source's bias, skill and noise

    @property
    def arrays(self) -> Arrays:
        return self.problem.arrays

    @property
    def entry(self) -> Entry:
        return MODELS[self.name]

    @property
    def label(self) -> str:
        if self.name != "fiv":
            return self.name
        return "fiv, joint" if self.options.get("feedback") else "fiv, cut"

    @property
    def is_cut(self) -> bool:
        """Whether nothing flows back into q and Ω, as in Theorem 3.3."""
        return self.view_signal is not None and not self.options.get("feedback")

    @property
    def features_centre_theta(self) -> bool:
        """Whether θ | β ~ N(θ₀ + Xβ, Σ₀) stands in for the node f. It would shrink β twice."""
        pooled = self.theta_signal is not None and self.theta_signal.regression is not None
        return pooled and bool(self.options.get("learn_features"))

    @property
    def sources(self) -> tuple[str, ...]:
        if self.crowd is not None:
            return self.crowd.record.names
        return self.record.sources if self.record else ()

    @property
    def certain(self) -> np.ndarray:
        """Which views have no error."""
        spread = self.omega_scale if self.omega is None else self.omega
        return np.empty(0, bool) if spread is None else ~np.atleast_2d(spread).any(axis=0)

    @property
    def has_certain_view(self) -> bool:
        return bool(self.certain.any())

    @property
    def sigma_observations(self) -> float | None:
        """How many returns a latent Σ is worth. None where Σ is fixed."""
        given = self.options.get("latent_sigma")
        return self.arrays.observations if given is True else given or None

    @property
    def returns_nu(self) -> float | None:
        """The option, or else the tails that were estimated. None for normal returns."""
        nu = self.options.get("returns_nu") or self.arrays.returns_nu
        return None if nu is None or np.isinf(nu) else float(nu)

    @property
    def theta_signal_suffix(self) -> str:
        """Keeps the nodes of two feature signals apart: `f` and `f_asset`."""
        return "_asset" if self.view_signal else ""

    @property
    def has_inequality(self) -> bool:
        return self.views is not None and self.views.side is not None

    @property
    def root_tau_scale(self) -> float:
        prior = self.options.get("tau_prior")
        return (prior and prior.scale) or float(np.sqrt(self.arrays.tau or 1))

    @property
    def nu(self) -> float:
        return _nu(self.options, self.arrays)


def resolve(name: str, problem: Problem, **options: Unpack[Options]) -> Variant:
    require_known(name, MODELS, "model")
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not a {type(problem).__name__}.")
    entry, arrays = MODELS[name], problem.arrays
    _check_options(name, options, arrays)
    theta_signal, view_signal = _signals(name, options, arrays)
    prior = options.get("omega") or problem.omega or entry.default_omega
    if not isinstance(prior, FixedPrior | LatentPrior):
        raise InputError(f"omega must be a prior, such as omega.HalfCauchy(), not {prior!r}.")

    given = options.get("omega") or problem.omega
    if crowd := crowd_of(name, given, options, arrays.record, arrays.views, arrays):
        return Variant(
            name,
            problem,
            options,
            crowd.prior,
            arrays.views,
            theta_signal=theta_signal,
            crowd=crowd,
        )
    views = _views(name, arrays)
    if views is not None and views.unstated and view_signal is not None:
        views = _as_vague_as_the_forecast(views, view_signal)
    omega = scale = record = None
    if isinstance(prior, TrackRecord) and entry.views != "observed":
        raise InputError(f"A track record rates stated views, and {name} has none. Use blb.")
    if views is not None:
        if view_signal and options.get("psi") is not None:
            omega = _omega_from_psi(options, views, view_signal, arrays)
        elif isinstance(prior, FixedPrior):
            omega = prior.omega(views, arrays)
        elif name == "fiv-t":
            omega = prior.scales(views, arrays) ** 2
        else:
            scale = prior.scales(views, arrays)
        if isinstance(prior, TrackRecord):
            record = prior.against(views, arrays)
        if entry.views == "observed":
            omega, scale = settle_certain_views(views, arrays.prior_covariance, omega, scale)
    return Variant(
        name, problem, options, prior, views, omega, scale, record, theta_signal, view_signal
    )


def plain_options(options: Options) -> dict[str, Any]:
    """The options that are set, with priors as plain data."""
    return {
        key: value.to_dict() if isinstance(value, OmegaPrior) else value
        for key, value in options.items()
        if value is not None
    }


def revived_options(plain: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `plain_options`."""
    options = dict(plain)
    for key in options.keys() & {"omega", "tau_prior"}:
        options[key] = from_dict(options[key])
    if isinstance(options.get("psi"), dict):
        options["psi"] = pd.DataFrame(options["psi"])
    return options


def _check_options(name: str, options: Mapping[str, Any], arrays: Arrays) -> None:
    for key, value in options.items():
        require_known(key, Options.__annotations__, "option")
        if Options.__annotations__[key] is bool and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        if value is not None and value is not False and key not in MODELS[name].options:
            takers = [model for model, entry in MODELS.items() if key in entry.options]
            raise InputError(f"{key} does not apply to {name}, only to {listing(takers)}.")
    if options.get("returns_nu") not in (None, np.inf):
        labels.number(options["returns_nu"], "For returns to have a variance, returns_nu", above=2)
    if (latent := options.get("latent_sigma")) is not None and latent is not False:
        if latent is True and arrays.observations is None:
            raise InputError("Say how many returns the covariance is worth: latent_sigma=120.")
        if latent is not True:
            labels.number(latent, "latent_sigma, a number of returns,", above=2)
        if (m := len(arrays.assets)) > MOST_ASSETS_OF_LATENT_SIGMA:
            most = MOST_ASSETS_OF_LATENT_SIGMA
            raise InputError(f"latent_sigma keeps a {m} × {m} matrix a draw: the limit is {most}.")
    if options.get("nu") is not None:
        labels.number(options["nu"], "For Σ′ to have a mean, nu", above=len(arrays.assets) + 1)
    if (tau_prior := options.get("tau_prior")) is not None:
        if not isinstance(tau_prior, ScalePrior):
            raise InputError("tau_prior must be a per-view family, such as omega.LogNormal().")
        labels.number(tau_prior.scale or 1, "The scale of tau_prior", above=0)


def _signals(name: str, options: Options, arrays: Arrays) -> tuple[Signal | None, Signal | None]:
    entry = MODELS[name]
    theta_signal = view_signal = None
    if entry.features_observe_theta or options.get("asset_features"):
        theta_signal = arrays.features
        if theta_signal is None:
            raise InputError(f"{name} needs asset features, and this problem has none.")
    if entry.views == "forecast":
        if theta_signal and not arrays.macro:
            raise InputError("asset_features needs macro series too, to drive the views.")
        view_signal = arrays.macro or arrays.features
        if view_signal is None:
            raise InputError(f"{name} needs features or macro series, and this problem has none.")
    signals = [signal for signal in (theta_signal, view_signal) if signal]
    learnt = options.get("learn_features")
    if options.get("shrinkage") and not (learnt and all(s.regression for s in signals)):
        raise InputError("shrinkage needs learn_features, and a problem of the adaptive preset.")
    if not learnt:
        return theta_signal and as_observation(theta_signal, arrays), view_signal
    if not all(signal.history or signal.regression for signal in signals):
        raise InputError(
            "learn_features needs the history of features and returns: "
            "build the problem from prices, without the paper preset."
        )

    def given_beta(signal: Signal | None) -> Signal | None:
        if signal is None or signal.regression is None:
            return signal
        return replace(signal, covariance=arrays.prior_covariance)

    return given_beta(theta_signal), given_beta(view_signal)


def _views(name: str, arrays: Arrays) -> ViewArrays | None:
    views, role = arrays.views, MODELS[name].views
    if role != "observed" and arrays.record is not None:
        notify(f"{name} infers its views from features: the log is not used.")
        views = None
    if views is None:
        if role == "observed":
            return None
        variance = np.diag(arrays.prior_covariance)
        return ViewArrays(
            arrays.assets, np.eye(len(variance)), None, variance, unstated=arrays.assets
        )
    if role == "observed" and views.q is None:
        raise InputError(f"{name} needs each view's expected return q, not only P.")
    if role != "observed" and views.q is not None:
        notify(f"{name} infers the views from features: it uses their portfolios but not q.")
    if role != "observed" and views.side is not None:
        notify(f"{name} ignores bounds and rankings too. classical, blb and mixed take them.")
        views = replace(views, q=None, side=None, bound=None)
    if role == "forecast" and np.linalg.matrix_rank(views.P) < len(views.names):
        raise InputError(f"{name} needs P of full row rank, but some views combine the others.")
    if name != "mixed" and (views.gamma != 1 or views.offset is not None):
        notify(f"gamma and offset belong to mixed: {name} ignores them.")
        return replace(views, gamma=1.0, offset=None)
    return views


def _as_vague_as_the_forecast(views: ViewArrays, signal: Signal) -> ViewArrays:
    """Add pΩ^F pᵀ to the default Ω. The cut's mean ignores Ω^F, and would else chase any noise."""
    unstated = np.isin(views.names, views.unstated)
    added = unstated * view_variance(views.P, signal.covariance)
    return replace(views, omega=views.omega + (added if views.omega.ndim == 1 else np.diag(added)))


def _omega_from_psi(options: Options, views: ViewArrays, signal: Signal, arrays: Arrays) -> Array:
    from bl_pymc.omega.recipe import solve_omega

    psi = labels.covariance_matrix(options["psi"], arrays.assets, "psi")
    psi = psi / prior_periods(views, arrays) ** 2
    mean = psi / (_nu(options, arrays) - len(arrays.assets) - 1)
    return solve_omega(
        mean, views.P, *map(np.asarray, (arrays.prior_covariance, signal.covariance))
    )


def _nu(options: Options, arrays: Arrays) -> float:
    return options.get("nu") or len(arrays.assets) + 2.0
