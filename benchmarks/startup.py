"""What is paid once: imports, compilation on a cold cache, and compilation in a loop of refits."""

import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

import psutil
from problems import market

import bl_pymc as bl

REFITS = 300


def command(*arguments: str, **env: str) -> tuple[float, bool]:
    """The seconds that a command takes, and whether it imported PyMC."""
    code = (
        "import sys; from bl_pymc.cli import main; status = main(sys.argv[1:]);"
        "print('pymc' in sys.modules); sys.exit(status)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments],
        env=os.environ | env,
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - start, done.stdout.split()[-1] == b"True"


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (command("demo", PYTENSOR_FLAGS=f"base_compiledir={folder}")[0] for _ in "12")
        print(f"demo: {cold:.1f} s cold, then {warm:.1f} s: {warm / cold:.2f} (target 0.5)")
        stocks = os.path.join(os.path.dirname(bl.__file__), "data", "stocks.csv.gz")
        for arguments in (
            ["--help"],
            ["fit", "--method", "exact", "--prices", stocks, "--out", folder],
        ):
            seconds, imported = command(*arguments)
            print(f"{' '.join(arguments[:3])}: {seconds:.1f} s, imports PyMC: {imported}")


def refits() -> None:
    from bl_pymc.inference import compiler

    seconds, megabytes = [], []
    with mock.patch.object(compiler, "Program", wraps=compiler.Program) as spy:
        for seed in range(REFITS + 1):
            start = time.perf_counter()
            bl.fit(market(5, seed=seed), seed=seed, progress=False)
            seconds.append(time.perf_counter() - start)
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
    each = sum(seconds[1:]) / REFITS
    print(
        f"{REFITS} refits of 5 assets: {spy.call_count - 1} compilations; {each:.2f} s each, "
        f"{seconds[0] / each:.0f}× faster than the first fit; memory after 50, 150 and "
        f"{REFITS}: {megabytes[50]:.0f}, {megabytes[150]:.0f}, {megabytes[-1]:.0f} MB"
    )


if __name__ == "__main__":
    commands()
    refits()
