import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from tests.problems import MODELS

STOCKS = Path(bl.__file__).parent / "data" / "stocks.csv.gz"
FIV = MODELS / "fiv" / "spec.toml"
FILES = {"summary.csv", "weights.csv", "posterior.nc", "report.html", "notices.txt"}


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.mark.parametrize("command", ["--help", "fit --method exact --prices {stocks} --out {out}"])
def test_work_without_sampling_imports_neither_pymc_nor_arviz(command, tmp_path):
    code = (
        "import sys; from bl_pymc.cli import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'pymc', 'pytensor', 'arviz', 'arviz_stats', 'nutpie'} & sys.modules.keys()"
    )
    arguments = [word.format(stocks=STOCKS, out=tmp_path) for word in command.split()]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_views_in_a_file_reach_the_weights(tmp_path):
    (tmp_path / "views.txt").write_text("IBM = 30% ± 0\n", "utf-8")
    flags = ["--views", tmp_path / "views.txt", "--max-weight", 0.6, "--method", "exact"]
    assert run("fit", "--prices", STOCKS, *flags, "--no-report", "--out", tmp_path) == 0
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="variable")
    weights = pd.read_csv(tmp_path / "weights.csv", index_col="asset")["weight"]
    assert summary.loc["theta[IBM]", ["mean", "time_unit"]].tolist() == [
        pytest.approx(0.3 / 252),
        "day",
    ]
    assert (weights["IBM"], weights.sum()) == pytest.approx((0.6, 1))


def test_a_track_record_in_a_file_rates_the_views(tmp_path):
    (tmp_path / "views.txt").write_text("[x] IBM = 10%\n")
    rows = [f"2012-{month:02}-15,x,IBM = 10%" for month in range(1, 13)]
    (tmp_path / "record.csv").write_text("\n".join(["date,source,view", *rows]))
    flags = ["--views", tmp_path / "views.txt", "--track-record", tmp_path / "record.csv"]
    assert run("fit", "--prices", STOCKS, *flags, "--method", "exact", "--out", tmp_path) == 0
    assert "source_bias[x]" in bl.load(tmp_path).summary().index


def test_reading_flags_settle_an_ambiguous_file(tmp_path, capsys):
    close = bl.datasets.prices().close.dropna(axis=1)
    close[close.index.day <= 12].tail(60).to_csv(tmp_path / "p.csv", date_format="%d/%m/%Y")
    flags = ["--dayfirst", "--method", "exact", "--no-report", "--out", tmp_path]
    assert run("fit", "--prices", tmp_path / "p.csv", *flags) == 0
    assert bl.load(tmp_path).problem.provenance["last_date"] == "2013-03-01"


@pytest.mark.xdist_group("cut")
def test_failed_diagnostics_write_the_files_and_exit_1(tmp_path, capsys):
    assert run("fit", FIV, "--draws", 20, "--out", tmp_path) == 1
    assert "Take more draws" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("[!.]*")} == FILES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "missing.toml: cannot be read"),
        ([STOCKS], "after --prices"),
        ([FIV, "--model", "fvi"], "Did you mean 'fiv'"),
        ([FIV, "--method", "exact", "--max-weight", 0.1], "Impossible limits"),
        ([FIV, "--method", "vi"], "vi"),
        ([FIV, "--option", "seed=3"], "belongs in [sampler]"),
        ([FIV, "--objective", "maxreturn"], "Did you mean 'max-return'"),
        ([FIV, "--seed", -1], "seed must be"),
    ],
)
def test_bad_input_exits_2_and_overwrites_nothing(arguments, message, tmp_path, capsys):
    (tmp_path / "weights.csv").write_text("kept")
    assert run("fit", *arguments, "--out", tmp_path) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_compare(tmp_path):
    flags = ["--omega", "half_cauchy", "lkj", "--method", "exact"]
    assert run("compare", FIV, *flags, "--out", tmp_path) == 0
    runs = ["half_cauchy, cut", "half_cauchy, joint", "lkj, cut", "lkj, joint"]
    assert pd.read_csv(tmp_path / "approximation.csv")["run"].tolist() == runs
    totals = pd.read_csv(tmp_path / "weights.csv").groupby("run")["weight"].sum()
    assert totals.to_dict() == pytest.approx(dict.fromkeys([*runs, "fiv-t"], 1))


@pytest.mark.xdist_group("cut")
def test_validate_exits_1_when_the_reference_disagrees(monkeypatch, capsys):
    from bl_pymc.reference import mixture

    honest = mixture.draw_mixture

    def shifted(*arguments):
        draws = honest(*arguments)
        draws["theta"][:] += 0.005
        return draws

    monkeypatch.setattr(mixture, "draw_mixture", shifted)
    assert run("validate", FIV) == 1
    assert "theta[A]" in capsys.readouterr().out


@pytest.mark.study
@pytest.mark.parametrize("form", ["--no-feedback", "--feedback"])
def test_the_dow_converges_at_default_settings(form, market_data, tmp_path):
    assert run("fit", "--prices", market_data / "djia.csv.gz", form, "--out", tmp_path) == 0
    theta = pd.read_csv(tmp_path / "summary.csv").query("variable.str.startswith('theta')")
    assert len(theta) == 41
    assert theta["ess_bulk"].min() >= 1000
