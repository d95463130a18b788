"""Returns of assets or of factors, as fractions, and the closes that they compound to."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.calendars import periods_in_a_year
from bl_pymc.market.currencies.denomination import DenominationReader
from bl_pymc.market.measures import Measures, by_period, measures
from bl_pymc.market.quotes.fields import RETURN, field_of
from bl_pymc.market.quotes.vendors import MISSING_RETURNS, crsp_block
from bl_pymc.market.sheets import of_one_kind
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.headers import Block
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks, repeat

RISK_FREE = vocabulary.names("rf risk_free risk_free_rate riskless")
# A typical asset's yearly volatility is below 250%, and in a table of percent above 1.2%.
_MOST_VOLATILE, _CALMEST = 2.5, 0.012
_LOG = re.compile(r"(?i)[ _,-]*(?<![a-z])(?:log(?:arithmic)?|ln)(?:[ _-]returns?)?(?![a-z])[ _,-]*")
_SETTLED = "factor (fraction)"
_STEPS = {
    365: pd.DateOffset(days=1),
    252: pd.offsets.BDay(),
    52: pd.DateOffset(weeks=1),
    26: pd.DateOffset(weeks=2),
}


def read_returns(
    source: Any, unit: Any = None, currencies: DenominationReader | None = None, **reading: Any
) -> pd.DataFrame:
    """Simple returns as fractions, dates × tickers.

    `unit` is that of numbers that state none, and may say that they are logs: 'log percent'.
    """
    return _read(source, unit, ReadOptions(**reading), "returns", currencies)


def read_factors(source: Any, unit: Any = None, **reading: Any) -> pd.DataFrame:
    """Factor returns as fractions, dates × factors. A risk-free column is no factor."""
    if isinstance(source, pd.DataFrame) and source.columns.name == _SETTLED:
        return source
    returns = _read(source, unit, ReadOptions(**reading), "factors").rename_axis(columns=_SETTLED)
    factors = [name for name in returns if vocabulary.rank(str(name), RISK_FREE) is None]
    if not factors:
        raise InputError("The factors hold only a risk-free rate.")
    return returns[factors]


def _read(
    source: Any,
    unit: Any,
    options: ReadOptions,
    kind: str,
    currencies: DenominationReader | None = None,
) -> pd.DataFrame:
    scale, logs = _LOG.subn("", unit) if isinstance(unit, str) else (unit, 0)
    try:
        stated = units.stated(None if logs and not scale else scale, "")
    except InputError:
        known = "'percent', 'fraction', 'bps', 'log' or 'log percent'"
        raise InputError(f"The unit of returns must be {known}, not {unit!r}.") from None
    read: Callable[[Block], Records] = partial(_fractions, unit=stated, is_log=bool(logs))
    read = read if currencies is None else partial(currencies.read, reader=read)
    parts = list(_records(source, read, options, "The returns table", kind))
    return by_period(parts, options).wide()["return"]


def _records(
    source: Any, read: Callable[[Block], Records], options: ReadOptions, name: str, kind: str
) -> Iterator[Records]:
    if isinstance(source, Mapping) and source:
        for ticker, part in source.items():
            for records in _records(part, read, options, f"The returns of {ticker}", kind):
                if len(found := records.labels.categories) > 1:
                    raise InputError(f"The table of {ticker} holds several: {listing(found)}.")
                yield replace(records, labels=repeat(str(ticker), len(records)))
    else:
        for block in of_one_kind(read_blocks(source, options, name), kind):
            yield read(crsp_block(block.without_date_parts()))


def _fractions(block: Block, unit: units.Unit, is_log: bool) -> Records:
    names, column = block.names, vocabulary.find(block.names, RETURN)
    are_fields = all(field_of(n) or vocabulary.rank(n, RETURN) is not None for n in names.values())
    if column is not None and are_fields:  # of one asset's bars
        block = block.only([column])
    found = measures(block, "return", vocabulary.TICKER, RETURN | vocabulary.VALUE)
    found = found.take(~np.isin(found.written, MISSING_RETURNS))
    records, values = found.records, found.records.values["return"].copy()
    if not len(records):
        return records
    is_log |= any(re.match(r"(?i)(log|ln)[ _]?ret", name) for name in found.headers)
    if (bare := ~found.has_scale).any():
        values[bare] = (unit or _inferred(found.take(bare), is_log)).apply(values[bare])
    if is_log:
        notify(f"{records.files()}: log returns were converted to simple returns.")
        values = np.expm1(values)
    for row in np.flatnonzero(values < -1)[:1]:
        raise InputError(
            f"{records.place(row)}: {records.mention(row)} has a return of {values[row]:.0%}, "
            "a loss of more than everything. Check its unit (--returns-unit, returns_unit=)."
        )
    periods = periods_in_a_year(records.stamps)
    for period in found.periods - {"period"}:
        if len(records) > 2 and not 0.6 < units.per_year(period, periods) / periods < 1.5:
            raise InputError(
                f"{records.files()}: the returns are headed as per {period}, but there are "
                f"{periods} dates a year. Give the return from each date to the next."
            )
    return replace(records, values={"return": values})


def _inferred(found: Measures, is_log: bool) -> units.Unit:
    """Percent or fractions, by the volatility that each reading gives the typical asset."""
    records, values = found.records, found.written
    what, by_asset = records.files(), pd.Series(values).groupby(records.labels.codes)
    if values.min() > (0.5 if len(values) >= 8 else 10):
        raise InputError(
            f"{what}: every number is above 0.5, so these look like prices or 1 + returns. Give "
            "prices with --prices. If they are returns, state --returns-unit (returns_unit=)."
        )
    # From a quantile, which one crash does not move: 80% of normal draws lie within 1.28 sd.
    sizes = pd.Series(np.abs(values)).groupby(records.labels.codes).quantile(0.8, "lower")
    sizes = sizes.mask(sizes == 0, by_asset.std().fillna(0))
    volatility = sizes / 1.28 * periods_in_a_year(records.stamps) ** 0.5
    typical, worst = float(volatility.median()), 0 if is_log else float(values.min())
    choices = "'log percent' or 'log fraction'" if is_log else "percent, fraction or bps"
    unit = units.settle(
        what,
        fraction=typical < _MOST_VOLATILE and worst >= -1,
        percent=_CALMEST < typical / 100 < _MOST_VOLATILE and worst >= -100,
        example=values[np.abs(np.abs(values) - np.quantile(np.abs(values), 0.75)).argmin()],
        fix=f"Say which with --returns-unit {choices} (returns_unit=).",
        quiet=False,
    )
    odd = ((volatility > 30 * typical) | (30 * volatility < typical)) & (by_asset.min() < 0)
    if odd.any():
        names = listing(records.labels.categories[odd.index[odd]])
        notify(f"{what}: {names} moves over 30 times more or less than the rest. Check its unit.")
    return unit


def compounded(returns: pd.DataFrame) -> pd.DataFrame:
    """Closes that start at 100, one period before each asset's first return."""
    dates = pd.DatetimeIndex(returns.index)
    returns = returns.reindex(dates.insert(0, _date_before(dates)))
    closes = 100 * growth(returns.to_numpy()).cumprod(axis=0)
    known = returns.notna().to_numpy(copy=True)
    known[known.argmax(axis=0) - 1, np.arange(known.shape[1])] = True
    return pd.DataFrame(np.where(known, closes, np.nan), returns.index, returns.columns)


def growth(returns: Array) -> Array:
    """1 + returns, 1 where missing. A total loss leaves a trace, since a price is positive."""
    return np.maximum(1 + np.nan_to_num(returns), 1e-8)


def _date_before(dates: pd.DatetimeIndex) -> pd.Timestamp:
    periods, first = periods_in_a_year(dates.to_numpy()), dates[0]
    if periods in _STEPS:
        return first - _STEPS[periods]
    before = first - pd.DateOffset(months=12 // periods)
    return before + pd.offsets.MonthEnd(0) if first.day > 25 else before
