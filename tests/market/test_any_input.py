"""Seeded properties. For a long run, set EXAMPLES, as in EXAMPLES=3000 pytest <this file>."""

import io
import os
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bl_pymc.errors import InputError
from bl_pymc.market import holdings, rates, returns, series
from bl_pymc.market.prices import read_prices
from bl_pymc.tables import units
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import one_table

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

EXAMPLES = int(os.environ.get("EXAMPLES", 25))
seeded = settings(
    phases=[Phase.generate], derandomize=True, database=None, deadline=None, max_examples=EXAMPLES
)

SHARES = {"%": 2, "percent": 2, "pct": 2, "bp": 4, "bps": 4, "basis points": 4}
MULTIPLES = {"k": -3, "thousands": -3, "M": -6, "mn": -6, "bn": -9, "Billion": -9, "T": -12}
PLACES = {
    "cell": ("{name}", "{number} {unit}"),
    "header": ("{name} ({unit})", "{number}"),
    "header in words": ("{name} in {unit}", "{number}"),
    "column": ("{name},unit", "{number},{unit}"),
}
PIECES = [*"0123456789-+.,:/ ()%$eQTZ٣²", "2024", "31", "Jan", "bps", "UTC", "999999", "months"]
TEXT = st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
HEADS = "date ticker close adj_factor prc ret permno series shares value weight price unit cap "
HEADS += "group share action added removed start RF A type"
CELLS = ["", "-", "A", "B", "EQ", "Cash", "Total", "add", "remove", "%", "bn", "Futures", "0", "1"]
CELLS += ["-1", "0.5", "50", "5%", "202401", "2024-01-02", "2024-01-03"]
READERS = [
    read_prices,
    lambda file: read_prices(returns=file),
    lambda file: holdings.read_dated_weights(file, "weights", ["A", "B"]),
    holdings.read_holdings,
    rates.read_risk_free,
    series.read_caps,
    series.read_groups,
    series.read_labelled,
    series.read_membership,
]


def written(value, powers):
    """A header and a cell that state `value`, in any of `powers` and in any place."""

    def write(unit, place):
        number = f"{value.scaleb(powers[unit]):f}"
        return [part.format(name="{}", number=number, unit=unit) for part in PLACES[place]]

    return st.builds(write, st.sampled_from(list(powers)), st.sampled_from(list(PLACES)))


@seeded
@given(st.data(), st.decimals("0.0001", "0.2", places=4))
def test_a_share_is_the_same_in_any_unit(data, value):
    header, cell = data.draw(written(value, SHARES))
    dated = f"date,ticker,{header.format('return')}\n2024-01-31,A,{cell}"
    found = [
        returns.read_returns(io.StringIO(dated)),
        rates.read_risk_free(io.StringIO(f"date,{header.format('rate')}\n2024-01-31,{cell}")),
        holdings.read_weights(io.StringIO(f"asset,{header.format('weight')}\nA,{cell}"), "w"),
        series.read_labelled(io.StringIO(f"asset,{header.format('mean')}\nA,{cell}")),
    ]
    assert [x.to_numpy().item() for x in found] == pytest.approx([float(value)] * 4)


@seeded
@given(st.data(), st.integers(1, 10**13).map(Decimal))
def test_a_cap_is_the_same_in_any_unit(data, value):
    header, cell = data.draw(written(value, MULTIPLES))
    caps = series.read_caps(io.StringIO(f"ticker,{header.format('cap')}\nA,{cell}"))
    assert caps["A"] == pytest.approx(float(value))


@seeded
@given(st.integers(1, 40), st.sampled_from([252, 365, 52, 12]))
def test_a_horizon_is_the_same_in_any_unit(quarters, periods_per_year):
    spans = [units.span(f"{3 * quarters}{word}", "h") for word in ("M", " months", "-month")]
    spans += [units.span(text, "h") for text in (f"{quarters}q", f"{quarters / 4} Years")]
    spans += [units.span(3 * quarters, "h", units.length_in("horizon_months"))]
    for span in spans:
        assert span.periods(periods_per_year) == pytest.approx(quarters * periods_per_year / 4)


@seeded
@given(TEXT)
def test_any_text_is_read_or_refused(text):
    table = one_table(pd.DataFrame({"x": [text]}), ReadOptions(), "text")
    with suppress(InputError):
        assert not np.isinf(table.numbers([0])[0]).any()
    with suppress(InputError):
        assert table.dates(0).dtype.kind == "M"
    with suppress(InputError):
        assert np.isfinite(units.quantity(text, "text")[0])
    with suppress(InputError):
        assert units.span(text, "text").count > 0
    assert isinstance(units.in_header(text), units.Unit)


@st.composite
def tables(draw):
    heads = draw(st.lists(st.sampled_from(HEADS.split()), min_size=1, max_size=4, unique=True))
    heads = [*draw(st.sampled_from([[], ["ticker"], ["date"], ["date", "ticker"]])), *heads]
    usual = {"date": CELLS[-3:], "ticker": CELLS[:7]}
    pools = [usual.get(head) or draw(st.sampled_from([CELLS, CELLS[12:17]])) for head in heads]
    row = st.tuples(*map(st.sampled_from, pools))
    return "\n".join(map(",".join, [heads, *draw(st.lists(row, max_size=3))]))


@seeded
@given(tables())
def test_any_table_is_read_or_refused(text):
    for read in READERS:
        with suppress(InputError):
            assert len(repr(read(io.StringIO(text))))
