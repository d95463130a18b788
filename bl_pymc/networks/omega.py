"""Ω as a node of a network."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError, NoViewsError
from bl_pymc.labels import Array
from bl_pymc.networks.gaussian import Noise, diagonal, variances
from bl_pymc.omega.latent import LatentOmega, LatentPrior
from bl_pymc.omega.nodes import VIEWS
from bl_pymc.problem import Problem


def declare_omega(omega: Array | LatentOmega) -> tuple[TensorVariable, Noise, TensorVariable | int]:
    """The node `omega`, a vector if it is diagonal; the same as noise; and the views' bias."""
    if not isinstance(omega, LatentOmega):
        node = pm.Data("omega", omega, dims=VIEWS[: omega.ndim])
        return node, Noise.of(node, "view") if node.ndim == 1 else _semidefinite(node), 0
    root, bias = omega.declare()
    if omega.unspanned is not None:
        root = _widened(
            root, pm.Data("unspanned", omega.unspanned, dims=VIEWS[: omega.unspanned.ndim])
        )
    square = root**2 if root.ndim == 1 else root @ root.T
    node = pm.Deterministic("omega", square, dims=VIEWS[: root.ndim])
    return node, Noise.from_root(root, "view"), bias


def _widened(root: TensorVariable, added: TensorVariable) -> TensorVariable:
    """The root of Ω, once the uncertainty of the factors that views speak of is added to it."""
    if root.ndim == added.ndim == 1:
        return pt.sqrt(root**2 + added)
    total = Noise.from_root(root, "view").covariance + (
        diagonal(added) if added.ndim == 1 else added
    )
    return _semidefinite(total).root


def _semidefinite(omega: TensorVariable) -> Noise:
    """A certain view is a row of zeros, which needs a stand-in to be factored."""
    certain = diagonal(pt.eq(variances(omega), 0).astype(float))
    return Noise(pt.linalg.cholesky(omega + certain) - certain, omega, "view")


def view_covariance(problem: Problem) -> TensorVariable:
    """Add the views' uncertainty Ω, under the problem's prior, to a `pm.Model` of your own.

    It adds the node `omega`, and the prior's own nodes. A network that takes Ω from here follows
    `omega=` in `fit` and `backtest`, and the priors of `compare`.

    Parameters
    ----------
    problem : Problem
        Without a prior of its own, Ω is what the views state.

    Returns
    -------
    TensorVariable
        The covariance of the views' errors, (views, views), in squared returns per period.

    Examples
    --------
    >>> import bl_pymc as bl, pymc as pm
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%",
    ...                      omega=bl.omega.LogNormal())
    >>> with pm.Model(coords={"asset": problem.assets}):
    ...     theta = pm.Laplace("theta", 0.05, 0.03, dims="asset")
    ...     omega = bl.networks.view_covariance(problem)
    ...     q = pm.MvNormal("q", problem.views.P.values @ theta, omega, observed=problem.views.q)
    """
    arrays, prior, model = problem.arrays, problem.omega, pm.modelcontext(None)
    if (views := arrays.views) is None:
        raise NoViewsError("view_covariance needs a problem with views, and this one has none.")
    if prior is not None and prior.rates_sources:
        raise InputError(f"The {prior.family} prior also gives each view a bias. Use blb or mixed.")
    model.add_coords({dim: views.names for dim in VIEWS if dim not in model.coords})
    if any(len(model.coords[dim] or views.names) != len(views.names) for dim in VIEWS):
        raise InputError("view_covariance needs the dim 'view' for problem.views: rename yours.")
    if isinstance(prior, LatentPrior):
        node = declare_omega(prior.against(views, arrays))[0]
    else:
        node = declare_omega(prior.omega(views, arrays) if prior else views.omega)[0]
    return diagonal(node) if node.ndim == 1 else node
