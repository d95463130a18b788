"""The catalogue's specs, run as a user would, and the errata that the same comparison exposes."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv

import bl_pymc as bl
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.checks.validation import against_reference
from bl_pymc.cli import main
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo import MODELS
from tests import problems
from tests.problems import OFFSET, OMEGA, OMEGA_F, SIGMA, SIGMA0, THETA0, F, P, Q, problem


def accepts(posterior, name, mean, covariance):
    table = agreement(posterior._draws, name, Moments(mean, covariance))
    return with_verdict(table)["agrees"].all()


@pytest.mark.parametrize("name", MODELS)
def test_both_forms_agree_with_the_reference_and_the_spec_runs(name, tmp_path, capsys):
    spec = str(problems.MODELS / name / "spec.toml")
    assert main(["validate", spec]) == 0
    assert capsys.readouterr().out.count("statistics agree") == 2

    assert main(["fit", spec, "--no-report", "--out", str(tmp_path)]) == 0
    assert bl.load(tmp_path).model == name
    assert pd.read_csv(tmp_path / "summary.csv")["r_hat"].max() <= 1.01
    assert (problems.MODELS / name / "README.md").is_file()


def test_the_joint_posterior_agrees_with_its_own_reference_but_not_with_theorem_3_3():
    prior = bl.omega.InverseGamma(8)
    model = bl.networks.fiv(problem(), centered=True, omega=prior, feedback=True)
    joint = bl.sample(model, seed=0, target_accept=0.95)
    theorem = bl.fit(problem(), omega=prior, method="exact")._model
    assert joint.diagnostics.ok
    assert against_reference(joint)["agrees"].all()
    assert not against_reference(joint, model=theorem).head(1).agrees.any()
    assert bl.validate(problem(), forms="default", feedback=True)["agrees"].all()


def test_mixed_needs_gamma_squared():
    case = problem(P, Q, OMEGA, gamma=0.6, offset=OFFSET)
    posterior = bl.sample(bl.networks.mixed(case, centered=True), seed=0)
    assert accepts(posterior, "theta", *problems.theorem_3_1(0.6, 0.6))
    assert not accepts(posterior, "theta", *problems.theorem_3_1(0.6, 1))


def test_slp_mean_needs_the_inverse():
    model = bl.networks.slp(problem(), centered=True, omega=bl.omega.PointMass())
    posterior = bl.sample(model, seed=0)
    G, pull = inv(SIGMA0) + inv(OMEGA_F), inv(SIGMA0) @ THETA0 + inv(OMEGA_F) @ F
    assert accepts(posterior, "r", inv(G) @ pull, SIGMA + inv(G))
    assert not accepts(posterior, "r", G @ pull, SIGMA + inv(G))


def test_fiv_t_has_fewer_degrees_of_freedom_than_printed():
    spec = bl.read_spec(problems.MODELS / "fiv-t" / "spec.toml")
    posterior = bl.fit(spec.problem, "fiv-t", seed=0, **spec.options)
    t, rng = bl.reference.student_t(spec.problem, **spec.options), np.random.default_rng(0)

    def accepts_df(df):
        draws = bl.reference.sample(spec.problem, "fiv-t", draws=20_000, seed=0, **spec.options)
        normal = rng.multivariate_normal(np.zeros(3), t.scale, 20_000)
        draws.values["theta"] = t.mean + normal / np.sqrt(rng.chisquare(df, (20_000, 1)) / df)
        table = agreement(posterior._draws, "theta", None, draws, moments=False)
        return with_verdict(table)["agrees"].all()

    assert accepts_df(3)
    assert not accepts_df(5)
