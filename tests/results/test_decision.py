import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from tests.problems import OMEGA, SIGMA, P, Q, problem

DRAWS = 8000


@pytest.fixture(scope="module")
def posterior():
    return bl.fit(problem(P, Q, OMEGA), "mixed", method="exact", seed=0)


def assert_probability(estimate, exact):
    assert np.all(np.abs(estimate - exact) < 4 * np.sqrt(exact * (1 - exact) / DRAWS))


def test_view_probabilities(posterior):
    table = posterior.view_probabilities()
    law = stats.norm(P @ posterior.mean, np.sqrt(np.diag(P @ posterior.covariance.values @ P.T)))
    assert_probability(table["p_direction"], law.sf(0))
    assert_probability(table["p_reached"], law.sf(Q))


@pytest.mark.parametrize(("prior", "view"), [(0.08, 0.02), (-0.08, -0.02), (0.02, -0.04)])
def test_a_view_is_reached_on_its_far_side_from_the_prior(prior, view):
    """The posterior is N(halfway, 0.03²), so the view is one sd away whatever the signs."""
    views = bl.Views([[1]], [view], [0.0018])
    case = bl.Problem([[0.036]], prior_mean=[prior], tau=0.05, views=views)
    table = bl.fit(case, "blb", method="exact", seed=0).view_probabilities()
    assert_probability(table["p_reached"], stats.norm.sf(1))


def test_weight_intervals_follow_the_law_of_unconstrained_weights(posterior):
    table = posterior.weight_intervals("mean-variance", prob=0.8, draws=DRAWS)
    gain = np.linalg.inv(2.5 * SIGMA)
    law = stats.norm(
        gain @ posterior.mean, np.sqrt(np.diag(gain @ posterior.covariance.values @ gain))
    )
    assert_probability(law.cdf(table["lower"]), 0.1)
    assert_probability(law.cdf(table["upper"]), 0.9)


def test_weight_intervals_respect_limits(posterior):
    table = posterior.weight_intervals(max_weight=0.5)
    assert table[["weight", "lower", "upper"]].stack().between(0, 0.5).all()


def test_risk_of_a_normal_portfolio(posterior):
    w = posterior.weights()
    law = stats.norm(w @ posterior.mean, np.sqrt(w @ posterior.predictive_covariance @ w))
    risk = posterior.portfolio_risk(w[::-1], level=0.99)
    assert risk["VaR"] == pytest.approx(-law.ppf(0.01))
    assert risk["CVaR"] == pytest.approx(-law.expect(ub=law.ppf(0.01), conditional=True))


def test_risk_from_draws_sees_heavy_tails():
    heavy = bl.fit(problem(P, Q, tau=1e-9), "blb", method="exact", seed=0, returns_nu=4)
    risk = heavy.portfolio_risk()
    law = stats.t(4, risk["mean"], risk["sd"] * np.sqrt(2 / 4))
    assert_probability(law.cdf(-risk["VaR"]), 0.05)
    assert risk["CVaR"] > risk["VaR"]


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("blb", {"omega": bl.omega.LKJ()}),
        ("mixed", {"tau_prior": bl.omega.LogNormal()}),
        ("slp", {}),
        ("fiv", {}),
        ("fiv", {"feedback": True}),
        ("fiv-t", {}),
    ],
)
def test_contributions_add_up_to_the_mean(model, options):
    posterior = bl.fit(problem(P, Q), model, method="exact", seed=0, **options)
    parts = posterior.contributions().drop(columns="remainder")
    assert_allclose(parts.sum(axis=1), posterior.mean)
