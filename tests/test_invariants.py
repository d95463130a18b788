"""Every model, with every option and by both methods, against what must always hold."""

from dataclasses import replace
from functools import cache
from itertools import product

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.checks import criticism
from bl_pymc.checks.planting import Source, plant
from bl_pymc.options import Options
from bl_pymc.zoo import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")

ERRORS = 5  # Monte Carlo ones: of 10,000 right figures, all are within them 99 times in 100
W = np.array([0.5, 0.3, 0.2])
VIEWS = ["A01 = 14% ± 4%", "A02 - A03 = -9% ± 5%"]
NAMES = (
    *("tau", "sigma", "bias", "covariance", "forecast", "forecast_asset", "omega", "slack"),
    *("theta_mean", "q", "beta", "source_sd", "source_skill", "active_sd"),
)
# Each option, and the others that it needs.
OPTIONS = {
    "plain": ({}, {}),
    "omega": ({"omega": bl.omega.LogNormal(0.5, scale=0.1)}, {}),
    "full omega": ({"omega": bl.omega.InverseWishart(12, scale=0.1)}, {}),
    "feedback": ({"feedback": True}, {}),
    "asset_features": ({"asset_features": True}, {}),
    "learn_features": ({"learn_features": True}, {}),
    "shrinkage": ({"shrinkage": "horseshoe"}, {"learn_features": True}),
    "tau_prior": ({"tau_prior": bl.omega.LogNormal(0.4)}, {}),
    "returns_nu": ({"returns_nu": 9}, {}),
    "latent_sigma": ({"latent_sigma": 8}, {}),
    "nu": ({"nu": 15}, {}),
    "psi": ({"psi": None}, {"nu": 15}),  # `keywords` makes one that the problem allows
}
EVERY_MODEL = (*MODELS, "blb on a log", "mixed on a log", "mixed under rolling", "own")
QUICK_BY_NUTS = {("blb", "plain"), ("fiv", "feedback"), ("mixed", "latent_sigma")}


def cases():
    for model, option, method in product(EVERY_MODEL, OPTIONS, ("exact", "nuts")):
        slow = method == "nuts" and (model, option) not in QUICK_BY_NUTS
        yield pytest.param(model, option, method, marks=[pytest.mark.study] * slow)


@cache
def problem_of(has_log=False, is_rolling=False):
    """Monthly, with a wide prior, so that a slip in θ's part shows beside Σ's."""
    sources = {"good": Source(1), "biased": Source(0.5, bias=0.05)}
    planted, rng = plant(sources, assets=3, years=6, seed=1), np.random.default_rng(0)
    prices = planted.prices.resample("ME").last()
    macro = pd.DataFrame({"growth": rng.standard_normal(len(prices))}, prices.index)
    hint = prices.pct_change().shift(-1) + rng.normal(0, 0.15, prices.shape)  # so features count
    hint.iloc[-1] = [0.2, -0.1, 0]
    views = planted.log if has_log else VIEWS
    settings = {"tau": 0.05, "indicators": [], "preset": "rolling" if is_rolling else None}
    return bl.Problem.from_prices(
        prices, views=views, macro=macro, features={"hint": hint}, **settings
    )


def build(problem):
    views, prior = problem.views, (problem.prior_mean.values, problem.prior_covariance.values)
    with pm.Model(coords={"asset": problem.assets}) as model:
        theta = pm.MvNormal("theta", *prior, dims="asset")
        omega = bl.networks.view_covariance(problem)
        pm.MvNormal("q", views.P.values @ theta, omega, observed=views.q.values)
    return model


OWN = bl.Model("own", build, lambda problem: bl.reference.moments(problem, "blb"))


def keywords(option):
    given, needs = OPTIONS[option]
    if "psi" in given:
        doubtful = bl.omega.PointMass(0.3**2)
        psi = bl.reference.student_t(problem_of(), omega=doubtful, **needs).psi
        given = {"psi": 12**2 * psi}
    return given | needs


@cache
def fitted(model, option, method):
    """The posterior, or the error that refuses it."""
    problem = problem_of("log" in model, "rolling" in model)
    model = OWN if model == "own" else model.split()[0]
    try:
        return bl.fit(problem, model, method=method, seed=0, draws=1000, **keywords(option))
    except bl.InputError as error:
        return error


def draws(posterior, name):
    return posterior.idata["posterior"][name].values


