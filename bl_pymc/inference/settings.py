"""The sampler's settings."""

import secrets
from dataclasses import dataclass
from typing import Any

from bl_pymc import labels
from bl_pymc.errors import InputError

# With half as many draws, chance alone takes R-hat past 1.01 in some one of a thousand variables.
DRAWS = 2000
TUNE = 500
CHAINS = 4
TARGET_ACCEPT = 0.9


@dataclass(frozen=True)
class Sampler:
    """Checked settings. Without a seed, one is drawn."""

    seed: Any = None
    draws: int = DRAWS
    tune: int = TUNE
    chains: int = CHAINS
    target_accept: float = TARGET_ACCEPT

    def __post_init__(self) -> None:
        vars(self).update(
            seed=secrets.randbits(32) if self.seed is None else labels.count(self.seed, "seed", 0),
            draws=labels.count(self.draws, "draws", 10),
            tune=labels.count(self.tune, "tune", 10),
            chains=labels.count(self.chains, "chains", 1),
            target_accept=labels.number(self.target_accept, "target_accept", above=0),
        )
        if self.seed >= 2**63:
            raise InputError(f"seed must be below 2**63, not {self.seed}.")
        if self.target_accept >= 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept:g}.")
