"""A figure under construction, and what its model remembers of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError, listing
from bl_pymc.networks.conjugate import Conjugate
from bl_pymc.networks.coordinates import Standardised, guided
from bl_pymc.networks.features import FeatureForecast
from bl_pymc.networks.gaussian import Noise
from bl_pymc.networks.inputs import ASSETS, Inputs
from bl_pymc.threads import GLOBALS
from bl_pymc.variant import Variant


class Network(Inputs):
    """Each Gaussian node has the figure's density. Unless `centered`, it gets coordinates too."""

    def __init__(self, variant: Variant, centered: bool) -> None:
        super().__init__(variant)
        if centered and variant.has_certain_view:
            raise InputError("A certain view has no density to sample: use centered=False.")
        coords = dict.fromkeys(ASSETS, variant.arrays.assets)
        if variant.views is not None:
            coords |= dict.fromkeys(("view", "view_bis"), variant.views.names)
        self.model, self.centered = pm.Model(coords=coords), centered
        self.gaussian: set[str] = set()  # the factors that `Conjugate` integrates out

    @cached_property
    def exact(self) -> Conjugate:
        return Conjugate(self, self.stated_omega if self.views else None)

    @cached_property
    def conjugate(self) -> Conjugate:
        """`exact`, but under the Ω that the densities have."""
        return Conjugate(self, self.omega) if self.variant.has_certain_view else self.exact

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
        if (nu := self.nu) is None:
            return self.child("r", self.sigma.around(theta), "asset")
        scale = self.sigma.covariance * (nu - 2) / nu
        return self.child("r", pm.MvStudentT.dist(nu, mu=theta, scale=scale), "asset")

    def child(self, name: str, dist: TensorVariable, dim: str) -> TensorVariable:
        """A node with no data below it, whose own location and scale are its best coordinates."""
        transform = None if self.centered else Standardised()
        return self.model.register_rv(dist, name, dims=(dim,), default_transform=transform)

    def node(self, name: str, dist: TensorVariable, dim: str, observed: Any = None) -> Any:
        self.gaussian.add(name)
        if observed is not None or self.centered:
            return self.model.register_rv(dist, name, observed=observed, dims=(dim,))
        if name == "theta":
            dist = guided(dist, *self.conjugate.theta_coordinates())
        elif self.variant.view_signal is not None:
            dist = guided(dist, *self.conjugate.q_coordinates(self.model["theta"]))
        return self.child(name, dist, dim)

    def added(self) -> list[str]:
        """The nodes by which a user has extended the model's density."""
        return sorted(_factors(self.model) - self.factors)

    def finish(self) -> None:
        model = self.model
        self.factors = _factors(model)
        self.own = model.named_vars.keys() - getattr(model, "bl_pymc_custom", ())
        self.data = {node.name: node.get_value(borrow=True) for node in model.data_vars}
        model.bl_pymc_network = self


@contextmanager
def network(variant: Variant, centered: bool) -> Iterator[Network]:
    with GLOBALS:
        net = Network(variant, centered)
        with net.model:
            yield net
        net.finish()


def recall(model: pm.Model) -> Network:
    """What `model` was built from, so that `sample` needs the model and nothing more."""
    net = getattr(model, "bl_pymc_network", None)
    if net is None:
        raise InputError(
            "sample takes a model built by bl_pymc.networks, extended in place if you like. "
            "For networks.regression, a copy or any other model, use pm.sample."
        )
    changed = [
        name
        for name, value in net.data.items()
        if not np.array_equal(model[name].get_value(borrow=True), value)
    ]
    if changed:
        raise InputError(
            f"The model's {listing(changed)} no longer match its problem. Build the network from "
            "a new problem instead: it is not compiled again."
        )
    return net


def _factors(model: pm.Model) -> frozenset[str]:
    return frozenset(node.name for node in [*model.basic_RVs, *model.potentials])
