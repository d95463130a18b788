import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.holdings import read_dated_weights, read_holdings, read_weights
from bl_pymc.market.series import read_caps, read_groups

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

FUND = """A fund
Holdings as of,"Jan 05, 2024"

Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price
BRKB,Berkshire,Financials,Equity,"6,000.00",60.00,20,300
CASH,Pathward,Financials,Equity,"1,000.00",10.00,20,50
X,Steel,Materials,Equity,"2,000.00",20.00,100,20
USD,USD CASH,Cash and/or Derivatives,Cash,"1,000.00",10.00,1000,100
ESH4,EMINI,Cash and/or Derivatives,Futures,0.00,0.00,2,4700

"This small print runs on for many words, as the small print of a fund always does, and then
it goes on, over a line, with more commas, to its end."
"""
ASSETS = ["BRK-B", "CASH", "X"]


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Qty,Last Price,Current Value\nA,10,$5,$50\nB,-2,$5,($10)\nCash,--,--,$60\n"
        "Account Total,--,--,$100",
        "Value,Note,Qty,Symbol\n50,x,10,A\n-10,x,-2,B\n60,x,,Cash\n100,x,,Total",
        "ticker,shares,price\nA,4,5\nB,-2,5\nA,6,5\nUSD,60,",
        "Symbol,Name,Quantity,Side,Value\nA,a,10,Long,50\nB,b,2,Short,10\n,Cash balance,,,60",
        "Symbol,Quantity,Current Value,Type\nSPAXX**,,60,Cash\nA,10,50,Cash\nB,-2,-10,Margin",
    ],
)
def test_positions(saved, text):
    held = read_holdings(path := saved(text))
    assert held.shares.to_dict() == {"A": 10, "B": -2}
    assert (held.prices.tolist(), held.cash) == ([5, 5], 60)
    for source in (str(path), held):
        assert read_weights(source, "current").to_dict() == {"A": 0.5, "B": -0.1}


def test_shares_alone_and_lots(saved):
    held = read_holdings({"a": 10, "cash": 99}, ["A"])
    assert (held.shares.to_dict(), held.cash) == ({"A": 10}, 99)
    assert read_holdings(saved("ticker,shares,lot size\nA,200,100")).lots["A"] == 100
    with pytest.raises(InputError, match="the weight of A is unknown"):
        read_weights(held, "current")


@pytest.mark.parametrize(
    "source",
    [[70, 20], (0.7, 0.2), {"B": "20%", "A": 0.7}, pd.Series({"A": 70, "B": 20, "Cash": 10})],
)
def test_weights(source):
    assert read_weights(source, "current", ["A", "B"]).to_dict() == {"A": 0.7, "B": 0.2}


def test_money_is_no_weight():
    with pytest.raises(InputError, match="add up to 1 or 100"):
        read_weights([7000, 2000], "current", ["A", "B"])


def test_dated_weights(saved):
    text = "date,asset,weight\n2024-01-31,A,60\n2024-01-31,cash,40\n2024-02-29,B,100"
    assert read_dated_weights(saved(text), "w").to_dict("list") == {"A": [0.6, 0], "B": [0, 1]}


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("date,asset,weight\n2024-01-31,A,0.6\n2024-01-31,B,\n2024-02-29,B,1", "3"),
        ("date,A,B\n2024-01-31,0.6,#REF!\n2024-02-29,,1", "2, column 'B'"),
    ],
)
def test_a_missing_dated_weight_is_named(text, place, saved):
    with pytest.warns(Notice, match=f"line {place}.*: the weight is missing.* 1 such"):
        weights = read_dated_weights(saved(text), "w")
    assert weights.to_dict("list") == {"A": [0.6, 0], "B": [0, 1]}


def test_a_funds_holdings(saved):
    path = saved(FUND)
    with pytest.warns(Notice, match="took BRKB for BRK-B"):
        assert read_caps(path, ASSETS).to_dict() == {"BRK-B": 6000, "CASH": 1000, "X": 2000}
    assert read_weights(path, "benchmark", ASSETS).tolist() == [0.6, 0.1, 0.2]
    assert read_groups(path, ASSETS) == {
        "Financials": {"BRK-B": 1, "CASH": 1},
        "Materials": {"X": 1},
    }


def test_cash_may_be_an_asset_with_a_cap(saved):
    assert read_caps(saved("asset,class,weight\nCash,Cash,0.1\nA,Equity,0.9"))["Cash"] == 0.1


def test_a_value_that_is_no_money_leaves_the_weights(saved):
    text = "ticker,weight,value\nA,0.5,30\nB,0.5,10"
    assert read_weights(saved(text), "current").tolist() == [0.5, 0.5]


def test_a_spelling_that_fits_two_assets_fits_none():
    assert list(read_caps({"BFB": 1}, ["BF.B", "BF-B"]).index) == ["BFB"]


def test_a_real_fund(market_data):
    path = market_data / "exports" / "ishares_IVV_holdings.csv"
    caps, groups = read_caps(path, ["BRK.B"]), read_groups(path)
    assert (len(caps), caps["BRK.B"]) == (503, 5_000_730_018.24)
    assert (len(groups), sum(map(len, groups.values()))) == (11, 503)
