import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market import series
from bl_pymc.views.files import read_track_record

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.to_datetime(["2024-01-31", "2024-02-29"])
WIDE = "date,A,NA\n2024-02-29,3,4\n2024-01-31,1,2\n"
LONG = "date,{},{}\n2024-01-31,A,1\n2024-01-31,NA,2\n2024-02-29,A,3\n2024-02-29,NA,4\n"


def assert_panel(frame):
    assert frame.to_dict("split") == {
        "index": list(DATES),
        "columns": ["A", "NA"],
        "data": [[1, 2], [3, 4]],
    }


def spells(source):
    frame = series.read_membership(source)
    assert series.read_membership(frame).equals(frame)
    return frame.to_csv(index=False, header=False).split()


def test_membership(saved):
    text = "Index members\nSymbol;Added;Removed\nNA;03/04/2020;31/12/2020\nNA;01/02/2022;present\n"
    assert spells(saved(text + "SUM;;31/12/9999\n0700.HK;2020-05;2020-06")) == [
        "NA,2020-04-03,2020-12-31",
        "NA,2022-02-01,",
        "SUM,,",
        "0700.HK,2020-05-01,2020-06-30",
    ]
    assert spells(saved("ticker\nA\nB")) == ["A,,", "B,,"]


def test_membership_from_lists(saved):
    text = 'date,tickers\n2020-01-01,"A,B"\n2021-01-01,B\n2022-01-01,"A,B"'
    assert spells(saved(text)) == ["A,2020-01-01,2020-12-31", "A,2022-01-01,", "B,2020-01-01,"]


@pytest.mark.parametrize(
    "text",
    [
        "T,2000\n7203,1500",
        ",0\nT,2000\n7203,1500",
        'As of 2024-01-31\nName,Price,Market Cap,Symbol\nx,1,"$2,000.00",T\ny,2,1.5K,7203',
    ],
)
def test_undated_caps(saved, text):
    caps = series.read_caps(saved(text))
    assert caps.to_dict() == {"T": 2000, "7203": 1500}
    assert series.read_caps(caps).equals(caps)
    assert series.read_caps({"T": 2000, 7203: 1500}).equals(caps)


def test_caps_in_one_row(saved):
    assert series.read_caps(saved("A,B\n0.6,0.4")).to_dict() == {"A": 0.6, "B": 0.4}


def test_a_total_is_not_an_asset(saved):
    with pytest.warns(Notice, match="line 4: left out as a total"):
        caps = series.read_caps(saved("asset,weight\nA,60%\nB,40%\nTotal,100%"))
    assert caps.to_dict() == {"A": 0.6, "B": 0.4}


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (series.read_caps, WIDE),
        (series.read_caps, LONG.format("ticker", "mcap")),
        (series.read_macro, WIDE),
        (series.read_macro, LONG.format("series_id", "value")),
    ],
)
def test_dated_tables(saved, read, text):
    assert_panel(frame := read(saved(text)))
    assert_panel(read(frame))


def test_macro_from_several_files(saved):
    files = [
        saved("DATE,RATE\n2024-01-30,-0.5\n2024-01-31,.", "fred.csv"),
        saved("period,value\n2024-01,310", "CPI.csv"),
    ]
    macro = series.read_macro(files)
    assert list(macro.columns) == ["RATE", "CPI"]
    np.testing.assert_equal(macro.to_numpy(), [[-0.5, np.nan], [np.nan, 310]])
    assert "dated_by" not in macro.attrs


def test_macro_is_dated_by_its_release(saved):
    text = "date,released,CPI\n2024-01-01,2024-02-13,1\n2024-02-01,2024-03-12,2\n"
    with pytest.warns(Notice, match="1 of 3 values were left out"):
        macro = series.read_macro(saved(text + "2024-01-01,2024-03-20,1.5"))
    assert macro["CPI"].to_dict() == {pd.Timestamp("2024-02-13"): 1, pd.Timestamp("2024-03-12"): 2}
    assert macro.attrs == series.read_macro(macro).attrs == {"dated_by": "release"}


