"""A prior on Ω that is written in PyMC, by either method."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bl_pymc as bl
from bl_pymc.omega import Custom
from tests.conflicting import LAYOUTS, PRIOR_MEAN, PRIOR_VARIANCE, problem, truth

LIMIT = 4.5
MILD = ((0.12, 0.04),)
METHODS = ["exact", "nuts"]


def long(*values):
    """Each of these priors is compiled apart, so `make test` takes only one of a kind."""
    return pytest.param(*values, marks=pytest.mark.study)


def assert_mean(posterior, expected):
    theta = posterior.summary().iloc[0]
    error = theta.get("mcse_mean") or theta["sd"] / posterior.settings["effective_size"] ** 0.5
    assert posterior.diagnostics.ok
    assert abs(theta["mean"] - expected) < LIMIT * error


def on_a_grid(log_prior):
    """θ's mean and the log evidence of MILD ± 2%, under a prior on the logs of both multipliers."""
    a, b = np.meshgrid(*[np.linspace(-7, 7, 701)] * 2)
    b = b + 0.01
    first, second = (0.02 * np.exp([a, b])) ** 2
    precision = 1 / PRIOR_VARIANCE + 1 / first + 1 / second
    mean = (PRIOR_MEAN / PRIOR_VARIANCE + 0.12 / first + 0.04 / second) / precision
    log = (
        stats.norm.logpdf(mean, PRIOR_MEAN, PRIOR_VARIANCE**0.5) + np.log(2 * np.pi / precision) / 2
    )
    log += stats.norm.logpdf(0.12, mean, first**0.5) + stats.norm.logpdf(0.04, mean, second**0.5)
    log += log_prior(a, b) - special.logsumexp(log_prior(a, b))
    return (special.softmax(log) * mean).sum(), special.logsumexp(log)


def ordered(scale):
    transform = pm.distributions.transforms.ordered
    x = pm.Normal("x", dims="view", transform=transform, initval=[-1, 1])
    return (scale * pm.math.exp(x)) ** 2


def tilted(scale):
    x = pm.Normal("x", dims="view")
    pm.Potential("tilt", 2 * x[1])
    return (scale * pm.math.exp(x)) ** 2


@pytest.mark.parametrize(
    ("function", "log_prior"),
    [
        (ordered, lambda a, b: np.where(a < b, -(a**2 + b**2) / 2, -np.inf)),
        long(tilted, lambda a, b: 2 * b - (a**2 + b**2) / 2),
    ],
)
def test_the_exact_method_honours_what_a_forward_draw_would_not(function, log_prior):
    mean, log_evidence = on_a_grid(log_prior)
    comparison = bl.compare(
        problem(MILD, 0.02), [Custom(function)], model="blb", method="exact", seed=0
    )
    assert_mean(comparison.posteriors["custom"], mean)
    found = comparison.evidence().iloc[0]
    assert abs(found["log_evidence"] - log_evidence) < LIMIT * found["error"]


@pytest.mark.study
def test_the_exact_method_reaches_both_modes():
    prior = Custom(lambda scale: scale**2 * pm.InverseGamma("mine", 3, 3, dims="view"))
    posterior = bl.fit(problem(LAYOUTS["pair"]), "blb", omega=prior, method="exact", seed=0)
    assert_mean(posterior, truth(LAYOUTS["pair"], "inverse_gamma")[0][0])


@pytest.mark.parametrize("method", METHODS)
def test_a_discrete_node_is_sampled(method):
    prior = Custom(lambda scale: scale**2 * 100 ** pm.Bernoulli("wrong", 0.1, dims="view"))
    posterior = bl.fit(problem(MILD, 0.02), "blb", omega=prior, method=method, seed=0)
    assert_mean(posterior, truth(MILD, "outlier", 0.02)[0][0])


