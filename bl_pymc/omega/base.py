"""What every prior shares: frozen parameters, a family name, and a plain-data form."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from inspect import get_annotations
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, require_keywords, require_known
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.views.aligned import ViewArrays

FAMILIES: dict[str, type["OmegaPrior"]] = {}


@dataclass(frozen=True)
class ByLabel:
    """A mapping that cannot change."""

    items: tuple[tuple[str, Any], ...]


@dataclass(frozen=True, repr=False)
class OmegaPrior:
    """The base class of all priors on Ω, the covariance of the views' errors.

    A prior is an immutable value. Pass one as `omega=` to a `Problem`, a network or `fit`. To write
    a family of your own, subclass `ScalePrior` with `family="name"`, which makes it known to specs
    and saved runs.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> isinstance(bl.omega.HalfCauchy(), bl.omega.OmegaPrior)
    True
    """

    family: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ()  # parameters that must be numbers above zero
    rates_sources: ClassVar[bool] = False  # whether it needs views that someone has stated

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family = family
            taken = FAMILIES.get(family, cls).__module__
            if taken != cls.__module__ and taken.startswith("bl_pymc."):
                raise InputError(f"There is already a prior family {family!r}. Name yours anew.")
            FAMILIES[family] = cls
        elif hasattr(cls, "family") and vars(cls).keys() & {"dist", "quantile", "root", "draw"}:
            raise InputError(
                f"{cls.__name__} is another law than {cls.family}, so it needs a name of its own: "
                f'class {cls.__name__}(..., family="name").'
            )

    def __new__(cls, *_: Any, **parameters: Any) -> Self:
        own = vars(cls)
        if "__dataclass_fields__" not in own and ("__init__" in own or get_annotations(cls)):
            raise InputError(
                f"{cls.__name__} must state its parameters as fields, so that runs can keep them: "
                "put @dataclass(frozen=True, repr=False) above the class, and leave out __init__."
            )
        require_keywords(parameters, [field.name for field in fields(cls)], cls.__name__)
        if not hasattr(cls, "family"):
            raise InputError(f'{cls.__name__} needs a name: class ...(ScalePrior, family="name").')
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))
        for name in self.positive:
            labels.number(getattr(self, name), f"{self.family}: {name}", above=0)

    @property
    def title(self) -> str:
        return type(self).__name__

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        """Ω per period, or a latent prior's squared scale: (k,) if diagonal, else (k, k)."""
        raise NotImplementedError

    def known_on(self, date: Any) -> "OmegaPrior":
        """The prior as it stood at the close of `date`, for a backtest."""
        return self

    def on_sources(self) -> dict[str, Any]:
        """What it means with a log of views, as the arguments of `Sources`."""
        raise InputError(
            f"The {self.family} prior does not apply to a log of views. Leave it out, put a "
            "per-view family such as half_cauchy on each source's noise, or take the views as "
            "stated with point_mass."
        )

    def to_dict(self) -> dict[str, Any]:
        """Describe the prior as plain data, as in the [omega_prior] table of a spec.

        Returns
        -------
        dict
            The family's name and its parameters. `from_dict` turns it back into the prior.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> bl.omega.LogNormal(0.5, scale=0.02).to_dict()
        {'family': 'log_normal', 'scale': 0.02, 'sigma': 0.5}
        """
        values = {field.name: thawed(getattr(self, field.name)) for field in fields(self)}
        return {"family": self.family} | {k: v for k, v in values.items() if v is not None}

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = (
            f"{name}={value if isinstance(value, OmegaPrior) else thawed(value)!r}"
            for name, value in values
            if value is not None
        )
        return f"{self.title}({', '.join(shown)})"


def from_dict(data: Mapping[str, Any] | str) -> OmegaPrior:
    """Make a prior on Ω from plain data, such as the [omega_prior] table of a spec.

    Parameters
    ----------
    data : mapping or str
        The key "family" with the parameters of that family, or just the family's name.

    Returns
    -------
    OmegaPrior
        The prior described.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> bl.omega.from_dict({"family": "half_cauchy", "scale": 0.05})
    HalfCauchy(scale=0.05)
    """
    parameters: dict[str, Any] = dict(data) if isinstance(data, Mapping) else {"family": data}
    if not isinstance(parameters.get("family"), str):
        raise InputError(f"A prior needs a family, such as 'half_cauchy'; got {data!r}.")
    family = parameters.pop("family")
    require_known(family, FAMILIES, "prior family")
    known = {field.name: field for field in fields(FAMILIES[family])}
    for name in parameters:
        require_known(name, known, f"parameter of {family}")
    for name, field in known.items():
        if field.default is field.default_factory is MISSING and name not in parameters:
            raise InputError(f"The prior {family} needs {name!r}.")
    if "base" in parameters and not isinstance(parameters["base"], OmegaPrior):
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


def prior_periods(views: ViewArrays, estimates: Estimates) -> float:
    """The periods in the unit of a prior's numbers: a year, if the problem or its views say so."""
    return estimates.periods_per_year if views.annual else estimates.stated_periods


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
