"""What a command says beside its results: first what was assumed, then each kind of notice once."""

import re
import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bl_pymc.errors import Notice, listening

NOTICES = "notices.txt"
FEWEST_ALIKE = 3  # two notices are shorter than a count and a look into the file
LONGEST = 500  # characters
# What differs between notices of one kind: quotations, numbers, names, files and strategies.
_PARTICULAR = re.compile(
    r"""(?<!\w)'.*?'(?!\w)|".*?"|“.*?”|^.+? \(window \d+\)|and [\d,]+ more"""
    r"""|\S*(?:\d|/|\w\.\w|[A-Z]{2})\S*|(?<=[^.] )[A-Z]\S*"""
)


@contextmanager
def notices_printed() -> Iterator[None]:
    """Print each notice once, as a plain line."""
    said: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *args: object) -> None:
        if not issubclass(category, Notice):
            show_other(message, category, *args)  # type: ignore[arg-type]
        elif str(message) not in said:
            said.add(str(message))
            _note(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


class Console:
    """Listens to one run. Notices wait until they can be told together."""

    folder: Path  # for the run's files

    def __init__(self, *, prompt: bool) -> None:
        self.prompt, self.is_live, self.is_abridged = prompt, False, False
        self.opened: str | None = None
        self.waiting: list[str] = []
        self.in_full: dict[str, str] = {}

    def notice(self, message: str, in_full: str) -> None:
        if message not in self.in_full:
            self.in_full[message] = in_full
            self.is_abridged |= message != in_full
            self.waiting.append(message)
            if self.is_live:
                self.flush()

    def opening(self, lines: Sequence[str]) -> None:
        if self.opened is None:  # a comparison or a backtest is many fits
            self.opened = "\n".join(lines)
            print(self.opened, flush=True)
            self.flush()
            self.is_live = self.prompt

    def show(self, result: object, lead: str = "") -> None:
        """Print a result after its `lead`, without the opening lines that are shown already."""
        self.is_live = False
        self.flush()
        repeated = 0 if self.opened is None else self.opened.count("\n") + 1
        print(lead + str(result).split("\n", repeated)[-1])

    def flush(self) -> None:
        sys.stdout.flush()
        for first, *others in by_kind(self.waiting):
            self.is_abridged |= bool(others) or len(first) > LONGEST
            if len(first) > LONGEST:
                first = f"{first[: LONGEST // 2]} ... {first[-LONGEST // 2 :]}"
            count = f" ({len(others) + 1:,} notices of this kind.)" * bool(others)
            _note(first + count)
        self.waiting.clear()


@contextmanager
def run_into(out: Path, names: Collection[str] = (), *, prompt: bool = True) -> Iterator[Console]:
    """A run whose files, and notices in full, appear in `out` if it succeeds.

    If `prompt`, notices between its opening and its result are told at once: one may warn of hours.
    """
    from bl_pymc.tables.output import staged

    console = Console(prompt=prompt)
    with staged(out, [*names, NOTICES] if names else ()) as console.folder:
        try:
            with listening(console):
                yield console
        finally:
            console.flush()
        if console.in_full:
            text = "".join(f"{notice}\n" for notice in console.in_full.values())
            (console.folder / NOTICES).write_text(text, "utf-8", "backslashreplace")
    if console.is_abridged:
        _note(f"Every notice is given in full in {out / NOTICES}.")


def by_kind(notices: Sequence[str]) -> list[list[str]]:
    """Notices that differ only in their particulars, together, in the order of their coming."""
    kinds: dict[str, list[str]] = {}
    for notice in notices:
        kind = re.sub(r"\0(?:[\W\0]*\0)?", "\0", _PARTICULAR.sub("\0", notice))
        kinds.setdefault(kind, []).append(notice)
    return [
        group
        for alike in kinds.values()
        for group in ([alike] if len(alike) >= FEWEST_ALIKE else [[each] for each in alike])
    ]


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)
