"""A log of dated views, as returns, price targets, scores or ratings, as people keep it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, counted, notify
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.named import best_header, named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table
from bl_pymc.views import ratings, words
from bl_pymc.views.columns import LEVELS, horizons, view_texts
from bl_pymc.views.files import is_file
from bl_pymc.views.targets import ROLES, read_targets, require

_DATED = "view_date issued issue_date date_issued published report_date announced anndats day"
# In a table of views, a `period` is the time unit of a return.
_DATE = vocabulary.names(
    " ".join([*(n for n in vocabulary.SURE_DATE if "period" not in n), _DATED])
)
_ROLES = {"date": _DATE, **ROLES, **ratings.ROLES}


@dataclass(frozen=True, eq=False, repr=False)
class ViewLog:
    """A log of dated views, oldest first. Make one with `read_view_log`, and give it as `views=`.

    Parameters
    ----------
    rows : DataFrame
        Each view's `date`, `source`, `horizon`, `line` in its file, and `kind`. A "return" has its
        `view` in words. A "target" has a `ticker`, a `target` and perhaps a `price`. A "score" or
        a "rating" has its portfolio in `view`, and a `score` of which higher is better.
    origin : str
        The file, as messages name it.
    halflife : float or None
        The age in years at which evidence on a source counts half.

    Examples
    --------
    >>> import pandas as pd
    >>> import bl_pymc as bl
    >>> ratings = {"date": ["2024-01-05", "2024-03-01"], "rating": ["Overweight", "Hold"]}
    >>> log = bl.read_view_log(pd.DataFrame(ratings).assign(source="desk", ticker="IBM"))
    >>> log.rows["score"].tolist()
    [1.0, 0.0]
    """

    rows: pd.DataFrame
    origin: str  # the file, as messages name it before a line's number
    halflife: float | None = None  # of evidence, in years

    def __repr__(self) -> str:
        dates, sources = self.rows["date"], self.rows["source"].nunique()
        return (
            f"ViewLog: {counted(len(dates), 'view')} by {counted(sources, 'source')}, "
            f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
        )


def read_view_log(source: Any, *, halflife: float | str | None = None, **reading: Any) -> ViewLog:
    """Read a log of dated views, from which a model learns how far to believe each source.

    Parameters
    ----------
    source : path, open file or DataFrame
        A table with the columns `date` and `source`, and either a `view` in words, or a `ticker`
        beside a `return`, a price `target`, a `score` or a `rating`. It may also have `horizon`,
        `price`, and the columns of any table of views. Returns are per year unless they say
        otherwise. Scores and ratings have no unit, and higher is better.
    halflife : float or str, optional
        Evidence of this age, in years or as text such as "18 months", counts half. By default it
        never fades.
    **reading
        How to read an ambiguous file, as for `read_prices`.

    Returns
    -------
    ViewLog

    Examples
    --------
    >>> import pandas as pd
    >>> import bl_pymc as bl
    >>> ratings = {"date": ["2024-01-05", "2024-03-01"], "rating": ["Overweight", "Hold"]}
    >>> log = bl.read_view_log(pd.DataFrame(ratings).assign(source="desk", ticker="IBM"))
    >>> log
    ViewLog: 2 views by 1 source, 2024-01-05 to 2024-03-01
    """
    return _read(one_table(source, ReadOptions(**reading), "The view log"), halflife)


def as_log(views: Any, *, halflife: float | str | None = None, **reading: Any) -> ViewLog | None:
    """`views` as a log if it is one, or is a table with a column of dates."""
    if isinstance(views, ViewLog):
        return views if halflife is None else ViewLog(views.rows, views.origin, _years(halflife))
    table = _dated_table(views, ReadOptions(**reading))
    if table is None and halflife is not None:
        raise InputError("Only the evidence in a log can fade, and these views have no dates.")
    return None if table is None else _read(table, halflife)


def _dated_table(views: Any, options: ReadOptions) -> Table | None:
    if not (isinstance(views, pd.DataFrame) or hasattr(views, "to_pandas") or is_file(views)):
        return None
    start = None
    if hasattr(views, "read"):
        if not (hasattr(views, "seekable") and views.seekable()):
            return None
        start = views.tell()
    try:
        table = one_table(views, options, "The views")
    except InputError:  # lines of text need not be a table, and their reader names any fault
        return None
    finally:
        if start is not None:
            views.seek(start)
    columns = best_header(table, _ROLES)[1]
    return table if "date" in columns and len(columns) > 1 else None


def _years(halflife: float | str | None) -> float | None:
    if isinstance(halflife, str):
        span = units.span(halflife, "The half-life of evidence", "year")
        return span.periods(252) / 252
    return None if halflife is None else labels.number(halflife, "The half-life", above=0)


def _read(table: Table, halflife: float | str | None) -> ViewLog:
    table, columns = named_columns(table, _ROLES, ["date"])
    dates = table.dates(columns["date"]).astype("datetime64[D]")
    require(table, ~np.isnat(dates), "the date is missing.", columns["date"])
    rows = pd.DataFrame({"date": dates, "line": table.cells.index})
    rows["source"] = table.categories(columns["source"]) if "source" in columns else ""
    rows["horizon"] = pd.Series(horizons(table, columns), dtype=object)
    rows = rows.assign(**read_targets(table, columns))
    rows = _with_views(rows, table, columns)
    if dates[0] > dates[-1] and rows["date"].is_monotonic_decreasing:
        rows = rows[::-1]  # newest first, so within a day too
    rows = rows.sort_values("date", kind="stable", ignore_index=True)
    return ViewLog(rows, table.origin, _years(halflife))


def _with_views(rows: pd.DataFrame, table: Table, columns: dict[str, int]) -> pd.DataFrame:
    """`rows` with their `kind`, `view` and `score`. A target or a return comes before a score."""
    scoring = {role: i for role, i in columns.items() if role in ratings.ROLES}
    columns = {role: i for role, i in columns.items() if role not in scoring}
    untargeted = rows["target"].isna().to_numpy()
    has_words = "view" in columns or {"ticker", "return"} <= columns.keys()
    named = {"view": columns.get("ticker", 0)} | columns
    in_words = untargeted & has_words
    rows = rows.assign(kind=np.where(untargeted, "return", "target"), view="", score=np.nan)
    if scoring and columns.keys() & {"view", "ticker"}:
        in_words = in_words & _states_return(table, columns)
        scores, is_rating = ratings.read_scores(table, scoring, untargeted & ~in_words)
        if (scored := ~np.isnan(scores)).any():
            rows["score"] = scores
            rows.loc[scored, "kind"] = np.where(is_rating[scored], "rating", "score")
            rows.loc[scored, "view"] = _portfolios(table.rows(scored), named)
    if in_words.any():
        read = named | (scoring if rows["score"].notna().any() else {})
        rows.loc[in_words, "view"] = view_texts(table.rows(in_words), read)
    blank = untargeted & (rows["view"] == "").to_numpy()
    if blank.all():
        raise InputError(
            f"{table.name}: a log needs a `view`, or a `ticker` and a `target`, `return`, `score` "
            "or `rating`."
        )
    if blank.any():
        roles = [role for role in ("target", "return", *scoring) if role in columns | scoring]
        first = table.error(int(blank.argmax()), f"the {' or '.join(roles)} is missing.")
        notify(f"{first} Left out {blank.sum()} such rows.")
    return rows[~blank]


def _states_return(table: Table, columns: dict[str, int]) -> np.ndarray:
    found = np.zeros(len(table.cells), bool)
    for role in (role for role in (*LEVELS, "view") if role in columns):
        if role in ("low", "high") and "return" in columns:
            continue
        codes, texts = pd.factorize(table.texts(columns[role]))
        says = words.SAYS_SOMETHING.search if role == "view" else lambda text: not is_missing(text)
        found |= np.array([bool(says(text)) for text in texts])[codes]
    return found


def _portfolios(table: Table, columns: dict[str, int]) -> np.ndarray:
    """What each score speaks of: a ticker, or a portfolio such as `A - B`."""
    texts = table.texts(columns["view"])
    if "ticker" in columns:
        texts = np.where(texts == "", table.texts(columns["ticker"]), texts)
    require(table, texts != "", "the ticker is missing.", columns["view"])
    if "versus" not in columns:
        return texts
    versus = table.texts(columns["versus"])
    return np.where(versus == "", texts, texts + " - (" + versus + ")")
