"""A figure under construction, and what its model remembers of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError
from bl_pymc.networks.conditionals import Placement, place_q, place_theta
from bl_pymc.networks.features import FeatureForecast
from bl_pymc.networks.folding import FoldingModel, NameTakenError
from bl_pymc.networks.gaussian import Noise
from bl_pymc.networks.inputs import ASSETS, Inputs
from bl_pymc.networks.marginalisation import Conjugate, Marginal
from bl_pymc.networks.miniature import miniature
from bl_pymc.networks.reparametrisation import reparametrised
from bl_pymc.omega.nodes import VIEWS
from bl_pymc.threads import GLOBALS
from bl_pymc.variant import Variant


class Network(Inputs):
    """Runs `figure`, which declares the nodes of `model` through the methods here.

    Each Gaussian node has the figure's density. Unless `centered`, it is reparametrised too.
    """

    def __init__(self, figure: Callable[[Any], None], variant: Variant, centered: bool) -> None:
        super().__init__(variant)
        if centered and variant.has_certain_view:
            raise InputError("A certain view has no density to sample: use centered=False.")
        coords = dict.fromkeys(ASSETS, variant.arrays.assets)
        if variant.views is not None:
            coords |= dict.fromkeys(VIEWS, variant.views.names)
        self.figure, self.centered = figure, centered
        self.gaussian: set[str] = set()  # the factors that `marginal` integrates out
        self._declare(coords, set())
        self.factors = _factors(self.model)
        self.own = self.model.named_vars.keys() - getattr(self.model, "bl_pymc_custom", ())
        self.data = {node.name: node.get_value(borrow=True) for node in self.model.data_vars}
        self.model.bl_pymc_network = self  # so that `sample` needs the model and nothing more

    def _declare(self, coords: dict[str, Any], taken: set[str]) -> None:
        """If a user's prior has `taken` a name that the figure needs, start again and rename it."""
        known = dict(vars(self))
        try:
            with GLOBALS, FoldingModel(coords=coords) as self.model:
                self.model.bl_pymc_taken = taken
                self.figure(self)
                if not self.centered:
                    _ = self.marginal  # it may need data of its own in the model
        except NameTakenError as error:
            self.__dict__ = known | {"gaussian": set()}
            self._declare(coords, taken | {error.args[0]})

    @property
    def adaptation(self) -> str:
        """Of nutpie's mass matrix."""
        return "diag"

    @property
    def mean_name(self) -> str:
        """Of E[θ | the other latents] in a trace. A user's node may have taken the usual one."""
        return "bl_pymc_theta_mean" if "theta_mean" in self.model.named_vars else "theta_mean"

    @cached_property
    def marginal(self) -> Marginal:
        return Conjugate(self)

    def normal(
        self, name: str, mean: TensorVariable, noise: Noise, observed: Any = None
    ) -> TensorVariable:
        """The node `name` ~ N(mean, noise)."""
        return self.node(name, noise.around(mean), noise.dim, observed)

    def observe(self, forecast: FeatureForecast, around: TensorVariable) -> None:
        """The feature likelihood: forecast ~ N(around, its error)."""
        value = forecast.value
        if value is self.theta0 and forecast.error.dim == "asset":  # it is θ's prior mean instead
            return
        if forecast.learnt:  # Only data can be observed, so observe that the gap is zero.
            around, value = around - value, np.zeros(len(self.model.coords[forecast.error.dim]))
        self.normal(forecast.name, around, forecast.error, value)

    def potential(self, name: str, logp: TensorVariable) -> None:
        self.gaussian.add(pm.Potential(name, logp).name)

    def returns(self, theta: TensorVariable) -> TensorVariable:
        """r | θ ~ N(θ, Σ), or the multivariate t with that mean and covariance."""
        return self.child("r", theta, self.sigma, self.nu)

    def child(
        self, name: str, mean: TensorVariable, noise: Noise, nu: TensorVariable | None = None
    ) -> TensorVariable:
        """A normal or Student-t node with no data below it: its own moments standardise it."""
        if nu is None:
            dist = noise.around(mean)
        else:
            dist = pm.MvStudentT.dist(nu, mu=mean, scale=noise.covariance * (nu - 2) / nu)
        if self.centered:
            return self.model.register_rv(dist, name, dims=(noise.dim,))
        return reparametrised(name, dist, noise.dim, mean, noise.root, nu)

    def node(
        self,
        name: str,
        dist: TensorVariable,
        dim: str,
        observed: Any = None,
        placement: Placement | None = None,
    ) -> Any:
        """A node that `marginal` integrates out."""
        self.gaussian.add(name)
        if observed is not None or self.centered:
            return self.model.register_rv(dist, name, observed=observed, dims=(dim,))
        if placement is None:
            placement = place_theta(self) if name == "theta" else place_q(self, self.model["theta"])
        return reparametrised(name, dist, dim, *placement)

    def added(self) -> list[str]:
        """The nodes by which a user has extended the model's density."""
        return sorted(_factors(self.model) - self.factors)

    def changed(self) -> list[str]:
        """The data that `pm.set_data` has made other than the problem's."""
        now = {name: self.model[name].get_value(borrow=True) for name in self.data}
        return [name for name, value in self.data.items() if not np.array_equal(now[name], value)]

    def in_miniature(self) -> Self:
        """The same figure with the same options, on a few assets and views."""
        independent = "omega" not in self.own or self.model["omega"].ndim == 1
        return type(self)(self.figure, miniature(self.variant, independent), self.centered)


def _factors(model: pm.Model) -> frozenset[str]:
    return frozenset(node.name for node in [*model.basic_RVs, *model.potentials])
