"""The exact sampler's time, in CPU seconds for 8,000 draws, as the best of three runs.

Where views agree it is held against the importance sampler of version 0.2.0, which is taken from
the repository's history. On six pairs of views that conflict it is held against a fit by NUTS. That
fit has a run of the exact sampler in it, as a check, so its first chains are timed alone too.
"""

import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from problems import dispatch, in_new_process, market

import bl_pymc as bl

RELEASE, ROOT = "639b991", Path(__file__).resolve().parents[1]
FAMILIES = ("inverse_gamma", "log_normal", "half_cauchy")


def seconds(work: Callable[[int], Any], runs: int = 3) -> float:
    times = []
    for seed in range(runs):
        start = time.process_time()
        work(seed)
        times.append(time.process_time() - start)
    return min(times)


def agreeing(k: int) -> dict[str, float]:
    problem = market(k)

    def timed(family: str) -> float:
        options = {"omega": bl.omega.from_dict(family), "feedback": True, "method": "exact"}
        return seconds(lambda seed: bl.fit(problem, "fiv", seed=seed, **options))

    return {family: timed(family) for family in FAMILIES}


def six_pairs(method: str) -> dict[str, float]:
    warnings.simplefilter("ignore", bl.Notice)
    views = bl.Views(np.eye(6).repeat(2, axis=0), [0.15, -0.02] * 6, [0.005**2] * 12)
    problem = bl.Problem(0.04 * np.eye(6), prior_mean=[0.05] * 6, views=views)

    def timed(family: str) -> float:
        if method == "chains":
            from bl_pymc.inference.nuts import Nuts
            from bl_pymc.inference.settings import Sampler

            network = bl.networks.blb(problem, omega=bl.omega.from_dict(family)).bl_pymc_network
            return seconds(lambda seed: Nuts(network).run(Sampler(seed)), 2)
        options = {"omega": bl.omega.from_dict(family), "method": method}
        return seconds(lambda seed: bl.fit(problem, "blb", seed=seed, **options), 2)

    return {family: timed(family) for family in FAMILIES}


def show(work: str, ours: dict[str, float], theirs: dict[str, float], rival: str) -> None:
    for family in FAMILIES:
        ratio = ours[family] / theirs[family]
        print(f"{work}, {family}: {ours[family]:.2f} s, {ratio:.2f}× {rival}", flush=True)


def main() -> None:
    one_thread = {"OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        command = ["git", "-C", str(ROOT), "archive", "-o", str(archive), RELEASE, "bl_pymc"]
        if subprocess.run(command, check=False).returncode:
            sys.exit(f"This needs a clone that has commit {RELEASE}.")
        with tarfile.open(archive) as opened:
            opened.extractall(folder, filter="data")
        for k in (3, 30):
            before = in_new_process(agreeing, k, PYTHONPATH=folder, **one_thread)
            now = in_new_process(agreeing, k, **one_thread)
            show(f"{k} views that agree", now, before, "version 0.2.0 (target 1.5×)")
    methods = ("exact", "nuts", "chains")
    exact, nuts, chains = (in_new_process(six_pairs, method, **one_thread) for method in methods)
    show("six pairs in conflict", exact, nuts, "a fit by NUTS (target 1×)")
    show("six pairs in conflict", exact, chains, "its first chains alone")


if __name__ == "__main__":
    dispatch(main, agreeing, six_pairs)
