"""Prices, caps and holdings in one currency. Every expected value is worked out on paper."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.errors import collected_notices
from bl_pymc.market.calendars import up_to
from bl_pymc.market.converted import caps_beside, index_beside
from bl_pymc.market.holdings import read_holdings, read_weights
from bl_pymc.market.prices import needed_prices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

DAYS = pd.to_datetime(["2024-01-29", "2024-01-30", "2024-01-31"])
CLOSES = pd.DataFrame(
    {"SAP": [100, 102, 104], "TM": [3000, 3100, 3200], "BP": [480, 490, 500], "KO": [58, 59, 60]},
    DAYS,
)
OWN = {"SAP": "EUR", "TM": "JPY", "BP": "GBp", "KO": "USD"}
RATES = pd.DataFrame({"EURUSD": [1.2, 1.1, 1.25], "USDJPY": [150, 155, 160], "GBPUSD": 1.5}, DAYS)
IN_USD = {"SAP": 130, "TM": 20, "BP": 7.5, "KO": 60}


def converted(closes=CLOSES, fx=RATES, base="USD", currencies=OWN, **keywords):
    return bl.read_prices(closes, fx=fx, base_currency=base, currencies=currencies, **keywords)


def last(prices):
    return pytest.approx(prices.close.iloc[-1].to_dict())


def test_each_close_takes_its_own_days_rate():
    prices = converted()
    assert prices.close["SAP"].tolist() == pytest.approx([120, 112.2, 130])
    assert last(prices) == IN_USD == pytest.approx(prices.last_traded().to_dict())
    assert prices.traded["BP"].tolist() == [480, 490, 500]


def test_cross_rates():
    assert last(converted(base="eur")) == {"SAP": 104, "TM": 16, "BP": 6, "KO": 48}
    assert last(converted(base="JPY")) == {"SAP": 20800, "TM": 3200, "BP": 1200, "KO": 9600}


def test_bars_are_converted_and_volume_is_not(saved):
    text = "date,open,high,low,close,volume\n2024-01-30,1,3,1,2,7\n2024-01-31,4,12,4,8,9"
    row = converted(saved(text, "SAP.csv")).to_frame().iloc[-1]
    assert row[["open", "high", "low", "close", "volume"]].tolist() == [5, 15, 5, 10, 9]


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"date,{name}\n2024-01-29,160\n2024-01-30,160"
            for name in (
                *("USDJPY", "usdjpy", "USDJPY=X", "JPY=X", "USD/JPY", "USD-JPY", "USD to JPY"),
                *("JPY per USD", "jpy_per_usd", "DEXJPUS", "USDJPY Curncy", "C:USDJPY"),
            )
        ),
        "date,ticker,adj close,volume\n2024-01-29,USDJPY=X,160,0",
        "Price,Adj Close\nTicker,JPY=X\nDate,\n2024-01-29,160",
        "date,JPYUSD\n2024-01-29,0.00625",
        "date,USD per JPY\n2024-01-29,0.00625\n2024-01-30,.",
        "date,EURUSD,EURJPY\n2024-01-29,1.25,200",
        "date,DEXUSEU,JPY per EUR\n2024-01-29,1.25,200",
        "date,pair,rate\n2024-01-29,EUR/USD,1.25\n2024-01-29,EUR/JPY,200",
        "date,base,quote,rate\n2024-01-29,USD,JPY,160",
        "date,to,from,rate\n2024-01-29,JPY,USD,160",
        "date,currency,units per USD\n2024-01-29,JPY,160\n2024-01-29,USD,1",
        "date,currency,USD per unit\n2024-01-29,JPY,0.00625",
        "TIME_PERIOD,CURRENCY,CURRENCY_DENOM,OBS_VALUE\n"
        "2024-01-29,JPY,EUR,200\n2024-01-29,USD,EUR,1.25",
        "Date,USD,JPY,BGN,CYP,EEK,SIT,\n"
        "2024-01-30,1.25,200,2,N/A,N/A,N/A,\n2024-01-29,1.2,100,2,N/A,N/A,N/A,",
    ],
)
def test_ways_to_state_a_rate(saved, text):
    assert last(converted(CLOSES[["TM"]], saved(text, "rates.csv"))) == {"TM": 20}


def test_a_files_name_may_state_it(saved):
    bars = "Date,Open,High,Low,Close,Volume\n2024-01-29,1,170,1,160,0"
    files = [saved(bars, "JPY=X.csv"), saved("date,rate\n2024-01-29,1.25", "EURUSD.csv")]
    ecb = saved("Date,USD,JPY\n2024-01-29,1.25,200", "eurofxref-hist.csv")
    for fx in (files, ecb, {pair: RATES[pair] for pair in RATES}):
        assert last(converted(CLOSES[["TM", "SAP"]], fx)) == {"TM": 20, "SAP": 130}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,USD,JPY,GBP\n2024-01-29,1.25,200,0.8", "which way.*'JPY per USD'"),
        ("date,currency,rate\n2024-01-29,JPY,160\n2024-01-29,EUR,0.8", "which way"),
        ("date,rate\n2024-01-29,160", "which way"),
        ("date,JPY/USD\n2024-01-29,160", "1 JPY is 160 USD.*'JPY per USD'"),
        ("date,USDJPY,EURGBP,GBPEUR\n2024-01-29,160,0.8,0.8", "not each other's inverse"),
        ("date,USDJPY\n2024-01-29,160\n2024-01-30,0", "line 3.*not positive"),
        ("date,EURUSD\n2024-01-29,1.25", r"JPY \(TM\) to USD"),
        ("date,USDJPY\n2024-02-01,160", r"JPY \(TM\) to USD on the dates"),
        ("date,USDJPY\n2023-12-29,160", "too old to use after 2024-01-29"),
    ],
)
def test_rates_that_are_refused(saved, text, message):
    with pytest.raises(bl.InputError, match=message):
        converted(CLOSES[["TM"]], saved(text, "rates.csv"))


def test_no_later_rate_is_used():
    rates = pd.Series([1.1, 9], pd.to_datetime(["2024-01-30", "2024-02-01"]), name="EURUSD")
    with pytest.warns(bl.Notice, match=r"EUR \(SAP\) on 1 dates from 2024-01-29.*left out"):
        prices = converted(CLOSES[["SAP", "KO"]], rates)
    assert prices.close["SAP"].tolist() == pytest.approx([np.nan, 112.2, 114.4], nan_ok=True)
    assert prices.close["KO"].tolist() == [58, 59, 60]
    assert up_to(converted(), DAYS[1]).spot().rate("EUR") == 1.1


def test_a_run_needs_only_its_own_assets_and_dates():
    old = {"fx": pd.DataFrame({"EURUSD": 2.0}, ["2023-12-29"]), "base_currency": "USD"}
    with pytest.warns(bl.Notice, match="On 2024-01-29, 1 EUR = 2 USD"):
        prices = needed_prices(CLOSES, ["SAP"], DAYS[0], currencies={"SAP": "EUR"}, **old)
    assert last(prices) == {"SAP": 200}
    with pytest.raises(bl.InputError, match="too old to use after 2024-01-29"):
        needed_prices(CLOSES, ["SAP"], DAYS[1], currencies=OWN, **old)


def test_a_leap_in_a_rate_is_named():
    with pytest.warns(bl.Notice, match=r"very large moves.*JPY on 2024-01-31 \(\+9900%\)"):
        converted(fx=RATES.assign(USDJPY=[150, 155, 1.55]))
    with collected_notices() as notes:
        converted()
    assert not any("very large" in note for note in notes)


def test_one_code_for_all_on_the_command_line(saved, capsys):
    closes = str(saved(CLOSES[["BP"]].rename_axis("date").to_csv()))
    assert main(["data", closes, "--base-currency", "GBP", "--currencies", "GBp"]) == 0
    assert "2024-01-31,BP,,,,5.0," in capsys.readouterr().out


def test_the_rates_of_an_earlier_date():
    spot = converted().spot().on(DAYS[1])
    assert (spot.rate("EUR"), spot.rate("GBX")) == pytest.approx((1.1, 0.015))
    assert spot.date == "2024-01-30"


def test_a_stale_rate_is_named():
    with pytest.warns(bl.Notice, match=r"stale.*EUR \(SAP\) on 2 dates from 2024-01-30"):
        prices = converted(CLOSES[["SAP"]], pd.DataFrame({"EURUSD": 2.0}, ["2024-01-22"]))
    assert last(prices) == {"SAP": 208}


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,close,currency\n2024-01-31,SAP,104,EUR\n2024-01-31,BP,500,GBp",
        "date,SAP,BP\nCurrency,EUR,GBX\n2024-01-31,104,500",
        "date,SAP,BP\n2024-01-31,€104,£5",
    ],
)
def test_prices_that_state_their_currencies(saved, text):
    with collected_notices() as notes:
        assert last(converted(saved(text), currencies=None)) == {"SAP": 130, "BP": 7.5}
    assert not any("nothing was converted" in note for note in notes)
    assert last(converted(bl.read_prices(saved(text)), currencies=None)) == {"SAP": 130, "BP": 7.5}


@pytest.mark.parametrize("text", ["Symbol;Ccy\nSAP;eur\nBP;GBp", "SAP,EUR\nBP,GBX"])
def test_a_table_of_currencies(saved, text):
    prices = converted(CLOSES[["SAP", "BP"]], currencies=saved(text))
    assert last(prices) == {"SAP": 130, "BP": 7.5}


def test_a_remark_in_a_name_is_no_currency():
    closes = CLOSES[["SAP"]].set_axis(["SAP (ADR)"], axis=1)
    assert last(converted(closes, currencies="USD")) == {"SAP (ADR)": 104}


def test_pence_need_no_rates():
    assert last(converted(CLOSES[["BP"]], None, "GBP", "GBX")) == {"BP": 5}


def test_what_is_left_open_is_refused(saved):
    long = saved("date,ticker,close,currency\n2024-01-31,SAP,104,CHF")
    for keywords, message in [
        ({"currencies": {"SAP": "EUR"}}, "No currency is known for TM, BP, KO"),
        ({"currencies": OWN | {"KO": "$"}}, "currency of KO must be a code"),
        ({"base": None}, "--base-currency"),
        ({"base": "GBp"}, "GBP, not GBX"),
        ({"fx": None}, "Give rates with --fx"),
        ({"closes": long}, "SAP is in CHF and in EUR"),
        ({"closes": converted()}, "converted to USD already"),
        ({"closes": [converted(CLOSES[["SAP"]]), CLOSES[["KO"]]]}, "cannot be joined"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            converted(**keywords)


def test_returns_compound_with_the_currency():
    returns = pd.DataFrame({"SAP": [0.02, 0.0]}, DAYS[1:])
    close = converted(None, returns=returns, returns_unit="fraction").close["SAP"]
    assert close.pct_change()[1:].tolist() == pytest.approx([1.02 * 1.1 / 1.2 - 1, 1.25 / 1.1 - 1])


def test_an_index_follows_the_prices():
    index = bl.read_prices(pd.DataFrame({"DAX": [1.0, 1, 1]}, DAYS))
    listed = converted(currencies=OWN | {"DAX": "EUR"})
    assert index_beside(listed, index, "It").close["DAX"].tolist() == [1.2, 1.1, 1.25]
    with pytest.warns(bl.Notice, match="taken to be in USD"):
        assert index_beside(converted(), index, "It") is index


@pytest.mark.parametrize(
    ("text", "caps"),
    [
        ("ticker,cap,currency\nSAP,800,EUR\nTM,1600,JPY", [1000, 10]),
        ("date,ticker,cap,ccy\n2024-01-30,SAP,800,EUR\n2024-01-30,TM,1550,JPY", [880, 10]),
        ("ticker,cap (USD),currency\nSAP,800,EUR\nTM,1600,JPY", [800, 1600]),
        ("ticker,cap\nSAP,€800\nTM,¥1600", [1000, 10]),
        ("ticker,cap\nSAP,$800\nTM,JPY 1600", [800, 10]),
        ("ticker,cap\nSAP,$800\nTM,$1600", [800, 1600]),
        ("ticker,cap,unit\nSAP,800,EUR m\nTM,1.6,JPY bn", [1e9, 1e7]),
        ("date,ticker,cap\n2024-01-30,SAP,€800\n2024-01-30,TM,¥1550", [880, 10]),
        ("ticker,weight,currency\nSAP,0.6,EUR\nTM,0.4,JPY", [0.6, 0.4]),
    ],
)
def test_caps(saved, text, caps):
    found = caps_beside(caps_beside(saved(text), converted()), converted())
    found = found if found.ndim == 1 else found.iloc[-1]
    assert found[["SAP", "TM"]].tolist() == pytest.approx(caps)


def test_caps_whose_currency_is_in_doubt(saved):
    with pytest.raises(bl.InputError, match="do not name one currency for TM"):
        caps_beside(saved("ticker,cap,currency\nSAP,800,EUR\nTM,1600,"), converted())
    with pytest.warns(bl.Notice, match="taken to be all in one currency"):
        caps_beside({"SAP": 0.3, "TM": 40}, converted())  # trillions, and no weights
    with pytest.warns(bl.Notice, match="Caps in GBX were divided by 100"):
        caps_beside(saved("ticker,cap,currency\nSAP,800,EUR\nBP,70,GBp"), converted())


def test_what_is_said_of_holdings(saved):
    def said(text):
        with collected_notices() as notes:
            read_holdings(saved(text), list(OWN), converted().spot())
        return " ".join(notes)

    assert "prices and values are in USD" in said("ticker,shares\nTM,100\nCash,1000")
    assert "name no currency" not in said("ticker,value\nSAP,$1300\nTM,¥320000")


@pytest.mark.parametrize(
    "text",
    [
        "ticker,shares\nSAP,10\nTM,100\nBP,200\nCash,1000",
        "ticker,shares,price\nSAP,10,104\nTM,100,3200\nBP,200,500\nCash,1000,",
        "ticker,shares,price\nSAP,10,130\nTM,100,20\nBP,200,7.5\nCash,1000,",
        "ticker,shares,price,value\nSAP,10,104,1300\nTM,100,3200,2000\nBP,200,500,1500\n"
        "Cash,,,1000",
        "ticker,shares,price,value\nSAP,10,104,1040\nTM,100,3200,320000\nBP,200,500,1000\n"
        "Cash,,,1000",
        "ticker,shares,price,currency\nSAP,10,104,EUR\nTM,100,3200,JPY\nBP,200,500,GBp\n"
        "Cash,400,,EUR\nCash,80000,,JPY",
        "ticker,shares,price,value,currency\nSAP,10,104,1040,EUR\nTM,100,3200,320000,JPY\n"
        "BP,200,500,1000,GBP\nEUR,,,400,EUR\nUSD,,,500,USD",
        "ticker,shares,price,currency,Value (EUR)\nSAP,10,104,EUR,1040\nTM,100,3200,JPY,1600\n"
        "BP,200,500,GBX,1200\nCash,,,EUR,800",
        "ticker,value,currency\nSAP,1040,EUR\nTM,320000,JPY\nBP,1000,GBP\nCash,800,EUR",
        "ticker,value\nSAP,€1040\nTM,¥320000\nBP,£1000\nCash,$1000",
    ],
)
def test_holdings(saved, text):
    holdings = read_holdings(saved(text), list(OWN), converted().spot())
    values = holdings.values.fillna(holdings.shares * pd.Series(IN_USD))
    assert values.to_dict() == pytest.approx({"SAP": 1300, "TM": 2000, "BP": 1500})
    assert (holdings.cash, holdings.currency) == (pytest.approx(1000), "USD")


def test_values_in_several_currencies_as_weights(saved):
    file = saved("ticker,value,currency\nSAP,2400,EUR\nTM,160000,JPY")
    weights = read_weights(file, "current", list(OWN), converted().spot())
    assert weights.to_dict() == pytest.approx({"SAP": 0.75, "TM": 0.25})
    with pytest.warns(bl.Notice, match="values are taken to be all in one currency"):
        read_weights(saved("ticker,value\nSAP,24\nTM,1600"), "it", list(OWN), converted().spot())


def test_cash_without_a_rate_is_refused(saved):
    file = saved("ticker,value,currency\nSAP,1040,EUR\nCash,5,CHF")
    with pytest.raises(bl.InputError, match=r"line 3.*CHF, which has no rate to USD on 2024-01"):
        read_holdings(file, list(OWN), converted().spot())


@pytest.mark.study
def test_the_ecbs_own_file(market_data):
    prices = converted(
        market_data / "world_indices.csv.gz",
        market_data / "exports" / "ecb_eurofxref-hist.zip",
        currencies=market_data / "world_currencies.csv",
    )
    ecb = pd.read_csv(market_data / "exports" / "ecb_eurofxref-hist.zip", index_col=0)
    day = ecb.loc["2010-01-04"]
    assert prices.close["^N225"].iloc[0] == pytest.approx(10654.79 * day["USD"] / day["JPY"])
