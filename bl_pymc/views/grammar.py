"""The grammar of one view: `[source] portfolio = return ± sd @ confidence per unit`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from bl_pymc.errors import InputError, listing, suggest

NO_SOURCE = "unattributed"
PERIODS = {
    word: periods
    for periods, words in {
        1: "year yearly annually annum p.a. pa",
        4: "quarter quarterly",
        12: "month monthly",
        52: "week weekly",
        252: "day daily",
    }.items()
    for word in words.split()
}

_MINUS = "-−–—‐‑"
_QUOTES = {'"': '"', "'": "'", "“": "”", "‘": "’", "„": "“", "`": "`"}
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_AMOUNT = rf"(?P<number>{_NUMBER})\s*(?P<unit>%|percent\b|pp\b|bps?\b)?"

_SIGN = re.compile(rf"\s*([{_MINUS}+])")
_FACTOR = re.compile(rf"\s*{_AMOUNT}(?:\s*/\s*(?P<over>{_NUMBER}))?\s*[*×·]?", re.I)
_SCALE = re.compile(rf"\s*(?P<operator>[*×·/])\s*{_AMOUNT}", re.I)
_NAME_ENDS = re.compile(rf"\s*(?:$|[{_MINUS}+=*×·/)#,;]|\[)")
_RETURN = re.compile(rf"\s*(?P<sign>[{_MINUS}+])?\s*{_AMOUNT}", re.I)
_SD = re.compile(rf"\s*(?:±|\+/?[{_MINUS}])\s*{_AMOUNT}", re.I)
_CONFIDENCE = re.compile(rf"\s*@\s*{_AMOUNT}(?:\s*confidence\b)?", re.I)
_PERIOD = re.compile(rf"\s*(?:per\s|an?\s|/)?\s*({'|'.join(map(re.escape, PERIODS))})(?!\w)", re.I)
_SOURCE = re.compile(r"\s*\[([^\]]+)\]")
_END = re.compile(r"\s*;?\s*(?:#.*)?$")

type Terms = dict[str, float]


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


class Names:
    """The known names. A view is matched against them, so a name may hold any character."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = set(names)
        self.by_folded: dict[str, list[str]] = {}
        for name in sorted(self.exact):
            self.by_folded.setdefault(_fold(name), []).append(name)
        self.longest = max(map(len, self.exact), default=0)

    def find(self, typed: str) -> str | None:
        """The name as typed, or the only one that differs from it in case, dashes or spaces."""
        if typed in self.exact:
            return typed
        near = self.by_folded.get(_fold(typed), [])
        return near[0] if len(near) == 1 else None

    def unknown(self, typed: str) -> InputError:
        hint = suggest(typed, self.exact) or f" Known: {listing(sorted(self.exact), 12)}."
        return InputError(f"{typed!r} is not a known asset or group.{hint}")


def _fold(name: str) -> str:
    return re.sub(f"[{_MINUS}]", "-", " ".join(name.split())).casefold()


