import json
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import OAS, EmpiricalCovariance, LedoitWolf
from sklearn.preprocessing import StandardScaler

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings(
    "error::bl_pymc.Notice", "ignore:The returns table", "ignore:The prices lack"
)
DATES, ASSETS = pd.bdate_range("2020-01-01", periods=260), list("DACB")


@pytest.fixture(scope="module")
def close():
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.008, (260, 1)) + rng.normal(0, [0.01, 0.012, 0.015, 0.02], (260, 4))
    return pd.DataFrame(100 * (1 + returns).cumprod(axis=0), DATES, ASSETS)


def half_diagonal(returns):
    sample = returns.cov()
    return (sample + np.diag(np.diag(sample))) / 2


def fitted(close, covariance, **inputs):
    inputs = {"window": 60, "indicators": [], "prior": "equal"} | inputs
    return bl.Problem.from_prices(close, covariance=covariance, **inputs)


def walked(close, covariance, **inputs):
    inputs = {"window": 60, "strategy": "min-variance"} | inputs
    return bl.backtest(close, covariance=covariance, **inputs)


def window_of(close, problem):
    return close.pct_change().tail(60)[problem.assets]


def test_a_function_is_shown_the_windows_excess_returns(close):
    seen = []

    def spy(returns):
        seen.append(returns)
        return half_diagonal(returns)

    problem = fitted(close, spy, risk_free=0.0252, as_of=DATES[200])
    expected = window_of(close.iloc[:201], problem) - 0.0252 / 252
    (shown,) = seen
    assert list(shown.index) == list(expected.index)
    assert list(shown.columns) == list(problem.assets)
    np.testing.assert_allclose(shown, expected, atol=1e-15)
    np.testing.assert_allclose(problem.covariance, np.cov(expected.T) * (1 + np.eye(4)) / 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda r: r.cov().iloc[::-1, [2, 0, 3, 1]],
        lambda r: np.cov(r.T),
        lambda r: np.cov(r.T).tolist(),
        lambda r: pd.DataFrame(np.cov(r.T)),
    ],
)
def test_a_result_is_aligned_by_label_or_else_by_position(close, function):
    problem = fitted(close, function)
    np.testing.assert_allclose(problem.covariance, window_of(close, problem).cov())


def test_what_a_function_does_to_its_frame_goes_no_further(close):
    def careless(returns):
        covariance = returns.cov()
        returns.iloc[:] = 0.0
        return covariance

    problem = fitted(close, careless, prior="history")
    np.testing.assert_allclose(problem.prior_mean, window_of(close, problem).mean())


def test_an_estimator_is_cloned(close):
    estimator = LedoitWolf(assume_centered=True)
    problem = fitted(close, estimator)
    assert not hasattr(estimator, "covariance_")
    expected = estimator.fit(window_of(close, problem)).covariance_
    np.testing.assert_allclose(problem.covariance, expected)
    assert problem.provenance["settings"]["covariance"] == "LedoitWolf(assume_centered=True)"


def test_no_state_passes_between_dates(close):
    class Growing:
        fits = 0

        def fit(self, X):
            self.fits += 1
            self.covariance_ = X.cov() * self.fits

    result = walked(close, Growing())
    pd.testing.assert_frame_equal(result.scores, walked(close, "sample").scores)
    assert result.settings["estimation"]["covariance"] == "Growing"


def test_skfolios_estimators_and_priors_plug_in_both_ways(close):
    pytest.importorskip("skfolio")
    from skfolio.moments import EmpiricalCovariance
    from skfolio.prior import EmpiricalPrior

    for estimator in (EmpiricalCovariance(), EmpiricalPrior()):
        problem = fitted(close, estimator)
        np.testing.assert_allclose(problem.covariance, window_of(close, problem).cov())
    X = close.pct_change().dropna()
    prior = bl.ecosystem.SkfolioPrior("blb", estimation={"covariance": half_diagonal}).fit(X)
    found = prior.posterior_.problem.covariance.loc[ASSETS, ASSETS]
    np.testing.assert_allclose(found, half_diagonal(X))


