"""What `sample` runs and the figure that it stands for are one density."""

import warnings
from collections import deque

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.traversal import ancestors, toposort
from scipy.stats import multivariate_normal as normal

import bl_pymc as bl
from bl_pymc.inference import compiler
from bl_pymc.inference.compiler import target_of
from bl_pymc.inference.density import Density, marginal_form
from bl_pymc.inference.diagonal_omega import Misfit, _split
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.graphs import _without_log1p
from bl_pymc.inference.identity import DensityError, density_gap, require_same_density
from bl_pymc.networks.gaussian import Noise
from bl_pymc.networks.marginalisation import Conjugate
from bl_pymc.zoo import resolve
from studies.omega_priors import daily_problem
from tests.networks.test_options import two_signals
from tests.problems import OFFSET, OMEGA_F, SIGMA, THETA0, F, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
CAUCHY, TAU = {"omega": bl.omega.HalfCauchy()}, {"tau_prior": bl.omega.LogNormal()}


def build(model, centered=False):
    return model.network(centered).bl_pymc_network


def under_factors(m, factors):
    rng = np.random.default_rng(m)
    loadings = rng.normal(0, 0.01, (m, factors))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(1e-4, 3e-4, m))
    features = bl.Features(rng.normal(0, 0.002, m), 0.05 * sigma.diagonal())
    return bl.Problem(sigma, prior_mean=np.zeros(m), tau=0.05, features=features)


CASES = [
    ("classical", problem(P, Q), CAUCHY),
    ("blb", problem(P, Q), CAUCHY),
    ("blb", problem(P, Q), {"omega": bl.omega.InverseWishart()} | TAU),
    ("mixed", problem(P, Q, gamma=0.6, offset=OFFSET), CAUCHY),
    ("slp", problem(), CAUCHY),
    ("fiv", problem(), CAUCHY),
    ("fiv", problem(), CAUCHY | {"feedback": True}),
    ("fiv", two_signals(), CAUCHY | TAU | {"asset_features": True}),
    ("fiv", under_factors(12, 2), CAUCHY),
    ("fiv", under_factors(12, 2), CAUCHY | {"feedback": True}),
]


def random_point(density, net, rng):
    point = {z: np.zeros(len(net.model.coords[dim])) for z, dim in density.normals.items()}
    starts = zip(density.free, evaluate(density.start, point), strict=True)
    return point | {v: rng.normal(size=np.shape(x)) for v, x in starts}


def steps(point, normals):
    """The point with one entry of the normals moved by 1, for each entry."""
    return [point | {z: unit} for z in normals for unit in np.eye(len(point[z]))]


@pytest.mark.parametrize(("name", "case", "options"), CASES)
def test_the_marginal_has_the_figures_density(name, case, options):
    model, rng = resolve(name, case, **options), np.random.default_rng(0)
    net, figure = build(model), build(model, centered=True).model
    quick, logp = Density(net.model, "factored"), figure.logp()
    gaussian = [rv.name for rv in figure.free_RVs if rv.name in ("theta", "q", "r")]
    nodes = [quick.traced[node] for node in gaussian]
    for _ in range(2):
        point = random_point(quick, net, rng)
        mean = np.concatenate(evaluate(nodes, point))
        root = np.array([np.concatenate(evaluate(nodes, p)) for p in steps(point, quick.normals)])
        covariance = (root - mean).T @ (root - mean)
        x = rng.multivariate_normal(mean, 4 * covariance)

        sizes = np.cumsum([len(value) for value in evaluate(nodes, point)])
        values = {v.name: value for v, value in point.items()}
        values |= dict(zip(gaussian, np.split(x, sizes), strict=False))
        [whole] = evaluate([logp], {v: values[v.name] for v in figure.value_vars})
        [marginal] = evaluate([quick.logp], point)
        assert whole == pytest.approx(marginal + normal.logpdf(x, mean, covariance))


