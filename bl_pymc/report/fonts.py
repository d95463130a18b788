"""Fonts for the letters that Matplotlib's own lacks, such as Chinese, from those installed."""

import re
from contextlib import suppress

from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from bl_pymc.errors import listing, notify


def add_fallbacks(figure: Figure) -> None:
    """Give the figure's texts fonts for all their letters, or say which will be boxes."""
    foreign = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {text: _lacking(text) for text in foreign}
    families, left = _covering(frozenset().union(*lacking.values()))
    for text in foreign:
        if lacking[text]:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if boxes := {text.get_text(): None for text in foreign if lacking[text] & left}:
        notify(
            f"No installed font has all the letters of {listing(boxes, 3)}, so some are drawn as "
            "boxes. Install one, such as Noto Sans CJK for Chinese, Japanese and Korean."
        )


def _lacking(text: Text) -> frozenset[str]:
    letters = frozenset(filter(str.isprintable, text.get_text()))
    return letters - _among(letters, fontManager.findfont(text.get_fontproperties()))


def _covering(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Few families that have these letters between them, and the letters that none has."""
    families: list[str] = []
    files = _installed() if letters else {}
    held = {family: _among(letters, path) for family, path in files.items()}
    while any(letters & own for own in held.values()):
        families.append(max(held, key=lambda family: len(letters & held[family])))
        letters -= held[families[-1]]
    return families, letters


def _installed() -> dict[str, str]:
    """A file of each family, the plainest first."""
    # Matplotlib lists the fonts once, and would never see one that was installed since.
    for path in sorted({*findSystemFonts()} - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # damaged, or only bitmaps
            fontManager.addfont(path)
    files: dict[str, str] = {}
    for font in sorted(fontManager.ttflist, key=_plainness):
        if not re.search("Last ?Resort", font.name):  # which has every letter, as a box
            files.setdefault(font.name, font.fname)
    return files


def _plainness(font: FontEntry) -> tuple[bool, bool, bool, str]:
    has_serifs = not re.search("Sans|Hei|Gothic|PingFang", font.name)
    return font.style != "normal", font.weight not in (400, "normal"), has_serifs, font.name


def _among(letters: frozenset[str], path: str) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
