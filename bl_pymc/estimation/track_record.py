"""Scoring dated views against the returns that followed them."""

from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, checked_keywords, notify
from bl_pymc.estimation.dated import as_date
from bl_pymc.market.calendars import up_to
from bl_pymc.market.prices import as_prices
from bl_pymc.market.rosters import read_groups
from bl_pymc.tables import units
from bl_pymc.views.files import read_track_record
from bl_pymc.views.universe import Universe

FEWEST_RETURNS = 10  # to measure a portfolio's volatility, unless a year has fewer
ABSURD = 12  # standard deviations between a stated outcome and the prices' own


@checked_keywords
def score(
    record: Any,
    prices: Any,
    *,
    horizon: int | str | None = None,
    as_of: Any = None,
    groups: Any = None,
) -> tuple[tuple[Any, ...], ...]:
    """Each past view's source, its error, the noise in its outcome, and the date of that.

    A view is judged by its portfolio's mean return over the periods after its date. That mean's
    noise is the portfolio's volatility, over the year to the horizon's end, divided by √horizon.
    Views whose horizon has not ended by `as_of` are left out.

    Parameters
    ----------
    record : a file or a frame
        Columns `date`, `source` and `view` (text, such as "MSFT - IBM = 2%"). Optionally
        `horizon`, and `realised`: the return over the horizon, in place of the prices' own.
    horizon : periods of the prices, or text such as "3 months", optional
        For rows that state none. By default a month.
    groups
        As in `Problem.from_prices`.
    """
    panel, rows = as_prices(prices), read_track_record(record)
    if as_of is not None:
        panel = up_to(panel, as_date(as_of, "as_of"))
    close, year = panel.close, panel.periods_per_year
    usual = _periods("1 month" if horizon is None else horizon, year)
    named = None if groups is None else read_groups(groups)
    universe = Universe(close.columns, named, periods_per_year=year)

    scored, spans, unmeasured = [], [], 0
    for row in rows.itertuples():
        place = f"The track record's view of {row.date:%Y-%m-%d} by {row.source}"
        try:
            view = universe.equality(row.view)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        weights = pd.Series(view.terms).sort_index()
        periods = usual if pd.isna(row.horizon) else _periods(row.horizon, year)
        bars = close[weights.index].dropna()
        start = bars.index.searchsorted(row.date, side="right")
        if (end := start + periods) > len(bars):
            continue
        if start == 0:
            raise InputError(f"{place} comes before the first prices of its assets.")
        first = max(0, min(start - 1, end - 1 - max(round(year), 12)))
        returns = bars.iloc[first:end].pct_change().iloc[1:] @ weights
        if len(returns) < np.clip(year, 3, FEWEST_RETURNS):
            unmeasured += 1
            continue
        mean, noise = returns.iloc[-periods:].mean(), returns.std() / np.sqrt(periods)
        if abs(row.realised / periods - mean) > ABSURD * noise and abs(row.realised) >= 0.5:
            raise InputError(
                f"{place} has a realised return of {row.realised:.0%}, where the prices give "
                f"{mean * periods:.1%}. If {row.realised:g}% was meant, write it so."
            )
        mean = mean if pd.isna(row.realised) else row.realised / periods
        scored.append((row.source, view.value - mean * year, noise * year, bars.index[end - 1]))
        spans.append(((row.source, *weights.items()), start, end))

    if unmeasured:
        notify(f"Left out {unmeasured} past views with too few prices to measure a volatility.")
    if not scored:
        raise InputError("No view in the track record has reached the end of its horizon.")
    if unfinished := len(rows) - len(scored) - unmeasured:
        notify(f"Left out {unfinished} past views whose horizon the prices do not cover yet.")
    _warn_of_overlap(spans)
    return tuple(zip(*scored, strict=True))


def _periods(horizon: Any, year: float) -> int:
    return max(1, round(units.span(horizon, "horizon").periods(year)))


def _warn_of_overlap(spans: list[tuple[Any, int, int]]) -> None:
    table = pd.DataFrame(spans, columns=["view", "start", "end"]).sort_values("start")
    shared = table.groupby("view", sort=False)["end"].shift() - table["start"]
    if overlapping := int((shared > (table["end"] - table["start"]) / 4).sum()):
        notify(
            f"{overlapping} past views overlap the same source's last view on that portfolio. "
            "They are treated as independent, which overstates what the record shows. "
            "A log of views, given as `views`, allows for it."
        )
