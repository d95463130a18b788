"""The paper's theorems, and each of its remarks on limits and recovery."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc import reference
from bl_pymc.omega import PointMass
from tests import problems
from tests.problems import OFFSET, OMEGA, OMEGA_F, SIGMA, SIGMA0, THETA0, F, P, Q, problem

FULL_RANK = np.array([[1, -1, 0], [0, 0.5, 0.5], [1, 0, 0.0]])


def assert_moments(moments, mean, covariance, atol=1e-12):
    assert_allclose(moments.mean, mean, atol=atol)
    assert_allclose(moments.covariance, covariance, atol=atol)


@pytest.mark.parametrize("model", ["classical", "blb"])
def test_theorem_2_1_and_lemma_2_1(model):
    G = inv(SIGMA0) + P.T @ inv(OMEGA) @ P
    mean = inv(G) @ (inv(SIGMA0) @ THETA0 + P.T @ inv(OMEGA) @ Q)
    assert_moments(reference.posterior(problem(P, Q, OMEGA), model), mean, inv(G))
    assert_moments(reference.predictive(problem(P, Q, OMEGA), model), mean, SIGMA + inv(G))


@pytest.mark.parametrize("gamma", [1, 0.6, -2, 0])
def test_theorem_3_1(gamma):
    mixed = problem(P, Q, OMEGA, gamma=gamma, offset=OFFSET)
    assert_moments(reference.posterior(mixed, "mixed"), *problems.theorem_3_1(gamma, gamma))


def test_theorem_3_2():
    covariance = inv(inv(SIGMA0) + inv(OMEGA_F))
    mean = covariance @ (inv(SIGMA0) @ THETA0 + inv(OMEGA_F) @ F)
    assert_moments(reference.posterior(problem(None), "slp"), mean, covariance)


def test_theorem_3_3_given_omega():
    omega = np.array([[0.003, 0.001], [0.001, 0.002]])
    given = reference.posterior(problem(), "fiv", omega=PointMass(omega))
    assert_moments(given, *problems.theorem_3_3(omega))


def test_joint_given_omega_is_blb_with_both_errors():
    joint = reference.posterior(problem(), "fiv", omega=PointMass(OMEGA), feedback=True)
    blb = reference.posterior(problem(P, P @ F, OMEGA + P @ OMEGA_F @ P.T), "blb")
    assert_moments(joint, blb.mean, blb.covariance)


def test_reverse_optimisation_in_both_conventions():
    w = np.array([0.5, 0.3, 0.2])
    assert_allclose(reference.implied_returns(w, SIGMA, SIGMA0, 3), 3 * (SIGMA + SIGMA0) @ w)
    assert_allclose(reference.implied_returns(w, SIGMA, SIGMA0, 3, "intrinsic"), 3 * SIGMA @ w)


def test_remark_classical_recovery():
    vague = reference.posterior(problem(P, Q, OMEGA, omega_f=1e10 * OMEGA_F), "mixed")
    blb = reference.posterior(problem(P, Q, OMEGA), "blb")
    assert_moments(vague, blb.mean, blb.covariance, atol=1e-9)


@pytest.mark.parametrize("variance", [1e-14, 0])
def test_remark_ground_truth_fixes_theta_but_not_returns(variance):
    truth = np.array([0.1, -0.02, 0.03])
    perfect = problem(FULL_RANK, FULL_RANK @ truth, [variance] * 3)
    assert_moments(reference.posterior(perfect, "mixed"), truth, 0, atol=1e-10)
    assert_moments(reference.predictive(perfect, "mixed"), truth, SIGMA, atol=1e-10)


def test_remark_ground_truth_needs_full_rank():
    truth = np.array([0.1, -0.02, 0.03])
    posterior = reference.posterior(problem(P, P @ truth, [0, 0]), "mixed")
    assert_allclose(P @ posterior.mean, P @ truth)
    assert np.abs(posterior.mean - truth).max() > 0.01


def test_remark_features_replace_views():
    q, omega = np.array([0.06, 0.11, 0.02]), np.diag([0.003, 0.001, 0.002])
    omega_f = inv(FULL_RANK.T @ inv(omega) @ FULL_RANK)
    slp = reference.posterior(problem(None, f=inv(FULL_RANK) @ q, omega_f=omega_f), "slp")
    blb = reference.posterior(problem(FULL_RANK, q, omega), "blb")
    assert_moments(slp, blb.mean, blb.covariance)


def test_remark_posterior_collapse_is_at_zero_omega_and_full_rank():
    def given(P, variance):
        return reference.posterior(problem(P), "fiv", omega=PointMass(variance))

    assert_moments(given(FULL_RANK, 0), F, OMEGA_F)
    assert_moments(given(FULL_RANK, 1e10), THETA0, SIGMA0, atol=1e-10)  # the printed Ω⁻¹ → 0
    assert np.abs(given(P, 0).mean - F).max() > 0.01


def test_remark_reintroducing_the_prior_gives_slp():
    joint = reference.posterior(problem(FULL_RANK), "fiv", omega=PointMass(0), feedback=True)
    slp = reference.posterior(problem(None), "slp")
    assert_moments(joint, slp.mean, slp.covariance)


def test_markowitz_is_the_case_of_a_historical_prior_and_no_information():
    history = bl.Problem(SIGMA, prior_mean=THETA0, tau=1e-12)
    weights = bl.fit(history, "blb", method="exact").weights("mean-variance")
    assert_allclose(weights, inv(2.5 * SIGMA) @ THETA0)


def test_a_mixture_has_no_gaussian_posterior():
    with pytest.raises(bl.InputError, match="not Gaussian"):
        reference.posterior(problem(), "fiv")
