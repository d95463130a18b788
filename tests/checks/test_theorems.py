"""Quick tests put exact draws in NUTS's place, since compiling the figures takes minutes."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.theorems import findings, stated_views
from bl_pymc.checks.theorems.claims import Sampled, Trial
from bl_pymc.checks.theorems.runs import Runs
from bl_pymc.cli.theorems import theorems
from bl_pymc.inference.settings import Sampler
from bl_pymc.report.theorems import theorems_page

RIGHT = (
    "Theorem 2.1, Lemma 2.1, Remark 3.1, Theorem 3.1, Remark 3.2, Remark 3.4, Theorem 3.2, "
    "Remark 3.5, Lemma C.1, Lemma D.1, Lemma D.2, Lemma D.4"
)
WRONG = (
    "Corollary 3.1.1, Remark 3.3, Corollary 3.2.1, Theorem 3.3, Remark 3.7, Corollary 3.3.1, "
    "Corollary 3.3.2, Lemma D.3"
)


class ExactRuns(Runs):
    def _once(self, figure, inputs, run):
        def exactly(seed, **_):
            return run(method="exact", seed=seed)

        return super()._once(figure, inputs, exactly)

    def regression(self, s, F, r):
        """Least squares on whitened data, with a column for each intercept."""
        whiten = np.linalg.inv(np.linalg.cholesky(s.Omega_F))
        X = np.vstack([whiten @ np.hstack([np.eye(4), each]) for each in F])
        best = np.linalg.lstsq(X, (r @ whiten.T).ravel())[0]
        x = stats.multivariate_normal(best, np.linalg.inv(X.T @ X), seed=0).rvs((4, 2000))
        draws = {"theta": x[..., :4], "alpha": x[..., :4], "beta": x[..., 4:]}
        return bl.Posterior.from_draws(draws, bl.Problem(s.Sigma, prior_mean=s.theta0))


@pytest.fixture(scope="module")
def runs():
    return ExactRuns(Sampler(0))


@pytest.fixture(scope="module")
def found(runs):
    return {each.result.name: each for each in findings.examine(runs)}


def assert_verdicts(table):
    assert list(table) == ["result", "claim", "as_printed", "agrees", "z"]
    assert ", ".join(table.loc[table["as_printed"], "result"]) == RIGHT
    assert ", ".join(table.loc[~table["as_printed"], "result"]) == WRONG
    assert table["agrees"].all()
    assert table["z"].between(0, 5.1).all()


def test_every_result_holds_as_corrected_and_only_the_errata_fail_as_printed(found):
    assert_verdicts(findings.summary(list(found.values())))
    assert [name for name, each in found.items() if each.result.correction] == WRONG.split(", ")


def test_each_printed_error_is_clear_by_itself(found):
    for each in found.values():
        gaps = each.rows[each.rows["form"] == "printed"].groupby("trial")["z"]
        for i, z in gaps:
            if each.trials[i].printed is not each.trials[i].corrected:
                assert z.abs().max() > 2 * each.limit, each.trials[i].title


def test_the_verdict_as_printed_comes_from_the_draws(runs, monkeypatch):
    """With γ = 1 the missing γ² does no harm."""
    monkeypatch.setattr(stated_views, "EXAMPLE", stated_views.EXAMPLE.but(gamma=1.0))
    assert findings.examine(runs, [stated_views.corollary_3_1_1])[0].holds("printed")


def only(results, runs, monkeypatch):
    monkeypatch.setattr(findings, "runs_of", lambda seed, draws: runs)
    monkeypatch.setattr(findings, "examine", partial(findings.examine, results=results))


def test_a_wrong_formula_fails_the_command(runs, monkeypatch, tmp_path, capsys):
    right = stated_views.mixed_precision
    monkeypatch.setattr(stated_views, "mixed_precision", lambda s: right(s.but(gamma=2.4)))
    only([stated_views.theorem_3_1], runs, monkeypatch)
    assert theorems(out=tmp_path) == 1
    assert not pd.read_csv(tmp_path / "theorems.csv")["agrees"].any()
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert "contradict what we hold to be right in Theorem 3.1" in text


def test_a_run_that_fails_its_diagnostics_fails_the_command(found, monkeypatch, tmp_path, capsys):
    (trial,) = found["Theorem 3.1"].trials
    theta = trial.draws.values[:, :50]
    short = bl.Posterior.from_draws({"theta": theta}, trial.draws.runs[0].problem)
    trials = [Trial.of("short", Sampled.of(short, "theta"), trial.corrected)]
    only(
        [replace(stated_views.theorem_3_1, trials=lambda _: trials)], Runs(Sampler(0)), monkeypatch
    )
    assert theorems(out=tmp_path) == 1
    assert "A run for Theorem 3.1 failed its diagnostics" in capsys.readouterr().out
    assert "The lowest bulk ESS is" in (tmp_path / "report.html").read_text("utf-8")


def test_the_page_has_each_statement_verdict_and_plot(found):
    shown = [found[name] for name in ("Corollary 3.2.1", "Remark 3.3", "Lemma D.3")]
    page = theorems_page(shown, Sampler(0)).html()
    assert page.count("<svg") == 6
    assert page.count("<dd>fails</dd>") == page.count("<dd>holds</dd>") == 3
    assert "The mean has lost its inverse." in page
    assert not re.search(r"<script|(src|href)=\"http", page)


def test_bad_input_is_refused_before_any_sampling(tmp_path):
    with pytest.raises(bl.InputError, match="draws must be"):
        theorems(out=tmp_path, draws=0)
    (tmp_path / "theorems.csv").write_text("mine")
    with pytest.raises(bl.InputError, match=r"would replace theorems\.csv"):
        theorems(out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_nuts_moves_the_figure_itself():
    (finding,) = findings.examine(findings.runs_of(0, 1000), [stated_views.lemma_2_1])
    settings = finding.trials[0].draws.runs[0].settings
    assert (settings["method"], settings["marginalized"], settings["draws"]) == ("nuts", [], 1000)
    assert finding.verdict == "holds as printed"


@pytest.mark.study
def test_the_whole_command(tmp_path):
    from bl_pymc.cli import main

    assert main(["theorems", "--out", str(tmp_path)]) == 0
    assert_verdicts(pd.read_csv(tmp_path / "theorems.csv"))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f"<h2>{name}</h2>" in page for name in f"{RIGHT}, {WRONG}".split(", "))
