import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.errors import InputError
from tests.problems import ASSETS, SIGMA, THETA0

HELD, POLICY = np.array([0.5, 0.4, 0.1]), np.array([0.4, 0.2, 0.4])


def fitted(year=1, unit=1, **inputs):
    inputs = inputs or {"prior_mean": THETA0 / year * unit}
    problem = bl.Problem(SIGMA / year * unit**2, assets=ASSETS, periods_per_year=year, **inputs)
    return bl.fit(problem, "blb", method="exact", seed=0)


def test_figures_on_paper():
    table, active = fitted().active(HELD, {"C": 0.4, "A": 0.4, "B": 0.2}), HELD - POLICY
    gain, error = active @ THETA0, np.sqrt(1.05 * active @ SIGMA @ active)
    assert table["active"].tolist() == pytest.approx(active)
    assert table["tracking_share"].tolist() == pytest.approx(
        active * (SIGMA @ active) / (active @ SIGMA @ active)
    )
    assert table.attrs == pytest.approx(
        {
            "active_return": gain,
            "tracking_error": error,
            "information_ratio": gain / error,
            "p_outperform": stats.norm.cdf(gain / error),
        }
    )


def test_the_chance_is_that_of_ending_a_year_ahead():
    rng, n = np.random.default_rng(0), 100_000
    theta, wealth = rng.multivariate_normal(THETA0 / 12, 0.05 * SIGMA / 12, n), np.ones((n, 2))
    for _ in range(12):
        wealth *= (
            1 + (theta + rng.multivariate_normal([0] * 3, SIGMA / 12, n)) @ np.c_[HELD, POLICY]
        )
    expected = pytest.approx(np.mean(wealth[:, 0] > wealth[:, 1]), abs=4 * 0.5 / n**0.5)
    assert fitted(12).active(HELD, POLICY).attrs["p_outperform"] == expected
    assert fitted(12, unit=100).active(HELD, POLICY).attrs["p_outperform"] == expected


@pytest.mark.parametrize("risk", ["predictive", "intrinsic"])
def test_tracking_error_is_the_limits(risk):
    posterior = fitted(252)
    weights = posterior.weights("max-return", benchmark=POLICY, max_tracking_error=0.02, risk=risk)
    error = posterior.active(weights, POLICY, risk=risk).attrs["tracking_error"]
    assert error == pytest.approx(0.02, rel=1e-5)


def test_no_bets_give_zeros():
    table = fitted(market_weights=POLICY).active(benchmark=POLICY)
    assert not table[["active", "tracking_share"]].to_numpy().any()
    assert [*table.attrs.values()] == [0, 0, 0, 0.5]


@pytest.mark.study
def test_nuts_adds_no_bets_of_its_own_where_theta_is_normal():
    problem = fitted(market_weights=POLICY).problem
    by_nuts = bl.fit(problem, "blb", seed=0, draws=300, tune=100)
    assert by_nuts.weights().tolist() == pytest.approx(POLICY, abs=1e-9)
    rows = bl.fit(problem.with_views("A = 9% ± 2%"), "blb", seed=0, draws=300, tune=100).sweep(0)
    fresh = bl.fit(problem.with_views(f"A = {rows.index[8]:.4%} ± 2%"), "blb", method="exact")
    assert rows.iloc[8].tolist() == pytest.approx(fresh.weights().tolist(), abs=1e-7)


def test_a_benchmark_is_needed():
    with pytest.raises(InputError, match="need a `benchmark`"):
        fitted().active()


@pytest.mark.parametrize("page", [False, pytest.param(True, marks=pytest.mark.study)])
def test_fit_leads_with_active_weights(saved, tmp_path, capsys, page):
    spec = saved(
        f"assets = {ASSETS}\ncovariance = {SIGMA.tolist()}\nmodel = 'blb'\n"
        f"[prior]\nmean = {THETA0.tolist()}\n[weights]\nbenchmark = {POLICY.tolist()}\n",
        "spec.toml",
    )
    out = tmp_path / "out"
    command = ["fit", str(spec), "--method", "exact", "--out", str(out), f"--report={page}"]
    assert main([*command, "--years", "0"]) == 2
    assert main([*command, "--title", "Spring <review>", "--goal", "4%", "--years", "7"]) == 0
    assert not page or "<h1>Spring &lt;review&gt;" in (out / "report.html").read_text("utf-8")
    table = pd.read_csv(out / "active.csv", index_col="asset")
    pd.testing.assert_frame_equal(table, fitted().active(benchmark=POLICY))
    said = capsys.readouterr().out
    assert said.index("Active weights") < said.index("chance of beating") < said.index("Posterior")
    chance = fitted().outlook(years=7, goal=0.04).loc[7, "p_goal"]
    assert f"4.00% a year over 7 years is {chance:.0%}" in said
