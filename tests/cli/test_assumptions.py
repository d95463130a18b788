"""Each run says what it assumed, in the same words everywhere, and says it briefly."""

import html
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.cli.console import by_kind
from bl_pymc.errors import collected_notices
from tests.problems import MODELS, OMEGA, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
BRIEF = {"method": "exact", "draws": 50, "seed": 0}
FLAGS = "--prices prices.csv --out out --no-report"
HEADINGS = ["Model", "Prior", "Risk-free rate", "Risk model", "Dates"]


def made_up(assets=3, days=200):
    steps = np.random.default_rng(0).normal(0, 0.01, (days, assets))
    dates = pd.bdate_range("2022-01-03", periods=days, name="date")
    return pd.DataFrame(50 * np.exp(steps.cumsum(0)), dates, [f"S{i}" for i in range(assets)])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a command's output and its notices, in a folder with prices.csv and views.txt."""
    monkeypatch.chdir(tmp_path)
    made_up().to_csv("prices.csv")
    Path("views.txt").write_text("S0 = 20% +- 0\n")

    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr()

    return run


def opening(text):
    return {
        name: said.strip()
        for name, _, said in (line.partition(":") for line in str(text).splitlines()[:5])
    }


def test_stated_views_choose_blb_in_the_library_and_the_command(run):
    stated = bl.Problem.from_prices("prices.csv", views="views.txt")
    assert bl.fit(stated, **BRIEF).mean["S0"] * 252 == pytest.approx(0.2)
    assert bl.fit(stated.with_views(None), **BRIEF).model == "fiv"
    assert bl.fit(stated.with_views("S0 - S1"), **BRIEF).model == "fiv"
    compared = bl.compare(problem(P, Q, OMEGA), [bl.omega.PointMass()], **BRIEF)
    assert [posterior.model for posterior in compared.posteriors.values()] == ["blb"]

    run(f"fit {FLAGS} --views views.txt --method exact --draws 50")
    assert bl.load("out").model == "blb"
    run(f"backtest {FLAGS} --views views.txt")
    forecasts = pd.read_csv("out/forecasts.csv").query("strategy == 'blb' and asset == 'S0'")
    assert forecasts["mean"].tolist() == pytest.approx([0.2 / 252] * 6)
    for views, model in [("S0 = 20%", "blb"), ("S0 > S1", "blb"), ("S0 - S1", "slp")]:
        assert bl.backtest("prices.csv", views=views).settings["strategies"][0] == model


@pytest.mark.parametrize("check", [bl.validate, bl.calibrate])
def test_the_checks_choose_as_fit_does(check, monkeypatch):
    def stop(model, centered=False):
        raise InterruptedError(model.name)

    monkeypatch.setattr("bl_pymc.zoo.figure.Figure.network", stop)
    with pytest.raises(InterruptedError, match="blb"):
        check(problem(P, Q, OMEGA))


def test_an_option_that_blb_lacks_keeps_the_model_of_features_and_says_so(run):
    for feedback in (False, True):
        with pytest.warns(bl.Notice, match="blb has no option feedback"):
            posterior = bl.fit(problem(P, Q, OMEGA), feedback=feedback, **BRIEF)
        assert "fiv" in opening(posterior)["Model"]
        assert "the stated returns are not used" in opening(posterior)["Model"]
    said = run(f"fit {FLAGS} --views views.txt --feedback --method exact")
    assert ("no option feedback" in said.err, bl.load("out").model) == (True, "fiv")


def test_the_console_the_posterior_and_the_report_open_alike(run):
    said = run("fit --prices prices.csv --views views.txt --method exact --draws 50 --out out")
    lines = opening(said.out)
    assert (list(lines), lines) == (HEADINGS, opening(bl.load("out")))
    assert said.out.count("Risk model") == 1
    assert "inverse-variance" in lines["Prior"]
    assert "as no caps were given" in lines["Prior"]
    assert lines["Risk-free rate"] == "0.00% a year, as none was given"
    assert lines["Dates"] == "2022-01-04 to 2022-10-07: 199 returns of 3 assets"
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert all(f"<dd>{line}</dd>" in page for line in lines.values())


