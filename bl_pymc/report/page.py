"""A page as plain parts, and their rendering as one HTML file with nothing to fetch."""

import base64
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Literal

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

import bl_pymc
from bl_pymc.report.canvas import svg
from bl_pymc.report.text import percent, setting

type Format = Callable[[Any], str]


@dataclass(frozen=True)
class Plot:
    """`narrow` is the same plot, drawn for a phone."""

    figure: Figure
    caption: str
    narrow: Figure | None = None


@dataclass(frozen=True)
class PageTable:
    """Text by row. The first `keys` columns name the row. A `folded` table opens on a click."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1
    folded: bool = False

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        caption: str,
        formats: Mapping[str, Format] | Format = percent,
        folded: bool = False,
    ) -> "PageTable":
        """`formats` is one for all columns, or one for each column that is not a percentage."""
        shown = [formats if callable(formats) else formats.get(c, percent) for c in frame.columns]
        names = frame.index.to_frame().to_numpy()
        rows = [
            [*map(str, name), *(show(cell) for show, cell in zip(shown, cells, strict=True))]
            for name, cells in zip(names, frame.to_numpy(object), strict=True)
        ]
        header = [*(name or "" for name in frame.index.names), *frame.columns]
        return cls(caption, list(map(str, header)), rows, frame.index.nlevels, folded)


@dataclass(frozen=True)
class Facts:
    title: str
    items: Sequence[tuple[str, str]]

    @classmethod
    def of(cls, title: str, values: Mapping[str, Any]) -> "Facts":
        return cls(title, [(k, setting(v)) for k, v in values.items() if v is not None])


@dataclass(frozen=True)
class Tiles:
    """Headline numbers, as (what it is, the number)."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Notes:
    items: Sequence[str]


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "bad", "plain"]
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Terms:
    """A paragraph, or several, beside each name. `style` is a class of the style sheet."""

    paragraphs: Mapping[str, str | list[str]]
    style: Literal["assumed", "summary"] = "assumed"


@dataclass(frozen=True)
class Lead:
    text: str


@dataclass(frozen=True)
class Bars:
    """A table with a bar in each row. `spans` are their starts and ends, in percent of a cell."""

    table: PageTable
    label: str
    zero: float
    spans: Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Stop:
    """What a slider shows at one of its positions."""

    label: str
    tiles: Tiles
    bars: Bars


@dataclass(frozen=True)
class Slider:
    """It starts at the stop `start`. On paper and without scripts, `still` takes its place."""

    name: str
    text: str
    stops: Sequence[Stop]
    start: int
    marks: Mapping[str, tuple[str, float]]  # by class: the label, and percent along the track
    still: PageTable

    @property
    def frames(self) -> list[dict[str, Any]]:
        """For the script. These are figures alone, so no name reaches it."""
        return [
            {
                "label": stop.label,
                "tiles": [value for _, value in stop.tiles.items],
                "cells": [cell for row in stop.bars.table.rows for cell in row[1:]],
                "spans": stop.bars.spans,
            }
            for stop in self.stops
        ]


type Block = str | Plot | PageTable | Facts | Tiles | Notes | Verdict | Terms | Lead | Bars | Slider


@dataclass
class Page:
    title: str
    subtitle: str
    verdict: Verdict | None
    assumed: Mapping[str, str] = field(default_factory=dict)  # the lines that open the run
    sections: dict[str, list[Block]] = field(default_factory=dict)
    appendix: str | None = None  # the section with which the technical part starts

    def add(self, heading: str, blocks: Iterable[Block]) -> None:
        """A section, unless it has nothing to show."""
        if shown := list(blocks):
            self.sections[heading] = shown

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bl_pymc.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        salts = map(str, count())
        environment.filters["kind"] = lambda block: type(block).__name__
        environment.filters["svg"] = lambda figure: Markup(svg(figure, next(salts)))
        blocks = (block for section in self.sections.values() for block in section)
        moves = any(isinstance(block, Slider) for block in blocks)
        script = environment.get_template("sliders.js").render() if moves else ""
        # The content security policy lets no script run but the one with this digest.
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        return environment.get_template("page.html").render(
            page=self, version=bl_pymc.__version__, script=Markup(script), digest=digest
        )
