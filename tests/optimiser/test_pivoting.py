import numpy as np
import pytest

from bl_pymc.optimiser import pivoting, quadratic
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import Optimiser


@pytest.mark.parametrize("objective", ["sharpe", "min-variance", "mean-variance"])
@pytest.mark.parametrize(("floor", "cap"), [(0, 1), (0, 0.03), (-0.02, 0.05), (0.002, 1)])
def test_pivoting_finds_the_active_set_methods_optimum(monkeypatch, objective, floor, cap):
    rng, m = np.random.default_rng(0), 80
    root = rng.normal(0.3, 1, (m, 5)) * 0.08
    covariance = root @ root.T + np.diag(rng.uniform(0.02, 0.1, m))
    bounds = {"min_weight": floor, "max_weight": cap, "budget": 1}
    limits = compile_limits([f"a{i}" for i in range(m)], objective, **bounds)
    program = Optimiser(limits, objective).program(rng.normal(0.05, 0.02, m), covariance)
    with monkeypatch.context() as patch:
        patch.setattr(pivoting, "FEWEST_UNKNOWNS", m + 1)
        expected = quadratic.solve(program).weights
    monkeypatch.setattr(quadratic, "daqp", None)
    np.testing.assert_allclose(quadratic.solve(program).weights, expected, atol=1e-9)
