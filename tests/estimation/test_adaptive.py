import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.estimation.latest import estimate
from bl_pymc.estimation.market import build_market
from bl_pymc.estimation.preparation import prepare
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import Window, resolve
from bl_pymc.lowrank import LowRank
from bl_pymc.market.panel import Prices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice", "error::RuntimeWarning")


def simulated(m=8, n=1500, year=252, seed=0, nu=None, sectors=2):
    """Returns from a market and sectors, and their true covariance."""
    rng = np.random.default_rng(seed)
    loadings = np.c_[rng.uniform(0.1, 0.2, m), 0.12 * np.eye(sectors)[np.arange(m) % sectors]]
    covariance = (loadings @ loadings.T + np.diag(rng.uniform(0.12, 0.25, m) ** 2)) / year
    shocks = rng.standard_normal((n, m))
    if nu:
        shocks *= np.sqrt((nu - 2) / rng.chisquare(nu, (n, 1)))
    return shocks @ np.linalg.cholesky(covariance).T, covariance


def priced(returns, year=252):
    frequency = {252: "B", 52: "W-FRI", 12: "ME"}.get(year, "h")
    dates = pd.date_range("1980-01-01", periods=len(returns), freq=frequency)
    close = pd.DataFrame(50 * (1 + returns).cumprod(axis=0), dates).add_prefix("A")
    return Prices(close, periods_per_year=year)


def fitted(prices, **inputs):
    return bl.Problem.from_prices(prices, indicators=[], **inputs)


def correlation(covariance):
    sd = np.sqrt(np.diag(covariance))
    return np.asarray(covariance) / np.outer(sd, sd)


@pytest.mark.parametrize(
    ("preset", "settings", "chosen"),
    [
        (None, {}, "adaptive"),
        (None, {"tau": 0.1, "prior": "equal", "window": None}, "adaptive"),
        (None, {"window": 60}, "rolling"),
        (None, {"ridge": 1}, "rolling"),
        (None, {"window": 60, "horizon": 5}, "adaptive"),
        ("adaptive", {"window": 60}, "adaptive"),
        ("default", {}, "rolling"),
    ],
)
def test_which_preset_a_call_gets(preset, settings, chosen):
    assert Settings.of(preset, **settings).preset == chosen


def test_a_setting_of_the_other_preset_is_refused():
    with pytest.raises(bl.InputError, match="ridge is a setting of preset='rolling'"):
        Settings.of("adaptive", ridge=1)
    with pytest.raises(bl.InputError, match="which covariance selects"):
        Settings.of(covariance="oas", horizon=5)


@pytest.mark.parametrize(("year", "n"), [(1638, 6000), (252, 1500), (52, 600), (12, 300)])
def test_a_steady_market_is_recovered_at_any_frequency(year, n):
    returns, truth = simulated(n=n, year=year)
    found = fitted(priced(returns, year)).covariance.to_numpy()
    assert np.sqrt(found.diagonal() / truth.diagonal()).mean() == pytest.approx(1, abs=0.15)
    assert np.abs(correlation(found) - correlation(truth)).mean() < 0.1


def test_volatility_is_quick_and_fades_with_the_horizon():
    returns = simulated()[0]
    calm = fitted(priced(returns), horizon=1).covariance.to_numpy()
    returns[-15:] *= 3
    day, year = (fitted(priced(returns), horizon=h).covariance.to_numpy() for h in (1, 252))
    assert 1.8 < np.sqrt(day.trace() / calm.trace()) < 3.3
    assert calm.trace() < year.trace() < 0.6 * day.trace()


def test_the_blend_learns_whether_recent_days_matter():
    steady = simulated(n=3000)[0]
    waves = steady * np.exp(np.sin(np.arange(3000) / 15))[:, None]

    def reaction(past):
        ends = [np.vstack([past, size * steady[:10]]) for size in (0.5, 2)]
        low, high = (np.trace(fitted(priced(end), horizon=1).covariance) for end in ends)
        return high / low

    assert reaction(waves) > 1.5 * reaction(steady)


def test_tails_are_learnt():
    normal, heavy = (fitted(priced(simulated(nu=nu)[0])).arrays.returns_nu for nu in (None, 5))
    assert normal > 15
    assert heavy == pytest.approx(5, abs=1)
    assert fitted(priced(simulated()[0]), preset="rolling").arrays.returns_nu is None


@pytest.fixture(scope="module")
def ragged():
    close = priced(simulated(n=700)[0]).close
    close.iloc[:350, 0] = close.iloc[500:, 1] = close.iloc[200:230, 2] = np.nan
    close.iloc[::17, 3] = np.nan
    return Prices(close.assign(CASH=1.0001 ** np.arange(700)))


