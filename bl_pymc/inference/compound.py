"""PyMC's NUTS with Metropolis steps in between, for what a gradient cannot cross.

That is a discrete node, or the valley between two modes. nutpie runs a whole chain at once and so
has no room for other steps. This is several times slower, and serves only where it must.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdaptExp
from pytensor.compile.mode import Mode
from pytensor.graph import Apply, Op
from rich.progress import track

from bl_pymc.errors import InputError
from bl_pymc.inference.compiler import Target
from bl_pymc.inference.pilot import Pilot
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.reference.streams import stream
from bl_pymc.threads import GLOBALS

MOST_DISCRETE_STEPS = 60  # between two steps of NUTS
STARTING_TRIES = 100
ACROSS_MODES = 0.985  # the least target_accept: one step size must serve the sharpest mode too
# By nutpie's names, which traces have, PyMC's.
STATS = {"diverging": "diverging", "energy": "energy", "logp": "model_logp"}
STATS |= {"n_steps": "tree_size", "depth": "depth", "step_size": "step_size"}
STATS |= {"mean_tree_accept": "mean_tree_accept"}


def run_compound(
    target: Target, sampler: Sampler, pilot: Pilot | None, progress: bool
) -> tuple[Array, dict[str, Array]]:
    """Points (chain, draw, parameter), and the statistics of NUTS by (chain, draw)."""
    points, stats = [], []
    for i, rng in enumerate(stream(sampler.seed, "chains").spawn(sampler.chains)):
        start = pilot.starts[i % len(pilot.starts)].copy() if pilot else _start(target, rng)
        steps: Any = _Chain(target, start, pilot, rng).steps(sampler)
        if progress:
            steps = track(steps, f"Chain {i + 1}", sampler.tune + sampler.draws, transient=True)
        for point, found in list(steps)[sampler.tune :]:
            points.append(point)
            stats.append(found)
    shape = sampler.chains, sampler.draws
    by_name = {name: np.reshape([each[name] for each in stats], shape) for name in stats[0]}
    return np.reshape(points, (*shape, -1)), by_name


def _start(target: Target, rng: np.random.Generator) -> Array:
    for _ in range(STARTING_TRIES):
        jitter = rng.uniform(-1, 1, len(target.centre))
        jitter[target.discrete] = jitter[target.discrete].round() * (rng.random() < 0.5)
        if np.isfinite(target.log_density(point := target.centre + jitter)[0]):
            return point
    raise InputError(
        "The density is not finite at any start: model.debug() names the node at fault."
    )


class _Chain:
    def __init__(
        self, target: Target, start: Array, pilot: Pilot | None, rng: np.random.Generator
    ) -> None:
        self.target, self.point, self.pilot, self.rng = target, start, pilot, rng
        self.smooth = np.setdiff1d(np.arange(len(start)), target.discrete)
        self.logp = target.log_density(start)[0]

    def steps(self, sampler: Sampler) -> Iterator[tuple[Array, dict[str, Any]]]:
        nuts = self._nuts(sampler) if len(self.smooth) else None
        for i in range(sampler.tune + sampler.draws):
            for proposal in self._proposals():
                self._try(*proposal)
            if nuts is None:
                yield self.point, {"diverging": False, "logp": self.logp}
                continue
            nuts.tune = i < sampler.tune
            moved, [stats] = nuts.step({"x": self.point[self.smooth]})
            self.point, self.logp = self._with(moved["x"]), float(stats["model_logp"])
            yield self.point, {name: stats[theirs] for name, theirs in STATS.items()}

    def _proposals(self) -> Iterator[tuple[Array, float]]:
        """Each is made from the point as the one before has left it."""
        rng, discrete = self.rng, self.target.discrete
        chosen = rng.permutation(discrete)[:MOST_DISCRETE_STEPS]
        # Two tries each, as half of all steps from the end of a range fall outside it.
        steps = rng.choice([-1, 1], (len(chosen), 2)) * rng.geometric(0.8, (len(chosen), 2))
        for i, step in zip(chosen.repeat(2), steps.ravel(), strict=True):
            point = self.point.copy()
            point[i] += step
            yield point, 0.0
        if pilot := self.pilot:
            for warp in pilot.warps:
                yield warp(self.point, rng)
            # Only some of the time, or two views that are alike would change places at every draw.
            for i in np.flatnonzero(
                rng.random(len(pilot.swaps)) < min(0.6, 20 / (len(pilot.swaps) + 1))
            ):
                yield self.point[pilot.swaps[i]], 0.0

    def _try(self, point: Array, correction: float) -> None:
        logp = self.target.log_density(point)[0]
        if logp - self.logp + correction > -self.rng.standard_exponential():
            self.point, self.logp = point, logp

    def _with(self, smooth: Array) -> Array:
        point = self.point.copy()
        point[self.smooth] = smooth
        return point

    def _nuts(self, sampler: Sampler) -> pm.NUTS:
        def density(smooth: Array) -> tuple[float, Array]:
            logp, gradient = self.target.log_density(self._with(smooth))
            return logp, gradient[self.smooth]

        start, (own, of_potential) = self.point[self.smooth], self.rng.spawn(2)
        # As nutpie does, it scales by the gradients too, which a far mode does not inflate.
        potential = QuadPotentialDiagAdaptExp(
            len(start),
            start,
            alpha=0.02,
            use_grads=True,
            stop_adaptation=int(0.8 * sampler.tune),
            rng=of_potential,
        )
        with GLOBALS, pm.Model(model=None):
            pm.Potential("logp", _Compiled(density)(pm.Flat("x", shape=len(start)))[0])
            return pm.NUTS(
                potential=potential,
                target_accept=max(sampler.target_accept, ACROSS_MODES if self.pilot else 0),
                rng=own,
                initial_point={"x": start},
                compile_kwargs={"mode": Mode("vm", "fast_run")},
            )


class _Compiled(Op):
    """A log density that is compiled already, and its gradient."""

    def __init__(self, density: Callable[[Array], tuple[float, Array]]) -> None:
        self.density = density

    def make_node(self, x: pt.TensorVariable) -> Apply:
        return Apply(self, [x], [pt.dscalar(), x.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        logp, outputs[1][0] = self.density(inputs[0])
        outputs[0][0] = np.asarray(logp)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[pt.TensorVariable]:
        return [cotangents[0] * outputs[1]]
