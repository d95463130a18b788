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

from bl_pymc import labels
from bl_pymc.errors import (
    InputError,
    NoPositiveReturnError,
    checked_keywords,
    keywords_of,
    listing,
    notify,
    require_keywords,
)
from bl_pymc.inference import diagnostics
from bl_pymc.inference.draws import columns, pooled, pooled_all
from bl_pymc.market.holdings import Holdings, read_holdings
from bl_pymc.optimiser.stated import Measured, Stated, by_label
from bl_pymc.optimiser.trades import Account
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results import decision, foreign, risk, saved, scorecard
from bl_pymc.results.conflicts import Dispute, as_table, in_words
from bl_pymc.results.opening import abridged, opening
from bl_pymc.results.portfolio import KEYWORDS, Mandate, Portfolio, current_weights
from bl_pymc.results.prior_trades import remark_on_prior
from bl_pymc.results.replicates import Replicates
from bl_pymc.results.returns import Returns
from bl_pymc.spelling import printable
from bl_pymc.tables import units
from bl_pymc.variant import Variant
from bl_pymc.verdicts import Check, Diagnostics
from bl_pymc.zoo import Model, custom, resolve


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws, moments and what follows from them. Returns are excess returns per `problem.unit`.

    Made by `sample`, `fit`, `from_draws` or `load`. `idata` is an ArviZ DataTree. `settings` holds
    the method, the seed, the sampler's settings, and the nodes that were `marginalized`.
    """

    idata: xr.DataTree
    settings: Mapping[str, Any]
    _model: Model
    _moments: Moments

    @classmethod
    @checked_keywords
    def from_draws(
        cls, idata: Any, problem: Problem, *, name: str = custom.UNNAMED, seed: int = 0
    ) -> "Posterior":
        """A posterior from the draws of any sampler.

        Parameters
        ----------
        idata : ArviZ DataTree, or a dict of arrays shaped (chain, draw, ...)
            It needs `theta`, the mean excess return per period of each of the problem's assets.
            Labels are aligned, and bare arrays are taken in the order of `problem.assets`.
            Divergences, energy and tree depth are judged if `sample_stats` has them.
        problem : Problem
            Without draws of `r`, returns follow its law given θ.
        name : str
            What results and reports call the model.
        seed : int
            For those draws of r.

        Examples
        --------
        >>> import bl_pymc as bl, numpy as np
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> theta = np.random.default_rng(0).normal(0.07, 0.01, (4, 1000, 1))
        >>> bl.Posterior.from_draws({"theta": theta}, problem).mean.round(2).tolist()
        [0.07]
        """
        model, seed = resolve(Model(name, custom.absent), problem), labels.count(seed, "seed", 0)
        tree = foreign.as_tree(idata)
        model.nodes = {str(node): f"{node}, as drawn" for node in tree["posterior"].data_vars}
        draws = foreign.over_assets(tree, model.variant, seed)["posterior"].to_dataset()
        sizes = {"draws": draws.sizes["draw"], "chains": draws.sizes["chain"]}
        settings = {"method": "draws", "seed": seed, **sizes, "marginalized": []}
        return cls(tree, settings, model, model.moments_of(pooled_all(draws)))

    @property
    def problem(self) -> Problem:
        return self._variant.problem

    @property
    def model(self) -> str:
        return self._model.name

    @property
    def mean(self) -> pd.Series:
        """E[θ], which is also E[r] unless a node of your own observes or shifts r.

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
        """Cov[r] = Σ + Cov[θ], with whatever the network has learnt of Σ or of r."""
        assets = self.problem.assets
        return pd.DataFrame(np.asarray(self._predictive), assets, assets)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The verdict on the run, by the checks that suit the sampler that made it."""
        settings = self.settings
        checks = tuple(Check(**check) for check in settings.get("checks", ()))
        if settings["method"] != "exact":
            remedy = self._model.remedy(settings)
            checks = diagnostics.judge(self._convergence, self._stats, remedy).checks + checks
        return Diagnostics(checks, settings.get("sampler", "nuts"))

    @checked_keywords
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each variable's mean, sd and central interval, and the diagnostics of any chains."""
        draws, tails = columns(self._draws), decision.tails(prob)
        values = draws.values.reshape(-1, draws.shape[-1])
        lower, upper = np.quantile(values, tails, axis=0)
        table = pd.DataFrame(
            {"mean": values.mean(0), "sd": values.std(0, ddof=1), "lower": lower, "upper": upper},
            pd.Index(draws["variable"].values, name="variable"),
        )
        if self.settings["method"] != "exact":
            return table.join(self._standard_errors).join(self._convergence)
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
            limits = {"current": Measured(account.weights)} | limits
            weights = self.weights(objective, **limits)
            remark_on_prior(self._portfolio(objective, **limits), self.problem)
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
        returns = self._returns
        variance = max(float(change @ returns.moments.covariance @ change), 0)
        return decision.probability_better(
            returns.expected @ change,
            float(returns.moments.mean @ change),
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
        sign, and `p_reached` that it goes at least as far from the prior, or that an inequality
        holds. Latent views are the features' Pf.
        """
        return decision.view_probabilities(self._model, self._pooled, self._moments.mean)

    def conflicts(self) -> pd.DataFrame:
        """The views that contradict each other or the prior, and how likely each side is.

        Returns
        -------
        DataFrame
            A row for each side of each `conflict`, and none if all agree. `views` are those at
            odds, `with_prior` says whether the prior contradicts one, and `surprise` is the gap
            in standard deviations. On this side θ is within half that gap of the `believed`
            views. Its `probability` is NaN under a fixed Ω, which takes no side.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05],
        ...                      views=["A = 15% ± 0.5%", "A = -2% ± 0.5%"])
        >>> posterior = bl.fit(problem, "blb", omega=bl.omega.InverseGamma(), method="exact")
        >>> posterior.conflicts()["probability"].round(1).tolist()
        [0.8, 0.2]
        """
        return as_table(self._disputes)

    def predictive_check(self) -> pd.DataFrame:
        """Whether the fitted model could have given each view. Latent ones are the features' Pf.

        Returns
        -------
        DataFrame
            By view: the `mean` and `sd` of its replicates, per period, and `p_value`, the chance
            that one is higher than the view. Near 0 or 1, the view's Ω may be too small.
            Inequalities state no number, and are left out.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
        >>> check = bl.fit(problem, "blb", method="exact", seed=0).predictive_check()
        >>> check["sd"].round(3).tolist()
        [0.027]
        """
        return self._replicates.table()

    def contributions(self) -> pd.DataFrame:
        """`mean`, split by asset into the prior, the features, and each view's pull.

        A view's pull is its gain times its innovation, averaged over Ω. `remainder` is Monte Carlo
        error, and the effect of any node that you added to the network. Where a log's sources
        are learnt, there is a column for each source instead of each view. Under a network of
        your own, all that it adds to the prior is in `remainder`.
        """
        return self._model.contributions(self._pooled, self._moments.mean)

    @checked_keywords
    def sources(self, prob: float = 0.9) -> pd.DataFrame:
        """Each source of a log, most skilled first: its bias, skill and sd, with intervals."""
        return self._model.source_table(self._pooled, decision.tails(prob))

    @checked_keywords
    def scorecard(self, weights: Any = None) -> pd.DataFrame:
        """How each source of a log has done out of sample, highest t first.

        Parameters
        ----------
        weights : Series or dict, optional
            The portfolio, as fractions by asset, in which to measure each source's share. By
            default that of `weights()`.

        Returns
        -------
        DataFrame
            By source: `views`, `scored`, `rank_correlation`, `standard_error`, `t`, `slope`,
            `hit_rate`, `half_life` in periods, and `portfolio_share`. See docs/scorecard.md.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> import pandas as pd
        >>> prices = bl.datasets.prices()
        >>> log = pd.DataFrame({"date": "2012-12-03", "view": ["IBM = 9%", "MSFT = 4%"]})
        >>> problem = bl.Problem.from_prices(prices, views=log.assign(source="desk"))
        >>> posterior = bl.fit(problem, method="exact")
        >>> posterior.scorecard()["views"].to_dict()
        {'desk': 2}
        """
        card = scorecard.card_of(self.problem)
        try:
            weights = self.weights() if weights is None else weights
        except NoPositiveReturnError:
            return card.table()
        held = by_label(weights, self.problem.arrays.assets, 0, "the weights")
        return card.table(scorecard.portfolio_shares(self._model, self.contributions(), held))

    def outcomes(self) -> pd.DataFrame:
        """Each view of a log beside the return that has followed it so far.

        Returns
        -------
        DataFrame
            A row for each view, with the columns that docs/scorecard.md lists. `expected` and
            `realised` are total returns, as fractions. A saved run does not keep this table.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> import pandas as pd
        >>> prices = bl.datasets.prices()
        >>> log = pd.DataFrame({"date": "2012-12-03", "view": ["IBM = 9%", "MSFT = 4%"]})
        >>> problem = bl.Problem.from_prices(prices, views=log.assign(source="desk"))
        >>> posterior = bl.fit(problem, method="exact")
        >>> posterior.outcomes()["view"].tolist()
        ['IBM', 'MSFT']
        """
        return scorecard.card_of(self.problem).outcomes.table.copy()

    @checked_keywords
    def portfolio_risk(
        self, weights: Any = None, *, level: float = 0.95, horizon: float | str = 1
    ) -> pd.Series:
        """The predictive mean, sd, VaR and CVaR; the last two are losses at `level`.

        `horizon` is a number of periods, or text such as "month" or "2 years". Returns compound.
        """
        weights = self.weights() if weights is None else weights
        return self._outlook.risk(weights, level, horizon, self.problem.unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `bl_pymc.load` and ArviZ both open."""
        saved.write(saved.SavedRun(self.idata, self.settings, self._model, self._moments), path)

    @printable
    def __repr__(self) -> str:
        assets = self.problem.assets
        theta = self.summary().loc[[f"theta[{a}]" for a in assets], "mean":"upper"]
        theta = theta.set_axis(assets.rename(None)).assign(mean=self.mean)
        table = theta * self.problem.periods_per_year
        return "\n".join(
            [
                *opening(self._model, self.settings),
                "θ, the mean excess return per year, with its 90% interval:",
                abridged(table),
                "",
                *in_words(self._disputes),
                *self._integrated_out,
                repr(self.diagnostics),
            ]
        )

    def _account(self, holdings: Holdings, prices: Any = None) -> Account:
        arrays = self.problem.arrays
        return Account.of(holdings, arrays.assets, arrays.last_prices, prices)

    def _portfolio(self, objective: str = "sharpe", **limits: Any) -> Portfolio:
        """The last one is kept, since weights, trades and a report all ask for the same."""
        mandate = Mandate.of(self._arrays, objective, limits)
        key, last = joblib.hash(mandate), self._last.copy()
        if key not in last:
            last = {key: Portfolio(mandate, self._returns, pooled(self._draws, "r"))}
            self._last.clear()
            self._last.update(last)
        return last[key]

    @cached_property
    def _last(self) -> dict[str, Portfolio]:
        return {}

    @property
    def _predictive(self) -> Any:
        return self._returns.covariance

    @property
    def _variant(self) -> Variant:
        return self._model.variant

    @cached_property
    def _returns(self) -> Returns:
        return Returns.of(self._model, self._moments, self._pooled, self.settings)

    @property
    def _arrays(self) -> Arrays:
        """The problem's, with Σ as the model has it."""
        return self._returns.arrays

    @property
    def _outlook(self) -> risk.Outlook:
        theta, seed = pooled(self._draws, "theta"), self.settings["seed"]
        return risk.Outlook(self._returns, self._variant, theta, self._is_normal("theta"), seed)

    @property
    def _replicates(self) -> Replicates:
        return Replicates.of(self._model, self._pooled)

    @cached_property
    def _disputes(self) -> list[Dispute]:
        return Dispute.all_of(self._model, pooled(self._draws, "theta"))

    @property
    def _draws(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @property
    def _pooled(self) -> dict[str, np.ndarray]:
        return self._model.own_draws(pooled_all(self._draws))

    @property
    def _stats(self) -> xr.Dataset:
        has_stats = "sample_stats" in self.idata.children
        return self.idata["sample_stats"].to_dataset() if has_stats else xr.Dataset()

    @property
    def _integrated_out(self) -> list[str]:
        """A sentence on what NUTS did not move. Runs saved in formats 1 and 2 do not say."""
        if self.settings["method"] != "nuts" or "marginalized" not in self.settings:
            return []
        if not (nodes := self.settings["marginalized"]):
            return ["Nothing was integrated out: NUTS ran on the network as it is written."]
        return [f"Integrated out, and drawn exactly given the rest: {listing(nodes)}."]

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return diagnostics.convergence(*self._columns_and_rounding())

    @cached_property
    def _standard_errors(self) -> pd.DataFrame:
        return diagnostics.standard_errors(*self._columns_and_rounding())

    def _columns_and_rounding(self) -> tuple[xr.DataArray, np.ndarray]:
        draws = columns(self._draws)
        is_theta = np.char.startswith(draws["variable"].values.astype(str), "theta[")
        prior_sd = np.sqrt(np.diag(self.problem.arrays.prior_covariance).min())
        return draws, 1e-9 * prior_sd * is_theta

    def _is_normal(self, name: str) -> bool:
        variant = self._variant
        heavy = name == "r" and (variant.returns_nu or variant.options.get("latent_sigma"))
        return self._model.is_gaussian and not heavy and not self.settings.get("added_nodes")

    def _standard_quantiles(self, name: str, levels: np.ndarray) -> np.ndarray | None:
        """Quantiles in standard deviations from the mean, where they have a closed form."""
        if self._is_normal(name):
            return special.ndtri(levels)
        return self._model.theta_quantiles(levels) if name == "theta" else None


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a saved run, from its file or from the folder that holds its posterior.nc."""
    return Posterior(*saved.read(path))