def test_pyportfolioopt_must_be_asked_for_a_matrix_per_period(close):
    sample_cov = partial(pytest.importorskip("pypfopt").risk_models.sample_cov, returns_data=True)
    with pytest.raises(bl.InputError, match="takes prices and annualises"):
        fitted(close, sample_cov.func)
    with pytest.raises(bl.InputError, match=r"252 times .* frequency=1"):
        fitted(close, sample_cov)
    problem = fitted(close, partial(sample_cov, frequency=1))
    np.testing.assert_allclose(problem.covariance, window_of(close, problem).cov())
    assert problem.provenance["settings"]["covariance"] == "partial(sample_cov)"


def test_with_factors_it_estimates_the_residuals(close):
    returns, seen = close.pct_change().dropna(), []
    market = returns.mean(axis=1).to_frame("market").iloc[:-3]

    def diagonal(residuals):
        seen.append(residuals)
        return np.diag(residuals.var())

    problem = fitted(close, diagonal, factors=market)
    y, x = window_of(close, problem).iloc[:-3], market["market"].tail(57)
    slope, intercept = np.polyfit(x, y, 1)
    residuals = y - np.outer(x, slope) - intercept
    assert list(seen[0].index) == list(y.index)
    np.testing.assert_allclose(seen[0][y.columns], residuals, atol=1e-5)
    expected = np.outer(slope, slope) * x.var() + np.diag(residuals.var())
    np.testing.assert_allclose(problem.covariance, expected, rtol=1e-3)


def test_residuals_may_be_singular_but_not_impossible(close):
    inputs = {"factors": "groups", "groups": {"x": ["A", "B"], "y": ["C", "D"]}}
    own, named = (fitted(close, each, **inputs) for each in (pd.DataFrame.cov, "sample"))
    np.testing.assert_allclose(own.covariance, named.covariance)
    with pytest.raises(bl.InputError, match="negative variance"):
        fitted(close, lambda r: r.cov() - 1e-6 * np.eye(4), **inputs)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (np.cov, r"shape \(60, 60\), but needs \(4, 4\)"),
        (lambda r: r.var(), "has shape"),
        (lambda r: (r.cov(), 0.1), "returned a tuple"),
        (lambda r: r.ewm(halflife=9).cov(), "several levels of rows"),
        (lambda r: None, "returned None"),
        (lambda r: r.rename(columns={"A": "Z"}).cov(), "lacks A and has unknown Z"),
        (lambda r: r.assign(C=np.nan).cov(), "missing or infinite at .*C"),
        (lambda r: np.triu(r.cov()), "not symmetric"),
        (lambda r: r.assign(C=r["A"]).cov(), "not positive definite: .* duplicate each other"),
        (lambda r: 1e-4 * (3 * np.eye(4) - 1), "not positive definite: .* negative variance"),
        (lambda r: r.assign(C=0.0).cov(), "variance of C is not positive"),
        (lambda r: 252 * r.cov(), "252 times .* per period"),
        (lambda r: (100 * r).cov(), r"1e\+04 times .* per period"),
        (lambda r: r.cov() / 252, "0.00397 times .* per period"),
        (LedoitWolf, r"the class LedoitWolf\. Give an instance"),
        (StandardScaler(), "estimates no covariance"),
        (np.eye(4), "ndarray: it is neither callable nor an estimator"),
    ],
)
def test_a_bad_risk_model_is_named(close, covariance, message):
    with pytest.raises(bl.InputError, match=message):
        fitted(close, covariance)


def test_it_belongs_to_the_rolling_preset(close):
    assert fitted(close, half_diagonal, window=None).provenance["preset"] == "rolling"
    with pytest.raises(bl.InputError, match="covariance is a setting of preset='rolling'"):
        fitted(close, half_diagonal, preset="adaptive")
    with pytest.raises(bl.InputError, match="halflife applies only"):
        fitted(close, half_diagonal, halflife=10)


def test_the_users_own_error_gains_a_date(close):
    with pytest.raises(KeyError, match=f"returns up to {DATES[-1]:%Y-%m-%d}"):
        fitted(close, lambda r: r["Z"])


