"""A spec's caps, where they come from a fund's holdings of an earlier date."""

from pathlib import Path

import numpy as np
import pandas as pd

from bl_pymc.errors import collected_notices, notify
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.drift import Closes, drifted, stale_caps
from bl_pymc.market.as_of import stated_date
from bl_pymc.market.caps import read_caps
from bl_pymc.market.converted import caps_beside
from bl_pymc.market.panel import Prices
from bl_pymc.specs.document import Document


def caps_beside_benchmark(spec: Document, prices: Prices) -> pd.Series | None:
    """The caps, drifted as the benchmark is, if one dated file is both. Other old caps are named.

    Left behind, the prior would bet against whatever had risen in the benchmark since.
    """
    file = spec.source(spec.section("prior").get("weights"))
    if not isinstance(file, Path):
        return None
    with collected_notices():  # a doubt about the date matters only to a benchmark
        date = spec.read(stated_date, spec.section("prior")["weights"], what="The caps")
    as_of = spec.section("estimation").get("as_of")
    close = prices.close.loc[: as_of and as_date(as_of, "as_of")]
    if date is None or close.empty or date >= close.index[-1]:
        return None
    benchmark = spec.source(spec.section("weights").get("benchmark"))
    is_both = isinstance(benchmark, Path) and benchmark.resolve() == file.resolve()
    with collected_notices():  # they come when the caps are read to be used
        caps = read_caps(file, prices.tickers, **spec.reading) if is_both else None
    if not isinstance(caps, pd.Series) or date < close.index[0]:
        for remark in stale_caps(date, close.index[-1]):
            notify(remark)
        return None
    caps = caps_beside(file, prices, **spec.reading)
    if isinstance(caps, pd.DataFrame):  # converted at each date's rates
        caps = caps.loc[:date].iloc[-1]
    notify(f"The caps are the benchmark's weights of {date:%Y-%m-%d}, and were drifted like them.")
    values = close.ffill().reindex(columns=caps.index).to_numpy(float).T
    closes = Closes.of(pd.DatetimeIndex(close.index), values, np.arange(len(caps)))
    then, now = closes.values[:, closes.on(date)], closes.values[:, -1]
    return pd.Series(drifted(caps.to_numpy(float), then, now), caps.index)
