import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market import series

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

JAN, JUL = "2024-01-02", "2024-07-01"


@pytest.mark.parametrize(
    "text",
    [
        f"date,ticker,action\n{JUL},B,remove\n{JAN},A,add\n{JAN},B,add\n{JUL},C,add",
        f"Effective Date,Symbol,What\n{JAN},A;B,Addition\n{JUL},B,Deletion\n{JUL},C,Addition",
        f'date,added,removed\n{JAN},"A,B",\n{JUL},C,B',
        f"date,ticker,in\n{JAN},A,1\n{JAN},B,1\n{JAN},C,0\n{JUL},B,0\n{JUL},C,1",
        f"date,ticker,member\n{JAN},A,True\n{JAN},B,True\n{JUL},A,True\n{JUL},C,True",
        f"date,A,B,C\n{JAN},1,1,0\n{JUL},1,0,1",
    ],
)
def test_membership_as_a_log_or_flags(saved, text):
    spells = series.read_membership(saved(text)).to_csv(index=False, header=False).split()
    assert spells == [f"A,{JAN},", f"B,{JAN},2024-06-30", f"C,{JUL},"]


def test_a_removal_alone_says_that_it_was_a_member(saved):
    with pytest.warns(Notice, match="members from the start"):
        spells = series.read_membership(saved(f"date,ticker,action\n{JUL},BF.B,drop"), ["BF-B"])
    assert spells.to_csv(index=False, header=False).split() == ["BF-B,,2024-06-30"]


@pytest.mark.parametrize(
    "text",
    [
        "ticker,group,share\nA,X,\nB,X,0.25\nB,Y,0.75",
        "Symbol,Sector,Weight\nA,X,100\nB,X,25\nB,Y,75",
        "asset,class,%\nA,X,100\nB,X,25\nB,Y,75",
        "ticker,X,Y\nA,1,0\nB,25%,75%",
    ],
)
def test_groups_with_shares(saved, text):
    groups = series.read_groups(saved(text))
    assert groups == series.read_groups(groups) == {"X": {"A": 1, "B": 0.25}, "Y": {"B": 0.75}}


@pytest.mark.parametrize(
    "text",
    [
        "ticker,cap,unit\nA,1.5,T\nB,500,B",
        "ticker,cap\n,USD bn\nA,1500\nB,500",
        "date,A,B\nunit,bn,mn\n2024-01-31,1500,500000",
        "A,1.5,tn\nB,500,bn",
        "Ticker,Market Cap (USD bn)\nA,1.5 trillion\nB,500",
        "ticker,cap,multiplier\nA,1500,1e9\nB,500000,1000000",
        ",A (bn),B (mn)\n202401,1500,500000",
        "month,ticker,cap,scale\n202401,A,1.5,trillions\n202401,B,500,billions",
    ],
)
def test_caps_in_units(saved, text):
    caps = series.read_caps(saved(text))
    assert dict(caps if caps.ndim == 1 else caps.loc["2024-01-31"]) == {"A": 1.5e12, "B": 5e11}


@pytest.mark.parametrize("column", ["currency", "unit"])
def test_caps_in_several_currencies_are_named(saved, column):
    with pytest.warns(Notice, match="nothing was converted"):
        series.read_caps(saved(f"ticker,cap,{column}\nA,1,USD\nB,150,JPY"))


def test_a_row_of_units_under_a_vectors_header(saved):
    frame = series.read_labelled(saved("asset,mean\n,% per month\nA,0.5"))
    assert (frame["mean"]["A"], frame.attrs["period"]) == (0.005, "month")


def test_a_matrix_header_in_another_case(saved):
    frame = series.read_labelled(saved("Asset,b,a\nA,0,1\nB,2,0"))
    assert frame.to_dict() == {"A": {"A": 1, "B": 0}, "B": {"A": 0, "B": 2}}


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        ("groups", "ticker,group\nA,\nB,", "column 'group' is empty"),
        ("groups", "ticker,group,share\nA,X,-1", "line 2.*between 0 and 1"),
        ("caps", "ticker,cap,unit\nA,1,B\nB,2,heaps", "line 3.*'heaps' is not a unit"),
        ("caps", ",A,B\nn/a,1,2\n202402,3,4\n202403,5,6", "line 2.*date is missing"),
        ("membership", f"date,ticker,action\n{JAN},A,add\n{JUL},A,rename", "line 3.*neither"),
        ("membership", f"date,ticker,action\n{JAN},A,add\n{JAN},A,drop", "both in and out"),
    ],
)
def test_faults(saved, reader, text, cause):
    with pytest.raises(InputError, match=cause):
        getattr(series, f"read_{reader}")(saved(text))
