"""An exact sampler of the pooled regression, under either prior on β.

Given the prior's scales β is Gaussian, with a known evidence. The scales are drawn by importance
resampling, on z = Φ⁻¹(F(scale)), where their prior is a standard normal.
"""

import numpy as np
from scipy import special

from bl_pymc.errors import notify, require_known
from bl_pymc.estimation.pooled.shrinkage import PRIORS, SLAB_NU, Regression
from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import apply, solve_vectors
from bl_pymc.smc.tempering import effective_size

ADAPTATION_ROUNDS, BATCH, PROPOSALS_PER_DRAW = 6, 1000, 5
FROM_PRIOR = 0.25  # the share of proposals that keeps the weights bounded
LEAST_EFFECTIVE_SIZE = 200


def draw_coefficients(
    found: Regression, n: int, rng: np.random.Generator, shrinkage: str = "normal"
) -> dict[str, Array]:
    """n draws of "beta" and of each group's "worth"."""
    require_known(shrinkage, PRIORS, "shrinkage")
    groups, d = len(found.group_names), len(found.names)
    if not d:
        return {"beta": np.empty((n, 0)), "worth": np.empty((n, 0))}
    size = groups + (d + 1) * (shrinkage == "horseshoe")
    centre, spread = np.zeros(size), np.full(size, 1.5)

    def propose() -> tuple[Array, Array, Array]:
        z = rng.standard_normal((BATCH, size))
        z = np.where(rng.random(z.shape) < FROM_PRIOR, z, centre + spread * z)
        beta, log_evidence = _given_scales(found, _scales(found, z), rng)
        adapted = np.exp((z**2 - ((z - centre) / spread) ** 2) / 2) / spread
        return z, beta, log_evidence - np.log(FROM_PRIOR + (1 - FROM_PRIOR) * adapted).sum(axis=1)

    for _ in range(ADAPTATION_ROUNDS):
        z, _, log_weight = propose()
        while effective_size(log_weight) < BATCH / 10:
            log_weight *= 0.8
        weight = special.softmax(log_weight)
        centre = weight @ z
        spread = np.sqrt(weight @ (z - centre) ** 2).clip(0.3)

    batches = [propose() for _ in range(PROPOSALS_PER_DRAW * -(-n // BATCH))]
    z, beta, log_weight = map(np.concatenate, zip(*batches, strict=True))
    if (effective := effective_size(log_weight)) < min(LEAST_EFFECTIVE_SIZE, n / 2):
        notify(f"The draws of β rest on {effective:.0f} values of its scales. NUTS may do better.")
    chosen = rng.choice(len(z), n, p=special.softmax(log_weight))
    return {"beta": beta[chosen], "worth": found.prior_scale * _half_cauchy(z[chosen, :groups])}


def _half_cauchy(z: Array) -> Array:
    return np.tan(np.pi / 2 * special.ndtr(z.clip(-5, 4.5)))


def _scales(found: Regression, z: Array) -> Array:
    """β's prior sd, from z for each group and then, if a horseshoe, each feature and the slab."""
    groups = len(found.group_names)
    scale = (found.prior_scale * _half_cauchy(z[:, :groups]))[:, found.group_index] * found.share
    if z.shape[1] > groups:
        scale *= _half_cauchy(z[:, groups:-1])
        slab = SLAB_NU / 2 / special.gammainccinv(SLAB_NU / 2, special.ndtr(z[:, -1:].clip(-7, 7)))
        scale /= np.sqrt(1 + scale**2 / slab)
    return scale / found.strength


def _given_scales(found: Regression, sd: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A draw of β and the log evidence, for each row of prior standard deviations."""
    A, b = found.information()
    root = np.linalg.cholesky(np.eye(len(b)) + sd[:, :, None] * A * sd[:, None, :])
    mean = solve_vectors(root, sd * b)
    error = solve_vectors(root, apply(root, rng.standard_normal(sd.shape)))
    log_determinant = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return sd * (mean + error), np.vecdot(mean, sd * b) / 2 - log_determinant
