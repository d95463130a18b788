"""Turning labelled or bare input into checked arrays in a known order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bl_pymc.errors import InputError, listing, notify, suggest

type Array = NDArray[np.float64]


def unique_labels(labels: Iterable[object], what: str) -> tuple[str, ...]:
    names = tuple(str(label) for label in labels)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{what}: {listing(repeated)} appears more than once.")
    return names


def is_labelled(index: pd.Index) -> bool:
    """Whether an index holds names, rather than the 0, 1, 2, ... that pandas makes up."""
    return not isinstance(index, pd.RangeIndex)


def positions(index: pd.Index, labels: Sequence[str], what: str) -> list[int]:
    """Where each of `labels` stands in `index`, which must hold exactly those."""
    if not is_labelled(index):
        return list(range(len(index)))
    place = {name: i for i, name in enumerate(unique_labels(index, what))}
    wanted = set(labels)
    missing = [name for name in labels if name not in place]
    extra = [name for name in place if name not in wanted]
    respelt = {name.casefold(): name for name in extra}
    if (
        extra
        and len(respelt) == len(extra)
        and sorted(map(str.casefold, missing)) == sorted(respelt)
    ):
        notify(f"{what}: {listing(extra)} matched without regard to case.")
        return [place[name if name in place else respelt[name.casefold()]] for name in labels]
    if missing or extra:
        faults = [f"lacks {listing(missing)}"] if missing else []
        faults += [f"has unknown {listing(extra)}"] if extra else []
        hint = suggest(extra[0], missing) if extra else ""
        raise InputError(f"{what} {' and '.join(faults)}.{hint}")
    return [place[name] for name in labels]


def numbers(values: Any, what: str) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, in rows of equal length: {error}") from None


def unboxed(value: Any) -> Any:
    """The content of a container that holds one thing, as pandas' reductions often leave it."""
    if isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray) and value.size == 1:
        return np.asarray(value).item()
    return unboxed(value[0]) if isinstance(value, list | tuple) and len(value) == 1 else value


def number(value: Any, what: str, *, above: float = -np.inf) -> float:
    """One finite number, greater than `above`. Use the result: `value` may be a container."""
    value = unboxed(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and above < float(value) < np.inf):
        bound = f" above {above:g}" if np.isfinite(above) else ""
        raise InputError(f"{what} must be a finite number{bound}, not {value!r}.")
    return float(value)


def count(value: Any, what: str, least: int) -> int:
    value = unboxed(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def vector(values: Any, labels: Sequence[str], what: str, *, blanks: bool = False) -> Array:
    """One number per label. With `blanks`, NaN may stand for 'not stated'."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if isinstance(values, pd.DataFrame) and 1 in values.shape:
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    if isinstance(values, pd.Series):
        values = values.iloc[positions(values.index, labels, what)]
    array = np.atleast_1d(numbers(values, what))
    if array.shape != (len(labels),):
        raise InputError(
            f"{what} has shape {array.shape}, but needs one number for each of "
            f"{len(labels)}: {listing(labels)}."
        )
    bad = np.isinf(array) if blanks else ~np.isfinite(array)
    if bad.any():
        raise InputError(f"{what} is missing or infinite for {labels[int(bad.argmax())]}.")
    return array


def matrix(values: Any, rows: Sequence[str], columns: Sequence[str], what: str) -> Array:
    if isinstance(values, pd.DataFrame):
        values = values.iloc[
            positions(values.index, rows, f"{what} (rows)"),
            positions(values.columns, columns, f"{what} (columns)"),
        ]
    array = np.atleast_2d(numbers(values, what))
    if array.shape != (len(rows), len(columns)):
        raise InputError(f"{what} has shape {array.shape}, but needs {len(rows), len(columns)}.")
    for i, j in np.argwhere(~np.isfinite(array))[:1]:
        raise InputError(f"{what} is missing or infinite at {rows[i]}, {columns[j]}.")
    return array


def covariance_matrix(
    values: Any, labels: Sequence[str], what: str, *, zeros: bool = False
) -> Array:
    """A symmetric positive definite matrix. With `zeros`, whole rows may be zero."""
    array = matrix(values, labels, labels, what)
    sd = np.sqrt(np.abs(np.diag(array)))
    for i, j in np.argwhere(np.abs(array - array.T) > 1e-8 * np.outer(sd, sd))[:1]:
        raise InputError(f"{what} is not symmetric: see {labels[i]} against {labels[j]}.")
    array = (array + array.T) / 2
    kept = np.flatnonzero(array.any(axis=0)) if zeros else np.arange(len(labels))
    require_positive_definite(array[np.ix_(kept, kept)], [labels[i] for i in kept.tolist()], what)
    return array


def require_positive_definite(covariance: Array, labels: Sequence[str], what: str) -> None:
    """Name the entries that make a covariance singular or impossible."""
    variance = np.diag(covariance)
    if flat := [label for label, v in zip(labels, variance, strict=True) if not v > 0]:
        raise InputError(
            f"{what}: the variance of {listing(flat)} is not positive. "
            "Leave out cash and other constant series."
        )
    # On correlations, so that the verdict does not depend on units.
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variance, variance)))
    if len(values) and values[0] < 1e-10:
        loading = np.abs(vectors[:, 0])
        involved = listing(
            labels[i] for i in np.flatnonzero(loading > 0.3 * loading.max()).tolist()
        )
        cause = (
            f"a mix of {involved} has a negative variance"
            if values[0] < -1e-10
            else f"{involved} duplicate each other, or there are too few observations"
        )
        raise InputError(
            f"{what} is not positive definite: {cause}. Drop one, or use a shrinkage estimate."
        )
