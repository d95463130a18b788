"""Text for a stream that lacks Greek letters, such as a Windows pipe in cp1252."""

import codecs
import functools
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

SPELT_OUT = "bl_pymc.spelt_out"  # a value for `errors=` in encoding
_SIGNS = {
    **dict.fromkeys("−‐‑–—", "-"),
    **dict.fromkeys("′‘’", "'"),
    **dict.fromkeys("“”„", '"'),
    "±": "+/-",
    "√": "sqrt ",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "←": "<-",
    "×": "x",
    "·": "*",
    "∞": "inf",
    "²": "^2",
    "ᶠ": "^F",
    "ᵀ": "'",
    "⁻": "^-",
    "λ": "lambda",
}


def legible(text: str, stream: Any = None, *, escape: bool = True) -> str:
    """`text` as `stream`, by default standard output, can show it: theta for θ if need be.

    A character that has no spelling is escaped, or else left to the stream.
    """
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    if escape:
        return text.encode(encoding, SPELT_OUT).decode(encoding)
    return "".join(c if c.encode(encoding, "ignore") else _spelling(c) or c for c in text)


def printable[T](describe: Callable[[T], str]) -> Callable[[T], str]:
    """Make a `__repr__` safe to print, whatever the encoding of standard output."""
    return functools.wraps(describe)(lambda self: legible(describe(self)))


def _spelling(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    with suppress(ValueError):
        script, case, _, letter = unicodedata.name(character).split()
        if script == "GREEK":
            return letter.title() if case == "CAPITAL" else letter.lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_spelling(c) or ascii(c)[1:-1] for c in lacking), error.end


codecs.register_error(SPELT_OUT, _spell_out)
