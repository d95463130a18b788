"""The default networks are generative models, so PyMC's own tools mean what they say."""

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
from pytensor.graph import graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.checks.calibration import INTERPRETED
from bl_pymc.checks.validation import against_reference
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.reference.gaussian import Moments
from tests.problems import OMEGA, OMEGA_F, SIGMA0, THETA0, F, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
QUICK = {"compile_kwargs": {"mode": INTERPRETED}}
VARIANCE, VIEW_VARIANCE = np.diag(OMEGA_F), np.diag(OMEGA)
PICKS = np.eye(2, 3)
# The options, and the observed node: its name and data, its parent and loadings, and its variance.
FIGURES = {
    "blb": ({}, "q", Q, "theta", PICKS, VIEW_VARIANCE),
    "mixed": ({}, "q", Q, "theta", PICKS, VIEW_VARIANCE),
    "slp": ({}, "f", F, "theta", np.eye(3), VARIANCE),
    "fiv": ({"feedback": True}, "f", F[:2], "q", np.eye(2), VARIANCE[:2]),
}
CASE = problem(PICKS, Q, VIEW_VARIANCE, omega_f=VARIANCE)


def network(name, **options):
    options = {"omega": bl.omega.PointMass()} | FIGURES[name][0] | options
    return getattr(bl.networks, name)(CASE, **options)


def follows(draws, name, mean, covariance):
    """For independent draws, which ArviZ needs as two chains."""
    halves = draws.to_dataset()[[name]].coarsen(draw=draws.sizes["draw"] // 2)
    chains = halves.construct(draw=("half", "draw")).stack(run=("chain", "half"))
    chains = chains.drop_vars(["run", "chain", "half", "draw"]).rename(run="chain")
    table = agreement(chains.transpose("chain", "draw", ...), name, Moments(mean, covariance))
    return with_verdict(table)["agrees"].all()


@pytest.mark.parametrize("name", FIGURES)
def test_prior_predictive_draws_of_theta_are_the_prior(name):
    prior = pm.sample_prior_predictive(600, network(name), ["theta"], random_seed=0, **QUICK)
    options = {"omega": bl.omega.PointMass()} | FIGURES[name][0]
    posterior = bl.reference.posterior(CASE, name, **options)
    assert follows(prior["prior"], "theta", THETA0, SIGMA0)
    assert not follows(prior["prior"], "theta", posterior.mean, posterior.covariance)


@pytest.mark.filterwarnings("error:The following trace variables", "ignore:Estimated shape")
@pytest.mark.parametrize("name", FIGURES)
def test_posterior_predictive_draws_and_log_likelihoods_follow_the_posterior(name):
    _, node, data, parent, H, variance = FIGURES[name]
    model = network(name)
    idata = bl.sample(model, seed=0, chains=2, draws=300).idata
    centre = idata["posterior"][parent].values @ H.T

    again = pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False, **QUICK)
    errors = (again["posterior_predictive"][node].values - centre) / np.sqrt(variance)
    assert stats.kstest(errors.ravel(), "norm").pvalue > 0.001 / 4

    pm.compute_log_likelihood(idata, model=model, progressbar=False, **QUICK)
    expected = stats.norm.logpdf(data, centre, np.sqrt(variance))
    np.testing.assert_allclose(idata["log_likelihood"][node], expected)
    assert az.loo(idata, var_name=node, pointwise=True).elpd_i.shape == data.shape


@pytest.mark.parametrize("name", FIGURES)
def test_an_intervention_on_theta_moves_q(name):
    theta = np.array([1.0, -2.0, 0.0])
    forced = pm.do(network(name), {"theta": theta})
    q = pm.draw(forced["q"], 200, random_seed=0, mode=INTERPRETED)
    assert np.all(np.abs(q.mean(axis=0) - PICKS @ theta) < 4 * np.sqrt(VIEW_VARIANCE / 200))


def test_observing_fivs_views_makes_it_blb():
    seen = pm.observe(network("fiv"), {"q": Q})
    seen = pm.model.transform.conditioning.remove_value_transforms(seen)
    logp = seen.logp([seen["theta"], seen["q"]])
    expected = stats.multivariate_normal.logpdf(F, THETA0, SIGMA0)
    expected += stats.norm.logpdf(Q, PICKS @ F, np.sqrt(VIEW_VARIANCE)).sum()
    assert logp.eval({"theta": F}, mode=INTERPRETED) == pytest.approx(expected)


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "options"), [*((name, f[0]) for name, f in FIGURES.items()), ("fiv", {})]
)
def test_plain_pymc_agrees_with_the_reference_under_a_half_cauchy(name, options):
    model = getattr(bl.networks, name)(problem(P, Q), omega=bl.omega.HalfCauchy(), **options)
    idata = pm.sample(2000, model=model, chains=4, random_seed=0, progressbar=False)
    divergences = int(idata["sample_stats"]["diverging"].sum())
    print(name, options, "divergences:", divergences)
    assert divergences <= 8  # one in a thousand
    posterior = bl.Posterior.from_draws(idata, problem(P, Q))
    assert against_reference(posterior, model=model.bl_pymc_model)["agrees"].all()


def test_data_are_constants_within_pm_sample_and_nowhere_else(monkeypatch):
    def data_in(model):
        inputs = graph_inputs([model.logp(), *model.unobserved_value_vars])
        return {v.name for v in inputs if isinstance(v, TensorSharedVariable)}

    class SeenError(Exception):
        pass

    def look(model, **_):
        [logp] = evaluate([model.logp()], dict.fromkeys(model.value_vars, np.zeros(3)))
        raise SeenError(data_in(model), logp)

    model = network("blb")
    pm.set_data({"q_value": 5 * Q}, model)
    monkeypatch.setattr(nutpie, "compile_pymc_model", look)
    with pytest.raises(SeenError) as seen:
        pm.sample(model=model, progressbar=False)
    [live] = evaluate([model.logp()], dict.fromkeys(model.value_vars, np.zeros(3)))
    assert seen.value.args == (set(), pytest.approx(live))
    assert {"q_value", "theta0", "sigma0"} <= data_in(model)


@pytest.mark.parametrize("name", ["mixed", "fiv"])
def test_data_may_not_correlate_errors_that_were_built_independent(name):
    model = network(name)
    with pytest.raises(ValueError, match="'omega' must have 1 dim"):
        pm.set_data({"omega": OMEGA + 1e-4}, model)
    for each in (model.copy(), model):
        pm.set_data({"omega_f": OMEGA_F}, each)
        with pytest.raises(bl.InputError, match="build the network again"):
            bl.sample(each, problem=CASE)
    with pytest.raises(bl.InputError, match="build the network again"):
        pm.sample(model=model, progressbar=False)

    pm.set_data({"omega_f": np.diag(4 * VARIANCE)}, model)
    [sd] = evaluate([model["f"].owner.inputs[-1]], {})
    np.testing.assert_allclose(sd, 2 * np.sqrt(VARIANCE[: len(sd)]))
