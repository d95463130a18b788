"""A model that the package knows nothing of: all the views share one unknown bias."""

import numpy as np
import pymc as pm

import bl_pymc as bl

BIAS_SD = 0.03  # per year


def build(problem):
    views, prior = problem.views, (problem.prior_mean.values, problem.prior_covariance.values)
    with pm.Model(coords={"asset": problem.assets}) as model:
        theta = pm.MvNormal("theta", *prior, dims="asset")
        bias = BIAS_SD / problem.periods_per_year * pm.Normal("bias")
        pm.Normal("q", views.P.values @ theta + bias, views.sd.values, observed=views.q.values)
    return model


def closed_form(problem, bias_sd=BIAS_SD):
    views, theta0, sigma0 = problem.views, problem.prior_mean, problem.prior_covariance
    noise = views.omega + (bias_sd / problem.periods_per_year) ** 2
    gain = np.linalg.solve(views.P @ sigma0 @ views.P.T + noise, views.P @ sigma0).T
    mean = theta0 + gain @ (views.q - views.P @ theta0)
    return mean, sigma0 - gain @ views.P.values @ sigma0.values


biased = bl.Model("biased", build, reference=closed_form)
