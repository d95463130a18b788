"""The spike-and-slab prior: a view is as good as it says, or it is an outlier."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.omega.normal_form import Nodes

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, repr=False)
class Outlier(ScalePrior, family="outlier"):
    """Let each view be either as accurate as it claims, or an outlier that is much noisier.

    `Posterior.view_probabilities` then has the column `p_outlier`, which is the posterior
    probability that the view is an outlier.

    Parameters
    ----------
    prob : float, default 0.1
        The prior probability that a view is an outlier.
    factor : float, default 10
        An outlier's standard deviation, as a multiple of its scale.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 30% ± 2%")
    >>> posterior = bl.fit(problem, "blb", omega=bl.omega.Outlier(), method="exact", seed=0)
    >>> bool(posterior.view_probabilities()["p_outlier"].item() > 0.99)
    True
    """

    prob: float = 0.1
    factor: float = 10.0
    is_continuous = False

    def __post_init__(self) -> None:
        super().__post_init__()
        labels.number(self.factor, "outlier: factor", above=1)
        if not labels.number(self.prob, "outlier: prob", above=0) < 1:
            raise InputError(f"outlier: prob must lie between 0 and 1, not {self.prob:g}.")

    def multiplier(self, name: str, dim: str | None = None) -> TensorVariable:
        import pymc as pm

        return 1 + (self.factor - 1) * pm.Bernoulli(f"{name}_outlier", self.prob, dims=dim)

    def free_nodes(self, name: str, multiplier: Array) -> Nodes:
        return {f"{name}_outlier": (multiplier > 1).astype(np.int64)}

    def quantile(self, p: Array) -> Array:
        return np.where(p > 1 - self.prob, float(self.factor), 1.0)

    def exactly_from_normal(self, z: Array) -> Array:
        return np.where(z > -special.ndtri(self.prob), float(self.factor), 1.0)

    def on_sources(self) -> dict[str, Any]:
        return super(ScalePrior, self).on_sources()
