"""The form in which a result is stated: its words, and the trials that test it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bl_pymc.checks.theorems.laws import Law
from bl_pymc.checks.theorems.runs import Runs
from bl_pymc.labels import Array
from bl_pymc.results.posterior import Posterior

SYMBOLS = {"theta": "θ", "alpha": "α", "beta": "β"}


@dataclass(frozen=True)
class Sampled:
    """Draws (chain, draw, name), and the runs that they come from."""

    values: Array
    names: list[str]
    runs: Sequence[Posterior]

    @classmethod
    def of(cls, run: Posterior, node: str) -> Self:
        draws = run.idata["posterior"].to_dataset()[node]
        names = [f"{SYMBOLS.get(node, node)}[{label}]" for label in draws[draws.dims[2]].values]
        return cls(draws.values, names, [run])

    def portfolios(self, P: Array) -> Self:
        """Pθ, if these are draws of θ."""
        return replace(
            self, values=self.values @ P.T, names=[f"Pθ[{i + 1}]" for i in range(len(P))]
        )


@dataclass(frozen=True)
class Trial:
    """Some draws, and the law that each form of a statement gives them, if it gives any."""

    title: str
    draws: Sampled
    printed: Law | None
    corrected: Law | None

    @classmethod
    def of(cls, title: str, draws: Sampled, law: Law) -> Self:
        """Where the correction, if there is one, changes nothing."""
        return cls(title, draws, law, law)


type Trials = Iterable[Trial]


@dataclass(frozen=True)
class PaperResult:
    """`statement` is what the paper says, and `correction` what we hold to be right instead."""

    name: str
    claim: str
    statement: str
    correction: str
    trials: Callable[[Runs], Trials]


def result(
    name: str, claim: str, statement: str, correction: str = ""
) -> Callable[[Callable[[Runs], Trials]], PaperResult]:
    return lambda trials: PaperResult(name, claim, statement, correction, trials)
