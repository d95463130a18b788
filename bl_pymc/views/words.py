"""The words and signs in which views are written, as patterns."""

import re

from bl_pymc.errors import InputError
from bl_pymc.tables import units


def pattern(text: str) -> re.Pattern[str]:
    return re.compile(rf"\s*(?:{text})", re.I)


def _any(phrases: str) -> str:
    """Any of these comma-separated patterns, as whole words."""
    choices = sorted(re.split(r",\s*", phrases.strip()), key=len, reverse=True)
    return rf"(?:{'|'.join(choices).replace(' ', r'\s+')})(?![^\W\d])"


def amount(match: re.Match[str], unit: str | None = None) -> float:
    """A matched `AMOUNT`, in its own unit or else in `unit`."""
    scale = units.Unit(units.SHARES.get((match["unit"] or unit or "").lower()))
    if scale == units.BASIS_POINTS and re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"]):
        raise InputError(f"{match['number']} is ambiguous: write it without the comma.")
    value = float(match["number"].replace(",", "."))
    if value > 1e15:
        raise InputError(f"{match['number']} is too large.")
    return scale.apply(value)


MINUS = "-−–—‐‑"
NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
SHARE = rf"%|(?a:{units.any_of(units.SHARES)})"
AMOUNT = rf"(?P<number>{NUMBER})\s*(?P<unit>{SHARE})?"
PLUS_MINUS = rf"±|\+/?[{MINUS}]"
_ANY_RETURN = rf"[{MINUS}+]?\s*{NUMBER}\s*(?:{SHARE})?"

_WILL = _any(
    "will, should, would, shall, to, (?:is|are) (?:expected|going|likely|forecast|set) to, expected"
)
_BEATS = _any("out-?performs?, beats?, outpaces?, exceeds?, do(?:es)? better than")
_TRAILS = _any("under-?performs?, lags?(?: behind)?, trails?, do(?:es)? worse than")
_GAINS = _any("""
    returns?, yields?, earns?, makes?, delivers?, be, is, are, equals?,
    (?:has|have) an? (?:expected )?return, gains?, rises?, grows?, (?:go |goes |be |is )?up
""")
_LOSES = _any("loses?, falls?, drops?, declines?, (?:go |goes |be |is )?down")
_OR_EQUAL = "(?: or equal to)?"
_AT_LEAST = _any(
    f"at least, no(?:t)? less than, (?:more|greater|higher|better) than{_OR_EQUAL}, above, over"
)
_AT_MOST = _any(
    f"at most, no(?:t)? more than, (?:less|lower|worse) than{_OR_EQUAL}, below, under(?!-)"
)
_ABOUT = _any("about, around, roughly, approximately")
_SD = _any("plus or minus, give or take, sd, std, stdev, sigma, standard deviation, uncertainty")
_SURE = _any("confidence(?: level| interval)?, confident, conf, sure, certainty, CI, interval")
_JOIN = rf"[,;(]?\s*(?:{_any('with(?: an?)?, at')}\s*)?"
_IS = r"\s*(?:of\s|[:=])?\s*"
_LINKS = _any("by, with, at, between, from, in, per, next")

AFTER_A_NAME = "|".join(
    [_WILL, _BEATS, _TRAILS, _GAINS, _LOSES, _AT_LEAST, _AT_MOST, _SD, _SURE, _LINKS]
)
ASIDE = rf"\((?:{PLUS_MINUS}|(?:with\s)?(?:{_ANY_RETURN}\s*)?{_SURE}|{_SD}\s*[:=]?\s*\d)"
SAYS_SOMETHING = re.compile(rf"[=<>≤≥:]|\s(?:{AFTER_A_NAME})", re.I)  # beyond a portfolio

OPENING = pattern(
    _any("(?:(?:I|we) )?(?:expect|think|believe)(?: that)?, (?:the )?(?:expected )?return o[fn]")
)
BRACKET = pattern(r"\[([^\]]+)\]")
# What shows a bracket at the start of a line to be a factor, and not a source.
AFTER_A_FACTOR = pattern(rf"$|[=<>≤≥*×/:#]|[{MINUS}+][\s\[]|{AFTER_A_NAME}")
# What shows a number to be a weight, beside a name.
WEIGHTED = pattern(rf"""[*×·"'“]|/\s*\d|(?!{ASIDE})\(|\[[^\]]+\]\s*[-+<>±@]""")

