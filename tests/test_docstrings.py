"""Every public name has a complete numpydoc docstring, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from docs._ext import public

ROOT = Path(__file__).parents[1]
PUBLIC = public.everything()
# Of numpydoc's checks: unknown or misordered sections, the summary, and parameters that are
# missing, unknown or undescribed. The others are matters of taste.
CHECKS = {"GL06", "GL07", "SS01", "PR01", "PR02", "PR07", "PR10"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def written(target):
    """Its own docstring: not one that it inherits, or that a dataclass makes up."""
    text = target.__doc__ or ""
    is_made_up = inspect.isclass(target) and text.startswith(f"{target.__name__}(")
    return "" if is_made_up else inspect.cleandoc(text)


def faults(name, target):
    if not written(target):
        return ["There is no docstring."]
    sections, is_class = NumpyDocString(written(target)), inspect.isclass(target)
    is_error = is_class and issubclass(target, Exception)
    is_called = not (public.is_property(target) or is_error or name in public.NEVER_BUILT)
    checks = CHECKS if is_called else CHECKS - {"PR01", "PR02"}
    found = [text for code, text in validate(name)["errors"] if code in checks]
    if is_called and not is_class:
        gives = inspect.signature(target).return_annotation not in (None, "None")
        if gives and not (sections["Returns"] or sections["Yields"]):
            found.append("There is no Returns section.")
    if is_called and not any(">>>" in line for line in sections["Examples"]):
        found.append("There is no Examples section with a doctest.")
    return found


def place(target):
    function = getattr(target, "fget", None) or getattr(target, "func", target)
    source = inspect.unwrap(function)
    file = Path(inspect.getsourcefile(source)).relative_to(ROOT).as_posix()
    return file, inspect.getsourcelines(source)[1]


def test_every_public_name_has_a_complete_docstring():
    work = sorted(
        (*place(target), public.short(name), found)
        for name, target in PUBLIC.items()
        if (found := faults(name, target))
    )
    if work:
        lines = [
            f"{file}:{line}: {name}" + "".join(f"\n    {fault}" for fault in found)
            for file, line, name, found in work
        ]
        pytest.fail("\n".join([f"{len(work)} of {len(PUBLIC)} need work:", *lines]), pytrace=False)


def test_each_gap_in_a_docstring_is_named(monkeypatch):
    def scaled(x, factor=2) -> float:
        """Scale a number.

        Parameters
        ----------
        x : float
        """

    monkeypatch.setattr(public, "scaled", scaled, raising=False)
    found = " ".join(faults("docs._ext.public.scaled", scaled))
    assert re.search(
        "'factor'.* not documented.*\"x\" has no description.*Returns.*Examples", found
    )


@pytest.mark.docs
@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
@pytest.mark.parametrize(
    "name", [name for name, target in PUBLIC.items() if ">>>" in written(target)], ids=public.short
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(written(PUBLIC[name]), scope, name, None, None)
    report = []
    if (
        doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
        .run(example, out=report.append)
        .failed
    ):
        pytest.fail("".join(report), pytrace=False)