def test_one_pass_gives_what_each_date_would_have_in_any_order(ragged):
    settings = Settings.of(horizon=21, indicators=[])
    market = build_market(ragged, settings)
    settings = resolve(settings, market)
    market = prepare(market, settings)
    for t in (699, 120, 460, 240, 502):
        found = Window(market, t, market.usable(t, settings.window), settings).estimates()
        then = fitted(ragged, as_of=market.dates[t]).arrays
        assert found.assets == then.assets
        assert found.returns_nu == pytest.approx(then.returns_nu)
        np.testing.assert_allclose(found.covariance, then.covariance, rtol=1e-9)


def test_the_currency_unit_the_order_and_cash_change_nothing(ragged):
    other = (ragged.close * np.geomspace(0.01, 1e4, 9)).iloc[:, -2::-1]
    a, b = (fitted(prices).covariance for prices in (ragged, Prices(other)))
    np.testing.assert_allclose(a, b.loc[a.index, a.columns], rtol=1e-7)


@pytest.mark.parametrize(("m", "n"), [(1, 6), (1, 400), (2, 6), (2, 400), (30, 8), (120, 40)])
def test_few_assets_or_few_returns_still_give_a_fair_covariance(m, n):
    returns = simulated(m, n)[0]
    found = np.asarray(fitted(priced(returns)).arrays.covariance)
    assert np.linalg.eigvalsh(correlation(found)).min() > 0.005
    assert 0.4 < found.trace() / (returns[1:] ** 2).mean(axis=0).sum() < 2.5


def test_a_bond_and_a_near_twin_keep_their_own_risk():
    returns, rng = simulated()[0], np.random.default_rng(1)
    returns[:, 0] = rng.normal(0, 0.0003, 1500)
    returns[:, 1] = returns[:, 2] + rng.normal(0, 0.001, 1500)
    found = fitted(priced(returns)).covariance
    assert np.sqrt(found.iloc[0, 0]) == pytest.approx(0.0003, rel=0.3)
    assert np.abs(correlation(found)[0, 1:]).max() < 0.3
    assert correlation(found)[1, 2] > 0.95


def test_a_price_that_stays_put_does_not_look_calm():
    returns = simulated()[0]
    trading = fitted(priced(returns)).covariance.iloc[0, 0]
    returns[-60:, 0] = 0
    assert fitted(priced(returns)).covariance.iloc[0, 0] == pytest.approx(trading, rel=0.3)


def test_a_wrong_quote_of_long_ago_does_little_harm():
    prices = priced(simulated()[0])
    clean = fitted(prices).covariance
    prices.close.iloc[-500, 0] *= 100
    np.testing.assert_allclose(np.diag(fitted(prices).covariance), np.diag(clean), rtol=0.6)


def test_many_assets_get_factors_that_find_the_sectors(no_dense_matrix):
    returns, truth = simulated(m=200, n=600, sectors=5)
    risk = estimate(priced(returns), indicators=[]).estimates.covariance
    assert isinstance(risk, LowRank)
    assert 5 <= risk.loadings.shape[1] <= 8
    tilt = np.where(np.arange(200) % 5, -0.25, 1)
    assert tilt @ risk @ tilt == pytest.approx(tilt @ truth @ tilt, rel=0.3)
    least = np.linalg.solve(risk, np.ones(200))
    assert np.sqrt(least @ truth @ least / (least @ risk @ least)) < 1.5


def test_the_number_of_statistical_factors_can_be_set():
    found = fitted(priced(simulated()[0]), statistical_factors=1).covariance.to_numpy()
    assert np.linalg.matrix_rank(found[:4, 4:], tol=1e-14) == 1


def test_the_settings_in_provenance_rebuild_the_problem(ragged):
    problem = fitted(ragged, horizon=5)
    again = bl.Problem.from_prices(ragged, **problem.provenance["settings"])
    assert again.provenance["preset"] == "adaptive"
    np.testing.assert_array_equal(again.covariance, problem.covariance)


def test_a_few_assets_may_lack_a_cap():
    problem = fitted(priced(simulated()[0]), caps={f"A{i}": 1 for i in range(1, 8)})
    np.testing.assert_allclose(problem.arrays.market_weights, [0] + [1 / 7] * 7)
    assert "no weight in the market: A0." in " ".join(problem.provenance["notes"])


def test_risk_aversion_is_implied_from_the_index_so_far():
    prices = priced(simulated()[0])
    moves = np.resize([0.0104, -0.0096], 1500)
    moves[1001:] = -0.01
    index = pd.Series(100 * (1 + moves).cumprod(), prices.close.index, name="index")
    problem = fitted(prices, market_index=index, risk_free=0.0252, as_of=index.index[1000])
    assert problem.arrays.risk_aversion == pytest.approx(0.0003 / 0.01**2, rel=0.002)
    fallen = fitted(prices, market_index=index)
    assert fallen.arrays.risk_aversion == 2.5
    assert "2.5 is assumed" in " ".join(fallen.provenance["notes"])
