"""The model `blb`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.estimation.sources.record import SourceRecord, SummaryRecord
from bl_pymc.labels import Array
from bl_pymc.omega import PointMass, Sources
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo.figure import Figure
from bl_pymc.zoo.logs.legacy import SavedSources
from bl_pymc.zoo.logs.model import LearntSources
from bl_pymc.zoo.logs.tables import COLUMNS
from bl_pymc.zoo.model import Model

if TYPE_CHECKING:
    from bl_pymc.networks.network import Network


class Blb(Figure):
    name, title = "blb", "Black-Litterman-Bayes"

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.blb import blb

        return blb

    def bind(self, problem: Problem, options: Options) -> Model:
        if (record := problem.arrays.record) and record.is_short:
            if isinstance(options.get("omega") or problem.omega, Sources):
                options = options | {"omega": PointMass()}  # as the log's notice has said
        elif LearntSources.applies(problem, options):
            is_saved = isinstance(record, SummaryRecord)
            return (SavedSources if is_saved else LearntSources)(self).bind(problem, options)
        elif isinstance(record, SourceRecord) and record.unitless.any():
            notify("Scores and ratings state no return, so under a fixed Ω they are left out.")
        return super().bind(problem, options)

    def source_table(self, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
        record, views = self.variant.arrays.record, self.variant.views
        if record is None or not record.is_short:
            return super().source_table(draws, tails)
        notify("The log is too short to learn from, so only its sources' views are counted.")
        live = Counter(views.sources if views else ())
        learnt = [name + end for name in COLUMNS for end in ("", "_lower", "_upper")]
        counts = {"views": record.views, "live": [live[name] for name in record.names]}
        table = pd.DataFrame(counts, pd.Index(record.names, name="source"))
        return table.reindex(columns=["views", *learnt, "p_skilled", "live", "years_needed"])
