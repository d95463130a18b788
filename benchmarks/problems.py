"""Synthetic daily problems of any size, and a way to time a function in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import bl_pymc as bl


def market(m: int, k: int | None = None, seed: int = 0) -> bl.Problem:
    """m assets under three factors, with k relative views, or P = I."""
    rng, tau = np.random.default_rng(seed), 0.0025
    loadings = rng.normal(0.004, 0.004, (m, 3))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(0.5e-4, 2e-4, m))
    theta0, variance = 2.5 * sigma.mean(axis=1), tau * np.diag(sigma)
    return bl.Problem(
        sigma,
        prior_mean=theta0,
        tau=tau,
        views=None if k is None else bl.Views(np.eye(k, m) - np.eye(k, m, k)),
        features=bl.Features(rng.normal(theta0, np.sqrt(2 * variance)), variance),
        periods_per_year=252,
    )


def in_new_process(function: Callable[..., Any], *arguments: Any, **env: str) -> dict[str, Any]:
    """Run a function of the calling script afresh, and add the process's `seconds`."""
    command = [sys.executable, sys.argv[0], function.__name__, json.dumps(arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | env, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1]) | {"seconds": time.perf_counter() - start}


def dispatch(main: Callable[[], None], *workers: Callable[..., Any]) -> None:
    """Be the worker that `in_new_process` asked for, or else the main program."""
    if len(sys.argv) < 3:
        return main()
    worker = next(worker for worker in workers if worker.__name__ == sys.argv[1])
    print(json.dumps(worker(*json.loads(sys.argv[2]))))
