"""The PyMC network against its equations, and against the NumPy reference."""

import numpy as np
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.planting import plant
from bl_pymc.inference.compiler import target_of
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.identity import density_gap
from bl_pymc.zoo import resolve
from tests.problems import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


@pytest.fixture(scope="module")
def problem():
    """With features, and with a source of scores."""
    planted = plant(assets=8, years=3, active_sd=0.3)
    is_score = planted.log["source"] == "good"
    log = planted.log.assign(score=planted.log["return"].where(is_score))
    log["return"] = log["return"].mask(is_score)
    return bl.Problem.from_prices(planted.prices, views=log, as_of="2013-11-29")


def test_the_network_has_the_likelihood_of_the_record(problem):
    model, record = resolve("blb", problem).generator(), problem.arrays.record
    rng, gaps = np.random.default_rng(0), []
    for level, *payoff in rng.normal(0, 0.3, (3, 9)):
        y = model["past_returns"].owner
        given = {model["prior_level"]: np.asarray(level), model["source_payoff"]: np.array(payoff)}
        mean, seen = evaluate([y.op.dist_params(y)[0], model["past_returns_value"]], given)
        beta = np.array([level, *payoff])
        expected = beta @ record.moment - beta @ record.gram @ beta / 2
        gaps.append(stats.norm.logpdf(seen, mean).sum() - expected)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize(
    ("model", "options"),
    [("blb", {"omega": bl.omega.HalfCauchy()}), ("mixed", {}), ("mixed", {"learn_features": True})],
)
def test_the_marginal_has_the_figures_density(problem, model, options):
    net = resolve(model, problem, **options).network().bl_pymc_network.in_miniature()
    assert density_gap(net, target_of(net.model, "factored")) < 1e-6


@pytest.mark.study
@pytest.mark.parametrize("prior", [None, bl.omega.HalfCauchy()], ids=repr)
def test_nuts_agrees_with_the_reference(prior):
    table = bl.validate(bl.read_spec(MODELS / "sources" / "spec.toml").problem, "blb", omega=prior)
    assert table["agrees"].all()
    assert table["converged"].all()


@pytest.mark.study
def test_nuts_agrees_with_the_reference_on_scores_and_learnt_features(problem):
    table = bl.validate(problem, "mixed", forms="default", learn_features=True)
    assert table["agrees"].all()
    assert table["converged"].all()


def test_todays_views_are_an_observed_node_that_can_be_simulated(problem):
    bound = resolve("blb", problem)
    model, rng = bound.network(centered=True), np.random.default_rng(0)
    assert model["q"] in model.observed_RVs
    drawn = bound.exact_draws(1, rng).values
    names = ("theta", "source_skill", "source_annual_bias", "source_annual_sd")
    q = model["q"].owner
    mean, sd = evaluate(list(q.op.dist_params(q)), {model[name]: drawn[name][0] for name in names})
    assert np.allclose([mean, sd**2], np.vstack(bound.view_law(drawn)), rtol=1e-9, atol=0)
