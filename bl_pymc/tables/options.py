"""The options and the limits that every reader shares."""

import codecs
import zoneinfo
from dataclasses import dataclass

from bl_pymc.errors import InputError

MAX_BYTES = 4 * 2**30  # of one file, once unpacked
MAX_CELLS = 500_000_000  # of one table, and of dates × tickers
MAX_COLUMNS = 100_000
# Market data packs 3 to 10 times. A file that unpacks far more is refused as soon as it shows.
MAX_EXPANSION = 100
EXPANSION_ALLOWANCE = 64 * 2**20


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file may leave open. See `read_prices` for their meaning.

    One set serves all the files of a run, so a file that shows its own convention keeps it.
    """

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    stamps: str | None = None

    def __post_init__(self) -> None:
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be true or false, not {self.dayfirst!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.stamps not in (None, "start", "end"):
            raise InputError(f"stamps must be 'start' or 'end', not {self.stamps!r}.")
        try:
            codecs.decode(b"", self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Common ones: cp1252, cp1251, gbk, cp932."
            ) from None
        try:
            if self.timezone is not None:
                zoneinfo.ZoneInfo(self.timezone)
        except (LookupError, OSError, TypeError, ValueError):
            raise InputError(
                f"Unknown time zone {self.timezone!r}. Write it as Asia/Tokyo or America/New_York."
            ) from None


def require_within(size: int, limit: int, name: str, unit: str) -> None:
    if size > limit:
        raise InputError(f"{name} is too large: it has over {limit:,} {unit}, which is the limit.")
