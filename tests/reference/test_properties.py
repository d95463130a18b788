import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc import reference

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
CASES = [(name, False) for name in ("classical", "blb", "mixed", "slp", "fiv", "fiv-t")]
cases = st.sampled_from([*CASES, ("fiv", True)])


@st.composite
def inputs(draw):
    m = draw(st.integers(1, 6))
    k = draw(st.integers(1, m))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def covariance(n):
        root = rng.normal(0, 0.1, (n, n + 2))
        return root @ root.T

    return {
        "sigma": covariance(m),
        "sigma0": covariance(m) / 10,
        "omega_f": covariance(m) / 10,
        "omega": covariance(k) / 10,
        "P": rng.normal(size=(k, m)),
        "q": rng.normal(0, 0.1, k),
        "gamma": rng.uniform(0.2, 2),
    } | dict(zip(["theta0", "f", "offset"], rng.normal(0, 0.1, (3, m)), strict=True))


def solved(x, case, order=slice(None), unit=1.0):
    def square(matrix):
        return matrix[order][:, order] * unit**2

    views = bl.Views(
        x["P"][:, order],
        x["q"] * unit,
        x["omega"] * unit**2,
        gamma=x["gamma"],
        offset=x["offset"][order] * unit,
    )
    problem = bl.Problem(
        square(x["sigma"]),
        prior_mean=x["theta0"][order] * unit,
        prior_covariance=square(x["sigma0"]),
        views=views,
        features=bl.Features(x["f"][order] * unit, square(x["omega_f"])),
    )
    return reference.moments(problem, case[0], omega=bl.omega.PointMass(), feedback=case[1])


@seeded
@given(inputs(), cases, st.randoms())
def test_asset_order_only_reorders(x, case, random):
    order = random.sample(range(len(x["f"])), len(x["f"]))
    plain, shuffled = solved(x, case), solved(x, case, order)
    assert_allclose(shuffled.mean, plain.mean[order], atol=1e-10)
    assert_allclose(shuffled.covariance, plain.covariance[order][:, order], atol=1e-10)


@seeded
@given(inputs(), cases, st.sampled_from([1e-6, 1 / 252, 100]))
def test_units_only_rescale(x, case, unit):
    plain, scaled = solved(x, case), solved(x, case, unit=unit)
    assert_allclose(scaled.mean / unit, plain.mean, atol=1e-10)
    assert_allclose(scaled.covariance / unit**2, plain.covariance, atol=1e-10)


@seeded
@given(inputs(), cases)
def test_covariance_is_positive_definite_and_an_update_only_shrinks_it(x, case):
    covariance = solved(x, case).covariance
    assert_allclose(covariance, covariance.T, atol=1e-14)
    assert np.linalg.eigvalsh(covariance).min() > 0
    if case not in (("fiv", False), ("fiv-t", False)):  # the cut is no Bayesian update
        assert np.linalg.eigvalsh(x["sigma0"] - covariance).min() > -1e-12
