"""What is public. The API reference and the tests of the docstrings both work from this list."""

import inspect
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import bl_pymc as bl

MODULES = ("networks", "omega", "reference", "report", "datasets", "ecosystem")

# Classes that users receive from a function, and never import.
RESULTS = (
    "bl_pymc.walkforward.results.Backtest",
    "bl_pymc.checks.calibration.Calibration",
    "bl_pymc.checks.comparison.Comparison",
    "bl_pymc.verdicts.Diagnostics",
    "bl_pymc.reference.draws.Draws",
    "bl_pymc.reference.gaussian.Moments",
    "bl_pymc.market.panel.Prices",
    "bl_pymc.specs.spec.Spec",
    "bl_pymc.reference.conjugate.StudentT",
)

# Users never call these classes, so their constructors are not documented.
NEVER_BUILT = (*RESULTS, "bl_pymc.Posterior", "bl_pymc.omega.OmegaPrior")

# Of these classes only the members named are for users. The package itself calls the others.
ONLY = {
    "Model": (),
    "OmegaPrior": ("to_dict",),
    "ScalePrior": ("dist", "quantile", "upper_quantile", "log_density"),
    "TrackRecord": ("from_prices",),
    "Draws": ("standard_error",),
    "Moments": ("predictive",),
    "Prices": ("tickers", "to_frame"),
}


def groups() -> dict[str, list[str]]:
    """The full names of the public functions and classes, by module."""
    modules = [bl, *(getattr(bl, name) for name in MODULES)]
    found = {
        module.__name__: [
            f"{module.__name__}.{name}"
            for name in sorted(module.__all__, key=str.casefold)
            if not inspect.ismodule(getattr(module, name))
        ]
        for module in modules
    }
    return found | {"results": list(RESULTS)}


def members(owner: Any) -> list[str]:
    """The public methods and properties that a class defines."""
    if not inspect.isclass(owner):
        return []
    if owner.__name__ in ONLY or issubclass(owner, bl.omega.OmegaPrior):
        return list(ONLY.get(owner.__name__, ()))
    ours = [base for base in owner.__mro__ if base.__module__.startswith("bl_pymc")]
    own = [base for base in ours if base is owner or base.__name__ not in ONLY]
    return sorted(
        {
            name
            for base in own
            for name, value in vars(base).items()
            if not name.startswith("_")
            and (is_property(value) or inspect.isroutine(value))
            and getattr(value, "__module__", "bl_pymc").startswith(("bl_pymc", "functools"))
        }
    )


def is_property(value: Any) -> bool:
    return isinstance(value, property | cached_property)


def everything() -> dict[str, Any]:
    """Every public function, class, method and property, by its full name."""
    found = {}
    for name in (name for names in groups().values() for name in names):
        found[name] = owner = resolve_name(name)
        found |= {f"{name}.{member}": getattr(owner, member) for member in members(owner)}
    return found


def short(name: str) -> str:
    """The name as the manual writes it: `fit`, `omega.LKJ`, `Backtest.metrics`."""
    home = next((r.rpartition(".")[0] for r in RESULTS if f"{name}.".startswith(f"{r}.")), None)
    return name.removeprefix(f"{home or 'bl_pymc'}.")
