"""What a column of assumptions holds, as far as its heading says."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

# The first that fits decides, so "return per unit of risk" is no return.
_ROLES = {
    "other": r"sharpe|ratio|yield|duration|beta|skew\w*|kurt\w*|drawdown|dd|c?var|change|chg|diff"
    r"\w*|delta|percentile|pctl|\d+(?:st|nd|rd|th)|p\d+|\w*quartile|uncertainty|error|fees?|corr\w*"
    r"|downside|contribution|growth|valuation|ret(?:urn)? (?:to |per |unit |of )*(?:risk|vol)"
    r"|risk (?:free|adj\w*)|active|income|dividends?|cumul\w*|rho|ρ|covar\w*",
    "volatility": r"vol(?:a|s|ty)?|volat\w*|st(?:an|andar)?d? ?dev\w*|stdv?|sd|s d"
    r"|sigma|σ|risk(?! prem)",
    "return": r"returns?|rets?|re?tr?n|e ?r|mean|median|mu|μ|arith\w*|geo|geom\w*|compound\w*|cagr"
    r"|(?:risk )?premi\w+|rendite|rendement|^(?:tr|cma|nominal)$",
    "min": r"min|minimum|lower|low?|floor|lb",
    "max": r"max|maximum|upper|high|hi|ceiling|(?<!market )(?<!mkt )cap|ub",
    "range": r"ranges?|bands?|bandwidth|tolerance|bounds|limits|corridor|plusminus",
    "weight": r"saa|weights?|weighting|wt|wgt|policy|target|benchmark|bmk?|alloc\w*|strategic"
    r"|neutral",
}
_PATTERNS = {role: re.compile(rf"\b(?:{words})\b") for role, words in _ROLES.items()}
# All that may stand beside a role's word in a heading that cannot be an asset's name.
_QUALIFIERS = re.compile(
    r"\b(?:exp|expected|ann|annual\w*|total|nominal|forecast|assumed|average|avg|in|p a|of|y|yrs?"
    r"|years?|percent|pct|allow\w+|permi\w+|rebalanc\w+|bound|limit|asset|\d+"
    r"|long term)\b"
)
_ASIDES = re.compile(
    r"(?:(?:net|gross) of|after|before) fees|incl\w* \w+|growth rate|(?<=compound )growth"
)
_TRAITS = {
    "arithmetic": r"arith\w*|simple",
    "compound": r"geo|geom\w*|comp|cmpd|compound\w*|cagr|median|ret(?:urn)? g",
    "real": r"real|after inflation|inflation adjusted",
    "excess": r"excess|premi\w+|over cash",
    "past": r"hist\w*|past|prior|previous|prev|last|trailing|reali[sz]ed|actual|old",
    "current": r"current|actual|held|market|mkt|proposed|optim\w+|tactical|taa",
    "policy": r"saa|policy|target|benchmark|bmk?|strategic|neutral",
    "total": r"total|nominal",
    "gross": r"gross|before fees",
    "part": r"price|currency|fx|alpha|roll\w*|carry|tracking|specific|residual|semi|group"
    r"|capital (?:gains?|return)",
    "relative": r"active|relative|deviation|(?:under|over) ?weights?",
    "scenario": r"bull|bear|upside|optimistic|pessimistic|stress\w*|best|worst",
}
_COUNTS = {"one": "1", "three": "3", "five": "5", "seven": "7", "ten": "10", "fifteen": "15"}
_COUNTS |= {"twenty": "20", "thirty": "30"}
# A note may name a kind of average only to say that the table's is the other.
_CONTRAST = re.compile(
    r"(?i)\b(?:not|rather than) (?:arith|geom|compound)\w*"
    r"|(?:arith|geom|compound)\w* [^.;]{0,30}?(?:be|are|is) (?:\w+ )?(?:lower|less|higher)[^.;]*"
)
_BASES = {
    "excess": r"excess returns?|returns? (?:are )?(?:in excess of|over cash)|^(?:\w+ )?risk premi",
    "real": r"real (?:expected )?returns?|returns? (?:are )?(?:in )?real(?! estate| asset)",
}


@lru_cache(maxsize=2**12)
def folded(text: str) -> str:
    text = re.sub(r"±|\+ ?/? ?-", " plusminus ", re.sub(r"[¹²³⁴-⁹]", "", text))
    text = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[yY])", " ", text)
    text = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))
    text = re.sub(rf"\b({'|'.join(_COUNTS)})(?= year)", lambda word: _COUNTS[word[1]], text)
    return re.sub(r"\b(?:50th percentile|p ?50)\b", "median", text)


def roles(text: str) -> list[str]:
    words = _ASIDES.sub("", folded(text))
    return [role for role, pattern in _PATTERNS.items() if pattern.search(words)]


def is_heading(text: str) -> bool:
    """Whether it names a figure and nothing else, as 'Absolute Return' and 'Low Vol' do not."""
    rest, found = folded(text), set(roles(text))
    for pattern in (*_PATTERNS.values(), _QUALIFIERS):
        rest = pattern.sub("", rest)
    is_mixed = "other" in found or (len(found) > 1 and bool(found & {"return", "volatility"}))
    return bool(found) and not is_mixed and not rest.strip()


def averages_in(note: str) -> str:
    """Its words for the kinds of average that it says the returns are."""
    return " ".join(re.findall(r"(?i)(?:arith|geom|compound|cagr)\w*", _CONTRAST.sub("", note)))


def basis_of(titles: Sequence[str], heads: Sequence[str]) -> str:
    """Either "excess" or "real", where a table's title says so and none of its columns does."""
    plain = [t for t in map(folded, titles) if not re.search(r"total|nominal|ratio\b|add|plus", t)]
    for trait, pattern in _BASES.items():
        is_titled = any(re.match(rf"(?:\w+ ){{0,5}}(?:{pattern})", title) for title in plain)
        if is_titled and not any(Heading(head).says(trait) for head in heads):
            return trait
    return ""


