"""A conversion reaches estimates, targets, trades, saved runs, specs and backtests."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

DAYS = pd.bdate_range(end="2024-01-31", periods=160, name="date")


def walks(seed, sd, **last):
    steps = np.random.default_rng(seed).normal(0, sd, (len(DAYS), len(last))).cumsum(axis=0)
    return pd.DataFrame(np.exp(steps - steps[-1]) * list(last.values()), DAYS, list(last))


CLOSES, RATES = walks(1, 0.01, SAP=104, BP=500, KO=60), walks(2, 0.005, EURUSD=1.25, GBPUSD=1.5)
OWN = {"SAP": "EUR", "BP": "GBX", "KO": "USD"}
FX = {"fx": RATES, "base_currency": "USD", "currencies": OWN}
BY_HAND = CLOSES.assign(SAP=CLOSES.SAP * RATES.EURUSD, BP=CLOSES.BP * RATES.GBPUSD / 100)
HOLDINGS = "ticker,shares,price,currency\nSAP,100,104,EUR\nBP,200,500,GBp\nCash,4400,,EUR"


def test_estimates_are_those_of_prices_converted_by_hand():
    ours = bl.Problem.from_prices(CLOSES, as_of=DAYS[-20], **FX)
    theirs = bl.Problem.from_prices(BY_HAND, as_of=DAYS[-20])
    np.testing.assert_allclose(ours.covariance, theirs.covariance, rtol=1e-8)
    np.testing.assert_allclose(ours.arrays.last_prices, BY_HAND.iloc[-20])
    assert f"1 EUR = {RATES.EURUSD.iloc[-20]:.5g} USD" in ours.provenance["currency"]


@pytest.mark.parametrize(
    "table",
    [
        "ticker,target\nSAP,114.4\nBP,600",
        "ticker,target,price\nSAP,110,100\nBP,6,5",
        "ticker,target,currency\nSAP,143,USD\nBP,6,GBP",
        "ticker,target\nSAP,$143\nBP,£6",
        "ticker,target (USD),price,currency\nSAP,137.5,100,EUR\nBP,9,500,GBp",
    ],
)
@pytest.mark.parametrize("dated", [False, True])
def test_a_targets_gain_is_its_assets_own(saved, table, dated):
    if dated:
        table = "date," + table.replace("\n", "\n2024-01-31,")
    views = bl.Problem.from_prices(CLOSES, views=saved(table), **FX).views
    gains = views.P.T @ views.q * 252
    assert gains.to_dict() == pytest.approx({"SAP": 0.1, "BP": 0.2, "KO": 0})


def test_a_logged_target_takes_the_rate_of_its_date(saved):
    day = DAYS[-30]
    log = f"date,ticker,target (USD)\n{day:%Y-%m-%d},SAP,{1.1 * BY_HAND.SAP[day]}"
    views = bl.Problem.from_prices(CLOSES, views=saved(log), **FX).views
    assert views.q.tolist() == pytest.approx([0.1 / 252])


def test_trades_from_a_loaded_run(saved, tmp_path):
    problem = bl.Problem.from_prices(CLOSES, views="SAP = 8%", **FX)
    bl.fit(problem, "classical", method="exact").save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    # 13,000 of SAP, 1,500 of BP and 5,500 of cash make 20,000 dollars.
    trades = loaded.trades(saved(HOLDINGS), weights={"SAP": 0.325, "BP": 0.375, "KO": 0.3})
    assert trades["price"].tolist() == pytest.approx([130, 7.5, 60])
    assert trades["trade"].tolist() == [-50, 800, 100]
    kept = loaded.weights("min-variance", current=saved(HOLDINGS), max_turnover=0, budget=0.725)
    assert kept.tolist() == pytest.approx([0.65, 0.075, 0], abs=1e-6)
    retargeted = loaded.problem.with_views(saved("ticker,target\nBP,£6", "targets.csv"))
    assert retargeted.views.q.tolist() == pytest.approx([0.2 / 252])


def test_a_backtest_and_its_benchmark():
    run = {"strategy": "inverse-variance", "progress": False}
    ours = bl.backtest(CLOSES, benchmark=CLOSES[["SAP"]], **FX, **run)
    theirs = bl.backtest(BY_HAND, benchmark=BY_HAND[["SAP"]], **run)
    np.testing.assert_allclose(ours.returns["return"], theirs.returns["return"], atol=1e-10)
    assert ours.settings["currency"] == "USD, unhedged"


def test_specs_and_flags(saved, tmp_path, capsys):
    prices, rates = saved(CLOSES.to_csv()), saved(RATES.to_csv(), "rates.csv")
    listed = saved("ticker,currency\nSAP,EUR\nBP,GBX\nKO,USD", "currencies.csv")
    saved("ticker,cap,currency\nSAP,400,EUR\nBP,200,GBP\nKO,200,USD", "caps.csv")
    keys = 'prices = "prices.csv"\nfx = "rates.csv"\nbase_currency = "USD"\n'
    keys += 'currencies = "currencies.csv"\n[prior]\nweights = "caps.csv"'
    problem = bl.read_spec(saved(keys, "spec.toml")).problem
    assert problem.arrays.market_weights == pytest.approx([0.5, 0.3, 0.2])

    flags = ["--fx", str(rates), "--base-currency", "USD", "--currencies", str(listed)]
    assert main(["data", str(prices), *flags]) == 0
    assert "2024-01-31,SAP,,,,130.0," in capsys.readouterr().out
    run = ["--prices", str(prices), *flags, "--no-report", "--out", str(tmp_path / "out")]
    assert main(["backtest", *run, "--strategy", "equal"]) == 0
    assert "USD, unhedged" in capsys.readouterr().out


def test_rates_need_reach_only_the_last_date_used(saved, tmp_path):
    day, early = DAYS[-40], FX | {"fx": RATES[: DAYS[-40]]}
    with pytest.raises(bl.InputError, match="too old"):
        bl.Problem.from_prices(CLOSES, **early)
    ours = bl.Problem.from_prices(CLOSES, as_of=day, **early)
    np.testing.assert_allclose(ours.covariance, bl.Problem.from_prices(BY_HAND[:day]).covariance)
    run = {"strategy": "equal", "end": day, "progress": False}
    ours = bl.backtest(CLOSES, benchmark=CLOSES[["SAP"]], **early, **run)
    theirs = bl.backtest(BY_HAND, benchmark=BY_HAND[["SAP"]], **run)
    np.testing.assert_allclose(ours.returns["return"], theirs.returns["return"], atol=1e-10)

    saved(CLOSES.to_csv()), saved(early["fx"][["EURUSD"]].to_csv(), "rates.csv")
    keys = 'prices = "prices.csv"\nfx = "rates.csv"\nbase_currency = "USD"\n'
    keys += 'assets = ["SAP", "KO"]\ncurrencies = {SAP = "EUR", KO = "USD"}\n'
    spec = saved(f'{keys}[estimation]\nas_of = "{day:%Y-%m-%d}"', "spec.toml")
    last = bl.read_spec(spec).problem.arrays.last_prices
    np.testing.assert_allclose(last, BY_HAND.loc[day, ["SAP", "KO"]])


def test_a_dated_benchmark_in_several_currencies(saved, tmp_path):
    day, shares = DAYS[60], pd.Series({"SAP": 100, "BP": 2000, "KO": 300})
    values = pd.DataFrame({"value": shares * CLOSES.loc[day] / [1, 100, 1]})
    table = values.assign(currency=["EUR", "GBP", "USD"]).to_csv(index_label="ticker")
    file = saved(f"Holdings as of {day:%Y-%m-%d}\n{table}", "benchmark.csv")
    worth = BY_HAND * shares
    weights = worth.div(worth.sum(axis=1), axis=0)

    problem = bl.Problem.from_prices(CLOSES, benchmark=file, prior="benchmark", **FX)
    np.testing.assert_allclose(problem.benchmark, weights.iloc[-1])
    bl.fit(bl.Problem.from_prices(CLOSES, **FX), method="exact").save(tmp_path / "run.nc")
    tracking = bl.load(tmp_path / "run.nc").weights(benchmark=file, max_active_weight=0)
    np.testing.assert_allclose(tracking, weights.iloc[-1], atol=1e-6)

    run = {"strategy": "classical", "prior": "benchmark", "progress": False}
    held = bl.backtest(CLOSES, limits={"benchmark": file}, **run, **FX).weights.tail(3)
    decided = DAYS.get_loc(held["date"].iloc[0]) - 1
    np.testing.assert_allclose(held["weight"], weights.iloc[decided], atol=1e-6)

    saved(CLOSES.to_csv()), saved(RATES.to_csv(), "rates.csv")
    keys = 'prices = "prices.csv"\nfx = "rates.csv"\nbase_currency = "USD"\n'
    keys += 'currencies = {SAP = "EUR", BP = "GBX", KO = "USD"}\n'
    keys += '[prior]\nweights = "benchmark.csv"\n[weights]\nbenchmark = "benchmark.csv"'
    arrays = bl.read_spec(saved(keys, "spec.toml")).problem.arrays
    assert dict(zip(arrays.assets, arrays.market_weights, strict=True)) == pytest.approx(
        weights.iloc[-1].to_dict()
    )


def test_the_holdings_as_the_prior_give_no_trades(saved):
    file = saved(HOLDINGS)
    problem = bl.Problem.from_prices(CLOSES, prior="holdings", holdings=file, **FX)
    assert problem.arrays.market_weights == pytest.approx([0.65, 0.075, 0])
    assert not bl.fit(problem, method="exact").trades(file)["trade"].any()
