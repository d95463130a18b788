"""What is learnt from planted logs, by the NumPy reference."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.checks.planting import Source, plant
from bl_pymc.zoo import resolve
from bl_pymc.zoo.logs.reference.density import ParameterDraws, RecordDensity
from bl_pymc.zoo.logs.reference.forecast import Forecaster

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
SMALL = plant(assets=12, years=4, active_sd=0.3, coverage=0.8)


def problem(log=SMALL.log, prices=SMALL.prices, **inputs):
    return bl.Problem.from_prices(prices, views=log, indicators=[], **inputs)


def means(planting, log, prices=None, **settings):
    prices = planting.prices if prices is None else prices
    settings = {
        "start": "2011-01-01",
        "rebalance": "quarterly",
        "horizon": 21,
        "progress": False,
    } | settings
    run = bl.backtest(prices, strategy="blb", views=log, **settings)
    return run.forecasts.pivot(index="date", columns="asset", values="mean")


def test_a_backtest_gets_most_of_what_knowing_the_sources_would():
    learnt, prior = means(SMALL, SMALL.log), means(SMALL, None)
    assert SMALL.share_of_gain(learnt, prior) > 0.65
    stated = means(SMALL, SMALL.log, options={"omega": bl.omega.PointMass()})
    assert SMALL.share_of_gain(stated, prior) < 0.65


def test_real_brokers_do_no_harm(market_data):
    prices, log = market_data / "targets_prices.csv.gz", market_data / "targets.csv.gz"
    dates = {"start": "2015-01-01", "end": "2016-06-30"}  # when the record was shortest
    run = bl.backtest(prices, strategy="blb", views=log, progress=False, **dates)
    assert run.scores["r2"].item() > -0.001


def test_no_forecast_depends_on_later_views_or_prices():
    whole, cut = means(SMALL, SMALL.log), pd.Timestamp("2013-03-31")
    prices = SMALL.prices.copy()
    prices.loc[cut:] = prices.loc[cut:].to_numpy()[::-1]
    newcomer = SMALL.log[SMALL.log["date"] > cut].assign(source="a newcomer")
    for changed in (
        means(SMALL, SMALL.log[SMALL.log["date"] <= cut]),
        means(SMALL, pd.concat([SMALL.log, newcomer])),
        means(SMALL, SMALL.log, prices),
    ):
        assert changed.loc[:"2013-04-01"].equals(whole.loc[:"2013-04-01"])
        assert not changed.equals(whole)
    today = resolve("blb", problem(as_of=cut)).exact_moments(1, 0).mean
    np.testing.assert_allclose(today, whole.loc["2013-04-01"])


@pytest.mark.parametrize("shared", [0, 0.15])
def test_useless_views_do_not_add_up(shared):
    useless = {f"s{i}": Source(0, bias=0.1, shared=shared) for i in range(20)}
    planting = plant(useless, assets=10, years=4)
    case = problem(planting.log, planting.prices, as_of="2014-11-28")
    learnt, stated = (
        np.abs(resolve("blb", case, omega=omega).exact_moments(1, 0).mean - case.prior_mean).mean()
        for omega in (None, bl.omega.PointMass())
    )
    assert learnt < stated / 5


def test_the_record_of_two_views_is_as_worked_out_by_hand(monkeypatch):
    monkeypatch.setattr("bl_pymc.problem.log.SHORTEST_LOG", pd.Timedelta(0))
    prices, days = SMALL.prices[["A01"]], SMALL.prices.index
    first, second = days.get_loc("2011-02-01"), days.get_loc("2011-02-08")
    log = pd.DataFrame({"date": days[[first, second]], "source": "a", "horizon": 10})
    log["view"] = ["A01 = 10%", "A01 = 30%"]
    before = bl.Problem.from_prices(prices, as_of="2011-01-31", indicators=[])
    theta0, variance = before.prior_mean.item() * 252, before.covariance.iloc[0, 0] * 252
    record = problem(log, prices, as_of="2011-02-28").arrays.record

    assert record.mean == pytest.approx(0.2 - theta0)
    # The first view is its source's mean. The second is 10% above it, and is scored from its close.
    realised = prices["A01"].pct_change().iloc[second + 2 : second + 12].mean() * 252
    assert record.slope == pytest.approx((realised - theta0) / 0.1)
    assert record.slope_error == pytest.approx(np.sqrt(variance * 252 / 10) / 0.1, rel=0.05)


def test_a_copy_of_a_source_brings_no_more_evidence():
    one = SMALL.log[SMALL.log["source"] == "good"]
    record = problem(pd.concat([one, one.assign(source="copy")])).arrays.record
    precision = np.linalg.inv(record.slope_covariance).sum()
    assert precision == pytest.approx(record.slope_error[0] ** -2, rel=0.02)


@pytest.mark.parametrize("kept", [5, None], ids=["fewer views than assets", "more"])
def test_the_information_form_is_bayes_rule_on_all_the_views(kept):
    spreads = {"view": ["A02 - A01 = 9%", "2*A03 = -5%"], "source": ["good", "herd 1"]}
    log = SMALL.log.assign(view=SMALL.log["ticker"] + " = " + SMALL.log["return"].astype(str))
    log = log[["date", "source", "view"]]
    today = pd.concat([pd.DataFrame(spreads), log[log["date"] == "2014-10-30"]]).head(kept)
    log = pd.concat(
        [log[log["date"] < "2014-09-01"], today.assign(date=pd.Timestamp("2014-10-30"))]
    )
    case = problem(log, as_of="2014-10-31")
    variant, views, rng = resolve("blb", case).variant, case.arrays.views, np.random.default_rng(0)
    at = ParameterDraws(
        *rng.uniform(-1, 1, (2, 8, 1)), *rng.uniform(0.3, 1, (2, 8, 1)), np.array([0.7])
    )
    skill, bias, noise, herding = (values[variant.live.source, 0] for values in at[:4])

    sd, P = variant.volatility / 252, views.P
    K = variant.correlation * np.outer(sd, sd)
    H, shared = skill[:, None] * P, (noise * herding)[:, None] * P
    omega = shared @ K @ shared.T + np.diag(noise**2 * (P**2 @ sd**2))
    gain = 0.49 * K @ H.T @ np.linalg.inv(0.49 * H @ K @ H.T + omega)
    theta0 = case.arrays.prior_mean
    mean = theta0 + gain @ (views.q - P @ theta0 - bias * P.max(axis=1) / 252)

    forecaster = Forecaster(variant, variant.live, theta0)
    found = forecaster.moments(at, np.array([0, 0.7]))
    np.testing.assert_allclose(found.mean, mean)
    np.testing.assert_allclose(found.covariance, 0.49 * (K - gain @ H @ K), atol=1e-18)
    np.testing.assert_allclose(theta0 + forecaster.pulls(at, 0).sum(axis=1), mean)


def test_the_gradient_is_that_of_the_density():
    density = RecordDensity(resolve("blb", problem(), omega=bl.omega.HalfStudentT()).variant)
    point = np.random.default_rng(0).normal(density.start, 0.3)[:, None]
    step = 1e-6 * np.eye(len(point))
    slopes = (density(point + step)[0] - density(point - step)[0]) / 2e-6
    np.testing.assert_allclose(density(point)[1][:, 0], slopes, rtol=1e-4, atol=1e-5)


def test_fading_follows_a_source_that_has_changed():
    late = SMALL.log["date"] > "2013"
    log = SMALL.log.assign(**{"return": SMALL.log["return"] + 0.2 * late})
    kept, faded = (
        problem(bl.read_view_log(log, halflife=halflife)).arrays.record
        for halflife in (None, "3 months")
    )
    herd = kept.names.index("herd 1")
    assert kept.mean[herd] == pytest.approx(0.1, abs=3 * kept.mean_error[herd])
    assert abs(faded.mean[herd] - 0.2) < abs(kept.mean[herd] - 0.2) / 2
    assert (faded.slope_error > 2 * kept.slope_error).all()


def test_a_fit_ranks_the_sources_and_survives_saving(tmp_path):
    newcomer = SMALL.log.iloc[-1:].assign(source="<b>new</b>")
    case = problem(pd.concat([SMALL.log, newcomer]), as_of="2014-11-28")
    posterior = bl.fit(case, "blb", method="exact", draws=250, seed=0)
    table = posterior.sources()
    assert set(table.index[:2]) == {"good", "good but biased"}
    assert table.loc["contrary", "skill_upper"] < 0 < table.loc["good", "skill_lower"]
    assert table["bias"].drop("<b>new</b>").idxmax() == "good but biased"
    assert table.loc["<b>new</b>", "skill_lower"] < table["skill"].mean()
    assert table.loc["<b>new</b>", "skill_upper"] > table["skill"].mean()

    assert posterior.diagnostics.verdict.startswith("Hamiltonian Monte Carlo converged")
    assert [check.name for check in posterior.diagnostics.checks] == ["replicates", "R-hat"]

    parts = posterior.contributions()
    np.testing.assert_allclose(parts.sum(axis=1), posterior.mean)
    assert parts["remainder"].abs().max() < parts["good"].abs().max() / 20
    posterior.save(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(bl.load(tmp_path / "run.nc").sources(), table)


def test_features_move_the_centre_and_views_add_to_it():
    inputs = {"as_of": "2014-11-28", "preset": "rolling"}
    case = bl.Problem.from_prices(SMALL.prices, views=SMALL.log, **inputs)
    features, views, both = (
        resolve(model, each).exact_moments(1, 0).mean - case.arrays.prior_mean
        for each, model in ((case.with_views(None), "mixed"), (case, "blb"), (case, "mixed"))
    )
    assert 0 < np.linalg.norm(both - views) < np.linalg.norm(features)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omega": bl.omega.LKJ()}, "does not apply to a log"),
        ({"tau_prior": bl.omega.LogNormal()}, "tau_prior cannot be used"),
    ],
)
def test_what_does_not_fit_a_log_is_refused(options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(problem(), "blb", method="exact", **options)
