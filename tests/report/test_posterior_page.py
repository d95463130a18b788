import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def view(q=0.09, **parts):
    return bl.Views([[1, 0, 0]], [q], names=["A up"], unit="year", **parts)


@pytest.fixture(scope="module")
def sampled(make_problem):
    return bl.fit(make_problem(), "fiv", seed=0, draws=1000, progress=False)


def test_the_numbers_are_the_posteriors_per_year(report, make_problem, exact):
    posterior = exact(make_problem(views=view(confidence=[0.75])))
    page = report(posterior, max_weight=0.5)
    assert page.headings[:2] == ["Summary", "Weights"]
    assert page.headings[6:9] == ["Prior and posterior", "Views", "Confidence: Ω"]
    starts = [row[:5] for row in page.rows]
    # Three quarters of the way from 5% to 9%, and B follows by its correlation of 0.4.
    assert ["A", "5.00%", "8.00%", "3.00%", "2.00%"] in starts
    assert ["B", "5.00%", "1.20%", "0.00%", "6.20%"] in starts
    assert ["A up", "9.00%", "5.00%", "8.00%"] in [row[:4] for row in page.rows]
    assert ["A up", "4.00%", "2.31%", "75.0%"] in page.rows
    assert ["A", "50.0%"] in [row[:2] for row in page.rows]
    assert "multiplied by 252" in page.text
    risk = posterior.portfolio_risk(posterior.weights(max_weight=0.5))
    assert ["95%", *(f"{value:.2%}" for value in risk)] in page.rows
    assert "are per day." in page.text
    assert "Diagnostics" not in page.headings


def test_hostile_names_stay_text_and_nothing_is_fetched(report, hostile):
    page = report(hostile)
    assert not page.tags & {"b", "link", "img", "iframe"}
    assert {"<b>X", "=1+1", "$a$", "トヨタ自動車", "$\\x$", "_hidden"} <= set(page.drawn)
    assert set(hostile.problem.assets) <= {row[0] for row in page.rows}
    assert {"← certain", "ignored →"} <= set(page.drawn)
    assert ["prior", "4.00%", "∞", "0.0%"] in page.rows
    assert any("the 30 assets that moved most, of 40" in text for text in page.drawn)
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))


def test_without_weights_it_says_why_and_carries_on(report, make_problem, exact):
    page = report(exact(make_problem(mean=-0.05)))
    assert "There are no weights." in page.text
    assert "There are no views." in page.text
    assert page.headings[:2] == ["Summary", "What was assumed"]
    assert not {"Risk", "Confidence: Ω"} & set(page.headings)


def test_one_asset_under_a_matrix_prior(report, make_problem, exact):
    page = report(exact(make_problem(["A"]), "fiv", omega=bl.omega.InverseWishart()))
    assert "1 of 1" in page.text
    assert "it keeps its prior, InverseWishart()" in page.text


def test_a_matrix_omega_shows_its_correlations(report, make_problem, exact):
    views = bl.Views(np.eye(3)[:2], [0.1, 0.1], [[4e-4, -1e-4], [-1e-4, 1e-4]], unit="year")
    page = report(exact(make_problem(views=views), "mixed"), objective="mean-variance")
    assert ["view 1", "1.00", "−0.50"] in page.rows
    assert "Cash (not invested)" in page.text


def test_a_sampled_run_has_its_verdict_and_arvizs_plots(report, sampled):
    page = report(sampled)
    assert sampled.diagnostics.verdict in page.text
    assert page.headings[-1] == "Diagnostics"
    assert page.text.index("converged") > page.text.index("Technical appendix")
    assert {"marginal", "transition"} <= set(page.drawn)
    assert sum(text.startswith("p=") for text in page.drawn) == 3
    assert plt.get_fignums() == []


def test_a_failed_run_says_so_first_and_plots_the_culprit(report, sampled):
    idata = sampled.idata.copy(deep=True)
    idata["posterior"]["theta"].values[0, :, 1] += 1
    idata["sample_stats"]["diverging"].values[0, :7] = True
    page = report(replace(sampled, idata=idata))
    assert page.text.index("Do not trust this run") < page.text.index("Sharpe ratio")
    assert (page.headings[0], page.headings.count("Diagnostics")) == ("Diagnostics", 1)
    assert "none of these figures should be relied on" in page.text
    assert "7 of 4000 draws diverged" in page.text
    assert "theta[B]" in page.drawn


def test_a_lone_chain_has_traces_but_no_ranks(sampled):
    lone = replace(sampled, idata=sampled.idata.isel(chain=[0], missing_dims="ignore"))
    assert [len(ax.lines) for ax in bl.report.plot_chains(lone, rows=2).axes] == [1, 1]


def test_a_failure_leaves_the_last_report_alone(tmp_path, make_problem, exact):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises(bl.InputError, match="Did you mean 'sharpe'"):
        bl.report.write_report(exact(make_problem()), path, objective="sharp")
    with pytest.raises(bl.InputError, match="not a Problem"):
        bl.report.write_report(make_problem(), path)
    for bad in ({"years": 0}, {"goal": "high"}, {"title": 3}):
        with pytest.raises(bl.InputError, match=next(iter(bad))):
            bl.report.write_report(exact(make_problem()), path, **bad)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_without_sampling_neither_pymc_nor_arviz_nor_pyplot_is_imported(tmp_path):
    script = """
import sys
import bl_pymc as bl
prices = bl.datasets.prices()
fit = bl.fit(bl.Problem.from_prices(prices), method="exact", draws=50)
bl.report.write_report(fit, "fit.html")
bl.report.write_report(bl.backtest(prices, strategy="slp", start="2012-11-01"), "backtest.html")
print(sorted({"pymc", "pytensor", "arviz", "matplotlib.pyplot"} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
