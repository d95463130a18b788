from html.parser import HTMLParser

import numpy as np
import pytest

import bl_pymc as bl

HOSTILE = ["<b>X", "=1+1", "$a$", "トヨタ自動車", "_A FUND WITH A VERY LONG NAME, HEDGED (CLASS I)"]


class Document(HTMLParser):
    """A page as its tags, attributes, headings, table rows and the text of its plots."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.headings, self.rows, self.drawn = set(), [], [], [], []
        self.text, self._open = "", None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs
        self._open = tag
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        self.text += data + " "
        if self._open in ("th", "td"):
            self.rows[-1].append(data)
        elif self._open in ("h2", "text"):
            (self.headings if self._open == "h2" else self.drawn).append(data)


@pytest.fixture
def report(tmp_path):
    def write(result, **settings):
        bl.report.write_report(result, tmp_path / "report.html", **settings)
        return Document(tmp_path / "report.html")

    return write


@pytest.fixture(scope="session")
def make_problem():
    """Daily numbers: volatility 20% and prior mean 5% a year, and views stated per year."""

    def make(assets=("A", "B", "C"), mean=0.05, **parts):
        m = len(assets)
        forecast = bl.Features(np.linspace(0.02, 0.1, m) / 252, np.full(m, (0.04 / 252) ** 2))
        return bl.Problem(
            0.04 * (0.4 + 0.6 * np.eye(m)) / 252,
            **{"features": forecast} | parts,
            assets=list(assets),
            prior_mean=np.full(m, mean / 252),
            tau=0.04 / 252,
            periods_per_year=252,
        )

    return make


@pytest.fixture(scope="session")
def exact():
    def fit(problem, model="blb", **options):
        return bl.fit(problem, model, method="exact", seed=0, draws=250, **options)

    return fit


@pytest.fixture(scope="session")
def hostile(make_problem, exact):
    """Forty assets, with a certain view, an ignored one, and names that are markup elsewhere."""
    assets = [*HOSTILE, *(f"T{i}" for i in range(35))]
    names = ["</svg><script>alert(1)</script>", "prior", "$\\x$", "_hidden", HOSTILE[-1]]
    views = bl.Views(
        np.eye(40)[:5], [0.2] * 5, confidence=[1, 0, 0.5, 0.7, 0.7], names=names, unit="year"
    )
    return exact(make_problem(assets, views=views))
