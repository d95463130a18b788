"""Time a backtest that learns from a long log, beside the same one with no views.

    python benchmarks/long_log.py FUTURES_PRICES FUTURES_VIEWS

Times are CPU seconds on one thread, and include reading the files. A missed target is printed.
"""

import resource
import sys
import warnings
from time import process_time

from threadpoolctl import threadpool_limits

import bl_pymc as bl

MOST_TIMES = 5

if __name__ == "__main__":
    prices, log = sys.argv[1:]
    warnings.simplefilter("ignore", bl.Notice)
    run, seconds = bl.backtest, []
    with threadpool_limits(1):
        for views in ({}, {"views": log, "same_close": True}):
            start = process_time()
            result = run(prices, strategy="blb", start="1990-01-01", progress=False, **views)
            seconds.append(process_time() - start)
        start = process_time()
        print(result.scorecard.round(3).to_string(index=False))
    ratio = seconds[1] / seconds[0]
    print(
        f"No views {seconds[0]:.1f} s, with the log {seconds[1]:.1f} s: {ratio:.1f} times", end=""
    )
    print(f", which misses the target of {MOST_TIMES}." if ratio > MOST_TIMES else ".")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"The scorecard takes {process_time() - start:.1f} s more. Peak memory: {peak:.2f} GB.")