def assert_mean(statistic, value, what):
    """That `value` is the mean of `statistic`, (chain, draw, ...), to Monte Carlo error."""
    error = np.array(
        [
            az.mcse(column, method="mean") if np.ptp(column) else 0
            for column in np.moveaxis(statistic.reshape(*statistic.shape[:2], -1), -1, 0)
        ]
    )
    gap = np.abs(statistic.mean(axis=(0, 1)) - value).ravel()
    assert (gap <= ERRORS * error + 1e-12).all(), f"{what}: {gap / error} standard errors off"


def products(x):
    centred = x - x.mean(axis=(0, 1))
    return centred[..., :, None] * centred[..., None, :]


def test_every_option_is_crossed():
    assert {key for given, _ in OPTIONS.values() for key in given} == {*Options.__annotations__}


def check_summaries(posterior):
    theta, r = draws(posterior, "theta"), draws(posterior, "r")
    assert_mean(theta, posterior.mean.values, "θ's mean")
    assert_mean(r, posterior.mean.values, "r's mean")
    assert_mean(products(r), posterior.predictive_covariance.values, "r's covariance")
    if posterior.model != "fiv-t" or posterior._variant.nu > 10:  # else θ has no fourth moment
        assert_mean(products(theta), posterior.covariance.values, "θ's covariance")

    risk, held = posterior.portfolio_risk(W), r @ W
    assert_mean(held, risk["mean"], "the portfolio's mean")
    assert risk["sd"] == pytest.approx(np.sqrt(W @ posterior.predictive_covariance @ W))
    assert_mean(1.0 * (held < -risk["VaR"]), 0.05, "breaches of the VaR")
    assert_mean(np.maximum(-risk["VaR"] - held, 0) / 0.05, risk["CVaR"] - risk["VaR"], "CVaR")
    assert_allclose(posterior.portfolio_risk(W, horizon=1 + 1e-6), risk, atol=1e-4)

    for name, x in (("theta", theta), ("r", r)):
        row = posterior.summary().loc[f"{name}[A01]"]
        assert_mean(1.0 * (x[..., 0] < row["lower"]), 0.05, f"{name}'s interval")
    best = np.linalg.solve(2.5 * posterior.predictive_covariance, posterior.mean)
    assert_allclose(posterior.weights("mean-variance"), best, atol=1e-5)


def check_replicates(posterior):
    """Against q ~ N(Pθ, Ω), with a forecast's own error where it stands in for the view."""
    variant, given = posterior._variant, posterior.idata["posterior"]
    if posterior.model == "own" or (posterior.model == "slp" and "forecast" in given):
        with pytest.raises(bl.InputError, match=r"knows how its views|no view is observed"):
            posterior.predictive_check()
        return
    check, P = posterior.predictive_check(), variant.views.P
    if "source_skill" not in given:  # tests/sources holds those to the network's own law
        omega = draws(posterior, "omega").mean((0, 1)) if "omega" in given else variant.omega
        omega = (np.diag(omega) if omega.ndim == 2 else omega) * (posterior.model != "slp")
        signal = variant.theta_signal if posterior.model == "slp" else variant.view_signal
        error = np.diag(P @ signal.covariance @ P.T) if signal else 0
        views = draws(posterior, "theta") @ P.T
        assert_allclose(check["mean"], views.mean(axis=(0, 1)))
        assert_allclose(check["sd"] ** 2, views.var(axis=(0, 1)) + omega + error)

    # The report's replicates. Their noise must be new: neither θ's, nor anything else's.
    replicates = posterior._replicates
    again = replicates.draws(posterior.settings["seed"]).values.reshape(4, -1, len(P))
    assert_mean(1.0 * (again > replicates.said.values), check["p_value"].values, "p-values")
    noise = (again.reshape(-1, len(P)) - replicates.mean) / np.sqrt(replicates.variance)
    both = np.hstack([noise, *(draws(posterior, n).reshape(-1, 3) for n in ("theta", "r"))])
    assert np.abs(np.corrcoef(both.T)[: len(P), len(P) :]).max() < ERRORS / np.sqrt(len(noise))
    assert np.abs(noise.var(axis=0) - 1).max() < ERRORS * np.sqrt(2 / len(noise))


