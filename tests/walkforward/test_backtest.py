from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.market.panel import Prices
from bl_pymc.optimiser.optimiser import optimise
from bl_pymc.walkforward.strategies import BASELINES
from bl_pymc.zoo import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
VIEWS = ["AAPL - IBM = 5% ± 2%", "MSFT = 9% @ 70%", "GOOG = 4%"]


def momentum(snapshot):
    return {(snapshot.prices.iloc[-1] / snapshot.prices.iloc[-60]).idxmax(): 1.0}


EVERY_STRATEGY = [*MODELS, *BASELINES, momentum]


def wide(result, strategy):
    rows = result.weights[result.weights["strategy"] == strategy]
    return rows.pivot(index="date", columns="asset", values="weight")


def rescaled(bars, factors):
    names = ("open", "high", "low", "close")
    return replace(bars, **{name: getattr(bars, name) * factors for name in names})


@pytest.mark.parametrize("preset", ["adaptive", "rolling", "paper"])
def test_the_future_changes_no_weight(bars, preset):
    cut, rng = pd.Timestamp("2012-11-01"), np.random.default_rng(0)
    macro = bl.datasets.unemployment()

    def scrambled(frame):
        return frame * np.where(
            (frame.index >= cut)[:, None], rng.uniform(0.8, 1.2, frame.shape), 1
        )

    def run(change):
        return bl.backtest(
            bars.map(change),
            strategy=EVERY_STRATEGY,
            start="2012-08-01",
            preset=preset,
            views=[*VIEWS, "group Old: IBM, MSFT", "cap(Old) = 7%"],
            caps=change(bars.close.bfill()),
            features={"size": change(bars.volume)},
            macro=change(macro),
            risk_free=change(macro / 500).iloc[:, 0],
            turnover_penalty_bps=1,
        ).weights

    before, after = run(lambda frame: frame), run(scrambled)
    early = before["date"] <= cut
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert not np.allclose(before["weight"][~early], after["weight"][~early])


def test_the_currency_unit_changes_no_weight_except_under_the_paper_preset(bars):
    other = rescaled(bars, [100, 1e-7, 3.7, 1, 1e6])
    a, b = (bl.backtest(p, strategy=EVERY_STRATEGY, views=VIEWS).weights for p in (bars, other))
    np.testing.assert_allclose(a["weight"], b["weight"], atol=1e-8)
    cents = rescaled(bars, [1, 1, 1, 100, 1])
    a, b = (bl.backtest(p, strategy="slp", preset="paper").weights for p in (bars, cents))
    assert (a["weight"] - b["weight"]).abs().max() > 0.1


@pytest.mark.parametrize("model", ["classical", "blb", "mixed", "slp", "fiv-t"])
def test_each_rebalance_is_the_fit_of_the_day_before(bars, model):
    inputs = {"risk_free": 0.02, "macro": bl.datasets.unemployment(), "caps": bars.close}
    if MODELS[model].takes_views:
        inputs["views"] = [*VIEWS, "group Old: IBM, MSFT", "cap(Old) - GOOG = 1% ± 3%"]
    held = wide(bl.backtest(bars, strategy=model, start="2013-01-01", **inputs), model)
    problem = bl.Problem.from_prices(bars, as_of="2013-01-31", **inputs)
    theta = bl.reference.moments(problem, model)
    expected = optimise(
        pd.Series(theta.mean, problem.assets), problem.covariance + theta.covariance
    )
    np.testing.assert_allclose(held.loc["2013-02-01"], expected, atol=1e-9)


def test_nuts_agrees_with_the_closed_form(bars):
    inputs = {"strategy": "blb", "views": VIEWS, "start": "2013-01-01", "end": "2013-02-20"}
    exact = bl.backtest(bars, **inputs)
    nuts = bl.backtest(bars, method="nuts", **inputs)
    np.testing.assert_allclose(nuts.weights["weight"], exact.weights["weight"], atol=0.02)
    assert nuts.diagnostics.empty
    starved = bl.backtest(bars, method="nuts", options={"draws": 20}, **inputs)
    assert len(starved.diagnostics) == 2


