"""The latents other than θ and q, as a function of standard normals with a log weight.

Those are Ω and its prior's own nodes, τ, learnt forecasts, and the inequalities' slack.
"""

from itertools import accumulate

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.reference import inequalities, regression
from bl_pymc.reference.components import LATENTS, Components, Latents, batches
from bl_pymc.reference.conflicts import find_conflicts
from bl_pymc.reference.pooled import draw_coefficients
from bl_pymc.smc.space import Rivals, Space
from bl_pymc.smc.tempering import REPLICATES
from bl_pymc.split import cholesky_or_nan
from bl_pymc.variant import Variant

SURPRISE = 2.8  # in sds: a view beyond it may hide a mode from the prior's own draws
WIDE_IN_CONFLICT, WIDE_IF_SHARED = 0.5, 0.05
POOLED_PER_DRAW = 3


class LatentSpace:
    """The normals are Ω's, then τ's, one that picks from the pools, and one for each inequality.

    Forecasts, and a prior that has only forward draws, are drawn beforehand. Each replicate picks
    from its own part of those pools.
    """

    def __init__(self, variant: Variant, n: int, rng: np.random.Generator) -> None:
        self.variant, options, views = variant, variant.options, variant.views
        self.form = variant.latent_omega.normal_form if variant.latent_omega else None
        self.tau_prior, learns = options.get("tau_prior"), bool(options.get("learn_features"))
        bounds = int(np.count_nonzero(views.side)) if views and views.side is not None else 0
        draw = self.form.draw if self.form else None
        picks = learns or draw is not None
        counts: list[int] = [
            self.form.size if self.form else 0,
            bool(self.tau_prior),
            picks,
            bounds,
        ]
        *self.ends, self.size = accumulate(counts)

        by_views = variant.views_move_theta and not variant.is_cut
        by_features = variant.has_feature_likelihood and bool(self.tau_prior or learns)
        self.has_likelihood = by_views or by_features
        self.is_weighted = bool(self.size and self.has_likelihood) or bool(
            self.form and self.form.weighted
        )
        pooled = REPLICATES * -(-POOLED_PER_DRAW * n // REPLICATES) if self.is_weighted else n
        self.pools = _forecasts(variant, pooled, rng) if learns else {}
        self.pools |= draw(pooled, rng) if draw else {}

    def from_prior(self, n: int, rng: np.random.Generator) -> Latents:
        """Independent draws, where nothing weighs them."""
        return self.values(rng.standard_normal((n, self.size)))[0] | self.pools

    def values(self, z: Array) -> tuple[Latents, Array]:
        """The latents, and their log weight before the likelihood."""
        variant, latents = self.variant, dict[str, Array]()
        of_omega, of_tau, of_pools, of_slack = np.split(z, self.ends, axis=1)
        if self.form:
            latents = self.form.nodes(of_omega)
        log_weight = latents.pop("log_weight", np.zeros(len(z)))
        if self.tau_prior:
            multiplier = self.tau_prior.from_normal(of_tau[:, 0])
            latents["tau"] = (variant.root_tau_scale * multiplier) ** 2
            latents |= self.tau_prior.free_nodes("tau", multiplier)
        for name, pool in self.pools.items():
            own, replicate = len(pool) // REPLICATES, np.arange(len(z)) * REPLICATES // len(z)
            place = (special.ndtr(of_pools[:, 0]) * own).astype(int).clip(max=own - 1)
            latents[name] = pool[replicate * own + place]
        if of_slack.size:
            latents["slack"], correction = inequalities.proposed_slack(variant, latents, of_slack)
            log_weight = log_weight + correction
        return latents, log_weight

    def log_weight(self, z: Array) -> Array:
        latents, log_weight = self.values(z)
        if not self.has_likelihood:
            return log_weight
        parts = batches(self.variant, {k: v for k, v in latents.items() if k in LATENTS}, len(z))
        return log_weight + np.concatenate([_log_likelihood(part) for part in parts])

    def space(self) -> Space:
        wide, rivals = np.zeros(self.size), []
        few = min(1, 4 / max(len(self.form.shared), 1)) if self.form else 1  # or none starts whole
        wide[self.ends[0] : self.ends[1]] = WIDE_IF_SHARED
        if self.form:
            wide[self.form.shared] = WIDE_IF_SHARED * few
        for conflict in find_conflicts(self.variant, typical_latents(self.variant), SURPRISE):
            wide[self.ends[0] : self.ends[1]] = WIDE_IN_CONFLICT
            if self.form:
                own = self.form.by_view[conflict.rows]
                wide[own], wide[self.form.shared] = WIDE_IN_CONFLICT, WIDE_IN_CONFLICT * few
                rivals.append(Rivals(own, conflict.affinity))
        return Space(self.log_weight, wide, [each for each in rivals if each.coordinates.size])

    def prior_space(self) -> Space | None:
        """Of a prior on Ω that has data or potentials of its own, which are not the views'."""
        if not (form := self.form) or not form.weighted:
            return None
        return Space(lambda z: form.nodes(z)["log_weight"], np.zeros(form.size))

    def is_within_reach(self, z: Array) -> bool:
        """Whether the draws keep clear of where a prior's quantiles, or its forward draws, end."""
        if self.form and self.form.draw:
            omegas = self.values(z[-1])[0]["omega"][:: z.shape[1] // REPLICATES]
            if all(find_conflicts(self.variant, {"omega": omega[None]}) for omega in omegas):
                return False  # none of them explains the data, and one further out might
        reach = np.full(self.size, np.inf)
        if self.form:
            reach[: self.form.size] = self.form.reach
        if self.tau_prior:
            reach[self.ends[0]] = self.tau_prior.unit_form(1).reach
        return bool((np.abs(z) > reach - 0.2).any(axis=-1).mean() < 0.001)


def typical_latents(variant: Variant) -> Latents:
    """Ω and the views' bias at their prior's centre, as one draw. Empty if that is not known."""
    try:
        form = variant.latent_omega and variant.latent_omega.normal_form
        nodes = form.nodes(np.zeros((1, form.size))) if form else {}
    except InputError:
        return {}
    return {name: nodes[name] for name in ("omega", "bias") if name in nodes}


def _log_likelihood(part: Components) -> Array:
    """`Components.log_evidence`, from one factorisation: the innovation is its last row."""
    if not part.moves_theta or part.cut:
        return part.feature_evidence
    k, omega = len(part.H), part.latents.get("omega")
    bordered = np.empty((part.n, k + 1, k + 1))
    bordered[:, :k, :k], bordered[:, k, k] = part.known, 1e300
    bordered[:, k, :k] = bordered[:, :k, k] = part.innovation
    diagonal = bordered.reshape(part.n, -1)[:, : -1 : k + 2]
    if omega is not None and omega.ndim == 2:
        diagonal += omega
    else:
        bordered[:, :k, :k] += part.omega
    diagonal *= 1 + 4e-16 * k  # so that rounding leaves two sharp views of one portfolio a factor
    factor = cholesky_or_nan(bordered)
    white, pivots = factor[:, k, :k], factor.diagonal(axis1=1, axis2=2)[:, :k]
    misfit = np.vecdot(white, white) + k * np.log(2 * np.pi)
    return part.feature_evidence - misfit / 2 - np.log(pivots).sum(axis=1)


def _forecasts(variant: Variant, n: int, rng: np.random.Generator) -> Latents:
    signals = (("", variant.view_signal), (variant.theta_signal_suffix, variant.theta_signal))
    return {"forecast" + suffix: _forecast(variant, s, n, rng) for suffix, s in signals if s}


def _forecast(variant: Variant, signal: Signal, n: int, rng: np.random.Generator) -> Array:
    arrays, options = variant.arrays, variant.options
    if (pooled := signal.regression) is not None:
        beta = draw_coefficients(pooled, n, rng, options.get("shrinkage") or "normal")["beta"]
        return arrays.prior_mean + beta @ pooled.design.T
    if options.get("returns_nu") and variant.returns_nu:
        raise InputError("learn_features with Student-t returns has no exact sampler.")
    assert signal.history is not None
    return regression.draw_forecasts(signal.history, arrays, n, rng)
