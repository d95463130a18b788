"""Views with a column, or a key, for each part: put into the grammar of a line, units and all."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.table import Table
from bl_pymc.tables.units import Span, Unit
from bl_pymc.views import words
from bl_pymc.views.grammar import PlacedLine

_UNIT = vocabulary.UNIT | vocabulary.names("frequency time_unit return_unit")
PARTS = {
    "view": vocabulary.VIEW,
    "return": vocabulary.names("return expected_return q expected forecast mean value"),
    "sd": vocabulary.names("sd std stdev std_dev standard_deviation sigma uncertainty error"),
    "confidence": vocabulary.names("confidence conf"),
    "per": _UNIT,
    "unit": _UNIT,  # one column may give the scale, and another the period
    "source": vocabulary.names("source analyst author who forecaster"),
    "versus": vocabulary.names("versus vs against relative_to"),
    "relation": vocabulary.names("relation operator op sign comparison"),
    "at_least": vocabulary.names("at_least min minimum min_return floor lower_bound"),
    "at_most": vocabulary.names("at_most max maximum max_return ceiling upper_bound"),
    "low": vocabulary.names("low lower"),
    "high": vocabulary.names("high upper"),
}
_LENGTHS = "days trading_days weeks months quarters years"
HORIZON_PARTS = {
    "horizon": vocabulary.names("horizon periods horizon_periods")
    | vocabulary.names(re.sub(r"(\w+)", r"horizon_\1 horizon_in_\1 \1", _LENGTHS)),
    "horizon_unit": vocabulary.names("horizon_unit horizon_units"),
}
LEVELS = ("return", "at_least", "at_most", "low", "high")
_SIZE = rf"({words.NUMBER}\s*(?:{words.SHARE})?)"
_ACCOUNTING = re.compile(rf"^\({_SIZE}\)$|^{_SIZE}-$", re.I)  # (2%) and 2%- are losses
_PLAIN, _ANY = re.compile(r"-?\d+(\.\d+)?", re.A), "0.918273645546372819"
_SUFFIXES = {None: "", 0: "", -2: "%", -3: "‰", -4: " bps"}


def view_texts(table: Table, columns: Mapping[str, int], *, blanks: bool = False) -> list[str]:
    """Each row as a line, or with `blanks` perhaps none. Columns that have no role are named."""
    columns = dict(columns)
    if "return" in columns:  # beside it, low and high could be anything
        columns = {role: i for role, i in columns.items() if role not in ("low", "high")}
    used = set(columns.values())
    if unread := [name for i, name in enumerate(table.names) if name and i not in used]:
        notify(f"{table.name}: columns that were not read: {listing(unread, 20)}.")

    parts = {role: i for role, i in columns.items() if role in PARTS}
    cells = {role: table.texts(i) for role, i in parts.items()}
    if not blanks:
        table.labels(columns["view"])
    headers = {role: table.header_unit(i) for role, i in parts.items()}
    has_returns = any(any(cells[role]) for role in LEVELS if role in cells)

    @cache
    def line(*texts: str) -> str:
        filled = {role: text for role, text in zip(cells, texts, strict=True) if _says(role, text)}
        return _line(filled, headers, has_returns=has_returns) if "view" in filled else ""

    # The rows of a long log differ mostly in one plain number, and so are put into words once.
    numbers = cells.get("return", [""] * len(table.cells))
    if "return" in cells:
        codes, distinct = pd.factorize(cells["return"])
        stand_ins = [_ANY if _PLAIN.fullmatch(x) else x for x in distinct]
        cells["return"] = np.array(stand_ins, object)[codes]
    lines: list[str] = []
    try:
        for template, number in zip(map(line, *cells.values()), numbers, strict=True):
            lines.append(template.replace(_ANY, number))
    except InputError as error:
        raise table.error(len(lines), str(error)) from None
    return lines


def horizons(table: Table, columns: dict[str, int]) -> list[Span | None]:
    """Each row's horizon, in the unit of its cell, else of a unit column, else of its header.

    A plain `unit` column of lengths, such as 'months', is the horizon's: `columns` is told so.
    """
    if (column := columns.get("horizon")) is None:
        return [None] * len(table.cells)
    for role in ("per", "unit"):
        texts = set(table.texts(columns[role])) - {""} if role in columns else set()
        if any(units.in_cell(text) in (None, Unit(6)) and units.length_in(text) for text in texts):
            columns.setdefault("horizon_unit", columns.pop(role))
    stated_in, header = columns.get("horizon_unit"), units.length_in(table.names[column])
    lengths = [""] * len(table.cells) if stated_in is None else table.texts(stated_in)
    known: dict[tuple[str, str], Span | None] = {}
    rows = list(zip(table.texts(column), lengths, strict=True))
    for row, (text, length) in enumerate(rows):
        if (text, length) not in known:
            try:
                known[text, length] = _span(text, length, header)
            except InputError as error:
                raise table.error(row, str(error), column) from None
    return [known[row] for row in rows]


def labelled_lines(returns: Mapping[Any, Any] | pd.Series) -> list[str]:
    """`{"A": 0.12, "B - C": "2% ± 1%"}` as lines. A Series' name may state the unit."""
    headers = {"return": units.in_header(str(getattr(returns, "name", "")))}
    lines: list[str] = []
    for key, value in returns.items():
        if pd.isna(value) is True:
            notify(f"Views: {key} has no return, and is left out.")
        elif isinstance(value, str | Real) and not isinstance(value, bool):
            line = _line({"view": str(key), "return": str(value).strip()}, headers)
            lines.append(PlacedLine.at(f"Views, at {key!r}", line))
        else:
            raise InputError(
                f"The view on {key!r} must be a return, such as 0.05 or '5% ± 1%', not {value!r}."
            )
    return lines


