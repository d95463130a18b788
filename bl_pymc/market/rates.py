"""The risk-free rate, as a fraction per year."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.calendars import periods_in_a_year
from bl_pymc.market.measures import by_period, measures
from bl_pymc.market.quotes.fields import FIELDS
from bl_pymc.market.quotes.vendors import MISSING_RETURNS
from bl_pymc.market.returns import RISK_FREE
from bl_pymc.market.series import SERIES
from bl_pymc.market.sheets import QUOTED_RATES, of_one_kind
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.headers import Block
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks

_HIGHEST = 0.25  # a year; US bills peaked at 17%
_SETTLED = "risk-free (fraction per year)"
_RATE = vocabulary.names("rate yield interest_rate") | vocabulary.VALUE | FIELDS["close"]
_IN_PERCENT = re.compile(rf"(?i)(?<![a-z])({QUOTED_RATES})(?![a-z])")


def annual_rate(risk_free: Any) -> float:
    """From a number such as 0.04, '4%' or '30 bps a month'."""
    rate, unit = units.quantity(risk_free, "risk_free")
    rate *= units.per_year(unit.period or "year")
    if abs(rate) >= 1:
        raise InputError(f"risk_free is {rate:g}, or {rate:.0%} a year. Write 4% as 0.04.")
    if abs(rate) > _HIGHEST and unit.power is None:
        notify(f"risk_free was read as {rate:.0%} a year. For {rate:g}%, write '{rate:g}%'.")
    return rate


def read_risk_free(source: Any, **reading: Any) -> float | pd.Series:
    """One rate, or rates by date from a file or a pandas object, such as this function's result."""
    if isinstance(source, str):
        is_number = re.match(r"\s*[-+−]?[.,]?\d", source) and not re.search(r"\.[a-z]{3}", source)
        if is_number and not Path(source).exists():
            return annual_rate(source)
    elif source is None or np.isscalar(source):
        return annual_rate(source)
    if isinstance(source, pd.Series) and source.name == _SETTLED:
        return source
    options = ReadOptions(**reading)
    blocks = of_one_kind(read_blocks(source, options, "risk_free"), "rates")
    parts = [_annual(block.without_date_parts()) for block in blocks]
    # A month's rate is its average, known at its end. A year's is one that is in force from then.
    rates = by_period(parts, options, fewest=12).wide()["rate"]
    if rates.shape[1] > 1:
        raise InputError(f"risk_free needs one series, not {listing(rates.columns)}.")
    annual = rates.iloc[:, 0].rename(_SETTLED)
    since = min(part.stamps.min() for part in parts if len(part))
    annual.attrs["since"] = f"{pd.Timestamp(since):%Y-%m-%d}"  # where the first one's period starts
    return annual


def _annual(block: Block) -> Records:
    names, convention = block.names, units.Unit()
    # Kenneth French's RF is in percent for each row's day or month. His dates have no title.
    is_untitled = block.table.separator is not None and not block.table.names[block.date]
    is_french = "mktrf" in map(vocabulary.key, names.values())
    is_french |= is_untitled and "RF" in names.values()
    column = vocabulary.find(names, RISK_FREE)
    if column is None and {"open", "high"} <= set(map(vocabulary.key, names.values())):
        column = vocabulary.find(names, FIELDS["close"])
    if column is not None and vocabulary.find(names, SERIES) is None:
        block = block.only([column, *filter(None, [vocabulary.find(names, vocabulary.UNIT)])])
    found = measures(block, "rate", SERIES, RISK_FREE | _RATE)
    found = found.take(~np.isin(found.written, MISSING_RETURNS))
    records, values = found.records, found.records.values["rate"].copy()
    what, labels = records.files(), list(records.labels.categories)
    if len(labels) > 1 or len(found.periods) > 1:
        raise InputError(f"{what} has {listing(labels)}, and risk_free needs one series.")
    if not len(records):
        return records

    period = next(iter(found.periods), "period" if is_french else "year")
    if re.fullmatch(r"(?i)\w+ly .*(treasury|bill|bond).* (rate|yield)s?\W*", found.headers[0]):
        period = "year"  # 'Daily Treasury bill rates' are daily only in how often they come
    times = units.per_year(period, periods_in_a_year(records.stamps))
    if (bare := ~found.has_scale).any():
        is_quoted = is_french or _IN_PERCENT.search(f"{labels[0]} {block.table.title}")
        convention = _scale(values[bare], times, bool(is_quoted), 2 + ("IRX" in labels[0]))
        values[bare] = convention.apply(values[bare])
    values *= times
    taken = f"{what}: rates from {values.min():.2%} to {values.max():.2%} a year"
    fix = "state the unit in the header, as in 'rate (% per year)' or 'rate (fraction per month)'."
    if np.abs(values).max() >= 1:
        raise InputError(f"{taken} are implausible: {fix}")
    is_doubtful = convention and (block.table.title or labels == ["RF"])
    if convention == units.PERCENT or is_doubtful or times != 1:
        unit = units.Unit(convention.power, period)
        notify(f"{taken}, with the unit taken to be {unit}. If that is wrong, {fix}")
    return replace(records, values={"rate": values})


def _scale(
    values: np.ndarray, times: float, is_quoted_in_percent: bool, decimals: int
) -> units.Unit:
    """Near zero, 0.05 may be 5% or 0.05%. A quote in percent has few decimals; divided, more."""
    is_as_quoted = is_quoted_in_percent and np.allclose(
        values, values.round(decimals), rtol=0, atol=1e-8
    )
    is_percent = is_as_quoted or np.abs(values).max() * times > _HIGHEST
    return units.PERCENT if is_percent else units.FRACTION
