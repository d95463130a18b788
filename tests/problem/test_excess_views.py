"""Views that are stated over the risk-free rate."""

import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc.views.parsing import parse_views

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def stated(*views):
    given = {"assets": ["A", "B"], "market_weights": [0.5, 0.5], "risk_free": 0.03}
    return bl.Problem(np.diag([0.01, 0.02]), periods_per_year=4, views=views, **given).arrays.views


@pytest.mark.parametrize(
    "view",
    [
        "A = 4% excess",
        "A = 4% ± 2% (excess return)",
        "A = 4% over cash ± 2%",
        "A = 1% per quarter above the risk-free rate",
        "A beats cash by 4% @ 60%",
        "A >= 4% over cash",
        "the market = 4% in excess of T-bills",
        "A - B = 4% excess",
    ],
)
def test_no_rate_is_taken_from_an_excess_return(view):
    np.testing.assert_allclose(stated(view, "B = 4%").level, [0.04 / 4, 0.01 / 4])


def test_an_asset_called_cash_stays_an_asset():
    views = parse_views("A beats Cash by 4%", ["A", "Cash"])
    assert views.P.to_numpy().tolist() == [[1, -1]]
