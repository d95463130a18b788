"""The exact method where views conflict, against an integral that shares no code with it."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.zoo import resolve
from tests import conflicting
from tests.conflicting import LAYOUTS, PRIORS, SD, problem, truth

LIMIT = 4.5  # standard errors, each from 20 replicates
FAMILIES = PRIORS | {"outlier": bl.omega.Outlier()}
HARD = {
    "one against the prior": (
        (0.31,),
    ),  # under InverseGamma, 1 in 10⁶ prior draws is near its mode
    "two against two": ((0.15, 0.152, -0.03, -0.031),),
    "two against the prior": ((0.4, 0.402),),
}
CASES = [  # `make test` has every layout and every family, and the studies each pairing of them
    pytest.param(name, family, marks=[] if name == "pair" or family == quick else pytest.mark.study)
    for name in (*LAYOUTS, *HARD)
    for quick in ["log_normal" if name == "six pairs" else "inverse_gamma"]
    for family in FAMILIES
]


def assert_right(draws, layout, family):
    mean, sd, _ = truth(layout, family)
    for statistic, expected in ((draws["theta"], mean), ((draws["theta"] - mean) ** 2, sd**2)):
        gap = np.abs(statistic.mean(axis=0) - expected)
        assert (gap < LIMIT * draws.standard_error(statistic)).all()
    assert (np.abs(draws["theta"].mean(axis=0) - mean) < 0.1 * sd).all()
    assert draws.diagnostics.ok


def test_the_integral_has_the_figures_that_were_worked_out_apart():
    (mean,), (sd,), log_evidence = truth(LAYOUTS["pair"], "inverse_gamma")
    assert (mean, sd, log_evidence) == pytest.approx((0.0202, 0.0687, -12.77), rel=3e-3)


@pytest.mark.parametrize(("name", "family"), CASES)
def test_every_mode_has_its_share_and_the_evidence_its_error(name, family):
    layout = (LAYOUTS | HARD)[name]
    model, rng = resolve("blb", problem(layout), omega=FAMILIES[family]), np.random.default_rng(0)
    assert_right(model.exact_draws(8000, rng), layout, family)
    found = model.evidence(rng)
    assert abs(found.log - truth(layout, family)[2]) < LIMIT * found.error < 1


@dataclass(frozen=True, repr=False)
class Own(bl.omega.ScalePrior, family="own_inverse_gamma"):
    def quantile(self, p):
        return np.sqrt(stats.invgamma.ppf(p, 3, scale=3))


def test_a_users_family_needs_only_its_quantiles():
    draws = bl.reference.sample(problem(LAYOUTS["pair"]), "blb", omega=Own(), seed=0)
    assert_right(draws, LAYOUTS["pair"], "inverse_gamma")


def test_beyond_a_familys_quantiles_it_says_so():
    sharp = problem(LAYOUTS["pair"], sd=1e-5)
    with pytest.raises(bl.InputError, match="further into a tail than its draws can reach"):
        bl.reference.sample(sharp, "blb", omega=Own(), seed=0)
    draws = bl.reference.sample(sharp, "blb", omega=bl.omega.InverseGamma(), seed=0)
    odds = np.exp((0.07**2 - 0.1**2) / 2 / conflicting.PRIOR_VARIANCE)  # the prior's, at each view
    first = draws["theta"][:, 0] > 0.065
    assert abs(first.mean() - odds / (1 + odds)) < LIMIT * draws.standard_error(first)


@pytest.mark.parametrize(
    "prior", [*PRIORS.values(), bl.omega.HalfNormal(), bl.omega.HalfStudentT()]
)
def test_the_table_of_a_family_is_its_quantile_function(prior):
    z = np.linspace(-6, 6, 1001)
    assert prior.from_normal(z) == pytest.approx(prior.quantile(stats.norm.cdf(z)), rel=1e-4)


def test_an_outlier_has_the_probability_that_bayes_rule_gives():
    layout, spread = ((0.17,),), np.sqrt(conflicting.PRIOR_VARIANCE + np.array([1, 25]) * 0.02**2)
    odds = np.array([0.8, 0.2]) * stats.norm.pdf(0.17, 0.05, spread)
    expected, prior = odds[1] / odds.sum(), bl.omega.Outlier(0.2, 5)
    posterior = bl.fit(problem(layout, 0.02), "blb", omega=prior, method="exact", seed=0)
    error = np.sqrt(expected * (1 - expected) / posterior.settings["effective_size"])
    assert abs(posterior.view_probabilities()["p_outlier"].item() - expected) < LIMIT * error


@pytest.mark.parametrize("bad", [{"prob": 0}, {"prob": 10}, {"factor": 1}, {"factor": "ten"}])
def test_an_outlier_needs_a_probability_and_a_factor_above_one(bad):
    with pytest.raises(bl.InputError, match=next(iter(bad))):
        bl.omega.Outlier(**bad)


def test_replicates_that_disagree_fail_the_run(monkeypatch):
    from bl_pymc.smc import moves

    monkeypatch.setattr(moves.Population, "mix", lambda self, beta: None)
    stated, prior = problem(LAYOUTS["six pairs"]), PRIORS["inverse_gamma"]
    with pytest.warns(bl.Notice, match="Do not trust this run of Sequential Monte Carlo"):
        assert not bl.fit(stated, "blb", omega=prior, method="exact", seed=0).diagnostics.ok


@pytest.mark.parametrize(
    ("prior", "said"),
    [(bl.omega.PointMass(), "draws are independent"), (bl.omega.LogNormal(), "Sequential Monte")],
)
def test_a_run_says_what_ran_and_still_does_when_loaded(prior, said, tmp_path):
    posterior = bl.fit(problem(((0.06,),), SD), "blb", omega=prior, method="exact", seed=0)
    posterior.save(tmp_path / "run.nc")
    assert said in repr(posterior)
    assert bl.load(tmp_path / "run.nc").diagnostics == posterior.diagnostics


def test_a_mode_beyond_a_flat_stretch_is_found_or_refused():
    """So sharp a view is either right or an outlier, and at 15 sds the outlier is far likelier."""
    stated, prior = problem(((0.72,),), sd=1e-6), bl.omega.InverseGamma()
    theta = np.linspace(-0.3, 0.5, 4001)
    weight = stats.norm.pdf(theta, 0.05, conflicting.PRIOR_VARIANCE**0.5) * (0.72 - theta) ** -7
    expected = weight @ theta / weight.sum()
    assert bl.reference.quadrature(stated, "blb", omega=prior).mean == pytest.approx([expected])
    draws = bl.reference.sample(stated, "blb", omega=prior, seed=0)
    assert abs(draws["theta"].mean() - expected) < LIMIT * draws.standard_error(draws["theta"])
    for solve, seed in ((bl.reference.sample, {"seed": 0}), (bl.reference.quadrature, {})):
        with pytest.raises(bl.InputError, match="tail"):
            solve(stated, "blb", omega=Own(), **seed)


@pytest.mark.parametrize("family", PRIORS)
def test_a_bound_and_a_view_that_break_it_have_their_modes(family):
    stated = bl.Problem(
        [[0.04]], assets=["A"], prior_mean=[0.05], views=["A >= 8% ± 1%", "A = 2% ± 1%"]
    )
    theta, errors = (
        np.arange(-0.3, 0.4, 1e-4) + 3e-5,
        np.sinh(np.arange(-14, 14, 1e-3) + 3e-4) / 100,
    )
    below = (np.exp(conflicting.log_error_density(family, errors)) * np.gradient(errors)).cumsum()
    weight = stats.norm.pdf(theta, 0.05, 0.002**0.5) * np.interp(
        (theta - 0.08) / 0.01, errors, below
    )
    weight *= np.exp(conflicting.log_error_density(family, (theta - 0.02) / 0.01))
    draws = bl.reference.sample(stated, "blb", omega=PRIORS[family], seed=0)
    gap = draws["theta"].mean() - np.average(theta, weights=weight)
    assert abs(gap) < LIMIT * draws.standard_error(draws["theta"])
