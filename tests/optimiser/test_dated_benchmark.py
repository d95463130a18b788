"""A fund's holdings are those of one date, and the index has drifted since."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.market.as_of import stated_date

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
DATES = pd.bdate_range("2022-01-03", "2023-06-30")
WALK = np.random.default_rng(0).normal(0, 0.01, (len(DATES), 2)).cumsum(axis=0)
THEN = DATES.get_loc("2022-09-15")
# From then to the last close, A triples and B is flat: halves become 75% and 25%.
RAMP = (np.arange(len(DATES)) - THEN)[:, None] / (len(DATES) - 1 - THEN)
PRICES = pd.DataFrame(
    100 * np.exp(WALK - WALK[THEN] + RAMP * (np.log([3, 1]) - WALK[-1] + WALK[THEN])),
    DATES.rename("date"),
    ["A", "B"],
)
FUND = 'Made-up Fund\nInception Date,"May 15, 2000"\nHoldings as of,"Sep 15, 2022"\n\n'
FUND += "Ticker,Weight (%)\nA,50\nB,50\n"
TRACKING = {"max_active_weight": 1e-9}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (FUND, "fund.csv"),
        ("Holdings:,As at 15-Sep-2022\nticker,weight\nA,1\n", "fund.csv"),
        ("Stand: 15.09.2022\nticker;weight\nA;1\n", "fund.csv"),
        ("Fee as of 2020-01-31\nPositions as of 2022-09-15\nticker,weight\nA,1\n", "fund.csv"),
        ("ticker,weight,Date\nA,0.5,09/15/2022\nB,0.5,09/15/2022\n", "fund.csv"),
        ("ticker,weight\nA,1\n", "fund_20220915.csv"),
    ],
)
def test_a_files_date_is_read(saved, text, name):
    assert stated_date(saved(text, name), "benchmark") == pd.Timestamp("2022-09-15")


def test_other_dates_are_not_the_files_and_a_doubtful_one_is_named(saved):
    assert stated_date(saved("ticker,weight,maturity date\nA,1,2030-04-06\n"), "b") is None
    with pytest.warns(bl.Notice, match="dayfirst"):
        assert stated_date(saved("As of 04/06/2023\nticker,weight\nA,1\n"), "b") is None


def test_the_benchmark_drifts_to_the_last_close_in_a_saved_run_too(saved, tmp_path):
    bl.fit(bl.Problem.from_prices(PRICES), "blb", method="exact", draws=10).save(tmp_path / "r.nc")
    posterior = bl.load(tmp_path / "r.nc")
    with pytest.warns(bl.Notice, match="those of 2022-09-15.*drifted.*moves 25.0%"):
        weights = posterior.weights(benchmark=saved(FUND), **TRACKING)
    np.testing.assert_allclose(weights, [0.75, 0.25], atol=1e-6)
    undated = posterior.weights(benchmark=saved("ticker,weight\nA,0.5\nB,0.5\n"), **TRACKING)
    np.testing.assert_allclose(undated, 0.5, atol=1e-6)


def test_without_prices_it_stays_and_says_so(saved):
    problem = bl.Problem(np.eye(2) / 25, assets=["A", "B"], prior_mean=[0.05, 0.06])
    posterior = bl.fit(problem, "blb", method="exact", draws=10)
    with pytest.warns(bl.Notice, match="for want of prices"):
        weights = posterior.weights(benchmark=saved(FUND), **TRACKING)
    np.testing.assert_allclose(weights, 0.5, atol=1e-6)


def test_caps_drift_only_where_they_are_the_benchmark(saved):
    saved(PRICES.to_csv()), saved(FUND, "fund.csv")
    spec = 'prices = "prices.csv"\nprior.weights = "fund.csv"\n'
    with pytest.warns(bl.Notice, match="caps are those of 2022-09-15"):
        alone = bl.read_spec(saved(spec, "s.toml")).problem
    both = bl.read_spec(saved(spec + 'weights.benchmark = "fund.csv"', "s.toml")).problem
    weights = [alone.arrays.market_weights, both.arrays.market_weights]
    np.testing.assert_allclose(weights, [[0.5, 0.5], [0.75, 0.25]])


def test_a_backtests_benchmark_drifts_by_past_prices_alone(saved):
    limits = {"benchmark": saved(FUND), **TRACKING}
    result = bl.backtest(PRICES, strategy="min-variance", limits=limits)
    held = result.weights.query("asset == 'A'").set_index("date")["weight"]
    before = PRICES.shift().loc[held.index]
    expected = (before["A"] / before.sum(axis=1)).where(held.index > "2022-09-15", 0.5)
    np.testing.assert_allclose(held, expected, atol=1e-6)
    assert any("hindsight" in note for note in result.notes)


def test_an_old_file_drifts_from_the_nearest_month_end_and_its_caps_with_it(saved):
    dates = pd.bdate_range("2016-01-04", "2021-12-31", name="date")
    steps = np.random.default_rng(0).normal(0, 0.01, (len(dates), 2))
    prices = pd.DataFrame(np.exp(steps.cumsum(0)), dates, ["A", "B"])
    saved(prices.to_csv()), saved(FUND.replace("Sep 15, 2022", "Mar 28, 2017"), "fund.csv")
    text = 'prices = "prices.csv"\nprior.weights = "fund.csv"\nweights.benchmark = "fund.csv"'
    spec = bl.read_spec(saved(text, "s.toml"))
    posterior = bl.fit(spec.problem, "blb", method="exact", draws=10)
    with pytest.warns(bl.Notice, match="those of 2017-03-28.*from 2017-03-31"):
        weights = posterior.weights(**spec.weights, **TRACKING)
    growth = prices.iloc[-1] / prices.loc["2017-03-31"]
    for found in (weights, spec.problem.arrays.market_weights):
        np.testing.assert_allclose(found, growth / growth.sum(), atol=1e-6)


def test_a_backtest_says_when_its_prices_begin_after_the_benchmarks_date(saved):
    limits = {"benchmark": saved(FUND.replace("2022", "2020")), **TRACKING}
    with pytest.warns(bl.Notice, match="from the first of them, on 2022-01-03"):
        bl.backtest(PRICES, strategy="min-variance", limits=limits, start="2023-06-01")


def test_a_comparisons_page_has_the_notices_on_views_and_on_the_benchmark(saved, tmp_path):
    problem = bl.Problem.from_prices(PRICES, views="A = 50% over 10 years")
    compared = bl.compare(problem, [bl.omega.PointMass()], method="exact", draws=50)
    bl.report.write_report(compared, tmp_path / "r.html", benchmark=saved(FUND), **TRACKING)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (page.count("total over 10 years"), page.count("They were drifted")) == (1, 1)
