"""A spec's checked keys, and the way from them to the files and the order that they name."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.tables.labelled import read_labelled


class Document:
    def __init__(self, table: Mapping[str, Any], folder: Path) -> None:
        self.table, self.folder, self.reading = table, folder, table.get("reading", {})
        self.has_prices = "prices" in table or "returns" in table

    @cached_property
    def assets(self) -> tuple[str, ...] | None:
        names = self.table.get("assets")
        return None if names is None else labels.unique_labels(names, "assets")

    def order(self, what: str) -> tuple[str, ...]:
        if not self.assets:
            raise InputError(f"{what} has no labels: give its order as `assets`.")
        return self.assets

    def labelled(self, values: list[Any], what: str) -> pd.Series:
        return pd.Series(labels.vector(values, self.order(what), what), self.assets)

    def section(self, name: str, *array_keys: str) -> dict[str, Any]:
        return self.with_files(self.table.get(name, {}), *array_keys)

    def with_files(self, table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        """`table`, with the labelled files that stand under `keys` read in."""
        paths = {key: table[key] for key in keys if isinstance(table.get(key), str)}
        read = {key: self.read(read_labelled, path) for key, path in paths.items()}
        for key in {"scale", "confidence", "multiplier"} & read.keys():
            read[key] = read[key].iloc[:, 0]
        return {**table, **read}

    def read[T](self, reader: Callable[..., T], value: Any, /, **keywords: Any) -> T:
        return reader(self.source(value), **keywords, **self.reading)

    def source(self, value: Any) -> Any:
        """Text is a path from the spec's folder. A Path, from the command line, stays as it is."""
        if isinstance(value, list):
            return [self.source(item if isinstance(item, Path) else str(item)) for item in value]
        return self.folder / Path(value).expanduser() if isinstance(value, str) else value

    def number_or_source(self, value: Any) -> Any:
        """Text such as "4%" stays as it is; other text is a path."""
        if not isinstance(value, str):
            return value
        is_number = re.match(r"\s*[-+−]?[.,]?\d", value) and not re.search(r"\.[a-zA-Z]{3}", value)
        return value if is_number and not self.source(value).exists() else self.source(value)

    def refuse(self, why: str, *keys: str) -> None:
        for key in keys:
            section, _, name = key.rpartition(".")
            if name in (self.table.get(section, {}) if section else self.table):
                raise InputError(f"{f'[{section}] ' if section else ''}{name} {why}.")
