import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.ecosystem import annual_moments

pypfopt = pytest.importorskip("pypfopt")

RATE = 0.03
VIEWS = ["AAPL = 12% ± 2%", "MSFT - IBM = 1% @ 60%"]


@pytest.fixture(scope="module")
def posterior():
    problem = bl.Problem.from_prices(bl.datasets.prices(), views=VIEWS, risk_free=RATE, tau=1e-3)
    return bl.fit(problem, "blb", method="exact", draws=10)


@pytest.mark.parametrize("risk", ["predictive", "intrinsic"])
def test_the_efficient_frontier_finds_our_weights(posterior, risk):
    frontier = pypfopt.EfficientFrontier(*annual_moments(posterior, risk=risk))
    theirs = pd.Series(frontier.max_sharpe(risk_free_rate=RATE))
    np.testing.assert_allclose(theirs, posterior.weights(risk=risk)[theirs.index], atol=1e-5)


def test_a_certain_view_comes_back_as_the_annual_total_return_that_was_stated():
    problem = bl.Problem.from_prices(bl.datasets.prices(), views="IBM = 9% @ 100%", risk_free=RATE)
    mean, covariance = annual_moments(bl.fit(problem, "blb", method="exact", draws=10))
    assert mean["IBM"] == pytest.approx(0.09)
    assert covariance.loc["IBM", "IBM"] == pytest.approx(252 * problem.covariance.loc["IBM", "IBM"])


@pytest.mark.parametrize("confidence", [None, [0.3, 0.8]])
@pytest.mark.parametrize("rate", [0.0, RATE])
def test_blb_equals_their_black_litterman(confidence, rate):
    covariance = pypfopt.risk_models.sample_cov(bl.datasets.prices().close.dropna())
    caps = pd.Series([4.0, 0.6, 2.6, 2.2, 2.3], covariance.index)
    P, q = np.array([[1.0, 0, 0, 0, 0], [0, 0, 0.5, -1, 0.5]]), np.array([0.12, 0.02])
    prior = pypfopt.black_litterman.market_implied_prior_returns(caps, 2.5, covariance, rate)
    stated = {"omega": "idzorek", "view_confidences": confidence} if confidence else {}
    theirs = pypfopt.BlackLittermanModel(covariance, pi=prior, P=P, Q=q, tau=0.05, **stated)

    problem = bl.Problem(
        covariance,
        market_weights=caps,
        equilibrium="intrinsic",
        views=bl.Views(P, q, confidence=confidence),
        risk_free=rate,
    )
    mean, predictive = annual_moments(bl.fit(problem, "blb", method="exact", draws=10))
    np.testing.assert_allclose(mean, theirs.bl_returns(), rtol=1e-10)
    np.testing.assert_allclose(predictive, theirs.bl_cov(), rtol=1e-10)


def test_bad_input_is_named(posterior):
    with pytest.raises(bl.InputError, match="not a Problem"):
        annual_moments(posterior.problem)
    with pytest.raises(bl.InputError, match="Did you mean 'intrinsic'"):
        annual_moments(posterior, risk="intrinsik")
