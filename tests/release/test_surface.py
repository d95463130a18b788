"""Programs written against a release keep working."""

import inspect
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest

import bl_pymc as bl
from bl_pymc.cli import app
from bl_pymc.specs.keys import check_keys

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")

FILES = sorted(Path(__file__).parent.glob("*.toml"))  # one for each release
RELEASES = [tomllib.loads(file.read_text("utf-8")) for file in FILES]
SAMPLES = {"int": 1, "float": 0.5, "bool": True, "str": "text", "list": [], "dict": {}}


def released(table):
    return [entry for release in RELEASES for entry in release[table].items()]


def test_every_attribute_is_still_there():
    assert all(attrgetter(name)(bl) for each in RELEASES for name in each["attributes"].split())


@pytest.mark.parametrize(("name", "arguments"), released("calls"))
def test_every_argument_keeps_its_name_and_place(name, arguments):
    if name.endswith("SkfolioPrior"):
        pytest.importorskip("skfolio")
    placed, _, named = (part.split() for part in arguments.partition("*"))
    now = dict(inspect.signature(attrgetter(name)(bl)).parameters)
    now.pop("self", None)
    assert [n for n, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD][: len(placed)] == placed
    assert set(named) <= now.keys()
    required = {n for n, p in now.items() if p.default is p.empty and "VAR" not in p.kind.name}
    assert required <= {*placed, *named}


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_every_flag_is_still_taken(command, flags):
    arguments = app[command].assemble_argument_collection()
    assert set(flags.split()) <= {n for a in arguments for n in a.names}


@pytest.mark.parametrize(("section", "keys"), released("spec"))
def test_every_key_of_a_spec_takes_what_it_took(section, keys):
    for key, kinds in (entry.split(":") for entry in keys.split()):
        for kind in kinds.split(","):
            table = {key: SAMPLES[kind]}
            check_keys(table if section == "top" else {section: table})
    with pytest.raises(bl.InputError, match="Unknown key"):
        check_keys({"unheard_of": 1} if section == "top" else {section: {"unheard_of": 1}})


def test_the_keywords_that_are_passed_on_are_still_taken():
    prices = bl.datasets.prices()
    settings = {
        "window": 80,
        "covariance": "exponential",
        "halflife": 30,
        "prior": "caps",
        "variance_power": 1.0,
        "equilibrium": "intrinsic",
        "risk_aversion": 3,
        "tau": 0.01,
        "indicators": ["rsi"],
        "target": "returns",
        "regression": "pooled",
        "ridge": 1,
        "feature_error": "correlated",
        "error_inflation": 4,
        "macro_lags": 30,
    }
    problem = bl.Problem.from_prices(
        prices=prices,
        views="Old = 9%",
        groups={"Old": ["IBM", "MSFT"]},
        caps=dict.fromkeys(prices.tickers, 1),
        macro=bl.datasets.unemployment(),
        features={"level": prices.close},
        omega=bl.omega.PointMass(),
        as_of="2013-01-31",
        risk_free=0.01,
        preset="default",
        **settings,
    )
    assert settings.items() <= problem.provenance["settings"].items()
    weights = bl.fit(problem, "mixed", method="exact", draws=10).weights(
        "mean-variance",
        risk="intrinsic",
        risk_aversion=3,
        min_weight=-0.2,
        max_weight={"IBM": 0.1},
        groups={"IBM": "Old", "MSFT": "Old"},
        group_limits={"Old": (0.3, 0.3)},
        budget=1,
        max_gross=1.6,
        turnover_penalty=1e-5,
        current={"AAPL": 1},
    )
    assert weights[["IBM", "MSFT"]].sum() == pytest.approx(0.3)
