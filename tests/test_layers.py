import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("reference", {"bl_pymc.networks", "pymc", "pytensor", "arviz", "xarray"}),
        # Problem itself needs reverse optimisation, which is not one of the things checked.
        ("networks", {"bl_pymc.reference.gaussian", "bl_pymc.reference.omega"}),
    ],
)
def test_reference_and_networks_stay_apart(package, barred):
    code = (
        f"import importlib, pkgutil, sys, bl_pymc.{package} as package\n"
        "for module in pkgutil.iter_modules(package.__path__, package.__name__ + '.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not barred & set(done.stdout.split())
