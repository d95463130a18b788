"""The PyMC network against the NumPy reference, which shares none of its code."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.estimation.estimates import Signal
from bl_pymc.inference.compiler import target_of
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.identity import density_gap
from bl_pymc.zoo import resolve
from bl_pymc.zoo.logs.reference import forecast
from bl_pymc.zoo.logs.reference.density import RecordDensity
from bl_pymc.zoo.logs.reference.posterior import draw_theta
from bl_pymc.zoo.logs.variant import PARAMETERS
from tests.problems import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


@pytest.fixture(scope="module")
def problem():
    return bl.read_spec(MODELS / "sources" / "spec.toml").problem


@pytest.mark.parametrize(
    "prior", [None, bl.omega.HalfCauchy(), bl.omega.InverseGamma()], ids=lambda p: repr(p)
)
def test_the_network_has_the_references_density(problem, prior):
    bound, rng = resolve("blb", problem, omega=prior), np.random.default_rng(0)
    model, density = bound.generator(), RecordDensity(bound.variant)
    logp, gaps = model.logp(), []
    for point in rng.normal(density.start, 0.3, (3, len(density.start))):
        point[4] = point[4] if prior is None else 0  # a per-view family has no spread to learn
        at = density.parameters(point[:, None])
        sources = {name: value[:, 0] for name, value in zip(PARAMETERS[:4], at, strict=False)}
        step = (4 + bound.variant.guess.level_precision * at.active_sd[0] ** 4) ** -0.5
        spreads = [f"{name}_spread" for name in ("noise", "skill", "herd", "annual_bias")]
        names = ["noise_level", "skill_level_z", "herd_level_z", "bias_level_z", *spreads]
        values = dict(zip([*names, "active_sd", "misfit"], point, strict=False)) | sources
        values["skill_level_z"] /= step
        values["bias_level_z"] /= 0.1

        # Each side's own coordinates, taken back to the logs of scales and to λ, b and h.
        jacobian = np.log(density._placed(point[:, None])[-1]).sum() - np.log(step)
        jacobian += np.log(at.noise / at.active_sd).sum()
        if model.rvs_to_transforms[model["source_noise_multiplier"]] is None:
            jacobian += np.log(at.noise).sum()
        else:
            values["source_noise_multiplier"] = np.log(at.noise[:, 0])
        given = {model.rvs_to_values[rv]: np.asarray(values[rv.name]) for rv in model.free_RVs}
        gaps.append(evaluate([logp], given)[0] + jacobian - density(point[:, None])[0][0])
    assert np.ptp(gaps) < 1e-6


def test_given_the_sources_theta_has_the_references_law(problem):
    bound, rng = resolve("blb", problem), np.random.default_rng(0)
    whole, record = bl.networks.blb(problem, centered=True), bound.generator()
    values = {rv.name: rng.normal(-1, 0.3, 8 if rv.ndim else ()) for rv in record.free_RVs}
    sources = {name: values[name] for name in PARAMETERS}
    sources |= {name: np.exp(values[name]) for name in ("source_noise_multiplier", "active_sd")}
    drawn = draw_theta(
        bound.variant, {name: np.array([v] * 200) for name, v in sources.items()}, rng
    )
    mean, m = drawn["theta_mean"][0], len(problem.assets)

    def at(model, graph, theta=mean):
        point = values | {"theta": theta, "r": mean}
        return evaluate([graph], {model.rvs_to_values[v]: point[v.name] for v in model.free_RVs})[0]

    logp = whole.logp([v for v in whole.basic_RVs + whole.potentials if v.name != "r"])
    slope = pt.grad(logp, whole.rvs_to_values[whole["theta"]])
    precision = np.array([at(whole, slope) - at(whole, slope, mean + e) for e in np.eye(m)])
    law = stats.multivariate_normal(mean, np.linalg.inv(precision))
    # Equal, and not just in proportion: θ and today's views must teach the sources nothing more.
    for theta in drawn["theta"][:3]:
        found = at(whole, logp, theta) - at(record, record.logp())
        assert found == pytest.approx(law.logpdf(theta), abs=1e-6)
    misfits = 2 * (law.logpdf(mean) - law.logpdf(drawn["theta"]))
    assert abs(misfits.mean() - m) < 4 * np.sqrt(2 * m / len(misfits))


@pytest.mark.parametrize("model", ["blb", "mixed"])
def test_the_marginal_has_the_figures_density_and_draws_without_the_reference(
    problem, model, monkeypatch
):
    monkeypatch.delattr(forecast.Forecaster, "draw")
    case = problem if model == "blb" else with_features(problem)
    net = resolve(model, case).network().bl_pymc_network
    for each in (net, net.in_miniature()):
        assert density_gap(each, target_of(each.model, "factored")) < 1e-6


def with_features(problem):
    arrays = problem.arrays
    signal = Signal(
        arrays.prior_mean * np.linspace(0, 3, len(arrays.assets)), arrays.prior_covariance
    )
    return bl.Problem._from_arrays(replace(arrays, features=signal))


@pytest.mark.study
@pytest.mark.parametrize("prior", [None, bl.omega.HalfCauchy()], ids=repr)
def test_nuts_agrees_with_the_reference(problem, prior):
    table = bl.validate(problem, "blb", omega=prior)
    assert table["agrees"].all()
    assert table["converged"].all()