def results(posterior):
    tables = [
        posterior.mean,
        posterior.predictive_covariance,
        posterior.weight_intervals("mean-variance", draws=8),
        posterior.contributions(),
        posterior.view_probabilities(),
        posterior.portfolio_risk(W, level=0.99),
    ]
    if criticism.has_replicates(posterior):
        tables.append(posterior.predictive_check())
    if posterior._model.is_linear_gaussian and criticism.is_criticisable(posterior):
        tables.append(criticism.sensitivity(posterior))
    return np.concatenate([np.ravel(table) for table in tables])


def check_names(posterior):
    """With draws of other nodes beside the model's own, under every name that is free."""
    idata, rng = posterior.idata.copy(), np.random.default_rng(0)
    shape = draws(posterior, "theta").shape[:2]
    taken = {*idata["posterior"].data_vars}
    others = {n: (("chain", "draw"), 5 + rng.random(shape)) for n in NAMES if n not in taken}
    idata["posterior"] = idata["posterior"].to_dataset().assign(others)
    np.testing.assert_array_equal(results(replace(posterior, idata=idata)), results(posterior))


def check_option(posterior, model, option, method):
    needed = [name for name, (given, _) in OPTIONS.items() if given == OPTIONS[option][1]]
    without = fitted(model, needed[0], method)
    if isinstance(posterior, bl.InputError):
        assert any(key in str(posterior) for key in keywords(option)) or "log" in str(posterior)
        takes = OWN.takes_options if model == "own" else MODELS[model.split()[0]].takes_options
        is_unfit = "log" in model or ("rolling" in model and option == "shrinkage")
        assert is_unfit or not {*keywords(option)} <= {*takes}, posterior
        return
    if option in ("returns_nu", "latent_sigma"):
        tails = [p.portfolio_risk(W, level=0.999) for p in (posterior, without)]
        assert tails[0]["CVaR"] / tails[0]["sd"] > 1.03 * tails[1]["CVaR"] / tails[1]["sd"]
    elif model == "slp" and "omega" in option:  # there Ω moves q alone
        assert draws(posterior, "omega").mean() != draws(without, "omega").mean()
    else:  # The two share a seed, so an option that was dropped would leave the same figures.
        assert not np.allclose(*(p.portfolio_risk(W) for p in (posterior, without)), rtol=1e-6)


@pytest.mark.parametrize(("model", "option", "method"), list(cases()))
def test_what_must_always_hold(model, option, method):
    posterior = fitted(model, option, method)
    if option != "plain":
        check_option(posterior, model, option, method)
        if isinstance(posterior, bl.InputError):
            return
    check_summaries(posterior)
    check_replicates(posterior)
    check_names(posterior)


def with_nodes(names, inside_prior):
    """blb, with nodes that have nothing to do with it: half of them free, half deterministic."""

    def declare():
        for free, derived in zip(names[::2], names[1::2], strict=True):
            pm.Deterministic(derived, 2 * pm.Normal(free, 5, 0.1))

    def prior(scale):
        declare()
        return (scale * pm.LogNormal("stretch", 0, 0.3)) ** 2

    options = {"omega": bl.omega.Custom(prior)} if inside_prior else {}
    with bl.networks.blb(problem_of(), **options) as model:
        if not inside_prior:
            declare()
    return model


@pytest.mark.parametrize(
    ("inside_prior", "marginalize"),
    [
        (False, True),
        *(
            pytest.param(*x, marks=pytest.mark.study)
            for x in [(False, False), (True, True), (True, False)]
        ),
    ],
)
def test_a_nodes_name_changes_nothing(inside_prior, marginalize):
    names = ("tau", "covariance", "bias", "theta_mean", "forecast", "slack")
    names += ("sigma", "omega") * inside_prior  # PyMC refuses an added node of a name that is taken
    named, plain = (
        bl.sample(with_nodes(each, inside_prior), marginalize=marginalize, seed=0, draws=200)
        for each in (names, [f"node_{i}" for i in range(len(names))])
    )
    assert_allclose(results(named), results(plain), rtol=1e-6, atol=1e-12)
    assert len(named.summary()) == len(plain.summary())


def test_fiv_t_says_how_little_it_takes_of_a_prior_on_omega():
    with pytest.warns(bl.Notice, match="squared scale"):
        bl.reference.student_t(problem_of(), omega=bl.omega.HalfCauchy())
    with pytest.warns(bl.Notice, match="omega is not used"):
        bl.reference.student_t(problem_of(), omega=bl.omega.PointMass(), **keywords("psi"))
