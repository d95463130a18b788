"""Writing results: whole or not at all, and safe to open in a spreadsheet."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from bl_pymc.errors import InputError, notify
from bl_pymc.tables import ownership

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
# Text that already has the apostrophe gets a second one, so that the escape can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WORKSPACE = ".bl-pymc-draft-"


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
    with _workspace(path.parent) as drafts:
        yield drafts / path.name
        with _writing_to(path):
            (drafts / path.name).replace(path)


@contextmanager
def staged(out_dir: str | os.PathLike[str], names: Collection[str] = ()) -> Iterator[Path]:
    """A folder to write to, whose files replace the earlier run's in `out_dir` after the block.

    No other file is replaced or removed, nor any that was read in the block. If `out_dir` cannot
    be written, or such a file has one of the `names`, that is said before any long computation.
    """
    out_dir = Path(out_dir).expanduser()
    with _workspace(out_dir) as drafts:
        with _writing_to(out_dir):
            ownership.require_free(out_dir, names, ownership.earlier_run(out_dir))
        with ownership.sparing_inputs(out_dir):
            yield drafts
        with _writing_to(out_dir):
            _publish(drafts, out_dir)


def _publish(drafts: Path, out_dir: Path) -> None:
    """The old files leave before the new ones come, so that not even a kill can mix them."""
    names, earlier = ownership.write_manifest(drafts), ownership.earlier_run(out_dir)
    ownership.require_free(out_dir, names, earlier)
    (aside := drafts.with_name("earlier")).mkdir()
    old = [name for name in (*earlier, ownership.MANIFEST) if (out_dir / name).exists()]
    left = ownership.remarks_on_replacing(out_dir, earlier, names)
    moves = [(out_dir / name, aside / name) for name in old]
    moves += [(drafts / name, out_dir / name) for name in (ownership.MANIFEST, *names)]
    with ExitStack() as undo:
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    for remark in left:
        notify(remark)


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """An empty folder within `folder`, since a rename is atomic only within one file system.

    It is locked while its process lives, which tells a later run that it is no leftover.
    """
    missing = list(takewhile(lambda p: not os.path.lexists(p), (folder, *folder.parents)))
    if not (nearest := missing[-1].parent if missing else folder).is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is a file, not a folder.")
    with ExitStack() as cleanup:
        with _writing_to(folder):
            for new in reversed(missing):
                new.mkdir(exist_ok=True)
                cleanup.callback(remove_if_empty, new)
            remove_leftovers(folder)
            # Not mkdtemp: on Windows, files keep its owner-only access when they are moved out.
            (space := folder / f"{_WORKSPACE}{secrets.token_hex(6)}").mkdir()
            cleanup.callback(shutil.rmtree, space, ignore_errors=True)
            cleanup.enter_context(FileLock(space / "lock"))
            (space / "drafts").mkdir()
        try:
            yield space / "drafts"
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise _refusal(folder, error) from None


def remove_leftovers(folder: Path) -> None:
    """Remove the drafts of runs that were killed."""
    for drafts in folder.glob(f"{_WORKSPACE}*/drafts"):
        with suppress(OSError):  # as when its run holds the lock
            FileLock(drafts.with_name("lock")).acquire(timeout=0).lock.release()
            shutil.rmtree(drafts.parent)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _writing_to(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _refusal(place, error) from None


def _refusal(place: Path, error: OSError) -> InputError:
    shown = Path(*takewhile(lambda part: not part.startswith(_WORKSPACE), place.parts))
    cause = os.strerror(error.errno) if error.errno else error
    return InputError(f"Cannot write to {shown}: {cause}. What was there is unchanged.")
