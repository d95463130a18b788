"""The one class that answers for a model. Fitting, checks, backtests and reports all ask it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bl_pymc import labels, resources
from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.omega import PointMass
from bl_pymc.omega.normal_form import diagonals
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.problem.copies import amended
from bl_pymc.reference.conflicts import Conflict, find_conflicts
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.evidence import LogEvidence
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.latents import typical_latents
from bl_pymc.reference.mixture import draw_returns
from bl_pymc.variant import Variant
from bl_pymc.zoo import custom
from bl_pymc.zoo.diagram import PRIOR, THETA, Diagram

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.networks.network import Network


class Model:
    """A PyMC model of your own, to be used wherever a built-in model is.

    `fit`, `validate`, `calibrate`, `compare` and `backtest` all take one in place of a model's
    name. Only the constructor and the attribute `name` are public.

    Parameters
    ----------
    name : str
        What results, reports and saved runs call it.
    build : callable
        A function from a `Problem` to a `pm.Model`, written in plain PyMC. The model needs a latent
        node "theta", which is the expected excess return per period of each of `problem.assets`.
        If it has no node "r", next period's returns have mean θ and the problem's covariance.
    reference : callable, optional
        A function from a `Problem` to a pair: the posterior mean of θ, of shape (assets,), and its
        covariance, of shape (assets, assets), both per period. This is the closed form that
        `validate` checks, and that ``method="exact"`` and backtests use. Without it, the model can
        only be sampled by NUTS.

    Attributes
    ----------
    name : str
        The name that it was given.

    Examples
    --------
    This is Black-Litterman with independent views, as a network and as a closed form.

    >>> import numpy as np
    >>> import pymc as pm
    >>> import bl_pymc as bl
    >>> def build(problem):
    ...     views = problem.views
    ...     with pm.Model(coords={"asset": problem.assets}) as model:
    ...         theta = pm.MvNormal("theta", problem.prior_mean.values,
    ...                             problem.prior_covariance.values, dims="asset")
    ...         pm.Normal("q", views.P.values @ theta, views.sd.values, observed=views.q.values)
    ...     return model
    >>> def reference(problem):
    ...     views, mean, prior = problem.views, problem.prior_mean, problem.prior_covariance.values
    ...     P = views.P.values
    ...     gain = prior @ P.T @ np.linalg.inv(P @ prior @ P.T + np.diag(views.sd**2))
    ...     return mean + gain @ (views.q.values - P @ mean.values), prior - gain @ P @ prior
    >>> model = bl.Model("mine", build, reference)
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], tau=0.25,
    ...                      views="A = 9% ± 10%")
    >>> posterior = bl.fit(problem, model, method="exact", seed=0)
    >>> posterior.model, posterior.mean.round(4).to_dict()
    ('mine', {'A': 0.07})

    ``bl.fit(problem, model)`` samples the network by NUTS instead, and
    ``bl.validate(problem, model)`` checks that the two agree.
    """

    # The rest of this class is the package's own. As written it answers for a user's network, and
    # the built-in models are subclasses.
    title = "Your own network"
    takes_options: tuple[str, ...] = ("omega", "returns_nu")
    takes_views, takes_macro, needs_features = True, True, False
    sections: tuple[str, ...] = ("Prior and posterior", "Views")  # of its report
    checked_latents: tuple[str, ...] = ()  # what `validate` compares, beside θ
    ranked_latents: tuple[str, ...] | None = None  # what `calibrate` ranks; by default all
    calibration_options: Mapping[str, Any] = {}  # under which it is a Bayesian update
    comparison_forms: Mapping[str, Mapping[str, Any]] = {"": {}}  # by the suffix of a run's name
    approximation: str | None = None  # the model that `compare` runs beside it
    approximates: str | None = None
    factors_views = False  # whether a fit's cost grows with the cube of their number
    is_linear_gaussian = False  # given its other latents, so that `reference.components` applies
    is_gaussian = False
    is_quick = False  # whether a backtest's date takes next to no time

    variant: Variant  # once it is bound
    nodes: Mapping[str, str] = {}  # of a user's network, once built: each one's equation

    def __init__(
        self,
        name: str,
        build: Callable[[Problem], pm.Model],
        reference: Callable[[Problem], Any] | None = None,
    ) -> None:
        custom.check_arguments(name, build, reference)
        self.name, self.build, self.reference = name, build, reference

    def __repr__(self) -> str:
        return f"Model({self.name!r})"

    # What it needs of a problem

    def bind(self, problem: Problem, options: Options) -> Model:
        """A copy that answers for this problem and these options."""
        return amended(self, variant=self._variant(problem, options))

    def _variant(self, problem: Problem, options: Options) -> Variant:
        prior, views = options.get("omega") or problem.omega or PointMass(), problem.arrays.views
        omega = None if views is None else prior.omega(views, problem.arrays)
        return Variant(problem, options, prior, views, omega=omega)

    def wants_features(self, options: Mapping[str, Any], has_macro: bool) -> bool:
        """Whether a backtest should forecast from asset features."""
        return True

    def wants_history(self, options: Mapping[str, Any]) -> bool:
        """Whether it learns from the features' past, and not just from their forecast."""
        return False

    def require_affordable(self, draws: int, method: str, *, announce: bool = True) -> None:
        resources.require_affordable(self.variant, draws, "exact", False)  # its time is unknown

    @property
    def label(self) -> str:
        return self.name

    @property
    def priors(self) -> str:
        """In a few words."""
        return f"Ω ~ {self.variant.omega_prior}" if self.states_omega else "as written"

    @property
    def own_nodes(self) -> Mapping[str, str] | None:
        """What a saved run keeps of a user's network, in place of its code."""
        return self.nodes

    @property
    def states_omega(self) -> bool:
        """Whether the variant's prior on Ω is what the network has."""
        return "omega" in self.nodes and not isinstance(self.variant.omega_prior, PointMass)

    # Its network

    def network(self, centered: bool = False) -> pm.Model:
        model = custom.run(self.build, self._problem_in_force, f"The function of {self.name}")
        self.nodes = custom.checked_nodes(model, self.name, self.variant)
        return model

    def internals(self, network: pm.Model) -> Network | None:
        """What lets NUTS integrate out some nodes of its `network`."""
        return None

    def generator(self) -> pm.Model:
        """The network from which `calibrate` simulates."""
        return self.network(centered=True)

    def data_given(self, observed: Mapping[str, Array]) -> dict[str, Array]:
        """Other data of the network that must follow simulated observations."""
        return {}

    def misfits(
        self, draws: Mapping[str, Array], observed: Mapping[str, Array]
    ) -> dict[str, Array]:
        """How far each draw is from the data. Its rank exposes a model that ignores them."""
        return {}

    def remedy(self, settings: Mapping[str, Any]) -> str:
        """What to try when the sampler cannot follow the posterior."""
        return "reparametrise the network"

    @property
    def _problem_in_force(self) -> Problem:
        problem, prior = self.variant.problem, self.variant.options.get("omega")
        return Problem._from_arrays(problem.arrays, prior or problem.omega, problem.provenance)

    # Its reference

    @property
    def has_reference(self) -> bool:
        return self.reference is not None

    def closed_form(self) -> Moments | None:
        return custom.usable(self._stated_moments(), f"The reference of {self.name}")

    def review_reference(self) -> None:
        """Say what the exact method leaves out of the network."""
        if "r" in [node.name for node in copy(self).network().unobserved_RVs]:
            notify(
                f"The reference of {self.name} speaks of θ alone, so returns follow the problem's "
                "law here, and not its node r. For that, use the method nuts."
            )

    def _stated_moments(self) -> Moments:
        if self.reference is None:
            raise InputError(
                f"{self.name} has no closed form. Give bl.Model a reference=, a function from a "
                "problem to θ's mean and covariance; or sample by NUTS, and check with calibrate."
            )
        what = f"The reference of {self.name}"
        stated = custom.run(self.reference, self._problem_in_force, what)
        return custom.checked_moments(stated, self.variant.arrays.assets, what)

    def oracle(self, n: int, rng: np.random.Generator) -> tuple[Moments | None, Draws | None]:
        """What `validate` holds NUTS to: θ's exact moments, n exact draws, or both."""
        return self._stated_moments(), None

    def within_reach(self) -> Model:
        """The model on as much of its problem as `validate` can sample on the figure itself."""
        return self

    def exact_draws(self, n: int, rng: np.random.Generator) -> Draws:
        self.require_affordable(n := labels.count(n, "draws", 1), "exact")
        if not (drawn := self._draw(n, rng)).diagnostics.ok:
            notify(f"{drawn.diagnostics.verdict} Take more draws, or sample by NUTS.")
        return replace(drawn, values=drawn.values | draw_returns(self.variant, drawn["theta"], rng))

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        exact = self.closed_form()
        assert exact is not None
        self.review_reference()
        notify(
            f"The reference of {self.name} gives only θ's mean and covariance, so intervals and "
            "risks take θ to be normal. NUTS would give its true shape."
        )
        theta = rng.multivariate_normal(exact.mean, exact.covariance, n, method="eigh")
        return Draws.independent({"theta": theta})

    def exact_moments(self, draws: int, seed: int | None) -> Moments:
        """θ's, by the quickest route that needs no PyMC: a backtest's forecast."""
        exact = self.closed_form()
        return exact or self.moments_of(self.exact_draws(draws, np.random.default_rng(seed)).values)

    def observed(self) -> dict[str, tuple[str, Array]]:
        """The data of the network's observed nodes, each with its dim, for an exact fit's trace."""
        return {}

    def rival(self, rng: np.random.Generator) -> Draws | None:
        """Draws with every mode, against which NUTS is held where views conflict."""
        return None

    def conflicts(self, *, as_stated: bool = True) -> list[Conflict]:
        """Among the views and the prior: at the stated Ω, or else at its own prior's centre."""
        return find_conflicts(self.variant, {} if as_stated else typical_latents(self.variant))

    @property
    def weighs_views(self) -> bool:
        """Whether it can take sides in a conflict, and so have several modes."""
        return True

    def evidence(self, rng: np.random.Generator) -> LogEvidence:
        return LogEvidence(obstacle="it is not computed for a network of your own")

    def tail_index(self, node: str) -> float:
        """The degrees of freedom of θ or r, roughly. Few make a variance's own error unreliable."""
        return np.inf

    # What it adds to results and reports. `draws` are by node, with all chains along one axis.

    def own_draws(self, draws: dict[str, Array]) -> dict[str, Array]:
        """Without a user's nodes whose names would pass for the model's own."""
        return draws

    def moments_of(self, draws: Mapping[str, Array], extended: bool = False) -> Moments:
        """θ's. An `extended` network has nodes that a user added."""
        return Moments(draws["theta"].mean(axis=0), np.atleast_2d(np.cov(draws["theta"].T)))

    @property
    def has_own_returns(self) -> bool:
        """Whether r has a law of its own, which only its draws can tell."""
        return "r" in self.nodes

    def theta_quantiles(self, levels: Array) -> Array | None:
        """In standard deviations from the mean, where θ is not normal and they are known."""
        return None

    def view_values(self, draws: Mapping[str, Array]) -> Array:
        """What each view says of its portfolio."""
        views = self.variant.views
        assert views is not None
        return np.full(len(views.names), np.nan) if views.q is None else views.level

    def omega_draws(self, draws: Mapping[str, Array]) -> Array:
        """(draws, k) or (draws, k, k). A fixed Ω is one draw."""
        fixed, omega = self.variant.omega, draws.get("omega", np.empty(0))
        if fixed is None or omega.shape[1:] in ((len(fixed),), (len(fixed),) * 2):
            return omega
        return fixed[None]

    def view_variances(self, draws: Mapping[str, Array]) -> Array:
        """Ω's diagonal, (draws, k)."""
        return diagonals(self.omega_draws(draws))

    def view_law(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        """The mean and variance of what each view says, given each draw: (draws, k)."""
        raise InputError(
            f"Only the network of {self.name} knows how its views come about. Replicate them with "
            "pm.sample_posterior_predictive(posterior.idata, model)."
        )

    def contributions(self, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
        """`mean` by asset, as columns that add up: the prior first, and a remainder last."""
        prior = self.variant.problem.prior_mean
        return pd.DataFrame({"prior": prior, "remainder": mean - prior})

    def source_table(self, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
        raise InputError(
            "This fit learnt nothing about sources. Give blb or mixed a log of dated views, "
            "and no fixed prior on Ω."
        )

    def files(self, draws: Mapping[str, Array]) -> dict[str, tuple[pd.DataFrame, str]]:
        """More tables for `bl-pymc fit` to write, by file name, each with what to print."""
        return {}

    def diagram(self) -> Diagram:
        diagram = Diagram(self.variant)
        diagram.add(PRIOR, "your\nmodel", "fixed", THETA)
        diagram.equations += custom.some_equations(self.nodes)
        if not self.has_own_returns:
            diagram.add_returns()
        return diagram
