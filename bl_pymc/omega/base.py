"""What every prior shares: frozen parameters, a family name, and a plain-data form."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, require_keywords, require_known
from bl_pymc.labels import Array

FAMILIES: dict[str, type["OmegaPrior"]] = {}


@dataclass(frozen=True)
class ByLabel:
    """A mapping that cannot change."""

    items: tuple[tuple[str, Any], ...]


@dataclass(frozen=True, repr=False)
class OmegaPrior:
    """A prior on Ω. Subclassing with `family="name"` makes it known to specs and saved runs."""

    family: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ()  # parameters that must be numbers above zero

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family = family
            FAMILIES[family] = cls

    def __new__(cls, *_: Any, **parameters: Any) -> Self:
        require_keywords(parameters, [field.name for field in fields(cls)], cls.__name__)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))
        for name in self.positive:
            labels.number(getattr(self, name), f"{self.family}: {name}", above=0)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in a spec's [omega_prior] table. `from_dict` is the inverse."""
        values = {field.name: thawed(getattr(self, field.name)) for field in fields(self)}
        return {"family": self.family} | {k: v for k, v in values.items() if v is not None}

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = (
            f"{name}={value if isinstance(value, OmegaPrior) else thawed(value)!r}"
            for name, value in values
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def from_dict(data: Mapping[str, Any] | str) -> OmegaPrior:
    """The prior that `{"family": "half_cauchy", "scale": 0.05}`, or a family's name, describes."""
    parameters: dict[str, Any] = dict(data) if isinstance(data, Mapping) else {"family": data}
    if not isinstance(parameters.get("family"), str):
        raise InputError(f"A prior needs a family, such as 'half_cauchy'; got {data!r}.")
    family = parameters.pop("family")
    require_known(family, FAMILIES, "prior family")
    known = {field.name: field for field in fields(FAMILIES[family])}
    for name in parameters:
        require_known(name, known, f"parameter of {family}")
    for name, field in known.items():
        if field.default is MISSING and name not in parameters:
            raise InputError(f"The prior {family} needs {name!r}.")
    if "base" in parameters:
        parameters["base"] = from_dict(parameters["base"])
    return FAMILIES[family](**parameters)


def thawed(value: Any) -> Any:
    match value:
        case ByLabel(items):
            return {label: thawed(item) for label, item in items}
        case tuple():
            return [thawed(item) for item in value]
        case OmegaPrior():
            return value.to_dict()
    return value


def for_views(value: Any, names: Sequence[str]) -> Any:
    """A frozen parameter in a form that `labels` can align: one number is repeated."""
    value = thawed(value)
    if isinstance(value, dict) and all(isinstance(row, dict) for row in value.values()):
        return pd.DataFrame.from_dict(value, orient="index")
    return value if isinstance(value, list | dict) else [value] * len(names)


def per_view(value: Any, names: Sequence[str], what: str) -> Array:
    return labels.vector(for_views(value, names), names, what)


def _frozen(value: Any) -> Any:
    match value:
        case pd.DataFrame() if labels.is_labelled(value.columns):
            return _frozen(value.to_dict("index"))
        case pd.Series() if labels.is_labelled(value.index):
            labels.unique_labels(value.index, "A prior's labels")
            return _frozen(value.to_dict())
        case pd.DataFrame() | pd.Series() | np.ndarray() | np.generic():
            return _frozen(np.asarray(value).tolist())
        case Mapping():
            return ByLabel(tuple((str(label), _frozen(item)) for label, item in value.items()))
        case list() | tuple():
            return tuple(_frozen(item) for item in value)
    return value
