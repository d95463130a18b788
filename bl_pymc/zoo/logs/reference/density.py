"""The log density of the sources' parameters given their record, with its gradient.

A point holds ten hyperparameters, then four rows of standardised values, one column to a
source: the log sd of its claims t, its signal u = λg/s, its herding h, and its bias b. Points are
stacked along the last axis.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bl_pymc.labels import Array
from bl_pymc.omega import ScalePrior
from bl_pymc.zoo.logs.variant import LogVariant

# The hyperparameters: the levels of log s, λ, h and b; their spreads, g and the misfit, as logs.
LEVELS, SPREADS, ACTIVE_SD, MISFIT, HYPER = slice(4), slice(4, 8), 8, 9, 10
STEP = 1e-5  # of a central difference


class ParameterDraws(NamedTuple):
    """λ, b, s and h, each (sources, points), and g (points,)."""

    skill: Array
    bias: Array
    noise: Array
    herding: Array
    active_sd: Array


class RecordDensity:
    def __init__(self, variant: LogVariant) -> None:
        self.record, self.base, guess = variant.record, variant.omega_prior.base, variant.guess
        self.guess, self.precision = guess.value[..., None], guess.precision[..., None]
        self.guessed_ratio = np.log1p(self.guess[1] ** 2 + self.guess[2] ** 2) / 2  # t − log s
        self.guessed_noise = np.exp(self.guess[0] - self.guessed_ratio)
        # Their priors are normal: on the skill's, herding's and bias's levels, else on logs.
        medians = np.log(
            [variant.omega_prior.spread, 0.4, 0.5, 0.05, variant.usual_active_sd, 0.03]
        )
        self.centre = np.r_[np.log(variant.usual_noise), 0.25, 0, 0, medians][:, None]
        self.width = np.array([variant.omega_prior.level, 0.5, 1, 0.1, 0.5, 0.7, 0.75, 0.75, 1, 1])[
            :, None
        ]

        self.slope_precision = np.linalg.inv(self.record.slope_covariance)
        # Returns say more of the signal as g grows. Unless the reparametrisation knows it,
        # the mode is a huge g, with tiny skills that fit the slopes' noise.
        self.agreed = guess.agreed_precision[:, None]
        per_signal = np.exp(-self.guess[0] - self.guessed_ratio)
        self.per_g2 = self.slope_precision.diagonal()[:, None] * per_signal**2
        ends = self.record.pairs.ravel()
        shape = len(self.record.names), len(ends)
        self.to_source = sparse.csr_array((np.ones(len(ends)), (ends, range(len(ends)))), shape)
        self.start = np.r_[self.centre[:, 0], np.zeros(guess.value.size)]
        self.start[ACTIVE_SD] = np.log(guess.active_sd)
        self.start[2] = guess.value[2].mean()

    def parameters(self, point: Array) -> ParameterDraws:
        t, u, h, b = self._placed(point)[0]
        noise, g = np.exp(t) / np.sqrt(1 + u**2 + h**2), np.exp(point[ACTIVE_SD])
        return ParameterDraws(u * noise / g, b, noise, h, g)

    def __call__(self, point: Array) -> tuple[Array, Array]:
        values, centre, share, middle, step = self._placed(point)
        hyper = point[:HYPER]
        standard = (hyper - self.centre) / self.width
        logp = np.log(step).sum(axis=(0, 1)) - (standard**2).sum(axis=0) / 2
        d_hyper, d_values = -standard / self.width, np.zeros_like(values)
        logp += self._pooling(values, hyper, d_values, d_hyper)
        logp += self._record(values, hyper, d_values, d_hyper)

        # Back through the reparametrisation, which moves with the hyperprior's levels and spreads.
        d_centre = d_values * share
        d_spread = share * (1 + d_values * (values + middle - 2 * centre))
        d_hyper[[0, 2, 3]] += d_centre[[0, 2, 3]].sum(axis=1)
        d_hyper[1] += (d_centre[1] / self.guessed_noise).sum(axis=0) * np.exp(hyper[ACTIVE_SD])
        d_hyper[SPREADS] += d_spread.sum(axis=1)
        d_hyper[ACTIVE_SD] += (d_centre[1] * centre[1] + d_spread[1]).sum(axis=0)
        of_returns = 1 / (1 + self.agreed / (self.per_g2 * np.exp(2 * hyper[ACTIVE_SD])))
        d_share = d_spread[1] - 1 - d_values[1] * (values[1] - middle[1])
        d_hyper[ACTIVE_SD] += (of_returns * d_share).sum(axis=0)
        return logp, np.concatenate([d_hyper, (d_values * step).reshape(-1, point.shape[1])])

    def _placed(self, point: Array) -> tuple[Array, ...]:
        """Each value, as standard steps from where the hyperprior and the guess together put it."""
        standard = point[HYPER:].reshape(4, -1, point.shape[1])
        centre = point[LEVELS, None] + np.zeros_like(standard)
        spread = np.exp(point[SPREADS, None]) + np.zeros_like(standard)
        per_skill = np.exp(point[ACTIVE_SD]) / self.guessed_noise
        centre[0] += self.guessed_ratio
        centre[1] *= per_skill
        spread[1] *= per_skill
        precision = self.precision + np.zeros_like(standard)
        precision[1] = self.agreed + self.per_g2 * np.exp(2 * point[ACTIVE_SD])
        share = 1 / (1 + precision * spread**2)
        middle, step = share * centre + (1 - share) * self.guess, spread * np.sqrt(share)
        return middle + step * standard, centre, share, middle, step

    def _pooling(self, values: Array, hyper: Array, d_values: Array, d_hyper: Array) -> Array:
        """The sources' prior. Its gradient is added to the last two arguments."""
        t, u, h, b = values
        norm = 1 + u**2 + h**2
        log_noise = t - np.log(norm) / 2
        per_signal = np.exp(log_noise - hyper[ACTIVE_SD])
        skill, spread = u * per_signal, np.exp(hyper[SPREADS, None])
        gaps = np.array([log_noise, skill, h, b]) - hyper[LEVELS, None]
        pulls = -gaps / spread**2
        terms, d_spread = gaps * pulls / 2 - hyper[SPREADS, None], -gaps * pulls - 1
        if self.base is not None:
            terms[0], pulls[0] = _log_multiplier(self.base, gaps[0])
            d_spread[0] = 0
        d_hyper[LEVELS] -= pulls.sum(axis=1)
        d_hyper[SPREADS] += d_spread.sum(axis=1)
        through_skill = pulls[1] * skill + 1  # with the Jacobian of λ = us/g
        d_hyper[ACTIVE_SD] -= through_skill.sum(axis=0)
        d_noise = pulls[0] + through_skill
        d_values += [
            d_noise,
            pulls[1] * per_signal - d_noise * u / norm,
            pulls[2] - d_noise * h / norm,
            pulls[3],
        ]
        return (terms.sum(axis=0) + log_noise - hyper[ACTIVE_SD]).sum(axis=0)

    def _record(self, values: Array, hyper: Array, d_values: Array, d_hyper: Array) -> Array:
        """The record's likelihood. Its gradient is added to the last two arguments."""
        record, (t, _, _, b) = self.record, values
        root = np.sqrt(1 + values[1] ** 2 + values[2] ** 2)
        truth, herd = values[1:3] / root  # the claims' correlations with θ and the shared error
        sd = np.exp(t)

        mean_error = sd * record.mean_error[:, None]
        of_mean = (record.mean[:, None] - b) / mean_error
        of_sd = (record.log_sd[:, None] - t) / record.log_sd_error[:, None]
        per_truth = np.exp(hyper[ACTIVE_SD]) / sd
        missed = record.slope[:, None] - truth * per_truth
        d_slope = self.slope_precision @ missed
        logp = -(of_mean**2 + of_sd**2 + missed * d_slope + 2 * t).sum(axis=0) / 2

        truths, herds = truth[record.pairs], herd[record.pairs]
        agreement, misfit = truths[0] * truths[1] + herds[0] * herds[1], np.exp(2 * hyper[MISFIT])
        variance = record.agreement_error[:, None] ** 2 + misfit
        gap = record.agreement[:, None] - np.arctanh(agreement)
        pull = 5 * gap / (4 * variance + gap**2)  # of a Student-t with 4 degrees of freedom
        logp -= (5 * np.log1p(gap**2 / variance / 4) + np.log(variance)).sum(axis=0) / 2
        d_hyper[MISFIT] += misfit * ((gap * pull - 1) / variance).sum(axis=0)
        pull /= 1 - agreement**2

        d_truth = self.to_source @ np.concatenate(pull * truths[::-1]) + d_slope * per_truth
        d_herd = self.to_source @ np.concatenate(pull * herds[::-1])
        radial, through_slope = d_truth * truth + d_herd * herd, d_slope * truth * per_truth
        d_hyper[ACTIVE_SD] += through_slope.sum(axis=0)
        d_values += [
            of_mean**2 - 1 + of_sd / record.log_sd_error[:, None] - through_slope,
            (d_truth - radial * truth) / root,
            (d_herd - radial * herd) / root,
            of_mean / mean_error,
        ]
        return logp


def _log_multiplier(prior: ScalePrior, y: Array) -> tuple[Array, Array]:
    """The log density of y = log(σ/s) under a per-view family, and its derivative."""
    below, at, above = prior.log_density(np.exp([y - STEP, y, y + STEP]))
    return at + y, (above - below) / (2 * STEP) + 1
