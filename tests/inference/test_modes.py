"""NUTS where views conflict, or a node is discrete: it is right, or it says that it may not be."""

import numpy as np
import pymc as pm
import pytest

import bl_pymc as bl
from bl_pymc.inference.nuts import Nuts
from tests.conflicting import LAYOUTS, PRIORS, problem, truth

LIMIT = 4.5
PAIR = LAYOUTS["pair"]
OTHERS = ((0.15, 0.152, -0.03, -0.031),), ((0.06, 0.08), (0.1,))


def assert_right(posterior, layout, family):
    (mean, sd, _), theta = truth(layout, family), posterior.summary().iloc[: len(layout)]
    assert posterior.diagnostics.ok, posterior.diagnostics
    assert (np.abs(theta["mean"] - mean) < LIMIT * theta["mcse_mean"]).all()
    assert (np.abs(theta["sd"] - sd) < LIMIT * theta["mcse_sd"]).all()


@pytest.mark.xdist_group("modes")
def test_chains_jump_between_the_modes_of_a_pair():
    posterior = bl.fit(problem(PAIR), "blb", omega=PRIORS["inverse_gamma"], seed=0, draws=1000)
    assert_right(posterior, PAIR, "inverse_gamma")
    assert posterior.settings["sampler"] == "nuts+metropolis"


@pytest.mark.xdist_group("modes")
def test_chains_that_all_sit_in_one_mode_fail_and_name_the_views(monkeypatch):
    def in_one_mode(nuts, *arguments):
        points, stats = by_nutpie(nuts, *arguments)
        return np.sort(points), stats  # the views mirror each other, and so do their scales

    by_nutpie = Nuts._by_nutpie
    monkeypatch.setattr(Nuts, "_by_nutpie", in_one_mode)
    monkeypatch.setattr(Nuts, "pilot", lambda *_: None)
    with pytest.warns(bl.Notice, match="modes.*'view 1', 'view 2'.*method=\"exact\""):
        posterior = bl.fit(
            problem(((0.135, -0.035),)), "blb", omega=PRIORS["inverse_gamma"], seed=0
        )
    passed = {check.name: check.passed for check in posterior.diagnostics.checks}
    assert passed["R-hat"]
    assert not passed["modes"]


@pytest.mark.study
def test_a_users_student_t_network_has_both_modes():
    def build(problem):
        views = problem.views
        with pm.Model(coords={"asset": problem.assets}) as model:
            theta = pm.Normal("theta", 0.05, 0.002**0.5, dims="asset")
            mean = views.P.values @ theta
            pm.StudentT("q", nu=6, mu=mean, sigma=views.sd.values, observed=views.q.values)
        return model

    posterior = bl.fit(problem(PAIR), bl.Model("student", build), seed=0, draws=1000)
    assert_right(posterior, PAIR, "inverse_gamma")


@pytest.mark.parametrize(
    "layout", [PAIR, *(pytest.param(each, marks=pytest.mark.study) for each in OTHERS)]
)
@pytest.mark.xdist_group("outlier")
def test_outliers_are_sampled(layout):
    posterior = bl.fit(problem(layout), "blb", omega=bl.omega.Outlier(), seed=0)
    assert_right(posterior, layout, "outlier")
    assert posterior.view_probabilities()["p_outlier"].between(0.01, 0.99).all()


@pytest.mark.study
@pytest.mark.parametrize("prior", ["inverse_gamma", "outlier"])
def test_the_figure_itself_has_both_modes(prior):
    omega = PRIORS.get(prior, bl.omega.Outlier())
    posterior = bl.fit(problem(PAIR), "blb", omega=omega, seed=0, marginalize=False)
    assert_right(posterior, PAIR, prior)
