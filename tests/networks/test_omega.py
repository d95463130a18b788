"""Each prior's PyMC form against its SciPy sampler. studies/omega_priors.py has the full table."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc import omega
from bl_pymc.checks.calibration import INTERPRETED
from bl_pymc.checks.validation import against_reference
from studies.omega_priors import PRIORS, check
from tests.problems import P, Q, problem

LATENT = [prior for prior in PRIORS if hasattr(prior, "scale")]


def features(draws):
    """One variance, a ratio of two that shows their dependence, and any correlation."""
    variance = draws if draws.ndim == 2 else np.diagonal(draws, axis1=1, axis2=2)
    shown = list(
        np.log([variance[:, 0], variance[:, -1], variance[:, 0] / variance[:, -1]]).round(9)
    )
    if draws.ndim == 3:
        shown.append(draws[:, -1, 0] / np.sqrt(variance[:, 0] * variance[:, -1]))
    return shown


@pytest.mark.parametrize(
    "prior", [*LATENT, omega.InverseWishart(4.5), omega.LKJ(omega.LogNormal(), 0.7)], ids=repr
)
def test_forward_draws_match_the_reference(prior):
    case = problem(np.eye(3))
    model = bl.networks.fiv(case, omega=prior)
    ours = pm.draw(model["omega"], 1500, random_seed=0, mode=INTERPRETED)
    exact = bl.reference.sample(case, "fiv", omega=prior, seed=0)["omega"]
    for a, b in zip(features(ours), features(exact), strict=True):
        assert stats.ks_2samp(a, b).pvalue > 0.001 / 40


@pytest.mark.parametrize(
    ("prior", "k", "feedback"),
    [
        (omega.Horseshoe(), 30, False),
        pytest.param(omega.LKJ(), 3, True, marks=pytest.mark.study),
        (omega.InverseWishart(), 1, True),
    ],
    ids=repr,
)
def test_nuts_matches_the_reference_at_default_settings(prior, k, feedback):
    row = check(prior, k, feedback, "marginalised")
    assert row["agrees"] is True, row
    assert row["passed"], row


def test_one_view_takes_an_lkj_prior():
    model = bl.networks.fiv(problem([[1, 0, 0]]), omega=omega.LKJ())
    assert pm.draw(model["omega"], mode=INTERPRETED).shape == (1, 1)


def gamma(scale):
    return scale**2 * 3 / pm.Gamma("mine_gamma", 3, 1, dims="view")


def test_a_users_own_prior_is_sampled_validated_and_saved(tmp_path):
    mine, twin = omega.Custom(gamma), omega.InverseGamma(3)
    posterior = bl.fit(problem(), omega=mine, feedback=True, seed=0)
    built_in = bl.fit(problem(), omega=twin, feedback=True, method="exact")
    assert against_reference(posterior)["agrees"].all()
    assert against_reference(posterior, model=built_in._model)["agrees"].all()
    assert "mine_gamma[view 1]" in posterior.summary().index

    posterior.save(tmp_path / "run.nc")
    assert "gamma" in repr(bl.load(tmp_path / "run.nc"))
    assert "mine_gamma[view 1]" in bl.load(tmp_path / "run.nc").summary().index


def test_a_users_own_prior_is_compared_exactly():
    priors = {"mine": omega.Custom(gamma), "twin": omega.InverseGamma(3)}
    comparison = bl.compare(problem(P, Q), priors, model="blb", method="exact", seed=0)
    table = comparison.evidence()
    assert abs(table["log_evidence"].diff().iloc[1]) < 4 * np.hypot(*table["error"])
    assert "cannot tell" in comparison.favoured


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda scale: pm.HalfFlat("sd", dims="view"), "sd is flat"),
        (lambda scale: pm.HalfNormal("sd"), "must return 2 variances"),
        (lambda scale: None, "must return 2 variances"),
    ],
)
def test_a_prior_that_cannot_be_drawn_forward_is_refused(function, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(problem(), omega=omega.Custom(function), method="exact")
