"""The record and the reference, against dense formulas that share none of their code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.planting import Source, plant
from bl_pymc.estimation.sources.overlap import Overlap
from bl_pymc.zoo import resolve
from bl_pymc.zoo.logs.reference.payoffs import Payoffs
from bl_pymc.zoo.logs.reference.pools import FamilyPool, NormalPool
from bl_pymc.zoo.logs.variant import Hyperprior

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
PLANTED = plant(assets=6, years=2, active_sd=0.3, coverage=0.8)


def arrays(log, as_of):
    return bl.Problem.from_prices(PLANTED.prices, views=log, as_of=as_of, indicators=[]).arrays


def stated(views):
    return pd.DataFrame({"date": "2011-01-27", "source": "a", "view": views, "horizon": 11})


def test_the_record_is_the_likelihood_of_the_returns_while_views_are_live():
    log = stated(["A01 = 30%", "A03 - A02 = -20%", "2*A04 = 5%"])
    before, after = arrays(log, "2011-01-31"), arrays(log, "2011-02-28").record
    X, precision = before.record.design, np.linalg.inv(before.covariance)
    # The views count from the close of 28 January, and are scored from the month's end.
    shocks = PLANTED.prices.pct_change().loc["2011-02-01":].iloc[:10] - before.prior_mean
    gram, moment = 10 * X.T @ precision @ X, X.T @ precision @ shocks.sum().to_numpy()
    trust = after.gram[0, 0] / gram[0, 0]
    assert 0.8 < trust < 1 + 1e-9
    assert_allclose(after.gram, trust * gram)
    assert_allclose(after.moment, trust * moment)
    assert after.years == pytest.approx(10 / 252)


def test_a_view_changes_the_best_weights_of_its_own_assets_alone():
    found = arrays(stated(["A01 = 30%", "A03 - A02 = 20%"]), "2011-01-31")
    weights = np.linalg.solve(found.covariance, found.record.design[:, 1])
    assert_allclose([weights[1] + weights[2], *weights[3:]], 0, atol=1e-9)
    assert weights[0] > 0


def test_a_sources_mean_weighs_calm_assets_more():
    found = arrays(stated(["A01 = 30%", "A02 = 10%"]), "2011-01-31")
    claims = np.array([0.3, 0.1]) - 252 * found.prior_mean[:2]
    sd = np.sqrt(252 * found.covariance.diagonal()[:2])
    weights = np.minimum(sd, 0.25) / sd**2
    assert found.record.mean == pytest.approx(np.average(claims, weights=weights))


@pytest.mark.parametrize("comovement", [0, 0.4])
def test_the_regressors_forecast_a_factor_by_bayes_rule(comovement, monkeypatch):
    monkeypatch.setattr("bl_pymc.estimation.sources.overlap.WEAK_FACTOR", 1e-9)
    rng, cells, sources = np.random.default_rng(0), 5, 6
    L, own = rng.normal(0, 0.4, (sources, 4)), rng.uniform(0.2, 0.6, sources)
    live = rng.random((cells, sources)) < 0.7
    x, shared = rng.standard_normal(live.shape) * live, comovement * np.diag([1, 0.5, 0, 0])
    found = Overlap(L, own, shared).regressors(x, 1.0 * live, np.ones(cells, bool))

    factors = np.kron(np.eye(cells), np.eye(4) - shared) + np.kron(np.ones((cells, cells)), shared)
    H = np.kron(np.eye(cells), L)[live.ravel()]
    signals = H @ factors @ H.T + np.diag(np.tile(own, cells)[live.ravel()])
    expected = factors @ H.T @ np.linalg.solve(signals, x[live])
    assert_allclose(found @ L, expected.reshape(cells, 4), atol=1e-6)


def test_the_payoffs_have_the_posterior_that_weighing_prior_draws_gives():
    found = arrays(PLANTED.log, "2012-11-30")
    record = replace(found.record, gram=found.record.gram / 20, moment=found.record.moment / 5)
    problem = bl.Problem._from_arrays(replace(found, record=record))
    payoffs, rng, n = Payoffs(resolve("blb", problem).variant), np.random.default_rng(0), 200_000

    common = rng.lognormal(np.log(0.2), 1, (n, 1)) * rng.standard_normal((n, 4))
    own = rng.lognormal(np.log(0.1 / 8**0.5), 1, (n, 1)) * rng.standard_normal((n, 8))
    c = rng.normal(0.05, 0.1, (n, 1)) / 8**0.5 + common @ record.loadings.T + own * record.own
    disputed = (record.mean**2 - record.mean_error**2) / (record.scale * record.volatility) ** 2
    levels = np.copysign(np.sqrt(disputed.clip(0, 1)), record.mean)
    level = rng.normal(0, 0.6 * (252 * found.tau + levels.var()) ** 0.5, n)
    beta = np.column_stack([level, c])
    weight = np.exp(beta @ record.moment - np.vecdot(beta @ record.gram, beta) / 2)[:, None]
    weight /= weight.sum()

    exact, draws = payoffs.moments()[0], payoffs.draw(20_000, rng)[0]
    squares = exact.covariance.diagonal() + exact.mean**2
    for power, value in ((1, exact.mean), (2, squares)):
        gaps = weight * (beta**power - value)
        assert (np.abs(gaps.sum(axis=0)) < 4 * np.linalg.norm(gaps, axis=0)).all()
        assert (np.abs((draws**power).mean(axis=0) - value) < 4 * stats.sem(draws**power)).all()


@pytest.mark.parametrize("family", [None, bl.omega.HalfCauchy()], ids=repr)
def test_a_pool_has_the_posterior_that_weighing_prior_draws_gives(family):
    value, error, rng = np.array([-1, 0.3, 0]), np.array([0.3, 0.5, 1e3]), np.random.default_rng(0)
    level, shape = rng.normal(-0.7, 1, (100_000, 1)), (100_000, 3)
    if family is None:
        pool = NormalPool(value, error, Hyperprior(-0.7, 1), Hyperprior(0.5, 0.5))
        prior = rng.normal(level, rng.lognormal(np.log(0.5), 0.5, level.shape), shape)
    else:
        pool = FamilyPool(value, error, Hyperprior(-0.7, 1), family)
        prior = level + np.log(np.abs(rng.standard_cauchy(shape)))
    weight = stats.norm.pdf(value, prior, error).prod(axis=1, keepdims=True)
    weight /= weight.sum()

    exact = pool.discount(np.full(3, -0.8))
    gaps = weight * (np.exp(-0.8 - prior).clip(max=1) - exact)
    assert (np.abs(gaps.sum(axis=0)) < 4 * np.linalg.norm(gaps, axis=0)).all()
    drawn = np.exp(-0.8 - pool.draw(5000, rng)).clip(max=1)
    assert (np.abs(drawn.mean(axis=0) - exact) < 4 * stats.sem(drawn)).all()


def test_a_bias_on_stocks_is_not_held_against_a_view_on_a_bill():
    steps = np.random.default_rng(0).normal(0, 0.01 / 252**0.5, len(PLANTED.prices))
    prices = PLANTED.prices.assign(BILL=np.exp(steps.cumsum()))
    log = PLANTED.log[PLANTED.log["source"] == "good but biased"]
    bill = log.iloc[-1:].assign(ticker="BILL", **{"return": 0.0})
    found = bl.Problem.from_prices(prices, views=pd.concat([log, bill]), indicators=[]).arrays
    signal = found.record.design[-1, 1] * 252**0.5 / found.covariance[-1, -1] ** 0.5
    assert -1 < signal < 0  # 10% less than usual would be ten volatilities


def test_a_sharpe_ratio_that_the_prior_misses_is_learnt_though_signals_are_centred():
    """A regression would find it through the mean of a hopeful source's views."""
    planted = plant({"up": Source(0, 0.2), "down": Source(0, -0.2)}, assets=6, active_sd=0.01)
    returns = planted.prices.pct_change().fillna(0)
    missed = returns.std() / 252**0.5  # a Sharpe ratio of 1
    prices = (1 + returns + missed).cumprod()
    case = bl.Problem.from_prices(prices, views=planted.log, as_of="2022-11-30", indicators=[])
    learnt = bl.fit(case, "blb", method="exact", draws=200, seed=0).contributions()["prior level"]
    assert (learnt / missed).between(0.4, 1.3).all()
