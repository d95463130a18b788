"""What the package says when input is wrong, or right but worth a remark."""

import contextlib
import difflib
import functools
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, cast

from bl_pymc.spelling import legible
from bl_pymc.threads import GLOBALS

# A notice points at the user's own line, past ours and past the exit of a `with`.
_NOT_USERS = os.path.dirname(__file__) + os.sep, os.path.splitext(contextlib.__file__)[0]
_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


class InputError(ValueError):
    """The error for bad input. It is a `ValueError`.

    Its message names the place, the cause and, where there is one, the fix.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> try:
    ...     bl.omega.from_dict("half_couchy")
    ... except bl.InputError as error:
    ...     print(error)
    Unknown prior family 'half_couchy'. Did you mean 'half_cauchy'? Known: ...
    """


class ImpossibleLimitsError(InputError):
    """The `InputError` for limits that no portfolio can meet together.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0], [0, 0.09]], assets=["A", "B"], prior_mean=[0.05, 0.07])
    >>> try:
    ...     bl.fit(problem, "blb", method="exact").weights(max_weight=0.4)
    ... except bl.ImpossibleLimitsError:
    ...     print("Two weights of 40% cannot add up to 100%.")
    Two weights of 40% cannot add up to 100%.
    """


class NoPositiveReturnError(InputError):
    """The `InputError` for a maximum Sharpe ratio that does not exist.

    It is raised when no allowed portfolio is expected to beat the risk-free rate.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0], [0, 0.09]], assets=["A", "B"], prior_mean=[-0.01, -0.02])
    >>> try:
    ...     bl.fit(problem, "blb", method="exact").weights()
    ... except bl.NoPositiveReturnError:
    ...     print("Every asset is expected to trail cash.")
    Every asset is expected to trail cash.
    """


class NoViewsError(InputError):
    """A user's function read the views of a problem that has none."""


class Notice(UserWarning):
    """The warning that something was assumed, converted or left out on your behalf.

    It is a `UserWarning`, so Python's filters can silence it or turn it into an error.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=bl.Notice) as given:
    ...     problem = bl.Problem([[0.04, 0], [0, 0.09]], prior_mean=[5, 7])  # taken as percent
    >>> given[0].category.__name__
    'Notice'
    """


class Listener(Protocol):
    """Takes what a run has to say, in place of Python's warnings."""

    def notice(self, message: str, in_full: str) -> None:
        """`in_full` is the message with none of its lists cut short."""

    def opening(self, lines: Sequence[str]) -> None:
        """What the run assumes, once its inputs are read and before its long work."""


# With it, each list that was cut short for a message, and that list in full.
_listener: ContextVar[tuple[Listener, dict[str, str]] | None] = ContextVar("listener", default=None)


def notify(message: str) -> None:
    if (notes := _collected.get()) is not None:
        if message not in notes:
            notes.append(message)
    elif heard := _listener.get():
        in_full = message
        for short in sorted(filter(message.__contains__, heard[1]), key=len, reverse=True):
            in_full = in_full.replace(short, heard[1][short])
        heard[0].notice(message, in_full)
    else:
        message = legible(message, sys.stderr, escape=False)
        with GLOBALS:
            warnings.warn(message, Notice, skip_file_prefixes=_NOT_USERS)


def announce(opening: Sequence[str]) -> None:
    if heard := _listener.get():
        heard[0].opening(opening)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set((listener, {}))
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Keep this thread's notices in a list. `warnings.catch_warnings` would take every thread's."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextmanager
def kept_notices() -> Iterator[list[str]]:
    """Like `collected_notices`, but they are given too, at the end or before an error."""
    try:
        with collected_notices() as notes:
            yield notes
    finally:
        for note in notes:
            notify(note)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `name`, or nothing if none is near."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    shown = [str(name) for name in names]
    if len(shown) <= most:
        return ", ".join(shown)
    short = f"{', '.join(shown[:most])} and {len(shown) - most} more"
    if heard := _listener.get():
        heard[1][short] = ", ".join(shown)
    return short


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def require_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise InputError(
            f"Unknown {what} {name!r}.{suggest(str(name), known)} Known: {listing(known, 24)}."
        )


def keywords_of(*functions: Callable[..., Any]) -> list[str]:
    """The names by which these functions, or classes, take arguments."""
    parameters = (p for f in functions for p in inspect.signature(f).parameters.values())
    named = (p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return [name for name in dict.fromkeys(named) if name not in ("self", "cls")]


def require_keywords(given: Iterable[str], known: Collection[str], taker: str) -> None:
    for name in given:
        require_known(name, known, f"keyword of {taker}:")


def checked_keywords[F: Callable[..., Any]](target: F) -> F:
    """Make a function or a class answer a misspelt keyword with the nearest one that it takes."""
    function = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
    known = keywords_of(function)

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        require_keywords(keywords, known, target.__name__)
        return function(*args, **keywords)

    if isinstance(target, type):
        target.__init__ = checked  # type: ignore[misc]
        return target
    return cast(F, checked)
