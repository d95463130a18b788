"""Views with no unit: scores, ranks and brokers' ratings, as numbers of which higher is better."""

import re

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.headers import looks_like_number
from bl_pymc.tables.table import Table

ROLES = {
    "score": vocabulary.names("score scores z_score z signal signal_score alpha_score"),
    "rating": vocabulary.names("""
        rating ratings recommendation analyst_rating broker_rating new_rating rating_current
        to_grade reco rec stance
    """),
    "rank": vocabulary.names("rank ranks ranking"),
}
_GRADES = {
    2: "strong_buy conviction_buy top_pick strong_outperform",
    1: """buy outperform outperformer overweight ow accumulate add positive bullish long attractive
        moderate_buy weak_buy speculative_buy long_term_buy trading_buy market_outperform
        mkt_outperform sector_outperform market_outperformer sector_outperformer above_average
        kaufen""",
    0: """hold neutral equal_weight ew market_perform sector_perform peer_perform perform in_line
        market_weight sector_weight market_performer sector_performer fair_value average mixed
        mkt_perform halten""",
    -1: """sell underperform underperformer underweight uw reduce trim negative bearish short avoid
        cautious moderate_sell weak_sell trading_sell market_underperform sector_underperform
        market_underperformer sector_underperformer below_average verkaufen""",
    -2: "strong_sell conviction_sell strong_underperform",
}
GRADES = {word: float(grade) for grade, text in _GRADES.items() for word in vocabulary.names(text)}
_UNRATED = vocabulary.names("""
    not_rated unrated no_rating nr not_covered suspended rating_suspended coverage_suspended
    restricted under_review
""")
# As in 'rank (1 = best)' and 'rating (higher is better)'.
_DIRECTION = re.compile(
    r"[(\[]\s*(?:(?P<low>[01]|low(?:er|est)?)|[1-9]\d*|high(?:er|est)?)\s*(?:=|:|is\s)?\s*(?:the )?"
    r"(?:(?P<good>best|better|top|(?:strong )?buy)|worst|worse|bottom|(?:strong )?sell)\b",
    re.I,
)


def read_scores(table: Table, columns: dict[str, int], wanted: np.ndarray) -> tuple[Array, Array]:
    """Each `wanted` row's score or NaN, and whether it is a rating."""
    scores, is_rating = np.full(len(wanted), np.nan), np.zeros(len(wanted), bool)
    for role in (role for role in ROLES if role in columns):
        rows = wanted & np.isnan(scores)
        if rows.any():
            scores[rows], in_words = _column(table.rows(rows), columns[role], role)
            is_rating[rows] = (in_words | (role == "rating")) & ~np.isnan(scores[rows])
    return scores, is_rating


def _column(table: Table, column: int, role: str) -> tuple[Array, np.ndarray]:
    codes, texts = pd.factorize(table.texts(column))
    is_number = np.array([looks_like_number(text) and not is_missing(text) for text in texts])
    grades = np.full(len(texts), np.nan)
    for code in np.flatnonzero(~is_number):
        word = vocabulary.key(re.sub(r"^\d\s*[-.:=]\s*|\s*\(\d\)$", "", text := texts[code]))
        if word in GRADES:
            grades[code] = GRADES[word]
        elif word not in _UNRATED and not is_missing(text):
            cause = (
                f"{text[:40]!r} is not a rating that is understood. Write strong buy, buy, hold, "
                "sell or strong sell, a usual synonym such as overweight, or a number."
            )
            raise table.error((codes == code).argmax(), cause, column)
    scores, numeric = grades[codes], is_number[codes]
    if numeric.any():
        numbers = table.rows(numeric).numbers([column])[column]
        scores[numeric] = numbers * _direction(table, column, role, numbers)
    return scores, ~numeric


def _direction(table: Table, column: int, role: str, numbers: Array) -> int:
    """1 if higher numbers are better, and −1 if lower ones are."""
    name = table.names[column]
    if stated := _DIRECTION.search(name):
        return -1 if bool(stated["low"]) == bool(stated["good"]) else 1
    if role == "rank":
        raise InputError(
            f"{table.name}, column {name!r}: it is not known whether a low rank is good or bad. "
            "Name the column 'rank (1 = best)' or 'rank (1 = worst)'."
        )
    if role == "rating" and numbers.min() >= 0:
        notify(
            f"{table.name}, column {name!r}: of the ratings {listing(np.unique(numbers), 5)}, the "
            "higher is read as the better. If 1 is a strong buy, as in I/B/E/S, name the column "
            "'rating (1 = best)'."
        )
    return 1
