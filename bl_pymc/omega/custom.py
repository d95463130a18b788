"""A user's own prior on Ω. PyMC is imported only when its function is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.omega.normal_form import NormalForm
from bl_pymc.threads import GLOBALS

IN_EXACT_DRAWS = {  # the names that the exact sampler gives a meaning to
    *("theta", "theta_mean", "q", "r", "covariance", "tau", "bias", "slack", "log_weight"),
    *("forecast", "forecast_asset", "tau_multiplier", "tau_gamma", "source_sd", "source_bias"),
}


@dataclass(frozen=True, repr=False)
class Custom(LatentPrior, family="custom"):
    """Use a prior on Ω that you write in PyMC.

    A saved run keeps the function's name, but not its code.

    Parameters
    ----------
    function : callable
        It runs inside the model. It is given a tensor of the k views' scales, as standard
        deviations per period, and returns k variances or a k × k covariance. It may use the dims
        "view" and "view_bis", and its nodes may be discrete. A node whose name the network needs,
        such as `sigma`, is kept as `custom_sigma`.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> import pymc as pm
    >>> def bounded(scale):
    ...     return (scale * pm.Uniform("ratio", 0.5, 2, dims="view")) ** 2
    >>> prior = bl.omega.Custom(bounded)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.08]
    """

    function: Callable[[Any], Any] | str
    may_have_modes = True

    def declare(self, scale: Any, k: int) -> Any:
        """Ω, as a node of the model in context."""
        import pymc as pm
        import pytensor.tensor as pt

        if not callable(self.function):
            raise InputError(f"Only the name of the custom prior {self.function!r} was saved.")
        model = pm.modelcontext(None)
        before, name_for = set(model.named_vars), model.name_for
        taken = before | {"omega"} | getattr(model, "bl_pymc_taken", set())
        model.name_for = lambda name: name_for(f"custom_{name}" if name in taken else name)
        try:
            omega = self.function(scale)
        finally:
            del model.name_for
        model.bl_pymc_custom = model.named_vars.keys() - before  # these are never scaffolding
        shape = None if omega is None else (omega := pt.as_tensor(omega)).type.shape
        if shape is None or len(shape) not in (1, 2) or set(shape) - {k, None}:
            raise InputError(f"{self} must return {k} variances or a {k} × {k} covariance.")
        return pt.specify_shape(omega, (k,) * omega.ndim)

    def root(self, scale: Any, k: int) -> Any:
        import pytensor.tensor as pt

        omega = self.declare(scale, k)
        return pt.sqrt(omega) if omega.ndim == 1 else pt.linalg.cholesky(omega)

    def normal_form(self, scale: Array, views: Sequence[str]) -> NormalForm:
        import pymc as pm

        from bl_pymc.omega.density import normal_form_of
        from bl_pymc.omega.nodes import VIEWS, flat_nodes

        with GLOBALS, pm.Model(coords=dict.fromkeys(VIEWS, views), model=None) as model:
            model.bl_pymc_taken = IN_EXACT_DRAWS
            omega = self.declare(pm.Data("omega_scale", scale, dims="view"), len(views))
            if improper := [node.name for node in flat_nodes(model)]:
                raise InputError(
                    f"{self} has no exact sampler, which starts from draws of the prior: "
                    f"{listing(improper)} is flat. Sample it by NUTS."
                )
            return normal_form_of(model, omega, repr(self))

    def to_dict(self) -> dict[str, Any]:
        name = getattr(self.function, "__name__", str(self.function))
        return super().to_dict() | {"function": name}

    def __repr__(self) -> str:
        return super().__repr__().replace(repr(self.function), self.to_dict()["function"])
