import pytest
from cyclopts import App

from bl_pymc.cli.data import data
from bl_pymc.errors import InputError


@pytest.fixture
def run(tmp_path, capsys):
    app = App(default_command=data, result_action="return_value")

    def run(text, *flags):
        (tmp_path / "in.csv").write_text(text)
        app([str(tmp_path / "in.csv"), *flags])
        return capsys.readouterr().out

    return run


def test_the_output_is_tidy_and_reads_back_as_itself(run):
    text = run("Date;Symbol;Close;Vol.\n31.01.2024;NA;2,5;\n30.01.2024;=1+1;0,1;1,5K\n")
    assert text.splitlines() == [
        "date,ticker,open,high,low,close,volume",
        "2024-01-30,'=1+1,,,,0.1,1500",
        "2024-01-31,NA,,,,2.5,",
    ]
    assert run(text) == text


@pytest.mark.parametrize(("flag", "day"), [("--dayfirst", "04-03"), ("--monthfirst", "03-04")])
def test_the_flags_that_a_message_names_settle_it(run, flag, day):
    text = "date;A\n03/04/2020;1.234\n"
    with pytest.raises(InputError, match=flag):
        run(text)
    with pytest.raises(InputError, match="--decimal ,"):
        run(text, flag)
    assert f"2020-{day},A,,,,1234.0," in run(text, flag, "--decimal", ",")


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
def test_returns_are_printed_as_closes(saved, capsys):
    path = saved("date,A\n2024-01-03,25\n2024-01-04,-50")
    App(default_command=data, result_action="return_value")(
        ["--returns", str(path), "--returns-unit", "percent", "--spikes", "blank"]
    )
    closes = [line.split(",")[5] for line in capsys.readouterr().out.split()]
    assert closes == ["close", "100.0", "125.0", "62.5"]
