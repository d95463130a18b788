"""What is learnt from planted logs, by the NumPy reference."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.checks.planting import Source, plant
from bl_pymc.zoo import resolve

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


def shift(case, model="blb", **options):
    return resolve(model, case, **options).exact_moments(200, 0).mean - case.arrays.prior_mean


def test_a_copy_of_a_source_does_not_double_its_say():
    one = SMALL.log[SMALL.log["source"] == "good"]
    alone, twice = (
        shift(problem(log, as_of="2014-11-28"))
        for log in (one, pd.concat([one, one.assign(source="copy")]))
    )
    assert np.linalg.norm(twice - alone) < 0.2 * np.linalg.norm(alone)


def test_a_source_that_agrees_with_no_other_is_believed_on_its_returns():
    herd = {f"herd {i}": Source(0, own=0.07, shared=0.15) for i in range(4)}
    planting = plant(herd | {"loner": Source(1)}, assets=12, years=4, active_sd=0.3)
    case = problem(planting.log, planting.prices, as_of="2014-11-28")
    truth = planting.best.iloc[-1] - case.prior_mean
    assert np.linalg.norm(shift(case) - truth) < 0.4 * np.linalg.norm(truth)


@pytest.mark.parametrize(("times", "plus"), [(1e-6, 0), (40, 0), (3, 500)])
def test_the_unit_and_centre_of_a_sources_scores_change_nothing(times, plus):
    is_score = SMALL.log["source"].isin(["good", "noise"])
    log = SMALL.log.assign(score=SMALL.log["return"].where(is_score))
    log["return"] = log["return"].mask(is_score)
    other = log.assign(
        score=log["score"].mask(log["source"] == "good", log["score"] * times + plus)
    )
    first, second = (problem(each, as_of="2014-11-28") for each in (log, other))
    np.testing.assert_allclose(shift(first), shift(second), rtol=1e-6)
    tables = [bl.fit(each, method="exact", draws=100, seed=0).sources() for each in (first, second)]
    assert tables[0].loc["good", "skill_lower"] > 0
    assert tables[0].loc["good", ["bias", "sd_upper"]].isna().all()
    assert tables[0].loc["good", "skill"] == pytest.approx(tables[1].loc["good", "skill"], abs=0.03)


def test_ranks_are_worth_nearly_what_their_returns_are():
    ranks = SMALL.log.groupby(["date", "source"])["return"].rank()
    learnt = means(SMALL, SMALL.log.drop(columns="return").assign(score=ranks))
    assert SMALL.share_of_gain(learnt, means(SMALL, None)) > 0.55


def test_a_score_that_never_varies_says_nothing():
    case = problem(SMALL.log.drop(columns="return").assign(score=0.1), as_of="2014-11-28")
    assert not shift(case).any()


def test_scores_are_left_out_with_a_notice_where_views_are_taken_as_stated():
    case = problem(SMALL.log.rename(columns={"return": "score"}), as_of="2014-11-28")
    with pytest.warns(bl.Notice, match="Scores and ratings state no return"):
        assert not shift(case, omega=bl.omega.PointMass()).any()


def test_a_fit_has_the_mean_of_a_backtest():
    case = problem(as_of="2014-11-28")
    theta = bl.reference.sample(case, "blb", draws=2000, seed=0)["theta_mean"]
    gap = theta.mean(axis=0) - case.arrays.prior_mean - shift(case)
    assert (np.abs(gap) < 4 * theta.std(axis=0) / np.sqrt(len(theta))).all()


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
    assert (faded.gram.diagonal() < kept.gram.diagonal() / 4).all()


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

    parts = posterior.contributions()
    np.testing.assert_allclose(parts.sum(axis=1), posterior.mean)
    np.testing.assert_allclose(parts["remainder"], 0, atol=1e-15)
    posterior.save(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(bl.load(tmp_path / "run.nc").sources(), table)


def test_what_features_forecast_is_not_counted_again_for_a_source():
    """The one feature is the good source's own view, so either alone knows all there is."""
    log = SMALL.log[SMALL.log["source"] == "good"]
    features = log[["date", "ticker"]].assign(tip=log["return"])
    case = problem(log, features=features, as_of="2014-11-28")
    alone, views, both = shift(case.with_views(None), "mixed"), shift(case), shift(case, "mixed")
    assert np.linalg.norm(alone) > 0.25 * np.linalg.norm(views)
    assert np.linalg.norm(both - views) < 0.6 * np.linalg.norm(alone)


@pytest.mark.parametrize("options", [{}, {"learn_features": True}])
def test_features_and_sources_each_have_their_contribution(options):
    case = bl.Problem.from_prices(SMALL.prices, views=SMALL.log, as_of="2014-11-28")
    parts = bl.fit(case, "mixed", method="exact", draws=50, seed=0, **options).contributions()
    assert (parts[["features", "good"]].abs().max() > 1e-8).all()
    np.testing.assert_allclose(parts["remainder"], 0, atol=1e-15)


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
