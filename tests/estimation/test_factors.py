import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.market.panel import Prices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice", "error::RuntimeWarning")
DATES = pd.bdate_range("2010-01-01", periods=1500)
LOADINGS = np.c_[np.linspace(0.6, 1.4, 10), np.resize([0.8, -0.8], 10)]


@pytest.fixture(scope="module")
def world():
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.normal(0, [0.01, 0.005], (1500, 2)), DATES, ["market", "value"])
    returns = factors.to_numpy() @ LOADINGS.T + rng.normal(0, 0.004, (1500, 10))
    return pd.DataFrame((1 + returns).cumprod(axis=0), DATES, list("ABCDEFGHIJ")), factors


def fitted(close, **inputs):
    return bl.Problem.from_prices(close, indicators=[], **inputs)


@pytest.mark.parametrize("settings", [{}, {"window": 700}])
def test_planted_loadings_are_found_and_leave_a_proper_residual(world, settings):
    arrays = fitted(world[0], factors=world[1], **settings).arrays
    B, F = arrays.factors.loadings, arrays.factors.covariance
    assert arrays.factors.names == ("market", "value")
    np.testing.assert_allclose(B, LOADINGS, atol=0.1)
    np.testing.assert_allclose(np.sqrt(F.diagonal()), [0.01, 0.005], rtol=0.2)
    residual = arrays.covariance - B @ F @ B.T
    np.testing.assert_allclose(residual.diagonal(), arrays.factors.specific)
    np.testing.assert_allclose(np.sqrt(np.linalg.eigvalsh(residual)), 0.004, rtol=0.3)


def test_a_factor_that_the_user_lacks_is_not_lost(world):
    covariance = fitted(world[0], factors=world[1][["market"]]).covariance
    tilt = LOADINGS[:, 1]
    truth = (tilt @ world[0].pct_change().T).var()
    assert tilt @ covariance @ tilt == pytest.approx(truth, rel=0.35)


def test_daily_factors_serve_monthly_prices_but_not_the_reverse(world):
    close, factors = world
    months = close.groupby(close.index.to_period("M")).tail(1).iloc[:-1]
    monthly = (1 + factors).resample("MS").prod() - 1
    a, b = (fitted(months, factors=table).arrays.factors.loadings for table in (factors, monthly))
    np.testing.assert_allclose(a, b, rtol=1e-9)
    np.testing.assert_allclose(a, LOADINGS, atol=0.4)
    with pytest.raises(bl.InputError, match="at least as often"):
        fitted(close, factors=monthly)


def test_later_factor_returns_are_not_used_and_an_early_end_is_named(world):
    close, factors = world
    a, b = (fitted(close, factors=f, as_of=DATES[900]) for f in (factors, factors.iloc[:901]))
    np.testing.assert_array_equal(a.covariance, b.covariance)
    notes = fitted(close, factors=factors.iloc[:1400]).provenance["notes"]
    assert f"The factors end on {DATES[1399]:%Y-%m-%d}" in " ".join(notes)


def test_groups_are_factors_even_with_one_member(world):
    groups = {"cheap": list("ACEGI"), "dear": list("BDFH"), "alone": ["J"]}
    problem = fitted(world[0], factors="groups", groups=groups)
    assert problem.arrays.factors.names == tuple(groups)
    np.testing.assert_allclose(problem.arrays.factors.loadings[-1], [0, 0, 1], atol=0.01)
    np.testing.assert_allclose(problem.covariance, world[0].pct_change().cov(), rtol=0.6)
    assert np.linalg.eigvalsh(problem.covariance).min() > 0


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"factors": "groups"}, "needs `groups`"),
        ({"factors": 3}, "statistical_factors=3"),
        ({"factors": "groups", "groups": {"x": ["Z"]}}, "Z|No group"),
        (
            {"factors": pd.DataFrame({"x": [0.01, -0.01]}, DATES[:2] - pd.Timedelta(days=70))},
            "no returns on",
        ),
    ],
)
def test_bad_factors_are_named(world, inputs, message):
    with pytest.raises(bl.InputError, match=message):
        fitted(Prices(world[0]), **inputs)