def test_an_annualised_monthly_matrix_gets_one_notice(close):
    monthly = close.iloc[:90].set_axis(pd.date_range("2010-01-31", periods=90, freq="ME"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = walked(monthly, lambda r: 12 * r.cov())
    assert sum("per period" in str(each.message) for each in caught) == 1
    assert sum("per period" in note for note in result.notes) == 1


def test_shrinking_unlike_variances_together_is_no_wrong_unit(close):
    unlike = (1 + close.pct_change().fillna(0) * [0.05, 0.05, 0.05, 2]).cumprod()
    fitted(unlike, lambda r: r.var().mean() * np.eye(4))


def test_a_backtest_holds_the_minimum_of_the_users_matrix(close):
    result = walked(close, lambda r: np.diag(r.var()), window=[40, 60], lag=1)
    for (window, date), held in result.weights.groupby(["window", "date"]):
        precision = 1 / close.pct_change().loc[:date].iloc[:-2].tail(window).var()
        expected = precision[held["asset"]] / precision.sum()
        np.testing.assert_allclose(held["weight"], expected, atol=1e-6)
        scored = result.score_history.set_index(["window", "date"]).loc[window, date]
        assert scored["forecast_volatility"] == pytest.approx((252 / precision.sum()) ** 0.5)


@pytest.mark.parametrize("covariance", [half_diagonal, OAS()])
def test_later_prices_change_no_earlier_decision(close, covariance):
    other = close.copy()
    start = DATES[DATES >= "2020-08-01"][0]  # the first return of a rebalance
    other.loc[start:] *= [1.1, 0.9, 1.05, 1]
    a, b = (walked(prices, covariance).weights for prices in (close, other))
    pd.testing.assert_frame_equal(a[a["date"] <= start], b[b["date"] <= start], check_exact=True)
    assert not a.equals(b)


def test_scores_are_of_the_model_as_it_was_when_the_backtest_ran(close):
    scale, estimator = 1, EmpiricalCovariance()
    results = walked(close, lambda r: scale * r.cov()), walked(close, estimator)
    scale, estimator.assume_centered = 2, True
    for result, same in zip(results, ("sample", EmpiricalCovariance()), strict=True):
        pd.testing.assert_frame_equal(result.scores, walked(close, same).scores)


def test_a_bad_matrix_that_only_the_scores_ask_for_is_named(close):
    with pytest.warns(bl.Notice, match="scores leave out .* 252 times"):
        walked(close, lambda r: 252 * r.cov(), strategy=lambda snapshot: {"A": 0.5, "B": 0.5})


def test_workers_give_the_same_numbers(close):
    for covariance in (lambda r: r.cov(), LedoitWolf()):
        a, b = (walked(close, covariance, window=[40, 60], jobs=jobs) for jobs in (1, 2))
        pd.testing.assert_frame_equal(a.weights, b.weights)


class LooksLikeData(NamedTuple):
    def __call__(self, returns):
        return returns.cov()


@pytest.mark.parametrize("covariance", [half_diagonal, LedoitWolf(), LooksLikeData()])
def test_foreign_code_has_no_checkpoints(close, covariance, tmp_path):
    walked(close, "oas", checkpoints=tmp_path)
    saved = sorted(tmp_path.glob("*.npz"))
    result = walked(close, covariance, checkpoints=tmp_path)
    assert saved
    assert sorted(tmp_path.glob("*.npz")) == saved
    pd.testing.assert_frame_equal(result.weights, walked(close, covariance).weights)


def test_a_function_cannot_pass_for_a_named_estimator(close):
    def oas(returns):
        return returns.cov()

    assert fitted(close, oas).provenance["settings"]["covariance"] == "oas()"


def test_saved_runs_and_reports_hold_its_name(close, tmp_path):
    posterior = bl.fit(fitted(close, half_diagonal), "blb", method="exact", draws=50)
    posterior.save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    assert loaded.problem.provenance["settings"]["covariance"] == "half_diagonal"
    pd.testing.assert_frame_equal(loaded.problem.covariance, posterior.problem.covariance)

    result = walked(close, half_diagonal)
    result.save(tmp_path / "walk")
    settings = json.loads((tmp_path / "walk" / "settings.json").read_text("utf-8"))
    assert settings["estimation"]["covariance"] == "half_diagonal"
    for each in (loaded, result):
        bl.report.write_report(each, tmp_path / "page.html")
        assert "half_diagonal" in (tmp_path / "page.html").read_text("utf-8")
