"""The result of a fit, whether by NUTS or by an exact method."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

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
from bl_pymc.inference.draws import pooled_all
from bl_pymc.market.holdings import Holdings, read_holdings
from bl_pymc.optimiser.amounts import with_money_headings
from bl_pymc.optimiser.stated import Measured, by_label
from bl_pymc.optimiser.trades import Account
from bl_pymc.problem import Problem
from bl_pymc.results import (
    active,
    decision,
    foreign,
    long_run,
    saved,
    saved_portfolio,
    scorecard,
    summary,
    sweep,
)
from bl_pymc.results.conflicts import as_table
from bl_pymc.results.fitted import Fitted
from bl_pymc.results.portfolio import KEYWORDS, current_weights
from bl_pymc.results.prior_trades import remark_on_prior
from bl_pymc.spelling import printable
from bl_pymc.verdicts import Check, Diagnostics
from bl_pymc.zoo import Model, custom, resolve


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Fitted):
    """The result of a fit: the posterior of the mean returns θ, and the portfolios that follow.

    Returns are excess returns per `problem.unit`, unless a method says that they are per year.

    Made by `sample`, `fit`, `from_draws` or `load`. `idata` is an ArviZ DataTree. `settings` holds
    the method, the seed, the sampler's settings, and the nodes that were `marginalized`.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
    ...                      views="A = 8% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
    >>> posterior.mean.round(3).tolist()
    [0.077, 0.02]
    """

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

        Returns
        -------
        Posterior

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
    def model(self) -> str:
        """The name of the model that was fitted."""
        return self._model.name

    @property
    def mean(self) -> pd.Series:
        """The posterior mean of θ: each asset's expected excess return per period.

        It is also the mean of the returns r, unless a node of your own observes or shifts r.

        Where θ's mean given Ω is known, this averages that instead of θ's own draws. The Monte
        Carlo error left is far smaller, which matters, because optimisers magnify it.
        """
        return pd.Series(self._moments.mean, self.problem.assets, name="mean")

    @property
    def covariance(self) -> pd.DataFrame:
        """The posterior covariance of the mean returns θ, per period."""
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
        """Each variable's mean, sd and central interval, and the diagnostics of any chains.

        Parameters
        ----------
        prob : float
            The probability of the interval.

        Returns
        -------
        DataFrame
            By `variable`, such as "theta[A]": `mean`, `sd`, `lower` and `upper`, per period. Markov
            chains add Monte Carlo errors, effective sample sizes and `r_hat`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.summary().loc["theta[A]"].round(3).tolist()
        [0.077, 0.018, 0.047, 0.107]
        """
        return summary.table(self, decision.tails(prob))

    def weights(self, objective: str = "sharpe", **limits: Any) -> pd.Series:
        """Optimal weights: long-only maximum Sharpe unless told otherwise.

        Parameters
        ----------
        objective : {"sharpe", "mean-variance", "min-variance", "max-return", "utility"}
            "mean-variance" has only the limits that you give it. The others start long-only and
            fully invested. "utility" is expected power utility over the predictive draws.
        **limits
            Weights are fractions, and returns and risks are per year. docs/portfolios.md explains
            each of these keywords.

            - `min_weight`, `max_weight`, `budget` and `max_gross` bound the weights and their sum.
            - `group_limits` bound the `groups`, and `exposure_limits` the `exposures`.
            - `max_volatility` and `min_return` bound the portfolio's risk and return.
            - `max_tracking_error` and `max_active_weight` keep it near a `benchmark`.
            - `max_turnover` and `turnover_penalty` keep it near the `current` weights.
            - `max_assets` and `min_position` limit the holdings, in a search of `time_limit`.
            - `risk_aversion` prices risk, and `l2` penalises large weights.
            - `risk` is "predictive", which is Σ + Cov[θ] as in He and Litterman, or "intrinsic",
              which is Σ alone as in Idzorek.

        Returns
        -------
        Series
            Fractions of the capital, by asset.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.weights(max_weight=0.5).round(2).tolist()
        [0.5, 0.5]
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
        """The optimal weights, beside the spread of those that would be best if θ were known.

        Each of the `draws` is one optimisation: by default 1,000, or fewer in a large problem.

        Parameters
        ----------
        prob : float
            The probability of the interval.
        draws : int, optional
            How many draws of θ to solve for.
        objective, **limits
            As in `weights`.

        Returns
        -------
        DataFrame
            By asset: `weight`; the `median`, `lower` and `upper` of the best weights given θ; and
            `p_held`, the chance that the asset is held.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.weight_intervals(draws=50).columns.tolist()
        ['weight', 'median', 'lower', 'upper', 'p_held']
        """
        require_keywords(limits, ("prob", "draws", *KEYWORDS), "weight_intervals")
        portfolio = self._portfolio(objective, **limits)
        return pd.concat([portfolio.weights, portfolio.spread(prob, draws)], axis=1)

    def limits_used(self, objective: str = "sharpe", **limits: Any) -> pd.DataFrame:
        """Each limit beside the optimal portfolio's value for it, and whether it binds.

        Parameters
        ----------
        objective, **limits
            As in `weights`.

        Returns
        -------
        DataFrame
            By keyword. Returns and risks are per year.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.limits_used(max_weight=0.7)["binds"].to_dict()
        {'max_weight': False}
        """
        return self._portfolio(objective, **limits).limits_used()

    def frontier(
        self, objective: str = "sharpe", *, prob: float = 0.9, **limits: Any
    ) -> pd.DataFrame:
        """The efficient frontier under your limits, with an interval for its mean, per year.

        Parameters
        ----------
        prob : float
            The probability of the mean's interval.
        objective, **limits
            As in `weights`.

        Returns
        -------
        DataFrame
            By portfolio, the calmest first: `volatility`, and the excess `mean` with its
            `lower` and `upper` ends.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.frontier()["volatility"].round(2).tolist()[0]
        0.09
        """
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

        Parameters
        ----------
        holdings : file, table, or shares by ticker with an entry "cash"
            The account. They are the `current` weights of any limit on turnover.
        weights : weights by asset, optional
            The target, in place of the optimal weights.
        lot : float, or floats by label, optional
            The number of shares in which each asset trades.
        cost_bps : float
            The cost of each purchase and sale, in basis points.
        prices : floats by label, optional
            In place of the holdings' own prices and the last closes.
        objective, **limits
            As in `weights`.

        Returns
        -------
        DataFrame
            By asset: the shares `held`, and the `trade` in shares, which is negative for a sale.
            docs/portfolios.md lists the other columns.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> orders = posterior.trades({"cash": 1000}, weights=[0.6, 0.4], prices={"A": 10, "B": 20})
        >>> orders["trade"].to_dict()
        {'A': 60, 'B': 20}
        """
        require_keywords(limits, (*keywords_of(self.trades), *KEYWORDS), "trades")
        account = self._account(self._holdings(holdings, limits.get("reading")), prices)
        assets = self.problem.arrays.assets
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

        Parameters
        ----------
        current : weights by asset, or a file
            What is held now.
        weights : weights by asset, optional
            Fractions of the capital. By default those of `weights()`.
        cost_bps : float
            The cost of each purchase and sale, in basis points.
        horizon : periods, or text such as "3 months"
            The time within which that cost must be earned.

        Returns
        -------
        float

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> round(posterior.probability_better([0.5, 0.5], [0.6, 0.4]), 2)
        0.98
        """
        change = self._weights(weights) - current_weights(self.problem.arrays, current)
        is_normal = self._is_normal("theta")
        return decision.probability_better(self._returns, change, cost_bps, horizon, is_normal)

    @checked_keywords
    def risk_shares(self, weights: Any = None) -> pd.Series:
        """Each asset's share of the predictive variance. A hedge's is negative.

        Parameters
        ----------
        weights : weights by asset, optional
            Fractions of the capital. By default those of `weights()`.

        Returns
        -------
        Series
            By asset. The shares add up to 1.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.risk_shares([0.5, 0.5]).round(2).tolist()
        [0.79, 0.21]
        """
        w = self._weights(weights)
        parts = pd.Series(w * (self._predictive @ w), self.problem.assets)
        return (parts / (parts.sum() or np.nan) + 0.0).rename("risk_share")

    def view_probabilities(self) -> pd.DataFrame:
        """Each view beside its portfolio's prior and posterior mean, and whether it holds.

        `p_direction` is the probability that the portfolio's mean excess return has the view's
        sign, and `p_reached` that it goes at least as far from the prior, or that an inequality
        holds. Latent views are the features' Pf.

        Returns
        -------
        DataFrame
            By view: its value `view`, and its portfolio's `prior`, `posterior` and `sd`, as excess
            returns per period; then the two probabilities.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.view_probabilities()["posterior"].round(3).tolist()
        [0.077]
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

        Returns
        -------
        DataFrame
            By asset, in excess returns per period. Each row adds up to the asset's `mean`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.contributions().loc["A"].round(3).tolist()[:2]
        [0.06, 0.017]
        """
        return self._model.contributions(self._pooled, self._moments.mean)

    @checked_keywords
    def sources(self, prob: float = 0.9) -> pd.DataFrame:
        """Each source of a log, most skilled first: its bias, skill and sd, with intervals.

        Parameters
        ----------
        prob : float
            The probability of each interval.

        Returns
        -------
        DataFrame
            By source. Bias and sd are per year. docs/sources.md explains each column.

        Examples
        --------
        >>> import bl_pymc as bl, pandas as pd
        >>> log = pd.DataFrame({"date": "2012-12-03", "source": "desk", "view": ["IBM = 9%"]})
        >>> problem = bl.Problem.from_prices(bl.datasets.prices(), views=log)
        >>> bl.fit(problem, method="exact", seed=0).sources().index.tolist()
        ['desk']
        """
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

        Parameters
        ----------
        weights : weights by asset, optional
            Fractions of the capital. By default those of `weights()`.
        level : float
            The confidence level of VaR and CVaR.
        horizon : periods, or text such as "month" or "2 years"
            Returns compound over it.

        Returns
        -------
        Series
            Excess returns over the horizon, as fractions of the capital.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.portfolio_risk([0.5, 0.5]).round(2).tolist()
        [0.05, 0.11, 0.14, 0.18]
        """
        weights = self.weights() if weights is None else weights
        return self._outlook.risk(weights, level, horizon, self.problem.unit)

    @checked_keywords
    def active(
        self, weights: Any = None, benchmark: Any = None, *, risk: str = "predictive"
    ) -> pd.DataFrame:
        """A portfolio's bets against a benchmark, their risk, and the chance that they pay.

        Parameters
        ----------
        weights : weights by asset, optional
            By default those of `weights()`.
        benchmark : weights by asset, or a file, optional
            By default the problem's.
        risk : {"predictive", "intrinsic"}
            As in `weights`, whose `max_tracking_error` measures the same tracking error.

        Returns
        -------
        DataFrame
            By asset: `weight`, `benchmark`, `active`, and `tracking_share`, its share of the
            tracking variance. `attrs` has `active_return` and `tracking_error` per year, their
            `information_ratio`, and `p_outperform`, the chance of ending a year ahead of the
            benchmark. With no active weights that chance is 0.5, and all else is 0.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02])
        >>> posterior = bl.fit(problem, "blb", method="exact")
        >>> bets = posterior.active({"A": 0.7, "B": 0.3}, {"A": 0.6, "B": 0.4})
        >>> round(bets.attrs["tracking_error"], 3), round(bets.attrs["p_outperform"], 2)
        (0.023, 0.57)
        """
        portfolio = self._portfolio(benchmark=benchmark, risk=risk)
        if (held := portfolio.mandate.optimiser.limits.benchmark) is None:
            raise InputError("Active weights need a `benchmark`, and this problem has none.")
        w = portfolio.solution.weights if weights is None else self._weights(weights)
        return active.against(self, w, held, portfolio.mandate.risk)

    @checked_keywords
    def outlook(self, weights: Any = None, years: int = 10, goal: Any = None) -> pd.DataFrame:
        """What a portfolio may earn over the years, and its chance of reaching a goal.

        Returns are total and compound, and the weights are restored in every period. What is not
        invested earns the risk-free rate. Each simulated path keeps one draw of θ, so doubt about
        θ does not average out. The fit's seed makes the figures repeat.

        Parameters
        ----------
        weights : weights by asset, optional
            By default those of `weights()`.
        years : int
            The last year of the table.
        goal : float, or text such as "7%", optional
            An annualised total return.

        Returns
        -------
        DataFrame
            By `year`: the quantiles `q05`, `q25`, `q50`, `q75` and `q95` of the annualised return
            until then, and with a goal `p_goal`, the chance that it is at least the goal.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.01]], assets=["A"], prior_mean=[0.08], risk_free=0.03)
        >>> posterior = bl.fit(problem, "blb", method="exact", seed=0)
        >>> posterior.outlook(years=10, goal="7%").loc[10, ["q05", "p_goal"]].round(2).tolist()
        [0.01, 0.56]
        """
        return long_run.by_year(self._outlook, self._weights(weights), years, goal)

    def sweep(
        self,
        view: str | int,
        values: Any = None,
        *,
        confidence: Any = None,
        objective: str = "sharpe",
        **limits: Any,
    ) -> pd.DataFrame:
        """The weights that a new fit would give if one view had other values or confidences.

        Parameters
        ----------
        view : str or int
            Its name, or its position from 0.
        values : sequence of floats, or of text such as "4%", optional
            Per year, and as views are stated: with the risk-free rate, where the problem has one.
            Of an inequality, they are its bound. By default 21 values about the stated one.
        confidence : sequence of floats from 0 to 1, optional
            Idzorek's confidences, in place of `values`.
        objective, **limits
            As in `weights`.

        Returns
        -------
        DataFrame
            A row of weights for each value. `attrs` has the view's `stated` value, and for each
            row its `bet`, `expected_return` and `volatility`. The bet is the mean weight on the
            view's portfolio beyond the benchmark's, or with no benchmark beyond what is held
            without the view. `break_even` is where it changes sign, and NaN if it does not.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.04]], assets=["A", "B"], prior_mean=[0.06, 0.06],
        ...                      views="A - B = 2% ± 2%")
        >>> rows = bl.fit(problem, "blb", method="exact").sweep(0, [-0.02, 0.02, 0.04])
        >>> rows["A"].round(2).tolist(), abs(round(rows.attrs["break_even"], 4))
        ([0.42, 0.58, 0.66], 0.0)
        """
        require_keywords(limits, (*keywords_of(self.sweep), *KEYWORDS), "sweep")
        return sweep.sweep(self, self._portfolio(objective, **limits), view, values, confidence)

    def save(self, path: str | os.PathLike[str], **settings: Any) -> None:
        """Write one NetCDF file, which `bl_pymc.load` and ArviZ both open.

        A large exact run is saved as a recipe for its draws, which only `bl_pymc.load` rebuilds.
        To give ArviZ a file with every draw, call `idata.to_netcdf`.

        Parameters
        ----------
        path : path
            The file to write, which usually ends in ".nc".
        **settings
            The `objective` and limits of `weights`. If any is given, they are saved with their
            weights, for `bl-pymc diff`.

        Examples
        --------
        >>> import bl_pymc as bl, tempfile
        >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bl.fit(problem, "blb", method="exact").save(f"{folder}/run.nc", objective="sharpe")
        ...     bl.load(f"{folder}/run.nc").model
        'blb'
        """
        idata = self.idata
        if settings:
            idata = saved_portfolio.attached(idata, self._portfolio(**settings))
        saved.write(saved.SavedRun(idata, self.settings, self._model, self._moments), path)

    @printable
    def __repr__(self) -> str:
        return summary.text(self, self.diagnostics)

    def _weights(self, given: Any) -> np.ndarray:
        """In the assets' order: those given, or else the default ones."""
        weights = self.weights() if given is None else given
        return by_label(weights, self.problem.arrays.assets, 0, "weights")

    def _holdings(self, source: Any, reading: dict[str, Any] | None) -> Holdings:
        arrays = self.problem.arrays
        source = with_money_headings(source, arrays.last_prices, reading)
        return read_holdings(source, arrays.assets, arrays.spot, **reading or {})

    def _account(self, holdings: Holdings, prices: Any = None) -> Account:
        arrays = self.problem.arrays
        return Account.of(holdings, arrays.assets, arrays.last_prices, prices)


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a saved run, from its file or from the folder that holds its posterior.nc.

    Parameters
    ----------
    path : path
        A run of any format that this or an earlier release wrote.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> import bl_pymc as bl, tempfile
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bl.fit(problem, "blb", method="exact").save(f"{folder}/posterior.nc")
    ...     bl.load(folder).mean.tolist()
    [0.05]
    """
    return Posterior(*saved.read(path))
