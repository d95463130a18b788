"""Numbers that a user states outright: read from files, aligned, and their units questioned.

Each input is judged against the others, since none has a unit of its own: a mean of 5 is absurd
beside a variance of 0.04, and right beside one of 400.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, collected_notices, notify
from bl_pymc.labels import Array
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.series import read_caps
from bl_pymc.problem.arrays import Arrays
from bl_pymc.tables import units
from bl_pymc.tables.labelled import read_labelled

# Sharpe ratios at which a mean of 100% a year or more is questioned, and is no longer believed.
ODD_SHARPE, ABSURD_SHARPE = 2, 4
ODD_VOLATILITY = 3  # a year; where every asset has more, the numbers are likely percent
ODD_MEAN = 1.5  # a year, likewise
ONE_SCALE = 5  # the typical mean over volatility, below which both are in the same unit


def opened(value: Any) -> Any:
    """The labelled numbers in a file, or else `value` itself."""
    return read_labelled(value) if isinstance(value, str | os.PathLike) else value


def per_period(
    values: Any, names: Sequence[str], what: str, year: float, power: float = 1
) -> Array:
    """A vector, converted from any unit that its file's header or its own text states, as '5%'.

    `year` is the number of periods in one; the numbers grow with time to this `power`.
    """
    values = opened(values)
    header = units.Unit(period=getattr(values, "attrs", {}).get("period"))

    def converted(value: Any) -> Any:
        number, unit = units.quantity(value, what) if isinstance(value, str) else (value, header)
        if unit.period is None or (ratio := units.per_year(unit.period, year) / year) == 1:
            return number
        notify(f"{what} is per {unit.period}, and was converted to {year:g} periods a year.")
        return number * ratio**power

    if isinstance(values, Mapping):
        values = {name: converted(value) for name, value in values.items()}
    elif isinstance(values, list | tuple):
        values = [converted(value) for value in values]
    elif isinstance(values, pd.Series | pd.DataFrame):
        values = values.map(converted)
    return labels.vector(values, names, what)


def latest_caps(source: Any, assets: Sequence[str] | None, **reading: Any) -> pd.Series:
    try:
        caps = read_caps(source, assets, **reading)
    except InputError:
        with suppress(InputError):  # a market portfolio may hold shorts, as no list of caps does
            if ((frame := read_labelled(source, **reading)) < 0).any(axis=None):
                return frame.squeeze()
        raise
    return caps.ffill().iloc[-1] if isinstance(caps, pd.DataFrame) else caps


def market_weights(values: Any, assets: Sequence[str]) -> Array:
    values = latest_caps(values, assets) if isinstance(values, str | os.PathLike) else values
    weights = labels.vector(values, assets, "The market weights")
    return weights / labels.number(weights.sum(), "The market weights' sum", above=0)


def latest_rate(risk_free: Any) -> float:
    rate = read_risk_free(risk_free)
    return float(rate.dropna().iloc[-1]) if isinstance(rate, pd.Series) else rate


def risk(
    covariance: Any,
    volatility: Any,
    correlation: Any,
    assets: Sequence[str] | None,
    year: float,
    vectors: Sequence[Any],
) -> tuple[tuple[str, ...], Array]:
    """The assets and Σ, whole or from its parts. `year` is the number of periods in one.

    `vectors` starts with the prior mean, or None, which shows what unit the risks are in.
    """
    parts = [part for part in (volatility, correlation) if part is not None]
    if len(parts) != (2 if covariance is None else 0):
        raise InputError("Give either a `covariance`, or both `volatility` and `correlation`.")
    if covariance is None:
        names = _asset_names(assets, correlation, volatility, *vectors)
        sd = _volatility(volatility, vectors[0], names, year)
        return names, _correlation(correlation, names) * np.outer(sd, sd)
    names = _asset_names(assets, covariance, *vectors)
    return names, _stated_covariance(covariance, vectors[0], names, year)


def _asset_names(assets: Sequence[str] | None, matrix: Any, *vectors: Any) -> tuple[str, ...]:
    if assets is None and isinstance(matrix, pd.DataFrame):
        assets = matrix.columns if labels.is_labelled(matrix.columns) else None
    if assets is None:
        if any(map(_has_labels, vectors)):
            raise InputError(
                "A vector is labelled but the matrix is not, so they cannot be aligned. "
                "Label the covariance or correlation, or give its order as `assets`."
            )
        count = len(np.atleast_2d(labels.numbers(matrix, "The covariance")))
        assets = [f"asset {i + 1}" for i in range(count)]
    if isinstance(assets, str) or len(assets) == 0:
        raise InputError("assets must be a list of at least one name.")
    return labels.unique_labels(assets, "The assets")


def _has_labels(vector: Any) -> bool:
    if isinstance(vector, pd.Series | pd.DataFrame):
        return labels.is_labelled(vector.index)
    return isinstance(vector, Mapping | str | os.PathLike)


def _stated_covariance(covariance: Any, mean: Any, assets: Sequence[str], year: float) -> Array:
    sigma = labels.covariance_matrix(covariance, assets, "The covariance")
    if mean is not None:
        sd, means = np.sqrt(sigma.diagonal()), _quietly(mean, assets, year)
        is_percent = not _states_scale(mean) and _is_absurd(means, sd, year)
        if is_percent and sd.max() >= 1 and _sharpe_in_percent(mean, sd, assets, year) < ONE_SCALE:
            raise InputError(
                "The prior mean looks like percent, and so does the covariance, whose largest "
                f"volatility is {sd.max():g}. Give both as fractions: divide the mean by 100, and "
                "the covariance by 10,000."
            )
    if len(sigma) > 1 and np.allclose(np.diag(sigma), 1):
        notify(
            "The covariance looks like a correlation matrix: every volatility is 100%. If it is "
            "one, give it as `correlation`, with each asset's `volatility`."
        )
    return sigma


def _volatility(volatility: Any, mean: Any, assets: Sequence[str], year: float) -> Array:
    sd = per_period(volatility, assets, "The volatility", year, power=0.5)
    for i in np.flatnonzero(sd <= 0)[:1]:
        raise InputError(f"The volatility of {assets[i]} is {sd[i]:g}; it must be above 0.")
    if _states_scale(volatility):
        return sd
    if (typical := np.median(sd) * year**0.5) > ODD_VOLATILITY:
        # Daily, 0.2 may be a year's volatility as well as a day's in percent.
        plausible = typical < 100 * ODD_VOLATILITY if year == 1 else sd.max() >= 1 and typical < 100
        return _from_percent(sd, "The volatility", bool(plausible), year)
    # Calm assets' volatilities are too small to show their unit, but the means may show it.
    largest, sharpe = sd.max() * year**0.5, _sharpe_in_percent(mean, sd, assets, year)
    least = ODD_VOLATILITY if _states_scale(mean) else 1  # a coin may earn '5%' at 1.2
    if sharpe < ONE_SCALE and largest >= least and sd.max() >= 0.5:
        return _from_percent(sd, "The volatility", True, year)
    is_bare = mean is not None and not _states_scale(mean)
    is_high = is_bare and np.median(np.abs(_quietly(mean, assets, year))) * year >= 0.6
    if largest > ODD_VOLATILITY or ((sharpe < 3 * ONE_SCALE or is_high) and typical >= 0.5):
        notify(
            f"The volatility of {assets[int(sd.argmax())]} was read as {largest:.0%} a year. "
            f"Write it as {sd.max():g}% or as {100 * sd.max():g}% to leave no doubt."
        )
    return sd


def _sharpe_in_percent(mean: Any, sd: Array, assets: Sequence[str], year: float) -> float:
    """The typical mean over `sd` if both are in percent. It is infinite if the means are not."""
    if mean is None:
        return np.inf
    means = np.abs(_quietly(mean, assets, year))
    if _states_scale(mean):
        means = 100 * means
    elif not (_is_absurd(means, sd, year) or np.median(means) * year >= ODD_MEAN):
        return np.inf
    return float(np.median(means / sd) * year**0.5)


def _states_scale(values: Any) -> bool:
    """Whether every number says what it is in, as '5%' does."""
    if getattr(values, "attrs", {}).get("scaled"):
        return True
    values = list(values.values()) if isinstance(values, Mapping) else values
    cells = np.ravel(np.array(values, object))
    return all(isinstance(x, str) and units.quantity(x, "")[1].power is not None for x in cells)


def _quietly(values: Any, assets: Sequence[str], year: float, power: float = 1) -> Array:
    with collected_notices():  # they are given where the values are read for use
        return per_period(values, assets, "The prior mean", year, power)


def _correlation(correlation: Any, assets: Sequence[str]) -> Array:
    R = labels.covariance_matrix(correlation, assets, "The correlation")
    R = R / 100 if np.allclose(np.diag(R), 100) else R
    for i in np.flatnonzero(~np.isclose(np.diag(R), 1))[:1]:
        raise InputError(
            f"The correlation of {assets[i]} with itself is {R[i, i]:g}, not 1. "
            "Give a covariance matrix as `covariance`."
        )
    return R


def stated_mean(
    values: Any, assets: Sequence[str], sigma: Array, year: float, volatility: Any = None
) -> Array:
    """The prior mean, from percent where Σ rules out fractions. `volatility` is as it was given."""
    what = "The prior mean"
    mean = per_period(values, assets, what, year)
    sd = np.sqrt(np.diag(sigma))
    is_beside_percent = volatility is not None and (
        _states_scale(volatility) or _quietly(volatility, assets, year, 0.5).max() > 2 * sd.max()
    )
    least = 0.25 if is_beside_percent else 1
    if _states_scale(values) or not _is_absurd(mean, sd, year, least):
        return mean
    plausible = not _exceeds(mean / 100, sigma, year, ABSURD_SHARPE).any()
    return _from_percent(mean, what, plausible, year)


def _is_absurd(mean: Array, sd: Array, year: float, least: float = 1) -> bool:
    """Whether, as fractions, a mean of `least` or more is out of all proportion to its risk."""
    is_beyond = np.abs(mean) * year**0.5 >= ABSURD_SHARPE * sd
    return bool((is_beyond & (np.abs(mean) >= least)).any())


def question_sizes(given: Arrays) -> None:
    """Remark on means that are out of all proportion to their assets' risk, either way."""
    year, sigma = given.periods_per_year, np.asarray(given.covariance)
    volatility = np.sqrt(np.diag(sigma) * year)
    forecasts = [("forecast", signal.mean) for signal in (given.features, given.macro) if signal]
    for what, mean in [("prior mean", given.prior_mean), *forecasts]:
        for i in np.flatnonzero(_exceeds(mean, sigma, year, ODD_SHARPE))[:1]:
            notify(
                f"The {what} of {given.assets[i]} is {mean[i] * year:.0%} a year, at a volatility "
                f"of {volatility[i]:.0%}. Check that all numbers are fractions (5% is 0.05) per "
                f"period, of which a year has {year:g}."
            )
    question_percent(given)


