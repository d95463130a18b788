"""A prior as a function of independent standard normals, which is how `reference` samples it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bl_pymc.labels import Array

FARTHEST, PER_UNIT = 30, 64  # of a table over z: its end, and its points per unit
EXTREME = 1e60  # a multiple of the scale that is as good as infinite, and can still be squared

type Nodes = dict[str, Array]  # by the networks' names, with the draw on the first axis


@dataclass(frozen=True, eq=False)
class NormalForm:
    """`nodes` maps (n, size) normals to the prior's nodes, `omega` among them.

    A prior that is `weighted` is that law times a weight, whose log is the entry "log_weight".
    """

    size: int
    nodes: Callable[[Array], Nodes]
    by_view: NDArray[np.intp]  # (k, c): the normals that set each view's own scale
    shared: list[int] = field(default_factory=list)  # those that set every view's
    weighted: bool = False
    reach: float = FARTHEST  # a normal beyond it counts as no larger
    # Of a prior that has forward draws and no more. It then has no normals.
    draw: Callable[[int, np.random.Generator], Nodes] | None = None


def columns(first: int, k: int) -> NDArray[np.intp]:
    """A `by_view` of one normal for each view."""
    return np.arange(first, first + k)[:, None]


def diagonals(omega: Array) -> Array:
    """The views' variances (n, k), from n draws of Ω that are vectors or matrices."""
    return omega if omega.ndim == 2 else omega.diagonal(axis1=1, axis2=2)


def tabulated(exactly: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A smooth positive function of z, with its log interpolated.

    That errs by under 10⁻⁴, and is many times quicker than most quantile functions.
    """
    table = np.log(exactly(np.arange(-FARTHEST * PER_UNIT, FARTHEST * PER_UNIT + 2) / PER_UNIT))

    def from_normal(z: Array) -> Array:
        place = (z.clip(-FARTHEST, FARTHEST) + FARTHEST) * PER_UNIT
        left = table[below := place.astype(np.intp)]
        return np.exp(left + (place - below) * (table[below + 1] - left))

    return from_normal


@lru_cache(maxsize=1024)
def gamma_from_normal(shape: float) -> Callable[[Array], Array]:
    def exactly(z: Array) -> Array:
        p = special.ndtr(-np.abs(z))
        both = np.where(z > 0, special.gammainccinv(shape, p), special.gammaincinv(shape, p))
        return both.clip(1 / EXTREME)

    return tabulated(exactly)


def bartlett(z: Array, nu: float, k: int) -> tuple[Array, Array]:
    """A with AAᵀ ~ Wishart(nu, I), from k(k + 1)/2 normals; and its diagonal's squares."""
    chi2 = np.column_stack([2 * gamma_from_normal((nu - i) / 2)(z[:, i]) for i in range(k)])
    factor = np.zeros((len(z), k, k))
    factor[:, *np.diag_indices(k)] = np.sqrt(chi2)
    factor[:, *np.tril_indices(k, -1)] = z[:, k:]
    return factor, chi2
