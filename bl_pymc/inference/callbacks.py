"""A jitted log density as a model that nutpie samples from.

`nutpie.compile_pymc_model` builds C callbacks too, but links the deterministics into a second one,
and no disk cache covers that. These take a fraction of the time to build. They need a class that is
not nutpie's public interface: if it changes, the density is called through Python, which is slower.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
from numba.types import CPointer, double, int64, uint64, voidptr

from bl_pymc.labels import Array

DOUBLES = CPointer(double)
# nutpie's return codes. A positive one is a divergence, and the chain goes on.
FINE, RAISED, BAD_GRADIENT, BAD_DENSITY = 0, 1, 3, 4
KNOWN_SERIES = "0.16."  # a C signature that changed would crash, and not raise


class Callback:
    """`density` maps a point, the data and their layout to the log density and its gradient."""

    def __init__(self, density: Callable[..., Any]) -> None:
        self.density, self.compiled = density, _density_callback(density)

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

        header = np.array([len(layout), len(data), *layout], np.int64)
        return CompiledPyMCModel(
            compiled_logp_func=self.compiled,
            compiled_expand_func=_copy_callback(),
            initial_point_func=start,
            user_data=np.concatenate([header.view(float), data]),
            n_expanded=size,
            shape_info=(["point"], [slice(size)], [(size,)]),
            dims={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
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


def _density_callback(density: Callable[..., Any]) -> Any:
    @numba.cfunc(int64(uint64, DOUBLES, DOUBLES, DOUBLES, voidptr))
    def callback(size: int, point: Any, gradient: Any, logp: Any, memory: Any) -> int:
        sizes = numba.carray(memory, 2, int64)
        first = 2 + sizes[0]
        layout = numba.carray(memory, first, int64)[2:]
        data = numba.carray(memory, first + sizes[1], double)[first:]
        try:
            value, slope = density(numba.carray(point, size), data, layout)
        except Exception:
            return RAISED
        for i in range(size):  # a slice assignment would spend seconds compiling its error message
            if not np.isfinite(slope[i]):
                return BAD_GRADIENT
            gradient[i] = slope[i]
        logp[0] = value.item()
        return FINE if np.isfinite(logp[0]) else BAD_DENSITY

    return callback


@cache
def _copy_callback() -> Any:
    @numba.cfunc(int64(uint64, uint64, DOUBLES, DOUBLES, voidptr))
    def callback(size: int, _: int, point: Any, traced: Any, __: Any) -> int:
        for i in range(size):
            traced[i] = point[i]
        return FINE

    return callback
