"""The mode of the sources' posterior, for backtests, and draws from it, for fits and checks."""

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.zoo.logs.reference.density import (
    ACTIVE_SD,
    HYPER,
    MISFIT,
    ParameterDraws,
    RecordDensity,
)

CHAINS, WARM_UP, LEAPS = 40, 120, 12
ACCEPTANCE = 0.85
MOST_MISFIT = 0.06  # at the mode
TOLERANCE = 0.03  # of the gradient at the mode, in coordinates whose sd is about 1


def mode(density: RecordDensity) -> Array:
    """The reparametrisation keeps spreads from collapsing, as they would at a plain mode."""
    from scipy.optimize import Bounds, minimize  # slow to import

    scale = _rough_scale(density)

    def cost(x: Array) -> tuple[float, Array]:
        logp, gradient = density((x * scale)[:, None])
        return (-logp[0], -gradient[:, 0] * scale) if np.isfinite(logp[0]) else (1e100, x)

    options = {"ftol": 0, "gtol": TOLERANCE, "maxiter": 400, "maxcor": 20}
    # With room to do so, the search blames a herd on misfit, and never finds it.
    most = np.where(np.arange(len(scale)) == MISFIT, np.log(MOST_MISFIT) / scale, np.inf)
    with np.errstate(all="ignore"):
        start, bounds = density.start / scale, Bounds(-np.inf, most)
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.x * scale


def mean_loadings(density: RecordDensity, at: ParameterDraws) -> Array:
    """θ's expected loadings on the shared error and on the signal, as `at` tells them apart.

    The views fix these two factors well, but only returns say which mixture of them is θ, and how
    large it is. The mode would be sure of both too soon, so both are averaged over, on a grid.
    """
    record = density.record
    ratios = np.column_stack([at.herding, at.skill * at.active_sd / at.noise])
    slopes = ratios / (at.noise * (1 + (ratios**2).sum(axis=1, keepdims=True)))
    pulled = slopes.T @ density.slope_precision

    angle = np.linspace(0, 2 * np.pi, 96, endpoint=False)[:, None]
    # The signal was itself fitted to the slopes, so they may not raise g far above the mode's.
    size = at.active_sd * np.exp(np.linspace(-4, 0.3, 87))
    direction = np.hstack([np.sin(angle), np.cos(angle)])
    logp = size * (direction @ pulled @ record.slope)[:, None]
    logp -= size**2 * (direction @ pulled @ slopes * direction).sum(axis=1, keepdims=True) / 2
    logp -= ((np.log(size) - density.centre[ACTIVE_SD]) / density.width[ACTIVE_SD]) ** 2 / 2
    skill = (direction @ (ratios * at.noise).mean(axis=0))[:, None] / size
    logp -= ((skill - density.centre[1]) / density.width[1]) ** 2 / 2
    weight = np.exp(logp - logp.max())
    return weight @ size @ direction / weight.sum()


def draws(density: RecordDensity, n: int, rng: np.random.Generator) -> tuple[Array, np.ndarray]:
    """n points, by Hamiltonian Monte Carlo on many short chains at once, and each one's chain."""
    root, step = np.diag(_rough_scale(density)), np.full(CHAINS, 0.05)
    point = mode(density)[:, None] + 0.1 * root @ rng.standard_normal((len(root), CHAINS))
    state: tuple[Array, ...] = (point, *density(point))
    path = []
    for i in range(1, WARM_UP + 1):
        state, accepted = _transition(density, state, root, step, rng)
        step *= np.exp((accepted - ACCEPTANCE) * 0.6)
        path.append(state[0])
        if i in (WARM_UP // 4, WARM_UP // 2, 3 * WARM_UP // 4):
            recent = np.concatenate(path[-WARM_UP // 5 :], axis=1)
            covariance, kept = np.cov(recent), 1 / (1 + 10 * len(root) / recent.shape[1])
            root = np.linalg.cholesky(
                kept * covariance + (1 - kept) * np.diag(covariance.diagonal())
            )
    path, step = [], np.full(CHAINS, np.median(step))
    for _ in range(-(-n // CHAINS)):
        state, _accepted = _transition(density, state, root, step, rng)
        path.append(state[0])
    chain = np.arange(CHAINS).repeat(len(path))
    kept = np.sort(rng.choice(len(chain), n, replace=False))
    return np.stack(path, axis=-1).reshape(len(root), -1)[:, kept], chain[kept]


def _rough_scale(density: RecordDensity) -> Array:
    """The hyperparameters are known the better, the more sources there are."""
    hyper = density.width[:, 0] / np.sqrt(1 + len(density.record.names) / 2)
    return np.r_[hyper, np.ones(len(density.start) - HYPER)]


def _transition(
    density: RecordDensity,
    state: tuple[Array, ...],
    root: Array,
    step: Array,
    rng: np.random.Generator,
) -> tuple[tuple[Array, ...], Array]:
    """One move of every chain, from its point, log density and gradient; and its acceptance."""
    point, logp, gradient = state
    momentum, step = rng.standard_normal(point.shape), step * rng.uniform(0.3, 1.5, len(step))
    energy, force = (momentum**2).sum(axis=0) / 2 - logp, root.T @ gradient
    with np.errstate(all="ignore"):  # a trajectory that flies off is rejected
        for _ in range(LEAPS):
            momentum += step / 2 * force
            point = point + step * (root @ momentum)
            logp, gradient = density(point)
            force = root.T @ gradient
            momentum += step / 2 * force
        gain = energy + logp - (momentum**2).sum(axis=0) / 2
        acceptance = np.where(np.isfinite(gain), np.exp(np.minimum(gain, 0)), 0)
    moved = rng.random(len(step)) < acceptance
    pairs = zip((point, logp, gradient), state, strict=True)
    return tuple(np.where(moved, new, old) for new, old in pairs), acceptance
