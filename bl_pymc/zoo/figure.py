"""What the paper's models share: each is a figure that is linear and Gaussian given Ω."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bl_pymc import resources
from bl_pymc.errors import InputError, notify
from bl_pymc.estimation.estimates import Signal
from bl_pymc.estimation.pooled.forecast import as_observation
from bl_pymc.labels import Array
from bl_pymc.omega import OmegaPrior, PointMass
from bl_pymc.omega.latent import LatentOmega, LatentPrior
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.copies import amended
from bl_pymc.reference import closed_forms, components, mixture
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.evidence import LogEvidence, evidence
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.integration import integrate, scalar_prior
from bl_pymc.variant import Role, Variant
from bl_pymc.views.aligned import ViewArrays, view_variance
from bl_pymc.views.certain import settle_certain_views
from bl_pymc.zoo.diagram import PRIOR, THETA, VIEWS, Diagram
from bl_pymc.zoo.model import Model

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.networks.network import Network

COMMON_OPTIONS = ("omega", "returns_nu", "latent_sigma", "tau_prior")
FEATURE_OPTIONS = (*COMMON_OPTIONS, "learn_features", "shrinkage")
MOST_VIEWS_OF_A_RIVAL, RIVAL_DRAWS = 60, 8000


class Figure(Model):
    """A model of the zoo. As written its views are stated; `LatentViews` is for the others."""

    role: Role = "observed"
    default_omega: OmegaPrior = PointMass()
    takes_options: tuple[str, ...] = COMMON_OPTIONS
    takes_macro = features_observe_theta = False
    sections: tuple[str, ...] = ("Prior and posterior", "Features", "Views", "Confidence: Ω")
    checked_latents: tuple[str, ...] = (
        *("r", "q", "omega", "tau", "covariance", "forecast", "source_sd", "source_bias"),
    )
    ranked_latents: tuple[str, ...] = ("theta", "q", "omega", "tau", "source_sd", "source_bias")
    factors_views = is_linear_gaussian = is_quick = has_reference = True
    own_nodes = None
    view_mean = "Pθ"  # as the diagram writes it

    def __init__(self) -> None:
        """A subclass states its name, and its `figure`."""

    # What it needs of a problem

    def _variant(self, problem: Problem, options: Options) -> Variant:
        arrays, prior = problem.arrays, options.get("omega") or problem.omega or self.default_omega
        theta_signal, view_signal = self._signals(arrays, options)
        if prior.rates_sources and not self.takes_views:
            raise InputError(
                f"A track record rates stated views, and {self.name} has none. Use blb."
            )
        variant = Variant(
            problem,
            options,
            prior,
            self._views(arrays, view_signal),
            self.role,
            theta_signal=theta_signal,
            view_signal=view_signal,
        )
        if variant.views is None:
            return variant
        omega = self._omega(variant, variant.views)
        if isinstance(omega, LatentOmega):
            scale = self._settled(variant, omega.scale, squared=False)
            return amended(variant, latent_omega=replace(omega, scale=scale))
        return amended(variant, omega=self._settled(variant, omega, squared=True))

    def _features(self, arrays: Arrays, options: Options) -> tuple[Signal | None, Signal | None]:
        """Those that observe θ, and those that drive the views."""
        if not (self.features_observe_theta or options.get("asset_features")):
            return None, None
        if arrays.features is None:
            raise InputError(f"{self.name} needs asset features, and this problem has none.")
        return arrays.features, None

    def _signals(self, arrays: Arrays, options: Options) -> tuple[Signal | None, Signal | None]:
        """`_features`, with the errors that they have when plugged in, or when β is learnt."""
        theta_signal, view_signal = self._features(arrays, options)
        signals = [signal for signal in (theta_signal, view_signal) if signal]
        learnt = options.get("learn_features")
        if options.get("shrinkage") and not (learnt and all(s.regression for s in signals)):
            raise InputError(
                "shrinkage needs learn_features, and a problem of the adaptive preset."
            )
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

    def _views(self, arrays: Arrays, view_signal: Signal | None) -> ViewArrays | None:
        if (views := arrays.views) is not None and views.q is None:
            raise InputError(f"{self.name} needs each view's expected return q, not only P.")
        return views and self._coloured(views)

    def _coloured(self, views: ViewArrays) -> ViewArrays:
        """The views with as much of their γ and offset as this model has."""
        if views.gamma == 1 and views.offset is None:
            return views
        notify(f"gamma and offset belong to mixed: {self.name} ignores them.")
        return replace(views, gamma=1.0, offset=None)

    def _omega(self, variant: Variant, views: ViewArrays) -> Array | LatentOmega:
        prior = variant.omega_prior
        place = prior.against if isinstance(prior, LatentPrior) else prior.omega
        return place(views, variant.arrays)

    def _settled(self, variant: Variant, spread: Array, *, squared: bool) -> Array:
        assert variant.views is not None
        if not self.takes_views or np.count_nonzero(spread) == spread.size:  # none is certain
            return spread
        return settle_certain_views(variant.views, variant.arrays.prior_covariance, spread, squared)

    def wants_features(self, options: Mapping[str, Any], has_macro: bool) -> bool:
        return self.features_observe_theta

    def wants_history(self, options: Mapping[str, Any]) -> bool:
        return bool(options.get("learn_features"))

    def require_affordable(self, draws: int, method: str, *, announce: bool = True) -> None:
        factors_views = self.factors_views or method == "figure"
        resources.require_affordable(self.variant, draws, method, factors_views, announce=announce)

    @property
    def priors(self) -> str:
        of_omega = super().priors if self.variant.views else "no views"
        of_tau = self.variant.options.get("tau_prior")
        return f"{of_omega}, √τ ~ {of_tau}" if of_tau else of_omega

    @property
    def states_omega(self) -> bool:
        return self.variant.views is not None

    # Its network

    def figure(self) -> Callable[[Network], None]:
        """Imported only now, since the exact method does without PyMC."""
        raise NotImplementedError

    def network(self, centered: bool = False) -> pm.Model:
        model = self._network(centered)
        model.bl_pymc_model = self
        return model

    def _network(self, centered: bool) -> pm.Model:
        from bl_pymc.networks.network import Network

        return Network(self.figure(), self.variant, centered).model

    def internals(self, network: pm.Model) -> Network:
        return network.bl_pymc_network

    def generator(self) -> pm.Model:
        if self.variant.options.get("learn_features"):
            raise self._cannot_simulate("learn_features (two priors on θ)")
        if self.variant.has_inequality:
            raise InputError(
                "Calibration simulates each view's q, which an inequality does not state. "
                "Use validate."
            )
        return super().generator()

    def _cannot_simulate(self, what: str) -> InputError:
        return InputError(f"Calibration simulates data from the prior, which {what} cannot do.")

    def misfits(
        self, draws: Mapping[str, Array], observed: Mapping[str, Array]
    ) -> dict[str, Array]:
        views, misfits = self.variant.views, {}
        for name in filter(observed.__contains__, ("q", "f", "f_asset")):
            fitted = draws["theta"]
            if views and (name == "q" or (name == "f" and self.variant.view_signal)):
                fitted = views.gamma * fitted @ views.P.T
            misfits[f"misfit to {name}"] = ((fitted - observed[name]) ** 2).sum(axis=1)
        return misfits

    def remedy(self, settings: Mapping[str, Any]) -> str:
        if settings["centered"]:
            return "use the default parametrisation (centered=False)"
        on_figure = settings.get("marginalized") == []
        return "marginalise, as by default" if on_figure else "use a lighter-tailed prior"

    # Its reference

    def closed_form(self) -> Moments | None:
        return mixture.closed_form(self.variant)

    def review_reference(self) -> None:
        """It leaves out nothing."""

    def oracle(self, n: int, rng: np.random.Generator) -> tuple[Moments | None, Draws]:
        exact = self.closed_form() or (
            integrate(self.variant) if scalar_prior(self.variant) else None
        )
        return exact, self.exact_draws(n, rng)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        return mixture.draw_mixture(self.variant, n, rng)

    def observed(self) -> dict[str, tuple[str, Array]]:
        variant, views, found = self.variant, self.variant.views, {}
        if views and variant.role == "observed":
            found["q"] = "view", views.level
        if not variant.options.get("learn_features"):
            if signal := variant.theta_signal:
                found[f"f{variant.theta_signal_suffix}"] = "asset", signal.mean
            if views and (signal := variant.view_signal):
                found["f"] = "view", views.P @ signal.mean
        return found

    def rival(self, rng: np.random.Generator) -> Draws | None:
        if self.variant.views is None or len(self.variant.views.names) > MOST_VIEWS_OF_A_RIVAL:
            return None
        try:
            return self._draw(RIVAL_DRAWS, rng)
        except InputError:  # there is no exact sampler for these options
            return None

    @property
    def weighs_views(self) -> bool:
        return bool(self.variant.latent_omega or self.variant.options.get("tau_prior"))

    def evidence(self, rng: np.random.Generator) -> LogEvidence:
        return evidence(self.variant, rng)

    @property
    def is_gaussian(self) -> bool:  # type: ignore[override]
        return closed_forms.is_gaussian(self.variant)

    def tail_index(self, node: str) -> float:
        variant = self.variant
        if variant.options.get("tau_prior"):
            return 0.0
        of_returns = (variant.returns_nu, variant.sigma_observations) if node == "r" else ()
        return min(filter(None, of_returns), default=np.inf)

    # What it adds to results and reports

    def own_draws(self, draws: dict[str, Array]) -> dict[str, Array]:
        others = {*components.LATENTS, "covariance"} - self.variant.latents
        return {name: values for name, values in draws.items() if name not in others}

    def moments_of(self, draws: Mapping[str, Array], extended: bool = False) -> Moments:
        return mixture.moments_of(self.variant, draws, extended)

    def contributions(self, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
        variant, prior = self.variant, self.variant.arrays.prior_mean
        after_features, pulls = components.mean_pulls(variant, draws)
        table = [pd.Series(prior, name="prior")]
        if variant.theta_signal is not None:
            table.append(pd.Series(after_features - prior, name="features"))
        if variant.views and variant.views_move_theta:
            table.append(pd.DataFrame(pulls, columns=variant.views.names))
        table.append(pd.Series(mean - after_features - pulls.sum(axis=1), name="remainder"))
        return pd.concat(table, axis=1).set_axis(variant.problem.assets)

    def omega_draws(self, draws: Mapping[str, Array]) -> Array:
        return draws["omega"] if self.variant.omega is None else self.variant.omega[None]

    def view_law(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        variant, views = self.variant, self.variant.views
        assert views is not None
        mean = views.gamma * draws["theta"] @ views.P.T + draws.get("bias", 0)
        if views.offset is not None:
            mean += views.P @ views.offset
        if variant.views_move_theta:
            variance, signal = self.view_variances(draws), variant.view_signal
        elif variant.has_feature_likelihood:  # Pf observes θ directly
            variance, signal = np.zeros((1, len(views.P))), variant.theta_signal
        else:
            raise InputError(
                f"In this fit of {self.name} no view is observed: f is θ's prior mean."
            )
        return mean, variance + (view_variance(views.P, signal.covariance) if signal else 0)

    def diagram(self) -> Diagram:
        diagram, variant = Diagram(self.variant), self.variant
        diagram.add_tau()
        self._diagram_prior(diagram)
        if variant.theta_signal is not None:
            diagram.add_features(THETA, (2, -1), (1, -1), (3, -1))
            diagram.equations.append("f | θ ~ N(θ, Ωᶠ)")
        if variant.views is not None:
            self._diagram_views(diagram)
        if variant.has_inequality:
            diagram.equations.append("Inequalities: only q's side of a bound is observed")
        if variant.options.get("learn_features"):
            diagram.equations.append("f = α + Fβ, with α and β shrunk")
            diagram.equations.append("past returns rₜ follow α + Fₜβ")
        diagram.add_returns()
        return diagram

    def _diagram_prior(self, diagram: Diagram) -> None:
        diagram.add(PRIOR, "θ₀, Σ₀", "fixed", THETA)
        diagram.equations.append("θ ~ N(θ₀, Σ₀)")

    def _diagram_views(self, diagram: Diagram) -> None:
        diagram.add(VIEWS, "q", "observed" if self.takes_views else "latent")
        diagram.edges.append((THETA, VIEWS))
        bias = diagram.add_omega(VIEWS)
        diagram.equations.append(f"q | θ, Ω ~ N({self.view_mean}{bias}, Ω)")
