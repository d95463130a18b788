import pandas as pd
import pytest

from bl_pymc.errors import Notice
from bl_pymc.tables.cells import BadCell
from bl_pymc.tables.dates import parse_dates
from bl_pymc.tables.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error")


def days(*cells, **options):
    stamps = parse_dates(pd.Series(cells), ReadOptions(**options), "file")
    return [str(day) for day in stamps.astype("datetime64[D]")]


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-03-31", "2024/3/31", "2024.03.31", "20240331", "2024年3月31日", "2024. 3. 31."],
        *["31/03/2024", "3/31/2024", "3/31/24", "31.03.24", "31-03-2024"],
        *["31 Mar 2024", "31-MAR-24", "31MAR2024", "March 31st, 2024", "Sun, 31 Mar 2024"],
        *["31. März 2024", "31 mars 2024", "31 de marzo de 2024"],
        *["2024-03-31T23:59:59.5Z", "2024-03-31 00:00:00+09:00", "3/31/2024 4:00 PM"],
        *["2024-03", "03/2024", "202403", "2024M03", "Mar 2024", "Mar-24", "2024Q1", "Q1 2024"],
        *[45382, 45382.5, 20240331, 1711843200, 1711843200000],
    ],
)
def test_spellings(cell):
    assert days(cell) == ["2024-03-31"]


def test_two_digit_years():
    assert days("31/12/99", "03/01/00") == ["1999-12-31", "2000-01-03"]


def test_one_date_settles_the_column():
    assert days("03/04/2020", "13/04/2020")[0] == "2020-04-03"
    assert days("03/04/2020", "03/13/2020")[0] == "2020-03-04"
    assert days("03.04.2020") == ["2020-04-03"]


def test_an_open_order_is_asked_for():
    with pytest.raises(BadCell) as raised:
        days("01/01/2020", "03/04/2020")
    assert raised.value.row == 1
    assert "--dayfirst or --monthfirst" in raised.value.cause
    assert days("03/04/2020", dayfirst=True) == ["2020-04-03"]
    assert days("03/04/2020", dayfirst=False) == ["2020-03-04"]


def test_a_file_that_shows_its_order_keeps_it():
    with pytest.warns(Notice, match="month first after all"):
        assert days("03/04/2020", "03/13/2020", dayfirst=True)[0] == "2020-03-04"


SYDNEY = pd.date_range("2024-01-08 10:00", periods=7, freq="h", tz="Australia/Sydney")
TOKYO = pd.bdate_range("2024-01-08", periods=10, tz="Asia/Tokyo")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2023-02-29"], "not a day of the calendar"),
        (["2024-01-31 25:00"], "not a date"),
        (["12.5"], "not a date"),
        (["13/04/2020", "04/14/2020"], "opposite orders"),
        (["24-01-29", "24-01-30", "24-01-31"], "may start with its year"),
        (["2020-12-04", "13/04/2020"], "swapped day and month"),
        (TOKYO.tz_convert("UTC"), "Sunday to Thursday.*--timezone"),
        (SYDNEY.tz_convert("UTC").astype(str), "across midnight.*--timezone"),
    ],
)
def test_refusals(cells, cause):
    with pytest.raises(BadCell, match=cause):
        days(*cells)


def test_the_market_zone_puts_bars_on_their_day():
    assert days(*TOKYO.tz_convert("UTC"), timezone="Asia/Tokyo") == days(*TOKYO)
    utc = SYDNEY.tz_convert("UTC").astype(str)
    assert set(days(*utc, timezone="Australia/Sydney")) == {"2024-01-08"}
    assert days("2024-01-08 00:00:00+00:00", timezone="America/New_York") == ["2024-01-08"]
