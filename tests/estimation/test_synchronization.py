"""Markets that close hours apart, on made-up returns whose true correlations are known."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.estimation.market import build_market
from bl_pymc.estimation.risk.synchronization import LeadLag
from bl_pymc.estimation.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")


def world(east=3, west=3, late=0.6, days=1500):
    """Each return is common news and its own, of equal variance. The East hears a share late.

    Across regions the daily correlation is (1 − late)/2, and that of five days (1 − late/5)/2.
    """
    rng = np.random.default_rng(0)
    early, after = rng.normal(size=(2, days + 1)) * np.sqrt([[1 - late], [late]])
    news = [early[1:] + after[:-1]] * east + [early[1:] + after[1:]] * west
    returns = 0.007 * (np.transpose(news) + rng.normal(size=(days, east + west)))
    names = [f"E{i}" for i in range(east)] + [f"W{i}" for i in range(west)]
    dates = pd.bdate_range("2010-01-01", periods=days)
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, names)


def risk(prices, **settings):
    return bl.Problem.from_prices(prices, indicators=[], **settings).covariance


def across(covariance):
    sd = np.sqrt(np.diag(covariance))
    return (covariance / np.outer(sd, sd)).filter(like="E").filter(like="W", axis=0).mean(axis=None)


@pytest.mark.parametrize("assets", [3, 55])
def test_correlations_are_the_weekly_ones_by_default(assets):
    prices = world(assets, assets)
    with pytest.warns(bl.Notice, match="E0.* a day after and W0.* a day before.*weekly returns"):
        ours = risk(prices)
    daily = risk(prices, synchronize=False)
    # About 330 independent weeks give a correlation of 0.44 a standard error of 0.045.
    assert across(ours) == pytest.approx(0.44, abs=0.09)
    assert across(daily) == pytest.approx(0.2, abs=0.09)
    np.testing.assert_allclose(np.diag(ours), np.diag(daily))
    assert np.linalg.eigvalsh(ours).min() > 0


def test_markets_that_close_together_are_left_alone():
    for prices in (world(late=0), bl.datasets.prices()):
        assert risk(prices).equals(risk(prices, synchronize=False))
    assert not risk(prices).equals(risk(prices, synchronize=True))


@pytest.mark.parametrize(("held", "is_found"), [([0, 3], True), ([0, 1, 2], False)])
def test_the_lag_is_that_among_the_assets_held(held, is_found):
    prices = world()
    market = build_market(bl.read_prices(prices), Settings.of(None), with_indicators=False)
    for t, end in [(1400, 1280), (300, 288), (1408, 1408)]:  # in any order
        found = LeadLag.of(market, t, np.array(held))
        returns = prices.pct_change().iloc[1 : end + 1, held].tail(1250)
        most = 2 * returns.abs().mean()
        own, *others = (x for _, x in returns.clip(-most, most, axis=1).items())
        lag = np.mean([own.corr(x.shift(1)) - own.corr(x.shift(-1)) for x in others])
        assert found.lag[0] == pytest.approx(lag, abs=3 / len(returns))  # the two ends differ
    assert found.is_widespread == is_found


def test_a_chosen_estimator_is_changed_only_on_request():
    prices, chosen = world(), {"covariance": "sample", "window": 1000}
    with pytest.warns(bl.Notice, match="does not allow for that.*synchronize=True"):
        np.testing.assert_allclose(risk(prices, **chosen), prices.pct_change()[-1000:].cov())
    assert across(risk(prices, synchronize=True, **chosen)) == pytest.approx(0.44, abs=0.09)


def test_a_backtest_sees_nothing_later():
    prices, seen = world(days=600), {}

    def record(snapshot):
        seen[snapshot.date] = snapshot.problem.covariance
        return {"E0": 1.0}

    with pytest.warns(bl.Notice, match="close hours apart"):
        bl.backtest(prices, strategy=record, rebalance=150, horizon=21, progress=False)
    day = sorted(seen)[-2]
    np.testing.assert_allclose(seen[day], risk(prices[:day]), rtol=1e-9)
    assert across(seen[day]) > across(risk(prices[:day], synchronize=False)) + 0.1


def test_what_cannot_be_synchronized():
    prices = world(days=300)
    groups = {"east": ["E0", "E1", "E2"], "west": ["W0", "W1", "W2"]}
    for given, settings in [(prices[::5], {}), (prices, {"factors": "groups", "groups": groups})]:
        with pytest.raises(bl.InputError, match="daily prices, and a Σ without"):
            risk(given, synchronize=True, **settings)
    with pytest.raises(bl.InputError, match="true or false"):
        risk(prices, synchronize="weekly")
