"""Inequality views, whose posterior is unified skew-normal.

An inequality's q is latent: q = bound + side·slack, with slack ≥ 0. Given the slack the model is
Gaussian, and the slack itself is a truncated normal. It is drawn by minimax tilting (Botev 2017,
The normal law under linear restrictions).
"""

from functools import cached_property

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.lowrank import updated
from bl_pymc.reference.components import Components, Latents, batches
from bl_pymc.reference.gaussian import Moments, solve
from bl_pymc.variant import Variant

NEWTON_STEPS = 60
LOOSENING = (
    1e-8  # of a proposal, for an Ω so near zero that two views of one portfolio are singular
)
MOST_ROUNDS = 25  # of rejection, before tempering takes over


def one_inequality(variant: Variant) -> Moments | None:
    """θ's moments under a fixed Ω, any equations and one inequality. None if there are more.

    For a lone view, with s² = pΣ₀pᵀ + σ² and z = (pθ₀ − q)/s, the mean is θ₀ + Σ₀pᵀφ(z)/(sΦ(z)).
    """
    at_bound = Components(variant, _no_slack(variant, 1), 1)
    slack = Slack(at_bound)
    if len(slack.rows) > 1:
        return None
    (row,), lower, sd = slack.rows, slack.lower.item(), slack.sd.item()
    excess = _hazard(lower) - lower
    gain = solve(at_bound.factor, at_bound.cross.T).T
    pull = gain[:, row] * slack.sign[row] * sd
    known = updated(at_bound.covariance, gain @ at_bound.factor, -1.0)
    return Moments(
        at_bound.mean[0] + gain @ at_bound.innovation[0] + pull * excess,
        updated(known, pull[:, None], max(1 - _hazard(lower) * excess, 0)),
    )


def exact_slack(variant: Variant, n: int, rng: np.random.Generator) -> Array | None:
    """n independent draws (n, k) where nothing else is latent, unless too many are rejected."""
    if not variant.has_inequality:
        return None
    slack = Slack(Components(variant, _no_slack(variant, 1), 1))
    _, largest, is_solved = slack.saddle
    kept = np.empty((0, len(slack.sign)))
    for _ in range(MOST_ROUNDS * is_solved):
        drawn, _, log_weight = slack.draw(rng.standard_exponential((n, len(slack.rows))))
        kept = np.r_[kept, drawn[largest - log_weight < rng.standard_exponential(n)]][:n]
        if len(kept) == n:
            return kept
    return None


def proposed_slack(variant: Variant, latents: Latents, z: Array) -> tuple[Array, Array]:
    """The slack given the other latents, from a normal for each inequality; and its log weight."""
    parts = batches(variant, latents | _no_slack(variant, len(z)), len(z))
    exponentials, drawn = -special.log_ndtr(-z), []
    for part in parts:
        drawn.append(Slack(part, LOOSENING).draw(exponentials[: part.n])[:2])
        exponentials = exponentials[part.n :]
    slack, log_density = map(np.concatenate, zip(*drawn, strict=True))
    return slack, -log_density


class Slack:
    """The inequalities given the equations, as `unit`·z ≥ `lower` for a standard normal z.

    `unit` is lower triangular with ones on its diagonal, so z can be drawn one entry at a time.
    """

    def __init__(self, at_bound: Components, loosening: float = 0.0) -> None:
        views = at_bound.variant.views
        assert views is not None
        assert views.side is not None
        self.rows, self.sign = np.flatnonzero(views.side), np.where(views.side < 0, -1, 1)
        order, e = np.argsort(views.side != 0, kind="stable"), np.count_nonzero(views.side == 0)
        total = (at_bound.known + at_bound.omega) * (1 + loosening * np.eye(len(order)))
        signed = (np.outer(self.sign, self.sign) * total)[..., order[:, None], order]
        factor = np.linalg.cholesky(signed).reshape(-1, len(order), len(order))
        innovation = (self.sign * at_bound.innovation)[:, order, None]
        explained = factor[:, e:, :e] @ np.linalg.solve(factor[:, :e, :e], innovation[:, :e])
        self.sd = np.diagonal(factor, axis1=1, axis2=2)[:, e:]
        self.unit = factor[:, e:, e:] / self.sd[..., None]
        self.lower = (innovation[:, e:] - explained)[..., 0] / self.sd

    @cached_property
    def saddle(self) -> tuple[Array, Array, bool]:
        """The proposal's means, the largest log weight under them, and whether that is certain.

        With h the normal hazard and C = unit·unitᵀ, Botev's equations come to t + (C − I)h(t) =
        lower. Any means give right weights; only rejection needs the solution itself.
        """
        eye = np.eye(len(self.rows))
        coupling, t = self.unit @ self.unit.mT - eye, self.lower.copy()
        for _ in range(NEWTON_STEPS):
            h = _hazard(t)
            pushed = (coupling @ h[..., None])[..., 0]
            residual = t + pushed - self.lower
            if is_solved := bool(
                (np.abs(residual) < 1e-7 * (1 + np.abs(t) + np.abs(pushed))).all()
            ):
                break
            jacobian = eye + coupling * (h * (h - t)).clip(0, 1 - 1e-12)[:, None, :]
            t = t - np.linalg.solve(jacobian, residual[..., None])[..., 0]
        z = (self.unit.mT @ h[..., None])[..., 0]
        return z - h, _log_weight(z, z - h, t), is_solved

    def draw(self, exponentials: Array) -> tuple[Array, Array, Array]:
        """The slack (n, k), its log density up to a constant, and its log weight."""
        tilt, n = self.saddle[0], len(exponentials)
        z, t = np.empty((2, n, len(self.rows)))
        for j in range(len(self.rows)):
            t[:, j] = self.lower[:, j] - (self.unit[:, j, :j] * z[:, :j]).sum(axis=1) - tilt[:, j]
            log_tail = special.log_ndtr(-t[:, j]) - exponentials[:, j]
            z[:, j] = tilt[:, j] - special.ndtri_exp(log_tail)
        slack = np.zeros((n, len(self.sign)))
        slack[:, self.rows] = self.sd * (z - tilt - t).clip(0)
        log_weight = _log_weight(z, tilt, t)
        return slack, -(z**2 / 2 + np.log(self.sd)).sum(axis=1) - log_weight, log_weight


def _no_slack(variant: Variant, n: int) -> Latents:
    assert variant.views is not None
    return {"slack": np.zeros((n, len(variant.views.names)))}


def _hazard(t: Array | float) -> Array:
    """φ(t)/(1 − Φ(t)): the mean of a standard normal above t."""
    return np.sqrt(2 / np.pi) / special.erfcx(t / np.sqrt(2))


def _log_weight(z: Array, tilt: Array, t: Array) -> Array:
    return (tilt**2 / 2 - z * tilt + special.log_ndtr(-t)).sum(axis=-1)
