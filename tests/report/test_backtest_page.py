import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.report.backtest.plots import plot_scores

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice", "error::RuntimeWarning")

PRICES = bl.datasets.prices()


@pytest.fixture(scope="module")
def result():
    return bl.backtest(
        PRICES,
        strategy=["equal", "slp", "markowitz"],
        window=[50, 100],
        start="2008-01-01",
        end="2009-06-30",
        benchmark=PRICES.close[["IBM"]],
        cost_bps=10,
        progress=False,
    )


def test_the_page_leads_with_the_model_and_holds_every_metric(report, result):
    page, metrics = report(result), result.metrics.set_index(["strategy", "window"])
    sharpe = f"{metrics.loc[('slp', 100), 'sharpe']:.2f}".replace("-", "−")
    assert f"At window 100, slp has a Sharpe ratio of {sharpe}" in page.text
    assert "costs of 10 bps" in page.text
    for (strategy, window), total in metrics["cumulative_return"].items():
        row = [strategy, str(window), f"{total:.1%}".replace("-", "−")]
        assert row in [row[:3] for row in page.rows]
    assert f"{len(result.fallbacks)} times when a strategy could not act" in page.text
    ratio = f"{result.scores['volatility_ratio'].iloc[0]:.2f}"
    assert ["slp", "50", ratio] in [row[:3] for row in page.rows]
    assert {"Weights", "Turnover", "Calibration"} <= set(page.headings)


def test_wealth_ends_at_the_cumulative_return(result):
    lines = bl.report.plot_wealth(result, 50).axes[0].lines
    ends = {line.get_label(): line.get_ydata()[-1] - 1 for line in lines}
    expected = result.metrics.query("window == 50").set_index("strategy")["cumulative_return"]
    assert ends == pytest.approx(expected.to_dict())


def test_the_plotted_scores_end_at_the_tables(result):
    ax = plot_scores(result, 50).axes[2]
    expected = result.scores.query("strategy == 'slp' and window == 50")["r2"].item()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(expected)


def test_shorts_are_drawn_as_a_heat_map():
    def pair(snapshot):
        return pd.Series({"AAPL": 1.5, "IBM": -0.5})

    result = bl.backtest(PRICES, strategy=pair, start="2013-01-01", progress=False)
    ax = bl.report.plot_allocation(result, rows=2).axes[0]
    assert [text.get_text() for text in ax.texts] == ["AAPL", "IBM"]
    np.testing.assert_allclose(ax.collections[0].get_array(), [[1.5] * 3, [-0.5] * 3])


def test_a_single_rebalance_has_no_turnover(report):
    dates = {"start": "2013-02-01", "end": "2013-02-20"}
    page = report(bl.backtest(PRICES, strategy="equal", progress=False, **dates))
    assert "1 rebalance," in page.text
    assert "Turnover" not in page.headings


def test_bad_choices_are_named(result, tmp_path):
    with pytest.raises(bl.InputError, match=r"no window 80, only \[50, 100\]"):
        bl.report.plot_turnover(result, 80)
    with pytest.raises(bl.InputError, match="Unknown strategy with weights 'index'"):
        bl.report.plot_allocation(result, "index")
    with pytest.raises(bl.InputError, match="max_weight cannot apply"):
        bl.report.write_report(result, tmp_path / "report.html", max_weight=0.2)
