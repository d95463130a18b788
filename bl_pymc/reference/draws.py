"""Draws of a reference, with Monte Carlo errors and checks from its independent replicates."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bl_pymc.labels import Array
from bl_pymc.verdicts import LEAST_ESS, Check, Diagnostics

ELSE_NUTS = "Take more draws (--draws, or draws=), or sample by NUTS."


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally weighted draws, by the networks' names, each with the draw on its first axis."""

    values: dict[str, Array]
    ancestors: NDArray[np.intp]  # in order: each draw's replicate, which is independent of the rest
    effective_size: float  # the least, among the means of θ
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    @classmethod
    def independent(cls, values: dict[str, Array]) -> "Draws":
        return cls(values, np.arange(n := len(values["theta"])), float(n))

    @classmethod
    def of_replicates(
        cls, values: dict[str, Array], replicate: NDArray[np.intp], sampler: str, *checks: Check
    ) -> "Draws":
        """Judged by how far the replicates differ in θ, beside the sampler's own `checks`."""
        theta, count = values["theta"], len(np.unique(replicate))
        moves = theta.std(axis=0) > 1e-9 * np.abs(theta).max()
        errors = _standard_error(theta[:, moves], replicate) / theta[:, moves].std(axis=0)
        size = float(errors.max(initial=len(theta) ** -0.5) ** -2) if count > 1 else 1.0
        needed = min(LEAST_ESS, len(theta) // 20)
        finding = (
            f"{count} independent replicates agree as {size:.0f} independent draws of θ would, "
            f"at the least (needs {needed})."
        )
        agreement = Check("replicates", size >= needed, finding, f"They disagree. {ELSE_NUTS}")
        return cls(values, replicate, size, Diagnostics((agreement, *checks), sampler))

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def standard_error(self, statistic: Array) -> Array:
        """The Monte Carlo error of a statistic's mean, from how far the replicates differ in it.

        Parameters
        ----------
        statistic : array of shape (draws, ...)
            The statistic's value at each draw.

        Returns
        -------
        array of shape (...)
            The standard error, in the statistic's own unit.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], prior_mean=[0.05], tau=0.25)  # θ has an sd of 0.1
        >>> draws = bl.reference.sample(problem, "blb", draws=10_000, seed=0)
        >>> draws.standard_error(draws["theta"]).round(3)
        array([0.001])
        """
        return _standard_error(statistic, self.ancestors)


def _standard_error(statistic: Array, replicate: NDArray[np.intp]) -> Array:
    """A few replicates may agree by chance, so it is never less than that of independent draws."""
    _, starts = np.unique(replicate, return_index=True)
    centred = statistic - statistic.mean(axis=0)
    between = (np.add.reduceat(centred, starts) ** 2).sum(axis=0) / (1 - 1 / max(len(starts), 2))
    return np.sqrt(np.maximum(between, (centred**2).sum(axis=0))) / len(statistic)
