import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

pytest.importorskip("skfolio")

from skfolio import RiskMeasure, measures
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import (
    HierarchicalRiskParity,
    InverseVolatility,
    MeanRisk,
    ObjectiveFunction,
)
from skfolio.prior import BlackLitterman, EmpiricalPrior
from skfolio.uncertainty_set import EmpiricalMuUncertaintySet

import bl_pymc as bl
from bl_pymc.ecosystem import SkfolioPrior
from bl_pymc.zoo import MODELS

pytestmark = pytest.mark.filterwarnings("error::bl_pymc.Notice")

CLOSE = bl.datasets.prices().close
X = CLOSE.drop(columns="FB").pct_change().iloc[-400:]


def best_sharpe(prior, **settings):
    goal = ObjectiveFunction.MAXIMIZE_RATIO
    return MeanRisk(objective_function=goal, prior_estimator=prior, **settings)


@pytest.mark.parametrize("model", MODELS)
def test_mean_risk_finds_our_weights(model):
    views = "AAPL - IBM = 3%" if MODELS[model].takes_views else None
    prior = SkfolioPrior(model, views=views, risk_free=0.02, scenarios=400)
    fitted = best_sharpe(prior, risk_free_rate=0.02 / 252).fit(X)
    ours = fitted.prior_estimator_.posterior_.weights()
    np.testing.assert_allclose(fitted.weights_, ours[X.columns], atol=2e-3)


def test_the_problem_is_the_one_that_the_prices_give():
    prior = SkfolioPrior("blb", views="IBM = 9%", window=100).fit(X)
    direct = bl.Problem.from_prices(CLOSE[X.columns], views="IBM = 9%", window=100, indicators=[])
    expected = bl.fit(direct, "blb", method="exact", draws=10).mean
    np.testing.assert_allclose(prior.return_distribution_.mu, expected, rtol=1e-9)


@pytest.mark.parametrize("confidence", [None, [0.3, 0.8]])
def test_blb_equals_their_black_litterman(confidence):
    theirs = BlackLitterman(
        [f"AAPL == {0.12 / 252:.20f}", f"MSFT - IBM == {0.02 / 252:.20f}"],
        prior_estimator=EmpiricalPrior(),
        view_confidences=confidence,
    ).fit(X)
    sure = [f" @ {c:.0%}" for c in confidence] if confidence else ["", ""]
    ours = SkfolioPrior(
        "blb",
        views=["AAPL = 12%" + sure[0], "MSFT - IBM = 2%" + sure[1]],
        tau=0.05,
        estimation={"covariance": "sample", "prior": "history"},
    ).fit(X)
    for moment in ("mu", "covariance"):
        expected = getattr(theirs.return_distribution_, moment)
        np.testing.assert_allclose(getattr(ours.return_distribution_, moment), expected, rtol=1e-8)


def test_cvar_is_minimised_over_our_predictive_draws():
    def least_cvar(**options):
        prior = SkfolioPrior(options=options)
        fitted = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(X)
        return fitted, fitted.prior_estimator_.return_distribution_

    (fitted, normal), (heavy_fitted, _) = least_cvar(), least_cvar(returns_nu=4)
    assert normal.returns.shape == (4000, 4)
    np.testing.assert_allclose(normal.returns.mean(axis=0), normal.mu, rtol=1e-9)
    risk = fitted.problem_values_["risk"]
    assert risk == pytest.approx(measures.cvar(normal.returns @ fitted.weights_), rel=1e-4)
    ours = fitted.prior_estimator_.posterior_.portfolio_risk(fitted.weights_)
    assert risk == pytest.approx(ours["CVaR"], rel=0.08)
    assert heavy_fitted.problem_values_["risk"] != pytest.approx(risk, rel=1e-3)


def test_hierarchical_optimisers_take_it_too():
    weights = HierarchicalRiskParity(prior_estimator=SkfolioPrior(scenarios=400)).fit(X).weights_
    assert weights.sum() == pytest.approx(1)
    assert X.columns[weights.argmax()] in ("IBM", "MSFT")  # the calmest two


def test_walk_forward_refits_on_each_training_set_alone():
    model = best_sharpe(SkfolioPrior(scenarios=40))
    walked = cross_val_predict(model, X, cv=WalkForward(train_size=200, test_size=100))
    assert len(walked.returns) == 200
    np.testing.assert_allclose(walked[1].weights, clone(model).fit(X.iloc[100:300]).weights_)


def test_grid_search_reaches_the_priors_settings():
    prior = SkfolioPrior("blb", views="AAPL = 30%", scenarios=400)
    grid = {
        "prior_estimator__omega": [bl.omega.PointMass(), bl.omega.HalfCauchy()],
        "prior_estimator__window": [60, 150],
    }
    cv = WalkForward(train_size=200, test_size=200)
    search = GridSearchCV(best_sharpe(prior), grid, cv=cv, error_score="raise").fit(X)
    assert len(set(search.cv_results_["mean_test_score"])) == 4


def test_an_asset_without_a_full_window_is_not_investable():
    late = CLOSE.pct_change().iloc[-400:]
    with pytest.warns(bl.Notice, match="Left out FB"):
        fitted = MeanRisk(prior_estimator=SkfolioPrior(window=400, scenarios=40)).fit(late)
    assert fitted.weights_[late.columns.get_loc("FB")] == 0
    listed = SkfolioPrior(window=late["FB"].count(), scenarios=40).fit(late)
    assert np.isfinite(listed.return_distribution_.mu).all()


