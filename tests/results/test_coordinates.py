import datetime as dt
from decimal import Decimal
from enum import Enum

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bl_pymc as bl
from bl_pymc.inference.draws import dataset
from tests.problems import problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
DAYS = pd.to_datetime(["2024-03-09", "2024-03-11"])  # New York's clocks change between them
LABELS = {
    "month": pd.period_range("2024-01", periods=2, freq="M"),
    "quarter": pd.period_range("2024Q1", periods=2, freq="Q-MAR"),
    "week": pd.PeriodIndex(["2024-01-05", None], freq="W-FRI"),
    "bucket": pd.interval_range(0.0, 1.0, 2, closed="left"),
    "span": pd.interval_range(DAYS[0], periods=2),
    "zoned": DAYS.tz_localize("America/New_York"),
    "utc": DAYS.tz_localize("UTC"),
    "naive": DAYS,
    "day": pd.Index(DAYS.date),
    "hour": pd.Index([dt.time(9, 30), dt.time(16)]),
    "tenor": pd.to_timedelta([1, 30], "D"),
    "pair": pd.Index([("US", 1), ("JP", 2)], tupleize_cols=False),
    "mixed": pd.Index([1, "rest"]),
    "missing": pd.Index([1, None], dtype=object),
    "strike": pd.Index([Decimal("1.10"), Decimal("2")]),
    "rating": pd.CategoricalIndex(["AA", "B"]),
    "nullable": pd.Index([1, 2], dtype="Int64"),
}


def reloaded(nodes, path):
    given, rng = problem(), np.random.default_rng(0)
    theta = rng.normal(0.05, 0.01, (2, 20, len(given.assets)))
    draws = nodes.assign(theta=(("chain", "draw", "asset"), theta))
    posterior = bl.Posterior.from_draws(draws.assign_coords(asset=list(given.assets)), given)
    before = posterior.idata.copy(deep=True)
    posterior.save(path)
    xr.testing.assert_identical(posterior.idata, before)
    return posterior, bl.load(path)


def node(dim):
    return ("chain", "draw", dim), np.random.default_rng(1).normal(size=(2, 20, 2))


def test_labels_of_any_kind_come_back(tmp_path):
    nodes = xr.Dataset({f"by_{dim}": node(dim) for dim in LABELS}, LABELS)
    nodes = nodes.assign_coords(due=("rating", list(LABELS["month"])), asof=DAYS.date[0])
    _, loaded = reloaded(nodes, tmp_path / "run.nc")
    draws = loaded.idata["posterior"]
    for dim, labels in LABELS.items():
        assert list(map(repr, draws.indexes[dim].tolist())) == list(map(repr, labels.tolist()))
    assert list(draws["due"].values) == list(LABELS["month"])
    assert draws["asof"].item() == dt.date(2024, 3, 9)
    np.testing.assert_equal(draws["by_month"].sel(month="2024-02").values, node("")[1][..., 1])
    with xr.open_datatree(tmp_path / "run.nc") as plain:
        assert list(plain["posterior"]["month"].values) == ["2024-01", "2024-02"]


def test_a_sampled_nodes_summary_is_the_same_after_saving(tmp_path):
    """PyMC keeps a model's coordinates as tuples, which is how the sampler hands them on."""
    dims = [dim for dim in LABELS if dim not in ("naive", "tenor")]  # xarray picks their precision
    nodes = dataset(
        {f"by_{dim}": node(dim)[1] for dim in dims},
        {f"by_{dim}": (dim,) for dim in dims},
        {dim: tuple(LABELS[dim]) for dim in dims},
    )
    posterior, loaded = reloaded(nodes, tmp_path / "run.nc")
    assert "by_month[2024-02]" in loaded.summary().index
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())


def test_levels_are_kept_and_a_users_class_becomes_its_text(tmp_path):
    cells = pd.MultiIndex.from_arrays([["US", "JP"], LABELS["month"]], names=["land", "month"])
    nodes = xr.Dataset(
        {"a": node("cell"), "b": node("regime")},
        xr.Coordinates.from_pandas_multiindex(cells, "cell"),
    ).assign_coords(regime=list(Enum("Regime", "CALM WILD")))
    posterior, loaded = reloaded(nodes, tmp_path / "run.nc")
    assert f"a[{cells[0]}]" in posterior.summary().index.intersection(loaded.summary().index)
    draws = loaded.idata["posterior"]
    assert list(draws["cell"].values) == list(cells)
    assert list(draws["month"].values) == list(LABELS["month"])
    assert list(draws["regime"].values) == ["Regime.CALM", "Regime.WILD"]


def test_a_nodes_attributes_never_stop_a_save(tmp_path):
    attrs = {"unit": "bp", "source": None, "fit": {"k": 2}, "done": True}
    nodes = xr.Dataset({"a": (*node("k"), attrs)}, {"k": ("k", [1, 2], attrs)})
    draws = reloaded(nodes, tmp_path / "run.nc")[1].idata["posterior"]
    assert draws["a"].attrs == draws["k"].attrs == {"unit": "bp"}
    assert nodes["a"].attrs == nodes["k"].attrs == attrs


def test_a_name_that_cannot_be_kept_is_named(tmp_path):
    with pytest.raises(bl.InputError, match="'/': P/E"):
        reloaded(xr.Dataset({"P/E": node("k")}), tmp_path / "run.nc")
