import numpy as np
import pytest
from scipy import optimize, stats

import bl_pymc as bl
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import Optimiser
from tests.optimiser import mandates
from tests.optimiser.mandates import BENCHMARK, CURRENT, MEAN, YEAR


@pytest.fixture(scope="module")
def posterior():
    return mandates.posterior()


def test_log_utility_over_two_outcomes_is_the_kelly_bet():
    """Win 50% or lose 40%, at even odds: p/loss − q/gain = 1.25 − 1."""
    scenarios = np.array([[0.5], [-0.4]])
    optimiser = Optimiser(compile_limits(["bet"], "mean-variance"), "utility", 1.0)
    program = optimiser.program(scenarios.mean(0), scenarios.var(keepdims=True))
    assert optimiser.for_utility(scenarios, program).weights == pytest.approx([0.25], abs=1e-8)


def test_utility_agrees_with_scipy_and_shuns_a_crash_that_variance_misses():
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.08, (4000, 3))
    returns[:100, 0] -= 0.6
    returns = 0.06 + 0.12 * (returns - returns.mean(0)) / returns.std(0)
    optimiser = Optimiser(compile_limits(list("ABC"), "utility"), "utility", 5.0)
    w = optimiser.for_utility(
        returns, optimiser.program(returns.mean(0), np.cov(returns.T))
    ).weights
    rival = optimize.minimize(
        lambda x: np.mean((1 + returns @ [*x, 1 - x.sum()]) ** -4.0), [0.3, 0.3], tol=1e-12
    )
    np.testing.assert_allclose(w[:2], rival.x, atol=1e-4)
    assert w[0] < 0.3


def test_daily_utility_is_mean_variance_whatever_the_draws_average(posterior):
    expected = posterior.weights("mean-variance", budget=1, min_weight=0)
    np.testing.assert_allclose(posterior.weights("utility"), expected, atol=0.002)


def test_the_chance_of_a_higher_mean_after_costs(posterior):
    w = posterior.weights()
    change = w - CURRENT
    law = stats.norm(change @ MEAN, YEAR * np.sqrt(change @ posterior.covariance @ change))
    assert posterior.probability_better(CURRENT) == pytest.approx(law.sf(0))
    chance = posterior.probability_better(CURRENT, w, cost_bps=50, horizon="3 months")
    assert chance == pytest.approx(law.sf(4 * 0.005 * abs(change).sum()))
    assert posterior.probability_better(w, w) == 0


def test_the_least_risky_portfolios_shares_of_risk_are_its_weights(posterior):
    w = posterior.weights("min-variance")
    np.testing.assert_allclose(posterior.risk_shares(w), w, atol=1e-9)


def test_the_frontier_is_efficient_and_its_band_is_the_posteriors(posterior):
    curve = posterior.frontier(max_weight=0.3, prob=0.8)
    assert len(curve) > 5
    point = curve.iloc[3]
    w = posterior.weights("min-variance", max_weight=0.3, min_return=point["mean"])
    assert YEAR * w @ posterior.predictive_covariance @ w == pytest.approx(point["volatility"] ** 2)
    law = stats.norm(point["mean"], YEAR * np.sqrt(w @ posterior.covariance @ w))
    error = np.sqrt(0.1 * 0.9 / posterior.idata["posterior"]["theta"][..., 0].size)
    assert law.cdf(point[["lower", "upper"]]) == pytest.approx([0.1, 0.9], abs=4 * error)


def test_which_limits_bind(posterior):
    table = posterior.limits_used(benchmark=BENCHMARK, max_tracking_error=0.02, max_weight=0.9)
    assert table["binds"].to_dict() == {"max_tracking_error": True, "max_weight": False}
    assert table.loc["max_tracking_error", "value"] == pytest.approx(0.02)


def test_intervals_keep_to_the_chosen_holdings(posterior):
    with pytest.warns(bl.Notice, match="chosen holdings"):
        table = posterior.weight_intervals(max_assets=2, min_position=0.2, draws=30)
    held = table["weight"] > 0
    assert (table.loc[held, "lower"] >= 0.2).all()
    assert not table.loc[~held, "upper"].any()
