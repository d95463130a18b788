"""A benchmark, its ranges and the holdings, from the inputs to the trades."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.errors import collected_notices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")

FILE, POLICY, HOLDINGS = bl.datasets.assumptions(), bl.datasets.policy(), bl.datasets.holdings()
TARGET = np.array([30, 15, 5, 20, 12, 5, 9, 4]) / 100
FLOOR = np.array([22, 10, 0, 12, 6, 0, 4, 0]) / 100
CAP = np.array([38, 20, 10, 28, 18, 10, 14, 8]) / 100


def fitted(problem):
    return bl.fit(problem, method="exact", draws=50)


def assumed(**keywords):
    return bl.Problem.from_assumptions(FILE, **keywords)


@pytest.fixture(scope="module")
def prices():
    return bl.datasets.prices().close.iloc[-150:][["AAPL", "GOOG", "IBM", "MSFT"]]


@pytest.mark.parametrize("objective", ["sharpe", "mean-variance"])
@pytest.mark.parametrize("invested", [1, 0.9])
@pytest.mark.parametrize("source", ["assumptions", "prices"])
def test_without_views_the_benchmark_is_the_optimum(prices, source, invested, objective):
    if source == "prices":
        benchmark = pd.Series({"MSFT": 0.7, "AAPL": 0.3}) * invested
        problem = bl.Problem.from_prices(prices, prior="benchmark", benchmark=benchmark)
    else:
        benchmark = pd.Series({"High Yield": 0.7, "U.S. Equity": 0.3}) * invested
        problem = assumed(prior="benchmark", benchmark=benchmark, tau=0.5)
    weights = fitted(problem).weights(objective)
    np.testing.assert_allclose(weights, benchmark.reindex(weights.index, fill_value=0), atol=1e-8)


@pytest.mark.parametrize("objective", ["sharpe", "mean-variance"])
def test_without_views_the_holdings_need_no_trades(prices, objective):
    shares = {"AAPL": 1234, "IBM": 777, "MSFT": -900, "cash": 250_000}
    for problem, held in [
        (bl.Problem.from_prices(prices, prior="holdings", holdings=shares), shares),
        (assumed(prior="holdings", holdings=HOLDINGS), HOLDINGS),
    ]:
        trades = fitted(problem).trades(held, objective, cost_bps=10)
        assert not trades["trade"].any()
        np.testing.assert_allclose(trades["target"], trades["weight_before"], atol=1e-8)


def test_the_cash_is_invested_on_request():
    trades = fitted(assumed(prior="holdings", holdings=HOLDINGS)).trades(HOLDINGS, budget=1)
    np.testing.assert_allclose(trades["trade"], trades["held"] * 3 / 247, atol=0.05)


@pytest.mark.parametrize("prior", ["benchmark", "holdings"])
def test_a_prior_without_its_portfolio_says_what_to_give(prices, prior):
    for build, source in ((bl.Problem.from_prices, prices), (bl.Problem.from_assumptions, FILE)):
        with pytest.raises(bl.InputError, match=f"give --{prior}"):
            build(source, prior=prior)


def test_ranges_hold_from_the_problem_from_a_keyword_and_after_loading(tmp_path):
    views = ["Commodities = 30% ± 1%", "High Yield = -5% ± 1%"]
    posterior = fitted(assumed(benchmark=POLICY, views=views))
    posterior.save(tmp_path / "run.nc")
    loaded, free = bl.load(tmp_path / "run.nc"), fitted(assumed(views=views))
    expected = free.weights(min_weight=FLOOR, max_weight=CAP)
    assert expected["Commodities"] == pytest.approx(0.08)
    assert free.weights()["Commodities"] > 0.1
    for weights in (posterior.weights(), loaded.weights(), free.weights(benchmark=POLICY)):
        np.testing.assert_allclose(weights, expected, atol=1e-8)
    np.testing.assert_allclose(loaded.problem.benchmark, TARGET)
    near = loaded.weights(max_active_weight=0.02, max_weight=0.29)
    assert np.abs(near - TARGET).max() == pytest.approx(0.02)
    assert near.max() <= 0.29 + 1e-9


def test_a_policy_may_have_subtotals_other_spellings_and_cash(tmp_path):
    (file := tmp_path / "policy.csv").write_text(
        "Policy\n\nAsset class;Target;Range\nEquities;60;50-70\nUS Equities;45;±5\n"
        "EM Equity*;15;10 to 20\nGovt Bonds;35;\nCash;5;0-10\nTotal;100;\n",
        encoding="utf-8",
    )
    problem = assumed(benchmark=file, prior="benchmark")
    np.testing.assert_allclose(
        fitted(problem).weights(), [0.45, 0, 0.15, 0.35, 0, 0, 0, 0], atol=1e-8
    )
    np.testing.assert_allclose(problem.arrays.max_weight[:4], [0.5, np.inf, 0.2, np.inf])


GROUPED = """Asset class,Target,Min,Max
Growth,58%,,59%
Equities,50%,47%,52%
U.S. Equity,30%,,
Developed ex-U.S. Equity,20%,,
Real Estate,8%,,
Defensive,42%,38%,46%
Government Bonds,37%,,
Cash,5%,,
"""


def test_a_range_on_a_group_holds_for_the_sum_of_its_classes(tmp_path):
    (file := tmp_path / "policy.csv").write_text(GROUPED)
    keywords = {"prior": "benchmark", "benchmark": file}
    views = ["U.S. Equity = 15% ± 1%", "Real Estate = 12% ± 1%"]
    problem = assumed(**keywords, views=views)
    plain = assumed(prior="benchmark", benchmark=problem.benchmark, views=views)
    equities = ["U.S. Equity", "Developed ex-U.S. Equity"]
    groups = {"E": equities, "G": [*equities, "Real Estate"], "D": ["Government Bonds"]}
    ranges = {"E": (0.47, 0.52), "G": 0.59, "D": (0.33, 0.41)}  # cash fills 5 points of the last
    expected = fitted(plain).weights(groups=groups, group_limits=ranges)
    assert expected[groups["G"]].sum() == pytest.approx(0.59)
    np.testing.assert_allclose(fitted(problem).weights(), expected, atol=1e-7)
    np.testing.assert_allclose(fitted(plain).weights(benchmark=file), expected, atol=1e-7)
    np.testing.assert_allclose(fitted(assumed(**keywords)).weights(), plain.benchmark, atol=1e-7)


def test_a_class_that_is_left_out_is_no_group_of_its_equal_neighbour(tmp_path):
    (file := tmp_path / "policy.csv").write_text(
        "Class,Target,Max\nEquities,80,85\nU.S. Equity,50,\nDeveloped ex-U.S. Equity,30,\n"
        "Timber,10,12\nHigh Yield,10,30\n"
    )
    assert [group[0] for group in assumed(benchmark=file).arrays.group_ranges] == ["Equities"]


def test_a_benchmark_without_ranges_may_spell_the_classes_its_own_way():
    problem = assumed(benchmark={"US Equities": 0.6, "Govt Bonds": 0.4})
    np.testing.assert_allclose(problem.benchmark, [0.6, 0, 0, 0.4, 0, 0, 0, 0])


def test_the_shipped_views_promise_more_than_the_benchmark():
    problem = assumed(prior="benchmark", benchmark=POLICY, views=FILE.with_name("views.txt"))
    active = (posterior := fitted(problem)).active(posterior.weights(), problem.benchmark)
    assert active.attrs["active_return"] > 0
    bets = active["active"]
    assert bets["U.S. Equity"] < 0 < bets["Developed ex-U.S. Equity"]
    assert bets["Government Bonds"] < 0 < bets["Investment-Grade Credit"]
    assert bets["Emerging Markets Equity"] > 0


def test_views_are_total_and_the_market_is_the_benchmark():
    views = ["US Equity - Developed ex-U.S. Equity = 1%", "Investment-Grade Credit = 5%"]
    with collected_notices() as notes:
        problem = assumed(benchmark=POLICY, views=[*views, "Real Estate beats the market by 2%"])
    np.testing.assert_allclose(problem.views.q, [0.01, 0.02, 0.02])
    np.testing.assert_allclose(problem.views.P.iloc[2], np.eye(8)[6] - TARGET)
    assert any("at 5.00% is 2.00% over the risk-free rate" in note for note in notes)


@pytest.mark.parametrize(
    "header", ["Asset Class,Market Value", "asset,amount", "Class,Holding", "name,value"]
)
def test_trades_in_classes_are_in_money(tmp_path, header):
    (file := tmp_path / "held.csv").write_text(f"{header}\nUS Equity,600.50\nCash,399.50\n")
    trades = fitted(assumed(prior="benchmark", benchmark=POLICY)).trades(file)
    np.testing.assert_allclose(trades["trade"], 1000 * TARGET - 600.5 * np.eye(8)[0], atol=0.011)


def test_the_command_and_a_spec_go_from_assumptions_to_trades(tmp_path):
    (spec := tmp_path / "spec.toml").write_text(
        f"assumptions = '{FILE}'\nprior = 'benchmark'\n"
        f"[weights]\nbenchmark = '{POLICY}'\n[trades]\nholdings = '{HOLDINGS}'\n"
    )
    flags = ["--assumptions", FILE, "--benchmark", POLICY, "--holdings", HOLDINGS]
    two = ["--assets", "High Yield", "U.S. Equity", "--max-weight", "1", "--prior", "equal"]
    for name, arguments in {"a": [spec], "b": [*flags, "--prior", "benchmark"]}.items():
        quick = ["--method", "exact", "--draws", "50", "--no-report", "--out", tmp_path / name]
        assert main(["fit", *map(str, [*arguments, *quick])]) == 0
        trades = pd.read_csv(tmp_path / name / "trades.csv")
        np.testing.assert_allclose(trades["held"] + trades["value"], 250e6 * TARGET, atol=1)
    assert main(["fit", *map(str, ["--assumptions", FILE, *two, *quick])]) == 0
    weights = pd.read_csv(tmp_path / "b" / "weights.csv", index_col=0)["weight"]
    assert weights.to_dict() == pytest.approx({"High Yield": 0.5, "U.S. Equity": 0.5})


def test_a_backtest_follows_the_benchmark_of_each_date(prices):
    dated = pd.DataFrame(
        [[0.5, 0.5, 0, 0], [0.1, 0.2, 0.3, 0.4]], prices.index[[0, 115]], prices.columns
    )
    run = {"strategy": "blb", "window": 60, "prior": "benchmark", "progress": False}
    held = bl.backtest(prices, limits={"benchmark": dated}, **run).weights
    held = held.pivot_table("weight", "date", "asset")
    np.testing.assert_allclose(held.iloc[[0, -1]], dated, atol=1e-8)
    with pytest.raises(bl.InputError, match="needs its weights"):
        bl.backtest(prices, **run)


@pytest.mark.study
@pytest.mark.parametrize("model", ["classical", "blb"])
def test_nuts_agrees_with_the_reference_on_assumptions(model):
    problem = assumed(benchmark=POLICY, views=FILE.with_name("views.txt"))
    assert bl.validate(problem, model, seed=0, draws=1000)["agrees"].all()


def test_group_ranges_and_the_name_of_the_prior_are_saved(tmp_path):
    (file := tmp_path / "policy.csv").write_text(GROUPED)
    posterior = fitted(assumed(prior="benchmark", benchmark=file, views="U.S. Equity = 15% ± 1%"))
    posterior.save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    assert loaded.weights().iloc[:2].sum() == pytest.approx(0.52)
    assert "the equilibrium of the benchmark" in str(loaded)


@pytest.mark.parametrize("header", ["Asset Class,Market Value", "Sleeve,value"])
def test_a_value_is_money_whatever_the_tickers_are_headed(tmp_path, prices, header):
    (file := tmp_path / "held.csv").write_text(f"{header}\nAAPL,60000\nIBM,40000\n")
    problem = bl.Problem.from_prices(prices, prior="holdings", holdings=file)
    np.testing.assert_allclose(problem.arrays.market_weights, [0.6, 0, 0.4, 0])
