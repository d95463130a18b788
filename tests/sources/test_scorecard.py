"""The scorecard, against figures worked out apart from it, and against sources made to order."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import spearmanr

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
NAMES = [f"S{i}" for i in range(12)]


def persistent(rng, half_life, shape):
    kept = 0.5 ** (1 / half_life)
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks, axis=0)


def market(days, drift=0.0, seed=0):
    """Two blocks of highly correlated assets."""
    rng = np.random.default_rng(seed)
    shocks = 0.8 * rng.standard_normal((days, 2)).repeat(6, axis=1)
    shocks += 0.6 * rng.standard_normal((days, 12))
    dates = pd.bdate_range("2001-01-01", periods=days)
    return pd.DataFrame(50 * np.cumprod(1 + 0.01 * (shocks + drift), axis=0), dates, NAMES)


def log_of(values, column="score", source="desk", **more):
    rows = values.stack().rename_axis(["date", "ticker"]).rename(column).reset_index()
    return rows.assign(source=source, **more)


def run(prices, log, **keywords):
    keywords = {"strategy": {"S0": 1.0}, "same_close": True, "rebalance": "yearly"} | keywords
    return bl.backtest(prices, views=log, progress=False, **keywords)


PRICES = market(800)
NEXT_MONTH = (PRICES.shift(-21) / PRICES - 1)[100:-21:21]
NOISY = NEXT_MONTH + np.random.default_rng(1).normal(0, 0.1, NEXT_MONTH.shape)


def test_the_figures_are_those_of_their_definitions():
    log = log_of(NOISY * 1200, "return (% per year)")
    row = run(PRICES, log).scorecard.iloc[0]
    by_date = [spearmanr(NOISY.loc[day], NEXT_MONTH.loc[day])[0] for day in NOISY.index]
    x, y = (each.sub(each.mean(axis=1), axis=0).to_numpy() for each in (NOISY, NEXT_MONTH))
    above = [each.gt(each.median(axis=1), axis=0) for each in (NOISY, NEXT_MONTH)]
    assert row["views"] == row["scored"] == NOISY.size
    assert row["rank_correlation"] == pytest.approx(np.mean(by_date))
    assert row["slope"] == pytest.approx((x * y).sum() / (x * x).sum())
    assert row["hit_rate"] == pytest.approx((above[0] == above[1]).mean(axis=None))
    assert row["t"] > 4


def test_scaling_scores_or_turning_relative_views_round_changes_nothing():
    spread = (NOISY - np.roll(NOISY, 1, axis=1)).set_axis(range(12), axis=1)
    pairs = log_of(spread, source="pairs")
    a, b = np.take(NAMES, pairs["ticker"]), np.take(NAMES, pairs["ticker"] - 1)
    one = [log_of(NOISY), pairs.assign(ticker=a, versus=b)]
    other = [log_of(NOISY * 1e3), pairs.assign(ticker=b, versus=a, score=-pairs["score"])]
    cards = [run(PRICES, pd.concat(logs)).scorecard for logs in (one, other)]
    pd.testing.assert_frame_equal(*cards)
    assert (cards[0]["t"] > 3).all()


@pytest.mark.parametrize(("same_close", "start"), [(True, 700), (False, 701)])
def test_an_outcome_runs_from_the_close_at_which_its_view_counts(same_close, start):
    views = {"view": ["S1 = 12%", "S3 - S2 = 4%"], "horizon": [21, 252], "source": "=cmd()"}
    log = pd.DataFrame({"date": PRICES.index[700], **views})
    table = run(PRICES, log, same_close=same_close).outcomes
    month, rest = (PRICES.iloc[end] / PRICES.iloc[start] - 1 for end in (start + 21, -1))
    assert table["expected"].tolist() == pytest.approx([0.01, 0.04])
    assert table["realised"].tolist() == pytest.approx([month["S1"], rest["S3"] - rest["S2"]])
    assert table["elapsed"].tolist() == [21, 799 - start]
    assert table["complete"].tolist() == [True, False]


def test_same_close_trades_a_view_one_close_sooner():
    log = pd.DataFrame({"date": [PRICES.index[794]], "view": "S1 = 40% ± 1%"})
    options = {"strategy": "classical", "rebalance": "daily", "start": PRICES.index[792]}
    for same_close, first in ((True, 795), (False, 796)):
        held = run(PRICES, log, same_close=same_close, **options).weights.query("asset == 'S1'")
        assert held["date"][held["weight"] > 0.3].min() == PRICES.index[first]
    with pytest.raises(bl.InputError, match="needs a log"):
        run(PRICES, "S1 = 4%")


def test_nothing_after_the_end_counts():
    end, log = PRICES.index[510], log_of(NOISY)
    whole, cut = run(PRICES, log, end=end), run(PRICES[:end], log[log["date"] <= end])
    pd.testing.assert_frame_equal(whole.scorecard, cut.scorecard)
    pd.testing.assert_frame_equal(whole.outcomes, cut.outcomes)


@pytest.mark.parametrize("kept", [pytest.param(1, marks=pytest.mark.study), 0.2])
def test_persistent_placebos_with_overlapping_horizons_have_an_honest_t(kept):
    rng, prices, count = np.random.default_rng(2), market(1300), 60
    days = prices.index[:-1:21]
    signals = (
        pd.DataFrame(persistent(rng, 12, (len(days), 12)), days, NAMES) for _ in range(count)
    )
    log = pd.concat(log_of(each, source=f"p{i}", horizon=252) for i, each in enumerate(signals))
    t = run(prices, log.sample(frac=kept, random_state=0)).scorecard["t"]
    # The sd of 60 standard normals is known to ±0.09. Dates taken as independent give about 2.5.
    assert t.notna().all()
    assert np.sqrt((t**2).mean()) == pytest.approx(1, abs=3 / np.sqrt(2 * count))


@pytest.mark.parametrize("half_life", [10, 63])
def test_a_planted_half_life_is_recovered(half_life):
    drift = persistent(np.random.default_rng(3), half_life, (6000, 12))
    prices = market(6000, 0.1 * np.roll(drift, 1, axis=0))
    log = log_of(pd.DataFrame(drift, prices.index, NAMES)[::10])
    assert half_life / 1.5 < run(prices, log).scorecard["half_life"].item() < half_life * 1.5


def test_a_backtest_writes_and_reports_its_scorecard(tmp_path):
    log = log_of(NOISY * 100, "return (% per year)", source="=1+<b>")
    options = {"omega": bl.omega.PointMass()}
    result = run(
        PRICES, log, strategy="blb", options=options, start=NOISY.index[-1] + pd.offsets.BDay()
    )
    result.save(tmp_path)
    bl.report.write_report(result, tmp_path / "report.html")
    for name in ("scorecard", "outcomes"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["source"]) == {"'=1+<b>"}
    assert "Better than chance: =1+&lt;b&gt;." in (tmp_path / "report.html").read_text("utf-8")

    # The only source accounts for all that the last forecast adds to the prior's.
    prior = run(PRICES, None, strategy="blb", same_close=False, start=result.settings["start"])
    weights, mean = result.weights["weight"].tail(12), result.forecasts["mean"].tail(12)
    added = 1 - weights @ prior.forecasts["mean"].tail(12) / (weights @ mean)
    assert result.scorecard["portfolio_share"].item() == pytest.approx(added)
    with pytest.raises(bl.InputError, match="needs a log"):
        _ = prior.scorecard
