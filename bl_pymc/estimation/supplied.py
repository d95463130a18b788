"""A user's function or estimator as an estimator of Σ, with its results checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify
from bl_pymc.estimation.covariance import ESTIMATORS, ReturnSample, clearly_definite
from bl_pymc.labels import Array

# Ratios of variances to the sample's own. A quick estimator may reach the first in a crash.
DOUBTFUL, ABSURD = 10, 100
PER_PERIOD = (
    "The matrix must be per period, in fractions: not annualised, and not in percent. "
    "PyPortfolioOpt's functions need returns_data=True and frequency=1."
)


@dataclass(frozen=True, eq=False)
class SuppliedCovariance:
    """A `CovarianceEstimator` around code that is not the package's."""

    name: str
    # Always a partial, which no checkpoint can digest. The user's own object might pass for data.
    function: Callable[[pd.DataFrame], Any]
    may_change: bool  # a function reads variables that can be rebound; an estimator is cloned

    @classmethod
    def of(cls, given: Any) -> "SuppliedCovariance":
        if isinstance(given, cls):
            return given
        if isinstance(given, type):
            name = given.__name__
            raise InputError(f"covariance is the class {name}. Give an instance, as in {name}().")
        if callable(getattr(given, "fit", None)):
            return cls(_name(given), partial(_fitted, _clone(given)), may_change=False)
        if str(getattr(given, "__module__", "")).startswith("pypfopt."):
            raise InputError(
                f"PyPortfolioOpt's {_name(given)} takes prices and annualises, unless told not to. "
                f"Give functools.partial({_name(given)}, returns_data=True, frequency=1)."
            )
        if callable(given):
            return cls(_name(given), partial(given), may_change=True)
        raise InputError(
            f"Unknown covariance of type {type(given).__name__}: it is neither callable nor an "
            "estimator. Give a function from a frame of returns to a matrix, an estimator with "
            f"fit(X) and covariance_, or one of {listing(ESTIMATORS)}."
        )

    def __str__(self) -> str:
        return self.name

    def __call__(self, sample: ReturnSample) -> Array:
        assets, what = pd.Index(sample.assets, name="asset"), f"The matrix from {self.name}"
        frame = pd.DataFrame(sample.values.T, sample.dates.copy(deep=True), assets, copy=True)
        try:
            found = self.function(frame)
        except Exception as error:
            error.add_note(f"In covariance={self}, on returns up to {sample.dates[-1]:%Y-%m-%d}.")
            raise
        if found is None:
            raise InputError(f"covariance={self} returned None, not a matrix.")
        if isinstance(found, tuple) and found and np.ndim(found[0]) == 2:
            raise InputError(f"covariance={self} returned a tuple. Return the matrix alone.")
        if isinstance(found, pd.DataFrame) and found.index.nlevels > 1:  # as `ewm().cov()` gives
            raise InputError(f"{what} has several levels of rows. Take .loc[returns.index[-1]].")
        matrix = _symmetric(labels.matrix(found, sample.assets, sample.assets, what), assets, what)
        # Residuals may be singular, as those of groups are, so only Σ itself must be definite.
        if not clearly_definite(matrix + np.diag(1e-6 * matrix.diagonal())):
            labels.require_positive_definite(matrix, sample.assets, what)
        _check_unit(matrix.diagonal(), sample, what)
        return matrix


def _name(given: Any) -> str:
    """The same in every run, so with no address in it, and never a built-in estimator's."""
    if isinstance(given, partial):
        return f"partial({_name(given.func)})"
    name = getattr(given, "__name__", None) or " ".join(repr(given).split())
    if " at 0x" in name:
        return type(given).__name__
    return f"{name}()" if name in ESTIMATORS else name


def _clone(estimator: Any) -> Any:
    from sklearn.base import clone  # slow to import

    return clone(estimator, safe=False)  # a deep copy of what has no `get_params`


def _fitted(estimator: Any, returns: pd.DataFrame) -> Any:
    fresh = _clone(estimator)
    fresh.fit(returns)
    if hasattr(fresh, "covariance_"):
        return fresh.covariance_
    if hasattr(fresh, "return_distribution_"):
        return fresh.return_distribution_.covariance
    raise InputError(
        f"{_name(estimator)} estimates no covariance: after fit(X) it has neither covariance_ "
        "nor return_distribution_."
    )


def _symmetric(matrix: Array, assets: pd.Index, what: str) -> Array:
    sd = np.sqrt(np.abs(matrix.diagonal()))
    # Looser than for a stated matrix, since a library may work in single precision.
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(sd, sd))[:1]:
        raise InputError(f"{what} is not symmetric: see {assets[i]} against {assets[j]}.")
    return (matrix + matrix.T) / 2


def _check_unit(variances: Array, sample: ReturnSample, what: str) -> None:
    """A wrong unit moves both the typical variance and the total; an estimator seldom does.

    Shrinking towards a common variance keeps the total, and ignoring an outlier keeps the typical.
    """
    own = np.maximum(sample.values.var(axis=1, ddof=1), 1e-300)
    low, high = sorted([np.median(variances / own), variances.sum() / own.sum()])
    ratio = np.clip(1, low, high)
    if not 1 / ABSURD < ratio < ABSURD:
        raise InputError(
            f"{what} has {ratio:.3g} times the variances of the returns that it was given. "
            + PER_PERIOD
        )
    # Annualising monthly returns multiplies by only 12, so slow data get a lower bar.
    bar = np.clip(sample.periods_per_year**0.5, 2.5, DOUBTFUL)
    if not 1 / DOUBTFUL < ratio < bar:
        # No date or ratio in it, so that a backtest says it once.
        size = f"over {bar:.2g} times" if ratio > 1 else f"under 1/{DOUBTFUL} of"
        notify(f"{what} has {size} the variances of the returns that it was given. {PER_PERIOD}")
