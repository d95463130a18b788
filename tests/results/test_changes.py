import shutil
from functools import cache
from itertools import combinations
from math import factorial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.errors import Notice, collected_notices
from bl_pymc.results.changes import runs
from bl_pymc.results.changes.shapley import changes
from tests.problems import ASSETS, SIGMA, THETA0

PARTS = ["views", "prior", "risk", "limits"]
FROZEN = Path(__file__).parent / "saved_runs"
OLD = {
    "views": {"views": ["A = 9% @ 60%", "B - C = 5% ± 2%"]},
    "prior": {"market_weights": [0.4, 0.2, 0.4], "risk_free": 0.03},
    "risk": {"covariance": SIGMA},
    "limits": {"objective": "sharpe"},
}
NEW = {
    "views": {"views": ["A = 14% @ 60%", "C = 4% ± 3%"]},
    "prior": {"prior_mean": THETA0 + 0.02, "risk_free": 0.01, "tau": 0.1},
    "risk": {"covariance": SIGMA + np.diag([0.02, 0, 0.01])},
    "limits": {"max_weight": 0.55, "groups": {"g": ["B"]}, "group_limits": {"g": (0.4, 0.5)}},
}


def fitted(parts, model="blb", assets=ASSETS, year=1, **options):
    inputs = parts["views"] | parts["prior"] | parts["risk"]
    problem = bl.Problem(assets=assets, periods_per_year=year, **inputs)
    return bl.fit(problem, model, method="exact", seed=0, **options)


loaded = cache(bl.load)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture
def run(monkeypatch, folder):
    """Each run is saved and read once for all tests, since NetCDF takes most of their time."""
    monkeypatch.setattr(runs, "load", loaded)

    def save(parts, **inputs):
        path = folder / f"{joblib.hash([parts, inputs])}.nc"
        if not path.exists():
            fitted(parts, **{"draws": 100} | inputs).save(path, **parts["limits"])
        return path

    return save


def checked(old, new):
    """The table, which must add up, and change sign when the runs are swapped."""
    table, back = changes(old, new).table, changes(new, old).table
    assert np.isfinite(table.to_numpy()).all()
    assert np.allclose(table[PARTS].sum(axis=1), table["after"] - table["before"], 0, 1e-14)
    assert np.allclose(table[PARTS], -back.loc[table.index, PARTS], 0, 1e-12)
    return table


def test_the_parts_are_shapley_values_of_fresh_fits(run):
    def weights(new):
        parts = OLD | {part: NEW[part] for part in new}
        return fitted(parts, draws=10).weights(**parts["limits"]).to_numpy()

    table = checked(run(OLD), run(NEW))
    assert table["before"].tolist() == weights([]).tolist()
    assert table["after"].tolist() == weights(PARTS).tolist()
    for part in PARTS:
        others = [other for other in PARTS if other != part]
        expected = sum(
            factorial(n) * factorial(3 - n) / 24 * (weights([*some, part]) - weights(some))
            for n in range(4)
            for some in combinations(others, n)
        )
        assert table[part].to_numpy() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "omega", [None, pytest.param(bl.omega.HalfNormal(), marks=pytest.mark.study)]
)
@pytest.mark.parametrize("part", PARTS)
def test_a_part_that_did_not_change_is_zero(run, part, omega):
    table = checked(run(OLD, omega=omega), run(OLD | {part: NEW[part]}, omega=omega))
    assert table[PARTS].any().to_dict() == {each: each == part for each in PARTS}


def test_the_order_of_assets_is_no_change(run):
    backwards = {"risk": {"covariance": SIGMA[::-1, ::-1]}}
    found = changes(run(OLD), run(OLD | backwards, assets=ASSETS[::-1]))
    assert not found.causes
    assert found.headline == "The weights did not change."


@pytest.mark.parametrize(
    ("views", "said"),
    [
        (["A = 5% ± 2%", "A = 9% @ 60%"], None),
        (["A = 5% ± 2%"], ["'A' was dropped"]),
        (
            ["A = 8% @ 70%", "A = 5% ± 2%"],
            ["'A' went from 9.00% to 8.00%", "the confidence of 'A' went from 60% to 70%"],
        ),
    ],
)
def test_views_on_one_asset_are_paired_by_what_they_say(run, views, said):
    old = run(OLD | {"views": {"views": ["A = 9% @ 60%", "A = 5% ± 2%"]}})
    assert changes(old, run(OLD | {"views": {"views": views}})).causes.get("views") == said


def test_the_account_names_what_was_changed_and_not_what_follows(run):
    prior = {"market_weights": [0.3, 0.5, 0.2], "risk_free": 0.03, "tau": 0.1, "risk_aversion": 3}
    found = changes(run(OLD), run(OLD | {"prior": prior, "limits": {"max_weight": {"B": 0.4}}}))
    assert found.causes == {
        "prior": [
            "τ, per year, went from 0.05 to 0.1",
            "the risk aversion went from 2.5 to 3",
            "the equilibrium weight of B moved most, from 20.00% to 50.00%",
        ],
        "limits": ["max_weight changed for B"],
    }


