"""The sampler's defaults."""

import secrets

from bl_pymc import labels
from bl_pymc.errors import InputError

# With half as many draws, chance alone takes R-hat past 1.01 in some one of a thousand variables.
DRAWS = 2000
TUNE = 500
CHAINS = 4
TARGET_ACCEPT = 0.9


def chosen_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(32)
    if labels.count(seed, "seed", 0) >= 2**63:
        raise InputError(f"seed must be below 2**63, not {seed}.")
    return int(seed)
