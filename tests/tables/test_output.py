import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.series import read_labelled
from bl_pymc.tables.output import atomic_path, csv_text, staged, write_csv
from bl_pymc.tables.ownership import MANIFEST, note_input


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
        assert not (out / "a").exists()
    assert (out / "a").read_text() == "1"
    assert (out / "a").stat().st_mode == usual.stat().st_mode
    assert {path.name for path in tmp_path.iterdir()} == {"new", "usual"}


def test_drafts_are_made_in_folders_with_normal_permissions(tmp_path):
    """On Windows a file takes its access from the folder that it was made in."""
    (usual := tmp_path / "usual").mkdir()
    with staged(tmp_path) as folder:
        assert folder.stat().st_mode == folder.parent.stat().st_mode == usual.stat().st_mode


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


def publish(out, files):
    with staged(out) as folder:
        for name, text in files.items():
            (folder / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


def test_a_new_run_replaces_all_of_the_earlier_one_and_nothing_else(tmp_path):
    publish(tmp_path, {"a": "1", "b": "1", "c": "1"})
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "c").write_text("edited")
    with pytest.warns(Notice, match="Removed .* b|Kept .* c"):
        publish(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2", "c": "edited", "mine": "mine"}
    for name in ("c", "mine"):
        with pytest.raises(InputError, match=f"would replace {name}"):
            publish(tmp_path, {"a": "3", name: "3"})
        with pytest.raises(InputError, match="would replace"), staged(tmp_path, [name]):
            pytest.fail("the block ran")
    assert contents(tmp_path) == {"a": "2", "c": "edited", "mine": "mine"}


def test_an_earlier_result_that_is_an_input_is_spared(tmp_path):
    publish(tmp_path / "out", {"a": "1"})
    (tmp_path / "link").symlink_to(tmp_path / "out" / "a")
    with pytest.raises(InputError, match="link is an input"), staged(tmp_path / "out"):
        note_input(tmp_path / "link")
    assert contents(tmp_path / "out") == {"a": "1"}


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_a_run_without_a_manifest_is_known_by_its_files(tmp_path):
    weights, summary = tmp_path / "weights.csv", tmp_path / "summary.csv"
    weights.write_text("asset,weight\nA,1\n")
    with pytest.raises(InputError, match="would replace weights"):
        publish(tmp_path, {"weights.csv": "new"})
    summary.write_text("variable,mean,sd,lower,upper,time_unit\n")
    os.utime(summary, (0, 0))
    with pytest.raises(InputError, match="would replace weights"):
        publish(tmp_path, {"weights.csv": "new"})
    summary.touch()
    publish(tmp_path, {"weights.csv": "new"})
    assert contents(tmp_path) == {"weights.csv": "new"}


@pytest.mark.parametrize(("step", "name"), [("write_bytes", "b"), ("replace", "b")])
def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch, step, name):
    publish(tmp_path, {"a": "1"})
    real = getattr(Path, step)

    def full(path, other):
        if path.name == name and (step == "write_bytes" or other.parent == tmp_path):
            raise OSError(errno.ENOSPC, "a library's long story")
        return real(path, other)

    def run():
        with staged(tmp_path) as folder:
            for file in "ab":
                write_csv(pd.DataFrame({"x": [2]}), folder / file)

    with monkeypatch.context() as patch:
        patch.setattr(Path, step, full)
        with pytest.raises(InputError, match=f"^Cannot write to {tmp_path}: No space left"):
            run()
    assert contents(tmp_path) == {"a": "1"}
    run()


def test_a_dead_runs_drafts_are_cleared_and_a_live_ones_are_not(tmp_path):
    script = (
        "import os, sys; from bl_pymc.tables.output import staged\n"
        "with staged(sys.argv[1]): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    [leftover] = tmp_path.iterdir()
    with staged(tmp_path) as live:
        assert not leftover.exists()
        publish(tmp_path, {"a": "1"})
        (live / "a").write_text("2")
    assert contents(tmp_path) == {"a": "2"}
