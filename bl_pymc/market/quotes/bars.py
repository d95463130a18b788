"""From a vendor's bars to adjusted daily ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.market.periods import at_period_ends
from bl_pymc.market.quotes.adjustments import RANGE, adjusted
from bl_pymc.market.quotes.layouts import GIVE_RETURNS
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records


def clean_bars(records: Records, options: ReadOptions) -> Records:
    """Adjusted bars that have a close, at most one for each ticker and day."""
    records = records.filled().without_repeats()
    records = adjusted(_blank_impossible(_with_positive_closes(records)))
    return at_period_ends(records.take(~np.isnan(records.get("close"))), options)


def _with_positive_closes(records: Records) -> Records:
    """Refuse a close that is not positive, unless it is so old that a fit can do without it."""
    for field in ("close", "adj_close"):
        close = records.values.get(field, np.empty(0))
        if not (bad := close <= 0).any():
            continue
        row = bad.argmax()
        own = close[(records.labels == records.labels[row]) & ~np.isnan(close)]
        found = f"{records.place(row)}: {records.mention(row)} has a close of {close[row]:g}"
        if np.mean(own < 0) > 0.2 and abs(own.mean()) < own.std() < 1.2 * np.diff(own).std():
            raise InputError(f"{found}, and its values look like returns. {GIVE_RETURNS}")
        if np.abs(own).max() < 0.2 and own.min() < 0:
            raise InputError(f"{found}. {GIVE_RETURNS}")

        # Adjusting for dividends by subtraction takes the oldest closes through zero.
        stamps, tickers = pd.Series(records.stamps), records.labels.codes
        is_leading = (stamps == stamps.groupby(tickers).transform("min")).to_numpy() & bad
        is_drift = np.isin(tickers, tickers[is_leading])
        years = np.where(is_drift | (field == "adj_close"), 1, 2)
        if (recent := bad & ((stamps.max() - stamps).dt.days < 365 * years).to_numpy()).any():
            row = recent.argmax()
            others = f" ({bad.sum() - 1} more are not)" if bad.sum() > 1 else ""
            raise InputError(
                f"{records.place(row)}: {records.mention(row)} has a close of {close[row]:g}, but "
                f"a price must be positive{others}. Correct it, or leave the cell empty."
            )
        last_bad = stamps.where(bad).groupby(tickers).transform("max")
        lost = bad | (is_drift & (stamps < last_bad).to_numpy())
        notify(
            f"{found}, which is not positive. Old bars were left out for that: "
            f"{records.mentions(lost)}. If dividends were subtracted from the closes, the returns "
            "that follow are too large."
        )
        records = records.take(~lost)
    return records


def _blank_impossible(records: Records) -> Records:
    """Vendors write 0 for an open, high or low that they lack."""
    values, bad = dict(records.values), np.zeros(len(records), dtype=bool)
    for field, column in records.values.items():
        part = field.removeprefix("adj_")
        if part in (*RANGE, "volume"):
            impossible = column < 0 if part == "volume" else column <= 0
            if impossible.any():
                values[field], bad = np.where(impossible, np.nan, column), bad | impossible
    if bad.any():
        notify(
            f"{records.place(bad.argmax())}: an open, high or low that is not positive, or a "
            f"negative volume, was read as missing: {records.mentions(bad)}."
        )
    return replace(records, values=values)
