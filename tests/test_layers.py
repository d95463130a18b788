import subprocess
import sys


def test_the_reference_needs_no_sampling_library():
    code = (
        "import importlib, pkgutil, sys, bl_pymc.reference as package\n"
        "for module in pkgutil.iter_modules(package.__path__, package.__name__ + '.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"pymc", "pytensor", "arviz", "xarray"} & set(done.stdout.split())
