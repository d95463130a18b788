import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import app, main
from bl_pymc.specs.keys import SECTIONS, TOP

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name(page):
    return page.relative_to(ROOT).as_posix()


def commands(page):
    text = "".join(blocks(page, "console")).replace("\\\n", "")
    lines = re.findall(r"^(?:\$ )?bl-pymc (.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.docs
@pytest.mark.parametrize("arguments", commands(ROOT / "README.md"), ids=" ".join)
def test_the_readmes_commands_run(arguments, tmp_path, monkeypatch):
    bars = pd.read_csv(ROOT / "bl_pymc" / "data" / "stocks.csv.gz")
    bars.to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "views.txt").write_text("MSFT - IBM = 2% ± 1%", "utf-8")
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name)
def test_the_commands_have_the_flags_shown(page):
    for arguments in commands(page):
        assert app.parse_args(arguments)[0].__name__ == arguments[0]


@pytest.mark.docs
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_code_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_and_cited_tests_exist(page):
    text = page.read_text("utf-8")
    links = [link for link in re.findall(r"\]\(([^)#\s]+)", text) if "://" not in link]
    assert [link for link in links if not (page.parent / link).exists()] == []
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/*.py"))
    assert [test for test in re.findall(r"`(test_\w+)`", text) if f"def {test}(" not in tests] == []


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = (bl, bl.networks, bl.omega, bl.reference, bl.datasets, bl.report, bl.ecosystem)
    names = [name for module in modules for name in module.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_reference_explains_every_key_of_a_spec():
    _, top, *rest = (ROOT / "docs" / "spec-keys.md").read_text("utf-8").split("\n## ")
    parts = {part.split()[0].strip("`[]"): part for part in rest}
    missing = [key for key in TOP if key not in parts and f"`{key}`" not in top]
    for section, keys in SECTIONS.items():
        missing += [
            f"[{section}] {key}" for key in keys if f"`{key}`" not in parts.get(section, "")
        ]
    assert missing == []


def test_the_spec_in_the_manual_is_valid(tmp_path):
    (tmp_path / "spec.toml").write_text(blocks(ROOT / "docs" / "specs.md", "toml")[0], "utf-8")
    assert bl.read_spec(tmp_path / "spec.toml").model == "fiv"
