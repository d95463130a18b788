"""The keys that a spec may hold, and the kind of value each takes."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from bl_pymc.errors import InputError, require_known
from bl_pymc.optimiser.keywords import LIMITS
from bl_pymc.options import Options
from bl_pymc.tables.options import ReadOptions

NUMBER, TEXT, TEXTS, TABLE = (int, float), (str,), (str, list), (dict,)
ARRAY = (list, dict, str)  # outright, by label, or the path of a labelled file
ANY = (*NUMBER, *ARRAY)
QUANTITY = (*NUMBER, str)  # 0.04 or "4%"
LIMIT_KINDS: dict[str, tuple[type, ...]] = {
    "number": QUANTITY,
    "count": (int,),
    "by label": ANY,
    "table": (dict, str),
    "ranges": TABLE,
}

TOP = {
    "title": TEXT,
    "model": TEXT,
    "assets": (list,),
    "assumptions": TEXTS,
    "columns": TEXTS,
    "covariance": ARRAY,
    "volatility": ARRAY,
    "correlation": ARRAY,
    "periods_per_year": NUMBER,
    "risk_free": QUANTITY,
    "prices": TEXTS,
    "returns": TEXTS,
    "returns_unit": TEXT,
    "spikes": TEXT,
    "fx": TEXTS,
    "base_currency": TEXT,
    "currencies": (str, dict),
    "factors": TEXT,
    "market_index": TEXTS,
    "macro": TEXTS,
    "groups": (str, dict),
    "compare": (list,),
    # These two check their own keys.
    "estimation": TABLE,
    "omega_prior": TABLE,
}
SECTIONS: dict[str, dict[str, tuple[type, ...]]] = {
    "prior": {
        "name": TEXT,
        "mean": ARRAY,
        "weights": ARRAY,
        "risk_aversion": NUMBER,
        "equilibrium": TEXT,
        "tau": NUMBER,
        "covariance": ARRAY,
    },
    "views": {
        "text": (*TEXTS, dict),
        "file": TEXT,
        "halflife": QUANTITY,
        "P": (list, str),
        "q": ARRAY,
        "at_least": ARRAY,
        "at_most": ARRAY,
        "factors": TABLE,
        "omega": ARRAY,
        "confidence": ARRAY,
        "names": (list,),
        "sources": (list,),
        "unit": TEXT,
        "gamma": NUMBER,
        "offset": ARRAY,
    },
    "features": {"mean": ARRAY, "covariance": ARRAY, "file": TEXTS},
    "options": {
        key: (bool,) if kind is bool else (bool, *ANY)
        for key, kind in Options.__annotations__.items()
        if key not in ("omega", "feedback")
    }
    | {
        "tau_prior": (str, dict),
        "returns_nu": NUMBER,
        "nu": NUMBER,
        "psi": ARRAY,
    },
    "sampler": {
        "method": TEXT,
        "marginalize": (bool,),
        "seed": (int,),
        "draws": (int,),
        "tune": (int,),
        "chains": (int,),
        "target_accept": NUMBER,
    },
    "weights": {
        "objective": TEXT,
        "risk": TEXT,
        "risk_aversion": NUMBER,
        "turnover_penalty": NUMBER,
        "current": ARRAY,
    }
    | {key: LIMIT_KINDS[kind] for key, kind in LIMITS.items()},
    "trades": {"holdings": (str, dict), "lot": (*NUMBER, dict), "cost_bps": NUMBER},
    "reading": {field.name: TEXT for field in fields(ReadOptions)} | {"dayfirst": (bool,)},
}
WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    list: "a list",
    dict: "a table",
}


def check_keys(table: Mapping[str, Any]) -> None:
    _check(table, TOP | dict.fromkeys(SECTIONS, TABLE), "")
    for section, keys in SECTIONS.items():
        _check(table.get(section, {}), keys, section)


def _check(table: Mapping[str, Any], keys: Mapping[str, tuple[type, ...]], section: str) -> None:
    where = f" in [{section}]" if section else ""
    for key, value in table.items():
        if key not in keys:
            homes = [f"[{name}]" for name, known in SECTIONS.items() if key in known]
            homes += ["[omega_prior]"] * (key == "feedback")
            homes += ["the top of the file, above any [section]"] * (key in TOP)
            if homes:
                raise InputError(f"The key {key!r}{where} belongs in {' or '.join(homes)}.")
            require_known(key, keys, f"key{where}")
        if type(value) not in keys[key]:
            kinds = [WORDS[kind] for kind in keys[key] if kind is not int or float not in keys[key]]
            raise InputError(f"{key}{where} must be {' or '.join(kinds)}, not {value!r}.")
