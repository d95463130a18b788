"""A workbook's cell is read as its author saw it."""

import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.holdings import read_weights
from bl_pymc.market.prices import read_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.series import read_groups, read_labelled, read_macro
from bl_pymc.views.files import read_views

pytestmark = pytest.mark.filterwarnings("error")

DAYS = ["2024-03-04", "2024-03-05"]
VIEWS = ["A = 7% ± 1.25% per month", "B = -3% ± 1.25% per month"]


@pytest.fixture
def book(tmp_path):
    """Save sheets of rows. A cell may be a pair of a value and its format."""

    def save(rows=None, merged=(), **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, table in (sheets or {"Sheet": rows}).items():
            sheet = workbook.create_sheet(name)
            for i, row in enumerate(table, 1):
                for j, cell in enumerate(row, 1):
                    value, code = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.cell(i, j, value).number_format = code
            for cells in merged:
                sheet.merge_cells(cells)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("header", ["mean", "mean (%)", "mean (bps)"])
@pytest.mark.parametrize(
    "cell",
    [
        (0.12345, "0%"),
        (0.12345, "0.00%"),
        (0.12345, "[Blue]+0.0%;[Red](0.0%)"),
        (12.345, '0.0"%"'),
        (12.345, r"0.0\ \%"),
        (1234.5, '0" bps"'),
    ],
)
def test_a_format_states_the_unit(book, header, cell):
    path = book([["asset", header], ["A", cell]])
    assert read_labelled(path, decimal=",").iloc[0, 0] == pytest.approx(0.12345, rel=1e-12)


def test_a_plain_cell_takes_its_headers_unit(book):
    path = book([["asset", "limit (%)"], ["A", (0.5, "0%")], ["B", (0.5, "0.0_%")]])
    assert read_labelled(path).iloc[:, 0].tolist() == [0.5, 0.005]


def test_percent_cells_in_every_reader(book):
    def column(first, labels, name, *values):
        return book(
            [[first, name], *([a, (x, "0.0%")] for a, x in zip(labels, values, strict=True))]
        )

    assert read_views(column("view", "AB", "return (%)", 0.07, -0.03)) == ["A = 7%", "B = -3%"]
    assert read_risk_free(column("date", DAYS, "rate (%)", 0.05, 0.3)).tolist() == [0.05, 0.3]
    assert read_weights(column("ticker", "AB", "weight (%)", 0.4, 0.6), "w").tolist() == [0.4, 0.6]
    close = read_prices(returns=column("date", DAYS, "A (%)", 0.1, 0.2)).close
    assert close["A"].tolist() == pytest.approx([100, 110, 132])
    with pytest.raises(InputError, match="these are percentages"):
        read_prices(column("date", DAYS, "A", 0.1, 0.2))


def test_a_merged_cell_counts_for_all_its_rows(book):
    rows = [
        ["Our views"],
        [],
        ["view", "return", "sd", "per"],
        [None, "%", "%"],
        ["A", 7, 1.25, "month"],
        ["B", -3],
    ]
    assert read_views(book(rows, ["A1:D2", "A3:A4", "D3:D4", "C5:C6", "D5:D6"])) == VIEWS
    rows = [["sector", "ticker"], ["Wood", "A"], [None, "B"], ["Bank", "C"]]
    assert read_groups(book(rows, ["A2:A3"])) == {"Wood": {"A": 1, "B": 1}, "Bank": {"C": 1}}


def test_a_merged_number_counts_for_all_its_columns(book):
    path = book([["asset", "min", "max"], ["A", 0.1, 0.4], ["B", 0.2]], ["B3:C3"])
    assert read_labelled(path).loc["B"].tolist() == [0.2, 0.2]


def test_the_merged_dates_that_pandas_writes(tmp_path):
    index = pd.MultiIndex.from_product([DAYS, ["A", "B"]], names=["date", "ticker"])
    pd.DataFrame({"close": [10, 20, 11, 21]}, index).to_excel(tmp_path / "p.xlsx")
    assert read_prices(tmp_path / "p.xlsx").close.to_numpy().tolist() == [[10, 20], [11, 21]]


@pytest.mark.parametrize(
    ("cell", "cause"), [("#REF!", "the error #REF!"), ("#DIV/0!", "#DIV/0!"), ("=1/50", "formula")]
)
def test_a_broken_cell_is_named(book, cell, cause):
    views = book([["view", "return", "sd"], ["A", "7%", "1%"], ["B", "3%", cell]])
    with pytest.raises(InputError, match=f"row 3, column 'sd': .*{cause}"):
        read_views(views)
    with pytest.raises(InputError, match=f"row 2, column 'max': .*{cause}"):
        read_labelled(book([["asset", "max"], ["A", cell], ["B", 0.3]]))
    with pytest.warns(Notice, match=f"row 3, column 'B': .*{cause}"):
        close = read_prices(book([["date", "A", "B"], [DAYS[0], 5, 6], [DAYS[1], 5, cell]])).close
    assert close["B"].isna().tolist() == [False, True]


def test_an_error_that_was_saved_as_text(saved):
    with pytest.raises(InputError, match=r"line 2, column 'per': .*#REF!"):
        read_views(saved("view,return,per\nA,1%,#REF!"))


@pytest.mark.parametrize(("stored", "mean"), [("0.02", 0.02), ("0", None)])
def test_a_formulas_stored_result(book, tmp_path, stored, mean):
    """The workbook asks to be calculated on opening, so that a 0 is only a placeholder."""
    path = tmp_path / "stored.xlsx"
    with zipfile.ZipFile(book([["asset", "mean"], ["A", "=1/50"]])) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, text in parts.items():
            new.writestr(name, re.sub("<v ?/>|<v></v>", f"<v>{stored}</v>", text))
    if mean:
        assert read_labelled(path).iloc[0, 0] == mean
    else:
        with pytest.raises(InputError, match="formula has no result"):
            read_labelled(path)


def test_an_opendocument_sheet(tmp_path):
    def cell(value, more=""):
        kind, key = ("string", "string-value") if type(value) is str else ("percentage", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"{more}/>'

    down = ' table:number-rows-spanned="2"'
    rows = [
        "".join(map(cell, ["view", "return (%)", "sd (%)", "per"])),
        cell("A") + cell(0.07) + cell(0.0125, down) + cell("month", down),
        cell("B") + cell(-0.03) + '<table:covered-table-cell table:number-columns-repeated="2"/>',
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "v.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        start = '<table:table xmlns:table="t" xmlns:office="o" table:name="V">'
        book.writestr("content.xml", f"{start}{table}</table:table>")
    assert read_views(tmp_path / "v.ods") == VIEWS


def test_a_workbook_of_excel_97():
    """Sheet Views has the cells of the OpenDocument sheet above, and sheet Broken a #REF!."""
    path = Path(__file__).with_name("views.xls")
    assert read_views(path, sheet="Views") == VIEWS
    with pytest.raises(InputError, match=r"row 2, column 'return': .*#REF!"):
        read_views(path, sheet="Broken")


def dated(*names, value=50):
    return [["date", *names], *([day, *[value] * len(names)] for day in DAYS)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Prices": dated("A", "B"), "Cash": dated("C")},
        {"Stocks": dated("A", "B"), "Yields": dated("C")},
        {"Stocks": dated("A", "B"), "Other": dated("DTB3")},
        {"Stocks": dated("A", "B"), "Benchmark": dated("C")},
        {"Sheet1": dated("A", "B"), "Sheet2": dated("C", value=4)},
        {"A": dated("close"), "Risk-free": dated("close")},
    ],
)
def test_sheets_of_different_things(book, sheets):
    path = book(**sheets)
    with pytest.raises(InputError, match=r"hold different things.*--sheet"):
        read_prices(path)
    assert "A" in read_prices(path, sheet=next(iter(sheets))).tickers


def test_sheets_of_different_assets(book):
    path = book(Stocks=dated("A", "B"), **{"High yield": dated("C")})
    with pytest.warns(Notice, match=r"read as prices: 'Stocks' \(A, B\), 'High yield' \(C\)"):
        assert read_prices(path).tickers == ["A", "B", "C"]


@pytest.mark.parametrize(
    "cell", [(0.005, '0.0% "per month"'), (0.5, '0.0"% a month"'), (50, '0 "bps monthly"')]
)
def test_a_format_that_shows_a_period(book, cell):
    assert read_views(book([["asset", "return"], ["A", cell]]))[0].endswith("per month")
    with pytest.warns(Notice, match="6.00% a year"):
        rates = read_risk_free(book([["date", "rate"], *([day, cell] for day in DAYS)]))
    assert rates.tolist() == pytest.approx([0.06, 0.06])
    mean = read_labelled(book([["asset", "mean"], ["A", cell], ["B", cell]]))
    assert (mean.to_numpy().ravel().tolist(), mean.attrs["period"]) == ([0.005, 0.005], "month")


def test_a_series_keeps_one_scale(book):
    path = book([["date", "cpi (%)"], [DAYS[0], 3], [DAYS[1], (0.04, "0%")]])
    assert read_macro(path).iloc[:, 0].tolist() == [0.03, 0.04]


def test_a_merged_cell_beside_a_remark(book):
    path = book([["sector", "ticker"], ["Tech", "A", "large"], [None, "B"]], ["A2:A3"])
    assert read_groups(path) == {"Tech": {"A": 1, "B": 1}}


def around(name, level):
    return [["date", name], [DAYS[0], level], [DAYS[1], level + 0.1]]


@pytest.mark.parametrize("title", ["Treasury", "Bonds", "UST curve"])
def test_yields_under_another_name(book, title):
    with pytest.raises(InputError, match="--sheet"):
        read_prices(book(Data=around("A", 50), **{title: around("US", 4)}))
    with pytest.warns(Notice, match="all these sheets were read"):
        assert len(read_prices(book(Data=around("A", 50), **{title: around("B", 95)})).tickers) == 2


@pytest.mark.parametrize("title", ["RF", "Dividend Fund", "IEF 10y"])
def test_an_asset_whose_name_sounds_like_something_else(book, title):
    path = book(SPY=around("Close", 500), **{title: around("Close", 25)})
    assert read_prices(path).tickers == ["SPY", title]


def test_a_sheet_of_stocks_beside_one_of_prices(book):
    with pytest.warns(Notice, match="all these sheets were read"):
        assert read_prices(book(Prices=around("A", 50), Stocks=around("B", 9))).tickers == [
            "A",
            "B",
        ]
