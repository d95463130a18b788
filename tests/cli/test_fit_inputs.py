"""Each kind of input reaches the fit alike from a flag, a spec and Python."""

import errno

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")

CLOSE = bl.datasets.prices().close.drop(columns="FB").iloc[-400:]
RETURNS = CLOSE.pct_change().iloc[1:]
QUICK = "--model blb --method exact --draws 10 --no-report --out out"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spiked = CLOSE.copy()
    spiked.iloc[-30, 0] *= 10
    tables = {
        "prices": CLOSE,
        "spiked": spiked,
        "returns": RETURNS * 100,
        "index": (1 + RETURNS.mean(axis=1)).cumprod().rename("index") * 100,
        "factors": RETURNS.mean(axis=1).rename("market"),
        "bills": pd.Series(0.55, CLOSE.index[::20], name="DTB3"),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv")
    texts = {
        "views.txt": "[market] = 12% ± 1%\n",
        "groups.csv": "ticker,group\nAAPL,New\nGOOG,New\nIBM,Old\nMSFT,Old\n",
        "benchmark.csv": "ticker,weight\nAAPL,25%\nGOOG,25%\nIBM,25%\nMSFT,25%\n",
        "held.csv": "Symbol,Quantity,Value\nAAPL,100,\nCash,,50000\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text, "utf-8")


def fit(flags):
    return main(["fit", *flags.split(), *QUICK.split()])


def written(name):
    return pd.read_csv(f"out/{name}.csv", index_col=0)


@pytest.mark.parametrize(
    ("flags", "spec", "inputs", "limits"),
    [
        ("--returns returns.csv", 'returns = "returns.csv"', {"prices": CLOSE}, {}),
        (
            "--prices spiked.csv --spikes blank",
            'prices = "spiked.csv"\nspikes = "blank"',
            {"prices": "spiked.csv", "spikes": "blank"},
            {},
        ),
        ("--preset rolling", '[estimation]\npreset = "default"', {"window": 100}, {}),
        ("--risk-free bills.csv", 'risk_free = "bills.csv"', {"risk_free": 0.0055}, {}),
        ("--risk-free 0.55%", 'risk_free = "55 bps"', {"risk_free": "bills.csv"}, {}),
        (
            "--market-index index.csv",
            'market_index = "index.csv"',
            {"market_index": "index.csv"},
            {},
        ),
        ("--setting prior=equal", '[estimation]\nprior = "equal"', {"prior": "equal"}, {}),
        (
            "--factors factors.csv --views views.txt",
            'factors = "factors.csv"\n[views]\ntext = "[market] = 12% ± 1%"',
            {"factors": "factors.csv", "views": "views.txt"},
            {},
        ),
        (
            "--benchmark benchmark.csv --max-tracking-error 1% --objective max-return",
            '[weights]\nbenchmark = "benchmark.csv"\nmax_tracking_error = "1%"\n'
            'objective = "max-return"',
            {},
            {"benchmark": [0.25] * 4, "max_tracking_error": 0.01, "objective": "max-return"},
        ),
        (
            "--groups groups.csv --group-limit Old=0.2 --max-assets 3",
            'groups = "groups.csv"\n[weights]\ngroup_limits = { Old = 0.2 }\nmax_assets = 3',
            {},
            {"groups": "groups.csv", "group_limits": {"Old": 0.2}, "max_assets": 3},
        ),
    ],
)
def test_a_flag_a_spec_and_python_agree(flags, spec, inputs, limits, tmp_path):
    has_history = spec.startswith(("prices", "returns"))
    assert fit(flags if has_history else f"--prices prices.csv {flags}") == 0
    (tmp_path / "spec.toml").write_text(
        spec if has_history else f'prices = "prices.csv"\n{spec}', "utf-8"
    )
    job = bl.read_spec("spec.toml")
    problem = bl.Problem.from_prices(**{"prices": CLOSE} | inputs)

    posterior = bl.fit(problem, "blb", method="exact", draws=10)
    from_spec = bl.fit(job.problem, "blb", method="exact", draws=10)
    assert_allclose(from_spec.mean, posterior.mean, rtol=1e-6)
    assert_allclose(written("summary")["mean"].filter(like="theta["), posterior.mean, rtol=1e-6)
    assert_allclose(from_spec.weights(**job.weights), posterior.weights(**limits), atol=1e-4)
    assert_allclose(written("weights")["weight"], posterior.weights(**limits), atol=1e-4)
    assert job.problem.arrays.risk_free == pytest.approx(0.0055 * ("risk_free" in inputs))


def test_holdings_become_whole_shares_that_the_cash_pays_for():
    assert fit("--prices prices.csv --holdings held.csv") == 0
    trades, price = written("trades").reindex(CLOSE.columns), CLOSE.iloc[-1]
    assert trades.loc["AAPL", "held"] == 100
    assert (trades["trade"] % 1 == 0).all()
    assert trades["trade"] @ price <= 50000
    target = written("weights")["weight"] * (50000 + 100 * price["AAPL"]) / price
    assert (np.abs(trades["held"] + trades["trade"] - target) <= 1).all()


def test_a_lot_may_be_a_fraction(capsys):
    assert fit("--prices prices.csv --holdings held.csv --lot 0.001") == 0
    trades = written("trades")
    assert (trades["trade"] % 1 != 0).any()
    assert np.allclose(trades["weight_after"], trades["target"], atol=1e-4)
    assert "and cash of 50,000.00" in capsys.readouterr().out


def test_an_input_in_the_output_folder_is_never_replaced(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    caps = (tmp_path / "benchmark.csv").rename(tmp_path / "out" / "weights.csv")
    before = caps.read_text()
    assert fit("--prices prices.csv --caps out/weights.csv") == 2
    assert "weights.csv" in capsys.readouterr().err
    assert caps.read_text() == before


@pytest.mark.parametrize(
    ("fault", "message"),
    [(MemoryError(), "Out of memory"), (OSError(errno.ENOSPC, "long\ntext"), "No space left")],
)
def test_running_out_of_room_is_a_short_message(fault, message, monkeypatch, capsys):
    def save(*_, **settings):
        raise fault

    monkeypatch.setattr(bl.Posterior, "save", save)
    assert fit("--prices prices.csv") == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_a_log_of_views_gives_a_table_of_sources(tmp_path):
    after = CLOSE["IBM"].shift(-22) / CLOSE["IBM"].shift(-1) - 1
    rows = [
        f"{date:%Y-%m-%d},{source},IBM = {sign * move:.2%} per month,21"
        for date, move in after.iloc[110::21].dropna().items()
        for source, sign in (("seer", 1), ("fool", -1))
    ]
    (tmp_path / "log.csv").write_text("\n".join(["date,source,view,horizon", *rows]))
    assert fit("--prices prices.csv --views log.csv --fade 3") == 0
    sources = written("sources")
    assert {"views", "bias", "skill", "sd", "skill_lower", "skill_upper"} <= set(sources)
    assert sources["views"].to_dict() == dict.fromkeys(("seer", "fool"), len(rows) // 2)
    with pytest.raises(bl.InputError, match="needs prices"):
        bl.load("out").problem.with_views("log.csv")