COMPARES = pattern(rf"(?:{_WILL}\s*)?(?:(?P<beats>{_BEATS})|{_TRAILS})")
BY = pattern(_any("by"))
EQUALS = pattern(
    rf"==?(?![<>])|:|(?:{_WILL}\s*)?(?:(?P<loses>{_LOSES})|{_GAINS})(?:\s*(?:of\s|by\s|=|:))?"
    rf"|{_WILL}(?=\s*\d)|in(?=\s*[\[(])|(?=between\s|from\s)"
)
BOUND = pattern(rf"(?P<above>>=?|=>|[≥≧⩾]|{_AT_LEAST})|<=?|=<|[≤≦⩽]|{_AT_MOST}")
OR_MORE = pattern(rf"or\s+(?:(?P<above>{_any('more, better, higher')})|{_any('less, lower')})")
ABOUT = pattern(rf"~|≈|{_ABOUT}")

RETURN = pattern(rf"(?P<sign>[{MINUS}+])?\s*{AMOUNT}")
RANGES = [
    pattern(form.format(f"(?P<low>{_ANY_RETURN})", f"(?P<high>{_ANY_RETURN})"))
    for form in (
        r"[\[(]\s*{}\s*(?:[,;]|to|\.\.)\s*{}\s*[\])]",
        r"between\s+{}\s*and\s*{}",
        r"(?:from\s+)?{}\s*(?:to|\.\.\.?|…|(?<!e)[" + MINUS + r"])\s*{}",
    )
]
SD = pattern(rf"(?:\(?(?:{PLUS_MINUS})|{_JOIN}{_SD}{_IS})\s*{AMOUNT}(?:\s*\))?")
CONFIDENCES = [
    pattern(rf"{_JOIN}{AMOUNT}\s*{_SURE}(?:\s*\))?"),
    pattern(rf"(?:@\s*|{_JOIN}{_SURE}{_IS}){AMOUNT}(?:\s*{_SURE})?(?:\s*\))?"),
]
PERIOD = pattern(rf"(?:(?:per|an?|each|every)\s+|/\s*)?((?a:{units.any_of(units.PERIODS)}))")
COUNTS = {"five": 5, "seven": 7, "eight": 8, "nine": 9, "ten": 10, "eleven": 11, "fifteen": 15}
COUNTS |= {"eighteen": 18, "twenty": 20, "thirty": 30}
_COUNT = rf"\d+(?:\.\d+)?[- ]?|(?:an?|one|two|three|four|six|twelve|{'|'.join(COUNTS)})[- ]"
_OVER = r"(?:(?:over|in|within|for|during)\s+(?:the\s+)?(?:(?:next|coming|following)\s+)?|next\s+)"
_SPAN = (
    rf"{_OVER}(?:an?\s+(?={_COUNT}))?((?:{_COUNT})?(?:trading |calendar )?[a-z]+)"
    r"(?:\s+(?:horizon|period))?"
)
# How long a rate lasts, in words that give no length by which to divide a total.
LASTING = pattern(
    rf",?\s*(?:{_OVER}(?:(?:long|medium|short|near)(?:er)?[- ](?:term|run)"
    rf"|(?:\d+\s*(?:to|[{MINUS}])\s*\d+|few|several)\s+years)|(?:through|until)\s+20\d\d)"
)
SPAN = pattern(rf",?\s*{_SPAN}")
LATE_PERIOD = pattern(rf"[,(]{PERIOD.pattern}\)?")  # as in 'over 10 years, annualised'
LEADING_SPAN = pattern(rf"{_SPAN}\s*[,:]?")
ON_AVERAGE = pattern(rf",?\s*{_any('on average')}")
IN_TOTAL = pattern(rf",?\s*{_any('in total, in all, cumulative(?:ly)?')}")
_RATE = r"(?:the\s+)?" + _any("cash(?: rate)?, risk[- ]?free(?: rate)?, rf, t-?bills")
RISK_FREE = pattern(_RATE)
EXCESS = pattern(
    rf"[,(]?\s*(?:{_any('over, above, in excess of, excess(?: returns?)? over')}\s*{_RATE}"
    rf"|{_any('(?:in )?excess(?: returns?)?')})(?:\s*\))?"
)
END = pattern(r"[.;]?\s*(?:#.*)?$")
