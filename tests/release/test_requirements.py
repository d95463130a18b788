import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
EXTRAS = [PROJECT["optional-dependencies"][extra] for extra in ("dask", "pypfopt", "skfolio")]
REQUIRED = [line for lines in (PROJECT["dependencies"], *EXTRAS) for line in lines]


def name(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def test_whatever_is_imported_is_declared():
    graph = grimp.build_graph("bl_pymc", include_external_packages=True, cache_dir=None)
    imported = {module.partition(".")[0] for module in graph.modules}
    providers, declared = packages_distributions(), set(map(name, REQUIRED))
    assert [
        module
        for module in imported - {"bl_pymc", *sys.stdlib_module_names}
        if not declared & set(map(name, providers.get(module, [module])))
    ] == []


def test_every_requirement_has_a_lower_bound_to_install():
    assert [line for line in REQUIRED if ">=" not in line] == []
