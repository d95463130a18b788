"""NUTS on the paper's figures, with nothing integrated out.

Compiling a figure takes far longer than sampling it. So every result uses one of a few graphs, and
reaches its own case, a limit included, by changing only the numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import joblib
import numpy as np

from bl_pymc.checks.theorems.example import Symbols
from bl_pymc.errors import collected_notices
from bl_pymc.fitting import fit, sample
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.omega import LogNormal
from bl_pymc.problem import Problem
from bl_pymc.results.posterior import Posterior

LOG_SD = 0.7  # π(Ω): each view's sd is log-normal about the stated one, with this sd of its log


@dataclass(frozen=True)
class Runs:
    """Each run is made once, and has a seed of its own."""

    sampler: Sampler
    _made: dict[str, Posterior] = field(default_factory=dict)

    def classical(self, s: Symbols) -> Posterior:
        return self._fit("classical", s.but(Sigma0=s.tau * s.Sigma), q=s.q)

    def blb(self, s: Symbols) -> Posterior:
        return self._fit("blb", s, q=s.q)

    def mixed(self, s: Symbols) -> Posterior:
        forecast, offset = s.alpha_F + s.F @ s.beta_F, s.alpha + s.F @ s.beta
        return self._fit("mixed", s, forecast=forecast, q=s.q, gamma=s.gamma, offset=offset)

    def slp(self, s: Symbols) -> Posterior:
        options = {"omega": LogNormal(LOG_SD)}
        return self._fit("slp", s, options, forecast=s.alpha_F + s.F @ s.beta_F)

    def fiv(self, s: Symbols, *, joint: bool) -> Posterior:
        options = {"omega": LogNormal(LOG_SD), "feedback": joint}
        return self._fit("fiv", s, options, forecast=s.alpha + s.F @ s.beta)

    def fiv_t(self, s: Symbols, nu: float) -> Posterior:
        """Ω₀ is `s.Omega`, and Ψ′ is such that the mean of Σ′ is Theorem 3.3's given Ω₀."""
        return self._fit("fiv-t", s, {"nu": nu}, forecast=s.alpha + s.F @ s.beta)

    def regression(self, s: Symbols, F: Array, r: Array) -> Posterior:
        """r = α + Fβ + ε, under flat priors. `F` is (n, m, dm), and `r` is (n, m)."""
        import pymc as pm

        problem = Problem(s.Sigma, prior_mean=s.theta0)
        whitening = np.linalg.inv(np.linalg.cholesky(s.Omega_F))  # MvNormal is slow to compile
        with pm.Model() as model:
            alpha, beta = pm.Flat("alpha", shape=F.shape[1]), pm.Flat("beta", shape=F.shape[2])
            mean = alpha + (F * beta).sum(axis=-1)
            pm.Normal("past", mean @ whitening.T, 1, observed=r @ whitening.T)
            pm.Deterministic("theta", alpha + s.F @ beta)
        return self._once("regression", (F, r), partial(sample, model, problem=problem))

    def _fit(self, figure: str, s: Symbols, options: Any = None, **given: Any) -> Posterior:
        def run(**settings: Any) -> Posterior:
            return fit(s.problem(**given), figure, **(options or {}), **settings)

        return self._once(figure, (s, options), run)

    def _once(self, figure: str, inputs: object, run: Callable[..., Posterior]) -> Posterior:
        if (key := joblib.hash((figure, inputs))) not in self._made:
            seed = np.random.default_rng([self.sampler.seed, len(self._made)])
            settings = vars(self.sampler) | {"seed": int(seed.integers(2**32))}
            with collected_notices():  # a failed run is reported beside the result that needs it
                self._made[key] = run(marginalize=False, progress=False, **settings)
        return self._made[key]
