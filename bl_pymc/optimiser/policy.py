"""An investment policy: a benchmark, and the range in which each weight may lie."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.labels import Array
from bl_pymc.market.assumptions.groups import GroupRange


class InvestmentPolicy(NamedTuple):
    """In the order of the assets. Its ranges hold beside any other limits."""

    benchmark: Array | None = None
    floor: Array | None = None  # -inf where none is stated
    cap: Array | None = None  # inf likewise
    budget: float | None = None  # the share that is invested, where some cash is to stay
    groups: tuple[GroupRange, ...] = ()

    def with_ranges(
        self, table: pd.DataFrame | None, groups: tuple[GroupRange, ...] = ()
    ) -> "InvestmentPolicy":
        """With a table's `min` and `max` by asset, and these `groups`, in place of its own."""
        if table is None:
            return self

        def ends(stated: pd.Series, own: Array | None, free: float) -> Array | None:
            if stated.isna().all():
                return own
            return np.where(stated.isna(), free if own is None else own, stated)

        floor, cap = ends(table["min"], self.floor, -np.inf), ends(table["max"], self.cap, np.inf)
        by_name = {group[0]: group for group in (*self.groups, *groups)}
        return self._replace(floor=floor, cap=cap, groups=tuple(by_name.values()))

    def narrowed(self, floor: Array, cap: Array, *, is_default: bool) -> tuple[Array, Array]:
        """The tighter of these bounds and its own. A floor that `is_default` gives way."""
        if self.floor is not None:
            yields = is_default & np.isfinite(self.floor)
            floor = np.where(yields, self.floor, np.maximum(floor, self.floor))
        return floor, cap if self.cap is None else np.minimum(cap, self.cap)
