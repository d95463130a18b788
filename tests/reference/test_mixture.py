import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bl_pymc as bl
from bl_pymc import omega, reference
from tests.problems import OMEGA, OMEGA_F, SIGMA, SIGMA0, THETA0, F, P, Q, problem

LIMIT = 4.5  # standard errors: about one false alarm in a thousand over this file


def assert_mean(draws, statistic, expected):
    gap = np.abs(statistic.mean(axis=0) - expected)
    assert np.all(gap <= LIMIT * draws.standard_error(statistic)), gap


def assert_draws_match(draws, moments, name="theta"):
    centred = draws[name] - moments.mean
    assert_mean(draws, draws[name], moments.mean)
    assert_mean(draws, centred[:, :, None] * centred[:, None, :], moments.covariance)


@pytest.mark.parametrize("feedback", [False, True])
def test_quadrature_equals_an_integral_written_out(feedback):
    p, scale = P[0], 0.05
    a, n, surprise, cross = p @ SIGMA0 @ p, p @ OMEGA_F @ p, p @ (F - THETA0), SIGMA0 @ p

    def expectation(function):
        def density(sd):
            evidence = stats.norm.pdf(surprise, 0, np.sqrt(a + sd**2 + n)) if feedback else 1
            return stats.halfcauchy.pdf(sd, scale=scale) * evidence

        def gain(sd):
            return 1 / (a + sd**2 + n * feedback)

        total = integrate.quad(density, 0, np.inf)[0]
        return integrate.quad(lambda sd: function(gain(sd)) * density(sd), 0, np.inf)[0] / total

    g, g2 = expectation(lambda g: g), expectation(lambda g: g**2)
    spread = -g + n * g2 * (not feedback) + surprise**2 * (g2 - g**2)
    prior = omega.HalfCauchy(scale=scale)
    result = reference.quadrature(problem([p]), "fiv", omega=prior, feedback=feedback)
    assert_allclose(result.mean, THETA0 + cross * g * surprise, rtol=1e-6)
    assert_allclose(result.covariance, SIGMA0 + spread * np.outer(cross, cross), rtol=1e-6)


@pytest.mark.parametrize("feedback", [False, True])
@pytest.mark.parametrize(
    ("views", "prior"), [(P[:1], omega.HalfCauchy()), (P, omega.Shared(omega.InverseGamma()))]
)
def test_exact_sampler_matches_quadrature(views, prior, feedback):
    options = {"omega": prior, "feedback": feedback}
    draws = reference.sample(problem(views), "fiv", draws=20_000, seed=1, **options)
    exact = reference.quadrature(problem(views), "fiv", **options)
    assert_draws_match(draws, exact)
    assert_draws_match(draws, exact.predictive(SIGMA), "r")


@pytest.mark.parametrize("model", ["blb", "mixed"])
def test_exact_sampler_matches_the_closed_form(model):
    stated = problem(P, Q, OMEGA)
    assert_draws_match(reference.sample(stated, model, seed=2), reference.posterior(stated, model))


def test_the_cut_leaves_q_and_omega_at_their_priors():
    draws = reference.sample(problem(), "fiv", seed=3, omega=omega.HalfCauchy(scale=0.05))
    assert_mean(draws, draws["q"], P @ F)
    assert_mean(draws, draws["omega"] < 0.05**2, 0.5)


def test_standard_error_of_resampled_draws_is_honest():
    exact = reference.quadrature(problem(P[:1]), "fiv", feedback=True).mean[0]
    z = []
    for seed in range(150):
        draws = reference.sample(problem(P[:1]), "fiv", draws=1000, seed=seed, feedback=True)
        means = draws["theta_mean"][:, 0]
        z.append((means.mean() - exact) / draws.standard_error(means))
    assert abs(np.std(z) - 1) < LIMIT / np.sqrt(2 * len(z))


def test_a_contradicted_view_is_discounted():
    wild = problem([[1, 0, 0]], [0.5], [0.02**2])
    fixed = reference.posterior(wild, "blb").mean[0]
    latent = reference.quadrature(wild, "blb", omega=omega.HalfCauchy()).mean[0]
    assert latent - THETA0[0] < 0.1 * (fixed - THETA0[0])


def test_proposals_reach_a_view_far_in_a_light_tail():
    wild, prior = problem([[1, 0, 0]], [0.45], [0.02**2]), omega.InverseGamma(6)
    draws = reference.sample(wild, "blb", omega=prior, seed=0)
    assert_draws_match(draws, reference.quadrature(wild, "blb", omega=prior))


def test_data_beyond_all_reach_are_refused():
    far = problem(np.eye(3), f=F + 3000)
    with pytest.raises(bl.InputError, match="too few to trust"):
        reference.sample(far, "fiv", draws=1000, seed=0, omega=omega.HalfNormal(), feedback=True)


def test_quadrature_refuses_several_scales():
    with pytest.raises(bl.InputError, match="one view, or a Shared scale"):
        reference.quadrature(problem(), "fiv")
