"""From a vendor's bars to adjusted daily ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.tables.records import Records

_DAY = 86_400 * 10**6  # in the stamps' microseconds
_RANGE = ("open", "high", "low")


def clean_bars(records: Records) -> Records:
    """Adjusted bars that have a close, at most one for each ticker and day."""
    records = records.filled().without_repeats()
    _require_positive_closes(records)
    records = _adjust(_blank_impossible(records))
    return _daily(records.take(~np.isnan(records.get("close"))))


def _require_positive_closes(records: Records) -> None:
    for field in ("close", "adj_close"):
        close = records.values.get(field, np.empty(0))
        if not (bad := close <= 0).any():
            continue
        row = bad.argmax()
        own = close[(records.labels == records.labels[row]) & ~np.isnan(close)]
        found = f"{records.place(row)}: {records.mention(row)} has a close of {close[row]:g}"
        if np.mean(own < 0) > 0.2 and abs(own.mean()) < own.std() and (own < 0).sum() > 1:
            raise InputError(
                f"{found}, and its values look like returns, not prices. Give prices; "
                "(1 + returns).cumprod() makes them."
            )
        if np.abs(own).max() < 0.2 and own.min() < 0:
            raise InputError(f"{found}. If these are returns, give prices instead.")
        others = f" ({bad.sum() - 1} more are not)" if bad.sum() > 1 else ""
        raise InputError(
            f"{found}, but a price must be positive{others}. Correct it, or leave the cell empty."
        )


def _blank_impossible(records: Records) -> Records:
    """Vendors write 0 for an open, high or low that they lack."""
    values, bad = dict(records.values), np.zeros(len(records), dtype=bool)
    for field, column in records.values.items():
        part = field.removeprefix("adj_")
        if part in (*_RANGE, "volume"):
            impossible = column < 0 if part == "volume" else column <= 0
            if impossible.any():
                values[field], bad = np.where(impossible, np.nan, column), bad | impossible
    if bad.any():
        notify(
            f"{records.place(bad.argmax())}: an open, high or low that is not positive, or a "
            f"negative volume, was read as missing: {records.mentions(bad)}."
        )
    return replace(records, values=values)


def _adjust(records: Records) -> Records:
    """Put every field on the scale of the adjusted close."""
    given = records.values
    if not any(field == "split" or field.startswith("adj_") for field in given):
        return records
    raw, adjusted, splits = records.get("close"), records.get("adj_close"), _later_splits(records)
    # Within a ticker, raw and adjusted closes are never mixed: the seam would be a false return.
    is_adjusted = _share(records, ~np.isnan(adjusted)) > 0
    close = np.where(is_adjusted, adjusted, raw / splits)
    if (lost := np.isnan(close) & ~np.isnan(raw)).any():
        notify(
            f"{records.place(lost.argmax())}: bars without an adjusted close were left out: "
            f"{records.mentions(lost)}."
        )
    scale = close / raw if "close" in given else _scale_without_raw_close(records)
    values = {"close": close}
    for field in (*_RANGE, "volume"):
        if field in given or f"adj_{field}" in given:
            scaled = records.get(field) * (splits if field == "volume" else scale)
            if field != "volume":  # so that rounding never puts a close outside its range
                scaled = np.where(records.get(field) == raw, close, scaled)
            stated = records.get(f"adj_{field}")
            values[field] = np.where(np.isnan(stated), scaled, stated)
    return replace(records, values=values)


def _share(records: Records, holds: np.ndarray) -> Array:
    """For each record, the share of its ticker's records for which `holds`."""
    codes = records.labels.codes
    return np.bincount(codes, holds)[codes] / np.bincount(codes)[codes]


def _scale_without_raw_close(records: Records) -> Array:
    """1 where the range fits the adjusted close. Elsewhere its scale cannot be known."""
    close = records.get("adj_close")
    outside = (close < records.get("low") * 0.999) | (close > records.get("high") * 1.001)
    if (unknown := _share(records, outside) > 0.02).any():
        notify(
            f"{records.place(outside.argmax())}: open, high and low were left out, since they are "
            "not adjusted and there is no raw close to scale them by."
        )
    return np.where(unknown, np.nan, 1.0)


def _later_splits(records: Records) -> Array:
    """The product of the declared splits after each bar, counting those that the closes show.

    yfinance declares splits that it has already applied; Alpha Vantage leaves them to do.
    """
    ratio = records.get("split")
    if not (declared := (ratio > 0) & (ratio != 1)).any():
        return np.ones(len(records))
    order = np.argsort(records.stamps, kind="stable")
    tickers, ratio = records.labels.codes[order], np.where(declared, ratio, 1.0)[order]
    close = pd.Series(records.get("close")[order])
    fall = np.log(close.groupby(tickers).ffill().groupby(tickers).shift() / close)
    # A small stock dividend hides in a day's move, so a ticker's splits are judged together.
    size = np.log(ratio)
    evidence = ((fall - size / 2) * size).groupby(tickers).transform("sum")
    shown = pd.Series(np.where(evidence > 0.01, ratio, 1.0)).groupby(tickers)
    later = np.empty(len(records))
    later[order] = shown.transform("prod") / shown.cumprod()
    return later


def _daily(records: Records) -> Records:
    if not (records.stamps.view(int) % _DAY).any():
        return records
    if not (days := records.by_day()).has_repeats():
        return days
    days = days.take(np.argsort(records.stamps, kind="stable"))
    keys = days.keys()
    groups = pd.DataFrame(days.values).groupby(keys, sort=False)
    rules = {"open": "first", "high": "max", "low": "min", "close": "last"}
    values = {
        field: (
            groups[field].agg(rules[field]) if field in rules else groups[field].sum(min_count=1)
        )
        for field in days.values
    }
    notify(
        f"{records.files()}: intraday bars were merged into daily bars. "
        "A day ends at midnight on the file's clock, or in the --timezone (timezone=) given."
    )
    first = days.take(~pd.Index(keys).duplicated())
    return replace(first, values={field: daily.to_numpy() for field, daily in values.items()})
