"""An estimate of a run's memory and time, so that a hopeless one is refused at once."""

import os
from contextlib import suppress
from pathlib import Path

from bl_pymc.errors import InputError, notify
from bl_pymc.lowrank import LowRank
from bl_pymc.variant import Variant

# Measured peaks, in multiples of the draws themselves and of one matrix of views or assets.
COPIES_OF_DRAWS, COPIES_OF_MATRICES = 5, 8
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
MOST_VIEWS = 4000  # or one for each asset; at this many, a fixed Ω takes about a minute
LONG_RUN, LONGEST_RUN, LONGEST_FIGURE_RUN = 300, 3600, 4 * 3600  # seconds of one core
GRADIENTS_PER_DRAW, PROPOSALS_PER_DRAW = 15, 5
SHARE_FOR_A_DIAGONAL = 0.3  # of a factoring's time, where draws differ in a diagonal alone
FEWER_VIEWS = "Merge the views on each portfolio into one, or give them as a log with dates"


def require_affordable(
    variant: Variant, draws: int, method: str, factors_views: bool, *, announce: bool = True
) -> None:
    """Refuse a run that cannot fit in memory, or would take hours.

    `draws` counts all chains, and `method` is "exact", "marginalised" or "figure".
    `factors_views` says whether the model ever factors a matrix with a row for each view.
    """
    m, k = len(variant.arrays.assets), len(variant.views.names) if variant.views else 0
    factored = k * factors_views
    size = f"{draws:,} draws of {m:,} assets and {k:,} views"
    if factored > (most := max(MOST_VIEWS, m)):
        raise InputError(
            f"There are {k:,} views, and the limit is {most:,}: memory grows with the square of "
            f"their number, and time with its cube. {FEWER_VIEWS}."
        )

    matrices = k * k * _has_matrix_prior(variant) + m * m * bool(variant.sigma_observations)
    per_draw = 8 * COPIES_OF_DRAWS * (3 * m + k + matrices)
    in_factors = isinstance(sigma := variant.arrays.covariance, LowRank) and method != "figure"
    width = len(sigma.scales) if in_factors else m  # type: ignore[union-attr]
    fixed, limit = 8 * COPIES_OF_MATRICES * (m * (width + k) + factored**2), memory_limit()
    if (needed := fixed + draws * per_draw) > limit:
        advice = "Use fewer views or assets"
        if (room := (limit - fixed) // per_draw) >= 1000:
            advice = f"Take at most {room:,} draws in all (draws × chains)"
        elif variant.sigma_observations:
            advice = "Go without latent_sigma, which draws a whole Σ each time, or use fewer assets"
        elif _has_matrix_prior(variant):
            advice = "Use a prior with independent errors, such as half_cauchy"
        raise InputError(
            f"{size} need about {_gigabytes(needed)} of memory, and the limit here is "
            f"{_gigabytes(limit)}. {advice}."
        )

    if method == "figure":
        _require_time_for_the_figure(size, draws, max(m, factored), announce)
        return
    seconds = draws * _factorings_per_draw(variant, method) * _seconds_to_factor(factored)
    if factored > 100 and seconds > LONG_RUN:
        cost = f"Under a latent Ω or τ, {size} take up to {seconds / 60:,.0f} minutes of one core"
        advice = f"{FEWER_VIEWS}; or fix Ω with the prior point_mass, or take fewer draws"
        if variant.role != "observed":
            advice = "This model infers each view: use the model mixed, or name a few portfolios"
        if seconds > LONGEST_RUN:
            raise InputError(f"{cost}, and the limit is {LONGEST_RUN // 60}. {advice}.")
        if announce:
            notify(f"{cost}.")


def _require_time_for_the_figure(size: str, draws: int, rows: int, announce: bool) -> None:
    seconds = draws * GRADIENTS_PER_DRAW * _seconds_to_factor(rows)
    cost = f"On the figure itself, {size} take up to {seconds / 60:,.0f} minutes of one core"
    if seconds > LONGEST_FIGURE_RUN:
        raise InputError(
            f"{cost}, and the limit is {LONGEST_FIGURE_RUN // 60}. Take fewer assets, views or "
            "draws. A marginalised fit is far quicker, and checks its density against the figure's."
        )
    if seconds > LONG_RUN and announce:
        notify(f"{cost}.")


def _has_matrix_prior(variant: Variant) -> bool:
    return variant.latent_omega is not None and variant.latent_omega.correlated


def _factorings_per_draw(variant: Variant, method: str) -> float:
    """How often the views' k × k covariance is factored. Under a factor Σ it may never be."""
    learns_tau = variant.options.get("tau_prior") is not None
    if variant.views is None or (variant.latent_omega is None and not learns_tau):
        return 0
    diagonal = not (learns_tau or _has_matrix_prior(variant))
    once = SHARE_FOR_A_DIAGONAL if diagonal else 1
    if variant.is_cut or variant.role == "implied":  # the data do not weigh Ω
        return once
    if method == "exact":
        return PROPOSALS_PER_DRAW
    overlap = len(variant.views.names) > len(variant.arrays.assets)
    return GRADIENTS_PER_DRAW if overlap or not diagonal else once


def _seconds_to_factor(k: int) -> float:
    """With the solves that follow: measured as 6 ms at 300 views, and 70 ms at 1,000."""
    return 7e-8 * k**2 * max(1, k / 1000)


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
