"""Past closes, by which weights of an earlier date are brought up to the last one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.labels import Array

DAILY_YEARS = 3  # before these, a problem keeps month ends alone, so that a saved run stays small


@dataclass(frozen=True, eq=False)
class Closes:
    days: np.ndarray  # (n,), since 1970
    values: Array  # (assets, n), adjusted; NaN before an asset's first

    @classmethod
    def of(cls, dates: pd.DatetimeIndex, values: Array, held: np.ndarray) -> "Closes":
        kept = dates >= dates[-1] - pd.DateOffset(years=DAILY_YEARS)
        kept[:-1] |= np.diff(dates.month) != 0
        kept[0] = True
        days = dates[kept].to_numpy().astype("datetime64[D]").astype(np.int64)
        return cls(days, values[np.ix_(held, kept)])

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.days.astype("datetime64[D]"))

    def on(self, date: pd.Timestamp) -> int:
        """The position of the last close by then, or in the older years of the nearest one."""
        if date >= self.dates[-1] - pd.DateOffset(years=DAILY_YEARS):
            return int(self.dates.searchsorted(date, side="right")) - 1
        return int(abs(self.dates - date).argmin())


def up_to_date(weights: Array, date: pd.Timestamp, closes: Closes | None) -> Array:
    """A benchmark's weights of `date` as they had drifted by the last close, with a notice."""
    dated = f"benchmark: its weights are those of {date:%Y-%m-%d}"
    if closes is None or date < closes.dates[0]:
        notify(f"{dated}, and are used as they are, for want of prices to drift them by.")
        return weights
    last, then = closes.dates[-1], closes.on(date)
    if date > last + pd.Timedelta(days=7):
        notify(f"{dated}, and are used as they are, though the prices end on {last:%Y-%m-%d}.")
    if date >= last:
        return weights
    now = drifted(weights, closes.values[:, then], closes.values[:, -1])
    notify(
        f"{dated}. They were drifted with the closes from {closes.dates[then]:%Y-%m-%d} to "
        f"{last:%Y-%m-%d}, which moves "
        f"{np.abs(now - weights).sum() / 2:.1%} of them. Any change of its members is missed."
    )
    return now


def stale_caps(date: pd.Timestamp | None, last: pd.Timestamp) -> list[str]:
    """A sentence on caps that are over a quarter older than the `last` prices."""
    if date is None or (last - date).days <= 92:
        return []
    return [
        f"The caps are those of {date:%Y-%m-%d}, and the prices end on {last:%Y-%m-%d}: the prior "
        "underweights whatever has risen since. Give newer caps if you have them."
    ]


def drifted(weights: Array, then: Array, now: Array) -> Array:
    """Weights that were left alone between two sets of prices, with the same sum.

    An asset that had no price then moves with the rest.
    """
    growth = now / then
    known = np.isfinite(growth)
    if not (total := weights[known].sum()) > 0:
        return weights
    return weights * np.where(known, growth * total / (weights[known] @ growth[known]), 1)
