"""Put one error at a time into the conversion of units, and see whether tests/test_units.py fails.

Cosmic Ray swaps each arithmetic operator, and changes each number, on the lines that convert.

python studies/mutations.py
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parents[1]
CONVERTING = {
    "problem/problem.py": r"risk_free / year|- rate",
    "problem/features.py": r"- risk_free",
    "problem/views.py": r"/ periods|risk_free /|in_unit =",
    "views/aligned.py": r"/ periods",
    "omega/latent.py": r"prior_periods\(",
    "omega/track_record.py": r"annual_unit",
    "estimation/window.py": r"rates / market|PRIOR_YEARS \*",
    "zoo/fiv_t.py": r"prior_periods\(",
}
SWAPS = ("Div_Mul", "Mul_Div", "Sub_Add", "Add_Sub", "Pow_Mul")
OPERATORS = [*(f"core/ReplaceBinaryOperator_{swap}" for swap in SWAPS), "core/NumberReplacer"]


def mutants(source: str, pattern: str) -> Iterator[tuple[str, str]]:
    """Each mutant's source, and the line that changed."""
    for name in OPERATORS:
        for occurrence in count():
            if (mutant := mutate_code(source, get_operator(name)(), occurrence)) is None:
                break
            for old, new in zip(source.splitlines(), mutant.splitlines(), strict=True):
                if old != new and re.search(pattern, old):
                    yield mutant, new.strip()


def passes(folder: Path) -> bool:
    command = [sys.executable, "-m", "pytest", "-xq", "tests/test_units.py"]
    env = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    return not subprocess.run(command, cwd=folder, env=env, capture_output=True).returncode


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        copy, survivors, total = Path(scratch), 0, 0
        for part in ("bl_pymc", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        assert passes(copy), "The tests fail before any mutation."
        for name, pattern in CONVERTING.items():
            path = copy / "bl_pymc" / name
            source = path.read_text("utf-8")
            assert re.search(pattern, source), f"{name} no longer has {pattern}"
            for mutant, line in mutants(source, pattern):
                path.write_text(mutant, "utf-8")
                survived = passes(copy)
                survivors, total = survivors + survived, total + 1
                print("SURVIVED" if survived else "caught  ", f"{name}: {line}", flush=True)
            path.write_text(source, "utf-8")
    print(f"{total - survivors} of {total} mutants caught.")
    return int(survivors > 0)


if __name__ == "__main__":
    sys.exit(main())