def _says(role: str, text: str) -> bool:
    return bool(text) if role in ("view", "versus") else not is_missing(text)  # NA is a ticker


def _span(text: str, length: str, header: str | None) -> Span | None:
    if is_missing(text):
        return None
    if not is_missing(length) and not units.length_in(length):
        raise InputError(f"{length!r} is not a unit of time, such as days or months.")
    span = units.span(text, "the horizon", units.length_in(length) or header)
    if span.length == "period" and not float(span.count).is_integer():
        raise InputError(f"{text!r} is not a whole number of periods, such as 21 trading days.")
    return span


def _line(cells: dict[str, str], headers: Mapping[str, Unit], *, has_returns: bool = True) -> str:
    shared = Unit()
    for text in (cells[role] for role in ("per", "unit") if role in cells):
        if (unit := units.in_cell(text)) is None:
            raise InputError(f"{text[:40]!r} is not a unit, such as %, bps or per month.")
        shared |= unit
    stated = {role: shared | headers[role] for role in (*LEVELS, "sd") if role in cells}
    texts = {role: _with_scale(cells[role], unit) for role, unit in stated.items()}
    line = cells["view"] + (f" - ({cells['versus']})" if "versus" in cells else "")
    if texts.keys() - {"sd"}:
        line = _with_level(line, texts, cells.get("relation", "="))
    elif has_returns and not words.SAYS_SOMETHING.search(line):
        raise InputError("the return is missing.")

    periods = {role: _period(cells[role]) or unit.period for role, unit in stated.items()}
    sd_period = periods.pop("sd", None)
    if len(set(periods.values())) > 1:
        raise InputError("its returns are in different time units. Use one.")
    of_view = (shared | headers.get("view", Unit())).period
    period = next(iter(periods.values()), None) or _period(line) or of_view
    if "sd" in texts:
        line += f" ± {_per(texts['sd'].removeprefix('±').strip(), sd_period, period)}"
    if "confidence" in cells:
        text = cells["confidence"].removeprefix("@").strip()
        line += f" @ {_with_scale(text, headers['confidence'])}"
    return f"{line} per {period}" if period and not _period(line) else line


def _with_level(view: str, texts: dict[str, str], relation: str) -> str:
    match [role for role in LEVELS if role in texts]:
        case ["return"]:
            text = texts["return"]
            if relation == "=" and (words.BOUND.match(text) or words.COMPARES.match(text)):
                return f"{view} {text}"
            return f"{view} {relation} {text.removeprefix('=').strip()}"
        case ["low", "high"]:
            return f"{view} = {texts['low']} to {texts['high']}"
        case ["at_least", "at_most"]:
            return f"{texts['at_least']} <= {view} <= {texts['at_most']}"
        case ["at_least" | "low" as role]:
            return f"{view} >= {texts[role]}"
        case ["at_most" | "high" as role]:
            return f"{view} <= {texts[role]}"
    raise InputError("give a return, a range or bounds: only one of these.")


def _with_scale(cell: str, unit: Unit) -> str:
    """The cell, with `unit` written after each of its numbers that has none."""
    cell = _ACCOUNTING.sub(r"-\1\2", unicodedata.normalize("NFKC", cell))
    if unit.power not in _SUFFIXES:
        raise InputError(f"a return cannot be in {unit}.")
    if re.search(rf"\d\s*(?:{words.SHARE})", cell.split("@")[0], re.I):
        return cell
    bare = rf"(?<![\w@.,])(?<!@ )(?>{words.NUMBER})(?![\w%]| (?:day|week|month|quarter|year)s)"
    return re.sub(bare, rf"\g<0>{_SUFFIXES[unit.power]}", cell, flags=re.I)


def _period(text: str) -> str | None:
    """The time unit that follows a number in `text`."""
    found = re.search(rf"\d\s*(?:{words.SHARE})?{words.PERIOD.pattern}", text, re.I)
    return units.PERIODS[found[1].lower()] if found else None


def _per(sd: str, own: str | None, period: str | None) -> str:
    """A standard deviation that is per `own`, in the time unit of its view's return."""
    if own is None or own == (period or "year"):
        return sd
    if period is None or {own, period} & {"day", "period"}:
        raise InputError(f"the sd is per {own}. State the return per {own} too, or both per year.")
    value = units.quantity(sd, "the sd")[0] * units.per_year(own) / units.per_year(period)
    return f"{100 * value!r}%"
