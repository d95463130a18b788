"""The flags of the commands that sample, and their way into a spec."""

import tomllib
from dataclasses import asdict, dataclass
from typing import Any, Literal

from cyclopts import Group, Parameter

from bl_pymc.errors import InputError


@Parameter(name="*", group=Group("Sampling", sort_key=80))
@dataclass(frozen=True, kw_only=True)
class SamplerFlags:
    """How the posterior is computed.

    Parameters
    ----------
    method
        nuts (the default), or exact: the closed form or the exact sampler, without PyMC.
    marginalize
        Whether to integrate out the Gaussian variables before NUTS runs. That is the default.
    seed
        The same seed gives the same numbers. By default 0.
    draws
        Draws per chain. By default 2000.
    tune
        Warm-up steps per chain. By default 500.
    chains
        By default 4.
    target_accept
        Higher means smaller steps and fewer divergences. By default 0.9.
    """

    method: Literal["nuts", "exact"] | None = None
    marginalize: bool | None = None
    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None

    def keywords(self) -> dict[str, Any]:
        return asdict(self)


def overrides(flags: dict[str, Any], **sections: Any) -> dict[str, Any]:
    """The flags that were given, under their spec keys. `sections` are groups of flags."""
    for section, values in sections.items():
        flags |= {f"{section}.{k}": v for k, v in (values.keywords() if values else {}).items()}
    return {key: value for key, value in flags.items() if value is not None}


def pairs(items: list[str] | None, flag: str) -> dict[str, Any]:
    """KEY=VALUE items. A value is TOML, or else bare text."""
    found = {}
    for item in items or ():
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        try:
            found[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            found[key.strip()] = text.strip()
    return found
