"""From closes as quoted to closes whose changes are returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.market.returns import growth
from bl_pymc.tables.records import Records

RANGE = ("open", "high", "low")


def adjusted(records: Records) -> Records:
    """Put every field on the scale of the adjusted close."""
    given = records.values
    if given.keys() <= {*RANGE, "close", "volume"}:
        return records
    if "split" in given and "factor" not in given and _is_cumulative(records):
        given = {"factor" if field == "split" else field: x for field, x in given.items()}
        records = replace(records, values=given)
    if "close" in given and given.keys() & {"cumulative", "growth"} and "adj_close" not in given:
        given = given | {"return": _fund_returns(records)}
        records = replace(records, values=given)
    raw, stated_close = records.get("close"), records.get("adj_close")
    splits, factor = _later_splits(records), _factor(records)
    # Within a ticker, raw and adjusted closes are never mixed: the seam would be a false return.
    is_adjusted = _share(records, ~np.isnan(stated_close)) > 0
    close = np.where(is_adjusted, stated_close, raw / splits if factor is None else raw * factor)
    if "return" in given:
        close = np.where(is_adjusted, close, _from_returns(records, close))
    if (lost := np.isnan(close) & ~np.isnan(raw)).any():
        notify(
            f"{records.place(lost.argmax())}: bars without an adjusted close were left out: "
            f"{records.mentions(lost)}."
        )
    scale = close / raw if "close" in given else _scale_without_raw_close(records)
    values = {"close": close, "traded": np.where(np.isnan(raw), close, raw)}
    for field in (*RANGE, "volume"):
        if field in given or f"adj_{field}" in given:
            scaled = records.get(field) * (splits if field == "volume" else scale)
            if field != "volume":  # so that rounding never puts a close outside its range
                scaled = np.where(records.get(field) == raw, close, scaled)
            stated = records.get(f"adj_{field}")
            values[field] = np.where(np.isnan(stated), scaled, stated)
    return replace(records, values=values)


def _is_cumulative(records: Records) -> bool:
    """Whether split ratios stand on every row since the split, or until it, and not just on one."""
    ratio = _in_order(records, records.get("split"))
    return bool(
        ((ratio == ratio.groupby(_tickers(records)).shift()) & (ratio > 0) & (ratio != 1)).any()
    )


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


def _in_order(records: Records, values: Array) -> pd.Series:
    """Oldest first, indexed by record, to be grouped by `_tickers`."""
    return pd.Series(values).iloc[np.argsort(records.stamps, kind="stable")]


def _tickers(records: Records) -> pd.Series:
    return pd.Series(records.labels.codes)


def _factor(records: Records) -> Array | None:
    """What to multiply the closes by, if a column of adjustment factors says.

    Vendors multiply, divide, or list each event's own ratio, under much the same names. The usual
    reading is taken unless another leaves clearly smaller moves where the factor changes.
    """
    given, tickers = records.values, _tickers(records)
    field = next((name for name in ("factor", "divisor") if name in given), None)
    if field is None or "adj_close" in given:
        return None
    for row in np.flatnonzero(given[field] < 0)[:1]:
        raise InputError(f"{records.place(row)}: the adjustment factor is negative.")
    stated = _in_order(records, given[field]).replace(0, np.nan)
    level = stated.groupby(tickers).ffill().groupby(tickers).bfill().fillna(1)
    events = stated.fillna(1).groupby(tickers)
    later = events.transform("prod") / events.cumprod()
    readings = {"multiplied by their": level, "divided by their": 1 / level}
    readings = readings if field == "factor" else dict(reversed(readings.items()))
    if (stated.fillna(1) == 1).mean() >= 0.5:
        readings |= {"multiplied by each later": later, "divided by each later": 1 / later}
    readings["taken as already adjusted by their"] = level**0

    close = _in_order(records, records.get("close"))
    with np.errstate(all="ignore"):
        moves = {how: np.log(close * x).groupby(tickers).diff() for how, x in readings.items()}
    roughness = {how: (move**2).sum() for how, move in moves.items()}
    usual, best = next(iter(readings)), min(roughness, key=roughness.__getitem__)
    how = best if roughness[best] < roughness[usual] - 0.03 else usual
    if "return" not in given:
        notify(f"{records.files()}: the prices were {how} adjustment factor.")
    reinvested = _in_order(records, records.get("reinvested")).groupby(tickers).ffill()
    return (readings[how] * reinvested.groupby(tickers).bfill().fillna(1)).sort_index().to_numpy()


def _fund_returns(records: Records) -> Array:
    """A fund's returns where a payout makes them differ from its value's moves, else NaN."""
    tickers, close = _tickers(records), _in_order(records, records.get("close"))
    before = close.groupby(tickers).ffill().groupby(tickers).shift()
    moves, stated = close / before - 1, _in_order(records, records.get("growth"))
    stated = min(stated, stated / 100, key=lambda returns: (returns - moves).abs().median())
    gained = _in_order(records, records.get("cumulative")).groupby(tickers).diff() / before
    returns = stated.fillna(gained)  # the stated ones also allow for a split of the units
    return returns.where((returns - moves).abs() > 1e-3).sort_index().to_numpy()


def _from_returns(records: Records, close: Array) -> Array:
    """Closes that change by the stated returns, or as `close` does without one, and end at it."""
    tickers, stated = _tickers(records), _in_order(records, records.get("return"))
    close_by_date = _in_order(records, close)
    moves = close_by_date / close_by_date.groupby(tickers).ffill().groupby(tickers).shift() - 1
    for row in np.flatnonzero(records.get("return") < -1)[:1]:
        raise InputError(f"{records.place(row)}: the return is below -1. Give it as a fraction.")
    if (stated.fillna(moves) - moves).abs().median() > 10 * moves.abs().median() > 0:
        raise InputError(f"{records.files()}: the returns do not fit the prices. Give fractions.")
    index = (
        pd.Series(growth(stated.fillna(moves).to_numpy()), stated.index).groupby(tickers).cumprod()
    )
    index = index * (close_by_date / index).groupby(tickers).transform("last")
    notify(f"{records.files()}: the closes were compounded from the returns, with dividends.")
    return index.where(stated.notna() | close_by_date.notna()).sort_index().to_numpy()
