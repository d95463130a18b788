"""The result of a fit, whether by NUTS or by an exact method."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bl_pymc.errors import (
    InputError,
    checked_keywords,
    keywords_of,
    listing,
    notify,
    require_keywords,
)
from bl_pymc.inference import diagnostics, sources
from bl_pymc.inference.draws import columns, pooled
from bl_pymc.market.holdings import Holdings, read_holdings
from bl_pymc.optimiser.stated import Stated, by_label
from bl_pymc.optimiser.trades import Account
from bl_pymc.problem import Problem
from bl_pymc.reference.closed_forms import is_gaussian
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results import decision, risk
from bl_pymc.results.portfolio import KEYWORDS, Mandate, Portfolio, current_weights
from bl_pymc.tables import units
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
        assets = self.problem.assets
        return pd.DataFrame(np.asarray(self._moments.covariance), assets, assets)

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

    @checked_keywords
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
        for name, covariance in (("theta", self._moments.covariance), ("r", self._predictive)):
            rows = [f"{name}[{asset}]" for asset in self.problem.assets]
            mean, sd = self._moments.mean, np.sqrt(np.diag(covariance).clip(0))
            table.loc[rows, ["mean", "sd"]] = np.column_stack([mean, sd])
            if (ends := self._standard_quantiles(name, tails)) is not None:
                table.loc[rows, ["lower", "upper"]] = mean[:, None] + np.outer(sd, ends)
        return table

    def weights(self, objective: str = "sharpe", **limits: Any) -> pd.Series:
        """Optimal weights: long-only maximum Sharpe unless told otherwise.

        Parameters
        ----------
        objective : {"sharpe", "mean-variance", "min-variance", "max-return", "utility"}
            "mean-variance" has only the limits that you give it. The others start long-only and
            fully invested. "utility" is expected power utility over the predictive draws.
        risk : {"predictive", "intrinsic"}
            Σ + Cov[θ] as in Lin et al. and He-Litterman, or Σ alone as in Idzorek.
        **limits
            `min_weight`, `max_weight`, `budget`, `max_gross`; `groups` with `group_limits`;
            `exposures` with `exposure_limits`; `max_volatility`, `min_return`; `benchmark` with
            `max_tracking_error` or `max_active_weight`; `current` with `max_turnover` or
            `turnover_penalty`; `max_assets`, `min_position`, `time_limit`; `l2`, `risk_aversion`.
            Returns and risks are per year. docs/portfolios.md explains each.
        """
        portfolio = self._portfolio(objective, **limits)
        if (gap := portfolio.solution.gap) > 1e-4:
            notify(
                "These holdings are the best that were found, and not proved the best: "
                f"the gap to an upper bound on the objective is {gap:.2%}."
            )
        return portfolio.weights

    def weight_intervals(
        self,
        objective: str = "sharpe",
        *,
        prob: float = 0.9,
        draws: int | None = None,
        **limits: Any,
    ) -> pd.DataFrame:
        """`weights`, beside the spread of the weights that would be best if θ were known.

        Each of the `draws` is one optimisation: by default 1,000, or fewer in a large problem.
        """
        require_keywords(limits, ("prob", "draws", *KEYWORDS), "weight_intervals")
        portfolio = self._portfolio(objective, **limits)
        return pd.concat([portfolio.weights, portfolio.spread(prob, draws)], axis=1)

    def limits_used(self, objective: str = "sharpe", **limits: Any) -> pd.DataFrame:
        """Each `limit` of `weights`, the portfolio's `value` of it, and whether it `binds`."""
        return self._portfolio(objective, **limits).limits_used()

    def frontier(
        self, objective: str = "sharpe", *, prob: float = 0.9, **limits: Any
    ) -> pd.DataFrame:
        """The frontier around `weights`: `volatility`, `mean` and its interval, per year."""
        return self._portfolio(objective, **limits).frontier(prob)

    def trades(
        self,
        holdings: Any,
        objective: str = "sharpe",
        *,
        weights: Any = None,
        lot: Any = None,
        cost_bps: float = 0.0,
        prices: Any = None,
        **limits: Any,
    ) -> pd.DataFrame:
        """Orders that take an account to the optimal weights, or to `weights`, within its cash.

        `holdings` is a broker's positions file, a table, or shares by ticker with an entry "cash".
        They are the `current` weights of any limit on turnover. `lot` is a number of shares, for
        all assets or by label. `prices`, by label, replace the holdings' own and the last closes.
        """
        require_keywords(limits, (*keywords_of(self.trades), *KEYWORDS), "trades")
        assets, reading = self.problem.arrays.assets, limits.get("reading") or {}
        account = self._account(read_holdings(holdings, assets, **reading), prices)
        if weights is None:
            weights = self.weights(objective, **{"current": account.weights} | limits)
        elif limits.keys() - {"reading"}:
            raise InputError(f"With `weights` given, {listing(limits)} cannot apply.")
        return account.trades(by_label(weights, assets, 0, "weights"), lot, cost_bps)

    @checked_keywords
    def probability_better(
        self, current: Any, weights: Any = None, *, cost_bps: float = 0.0, horizon: Any = "1 year"
    ) -> float:
        """The probability that `weights` have a higher mean return than `current`, after costs.

        The cost of getting there must be earned within `horizon`: periods, or text as "3 months".
        """
        arrays = self.problem.arrays
        target = by_label(
            self.weights() if weights is None else weights, arrays.assets, 0, "weights"
        )
        change = target - current_weights(arrays, current)
        cost = (
            Stated(arrays.assets).share(cost_bps, "cost_bps", np.inf) / 1e4 * np.abs(change).sum()
        )
        hurdle = cost / units.span(horizon, "horizon").periods(arrays.periods_per_year)
        variance = max(float(change @ self._moments.covariance @ change), 0)
        return decision.probability_better(
            pooled(self._draws, "theta") @ change,
            float(self._moments.mean @ change),
            hurdle,
            np.sqrt(variance) if self._is_normal("theta") else None,
        )

    @checked_keywords
    def risk_shares(self, weights: Any = None) -> pd.Series:
        """Each asset's share of the predictive variance. A hedge's is negative."""
        weights = self.weights() if weights is None else weights
        w = by_label(weights, self.problem.arrays.assets, 0, "weights")
        parts = pd.Series(w * (self._predictive @ w), self.problem.assets)
        return (parts / (parts.sum() or np.nan) + 0.0).rename("risk_share")

    def view_probabilities(self) -> pd.DataFrame:
        """Each view beside its portfolio's prior and posterior mean, and whether it holds.

        `p_direction` is the probability that the portfolio's mean excess return has the view's
        sign, and `p_reached` that it goes at least as far, or that an inequality holds.
        Latent views are the features' Pf.
        """
        return decision.view_probabilities(self._variant, self._draws, self._moments.mean)

    def contributions(self) -> pd.DataFrame:
        """`mean`, split by asset into the prior, the features, and each view's pull.

        A view's pull is its gain times its innovation, averaged over Ω. `remainder` is Monte Carlo
        error, and the effect of any node that you added to the network. Where a log's sources
        are learnt, there is a column for each source instead of each view.
        """
        split = sources.contributions if self._variant.crowd else decision.contributions
        return split(self._variant, self._draws, self._moments.mean)

    @checked_keywords
    def sources(self, prob: float = 0.9) -> pd.DataFrame:
        """Each source of a log, most skilled first: its bias, skill and sd, with intervals."""
        return sources.source_table(self._variant, self._draws, decision.tails(prob))

    @checked_keywords
    def portfolio_risk(
        self, weights: Any = None, *, level: float = 0.95, horizon: float | str = 1
    ) -> pd.Series:
        """The predictive mean, sd, VaR and CVaR; the last two are losses at `level`.

        `horizon` is a number of periods, or text such as "month" or "2 years". Returns compound.
        """
        weights = self.weights() if weights is None else weights
        return risk.portfolio_risk(self, weights, level, horizon)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `bl_pymc.load` and ArviZ both open."""
        from bl_pymc.results.saved import save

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

    def _account(self, holdings: Holdings, prices: Any = None) -> Account:
        arrays = self.problem.arrays
        return Account.of(holdings, arrays.assets, arrays.last_prices, prices)

    def _portfolio(self, objective: str = "sharpe", **limits: Any) -> Portfolio:
        """The last one is kept, since weights, trades and a report all ask for the same."""
        arrays = self.problem.arrays
        mandate = Mandate.of(arrays, objective, limits)
        key, last = joblib.hash(mandate), self._last.copy()
        if key not in last:
            last = {key: Portfolio(mandate, arrays, self._moments, self._draws)}
            self._last.clear()
            self._last.update(last)
        return last[key]

    @cached_property
    def _last(self) -> dict[str, Portfolio]:
        return {}

    @property
    def _predictive(self) -> Any:
        """Σ + Cov[θ], which stays in factors where they are."""
        return self.problem.arrays.covariance + self._moments.covariance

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
        variant = self._variant
        heavy = name == "r" and (variant.returns_nu or variant.options.get("latent_sigma"))
        return is_gaussian(variant) and not heavy and not self.settings.get("added_nodes")

    def _standard_quantiles(self, name: str, levels: np.ndarray) -> np.ndarray | None:
        """Quantiles in standard deviations from the mean, where they have a closed form."""
        if self._is_normal(name):
            return special.ndtri(levels)
        if name == "theta" and self.model == "fiv-t":
            df = self._variant.nu - len(self.problem.assets) + 1
            return special.stdtrit(df, levels) * np.sqrt((df - 2) / df)
        return None
