"""A large run's independent draws are saved as a recipe, which must be right and stay the same."""

import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bl_pymc as bl
from bl_pymc.lowrank import LowRank
from bl_pymc.results import rebuilding
from bl_pymc.results.recipe import Recipe
from tests.problems import OMEGA, SIGMA, P, Q, problem, theorem_3_3
from tests.results.test_saved import assert_round_trip

pytestmark = pytest.mark.filterwarnings("ignore:(?!The draws that):bl_pymc.Notice")
SAVED = Path(__file__).parent / "saved_runs" / "3-recipe.nc"


@pytest.fixture
def every_run_is_large(monkeypatch):
    monkeypatch.setattr(rebuilding, "MOST_STORED", 0)


def stored(path):
    with xr.open_datatree(path) as tree:
        return set(tree["posterior"].data_vars)


def fit(case, model, **options):
    return bl.fit(case, model, method="exact", seed=3, **{"draws": 100} | options)


def pooled(posterior):
    return {name: np.concatenate(x.values) for name, x in posterior.idata["posterior"].items()}


def features_of(draws):
    """Bounded, since Ω may have no mean. The products see how the nodes depend on each other."""
    x = np.hstack([draws[name] for name in sorted(draws) if name != "theta_mean"])
    x = np.column_stack([x, draws["theta"] - draws["theta_mean"], draws["r"] - draws["theta"]])
    ranks = stats.rankdata(x.round(9), axis=0) / len(x) - 0.5
    products = (ranks[:, :, None] * ranks[:, None]).reshape(len(x), -1)
    return np.hstack([ranks, products, np.abs(products)])


CASES = [
    (problem(P, Q, OMEGA), "blb", {"returns_nu": 3}),
    (problem(P, Q, [0, 0.001]), "classical", {}),
    (problem(P, Q, gamma=0.6), "mixed", {}),
    (problem(), "slp", {}),
    (problem(), "slp", {"omega": bl.omega.PointMass()}),
    (problem(), "fiv", {}),
    (problem(), "fiv", {"omega": bl.omega.PointMass()}),
]


@pytest.mark.parametrize(("case", "model", "options"), CASES)
def test_a_recipe_has_the_law_of_the_exact_sampler(case, model, options, monkeypatch, tmp_path):
    usual = pooled(fit(case, model, draws=1500, **options))
    monkeypatch.setattr(rebuilding, "MOST_STORED", 0)
    posterior = fit(case, model, draws=1500, **options)
    found = pooled(posterior)
    assert found.keys() == usual.keys()
    both = features_of({name: np.vstack([found[name], usual[name]]) for name in found})
    ours, theirs = np.split(both, 2)
    errors = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / len(ours))
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4.8 * errors + 1e-12).all()

    posterior.save(tmp_path / "run.nc")
    assert not stored(tmp_path / "run.nc")
    xr.testing.assert_identical(bl.load(tmp_path / "run.nc")._draws, posterior._draws)


@pytest.mark.usefixtures("every_run_is_large")
def test_the_cut_has_the_mean_of_the_theorem_given_each_omega():
    draws = pooled(fit(problem(), "fiv", draws=10))
    wanted = [theorem_3_3(np.diag(omega))[0] for omega in draws["omega"]]
    np.testing.assert_allclose(draws["theta_mean"], wanted, atol=1e-9)


def test_a_root_in_factors_is_that_of_its_matrix():
    covariance = LowRank(np.array([1.0, 2, 3]), SIGMA[:, :2] * 10, np.array([2.0, -0.5]))
    for form in covariance, covariance.matrix:
        root = Recipe(rebuilding._root("r", form))._rooted("r", np.eye(3))
        np.testing.assert_allclose(root.T @ root, covariance.matrix)


@pytest.mark.usefixtures("every_run_is_large")
def test_the_run_is_whole_again_and_can_be_handed_to_arviz(tmp_path):
    posterior = fit(bl.Problem.from_prices(bl.datasets.prices()), "slp")
    assert_round_trip(posterior, tmp_path / "run.nc")
    assert "bl_pymc.load(path).idata" in repr(az.from_netcdf(tmp_path / "run.nc"))
    loaded = bl.load(tmp_path / "run.nc")
    loaded.idata.to_netcdf(tmp_path / "draws.nc")
    xr.testing.assert_equal(az.from_netcdf(tmp_path / "draws.nc"), posterior.idata)
    loaded.save(tmp_path / "again.nc")
    assert not stored(tmp_path / "again.nc")


