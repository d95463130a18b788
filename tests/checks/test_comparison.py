import pytest

import bl_pymc as bl
from tests.problems import P, Q, problem


@pytest.fixture(scope="module")
def comparison():
    return bl.compare(problem(), method="exact", seed=0)


def test_each_prior_is_run_cut_and_joint_beside_fiv_t(comparison):
    assert len(comparison.posteriors) == 9
    assert list(comparison.weights().columns) == list(comparison.posteriors)
    assert comparison.theta().loc["half_cauchy, joint"].index.tolist() == ["A", "B", "C"]


def test_only_the_joint_model_learns_omega():
    far = problem([[1, 0, 0]], f=[0.55, 0, 0])  # 0.5 from the prior; Σ₀ + Ω^F is 0.004
    table = bl.compare(far, [bl.omega.HalfCauchy()], method="exact", seed=0).omega()
    median = table["median"].xs("view 1", level="view")
    # The median of 8000 half-Cauchy draws has a relative error of π/(2√8000).
    assert median["half_cauchy, cut"] == pytest.approx(0.004**0.5, rel=4 * 0.0176)
    assert 0.25 < median["half_cauchy, joint"] < 1


def test_the_approximation_has_the_mean_of_a_point_mass_but_not_its_tails(comparison):
    gaps = comparison.approximation().loc["point_mass, cut"]
    assert gaps["mean_gap"] == pytest.approx(0, abs=1e-12)
    # A standardised t₃ and a normal are 0.085 apart; draws add at most 2/√8000.
    assert gaps["kolmogorov"] == pytest.approx(0.085, abs=0.022)


def test_stated_views_are_compared_without_a_cut():
    priors = {"firm": bl.omega.PointMass(), "loose": bl.omega.HalfCauchy()}
    result = bl.compare(problem(P, Q), priors, model="blb", method="exact")
    assert list(result.posteriors) == ["firm", "loose"]
    assert result.approximation().empty


def test_a_model_in_which_omega_is_idle_is_refused():
    with pytest.raises(bl.InputError, match="cannot move θ"):
        bl.compare(problem(), model="slp")


def test_an_option_that_a_run_lacks_is_named():
    priors, brief = [bl.omega.PointMass()], {"method": "exact", "seed": 0, "draws": 100}
    with pytest.warns(bl.Notice, match="fiv-t does not take tau_prior"):
        bl.compare(problem(), priors, tau_prior=bl.omega.LogNormal(0.3), **brief)
    with pytest.warns(bl.Notice, match="No run of blb takes nu, feedback"):
        bl.compare(problem(P, Q), priors, model="blb", nu=9, feedback=True, **brief)
