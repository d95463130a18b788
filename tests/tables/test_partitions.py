import pandas as pd
import pytest

from bl_pymc.errors import InputError
from bl_pymc.market.prices import read_prices
from bl_pymc.market.series import read_caps, read_macro

pytestmark = pytest.mark.filterwarnings("error")

CLOSE = pd.DataFrame(
    {"0700": [30.0, 31, 32], "BRK/B": [10.0, 11, 12], "NA": [20.0, 21, 22]},
    pd.to_datetime(["2024-12-30", "2024-12-31", "2025-01-02"]).rename("date"),
)
LONG = CLOSE.rename_axis(columns="ticker").stack().rename("close").reset_index()


@pytest.mark.parametrize("keys", [["ticker"], ["date"], ["year", "ticker"], ["bucket"]])
@pytest.mark.parametrize("pattern", ["", "*"])
def test_a_long_table_in_partitions(tmp_path, keys, pattern):
    table = LONG.assign(year=LONG["date"].dt.year, bucket=LONG.index % 2)
    table.to_parquet(tmp_path, partition_cols=keys)
    (tmp_path / "_SUCCESS").touch()
    source = tmp_path.joinpath(*[pattern] * len(keys), pattern)
    assert read_prices(source).close.equals(CLOSE)


def test_numbered_folders_that_share_their_dates_are_tickers(tmp_path):
    close = CLOSE.iloc[:, :2].set_axis(["7203", "9984"], axis=1)
    table = close.rename_axis(index="date", columns="stock_id").stack().reset_index(name="close")
    table.assign(batch=1).to_parquet(tmp_path, partition_cols=["batch", "stock_id"])
    with pytest.warns(UserWarning, match="stock_id=… share their dates"):
        assert read_prices(tmp_path).close.equals(close)


def test_a_year_is_no_series(tmp_path):
    CLOSE.assign(year=CLOSE.index.year).to_parquet(tmp_path, partition_cols=["year"])
    assert read_macro(tmp_path).equals(CLOSE)


def test_partitions_are_one_table(tmp_path):
    caps = pd.DataFrame({"ticker": ["A", "B"], "cap": [3, 4], "region": ["EU", "US"]})
    caps.to_parquet(tmp_path, partition_cols=["region"])
    assert read_caps(tmp_path).to_dict() == {"A": 3, "B": 4}


def test_partitions_of_text(saved, tmp_path):
    for ticker in ("0700", "NA"):
        saved(CLOSE[ticker].rename("close").to_csv(), f"symbol={ticker}/part-0.csv")
    assert read_prices(tmp_path).close.equals(CLOSE[["0700", "NA"]])


def test_folders_that_are_no_partitions(saved, tmp_path):
    for ticker in ("0700", "NA"):
        saved(CLOSE[[ticker]].set_axis(["close"], axis=1).to_parquet(), f"{ticker}/part-0.parquet")
    with pytest.raises(InputError, match=r"folders \(0700, NA\) are not named as partitions"):
        read_prices(tmp_path)
    assert read_prices(tmp_path / "*/*").close.equals(CLOSE[["0700", "NA"]])
