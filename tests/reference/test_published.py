"""The limits are the errors of an independent recomputation, in percentage points."""

import numpy as np
import pytest

import bl_pymc as bl
from tests import published as table

pytestmark = pytest.mark.filterwarnings("error")


def error_pp(values, printed):
    return np.abs(100 * np.asarray(values) - printed).max()


def he_litterman(views=None):
    volatility = np.array(table.VOLATILITY_PCT) / 100
    return bl.Problem(
        np.array(table.CORRELATION) * np.outer(volatility, volatility),
        assets=table.COUNTRIES,
        market_weights=table.COUNTRY_WEIGHT_PCT,
        equilibrium="intrinsic",
        views=views,
    )


def idzorek(**views):
    weights, sigma = np.array(table.CLASS_WEIGHT_PCT) / 100, np.array(table.CLASS_COVARIANCE)
    problem = bl.Problem(
        sigma,
        assets=table.CLASSES,
        market_weights=weights,
        risk_aversion=0.03 / (weights @ sigma @ weights),
        equilibrium="intrinsic",
        tau=0.025,
        views=bl.Views(table.IDZOREK_P, table.IDZOREK_Q, **views),
    )
    return bl.fit(problem, "blb", method="exact")


def test_he_litterman_equilibrium():
    assert round(error_pp(he_litterman().prior_mean, table.COUNTRY_EQUILIBRIUM_PCT), 3) <= 0.042


@pytest.mark.parametrize("model", ["classical", "blb"])
@pytest.mark.parametrize("number", table.HE_LITTERMAN_TABLES)
def test_he_litterman_tables(number, model):
    q, multiplier, returns, weights = table.HE_LITTERMAN_TABLES[number]
    P = [
        [0, 0, -5.2 / 17.6, 1, 0, -12.4 / 17.6, 0],
        [0, 1, 0, 0, 0, 0, -1],
        [0, 1, 0, 0, -1, 0, 0],
    ]
    problem = he_litterman(bl.Views(P[: len(q)], q))
    posterior = bl.fit(problem, model, method="exact", omega=bl.omega.HeLitterman(multiplier))
    # Table 8's returns, as transcribed, repeat Table 7's.
    assert round(error_pp(posterior.mean, returns), 3) <= (0.077 if number == 8 else 0.05)
    assert round(error_pp(posterior.weights("mean-variance"), weights), 3) <= 0.048


def test_idzorek_tables():
    posterior = idzorek()
    weights = posterior.weights("mean-variance", risk="intrinsic")
    certain = idzorek(confidence=[1, 1, 1]).weights("mean-variance", risk="intrinsic")
    market = np.array(table.CLASS_WEIGHT_PCT) / 100
    implied = ((weights - market) / (certain - market)).iloc[[6, 0, 2]]

    assert round(error_pp(posterior.problem.prior_mean, table.CLASS_EQUILIBRIUM_PCT), 4) <= 0.0053
    assert round(error_pp(posterior.mean, table.IDZOREK_RETURN_PCT), 4) <= 0.0043
    assert round(error_pp(weights, table.IDZOREK_WEIGHT_PCT), 4) <= 0.0066
    assert round(error_pp(certain, table.FULL_CONFIDENCE_WEIGHT_PCT), 4) <= 0.0112
    assert round(error_pp(implied, table.IMPLIED_CONFIDENCE_PCT), 4) <= 0.0055


def test_the_other_risk_convention_misses_idzorek():
    weights = idzorek().weights("mean-variance", risk="predictive")
    assert error_pp(weights, table.IDZOREK_WEIGHT_PCT) == pytest.approx(0.93, abs=0.005)