@pytest.mark.usefixtures("every_run_is_large")
def test_draws_that_the_recipe_does_not_give_are_stored(tmp_path):
    posterior = fit(problem(P, Q), "blb")
    posterior.idata["posterior"]["r"].values[2, 17, 1] += 1e-3
    posterior.idata["posterior"]["mine"] = 2 * posterior.idata["posterior"]["theta"]
    assert_round_trip(posterior, tmp_path / "run.nc")
    assert stored(tmp_path / "run.nc") == {"r", "mine"}

    for case, model, options in [
        (problem(), "fiv-t", {}),
        (problem(), "fiv", {"omega": bl.omega.Shared()}),
        (problem(), "fiv", {"omega": bl.omega.PointMass(), "feedback": True}),
        (problem(P, Q), "blb", {"latent_sigma": 50}),
    ]:
        fit(case, model, **options).save(tmp_path / "run.nc")
        assert "theta" in stored(tmp_path / "run.nc")


def test_a_small_run_keeps_its_draws_for_arviz(tmp_path):
    fit(problem(P, Q), "blb", draws=2000).save(tmp_path / "run.nc")
    assert stored(tmp_path / "run.nc") == {"theta", "theta_mean", "r"}


@pytest.mark.filterwarnings("error:The draws that")
def test_a_saved_recipe_gives_the_draws_that_it_always_did():
    """If this fails, users' files no longer open as they were saved. Do not rewrite the file."""
    draws = bl.load(SAVED).idata["posterior"]
    assert not stored(SAVED)
    wanted = [-0.220483800925, 0.410157793933, 0.383538300413]
    assert draws["r"].values[1, 77] == pytest.approx(wanted, rel=1e-9)


def overwritten(name, value):
    return lambda file: file[name].write_direct(np.full(file[name].shape, value))


def garbled(file):
    del file["recipe/P"]
    array = file.create_dataset("recipe/P", (2, 3), float, compression="gzip")
    array.id.write_direct_chunk((0, 0), b"not compressed")


@pytest.mark.usefixtures("every_run_is_large")
@pytest.mark.parametrize(
    ("damage", "can_be_checked"),
    [
        (overwritten("recipe/seed", 4), True),
        (overwritten("recipe/theta.sd", np.nan), True),
        (lambda file: file.pop("recipe/r.axes"), True),
        (garbled, True),
        (overwritten("recipe/check.r", 0.0), False),
        (lambda file: file.pop("recipe"), False),
    ],
)
def test_a_damaged_recipe_is_made_afresh_from_the_inputs(damage, can_be_checked, tmp_path, recwarn):
    posterior = fit(problem(), "fiv")
    posterior.save(tmp_path / "run.nc")
    with h5py.File(tmp_path / "run.nc", "r+") as file:
        damage(file)
    loaded = bl.load(tmp_path / "run.nc")
    assert any("is damaged" in str(notice.message) for notice in recwarn) != can_be_checked
    for node in posterior.idata.subtree:  # the lowest xarray cannot compare trees to a tolerance
        found = loaded.idata[node.path].to_dataset()
        xr.testing.assert_allclose(found, node.to_dataset(), rtol=1e-9, atol=0)
    assert loaded.weights().equals(posterior.weights())


def test_a_damaged_recipe_that_cannot_be_made_afresh_is_noticed(tmp_path):
    with h5py.File(shutil.copy(SAVED, tmp_path), "r+") as file:
        file["recipe/seed"][()] = 4
    with pytest.warns(bl.Notice, match="differ from those that were saved"):
        damaged = bl.load(tmp_path / SAVED.name)
    assert damaged.weights().equals(bl.load(SAVED).weights())


@pytest.mark.usefixtures("every_run_is_large")
def test_a_heavy_tail_hides_no_change_and_single_precision_is_kept(tmp_path):
    posterior = fit(problem(), "fiv", draws=2000)
    draws = posterior.idata["posterior"]
    draws["omega"].values[1, 5, 0] += 5e-8 * draws["omega"].values[..., 0].max()
    draws["r"] = draws["r"].astype("float32")
    posterior.save(tmp_path / "run.nc")
    assert stored(tmp_path / "run.nc") == {"omega", "r"}


def test_rounding_about_a_certain_zero_is_no_damage():
    here, elsewhere = (np.array([[[0.05, zero]]]) for zero in (1e-19, -3e-19))
    assert rebuilding._agree(here, elsewhere)
