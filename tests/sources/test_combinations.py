"""A log of returns and scores, with the tools that explain a fit."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.report.fit.proposal import Proposal
from bl_pymc.report.fit.reasons import reasons
from bl_pymc.results.restated import StatedView

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
RETURN = "return (% per year)"


@pytest.fixture(scope="module")
def market():
    """Two sources see each month's means through noise, on the close before it."""
    rng, assets = np.random.default_rng(0), ["AA", "BB", "CC", "DD", "EE"]
    days, z = pd.bdate_range("2020-01-01", periods=20 * 21 + 1), rng.normal(size=(21, 5))
    returns = 0.002 * z.repeat(21, axis=0)[: len(days) - 1] + rng.normal(5e-4, 0.01, (420, 5))
    prices = pd.DataFrame(np.vstack([np.ones(5), np.cumprod(1 + returns, axis=0)]), days, assets)
    rows = pd.MultiIndex.from_product([days[::21], assets], names=["date", "ticker"])
    seen = z.ravel() + rng.normal(size=(2, z.size))
    desk = pd.DataFrame({"source": "desk", RETURN: (8 + 10 * seen[0]).round(2)}, rows)
    quant = pd.DataFrame({"source": "quant", "score": seen[1]}, rows)
    return prices, pd.concat([desk, quant]).reset_index().assign(horizon=15)


def fitted(prices, log):
    return bl.fit(bl.Problem.from_prices(prices, views=log), method="exact", draws=50, seed=0)


@pytest.mark.parametrize("sources", [["desk"], ["desk", "quant"]])
def test_a_swept_view_moves_the_mean_as_a_change_to_the_log_does(market, sources):
    prices, log = market[0], market[1].query("source in @sources")
    row = log.query("source == 'desk' and ticker == 'BB'").index[-1]
    bold = log.copy()  # a view at its source's mean would have no effect to take away
    bold.loc[row, RETURN] += 20
    posterior = fitted(prices, bold)
    view, before = StatedView(posterior, "BB (desk)"), posterior._model.exact_moments(1, 0).mean
    changes = [(log, view.by_value([])(view.value - 0.2)), (log.drop(row), view.without())]
    for changed, swept in changes:
        expected = fitted(prices, changed)._model.exact_moments(1, 0).mean - before
        found = swept.mean - posterior.mean.to_numpy()
        assert found == pytest.approx(expected, abs=0.15 * np.abs(expected).max())


def test_the_level_of_the_prior_is_no_source(market):
    prices, log = market
    posterior = fitted(prices, log)
    added = posterior.weights() @ posterior.contributions()
    shares = posterior.scorecard()["portfolio_share"]
    assert shares.to_dict() == pytest.approx((added[["desk", "quant"]] / added.sum()).to_dict())
    namesake = fitted(prices, log.replace({"quant": "prior level"})).scorecard()
    assert namesake["portfolio_share"].tolist() == pytest.approx(shares.tolist())

    said = " ".join(reasons(Proposal(posterior, posterior._portfolio(), 0)))
    assert "The source “desk”" in said
    assert "prior level" not in said
    assert "other source" not in said


def test_a_diff_says_that_a_log_of_scores_has_grown(market, tmp_path, capsys):
    prices, log = market[0], market[1].query("source == 'quant'")
    fitted(prices, log[5:]).save(old := tmp_path / "old.nc")
    fitted(prices, log).save(new := tmp_path / "new.nc")
    assert main(["diff", str(old), str(new), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    assert "the log went from 100 to 105 views" in capsys.readouterr().out


@pytest.mark.parametrize(("sources", "dots"), [(["quant"], 0), (["desk", "quant"], 1)])
def test_no_bias_is_drawn_for_scores(market, sources, dots):
    figure = bl.report.plot_sources(fitted(market[0], market[1].query("source in @sources")))
    drawn = [len(ax.collections[-1].get_offsets()) for ax in figure.axes]
    assert drawn == [len(sources), dots, dots]
