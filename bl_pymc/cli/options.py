"""The flags that every command that reads files shares."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter


@Parameter(name="*", group=Group("Reading files", sort_key=90))
@dataclass(frozen=True, kw_only=True)
class Reading:
    """Answers to what a file may leave open.

    Parameters
    ----------
    dayfirst
        Whether 03/04/2020 is 3 April or March 4, where no date in the file shows it.
    decimal
        The decimal mark, '.' or ',', where no number in the file shows it.
    encoding
        The code page of files that are not Unicode, such as cp1251.
    sheet
        The sheet to read from workbooks. For one file only, write book.xlsx#Sheet.
    timezone
        The market's zone, such as Asia/Tokyo, for times that are stamped in another.
    stamps
        Whether a bar is dated by its start or by its end. By default the dates show it.
    """

    dayfirst: Annotated[bool | None, Parameter(negative="--monthfirst")] = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as keywords for any reader."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@Parameter(name="*", group=Group("Returns, spikes and currencies", sort_key=89))
@dataclass(frozen=True, kw_only=True)
class HistoryFlags:
    """What goes with --prices.

    Parameters
    ----------
    returns
        Files of returns, or folders of them, in place of prices.
    returns_unit
        percent, fraction or bps, for returns that state no unit; by default it is inferred. For log
        returns: log, or 'log percent'.
    spikes
        Whether to keep a price that jumps and comes back within five days, or to blank it.
    fx
        Rates of exchange by date: the ECB's file, or tables of pairs such as EURUSD.
    base_currency
        The currency, such as USD, to which prices, holdings and targets are converted, unhedged.
    currencies
        A table of ticker and currency, or one code for all, for prices that do not state theirs.
        Pence are GBX.
    """

    returns: Annotated[list[Path] | None, Parameter(consume_multiple=True, negative=())] = None
    returns_unit: str | None = None
    spikes: Literal["keep", "blank"] | None = None
    fx: Annotated[list[Path] | None, Parameter(consume_multiple=True, negative=())] = None
    base_currency: str | None = None
    currencies: Path | None = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as keywords for `read_prices`."""
        return {name: value for name, value in asdict(self).items() if value is not None}
