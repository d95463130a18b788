"""Numbers and names as the report prints them."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from bl_pymc.errors import counted as counted
from bl_pymc.errors import listing
from bl_pymc.market.holdings import Holdings

MISSING = "–"


def percent(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞"
    text = f"{100 * value:.2e}%" if abs(value) >= 1e5 else f"{value:z,.{digits}%}"
    return text.replace("-", "−")


def share(value: float) -> str:
    """A weight or a probability."""
    return percent(value, 1)


def signed(value: float, digits: int = 1) -> str:
    """A difference of weights or of returns."""
    return "+" * int(round(100 * value, digits) > 0) + percent(value, digits)


def chance(value: float) -> str:
    """A probability in a sentence, which never rounds to a certainty."""
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else percent(value, 0)


def joined(parts: Iterable[str]) -> str:
    """A list as a sentence has it: a, b and c."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def decimal(value: float, digits: int = 2) -> str:
    return MISSING if math.isnan(value) else f"{value:z,.{digits}f}".replace("-", "−")


def whole(value: float) -> str:
    return decimal(value, 0)


def columns_taken(text: str) -> int:
    """Roughly the text's width in Latin letters: East Asian ones are twice as wide."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def shortened(name: object, most: int = 34) -> str:
    """One printable line that fits beside a plot. The middle goes, since names differ at ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if (width := columns_taken(text)) <= most:
        return text
    kept = (most - 1) * len(text) // width
    return f"{text[: kept - kept // 3]}…{text[-(kept // 3) :]}"


def setting(value: Any) -> str:
    """Any setting in a line of text."""
    if isinstance(value, Holdings):
        return f"{counted(len(value.shares), 'position')}, and {value.cash:,.2f} in cash"
    if isinstance(value, PurePath):
        return value.name
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case Mapping():
            return listing((f"{key}: {_nested(item)}" for key, item in value.items()), 20) or "none"
        case list() | tuple():
            return listing(map(_nested, value), 20) or "none"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.6g}"
    return str(value)


def _nested(value: Any) -> str:
    return f"({setting(value)})" if isinstance(value, Mapping | list | tuple) else setting(value)
