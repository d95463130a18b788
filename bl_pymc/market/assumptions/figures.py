"""A column of returns, volatilities, weights or bounds: its unit, and the choice among rivals."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.assumptions import names
from bl_pymc.market.assumptions.blocks import RANGE, LabelledTable, plain
from bl_pymc.market.assumptions.headings import Heading, folded
from bl_pymc.tables import units
from bl_pymc.tables.cells import is_missing, spreadsheet_error

USUAL_HORIZON = 10  # years
HOW_TO_CHOOSE = "give --columns (columns=) a few words from its heading, title or sheet"


@dataclass(frozen=True, eq=False)
class Column:
    place: str
    heading: Heading
    cells: pd.DataFrame  # by label: `text`, `value`, whether it is `scaled`, and its `line`

    def __str__(self) -> str:
        return repr(str(self.heading))

    def error(self, label: str, cause: str) -> InputError:
        line = self.cells["line"][label]
        return InputError(f"{self.place}, row {line}, {self} of {label}: {cause}")

    def require_numbers(self, labels: Collection[str]) -> None:
        """A cell may be empty, but may not hold anything else."""
        unread = self.cells[self.cells["value"].isna() & self.cells.index.isin(list(labels))]
        for label, text in unread["text"].items():
            if (fault := spreadsheet_error(text)) or not is_missing(text):
                raise self.error(str(label), fault or f"{text[:40]!r} is not a number.")

    def with_midpoints(self) -> "Column":
        """Some publishers give each return as a range, such as 4.5%-6.5%."""
        cells = self.cells.copy()
        for label, text in cells.loc[cells["value"].isna(), "text"].items():
            if (ends := RANGE.fullmatch(plain(text))) and ends["low"]:
                middle = sum(float(ends[end].replace(",", ".")) for end in ("low", "high")) / 2
                is_scaled = bool(ends["unit"])
                cells.loc[label, ["value", "scaled"]] = middle / 100**is_scaled, is_scaled
        if not cells.equals(self.cells):
            notify(f"{self.place}: each range in {self} is read as its midpoint.")
        return replace(self, cells=cells)

    def fractions(self, is_percent: bool) -> pd.Series:
        """`is_percent` is what the sizes of the bare numbers show."""
        values, unit = self.cells["value"], units.in_header(str(self.heading))
        is_bare = ~self.cells["scaled"] & (values.fillna(0) != 0)
        if not is_bare.any():
            return values
        example = values[is_bare].abs().max()
        if self.cells["scaled"].any() and unit.power is None and values[is_bare].abs().min() < 1:
            label = str(values[is_bare].abs().idxmin())
            raise self.error(label, f"{values[label]:g} has no % sign, as the others have.")
        if unit.power != -4 and not (
            unit.power == -2 and (is_percent or self.cells["scaled"].any())
        ):
            unit = units.settle(
                f"{self.place}, {self}",
                fraction=not is_percent,
                percent=is_percent,
                example=example,
                fix="",
                quiet=unit.power != -2,
            )
        return values.mask(is_bare, unit.apply(values))

    def per_year(self, power: float) -> pd.Series:
        """Returns or volatilities, which grow with time to this `power`."""
        sizes = self.cells["value"][~self.cells["scaled"]].abs()
        periods = units.per_year(units.in_header(str(self.heading)).period or "year")
        # No typical class earns 40% a year, or has a volatility of 80%.
        is_percent = sizes[sizes > 0].median() * periods**power > (0.4 if power == 1 else 0.8)
        if periods != 1:
            notify(f"{self.place}: {self} is converted to a year, which has {periods:g} periods.")
        return self.fractions(bool(is_percent)) * periods**power


def columns_of(block: LabelledTable, taken: Collection[int] = ()) -> Iterator[Column]:
    """Its columns, but for those `taken` by a matrix; and rows that are headed as a column is."""
    cells, is_across = block.cells, block.is_across

    def column(heading: Heading, labels: Sequence[str], rows: np.ndarray, at: Any) -> Column:
        parts = {"text": cells.text, "value": cells.values, "scaled": cells.scaled}
        frame = {name: part[rows, at] for name, part in parts.items()}
        return Column(
            block.place, heading, pd.DataFrame(frame | {"line": cells.lines[rows]}, labels)
        )

    rows, width = np.flatnonzero(~is_across), len(block.headings)
    for j, heading in enumerate(block.headings):
        if j not in taken and len(rows):
            yield column(heading, [block.labels[i] for i in rows], rows, j)
    across = names.cleaned([heading.own for heading in block.headings])
    for i in np.flatnonzero(is_across).tolist() if len(set(across)) == width else ():
        heading = Heading(block.labels[i], "", block.titles, block.headings[0].basis)
        yield column(heading, across, np.full(width, i), np.arange(width))


def mentions(texts: Sequence[str], wanted: Sequence[str]) -> int:
    """How many of the `wanted` phrases have all their words among `texts`."""

    def words(text: str) -> set[str]:
        text = re.sub(r"\b(?:y|yrs?|years)\b", "year", folded(text))
        return set(re.sub(r"\b(?:geo|geom\w+|cagr)\b", "compound", text).split())

    return sum(words(phrase) <= words(" ".join(texts)) for phrase in wanted)


def choose(
    columns: Sequence[Column], role: str, wanted: Sequence[str] = (), like: Column | None = None
) -> Column | None:
    """The column in this role. Among several: what is `wanted`, then what goes with `like`."""
    rivals = _joined([column for column in columns if column.heading.role == role])
    if len(rivals) < 2:
        return rivals[0] if rivals else None
    horizon = (like and like.heading.horizon) or USUAL_HORIZON

    def asked(column: Column) -> tuple[int, int]:
        own = [str(column.heading)]
        return mentions([*own, *column.heading.titles], wanted), mentions(own, wanted)

    def merit(column: Column) -> tuple[object, ...]:
        heading = column.heading
        odd = ("past", "current") if role == "weight" else ("past", "real", "excess", "scenario")
        return (
            asked(column),
            -sum(map(heading.says, (*odd, "part"))),
            not Heading(" ".join(heading.titles[:2])).says("scenario"),
            like is not None and heading.vintage == like.heading.vintage,
            heading.vintage,
            -abs((heading.horizon or horizon) - horizon),
            {"arithmetic": 2, None: 1, "compound": 0}[heading.averaging] * (role == "return"),
            not heading.says("relative" if role in ("min", "max") else "gross"),
            heading.says("policy" if role == "weight" else "total"),
            like is not None and mentions([str(heading)], folded(str(like.heading)).split()),
            like is not None and column.place == like.place,
            like is not None and heading.titles == like.heading.titles,
        )

    best, *others = sorted(rivals, key=merit, reverse=True)
    others = [c for c in others if not c.cells["value"].equals(best.cells["value"])]
    for other in others:
        if merit(other) == merit(best) and str(other) == str(best):
            raise InputError(
                f"Two tables have a column {best}: {_where(best)} and {_where(other)}. To choose, "
                f"write book.xlsx#Sheet, or {HOW_TO_CHOOSE}."
            )
    if others := [column for column in others if asked(column) == asked(best)]:
        shown = [str(c) + f" ({_where(c)})" * (str(c) == str(best)) for c in others]
        notify(
            f"{_where(best)}: the {role} is read from {best}, not {listing(shown)}. "
            f"For another column, {HOW_TO_CHOOSE}."
        )
    return best


def _where(column: Column) -> str:
    return f"{column.place}, from row {column.cells['line'].iloc[0]}"


def _joined(columns: Sequence[Column]) -> list[Column]:
    """A table may go on under a repeated header, or on another sheet, with other classes."""
    whole: list[Column] = []
    for column in columns:
        for i, start in enumerate(whole):
            if str(start) == str(column) and not names.paired(
                column.cells.index, start.cells.index
            ):
                whole[i] = replace(start, cells=pd.concat([start.cells, column.cells]))
                break
        else:
            whole.append(column)
    return whole
