"""Saved runs: an ArviZ DataTree in NetCDF, with all that is needed to rebuild its `Posterior`.

The layout is a promise to users and is set out in docs/saved-runs.md. A change to it raises
FORMAT_VERSION and comes with a migration in `load`.
"""

import json
import os
import warnings
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
import pandas as pd
import xarray as xr

from bl_pymc import __version__, omega
from bl_pymc.errors import InputError, Notice
from bl_pymc.inference.draws import SCAFFOLDING, hide
from bl_pymc.lowrank import LowRank
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results.posterior import Posterior
from bl_pymc.tables.output import atomic_path
from bl_pymc.tables.ownership import note_input
from bl_pymc.variant import plain_options, resolve, revived_options

FORMAT_VERSION = 2
LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


def save(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    problem, arrays = posterior.problem, dict[str, np.ndarray]()
    inputs = {
        "arrays": _split(problem.arrays, "", arrays),
        "omega": problem.omega and problem.omega.to_dict(),
        "provenance": problem.provenance,
    }
    tree = posterior.idata.copy()
    tree["inputs"] = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()}
    )
    tree["moments"] = _moments(posterior._moments, list(problem.assets))
    versions = {"bl-pymc": __version__} | {name: version(name) for name in LIBRARIES}
    tree.attrs = tree.attrs | {
        "format_version": FORMAT_VERSION,
        "model": posterior.model,
        "seed": posterior.settings["seed"],
        "time_unit": problem.unit,
        "options": _json(plain_options(posterior._variant.options)),
        "settings": _json(posterior.settings),
        "inputs": _json(inputs),
        "versions": tree.attrs.get("versions", _json(versions)),
    }
    with atomic_path(path) as draft:
        # By way of memory: on a full disk, HDF5 itself fails with no cause, or crashes.
        draft.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a saved run, from its file or from the folder that holds its posterior.nc."""
    path = Path(path).expanduser()
    path = path / "posterior.nc" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    note_input(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a NetCDF file: {error}") from None
    attrs = tree.attrs
    if "format_version" not in attrs:
        raise InputError(f"{path} is a NetCDF file, but not a run that bl-pymc saved.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attrs['format_version']}, and this bl-pymc reads up to "
            f"{FORMAT_VERSION}. Upgrade bl-pymc to open it."
        )

    if attrs["format_version"] == 1:
        _from_format_1(tree)

    inputs = json.loads(attrs["inputs"])
    problem = Problem._from_arrays(
        _joined(Arrays, inputs["arrays"], "", tree["inputs"].to_dataset()),
        inputs["omega"] and omega.from_dict(inputs["omega"]),
        inputs["provenance"],
    )
    with warnings.catch_warnings(action="ignore", category=Notice):  # said when it was fitted
        variant = resolve(attrs["model"], problem, **revived_options(json.loads(attrs["options"])))
    saved = tree["moments"].to_dataset()
    parts = [saved[field.name].values for field in fields(LowRank) if field.name in saved]
    moments = Moments(
        saved["mean"].values, LowRank(*parts) if parts else saved["covariance"].values
    )
    idata = tree.drop_nodes(["inputs", "moments"])
    return Posterior(idata, json.loads(attrs["settings"]), variant, moments)


def _moments(moments: Moments, assets: list[str]) -> xr.Dataset:
    covariance, parts = moments.covariance, dict[str, Any](mean=("asset", moments.mean))
    if isinstance(covariance, LowRank):
        dims = {"specific": ("asset",), "loadings": ("asset", "factor"), "scales": ("factor",)}
        parts |= {name: (dim, getattr(covariance, name)) for name, dim in dims.items()}
        return xr.Dataset(parts, {"asset": assets})
    dense = {"covariance": (("asset", "asset_bis"), covariance)}
    return xr.Dataset(parts | dense, {"asset": assets, "asset_bis": assets})


def _split(part: Any, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """A dataclass's plain fields. Its arrays go to `arrays`, named like `views.P`."""
    plain = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if isinstance(value, np.ndarray):
            arrays[prefix + field.name] = value
        elif is_dataclass(value):
            plain[field.name] = _split(value, f"{prefix}{field.name}.", arrays)
        else:
            plain[field.name] = value
    return plain


def _joined(kind: Any, plain: dict[str, Any], prefix: str, arrays: xr.Dataset) -> Any:
    values: dict[str, Any] = {
        f.name: arrays[prefix + f.name].values for f in fields(kind) if prefix + f.name in arrays
    }
    hints = get_type_hints(kind)
    for name, value in plain.items():
        if isinstance(value, dict):
            value = _joined(_record_type(hints[name]), value, f"{prefix}{name}.", arrays)
        values[name] = _tuples(value)
    return kind(**values)


def _record_type(hint: Any) -> Any:
    """The dataclass among the types that a field may have."""
    hint = getattr(hint, "__value__", hint)
    return (
        hint if is_dataclass(hint) else next(filter(None, map(_record_type, get_args(hint))), None)
    )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _from_format_1(tree: xr.DataTree) -> None:
    """It did not mark its scaffolding. The inputs that it lacks have defaults."""
    added, draws = json.loads(tree.attrs["settings"]).get("added_nodes", ()), tree["posterior"]
    own = [name for name in map(str, draws.data_vars) if name not in added]
    draws.dataset = hide(draws.to_dataset(), [name for name in own if name.endswith(SCAFFOLDING)])


def _json(value: Any) -> str:
    def plain(item: Any) -> Any:
        return item.to_dict() if isinstance(item, pd.DataFrame | pd.Series) else item.tolist()

    return json.dumps(value, default=plain)
