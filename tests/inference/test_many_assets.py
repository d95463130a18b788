"""A factor Σ gives the answers of its matrix, without ever being made into one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.estimation.estimates import Signal
from bl_pymc.lowrank import LowRank, updated
from bl_pymc.zoo import resolve

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
M, RNG = 120, np.random.default_rng(0)
SIGMA = LowRank.of(RNG.uniform(0.02, 0.08, M), RNG.normal(0.08, 0.05, (M, 3)))
OMEGA_F = updated(0.1 * SIGMA, RNG.normal(0, 0.02, (M, 2)))
F, P = RNG.normal(0.05, 0.05, M), np.eye(4, M) - np.eye(4, M, 5)


def market(form):
    views = bl.Views(P, [0.1, -0.1, 0.2, 0.0], [0.001, 0.0, 0.004, 0.002])
    stated = bl.Problem(SIGMA.matrix, prior_mean=np.full(M, 0.05), views=views)
    parts = {"covariance": form(SIGMA), "prior_covariance": form(0.05 * SIGMA)}
    arrays = replace(stated.arrays, **parts, features=Signal(F, form(OMEGA_F)))
    return bl.Problem._from_arrays(arrays)


DENSE, FACTORS = market(np.array), market(lambda covariance: covariance)
FIXED = {"omega": bl.omega.PointMass()}
MODELS = [("blb", {}), ("mixed", {}), ("slp", {}), ("fiv", {}), ("fiv", {"feedback": True})]


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_the_closed_forms(model, options, no_dense_matrix):
    expected = bl.reference.moments(DENSE, model, **FIXED, **options)
    found = resolve(model, FACTORS, **FIXED, **options).exact_moments(2000, 0)
    assert_allclose(found.mean, expected.mean)
    assert_allclose(found.covariance @ np.eye(M), expected.covariance, atol=1e-14)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_draws_and_the_saved_run(method, no_dense_matrix, tmp_path):
    """So sharp a prior on Ω leaves the closed form."""
    sharp = bl.omega.LogNormal(1e-4)
    bl.fit(FACTORS, "mixed", method=method, omega=sharp, seed=0, draws=500).save(
        tmp_path / "run.nc"
    )
    run, expected = bl.load(tmp_path / "run.nc"), bl.reference.posterior(DENSE, "mixed")
    table = with_verdict(agreement(run._draws, "theta", expected), 1e-12)
    assert table["agrees"].all()
    assert isinstance(run.problem.arrays.features.covariance, LowRank)
    # The variance of a variance from 2,000 draws is 2/2,000 of its square.
    assert_allclose(np.diag(run._moments.covariance), np.diag(expected.covariance), 4 / 1000**0.5)