class Line:
    """A cursor over one line of text."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, self.at = text, names, 0

    def statement(self) -> Statement:
        source = None if self._known_name(peek=True) else self._take(_SOURCE)
        start = self.at
        if re.match(rf"[{_MINUS}]\s", self._rest()):
            raise InputError(
                "the dash may be a bullet or a minus. Remove it, or the space after it."
            )
        terms = self._portfolio()
        label = self.text[start : self.at].strip()
        value, sd, confidence = self._numbers() if self._take_text("=") else (math.nan,) * 3
        source = source or self._take(_SOURCE)
        self._finish("write a view as 'A - B = 2%', then '± 1%' or '@ 60%' if you wish")
        return Statement(label, terms, value, sd, confidence, source[1].strip() if source else None)

    def members(self) -> list[str]:
        members = [self._name()]
        while not _END.match(self.text, self.at) and any(map(self._take_text, ",;+")):
            members.append(self._name())
        self._finish("separate a group's members with commas")
        return members

    def _portfolio(self, depth: int = 0) -> Terms:
        terms: Terms = {}
        # A name may itself start with a sign.
        sign = None if self._known_name(peek=True) else self._take(_SIGN)
        while True:
            direction = -1 if sign and sign[1] != "+" else 1
            for name, weight in self._term(depth).items():
                terms[name] = terms.get(name, 0.0) + direction * weight
            if not (sign := self._take(_SIGN)):
                return terms

    def _term(self, depth: int) -> Terms:
        weight = 1.0
        if factor := self._leading_factor():
            weight = _amount(factor) / _divisor(factor["over"] or "1")
        if depth < 20 and not self._known_name(peek=True) and self._take_text("("):
            terms = self._portfolio(depth + 1)
            if not self._take_text(")"):
                raise InputError("a bracket is opened and never closed.")
        else:
            terms = {self._name(): 1.0}
        while scale := self._take(_SCALE):
            weight *= 1 / _divisor(scale["number"]) if scale["operator"] == "/" else _amount(scale)
        return {name: weight * value for name, value in terms.items()}

    def _leading_factor(self) -> re.Match[str] | None:
        """A number that weights what follows, as opposed to a name such as 7203 or 3M."""
        factor = _FACTOR.match(self.text, self.at)
        if factor is None:
            return None
        if factor[0][-1] in "*×·":
            # In 7203*0.5 the weight comes second.
            is_weight = not (self._known_name(peek=True) and self._is_last_number(factor.end()))
        else:
            # 2 A, 0.5A and 2(A + B) have weights, but an unknown 3M is not three of M.
            is_set_off = factor[0][-1].isspace() or not factor[0].strip().isdigit()
            is_set_off |= self.text.startswith("(", factor.end())
            is_weight = is_set_off and not _NAME_ENDS.match(self.text, factor.end())
            is_weight &= not self._known_name(peek=True)
        if is_weight:
            self.at = factor.end()
        return factor if is_weight else None

    def _is_last_number(self, at: int) -> bool:
        number = _RETURN.match(self.text, at)
        return number is not None and _NAME_ENDS.match(self.text, number.end()) is not None

    def _name(self) -> str:
        if name := self._known_name():
            return name
        rest = self._rest()
        if rest[:1] in _QUOTES and (end := rest.find(_QUOTES[rest[0]], 1)) > 0:
            self.at += end + 1
            if name := self.names.find(rest[1:end]):
                return name
            raise self.names.unknown(rest[1:end])
        if comparison := re.search(r"\s(?:[<>]=?|[≤≥])\s", rest.split("#")[0]):
            raise InputError(
                f"a view is an equation, so it cannot hold {comparison[0].strip()!r}. "
                "For 'A beats B by 2%' write 'A - B = 2%'."
            )
        typed = re.split(rf"\s[{_MINUS}]|[+=*×/),;#]", rest)[0].strip()
        if not typed:
            raise InputError(
                f"a name is missing before {rest!r}." if rest else "a name is missing."
            )
        first = typed.split()[0].rstrip(":")
        if first != typed and self.names.find(first):
            raise InputError(f"expected '+', '-' or '=' after {first!r}, as in '{first} = 5%'.")
        raise self.names.unknown(typed)

    def _known_name(self, *, peek: bool = False) -> str | None:
        """The longest known name at the cursor, so that BRK-B is never BRK minus B."""
        rest = self._rest()
        for length in range(min(len(rest), self.names.longest + 4), 0, -1):
            if _NAME_ENDS.match(rest, length) and (name := self.names.find(rest[:length].rstrip())):
                self.at += 0 if peek else length
                return name
        return None

    def _numbers(self) -> tuple[float, float, float]:
        if not (value := self._take(_RETURN)):
            raise InputError(
                "'=' must be followed by a return, such as 2% or 0.02. "
                "To compare assets, write 'A - B = 2%'."
            )
        period = self._take(_PERIOD)
        sd = self._take(_SD)
        period = period or self._take(_PERIOD)
        confidence = self._take(_CONFIDENCE)
        period = period or self._take(_PERIOD)
        if confidence and (sd or self._take(_SD)):
            raise InputError("give either '± sd' or '@ confidence', not both.")
        periods = PERIODS[period[1].lower()] if period else 1
        sign = -1 if value["sign"] not in (None, "+") else 1
        if sd and value["unit"] and not sd["unit"] and _amount(sd) > max(_amount(value) * 3, 0.2):
            raise _unit_missing(sd)
        return (
            sign * _fraction(value, periods),
            _fraction(sd, periods) if sd else math.nan,
            _share(confidence) if confidence else math.nan,
        )

    def _finish(self, advice: str) -> None:
        if not self._take(_END):
            raise InputError(f"cannot read {self._rest()!r}: {advice}.")

    def _rest(self) -> str:
        """Skip spaces, and return what is left."""
        rest = self.text[self.at :].lstrip()
        self.at = len(self.text) - len(rest)
        return rest

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
        return match

    def _take_text(self, text: str) -> bool:
        found = self._rest().startswith(text)
        self.at += found * len(text)
        return found


def _amount(match: re.Match[str]) -> float:
    unit = (match["unit"] or "").lower()
    if unit.startswith("bp") and re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"]):
        raise InputError(f"{match['number']} is ambiguous: write it without the comma.")
    value = float(match["number"].replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{match['number']} is too large.")
    return value / (10_000 if unit.startswith("bp") else 100 if unit else 1)


def _divisor(number: str) -> float:
    if not (value := float(number.replace(",", "."))):
        raise InputError("a weight is divided by zero.")
    return value


def _fraction(match: re.Match[str], periods: int) -> float:
    """A return or its sd, per year. Both scale with time, because both describe the mean."""
    annual = _amount(match) * periods
    if annual >= 1 and not match["unit"]:
        raise _unit_missing(match)
    return annual


def _unit_missing(match: re.Match[str]) -> InputError:
    number, percent = match["number"], f"{100 * _amount(match):g}%"
    return InputError(
        f"{number} means {percent}. Write {number}% if that is what you meant, "
        f"or {percent} to insist."
    )


def _share(match: re.Match[str]) -> float:
    if (share := _amount(match)) > 1:
        hint = "" if match["unit"] else f" Did you mean {match['number']}%?"
        raise InputError(f"a confidence lies between 0 and 100%, not at {share:.0%}.{hint}")
    return share