@dataclass(frozen=True)
class Heading:
    """A column's own words, those that span it and its neighbours, and its table's titles."""

    own: str
    above: str = ""
    titles: Sequence[str] = ()  # the nearest first
    basis: str = ""  # a trait that its table's title gives to all returns

    def __str__(self) -> str:
        return f"{self.above} {self.own}".strip()

    @property
    def role(self) -> str | None:
        if side := re.search(r"\b(under|over) ?weights?\b", folded(self.own)):
            return "min" if side[1] == "under" else "max"
        own, above = roles(self.own), roles(self.above)
        if above[:1] == ["range"] and folded(self.own) in ("from", "to"):
            return "min" if folded(self.own) == "from" else "max"
        if {"min", "max", "range"} & {*own, *above}:  # as in Max active weight
            own, above = (roles(re.sub("(?i)active", "", text)) for text in (self.own, self.above))
        if not (own or above):  # as in Standard over Deviation
            own = [role for role in roles(str(self)) if role not in ("min", "max")]
        if re.search(r"\b(?:cap|high|low)\b", folded(self.own)) and not is_heading(self.own):
            own = [role for role in own if role not in ("min", "max")]  # as in Large Cap
        both = {*own, *above}
        if both & {"min", "max", "range"} and both & {"return", "volatility"}:
            return "other"  # a forecast's own range, and no limit on weights
        if own == ["return"] and above[:1] in (["other"], ["volatility"]):
            return "return" if re.search("ret", folded(self.own)) else above[0]
        if {"min", "max"} <= set(own):
            return "range"
        if both:
            return (own or above)[0]
        if _QUALIFIERS.sub("", folded(str(self))).strip() not in ("", "value"):
            return None
        named = next(filter(None, map(roles, self.titles)), [])
        if named in (["return"], ["volatility"], ["weight"]):
            return named[0]
        is_forecast = re.search(r"exp|forecast|\d (?:y|yrs?|years?)\b", folded(str(self)))
        return "return" if is_forecast else None

    def says(self, trait: str) -> bool:
        if trait == self.basis and not self.says("total"):
            return True
        return re.search(rf"\b(?:{_TRAITS[trait]})\b", folded(str(self))) is not None

    @property
    def averaging(self) -> str | None:
        """Either "arithmetic" or "compound", by the nearest words that name just one."""
        for text in (self.own, self.above, *map(averages_in, self.titles)):
            kinds = [kind for kind in ("arithmetic", "compound") if Heading(text).says(kind)]
            if len(kinds) == 1:
                return kinds[0]
        return None

    @property
    def horizon(self) -> int:
        """In years, or 0. Of a span such as 10-15 years, the middle."""
        end = self._number(r"\b(\d\d?) (?:y|yrs?|years?)\b") or self._number(r"^(\d\d?)$")
        start = self._number(rf"\b(\d\d?) (?:to )?{end} y")
        return (start + end) // 2 if 0 < start < end else end

    @property
    def vintage(self) -> int:
        """The year of publication, or 0."""
        return self._number(r"\b(20\d\d)\b")

    def _number(self, pattern: str) -> int:
        found = (re.search(pattern, folded(text)) for text in (self.own, self.above, *self.titles))
        return next((int(match[1]) for match in found if match), 0)
