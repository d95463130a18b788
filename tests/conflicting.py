"""Views that conflict, on independent assets, and their posterior by an integral of its own."""

from functools import cache

import numpy as np
from scipy import special, stats

import bl_pymc as bl

PRIOR_MEAN, PRIOR_VARIANCE, SD = 0.05, 0.002, 0.005
LAYOUTS = {  # what is said of each asset
    "pair": ((0.15, -0.02),),
    "three": ((0.15, -0.02, 0.06),),
    "six pairs": tuple((0.15 - 0.005 * i, -0.02 - 0.004 * i) for i in range(6)),
}
PRIORS = {
    "inverse_gamma": bl.omega.InverseGamma(),
    "log_normal": bl.omega.LogNormal(),
    "half_cauchy": bl.omega.HalfCauchy(),
}


def problem(layout, sd=SD):
    assets = [f"A{i}" for i in range(len(layout))]
    P = np.repeat(np.eye(len(layout)), [len(said) for said in layout], axis=0)
    q = np.concatenate(layout)
    return bl.Problem(
        0.04 * np.eye(len(layout)),
        assets=assets,
        prior_mean=[PRIOR_MEAN] * len(layout),
        tau=PRIOR_VARIANCE / 0.04,
        views=bl.Views(P, q, np.broadcast_to(sd, len(q)) ** 2),
    )


def log_error_density(family, x):
    """Of a view's error, in its stated sds, with its true sd integrated out."""
    if family == "inverse_gamma":
        return stats.t.logpdf(x, 6)
    if family == "outlier":
        return np.logaddexp(
            np.log(0.9) + stats.norm.logpdf(x), np.log(0.1) + stats.norm.logpdf(x, 0, 10)
        )
    if family == "half_cauchy":  # the horseshoe density of Carvalho et al.
        u = x**2 / 2
        near = special.exp1(u) * np.exp(np.minimum(u, 500))
        return np.log(np.where(u < 500, near, 1 / (u + 1)) / np.sqrt(2 * np.pi**3))
    log_sd, grid = np.linspace(-9, 12, 421)[:, None], np.linspace(0, 10, 1001)
    terms = stats.norm.logpdf(log_sd) + stats.norm.logpdf(np.sinh(grid) / 10, 0, np.exp(log_sd))
    return np.interp(np.arcsinh(10 * np.abs(x)), grid, special.logsumexp(terms, axis=0)) + np.log(
        0.05
    )


@cache
def _one_asset(said, family, sd):
    step = 2e-5
    theta = np.arange(-0.35, 0.65, step) + step / np.pi  # off the half-Cauchy's poles
    log = stats.norm.logpdf(theta, PRIOR_MEAN, np.sqrt(PRIOR_VARIANCE))
    for q, s in zip(said, np.broadcast_to(sd, len(said)), strict=True):
        log += log_error_density(family, (q - theta) / s) - np.log(s)
    return theta, special.softmax(log), special.logsumexp(log) + np.log(step)


def truth(layout, family, sd=SD):
    """θ's means and sds, and the log evidence."""
    parts = [_one_asset(said, family, sd) for said in layout]
    mean = np.array([weight @ theta for theta, weight, _ in parts])
    second = np.array([weight @ theta**2 for theta, weight, _ in parts])
    return mean, np.sqrt(second - mean**2), sum(log for *_, log in parts)


def probability_above(value, said, family, sd=SD):
    theta, weight, _ = _one_asset(said, family, sd)
    return weight @ (theta > value)
