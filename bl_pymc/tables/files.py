"""From a path to bytes: finding files, and unpacking them within the limits."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from bl_pymc.errors import InputError, listing, notify, suggest
from bl_pymc.tables import options, vocabulary
from bl_pymc.tables.ownership import note_input

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|feather|arrow|gz|bz2|xz|zip))+$", re.I
)
PARTITION = re.compile(r"([^\W\d][\w %.-]*)=(.*)")  # a folder such as ticker=AAPL
_PART = re.compile(r"part[-._]\d")
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    sheet: str | None = None  # as in book.xlsx#Prices
    parts: tuple["File", ...] = ()  # of a folder that is one table

    @property
    def is_arrow(self) -> bool:
        return bool(self.parts) or self.data.startswith((b"PAR1", b"ARROW1"))

    @property
    def stem(self) -> str:
        path = PurePath(self.name)
        for match in filter(None, map(PARTITION.fullmatch, path.parent.parts)):
            if vocabulary.rank(match[1], vocabulary.TICKER) is not None:
                return unquote(match[2])
        is_part = _PART.match(path.name) and path.parent.name
        return _SUFFIXES.sub("", path.parent.name if is_part else path.name)

    @property
    def is_workbook(self) -> bool:
        if not self.data.startswith(b"PK\x03\x04"):
            return self.data.startswith(b"\xd0\xcf\x11\xe0")
        parts = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
        return not parts.isdisjoint(zipfile.ZipFile(io.BytesIO(self.data)).namelist())


def open_files(source: Any) -> Iterator[File]:
    """The unpacked files behind a path, a folder, a pattern, a zip archive or an open file."""
    if hasattr(source, "read"):
        data = source.read()
        name = str(getattr(source, "name", "input"))
        yield from _unpack(File(name, data.encode() if isinstance(data, str) else data))
        return
    paths = _paths(source)
    files = (f for path, sheet in paths for f in _unpack(File(str(path), _read(path), sheet)))
    if len(paths) == 1 or not _are_parts([path for path, _ in paths]):
        yield from files
        return
    parts = tuple(files)
    yield from [File(str(source), b"", parts=parts)] if all(p.is_arrow for p in parts) else parts


def _are_parts(paths: list[Path]) -> bool:
    """Whether files are named as Arrow, Spark and Dask name the pieces of one table."""
    if all(PARTITION.fullmatch(path.parent.name) for path in paths):
        return True
    return all(_PART.match(path.name) and path.parent == paths[0].parent for path in paths)


def _paths(source: Any) -> list[tuple[Path, str | None]]:
    if "://" in str(source):
        raise InputError(f"{source} is a web address. Download the file, then give its path.")
    if not str(source) or "\n" in str(source):
        raise InputError(f"Expected the path of a file, not {str(source)[:40]!r}.")
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            return [(file, None) for file in _folder(path)]
        if path.exists():
            return [(path, None)]
        book, _, sheet = str(path).rpartition("#")
        if Path(book).is_file():
            return [(Path(book), sheet)]
        if matches := sorted(glob.glob(str(path))):  # Windows shells leave patterns to the program
            return [(Path(match), None) for match in matches]
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    is_view = "=" in path.name and "%" in path.name  # as in --views "A = 5%"
    hint = " If this is a view, write it in a text file, and give that file's path." * is_view
    raise InputError(f"{path}: no such file.{hint or suggest(path.name, beside)}")


def _folder(folder: Path) -> list[Path]:
    entries = list(_entries(folder))
    files = [path for path in entries if _SUFFIXES.search(path.name) and not path.is_dir()]
    if not files and (folders := [path.name for path in entries if path.is_dir()]):
        raise InputError(
            f"{folder} holds no table, and its folders ({listing(folders, 4)}) are not named as "
            f"partitions are, such as ticker=AAPL. To read their files, give '{folder / '*/*'}'."
        )
    if not files:
        raise InputError(f"{folder} holds no CSV, spreadsheet or Parquet file.")
    if others := sorted(set(entries) - set(files)):
        notify(f"{folder}: not read: {listing((path.name for path in others), 4)}.")
    return files


def _entries(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name == "_delta_log":
            raise InputError(
                f"{folder} is a Delta table, whose files may hold deleted rows. Export it first."
            )
        if PARTITION.fullmatch(path.name) and path.is_dir() and not path.is_symlink():
            yield from _entries(path)
        elif not _is_clutter(path):
            yield path


def _is_clutter(path: PurePath) -> bool:
    """What operating systems, Excel and authors leave beside the data."""
    beside = (".", "~$", "readme", "license", "thumbs.db", "desktop.ini")
    return path.name.lower().startswith((*beside, "_success", "_metadata", "_common_metadata"))


def _read(path: Path) -> bytes:
    try:
        note_input(path)
        if path.is_file():
            options.require_within(path.stat().st_size, options.MAX_BYTES, str(path), "bytes")
            return path.read_bytes()
        if path.is_char_device():
            raise InputError(f"{path} is a device, not a file.")
        with path.open("rb") as pipe:
            return _drain(pipe, str(path), lambda: options.MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _unpack(file: File, packed: int | None = None, depth: int = 0) -> Iterator[File]:
    """Go by a file's first bytes, since its suffix may lie. `packed` is its size on disk."""
    packed = packed or len(file.data)
    opener = next((o for magic, o in _OPENERS.items() if file.data.startswith(magic)), None)
    if not opener and not file.data.startswith(b"PK\x03\x04"):
        yield file
        return
    if depth > 2:
        raise InputError(f"{file.name} is an archive within archives. Unpack it first.")
    try:
        if opener:
            source = io.BytesIO(file.data)
            data = _drain(opener(source), file.name, lambda: min(packed, source.tell()))
            yield from _unpack(File(file.name, data, file.sheet), packed, depth + 1)
            return
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        _require_modest(sum(member.file_size for member in archive.infolist()), packed, file.name)
        if file.is_workbook:
            yield file
            return
        members = [m for m in sorted(archive.namelist()) if _SUFFIXES.search(m)]
        members = [member for member in members if not _is_clutter(PurePath(member))]
        if not members:
            raise InputError(f"{file.name} holds no CSV, spreadsheet or Parquet file.")
        for member in members:
            inner = File(f"{file.name}/{member}", archive.read(member), file.sheet)
            yield from _unpack(inner, archive.getinfo(member).compress_size, depth + 1)
    except _DAMAGED as error:
        raise InputError(f"{file.name} is damaged, locked or cut short: {error}.") from None


def _drain(stream: Any, name: str, consumed: Callable[[], int]) -> bytes:
    """Read to the end, unless the bytes outgrow the packed bytes `consumed` so far."""
    buffer = io.BytesIO()
    while chunk := stream.read(2**22):
        buffer.write(chunk)
        _require_modest(buffer.tell(), consumed(), name)
    return buffer.getvalue()


def _require_modest(size: int, packed: int, name: str) -> None:
    options.require_within(size, options.MAX_BYTES, name, "bytes when unpacked")
    if size > max(options.EXPANSION_ALLOWANCE, options.MAX_EXPANSION * packed):
        raise InputError(
            f"{name} is too large: it unpacks to over {options.MAX_EXPANSION} times its size, "
            "which is the limit. If it really is data, unpack it first."
        )
