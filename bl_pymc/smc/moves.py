"""Metropolis moves of a whole population at once, under start × (posterior / start)^β.

Each half of the population is moved by what the other half looks like. A proposal that was fitted
to the very particles that it moves would bias the evidence.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.smc.space import WIDE, Space

MEMORY, MEMORY_WITH_RIVALS = 0.6, 0.35  # the correlation with its start at which mixing stops
MOVES, MOVES_PER_RIVAL, MOST_MOVES = 12, 9, 150  # at each temperature
FEWEST_WITH_RIVALS = 17  # since no correlation shows whether a rare mode has its share
ACCEPTANCE = 0.3  # that the step of the Gaussian move aims at
MOST_CORRELATED = 100  # coordinates; beyond that, the Gaussian move takes them as independent

type Proposal = tuple[Array, Array | float]  # points, and the log of q(z | z′) / q(z′ | z)


class Population:
    def __init__(self, space: Space, n: int, rng: np.random.Generator) -> None:
        self.space, self.rng, self.step = space, rng, 1.0
        self.z = space.start(n, rng)
        self.log_start, self.log_ratio = space.log_densities(self.z)

    def keep(self, rows: np.ndarray) -> None:
        self.z, self.log_start = self.z[rows], self.log_start[rows]
        self.log_ratio = self.log_ratio[rows]

    def mix(self, beta: float) -> None:
        """Move until the particles have all but forgotten their start, or for long enough."""
        before, parts = self._watched(), sum(len(r.coordinates) for r in self.space.rivals)
        memory = MEMORY_WITH_RIVALS if parts else MEMORY
        moves = islice(self._moves(beta), min(MOVES + MOVES_PER_RIVAL * parts, MOST_MOVES))
        for _ in islice(moves, FEWEST_WITH_RIVALS if parts else 0, None):
            if np.einsum("ij,ij->j", before, self._watched()).max() < memory * len(before):
                return

    def _watched(self) -> Array:
        """Standardised. A swap changes little but two coordinates, so the weight counts too."""
        watched = np.column_stack([self.z, np.nan_to_num(self.log_ratio, neginf=0)])
        watched -= watched.mean(axis=0)
        return watched / np.sqrt(np.einsum("ij,ij->j", watched, watched) / len(watched) + 1e-300)

    def _moves(self, beta: float) -> Iterator[None]:
        space, gaussians = self.space, [_Gaussian(half) for half in np.split(self.z, 2)[::-1]]
        local = [self._difference, self._jump] * bool(len(space.blocks))
        if len(space.swaps[0]):
            local = [self._difference, self._swap, self._difference, self._jump] * 2
        for move in cycle([None, *local]):
            if move is None:
                accepted = self._try(self._towards(gaussians), beta)
                self.step = min(1.0, self.step * np.exp(2 * (accepted - ACCEPTANCE)))
            else:
                self._try(move(), beta)
            yield

    def _try(self, proposal: Proposal, beta: float) -> float:
        z, correction = proposal
        log_start, log_ratio = self.space.log_densities(z)
        with np.errstate(invalid="ignore"):  # from one point with no weight to another
            gain = log_start - self.log_start + beta * (log_ratio - self.log_ratio) + correction
        moved = gain > -self.rng.standard_exponential(len(z))
        self.z[moved], self.log_start[moved] = z[moved], log_start[moved]
        self.log_ratio[moved] = log_ratio[moved]
        return float(moved.mean())

    def _towards(self, gaussians: list["_Gaussian"]) -> Proposal:
        """Preconditioned Crank-Nicolson: at a step of 1, a fresh draw of the fitted Gaussian."""
        points, corrections = [], []
        for half, fit in zip(np.split(self.z, 2), gaussians, strict=True):
            old, noise = fit.whitened(half), self.rng.standard_normal(half.shape)
            new = np.sqrt(1 - self.step**2) * old + self.step * noise
            points.append(fit.coloured(new))
            corrections.append((np.vecdot(new, new) - np.vecdot(old, old)) / 2)
        return np.concatenate(points), np.concatenate(corrections)

    def _swap(self) -> Proposal:
        """Two rivals change places, which crosses from one side's mode to the other's."""
        orders, odds = self.space.swaps
        chosen = orders[self.rng.choice(len(orders), len(self.z), p=odds)]
        return np.take_along_axis(self.z, chosen, axis=1), 0.0

    def _difference(self) -> Proposal:
        """A block moves by the gap between two other particles (ter Braak 2006)."""
        n, blocks = len(self.z), self.space.blocks
        first, second = self.rng.integers(n // 2, size=(2, n)) + n // 2 * (np.arange(n) < n // 2)
        length = self.rng.choice([1, 1, 0.3], (n, 1))
        block = blocks[self.rng.integers(len(blocks), size=n)]
        return self.z + length * block * (self.z[first] - self.z[second]), 0.0

    def _jump(self) -> Proposal:
        """One coordinate takes a long step, to where no particle may be yet."""
        n, z = len(self.z), self.z.copy()
        length = self.rng.choice([0.3, 1, WIDE], n)
        z[np.arange(n), self.rng.choice(self.space.widened, n)] += self.rng.normal(0, length)
        return z, 0.0


class _Gaussian:
    """Fitted to some particles, without the correlations that their number cannot establish."""

    def __init__(self, z: Array) -> None:
        self.mean, self.sd, self.root = z.mean(axis=0), z.std(axis=0) + 1e-9, None
        if 1 < z.shape[1] <= MOST_CORRELATED:
            standard = (z - self.mean) / self.sd
            correlation = standard.T @ standard / len(z)
            if (np.abs(np.triu(correlation, 1)) > 7 / np.sqrt(len(z))).any():
                self.root = np.linalg.cholesky(correlation + 1e-6 * np.eye(z.shape[1]))
                self.inverse = np.linalg.inv(self.root)

    def whitened(self, z: Array) -> Array:
        standard = (z - self.mean) / self.sd
        return standard if self.root is None else standard @ self.inverse.T

    def coloured(self, white: Array) -> Array:
        return self.mean + self.sd * (white if self.root is None else white @ self.root.T)
