"""The verdict on a run: what sampler ran, and the checks that it passed or failed."""

from dataclasses import dataclass

from bl_pymc.spelling import printable

LEAST_ESS = 400
MOST_R_HAT = 1.01
SAMPLERS = {
    "independent": "Exact: the draws are independent, so there is no convergence to judge.",
    "importance": "Importance resampling ran, which can miss a mode. Fit it again to be sure.",
    "smc": "Sequential Monte Carlo",
    "hmc": "Hamiltonian Monte Carlo",
    "nuts": "The sampler",
    "nuts+metropolis": "NUTS, with Metropolis steps between its own,",
}


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    finding: str
    remedy: str


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The verdict on a run, by the checks that suit its `sampler`. Independent draws need none."""

    checks: tuple[Check, ...] = ()
    sampler: str = "independent"

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    @property
    def verdict(self) -> str:
        """The outcome in one sentence, with the names of any checks that failed."""
        ran = SAMPLERS[self.sampler]
        if not self.checks:
            return ran if ran.endswith(".") else f"{ran} ran, and its diagnostics were not kept."
        if self.ok:
            return f"{ran} converged: every check passed."
        failed = ", ".join(check.name for check in self.checks if not check.passed)
        by = "" if self.sampler == "nuts" else f" of {ran.rstrip(',')}"
        return f"Do not trust this run{by}. Failed: {failed}."

    @printable
    def __repr__(self) -> str:
        lines = [self.verdict]
        for check in self.checks:
            lines.append(f"  {'ok    ' if check.passed else 'FAILED'} {check.finding}")
            if not check.passed:
                lines.append(f"         {check.remedy}")
        return "\n".join(lines)
