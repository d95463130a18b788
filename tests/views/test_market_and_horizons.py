"""Views on "the market", and views over many years, against values worked out on paper."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.errors import collected_notices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
SIGMA = pd.DataFrame(np.diag([0.04, 0.09, 0.01]), list("ABC"), list("ABC"))
PROBLEM = bl.Problem(SIGMA, market_weights=[0.5, 0.3, 0.2], risk_free=0.03)


@pytest.mark.parametrize(
    ("text", "annual", "is_questioned"),
    [
        ("A beats B by 6% over the next 12 years", 0.005, True),
        ("A beats B by 6% over the coming decade", 0.006, True),
        ("Over the next five years, A beats B by 6%", 0.012, True),
        ("A - B = 6% in 18 months", 0.04, True),
        ("A - B = 6% in total over 12 years", 0.005, False),
        ("A - B = 6% over 6 months", 0.12, False),
        ("A - B = 6% a year over the next 12 years", 0.06, False),
        ("A - B = 6% p.a. for ten years", 0.06, False),
        ("A - B = 6% over a 10-year horizon, annualised", 0.06, False),
        ("A - B = 6% a year on average over the long term", 0.06, False),
        ("A - B = 1% a month over the next 2 years", 0.12, False),
    ],
)
def test_a_return_over_years_is_a_rate_only_if_it_says_so(text, annual, is_questioned):
    with collected_notices() as notes:
        assert PROBLEM.with_views(text).views.q.item() == pytest.approx(annual)
    assert any("read as the total" in note for note in notes) == is_questioned


@pytest.mark.parametrize("text", ["A = 6% over the long term", "A = 6% a year in total over 3y"])
def test_a_return_with_no_clear_length_is_refused(text):
    with pytest.raises(bl.InputError, match="rate"):
        PROBLEM.with_views(text)


@pytest.mark.parametrize(
    "text",
    [
        "B underperforms the market by 2%",
        "B lags its benchmark by 200 bps",
        "B - Market = -2%",
        pd.DataFrame({"view": ["B"], "versus": "the index", "return": "-2%"}),
    ],
)
def test_the_market_is_the_benchmark_or_else_the_priors_portfolio(text):
    with pytest.warns(bl.Notice, match="the prior's portfolio"):
        views = PROBLEM.with_views(text).views
    np.testing.assert_allclose([*views.P.iloc[0], *views.q], [-0.5, 0.7, -0.2, -0.02])
    views = PROBLEM.with_views(text, benchmark={"C": 0.9, "B": 0.1}).views
    np.testing.assert_allclose([*views.P.iloc[0], *views.q], [0, 0.9, -0.9, -0.02])


def test_the_markets_own_return_is_a_total_one_and_a_given_mean_has_a_portfolio():
    problem = bl.Problem(SIGMA, prior_mean=[0.07, 0.12, 0.05], risk_free=0.03)
    views = problem.with_views("The market returns 8%").views  # Σ⁻¹θ₀ = (1, 1, 2)
    np.testing.assert_allclose([*views.P.iloc[0], *views.q], [0.25, 0.25, 0.5, 0.05])
    with pytest.raises(bl.InputError, match="no long-only portfolio"):
        bl.Problem(SIGMA, prior_mean=[0.07, -0.02, 0.05], views="A > the market")


def test_a_group_called_market_comes_first():
    views = PROBLEM.with_views("group Market: A, C\nB beats the market by 1%").views
    np.testing.assert_allclose(views.P, [[-0.5, 1, -0.5]])


def test_a_specs_and_a_backtests_benchmark_is_the_market(saved):
    steps = np.random.default_rng(0).normal(0, 0.01, (140, 3))
    prices = pd.DataFrame(np.exp(steps.cumsum(0)), pd.bdate_range("2022-01-03", periods=140))
    prices.columns, view = list("ABC"), "B trails the market by 2% ± 0"
    saved(prices.to_csv(index_label="date"))
    spec = f'prices = "prices.csv"\nviews.text = "{view}"\nweights.benchmark = {{A = 1.0}}'
    np.testing.assert_allclose(bl.read_spec(saved(spec, "s.toml")).problem.views.P, [[-1, 1, 0]])
    result = bl.backtest(prices, strategy="blb", views=view, limits={"benchmark": {"A": 1}})
    means = result.forecasts.pivot(index="date", columns="asset", values="mean") * 252
    np.testing.assert_allclose(means["B"] - means["A"], -0.02)
