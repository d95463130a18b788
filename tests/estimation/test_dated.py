import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError
from bl_pymc.estimation.dated import as_date, released

DAYS = pd.date_range("2020-01-01", "2021-12-31")


def first_known(dates, dated, lags=None, spread=False, **attrs):
    """The day on which the value dated `dated` enters a regression."""
    series = pd.Series(np.arange(len(dates), dtype=float), dates)
    frame = (series.asfreq("D").ffill() if spread else series).to_frame("x")
    frame.attrs = attrs
    values = released(frame, DAYS, lags)[0][0]
    return f"{DAYS[np.argmax(values >= series[dated])]:%Y-%m-%d}"


@pytest.mark.parametrize(
    ("frequency", "dated", "known"),
    [
        ("B", "2020-06-01", "2020-06-02"),
        ("W-SAT", "2020-06-06", "2020-06-13"),
        ("MS", "2020-06-01", "2020-07-31"),
        ("ME", "2020-06-30", "2020-07-31"),
        ("QS", "2020-04-01", "2020-07-31"),
        ("YS", "2020-01-01", "2021-03-31"),
    ],
)
def test_values_wait_for_their_release(frequency, dated, known):
    assert first_known(pd.date_range("2016", "2022", freq=frequency), dated) == known


@pytest.mark.parametrize("rows", ["MS", "B", "D"])
@pytest.mark.parametrize(
    ("frequency", "dated", "known"),
    [
        ("QS", "2020-04-01", "2020-07-31"),
        ("QE", "2020-06-30", "2020-07-31"),
        ("YS", "2020-01-01", "2021-03-31"),
    ],
)
def test_repeating_a_value_does_not_bring_its_release_forward(rows, frequency, dated, known):
    dates = pd.date_range("2016", "2022", freq=frequency)
    series = pd.Series(np.arange(len(dates), dtype=float), dates)
    rows = "ME" if (rows, frequency) == ("MS", "QE") else rows
    values = released(series.asfreq(rows, "ffill").to_frame("x"), DAYS, None)[0][0]
    assert f"{DAYS[np.argmax(values >= series[dated])]:%Y-%m-%d}" == known


def test_lags_can_be_stated_and_release_dates_need_none():
    months = pd.date_range("2019", "2022", freq="MS")
    assert first_known(months, "2020-06-01", {"x": 35}) == "2020-07-06"
    assert first_known(months, "2020-06-01", 0) == "2020-06-01"
    assert first_known(months, "2020-06-01", dated_by="release") == "2020-06-01"
    assert first_known(months, "2020-06-01", spread=True) == "2020-07-31"
    with pytest.raises(InputError, match="macro_lags: 'y'"):
        first_known(months, "2020-06-01", {"y": 1})


@pytest.mark.parametrize("text", ["03/04/2020", "2020-13-01", "soon", ""])
def test_an_ambiguous_or_impossible_date_is_refused(text):
    with pytest.raises(InputError, match="start must be a date"):
        as_date(text, "start")