@pytest.mark.study
def test_a_count_with_no_upper_end_is_drawn_exactly():
    prior = Custom(lambda scale: scale**2 * (1 + pm.Poisson("count", 3)))
    draws = bl.reference.sample(problem(((0.05,),), 1e-4), "blb", omega=prior, seed=0)
    count = draws["count"].astype(float)  # the view is too sharp to say anything of it
    assert abs(count.mean() - 3) < LIMIT * draws.standard_error(count)
    assert abs((count == 0).mean() - np.exp(-3)) < LIMIT * draws.standard_error(count == 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_function_with_no_node_fixes_omega(method):
    prior = Custom(lambda scale: (0.1 * scale) ** 2)
    posterior = bl.fit(problem(((0.12,),), 0.2), "blb", omega=prior, method=method, seed=0)
    gain = PRIOR_VARIANCE / (PRIOR_VARIANCE + 0.02**2)
    assert posterior.mean.item() == pytest.approx(0.05 + gain * 0.07)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["sigma", long("tau"), long("theta0"), long("r")])
def test_a_nodes_name_changes_nothing(name, method):
    def fitted(name):
        prior = Custom(lambda scale: (scale * pm.LogNormal(name, 0, 1)) ** 2)
        return bl.fit(problem(MILD, 0.02), "blb", omega=prior, method=method, seed=0, draws=500)

    named, plain = fitted(name), fitted("mine")
    assert named.contributions().to_numpy() == pytest.approx(plain.contributions().to_numpy())
    assert {name, f"custom_{name}"} & set(named.summary().index)


def slab(scale):
    parts = [pm.LogNormal.dist(0, 0.01), pm.LogNormal.dist(np.log(10), 0.01)]
    return (scale * pm.Mixture("w", [0.9, 0.1], parts, dims="view")) ** 2


def gaps(scale):
    return (scale * (1 + pm.Categorical("c", [0.9, *[0] * 8, 0.1], dims="view"))) ** 2


def atoms(scale):
    """Each is at one end or the other of its range, but for one time in a million."""
    far = pm.Censored("w", pm.Normal.dist(-1e7 * 1.2815516, 1e7), lower=1, upper=10, dims="view")
    return (scale * far) ** 2


def no_density(scale):
    def random(rng=None, size=None):
        return np.where(rng.random(size) < 0.1, 10.0, 1.0)

    return (scale * pm.CustomDist("w", random=random, dims="view")) ** 2


def in_pairs(scale):
    return (scale * (1 + 9 * pm.Multinomial("c", 1, [0.9, 0.1], shape=(2, 2))[:, 1])) ** 2


@pytest.mark.parametrize(
    "function", [long(slab), long(gaps), atoms, long(no_density), long(in_pairs)]
)
def test_each_way_to_write_a_spike_and_slab_gives_its_posterior(function):
    layout = ((0.12, 0.09),)
    posterior = bl.fit(problem(layout), "blb", omega=Custom(function), method="exact", seed=0)
    assert_mean(posterior, truth(layout, "outlier")[0][0])
    found = posterior._model.evidence(np.random.default_rng(0))
    assert abs(found.log - truth(layout, "outlier")[2]) < LIMIT * found.error


@pytest.mark.study
def test_chains_that_miss_a_priors_own_mode_fail():
    def far_slab(scale):
        parts = [pm.LogNormal.dist(0, 0.3), pm.LogNormal.dist(8, 0.3)]
        w = pm.Mixture("w", [0.5, 0.5], parts, dims="view", initval=[1.0])
        return (scale * w) ** 2

    with pytest.warns(bl.Notice, match="Failed: modes"):  # and R-hat, for one, is content
        bl.fit(problem(((0.15,),), 1e-5), "blb", omega=Custom(far_slab), seed=0)


@pytest.mark.parametrize("shape", [long(()), long((1,)), (1, 1)])
def test_a_nodes_shape_changes_nothing(shape):
    prior = Custom(lambda scale: scale**2 * pm.InverseGamma("w", 3, 3, shape=shape).sum())
    posterior = bl.fit(problem(((0.32,),)), "blb", omega=prior, method="exact", seed=0)
    assert_mean(posterior, truth(((0.32,),), "inverse_gamma")[0][0])
