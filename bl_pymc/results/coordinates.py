"""Labels that NetCDF cannot hold, such as periods: saved as text, with the way back beside it."""

import datetime as dt
import json
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

KEY = "bl_pymc_labels"  # a coordinate's attribute, in JSON: each label as itself or [kind, *parts]

_KINDS: dict[str, Any] = {
    "tuple": lambda *items: items,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": pd.Interval,
    "timestamp": lambda text, zone: pd.Timestamp(text, tz=zone) if zone else pd.Timestamp(text),
    "timedelta": pd.Timedelta,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "decimal": Decimal,
    "nat": lambda: pd.NaT,
}


def as_text(group: xr.Dataset) -> xr.Dataset:
    stacked = {dim: x for dim, x in group.indexes.items() if isinstance(x, pd.MultiIndex)}
    for dim in stacked.keys() & group.dims:  # its levels stay, as coordinates of their own
        group = group.reset_index(dim).assign_coords({dim: _objects(list(stacked[dim]))})
    for name, coordinate in group.coords.items():
        is_typed = not isinstance(coordinate.dtype, np.dtype)  # by one of pandas' own types
        if not is_typed and coordinate.dtype != object:
            continue
        index = group.indexes.get(name)  # `values` would lose a time zone
        labels = list(coordinate.values.flat if index is None else index)
        attrs = dict(coordinate.attrs)
        if not all(isinstance(label, str) for label in labels):
            attrs[KEY] = json.dumps({"typed": is_typed, "labels": list(map(_plain, labels))})
        texts = np.array([str(label) for label in labels], object).reshape(coordinate.shape)
        group = group.assign_coords({name: (coordinate.dims, texts, attrs)})
    return group


def revived(group: xr.Dataset) -> xr.Dataset:
    for name, coordinate in group.coords.items():
        attrs = dict(coordinate.attrs)
        if saved := json.loads(attrs.pop(KEY, "null")):
            labels: Any = _objects(list(map(_label, saved["labels"]))).reshape(coordinate.shape)
            if saved["typed"] and labels.ndim == 1:
                labels = pd.Index(list(labels), tupleize_cols=False)
            group = group.assign_coords({name: (coordinate.dims, labels, attrs)})
    return group


def _objects(labels: list[Any]) -> np.ndarray:
    return np.fromiter(labels, object, len(labels))


def _plain(label: Any) -> Any:
    """A label of any other kind is kept as its text, since no code is saved."""
    match label:
        case _ if label is pd.NaT:
            return ["nat"]
        case dt.datetime() | np.datetime64():
            stamp = pd.Timestamp(label)
            return ["timestamp", stamp.isoformat(), getattr(stamp.tz, "key", None)]
        case dt.timedelta() | np.timedelta64():
            return ["timedelta", str(pd.Timedelta(label))]
        case np.bool_() | np.integer() | np.floating():
            return label.item()
        case None | str() | int() | float():
            return label
        case tuple():
            return ["tuple", *map(_plain, label)]
        case pd.Period():
            return ["period", label.ordinal, label.freqstr]
        case pd.Interval():
            return ["interval", _plain(label.left), _plain(label.right), label.closed]
        case dt.date():
            return ["date", label.isoformat()]
        case dt.time():
            return ["time", label.isoformat()]
        case Decimal():
            return ["decimal", str(label)]
    return str(label)


def _label(plain: Any) -> Any:
    return _KINDS[plain[0]](*map(_label, plain[1:])) if isinstance(plain, list) else plain
