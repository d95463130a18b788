"""Whether draws agree with a reference, within the Monte Carlo error of both.

Every statistic is the mean of some function of the draws, so ArviZ's standard error of a mean
serves for all: means, variances, covariances, and probabilities, which see the shape.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bl_pymc.inference.draws import columns
from bl_pymc.labels import Array
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments

FALSE_ALARM = 0.001  # the chance that a correct sampler fails some row of a table
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
ALL_PAIRS_UP_TO = 10  # variables; beyond that, only neighbours are paired


@dataclass(frozen=True)
class Statistic:
    name: str
    labels: list[str]
    function: Callable[[Array], Array]  # of draws (..., variable)
    exact: Array | None = None


def agreement(
    trace: xr.Dataset,
    name: str,
    reference: Moments | None = None,
    draws: Draws | None = None,
    *,
    moments: bool = True,
    rounding: float = 0.0,
) -> pd.DataFrame:
    """One variable of `trace` against its exact moments, its exact draws, or both.

    Turn `moments` off where the tails are too heavy for a variance to have a standard error.
    """
    import arviz as az

    sampled = columns(trace, [name])
    labels = sampled["variable"].values.tolist()
    exact: Array = np.empty(0)
    statistics: list[Statistic] = []
    if draws is not None:
        exact = draws[name].reshape(len(draws[name]), -1)
        if draws[name].ndim == 3:
            exact = exact[:, np.tri(draws[name].shape[1], dtype=bool).ravel()]
        quantiles = np.quantile(exact, LEVELS, axis=0)
        # The slack keeps a constant on one side of its own quantiles.
        statistics += _probabilities(labels, quantiles + 1e-9 * np.abs(quantiles) + rounding)
    if moments:
        centre = exact.mean(axis=0) if reference is None else reference.mean
        statistics[:0] = _moments(labels, centre, reference)

    tables = []
    for statistic in statistics:
        values = statistic.function(sampled.values)
        scale = np.where(values.std(axis=(0, 1)) > 0, values.std(axis=(0, 1)), 1)
        standardised = xr.Dataset({"x": (("chain", "draw", "i"), values / scale)})
        with np.errstate(invalid="ignore", divide="ignore"):
            mcse = az.mcse(standardised, method="mean")["x"].fillna(0).values * scale
        expected, error = statistic.exact, np.zeros(len(scale))
        if expected is None:
            assert draws is not None
            outcomes = statistic.function(exact)
            expected, error = outcomes.mean(axis=0), draws.standard_error(outcomes)
        table = {
            "variable": statistic.labels,
            "statistic": statistic.name,
            "sampled": values.mean(axis=(0, 1)),
            "reference": expected,
            "mcse": np.hypot(mcse, error),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def with_verdict(table: pd.DataFrame, rounding: ArrayLike = 0) -> pd.DataFrame:
    """Add z and whether it lies within Bonferroni's limit. Gaps below `rounding` are none."""
    gap = table["sampled"] - table["reference"]
    z = (gap / table["mcse"]).where(gap.abs() > rounding, 0.0)
    limit = -special.ndtri(FALSE_ALARM / (2 * len(table)))
    return table.assign(z=z, limit=limit, agrees=z.abs() <= limit)


def _pairs(labels: list[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    i, j = np.triu_indices(len(labels), 1)
    if len(labels) > ALL_PAIRS_UP_TO:
        i, j = i[j == i + 1], j[j == i + 1]
    return i, j, [f"{labels[a]}, {labels[b]}" for a, b in zip(i, j, strict=True)]


def _moments(labels: list[str], centre: Array, exact: Moments | None) -> Iterator[Statistic]:
    yield Statistic("mean", labels, lambda x: x, exact.mean if exact else None)
    variance = np.diag(exact.covariance) if exact else None
    yield Statistic("variance", labels, lambda x: (x - centre) ** 2, variance)
    i, j, pairs = _pairs(labels)
    if pairs:
        yield Statistic(
            "covariance",
            pairs,
            lambda x: (x - centre)[..., i] * (x - centre)[..., j],
            exact.covariance[i, j] if exact else None,
        )


def _probabilities(labels: list[str], quantiles: Array) -> Iterator[Statistic]:
    def below(ends: Array) -> Callable[[Array], Array]:
        return lambda x: (x <= ends).astype(float)

    for level, ends in zip(LEVELS, quantiles, strict=True):
        yield Statistic(f"P(below {level:.0%} point)", labels, below(ends))
    i, j, pairs = _pairs(labels)
    low = below(quantiles[LEVELS.index(0.5)])
    if pairs:
        yield Statistic("P(both below median)", pairs, lambda x: low(x)[..., i] * low(x)[..., j])
