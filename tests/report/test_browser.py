"""The report of a fit as Chromium shows it, on a screen, on a phone and on paper."""

import os
import shutil

import numpy as np
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.xdist_group("browser")

TITLE = '</title><img src=x onerror="alert(1)"> $1 & "Q2"'
ASSETS = [
    "</script><b>X",
    "<!--",
    "'\"${a}$&`\\",
    "トヨタ自動車",
    "_A FUND WITH A LONG NAME, HEDGED (CLASS I)",
]
VIEWS = ['"></div></svg></script><script>alert(1)</script>', "<!--<script>$\\x$"]
BENCHMARK = dict.fromkeys(ASSETS, 0.2)
LIMITS = {"objective": "mean-variance", "risk": "intrinsic", "benchmark": BENCHMARK}
QUIET = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
CLIPPED = """texts => texts.filter(text => {
    const a = text.getBoundingClientRect(), b = text.closest("svg").getBoundingClientRect();
    return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1
        || a.bottom > b.bottom + 1 || (a.height && a.height < 9);
}).map(text => text.textContent)"""
SIDEWAYS = "document.documentElement.scrollWidth > window.innerWidth"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if os.environ.get("BL_PYMC_REQUIRE_BROWSER"):
        assert path, "BL_PYMC_REQUIRE_BROWSER is set, and there is no chromium on PATH."
        from playwright import sync_api
    elif path:
        sync_api = pytest.importorskip("playwright.sync_api")
    else:
        pytest.skip("needs Chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory, exact):
    """Unrelated assets, so that a weight is its mean over 2.5 × 4%, and a view counts for half.

    The first weight is then 10 × (2% + q)/2, which is the benchmark's 20% at q = 2%.
    """
    views = bl.Views(np.eye(5)[:2], [0.06, 0.0], confidence=[0.5, 0.5], names=VIEWS)
    problem = bl.Problem(0.04 * np.eye(5), assets=ASSETS, prior_mean=[0.02] * 5, views=views)
    path = tmp_path_factory.mktemp("page") / "report.html"
    bl.report.write_report(exact(problem), path, title=TITLE, goal="3%", **LIMITS)
    return path.as_uri()


@pytest.fixture
def visit(browser, address):
    """Opens the page, and afterwards holds that it asked for nothing and said nothing."""
    contexts, requests, said = [], [], []

    def open_page(**options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: said.append(message.text))
        page.on("pageerror", lambda error: said.append(error.message))
        page.on("dialog", lambda dialog: (said.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert {url for url in requests if not url.startswith("data:")} == {address}
    assert said == []


def test_a_slider_moves_its_weights_by_keyboard_and_mouse(visit):
    page = visit()
    card, other = page.locator(".slider").all()
    slider, row = card.get_by_role("slider"), card.locator(".moving tbody tr").first

    def shown():
        value = float(card.locator("output").inner_text().split("%")[0].replace("−", "-"))
        assert slider.get_attribute("aria-valuetext") == card.locator("output").inner_text()
        weight = float(row.locator("td").nth(2).inner_text().strip("%").replace("−", "-"))
        assert weight == pytest.approx(5 * (2 + value), abs=0.051)
        return value, row.locator(".bar").bounding_box(), card.locator(".tiles").inner_text()

    untouched, (stated, bar, tiles) = other.inner_text(), shown()
    slider.focus()
    page.keyboard.press("ArrowRight")
    higher, longer, new_tiles = shown()
    assert stated == 6 < higher
    assert longer["width"] > bar["width"] > 0
    assert new_tiles != tiles
    step = higher - stated
    page.keyboard.press("Home")
    assert shown()[1]["x"] < bar["x"]
    assert "below" in row.locator(".bar").get_attribute("class")

    # A click on the track above a mark takes the slider to the value that is marked.
    assert card.locator(".mark").all_inner_texts() == ["stated 6.00%", "break-even 2.00%"]
    track, mark = slider.bounding_box(), card.locator(".mark.even").bounding_box()
    slider.click(position={"x": mark["x"] - track["x"], "y": track["height"] / 2})
    assert shown()[0] == pytest.approx(2, abs=step / 2)
    card.get_by_role("button", name="Reset").click()
    assert shown()[::2] == (stated, tiles)
    assert other.inner_text() == untouched


def test_hostile_names_stay_text_and_every_label_is_legible(visit):
    page = visit(viewport={"width": 1000, "height": 800})
    assert page.title() == page.locator("h1").inner_text() == TITLE
    assert page.locator(".slider h3").all_inner_texts() == VIEWS
    assert page.locator(".slider .moving tbody th").all_inner_texts() == ASSETS * 2
    assert ASSETS[0] in page.locator(".lead").inner_text()
    assert set(ASSETS[:4]) <= set(page.locator("svg text").all_text_contents())
    assert (page.locator("b, img").count(), page.locator("script").count()) == (0, 1)
    assert page.locator("svg text").evaluate_all(CLIPPED) == []
    assert not page.evaluate(SIDEWAYS)

    page.set_viewport_size({"width": 360, "height": 740})
    assert not page.evaluate(SIDEWAYS)
    assert page.locator(".narrow svg").bounding_box()["width"] < 360
    assert page.locator(".narrow svg text").evaluate_all(CLIPPED) == []


@pytest.mark.parametrize("medium", ["no scripts", "paper"])
def test_a_table_stands_in_for_each_slider(visit, medium):
    page = visit(java_script_enabled=medium == "paper", viewport={"width": 680, "height": 960})
    if medium == "paper":  # 680 pixels lie between the margins of A4
        page.emulate_media(media="print")
        spilt = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth + 1).length"
        assert page.locator(".scroll, .plot").evaluate_all(spilt) == 0
        assert page.locator("#section-1").bounding_box()["height"] < 1002 / 2  # of a sheet
        assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.get_by_role("slider").count() == 0
    assert page.locator(".summary").is_visible()
    table = page.locator(".still table").first
    assert table.is_visible()
    assert table.locator("thead th").nth(3).inner_text() == "6.00% (stated)"
    assert table.locator("tbody td").nth(2).inner_text() == "40.0%"
