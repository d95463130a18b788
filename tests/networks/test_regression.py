"""The pooled regression three ways: NUTS, importance sampling, and the backtest's quadrature."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from bl_pymc.reference.pooled import draw_coefficients
from tests import planted


@pytest.fixture(scope="module")
def problem():
    return planted.problem(0.5, indicators=["ema", "sma", "rsi", "reversal"])


def reference(problem, shrinkage):
    """The means of β, |β| and β², and their standard errors over independent runs."""
    found, rng = problem.arrays.features.regression, np.random.default_rng(0)
    runs = np.array([draw_coefficients(found, 1000, rng, shrinkage)["beta"] for _ in range(12)])
    statistics = np.stack([runs, np.abs(runs), runs**2], axis=1).mean(axis=2)
    return statistics.mean(axis=0), stats.sem(statistics)


def assert_agrees(idata, problem, shrinkage):
    assert not idata["sample_stats"]["diverging"].any()
    beta, (means, errors) = idata["posterior"]["beta"], reference(problem, shrinkage)
    for i, statistic in enumerate((beta, abs(beta))):
        error = np.hypot(errors[i], az.mcse(statistic.to_dataset())["beta"])
        assert (abs(statistic.mean(("chain", "draw")) - means[i]) < 4 * error).all()


@pytest.mark.study
def test_a_horseshoe_learnt_inside_slp_agrees_with_the_reference(problem):
    posterior = bl.fit(problem, "slp", learn_features=True, shrinkage="horseshoe", seed=0)
    assert_agrees(posterior.idata, problem, "horseshoe")
    assert against_reference(posterior)["agrees"].all()


def test_learnt_coefficients_give_theta_the_whole_forecast_and_its_error(problem):
    signal, options = problem.arrays.features, {"learn_features": True, "seed": 0}
    draws = bl.reference.sample(problem, "slp", draws=4000, **options)
    error = draws["theta"] - signal.mean
    for statistic, expected in ((error, 0), (error**2, signal.covariance.diagonal())):
        assert (
            np.abs(statistic.mean(axis=0) - expected) < 4 * draws.standard_error(statistic)
        ).all()


@pytest.mark.study
def test_plain_pymc_samples_the_network(problem):
    with bl.networks.regression(problem):
        idata = pm.sample(nuts_sampler="nutpie", random_seed=0, cores=1, progressbar=False)
    assert_agrees(idata, problem, "normal")


@pytest.mark.study
@pytest.mark.parametrize(("model", "options"), [("mixed", {}), ("fiv", {})])
def test_other_models_learn_the_pooled_coefficients(model, options):
    problem = bl.Problem.from_prices(
        bl.datasets.prices(), macro=bl.datasets.unemployment(), views="MSFT - IBM = 2% ± 1%"
    )
    posterior = bl.fit(problem, model, learn_features=True, seed=0, **options)
    assert posterior.diagnostics.ok
    assert against_reference(posterior)["agrees"].all()


def test_the_backtests_quadrature_agrees_with_the_reference(problem):
    (first, _, second), errors = reference(problem, "normal")
    mean, covariance = problem.arrays.features.regression.posterior()
    assert (np.abs(mean - first) < 4 * errors[0]).all()
    assert (np.abs(covariance.diagonal() + mean**2 - second) < 4 * errors[2]).all()


@pytest.mark.parametrize("shrinkage", ["normal", "horseshoe"])
def test_the_density_is_the_one_stated(problem, shrinkage):
    found = problem.arrays.features.regression
    worth, beta = np.array([0.1, 0.2, 1.5]), np.array([0.01, -0.02, 0.0, 0.03, 0.4])
    point, scale = {"worth": worth, "beta": beta}, worth[[0, 0, 0, 1, 2]] / np.sqrt([3, 3, 3, 1, 1])
    expected = stats.halfcauchy.logpdf(worth, scale=[0.05, 0.05, 0.2]).sum()
    if shrinkage == "horseshoe":
        point |= {"local": np.array([0.5, 1, 2, 3, 4]), "slab": 0.7}
        scale = ((scale * point["local"]) ** -2 + 1 / 0.7) ** -0.5
        expected += stats.halfcauchy.logpdf(point["local"]).sum()
        expected += stats.invgamma.logpdf(0.7, 2, scale=2)
    expected += stats.norm.logpdf(
        beta, 0, scale * np.sqrt(found.years / found.gram.diagonal())
    ).sum()
    expected += stats.multivariate_normal.logpdf(found.moment, found.gram @ beta, found.noise)

    model = remove_value_transforms(bl.networks.regression(problem, shrinkage=shrinkage))
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected)
