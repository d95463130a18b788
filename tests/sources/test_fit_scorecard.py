"""The scorecard of a fit, in Python, in its files and in a saved run."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def test_a_fit_has_its_scorecard_as_of_its_date_and_keeps_it_when_saved(tmp_path):
    closes = bl.datasets.prices().close[["AAPL", "IBM", "MSFT"]]["2011":]
    views = pd.DataFrame(np.random.default_rng(0).normal(5, 5, closes.shape), closes.index)
    log = views.set_axis(closes.columns, axis=1)[::10].stack().rename_axis(["date", "ticker"])
    log = log.rename("return (%)").reset_index().assign(source="prior")
    closes.to_csv(tmp_path / "prices.csv")
    log.to_csv(tmp_path / "log.csv", index=False)
    flags = ["--prices", tmp_path / "prices.csv", "--views", tmp_path / "log.csv", "--no-report"]
    flags += ["--as-of", "2012-06-29", "--method", "exact", "--omega", "point_mass"]
    assert main(["fit", *map(str, flags), "--out", str(tmp_path / "run")]) == 0

    problem = bl.Problem.from_prices(closes[:"2012-06-29"], views=log[log["date"] <= "2012-06-29"])
    posterior = bl.fit(problem, method="exact", omega=bl.omega.PointMass())
    card, weights, loaded = posterior.scorecard(), posterior.weights(), bl.load(tmp_path / "run")
    added = 1 - weights @ problem.prior_mean / (weights @ posterior.mean)
    assert card["portfolio_share"].item() == pytest.approx(added)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run/scorecard.csv", index_col=0), card)
    pd.testing.assert_frame_equal(loaded.scorecard(), card)
    assert len(pd.read_csv(tmp_path / "run/outcomes.csv")) == len(posterior.outcomes())
    with pytest.raises(bl.InputError, match="keeps its scorecard, but not"):
        loaded.outcomes()
    with pytest.raises(bl.InputError, match="needs a log"):
        bl.fit(problem.with_views("IBM = 5%"), method="exact").scorecard()
