"""What results and comparisons make of a log."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.planting import Source, plant
from bl_pymc.cli import main
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.zoo import resolve
from bl_pymc.zoo.logs.variant import PARAMETERS

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
PLANTED = plant({"good": Source(1), "biased": Source(0.5, bias=0.1)}, assets=3, years=3)
CASE = bl.Problem.from_prices(PLANTED.prices, views=PLANTED.log, indicators=[])


def test_the_references_moments_are_those_of_its_draws():
    theta = bl.reference.sample(CASE, "blb", draws=400, seed=1)
    found = bl.reference.moments(CASE, "blb", draws=400, seed=1)
    assert_allclose(found.mean, theta["theta_mean"].mean(axis=0))
    assert_allclose(found.covariance, np.cov(theta["theta"].T))


def test_replicates_have_the_networks_own_law():
    bound, rng = resolve("blb", CASE), np.random.default_rng(0)
    model = bound.network(centered=True)
    given = {name: rng.uniform(0.2, 1, (1, 2)) for name in PARAMETERS[:4]}
    given["theta"] = rng.normal(0, 0.001, (1, 3))
    q = model["q"].owner
    mean, covariance = evaluate(q.op.dist_params(q), {model[n]: x[0] for n, x in given.items()})
    assert_allclose(np.vstack(bound.view_law(given)), [mean, covariance.diagonal()])


@pytest.mark.parametrize(
    ("prior", "logpdf"),
    [
        (bl.omega.HalfCauchy(), stats.halfcauchy.logpdf),
        (bl.omega.LogNormal(0.5), stats.lognorm(0.5).logpdf),
        (bl.omega.InverseGamma(3), lambda x: stats.invgamma.logpdf(x**2, 3, 0, 3) + np.log(2 * x)),
    ],
)
def test_nuts_takes_a_per_view_prior_on_a_log(prior, logpdf):
    model, noise = bl.networks.blb(CASE, omega=prior), "source_noise_multiplier"
    point = {rv: np.full(2 if rv.ndim else (), 0.4) for rv in model.free_RVs}
    sd, found = evaluate([model[noise], model[f"{noise}_prior"]], point)
    assert found == pytest.approx((logpdf(sd / 0.4) - np.log(0.4)).sum())


def test_priors_are_compared_on_a_log(tmp_path, capsys):
    PLANTED.prices.to_csv(tmp_path / "prices.csv")
    PLANTED.log.to_csv(tmp_path / "log.csv", index=False)
    spec = 'model = "blb"\nprices = "prices.csv"\n[views]\nfile = "log.csv"\n'
    (tmp_path / "spec.toml").write_text(spec)
    flags = ["--method", "exact", "--draws", "100", "--seed", "0", "--out", str(tmp_path / "out")]
    priors = ["--omega", "point_mass", "half_cauchy", "sources"]
    assert main(["compare", str(tmp_path / "spec.toml"), *flags, *priors]) == 0
    assert "not computed for a log" in capsys.readouterr().out
    assert "Confidence: Ω" in (tmp_path / "out" / "report.html").read_text("utf-8")

    # A source's views miss their expected value by its planted noise, whatever the prior.
    table = pd.read_csv(tmp_path / "out" / "omega.csv").groupby("run")["median"]
    assert table.size().to_dict() == dict.fromkeys(["half_cauchy", "point_mass", "sources"], 6)
    assert_allclose(252 * table.median()[["half_cauchy", "sources"]], Source(1).own, rtol=0.25)
