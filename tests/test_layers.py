import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

from bl_pymc.zoo import MODELS

PACKAGE = Path(__file__).parents[1] / "bl_pymc"


def test_the_reference_needs_no_sampling_library():
    code = (
        "import importlib, pkgutil, sys, bl_pymc.reference as package\n"
        "for module in pkgutil.iter_modules(package.__path__, package.__name__ + '.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"pymc", "pytensor", "arviz", "xarray"} & set(done.stdout.split())


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("bl_pymc", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def nodes():
    for path in PACKAGE.rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text("utf-8")))


def test_no_two_classes_share_a_name():
    names = Counter(node.name for node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_branches_on_a_models_name():
    tests = (node for node in nodes() if isinstance(node, ast.Compare | ast.MatchValue))
    named = [
        ast.unparse(test)
        for test in tests
        if any(isinstance(part, ast.Constant) and part.value in MODELS for part in ast.walk(test))
    ]
    assert named == []
