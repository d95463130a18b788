import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bl_pymc.errors import InputError, Notice
from bl_pymc.views.parsing import parse_views, read_views

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = ["BRK-B", "M&M.NS", "7203", "US Bonds", "NA", "0700.HK", "<b>X", "=1+1", "NYSE:IBM"]
AWKWARD += ["EUR/USD", "CL=F", "^GSPC", "S&P 500", "3M Co", "Group A", "-X", "Bonds (EUR)", "[old]"]
ASSETS = ["A", "B", "C", "BRK", "M", "AAPL", *AWKWARD]
NAN = np.nan


def holdings(text, **known):
    row = parse_views(text, ASSETS, **known).P.iloc[-1]
    return pytest.approx(row[row != 0].to_dict())


@pytest.mark.parametrize(
    ("portfolio", "expected"),
    [
        ("A-B", {"A": 1, "B": -1}),
        ("a − b", {"A": 1, "B": -1}),
        ("-A", {"A": -1}),
        ("0.5*A + 0.5 B - 0,25C", {"A": 0.5, "B": 0.5, "C": -0.25}),
        ("60% A + 1/4 × B", {"A": 0.6, "B": 0.25}),
        ("(A + B)/2 - 2(C - A)", {"A": 2.5, "B": 0.5, "C": -2}),
        ("2(0.5 A + 1 B)", {"A": 1, "B": 2}),
        ("2*7203 - 7203*0.5", {"7203": 1.5}),
        ("BRK-B-BRK", {"BRK-B": 1, "BRK": -1}),
        ("[desk] -[old]+-X", {"[old]": -1, "-X": 1}),
        ("BRK - B", {"BRK": 1, "B": -1}),
        ('"BRK"-“B”', {"BRK": 1, "B": -1}),
    ],
)
def test_portfolios(portfolio, expected):
    assert holdings(f"{portfolio} = 1%") == expected


@pytest.mark.parametrize("ticker", AWKWARD)
def test_tickers_stay_as_typed(ticker):
    assert parse_views(f"{ticker} = 1%", ASSETS).names == [ticker]
    assert holdings(f"{ticker} - A = 1%") == {ticker: 1, "A": -1}
    assert holdings(f"A - 0.5*{ticker}") == {ticker: -0.5, "A": 1}
    assert holdings(f"group G: A, {ticker}\nG = 1%") == {ticker: 0.5, "A": 0.5}


@pytest.mark.parametrize(
    ("right", "q", "sd", "confidence"),
    [
        ("8%", 0.08, NAN, NAN),
        ("−0.04  # a comment", -0.04, NAN, NAN),
        ("2,5 % ± 1%", 0.025, 0.01, NAN),
        ("50bps +/- 25 bp", 0.005, 0.0025, NAN),
        ("2% +- 0", 0.02, 0, NAN),
        ("3% @ 60%", 0.03, NAN, 0.6),
        ("3% @ 1", 0.03, NAN, 1),
        ("1% ± 0.5% per month", 0.12, 0.06, NAN),
        ("1%/quarter @ 0", 0.04, NAN, 0),
        ("150% p.a.", 1.5, NAN, NAN),
    ],
)
def test_numbers(right, q, sd, confidence):
    views = parse_views(f"A = {right}", ASSETS)
    np.testing.assert_allclose(
        [views.q, views.omega, views.confidence], [[q], [sd**2], [confidence]]
    )
    assert views.unit == "year"


def test_groups():
    known = {"groups": {"Tech": ["A", "B"]}, "caps": pd.Series({"B": 3, "A": 1, "C": 4})}
    assert holdings("Tech - C = 1%", **known) == {"A": 0.5, "B": 0.5, "C": -1}
    assert holdings("cap(Tech) = 1%", **known) == {"A": 0.25, "B": 0.75}
    text = "All = 1%\ngroup All (cap-weighted): Tech, C"
    assert holdings(text, **known) == {"A": 0.125, "B": 0.375, "C": 0.5}
    with pytest.warns(Notice, match="'Tech' leaves out.*Z"):
        assert holdings("Tech = 1%", groups={"Tech": ["A", "Z"], "Other": ["Y"]}) == {"A": 1}