@pytest.mark.parametrize(
    ("name", "case", "options"), [CASES[1], CASES[2], CASES[5], CASES[6], CASES[7]]
)
def test_a_transform_that_follows_omega_makes_the_gaussian_nodes_standard_normal(
    name, case, options
):
    options = options | ({"omega": bl.omega.Horseshoe()} if name == "fiv" else {})
    net, rng = build(resolve(name, case, **options)), np.random.default_rng(0)
    whole, quick = Density(net.model, "figure"), Density(net.model, "factored")
    for _ in range(2):
        point = random_point(whole, net, rng)
        z = np.concatenate([x for v, x in point.items() if "standardised" in v.name])
        [density, marginal] = evaluate([whole.logp, quick.logp], point)
        assert density == pytest.approx(marginal + normal.logpdf(z, np.zeros(len(z))))


@pytest.mark.parametrize(
    ("case", "normals"),
    [(daily_problem(5), None), (under_factors(12, 2), 2), (under_factors(4, 0), 0)],
)
def test_splitting_the_evidence_keeps_it(case, normals):
    net = build(resolve("fiv", case, feedback=True))
    assert marginal_form(net) == "split"
    split, factored = Density(net.model, "split"), Density(net.model, "factored")
    point, z = random_point(split, net, np.random.default_rng(0)), split.free[-1]
    r = len(point[z])
    assert normals in (None, r)

    def logp(value):
        return evaluate([split.logp], point | {z: value})[0]

    # It is quadratic in z, so these differences are exact, and so is the Gaussian integral.
    eye, at_zero = np.eye(r), logp(np.zeros(r))
    slope = np.array([(logp(e) - logp(-e)) / 2 for e in eye])
    curvature = -np.array([[logp(a + b) - logp(a) - logp(b) + at_zero for a in eye] for b in eye])
    curvature = curvature.reshape(r, r)
    integral = at_zero + slope @ np.linalg.solve(curvature, slope) / 2
    integral -= np.linalg.slogdet(curvature)[1] / 2
    assert integral == pytest.approx(evaluate([factored.logp], point)[0])


def test_the_misfit_has_the_gradient_of_its_formula():
    rng = np.random.default_rng(0)
    y, v, W, z = inputs = [pt.dvector() for _ in range(4)]
    point = {x: rng.uniform(1, 2, size) for x, size in zip(inputs, (5, 5, 10, 2), strict=True)}
    point[W][5:7], point[v] = 0, point[v] * [1e-3, 1e90, 1e90, 1e90, 1e90]  # a product overflows
    fused = Misfit()(*inputs, pt.as_tensor([0.0, 2.0]))[0]
    plain = ((y - z @ W.reshape((2, 5))) ** 2 / v + pt.log(2 * np.pi * v)).sum() + z @ z
    found, wanted = (evaluate([x, *pt.grad(3 * x, inputs)], point) for x in (fused, plain))
    np.testing.assert_allclose(np.hstack(found), np.hstack(wanted))


def test_a_check_of_the_data_stays_out_of_the_gradient():
    """Or else so would every product and factorisation that follows the check."""
    net = build(resolve("fiv", under_factors(9, 1), feedback=True))
    code = target_of(net.model, marginal_form(net)).code
    assert max(getattr(v.type, "ndim", 0) for v in ancestors([code.logp], code.fixed)) == 1


def test_a_split_that_skips_zeros_is_the_whole_split():
    known = np.cov(np.random.default_rng(0).normal(size=(90, 400))) + 1 + np.eye(90)
    d, W, zeros = evaluate(_split(pt.as_tensor(known)), {})
    skipped = np.arange(90)[:, None] < zeros
    assert skipped.mean() > 0.25
    np.testing.assert_allclose(np.diag(d) + (W * ~skipped) @ (W * ~skipped).T, known, atol=1e-8)


def test_the_quicker_log1p_keeps_its_digits():
    x, at = pt.dvector(), np.outer([-0.999, 1, 1e30], 10.0 ** -np.arange(0, 60, 0.25)).ravel()
    [quick] = _without_log1p([pt.log1p(x)])
    assert all(node.op != pt.log1p for node in toposort([quick]))
    np.testing.assert_allclose(evaluate([quick], {x: at})[0], np.log1p(at), rtol=2e-12)


def test_repeated_views_are_not_split():
    assert marginal_form(build(resolve("blb", problem(P[[0, 0]], Q), **CAUCHY))) == "factored"


