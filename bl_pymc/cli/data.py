"""`bl-pymc data`: show what was understood."""

import io
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bl_pymc.cli.options import HistoryFlags, Reading


def data(
    files: Annotated[list[Path] | None, Parameter(negative=())] = None,
    /,
    *,
    history: HistoryFlags | None = None,
    reading: Reading | None = None,
) -> None:
    """Check prices or returns, and print them as CSV: adjusted closes, oldest first.

    Parameters
    ----------
    files
        Price files, or folders of them.
    """
    from bl_pymc.market.prices import read_prices
    from bl_pymc.tables.output import csv_text

    keywords = (history or HistoryFlags()).keywords() | (reading or Reading()).keywords()
    table = read_prices(files or None, **keywords).to_frame()
    volume = table["volume"].dropna()
    if ((volume % 1 == 0) & (volume < 2**53)).all():
        table["volume"] = table["volume"].astype("Int64")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the console's code page
    print(csv_text(table), end="", flush=True)
