"""A monthly backtest that learns from a long log, against the same one with no views.

python benchmarks/log.py futures.csv.gz futures_views.csv.gz
"""

import resource
import sys
import time
import warnings

import bl_pymc as bl

REPEATS, MOST_TIMES, MOST_GIGABYTES = 3, 5, 1


def seconds(prices: str, views: str | None) -> float:
    """Of the CPU, with the files read."""
    started, settings = time.process_time(), {"start": "1990-01-01", "progress": False}
    bl.backtest(prices, views=views, strategy="blb", same_close=bool(views), **settings)
    return time.process_time() - started


def main(prices: str, log: str) -> bool:
    runs = [(seconds(prices, None), seconds(prices, log)) for _ in range(REPEATS)]
    without, learning = map(min, zip(*runs, strict=True))  # the first run pays for imports too
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    print(
        f"With no views {without:.1f} s, and with the log {learning:.1f} s: "
        f"{learning / without:.1f}× (target {MOST_TIMES}×), "
        f"in {gigabytes:.2f} GB (target {MOST_GIGABYTES} GB)"
    )
    return learning <= MOST_TIMES * without and gigabytes <= MOST_GIGABYTES


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.Notice)
    sys.exit(not main(*sys.argv[1:]))
