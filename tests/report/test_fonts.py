import io

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.font_manager import fontManager
from matplotlib.image import imread

import bl_pymc as bl
from bl_pymc.report import canvas, fonts

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def installed(monkeypatch):
    """The machine's font files: none, until a test adds one."""
    files = []
    own = [font for font in fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(fontManager, "ttflist", own)
    monkeypatch.setattr(fonts, "findSystemFonts", lambda: files)
    return files


def block_font(folder, name, letters):
    """A font that draws each of these letters as a filled square, one em wide."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in [(0, 1000), (1000, 1000), (1000, 0)]:
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder([".notdef", "block"])
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "block"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    font.setupOS2()
    font.setupPost()
    font.save(path := folder / f"{name}.ttf")
    return str(path)


@pytest.mark.parametrize("place", ["text", "tick", "title"])
def test_letters_come_from_the_fonts_that_have_them(installed, tmp_path, place):
    installed += [
        block_font(tmp_path, f"Zh{place}", "茅台"),
        block_font(tmp_path, f"Ko{place}", "삼"),
    ]
    (tmp_path / "broken.ttf").write_text("no font")
    installed.append(str(tmp_path / "broken.ttf"))
    figure, red = canvas.Chart((4, 3)), {"color": "red", "size": 20}
    ax = figure.add_axes((0.2, 0.3, 0.6, 0.4))
    if place == "tick":
        ax.set_xticks([0.5], ["茅台삼"], **red)
    elif place == "title":
        ax.set_title("茅台삼", weight="bold", **red)
    else:
        ax.text(0.1, 0.1, "茅台삼", **red)
    figure.savefig(png := io.BytesIO(), format="png", dpi=72)
    pixels = imread(io.BytesIO(png.getvalue()))
    assert np.sum(pixels[..., 0] - pixels[..., 1]) == pytest.approx(3 * 20**2, rel=0.1)


def test_with_no_such_font_a_picture_says_so_and_a_page_does_not(installed, make_problem, exact):
    figure = bl.report.plot_theta(exact(make_problem(["贵州茅台", "Société", "C"])))
    assert ">贵州茅台</text>" in figure._repr_svg_()
    with pytest.warns(bl.Notice, match="letters of 贵州茅台, so .* Install"):
        figure.savefig(io.BytesIO(), format="png")
