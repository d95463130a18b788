"""What a network was built from, so that `sample` needs the model and nothing more."""

from dataclasses import dataclass

import numpy as np
import pymc as pm

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.variant import Variant


@dataclass(frozen=True, eq=False)
class Origin:
    variant: Variant
    centered: bool
    factors: frozenset[str]  # the nodes that make up the density
    data: dict[str, Array]

    def added_to(self, model: pm.Model) -> list[str]:
        """The nodes by which a user has extended the model's density."""
        return sorted(_factors(model) - self.factors)


def remember(model: pm.Model, variant: Variant, centered: bool) -> None:
    data = {node.name: node.get_value(borrow=True) for node in model.data_vars}
    model.bl_pymc_origin = Origin(variant, centered, _factors(model), data)


def recall(model: pm.Model) -> Origin:
    origin = getattr(model, "bl_pymc_origin", None)
    if origin is None:
        raise InputError(
            "sample takes a model built by bl_pymc.networks, extended in place if you like. "
            "For a copy or any other model, use pm.sample."
        )
    changed = [
        name
        for name, value in origin.data.items()
        if not np.array_equal(model[name].get_value(borrow=True), value)
    ]
    if changed:
        raise InputError(
            f"The model's {listing(changed)} no longer match its problem. Build the network from "
            "a new problem instead: one of the same shape is not compiled again."
        )
    return origin


def _factors(model: pm.Model) -> frozenset[str]:
    return frozenset(node.name for node in [*model.basic_RVs, *model.potentials])
