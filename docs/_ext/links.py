"""Make links behave as they do on a git host, and warn of any in the built site that is broken."""

import re
from html.parser import HTMLParser
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sphinx.application import Sphinx
from sphinx.util import logging

FORWARD = """<!doctype html>
<meta charset="utf-8"><meta http-equiv="refresh" content="0; url={0}.html">
<title>bl-pymc</title><a href="{0}.html">The manual</a>
"""


def open_folders(app: Sphinx, docname: str, source: list[str]) -> None:
    """A link to a folder leads to its README."""
    here = (app.srcdir / docname).parent

    def to_readme(link: re.Match[str]) -> str:
        return f"]({link[1]}/README.md)" if (here / link[1] / "README.md").is_file() else link[0]

    source[0] = re.sub(r"\]\((\.[\w./-]*?)/?\)", to_readme, source[0])


class Page(HTMLParser):
    """The anchors of a page, the links on it, and the files that it loads."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors: set[str | None] = {"", "top"}
        self.links: set[str] = set()
        self.loads: set[str] = set()
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        self.anchors.add(values.get("id"))
        if address := values.get("href") or values.get("src"):
            (self.links if tag == "a" else self.loads).add(address)


def faults(site: Path) -> list[str]:
    """Each link that leads nowhere within the site, and each file loaded from outside it."""
    files = (file for file in site.rglob("*.html") if "_static" not in file.parts)
    pages, found = {file.resolve(): Page(file) for file in files}, []
    for file, page in pages.items():
        for address in sorted(page.links | page.loads):
            url = urlsplit(address)
            target = (file.parent / unquote(url.path)).resolve() if url.path else file
            if url.netloc or url.scheme:
                fault = url.netloc and address in page.loads and "needs the network"
            elif not target.exists():
                fault = "leads to no file"
            else:
                is_there = target not in pages or unquote(url.fragment) in pages[target].anchors
                fault = not is_there and "leads to no anchor"
            if fault:
                found.append(f"{file.relative_to(site.resolve()).as_posix()}: {address} {fault}")
    return found


def finish(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        (app.outdir / "index.html").write_text(FORWARD.format(app.config.root_doc), "utf-8")
        for fault in faults(Path(app.outdir)):
            logging.getLogger(__name__).warning(fault)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", open_folders)
    app.connect("build-finished", finish, priority=900)  # after the theme has copied its files
    return {"parallel_read_safe": True}
