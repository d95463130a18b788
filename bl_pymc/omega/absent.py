"""What stands in for a user's family in a saved run, when its class is not at hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bl_pymc.errors import InputError
from bl_pymc.omega.base import FAMILIES, OmegaPrior, from_dict, thawed
from bl_pymc.omega.latent import ScalePrior


@dataclass(frozen=True, repr=False)
class Absent(ScalePrior):
    """It keeps the family's name and parameters. Results need no more, as they have the draws."""

    family: str = ""  # type: ignore[misc]
    parameters: Any = None

    @property
    def title(self) -> str:
        return self.family.title().replace("_", "")

    def to_dict(self) -> dict[str, Any]:
        scale = {} if self.scale is None else {"scale": thawed(self.scale)}
        return {"family": self.family} | scale | thawed(self.parameters)

    def __repr__(self) -> str:
        shown = (f"{key}={value!r}" for key, value in self.to_dict().items() if key != "family")
        return f"{self.title}({', '.join(shown)})"

    def _lacks(self, method: str, what: str) -> InputError:
        return InputError(
            f"Only the name of the prior {self.family!r} was saved. Import its class."
        )


def from_saved(data: Mapping[str, Any]) -> OmegaPrior:
    """`from_dict`, for which no family is unknown. A user's class may have changed since."""
    parameters = dict(data)
    family = parameters.pop("family")
    if family in FAMILIES and FAMILIES[family].__module__.startswith("bl_pymc."):
        base = {"base": from_saved(parameters["base"])} if "base" in parameters else {}
        return from_dict({**data, **base})
    try:
        return from_dict(data)
    except InputError:
        return Absent(family, scale=parameters.pop("scale", None), parameters=parameters)
