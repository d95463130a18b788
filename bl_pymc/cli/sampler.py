"""The flags of the commands that sample."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from cyclopts import Group, Parameter


@Parameter(name="*", group=Group("Sampling", sort_key=80))
@dataclass(frozen=True, kw_only=True)
class Sampler:
    """How the posterior is computed.

    Parameters
    ----------
    method
        nuts (the default), or exact: the closed form or the exact sampler, without PyMC.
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
    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None


def overrides(flags: dict[str, Any], **sections: Any) -> dict[str, Any]:
    """The flags that were given, under their spec keys. `sections` are dataclasses of flags."""
    for section, values in sections.items():
        flags |= {f"{section}.{k}": v for k, v in (asdict(values) if values else {}).items()}
    return {key: value for key, value in flags.items() if value is not None}