@pytest.mark.parametrize("node", ["theta", "q", "omega", "r"])
def test_an_addition_on_any_node_is_kept(node):
    net = build(resolve("fiv", problem()))
    before = Density(net.model, "factored")
    with net.model:
        pm.Potential("mine", 1000 * net.model[node][0])
    after = Density(net.model, "factored")
    point = random_point(after, net, np.random.default_rng(0))
    added, value = evaluate([after.logp, after.traced[node]], point)
    own = normal.logpdf(point[after.free[-1]], np.zeros(3)) if node == "r" else 0
    assert added - evaluate([before.logp], point)[0] == pytest.approx(1000 * value[0] + own)
    assert ("theta_mean" in after.traced) == (node == "omega")


def learnt(**settings):
    views = ["AAPL >= 9% ± 2%", "MSFT - IBM = 2% ± 1%"]
    return bl.Problem.from_prices(bl.datasets.prices(), views=views, **settings)


RECORD = bl.omega.TrackRecord(["a", "b"], [0.1, 0], [0.1, 0.1])
HARD = [
    *CASES,
    ("fiv-t", problem(), {"returns_nu": 4}),
    ("blb", problem(P, Q, sources=["a", "b"]), {"omega": RECORD, "latent_sigma": 9}),
    ("mixed", learnt(), {"learn_features": True, "shrinkage": "horseshoe"} | CAUCHY),
    ("mixed", learnt(statistical_factors=2), TAU),
    ("fiv", learnt(window=60), {"learn_features": True, "feedback": True}),
]


@pytest.mark.parametrize(("name", "case", "options"), HARD)
def test_the_check_of_each_run_finds_no_gap_as_it_is_or_in_miniature(name, case, options):
    net = build(resolve(name, case, **options))
    for each in (net, net.in_miniature()):
        assert density_gap(each, target_of(each.model, marginal_form(net))) < 1e-7


def check(model):
    net = model.bl_pymc_network
    with warnings.catch_warnings(action="error", category=bl.Notice):
        require_same_density(net, target_of(model, marginal_form(net)))


FUND = np.array([[1, 0], [0, 1], [0.6, 0.4]])


@pytest.mark.parametrize(
    "numbers",
    [
        {"covariance": SIGMA, "prior_covariance": 1e6 * np.eye(3)},
        {"covariance": SIGMA, "tau": 1e8},
        {"covariance": FUND @ SIGMA[:2, :2] @ FUND.T + 1e-9 * np.eye(3)},
    ],
)
@pytest.mark.parametrize("network", [bl.networks.blb, bl.networks.fiv])
def test_rounding_raises_no_false_alarm(network, numbers):
    inputs = {"views": bl.Views(P[:1], Q[:1], 1e-4), "features": bl.Features(F, OMEGA_F)}
    check(network(bl.Problem(prior_mean=THETA0, **numbers, **inputs)))


def test_a_steep_addition_raises_no_false_alarm():
    with bl.networks.blb(problem(P, Q)) as model:
        pm.Potential("steep", -pt.exp(1000 * (model["theta"][1] - model["theta"][0])))
    check(model)


def test_the_mean_that_results_average_is_checked(monkeypatch):
    honest = Conjugate.__init__

    def askew(self, inputs):
        honest(self, inputs)
        self.mean += 0.01

    monkeypatch.setattr(Conjugate, "__init__", askew)
    monkeypatch.setattr(compiler, "_cache", deque())
    with pytest.raises(DensityError):
        check(bl.networks.blb(problem(P, Q), **CAUCHY))


def test_draws_must_honour_a_certain_view(monkeypatch):
    case = problem(np.eye(3), F, [[0, 0, 0], [0, 0.002, 0.001], [0, 0.001, 0.002]])
    check(bl.networks.blb(case))
    monkeypatch.setattr(compiler, "_cache", deque())
    monkeypatch.setattr(Noise, "from_standard", lambda self, z: z)
    with pytest.raises(DensityError):
        check(bl.networks.blb(case))


def test_a_certain_view_outweighs_the_others_on_the_figure_under_any_prior():
    views = bl.Views([[1], [1]], [0.10, 0.05], [0, 0.002**2])
    case = bl.Problem([[0.04]], prior_mean=[0.05], prior_covariance=[[1e4]], views=views)
    model = bl.networks.blb(case)
    at_centre = dict.fromkeys(model.value_vars, np.zeros(1))
    [theta] = evaluate(model.replace_rvs_by_values([model["theta"]]), at_centre)
    assert theta == pytest.approx(0.10, abs=1e-7)