def test_another_asset_is_a_change_of_limits(run):
    whole = OLD | {"views": {"views": "A = 9% ± 2%"}, "prior": {"prior_mean": THETA0}}
    fewer = whole | {"prior": {"prior_mean": THETA0[:2]}, "risk": {"covariance": SIGMA[:2, :2]}}
    table = checked(run(fewer, assets=ASSETS[:2]), run(whole))
    assert table.loc["C", "before"] == 0 < table.loc["C", "limits"]
    assert not table[PARTS[:3]].to_numpy().any()
    assert checked(run(fewer, assets=["A", "D"]), run(NEW))[PARTS].any().all()


def test_another_time_unit_is_not_another_view_or_prior(run):
    yearly = OLD | {"views": {"views": "A = 9% ± 2%"}, "prior": {"prior_mean": THETA0}}
    monthly = OLD | {
        "views": {"views": bl.Views([[1, 0, 0]], [0.09], [0.02**2], unit="year")},
        "prior": {"prior_mean": THETA0 / 12, "tau": 0.05 / 12},
        "risk": {"covariance": SIGMA / 12},
    }
    assert [*changes(run(yearly), run(monthly, year=12)).causes] == ["risk"]
    table = checked(run(yearly), run(monthly | {"limits": NEW["limits"]}, year=12))
    assert table["risk"].abs().max() < 0.01 < table["limits"].abs().max()


def test_mixtures_with_no_portfolio(run):
    calm = OLD | {"risk": {"covariance": SIGMA / 4}, "limits": {"max_volatility": 0.08}}
    with pytest.warns(Notice, match="eased to the nearest"):
        checked(run(calm), run(OLD))
    low = {"views": {"views": None}, "prior": {"prior_mean": -THETA0}}
    with pytest.warns(Notice, match="least risk"):
        checked(run(OLD | low | {"views": {"views": "A = 20% ± 1%"}}), run(OLD | {"views": {}}))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=[pytest.mark.study] * ("nuts" in path.name))
        for path in sorted(FROZEN.iterdir())
    ],
)
def test_every_saved_format(name, run):
    with collected_notices() as notices:
        table = checked(FROZEN / name, run(NEW))
    has_limits = name == "3-policy.nc"
    assert any("no saved objective or limits" in notice for notice in notices) != has_limits
    weights = loaded(FROZEN / name).weights()
    assert table["before"][weights.index].tolist() == pytest.approx(weights.tolist())


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"max_weight": 0.4}, "max_weight 0.4. That gives"), ({"budget": 0.5}, "put down to limits")],
)
def test_weights_beside_a_run_with_no_saved_limits(tmp_path, run, limits, message):
    (folder := tmp_path / "old").mkdir()
    fitted(OLD).save(folder / "posterior.nc")
    (weights := fitted(OLD).weights(**limits)).to_csv(folder / "weights.csv")
    with pytest.warns(Notice, match=message):
        table = checked(folder, run(OLD))
    assert table["before"].tolist() == weights.tolist()
    assert table[PARTS].any().tolist() == [False, False, False, True]


def test_the_command(tmp_path, saved, capsys):
    def command(*words):
        return main([*map(str, words)])

    for name, value in (("old", 9), ("new", 14)):
        benchmark = saved("asset,weight\nA,0.4\nB,0.2\nC,0.4\n", "policy.csv")
        spec = saved(
            f"assets = {ASSETS}\ncovariance = {SIGMA.tolist()}\n[prior]\nmean = {THETA0.tolist()}\n"
            f"[views]\ntext = 'A = {value}% ± 2%'\n[weights]\nmax_tracking_error = 0.04\n",
            "spec.toml",
        )
        flags = "--method", "exact", "--no-report", "--benchmark", benchmark
        assert command("fit", spec, *flags, "--out", tmp_path / name) == 0
        benchmark.unlink()
    old, new, out = (tmp_path / name for name in ("old", "new", "out"))
    assert command("diff", old, new / "posterior.nc", "--out", out) == 0
    assert "went from 9.00% to 14.00%" in capsys.readouterr().out
    assert "went from 9.00% to 14.00%" in (out / "report.html").read_text("utf-8")
    table = pd.read_csv(out / "changes.csv")
    assert [*table] == ["asset", "before", "after", *PARTS]
    assert table["after"].equals(pd.read_csv(new / "weights.csv")["weight"])

    assert command("diff", old, new, "--out", new) == 2
    assert (new / "posterior.nc").exists()
    shutil.rmtree(old)
    assert command("diff", old, new, "--out", out) == 2
    assert "no such file" in capsys.readouterr().err
