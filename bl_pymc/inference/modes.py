"""The check that chains give each mode its due.

R-hat cannot see a mode that no chain has found. So the chains' shares of draws, on each side of a
conflict or in each part of Ω's range, are held against those of a sampler that starts from the
prior.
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
LEVELS = (0.03, 0.5, 0.97)
DOUBT = "The posterior may have a mode that the chains miss or misjudge."


def check_sides(
    theta: Array,
    conflicts: Sequence[Conflict],
    names: Sequence[str],
    rival: Draws | None,
    remedy: str,
    so_far: Diagnostics,
) -> Check:
    """`theta` is (chain, draw, asset). Without a `rival`, every chain must change sides."""
    views = [repr(names[i]) for conflict in conflicts for i in conflict.rows]
    if any(not check.passed and check.name in ("R-hat", "bulk ESS") for check in so_far.checks):
        return _check(
            False, f"The chains do not mix over the conflict of {listing(views)}.", remedy
        )
    if rival is not None and rival.diagnostics.ok:
        theirs = _believed(conflicts, rival["theta"])
        if rival.standard_error(theirs).max() <= MOST_ERROR:
            agree, worst, shares = _compared(_believed(conflicts, theta), theirs, rival)
            finding = f"In the conflict of {listing(views)}, the chains believe {views[worst]}"
            return _check(agree, f"{finding} {shares}.", remedy)
    if cross(conflicts, theta):
        return _check(True, f"Every chain changes sides on {listing(views)}.", remedy)
    finding = f"Nothing confirms how the chains settle the conflict of {listing(views)}."
    return _check(False, finding, remedy)


def check_range(ours: Array, names: Sequence[str], rival: Draws, remedy: str) -> Check:
    """For a prior on Ω that may have modes of its own. `ours` is Ω by (chain, draw, ...)."""
    if (theirs := rival["omega"]).ndim == 3:
        ours, theirs = (x.diagonal(axis1=-2, axis2=-1) for x in (ours, theirs))
    ends = np.quantile(theirs, LEVELS, axis=0) * (1 + 1e-9)  # a discrete Ω may sit at its quantile
    above = (
        np.concatenate([x > end for end in ends], axis=-1, dtype=float) for x in (ours, theirs)
    )
    agree, worst, shares = _compared(next(above), next(above), rival)
    view, end = names[worst % len(names)], np.sqrt(ends.ravel()[worst])
    return _check(agree, f"The chains put the sd of {view!r} above {end:.3g} {shares}.", remedy)


def cross(conflicts: Sequence[Conflict], theta: Array) -> bool:
    """Whether every chain changes sides in each conflict, again and again."""
    changes = (np.diff(each.believed(theta), axis=1).any(axis=2).sum(axis=1) for each in conflicts)
    return all(count.min() >= 10 for count in changes)


def _compared(ours: Array, theirs: Array, rival: Draws) -> tuple[bool, int, str]:
    """Whether the shares of some events agree; the one that agrees least, and its two shares."""
    found, expected, size = ours.mean(axis=(0, 1)), theirs.mean(axis=0), ours[..., 0].size
    labelled = xr.DataArray(ours, dims=("chain", "draw", "variable"))
    errors = standard_errors(labelled)["mcse_mean"].to_numpy() ** 2
    errors = (
        np.maximum(errors, expected * (1 - expected) / size) + rival.standard_error(theirs) ** 2
    )
    z = np.abs(found - expected) / np.sqrt(errors + 1e-300)
    z[np.abs(found - expected) * min(len(theirs), size) * (found % 1 == 0) >= MOST_UNSEEN] = np.inf
    worst, limit = int(z.argmax()), -special.stdtrit(30, FALSE_ALARM / (2 * len(z)))
    shares = f"in {found[worst]:.1%} of draws, and sequential Monte Carlo in {expected[worst]:.1%}"
    return bool(z[worst] <= limit), worst, shares


def _believed(conflicts: Sequence[Conflict], theta: Array) -> Array:
    return np.concatenate([each.believed(theta) for each in conflicts], axis=-1, dtype=float)


def _check(passed: bool, finding: str, remedy: str) -> Check:
    return Check("modes", passed, finding, f"{DOUBT} {remedy}")
