import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError
from bl_pymc.market.series import read_labelled
from bl_pymc.tables.output import atomic_path, csv_text, staged, write_csv


def test_text_cannot_run_as_a_formula_and_numbers_are_untouched():
    frame = pd.DataFrame({"@name": ["=1+1", "BRK-B", None], "x": [-0.1 - 0.2, 1e-20, np.nan]})
    assert csv_text(frame) == "'@name,x\n'=1+1,-0.30000000000000004\nBRK-B,1e-20\n,\n"
    assert frame.iloc[0, 0] == "=1+1"


def test_our_readers_undo_the_escape(tmp_path):
    names = ["=1+1", "-X", "+Y", "'=Z", "'t Hooft", "NA", "<b>X"]
    write_csv(pd.DataFrame({"asset": pd.Categorical(names), "weight": 0.5}), tmp_path / "w.csv")
    assert list(read_labelled(tmp_path / "w.csv").index) == names


def test_files_appear_together_with_normal_permissions(tmp_path):
    out, usual = tmp_path / "new" / "out", tmp_path / "usual"
    usual.touch()
    with staged(out) as folder:
        (folder / "a").write_text("1")
        assert not out.exists()
    assert (out / "a").read_text() == "1"
    assert (out / "a").stat().st_mode == usual.stat().st_mode
    assert {path.name for path in tmp_path.iterdir()} == {"new", "usual"}


def test_a_failure_overwrites_nothing(tmp_path):
    (tmp_path / "a").write_text("old")

    def fail():
        with atomic_path(tmp_path / "a") as draft:
            draft.write_text("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_in_the_way_is_refused_before_any_work(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="is a file, not a folder"), staged(tmp_path / "out" / "x"):
        pytest.fail("the block ran")
