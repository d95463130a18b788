import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest

import bl_pymc as bl

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
PROBE = """<script>
const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1
    || a.top < b.top - 1 || a.bottom > b.bottom + 1;
const box = element => element.getBoundingClientRect();
const texts = [...document.querySelectorAll("svg text")];
document.title = encodeURIComponent(JSON.stringify({
    plots: [...document.querySelectorAll("svg")].map(svg => box(svg).height),
    clipped: texts.filter(t => outside(box(t), box(t.closest("svg")))).map(t => t.textContent),
    smallest: Math.min(...texts.map(t => box(t).height)),
    drawn: texts.map(t => t.textContent),
    bold: document.querySelectorAll("b").length,
    sideways: document.documentElement.scrollWidth > window.innerWidth,
}));
</script>"""


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_in_a_browser_every_label_is_legible_and_inside_its_plot(tmp_path, hostile):
    bl.report.write_report(hostile, page := tmp_path / "report.html")
    # The page forbids scripts, so the probe runs in a copy without that rule.
    markup, rules = re.subn("<meta http-equiv=.*?>", "", page.read_text(encoding="utf-8"))
    page.write_text(markup.replace("</body>", PROBE + "</body>"), encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = [CHROMIUM, *QUIET, *as_root, profile, "--window-size=1000,800", "--dump-dom"]
    done = subprocess.run([*command, page.as_uri()], capture_output=True, timeout=120, check=True)
    seen = json.loads(unquote(re.search(rb"<title>(.*?)</title>", done.stdout)[1]))

    assert rules == 1
    assert len(seen["plots"]) == 13
    assert min(seen["plots"]) > 100
    assert seen["clipped"] == []
    assert seen["smallest"] >= 11
    assert {"<b>X", "</svg><script>alert(1)</script>"} <= set(seen["drawn"])
    assert (seen["bold"], seen["sideways"]) == (0, False)
