"""Which views contradict each other or the prior, and which of them a draw of θ sides with.

A view is in conflict when what it states is many standard deviations from what the prior and the
other views imply for it. Two views that agree can hide each other from that test, so it is made
again with every view loosened, and against the prior alone. A view between two
that conflict would pass as their compromise, so it is also made without each of those in turn.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.reference.components import Components, Latents
from bl_pymc.variant import Variant

FALSE_ALARM = 0.001  # the chance that some view of a correct model is taken to be in conflict
LOOSENINGS = (1e-12, 0.01, 0.1, 1.0)  # added to Ω, as shares of each view's prior variance
LEAST_AFFINITY = 0.05


@dataclass(frozen=True, eq=False)
class Conflict:
    """g views at odds. View i says that H[i]·θ is value[i], and the rest say gap[i] less."""

    views: int  # how many the problem has
    rows: NDArray[np.intp]
    H: Array
    value: Array
    gap: Array
    surprise: Array  # the gap in standard deviations
    affinity: Array  # (g, g): the size of the views' partial correlations
    with_prior: bool
    with_views: bool
    opponents: NDArray[np.intp]  # other views that bear on these, and are not themselves in doubt

    def believed(self, theta: Array) -> NDArray[np.bool_]:
        """(..., g): whether θ is within half its gap of each view."""
        return np.abs(self.value - theta @ self.H.T) < np.abs(self.gap) / 2

    def sides(self, theta: Array) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """The distinct rows of `believed` among draws (n, m), and which of them each draw has."""
        sides, of_draw = np.unique(self.believed(theta), axis=0, return_inverse=True)
        return sides, of_draw.ravel()


def find_conflicts(
    variant: Variant, latents: Latents | None = None, limit: float | None = None
) -> list[Conflict]:
    """The worst first: at the stated Ω, or at one draw of the `latents`."""
    views, latent = variant.views, variant.latent_omega
    has_omega = latent is not None or variant.omega is not None
    if views is None or not (has_omega and variant.views_move_theta) or variant.is_cut:
        return []
    if variant.role == "observed" and views.q is None:
        return []
    k = len(views.names)
    given = ({"omega": latent.at_scale[None]} if latent else {}) | (latents or {})
    at = Components(
        variant, given | ({"slack": np.zeros((1, k))} if variant.has_inequality else {}), 1
    )
    known, omega = (np.asarray(x).reshape(k, k) for x in (at.known, at.omega))
    innovation = at.innovation[0]
    if not np.isfinite(total := known + omega).all():
        return []
    loose = [total + np.diag(share * known.diagonal() + 1e-300) for share in LOOSENINGS]
    rows = _binding(loose[0], innovation, views.side)
    try:
        precisions = np.array([_inverse(each[np.ix_(rows, rows)]) for each in loose])
    except np.linalg.LinAlgError:
        return []
    weight = precisions.diagonal(axis1=1, axis2=2)
    gaps = np.vstack([precisions @ innovation[rows] / weight, innovation[rows]])
    surprises = np.abs(gaps) * np.sqrt(np.vstack([weight, 1 / loose[0].diagonal()[rows]]))
    limit = limit or -special.ndtri(FALSE_ALARM / (2 * k))
    if not (suspect := surprises.max(axis=0, initial=0) > limit).any():
        return []

    from scipy.sparse.csgraph import connected_components  # slow to import

    each, worst = np.arange(len(rows)), surprises.argmax(axis=0)
    gap, surprise = gaps[worst, each], surprises[worst, each]
    by_views = surprises[:-1].max(axis=0) > np.maximum(limit, 1.2 * surprises[-1])
    other_gaps, others = _without_each(precisions[0], innovation[rows], np.flatnonzero(suspect))
    telling = np.vstack(
        [np.where(suspect, gap, np.inf), np.where(others > limit, other_gaps, np.inf)]
    )
    between = ~suspect & (others.max(axis=0) > limit)
    suspect, by_views = suspect | between, by_views | between
    gap = np.where(suspect, telling[np.abs(telling).argmin(axis=0), each], gap)
    surprise, worst = np.where(between, others.max(axis=0), surprise), np.where(between, 0, worst)
    test = np.minimum(worst, len(LOOSENINGS) - 1)
    partial = precisions[test, each] / np.sqrt(weight[test, each][:, None] * weight[test])
    opposition = partial * np.sign(np.outer(gap, gap)) * (1 - np.eye(len(rows)))
    opposed, affinity = _closest(opposition), np.abs(partial)
    linked = opposed | _closest(-opposition)
    group = connected_components(linked & np.outer(suspect, suspect), directed=False)[1]
    value, conflicts = innovation + at.mean[0] @ at.H.T, []
    for label in np.unique(group[suspect]):
        own = np.flatnonzero(group == label)
        among = affinity[np.ix_(own, own)]
        conflict = Conflict(
            k,
            rows[own],
            at.H[rows[own]],
            value[rows[own]],
            gap[own],
            surprise[own],
            np.maximum(among, among.T),
            with_prior=bool((surprises[-1, own] > limit).any() or not by_views[own].any()),
            with_views=bool(by_views[own].any()),
            opponents=rows[opposed[own[by_views[own]]].any(axis=0) & ~suspect],
        )
        conflicts.append(conflict)
    return sorted(conflicts, key=lambda conflict: -conflict.surprise.max())


def _without_each(precision: Array, innovation: Array, left_out: np.ndarray) -> tuple[Array, Array]:
    """Every view's gap and surprise, (left out, k), with one other view ignored in each row."""
    pull, weight, ties = precision @ innovation, precision.diagonal(), precision[left_out]
    share = ties / weight[left_out, None]
    left = np.where(weight - share * ties > 1e-9 * weight, weight - share * ties, np.inf)
    gaps = (pull - share * pull[left_out, None]) / left
    return gaps, np.abs(pull - share * pull[left_out, None]) / np.sqrt(left)


def _closest(ties: Array) -> NDArray[np.bool_]:
    """In each row, those that are nearly as strong as its strongest."""
    return ties > np.maximum(0.3 * ties.max(axis=1, keepdims=True), LEAST_AFFINITY)


def _inverse(covariance: Array) -> Array:
    """By way of the correlations, since a view with no confidence has a vast variance."""
    unit = np.outer(sd := np.sqrt(covariance.diagonal()), sd)
    root = np.linalg.inv(np.linalg.cholesky(covariance / unit))
    return root.T @ root / unit


def _binding(covariance: Array, innovation: Array, side: Array | None) -> NDArray[np.intp]:
    """The equations, and the inequalities that have no slack at the mode. The rest are content."""
    binds = np.ones(len(innovation), bool)
    if side is not None:
        from scipy.optimize import nnls  # slow to import

        whiten, bounds = np.linalg.inv(np.linalg.cholesky(covariance)), np.flatnonzero(side)
        binds[bounds] = nnls(whiten[:, bounds] * side[bounds], -whiten @ innovation)[0] == 0
    return np.flatnonzero(binds)
