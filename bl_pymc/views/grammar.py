"""The grammar of one line: `[source] portfolio = return ± sd @ confidence per unit`.

In place of `=` may stand a bound, a ranking, or words such as 'outperforms B by'.
"""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

from bl_pymc.errors import InputError
from bl_pymc.views import words
from bl_pymc.views.figures import Figures, Qualifiers
from bl_pymc.views.portfolios import Cursor, Names, Terms

NO_SOURCE = "unattributed"


class PlacedLine(str):
    """A line that remembers where it stood in its file, for messages."""

    place = ""

    @classmethod
    def at(cls, place: str, text: str) -> "PlacedLine":
        line = cls(text)
        line.place = place
        return line


@dataclass(frozen=True)
class Statement:
    """One view, in annual terms. What was not stated is NaN."""

    label: str
    terms: Terms
    value: float = math.nan
    sd: float = math.nan
    confidence: float = math.nan
    source: str | None = None
    side: int = 0  # 1 if the return is at least `value`, and -1 if at most
    period_stated: bool = False
    is_excess: bool = False  # over the risk-free rate


@dataclass(frozen=True)
class _Claim:
    """A statement whose returns are still as typed: their unit may come at the end of the line."""

    label: str
    terms: Terms
    returns: tuple[re.Match[str], ...] = ()  # one, or the ends of a range
    side: int = 0
    is_loss: bool = False  # as in 'A falls 2%'


