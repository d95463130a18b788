"""The same view, in any unit and through any door, gives the same problem."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.errors import InputError, Notice
from bl_pymc.views.files import read_track_record
from bl_pymc.views.parsing import parse_views
from bl_pymc.zoo import resolve

pytestmark = pytest.mark.filterwarnings("error::bl_pymc.errors.Notice")

ASSETS = ["A", "B", "7203"]
MONTHLY = bl.Problem(np.eye(3) / 300, assets=ASSETS, prior_mean=np.zeros(3), periods_per_year=12)
SCALES = {"%": 100, " percent": 100, "bps": 1e4, " basis points": 1e4, "": 1}
PERIODS = {"": 1, "p.a.": 1, "per quarter": 4, "a month": 12, "per period": 12, "weekly": 52}


def annual(views, problem=MONTHLY):
    found, year = problem.with_views(views).arrays.views, problem.periods_per_year
    side = np.zeros(len(found.P)) if found.side is None else found.side
    return np.column_stack([found.P, side, found.level * year, np.sqrt(found.omega) * year])


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(-4000, 4000),
    st.integers(1, 1500),
    st.sampled_from(list(SCALES)),
    st.sampled_from(list(PERIODS)),
    st.sampled_from([("=", "by", 0), (">=", "by at least", 1), ("<=", "by at most", -1)]),
)
def test_any_unit_and_any_form_give_the_same_problem(q, sd, scale, period, relation):
    (sign, words, side), q, sd = relation, q / 1e4, sd / 1e4
    x, s = (value * SCALES[scale] / PERIODS[period] for value in (q, sd))
    unit, rest = f"{scale} {period}".strip(), f"{x}{scale} ± {s}{scale} {period}"
    row = {"view": "A - B", "relation": sign}
    forms = [
        f"A - B {sign} {rest}",
        f"A will outperform B {words} {rest}",
        {"A - B": f"{sign} {rest}"},
        pd.DataFrame([row | {f"Return ({unit})": x, f"SD ({unit})": s}]),
        pd.DataFrame([row | {"return": x, "sd": s, "unit": unit}]),
        pd.DataFrame([row | {"return": x, "sd": s, "unit": scale, "period": period}]),
        pd.DataFrame([row | {"return": f"{x}{scale} {period}", "sd": f"{s}{scale}"}]),
        bl.Views(
            [[1, -1, 0]], omega=[sd**2], unit="year", **{("q", "at_least", "at_most")[side]: [q]}
        ),
    ]
    for form in forms:
        assert_allclose(annual(form), [[1, -1, 0, side, q, sd]], atol=1e-12, err_msg=str(form))


def test_returns_by_label_and_paths(saved):
    path = saved("B = 12%\n7203 = 3%\n", "mine.txt")
    for views in (
        {"B": 0.12, 7203: "3%"},
        pd.Series({"B": 0.12, "7203": 0.03}),
        pd.Series({"B": 1, "7203": 0.25}, name="return (% per month)"),
        pd.Series(["B = 12%", "7203 = 3%"]),
        path,
        str(path),
        [str(saved("B = 12%", "first")), {"7203": np.float64(0.03)}],
    ):
        assert_allclose(annual(views), annual("B = 12%\n7203 = 3%"))


@pytest.mark.parametrize(
    ("views", "cause"),
    [
        ({"B": 12}, "at 'B'.*12 means 1200%"),
        ({"B": [0.1, 0.2]}, "must be a return"),
        ({"Z": 0.1}, "'Z' is not a known"),
        ("absent.csv", "no such file"),
        (0.05, "A view is text"),
        (bl.Views([[1, 0, 0]], [0.1], at_least=[0.1]), "exactly one of"),
        (pd.DataFrame({"view": ["A"], "return": [5], "unit": ["furlongs"]}), "not a unit"),
        (pd.DataFrame({"view": ["A"], "return": [0.05], "min": [0.01]}), "only one of"),
        (
            pd.DataFrame({"view": ["A"], "return": ["5%"], "sd per month": ["1%"]}),
            "sd is per month",
        ),
    ],
)
def test_faults(views, cause):
    with pytest.raises(InputError, match=cause):
        MONTHLY.with_views(views)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("view,return (% per month),sd (% per month)\nA - B,0.5,0.2", "A - B = 6% ± 2.4%"),
        ("view,monthly return %,sd (bps p.a.)\nA,(0.5),200", "A = -6% ± 2%"),
        ("view,return,sd\n,(% per month),(%)\nA,0.5,0.2", "A = 6% ± 2.4%"),
        ("view,return (%)\nA,50 bps a month\nB,>= 4\nA > B,", "A = 6%\nB >= 4%\nA > B"),
        ("view,per\nA = 1%,quarter\nB = 1% a month,year", "A = 4%\nB = 12%"),
        ("ticker,vs,return,confidence (%)\nA,B,2%,70", "A - B = 2% @ 70%"),
        ("view,min (%),max (%)\nA,2,5\nB,,4", "2% <= A <= 5%\nB <= 4%"),
    ],
)
def test_tables(saved, text, lines):
    assert_allclose(annual(saved(text)), annual(lines))


def test_columns_are_used_or_named(saved):
    with pytest.warns(Notice, match="90% interval"):
        assert_allclose(annual(saved("view,low (%),high (%)\nA,5,9"))[0, 4], 0.07)
    with pytest.warns(Notice, match="not read: horizon, low"):
        annual(saved("view,return,horizon,low\nA,5%,3,1"))


def test_a_day_is_the_markets_own():
    always_open = bl.Problem([[1e-3]], assets=["A"], prior_mean=[0], periods_per_year=365)
    assert_allclose(always_open.with_views("A = 10 bps per day").arrays.views.q, 0.001)


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
def test_each_input_keeps_its_own_unit():
    prices = bl.datasets.prices()
    P = np.eye(prices.close.shape[1])[:1]
    daily = bl.Views(P, [0.0002], unit="period")
    problem = bl.Problem.from_prices(prices, views=daily, omega=bl.omega.HalfNormal(scale=0.02))
    later = problem.with_views(bl.Views(P, [0.09]))
    assert_allclose([problem.arrays.views.q, later.arrays.views.q], [[0.0002], [0.09 / 252]])
    for each in (problem, later):
        assert_allclose(resolve("blb", each).variant.latent_omega.scale, 0.02 / 252)
    after_text = MONTHLY.with_views("A = 12%").with_views(bl.Views([[1, 0, 0]], [0.01]))
    assert_allclose(after_text.arrays.views.q, 0.01)


def test_a_member_counts_by_its_share():
    groups = pd.DataFrame({"ticker": ["A", "B", "B"], "group": list("GGH"), "share": [1, 0.4, 0.6]})
    views = parse_views("G = 1%\ncap(G) = 1%", ASSETS, groups=groups, caps=[1, 10, 1])
    assert_allclose(views.P, [[1 / 1.4, 0.4 / 1.4, 0], [0.2, 0.8, 0]])


@pytest.mark.parametrize(
    ("header", "cells", "horizon"),
    [
        ("horizon (months)", "3", "3 months"),
        ("horizon_months", "3", "3 months"),
        ("months", "3", "3 months"),
        ("horizon (months)", "1Q", "1 quarter"),
        ("horizon,unit", "3,months", "3 months"),
        ("horizon,horizon unit", "2,weeks", "2 weeks"),
        ("horizon", "21", 21),
    ],
)
def test_horizons_of_a_track_record(saved, header, cells, horizon):
    record = read_track_record(saved(f"date,view,{header}\n2021-02-01,A = 8%,{cells}"))
    assert record.loc[0, ["view", "horizon"]].tolist() == ["A = 8%", horizon]
    assert read_track_record(record).equals(record)


def test_realised_returns(saved):
    def realised(header, cell):
        text = f"date,view,horizon,{header}\n2021-02-01,A = 8%,3 months,{cell}"
        return read_track_record(read_track_record(saved(text)))["realised"].item()

    assert realised("realised", "0.012") == realised("realised (bps)", "120") == 0.012
    assert realised("realised", "120%") == realised("realised (fraction)", "1.2") == 1.2
    assert realised("realised (% p.a.)", "8") == pytest.approx(0.02)
    with pytest.warns(Notice, match="read as percent"):
        assert realised("realised", "1.2") == 0.012