def test_inverse_volatility_gives_an_asset_that_is_left_out_no_weight():
    model = InverseVolatility(prior_estimator=SkfolioPrior(window=400, scenarios=40))
    late = CLOSE.pct_change().iloc[-400:]
    with pytest.warns(bl.Notice, match="Left out FB"):
        weights = pd.Series(model.fit(late).weights_, late.columns)
    assert weights.pop("FB") == 0
    np.testing.assert_allclose(weights, clone(model).fit(X).weights_)


def test_an_uncertainty_set_of_a_stated_size_does_not_count_the_scenarios():
    def geometry(scenarios, **size):
        prior = SkfolioPrior(scenarios=scenarios)
        estimator = EmpiricalMuUncertaintySet(prior_estimator=prior, **size)
        return estimator.fit(X).uncertainty_set_.geometry

    np.testing.assert_allclose(geometry(1600, n_eff=len(X)), geometry(len(X)))
    np.testing.assert_allclose(geometry(1600), geometry(len(X)) / 2)


def test_the_time_unit_follows_the_dates():
    monthly = CLOSE[X.columns].resample("ME").last().pct_change().iloc[1:]
    prior = SkfolioPrior("blb", views="IBM = 12% @ 100%").fit(monthly)
    assert prior.return_distribution_.mu[2] == pytest.approx(0.01)
    bare = SkfolioPrior("blb", views="x2 = 12% @ 100%", periods_per_year=12).fit(monthly.to_numpy())
    np.testing.assert_allclose(bare.return_distribution_.mu, prior.return_distribution_.mu)


@pytest.mark.parametrize(
    "respelt",
    [
        lambda dates: dates.to_period("M"),
        lambda dates: dates.strftime("%Y-%m-%d"),
        lambda dates: dates.strftime("%Y-%m"),
        lambda dates: dates.strftime("%m/%d/%Y"),
        lambda dates: dates.strftime("%Y%m").astype(int),
        lambda dates: pd.Index(dates.date),
    ],
)
def test_months_are_months_however_the_index_spells_them(respelt):
    monthly = CLOSE[X.columns].resample("ME").last().pct_change().iloc[1:]
    prior = SkfolioPrior("blb", views="IBM = 12% @ 100%", scenarios=40)
    prior.fit(monthly.set_axis(respelt(monthly.index)))
    assert prior.return_distribution_.mu[2] == pytest.approx(0.01)


def test_a_tracking_error_limit_holds_against_the_benchmarks_own_returns():
    benchmark = X @ [0.4, 0.3, 0.2, 0.1]
    model = best_sharpe(SkfolioPrior("blb", views="IBM = 40% @ 90%"), max_tracking_error=0.002)
    with pytest.warns(bl.Notice, match="rows of X"):
        weights = model.fit(X, benchmark).weights_
    assert (X @ weights - benchmark).std() == pytest.approx(0.002, rel=0.02)
    assert weights[2] > 0.25


@pytest.mark.parametrize(
    ("settings", "preset", "window"),
    [
        ({}, "adaptive", None),
        ({"window": 60}, "rolling", 60),
        ({"estimation": {"covariance": "oas"}}, "rolling", 400),
        ({"estimation": {"preset": "default"}}, "rolling", 400),
    ],
)
def test_naming_a_rolling_setting_keeps_the_rolling_preset(settings, preset, window):
    prior = SkfolioPrior("blb", scenarios=40, **settings).fit(X)
    provenance = prior.posterior_.problem.provenance
    assert provenance["preset"] == preset
    assert window in (None, provenance["observations"])


@pytest.mark.parametrize(
    ("settings", "returns", "message"),
    [
        ({}, CLOSE[X.columns], "looks like prices"),
        ({}, X * 100, "-100% or less for AAPL"),
        ({}, X[::-1], "oldest first"),
        ({}, X.set_axis(pd.date_range("2020", periods=400, freq="h")), "periods_per_year"),
        ({"model": "slpp"}, X, "Did you mean 'slp'"),
        ({"estimation": {"tau": 0.1}}, X, "Give tau to SkfolioPrior itself"),
        ({"estimation": {"macro": bl.datasets.unemployment()}}, X.to_numpy(), "DatetimeIndex"),
        ({"estimation": {"caps": CLOSE[X.columns]}}, X.to_numpy(), "caps cannot be joined"),
    ],
)
def test_bad_input_is_named(settings, returns, message):
    with pytest.raises(bl.InputError, match=message):
        SkfolioPrior(**settings).fit(returns)


def test_without_skfolio_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfolio.prior", None)
    monkeypatch.delitem(sys.modules, SkfolioPrior.__module__)
    with pytest.raises(ImportError, match="pip install skfolio"):
        importlib.import_module(SkfolioPrior.__module__)


def test_the_scenarios_have_the_tails_that_were_learnt():
    prior = SkfolioPrior("blb", scenarios=20_000).fit(X)
    given, nu = prior.return_distribution_, prior.posterior_.problem.arrays.returns_nu
    beyond = np.abs(given.returns[:, 0] - given.mu[0]) > 3 * np.sqrt(given.covariance[0, 0])
    expected = 2 * stats.t.sf(3 * np.sqrt(nu / (nu - 2)), nu)
    assert expected > 3 * 2 * stats.norm.sf(3)
    assert beyond.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected / len(beyond)))
