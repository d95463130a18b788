"""The model `classical`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bl_pymc.errors import notify
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo.diagram import PRIOR, THETA, VIEWS, Diagram
from bl_pymc.zoo.figure import Figure
from bl_pymc.zoo.model import Model

if TYPE_CHECKING:
    import pymc as pm

    from bl_pymc.networks.network import Network


class Classical(Figure):
    name, title = "classical", "Classical Black-Litterman"

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.classical import classical

        return classical

    def bind(self, problem: Problem, options: Options) -> Model:
        record = problem.arrays.record
        if record and not record.is_short and not (options.get("omega") or problem.omega):
            notify(
                "classical takes the logged views as stated, and leaves out scores and ratings. "
                "blb learns whom to believe."
            )
        return super().bind(problem, options)

    def generator(self) -> pm.Model:
        raise self._cannot_simulate("classical (flat)")

    def _diagram_prior(self, diagram: Diagram) -> None:
        diagram.add(PRIOR, "Π", "observed")
        diagram.edges.append((THETA, PRIOR))
        diagram.equations.append("Π | θ ~ N(θ, Σ₀)")

    def _diagram_views(self, diagram: Diagram) -> None:
        diagram.add(VIEWS, "q", "observed", THETA)
        bias = diagram.add_omega(THETA)
        diagram.equations.append(f"Pθ{bias} ~ N(q, Ω)")
