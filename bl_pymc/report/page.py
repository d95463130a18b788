"""A page as plain parts, and their rendering as one HTML file with nothing to fetch or run."""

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
    figure: Figure
    caption: str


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


type Block = str | Plot | PageTable | Facts | Tiles | Notes


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "bad", "plain"]
    headline: str
    details: Sequence[str] = ()


@dataclass
class Page:
    title: str
    subtitle: str
    verdict: Verdict
    assumed: Mapping[str, str] = field(default_factory=dict)  # the lines that open the run
    sections: dict[str, list[Block]] = field(default_factory=dict)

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
        return environment.get_template("page.html").render(page=self, version=bl_pymc.__version__)
