"""Scoring dated views against the returns that followed them."""

from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, notify
from bl_pymc.estimation.dated import as_date
from bl_pymc.market.prices import as_prices
from bl_pymc.market.rosters import read_groups
from bl_pymc.views.files import read_track_record
from bl_pymc.views.parsing import parse_views

FEWEST_RETURNS = 10  # to measure a portfolio's volatility


def score(
    record: Any,
    prices: Any,
    *,
    horizon: int | None = None,
    as_of: Any = None,
    groups: Any = None,
) -> tuple[tuple[Any, ...], ...]:
    """Each past view's source, its error, and the noise in the return that it is judged by.

    A view is judged by its portfolio's mean return over the periods after its date. That mean's
    noise is the portfolio's volatility, over the year to the horizon's end, divided by √horizon.
    Views whose horizon has not ended by `as_of` are left out.

    Parameters
    ----------
    record : a file or a frame
        Columns `date`, `source` and `view` (text, such as "MSFT - IBM = 2%"). Optionally
        `horizon`, and `realised`: the return over the horizon, in place of the prices' own.
    horizon : int, optional
        In periods of the prices, for rows that state none. By default a month.
    groups
        As in `Problem.from_prices`.
    """
    panel, rows = as_prices(prices), read_track_record(record)
    close = panel.close if as_of is None else panel.close.loc[: as_date(as_of, "as_of")]
    year = panel.periods_per_year
    usual = labels.count(max(1, round(year / 12)) if horizon is None else horizon, "horizon", 1)
    named = None if groups is None else read_groups(groups)

    scored, spans = [], []
    for row in rows.itertuples():
        place = f"The track record's view of {row.date:%Y-%m-%d} by {row.source}"
        try:
            view = parse_views(row.view, close.columns, groups=named)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if view.q is None:
            raise InputError(f"{place} states no return: {row.view!r}.")
        weights = view.P.iloc[0][lambda w: w != 0]
        periods = usual if pd.isna(row.horizon) else int(row.horizon)
        bars = close[weights.index].dropna()
        start = bars.index.searchsorted(row.date, side="right")
        if start + periods > len(bars):
            continue
        if start == 0:
            raise InputError(f"{place} comes before the first prices of its assets.")
        first = max(0, min(start - 1, start + periods - 1 - round(year)))
        returns = bars.iloc[first : start + periods].pct_change().iloc[1:] @ weights
        if len(returns) < FEWEST_RETURNS:
            raise InputError(f"{place} has too few prices around it to measure its volatility.")
        mean = returns.iloc[-periods:].mean() if pd.isna(row.realised) else row.realised / periods
        error_and_noise = np.ravel(view.q)[0] - mean * year, returns.std() * year / np.sqrt(periods)
        scored.append((row.source, *error_and_noise))
        spans.append(((row.source, *weights.items()), start, start + periods))

    if not scored:
        raise InputError("No view in the track record has reached the end of its horizon.")
    if unfinished := len(rows) - len(scored):
        notify(f"Left out {unfinished} past views whose horizon the prices do not cover yet.")
    _warn_of_overlap(spans)
    return tuple(zip(*scored, strict=True))


def _warn_of_overlap(spans: list[tuple[Any, int, int]]) -> None:
    table = pd.DataFrame(spans, columns=["view", "start", "end"]).sort_values("start")
    shared = table.groupby("view", sort=False)["end"].shift() - table["start"]
    if overlapping := int((shared > (table["end"] - table["start"]) / 4).sum()):
        notify(
            f"{overlapping} past views overlap the same source's last view on that portfolio. "
            "They are treated as independent, which overstates what the record shows."
        )
