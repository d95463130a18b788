import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc import reference
from bl_pymc.omega import PointMass
from tests import problems
from tests.problems import OMEGA, problem


def one_asset(omega_f=0.01):
    return bl.Problem([[0.2]], prior_mean=[0.05], features=bl.Features([0.1], [omega_f]))


def test_psi_makes_the_mean_of_sigma_prime_theorem_3_3s():
    t = reference.student_t(problem(), omega=PointMass(OMEGA), nu=12.5)
    mean, covariance = problems.theorem_3_3(OMEGA)
    assert_allclose(t.mean, mean)
    assert_allclose(stats.invwishart(12.5, t.psi).mean(), covariance)
    assert not np.allclose(t.psi / (12.5 - 3 + 1), covariance, rtol=0.1)  # as printed


def test_degrees_of_freedom_are_nu_minus_m_plus_one():
    t, rng = reference.student_t(problem()), np.random.default_rng(0)
    sigma_prime = stats.invwishart(5, t.psi).rvs(100_000, rng)
    standard = rng.normal(0, np.sqrt(sigma_prime[:, 0, 0] / t.scale[0, 0]))
    assert t.df == 3
    assert stats.kstest(standard, stats.t(t.df).cdf).pvalue > 0.001
    assert stats.kstest(standard, stats.t(5).cdf).pvalue < 1e-10  # as printed


@pytest.mark.parametrize("variances", [[0.03, 0.02], [0.003, 0.001]])
def test_omega_is_solved_from_psi(variances):
    psi = reference.student_t(problem(), omega=PointMass(variances)).psi
    solved = reference.student_t(problem(), psi=psi)
    assert_allclose(solved.psi, psi)
    assert np.linalg.eigvalsh(solved.omega - np.diag(variances)).min() > -1e-10


def test_of_two_solutions_the_more_cautious_is_taken():
    # Σ₀ = Ω^F = 0.01: Σ′ = Σ₀(1 − g) + g²Ω^F is 0.0084 at both g = 0.2 and g = 0.8.
    assert reference.student_t(one_asset(), psi=[[0.0084]]).omega == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("case", "psi", "why"),
    [
        (one_asset(), [[1.0]], "negative Ω₀"),
        (one_asset(), [[0.007]], "smaller than any"),
        (problem(), np.eye(3), "no view touches"),
    ],
)
def test_where_the_recipe_has_no_solution_it_says_why(case, psi, why):
    with pytest.raises(bl.InputError, match=why):
        reference.student_t(case, psi=psi)
