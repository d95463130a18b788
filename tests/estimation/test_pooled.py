"""The adaptive preset's regression, from raw prices to what it should find."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.estimation.indicators import net_volume, trend
from bl_pymc.estimation.pooled.forecast import forecast
from bl_pymc.estimation.pooled.scores import scores
from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.estimation.preparation import _month
from bl_pymc.zoo import resolve
from tests import planted

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def tilts(problem, model="slp"):
    """f − θ₀ and the posterior's mean − θ₀, as annual Sharpe ratios."""
    arrays = problem.arrays
    unit = np.sqrt(arrays.covariance.diagonal() / arrays.periods_per_year)
    means = arrays.features.mean, bl.reference.moments(problem, model).mean
    return [(mean - arrays.prior_mean) / unit for mean in means]


def test_scores_are_ranks_with_unit_variance_among_the_assets_that_count():
    values = np.array([[5.0, 1], [-2, 1], [900, 7], [np.nan, 0], [3, 3]])
    counted = np.array([[True, True]] * 4 + [[False, False]])
    expected = np.column_stack(
        [[0, -1, 1, 0, 0] / np.sqrt(2 / 3), [0, 0, 1.5, -1.5, 0] / np.sqrt(1.25)]
    )
    assert_allclose(scores(values, counted), expected)


def test_a_feature_that_all_assets_share_is_scored_against_its_own_past():
    line = np.tile(np.arange(30.0), (4, 1))
    found = scores(line, np.ones(line.shape, bool))
    assert not found[:, :19].any()
    assert_allclose(found[:, -1], 14.5 / np.sqrt((30**2 - 1) / 12))


def test_momentum_skips_the_month_that_reversal_measures():
    close = np.exp(np.arange(14.0) ** 2 / 100)[None]
    assert_allclose(trend("momentum", close, 12)[0, -1], (12**2 - 1) / 100)
    assert_allclose(trend("reversal", close, 12)[0, -1], (12**2 - 13**2) / 100)
    assert_allclose(net_volume(np.array([[100.0, 130, 120]]), 2), [[np.nan, np.nan, 0.5]])


def test_daily_terms_add_up_to_a_regression_on_the_mean_return_that_follows():
    rng, horizon, sigma = np.random.default_rng(0), 3, np.array([[4.0, 1], [1, 1]])
    x, r = rng.standard_normal((2, 2, 12)), rng.standard_normal((2, 12))
    x[..., :2] = x[..., -horizon:] = 0  # so that every target lies within the dates summed
    settings, held = SimpleNamespace(horizon=horizon), np.arange(2)
    window = SimpleNamespace(t=2, held=held, settings=settings, covariance=sigma, prior_mean=0.1)
    periods, gram, moment, _ = _month(SimpleNamespace(scores=x, year=4), window, r, 9)

    X = [np.sqrt(sigma.diagonal() / 4)[:, None] * x[..., t] for t in range(9)]
    y = [r[:, t + 1 : t + 1 + horizon].mean(axis=1) - 0.1 for t in range(9)]
    assert_allclose(gram, sum(a.T @ np.linalg.solve(sigma, a) for a in X))
    assert_allclose(moment, sum(a.T @ np.linalg.solve(sigma, b) for a, b in zip(X, y, strict=True)))
    assert_allclose(periods, 7)


@pytest.mark.parametrize("t", [0.5, 3, 12])
def test_one_feature_is_shrunk_as_direct_integration_says(t):
    gram = np.array([[40.0]])  # ten years of a feature of strength 2
    found = Regression(("x",), ("macro",), np.array([10.0]), gram, t * gram[0] ** 0.5, gram, gram)
    worth = stats.halfcauchy(scale=0.05).ppf((np.arange(200_000) + 0.5) / 200_000)
    ratio = 40 * (worth / 2) ** 2
    weight, gain = stats.norm.pdf(t, 0, np.sqrt(1 + ratio)), ratio / (1 + ratio)
    estimate, mean_gain = t / 40**0.5, np.average(gain, weights=weight)
    variance = np.average(gain / 40 + ((gain - mean_gain) * estimate) ** 2, weights=weight)
    mean, covariance = found.posterior()
    assert abs(mean[0] - mean_gain * estimate) < 0.02 * variance**0.5
    assert_allclose(covariance, variance, rtol=0.03)


def test_a_planted_signal_reaches_the_forecast_the_posterior_and_the_weights():
    problem = planted.problem(0.8)
    effects = bl.feature_effects(problem)
    assert abs(effects.loc["planted", "mean"] - 0.8) < 3 * effects.loc["planted", "sd"] < 0.5
    assert (effects["lower"] > 0).tolist() == (effects.index == "planted").tolist()

    forecast, posterior = tilts(problem)
    assert_allclose(posterior, forecast, rtol=0.1)
    assert tilts(problem, "fiv")[1] @ forecast > 0.2 * forecast @ forecast
    weights, today = (
        bl.fit(problem, "slp", method="exact").weights(),
        planted.market(0.8)[1].iloc[-1],
    )
    assert weights[today.nlargest(3).index].sum() > 0.9


def test_the_edge_of_public_features_saturates():
    problem = planted.problem(1.5, indicators=[])
    arrays, found = problem.arrays, problem.arrays.features.regression
    public = replace(arrays.features, regression=replace(found, groups=("momentum",)))
    sharpes = []
    for signal in (arrays.features, public):
        case = bl.Problem._from_arrays(replace(arrays, features=signal))
        tilt = bl.reference.posterior(case, "slp").mean - arrays.prior_mean
        sharpes.append(np.sqrt(252 * tilt @ np.linalg.solve(arrays.covariance, tilt)))
    assert sharpes[0] > 4
    assert 0.7 < sharpes[1] < 0.75


