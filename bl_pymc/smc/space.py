"""What the sampler is given: a posterior over independent standard normals, and its structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bl_pymc.labels import Array

WIDE, WIDEST = 4.0, 12.0  # the sds from which a coordinate starts when it is sent into its tails
SHARE_OF_WIDEST = 0.1

type Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Rivals:
    """Parts of a model that compete to explain the same misfit, such as views that conflict."""

    coordinates: Indices  # (parts, c): each part's own
    affinity: Array  # (parts, parts), from 0 to 1: how well one can stand in for another


@dataclass(frozen=True, eq=False)
class Space:
    """The posterior N(z; 0, I)·exp(log_weight(z)).

    A mode may lie so far in the prior's tail that no draw of the prior is near it, with a flat
    likelihood in between. So a `wide` share of each coordinate starts from a wider normal instead.
    """

    log_weight: Callable[[Array], Array]  # (n, size) to (n,)
    wide: Array  # (size,)
    rivals: Sequence[Rivals] = ()

    @property
    def size(self) -> int:
        return len(self.wide)

    def start(self, n: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((n, self.size))
        share = self.wide[self.widened]
        luck = rng.random((n, len(share))) / share
        z[:, self.widened] *= np.select([luck < SHARE_OF_WIDEST, luck < 1], [WIDEST, WIDE], 1)
        return z

    def log_densities(self, z: Array) -> tuple[Array, Array]:
        """Of the start, up to a constant; and of the posterior over the start, exactly."""
        share, squares = self.wide[self.widened], z[:, self.widened] ** 2
        widest = SHARE_OF_WIDEST / WIDEST
        others = (1 - SHARE_OF_WIDEST) / WIDE * np.exp(squares * (WIDEST**-2 - WIDE**-2) / 2)
        mixture = share * (widest + others) + (1 - share) * np.exp(squares * (WIDEST**-2 - 1) / 2)
        widening = (np.log(mixture) + squares * (1 - WIDEST**-2) / 2).sum(axis=1)
        with np.errstate(all="ignore"):  # a point that overflows has no weight
            ratio = self.log_weight(z) - widening
        return widening - np.vecdot(z, z) / 2, np.where(ratio < np.inf, ratio, -np.inf)

    @cached_property
    def widened(self) -> Indices:
        return np.flatnonzero(self.wide)

    @cached_property
    def blocks(self) -> NDArray[np.bool_]:
        """Masks of coordinates that move together: a part, with its 0, 1, 3... nearest rivals."""
        chosen = [[i] for i in self.widened.tolist()]
        for group in self.rivals:
            for nearest in np.argsort(-group.affinity, axis=1):
                counts = {min(count, len(nearest)) for count in (2, 4, 8)}
                chosen += [group.coordinates[nearest[:count]].ravel().tolist() for count in counts]
        masks = [np.isin(np.arange(self.size), block) for block in chosen]
        return np.array(masks, bool).reshape(-1, self.size)

    @cached_property
    def swaps(self) -> tuple[Indices, Array]:
        """Permutations that each exchange two rivals, and how often to try each."""
        orders, odds = [], []
        for group in self.rivals:
            for i, j in zip(*np.nonzero(np.triu(group.affinity, 1) > 0.05), strict=True):
                order = np.arange(self.size)
                order[group.coordinates[[i, j]]] = group.coordinates[[j, i]]
                orders.append(order)
                odds.append(group.affinity[i, j])
        return np.array(orders, np.intp).reshape(-1, self.size), np.array(odds) / (sum(odds) or 1)
