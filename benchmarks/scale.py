"""Time and peak memory of a whole fiv fit by NUTS, diagnostics included, as problems grow."""

import resource
import sys
from typing import Any

from problems import dispatch, in_new_process, market

import bl_pymc as bl

SIZES = [(30, None), (100, None), (300, None), (500, 10)]  # assets, and views unless P = I


def fit(m: int, k: int | None, feedback: bool) -> dict[str, Any]:
    posterior = bl.fit(market(m, k), feedback=feedback, seed=0, progress=False)
    summary, peak = posterior.summary(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "converged": posterior.diagnostics.ok,
        "r_hat": summary["r_hat"].max(),
        "ess": summary["ess_bulk"].min(),
        "gigabytes": peak / (1e9 if sys.platform == "darwin" else 1e6),
    }


def main() -> None:
    for feedback in (False, True):
        first = None
        for m, k in SIZES:
            run = in_new_process(fit, m, k, feedback)
            first = first or run
            print(
                f"{'joint' if feedback else 'cut'}, {m} assets, {k or m} views: "
                f"{run['seconds']:.0f} s ({run['seconds'] / first['seconds']:.1f}×), "
                f"{run['gigabytes']:.2f} GB ({run['gigabytes'] / first['gigabytes']:.1f}×), "
                f"R-hat {run['r_hat']:.4f}, ESS {run['ess']:.0f}, converged: {run['converged']}",
                flush=True,
            )


if __name__ == "__main__":
    dispatch(main, fit)
