"""One asset class under several tables' labels: 'U.S. Govt Bonds*' and 'US Government Bond'."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from bl_pymc.errors import listing, notify

FOOTNOTE = re.compile(r"(?:\s*(?:[*†‡§^⁰¹²³⁴-⁹ᵃᵇᶜᵈ]+|[(\[](?:\d{1,2}|[a-f])[)\]]),?)+$")
CASH = re.compile(
    r"(?i)(?:(?:u\.?s\.?|u\.?k\.?|euro|[a-z]{3}|[13][- ]?m(?:onths?)?) )*"
    r"(?:cash(?: (?:and |& )?equivalents?)?|money markets?|t(?:reasury)?[- ]?bills?"
    r"|risk[- ]?free(?: rate)?)(?: ?[(/].*)?"
)
INFLATION = re.compile(r"(?i)(?:\S+ )?(?:inflation|cpi)(?: rate)?(?: \(.*\))?")
_NUMBERING = re.compile(r"^(?:\(\d{1,3}\)|\d{1,3}[.)])\s+")
_RAISED = re.compile(r"(?<=[a-z)]{3})\d(?:,\d)*$")  # a superscript that has lost its format
_TICKER = re.compile(r"[A-Z]{1,5}(?:[-.][A-Z]{1,2})?")
_SHORT = {
    "govt": "government", "gvt": "government", "intl": "international", "mkt": "market",
    "em": "emerging market", "dm": "developed market", "hy": "high yield", "eq": "equity",
    "ig": "investment grade", "stock": "equity", "debt": "bond", "tsy": "treasury",
    "lg": "large", "sm": "small", "usa": "us", "hdg": "hedged", "excluding": "ex",
}  # fmt: skip
# Words that one table may leave out. Any other, such as "hedged" or "ex", makes another class.
_GENERIC = {"equity", "bond", "index", "market", "fund"}


def cleaned(labels: Sequence[str]) -> list[str]:
    """Without footnote marks and numbering, unless those are what tells two labels apart."""
    names = list(labels)
    if all(re.match(rf"(?i)\(?{chr(97 + i % 26)}[.)] +\S", name) for i, name in enumerate(names)):
        names = [name.split(maxsplit=1)[1] for name in names]  # A., B., C.
    for mark in (FOOTNOTE, _NUMBERING, _RAISED):
        bare = [mark.sub("", name).strip() or name for name in names]
        names = [b if bare.count(b) == 1 else name for name, b in zip(names, bare, strict=True)]
    return names


@lru_cache(maxsize=2**12)
def words(label: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", FOOTNOTE.sub("", label)).casefold()
    text = re.sub(r"\b(\w)\.(?=\w\b)|['’\u0300-\u036f]", r"\1", text)
    text = re.sub(r"\b(?:un|non|not)[- ]hedged", "unhedged", text).replace("united states", "us")
    found = (
        w
        for w in re.findall(r"\d+(?:[-./]\d+)*|[^\W\d_]+|[+<>]", text.replace("–", "-"))
        if w not in ("and", "the")
    )
    singular = (re.sub(r"(?<=\w{3})s$", "", re.sub("ies$", "y", word)) for word in found)
    return tuple(part for word in singular for part in _SHORT.get(word, word).split())


def paired(labels: Iterable[str], known: Iterable[str], what: str | None = None) -> dict[str, str]:
    """The known name of each label that has just one. With `what`, a notice gives the inexact."""
    left, free = list(dict.fromkeys(labels)), list(dict.fromkeys(known))
    pairs: dict[str, str] = {}
    tests: tuple[Callable[[str, str], bool], ...] = (str.__eq__, _is_respelt, _is_akin)
    for test in tests:
        links = [(label, name) for label in left for name in free if test(label, name)]
        ours, theirs = [label for label, _ in links], [name for _, name in links]
        sure = {a: b for a, b in links if ours.count(a) == theirs.count(b) == 1}
        if test is _is_akin:  # 'Emerging Markets' may be their equity or their sovereign debt
            sure = {
                a: b for a, b in sure.items() if not _is_within(a, free, b) | _is_within(b, left, a)
            }
        pairs |= sure
        left, free = [a for a in left if a not in ours], [b for b in free if b not in theirs]
    if what and (inexact := [f"{a!r} for {b!r}" for a, b in pairs.items() if a != b]):
        notify(f"{what}: took {listing(inexact)}.")
    return pairs


def _is_within(label: str, others: Iterable[str], partner: str) -> bool:
    return any(set(words(label)) <= set(words(other)) for other in others if other != partner)


def _is_respelt(a: str, b: str) -> bool:
    return "".join(words(a)) == "".join(words(b)) != ""


def _is_akin(a: str, b: str) -> bool:
    """Whether each word of the shorter is in the longer, and what is left says nothing new."""
    if _TICKER.fullmatch(a) and _TICKER.fullmatch(b):  # GOOG is not GOOGL cut short
        return False
    few, many = sorted((words(a), words(b)), key=len)
    rest = list(many)
    for word in few:
        if not (twins := [other for other in rest if _is_same_word(word, other)]):
            return False
        rest.remove(word if word in twins else twins[0])
    # Order matters around these: euro hedged to dollars is not dollars hedged to euro.
    is_reordered = bool({"to", "ex", "vs"} & set(few)) and not _is_same_word(few[0], many[0])
    return bool(set(few) - _GENERIC or not rest) and set(rest) <= _GENERIC and not is_reordered


def _is_same_word(a: str, b: str) -> bool:
    """The same, cut short, or with one slip of the keyboard."""
    short, long = sorted((a, b), key=len)
    if a == b or len(short) < 3 or a[0] != b[0] or not (a + b).isalpha():
        return a == b
    if long.startswith(short):
        return True
    if len(short) < 6 or len(long) - len(short) > 1:
        return False
    shared = sum(block.size for block in SequenceMatcher(None, a, b).get_matching_blocks())
    return shared >= len(long) - 1 and (len(a) != len(b) or sorted(a) == sorted(b))
