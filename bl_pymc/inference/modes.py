"""The check that chains give each side of a conflict its due.

R-hat cannot see a mode that no chain has found. So the share of draws that believe each view in
conflict is held against that of a sampler which starts from the prior.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from bl_pymc.errors import listing
from bl_pymc.inference.diagnostics import standard_errors
from bl_pymc.labels import Array
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.reference.draws import Draws
from bl_pymc.verdicts import Check, Diagnostics

FALSE_ALARM = 0.001
MOST_UNSEEN = 15  # of the rival's draws, on a side that the chains never reach
MOST_ERROR = 0.06  # of the rival's share, for it to vouch for anything


def check_modes(
    theta: Array,
    conflicts: Sequence[Conflict],
    names: Sequence[str],
    rival: Draws | None,
    remedy: str,
    so_far: Diagnostics,
) -> Check:
    """`theta` is (chain, draw, asset). Without a `rival`, every chain must change sides."""
    believed = _believed(conflicts, theta)
    views = [repr(names[i]) for conflict in conflicts for i in conflict.rows]
    remedy = f"The posterior may have a mode that the chains miss or misjudge. {remedy}"
    if any(not check.passed and check.name in ("R-hat", "bulk ESS") for check in so_far.checks):
        return Check(
            "modes", False, f"The chains do not mix, and {listing(views)} conflict.", remedy
        )
    if rival is not None:
        theirs = _believed(conflicts, rival["theta"])
        their_errors = rival.standard_error(theirs)
    if rival is None or not rival.diagnostics.ok or their_errors.max() > MOST_ERROR:
        if cross(conflicts, theta):
            return Check("modes", True, f"Every chain changes sides on {listing(views)}.", remedy)
        finding = f"Nothing confirms how the chains settle the conflict of {listing(views)}."
        return Check("modes", False, finding, remedy)

    ours, expected = believed.mean(axis=(0, 1)), theirs.mean(axis=0)
    labelled = xr.DataArray(believed, {"variable": views}, ("chain", "draw", "variable"))
    by_chance = expected * (1 - expected) / believed[..., 0].size
    errors = np.maximum(standard_errors(labelled)["mcse_mean"].to_numpy() ** 2, by_chance)
    z = np.abs(ours - expected) / np.sqrt(errors + their_errors**2 + 1e-300)
    unseen = np.abs(ours - expected) * min(len(theirs), believed[..., 0].size) * (ours % 1 == 0)
    z[unseen >= MOST_UNSEEN] = np.inf
    worst, limit = z.argmax(), -special.stdtrit(30, FALSE_ALARM / (2 * len(z)))
    finding = (
        f"In the conflict of {listing(views)}, the chains believe {views[worst]} in "
        f"{ours[worst]:.1%} of draws, and sequential Monte Carlo in {expected[worst]:.1%}."
    )
    return Check("modes", bool(z[worst] <= limit), finding, remedy)


def cross(conflicts: Sequence[Conflict], theta: Array) -> bool:
    """Whether every chain changes sides in each conflict, again and again."""
    changes = (np.diff(each.believed(theta), axis=1).any(axis=2).sum(axis=1) for each in conflicts)
    return all(count.min() >= 10 for count in changes)


def _believed(conflicts: Sequence[Conflict], theta: Array) -> Array:
    return np.concatenate([each.believed(theta) for each in conflicts], axis=-1, dtype=float)
