"""Dated values, joined to trading dates as of the day they became known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, require_known
from bl_pymc.labels import Array

# By a series' usual spacing in days: the period a value describes, and the days from that
# period's end until the slower of the common releases (US personal income, advance GDP) is out.
RELEASES = ((300, "Y", 90), (80, "Q", 31), (25, "M", 31), (5, "D", 7), (0, "D", 1))
PERIOD_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "D": "date"}


def as_date(value: Any, what: str) -> pd.Timestamp:
    """A day. Text is year first; a whole number is a year."""
    try:
        date = pd.Timestamp(str(value) if isinstance(value, int) else value)
    except (TypeError, ValueError):
        date = pd.NaT
    if pd.isna(date) or (isinstance(value, str) and not value.strip()[:4].isdigit()):
        raise InputError(f"{what} must be a date such as 2020-12-31, not {value!r}.")
    return date.tz_localize(None).normalize()


def last_needed(value: Any, what: str) -> pd.Timestamp | None:
    """`as_date`, of a date that may be left out."""
    return None if value is None else as_date(value, what)


def known_on(dates: pd.DatetimeIndex, values: pd.DataFrame | pd.Series) -> Array:
    """The last value on or before each date; NaN before the first."""
    values = values.sort_index(kind="stable").ffill()
    values = values[~values.index.duplicated(keep="last")]
    return values.reindex(dates, method="ffill").to_numpy(dtype=float)


def released(
    macro: pd.DataFrame, dates: pd.DatetimeIndex, lags: int | Mapping[str, int] | None
) -> tuple[Array, list[str]]:
    """Each series as known on each date, (d, dates), and a note on the lags that were assumed."""
    if not isinstance(lags, Mapping):
        lags = {} if lags is None else dict.fromkeys(macro.columns, lags)
    for name in lags:
        require_known(name, list(macro.columns), "series in macro_lags:")
    rows, assumed = [], []
    for name, column in macro.items():
        series = column.dropna()
        if name in lags:
            release = series.index + pd.Timedelta(days=lags[name])
        elif macro.attrs.get("dated_by") == "release":
            release = series.index
        else:
            period, days = _usual_release(series)
            ends = series.index.to_period(period).end_time.normalize()
            release = ends + pd.Timedelta(days=days)
            assumed.append(f"{name} {days} day{'s' * (days > 1)} after its {PERIOD_NAMES[period]}")
        rows.append(known_on(dates, series.set_axis(release)))
    note = f"Macro values count as released: {', '.join(assumed)}. Set macro_lags to change this."
    return np.array(rows), [note] if assumed else []


def _usual_release(series: pd.Series) -> tuple[str, int]:
    spacing = np.median(np.diff(series.index) / np.timedelta64(1, "D")) if len(series) > 1 else 30
    # A monthly series spread over daily rows moves only when the month does.
    moves, new_month = np.diff(series) != 0, np.diff(series.index.month) != 0
    if moves.sum() >= 3 and new_month[moves].all():
        spacing = max(spacing, 30)
    # Nor does a slower one, repeated to fill a table, come out any sooner.
    gaps = np.diff(series.index[1:][moves]) / np.timedelta64(1, "D")
    for days in (365.25 / 12, 365.25 / 4, 365.25):
        steps = np.maximum(1, np.round(gaps / days))
        if len(gaps) >= 2 and (np.abs(gaps - steps * days) < 5).all():
            spacing = max(spacing, days)
    return next((period, days) for least, period, days in RELEASES if spacing >= least)
