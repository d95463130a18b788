"""Views on factors, against augmented Black-Litterman worked out on the stacked vector."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Factors

B = np.array([[1.2, 0.3], [0.8, -0.5], [0.1, 0.9]])
F = np.array([[0.03, 0.004], [0.004, 0.01]])
SPECIFIC, WEIGHTS, TAU = np.array([0.02, 0.03, 0.01]), np.array([0.5, 0.3, 0.2]), 0.05
SIGMA = B @ F @ B.T + np.diag(SPECIFIC)
JOINT = np.block([[SIGMA, B @ F], [F @ B.T, F]])
PRIOR = 2.5 * JOINT[:, :3] @ WEIGHTS


def problem(views, risk_free=0.0):
    plain = bl.Problem(
        SIGMA,
        assets=list("ABC"),
        market_weights=WEIGHTS,
        equilibrium="intrinsic",
        risk_free=risk_free,
    )
    arrays = replace(plain.arrays, factors=Factors(("Mkt-RF", "value"), B, F, SPECIFIC))
    return bl.Problem._from_arrays(arrays).with_views(views)


@pytest.mark.parametrize(
    ("views", "P", "q", "sd"),
    [
        ("[market] = 6% ± 1%", [[0, 0, 0, 1, 0]], [0.06], [0.01]),
        ("[Value] = 2%", [[0, 0, 0, 0, 1]], [0.02], [np.sqrt(TAU * 0.01)]),
        (
            "[market] = 6% ± 0\n[value] - [market] = -2% ± 1%\nA - [market] = 1% ± 2%\nC = 3% ± 0",
            [[0, 0, 0, 1, 0], [0, 0, 0, -1, 1], [1, 0, 0, -1, 0], [0, 0, 1, 0, 0]],
            [0.06, -0.02, 0.01, 0.03],
            [0, 0.01, 0.02, 0],
        ),
    ],
)
def test_it_is_black_litterman_on_assets_and_factors_together(views, P, q, sd):
    P, spread = np.array(P), TAU * JOINT
    gain = spread @ P.T @ np.linalg.inv(P @ spread @ P.T + np.diag(sd) ** 2)
    found = bl.reference.posterior(problem(views), "blb")
    assert_allclose(found.mean, (PRIOR + gain @ (q - P @ PRIOR))[:3], rtol=1e-6)
    assert_allclose(found.covariance, (spread - gain @ P @ spread)[:3, :3], atol=1e-9)


@pytest.mark.parametrize("method", ["exact", pytest.param("nuts", marks=pytest.mark.study)])
@pytest.mark.parametrize(
    ("views", "P", "q"),
    [
        ("[market] = 9%", [[0, 0, 0, 1, 0]], [0.09]),
        ("[market] = 9% ± 1%\n[value] = -2% ± 1%", np.eye(5)[3:], [0.09, -0.02]),
    ],
)
def test_a_latent_prior_is_on_the_factors_own_error(views, P, q, method):
    P, spread = np.array(P), TAU * JOINT
    gain = spread @ P.T @ np.linalg.inv(P @ spread @ P.T + 1e-4 * np.eye(len(P)))
    sharp = bl.omega.InverseGamma(1e6, scale=0.01 if len(P) == 1 else None)
    found = bl.fit(problem(views), "blb", omega=sharp, method=method, seed=0)
    assert_allclose(found.mean, (PRIOR + gain @ (q - P @ PRIOR))[:3], atol=1e-6)


def test_assets_move_by_their_loadings_and_a_factor_is_an_excess_return():
    case = problem("[market] = 10%\n[value] = 0%", risk_free=0.04)
    found = bl.reference.posterior(case, "blb", omega=bl.omega.Idzorek(1))
    assert_allclose(found.mean - PRIOR[:3], B @ ([0.1, 0] - PRIOR[3:]))


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
def test_from_prices_and_in_a_backtest():
    rng, beta = np.random.default_rng(0), pd.Series({"A": 0.5, "B": 1.0, "C": 1.5})
    market = pd.Series(rng.normal(0, 0.01, 700), pd.bdate_range("2020", periods=700), name="market")
    returns = np.outer(market, beta) + rng.normal(0, 0.001, (700, 3))
    prices = 100 * (1 + pd.DataFrame(returns, market.index, beta.index)).cumprod()
    given = {"views": "[market] = 30% ± 0", "factors": market.to_frame()}
    seen = [bl.Problem.from_prices(prices, **given)]

    def watch(snapshot):
        seen.append(snapshot.problem)
        return pd.Series(1 / 3, beta.index)

    bl.backtest(prices, strategy={"watch": watch}, start="2022-07-01", **given)
    assert len(seen) > 1
    for each in seen:
        assert_allclose(bl.reference.posterior(each, "blb").mean * 252, 0.3 * beta, rtol=0.05)


def test_an_unknown_factor_is_named():
    with pytest.raises(InputError, match=r"\[valeu\] is not a factor. Did you mean 'value'"):
        problem("[valeu] = 1%")
    with pytest.raises(InputError, match="has no factors"):
        bl.Problem(SIGMA, market_weights=WEIGHTS, views="[market] = 6%")