def test_features(saved):
    long = LONG.format("ticker", "value")
    stacked = long.replace("date,", "date,factor,").replace("1,A", "1,value,A")
    stacked = stacked.replace("1,NA", "1,value,NA").replace("9,", "9,value,")
    for source in (saved(long, "a.csv"), saved(stacked, "b.csv"), saved(WIDE, "value.csv")):
        features = series.read_features(source)
        assert list(features) == ["value"]
        assert_panel(features["value"])
        assert_panel(series.read_features(features)["value"])


def test_several_features_keep_their_names():
    frame = pd.DataFrame({"date": DATES, "ticker": "A", "Close": [-1, 2], "P/E": [3, np.nan]})
    features = series.read_features(frame)
    assert {name: x["A"].tolist() for name, x in features.items()} == {"Close": [-1, 2], "P/E": [3]}


def test_groups(saved):
    expected = {"Tech": ["A", "NA"], "Energy": ["7203"]}
    for source in (
        saved("Symbol,Name,Sector\nA,a,Tech\n7203,b,Energy\nNA,c,Tech", "a.csv"),
        saved('group,tickers\nTech,"A, NA"\nEnergy,7203', "b.csv"),
        pd.Series({"A": "Tech", 7203: "Energy", "NA": "Tech"}),
        expected,
    ):
        assert series.read_groups(source) == {"Tech": {"A": 1, "NA": 1}, "Energy": {"7203": 1}}
    with pytest.raises(InputError, match="must be a list"):
        series.read_groups({"A": "Tech"})


def test_track_record(saved):
    text = "Date,Analyst,View,Return,Horizon,Realised (%)\n31/01/2024,desk,A - B,2%,21,-1.5\n"
    record = read_track_record(saved(text + "29/02/2024,,A,0.05,,"))
    assert record.to_csv(index=False).splitlines() == [
        "date,source,view,horizon,realised",
        "2024-01-31,desk,A - B = 2%,21.0,-0.015",
        "2024-02-29,unattributed,A = 0.05,,",
    ]
    assert read_track_record(record).equals(record)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("NA,0.05\n0700,7%", {"value": {"NA": 0.05, "0700": 0.07}}),
        ("Priors\nasset;mean\nNA;0,05", {"mean": {"NA": 0.05}}),
        ("mean,asset\n0.05,NA", {"mean": {"NA": 0.05}}),
        (",7203,B\nv,1,-1", {"7203": {"v": 1}, "B": {"v": -1}}),
        ("Σ,7203\n7203,0.04", {"7203": {"7203": 0.04}}),
        ("A,B\n1,-1\n0,1", {"A": {0: 1, 1: 0}, "B": {0: -1, 1: 1}}),
    ],
)
def test_labelled(saved, text, expected):
    frame = series.read_labelled(saved(text))
    assert frame.to_dict() == expected
    assert series.read_labelled(frame).equals(frame)


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        ("membership", "ticker,start,end\nA,2021-01-01,2020-01-01", "line 2: A leaves before"),
        ("membership", "ticker,since when\nA,2021-01-01", "unclear what the dates"),
        ("membership", "a,b\n1,2", "no column named 'ticker'"),
        ("caps", "A,1\nB,-2", "cap of B is negative"),
        ("caps", "A,1\nA,2", "A appears more than once"),
        ("caps", "A,1\nB,lots\nC,3", "'lots' is not a number"),
        ("caps", "ticker,x,y\nA,1,2\nB,3,4", "no column named 'cap'"),
        ("caps", "date,A\n2024-01-31,-1", "line 2: the cap of A on 2024-01-31 is negative"),
        ("macro", "date,X\n2024-01-31,1\n2024-01-31,2", "line 3: X on 2024-01-31 is a duplicate"),
        ("macro", "date,released,X\n2024-01-31,,1", "release date is missing"),
        ("features", "date,ticker,f\n2024-01-31,A,big", "'big' is not a number"),
        ("groups", "ticker,group\nA,Tech\nB,TECH", "line 3: 'TECH' is spelled 'Tech'"),
        ("labelled", "A,1,2\nB,3,4", "needs a header"),
    ],
)
def test_faults_are_named(saved, reader, text, cause):
    with pytest.raises(InputError, match=f"input.csv.*{cause}"):
        getattr(series, f"read_{reader}")(saved(text, "input.csv"))
