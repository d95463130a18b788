"""Each weight's change, split by Shapley values: its parts' effects, averaged over every order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.results.changes.account import account
from bl_pymc.results.changes.inputs import PARTS, RunInputs
from bl_pymc.results.changes.mixing import Mixer
from bl_pymc.results.changes.runs import read_runs


@dataclass(frozen=True, eq=False)
class Changes:
    table: pd.DataFrame  # by asset: before, after, and the parts
    causes: dict[str, list[str]]  # what differs between the runs, by part

    @property
    def moves(self) -> pd.DataFrame:
        """With the `change`, the largest first."""
        table = self.table.copy()
        table.insert(2, "change", table["after"] - table["before"])
        return table.sort_values("change", key=lambda change: -change.abs(), kind="stable")

    @property
    def headline(self) -> str:
        sizes, moves = self.table[list(PARTS)].abs().sum(), self.moves["change"]
        if (traded := moves.abs().sum()) < 5e-5:
            return "The weights did not change."
        shares = (sizes / sizes.sum()).sort_values(ascending=False)
        causes = ", ".join(f"{part} {share:.0%}" for part, share in shares.items() if share > 0.005)
        return (
            f"The changes add up to {traded:.1%} of the capital, and the largest is "
            f"{moves.index[0]} ({moves.iloc[0]:+.1%}). By size, the causes are {causes}."
        )


def changes(old: Path, new: Path) -> Changes:
    pair = RunInputs.pair(*read_runs(old, new))
    before, after = (each.padded(each.run.weights) for each in pair)
    changed = [part for part in PARTS if pair[0].differs_in(part)]
    causes = {part: list(account(part, *pair)) for part in changed}
    if not changed and np.abs(after - before).max() > 0:
        changed = ["views"]
        if np.abs(after - before).max() > 1e-6:
            notify(
                "The runs have the same inputs. Their weights differ by Monte Carlo error, or by "
                "a network's own code, and that is put down to views."
            )
    mixer, weights = Mixer(), {}
    for sides in product((0, 1), repeat=len(changed)):
        if len(set(sides)) < 2:
            weights[sides] = after if any(sides) else before
        else:  # an unchanged part may come from either run
            side = dict.fromkeys(PARTS, sides[0]) | dict(zip(changed, sides, strict=True))
            weights[sides] = mixer.weights(*(pair[side[part]] for part in PARTS))
    parts = {part: np.zeros_like(before) for part in PARTS}
    orders = list(permutations(range(len(changed))))
    for order in orders:
        for i, start, end in _steps(order):
            parts[changed[i]] += (weights[end] - weights[start]) / len(orders)
    table = pd.DataFrame({"before": before, "after": after, **parts}, pair[0].assets) + 0.0
    assets = dict.fromkeys((*pair[1].arrays.assets, *pair[0].arrays.assets))
    return Changes(table.loc[list(assets)].rename_axis("asset"), causes)


def _steps(order: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...]]]:
    """Each part in turn, with the state before and after it goes from the old run to the new."""
    state = [0] * len(order)
    for i in order:
        start, state[i] = tuple(state), 1
        yield i, start, tuple(state)