def test_a_choice_is_told_from_a_default():
    chosen = bl.Problem.from_prices(made_up(), prior="equal", risk_free="4%", window=60)
    lines = opening(bl.fit(chosen, "blb", **BRIEF))
    assert lines["Prior"] == "the equilibrium of equal weights (risk aversion 2.5), as asked"
    assert lines["Risk-free rate"] == "4.00% a year"
    assert "constant-correlation covariance of the last 60 returns" in lines["Risk model"]


def test_a_comparison_and_runs_of_every_format_open_so_too(run):
    spec = MODELS / "blb" / "spec.toml"
    said = run(f"compare {spec} --omega point_mass --method exact --no-report --out out")
    assert (list(opening(said.out)), said.out.count("Risk model")) == (HEADINGS, 1)
    folder = Path(__file__).parents[1] / "results" / "saved_runs"
    lines = opening(bl.load(folder / "1-exact.nc"))
    assert lines["Dates"].startswith("2012-10-04 to 2013-03-01: 100 returns")
    assert "the default without caps" in lines["Prior"]
    assert list(opening(bl.load(folder / "2-exact.nc"))) == HEADINGS


def test_a_backtest_of_undated_views_is_called_hindsight_in_its_report_too(run):
    said = run("backtest --prices prices.csv --views views.txt --strategy blb --out out")
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert "Hindsight: the views have no dates" in said.err
    assert "Hindsight: the views have no dates" in page.partition("<section")[0]
    assert all(f"<dd>{line}</dd>" in page for line in opening(said.out).values())


def test_the_priors_share_of_the_trades():
    """With one variance for all, weights follow the means: (1, 1, 1) alone, then (1, 3, 1)."""
    stated = bl.Problem(
        np.eye(3) / 25, assets=list("ABC"), prior_mean=[0.04] * 3, views="B = 12% ± 0"
    )
    account = pd.DataFrame({"ticker": list("ABC"), "shares": [800, 100, 100], "price": 10})
    with collected_notices() as notes:
        bl.fit(stated, **BRIEF).trades(account, risk="intrinsic")
    # Trades of −60, +50 and +10 points; the prior's −46.7, +23.3 and +23.3 share 80 of the 120.
    [note] = [note for note in notes if "prior alone" in note]
    assert "causes 67% of the trades" in note
    assert "A from 80.0% to 33.3%" in note


def test_weights_that_do_not_add_up_to_one_are_named(run):
    limits = "--objective mean-variance --min-weight 0.38 --max-weight 0.38"
    fit = f"fit {FLAGS} --model blb --method exact --draws 50"
    assert "add up to 114.0%" in run(f"{fit} {limits}").err
    assert "add up to 114.0%" in run(f"backtest {FLAGS} --strategy blb {limits}").err
    assert "add up" not in run(fit).err


def test_equal_weights_trade_though_their_targets_never_change():
    dates = pd.date_range("2020-01-31", periods=30, freq="ME")
    prices = pd.DataFrame({"A": np.tile([100, 150], 15), "B": np.tile([150, 100], 15)}, dates)
    [row] = bl.backtest(prices, strategy="equal").metrics.itertuples()
    assert (row.turnover, row.traded) == pytest.approx((0, 5 / 13))  # halves drift to 9 : 4


def test_many_assets_and_many_notices_fit_on_a_screen(run):
    prices = made_up(assets=70)
    prices.iloc[:150, 40:] = np.nan
    prices.to_csv("prices.csv")
    Path("views.txt").write_text("".join(f"S{i} = -10% to {12 + i}%\n" for i in range(25)))
    said = run(f"fit {FLAGS} --views views.txt --method exact --draws 50")
    assert len((said.out + said.err).splitlines()) <= 40
    assert said.err.count("is read as a 90% interval") == 1
    assert ("25 notices" in said.err, "S69" in said.err) == (True, False)
    in_full = Path("out/notices.txt").read_text("utf-8")
    assert (in_full.count("is read as a 90% interval"), "S69" in in_full) == (25, True)
    assert "notices.txt" in said.err


