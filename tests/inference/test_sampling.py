import gc
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import nutpie
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from bl_pymc.inference import compiler
from studies.omega_priors import daily_problem
from tests.problems import OMEGA, F, P, Q, problem

pytestmark = pytest.mark.xdist_group("cut")
BRIEF = {"draws": 50, "tune": 50, "chains": 2}


def theta(posterior):
    return posterior.idata["posterior"]["theta"].values


def test_a_seed_repeats_whatever_was_fitted_in_between():
    first = bl.fit(problem(), seed=1)
    other = bl.fit(problem(f=-F), seed=None)
    assert np.array_equal(theta(first), theta(bl.fit(problem(), seed=1)))
    assert np.array_equal(theta(other), theta(bl.fit(problem(f=-F), seed=other.settings["seed"])))
    assert not np.array_equal(theta(first), theta(bl.fit(problem(), seed=2)))


def test_a_refit_uses_its_own_data_and_labels_without_compiling(monkeypatch):
    bl.fit(problem(), seed=0)
    monkeypatch.setattr(compiler, "Callback", lambda *_: pytest.fail("compiled again"))
    refit = bl.fit(problem(P[::-1], f=-F, tau=0.2, names=["x", "y"]), seed=0)
    assert against_reference(refit)["agrees"].all()
    assert "q[y]" in refit.summary().index
    larger = bl.fit(daily_problem(4), seed=0)
    assert against_reference(larger)["agrees"].all()


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_refits_leave_nothing_behind():
    def held_after(refits):
        for seed in range(refits):
            bl.fit(problem(f=F + seed / 100), seed=seed, **BRIEF)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        before, after = held_after(3), held_after(10)
    finally:
        tracemalloc.stop()
    assert after - before < 10 * 10_000  # bytes; one kept model or trace is several times that


def test_a_short_run_fails_in_plain_words():
    with pytest.warns(bl.Notice, match="Do not trust this run"):
        posterior = bl.fit(problem(), seed=0, **BRIEF)
    assert not posterior.diagnostics.ok
    assert "Take more draws" in repr(posterior.diagnostics)


def test_certain_and_ignored_views_hold_under_nuts_without_false_alarms():
    case = problem([[1, 0, 0], [0, 1, 0]], [0.0, 0.3], confidence=[1, 0])
    posterior = bl.fit(case, "blb", seed=0)
    assert_allclose(theta(posterior)[..., 0], 0, atol=1e-15)
    assert_allclose(posterior.mean, bl.reference.posterior(case, "blb").mean, atol=1e-12)
    assert posterior.diagnostics.ok
    assert posterior.summary().notna().all(axis=None)
    assert against_reference(posterior)["agrees"].all()


def test_a_node_added_to_a_network_moves_the_posterior():
    with bl.networks.blb(problem(P[:1], Q[:1], OMEGA[0, 0])) as model:
        pm.Normal("second_view", P[1] @ model["theta"], OMEGA[1, 1] ** 0.5, observed=Q[1])
    posterior = bl.sample(model, seed=0)
    expected = bl.reference.posterior(problem(P, Q, OMEGA), "blb").mean
    assert np.all(
        np.abs(posterior.mean - expected) < 4 * posterior.summary()["mcse_mean"][:3].values
    )


def test_an_added_discrete_node_is_sampled():
    with bl.networks.blb(bl.Problem([[0.04]], prior_mean=[0.05])) as model:
        regime = pm.Bernoulli("regime", 0.5)
        pm.Normal("seen", model["theta"][0] + 0.1 * regime, 0.05, observed=0.14)
    found = bl.sample(model, seed=0, draws=1000).summary().loc["regime"]
    odds = np.exp((0.09**2 - 0.01**2) / 2 / (0.002 + 0.05**2))
    assert abs(found["mean"] - odds / (1 + odds)) < 4 * found["mcse_mean"]


def test_a_density_that_is_not_finite_is_named():
    case = bl.Problem([[0.04]], prior_mean=[0.05])
    with bl.networks.blb(case) as model:
        pm.Potential("impossible", pm.math.log(-1 - model["theta"] ** 2).sum())
    with pytest.raises(bl.InputError, match="density is finite"):
        bl.sample(model)


def test_a_minibatch_is_refused_by_name():
    with bl.networks.blb(problem(P, Q, OMEGA)) as model:
        batch = pm.Minibatch(np.zeros(50), batch_size=5)
        pm.Normal("survey", model["theta"][0], 0.1, observed=batch, total_size=50)
    with pytest.raises(bl.InputError, match=r"survey uses pm\.Minibatch"):
        bl.sample(model)


def test_a_users_node_is_judged_whatever_its_name():
    names = ["sharpe_ratio", "risk_factor", "my_gamma", "q_z"]
    with bl.networks.fiv(problem()) as model:
        for name in names[:2]:
            pm.Deterministic(name, model["theta"][0] / 0.2)
        pm.Normal(names[2])
        pm.NormalMixture(names[3], [0.5, 0.5], [-0.5, 0.5], 0.01)  # no chain can cross
    with pytest.warns(bl.Notice, match="Do not trust this run"):
        posterior = bl.sample(model, seed=0, chains=8, draws=200)
    summary = posterior.summary()
    assert set(names) <= set(summary.index)
    assert summary["r_hat"].idxmax() == "q_z"
    assert not any("multiplier" in name for name in summary.index)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize("count", [16, pytest.param(60, marks=pytest.mark.study)])
def test_fits_in_threads_equal_the_same_fits_in_series(count):
    def fit(i):
        case = problem(f=F + i / 200, tau=0.02 + i / 500)
        return bl.fit(case, feedback=bool(i % 2), seed=i, **BRIEF)._draws

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(fit, range(count)))
    assert [i for i in range(count) if not fit(i).identical(together[i])] == []


@pytest.mark.parametrize("change", ["class", "version"])
def test_another_nutpie_gives_the_same_draws_through_its_public_interface(change, monkeypatch):
    native = bl.fit(problem(), seed=0)
    if change == "class":
        monkeypatch.setattr(nutpie.compile_pymc, "CompiledPyMCModel", lambda other_fields: None)
    else:
        monkeypatch.setattr(nutpie, "__version__", "0.17.0")
        monkeypatch.setattr(
            nutpie.compile_pymc, "CompiledPyMCModel", lambda **_: pytest.fail("used")
        )
    assert_allclose(theta(bl.fit(problem(), seed=0)), theta(native))


def test_a_model_that_has_lost_its_problem_is_refused():
    model = bl.networks.fiv(problem())
    with pytest.raises(bl.InputError, match="problem=problem"):
        bl.sample(model.copy())
    pm.set_data({"theta0": np.zeros(3)}, model)
    with pytest.raises(bl.InputError, match="theta0 no longer match"):
        bl.sample(model)


def test_a_script_samples_at_top_level_without_starting_a_process(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing.process, os\n"
        "import bl_pymc as bl, nutpie, threadpoolctl\n"
        "os.fork = multiprocessing.process.BaseProcess.start = None\n"
        "run = nutpie.sample\n"
        "def spy(*args, **kwargs):\n"
        "    print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})\n"
        "    return run(*args, **kwargs)\n"
        "nutpie.sample = spy\n"
        "problem = bl.Problem([[0.04]], prior_mean=[0.05])\n"
        "print(bl.fit(problem, 'blb', seed=0).diagnostics.ok)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["{1}", "True"]
