"""Two saved runs, each with its weights and the mandate that led to them."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bl_pymc.errors import InputError, collected_notices, notify
from bl_pymc.labels import Array
from bl_pymc.results import saved_portfolio
from bl_pymc.results.portfolio import Mandate, Portfolio
from bl_pymc.results.posterior import Posterior, load
from bl_pymc.tables.ownership import note_input

SAME_WEIGHTS = 1e-5


@dataclass(frozen=True, eq=False)
class SolvedRun:
    posterior: Posterior
    mandate: Mandate
    weights: Array
    unexplained: Array  # the part of them that the mandate does not give, where it is a guess


def read_runs(old: Path, new: Path) -> tuple[SolvedRun, SolvedRun]:
    one, other = _Found(old), _Found(new)
    return one.run(other), other.run(one)


class _Found:
    mandate: Mandate | None
    weights: Array | None

    def __init__(self, path: Path) -> None:
        self.path, self.posterior = path, load(path)
        self.arrays = self.posterior._arrays
        self.mandate, self.weights = saved_portfolio.detached(
            self.posterior.idata, self.arrays
        ) or (None, self._weights_beside())

    def run(self, other: "_Found") -> SolvedRun:
        """Without saved limits, those of a few usual ones that give its weights.csv."""
        if self.mandate is not None and self.weights is not None:
            return SolvedRun(self.posterior, self.mandate, self.weights, 0 * self.weights)
        guesses = {
            words: (mandate, weights)
            for words, mandate in self._guesses(other)
            if (weights := self._solved(mandate)) is not None
        }
        fitting = [words for words, (_, weights) in guesses.items() if self._fits(weights)]
        if other.mandate is None:  # the same for both runs, if one guess will do
            theirs = dict(other._guesses(self))
            fitting.sort(key=lambda x: not (x in theirs and other._fits(other._solved(theirs[x]))))
        words = (fitting or [*guesses])[0]  # min-variance always has a solution
        mandate, solved = guesses[words]
        weights = solved if self.weights is None else self.weights
        if self.weights is None:
            check = "No weights.csv is beside it, so its weights are worked out from that."
        elif fitting:
            check = "That gives the weights of its weights.csv."
        else:
            gap = np.abs(weights - solved).max()
            check = f"Its weights.csv is up to {gap:.1%} from that, which is put down to limits."
        notify(f"{self.path} has no saved objective or limits. Assumed: {words}. {check}")
        return SolvedRun(self.posterior, mandate, weights, (weights - solved) * (not fitting))

    def _guesses(self, other: "_Found") -> Iterator[tuple[str, Mandate]]:
        assets, theirs = self.arrays.assets, other.arrays.assets
        if self.weights is not None and other.mandate is not None and set(assets) == set(theirs):
            plain = saved_portfolio.as_plain(other.mandate, [*map(theirs.index, assets)])
            yield "those of the other run", saved_portfolio.from_plain(plain, self.arrays)
        yield "the long-only maximum Sharpe ratio", Mandate.of(self.arrays, "sharpe", {})
        largest = {round(x.weights.max(), 4) for x in (self, other) if x.weights is not None}
        for cap in sorted(cap for cap in largest if 1 / len(assets) <= cap < 1):
            words = f"the long-only maximum Sharpe ratio with max_weight {cap:g}"
            yield words, Mandate.of(self.arrays, "sharpe", {"max_weight": cap})
        for objective in ("min-variance", "mean-variance"):
            yield f"the objective {objective}", Mandate.of(self.arrays, objective, {})

    def _solved(self, mandate: Mandate) -> Array | None:
        posterior = self.posterior
        try:
            with collected_notices():
                return Portfolio(
                    mandate, posterior._returns, posterior._pooled["r"]
                ).solution.weights
        except InputError:
            return None

    def _fits(self, weights: Array | None) -> bool:
        if weights is None or self.weights is None:
            return weights is not None
        return bool(np.abs(weights - self.weights).max() < SAME_WEIGHTS)

    def _weights_beside(self) -> Array | None:
        path = self.path.expanduser()
        file = (path if path.is_dir() else path.parent) / "weights.csv"
        if not (path.is_dir() or path.name == "posterior.nc") or not file.is_file():
            return None
        note_input(file)
        try:
            rows = csv.DictReader(file.read_text("utf-8-sig").splitlines(keepends=True))
            found = {row["asset"]: float(row["weight"]) for row in rows}
            # A name that a spreadsheet would run as a formula is written behind a quote.
            weights = np.array(
                [found.get(a, found.get(f"'{a}")) for a in self.arrays.assets], float
            )
        except (KeyError, TypeError, ValueError, csv.Error):
            weights = np.array([np.nan])
        if not np.isfinite(weights).all() or len(found) != len(weights):
            raise InputError(
                f"{file} does not have the columns asset and weight, with a number for each asset "
                "of the run beside it. Restore it, or move it away."
            )
        return weights