def test_notices_are_of_one_kind_only_if_their_words_are():
    fell = [f"{name} (window 50) fell back on 3 of its dates." for name in ("a", "b-c", "d")]
    groups = [
        f"Group '{g}' leaves out: {x}." for g, x in zip("xyz", ["A", "B, C", "Core"], strict=True)
    ]
    causes = [f"Left out AB: {why}." for why in ("no recent price", "no variance", "too few")]
    assert by_kind([*fell, *groups, *causes]) == [fell, groups, *([each] for each in causes)]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_are_readable_where_the_console_lacks_greek(encoding, run, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    compared = bl.compare(problem(), [bl.omega.LogNormal()], model="fiv", **BRIEF | {"draws": 500})
    posterior = compared.posteriors["log_normal, cut"]
    print(posterior, posterior.problem, compared, compared.favoured, compared.evidence())
    assert main(f"fit {FLAGS} --method exact --draws 50".split()) == 0
    text = stream.buffer.getvalue().decode(encoding)
    assert text.count("theta, the mean excess return") == 2
    assert ("Omega ~" in text or "Ω ~" in text, "?" in text, "\\u" in text) == (True, False, False)


@pytest.mark.parametrize("views", ["S0 > S1", "S0 = 9% ± 0"])
def test_calibration_keeps_fiv_for_views_that_blb_cannot_simulate(views, monkeypatch):
    def stop(model):
        raise InterruptedError(model.name)

    monkeypatch.setattr("bl_pymc.zoo.fiv.Fiv.generator", stop)
    stated = bl.Problem.from_prices(made_up(), views=views)
    with pytest.warns(bl.Notice, match="blb cannot simulate"), pytest.raises(InterruptedError):
        bl.calibrate(stated)


def test_an_option_that_is_off_leaves_a_backtests_views_to_blb():
    result = bl.backtest(made_up(), views="S0 = 20%", options={"learn_features": False})
    assert result.settings["strategies"][0] == "blb"


def test_the_opening_claims_no_prior_that_is_not_used():
    assert opening(bl.backtest(made_up(), strategy="equal"))["Prior"].startswith("none")
    own = bl.load(Path(__file__).parents[1] / "results" / "saved_runs" / "3-own.nc")
    assert opening(own)["Prior"].startswith("as your network has it")
    latent = bl.fit(bl.Problem.from_prices(made_up()), "blb", latent_sigma=50, **BRIEF)
    assert "latent Σ" in opening(latent)["Risk model"]
    assert "to the power 1.5" in opening(latent)["Prior"]


def test_notices_on_views_stay_with_the_problem_until_its_views_change():
    long, other = "S0 = 20% over 10 years", "S0 lags the market by 1%"
    with pytest.warns(bl.Notice, match="2% a year") as said:
        outright = bl.Problem(
            np.eye(2) / 25, assets=["S0", "S1"], market_weights=[1, 1], views=long
        )
    assert {notice.filename for notice in said} == {__file__}
    for first in (outright, bl.Problem.from_prices(made_up(), views=long)):
        notes = ["".join(p.provenance["notes"]) for p in (first, first.with_views(other))]
        assert [("2% a year" in n, "the market" in n) for n in notes] == [(1, 0), (0, 1)]


@pytest.mark.parametrize("command", ["fit --method exact --draws 50", "backtest --strategy blb"])
def test_notices_on_views_reach_the_page(run, command):
    Path("views.csv").write_text("ticker,target,price\nS0,€60,$50\n", "utf-8")
    said = run(f"{command} --prices prices.csv --views views.csv --out out")
    for text in (said.err, Path("out/report.html").read_text("utf-8")):
        assert text.count("the target is in EUR and the price in USD") == 1
