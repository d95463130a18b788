"""Finished tasks on disk, each under a digest of everything that went into it."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.tables.output import atomic_path, remove_if_empty, remove_leftovers
from bl_pymc.walkforward.plan import Decisions, Plan, Task

FORMAT = 2


class Checkpoints:
    """A changed price, setting or version changes the digest, so stale work is never found."""

    def __init__(self, folder: str | os.PathLike[str], plan: Plan) -> None:
        from bl_pymc import __version__

        self.folder = Path(folder).expanduser()
        inputs = replace(plan.market, volatility=None, evidence=None)  # those two are derived
        self.plan_digest = digest([FORMAT, __version__, replace(plan, market=inputs)])

    def path(self, task: Task) -> Path | None:
        name = self.plan_digest and digest([self.plan_digest, task])
        return self.folder / f"{name}.npz" if name else None

    def load(self, task: Task) -> list[Decisions] | None:
        if (path := self.path(task)) is None:
            return None
        try:
            with path.open("rb") as file, np.load(file) as saved:
                about = json.loads(saved["about"].item())
                return [
                    Decisions(weights, mean, sd, f, list(map(tuple, events)), notes)
                    for (weights, mean, sd, f), (events, notes) in zip(
                        saved["arrays"], about, strict=True
                    )
                ]
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None  # absent or damaged: the task is simply run

    def save(self, task: Task, made: list[Decisions]) -> None:
        if (path := self.path(task)) is not None:
            about = json.dumps([(each.events, each.notes) for each in made])
            with atomic_path(path) as draft:
                np.savez(draft, arrays=[each.arrays for each in made], about=about)


def clear(folder: Path) -> None:
    """Remove the checkpoints, and the folder if it holds nothing else."""
    for path in folder.glob("*.npz"):
        if re.fullmatch("[0-9a-f]{32}", path.stem):
            path.unlink(missing_ok=True)
    remove_leftovers(folder)
    remove_if_empty(folder)


class _ForeignCodeError(Exception):
    pass


def digest(value: Any) -> str | None:
    """None if it holds a user's function or class: no digest can tell that code has changed."""
    try:
        return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]
    except _ForeignCodeError:
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_numpy(), *value.axes]
    if isinstance(value, pd.Index | np.ndarray | np.generic):
        array = np.asarray(value)
        if array.dtype == object:
            return [str(item) for item in array.flat]
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        return [array.shape, str(array.dtype), hashlib.sha256(content).hexdigest()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, range | pd.Timestamp | Path):
        return repr(value)
    if hasattr(value, "tocoo"):  # a sparse matrix
        return [value.shape, value.tocoo().coords, value.tocoo().data]
    if type(value).__module__.startswith("bl_pymc."):
        return [type(value).__name__, value.__getstate__()]
    raise _ForeignCodeError
