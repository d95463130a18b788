"""Beyond plug-in estimates: learnt coefficients, a prior on τ, t returns, two kinds of feature."""

from dataclasses import replace

import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from bl_pymc.estimation.estimates import History
from tests.problems import ASSETS, OMEGA_F, SIGMA, THETA0, F, P, problem

TRUE_BETA = np.array([[0.08, 0.0], [0.0, -0.1], [0.0, 0.0]])


def with_history():
    rng = np.random.default_rng(0)
    design = rng.standard_normal((300, 3, 2))
    returns = rng.multivariate_normal(THETA0, SIGMA, 300) + (design * TRUE_BETA).sum(axis=-1)
    history = History(("x", "y"), design, returns, np.ones((3, 2)))
    arrays = problem().arrays
    return bl.Problem._from_arrays(
        replace(arrays, features=replace(arrays.features, history=history))
    )


def two_signals():
    return bl.Problem(
        SIGMA,
        assets=ASSETS,
        prior_mean=THETA0,
        views=bl.Views(P),
        features=bl.Features(F, OMEGA_F),
        macro=bl.Features([0.0, 0.12, 0.1], [0.001, 0.002, 0.001]),
    )


OPTIONS = {"tau_prior": bl.omega.LogNormal(0.5), "returns_nu": 5, "asset_features": True}


@pytest.mark.study
def test_coefficients_are_learnt_inside_the_network():
    posterior = bl.fit(with_history(), "fiv", learn_features=True, feedback=True, seed=0)
    beta = posterior.idata["posterior"]["beta"]
    assert posterior.diagnostics.ok
    assert against_reference(posterior)["agrees"].all()
    assert np.all(
        np.abs(beta.mean(("chain", "draw")) - TRUE_BETA) < 4 * beta.std(("chain", "draw"))
    )
    assert beta.sel(asset="A", feature="x").quantile(0.001) > 0


def test_tau_prior_t_returns_and_both_kinds_of_feature():
    posterior = bl.fit(two_signals(), "fiv", seed=0, **OPTIONS)
    assert posterior.diagnostics.ok
    assert against_reference(posterior)["agrees"].all()
    for without in ("tau_prior", "returns_nu", "asset_features"):
        other = bl.fit(
            two_signals(), method="exact", **{k: OPTIONS[k] for k in OPTIONS.keys() - {without}}
        )
        assert not against_reference(posterior, model=other._model)["agrees"].all(), without


@pytest.mark.study
@pytest.mark.parametrize(
    ("case", "model", "options"),
    [
        (two_signals(), "fiv", OPTIONS),
        (two_signals(), "fiv", OPTIONS | {"feedback": True}),
        (with_history(), "slp", {"learn_features": True}),
        (with_history(), "fiv", {"learn_features": True}),
    ],
)
def test_both_forms_match_the_reference(case, model, options):
    table = bl.validate(case, model, **options)
    assert table["agrees"].all()
    assert table["converged"].all()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("blb", {"feedback": True}, "only to fiv"),
        ("fiv", {"feedbak": True}, "Did you mean 'feedback'"),
        ("fvi", {}, "Did you mean 'fiv'"),
        ("fiv", {"learn_features": True}, "history"),
        ("fiv", {"asset_features": True}, "macro"),
        ("fiv", {"returns_nu": 2}, "above 2"),
        ("fiv-t", {"omega": bl.omega.Sources()}, "needs blb or mixed"),
        ("fiv-t", {"nu": 4}, "above 4"),
        ("fiv", {"omega": 0.01}, "must be a prior"),
        ("blb", {}, "needs each view's expected return"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(problem(), model, method="exact", **options)
