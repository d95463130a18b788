"""From the prior to the posterior by way of their geometric means (Del Moral et al. 2006).

The particles are kept in replicates, which are weighted and resampled apart and share only the
tuning of their moves. How far the replicates differ is the Monte Carlo error of any result.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.smc.moves import Population
from bl_pymc.smc.space import Indices, Space

REPLICATES = 20
KEPT_SHARE = 0.5  # of the effective particles, from one temperature to the next
MOST_TEMPERATURES = 150


class OutOfReachError(InputError):
    """The sampler cannot give an answer that deserves trust."""


@dataclass(frozen=True, eq=False)
class Particles:
    z: Array  # (generations, particles, size), with each generation in the order of its replicates
    log_evidences: Array  # of each replicate
    temperatures: int

    @property
    def log_evidence(self) -> tuple[float, float]:
        """And its standard error."""
        log = special.logsumexp(self.log_evidences) - np.log(REPLICATES)
        return float(log), float(np.exp(self.log_evidences - log).std(ddof=1) / np.sqrt(REPLICATES))

    def chosen(
        self, n: int, strata: np.ndarray, rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        """n equally weighted rows of all generations, and the replicate of each, in order.

        A replicate counts by its evidence, so one that lost a mode does not bias the rest. Each
        kind of row in `strata` keeps its share, which matters to a rare and distant mode.
        """
        generations, count = self.z.shape[:2]
        replicate = np.tile(np.arange(count) * REPLICATES // count, generations)
        order = np.lexsort([rng.random(len(replicate)), replicate, *strata.T])
        rows = order[_systematic(self.log_evidences[replicate[order]][None], n, rng)[0]]
        rows = rows[np.argsort(replicate[rows], kind="stable")]
        return rows, replicate[rows]


def temper(
    space: Space, particles: int, rng: np.random.Generator, generations: int = 1
) -> Particles:
    """`particles` is a multiple of REPLICATES. Later generations are the first, moved further."""
    population, beta = Population(space, particles, rng), 0.0
    log_evidences, temperatures = np.zeros(REPLICATES), 0
    while beta < 1:
        if temperatures == MOST_TEMPERATURES or not np.isfinite(population.log_ratio).any():
            raise OutOfReachError("The data are too far from all that the prior allows.")
        step = _next_step(population.log_ratio, 1 - beta)
        beta, temperatures = 1.0 if step == 1 - beta else beta + step, temperatures + 1
        log_weights = step * population.log_ratio.reshape(REPLICATES, -1)
        size = log_weights.shape[1]
        log_evidences += special.logsumexp(log_weights, axis=1) - np.log(size)
        survivors = _systematic(log_weights, size, rng) + size * np.arange(REPLICATES)[:, None]
        population.keep(survivors.ravel())
        if beta < 1:
            population.mix(beta)
    kept = np.empty((generations, particles, space.size))
    for generation in kept:
        population.mix(1.0)
        generation[:] = population.z
    return Particles(kept, log_evidences, temperatures)


def effective_size(log_weights: Array) -> float:
    """Kish's."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _next_step(log_ratio: Array, longest: float) -> float:
    """The longest that leaves KEPT_SHARE of the particles effective, by bisection on its log."""
    finite = log_ratio[np.isfinite(log_ratio)]
    if effective_size(longest * finite) >= KEPT_SHARE * len(finite):
        return longest
    short, long = min(longest, 0.1 / np.ptp(finite)), longest
    while long > 1.05 * short:
        middle = np.sqrt(short) * np.sqrt(long)
        holds = effective_size(middle * finite) >= KEPT_SHARE * len(finite)
        short, long = (middle, long) if holds else (short, middle)
    return short


def _systematic(log_weights: Array, n: int, rng: np.random.Generator) -> Indices:
    """n indices for each row of weights."""
    ends = special.softmax(log_weights.clip(-1e300), axis=1).cumsum(axis=1)
    marks = (np.arange(n) + rng.random((len(ends), 1))) / n
    rows = [np.searchsorted(row, mark * row[-1]) for row, mark in zip(ends, marks, strict=True)]
    return np.array(rows)
