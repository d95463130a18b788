import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.returns import read_factors, read_returns

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

STACKED = """Made from portfolios, by size, by value, and by more, each month.

  Value Weighted -- Monthly
,Food ,Soda
202311,   2.00, -99.99
202312,  -4.00,   5.00
202401,   1.00,  -2.00

  Equal Weighted -- Annual
,Food,Soda
  2023,  30.00,  40.00

Copyright 2024
"""
FACTORS = "A note\n\n,Mkt-RF,SMB,RF\n20240102,-0.70,0.50,0.02\n20240103,1.10,-1.20,0.01\n"


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI", "ME", "QE"])
@pytest.mark.parametrize(("scale", "said"), [(1, "fractions"), (100, "percent")])
def test_returns_give_back_their_prices(frequency, scale, said):
    dates = pd.date_range("2020-01-06", periods=60, freq=frequency)
    steps = np.random.default_rng(0).normal(0, 0.02, (60, 2))
    close = pd.DataFrame(np.exp(steps.cumsum(axis=0)), dates, ["A", "B"])
    close.iloc[:9, 1] = np.nan
    with pytest.warns(Notice, match=f"read as {said}"):
        prices = read_prices(returns=scale * close.pct_change())
    assert prices.close.index.tolist() == dates.tolist()
    np.testing.assert_allclose(prices.close, 100 * close / close.bfill().iloc[0])
    assert prices.periods_per_year == read_prices(close).periods_per_year
    assert prices.last_traded().isna().all()


def test_the_first_of_stacked_tables(saved):
    with pytest.warns(Notice, match="first was read, 'Value W.*not: 'Equal Weighted -- Annual'"):
        close = read_prices(returns=saved(STACKED)).close
    assert str(close.index[0].date()) == "2023-10-31"
    expected = [[100, np.nan], [102, 100], [97.92, 105], [98.8992, 102.9]]
    np.testing.assert_allclose(close[["Food", "Soda"]], expected)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("date,A\n2024-01-02,0.1\n2024-01-03,-0.1", "percent"),
        ("date,A\n2024-01-02,10\n2024-01-03,-10", "bps"),
        ("date,A (%)\n2024-01-02,0.1\n2024-01-03,-0.1", "fraction"),
        ("date,ticker,ret,unit\n2024-01-02,A,0.1,%\n2024-01-03,A,-10,bp", None),
        ("date,close,return\n2024-01-02,50,0.1%\n2024-01-03,49.95,-0.1%", None),
        (f"date,log_return\n2024-01-02,{np.log(1.001)}\n2024-01-03,{np.log(0.999)}", None),
    ],
)
def test_a_stated_unit_settles_it(saved, text, unit):
    np.testing.assert_allclose(read_returns(saved(text, "A.csv"), unit)["A"], [0.001, -0.001])


@pytest.mark.parametrize(
    ("values", "keywords", "cause"),
    [
        ([0.1, -0.1], {}, "either percent or fractions.*--returns-unit"),
        ([100, 101], {}, "look like prices"),
        ([0.5, -2], {"returns_unit": "fraction"}, "A on 2024-01-03 has a return of -200%"),
        ([0.01, 0.02], {"returns_unit": "furlongs"}, "must be 'percent'"),
        ([0.01, 0.02], {"source": "prices.csv"}, "not both"),
        ([0.01, 0.02], {"spikes": "blanks"}, "Did you mean 'blank'"),
    ],
)
def test_faults(values, keywords, cause):
    returns = pd.Series(values, pd.bdate_range("2024-01-02", periods=2), name="A")
    with pytest.raises(InputError, match=cause):
        read_prices(returns=returns, **keywords)


def test_factors_and_their_rate(saved):
    path = saved(FACTORS)
    factors = read_factors(path)
    assert read_factors(factors) is factors
    assert list(factors) == ["Mkt-RF", "SMB"]
    np.testing.assert_allclose(factors, [[-0.007, 0.005], [0.011, -0.012]])
    np.testing.assert_allclose(read_risk_free(str(path)), [0.0002 * 252, 0.0001 * 252])


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("date,rate", "0.06 0.6", [0.0006, 0.006]),
        ("date,rate", "0.03 0.06", [0.03, 0.06]),
        ("DATE,DTB3", "0.03 0.06", [0.0003, 0.0006]),
        ("DATE,DTB3", "0.0312 0.06", [0.0312, 0.06]),
        ("date,rf (bps per month)", "25 50", [0.03, 0.06]),
        (",RF", "0.25 0.5", [0.03, 0.06]),
        ("date,Monthly Treasury bill rate", "3 6", [0.03, 0.06]),
    ],
)
def test_rates(saved, header, values, expected):
    text = "{}\n2024-01,{}\n2024-02,{}".format(header, *values.split())
    with pytest.warns(Notice, match=f"from {expected[0]:.2%} to {expected[1]:.2%} a year"):
        rates = read_risk_free(saved(text))
    np.testing.assert_allclose(rates, expected)
    assert read_risk_free(rates).equals(rates)


def test_a_high_rate_can_be_stated(saved):
    assert read_risk_free(saved("date,rate (fraction)\n2024-01,0.45")).tolist() == [0.45]


@pytest.mark.parametrize("rate", [0.06, "0.06", "6%", "600 bps", "0.5% per month"])
def test_one_rate(rate):
    assert read_risk_free(rate) == pytest.approx(0.06)


def test_real_files(market_data):
    folder = market_data / "exports"
    industries = read_returns(folder / "french_49_industries_monthly.csv")
    assert industries.shape == (1196, 49)
    np.testing.assert_allclose(industries.iloc[0][["Agric", "Soda"]], [0.0236, np.nan])
    factors = folder / "french_5_factors_daily.zip"
    assert read_factors(factors).loc["1963-07-01", "Mkt-RF"] == pytest.approx(-0.0067)
    assert read_risk_free(factors)["1963-07-01"] == pytest.approx(0.0252)
    assert read_risk_free(folder / "fred_WTB3MS.csv")["2020-06-26"] == pytest.approx(0.0015)


@pytest.mark.parametrize(
    ("unit", "scale", "name"),
    [("log", 1, "A"), ("Log %", 100, "A"), ("log_bps", 1e4, "A"), ("log", 1, "log_return")],
)
def test_returns_declared_as_logs(unit, scale, name):
    dates = pd.date_range("2024-01-31", periods=4, freq="ME")
    logs = pd.Series(scale * np.log([1.1, 0.9, 1 / 1.1, 1 / 0.9]), dates, name=name)
    with pytest.warns(Notice, match="log returns were converted|read as fractions"):
        close = read_prices(returns=logs, returns_unit=unit).close
    assert close.iloc[:, 0].tolist() == pytest.approx([100, 110, 99, 90, 100])
