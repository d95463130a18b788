import pytest

import bl_pymc as bl
from tests.problems import problem

pytestmark = pytest.mark.xdist_group("joint")


def test_the_joint_model_is_calibrated():
    result = bl.calibrate(problem(), "fiv", simulations=200)
    assert result.ok, result
    assert result.ranks.shape == (200, 8)
    assert result.ranks.stack().between(0, 99).all()


def test_a_wrong_prior_is_caught():
    truth = {"omega": bl.omega.HalfCauchy(scale=0.01)}
    assert not bl.calibrate(problem(), "fiv", simulations=100, truth=truth).ok


def test_a_model_that_cannot_be_simulated_says_so():
    with pytest.raises(bl.InputError, match="simulates data from the prior"):
        bl.calibrate(problem(), "fiv-t")


@pytest.mark.study
def test_a_discrete_prior_is_calibrated():
    stated = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    assert bl.calibrate(stated, "blb", omega=bl.omega.Outlier(0.3), simulations=50, seed=0).ok
