"""Views that contradict each other or the prior, and how the posterior settles it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.errors import listing
from bl_pymc.labels import Array
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.zoo import Model

MOST_SIDES, MOST_CONFLICTS, MOST_PRINTED = 4, 6, 2
LEAST_SHARE = 0.005
COMPROMISE = (
    "Ω is fixed, so the posterior settles on a compromise that no side stated. If one may be "
    "wrong, give Ω a prior such as outlier or half_cauchy."
)


@dataclass(frozen=True, eq=False)
class Dispute:
    """A conflict, and its sides from the likeliest down. Under a fixed Ω there are none."""

    conflict: Conflict
    views: list[str]
    heading: str
    sides: list[str]
    shares: Array
    of_draw: np.ndarray  # each draw's side
    believed: np.ndarray  # (sides, views)

    @classmethod
    def all_of(cls, model: Model, theta: Array) -> list["Dispute"]:
        return [cls._of(conflict, model, theta) for conflict in model.conflicts()]

    @classmethod
    def _of(cls, conflict: Conflict, model: Model, theta: Array) -> "Dispute":
        assert model.variant.views is not None
        names = np.array(model.variant.views.names, object)
        views, (believed, of_draw) = names[conflict.rows], conflict.sides(theta)
        shares = np.bincount(of_draw) / len(of_draw)
        order = np.argsort(-shares, kind="stable")
        kept = order[: len(order) * model.weighs_views]
        sides = [_side(views, row, conflict, names[conflict.opponents]) for row in believed[kept]]
        heading = _heading(conflict, views, names[conflict.opponents])
        return cls(
            conflict,
            list(views),
            heading,
            sides,
            shares[kept],
            order.argsort()[of_draw],
            believed[kept],
        )

    @property
    def likely(self) -> int:
        """How many sides are worth a mention."""
        return min(int((self.shares >= LEAST_SHARE).sum()), MOST_SIDES)


def as_table(disputes: list[Dispute]) -> pd.DataFrame:
    rows = []
    for number, each in enumerate(disputes, 1):
        common = number, tuple(each.views), each.conflict.with_prior, each.conflict.surprise.max()
        believed = [tuple(np.array(each.views, object)[row]) for row in each.believed]
        sides = list(zip(believed, each.shares, strict=True)) or [(tuple(each.views), np.nan)]
        rows += [(*common, *side) for side in sides]
    columns = ["conflict", "views", "with_prior", "surprise", "believed", "probability"]
    return pd.DataFrame(rows, columns=columns)


def in_words(disputes: list[Dispute]) -> Iterator[str]:
    for each in disputes[:MOST_PRINTED]:
        yield each.heading
        for side, share in zip(each.sides[: each.likely], each.shares, strict=False):
            yield f"  {share:6.1%}  {side}"
    if len(disputes) > MOST_PRINTED:
        yield f"There are {len(disputes)} conflicts: see the report, or Posterior.conflicts()."
    if disputes and not disputes[0].sides:
        yield COMPROMISE


def _heading(conflict: Conflict, views: np.ndarray, opponents: np.ndarray) -> str:
    several = len(views) > 1
    against = ["each other"] * (several and conflict.with_views)
    if len(opponents) or (conflict.with_views and not several):
        against.append(_quoted(opponents) or "the other views")
    against += ["the prior"] * conflict.with_prior
    subject = (
        f"The views {_quoted(views)} contradict"
        if several
        else f"The view {_quoted(views)} contradicts"
    )
    return (
        f"{subject} {' and '.join(against)}, by {conflict.surprise.max():.1f} standard deviations."
    )


def _side(
    views: np.ndarray, believed: np.ndarray, conflict: Conflict, opponents: np.ndarray
) -> str:
    if len(views) == 1:
        rest = "what the rest imply" if conflict.with_views else "the prior"
        return f"θ is nearer to {_quoted(views) if believed[0] else rest}"
    if len(opponents) and not believed.any():
        return f"θ sides with {_quoted(opponents)}, against {_quoted(views)}"
    if not conflict.with_views and (believed.all() or not believed.any()):
        return "θ sides with these views" if believed[0] else "θ sides with the prior"
    if believed.all() or not believed.any():
        return (
            "θ is a compromise between these views"
            if believed[0]
            else "θ follows the prior or other views, and none of these"
        )
    return f"θ sides with {_quoted(views[believed])}, against {_quoted(views[~believed])}"


def _quoted(names: np.ndarray) -> str:
    return listing(f"“{name}”" for name in names)
