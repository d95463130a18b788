"""The numbers of one line, as fractions per year. Doubtful units are questioned here."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from bl_pymc.errors import InputError, notify
from bl_pymc.tables import units
from bl_pymc.views.words import COUNTS, amount

RANGE_COVERS = 0.9
ODD, ABSURD = 0.5, 1.0  # a year, for a number without a unit: a notice, and a question


class Figures(NamedTuple):
    value: float
    sd: float
    confidence: float


@dataclass
class Qualifiers:
    """What a line says beside its return. The sd scales with time as the mean does."""

    periods_per_year: float | None
    sd: re.Match[str] | None = None
    confidence: re.Match[str] | None = None
    rate: float | None = None  # how many of its "per month" make a year
    span: tuple[float, str] | None = None  # likewise of its "over 6 months", and that as typed
    is_total: bool = False  # over that span, in so many words

    @property
    def count(self) -> float | None:
        """Of the line's time unit in a year. Beside a rate, a span says only how long it lasts."""
        return self.rate or (self.span[0] if self.span else None)

    def per(self, word: str) -> None:
        period = units.PERIODS[word.lower()]
        rate = units.per_year(period, self._year(period))
        if self.rate not in (None, rate):
            raise InputError(f"cannot read {word!r}: a view has one time unit.")
        self.rate = rate

    def over(self, text: str) -> None:
        if self.span:
            raise InputError(f"cannot read {text!r}: a view has one horizon.")
        text = re.sub("(?i)^(an? |one )?decade$", "10 years", text)
        first, _, rest = text.lower().replace("-", " ").partition(" ")
        span = units.span(f"{COUNTS.get(first, first)} {rest}".strip(), "its horizon")
        year = self._year(span.length)
        self.span = year / span.periods(year), text

    def _year(self, period: str) -> float:
        if period == "period" and self.periods_per_year is None:
            raise InputError("the length of a period is not known here. Write 'per day' or so.")
        return self.periods_per_year or 252

    def figures(self, returns: Sequence[re.Match[str]], label: str) -> Figures:
        """From one return, the two ends of a range, or none for the zero in `A > B`."""
        if self.rate and self.is_total:
            raise InputError("a return is either a rate or a total. Remove one of the two.")
        found = self._figures(returns, label)
        if returns and self.span and self.span[0] < 1 and not (self.rate or self.is_total):
            notify(
                f"View {label!r}: its return is read as the total over {self.span[1]}, so as "
                f"{100 * abs(found.value):.3g}% a year. Add 'a year' if it is a yearly rate, or "
                "'in total' to insist."
            )
        return found

    def _figures(self, returns: Sequence[re.Match[str]], label: str) -> Figures:
        if self.sd and self.confidence:
            raise InputError("give either '± sd' or '@ confidence', not both.")
        confidence = _share(self.confidence) if self.confidence else math.nan
        if len(returns) == 2:
            return self._range(returns, confidence, label)
        if returns and self.sd:
            _require_like_units(returns[0], self.sd)
        value = self._annual(returns[0], label) if returns else 0.0
        return Figures(value, self._annual(self.sd, label) if self.sd else math.nan, confidence)

    def _range(self, ends: Sequence[re.Match[str]], confidence: float, label: str) -> Figures:
        covers = confidence if self.confidence else RANGE_COVERS
        if self.sd or not 1e-6 < covers < 1 - 1e-6:
            raise InputError(
                "a range is an interval, of 90% or of a stated confidence between 0 and 100%, and "
                "takes no '±'. For two bounds write '5% <= A <= 9%'."
            )
        unit = ends[0]["unit"] or ends[1]["unit"]  # as in 5-9%
        low, high = (self._annual(end, label, unit) for end in ends)
        if not low < high:
            raise InputError("a range goes from a lower return to a higher one.")
        value, sd = (low + high) / 2, (high - low) / 2 / NormalDist().inv_cdf((1 + covers) / 2)
        notify(
            f"View {label!r}: the range {100 * low:g}% to {100 * high:g}% a year is read as a "
            f"{100 * covers:g}% interval, so as {value:.2%} ± {sd:.2%}."
        )
        return Figures(value, sd, math.nan)

    def _annual(self, number: re.Match[str], label: str, unit: str | None = None) -> float:
        annual = amount(number, unit) * (self.count or 1)
        if not (number["unit"] or unit):
            if annual >= ABSURD:
                raise InputError(_question(number))
            if annual >= ODD:
                notify(f"View {label!r}: {_question(number)}")
        return annual if number.groupdict().get("sign") in (None, "+") else -annual


def _require_like_units(value: re.Match[str], sd: re.Match[str]) -> None:
    """In `0.8 ± 0.2%` and `2% ± 0.5`, one unit was probably meant for both numbers."""
    if value["unit"] and not sd["unit"] and amount(sd) > max(amount(value) * 3, 0.2):
        raise InputError(_question(sd))
    if sd["unit"] and not value["unit"] and amount(value) > 50 * amount(sd) > 0:
        if amount(value) > 0.2:
            raise InputError(_question(value))
        notify(f"In '{value[0].strip()} {sd[0].strip()}', {_question(value)}")


def _question(match: re.Match[str]) -> str:
    number, percent = match["number"], f"{100 * amount(match):g}%"
    return (
        f"{number} means {percent}. Write {number}% if that is what you meant, "
        f"or {percent} to insist."
    )


def _share(match: re.Match[str]) -> float:
    if (share := amount(match)) > 1:
        hint = "" if match["unit"] else f" Did you mean {match['number']}%?"
        raise InputError(f"a confidence lies between 0 and 100%, not at {share:.0%}.{hint}")
    return share
