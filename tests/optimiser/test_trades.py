import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bl_pymc as bl
from bl_pymc.errors import collected_notices
from bl_pymc.optimiser.trades import Account

CLOSES = {"AAA": 50.0, "BBB": 120.0, "CCC": 30.0}


@pytest.fixture(scope="module")
def posterior():
    """From bars whose adjusted closes are 0.8 of those that were traded."""
    rng, dates = np.random.default_rng(3), pd.bdate_range("2022-01-03", periods=300)
    bars = []
    for ticker, last in CLOSES.items():
        path = np.exp(np.cumsum(rng.normal(0, 0.01, len(dates))))
        close = last * path / path[-1]
        bars.append(pd.DataFrame({"date": dates, "ticker": ticker, "close": close}))
    bars = pd.concat(bars).assign(adj_close=lambda bars: 0.8 * bars["close"])
    return bl.fit(bl.Problem.from_prices(bars), "blb", method="exact", seed=0)


def test_trades_worked_out_on_paper(posterior, tmp_path):
    """Capital is 5,000 + 1,200 + 3,800. The targets are 40, 41.67 and 100 shares."""
    path = tmp_path / "positions.csv"
    path.write_text("Symbol,Quantity\nAAA,100\nBBB,10\nOLD,7\nCash,3800\n")
    with pytest.warns(bl.Notice, match="left alone.*OLD"):
        table = posterior.trades(path, weights={"AAA": 0.2, "BBB": 0.5, "CCC": 0.3})
    assert table["trade"].to_dict() == {"AAA": -60, "BBB": 31, "CCC": 100, "OLD": 0}
    assert table["price"].dropna().to_dict() == pytest.approx(CLOSES)
    assert table["value"].tolist() == pytest.approx([-3000, 3720, 3000, 0])
    assert table["weight_before"].dropna().tolist() == pytest.approx([0.5, 0.12, 0])
    assert table["weight_after"].dropna().tolist() == pytest.approx([0.2, 0.492, 0.3])
    assert table.attrs["cash"] == pytest.approx(80)


def test_the_holdings_are_the_current_weights_and_a_saved_run_trades_alike(posterior, tmp_path):
    posterior.save(tmp_path / "run.nc")
    table = bl.load(tmp_path / "run.nc").trades({"AAA": 2000, "cash": 0}, max_turnover=0.2)
    assert table.loc["AAA", "trade"] == -200


def test_a_brokers_own_price_comes_first_and_a_stale_one_is_named(posterior):
    positions = pd.DataFrame({"ticker": ["AAA", "CCC"], "shares": [10, 10], "price": [50.5, 60]})
    with pytest.warns(bl.Notice, match=r"CCC \(60 against 30\)"):
        assert posterior.trades(positions)["price"].tolist() == pytest.approx([50.5, 120, 60])


def test_leverage_is_scaled_down_to_the_cash(posterior):
    with pytest.warns(bl.Notice, match="never borrow"):
        table = posterior.trades({"cash": 1200}, weights={"BBB": 2})
    assert table["trade"].tolist() == [0, 10, 0]


def test_a_problem_without_prices_asks_for_them():
    problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
    posterior = bl.fit(problem, "blb", method="exact")
    with pytest.raises(bl.InputError, match="No traded price is known for A"):
        posterior.trades({"cash": 100})
    assert posterior.trades({"cash": 100}, prices={"A": 30}).loc["A", "trade"] == 3


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    lot=st.sampled_from([1, 10, 100]),
    cost_bps=st.sampled_from([0, 10, 200]),
    is_short=st.booleans(),
)
def test_positions_end_within_a_lot_and_the_cash_is_never_overdrawn(seed, lot, cost_bps, is_short):
    rng, m = np.random.default_rng(seed), 8
    prices, cash = rng.lognormal(4, 1, m).round(2), rng.choice([0, 10 ** rng.uniform(2, 7)])
    held = lot * np.r_[1.0, rng.integers(0, 30, m - 1)]
    target = rng.dirichlet(np.ones(m)) * np.r_[1, rng.random(m - 1) < 0.7]
    target = target / target.sum() + is_short * np.r_[0.4, -0.4, np.zeros(m - 2)]
    account = Account(list("ABCDEFGH"), held, prices, np.ones(m), cash)
    trade = account.trades(target, lot, cost_bps)["trade"].to_numpy()

    cost = cost_bps / 1e4 * abs(trade) @ prices
    assert trade @ prices + cost <= cash + 1e-6
    assert not (trade % lot).any()
    assert not (held + trade)[target == 0].any()
    capital = held @ prices + cash
    # Costs come out of the capital, so a target lies between its size before them and after.
    ends = np.outer([capital, capital - cost], target / prices)
    assert (held + trade >= ends.min(axis=0) - lot - 1e-6).all()
    assert (held + trade <= ends.max(axis=0) + lot + 1e-6).all()


def test_an_odd_lot_is_not_sold_into_a_short():
    account = Account(["A", "B"], np.array([150.5, 0]), np.full(2, 10.0), np.ones(2), 0)
    assert account.trades(np.array([0, 1.0]), lot=100)["trade"].tolist() == [-100, 100]


@pytest.mark.parametrize("loan", [7500, 9500])
def test_a_leveraged_accounts_weights_are_in_no_doubt(posterior, loan):
    """10,000 of AAA is 4 or 20 times the capital."""
    with collected_notices() as notes:
        table = posterior.trades({"AAA": 200, "Cash": -loan}, "min-variance", turnover_penalty=1e-9)
    assert table.loc["AAA", "weight_before"] == pytest.approx(10_000 / (10_000 - loan))
    assert not [note for note in notes if "current" in note]
