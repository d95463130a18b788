"""The page of `bl-pymc diff`: how the weights of two runs differ, and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.report import canvas
from bl_pymc.report.page import Facts, Notes, Page, PageTable, Plot, Verdict
from bl_pymc.results.changes.inputs import PARTS
from bl_pymc.results.changes.shapley import Changes


def changes_page(changes: Changes, subtitle: str, notes: Sequence[str]) -> Page:
    page = Page("What changed, and why", subtitle, Verdict("plain", changes.headline))
    causes = [(part, "; ".join(said)) for part, said in changes.causes.items()]
    page.add("The inputs", [Facts("What differs", causes) if causes else "No input differs."])
    caption = (
        "Each part is what its change does to the weight, averaged over every order in which the "
        "changes could have been made. The parts add up to the net change."
    )
    table = PageTable.of(changes.moves, "Shares of the capital, with the largest change first.")
    page.add("The weights", [Plot(draw_changes(changes.moves), caption), table])
    page.add("Notes", [Notes(notes)] if notes else [])
    return page


@canvas.styled
def draw_changes(moves: pd.DataFrame) -> Figure:
    table = moves.head(canvas.ROWS)
    figure, [ax] = canvas.labelled_rows(table.index)
    y, keys = np.arange(len(table)), list[Any]()
    up, down = np.zeros((2, len(table)))
    for part, colour in zip(PARTS, canvas.PALETTE, strict=False):
        start = np.where((size := table[part].to_numpy()) < 0, down, up)
        keys.append(ax.barh(y, size, 0.6, left=start, color=colour, label=part))
        up, down = up + size.clip(0), down + size.clip(None, 0)
    ax.axvline(0, color=canvas.GREY, linewidth=1)
    keys += ax.plot(table["change"], y, "o", color=canvas.INK, mec="white", ms=6, label="net")
    reach = 1.08 * max(up.max(), -down.min(), 0.001)
    ax.set_xlim(-reach, reach)
    ax.set_xlabel("Change in weight" + canvas.cut_short(len(table), len(moves), "largest"))
    canvas.legend(ax, handles=keys)
    return figure
