"""A `pm.Model` whose data cost `pm.sample` nothing to compile."""

import traceback
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_inputs, graph_replace
from pytensor.tensor import TensorVariable
from pytensor.tensor.sharedvar import TensorSharedVariable


class NameTakenError(ValueError):
    """A custom prior on Ω has a node of this name already."""


class FoldingModel(pm.Model):
    """Within `pm.sample`, its data are constants.

    nutpie spends about a second of every call on each `pm.Data`, and factors data anew at each
    gradient. `pm.sample` compiles for one run only, so there nothing can tell constants from data.
    Every other caller gets the graph that `pm.set_data` reaches.
    """

    def add_named_variable(self, var: TensorVariable, *args: Any, **keywords: Any) -> None:
        is_built = hasattr(self, "bl_pymc_network")
        if var.name in getattr(self, "bl_pymc_custom", ()) and not is_built:
            raise NameTakenError(var.name)
        super().add_named_variable(var, *args, **keywords)

    def logp(self, *args: Any, **keywords: Any) -> Any:
        logp = super().logp(*args, **keywords)
        return logp if args or keywords else _folded([logp])[0]

    @property
    def unobserved_value_vars(self) -> list[TensorVariable]:
        return _folded(super().unobserved_value_vars)


def _folded(outputs: list[TensorVariable]) -> list[TensorVariable]:
    callers = (frame.f_code for frame, _ in traceback.walk_stack(None))
    if pm.sample.__code__ not in callers:
        return outputs
    data = [v for v in graph_inputs(outputs) if isinstance(v, TensorSharedVariable)]
    return graph_replace(outputs, {v: pt.constant(v.get_value(), dtype=v.dtype) for v in data})
