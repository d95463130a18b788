"""Which files in an output folder an earlier run wrote, and a new run may therefore replace."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bl_pymc.errors import InputError, listing

MANIFEST = ".bl-pymc.json"
FORMAT = 1

# Version 0.1 left no manifest. Its files are known by name and content, and by their lying
# beside the first file of their command, written within minutes of it.
_REPORT = {"report.html": rb"(?s)\s*<!doctype html>.*default-src 'none'; img-src data:;"}
_TABLES = "metrics weights returns turnover intervals calibration fallbacks diagnostics"
_UNLISTED_RUNS: tuple[dict[str, bytes], ...] = (
    {
        "summary.csv": rb"variable,mean,sd,.*time_unit\n",
        "weights.csv": rb"asset,weight\n",
        "posterior.nc": rb"\x89HDF",
        **_REPORT,
    },
    {
        "theta.csv": rb"run,.*time_unit\n",
        **dict.fromkeys(("omega.csv", "weights.csv"), rb"run,"),
        "approximation.csv": rb".*,mean_gap,",
        **_REPORT,
    },
    {
        "settings.json": rb'\{\s+"preset": .*\s+"strategies": ',
        **{f"{name}.csv": rb"strategy,window," for name in _TABLES.split()},
        **_REPORT,
    },
    {"paper.csv": rb"dataset,strategy,window,"},
)
_SAME_RUN = 600  # seconds

_to_be_replaced: ContextVar[tuple[Path, ...]] = ContextVar("to_be_replaced", default=())


def write_manifest(folder: Path) -> list[str]:
    """Record the folder's files as one run's, and give their names."""
    files = {path.name: _digest(path) for path in sorted(folder.iterdir()) if path.name != MANIFEST}
    text = json.dumps({"format": FORMAT, "sha256": files}, indent=2)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
    return list(files)


def earlier_run(folder: Path) -> list[str]:
    """The names of the files that a run wrote here, and that nobody has changed since."""
    listed = _listed(folder)
    if listed is None:
        return sorted({name for run in _UNLISTED_RUNS for name in _recognised(folder, run)})
    return [name for name, digest in listed.items() if _digest(folder / name) == digest]


def require_free(folder: Path, names: Collection[str], earlier: Collection[str]) -> None:
    taken = [name for name in names if name not in earlier and os.path.lexists(folder / name)]
    if taken:
        raise InputError(
            f"Cannot write to {folder}: that would replace {listing(taken)}, which bl-pymc did not "
            "write, or which changed since. Nothing was written. Choose another folder."
        )


def remarks_on_replacing(folder: Path, earlier: list[str], names: list[str]) -> list[str]:
    remarks = []
    if gone := [name for name in earlier if name not in names]:
        remarks.append(f"Removed from {folder} the earlier run's {listing(gone)}.")
    if edited := [name for name in _listed(folder) or () if name not in earlier]:
        remarks.append(f"Kept in {folder} the earlier run's {listing(edited)}, changed since.")
    return remarks


@contextmanager
def sparing_inputs(folder: Path) -> Iterator[None]:
    """Within the block, `note_input` refuses the files that a new run in `folder` would replace."""
    token = _to_be_replaced.set(tuple(folder / name for name in earlier_run(folder)))
    try:
        yield
    finally:
        _to_be_replaced.reset(token)


def note_input(path: Path) -> None:
    """Whatever opens a user's file says so here."""
    for result in _to_be_replaced.get():
        if path.exists() and result.exists() and path.samefile(result):
            raise InputError(
                f"{path} is an input, and also a result of the earlier run in {result.parent}, "
                "which this run would replace. Copy it elsewhere, or choose another folder."
            )


def _listed(folder: Path) -> dict[str, str] | None:
    """The digests by name of the manifest's files that are still here; None with no manifest."""
    if not (path := folder / MANIFEST).exists():
        return None
    try:
        digests = dict(json.loads(path.read_bytes())["sha256"])
    except (ValueError, KeyError, TypeError):
        return None
    present = (file for file in sorted(folder.iterdir()) if file.name in digests)
    return {file.name: digests[file.name] for file in present if file.is_file()}


def _recognised(folder: Path, run: dict[str, bytes]) -> Iterator[str]:
    first = folder / next(iter(run))
    for name, opening in run.items():
        path = folder / name
        if path.is_file() and abs(path.stat().st_mtime - first.stat().st_mtime) < _SAME_RUN:
            with path.open("rb") as file:
                if re.match(opening, file.read(1024), re.IGNORECASE):
                    yield name
                    continue
        if path == first:
            return


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
