import json

import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `backtest` in a folder that holds prices.csv."""
    monkeypatch.chdir(tmp_path)
    bl.datasets.prices().to_frame().query("date >= '2011'").to_csv("prices.csv", index=False)
    command = "backtest --prices prices.csv --out out --no-report"
    return lambda flags: main(f"{command} {flags}".split())


def test_a_grid_writes_the_tables_of_its_python_twin(run, tmp_path):
    bl.datasets.prices().close["IBM"].dropna().to_csv("index.csv")
    assert run("--strategy slp equal --window 50 100 --benchmark index.csv --cost-bps 10") == 0
    with pytest.warns(bl.Notice):
        expected = bl.backtest(
            "prices.csv",
            strategy=["slp", "equal"],
            window=[50, 100],
            benchmark="index.csv",
            cost_bps=10,
        )
    metrics = pd.read_csv("out/metrics.csv")
    pd.testing.assert_frame_equal(metrics, expected.metrics)
    assert " ".join(metrics) == (
        "strategy window cumulative_return cagr sharpe max_drawdown volatility turnover traded"
    )
    assert " ".join(pd.read_csv("out/weights.csv")) == "strategy window date asset weight"
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".csv", ".json", ".txt"}


def test_settings_options_limits_and_rates_reach_the_backtest(run, tmp_path):
    (tmp_path / "views.txt").write_text("Old - AAPL = 3%\n")
    (tmp_path / "groups.csv").write_text("ticker,group\nIBM,Old\nMSFT,Old\n")
    (tmp_path / "rates.csv").write_text("date,rate\n2010-01-04,2.5\n2012-01-03,1.5\n")
    flags = (
        "--strategy blb --views views.txt --groups groups.csv --group-limit Old=[0.1,0.3] "
        "--setting covariance=sample window=60 --option omega=half_cauchy --risk-free rates.csv "
        "--rebalance quarterly"
    )
    assert run(flags) == 0
    settings = json.loads((tmp_path / "out/settings.json").read_text())
    assert (settings["windows"], settings["estimation"]["covariance"]) == ([60], "sample")
    assert settings["options"]["omega"]["family"] == "half_cauchy"
    old = pd.read_csv("out/weights.csv").query("asset in ('IBM', 'MSFT')")
    assert old.groupby("date")["weight"].sum().max() == pytest.approx(0.3)


def test_returns_weights_dates_and_trading_rules_reach_the_backtest(run, tmp_path):
    close = bl.datasets.prices().close.loc["2011":, ["IBM", "MSFT"]]
    (100 * close.pct_change()[1:]).to_csv("returns.csv")
    (tmp_path / "policy.csv").write_text("ticker,weight\nIBM,60%\nMSFT,40%\n")
    flags = (
        "backtest --returns returns.csv --out out --no-report --weights policy.csv --strategy blb "
        "--rebalance 2012-01-01 2012-06-15 --lag 1 --band 50% --trade-fraction 0.5"
    )
    assert main(flags.split()) == 0
    policy = pd.read_csv("out/metrics.csv").set_index("strategy").loc["policy"]
    held = (close.iloc[-1] / close.loc["2011-12-30"]) @ [0.6, 0.4]
    assert (policy["cumulative_return"], policy["turnover"]) == pytest.approx((held - 1, 0))
    forecasts = pd.read_csv("out/forecasts.csv")
    assert " ".join(forecasts) == "strategy window date asset mean sd"
    assert list(forecasts["date"].unique()) == ["2012-01-03", "2012-06-15"]


@pytest.mark.parametrize("flag", ["--benchmark", "--benchmark-weights"])
def test_a_benchmarks_weights_reach_the_limits(run, tmp_path, flag):
    (tmp_path / "index.csv").write_text("ticker,weight\nIBM,1\n")
    assert run(f"--strategy equal --start 2013-01-01 {flag} index.csv --max-active-weight 5%") == 0
    assert pd.read_csv("out/weights.csv")["weight"].max() == pytest.approx(0.95)


def test_a_run_loses_no_file_of_the_users(run, tmp_path, capsys):
    mine = tmp_path / "out" / ".checkpoints" / f"{'0' * 32}.npz"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert run("--strategy equal") == run("--strategy equal --cost-bps 5") == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert run("--strategy equal --weights out/weights.csv") == 2
    assert "is an input" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--strategy slpp", "Did you mean 'slp'"),
        ("--start 03/04/2012", "start must be a date"),
        ("--setting tau", "KEY=VALUE"),
        ("--setting seed=3", "Unknown estimation setting"),
        ("--risk-free 4", "Write 4% as 0.04"),
        ("--membership absent.csv", "absent.csv"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, tmp_path, capsys, flags, message):
    assert run(flags) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]


def test_the_papers_tables_are_rebuilt_beside_the_printed_ones(market_data, tmp_path, capsys):
    files = [
        "--sectors",
        market_data / "spdr.csv.gz",
        "--sectors-index",
        market_data / "spy.csv.gz",
    ]
    assert main(["paper", *map(str, files), "--out", str(tmp_path)]) == 0
    assert "545.77 (545.77)" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "paper.csv")) == 12
