"""Synthetic daily problems of any size, and a way to time a function in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bl_pymc as bl


def market(m: int, seed: int = 0, days: int | None = None) -> bl.Problem:
    """m assets under three factors, with a forecast of each. With `days`, Σ is a sample's."""
    rng, tau = np.random.default_rng(seed), 0.0025
    loadings = rng.normal(0.004, 0.004, (m, 3))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(0.5e-4, 2e-4, m))
    if days:
        sigma = np.cov(rng.multivariate_normal(np.zeros(m), sigma, days).T)
    theta0, variance = 2.5 * sigma.mean(axis=1), tau * np.diag(sigma)
    return bl.Problem(
        sigma,
        prior_mean=theta0,
        tau=tau,
        features=bl.Features(rng.normal(theta0, np.sqrt(2 * variance)), variance),
        periods_per_year=252,
    )


def write_prices(path: Path, m: int, days: int = 1000) -> list[str]:
    """Daily closes under five factors. Returns the tickers."""
    rng, tickers = np.random.default_rng(m), [f"S{i}" for i in range(m)]
    loadings = rng.normal([0.009, 0, 0, 0, 0], 0.003, (m, 5))
    own = rng.uniform(0.008, 0.02, m) * rng.standard_normal((days, m))
    returns = 0.0004 + rng.standard_normal((days, 5)) @ loadings.T + own
    dates = pd.bdate_range("2020-01-01", periods=days, name="date")
    pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates, tickers).round(4).to_csv(path)
    return tickers


def whole_command(*arguments: Any, **env: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `python ARGUMENTS`, which must succeed."""
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    env["PYTHONDONTWRITEBYTECODE"] = ""  # installed packages have their bytecode, ours too
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen(command, env=os.environ | env, **quiet).pid, 0)
    if status:
        sys.exit(f"Failed, or did not converge: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def in_new_process(function: Callable[..., Any], *arguments: Any, **env: str) -> dict[str, Any]:
    """Run a function of the calling script afresh."""
    command = [sys.executable, sys.argv[0], function.__name__, json.dumps(arguments)]
    done = subprocess.run(command, env=os.environ | env, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def on_an_empty_cache(worker: Callable[..., Any], *case: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as cache:
        caches = {
            "PYTENSOR_FLAGS": f"base_compiledir={cache}",
            "NUMBA_CACHE_DIR": cache,
            "JAX_COMPILATION_CACHE_DIR": cache,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        return in_new_process(worker, *case, OMP_NUM_THREADS="1", **caches)


def dispatch(main: Callable[[], None], *workers: Callable[..., Any]) -> None:
    """Be the worker that `in_new_process` asked for, or else the main program."""
    worker = next((worker for worker in workers if [worker.__name__] == sys.argv[1:2]), None)
    if worker is None:
        return main()
    print(json.dumps(worker(*json.loads(sys.argv[2]))))
