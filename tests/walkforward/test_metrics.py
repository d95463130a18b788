import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.market.panel import Prices
from bl_pymc.walkforward import metrics

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def test_performance_by_hand():
    returns = np.array([-0.1, 0.2, -0.25, 0.5])
    found = metrics.performance(returns, np.full(4, 0.01), periods_per_year=2, years=2)
    assert found == pytest.approx(
        {
            "cumulative_return": 0.215,
            "cagr": 1.215**0.5 - 1,
            "sharpe": 0.0775 / returns.std(ddof=1) * 2**0.5,
            "max_drawdown": 0.25,
            "volatility": returns.std(ddof=1) * 2**0.5,
        }
    )


@pytest.mark.parametrize("rho", [0, 0.5])
def test_the_bootstrap_has_the_known_standard_error(rho):
    shocks = np.random.default_rng(0).normal(0, 0.01, 8000)
    returns = np.convolve(shocks, rho ** np.arange(30), "same")
    draws = metrics.resampled_sharpes(returns[None], 252, seed=0)
    assert draws.std() == pytest.approx(np.sqrt(252 / 8000 * (1 + rho) / (1 - rho)), rel=0.12)


@pytest.mark.parametrize("nu", [None, 5])
def test_true_forecasts_are_calibrated(nu):
    truth = stats.norm(0, 2) if nu is None else stats.t(nu, 0, 2 * np.sqrt(1 - 2 / nu))
    errors = truth.rvs((500, 100), random_state=0)
    found = metrics.calibration(errors, np.full_like(errors, 2), np.full(500, nu or np.inf))
    for level in (50, 90, 99):
        assert found[f"coverage_{level}"] == pytest.approx(level / 100, abs=0.008)
    assert found["log_score"] == pytest.approx(-truth.entropy(), abs=0.015)


def test_a_backtest_of_gaussian_returns_is_calibrated():
    returns = np.random.default_rng(0).normal(3e-4, 1, (1500, 6)) * np.linspace(0.005, 0.03, 6)
    close = pd.DataFrame(1 + returns, pd.bdate_range("2010", periods=1500), list("ABCDEF"))
    row = bl.backtest(Prices(close.cumprod()), strategy=["slp", "equal"]).calibration.squeeze()
    assert row["observations"] == 6 * 1399
    assert row["coverage_90"] == pytest.approx(0.9, abs=0.015)


def test_differences_are_paired_and_the_index_is_bought_and_held(bars):
    apple = bars.close[["AAPL"]]
    result = bl.backtest(bars, strategy={"apple": lambda s: {"AAPL": 1}}, benchmark=apple)
    own, gap = (result.intervals.iloc[i] for i in (0, 1))
    assert own["low"] < own["sharpe"] - 0.5 < own["sharpe"] + 0.5 < own["high"]
    assert gap["versus"] == "index"
    assert gap[["sharpe", "low", "high"]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    with pytest.raises(bl.InputError, match="benchmark runs from 2012-01-03"):
        bl.backtest(bars, benchmark=apple.loc["2012":], start="2011-10-01")
