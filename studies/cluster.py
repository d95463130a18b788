"""A grid on a Dask cluster, one of whose workers is killed midway, equals the serial run.

    python studies/cluster.py SP500_CLOSES [--assets 150] [--start 2015-01-01]

The workers are separate processes on loopback. Exits 1 on any difference.
"""

import argparse
import logging
import os
import signal
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_limits

import bl_pymc as bl
from bl_pymc.walkforward.results import TABLES

GRID = {
    "strategy": ["slp", "blb", "markowitz", "min-variance", "equal"],
    "preset": "adaptive",
    "window": [60, 120, 250, 500],
    "views": ["AAPL = 8%"],
    "cost_bps": 10,
    "progress": False,
}


def kill_a_busy_worker(client: Client) -> str | None:
    """By its process id, which the worker itself reports."""
    pids = client.run(os.getpid)
    for worker, tasks in client.processing().items():
        if tasks and worker in pids:
            os.kill(pids[worker], signal.SIGKILL)
            return f"Killed worker {pids[worker]}, which had {len(tasks)} unfinished tasks."
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", help="daily closes, with a column for each stock")
    parser.add_argument("--assets", type=int, help="use only the first so many")
    parser.add_argument("--start", default="2010-01-01")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bl.Notice)
    prices = bl.read_prices(arguments.prices).map(lambda field: field.iloc[:, : arguments.assets])
    grid = GRID | {"start": arguments.start}

    with (
        threadpool_limits(1),  # as on the workers: the order of a sum moves its last digit
        LocalCluster(
            host="127.0.0.1",
            n_workers=arguments.workers,
            threads_per_worker=1,
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as finished,
        ThreadPoolExecutor(1) as background,
    ):
        where = {"cluster": cluster.scheduler_address, "checkpoints": finished}
        running, killed = background.submit(bl.backtest, prices, **grid, **where), None
        while not (killed or running.done()):
            time.sleep(0.05)
            if any(Path(finished).glob("*.npz")):
                killed = kill_a_busy_worker(client)
        spread = running.result()
        assert killed, "The run ended before a worker could be killed: give it more to do."
        print(killed)
        serial = bl.backtest(prices, **grid)

    assert spread.notes == serial.notes
    for name in TABLES:
        tables = getattr(spread, name), getattr(serial, name)
        pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)
    print(f"All {len(TABLES)} tables equal the serial run's: {len(serial.weights):,} weights.")


if __name__ == "__main__":
    main()
