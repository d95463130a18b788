"""The model `blb`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bl_pymc.omega import PointMass, Sources
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo.figure import Figure
from bl_pymc.zoo.logs.model import LearntSources
from bl_pymc.zoo.model import Model

if TYPE_CHECKING:
    from bl_pymc.networks.network import Network


class Blb(Figure):
    name, title = "blb", "Black-Litterman-Bayes"

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.blb import blb

        return blb

    def bind(self, problem: Problem, options: Options) -> Model:
        if LearntSources.applies(problem, options):
            return LearntSources(self).bind(problem, options)
        is_short_log = problem.arrays.record is None and "log" in problem.provenance
        if is_short_log and isinstance(options.get("omega") or problem.omega, Sources):
            options = options | {"omega": PointMass()}  # as the log's notice has said
        return super().bind(problem, options)
