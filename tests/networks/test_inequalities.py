"""NUTS on inequality and factor views, against a formula and against the exact sampler."""

import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.checks.validation import against_reference
from bl_pymc.errors import InputError
from bl_pymc.reference.gaussian import Moments
from tests import problems
from tests.reference.test_inequalities import SIGMA0, SPREAD, THETA0, on_paper, problem


def mean_agrees(posterior, mean):
    table = agreement(posterior._draws, "theta", Moments(mean, posterior.covariance.to_numpy()))
    return with_verdict(table[table["statistic"] == "mean"])["agrees"].all()


@pytest.mark.parametrize("sd", [0.01, 0])
def test_one_inequality_has_the_closed_form_mean_and_not_an_equations(sd):
    posterior = bl.fit(problem(f"A - B >= 4% ± {sd}"), "blb", seed=0)
    gain = SIGMA0 @ SPREAD / (SPREAD @ SIGMA0 @ SPREAD + sd**2)
    assert posterior.diagnostics.ok
    assert mean_agrees(posterior, on_paper(0.04, sd))
    assert not mean_agrees(posterior, THETA0 + gain * (0.04 - SPREAD @ THETA0))


def test_a_ranking_of_ten_assets_validates():
    names, rng = list("ABCDEFGHIJ"), np.random.default_rng(0)
    ranked = bl.Problem(
        0.015 + np.diag(rng.uniform(0.01, 0.06, 10)),
        assets=names,
        prior_mean=rng.uniform(0, 0.1, 10),
        views=" > ".join(names) + " ± 1%",
    )
    assert bl.validate(ranked, "blb", forms="default")[["agrees", "converged"]].all(axis=None)


@pytest.mark.parametrize("card", ["ranking", "factor-view"])
def test_the_cards_agree_with_their_reference(card):
    spec = bl.read_spec(problems.MODELS / card / "spec.toml")
    posterior = bl.fit(spec.problem, spec.model, seed=0, **spec.options)
    assert posterior.diagnostics.ok
    assert against_reference(posterior)["agrees"].all()


def test_calibration_refuses_them():
    with pytest.raises(InputError, match="inequalit"):
        bl.calibrate(problem("A > B"), "blb")
