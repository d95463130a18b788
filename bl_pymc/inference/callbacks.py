"""A jitted log density as the C callbacks that nutpie samples from.

`nutpie.compile_pymc_model` does this too, but links the deterministics into a second callback,
and no disk cache covers that. These callbacks take a fraction of the time to build.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.types import CPointer, double, int64, uint64, voidptr
from nutpie.compile_pymc import CompiledPyMCModel

from bl_pymc.labels import Array

DOUBLES = CPointer(double)
# nutpie's return codes. A positive one is a divergence, and the chain goes on.
FINE, RAISED, BAD_GRADIENT, BAD_DENSITY = 0, 1, 3, 4


def density_callback(density: Callable[..., Any], size: int, data_size: int) -> Any:
    """`density` is jitted, and maps a point and the data to the log density and its gradient."""

    @numba.cfunc(int64(uint64, DOUBLES, DOUBLES, DOUBLES, voidptr))
    def callback(_: int, point: Any, gradient: Any, logp: Any, data: Any) -> int:
        try:
            value, slope = density(numba.carray(point, size), numba.carray(data, data_size, double))
        except Exception:
            return RAISED
        for i in range(size):  # a slice assignment would spend seconds compiling its error message
            if not np.isfinite(slope[i]):
                return BAD_GRADIENT
            gradient[i] = slope[i]
        logp[0] = value.item()
        return FINE if np.isfinite(logp[0]) else BAD_DENSITY

    return callback


def nutpie_model(density: Any, data: Array, centre: Array) -> CompiledPyMCModel:
    """A model whose one variable is the unconstrained `point`. Chains start around `centre`."""
    size = len(centre)
    return CompiledPyMCModel(
        compiled_logp_func=density,
        compiled_expand_func=_copy_callback(),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(centre - 1, centre + 1),
        user_data=data,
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


@cache
def _copy_callback() -> Any:
    @numba.cfunc(int64(uint64, uint64, DOUBLES, DOUBLES, voidptr))
    def callback(size: int, _: int, point: Any, traced: Any, __: Any) -> int:
        for i in range(size):
            traced[i] = point[i]
        return FINE

    return callback
