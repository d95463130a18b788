"""Finished tasks on disk, each under a digest of everything that went into it."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.tables.output import atomic_path
from bl_pymc.walkforward.walk import Decisions, Plan, Task

FORMAT = 1


class Checkpoints:
    """A changed price, setting or version changes the digest, so stale work is never found."""

    def __init__(self, folder: str | os.PathLike[str], plan: Plan) -> None:
        from bl_pymc import __version__

        self.folder = Path(folder).expanduser()
        self.plan_digest = digest([FORMAT, __version__, plan])

    def path(self, task: Task) -> Path | None:
        if callable(task.strategy):  # no digest can tell that a user's code has changed
            return None
        return self.folder / f"{digest([self.plan_digest, task])}.npz"

    def load(self, task: Task) -> Decisions | None:
        if (path := self.path(task)) is None:
            return None
        try:
            with path.open("rb") as file, np.load(file) as saved:
                about = json.loads(saved["about"].item())
                if about["format"] != FORMAT:
                    return None
                events = [tuple(event) for event in about["events"]]
                weights, mean, sd = saved["arrays"]
                return Decisions(weights, mean, sd, events, about["notes"])
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None  # absent or damaged: the task is simply run

    def save(self, task: Task, made: Decisions) -> None:
        if (path := self.path(task)) is not None:
            about = json.dumps({"format": FORMAT, "events": made.events, "notes": made.notes})
            with atomic_path(path) as draft:
                np.savez(draft, arrays=[made.weights, made.mean, made.sd], about=about)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]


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
    return [type(value).__name__, vars(value)] if hasattr(value, "__dict__") else repr(value)
