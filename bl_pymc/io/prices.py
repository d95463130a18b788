"""Price files and frames, read into one checked panel."""

from typing import Any

import pandas as pd

from bl_pymc.prices import Prices


def read_prices(source: Any) -> Prices:
    """Read long or wide tables of adjusted daily prices."""
    sources = source if isinstance(source, list | tuple) else [source]
    frames = [
        s if isinstance(s, pd.DataFrame) else pd.read_csv(s, engine="pyarrow") for s in sources
    ]
    table = pd.concat(frames)
    if "date" in table:
        table = table.set_index(pd.to_datetime(table.pop("date")))
    if "ticker" not in table:
        return Prices(table.sort_index())
    wide = table.pivot(columns="ticker")
    return Prices(**{field: wide[field].astype(float) for field in wide.columns.unique(0)})


def as_prices(source: Any) -> Prices:
    return source if isinstance(source, Prices) else read_prices(source)
