import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import OAS, LedoitWolf

import bl_pymc as bl
from bl_pymc.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def returns(m=6, n=80):
    rng = np.random.default_rng(0)
    factors = rng.normal(0.5, 0.6, (m, 2)) @ rng.normal(size=(2, n))
    return (factors + rng.standard_t(6, (m, n))) * rng.uniform(0.005, 0.02, (m, 1))


def estimate(data, **settings):
    m, n = data.shape
    frame = pd.DataFrame(
        data.T, pd.bdate_range("2020-01-06", periods=n), [f"a{i}" for i in range(m)]
    )
    problem = bl.Problem.from_prices(returns=frame, window=n, indicators=[], **settings)
    return problem.covariance.to_numpy()


def test_estimators_agree_with_their_libraries():
    data = returns()
    ewm = pd.DataFrame(data.T).ewm(halflife=20).cov().tail(6)
    for expected, settings in [
        (np.cov(data), {"covariance": "sample"}),
        (LedoitWolf().fit(data.T).covariance_, {"covariance": "ledoit-wolf"}),
        (OAS().fit(data.T).covariance_, {"covariance": "oas"}),
        (ewm, {"covariance": "exponential", "halflife": 20}),
    ]:
        np.testing.assert_allclose(estimate(data, **settings), expected, rtol=1e-10)


def test_constant_correlation_follows_the_sums_of_ledoit_and_wolf():
    data = returns()
    (m, n), sd = data.shape, data.std(axis=1, ddof=1)
    z = (data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    S, off = z @ z.T / n, ~np.eye(m, dtype=bool)
    target = np.where(off, S[off].mean(), 1)
    products = z[:, None] * z[None] - S[..., None]
    pi = (products**2).mean(axis=-1)
    theta = ((z**2 - 1)[:, None] * products).mean(axis=-1)
    rho = pi.trace() + S[off].mean() * theta[off].sum()
    intensity = (pi.sum() - rho) / ((target - S) ** 2).sum() / n
    assert 0 < intensity < 1
    expected = (intensity * target + (1 - intensity) * S) * np.outer(sd, sd)
    np.testing.assert_allclose(estimate(data), expected, rtol=1e-10)


@pytest.mark.parametrize("method", ["constant-correlation", "ledoit-wolf", "oas"])
def test_shrinkage_copes_with_more_assets_than_days(method):
    assert np.linalg.eigvalsh(estimate(returns(60, 20), covariance=method))[0] > 1e-7


def test_a_singular_sample_covariance_names_the_assets():
    data = returns()
    data[4] = data[1]
    with pytest.raises(InputError, match="a1, a4 duplicate each other"):
        estimate(data, covariance="sample")
