"""Weights and risk follow whatever a network has learnt of Σ or of r."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.ecosystem import annual_moments
from bl_pymc.results.returns import informed_nodes

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
SIGMA, THETA0 = np.diag([0.02, 0.06]), np.array([0.05, 0.06])
CASE = bl.Problem(SIGMA, assets=["A", "B"], prior_mean=THETA0, tau=0.25)
PAST = np.random.default_rng(0).normal(0, [0.4, 0.1], (100, 2))
W, DRAWS = np.array([1.0, 0]), 8000
ERROR = 4 / np.sqrt(DRAWS / 2)  # of a mean, in sds, with half of the draws effective


def unrecorded(posterior):
    """As saved before runs said which nodes their data inform."""
    settings = {key: value for key, value in posterior.settings.items() if key != "informed_nodes"}
    return replace(posterior, settings=settings)


def reloaded(posterior, folder):
    posterior.save(folder / "run.nc")
    return bl.load(folder / "run.nc")


@pytest.mark.study
def test_a_sigma_that_is_learnt_sets_the_weights_and_the_risk(tmp_path):
    with bl.networks.blb(CASE, latent_sigma=10) as model:
        pm.MvNormal("past", np.zeros(2), model["covariance"], observed=PAST)
    run = bl.sample(model, seed=0, draws=DRAWS // 4)
    assert run.settings["informed_nodes"] == ["covariance"]
    sigma = (10 * SIGMA + PAST.T @ PAST) / 110  # the conjugate update
    predictive, slack = sigma + SIGMA / 4, 0.01
    least = inv(predictive).sum(axis=1) / inv(predictive).sum()
    tangent = inv(predictive) @ THETA0 / (inv(predictive) @ THETA0).sum()
    for posterior in (run, reloaded(run, tmp_path), unrecorded(run)):
        assert_allclose(posterior.predictive_covariance, predictive, atol=0.002)
        assert_allclose(posterior.weights("min-variance"), least, atol=slack)
        assert_allclose(posterior.weights(), tangent, atol=slack)
        assert_allclose(posterior.risk_shares(least), least, atol=slack)
        risk = posterior.portfolio_risk(W)
        assert_allclose(risk["VaR"], 1.645 * predictive[0, 0] ** 0.5 - 0.05, atol=2 * slack)
    table = run.weight_intervals("min-variance", risk="intrinsic", draws=200)
    assert table["weight"].between(table["lower"], table["upper"]).all()
    assert run.weights("utility")["A"] < 0.2
    assert_allclose(run.frontier()["volatility"].min() ** 2, least @ predictive @ least, rtol=0.05)
    assert_allclose(annual_moments(run, risk="intrinsic")[1], sigma, atol=0.002)


def test_a_node_that_informs_theta_alone_leaves_sigma_exact():
    with bl.networks.blb(CASE, latent_sigma=10) as model:
        pm.Normal("survey", model["theta"][0], 0.05, observed=0.1)
        pm.Normal("later", model["r"][0], model["covariance"][0, 0])  # no data, so no news
    run = bl.fit(CASE, "blb", method="exact", seed=0, draws=100, latent_sigma=10)
    recorded = {"added_nodes": ["survey", "later"], "informed_nodes": informed_nodes(model)}
    run = replace(run, settings=run.settings | recorded)
    assert_allclose(run.predictive_covariance - run.covariance, SIGMA, atol=1e-15)


def test_a_node_that_observes_r_sets_the_weights_and_the_risk(tmp_path):
    with bl.networks.blb(CASE) as model:
        pm.Normal("tip", model["r"][0], 0.1, observed=0.4)
    run = bl.sample(model, seed=0, draws=DRAWS // 4)
    # r of A is N(0.05, 0.025) before the tip, whose error has a variance of 0.01.
    mean, variance = np.array([0.3, 0.06]), np.array([0.025 * 0.01 / 0.035, 0.075])
    sd = np.sqrt(variance)
    for posterior in (run, reloaded(run, tmp_path), unrecorded(run)):
        risk = posterior.portfolio_risk(W)
        expected = [0.3, sd[0], 1.645 * sd[0] - 0.3, 2.063 * sd[0] - 0.3]
        assert_allclose(risk, expected, atol=2.5 * ERROR * sd[0])
        assert_allclose(np.diag(posterior.predictive_covariance), variance, rtol=1.5 * ERROR)
        best = posterior.weights("mean-variance")
        assert_allclose(best["A"], mean[0] / variance[0] / 2.5, rtol=2 * ERROR)
    table = run.weight_intervals("mean-variance", draws=200)
    assert table["weight"].between(table["lower"], table["upper"]).all()
    assert_allclose(run.frontier()["mean"].max(), 0.3, atol=ERROR * sd[0])

    # The tip is on the next period alone. The one after it has θ's mean, 0.05 + 0.35/7.
    two = run.portfolio_risk(W, horizon=2)["mean"]
    assert two == pytest.approx(1.3 * 1.1 - 1 + 0.005 * 0.01 / 0.035, abs=ERROR * 0.12)
    bl.report.write_report(run, tmp_path / "report.html", objective="max-return")
    assert f"{100 * run.portfolio_risk(W)['mean']:.2f}%</" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


def own_returns(shocks, shift=0.0):
    theta = np.full((4, DRAWS // 4, 2), THETA0)
    return bl.Posterior.from_draws({"theta": theta, "r": theta + shift + shocks}, CASE)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_horizons_compound_a_users_own_r():
    """A tenth of periods return −40%, and the rest 10%, so the crashes are binomial."""
    is_crash = np.random.default_rng(0).permutation(DRAWS).reshape(4, -1, 1) < DRAWS / 10
    posterior = own_returns(0.05 - 0.5 * is_crash * np.ones(2))
    for periods in (1, 2, 6):
        crashes = stats.binom(periods, 0.1).ppf(0.97)
        risk = posterior.portfolio_risk(W, level=0.97, horizon=periods)
        assert risk["VaR"] == pytest.approx(1 - 0.6**crashes * 1.1 ** (periods - crashes))
        assert risk["mean"] == pytest.approx(1.05**periods - 1, abs=4 * risk["sd"] / 2**8.5)
    about_one = [posterior.portfolio_risk(W, horizon=1 + step) for step in (-1e-8, 1e-8)]
    pd.testing.assert_series_equal(*about_one, atol=1e-3, check_names=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_weights_follow_an_own_r_only_where_it_strays_from_theta():
    shocks = np.random.default_rng(0).normal(0, 0.1, (4, DRAWS // 4, 2))
    assert_allclose(annual_moments(own_returns(shocks))[0], THETA0)
    charged = own_returns(shocks, shift=np.array([0, -0.1]))
    assert_allclose(charged.mean, THETA0)
    assert charged.weights().tolist() == [1, 0]


def daily_draws(shift=0.0):
    problem = bl.Problem([[1e-4]], prior_mean=[4e-4], periods_per_year=252)
    theta, rng = np.full((4, 1000, 1), 4e-4), np.random.default_rng(0)
    return bl.Posterior.from_draws({"theta": theta, "r": rng.normal(theta + shift, 0.01)}, problem)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_mean_of_an_own_r_is_free_of_its_monte_carlo_error():
    posterior = daily_draws()
    for periods in (0.5, 1):
        risk = posterior.portfolio_risk([1], horizon=periods)
        assert risk["mean"] == pytest.approx(periods * 4e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_mean_that_rests_on_few_draws_of_r_says_how_noisy_it_is():
    posterior = daily_draws(shift=0.01)
    with pytest.warns(bl.Notice, match=r"Monte Carlo error of 4\.0% a year"):  # 252 × 1% / √4000
        posterior.weights()
