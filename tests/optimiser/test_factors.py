import numpy as np
import pytest

from bl_pymc.lowrank import LowRank
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import Optimiser

M = 130
_rng = np.random.default_rng(2)
SPECIFIC, MEAN = _rng.uniform(0.02, 0.08, M), _rng.normal(0.05, 0.01, M)
# The last factor takes variance away, as a view does.
LOADINGS, SCALES = _rng.normal([0.15, 0, 0], [0.04, 0.06, 0.012], (M, 3)), np.array([1, 1, -1.0])
BENCHMARK = _rng.dirichlet(np.full(M, 3.0))


@pytest.mark.parametrize(
    ("objective", "limits"),
    [
        ("sharpe", {"max_weight": 0.04, "l2": 0.05}),
        ("sharpe", {"min_weight": {"0": 0.1}, "max_weight": {"0": 0.1}}),
        ("sharpe", {"max_tracking_error": 0.02}),
        ("sharpe", {"max_assets": 12}),
        ("min-variance", {"max_turnover": 0.4}),
        ("mean-variance", {}),
        ("max-return", {"max_volatility": 0.14, "l2": 0.01}),
    ],
)
def test_factors_give_the_matrixs_weights_without_making_it(no_dense_matrix, objective, limits):
    compiled = compile_limits(list(map(str, range(M))), objective, benchmark=BENCHMARK, **limits)
    optimiser, matrix = (
        Optimiser(compiled, objective),
        np.diag(SPECIFIC) + LOADINGS * SCALES @ LOADINGS.T,
    )
    on_factors = optimiser.solve(MEAN, LowRank(SPECIFIC, LOADINGS, SCALES), BENCHMARK)
    np.testing.assert_allclose(on_factors, optimiser.solve(MEAN, matrix, BENCHMARK), atol=2e-5)