def two_assets():
    """A gains 10% on 10 March; nothing else moves."""
    returns = pd.DataFrame(0.0, pd.bdate_range("2020-01-01", "2020-04-30"), ["A", "B"])
    returns.loc["2020-03-10", "A"] = 0.1
    return Prices((1 + returns).cumprod())


def test_costs_are_charged_against_drifted_holdings():
    result = bl.backtest(two_assets(), strategy="equal", window=40, start="2020-03-01", cost_bps=10)
    traded = 2 * (0.55 / 1.05 - 0.5)
    np.testing.assert_allclose(result.turnover["traded"], [1, traded])
    assert result.metrics["turnover"].item() == 0
    wealth = (1 - 1e-3) * 1.05 * (1 - 1e-3 * traded)
    assert result.metrics["cumulative_return"].item() == pytest.approx(wealth - 1)


def test_holdings_drift_unless_told_not_to(bars):
    inputs = {"strategy": "equal", "start": "2012-01-01", "end": "2012-01-31"}
    close = bars.close.loc["2011-12-30":"2012-01-31"].dropna(axis=1)
    drifting = bl.backtest(bars, **inputs).metrics["cumulative_return"].item()
    assert drifting == pytest.approx((close.iloc[-1] / close.iloc[0]).mean() - 1)
    constant = bl.backtest(bars, preset="paper", **inputs).returns["return"]
    np.testing.assert_allclose(constant, close.pct_change().mean(axis=1).iloc[1:])


@pytest.mark.parametrize("fallback", ["min-variance", "equal", "cash"])
def test_all_negative_returns_take_the_declared_fallback(bars, fallback):
    falling = Prices(bars.close.dropna(axis=1).mul(0.99 ** np.arange(len(bars.close)), axis=0))
    strategies = ["markowitz", "min-variance", "equal"]
    result = bl.backtest(falling, strategy=strategies, fallback=fallback, risk_free=0.0252)
    held = wide(result, "markowitz")
    assert list(result.fallbacks["date"]) == list(held.index)
    assert result.fallbacks["reason"].str.endswith(fallback).all()
    np.testing.assert_allclose(held, 0 if fallback == "cash" else wide(result, fallback))
    if fallback == "cash":
        np.testing.assert_allclose(result.returns.query("strategy == 'markowitz'")["return"], 1e-4)


def test_membership_listings_and_delistings(bars):
    close = bars.close.copy()
    close.loc["2012-08-30":, "GOOG"] = np.nan
    spells = [("AAPL", None, "2012-02-01"), ("AAPL", "2012-06-01", None)]
    spells += [("FB", None, None), ("GOOG", None, "2012-08-29"), ("IBM", None, None)]
    membership = pd.DataFrame(spells, columns=["ticker", "start", "end"])
    result = bl.backtest(Prices(close), strategy="equal", membership=membership)
    held = wide(result, "equal").notna()
    assert "MSFT" not in held
    assert list(held.index[~held["AAPL"]].month) == [3, 4, 5]
    assert held["FB"].idxmax() == pd.Timestamp("2012-11-01")
    assert held.index[held["GOOG"]].max() == pd.Timestamp("2012-08-01")
    assert np.isfinite(result.returns["return"]).all()
    np.testing.assert_allclose(wide(result, "equal").sum(axis=1), 1)


def test_cash_is_left_out_and_near_cash_is_named(bars):
    cash = (100 * 1.0001 ** np.arange(len(bars.close))).round(2)
    result = bl.backtest(Prices(bars.close.assign(CASH=cash)), strategy="slp")
    assert "CASH" not in wide(result, "slp")
    assert "CASH" in result.notes[-1]
    bills = cash + np.random.default_rng(0).normal(0, 0.02, len(cash))
    with pytest.warns(bl.Notice, match="held 100% in BILLS"):
        bl.backtest(Prices(bars.close.assign(BILLS=bills)), strategy="slp")


