"""Specs: a problem, a model and their settings in one TOML file. docs/spec-keys.md has the keys."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bl_pymc import omega
from bl_pymc.errors import InputError, kept_notices
from bl_pymc.options import revived_options
from bl_pymc.problem import Problem
from bl_pymc.problem.views import with_view_notes
from bl_pymc.specs.caps import caps_beside_benchmark
from bl_pymc.specs.document import Document
from bl_pymc.specs.inputs import SpecInputs
from bl_pymc.specs.keys import check_keys
from bl_pymc.tables.ownership import note_input
from bl_pymc.zoo import Model, lookup, usual_model

SOURCES = ("prices", "returns", "assumptions")  # a flag for one replaces any in the spec
# Overrides that replace their whole section, but for these keys.
REPLACING = {"views.file": ("gamma", "offset", "halflife"), "omega_prior.family": ("feedback",)}


@dataclass(frozen=True, eq=False)
class Spec:
    """The result of `read_spec`: a run's problem and model, and the keywords for its steps.

    To repeat the run, call `fit(spec.problem, spec.model, **spec.options, **spec.sampler)`, and
    give `**spec.weights` to the posterior's `weights`.
    """

    problem: Problem
    model: str | Model
    options: dict[str, Any]
    sampler: dict[str, Any]
    weights: dict[str, Any]
    priors: list[omega.OmegaPrior]  # for `compare`; empty for its defaults
    trades: dict[str, Any] = field(default_factory=dict)  # for `Posterior.trades`
    title: str | None = None  # of the report


def read_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a spec: a TOML file that names a run's inputs and settings, so that it can be repeated.

    Parameters
    ----------
    path : str or Path
        The spec. Paths in it are relative to its own folder.

    Returns
    -------
    Spec
        Its `problem` and `model`; the keywords for `fit`, as `options` and `sampler`; those for
        the posterior's methods, as `weights` and `trades`; and the `priors` for `compare`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bl_pymc as bl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "spec.toml")
    ...     _ = path.write_text(f"assumptions = '{bl.datasets.assumptions()}'", encoding="utf-8")
    ...     spec = bl.read_spec(path)
    >>> spec.model, len(spec.problem.assets)
    ('blb', 8)
    """
    return assemble(Path(path), {})


def assemble(path: Path | None, overrides: Mapping[str, Any]) -> Spec:
    """A spec, if there is one, under the command line's overrides, keyed like "sampler.seed"."""
    with blamed_on(path):
        table = _parsed(path) if path else {}
        if isinstance(table.get("prior"), str):  # short for its `name`
            table["prior"] = {"name": table["prior"]}
        check_keys(table)
        for key, kept in REPLACING.items():
            if key in overrides and (section := key.partition(".")[0]) in table:
                table[section] = {k: v for k, v in table[section].items() if k in kept}
        for key in SOURCES if overrides.keys() & set(SOURCES) else ():
            table.pop(key, None)
        for key, value in overrides.items():
            section, _, name = key.rpartition(".")
            (table.setdefault(section, {}) if section else table)[name] = value
        check_keys({"options": table.get("options", {})})  # a flag may name any key there
        return _build(table, path.parent if path else Path())


@contextmanager
def blamed_on(path: Path | None) -> Iterator[None]:
    """Name the spec in any error of input."""
    try:
        yield
    except InputError as error:
        if path is None:
            raise
        raise type(error)(f"{path}: {error}") from None


def _parsed(path: Path) -> dict[str, Any]:
    note_input(path)
    try:
        raw = path.read_bytes()
        return tomllib.loads(
            raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError("not a TOML spec in UTF-8. Price files go after --prices.") from None
    except tomllib.TOMLDecodeError as error:
        hint = "" if path.suffix == ".toml" else " Price files go after --prices."
        raise InputError(f"not valid TOML: {error}.{hint}") from None


def _build(table: dict[str, Any], folder: Path) -> Spec:
    document = Document(table, folder)
    options, prior = dict(table.get("options", {})), dict(table.get("omega_prior", {}))
    if "feedback" in prior:
        options["feedback"] = prior.pop("feedback")
    with kept_notices() as notes:  # a spec reads its views itself, and the report must hear of it
        inputs = SpecInputs(document)
        if inputs.prices and (caps := caps_beside_benchmark(document, inputs.prices)) is not None:
            table["prior"]["weights"] = caps
        problem = inputs.problem(inputs.omega_prior(prior) if prior else None)
    history = with_view_notes(problem.provenance, notes)
    problem = Problem._from_arrays(problem.arrays, problem.omega, history)

    model = table.get("model") or usual_model(problem, options)
    if isinstance(model, str) and ":" in model:
        raise InputError(
            f"A spec may name only a built-in model, so that reading it runs no code. "
            f"Give yours on the command line: --model {model}"
        )
    lookup(model)
    trades = inputs.trade_settings(problem)
    return Spec(
        problem,
        model,
        revived_options(document.with_files(options, "psi")),
        {"seed": 0} | table.get("sampler", {}),
        inputs.weight_settings(problem, trades.get("holdings")),
        [inputs.omega_prior(prior) for prior in table.get("compare", [])],
        trades,
        table.get("title"),
    )
