import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def least_risky(covariance):
    """Long-only minimum variance is non-negative least squares on Σ's root."""
    root = np.linalg.cholesky(covariance)
    sizes = optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0]
    return sizes / sizes.sum()


@pytest.mark.parametrize("preset", ["adaptive", "rolling"])
def test_the_scores_follow_from_the_forecasts_and_the_prices(bars, preset):
    seen = []
    strategies = {"slp": "slp", "blb": "blb", "spy": lambda s: seen.append(s) or {}}
    result = bl.backtest(bars, strategy=strategies, preset=preset, risk_free=0.0252)
    returns = bars.close.pct_change() - 1e-4
    forecasts = result.forecasts.set_index(["strategy", "date", "asset"]).sort_index()
    ends = [snapshot.date for snapshot in seen[1:]] + [returns.index[-1]]

    z, breached, errors = [], [], np.zeros(3)
    for snapshot, end in zip(seen, ends, strict=True):
        problem, after = snapshot.problem, returns.loc[snapshot.date : end, snapshot.assets][1:]
        covariance, nu = problem.covariance.to_numpy(), problem.arrays.returns_nu
        weights = least_risky(covariance)
        z += list(scaled := after @ weights / np.sqrt(weights @ covariance @ weights))
        tails = stats.t(nu, scale=np.sqrt(1 - 2 / nu)) if nu else stats.norm()
        breached += list(scaled < tails.ppf(0.01))

        stated = forecasts.loc["slp", after.index[0]].loc[snapshot.assets]
        theta = bl.reference.moments(problem, "slp")
        np.testing.assert_allclose(stated["mean"], theta.mean)
        np.testing.assert_allclose(stated["sd"] ** 2, np.diag(covariance + theta.covariance))
        root = np.linalg.cholesky(covariance / len(after))
        for k, mean in enumerate((problem.prior_mean, problem.features.mean, stated["mean"])):
            errors[k] += np.sum(np.linalg.solve(root, after.mean() - mean) ** 2)

    scores = result.scores.set_index("strategy").drop(columns="window")
    risk = [np.sqrt(np.mean(np.square(z))), np.mean(breached)]
    expected = [[*risk, *(1 - errors[1:] / errors[0])], [*risk, np.nan, 0], [*risk, np.nan, np.nan]]
    np.testing.assert_allclose(scores, expected, atol=1e-9)
    assert scores["var_breaches"].min() > 0


def test_a_track_record_counts_only_once_its_outcomes_are_known(bars):
    def means(record):
        views = pd.DataFrame({"view": ["IBM = 30%"], "source": "desk"})
        inputs = {"views": views, "start": "2012-11-01", "end": "2012-12-20"}
        result = bl.backtest(bars, strategy="blb", options={"omega": record}, **inputs)
        return result.forecasts.query("asset == 'IBM'")["mean"].to_numpy(), result.notes

    dates = ["2012-01-02"] * 3 + ["2012-11-15"] * 3
    sound, wild = (
        means(bl.omega.TrackRecord(["desk"] * 6, [0] * 3 + [error] * 3, [0.05] * 6, dates=dates))[0]
        for error in (0, 0.1)
    )
    assert sound[0] == wild[0]
    assert sound[1] > wild[1]
    assert "no dates" in means(bl.omega.TrackRecord(["desk"], [0], [0.05]))[1][-1]


def test_a_logged_view_counts_from_the_first_close_after_its_date(bars):
    log = pd.DataFrame(
        {"date": ["2012-11-30"], "source": "desk", "view": "IBM = 40%", "horizon": 30}
    )
    inputs = {"strategy": "blb", "start": "2012-12-01", "options": {"omega": bl.omega.PointMass()}}
    logged, plain = (
        bl.backtest(bars, views=views, **inputs).forecasts.query("asset == 'IBM'")["mean"]
        for views in (log, None)
    )
    assert list(logged > plain) == [False, True, False, False]


def test_many_assets_are_walked_and_scored_on_factors(no_dense_matrix):
    rng, dates = np.random.default_rng(0), pd.bdate_range("2020", periods=400)
    returns = 0.01 * (rng.normal(size=(400, 1)) + rng.normal(size=(400, 150)))
    close = pd.DataFrame(1 + returns, dates).add_prefix("S").cumprod()
    close.iloc[300:330, 0] = np.nan
    result = bl.backtest(close, strategy=["slp", "blb"], views="S1 - S2 = 5%", start=dates[250])
    np.testing.assert_allclose(result.weights.groupby(["strategy", "date"])["weight"].sum(), 1)
    assert result.scores["volatility_ratio"].between(0.75, 1.3).all()
