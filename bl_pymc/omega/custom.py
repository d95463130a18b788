"""A user's own prior on Ω. PyMC is imported only when its function is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.threads import GLOBALS


@dataclass(frozen=True, repr=False)
class Custom(LatentPrior, family="custom"):
    """Your own prior: `function(scale)` runs inside the model and returns Ω.

    `scale` is a tensor of k standard deviations per period, and "view" and "view_bis" are dims.
    Return k variances or a k × k covariance. A saved run keeps the function's name, not its code.
    """

    function: Callable[[Any], Any] | str

    def declare(self, scale: Any, k: int) -> Any:
        """Ω, as a node of the model in context."""
        import pytensor.tensor as pt

        if not callable(self.function):
            raise InputError(f"Only the name of the custom prior {self.function!r} was saved.")
        omega = self.function(scale)
        shape = None if omega is None else (omega := pt.as_tensor(omega)).type.shape
        if shape is None or len(shape) not in (1, 2) or set(shape) - {k, None}:
            raise InputError(f"{self} must return {k} variances or a {k} × {k} covariance.")
        return pt.specify_shape(omega, (k,) * omega.ndim)

    def root(self, scale: Any, k: int) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        model = pm.modelcontext(None)
        before = set(model.named_vars)
        omega = self.declare(scale, k)
        model.bl_pymc_custom = model.named_vars.keys() - before  # these are never scaffolding
        return pt.sqrt(omega) if omega.ndim == 1 else pt.linalg.cholesky(omega)

    def sampler(
        self, scale: Array, views: Sequence[str], rng: np.random.Generator
    ) -> Callable[[int], Array]:
        """A function that draws n of Ω, forward from the prior."""
        import pymc as pm

        from bl_pymc.omega.nodes import VIEWS, flat_nodes

        with GLOBALS, pm.Model(coords=dict.fromkeys(VIEWS, views)) as model:
            omega = self.declare(pm.Data("omega_scale", scale, dims="view"), len(views))
            improper = flat_nodes(model)
            if unseen := [node.name for node in model.potentials + model.observed_RVs + improper]:
                raise InputError(
                    f"{self} has no exact sampler, since no forward draw honours "
                    f"{listing(unseen)}. Sample it by NUTS."
                )
            draw_one = pm.compile([], omega, random_seed=int(rng.integers(2**63)))

        def draw(n: int) -> Array:
            draws = np.array([np.array(draw_one(), float) for _ in range(n)])
            variances = draws if draws.ndim == 2 else np.diagonal(draws, axis1=1, axis2=2)
            if not (variances >= 0).all():
                raise InputError(f"{self} gave a variance that is negative or NaN.")
            return draws

        return draw

    def to_dict(self) -> dict[str, Any]:
        name = getattr(self.function, "__name__", str(self.function))
        return super().to_dict() | {"function": name}

    def __repr__(self) -> str:
        return super().__repr__().replace(repr(self.function), self.to_dict()["function"])
