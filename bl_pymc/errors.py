"""What the package says when input is wrong, or right but worth a remark."""

import difflib
import warnings
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the fix."""


class ImpossibleLimitsError(InputError):
    """No portfolio meets all the limits."""


class NoPositiveReturnError(InputError):
    """No allowed portfolio is expected to beat the risk-free rate, so none has a best Sharpe."""


class Notice(UserWarning):
    """Something was assumed, converted or left out on the user's behalf."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `name`, or nothing if none is near."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def require_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise InputError(
            f"Unknown {what} {name!r}.{suggest(str(name), known)} Known: {listing(known, 24)}."
        )
