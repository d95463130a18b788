import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError
from bl_pymc.market.prices import read_prices
from bl_pymc.tables.cells import BadCell
from bl_pymc.tables.numbers import parse_numbers


def numbers(*cells, decimal=None):
    return parse_numbers({0: pd.Series(cells)}, decimal, point_is_usual=True)[0].tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[(text, 1234.5) for text in ["1234.5", " $1,234.50", "1.234,5 €", "1\xa0234,5"]],
        *[
            (text, 1234.5)
            for text in ["1'234.5", "1.2345E+3", "1,2345e3", "USD 1234.5", "１２３４.５"]
        ],
        *[(text, -12.5) for text in ["−12.5", "(12.5)", "-$12.5", "$(12.5)", "12,5-"]],
        ("39.48M", 39_480_000),
        ("2,5 Mrd.", 2.5e9),
        ("1.458.905", 1_458_905),
        ("12,34,567", 1_234_567),
        ("0,125", 0.125),
        ("4.1%", 0.041),
    ],
)
def test_spellings(cell, value):
    assert numbers(cell) == [value]


def test_missing_values():
    assert np.isnan(numbers("", ".", "-", "n/a", "NaN", "null", "#N/A N/A", "#DIV/0!")).all()


def test_neighbours_settle_the_decimal_mark():
    assert numbers("1.234", "12,5") == [1234, 12.5]
    assert numbers("1,234", "12.5") == [1234, 12.5]
    columns = {0: pd.Series(["1.234"]), 1: pd.Series(["12,5"])}
    assert parse_numbers(columns, None, point_is_usual=True)[0] == 1234


def test_a_spreadsheet_number_is_not_text():
    assert numbers(1.234, "12,5") == [1.234, 12.5]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [("date;A\n2024-01-30;1.234", 1.234, 1234), ('date,A\n2024-01-30,"1,234"', 1234, 1.234)],
)
def test_an_open_decimal_mark_is_asked_for(saved, text, point, comma):
    with pytest.raises(InputError, match=r"line 2, column 'A'.*--decimal"):
        read_prices(saved(text))
    assert read_prices(saved(text), decimal=".").close.iloc[0, 0] == point
    assert read_prices(saved(text), decimal=",").close.iloc[0, 0] == comma


@pytest.mark.parametrize("cell", ["about 5", "1.2.3", "12 5", "inf", "1e999", "12,5", True])
def test_refusals(cell):
    with pytest.raises(BadCell) as raised:
        numbers("1.5", "2.5", cell)
    assert raised.value.row == 2