def test_noise_gives_the_prior_back_with_its_uncertainty():
    problem = planted.problem(0)
    forecast, posterior = tilts(problem)
    assert np.abs(forecast).max() < 0.1
    assert np.abs(posterior).max() < 0.02
    spread = bl.reference.posterior(problem, "slp").covariance.diagonal()
    assert_allclose(spread, problem.arrays.prior_covariance.diagonal(), rtol=0.1)


def test_intervals_on_a_planted_beta_cover_it():
    shape = {"assets": 10, "years": 8, "year": 12, "freq": "ME", "indicators": []}
    problems = (planted.problem(0.6, seed, **shape) for seed in range(40))
    found = pd.concat(bl.feature_effects(problem, shrinkage="none") for problem in problems)
    covered = (found["lower"] < 0.6) & (found["upper"] > 0.6)
    assert stats.binomtest(covered.sum(), 40, 0.9).pvalue > 0.01
    assert found["mean"].std() > 0.6 * found["sd"].mean()


def test_one_asset_learns_from_a_macro_series():
    closes, series = planted.market(0, assets=1, years=8)
    past = series.expanding(20)
    boost = 0.15 * 2 / 252 * ((series - past.mean()) / past.std()).shift(1).fillna(0)
    problem = bl.Problem.from_prices(closes * np.exp(boost.cumsum()), macro=series, macro_lags=0)
    [effect] = bl.feature_effects(problem, macro=True).itertuples()
    assert abs(effect.mean - 2) < 3 * effect.sd < 1.5


@pytest.mark.parametrize(
    "shape",
    [
        {"assets": 1, "years": 2},
        {"assets": 2, "years": 4, "year": 52, "freq": "W"},
        {"assets": 3, "years": 12, "year": 12, "freq": "ME"},
    ],
)
def test_few_assets_and_other_bars_give_a_modest_forecast(shape):
    problem = planted.problem(0, **shape)
    assert "reversal" in problem.provenance["features"]
    assert 0 < np.abs(tilts(problem)[0]).max() < 0.5


@pytest.mark.parametrize("model", ["slp", "fiv"])
def test_a_short_history_gives_the_prior(model):
    with pytest.warns(bl.Notice, match="The forecast from features is the prior"):
        problem = planted.problem(0.8, years=0.05)
    assert_allclose(tilts(problem, model), 0, atol=1e-9)
    assert bl.feature_effects(problem).empty


def test_neither_later_data_nor_units_change_the_forecast():
    prices, day = bl.datasets.prices(), "2008-06-17"
    then = bl.Problem.from_prices(prices, as_of=day).arrays.features
    unit = pd.Series([100, 0.013, 7, 1, 1e4], prices.close.columns)
    changed = {name: getattr(prices, name) * unit for name in ("close", "high", "low")}
    other = bl.Problem.from_prices(
        replace(prices, **changed, volume=prices.volume / unit), as_of=day
    )
    assert_allclose(other.arrays.features.mean, then.mean, rtol=1e-8)

    seen = {}

    def look(snapshot):
        seen[snapshot.date] = snapshot.problem.arrays.features
        return {}

    bl.backtest(prices, strategy=look, start="2008-06-18", end="2009-06-30")
    assert_allclose(seen[pd.Timestamp(day)].mean, then.mean, rtol=1e-10)
    assert_allclose(seen[pd.Timestamp(day)].covariance, then.covariance, rtol=1e-10)


def test_many_assets_keep_their_factors_and_the_dense_answer(no_dense_matrix):
    problem = planted.problem(0.5, assets=120, years=1.5, indicators=["reversal"])
    arrays, eye = problem.arrays, np.eye(120)
    mean = resolve("slp", problem).exact_moments(1, 0).mean
    dense = replace(
        arrays,
        covariance=arrays.covariance @ eye,
        prior_covariance=arrays.prior_covariance @ eye,
        features=forecast(
            arrays.features.regression, arrays.prior_mean, arrays.prior_covariance @ eye
        ),
    )
    assert_allclose(mean, bl.reference.posterior(bl.Problem._from_arrays(dense), "slp").mean, 1e-6)
    assert np.std(mean - arrays.prior_mean) > 0.8 * np.std(arrays.features.mean - arrays.prior_mean)


def test_caps_of_today_alone_still_let_the_past_teach():
    closes, feature = planted.market(0.8, years=4)
    problem = bl.Problem.from_prices(closes, features={"x": feature}, caps=closes.iloc[-1:])
    assert bl.feature_effects(problem).loc["x", "years"] > 3


def test_a_users_own_momentum_replaces_ours_and_copies_share_the_credit():
    closes, feature = planted.market(0.8)
    own = {"momentum": feature, "copy": 3 * feature}
    effects = bl.feature_effects(bl.Problem.from_prices(closes, features=own))
    assert effects.index.is_unique
    assert 0.4 < effects.loc[list(own), "mean"].sum() < 1.1


def test_effects_need_a_pooled_regression():
    with pytest.raises(bl.InputError, match="adaptive preset"):
        bl.feature_effects(bl.Problem.from_prices(bl.datasets.prices(), window=50))
