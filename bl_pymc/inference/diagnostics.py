"""Judging Markov chains, in plain words."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bl_pymc.threads import GLOBALS, in_threads
from bl_pymc.verdicts import LEAST_ESS, MOST_R_HAT, Check, Diagnostics

BLOCK = 100  # variables at a time
LEAST_BFMI = 0.3
LONGER = "Take more draws (--draws, or draws=)."
DEEPEST_TREE, MOST_CUT_SHORT = 10, 0.01  # nutpie's limit, and the share of draws that may reach it


def convergence(draws: xr.DataArray, rounding: np.ndarray | float = 0.0) -> pd.DataFrame:
    """ArviZ's effective sizes and R-hat of each variable in (chain, draw, variable).

    A variable that moves by no more than rounding error is known exactly, like θ under a certain
    view. It gets the diagnostics of perfect draws, where ArviZ would give NaN or judge the noise.
    """
    size = draws.shape[0] * draws.shape[1]
    perfect = {"ess_bulk": size, "ess_tail": size, "r_hat": 1.0}
    return _by_variable(_mixing, perfect, draws, rounding)


def standard_errors(draws: xr.DataArray, rounding: np.ndarray | float = 0.0) -> pd.DataFrame:
    """Likewise, the Monte Carlo errors of each mean and sd. No verdict waits for them."""
    return _by_variable(_errors, {"mcse_mean": 0.0, "mcse_sd": 0.0}, draws, rounding)


def _by_variable(
    statistics: Callable[[np.ndarray, np.ndarray], list[np.ndarray]],
    perfect: dict[str, float],
    draws: xr.DataArray,
    rounding: np.ndarray | float,
) -> pd.DataFrame:
    values, labels = draws.values, draws["variable"].values

    def of_block(block: np.ndarray) -> np.ndarray:
        scale = values[..., block].std(axis=(0, 1))  # ArviZ takes a tiny range for a constant
        x = np.ascontiguousarray(np.moveaxis(values[..., block] / scale, -1, 0))
        return np.column_stack(statistics(x, scale))

    table = pd.DataFrame(perfect, pd.Index(labels, name="variable"), dtype=float)
    still = np.ptp(values, axis=(0, 1)) <= np.maximum(1e-10 * np.abs(values[0, 0]), rounding)
    if len(moving := np.flatnonzero(~still)):
        blocks = np.array_split(moving, len(moving) // BLOCK + 1)
        # ArviZ silences warnings for a moment, which in two threads at once would last.
        with GLOBALS, warnings.catch_warnings():
            table.iloc[moving] = np.concatenate(in_threads(of_block, blocks))
    return table


def _mixing(x: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    from arviz_base import rcParams
    from arviz_stats.base import array_stats as stats

    tail = stats.ess(x, method="tail", prob=rcParams["stats.ci_prob"])
    return [stats.ess(x, method="bulk"), tail, stats.rhat(x)]


def _errors(x: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    from arviz_stats.base import array_stats as stats

    return [stats.mcse(x, method=method) * scale for method in ("mean", "sd")]


def judge(table: pd.DataFrame, stats: xr.Dataset, remedy: str) -> Diagnostics:
    """`table` is from `convergence`, and `stats` is the trace's sample_stats.

    A check is made only if the sampler recorded what it needs. `remedy` is what to try when the
    sampler cannot follow the posterior.
    """
    checks = [_divergences(stats["diverging"], remedy)] if "diverging" in stats else []
    checks += [
        _r_hat(table, remedy),
        _ess(table, "bulk", "Means"),
        _ess(table, "tail", "Interval ends"),
    ]
    if "energy" in stats:
        checks.append(_bfmi(stats["energy"].transpose("chain", "draw").values, remedy))
    checks += [
        _tree_depth(stats[name], remedy) for name in ("depth", "tree_depth") if name in stats
    ][:1]
    return Diagnostics(tuple(checks), "nuts")


def _divergences(diverging: xr.DataArray, remedy: str) -> Check:
    count = int(diverging.sum())
    return Check(
        "divergences",
        count == 0,
        f"{count} of {diverging.size} draws diverged.",
        "The sampler could not follow part of the posterior, so estimates may be biased. "
        f"Raise target_accept to 0.99 (--target-accept), or {remedy}.",
    )


def _r_hat(table: pd.DataFrame, remedy: str) -> Check:
    if table["r_hat"].isna().any() and table["ess_bulk"].notna().all():
        finding = "R-hat is not defined: it takes two or more chains that move."
        return Check("R-hat", False, finding, "Run at least two chains.")
    r_hat = table["r_hat"].fillna(np.inf)
    return Check(
        "R-hat",
        bool(r_hat.max() <= MOST_R_HAT),
        f"The highest R-hat is {r_hat.max():.4f}, for {r_hat.idxmax()} (limit {MOST_R_HAT}).",
        f"The chains disagree. {LONGER} If that fails, tune for longer or {remedy}.",
    )


def _ess(table: pd.DataFrame, part: str, affected: str) -> Check:
    ess = table[f"ess_{part}"].fillna(0)
    return Check(
        f"{part} ESS",
        bool(ess.min() >= LEAST_ESS),
        f"The lowest {part} ESS is {ess.min():.0f}, for {ess.idxmin()} (needs {LEAST_ESS}).",
        f"{affected} rest on too few effective draws. {LONGER}",
    )


def _bfmi(energy: np.ndarray, remedy: str) -> Check:
    bfmi = ((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1)).min()
    return Check(
        "BFMI",
        bool(bfmi >= LEAST_BFMI),
        f"The lowest BFMI of any chain is {bfmi:.2f} (needs {LEAST_BFMI}).",
        f"The sampler is slow to reach the tails: {remedy}.",
    )


def _tree_depth(depth: xr.DataArray, remedy: str) -> Check:
    cut_short = int((depth >= DEEPEST_TREE).sum())
    return Check(
        "tree depth",
        cut_short <= MOST_CUT_SHORT * depth.size,
        f"{cut_short} of {depth.size} draws hit the maximum tree depth of {DEEPEST_TREE}.",
        "Trajectories were cut short, so the chains explore slowly. Rescale or decorrelate "
        f"any nodes that you added, lower target_accept, or {remedy}.",
    )
