"""Write a page for each public name into docs/api/, and link the manual's code spans to them."""

import inspect
import re
from collections import Counter
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

from bl_pymc.omega import OmegaPrior
from docs._ext import public

FOLDER = Path(__file__).parents[1] / "api"
RESULTS = "Functions return these objects. You use their members, but need not import them."


def heading(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def summary_table(names: list[str]) -> str:
    return ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   ~{n}\n" for n in names) + "\n"


def group_page(group: str, names: list[str]) -> str:
    if group == "results":
        opening = f"{heading('Result objects')}{RESULTS}\n\n"
    else:
        opening = f"{heading(group)}.. automodule:: {group}\n\n"
    contents = "".join(f"   {name.rpartition('.')[2]} <{page_of(name)}>\n" for name in names)
    table = summary_table([name.removeprefix(f"{group}.") for name in names])
    return f"{opening}{table}.. toctree::\n   :hidden:\n\n{contents}"


def page_of(name: str) -> str:
    """Some file systems would take `reference.Moments` and `reference.moments` for one file."""
    return f"{'result' if name in public.RESULTS else 'bl_pymc'}.{public.short(name)}"


def name_page(name: str) -> str:
    (module, _, own), target = name.rpartition("."), resolve_name(name)
    is_result = name in public.RESULTS
    text = f"{heading(own if is_result else name)}.. currentmodule:: {module}\n\n"
    if not inspect.isclass(target):
        return f"{text}.. autofunction:: {own}\n"
    text += f".. autoclass:: {own}{'()' * (name in public.NEVER_BUILT)}\n\n"
    if len(members := public.members(target)) > 3:
        text += summary_table([f"{own}.{member}" for member in members])
    for member in members:
        kind = "property" if public.is_property(getattr(target, member)) else "method"
        text += f".. auto{kind}:: {own}.{member}\n\n"
    return text


def write_pages(app: Sphinx) -> None:
    pages = {}
    for group, names in public.groups().items():
        pages[f"{group}.rst"] = group_page(group, names)
        pages |= {f"{page_of(name)}.rst": name_page(name) for name in names}
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.rst"):
        old.unlink()
    for file, text in pages.items():
        (FOLDER / file).write_text(text, "utf-8")


@cache
def spellings(bare: bool) -> dict[str, str]:
    """The full name that each code span stands for. A bare `fit` is safe only on the API page."""
    names = {public.short(name): name for name in public.everything()}
    found = {f"bl.{short}": name for short, name in names.items()}
    found |= {short: name for short, name in names.items() if "." in short}
    found |= {s.replace("Posterior.", "posterior."): names[s] for s in names if "Posterior." in s}
    if bare:
        listed = [name for group in public.groups().values() for name in group]
        ends = Counter(name.rpartition(".")[2] for name in listed)
        found |= {end: name for name in listed if ends[end := name.rpartition(".")[2]] == 1} | names
    return found


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    known = spellings(bare=app.env.docname == "docs/api")
    for span in list(doctree.findall(nodes.literal)):
        is_taken = isinstance(span.parent, nodes.reference | nodes.title | nodes.inline)
        name = known.get(span.astext().partition("(")[0])
        if name and not is_taken and not isinstance(span.parent, addnodes.pending_xref):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": name}
            span.replace_self(addnodes.pending_xref("", span.deepcopy(), **target))


def link_pages(app: Sphinx, what: str, name: str, target: Any, _: Any, lines: list[str]) -> None:
    """A docstring names a page by its file, for `help()`. On the site, that becomes a link."""
    lines[:] = [re.sub(r"\b(docs/[\w-]+)\.md\b", r":doc:`/\1`", line) for line in lines]


def constructor(app: Sphinx, what: str, name: str, target: Any, *_: Any) -> Any:
    """A prior's own arguments, where autodoc would show those of the base class's `__new__`."""
    if what == "class" and OmegaPrior in target.__mro__[1:]:
        return stringify_signature(inspect.signature(target), show_annotation=False), None
    return None


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", constructor, priority=100)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
