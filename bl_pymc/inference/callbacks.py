"""A jitted log density as a model that nutpie samples from.

`nutpie.compile_pymc_model` links the density into C callbacks, which compiles it again in every
process. Ours are compiled once and for all, and call the density by its address. They need a class
that is not nutpie's public interface: if it changes, the density is called through Python instead.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
from numba.extending import intrinsic
from numba.types import CPointer, boolean, double, int64, uint64, voidptr

from bl_pymc.labels import Array

DOUBLES = CPointer(double)
DENSITY = int64(uint64, DOUBLES, DOUBLES, DOUBLES, voidptr)
COPY = int64(uint64, uint64, DOUBLES, DOUBLES, voidptr)
ARGUMENTS = (double[::1], double[::1], int64[::1])
RESULT = numba.types.Tuple([numba.types.Array(double, 0, "A"), double[:]])
# nutpie's return codes. A positive one is a divergence, and the chain goes on.
FINE, RAISED, BAD_GRADIENT, BAD_DENSITY = 0, 1, 3, 4
KNOWN_SERIES = "0.16."  # a C signature that changed would crash, and not raise


class Callback:
    """`density` maps a point, the data and their layout to the log density and its gradient."""

    def __init__(self, density: Any) -> None:
        density.get_call_template(ARGUMENTS, {})  # compiles, or loads from PyTensor's disk cache
        [code] = density.overloads.values()
        self.density = density
        self.address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)

    def model(self, data: Array, layout: np.ndarray, centre: Array) -> Any:
        """Its one variable is the unconstrained `point`. Chains start around `centre`."""

        def start(seed: int) -> Array:
            return np.random.default_rng(seed).uniform(centre - 1, centre + 1)

        if nutpie.__version__.startswith(KNOWN_SERIES):
            try:
                return self._native(data, layout, len(centre), start)
            except (ImportError, TypeError):
                pass
        return self._public(data, layout, len(centre), start)

    def _native(self, data: Array, layout: np.ndarray, size: int, start: Callable) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        header = np.array([self.address, len(layout), len(data), *layout], np.int64)
        return CompiledPyMCModel(
            compiled_logp_func=_c_function(_density, DENSITY),
            compiled_expand_func=_c_function(_copy, COPY),
            initial_point_func=start,
            user_data=np.concatenate([header.view(float), data]),
            n_expanded=size,
            shape_info=(["point"], [slice(size)], [(size,)]),
            dims={},
            shared_data={},
            shared_var_keys={},
            logp_func=self.density,  # keeps the code at the address alive
            expand_func=None,
            _n_dim=size,
            _shapes={"point": (size,)},
            _coords={},
        )

    def _public(self, data: Array, layout: np.ndarray, size: int, start: Callable) -> Any:
        from nutpie.compiled_pyfunc import from_pyfunc

        def density(point: Array) -> tuple[float, Array]:
            value, slope = self.density(np.array(point), data, layout)
            return float(value), slope

        return from_pyfunc(
            size,
            lambda: density,
            lambda *_: lambda point: {"point": np.array(point)},
            [np.dtype(float)],
            [(size,)],
            ["point"],
            make_initial_point_fn=start,
        )


@cache
def _c_function(function: Callable[..., int], signature: Any) -> Any:
    try:
        return numba.cfunc(signature, cache=True)(function)
    except RuntimeError:  # there is nowhere to keep it
        return numba.cfunc(signature)(function)


def _density(size: int, point: Any, gradient: Any, logp: Any, memory: Any) -> int:
    address, n_layout, n_data = numba.carray(memory, 3, int64)
    layout = numba.carray(memory, 3 + n_layout, int64)[3:]
    data = numba.carray(memory, 3 + n_layout + n_data, double)[3 + n_layout :]
    raised, (value, slope) = _call(address, numba.carray(point, size), data, layout)
    if raised:
        return RAISED
    for i in range(size):  # a slice assignment would spend seconds compiling its error message
        if not np.isfinite(slope[i]):
            return BAD_GRADIENT
        gradient[i] = slope[i]
    logp[0] = value[()]
    return FINE if np.isfinite(logp[0]) else BAD_DENSITY


def _copy(size: int, _: int, point: Any, traced: Any, __: Any) -> int:
    for i in range(size):
        traced[i] = point[i]
    return FINE


@intrinsic
def _call(_: Any, address: Any, point: Any, data: Any, layout: Any) -> Any:
    """Whether the jitted density at `address` raised, and what it returned."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(RESULT, ARGUMENTS)
        function = builder.inttoptr(values[0], kind.as_pointer())
        call = context.call_conv.call_function
        status, result = call(builder, function, RESULT, ARGUMENTS, values[1:])
        return context.make_tuple(builder, signature.return_type, [status.is_error, result])

    return numba.types.Tuple([boolean, RESULT])(int64, *ARGUMENTS), generate
