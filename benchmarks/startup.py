"""What is paid once: imports, compilation on a cold cache, and compilation in a loop of refits."""

import tempfile
import time
import warnings
from unittest import mock

import psutil
from problems import market, whole_command

import bl_pymc as bl

REFITS = 300
IMPORTS = "-c", "import pymc, arviz"
DEMO, HELP = (("-m", "bl_pymc", word) for word in ("demo", "--help"))


def commands() -> None:
    """The commands take turns, to share any noise, and each one's best time counts."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(*arguments: str) -> float:
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
            return whole_command(*arguments, **caches)[0]

        first = seconds(*DEMO)
        turns = [[seconds(*each) for each in (IMPORTS, DEMO, HELP)] for _ in range(5)]
        imports, later, helped = map(min, zip(*turns, strict=True))
        print(f"import pymc, arviz: {imports:.1f} s")
        print(f"demo, first run: {first:.1f} s, {first / imports:.1f}×")
        print(f"demo, later runs: {later:.1f} s, {later / imports:.2f}× (target 2×)")
        print(f"--help: {helped:.1f} s", flush=True)


def refits() -> None:
    from bl_pymc.inference import compiler

    warnings.filterwarnings("ignore", "The forecast of", bl.Notice)  # a few made-up ones are large
    seconds, megabytes = [], []
    with mock.patch.object(compiler, "Callback", wraps=compiler.Callback) as spy:
        for seed in range(REFITS + 1):
            start = time.perf_counter()
            bl.fit(market(3 + seed % 5, seed), seed=seed, progress=False)
            seconds.append(time.perf_counter() - start)
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
    print(
        f"{REFITS} refits of 3 to 7 assets: {spy.call_count - 1} compilations; "
        f"{sum(seconds[1:]) / REFITS:.2f} s each; memory after 50, 150 and {REFITS}: "
        f"{megabytes[50]:.0f}, {megabytes[150]:.0f}, {megabytes[-1]:.0f} MB"
    )


if __name__ == "__main__":
    commands()
    refits()
