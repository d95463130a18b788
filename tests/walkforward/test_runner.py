import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.walkforward import runner
from bl_pymc.walkforward.checkpoints import digest
from bl_pymc.walkforward.results import TABLES

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
GRID = {
    "strategy": ["fiv", "blb", "markowitz"],
    "window": [50, 100],
    "views": ["FB = 10%", "IBM = 5%"],
    "rebalance": 15,
    "turnover_penalty_bps": 5,
    "cost_bps": 10,
}


@pytest.fixture(scope="module")
def serial(bars):
    return bl.backtest(bars, **GRID)


def assert_same(result, expected):
    assert result.notes == expected.notes
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(result, name), getattr(expected, name), check_exact=True
        )


def count_tasks(monkeypatch, interrupt_after=None):
    done = []

    def walk(plan, task, walk=runner.walk):
        if len(done) == interrupt_after:
            raise KeyboardInterrupt
        done.append(task)
        return walk(plan, task)

    monkeypatch.setattr(runner, "walk", walk)
    return done


def test_the_size_of_a_task_changes_nothing(bars, serial, monkeypatch):
    monkeypatch.setattr(runner, "QUICK_TASK", 5)
    monkeypatch.setattr(runner, "SAMPLING_TASK", 3)
    assert_same(bl.backtest(bars, **GRID), serial)


def test_local_processes_give_the_same_numbers(bars, serial):
    assert_same(bl.backtest(bars, jobs=2, **GRID), serial)
    with pytest.raises(bl.InputError, match="Impossible limits"):
        bl.backtest(bars, jobs=2, limits={"max_weight": 0.1})


def test_a_dask_cluster_gives_the_same_numbers(bars, serial):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        assert_same(bl.backtest(bars, cluster=cluster.scheduler_address, **GRID), serial)


def test_a_worker_that_dies_is_named(bars):
    with pytest.raises(bl.InputError, match=r"worker process died.*fewer jobs"):
        bl.backtest(bars, strategy=lambda snapshot: os._exit(3), window=50, jobs=2)


@pytest.mark.parametrize("then", ["a worker joins", "the scheduler closes"])
def test_a_cluster_without_workers_says_so_and_waits(bars, monkeypatch, then):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "QUIET", 0.05)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        said, address = [], cluster.scheduler_address

        def hear(message, *_):
            if "has no workers" in str(message):
                said.append(str(message))
                cluster.scale(1) if then == "a worker joins" else cluster.close()

        warnings.simplefilter("always", bl.Notice)
        monkeypatch.setattr(warnings, "showwarning", hear)
        if then == "a worker joins":
            result = bl.backtest(bars, strategy="equal", cluster=address)
            assert_same(result, bl.backtest(bars, strategy="equal"))
        else:
            with pytest.raises(bl.InputError, match=f"scheduler at {address} went away"):
                bl.backtest(bars, strategy="equal", cluster=address)
    assert [f"dask worker {address}" in message for message in said] == [True]


def test_an_interrupted_run_resumes(bars, serial, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        count_tasks(patch, interrupt_after=3)
        with pytest.raises(KeyboardInterrupt):
            bl.backtest(bars, checkpoints=tmp_path, **GRID)
    saved = sorted(tmp_path.iterdir())
    assert len(saved) == 3
    saved[0].write_bytes(saved[0].read_bytes()[:100])

    done = count_tasks(monkeypatch)
    assert_same(bl.backtest(bars, checkpoints=tmp_path, **GRID), serial)
    assert len(done) == len(list(tmp_path.iterdir())) - 2


def test_checkpoints_of_other_inputs_are_not_used(bars, tmp_path, monkeypatch):
    done = count_tasks(monkeypatch)
    inputs = {"prices": bars, "strategy": "mixed", "views": "IBM = 5%", "checkpoints": tmp_path}
    changes = [
        {},
        {"prices": replace(bars, volume=bars.volume.shift(1))},
        {"views": "IBM = 6%"},
        {"ridge": 3},
        {"lag": 1},
        {"risk_free": 0.01},
        {"limits": {"max_weight": 0.5}},
        {"options": {"omega": bl.omega.PointMass([0.001])}},
        {"options": {"omega": bl.omega.PointMass([0.002])}},
    ]
    for change in 2 * changes:
        bl.backtest(**inputs | change)
    assert len(done) == len(changes)


def test_work_that_rests_on_a_users_code_is_never_kept(bars, tmp_path):
    class Own(bl.omega.PointMass, family="own_point_mass"):
        pass

    inputs = {"views": "IBM = 5%", "start": "2013-01-01", "checkpoints": tmp_path}
    bl.backtest(bars, strategy="blb", options={"omega": Own()}, **inputs)
    bl.backtest(bars, strategy=lambda snapshot: {"IBM": 1}, **inputs)
    assert not list(tmp_path.iterdir())
    custom = bl.omega.Shared(), bl.omega.Custom(lambda scale: scale**2)
    assert [digest({"omega": prior}) is None for prior in custom] == [False, True]


def test_backtests_in_threads_keep_their_own_notes(bars):
    def notes(asset):
        views = [f"{asset} - FB = 5%"]
        return bl.backtest(bars, strategy="blb", views=views, window=50).notes

    assets = ["IBM", "MSFT", "AAPL", "GOOG"]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(notes, assets))
    assert together == list(map(notes, assets))
    assert all(asset in found[-1] for asset, found in zip(assets, together, strict=True))


@pytest.mark.skipif(os.name != "posix", reason="an orphan is known by its new parent")
def test_workers_end_when_their_parent_is_killed():
    script = (
        "import os, time, bl_pymc as bl\n"
        "def stuck(snapshot): print(os.getpid(), flush=True); time.sleep(60)\n"
        "bl.backtest(bl.datasets.prices(), strategy=stuck, window=50, jobs=2)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        parent.communicate(timeout=30)  # the pipe closes once every worker has gone


def test_a_plain_backtest_imports_nothing_heavy():
    script = (
        "import sys, bl_pymc as bl; bl.backtest(bl.datasets.prices()).intervals; "
        "print(*{'pymc', 'arviz', 'xarray', 'matplotlib', 'sklearn', 'joblib', 'scipy.stats'}"
        " & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []
