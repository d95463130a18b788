import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize, nnls

from bl_pymc.errors import ImpossibleLimitsError, InputError, NoPositiveReturnError
from bl_pymc.optimiser.optimiser import optimise

ASSETS = list("ABCDEF")
GROUPS = {"front": ["A", "B"], "back": ["D", "E", "F"]}
CURRENT = pd.Series([0.3, 0.1, 0.2, 0.0, 0.15, 0.25], ASSETS)


def market(seed=0, assets=ASSETS):
    """Annual moments."""
    rng = np.random.default_rng(seed)
    m = len(assets)
    loadings = rng.normal(0.05, 0.08, (m, 2))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.005, 0.05, m))
    return pd.Series(rng.normal(0.05, 0.04, m), assets), pd.DataFrame(covariance, assets, assets)


@pytest.mark.parametrize("m", [1, 6, 200])
def test_long_only_sharpe_equals_non_negative_least_squares_at_daily_scale(m):
    mean, covariance = market(m, [f"a{i}" for i in range(m)])
    mean.iloc[0] = 0.05
    root = np.linalg.cholesky(covariance)
    expected = nnls(root.T, np.linalg.solve(root, mean))[0]
    weights = optimise(mean / 252, covariance / 252)
    np.testing.assert_allclose(weights, expected / expected.sum(), atol=1e-10)
    assert (weights.name, weights.index.name) == ("weight", "asset")
    assert ((weights == 0) == (expected == 0)).all()


def test_mean_variance_without_limits_is_the_closed_form():
    mean, covariance = market()
    weights = optimise(mean / 252, covariance.iloc[::-1] / 252, "mean-variance", risk_aversion=3)
    np.testing.assert_allclose(weights, np.linalg.solve(3 * covariance, mean), atol=1e-10)


@pytest.mark.parametrize("objective", ["sharpe", "mean-variance", "min-variance"])
@pytest.mark.parametrize("penalty", [0, 0.004])
@pytest.mark.parametrize(("floor", "gross"), [(0.03, None), (-0.2, None), (-0.2, 1.2)])
@pytest.mark.parametrize("seed", range(3))
def test_limits_hold_and_a_general_solver_finds_nothing_better(
    objective, penalty, floor, gross, seed
):
    mean, covariance = market(seed)
    mu, sigma, held = mean.to_numpy(), covariance.to_numpy(), CURRENT.to_numpy()

    def value(w, traded):
        gain, risk = mu @ w * (objective != "min-variance") - penalty * traded, w @ sigma @ w
        return gain / np.sqrt(risk) if objective == "sharpe" else gain - 1.25 * risk

    def slack(x):
        w, size, trade = x.reshape(3, -1)
        groups = [0.3 - w[:2].sum(), w[3:].sum() - 0.2, 0.6 - w[3:].sum()]
        absolute = [size - w, size + w, trade - w + held, trade + w - held]
        return np.concatenate([w - floor, 0.45 - w, groups, [(gross or 9) - size.sum()], *absolute])

    rival = minimize(
        lambda x: -value(x[:6], x[12:].sum()),
        np.full(18, 1 / 6),
        constraints=[
            {"type": "ineq", "fun": slack},
            {"type": "eq", "fun": lambda x: x[:6].sum() - 1},
        ],
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    w = optimise(
        mean / 252,
        covariance / 252,
        objective,
        min_weight=floor,
        max_weight=0.45,
        groups=GROUPS,
        group_limits={"front": 0.3, "back": (0.2, 0.6)},
        budget=1,
        max_gross=gross,
        turnover_penalty=penalty / 252,
        current=CURRENT,
    ).to_numpy()
    assert w.sum() == pytest.approx(1, abs=1e-9)
    assert slack(np.r_[w, abs(w), abs(w - held)]).min() > -1e-9
    assert value(w, abs(w - held).sum()) >= -rival.fun - 1e-9
    np.testing.assert_allclose(w, rival.x[:6], atol=1e-4)


@pytest.mark.parametrize("objective", ["sharpe", "min-variance"])
def test_a_high_turnover_penalty_means_no_trade(objective):
    weights = optimise(*market(), objective, turnover_penalty=1, current=CURRENT.drop("D"))
    np.testing.assert_allclose(weights, CURRENT, atol=1e-9)


def test_a_market_neutral_book():
    weights = optimise(*market(), "mean-variance", budget=0, max_gross=0.5)
    assert (weights.sum(), weights.abs().sum()) == pytest.approx((0, 0.5), abs=1e-9)


def test_bounds_by_label_and_groups_by_asset():
    sectors = pd.Series(["x", "x", "y", "y", "y", "y"], ASSETS)
    weights = optimise(*market(), min_weight={"F": 0.5}, groups=sectors, group_limits={"x": 0.01})
    assert weights["F"] >= 0.5
    assert weights[["A", "B"]].sum() <= 0.01 + 1e-10


def test_limits_that_leave_one_portfolio_give_it():
    np.testing.assert_allclose(optimise(*market(), max_weight=1 / 6), 1 / 6)


def test_all_negative_returns_are_an_error_and_never_flipped_signs():
    mean, covariance = market()
    with pytest.raises(NoPositiveReturnError, match="No asset has a positive"):
        optimise(-mean.abs(), covariance)
    with pytest.raises(NoPositiveReturnError, match="within the limits"):
        optimise(pd.Series([0.01, -1, -1, -1, -1, -1], ASSETS), covariance, max_weight=0.5)
    with pytest.raises(InputError, match="without end"):
        optimise(-mean.abs(), covariance, min_weight=-np.inf)


def test_one_barely_positive_return_takes_everything():
    mean = pd.Series([1e-12, -1e-4, -1e-4, -1e-4, -1e-4, -1e-4], ASSETS)
    covariance = pd.DataFrame(1e-4 * (np.eye(6) + 0.5), ASSETS, ASSETS)
    assert optimise(mean, covariance)["A"] == pytest.approx(1)


@pytest.mark.parametrize("objective", ["sharpe", "min-variance"])
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_weight": 0.1}, "6 assets hold at most 0.6"),
        ({"min_weight": 0.2}, "at least 1.2"),
        ({"min_weight": {"B": 0.3}, "max_weight": 0.25}, "of B is above"),
        ({"min_weight": 0.1, "group_limits": {"back": 0.2}}, "group 'back'"),
        ({"group_limits": {"front": (0.6, 1), "back": (0.6, 1)}}, "'front'.* is 0.4.*'back'"),
        ({"max_gross": 0.3}, "max_gross"),
    ],
)
def test_impossible_limits_are_named(objective, limits, message):
    with pytest.raises(ImpossibleLimitsError, match=message):
        optimise(*market(), objective, groups=GROUPS, **limits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "sharp"}, "Did you mean 'sharpe'"),
        ({"max_weight": {"Z": 0.1}}, "max_weight: 'Z'"),
        ({"groups": GROUPS, "group_limits": {"frnt": 0.1}}, "Did you mean 'front'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        optimise(*market(), **options)
