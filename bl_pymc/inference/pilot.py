"""A pilot run that looks for every mode of a compiled density, and the jumps that it suggests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm

from bl_pymc.inference.compiler import Target
from bl_pymc.labels import Array
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.reference.draws import Draws
from bl_pymc.smc.space import Indices, Rivals, Space
from bl_pymc.smc.standardisation import Standardisation
from bl_pymc.smc.tempering import OutOfReachError, temper

PARTICLES, GENERATIONS = 1000, 2
MOST_PARAMETERS = 150  # beyond which so few particles say nothing
FEWEST_ON_A_SIDE = 8


@dataclass(frozen=True, eq=False)
class Warp:
    """Carries a point from one mode to the same place in another (Wang, Jones and Meng 2022).

    Each mode is taken as a normal with independent entries, on the coordinates that tell them
    apart. A poor fit only makes the jump less likely to be accepted.
    """

    coordinates: Indices
    shares: Array  # (modes,)
    means: Array  # (modes, coordinates)
    sds: Array

    @classmethod
    def between(cls, points: Array, side: Indices, discrete: Indices) -> "Warp | None":
        counts = np.bincount(side)
        groups = [points[side == each] for each in np.flatnonzero(counts >= FEWEST_ON_A_SIDE)]
        if len(groups) < 2:
            return None
        means, sds = (np.array([f(x, axis=0) for x in groups]) for f in (np.mean, np.std))
        sizes = np.array([len(x) for x in groups])
        typical = np.sqrt(sizes @ sds**2 / sizes.sum()) + 1e-12
        apart = np.abs(means - means[sizes.argmax()]) / typical
        at = np.flatnonzero((apart > 0.3 + 7 / np.sqrt(sizes)[:, None]).any(axis=0))
        sds += 0.05 * typical
        means[:, discrete], sds[:, discrete] = means[:, discrete].round(), 0.25  # so, whole steps
        shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
        return cls(at, shares, means[:, at], sds[:, at]) if len(at) else None

    def __call__(self, point: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """A proposal, and the log of its Hastings ratio."""
        x, new = point[self.coordinates], point.copy()
        before = self._log_terms(x)
        noise = rng.gumbel(size=(2, len(before)))
        source, to = (before + noise[0]).argmax(), (np.log(self.shares) + noise[1]).argmax()
        x = self.means[to] + self.sds[to] * (x - self.means[source]) / self.sds[source]
        new[self.coordinates] = x
        return new, np.logaddexp.reduce(before) - np.logaddexp.reduce(self._log_terms(x))

    def _log_terms(self, x: Array) -> Array:
        misfit = ((x - self.means) / self.sds) ** 2 / 2 + np.log(self.sds)
        return np.log(self.shares) - misfit.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Pilot:
    """Sequential Monte Carlo on the network's own density. It only starts and guides the chains."""

    draws: Draws  # of θ
    starts: list[Array]  # points, of which the first few lie on different sides
    warps: list[Warp]
    swaps: list[Indices]  # permutations that exchange the scales of two views


def run_pilot(
    model: pm.Model,
    target: Target,
    conflicts: Sequence[Conflict],
    order: Sequence[int],
    rng: np.random.Generator,
) -> Pilot | None:
    """None where it cannot work. `order` takes the network's θ to that of the problem's assets."""
    if (size := len(target.centre)) > MOST_PARAMETERS:
        return None

    def log_density(points: Array) -> Array:
        return np.array([target.log_density(point)[0] for point in points])

    def log_weight(z: Array) -> Array:
        points, correction = standard(z)
        return log_density(points) + correction

    standard = Standardisation.around(log_density, target.centre, target.discrete)
    space = Space(log_weight, *_structure(model, target, conflicts))
    try:
        particles = temper(space, PARTICLES, rng, GENERATIONS)
    except OutOfReachError:
        return None
    z = particles.z.reshape(-1, size)
    rows, replicate = particles.chosen(len(z), z[:, :0], rng)
    points = standard(z[rows])[0]
    theta = target.expand(points[None], int(rng.integers(2**62)))["theta"][0][:, order]

    sides = np.array([conflict.sides(theta)[1] for conflict in conflicts])
    warps = [warp for side in sides if (warp := Warp.between(points, side, target.discrete))]
    mode = np.unique(sides.T, axis=0, return_inverse=True)[1].ravel()
    commonest = np.argsort(-np.bincount(mode), kind="stable")
    starts = [points[rng.choice(np.flatnonzero(mode == each))] for each in commonest]
    draws = Draws.of_replicates({"theta": theta}, replicate, "smc")
    return Pilot(draws, starts, warps, list(space.swaps[0]))


def _structure(
    model: pm.Model, target: Target, conflicts: Sequence[Conflict]
) -> tuple[Array, list[Rivals]]:
    """Which coordinates start wide, and which are rivals: those of Ω's nodes that are by view."""
    wide = np.zeros(len(target.centre))
    gaussian = {model.rvs_to_values.get(model.named_vars.get(name)) for name in ("theta", "q", "r")}
    named = {value.name: value for value in model.value_vars if value not in gaussian}
    places = {named[name]: place for name, place in target.places.items() if name in named}
    k, others = conflicts[0].views, [i for place in places.values() for i in place]
    wide[others] = min(0.2, 2 / max(len(others), 1))
    # Any node that is as long is taken to be by view. That only guides proposals.
    own = np.array([place for place in places.values() if len(place) == k], int).reshape(-1, k).T
    rivals = [Rivals(own[conflict.rows], conflict.affinity) for conflict in conflicts if own.size]
    for each in rivals:
        wide[each.coordinates] = 0.5
    return wide, rivals
