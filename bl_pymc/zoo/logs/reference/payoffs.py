"""The posterior of β = (α, c), where c = group + La + Ψd, with a ~ N(0, γ²) and d ~ N(0, κ²).

Along the right axes d's entries are independent given u = (α, group, a), and are integrated out.
That leaves a problem of u's small size at each point of a grid of κ and γ.
"""

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo.logs.variant import COMMON_SPREAD, LogVariant

OWN_STEPS, COMMON_STEPS = np.linspace(-3.6, 3.6, 21), np.linspace(-3.5, 3.5, 13)  # in prior sds


class Payoffs:
    def __init__(self, variant: LogVariant) -> None:
        record, group, own = variant.record, variant.group_payoff, variant.own_spread
        gram, (count, factors) = record.gram, record.loadings.shape
        of_u = np.zeros((count + 1, factors + 2))
        of_u[0, 0], of_u[1:, 1], of_u[1:, 2:] = 1, 1, record.loadings
        strength, axes = np.linalg.eigh(gram[1:, 1:] * np.outer(record.own, record.own))
        strength, self.of_d = (
            strength.clip(0),
            np.vstack([np.zeros(count), (axes.T * record.own).T]),
        )
        prior = group.centre * of_u[:, 1]
        moment = variant.moment - gram @ prior

        # By κ, with d integrated out: β = offset + slope·u + of_d·N(0, variance).
        kappa = own.centre * np.exp(own.width * OWN_STEPS)[:, None]
        self.variance = 1 / (strength + kappa**-2)
        cross, pull = self.of_d.T @ gram @ of_u, moment @ self.of_d
        gain = self.variance[..., None] * cross
        self.offset, self.slope = (
            prior + self.variance * pull @ self.of_d.T,
            of_u - self.of_d @ gain,
        )
        logp = (self.variance * pull**2 - np.log1p(kappa**2 * strength)).sum(axis=1) - OWN_STEPS**2
        precision, pull = of_u.T @ gram @ of_u - cross.T @ gain, moment @ of_u - pull @ gain

        # By κ and γ. Along u's own axes, which depend on κ alone, its precision is diagonal.
        gamma = COMMON_SPREAD.centre * np.exp(COMMON_SPREAD.width * COMMON_STEPS)[:, None]
        at_one = np.append([variant.prior_level.width**-2, group.width**-2], np.ones(factors))
        root = np.linalg.cholesky(precision + np.diag(at_one))
        whitener = np.linalg.inv(root)
        share, axes = np.linalg.eigh(whitener[..., 2:] @ whitener[..., 2:].mT)
        self.u_axes = whitener.mT @ axes
        self.u_variance = 1 / (1 + (gamma**-2 - 1) * share[:, None])
        pull = pull[:, None] @ self.u_axes
        self.u = self.u_variance * pull @ self.u_axes.mT
        logp -= 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        logp = logp[:, None] + (self.u_variance * pull**2 + np.log(self.u_variance)).sum(axis=2)
        self.chance = special.softmax((logp - COMMON_STEPS**2) / 2 - factors * np.log(gamma.T))

    def moments(self) -> tuple[Moments, Array]:
        """β's, and a's mean."""
        chance, of_kappa = self.chance, self.chance.sum(axis=1)
        means = self.offset[:, None] + self.u @ self.slope.mT
        mean = np.tensordot(chance, means)
        gaps = ((means - mean) * np.sqrt(chance)[..., None]).reshape(-1, len(mean))
        within = np.hstack(self.slope @ self.u_axes * np.sqrt(chance[:, None] @ self.u_variance))
        covariance = gaps.T @ gaps + within @ within.T
        covariance += self.of_d * (of_kappa @ self.variance) @ self.of_d.T
        return Moments(mean, covariance), np.tensordot(chance, self.u)[2:]

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """n of β, and of a."""
        k, g = np.divmod(rng.choice(self.chance.size, n, p=self.chance.ravel()), len(COMMON_STEPS))
        z = rng.normal(0, np.sqrt(self.u_variance[k, g]))
        u = self.u[k, g] + (self.u_axes[k] @ z[..., None])[..., 0]
        beta = self.offset[k] + rng.normal(0, np.sqrt(self.variance[k])) @ self.of_d.T
        for each in np.unique(k):
            beta[k == each] += u[k == each] @ self.slope[each].T
        return beta, u[:, 2:]
