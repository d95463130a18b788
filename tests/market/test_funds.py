"""The files that funds publish: their values, their payouts and their holdings."""

import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices
from bl_pymc.market.series import read_caps, read_groups

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*compounded from the returns")


@pytest.mark.parametrize(
    ("header", "beside"),
    [
        ("Date,NAV,Adjusted NAV", ["1.5", "1.65", "1.65"]),
        ("nav_date,unit_nav,adj_nav", ["1.5", "1.65", "1.65"]),
        ("As Of,NAV per Share,Total Return NAV", ["1.5", "1.65", "1.65"]),
        ("净值日期,单位净值,累计净值", ["2.5", "2.7", "2.7"]),
        ("Date,Net Asset Value,Cumulative NAV", ["2.5", "2.7", "2.7"]),
        ("净值日期,单位净值,日增长率", ["", "10.00%", "0.00%"]),
        ("净值日期,单位净值,日增长率", ["", "10.00", "0.00"]),
    ],
)
def test_a_payout_is_no_loss(saved, header, beside):
    rows = map(
        ",".join, zip(["2024-03-04,2.0", "2024-03-05,2.2", "2024-03-06,1.65"], beside, strict=True)
    )
    prices = read_prices(saved("\n".join([header, *rows]), "F.csv"))
    assert prices.tickers == ["F"]
    assert prices.close["F"].tolist() == pytest.approx([1.5, 1.65, 1.65])
    assert prices.traded["F"].tolist() == [2, 2.2, 1.65]


@pytest.mark.parametrize("name", ["Capital Gains", "capital_gain", "LT Cap Gain", "STCG"])
def test_a_gain_paid_out_is_named(saved, name):
    with pytest.warns(Notice, match=f"{name!r} was not read"):
        read_prices(saved(f"date,high,low,close,{name}\n2024-03-04,5,5,5,0\n2024-03-05,4,4,4,1"))


@pytest.mark.parametrize("order", [1, -1])
def test_headings_between_the_funds_of_a_long_table(saved, order):
    lines = [
        "Scheme Code;Scheme Name;ISIN Div Reinvestment;Net Asset Value;Sale Price;Date",
        "Debt Schemes",
        "7001;Oak Bond;INX1;12.5;;04-Mar-2024",
        "360 North Funds",
        "7002;Elm Gilt;INX2;31.25;;04-Mar-2024",
    ]
    rows = ((line + ";" * (5 - line.count(";"))).split(";")[::order] for line in lines)
    close = read_prices(saved("\n\n".join(map(";".join, rows)))).close
    assert close.iloc[0].to_dict() == {"7001": 12.5, "7002": 31.25}


HOLDINGS = """Stocks,as of 03/31/2024
,NAME,TICKER,SECTOR,{size}
,Oak Inc,OAK,Wood,{0}
,Elm Inc,ELM,Wood,{1}

Preferred,as of 03/31/2024
,NAME,COUPON,TICKER,SECTOR,{size}
,Ash Pref,5.0,ASH,Bank,{2}

Reserves
,NAME,{size},FACE AMOUNT
,Liquidity fund,{2},9
"""


@pytest.mark.parametrize(
    ("size", "cells"),
    [("% OF FUNDS*", ["70%", "<0.01%", "29%"]), ("Weight (%)", ["70", "< 0.01", "29"])],
)
def test_holdings_in_sections(saved, size, cells):
    path = saved(HOLDINGS.format(*cells, size=size))
    with pytest.warns(Notice, match="line 11: .* left out"):
        caps = read_caps(path)
    assert caps.to_dict() == pytest.approx({"OAK": 0.7, "ELM": 0.00005, "ASH": 0.29})
    with pytest.warns(Notice, match="left out|was not read"):
        assert read_groups(path) == {"Wood": {"OAK": 1, "ELM": 1}, "Bank": {"ASH": 1}}


def test_a_wide_bound_is_no_number(saved):
    with pytest.raises(InputError, match="'<5%' is not a number"):
        read_caps(saved("ticker,weight\nOAK,<5%\nELM,96%"))
