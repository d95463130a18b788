import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bl_pymc as bl
from bl_pymc.cli.limits import LimitFlags
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.keywords import LIMITS, OBJECTIVES
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import Optimiser
from tests.optimiser import mandates
from tests.optimiser.mandates import (
    ASSETS,
    BENCHMARK,
    CURRENT,
    MEAN,
    SIGMA,
    VALUE,
    by_brute_force,
    by_slsqp,
    room,
    volatility,
    weights,
)

LONG, SHORT = {"min_weight": 0}, {"min_weight": -0.3}
EACH = [
    {"max_volatility": 0.135},
    {"min_return": 0.085},
    {"max_tracking_error": 0.02},
    {"max_active_weight": 0.04},
    {"max_turnover": 0.3},
    {"exposure_limits": {"value": (0.8, 0.9)}},
    {"l2": 0.05},
    {"max_tracking_error": 0.05, "max_volatility": 0.147, "max_turnover": 0.7, "l2": 0.01}
    | {"max_gross": 1.1, "group_limits": {"front": (0.3, 0.35)}, "min_return": 0.06},
]


@pytest.fixture(scope="module")
def posterior():
    return mandates.posterior()


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("floor", [LONG, SHORT], ids=["long", "short"])
@pytest.mark.parametrize("limit", EACH, ids="+".join)
def test_each_limit_agrees_with_an_independent_solver(posterior, objective, floor, limit):
    w = weights(posterior, objective, **floor, **limit)
    assert room(w, floor | limit).min() > -1e-7
    np.testing.assert_allclose(w, by_slsqp(objective, floor | limit), atol=2e-4)
    assert not ((w != 0) & (abs(w) < 1e-6)).any()


WHOLE = [
    LONG | {"max_assets": 3, "max_weight": 0.4},
    LONG | {"max_assets": 3, "min_position": 0.3},
    LONG | {"max_assets": 3, "max_tracking_error": 0.09, "l2": 0.02},
    {"min_weight": -0.6, "max_assets": 2, "min_position": 0.45},
    SHORT | {"max_assets": 3, "max_volatility": 0.18, "min_return": 0.07},
    LONG | {"max_assets": 2, "max_turnover": 1.6},
]
QUICK = [("sharpe", 0), ("min-variance", 1), ("mean-variance", 3)]


@pytest.mark.parametrize(
    ("objective", "case"),
    [
        pytest.param(o, i, marks=() if (o, i) in QUICK else pytest.mark.study)
        for o in OBJECTIVES
        for i in range(len(WHOLE))
    ],
)
def test_limits_on_holdings_agree_with_brute_force(posterior, objective, case):
    w = weights(posterior, objective, **WHOLE[case])
    np.testing.assert_allclose(w, by_brute_force(objective, WHOLE[case]), atol=2e-4)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    objective=st.sampled_from([*OBJECTIVES, "utility"]),
    seed=st.integers(0, 10**6),
    is_short=st.booleans(),
    chosen=st.sets(st.integers(0, 11), min_size=2),
    ease=st.sampled_from([1e-3, 0.02, 0.3]),
)
def test_any_feasible_mix_of_limits_holds(posterior, objective, seed, is_short, chosen, ease):
    """The limits are drawn around a portfolio, so that one is known to meet them."""
    rng = np.random.default_rng(seed)
    known = np.zeros(10)
    held = rng.choice(10, count := int(rng.integers(3, 9)), replace=False)
    known[held] = rng.dirichlet(np.full(count, 3.0))
    if is_short:
        known[held[:2]] += np.array([1, -1]) * (known[held[1]] + 0.1)
    front, exposure, more = known[:4].sum(), VALUE @ known, 1 + ease
    offered = {
        "max_weight": known.max() * more,
        "max_gross": abs(known).sum() * more,
        "max_volatility": volatility(known) * more,
        "min_return": MEAN @ known - ease / 20,
        "max_tracking_error": volatility(known - BENCHMARK) * more,
        "max_active_weight": abs(known - BENCHMARK).max() * more,
        "max_turnover": abs(known - CURRENT).sum() * more,
        "group_limits": {"front": (front - ease, front + ease)},
        "exposure_limits": {"value": (exposure - ease, exposure + ease)},
        "max_assets": count,
        "min_position": abs(known[held]).min() / more,
        "l2": ease / 10,
    }
    limits = {key: offered[key] for i, key in enumerate(offered) if i in chosen}
    limits["min_weight"] = min(known.min() * more, 0)
    w = weights(posterior, objective, **limits)
    assert w.sum() == pytest.approx(1, abs=1e-7)
    assert room(w, limits).min() > -1e-6
    assert np.count_nonzero(w) <= limits.get("max_assets", 10)
    assert abs(w[w != 0]).min() >= limits.get("min_position", 0) - 1e-9
    if objective != "utility":
        mine, theirs = (mandates.value(objective, x, limits.get("l2", 0)) for x in (w, known))
        assert mine >= theirs - 1e-7


