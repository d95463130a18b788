"""Random streams that share a seed, and nothing else."""

from zlib import crc32

import numpy as np


def stream(seed: int | None, use: str) -> np.random.Generator:
    """A generator for one `use` of a seed, independent of every other, and of the run's own draws.

    Those come from `default_rng(seed)`, and `default_rng([seed, 0])` is the very same stream. Noise
    that was taken from it again would add to θ, or cancel it, as if it were θ's own.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(crc32(use.encode()), 1)))
