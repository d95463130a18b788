"""Draws as a fixed function of a few arrays and a seed, so that a saved run need not hold them.

This file is part of the saved format, which docs/saved-runs.md sets out: what it computes from a
recipe must never change. So it asks no model for anything, and of NumPy's randomness it uses only
PCG64's integers, which every version promises to repeat. Matrix roots, which are not unique, are
in the recipe. Another machine then differs by rounding alone.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.split import Split, solve_shifted
from bl_pymc.threads import ONE_BLAS_THREAD, in_threads

BLOCK = 250  # draws that share a random stream
STREAMS = ("theta", "r", "chi2", "omega", "view", "forecast")
GRID = np.arange(-9 * 64, 9 * 64 + 1) / 64  # of a table; no normal from 52 bits lies beyond it

type Nodes = dict[str, Array]


class Recipe:
    """`parts` are arrays by name, and which of them it has decides what is drawn."""

    def __init__(self, parts: Mapping[str, np.ndarray]) -> None:
        self.parts = parts

    def draws(self) -> Nodes:
        """Each node as (chain, draw, asset or view)."""
        shape = tuple(self.parts["shape"])
        count = int(np.prod(shape))
        with ONE_BLAS_THREAD:
            first = self._block(0, min(count, BLOCK))
            nodes = {name: np.empty((count, x.shape[-1])) for name, x in first.items()}

            def fill(start: int) -> None:
                block = self._block(start // BLOCK, min(count - start, BLOCK)) if start else first
                for name, values in block.items():
                    nodes[name][start : start + BLOCK] = values

            in_threads(fill, range(0, count, BLOCK))
        return {name: values.reshape(*shape, -1) for name, values in nodes.items()}

    def tabulated(self, z: Array) -> Nodes:
        """Ω and its prior's nodes, each a scale times a tabulated function of a view's normal."""
        names = [key.removesuffix(".log") for key in self.parts if key.endswith(".log")]
        place = (z - GRID[0]) / (GRID[1] - GRID[0])
        below, nodes = place.astype(np.intp), {}
        for name in names:
            table = self.parts[f"{name}.log"]
            logs = table[below] + (place - below) * np.diff(table)[below]
            nodes[name] = self.parts[f"{name}.scale"] * np.exp(logs)
        return nodes

    def _block(self, number: int, n: int) -> Nodes:
        parts = self.parts

        def uniform(use: str, size: int) -> Array:
            key = np.random.SeedSequence(int(parts["seed"]), spawn_key=(STREAMS.index(use), number))
            return ((np.random.PCG64(key).random_raw((n, size)) >> 12) + 0.5) / 2**52

        def normal(use: str, size: int) -> Array:
            return special.ndtri(uniform(use, size))

        mean = parts["theta.mean"]
        nodes = {"theta": mean + self._rooted("theta", normal("theta", len(mean)))}
        nodes["theta_mean"] = mean
        if "P" in parts:
            nodes = self._with_views(nodes, normal)
        shock = self._rooted("r", normal("r", len(mean)))
        if "nu" in parts:
            nu = parts["nu"]
            shock *= np.sqrt((nu - 2) / (2 * special.gammaincinv(nu / 2, uniform("chi2", 1))))
        return nodes | {"r": nodes["theta"] + shock}

    def _with_views(self, prior: Nodes, normal: Callable[[str, int], Array]) -> Nodes:
        parts, (k, m), P = self.parts, self.parts["P"].shape, self.parts["P"]
        latents = {} if "omega" in parts else self.tabulated(normal("omega", k))
        omega = latents["omega"] if latents else parts["omega"]
        implied = prior["theta"] @ P.T + np.sqrt(omega) * normal("view", k)
        if "forecast.mean" not in parts:
            return latents | prior | {"q": implied}
        # The cut: q follows the forecast, and θ follows q by Matheron's rule.
        forecast = parts["forecast.mean"]
        q = (forecast + self._rooted("forecast", normal("forecast", m))) @ P.T
        gaps = np.stack(np.broadcast_arrays(q - implied, P @ (forecast - prior["theta_mean"])), 1)
        cross, known, split = self._in_view_space
        shifts = np.broadcast_to(omega, q.shape)
        pulls = solve_shifted(known, split.idiosyncratic, split.loadings, shifts, gaps)
        moved = {name: prior[name] + pulls[:, i] @ cross for i, name in enumerate(prior)}
        return latents | moved | {"q": q}

    @cached_property
    def _in_view_space(self) -> tuple[Array, Array, Split]:
        """PΣ₀, PΣ₀Pᵀ and its split, which only quickens a solve."""
        P = self.parts["P"]
        root = self._rooted("theta", np.eye(P.shape[1]))
        cross = P @ root.T @ root
        return cross, (known := cross @ P.T), Split.of(known).narrowest()

    def _rooted(self, name: str, z: Array) -> Array:
        """Rows of standard normals, given the covariance `name`."""
        sd, axes, stretch = (self.parts[f"{name}.{part}"] for part in ("sd", "axes", "stretch"))
        return sd * (z + (z @ axes * stretch) @ axes.T)
