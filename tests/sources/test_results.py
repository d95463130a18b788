"""What results and comparisons make of a log."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.checks.planting import Source, plant
from bl_pymc.cli import main
from bl_pymc.zoo import resolve

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
PLANTED = plant({"good": Source(1), "biased": Source(0.5, bias=0.1)}, assets=3, years=3)
CASE = bl.Problem.from_prices(PLANTED.prices, views=PLANTED.log, indicators=[])


def test_the_references_moments_are_those_of_its_draws():
    theta = bl.reference.sample(CASE, "blb", draws=400, seed=1)
    found = bl.reference.moments(CASE, "blb", draws=400, seed=1)
    assert_allclose(found.mean, theta["theta_mean"].mean(axis=0))
    assert_allclose(found.covariance, np.cov(theta["theta"].T))


def test_replicates_follow_a_sources_bias_skill_and_error():
    bound, arrays = resolve("blb", CASE), CASE.arrays
    given = {"source_skill": 0.5, "source_annual_bias": 0.0504, "source_annual_sd": 0.252}
    draws = {name: np.full((1, 2), value) for name, value in given.items()}
    mean, variance = bound.view_law(draws | {"theta": arrays.prior_mean[None] + 0.001})
    assert_allclose(mean[0], arrays.views.P @ arrays.prior_mean + 0.0002 + 0.0005)
    volatility = np.sqrt(arrays.views.P @ arrays.covariance.diagonal() * 252)
    assert_allclose(variance[0] ** 0.5, 0.001 * volatility / arrays.record.volatility[0])


def test_a_run_of_version_0_2_keeps_its_means_and_tables(tmp_path):
    """The run and both tables were written by that version."""
    saved = Path(__file__).parent / "saved"
    sources, parts = (
        pd.read_csv(saved / f"2-log-{name}.csv", index_col=0)
        for name in ("sources", "contributions")
    )
    bl.load(saved / "2-log.nc").save(tmp_path / "again.nc")
    for path in (saved / "2-log.nc", tmp_path / "again.nc"):
        posterior = bl.load(path)
        found = posterior.contributions().assign(mean=posterior.mean)
        pd.testing.assert_frame_equal(found, parts, rtol=1e-9, atol=1e-15)
        pd.testing.assert_frame_equal(posterior.sources(), sources, rtol=1e-9)


def test_the_problem_of_a_run_of_version_0_2_can_be_fitted_again(tmp_path):
    old = bl.load(Path(__file__).parent / "saved" / "2-log.nc")
    with pytest.warns(bl.Notice, match="only a summary of its log"):
        new = bl.fit(old.problem, method="exact", seed=0)
    # The two models differ, but read the same summary.
    then, now = (run.mean - old.problem.prior_mean for run in (old, new))
    assert (np.sign(now) == np.sign(then)).all()
    summary, record = old.problem.arrays.record, resolve("blb", new.problem).variant.record
    fitted = np.linalg.solve(record.gram[1:, 1:], record.moment[1:])
    assert_allclose(fitted / record.scale, summary.slope)
    before, after = old.sources(), new.sources().loc[old.sources().index]
    assert after["bias"].between(before["bias_lower"], before["bias_upper"]).all()
    assert after["skill"].between(before["skill_lower"], before["skill_upper"]).all()
    new.save(tmp_path / "new.nc")
    pd.testing.assert_frame_equal(bl.load(tmp_path / "new.nc").contributions(), new.contributions())


def test_priors_are_compared_on_a_log_of_scores():
    log = PLANTED.log.rename(columns={"return": "score"})
    case = bl.Problem.from_prices(PLANTED.prices, views=log, indicators=[])
    compared = bl.compare(case, method="exact", draws=50, seed=0)
    assert {run.model for run in compared.posteriors.values()} == {"blb"}
    means = compared.theta()["mean"]
    assert_allclose(means["point_mass"], case.prior_mean)
    assert not np.allclose(means["sources"], case.prior_mean)
    assert compared.omega().empty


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
