import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl


def test_the_page_shows_the_limits_the_trades_and_the_frontier(report, make_problem, exact):
    page = report(
        exact(make_problem()),
        benchmark={"A": 1},
        max_tracking_error=0.01,
        max_weight=1,
        holdings={"B": 100, "<i>Z": 5, "cash": 0},
        prices=10,
    )
    assert {"Trades", "Frontier"} <= set(page.headings)
    assert ["max_tracking_error", "1.00%", "1.00%", "binds"] in page.rows
    assert "the cap of 1.00% a year on tracking error, which costs" in page.text
    assert "not among the assets: <i>Z" in page.text
    assert "Read 1 position worth 1,000.00 and cash of 0.00" in page.text
    assert ["B", "100"] in [row[:2] for row in page.rows]
    assert {"90% credible band", "held now", "benchmark", "share of risk"} <= set(page.drawn)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_a_price_spike_is_named_even_where_there_are_no_weights(report, exact):
    closes = bl.read_prices(bl.datasets.prices()).close.iloc[-300:].copy()
    closes.loc[day := closes.index[200], "IBM"] *= 3
    page = report(exact(bl.Problem.from_prices(closes)), max_volatility=0.001)
    assert "There are no weights" in page.text
    assert f"IBM on {day:%Y-%m-%d}" in page.text


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_a_page_of_many_assets_makes_no_matrix_of_them(report, exact, no_dense_matrix):
    rng, dates = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=300)
    returns = rng.normal(0, 0.01, (300, 1)) + rng.normal(0, 0.01, (300, 150))
    closes = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
    posterior = exact(bl.Problem.from_prices(closes, views="S1 - S2 = 2% ± 1%"))
    assert "theta[S1]" in posterior.summary().index
    assert "Frontier" in report(posterior).headings
