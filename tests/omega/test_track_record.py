import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from studies import track_records
from tests.problems import problem

pytestmark = pytest.mark.xdist_group("track_record")


def test_a_skilled_source_ends_with_a_smaller_omega_and_bias_is_found():
    case, record = track_records.simulate(
        [0.02, 0.15, 0.04], [0, 0, 0.08], np.random.default_rng(0)
    )
    posterior = bl.fit(case, "blb", omega=record, seed=0)
    draws = posterior.idata["posterior"]
    skilled, noisy, _ = np.moveaxis(draws["omega"].values, -1, 0)
    assert posterior.diagnostics.ok
    assert (skilled < noisy).mean() > 0.99
    assert draws["source_bias"].sel(source="source 3").quantile(0.01) > 0
    assert against_reference(posterior)["agrees"].all()


@pytest.mark.study
def test_intervals_cover_at_their_stated_rate():
    table = track_records.coverage(simulations=40)
    assert (abs(table["coverage"] - 0.9) < 3.3 * table["standard error"]).all(), table


def prices():
    returns = np.random.default_rng(0).normal(0.0004, 0.01, (400, 2))
    return pd.DataFrame(
        100 * (1 + returns).cumprod(0), pd.bdate_range("2020-01-01", periods=400), ["A", "B"]
    )


def record(*rows):
    return pd.DataFrame(rows, columns=["date", "source", "view"])


def test_views_are_scored_on_the_returns_after_their_date():
    close = prices()
    scored = bl.omega.TrackRecord.from_prices(record((close.index[300], "x", "A - B = 4%")), close)
    spread = close.pct_change() @ [1, -1]
    assert scored.errors[0] == pytest.approx(0.04 - 252 * spread.iloc[301:322].mean())
    assert scored.noise[0] == pytest.approx(252 * spread.iloc[70:322].std() / np.sqrt(21), rel=0.01)


def test_nothing_after_as_of_is_used():
    close = prices()
    rows = record((close.index[100], "x", "A = 4%"), (close.index[190], "x", "A = 9%"))
    changed = close.copy()
    changed.iloc[201:] *= 1.1
    with pytest.warns(bl.Notice, match="Left out 1 past view"):
        first, second = (
            bl.omega.TrackRecord.from_prices(rows, p, as_of=close.index[200])
            for p in (close, changed)
        )
    assert first == second
    assert len(first.errors) == 1


def test_views_need_sources():
    with pytest.raises(bl.InputError, match="source for every view"):
        bl.fit(problem([[1, 0, 0]], [0.1]), "blb", omega=bl.omega.TrackRecord(["a"], [0], [1]))


def test_a_horizon_in_months_is_that_many_months():
    close = prices()
    rows = record((close.index[200], "x", "A = 4%")).assign(**{"horizon (months)": 3})
    scored = bl.omega.TrackRecord.from_prices(rows, close)
    realised = 252 * close["A"].pct_change().iloc[201:264].mean()
    assert scored.errors[0] == pytest.approx(0.04 - realised)
    assert scored.dates == (f"{close.index[263]:%Y-%m-%d}",)


def test_quarterly_prices_can_be_scored():
    close = prices().iloc[:20].set_axis(pd.date_range("2015-03-31", periods=20, freq="QE"))
    scored = bl.omega.TrackRecord.from_prices(record((close.index[10], "x", "A = 4%")), close)
    assert scored.errors[0] == pytest.approx(0.04 - 4 * close["A"].pct_change().iloc[11])


def test_an_outcome_that_the_prices_contradict_a_hundredfold_is_questioned():
    close = prices()
    rows = record(*((close.index[i], "x", "A = 4%") for i in (100, 150, 200)))
    with pytest.raises(bl.InputError, match=r"If 1\.2% was meant"):
        bl.omega.TrackRecord.from_prices(rows.assign(realised=[0.01, 1.2, -0.02]), close)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_a_backtest_uses_only_the_outcomes_known_by_each_date():
    def means(prior):
        settings = {"start": "2021-01-01", "end": "2021-04-30", "progress": False}
        options = {"omega": prior, "draws": 100}
        run = bl.backtest(
            prices(), strategy="blb", views="[x] A = 30%", options=options, **settings
        )
        return run.forecasts.pivot(index="date", columns="asset", values="mean")

    outcomes = {"sources": ["x", "x"], "noise": [0.05, 0.05], "dates": ["2021-01-15", "2021-03-15"]}
    first, second = (means(bl.omega.TrackRecord(errors=[0, e], **outcomes)) for e in (0, 0.1))
    assert first.iloc[:3].equals(second.iloc[:3])
    assert first["A"].iloc[3] != second["A"].iloc[3]
    with pytest.warns(bl.Notice, match="has no dates"):
        means(bl.omega.TrackRecord(["x"], [0], [0.05]))