class Line(Cursor):
    def __init__(self, text: str, names: Names, periods_per_year: float | None = None) -> None:
        super().__init__(text, names)
        self.said = Qualifiers(periods_per_year)
        self.is_excess = False

    def statements(self) -> list[Statement]:
        """One, or one for each link of a ranking."""
        source = self._leading_source()
        if not self._at_name():
            if span := self._take(words.LEADING_SPAN):
                self.said.over(span[1])
            self._take(words.OPENING)
        if re.match(rf"[{words.MINUS}]\s", self._rest()):
            raise InputError(
                "the dash may be a bullet or a minus. Remove it, or the space after it."
            )
        claims = self._claims()
        if claims[0].returns or claims[0].side:
            self._qualifiers()
        source = source or self._take(words.BRACKET)
        self._finish("write a view as 'A - B = 2%', then '± 1%' or '@ 60%' if you wish")
        return [self._statement(claim, source[1].strip() if source else None) for claim in claims]

    def _statement(self, claim: _Claim, source: str | None) -> Statement:
        figures = Figures(math.nan, math.nan, math.nan)
        if claim.returns or claim.side:
            figures = self.said.figures(claim.returns, claim.label)
        value = -figures.value if claim.is_loss else figures.value
        said = source, claim.side, bool(self.said.count), self.is_excess
        return Statement(claim.label, claim.terms, value, figures.sd, figures.confidence, *said)

    def _leading_source(self) -> re.Match[str] | None:
        if self._at_name() or not (bracket := self._take(words.BRACKET)):
            return None
        rest = self._rest()
        is_signed_name = not rest[1:2].isspace() and Cursor(rest[1:], self.names)._at_name()
        before_name = self._at_name() or (is_signed_name and rest[0] in "+" + words.MINUS)
        if not before_name and self._sees(words.AFTER_A_FACTOR):
            self.at = 0
            return None
        return bracket

    def _claims(self) -> list[_Claim]:
        if self._at_return() and self._opens_chain():
            return self._chain(self._operand())
        subject = self._subject()
        if verb := self._take(words.COMPARES):
            return [self._comparison(subject, beats=bool(verb["beats"]))]
        verb = self._take(words.EQUALS)
        is_loss = bool(verb and verb["loses"])
        if self._sees(words.BOUND) and not is_loss:
            return self._chain(subject)
        return [self._valued(subject, is_loss=is_loss)] if verb else [subject]

    def _opens_chain(self) -> bool:
        number = self._sees(words.RETURN)
        return bool(number and words.BOUND.match(self.text, number.end()))

    def _subject(self, *, before_margin: bool = False) -> _Claim:
        start = self.at
        terms = self._portfolio(before_margin=before_margin)
        return _Claim(self.text[start : self.at].strip(), terms)

    def _comparison(self, subject: _Claim, *, beats: bool) -> _Claim:
        """'A outperforms B by 2%', or with no margin a ranking of the two."""
        rate = None if self._at_name() else self._sees(words.RISK_FREE)
        if rate and (by := words.BY.match(self.text, rate.end())):
            self.at, self.is_excess = by.end(), True
            return self._valued(subject, is_loss=not beats)
        other = self._subject()
        if self._take(words.BY):
            return self._valued(_difference(subject, other), is_loss=not beats)
        return _link(subject, other, 1 if beats else -1)

    def _valued(self, subject: _Claim, *, is_loss: bool) -> _Claim:
        self._take(words.ABOUT)
        bound = self._take(words.BOUND)
        returns = (None if bound else self._range()) or (self._return(),)
        self._period()
        claim = replace(subject, returns=returns, is_loss=is_loss)
        if is_loss and any(number["sign"] not in (None, "+") for number in returns):
            raise InputError("the words and the minus both say 'less'. Remove one of them.")
        if len(returns) == 1 and (bound := bound or self._take(words.OR_MORE)):
            return _bounded(claim, _side(bound) * (-1 if is_loss else 1))
        return claim

    def _range(self) -> tuple[re.Match[str], ...] | None:
        if not (found := next(filter(None, map(self._take, words.RANGES)), None)):
            return None
        return tuple(filter(None, map(words.RETURN.match, found.group("low", "high"))))

    def _return(self) -> re.Match[str]:
        if not (number := self._take(words.RETURN)):
            place = repr(self._rest()) if self._rest() else "the end"
            raise InputError(
                f"expected a return, such as 2% or 0.02, at {place}. "
                "To compare assets, write 'A - B = 2%'."
            )
        return number

    def _chain(self, first: _Claim) -> list[_Claim]:
        """'A > B > C', 'A >= B + 2%' or '2% <= A <= 5%': a bound for each sign."""
        operands, sides = [first], list[int]()
        while not (sides and self._sees_qualifier()) and (bound := self._take(words.BOUND)):
            sides.append(_side(bound))
            operands.append(self._operand())
        if self._sees(words.BY):
            raise InputError(
                "'by' may give the gap or the least gap. Write 'A - B = 2%' or 'A - B >= 2%'."
            )
        if len(sides) > 1 and any(operand.terms and operand.returns for operand in operands):
            raise InputError("a ranking takes no margins. Give each pair a line: 'A - B >= 2%'.")
        return [_link(*pair, side) for pair, side in zip(pairwise(operands), sides, strict=True)]

    def _sees_qualifier(self) -> bool:
        """'Over' and 'above' may also be the next sign of a ranking."""
        return bool(self._sees(words.SPAN) or self._sees(words.EXCESS))

    def _operand(self) -> _Claim:
        if self._at_return():
            return _Claim("", {}, (self._return(),))
        operand = self._subject(before_margin=True)
        margin = self._sees(words.RETURN)
        return replace(operand, returns=(self._return(),)) if margin and margin["sign"] else operand

    def _qualifiers(self) -> None:
        """The uncertainty and the time unit, in any order."""
        said = self.said
        while True:
            if not said.sd and (found := self._take(words.SD)):
                said.sd = found
            elif not said.confidence and (
                found := next(filter(None, map(self._take, words.CONFIDENCES)), None)
            ):
                said.confidence = found
            elif not self._period():
                return

    def _period(self) -> bool:
        if found := self._take(words.EXCESS):
            self.is_excess = True
        elif found := self._take(words.PERIOD) or self._take(words.LATE_PERIOD):
            self.said.per(found[1])
        elif found := self._take(words.IN_TOTAL):
            self.said.is_total = True
        elif found := self._take(words.LASTING):
            if not self.said.rate:
                raise InputError(f"{found[0].strip()!r} needs a rate before it: '5% a year'.")
        elif found := self._take(words.SPAN):
            self.said.over(found[1])
        return bool(found or self._take(words.ON_AVERAGE))


def _side(bound: re.Match[str]) -> int:
    return 1 if bound["above"] else -1


def _difference(left: _Claim, right: _Claim) -> _Claim:
    terms = dict(left.terms)
    for name, weight in right.terms.items():
        terms[name] = terms.get(name, 0.0) - weight
    taken = f"({right.label})" if list(right.terms.values()) != [1] else right.label
    return _Claim(f"{left.label} - {taken}", terms, right.returns)


def _link(left: _Claim, right: _Claim, side: int) -> _Claim:
    if not left.terms:
        if not right.terms or right.returns:
            raise InputError("a bound needs a portfolio on one side, as in 'A - B >= 2%'.")
        left, right, side = right, left, -side
    if not right.terms:
        return _bounded(replace(left, returns=right.returns), side)
    if right.returns:
        return _bounded(_difference(left, right), side)
    label = f"{left.label} {'>' if side > 0 else '<'} {right.label}"
    return replace(_difference(left, right), label=label, side=side)


def _bounded(claim: _Claim, side: int) -> _Claim:
    """A bound is named with its sign, so that no table can show it as an equation."""
    number = ("-" if claim.is_loss else "") + claim.returns[0][0].strip().removeprefix("+").strip()
    return replace(claim, label=f"{claim.label} {'>=' if side > 0 else '<='} {number}", side=side)
