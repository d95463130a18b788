"""What a run will need, worked out before it starts, so that a hopeless one is refused at once."""

import os
from contextlib import suppress
from pathlib import Path

from bl_pymc.errors import InputError
from bl_pymc.omega import LKJ, InverseWishart
from bl_pymc.variant import Variant

# Measured peaks, in multiples of the draws themselves and of one matrix of views or assets.
COPIES_OF_DRAWS, COPIES_OF_MATRICES = 5, 8
# The most views, by method, where every draw or gradient factors their k × k covariance.
MOST_FACTORED_VIEWS = {"exact": 1000, "nuts": 500}
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_affordable(variant: Variant, draws: int, method: str) -> None:
    """Refuse a run that cannot fit in memory, or would take hours. `draws` counts all chains."""
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 0
    is_latent = variant.omega_scale is not None
    is_matrix = is_latent and isinstance(variant.omega_prior, LKJ | InverseWishart)
    fewer_views = "Keep one view on each portfolio, or fix Ω with the prior point_mass"

    per_draw = 8 * COPIES_OF_DRAWS * (3 * m + k + (k * k if is_matrix else k))
    per_draw += 8 * COPIES_OF_DRAWS * m * m * bool(variant.sigma_observations)
    fixed, limit = 8 * COPIES_OF_MATRICES * (m * m + k * k), memory_limit()
    if (needed := fixed + draws * per_draw) > limit:
        room = (limit - fixed) // per_draw
        advice = (
            f"Take at most {room:,} draws in all (draws × chains)"
            if room >= 1000
            else "Use a prior with independent errors, such as half_cauchy"
            if is_matrix
            else "Use fewer views or assets"
        )
        raise InputError(
            f"{draws:,} draws of {m:,} assets and {k:,} views need about {_gigabytes(needed)} of "
            f"memory, and the limit here is {_gigabytes(limit)}. {advice}."
        )
    if is_latent and k > (most := MOST_FACTORED_VIEWS[method]):
        raise InputError(
            f"{k:,} views under a latent Ω would take hours: the limit is {most:,}. {fewer_views}."
        )


def memory_limit() -> int:
    """In bytes: the least of the machine's memory, its container's, and this process's limit."""
    limits = [2**40]  # where none can be read, as on Windows
    with suppress(AttributeError, ValueError, OSError):
        limits[0] = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for path in CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or it says "max"
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _gigabytes(size: int) -> str:
    return f"{size // 10**9:,} GB" if size >= 10**10 else f"{size / 1e9:.1f} GB"
