"""Append the command line's own help to docs/commands.md."""

import re
from typing import Any

from sphinx.application import Sphinx

from bl_pymc import cli


def help_pages() -> str:
    text = cli.app.generate_docs("markdown")
    text = text[text.index("\n## bl-pymc ") :]  # the site has a table of contents of its own
    return re.sub(r"^\*\*(.+)\*\*:$", r"```{rubric} \1\n```", text, flags=re.M)


def append_help(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "docs/commands":
        source[0] += help_pages()


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", append_help)
    return {"parallel_read_safe": True}
