"""Writing results: whole or not at all, and safe to open in a spreadsheet."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
# Text that already has the apostrophe gets a second one, so that the escape can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def escape_formula(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV without its index: numbers unrounded, and no text that runs as a formula."""
    safe = frame.rename(columns=escape_formula)
    for i, (_, column) in enumerate(frame.items()):
        if column.dtype.kind == "O":
            escaped = {cell: escape_formula(cell) for cell in column.dropna().unique()}
            if any(cell != text for cell, text in escaped.items()):
                safe.isetitem(i, column.astype(object).map(escape_formula))
    return safe.to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as draft:
        draft.write_bytes(csv_text(frame).encode())


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, whose file replaces `path` once the block has succeeded."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file to write.")
    with staged(path.parent) as folder:
        yield folder / path.name


@contextmanager
def staged(out_dir: str | os.PathLike[str]) -> Iterator[Path]:
    """A folder to write to, whose files move into `out_dir` once the block has succeeded.

    An `out_dir` that cannot be written is refused on entry, before any long computation.
    """
    out_dir = Path(out_dir).expanduser()
    # Renames are atomic only within a file system, so stage in the nearest existing folder.
    nearest = next(p for p in (out_dir, *out_dir.absolute().parents) if os.path.lexists(p))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {out_dir}: {nearest} is a file, not a folder.")
    try:
        stage = tempfile.TemporaryDirectory(prefix=".bl-pymc-", dir=nearest)
    except OSError as error:
        raise InputError(f"Cannot write to {out_dir}: {error.strerror}.") from None
    with stage as folder:
        yield Path(folder)
        _publish(Path(folder), out_dir)


def _publish(stage: Path, out_dir: Path) -> None:
    drafts = sorted(path for path in stage.rglob("*") if path.is_file())
    targets = [out_dir / draft.relative_to(stage) for draft in drafts]
    for target in targets:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: a folder of that name is in the way.")
    try:
        for folder in {out_dir, *(target.parent for target in targets)}:
            folder.mkdir(parents=True, exist_ok=True)
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename2 or error.filename}: {error.strerror}."
        ) from None