def test_a_view_on_an_asset_that_cannot_be_held_is_skipped_aloud(bars):
    with pytest.warns(bl.Notice, match="View 'FB' is skipped"):
        both = wide(bl.backtest(bars, strategy="blb", views=["IBM = 9%", "FB = 30%"]), "blb")
    one = wide(bl.backtest(bars, strategy="blb", views="IBM = 9%"), "blb")
    pd.testing.assert_frame_equal(both.loc[:"2012-10-31"], one.loc[:"2012-10-31"])
    assert (both["FB"].dropna() > one["FB"].dropna()).all()


def test_limits_bind_models_and_baselines(bars):
    result = bl.backtest(
        bars,
        groups={"Old": ["IBM", "MSFT"]},
        limits={"max_weight": 0.4, "min_weight": 0.05, "group_limits": {"Old": 0.35}},
    )
    assert result.weights["weight"].between(0.05, 0.4).all()
    for name in result.settings["strategies"]:
        assert wide(result, name)[["IBM", "MSFT"]].sum(axis=1).max() < 0.35 + 1e-9


def test_a_turnover_penalty_cuts_trading(bars):
    traded = [
        bl.backtest(bars, strategy="markowitz", turnover_penalty_bps=bps).turnover["traded"].sum()
        for bps in (0, 30, 300)
    ]
    assert traded[0] > traded[1] > traded[2]


def test_leverage_can_lose_everything_only_once(bars):
    result = bl.backtest(bars, strategy={"reckless": lambda snapshot: {"AAPL": 40.0}})
    assert result.metrics[["cumulative_return", "max_drawdown"]].iloc[0].tolist() == [-1, 1]
    assert "lost everything" in result.notes[-1]


def test_a_function_is_shown_the_problem_of_its_date(bars):
    seen = []
    bl.backtest(bars, strategy=lambda s: seen.append(s) or {}, start="2013-02-01", views=VIEWS)
    expected = bl.Problem.from_prices(bars, as_of="2013-01-31", views=VIEWS).arrays
    assert seen[0].date == seen[0].prices.index[-1] == seen[0].returns.index[-1]
    np.testing.assert_allclose(seen[0].problem.arrays.features.mean, expected.features.mean)
    np.testing.assert_allclose(seen[0].problem.arrays.views.omega, expected.views.omega)


@pytest.mark.parametrize(("rebalance", "count"), [("quarterly", 4), ("weekly", 53), (50, 5)])
def test_rebalance_frequencies(bars, rebalance, count):
    result = bl.backtest(bars, strategy="equal", start=2012, end="2012-12-31", rebalance=rebalance)
    assert len(result.turnover) == count


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"strategy": "markovitz"}, "Did you mean 'markowitz'"),
        ({"strategy": "index"}, "needs a benchmark"),
        ({"strategy": lambda snapshot: {"XOM": 1}}, "2011-07-25: Unknown asset.*XOM"),
        ({"strategy": lambda snapshot: [1, 0]}, "Series or dict"),
        ({"window": 900}, "needs 902 dates"),
        ({"window": 10}, "window of 20 or more"),
        ({"start": "2012-06-01", "end": "2012-01-01"}, "would start on 2012-06-01"),
        ({"cost_bps": -1}, "cost_bps"),
        ({"limits": {"max_weight": 0.2}}, "slp, window 100, 2011-07-25: Impossible"),
        ({"limits": {"max_wieght": 0.2}}, "Did you mean 'max_weight'"),
        ({"options": {"feedback": True}}, "applies to none"),
        ({"rebalance": 0}, "rebalance"),
        ({"indicators": []}, "slp needs features"),
        ({"membership": pd.DataFrame({"ticker": ["X"], "start": ["2000-01-01"]})}, "names X"),
    ],
)
def test_bad_input_is_named(bars, inputs, message):
    with pytest.raises(bl.InputError, match=message):
        bl.backtest(bars, **inputs)
