import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from tests.problems import SIGMA, THETA0

ASSETS = ["A", "B", "C"]


def fitted(scale=1):
    problem = bl.Problem(SIGMA * scale**2, assets=ASSETS, prior_mean=THETA0 * scale)
    return bl.fit(problem, "blb", method="exact", seed=0)


@pytest.fixture(scope="module")
def posterior():
    return fitted()


HELD, GROUPS = {"current": [0.7, 0.2, 0.1]}, {"groups": {"g": ["A", "B"]}}


@pytest.mark.parametrize(
    ("percent", "fraction"),
    [
        ({"current": [70, 20, 10], "max_turnover": 10}, HELD | {"max_turnover": 0.1}),
        ({"max_weight": 40}, {"max_weight": 0.4}),
        ({"min_weight": {"B": 40}}, {"min_weight": {"B": 0.4}}),
        ({"min_return": 6}, {"min_return": 0.06}),
        ({"min_position": 30}, {"min_position": 0.3}),
        (GROUPS | {"group_limits": {"g": (10, 30)}}, GROUPS | {"group_limits": {"g": (0.1, 0.3)}}),
        (
            {"benchmark": {"A": 10, "C": 90}, "max_tracking_error": 2},
            {"benchmark": [0.1, 0, 0.9], "max_tracking_error": 0.02},
        ),
    ],
)
def test_bare_percentages_are_read_as_such_and_said(posterior, percent, fraction):
    with pytest.warns(bl.Notice, match="read as percent"):
        w = posterior.weights(**percent)
    np.testing.assert_allclose(w, posterior.weights(**fraction), atol=1e-9)
    assert not np.allclose(w, posterior.weights(), atol=0.01)


@pytest.mark.filterwarnings("error")
def test_a_stated_unit_needs_no_notice(posterior):
    w = posterior.weights(
        min_return="50 bps a month", max_weight="70%", risk_aversion=pd.Series([3.0])
    )
    assert w @ THETA0 == pytest.approx(0.06)


def test_a_problem_or_a_budget_wholly_in_percent_keeps_its_numbers(posterior):
    expected = posterior.weights("max-return", max_volatility=0.2)
    np.testing.assert_allclose(
        fitted(100).weights("max-return", max_volatility=20), expected, atol=1e-5
    )
    in_points = posterior.weights(budget=100, max_weight=40)
    np.testing.assert_allclose(in_points, 100 * posterior.weights(max_weight=0.4))


def test_a_leveraged_books_weights_stay_fractions(posterior):
    held = [6.0, -7.0, 2.0]
    assert posterior.weights(
        "mean-variance", current=held, max_turnover=0
    ).tolist() == pytest.approx(held)


def test_files_stand_for_positions_groups_with_shares_a_benchmark_and_exposures(
    posterior, tmp_path
):
    def file(text):
        path = tmp_path / f"{len(text)}.csv"
        path.write_text(text)
        return str(path)

    positions = file("Symbol,Quantity,Last Price\nA,10,10\nB,10,60\nZ,5,99\nCash,300,1\n")
    with pytest.warns(bl.Notice):
        w = posterior.weights("mean-variance", current=positions, max_turnover=0)
    assert w.tolist() == pytest.approx([0.1, 0.6, 0])

    groups = file("ticker,group,share\nA,Bonds,1\nB,Bonds,0.4\nB,Stocks,0.6\nC,Stocks,1\n")
    w = posterior.weights(groups=groups, group_limits={"Bonds": 0.3})
    assert (w["A"] + 0.4 * w["B"], w["B"] > 0) == (pytest.approx(0.3), True)

    with pytest.warns(bl.Notice, match=r"20.0% of it is not among the assets \(Z\)"):
        w = posterior.weights(
            benchmark=file("ticker,weight\nC,0.6\nZ,0.2\nA,0.2\n"), max_active_weight=0
        )
    assert w.tolist() == pytest.approx([0.25, 0, 0.75])

    exposures = file("ticker,size,value\nC,0,-1\nZ,1,1\nB,0,0.5\nA,1,2\n")
    w = posterior.weights(exposures=exposures, exposure_limits={"value": (0, 0)})
    assert w @ [2, 0.5, -1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_wieght": 0.5}, "Did you mean 'max_weight'"),
        ({"turnover_penalty": 0.1}, "needs the `current`"),
        ({"max_turnover": 0.1}, "needs the `current`"),
        ({"max_tracking_error": 0.02}, "needs the `benchmark`"),
        ({"current": {"A": 0.5, "Z": 0.5}}, "current: 'Z'"),
        ({"max_assets": 1.5}, "whole number"),
        ({"max_volatility": -0.1}, "above 0"),
        ({"l2": -1}, "cannot be negative"),
        ({"min_return": "high"}, "min_return must be a finite number"),
        (
            {"exposures": pd.DataFrame({"v": [1, 2]}, ["A", "B"]), "exposure_limits": {"v": 1}},
            "lacks C",
        ),
    ],
)
def test_bad_limits_are_named(posterior, keywords, message):
    with pytest.raises(bl.InputError, match=message):
        posterior.weights(**keywords)
