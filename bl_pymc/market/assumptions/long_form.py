"""Tables as a database exports them: a row for each pair of classes, or for each currency."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.market.assumptions.headings import folded

_KEY = re.compile(r"(?:base |time )?(?:currency|ccy|horizon|scenario|vintage)(?: years)?")


def as_matrix(
    place: str, text: np.ndarray, is_word: np.ndarray, is_entry: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """For each cell of the square that a list of pairs stands for, its row and column there."""
    rows, figures = np.flatnonzero(is_entry.any(axis=1)), np.flatnonzero(is_entry.any(axis=0))
    if len(figures) > 1:
        heads = {j: " ".join(text[: rows[0], j]) for j in figures}
        figures = np.array([j for j in figures if re.search("(?i)corr|rho", heads[j])] or figures)
    sides = [j for j in range(figures[0]) if is_word[rows, j].all()]
    for a, b in pairwise(sides if len(figures) == 1 and len(rows) > 2 else ()):
        left, right = set(text[rows, a]), set(text[rows, b])
        is_repeated = max(len(left), len(right)) < len(rows)
        if is_repeated and left & right and len(left ^ right) <= max(2, len(left & right)):
            return _square(place, text, rows, (a, b), figures[0])
    return None


def _square(
    place: str, text: np.ndarray, rows: np.ndarray, sides: tuple[int, int], figure: int
) -> tuple[np.ndarray, np.ndarray]:
    cells = {text[i, j]: (i, j) for i in rows for j in sides}
    position = {label: k + 1 for k, label in enumerate(cells)}
    square = np.full((len(cells) + 1, len(cells) + 1, 2), -1)
    square[0, 1:] = square[1:, 0] = list(cells.values())
    for i in rows:
        one, other = text[i, list(sides)]
        at = position[one], position[other]
        if (former := square[at][0]) >= 0 and text[former, figure] != text[i, figure]:
            raise InputError(
                f"{place}: {one!r} with {other!r} is listed twice, as {text[former, figure]} and "
                f"as {text[i, figure]}."
            )
        square[at] = i, figure
    square = np.where(square < 0, square.transpose(1, 0, 2), square)
    return square[..., 0], square[..., 1]


def by_key(text: np.ndarray, is_entry: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The key, rows and columns of each table that is listed under one header. Often just one."""
    is_row = is_entry.any(axis=1)
    heads = {
        j: folded(cell)
        for (_, j), cell in np.ndenumerate(text[: is_row.argmax()])
        if _KEY.fullmatch(folded(cell))
    }
    keys = np.array([", ".join(_named(row[j], heads[j]) for j in heads) for row in text])
    others = np.array([j for j in range(text.shape[1]) if j not in heads])
    words = [j for j in others if not is_entry[:, j].any()]
    # Each class may have a currency of its own. Only a key under which classes recur divides them.
    if len(set(keys[is_row])) < 2 or len(set(map(tuple, text[is_row][:, words]))) == is_row.sum():
        yield "", np.arange(len(text)), np.arange(text.shape[1])
        return
    for key in dict.fromkeys(keys[is_row].tolist()):
        yield key, np.flatnonzero(~is_row | (keys == key)), others


def _named(key: str, heading: str) -> str:
    return f"{key} years" if "horizon" in heading and key.isdigit() else key
