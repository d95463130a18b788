"""Partly pooled values, one for each source, that are each measured with a known error."""

import numpy as np
from scipy import linalg, special

from bl_pymc.labels import Array
from bl_pymc.omega import ScalePrior
from bl_pymc.zoo.logs.variant import Hyperprior

SPREAD_STEPS = np.linspace(-6, 6, 81)  # in prior sds
STEP, REACH = 0.01, 9  # of the grid of logs, about the prior's centre


class NormalPool:
    """Values are N(level, spread²), with a normal level and a log-normal spread."""

    def __init__(self, value: Array, error: Array, level: Hyperprior, spread: Hyperprior) -> None:
        prior = (spread.centre * np.exp(spread.width * SPREAD_STEPS))[:, None] ** 2
        weight, gap = 1 / (prior + error**2), value - level.centre
        self.level_variance = 1 / (weight.sum(axis=1, keepdims=True) + level.width**-2)
        pull = (weight @ gap)[:, None]
        logp = (np.log(weight) - weight * gap**2).sum(axis=1) - SPREAD_STEPS**2
        logp += (pull**2 * self.level_variance + np.log(self.level_variance))[:, 0]
        self.chance = special.softmax(logp / 2)
        self.share = weight * error**2  # of the level, in a value's mean
        self.mean = value + self.share * (pull * self.level_variance - gap)
        self.variance = self.share * prior

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        k = rng.choice(len(self.chance), n, p=self.chance)
        level = rng.normal(0, np.sqrt(self.level_variance[k]))
        return rng.normal(self.mean[k] + self.share[k] * level, np.sqrt(self.variance[k]))

    def discount(self, limit: Array) -> Array:
        """The mean of min(1, exp(limit − value))."""
        gap, sd = limit - self.mean, np.sqrt(self.variance + self.share**2 * self.level_variance)
        beyond = np.exp(gap + sd**2 / 2 + special.log_ndtr(-gap / sd - sd))
        return self.chance @ (special.ndtr(gap / sd) + beyond)


class FamilyPool:
    """Values are a normal level plus the log of a draw from a per-view family. Both are gridded."""

    def __init__(self, value: Array, error: Array, level: Hyperprior, family: ScalePrior) -> None:
        steps = np.arange(-REACH, REACH + STEP / 2, STEP)
        self.grid, gaps = level.centre + steps, steps + REACH
        with np.errstate(over="ignore"):
            below, above = (np.exp(family.log_density(np.exp(y)) + y) for y in (-gaps, gaps))
        self.prior = linalg.toeplitz(below, above)  # by level and value
        misfit = ((self.grid[:, None] - value) / error) ** 2 / 2
        self.likelihood = special.softmax(-misfit, axis=0)
        self.evidence = self.prior @ self.likelihood + 1e-300
        logp = np.log(self.evidence).sum(axis=1) - (steps / level.width) ** 2 / 2
        self.chance = special.softmax(logp)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        levels = rng.choice(len(self.grid), n, p=self.chance)
        values = rng.random((n, self.likelihood.shape[1]))
        for k in np.unique(levels):
            below = (self.prior[k, :, None] * self.likelihood).cumsum(axis=0) / self.evidence[k]
            for j, column in enumerate(below.T):
                values[levels == k, j] = np.interp(values[levels == k, j], column, self.grid)
        return values + STEP / 2

    def discount(self, limit: Array) -> Array:
        """The mean of min(1, exp(limit − value))."""
        chance = self.prior.T @ (self.chance[:, None] / self.evidence) * self.likelihood
        return (chance * np.exp(limit - self.grid[:, None]).clip(max=1)).sum(axis=0)
