"""Scores, ranks and ratings in a log: read as people write them, and never taken for returns."""

import io

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl

DATES = pd.bdate_range("2020-01-01", "2021-06-30")
STEPS = np.random.default_rng(0).normal(0, 0.01, (len(DATES), 3))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0)), DATES, ["AAA", "BBB", "CCC"])


def read(header, *cells):
    rows = "".join(f"2021-02-01,desk,T{i},{cell}\n" for i, cell in enumerate(cells))
    return bl.read_view_log(io.StringIO(f"date,source,ticker,{header}\n{rows}")).rows


@pytest.mark.parametrize(
    ("header", "cells", "scores"),
    [
        ("rating", ["Strong Buy", "BUY", "hold", "Sell", "strong-sell"], [2, 1, 0, -1, -2]),
        ("Recommendation", ["Overweight", "Equal-Weight", "Underperform"], [1, 0, -1]),
        ("rating", ["Mkt Perform", "1 - Outperform", "Reduce (4)"], [0, 1, -1]),
        ("score", ["buy", "sell"], [1, -1]),
        ("z-score", [1.5, -250, 0], [1.5, -250, 0]),
        ("rank (1 = best)", [1, 2, 3], [-1, -2, -3]),
        ("rank (1 = worst)", [1, 2, 3], [1, 2, 3]),
        ("rank (higher is better)", [1, 2], [1, 2]),
        ("rating (1 = strong buy)", [1, 5], [-1, -5]),
        ("rating", [-1, 0, 1], [-1, 0, 1]),
    ],
)
def test_higher_is_better_however_it_is_written(header, cells, scores):
    assert read(header, *cells)["score"].tolist() == scores


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("rating", ["buy", "hold", "tasty"], "line 4, column 'rating': 'tasty'"),
        ("score", [1, "1.2.3x"], "line 3, column 'score'"),
        ("score", [1, "inf"], "line 3, column 'score'"),
        ("rank", [1, 2], r"rank \(1 = best\)"),
    ],
)
def test_what_is_not_understood_is_named(header, cells, message):
    with pytest.raises(bl.InputError, match=message):
        read(header, *cells)


def test_what_is_assumed_or_left_out_is_said():
    with pytest.warns(bl.Notice, match="the higher is read as the better"):
        read("rating", 1, 5)
    with pytest.warns(bl.Notice, match="line 3: the rating is missing. Left out 2"):
        assert len(read("rating", "buy", "Not Rated", "")) == 1


def test_a_target_or_a_return_comes_before_a_score():
    rows = read("target,return,score,rating", "60,,,buy", ",5%,1,", ",,-2,", ",,,sell")
    assert rows["kind"].tolist() == ["target", "return", "score", "rating"]


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize("first", ["2021-01-04", "2021-06-21"], ids=["long", "short"])
def test_where_views_are_taken_as_stated_a_score_is_no_return(first):
    returns = pd.DataFrame({"date": [first, "2021-06-25"], "ticker": "AAA", "return": "9%"})
    scores = pd.DataFrame({"date": "2021-06-25", "ticker": ["BBB", "CCC"], "score": [0.2, -0.1]})
    means = [
        bl.fit(
            bl.Problem.from_prices(PRICES, views=log), omega=bl.omega.PointMass(), method="exact"
        )
        for log in (returns, pd.concat([returns, scores]))
    ]
    pd.testing.assert_series_equal(means[0].mean, means[1].mean)