@pytest.mark.parametrize(
    ("keyword", "limits"),
    [
        ("max_volatility", {"max_volatility": 0.05}),
        ("min_return", {"min_return": 0.5, "max_weight": 0.3}),
        ("max_tracking_error", {"max_tracking_error": 0.001, "max_weight": 0.11}),
        ("max_tracking_error", {"max_tracking_error": 0.01, "max_assets": 4}),
        ("max_turnover", {"max_turnover": 0.01, "max_weight": 0.11}),
        ("max_active_weight", {"max_active_weight": 0.001, "max_weight": 0.11}),
        ("max_assets", {"max_assets": 3, "max_weight": 0.22}),
        ("min_position", {"min_position": 0.4, "max_weight": 0.45}),
        ("max_weight", {"max_weight": 0.07}),
    ],
)
def test_the_nearest_value_can_be_met_and_a_tighter_cannot(posterior, keyword, limits):
    with pytest.raises(bl.ImpossibleLimitsError, match=keyword) as error:
        weights(posterior, "sharpe", **limits)
    nearest = float(re.search(r"can be met is ([\d.]+\d|\d)", str(error.value))[1])
    tighter = nearest * (1.005 if keyword.startswith("min") else 0.995)
    if keyword == "max_assets":
        nearest, tighter = int(nearest), int(nearest) - 1
    assert (
        room(
            weights(posterior, "sharpe", **limits | {keyword: nearest}), limits | {keyword: nearest}
        ).min()
        > -1e-6
    )
    with pytest.raises(bl.ImpossibleLimitsError):
        weights(posterior, "sharpe", **limits | {keyword: tighter})


def test_two_limits_that_are_each_impossible_are_both_named(posterior):
    with pytest.raises(bl.ImpossibleLimitsError, match=r"(?=.*min_return)(?=.*max_volatility)"):
        posterior.weights(min_return=0.5, max_volatility=0.01)


def test_an_unbounded_return_asks_for_a_limit(posterior):
    with pytest.raises(bl.InputError, match="without end"):
        posterior.weights("max-return", min_weight=-np.inf)


def test_a_search_cut_short_keeps_the_limits_and_reports_its_gap(posterior):
    with pytest.warns(bl.Notice, match="gap"):
        hurried = posterior.weights(max_assets=2, time_limit=0)
    assert (np.count_nonzero(hurried), hurried.attrs["gap"] > 0) == (2, True)
    assert posterior.weights(max_assets=2).attrs["gap"] == 0


def test_a_lenient_optimiser_eases_a_target_to_its_nearest_value():
    limits = compile_limits(ASSETS, "sharpe", max_volatility=0.05)
    solution = Optimiser(limits, lenient=True).decide(MEAN, SIGMA)
    assert "max_volatility from 0.05" in solution.eased
    least = volatility(by_slsqp("min-variance", LONG))
    assert volatility(solution.weights) == pytest.approx(least, rel=1e-3)


def test_frozen_weights_count_towards_the_budget_the_groups_and_the_holdings():
    groups = {"groups": {"g": ["A", "B", "C"]}, "group_limits": {"g": (0.5, 0.5)}}
    limits = compile_limits(ASSETS, "sharpe", max_assets=3, **groups)
    rest = limits.among(np.arange(1, 10), frozen=np.r_[0.3, np.zeros(9)])
    w = Optimiser(rest, lenient=True).solve(MEAN[1:], SIGMA[1:, 1:])
    assert (w.sum(), w[:2].sum(), np.count_nonzero(w)) == pytest.approx((0.7, 0.2, 2))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "limit", [{"max_weight": 0.15}, {"max_tracking_error": 0.03}, {"max_turnover": 1.5}]
)
def test_assets_that_enter_by_batches_give_the_optimum_of_all(monkeypatch, objective, limit):
    rng, m = np.random.default_rng(1), 60
    loadings = rng.normal([0.15, 0], 0.06, (m, 2))
    sigma, mean = (
        loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.05, m)),
        rng.normal(0.05, 0.04, m),
    )
    sizes = rng.dirichlet(np.full(m, 0.5))
    limits = compile_limits(
        list(map(str, range(m))), objective, min_weight=0, budget=1, benchmark=sizes, **limit
    )
    whole = Optimiser(limits, objective).solve(mean, sigma, sizes)
    monkeypatch.setattr(convex, "BATCH", 4)
    np.testing.assert_allclose(
        Optimiser(limits, objective).solve(mean, sigma, sizes), whole, atol=1e-4
    )


def test_every_limit_has_a_flag():
    flags = {field.name.replace("_limit", "_limits") for field in fields(LimitFlags)}
    assert flags == set(LIMITS) - {"time_limit"} | {"time_limits"}


def test_linear_limits_import_no_conic_solver():
    code = """import sys, bl_pymc as bl
problem = bl.Problem([[0.04, 0], [0, 0.09]], prior_mean=[0.05, 0.07])
bl.fit(problem, "blb", method="exact").weights(min_return=0.065, l2=0.01, max_volatility=0.5)
sys.exit("cvxpy" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
