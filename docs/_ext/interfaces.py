"""Fill in the commands and the spec's keys from the definitions that the program itself uses."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sphinx.application import Sphinx

from bl_pymc import cli
from bl_pymc.estimation.settings import Settings
from bl_pymc.omega.base import FAMILIES
from bl_pymc.specs import keys


def commands() -> str:
    text = cli.app.generate_docs("markdown")
    text = text[text.index("\n## bl-pymc ") :]
    return re.sub(r"^\*\*(.+)\*\*:$", r"```{rubric} \1\n```", text, flags=re.M)


def spec_keys() -> str:
    sections = {"The top of the file": keys.TOP}
    sections |= {f"`[{name}]`": known for name, known in keys.SECTIONS.items()}
    parts = [f"## {title}\n\n{_key_table(known)}" for title, known in sections.items()]
    families = [
        f"| `{family}` | `omega.{prior.__name__}` | {_field_names(prior)} |"
        for family, prior in FAMILIES.items()
        if family != "custom"  # a spec never makes code run
    ]
    return "\n\n".join(
        [
            *parts,
            "## `[estimation]`",
            f"The keys are `as_of` and [the settings](estimation.md): {_field_names(Settings)}.",
            "## `[omega_prior]` and `[[compare]]`",
            "`family` names the prior, and the other keys are the parameters of its class. "
            "`[omega_prior]` also takes `feedback`, and a track record may be named by its `file`.",
            "\n".join(["| `family` | Class | Other keys |", "|---|---|---|", *families]),
        ]
    )


def _key_table(known: Mapping[str, tuple[type, ...]]) -> str:
    rows = ["| Key | Value |", "|---|---|"]
    for key, kinds in known.items():
        words = [keys.WORDS[kind] for kind in kinds if kind is not int or float not in kinds]
        rows.append(f"| `{key}` | {' or '.join(words)} |")
    return "\n".join(rows)


def _field_names(owner: Any) -> str:
    return ", ".join(f"`{field.name}`" for field in fields(owner))


def fill_in(app: Sphinx, docname: str, source: list[str]) -> None:
    makers = {"commands": commands, "spec keys": spec_keys}
    source[0] = re.sub(r"<!-- generated: (.+) -->", lambda match: makers[match[1]](), source[0])


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", fill_in)
    return {"parallel_read_safe": True}
