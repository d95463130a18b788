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
type Quantile = Callable[[Array], Array]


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


def columns(first: int, k: int) -> NDArray[np.intp]:
    """A `by_view` of one normal for each view."""
    return np.arange(first, first + k)[:, None]


def tabulated(lower: Quantile, upper: Quantile) -> Callable[[Array], Array]:
    """F⁻¹(Φ(z)) of a smooth positive law, from the values below and above which lies p.

    Φ rounds to 1 beyond z = 8, where a view in conflict can lie. The log of the result is
    interpolated, which errs by under 10⁻⁴ and is many times quicker than most quantile functions.
    """
    p = special.ndtr(np.arange(-FARTHEST * PER_UNIT, 1) / PER_UNIT)
    with np.errstate(all="ignore"):
        values = np.r_[lower(p), upper(p[-2::-1]), EXTREME]
    table = np.log(np.nan_to_num(values, nan=EXTREME).clip(1 / EXTREME, EXTREME))

    def from_normal(z: Array) -> Array:
        place = (z.clip(-FARTHEST, FARTHEST) + FARTHEST) * PER_UNIT
        left = table[below := place.astype(np.intp)]
        return np.exp(left + (place - below) * (table[below + 1] - left))

    return from_normal


@lru_cache(maxsize=1024)
def gamma_from_normal(shape: float) -> Callable[[Array], Array]:
    return tabulated(
        lambda p: special.gammaincinv(shape, p), lambda p: special.gammainccinv(shape, p)
    )


def bartlett(z: Array, nu: float, k: int) -> tuple[Array, Array]:
    """A with AAᵀ ~ Wishart(nu, I), from k(k + 1)/2 normals; and its diagonal's squares."""
    chi2 = np.column_stack([2 * gamma_from_normal((nu - i) / 2)(z[:, i]) for i in range(k)])
    factor = np.zeros((len(z), k, k))
    factor[:, *np.diag_indices(k)] = np.sqrt(chi2)
    factor[:, *np.tril_indices(k, -1)] = z[:, k:]
    return factor, chi2
