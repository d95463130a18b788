"""The result of a fit, whether by NUTS or by an exact method."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bl_pymc.errors import require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.inference import decision, diagnostics
from bl_pymc.inference.draws import columns
from bl_pymc.optimiser.optimiser import optimise
from bl_pymc.problem import Problem
from bl_pymc.reference.closed_forms import is_gaussian
from bl_pymc.reference.gaussian import Moments
from bl_pymc.variant import Variant


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws, moments and what follows from them. Returns are excess returns per `problem.unit`.

    Made by `sample`, `fit` or `load`. `idata` is an ArviZ DataTree, and `settings` holds the
    method, the seed and the sampler's settings.
    """

    idata: xr.DataTree
    settings: Mapping[str, Any]
    _variant: Variant
    _moments: Moments

    @property
    def problem(self) -> Problem:
        return self._variant.problem

    @property
    def model(self) -> str:
        return self._variant.name

    @property
    def mean(self) -> pd.Series:
        """E[θ], which is also E[r].

        Where θ's mean given Ω is known, this averages that instead of θ's own draws. The Monte
        Carlo error left is far smaller, which matters, because optimisers magnify it.
        """
        return pd.Series(self._moments.mean, self.problem.assets, name="mean")

    @property
    def covariance(self) -> pd.DataFrame:
        """Cov[θ]."""
        return pd.DataFrame(self._moments.covariance, self.problem.assets, self.problem.assets)

    @property
    def predictive_covariance(self) -> pd.DataFrame:
        """Cov[r] = Σ + Cov[θ]."""
        return self.problem.covariance + self.covariance

    @cached_property
    def diagnostics(self) -> diagnostics.Diagnostics:
        if self.settings["method"] == "exact":
            return diagnostics.Diagnostics()
        stats = self.idata["sample_stats"].to_dataset()
        return diagnostics.judge(self._convergence, stats, self.settings["centered"])

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each variable's mean, sd and central interval, and under NUTS its diagnostics."""
        draws, tails = columns(self._draws), decision.tails(prob)
        values = draws.values.reshape(-1, draws.shape[-1])
        lower, upper = np.quantile(values, tails, axis=0)
        table = pd.DataFrame(
            {"mean": values.mean(0), "sd": values.std(0, ddof=1), "lower": lower, "upper": upper},
            pd.Index(draws["variable"].values, name="variable"),
        )
        if self.settings["method"] == "nuts":
            return table.join(self._convergence)
        for name, covariance in (("theta", self.covariance), ("r", self.predictive_covariance)):
            rows = [f"{name}[{asset}]" for asset in self.problem.assets]
            mean, sd = self._moments.mean, np.sqrt(np.diag(covariance).clip(0))
            table.loc[rows, ["mean", "sd"]] = np.column_stack([mean, sd])
            if (ends := self._standard_quantiles(name, tails)) is not None:
                table.loc[rows, ["lower", "upper"]] = mean[:, None] + np.outer(sd, ends)
        return table

    def weights(
        self,
        objective: str = "sharpe",
        *,
        risk: Literal["predictive", "intrinsic"] = "predictive",
        **limits: Any,
    ) -> pd.Series:
        """Optimal weights: long-only maximum Sharpe unless told otherwise.

        `risk` is Σ + Cov[θ] as in Lin et al. and He-Litterman, or Σ alone as in Idzorek.
        The objectives are "sharpe", "mean-variance" and "min-variance". Limits are `min_weight`,
        `max_weight`, `groups` with `group_limits`, `budget`, `max_gross`, and `turnover_penalty`
        with `current`; docs/portfolios.md explains each.
        """
        require_known(risk, RISK_CONVENTIONS, "risk")
        covariance = self.predictive_covariance if risk == "predictive" else self.problem.covariance
        limits = {"risk_aversion": self.problem.arrays.risk_aversion} | limits
        return optimise(self.mean, covariance, objective, **limits)

    def weight_intervals(
        self, objective: str = "sharpe", *, prob: float = 0.9, draws: int = 1000, **limits: Any
    ) -> pd.DataFrame:
        """`weights`, beside the spread of the weights that would be best if θ were known."""
        limits.setdefault("risk_aversion", self.problem.arrays.risk_aversion)
        weights = self.weights(objective, **limits)
        limits.pop("risk", None)
        spread = decision.weight_spread(self._variant, self._draws, objective, prob, draws, limits)
        return spread.assign(weight=weights)[["weight", *spread.columns]]

    def view_probabilities(self) -> pd.DataFrame:
        """Each view beside its portfolio's prior and posterior mean, and whether it holds.

        `p_direction` is the probability that the portfolio's mean excess return has the view's
        sign, and `p_reached` that it goes at least as far. Latent views are the features' Pf.
        """
        return decision.view_probabilities(self._variant, self._draws, self._moments.mean)

    def contributions(self) -> pd.DataFrame:
        """`mean`, split by asset into the prior, the features, and each view's pull.

        A view's pull is its gain times its surprise, averaged over Ω. `remainder` is Monte Carlo
        error, and the effect of any node that you added to the network.
        """
        return decision.contributions(self._variant, self._draws, self._moments.mean)

    def portfolio_risk(self, weights: Any = None, *, level: float = 0.95) -> pd.Series:
        """One period's predictive mean, sd, VaR and CVaR; the last two are losses at `level`."""
        weights = self.weights() if weights is None else weights
        predictive = self._moments.predictive(self.problem.arrays.covariance)
        draws = None if self._is_normal("r") else self._draws
        return decision.portfolio_risk(self._variant, predictive, draws, weights, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `bl_pymc.load` and ArviZ both open."""
        from bl_pymc.inference.saved import save

        save(self, path)

    def __repr__(self) -> str:
        variant, assets = self._variant, self.problem.assets
        omega = f", Ω ~ {variant.omega_prior}" if variant.views else ""
        theta = self.summary().loc[[f"theta[{a}]" for a in assets], "mean":"upper"]
        theta = theta.set_axis(assets.rename(None)).assign(mean=self.mean)
        table = theta * self.problem.periods_per_year
        return "\n".join(
            [
                f"Posterior of {variant.label} ({self.settings['method']}){omega}",
                "θ, the mean excess return per year, with its 90% interval:",
                table.to_string(float_format="{:.2%}".format, max_rows=60),
                "",
                repr(self.diagnostics),
            ]
        )

    @property
    def _draws(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        draws = columns(self._draws)
        is_theta = np.char.startswith(draws["variable"].values.astype(str), "theta[")
        prior_sd = np.sqrt(np.diag(self.problem.arrays.prior_covariance).min())
        return diagnostics.convergence(draws, 1e-9 * prior_sd * is_theta)

    def _is_normal(self, name: str) -> bool:
        heavy = name == "r" and self._variant.options.get("returns_nu")
        return is_gaussian(self._variant) and not heavy and not self.settings.get("added_nodes")

    def _standard_quantiles(self, name: str, levels: np.ndarray) -> np.ndarray | None:
        """Quantiles in standard deviations from the mean, where they have a closed form."""
        if self._is_normal(name):
            return special.ndtri(levels)
        if name == "theta" and self.model == "fiv-t":
            df = self._variant.nu - len(self.problem.assets) + 1
            return special.stdtrit(df, levels) * np.sqrt((df - 2) / df)
        return None
