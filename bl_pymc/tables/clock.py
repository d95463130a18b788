"""Times of day and their zones, which matter only for the day that a bar falls on."""

import datetime as dt
import re
from functools import lru_cache

import numpy as np
import pandas as pd

from bl_pymc.tables.cells import BadCell

STAMP = "datetime64[us]"
CLOCK = re.compile(
    r"(?:T|,? +)([01]?\d|2[0-3]):([0-5]\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?"
    r" ?(Z|UTC|GMT)? ?(?:([-+])(\d\d):?(\d\d)?|[A-Z]{2,5})?$",
    re.I,
)


@lru_cache(maxsize=2**12)
def time_of_day(text: str) -> tuple[dt.timedelta, dt.timedelta | None]:
    """The time in a text that `CLOCK` matches, and its offset from UTC if it states one."""
    hour, minute, second, half, utc, sign, offset_hours, offset_minutes = CLOCK.findall(text)[0]
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    time = dt.timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0))
    if not sign:
        return time, dt.timedelta() if utc else None
    offset = dt.timedelta(hours=int(offset_hours), minutes=int(offset_minutes or 0))
    return time, -offset if sign == "-" else offset


def market_time(stamps: np.ndarray, offsets: np.ndarray, timezone: str | None) -> np.ndarray:
    """The clock as written, unless it states its offset and the market's zone is given."""
    index = pd.DatetimeIndex(stamps)
    # Midnight throughout is a date that a program has dressed up as a time.
    if np.isnat(offsets).all() or index.dropna().is_normalized:
        return stamps
    if timezone is None:
        _refuse_foreign_clock(index, offsets)
        return stamps
    local = pd.DatetimeIndex(stamps - offsets, tz="UTC").tz_convert(timezone).tz_localize(None)
    return np.where(np.isnat(offsets), stamps, local.to_numpy(STAMP))


def _refuse_foreign_clock(index: pd.DatetimeIndex, offsets: np.ndarray) -> None:
    """Tokyo's Monday starts on Sunday in UTC, and New York's session spans India's midnight."""
    fix = "Give the market's zone, as in --timezone Asia/Tokyo (timezone=)."
    late = (offsets <= np.timedelta64(0, "s")) & (index.hour >= 10)
    sundays, weekend = late & (index.day_of_week == 6), index.day_of_week >= 5
    if sundays.any() and not (late & index.day_of_week.isin([4, 5])).any() and late.sum() >= 5:
        cause = "the times run from Sunday to Thursday, so their dates may be a day early."
        raise BadCell(int(sundays.argmax()), f"{cause} {fix}")
    in_utc = late & (offsets == np.timedelta64(0, "s")) & (index.minute != 59)
    if in_utc.sum() >= 3 and index[in_utc].is_month_end.all() and (in_utc & weekend).any():
        cause = "the times lie on each month's eve, so their dates may be a whole month early."
        raise BadCell(int(in_utc.argmax()), f"{cause} {fix}")
    hours = set(index.dropna().hour)
    if {23, 0} <= hours and 2 < len(hours) <= 18:  # more hours, and the market never closes
        cause = "a trading session runs across midnight, and would be cut in two."
        raise BadCell(int((index.hour == 0).argmax()), f"{cause} {fix}")
