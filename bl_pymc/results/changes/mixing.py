"""The weights of a run that never was: its views, prior, risk and limits each from either run."""

from dataclasses import replace
from functools import cache

import numpy as np

from bl_pymc.errors import InputError, NoPositiveReturnError, collected_notices, notify
from bl_pymc.labels import Array
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results.changes.inputs import RunInputs, completed
from bl_pymc.results.portfolio import Portfolio


class Mixer:
    def __init__(self) -> None:
        self.moments, self._error = cache(self._moments), cache(self._own_error)

    def weights(
        self, views: RunInputs, prior: RunInputs, risk: RunInputs, limits: RunInputs
    ) -> Array:
        theta, run, year = self.moments(views, prior, risk), limits.run, limits.year
        block, posterior = np.ix_(limits.own, limits.own), run.posterior
        # Doubt about θ adds to one period's risk, and that period is the risk model's.
        moments = Moments(theta.mean[limits.own] / year, theta.covariance[block] / risk.year / year)
        arrays = replace(posterior._arrays, covariance=risk.sigma[block] / year)
        returns = replace(posterior._returns, arrays=arrays, moments=moments)
        portfolio = Portfolio(run.mandate, returns, posterior._pooled["r"])
        try:
            weights = portfolio.solution.weights + run.unexplained
        except InputError as error:
            weights = _nearest(portfolio, error, run.weights)
        return limits.padded(weights)

    def _moments(self, views: RunInputs, prior: RunInputs, risk: RunInputs) -> Moments:
        """θ's, per year and over the assets of both runs."""
        mean, doubt = prior.prior_mean(risk.sigma), prior.prior_covariance(risk.sigma)
        own = views.run.posterior._returns.moments
        if not views is prior is risk:
            own = self._updated(
                views, views.beside(mean, doubt, risk.sigma, prior.arrays.risk_free)
            )
        found = views.padded(own.mean * views.year)
        covariance = views.padded(views.padded(np.asarray(own.covariance) * views.year**2).T)
        if not views.has.all():  # the other assets learn only by way of the prior
            covariance, slopes = completed(covariance, doubt, views.has, ~views.has)
            found[~views.has] = mean[~views.has] + slopes @ (found - mean)[views.has]
        return Moments(found, covariance)

    def _updated(self, views: RunInputs, arrays: Arrays) -> Moments:
        """By that run's model, or else by as much as it updated its own prior."""
        posterior = views.run.posterior
        own = posterior._returns.moments
        try:
            if not posterior.settings.get("added_nodes"):
                moments = _fitted(views, arrays)
                return Moments(moments.mean + self._error(views), moments.covariance)
        except (InputError, np.linalg.LinAlgError):
            pass
        notify(
            f"{posterior.model} cannot be fitted again under the other run's prior or risk, so its "
            "views are taken to move each expected return by as much as they did in its own run."
        )
        return Moments(arrays.prior_mean + own.mean - views.arrays.prior_mean, own.covariance)

    def _own_error(self, views: RunInputs) -> Array:
        """Of the run's sampler against the quick route. Carried along, it favours no part."""
        return views.run.posterior._returns.moments.mean - _fitted(views, views.arrays).mean


def _fitted(views: RunInputs, arrays: Arrays) -> Moments:
    model, settings = views.model, views.run.posterior.settings
    problem = model.variant.problem
    with collected_notices():  # they were given with the fit
        problem = Problem._from_arrays(arrays, problem.omega, problem.provenance)
        bound = model.bind(problem, model.variant.options)
        return bound.exact_moments(settings["chains"] * settings["draws"], settings["seed"])


def _nearest(portfolio: Portfolio, error: InputError, own: Array) -> Array:
    """Where a mixture has no best portfolio."""
    mandate, optimiser = portfolio.mandate, portfolio.mandate.optimiser
    objective = "mean-variance" if optimiser.objective == "utility" else optimiser.objective
    attempts = {"its targets were eased to the nearest that can be met": objective}
    if isinstance(error, NoPositiveReturnError):
        attempts.clear()
    attempts["the allowed portfolio of least risk stands in"] = "min-variance"
    for how, objective in attempts.items():
        settings = objective, optimiser.risk_aversion, optimiser.turnover_penalty
        eased = replace(mandate, optimiser=Optimiser(optimiser.limits, *settings, lenient=True))
        try:
            own = replace(portfolio, mandate=eased).solution.weights
            break
        except InputError:
            how = "the weights of the run with those limits stand in"
    notify(f"One run's limits leave no best portfolio under the other's forecasts, so {how}.")
    return own
