"""Complete each card in models/ with its graph and its code, both taken from the package.

A git host draws a card's Mermaid block. The site has no script for that, and shows in its place
what `report.plot_network` draws for the card's spec. A line that links to a function's source
becomes that function.
"""

import ast
import re
import warnings
from pathlib import Path
from typing import Any

from matplotlib.patches import Circle
from sphinx.application import Sphinx

import bl_pymc as bl
from bl_pymc.report.canvas import svg
from bl_pymc.report.network import KEY

GRAPH = re.compile(r"^```mermaid\n.*?^```\n(\s*^```math\n.*?^```\n)?", re.M | re.S)
SOURCE = re.compile(r"^The code is \[`(\w+)`\]\((\S+\.py)\)\.$", re.M)
MARGIN = 0.4  # inches


def graph(spec_file: Path, with_equations: bool) -> str:
    """The spec's network as SVG. A card that typesets its own equations takes the graph alone."""
    with warnings.catch_warnings(action="ignore", category=bl.Notice):
        spec = bl.read_spec(spec_file)
        fit = bl.fit(spec.problem, spec.model, method="exact", seed=0, draws=100, **spec.options)
    figure = bl.report.plot_network(fit)
    if not with_equations:
        (ax,) = figure.axes
        for equation in [text for text in ax.texts if text.get_horizontalalignment() == "left"]:
            equation.remove()
        circles = [patch.center for patch in ax.patches if isinstance(patch, Circle)]
        x, y = zip(*circles, *(label.get_position() for label in ax.texts), strict=True)
        ax.set(xlim=(min(x) - MARGIN, max(x) + MARGIN), ylim=(max(y) + MARGIN, min(y) - MARGIN))
        figure.set_size_inches(max(x) - min(x) + 2 * MARGIN, max(y) - min(y) + 2 * MARGIN)
    return " ".join(svg(figure, salt=spec_file.parent.name).split())


def code(function: str, file: Path) -> str:
    """The function's source, less the docstring, which would repeat the card."""
    text = file.read_text("utf-8")
    (found,) = (node for node in ast.parse(text).body if getattr(node, "name", "") == function)
    lines = text.splitlines()[: found.end_lineno]
    if ast.get_docstring(found):
        del lines[found.body[0].lineno - 1 : found.body[0].end_lineno]
    return "\n".join(lines[found.lineno - 1 :])


def complete(app: Sphinx, docname: str, source: list[str]) -> None:
    if not re.fullmatch(r"models/[^/]+/README", docname):
        return
    folder = (app.srcdir / docname).parent

    def drawn(match: re.Match[str]) -> str:
        equations = match[1] or ""
        picture = graph(folder / "spec.toml", with_equations=not equations)
        figure = f"<figure>{picture}<figcaption>{KEY}</figcaption></figure>"
        return f"````{{container}} network\n{figure}\n\n{equations}````\n"

    def included(match: re.Match[str]) -> str:
        file = (folder / match[2]).resolve()
        place = file.relative_to(app.srcdir).as_posix()
        return f"This is the code, from `{place}`.\n\n```python\n{code(match[1], file)}\n```"

    source[0] = SOURCE.sub(included, GRAPH.sub(drawn, source[0]))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", complete)
    return {"parallel_read_safe": True}
