"""The explicit networks' log densities against SciPy, and the shape of every graph."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.stats import multivariate_normal as normal

import bl_pymc as bl
from bl_pymc import networks, omega
from bl_pymc.checks.calibration import INTERPRETED
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.networks.reparametrisation import Stretched
from tests.problems import OFFSET, OMEGA, OMEGA_F, SIGMA, SIGMA0, THETA0, F, P, Q, problem

THETA, R, LATENT_Q = np.array([0.02, 0.1, 0.05]), np.array([0.3, -0.1, 0]), np.array([0.01, 0.03])
PRIOR_AND_RETURNS = normal.logpdf(THETA, THETA0, SIGMA0) + normal.logpdf(R, THETA, SIGMA)
FEATURES = normal.logpdf(F, THETA, OMEGA_F)
MULTIPLIER, SCALE = np.array([0.5, 2.0]), 0.04
LATENT_OMEGA = np.diag((SCALE * MULTIPLIER) ** 2)
LATENT_VIEWS = (
    normal.logpdf(LATENT_Q, P @ THETA, LATENT_OMEGA) + stats.halfcauchy.logpdf(MULTIPLIER).sum()
)


def logp(model, **more):
    point = {"theta": THETA, "r": R, "q": LATENT_Q, "omega_multiplier_log__": np.log(MULTIPLIER)}
    values = {value: (point | more)[value.name] for value in model.value_vars}
    return model.logp(jacobian=False).eval(values, mode=INTERPRETED)


@pytest.mark.parametrize("network", [networks.classical, networks.blb])
@pytest.mark.parametrize("noise", [OMEGA, OMEGA + 0.0005])
def test_stated_views(network, noise):
    expected = PRIOR_AND_RETURNS + normal.logpdf(Q, P @ THETA, noise)
    assert logp(network(problem(P, Q, noise), centered=True)) == pytest.approx(expected)


def test_mixed():
    model = networks.mixed(problem(P, Q, OMEGA, gamma=0.6, offset=OFFSET), centered=True)
    views = normal.logpdf(Q, P @ (OFFSET + 0.6 * THETA), OMEGA)
    assert logp(model) == pytest.approx(PRIOR_AND_RETURNS + FEATURES + views)


def test_slp():
    model = networks.slp(problem(), centered=True, omega=omega.HalfCauchy(scale=SCALE))
    assert logp(model) == pytest.approx(PRIOR_AND_RETURNS + FEATURES + LATENT_VIEWS)


@pytest.mark.parametrize("feedback", [False, True])
def test_fiv(feedback):
    prior = omega.HalfCauchy(scale=SCALE)
    model = networks.fiv(problem(), centered=True, omega=prior, feedback=feedback)
    joint = PRIOR_AND_RETURNS + LATENT_VIEWS + normal.logpdf(P @ F, LATENT_Q, P @ OMEGA_F @ P.T)
    cut = normal.logpdf(LATENT_Q, P @ THETA0, P @ SIGMA0 @ P.T + LATENT_OMEGA)
    assert logp(model) == pytest.approx(joint if feedback else joint - cut)


def test_fiv_t():
    t = bl.reference.student_t(problem(), nu=7.5)
    chi2, below = np.array([6.0, 9.0, 4.0]), np.array([0.3, -1.0, 0.5])
    bartlett = np.diag(np.sqrt(chi2))
    bartlett[np.tril_indices(3, -1)] = below
    factor = np.linalg.cholesky(t.psi)
    sigma_prime = factor @ np.linalg.inv(bartlett @ bartlett.T) @ factor.T
    expected = (
        stats.chi2.logpdf(chi2, [7.5, 6.5, 5.5]).sum()
        + stats.norm.logpdf(below).sum()
        + normal.logpdf(THETA, t.mean, sigma_prime)
        + normal.logpdf(R, THETA, SIGMA)
    )
    point = {"sigma_prime_chi2_softplus__": np.log(np.expm1(chi2)), "sigma_prime_z": below}
    model = networks.fiv_t(problem(), centered=True, nu=7.5)
    assert logp(model, **point) == pytest.approx(expected)


def test_student_t_returns_keep_their_covariance():
    model = networks.blb(problem(None), centered=True, returns_nu=5)
    returns = stats.multivariate_t(THETA, SIGMA * 3 / 5, df=5).logpdf(R)
    assert logp(model) == pytest.approx(normal.logpdf(THETA, THETA0, SIGMA0) + returns)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("name", ["classical", "blb", "mixed", "slp", "fiv"])
def test_networks_are_plain_models_with_the_figures_nodes(name, centered):
    model = getattr(networks, name)(problem(P, Q), centered=centered)
    dims = model.named_vars_to_dims
    assert isinstance(model, pm.Model)
    assert [dims[node][0] for node in ("theta", "r", "q", "omega")] == 2 * ["asset"] + 2 * ["view"]
    assert model.coords["asset"] == ("A", "B", "C")
    assert ("f_value" in model.named_vars) == (name in ("mixed", "slp", "fiv"))


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize("name", ["classical", "blb", "mixed", "slp", "fiv", "fiv_t"])
def test_the_reparametrisation_leaves_the_density_as_it_is(name):
    network, case = getattr(networks, name), problem(P, Q)
    prior = {} if name == "fiv_t" else {"omega": omega.HalfCauchy()}
    default, figure = network(case, **prior), network(case, centered=True, **prior)
    rng = np.random.default_rng(0)
    point = {
        v: rng.normal(size=3 if "view" not in default.named_vars_to_dims.get(rv.name, ()) else 2)
        for rv, v in zip(default.free_RVs, default.value_vars, strict=True)
    }
    *nodes, density = evaluate(
        [*default.replace_rvs_by_values(default.free_RVs), default.logp(jacobian=False)], point
    )
    values = {v.name: x for v, x in point.items()}
    values |= {rv.name: x for rv, x in zip(default.free_RVs, nodes, strict=True)}
    assert logp(figure, **values) == pytest.approx(density)


def test_a_certain_view_has_no_explicit_form():
    with pytest.raises(bl.InputError, match="centered=False"):
        networks.blb(problem(P, Q, [0, 0.01]), centered=True)


@pytest.mark.parametrize("nu", [2.5, 4.0, 1e6])
def test_the_transform_of_student_t_returns_has_its_inverse_and_its_jacobian(nu):
    z, root = pt.vector(), pt.as_tensor(np.linalg.cholesky(SIGMA))
    transform, inputs = Stretched(), (None, pt.as_tensor(THETA), root, pt.as_tensor(nu))
    r = transform.backward(z, *inputs)
    for point in (R, 8 * R, np.zeros(3)):
        back, log_jacobian = evaluate(
            [transform.forward(r, *inputs), transform.log_jac_det(z, *inputs)], {z: point}
        )
        steps = [[evaluate([r], {z: point + s * e})[0] for e in 1e-5 * np.eye(3)] for s in (1, -1)]
        np.testing.assert_allclose(back, point, atol=1e-9)
        assert log_jacobian == pytest.approx(np.linalg.slogdet(np.subtract(*steps) / 2e-5)[1])
