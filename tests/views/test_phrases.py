"""Views in plain words, bounds and rankings: each spelling against what it means."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bl_pymc.errors import InputError, Notice
from bl_pymc.views.parsing import parse_views
from bl_pymc.views.portfolios import UnknownNameError
from bl_pymc.views.universe import Universe
from tests.views.test_parsing import ASSETS, AWKWARD

pytestmark = pytest.mark.filterwarnings("error")

UNIVERSE = Universe([*ASSETS, "UP", "BY"], {"G": ["B", "C"]}, periods_per_year=365)
A, SPREAD, NAN = {"A": 1}, {"A": 1, "B": -1}, np.nan


def read(line):
    return [(v.terms, v.side, pytest.approx(v.value)) for v in UNIVERSE.read(line)]


@pytest.mark.parametrize(
    ("lines", "terms", "side", "value"),
    [
        ("A returns 8%|A will return 8 percent.|A: 8%|A is expected to earn 800bp", A, 0, 0.08),
        ("I expect A to return about 8%|A == .08|A has an expected return of 8%", A, 0, 0.08),
        ("A up 2% a quarter|A gains 4% over the next 6 months|A = 8% next year", A, 0, 0.08),
        ("The return of A is 8%|A expected return 8% a year|A to return +8 pct", A, 0, 0.08),
        ("A falls 3%|A will be down by 3%|A returns −3%|A loses 25 bps per month", A, 0, -0.03),
        ("A = 1 bp per day|A = 0.01% per period", A, 0, 0.0365),
        ("A will outperform B by 2%|a BEATS b by 200 basis points", SPREAD, 0, 0.02),
        ("A underperforms B by 150 bps|A should lag B by 1.5pp", SPREAD, 0, -0.015),
        ("A beats G by 1%|A beats (B + C)/2 by 1%", {"A": 1, "B": -0.5, "C": -0.5}, 0, 0.01),
        ("0.5 UP beats BY by 1%", {"UP": 0.5, "BY": -1}, 0, 0.01),
        ("A >= 4%|A>4%|A ≥ 0.04|4% <= A|A returns at least 4%|A = 4% or more", A, 1, 0.04),
        ("A is above 4%|A will return more than 1% per quarter|A => 4%", A, 1, 0.04),
        ("A <= -4%|A falls at least 4%|A will be below -4%|-4% > A", A, -1, -0.04),
        ("A - B >= 4%|A > B + 4%|A beats B by at least 4%|A-B>=4%", SPREAD, 1, 0.04),
        ("A lags B by more than 4%|A < B - 4%", SPREAD, -1, -0.04),
        ("A > B|A>B|A ≥ B|A outperforms B.|A will do better than B|A - B > 0", SPREAD, 1, 0),
        ("A < B|A trails B|A is lower than B", SPREAD, -1, 0),
        ("A > 7203", {"A": 1, "7203": -1}, 1, 0),
        ("A > 0.5 B + 50% C|A > G", {"A": 1, "B": -0.5, "C": -0.5}, 1, 0),
        ("[market] = 6%|[desk] [market] = 6%|[market] returns 6% [desk]", {"[market]": 1}, 0, 0.06),
        ("[value]-[size] = 1%|[value] beats [size] by 1%", {"[value]": 1, "[size]": -1}, 0, 0.01),
        ("A > [market]", {"A": 1, "[market]": -1}, 1, 0),
        ("[market] A = 1%|A = 1% [market]|[market] +A = 1%", A, 0, 0.01),
    ],
)
def test_spellings(lines, terms, side, value):
    for line in lines.split("|"):
        assert read(line) == [(terms, side, value)], line


@pytest.mark.parametrize("start", ["A lags B by 1.5%", "A >= 4%", "A > B > C", "A beats B"])
@pytest.mark.parametrize(
    ("ends", "sd", "confidence"),
    [
        (" with 70% confidence| (70% confidence)|, confidence 0.7| @ 70%|; 70% sure", NAN, 0.7),
        (" with a confidence of 70%| (confidence: 70%)| at 70% confidence.", NAN, 0.7),
        (" ± 1%| +- 1%| +/-100bps| plus or minus 1%|, sd 1%| (± 1%)| give or take 0.01", 0.01, NAN),
    ],
)
def test_uncertainty(start, ends, sd, confidence):
    for end in ends.split("|"):
        for view in UNIVERSE.read(start + end):
            np.testing.assert_allclose([view.sd, view.confidence], [sd, confidence], err_msg=end)


@pytest.mark.parametrize(
    "line",
    [
        "A = 5% to 9%",
        "A = [5%, 9%]",
        "A = 5-9%",
        "A = 5% – 9%",
        "A in [0.05, 0.09]",
        "A = (5%; 9%)",
        "A = 5..9%",
        "A returns between 5 and 9%",
        "A from 500 to 900 bps",
        "A = 1.25% to 2.25% per quarter",
    ],
)
def test_a_range_is_a_90_percent_interval(line):
    with pytest.warns(Notice, match="90% interval"):
        (view,) = UNIVERSE.read(line)
    assert (view.side, view.value, view.sd) == pytest.approx((0, 0.07, 0.02 / 1.6448536))


def test_a_range_with_its_own_confidence_and_one_of_losses():
    with pytest.warns(Notice, match="95% interval"):
        (view,) = UNIVERSE.read("A lags B by 1 to 3% with 95% confidence")
    assert (view.value, view.sd) == pytest.approx((-0.02, 0.01 / 1.959964))


def test_rankings_and_bands_are_a_view_for_each_sign():
    views = parse_views("[desk] A > B > C ± 1%\n2% <= M <= 5%\nB = 1%", ASSETS)
    assert views.names == ["A > B", "B > C", "M >= 2%", "M <= 5%", "B"]
    assert views.sources[:2] == ["desk", "desk"]
    np.testing.assert_array_equal(views.q, [NAN, NAN, NAN, NAN, 0.01])
    np.testing.assert_array_equal(views.at_least, [0, 0, 0.02, NAN, NAN])
    np.testing.assert_array_equal(views.at_most, [NAN, NAN, NAN, 0.05, NAN])


@pytest.mark.parametrize("ticker", AWKWARD)
def test_awkward_tickers_in_phrases(ticker):
    assert read(f"{ticker} beats A by 1%") == [({ticker: 1, "A": -1}, 0, 0.01)]
    assert read(f"A > {ticker} > B") == [({"A": 1, ticker: -1}, 1, 0), ({ticker: 1, "B": -1}, 1, 0)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A = 0.8 ± 0.2%", "0.8 means 80%"),
        ("A returns 8", "8 means 800%"),
        ("A >= 4", "4 means 400%"),
        ("A = 5 to 9", "5 means 500%"),
        ("A = 9% to 5%", "from a lower"),
        ("A = 5% to 9% ± 1%", "takes no"),
        ("A falls -3%", "both say"),
        ("A > B + 1% > C", "no margins"),
        ("2% < 3%", "needs a portfolio"),
        ("A > A", "cancel"),
        ("A will not outperform B", "cannot read"),
        ("A = 2% per period", "not known here"),
        ("APPL will outperform B by 2%", "'APPL' is not a known"),
    ],
)
def test_doubts_are_questions(line, cause):
    with pytest.raises(InputError, match=cause):
        parse_views(line, ASSETS)


@pytest.mark.parametrize(("line", "q"), [("A = 0.8", 0.8), ("A = 0.1 ± 0.02%", 0.1)])
def test_an_odd_fraction_is_taken_and_questioned(line, q):
    with pytest.warns(Notice, match=f"{q} means {100 * q:g}%"):
        assert parse_views(line, ASSETS).q == [q]


def test_only_an_equation_can_be_scored():
    assert UNIVERSE.equality("A beats B by 2%").value == 0.02
    for line in ("A > B", "A >= 2%", "[market] = 6%", "A - B"):
        with pytest.raises(InputError, match=r"cannot be scored|no return"):
            UNIVERSE.equality(line)
    with pytest.raises(UnknownNameError) as raised:
        UNIVERSE.equality("A - ZZZ = 1%")
    assert raised.value.name == "ZZZ"


PIECES = [*'AB019.,+-*/=<>()[]%±@:#" e', "7203", "1e300", "1e-320", "[f]", "group ", " bps", " to "]
PIECES += [" beats ", " by ", " at least ", " falls ", " confidence", " per day", " in 3 months"]
STARTS = ["", "A = ", "A > ", "A = 2%", "A beats B", "A > B"]


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
@settings(derandomize=True, deadline=None)
@given(st.sampled_from(STARTS), st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=9))
def test_any_text_is_read_or_refused(start, pieces):
    try:
        views = parse_views(start + "".join(pieces), ASSETS)
    except InputError:
        return
    assert np.isfinite(views.P.to_numpy()).all()
    if views.q is not None:
        stated = [part for part in (views.q, views.at_least, views.at_most) if part is not None]
        assert (np.isfinite(stated).sum(axis=0) == 1).all()
