from dataclasses import asdict, fields, is_dataclass
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bl_pymc as bl
from bl_pymc.lowrank import LowRank
from bl_pymc.results import keys
from tests.problems import ASSETS, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
SAVED = Path(__file__).parent / "saved_runs"


def assert_round_trip(posterior, path):
    posterior.save(path)
    loaded = bl.load(path)
    xr.testing.assert_equal(loaded.idata, posterior.idata)
    np.testing.assert_equal(asdict(loaded.problem.arrays), asdict(posterior.problem.arrays))
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())
    pd.testing.assert_frame_equal(loaded.contributions(), posterior.contributions())
    assert loaded.problem.provenance == posterior.problem.provenance
    assert (loaded.settings, repr(loaded)) == (posterior.settings, repr(posterior))


@pytest.mark.xdist_group("cut")
def test_a_nuts_run_loads_whole_and_opens_in_arviz(tmp_path):
    assert_round_trip(bl.fit(problem(), seed=7), tmp_path / "run.nc")
    idata = az.from_netcdf(tmp_path / "run.nc")
    assert list(az.summary(idata, var_names=["theta"]).index) == [f"theta[{a}]" for a in ASSETS]
    assert (idata.attrs["seed"], idata.attrs["format_version"]) == (7, 3)
    assert "pymc" in idata.attrs["versions"]


def cases():
    market = bl.Problem.from_prices(bl.datasets.prices(), macro=bl.datasets.unemployment())
    yield market, "fiv", {"learn_features": True, "tau_prior": bl.omega.LogNormal()}
    yield market, "blb", {}
    record = bl.omega.TrackRecord(["a/b", "é"], [0.1, 0], [0.1, 0.1])
    yield problem(P, Q, names=["=1+1", "<b>"], sources=["a/b", "é"]), "mixed", {"omega": record}
    psi = bl.reference.student_t(problem()).psi
    yield problem(), "fiv-t", {"psi": pd.DataFrame(psi, ASSETS, ASSETS).iloc[::-1, ::-1]}


def test_exact_runs_load_whole(tmp_path):
    for case, model, options in cases():
        posterior = bl.fit(case, model, method="exact", seed=0, draws=100, **options)
        assert_round_trip(posterior, tmp_path / "run.nc")


def test_format_1_opens():
    """The files are never rewritten: they stand for what users have saved."""
    nuts, exact = bl.load(SAVED / "1-nuts.nc"), bl.load(SAVED / "1-exact.nc")
    assert (nuts.model, nuts.settings["seed"], len(nuts.diagnostics.checks)) == ("mixed", 1, 6)
    assert nuts.problem.omega == bl.omega.LKJ()
    assert nuts.problem.arrays.views.gamma == 0.6
    assert {name.split("[")[0] for name in nuts.summary().index} == {"theta", "omega", "r"}
    assert exact.problem.unit == "day"
    assert exact.problem.arrays.macro.history.names == ("unemployment",)
    for posterior in (nuts, exact):
        means = posterior.idata["posterior"]["theta_mean"].mean(("chain", "draw"))
        np.testing.assert_allclose(posterior.mean, means)
        assert posterior.weights().sum() == pytest.approx(1)


def test_format_2_opens():
    factors, log = bl.load(SAVED / "2-nuts.nc"), bl.load(SAVED / "2-exact.nc")
    assert isinstance(factors.problem.arrays.covariance, LowRank)
    assert factors.problem.arrays.views.side.tolist() == [0, 1]
    assert factors.weights()["S1"] == pytest.approx(0.118184, abs=1e-6)
    assert sorted(log.sources().index) == ["a", "b"]
    assert log.weights()["IBM"] == pytest.approx(0.426226, abs=1e-6)


def test_other_files_are_named_for_what_they_are(tmp_path):
    path = tmp_path / "run.nc"
    path.write_text("text")
    with pytest.raises(bl.InputError, match="not a NetCDF file"):
        bl.load(path)
    for attrs, message in [({}, "not a run"), ({"format_version": 4}, "Upgrade")]:
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(bl.InputError, match=message):
            bl.load(path)


def test_a_run_is_read_anew_while_arviz_holds_the_one_that_it_replaced(tmp_path):
    path, first = tmp_path / "run.nc", bl.fit(problem(P, Q), method="exact", draws=10)
    first.save(path)
    with xr.open_datatree(path, engine="h5netcdf"):
        assert_round_trip(bl.fit(problem(P, -Q), method="exact", draws=10), path)


def test_format_3_opens():
    own, figure = bl.load(SAVED / "3-own.nc"), bl.load(SAVED / "3-figure.nc")
    assert (own.model, own._model.title) == ("biased", "Your own network")
    assert "bias" in own.summary().index
    assert own.weights()["B"] == pytest.approx(0.05626, abs=1e-6)
    assert figure.settings["marginalized"] == []
    assert figure._variant.omega_prior.to_dict() == {"family": "of_my_own", "shape": 1.5}


def test_the_format_has_a_key_for_every_attribute():
    """A new attribute is lost on saving until it has a key, and so a new format version."""
    for kind in filter(is_dataclass, keys.KEYS):  # a scorecard is worked out on demand
        assert set(keys.attributes(kind).values()) == {field.name for field in fields(kind)}


def test_format_3_keeps_a_policy_rates_and_a_log():
    fund, world = bl.load(SAVED / "3-policy.nc"), bl.load(SAVED / "3-log.nc")
    assert fund.problem.benchmark["U.S. Equity"] == pytest.approx(0.3)
    assert fund.weights()["Developed ex-U.S. Equity"] == pytest.approx(0.2)  # the top of its range
    assert (world.problem.arrays.spot.base, world.problem.arrays.spot.rates.max()) == ("USD", 1.25)
    assert world.scorecard()["views"].to_dict() == {"seer": 72, "fool": 72}
    assert world.sources().index.tolist() == ["seer", "fool"]
    assert world.contributions()["seer"].tolist() == pytest.approx(
        [-8.9158e-05, 0.00046048, -0.0012513], rel=1e-4
    )
