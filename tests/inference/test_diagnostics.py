import warnings

import arviz as az
import numpy as np
import pytest
import xarray as xr

from bl_pymc.inference.diagnostics import convergence, judge, standard_errors

RNG = np.random.default_rng(0)
GOOD, ENERGY = RNG.standard_normal((2, 4, 1000))


def failures(values=GOOD, energy=ENERGY, divergences=0, deep=0):
    draws = xr.DataArray(values[..., None], {"variable": ["x"]}, ("chain", "draw", "variable"))
    first = np.arange(energy.size).reshape(energy.shape)
    stats = {"energy": energy, "diverging": first < divergences, "depth": 3 + 7 * (first < deep)}
    stats = xr.Dataset({name: (draws.dims[:2], values) for name, values in stats.items()})
    return {check.name for check in judge(convergence(draws), stats, "").checks if not check.passed}


@pytest.mark.parametrize("values", [GOOD, 1e-20 * GOOD, 0 * GOOD, 1 + 1e-16 * GOOD.cumsum(1)])
def test_good_tiny_and_constant_draws_pass(values):
    assert failures(values) == set()


def test_the_figures_are_those_of_arvizs_summary():
    values = RNG.standard_t(3, (4, 200, 120)).cumsum(axis=1) / 100
    draws = xr.DataArray(values, {"variable": range(120)}, ("chain", "draw", "variable"))
    ours = standard_errors(draws).join(convergence(draws))
    theirs = az.summary(
        draws.rename(variable="i").to_dataset(name="x"), kind="diagnostics", round_to="none"
    )
    # Folding about the median makes one tie in the ranks, which rounding may break either way.
    np.testing.assert_allclose(ours, theirs[ours.columns], rtol=1e-3)


def test_later_notices_are_not_silenced():
    values, before = RNG.standard_normal((4, 50, 600)), list(warnings.filters)
    convergence(xr.DataArray(values, {"variable": range(600)}, ("chain", "draw", "variable")))
    assert warnings.filters == before


def test_each_fault_is_found():
    assert failures(divergences=1) == {"divergences"}
    assert failures(deep=100) == {"tree depth"}
    assert failures(energy=ENERGY.cumsum(axis=1)) == {"BFMI"}
    assert "R-hat" in failures(GOOD + np.arange(4)[:, None] / 2)
    assert {"bulk ESS", "tail ESS"} <= failures(GOOD[:, :50].repeat(20, axis=1))
    assert "R-hat" in failures(1e-20 * (GOOD + np.arange(4)[:, None]))
