"""The left side of a view: names of assets, groups and factors, with weights."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from bl_pymc.errors import InputError, listing, suggest
from bl_pymc.views import words
from bl_pymc.views.words import AMOUNT, MINUS, NUMBER, pattern

_QUOTES = {'"': '"', "'": "'", "“": "”", "‘": "’", "„": "“", "`": "`"}
_SIGN = pattern(rf"(?!(?:{words.PLUS_MINUS})\s*[\d.])([{MINUS}+])")
_WEIGHT = pattern(rf"{AMOUNT}(?:\s*/\s*(?P<over>{NUMBER}))?\s*[*×·]?")
_SCALE = pattern(rf"(?P<operator>[*×·/])\s*{AMOUNT}")
_SYMBOL = pattern(rf"(?:\.?$|[{MINUS}+=*×·/)#,;\[±@<>≤≥≦≧⩽⩾]|:(?!\S)|{words.ASIDE})")
_NAME_ENDS = re.compile(rf"{_SYMBOL.pattern}|\s+(?:{words.AFTER_A_NAME})", re.I)
_MARKET = pattern(
    r"(?:(?:the|our|its|my)\s+)?(?:(?:broad(?:er)?|overall|whole|wider|stock|equity)\s+)*"
    rf"(market|benchmark|index)(?:\s+(?:portfolio|index|as\s+a\s+whole))?(?={_NAME_ENDS.pattern})"
)
MARKET = "the market"  # it travels as a factor of this name, until a problem gives it weights
EXCESS = "in excess of cash"  # likewise: 1 for a view from which no risk-free rate is to be taken

type Terms = dict[str, float]


class Factor(str):
    """A factor's name in its brackets, as opposed to an asset's."""


class UnknownNameError(InputError):
    """Worded only when shown: a log may name thousands of tickers that have no prices."""

    def __init__(self, name: str, known: Collection[str], cause: str = "") -> None:
        super().__init__(name, known, cause)
        self.name, self.known, self.cause = name, known, cause

    def __str__(self) -> str:
        if self.cause:
            return self.cause
        hint = suggest(self.name, self.known) or f" Known: {listing(sorted(self.known), 12)}."
        return f"{self.name!r} is not a known asset or group.{hint}"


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


def _fold(name: str) -> str:
    name = re.sub(r"\b(\w)\.(\w)\.(?= )", r"\1\2", name)  # U.S. is US
    return re.sub(
        f"[{MINUS}]", "-", unicodedata.normalize("NFC", " ".join(name.split()))
    ).casefold()


class Cursor:
    """A place in one line of text."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, self.at = text, names, 0

    def members(self) -> list[str]:
        members = [self._name()]
        while not self._sees(words.END) and any(map(self._take_text, ",;+")):
            members.append(self._name())
        self._finish("separate a group's members with commas")
        return members

    def _portfolio(self, depth: int = 0, *, before_margin: bool = False) -> Terms:
        """With `before_margin`, it stops short of the 2% in `A > B + 2%`."""
        terms: Terms = {}
        sign = None if self._at_name() else self._take(_SIGN)  # a name may start with a sign
        while True:
            direction = -1 if sign and sign[1] != "+" else 1
            for name, weight in self._term(depth).items():
                terms[name] = terms.get(name, 0.0) + direction * weight
            if (before_margin and self._at_return()) or not (sign := self._take(_SIGN)):
                return terms

    def _at_return(self) -> bool:
        """Whether a return comes next, as opposed to a weight or a name such as 7203."""
        if not (number := self._sees(words.RETURN)):
            return False
        ahead = Cursor(self.text[number.start("number") :], self.names)
        if self._at_name() or ahead._at_name():
            return False
        ahead = Cursor(self.text[number.end() :], self.names)
        return not (ahead._at_name() or ahead._sees(words.WEIGHTED))

    def _term(self, depth: int) -> Terms:
        weight = 1.0
        if number := self._leading_weight():
            weight = words.amount(number) / _divisor(number["over"] or "1")
        if depth < 20 and not self._at_name() and self._take_text("("):
            terms = self._portfolio(depth + 1)
            if not self._take_text(")"):
                raise InputError("a bracket is opened and never closed.")
        else:
            terms = {self._factor() or self._market() or self._name(): 1.0}
        while scale := self._take(_SCALE):
            weight *= (
                1 / _divisor(scale["number"]) if scale["operator"] == "/" else words.amount(scale)
            )
        return {name: weight * value for name, value in terms.items()}

    def _leading_weight(self) -> re.Match[str] | None:
        """A number that weights what follows, as opposed to a name such as 7203 or 3M."""
        number = _WEIGHT.match(self.text, self.at)
        if number is None:
            return None
        if number[0][-1] in "*×·":
            # In 7203*0.5 the weight comes second.
            is_weight = not (self._at_name() and self._is_last_number(number.end()))
        else:
            # 2 A, 0.5A and 2(A + B) have weights, but an unknown 3M is not three of M.
            is_set_off = number[0][-1].isspace() or not number[0].strip().isdigit()
            is_set_off |= self.text.startswith("(", number.end())
            is_weight = is_set_off and not _SYMBOL.match(self.text, number.end())
            is_weight &= not self._at_name()
        if is_weight:
            self.at = number.end()
        return number if is_weight else None

    def _is_last_number(self, at: int) -> bool:
        number = words.RETURN.match(self.text, at)
        return number is not None and _SYMBOL.match(self.text, number.end()) is not None

    def _factor(self) -> Factor | None:
        bracket = None if self._at_name() else self._take(words.BRACKET)
        return Factor(f"[{bracket[1].strip()}]") if bracket else None

    def _market(self) -> str | None:
        """An asset or a group of that name comes first."""
        found = None if self._at_name() else self._take(_MARKET)
        return (self.names.find(found[1]) or Factor(f"[{MARKET}]")) if found else None

    def _name(self) -> str:
        if name := self._known_name():
            return name
        rest = self._rest()
        if rest[:1] in _QUOTES and (end := rest.find(_QUOTES[rest[0]], 1)) > 0:
            self.at += end + 1
            if name := self.names.find(rest[1:end]):
                return name
            raise UnknownNameError(rest[1:end], self.names.exact)
        ends = rf"(?i)\s[{MINUS}]|[+=*×/),;#<>≤≥±@]|\s(?:{words.AFTER_A_NAME})"
        if not (typed := re.split(ends, rest)[0].strip()):
            raise InputError(
                f"a name is missing before {rest!r}." if rest else "a name is missing."
            )
        first = typed.split()[0].rstrip(":")
        if first != typed and self.names.find(first):
            raise InputError(f"expected '+', '-' or '=' after {first!r}, as in '{first} = 5%'.")
        raise UnknownNameError(typed, self.names.exact)

    def _known_name(self) -> str | None:
        """The longest known name at the cursor, so that BRK-B is never BRK minus B."""
        rest = self._rest()
        for length in range(min(len(rest), self.names.longest + 4), 0, -1):
            if _NAME_ENDS.match(rest, length) and (name := self.names.find(rest[:length].rstrip())):
                self.at += length
                return name
        return None

    def _at_name(self) -> bool:
        start, found = self.at, self._known_name()
        self.at = start
        return found is not None

    def _finish(self, advice: str) -> None:
        if not self._take(words.END):
            raise InputError(f"cannot read {self._rest()!r}: {advice}.")

    def _rest(self) -> str:
        """Skip spaces, and return what is left."""
        rest = self.text[self.at :].lstrip()
        self.at = len(self.text) - len(rest)
        return rest

    def _sees(self, wanted: re.Pattern[str]) -> re.Match[str] | None:
        return wanted.match(self.text, self.at)

    def _take(self, wanted: re.Pattern[str]) -> re.Match[str] | None:
        if match := self._sees(wanted):
            self.at = match.end()
        return match

    def _take_text(self, text: str) -> bool:
        found = self._rest().startswith(text)
        self.at += found * len(text)
        return found


def _divisor(number: str) -> float:
    if not (value := float(number.replace(",", "."))):
        raise InputError("a weight is divided by zero.")
    return value