def test_names_and_sources():
    views = parse_views(["[desk] A = 1%", "", "A = 2% [model]", "B = 1%", "B = 2%"], ASSETS)
    assert views.names == ["A (desk)", "A (model)", "B", "B (2)"]
    assert views.sources == ["desk", "model", "unattributed", "unattributed"]


def test_portfolios_alone_and_no_views_at_all():
    assert parse_views("A - B\nC", ASSETS).q is None
    assert parse_views("# none yet", ASSETS).P.shape == (0, len(ASSETS))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("APPL = 5%", "Did you mean 'AAPL'"),
        ("3M = 5%", "'3M' is not a known"),
        ("A = 5", "5 means 500%. Write 5%"),
        ("A = 2% ± 0.5", "Write 0.5%"),
        ("A = 2% @ 60", "Did you mean 60%"),
        ("A = 2% ± 1% @ 60%", "not both"),
        ("A = 1% per month ± 1% per year", "cannot read"),
        ("A = B + 2%", "'A - B = 2%'"),
        ("A > B by 2%", "'A - B >= 2%'"),
        ("A B = 1%", "expected '\\+'"),
        ("- A = 1%", "bullet"),
        ("A - A = 1%", "cancel"),
        ("(A + B = 1%", "never closed"),
        ("A/0 = 1%", "divided by zero"),
        ("cap(G) = 1%", "needs market caps"),
        ("group G: A", "defined twice"),
        ("__import__('os').getcwd() = 1%", "not a known"),
    ],
)
def test_faults_name_the_line(line, cause):
    with pytest.raises(InputError, match=f"line 2, .*{cause}"):
        parse_views(f"group G: A, B\n{line}", ASSETS)


def test_every_view_has_a_return_or_none_has():
    with pytest.raises(InputError, match="'B' does not"):
        parse_views("A = 1%\nB", ASSETS)


@given(st.lists(st.sampled_from([*'AB012.,+-*/=()[]%±@" e', "7203", "group ", ":"]), max_size=12))
def test_any_line_is_read_or_refused(pieces):
    try:
        views = parse_views("".join(pieces), ASSETS)
    except InputError:
        return
    assert np.isfinite(views.P.to_numpy()).all()


TABLE = pd.DataFrame(
    {
        "View": ["A - B", "NA"],
        "Return (%)": [-2, 8],
        "SD": [0.01, NAN],
        "Confidence": [NAN, 0.6],
        "Source": ["desk", "model"],
    }
)


def test_files_of_views(saved, tmp_path):
    text = "A - B = -2% ± 1% [desk]\r\n[model] NA = 8% @ 60%\r\n"
    TABLE.to_excel(tmp_path / "v.xlsx", index=False)
    for source in (
        saved(text.encode("utf-16"), "v.txt"),
        saved(text.replace("\r\n", ",,\n"), "lines.csv"),
        saved(TABLE.to_csv(sep=";", decimal=",", index=False), "v.csv"),
        tmp_path / "v.xlsx",
        TABLE,
    ):
        views = parse_views(read_views(source), ASSETS)
        assert (views.names, views.sources) == (["A - B", "NA"], ["desk", "model"])
        found = [views.q, views.omega, views.confidence]
        np.testing.assert_allclose(found, [[-0.02, 0.08], [1e-4, NAN], [NAN, 0.6]])


@pytest.mark.parametrize("text", ["# mine\n\nA = 5", "view,return\nB,1%\nA,5"])
def test_a_fault_in_a_file_names_the_file(saved, text):
    with pytest.raises(InputError, match=r"views\.csv, line 3"):
        parse_views(read_views(saved(text, "views.csv")), ASSETS)