def question_percent(given: Arrays) -> None:
    """A rate is always a fraction, and so is a view typed with a % sign: Σ must then be one."""
    year = given.periods_per_year
    small = [given.prior_mean * year, np.array([given.risk_free])]
    small += [given.views.level * year] if given.views and given.views.q is not None else []
    least = np.sqrt(given.covariance.diagonal().min() * year)
    if least > ODD_VOLATILITY and any(0 < np.abs(each).max() < 0.5 for each in small):
        notify(
            f"The covariance looks like percent, with volatilities from {least:.0%} a year, but "
            "the prior mean, the views or the risk-free rate like fractions. "
            "Give them all as fractions: divide such a covariance by 10,000."
        )


def _exceeds(mean: Array, sigma: Array, year: float, sharpe: float) -> np.ndarray:
    return np.abs(mean) * year >= np.maximum(1, sharpe * np.sqrt(np.diag(sigma) * year))


def _from_percent(values: Array, what: str, plausible: bool, year: float) -> Array:
    """Numbers that cannot be fractions: percent if that is plausible, or else a question."""
    fix = f"Give fractions per period, of which a year has {year:g}."
    example = values[np.abs(values).argmax()]
    unit = units.settle(what, fraction=False, percent=plausible, example=example, fix=fix)
    return unit.apply(values)
