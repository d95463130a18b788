"""From capital market assumptions to a problem's numbers, per year."""

from dataclasses import replace
from typing import Any

import numpy as np

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS, implied_returns
from bl_pymc.labels import Array
from bl_pymc.market.assumptions.reader import Assumptions
from bl_pymc.optimiser.policy import InvestmentPolicy
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.outright import latest_rate
from bl_pymc.problem.policy import Anchors

PRIORS = ("assumptions", "benchmark", "holdings", "equal")


def assumed_arrays(
    read: Assumptions,
    anchors: Anchors,
    risk_free: Any,
    tau: float,
    risk_aversion: float,
    equilibrium: str,
) -> Arrays:
    require_known(str(anchors.prior), PRIORS, "prior from assumptions:")
    require_known(equilibrium, RISK_CONVENTIONS, "equilibrium")
    tau, m = labels.number(tau, "tau", above=0), len(read.assets)
    rate = _cash_rate(read) if risk_free is None else latest_rate(risk_free)
    ranges, prices = InvestmentPolicy().with_ranges(read.policy), np.ones(m)
    arrays = Arrays(
        assets=read.assets,
        covariance=read.covariance,
        prior_mean=read.mean - (0 if read.is_excess else rate),
        prior_covariance=tau * read.covariance,
        tau=tau,
        risk_aversion=labels.number(risk_aversion, "risk_aversion", above=0),
        risk_free=rate,
        last_prices=prices,  # a class is counted in money
        min_weight=ranges.floor,
        max_weight=ranges.cap,
        group_ranges=read.group_ranges,
    )
    if anchors.benchmark is None:
        anchors = replace(anchors, benchmark=_policy_weights(read))
    if anchors.prior != "assumptions":
        is_equal = anchors.prior == "equal"
        weights = np.full(m, 1 / m) if is_equal else anchors.weights(read.assets, prices, None)
        arrays = _in_equilibrium(arrays, weights, equilibrium)
    return anchors.carried_by(arrays)


def remark_on_views(arrays: Arrays) -> None:
    """Say which way a view on one class was read, since tables of both kinds are published."""
    if (views := arrays.views) is None or views.q is None or not arrays.risk_free:
        return
    for i in np.flatnonzero(np.isclose(views.P.sum(axis=1), 1))[:1]:
        notify(
            f"Views state total returns per year, so {views.names[i]!r} at "
            f"{views.level[i] + arrays.risk_free:.2%} is {views.level[i]:.2%} over the risk-free "
            "rate. The rate cancels in a view of one class against another."
        )


def _cash_rate(read: Assumptions) -> float:
    if read.cash.empty or read.is_excess:
        notify(
            "The assumptions give no return for cash, so the risk-free rate is 0. Sharpe ratios "
            "and equilibrium returns depend on it: give --risk-free (risk_free=)."
        )
        return 0.0
    chosen = read.cash[read.cash.index.isin(read.assets)]
    cash = chosen if len(chosen) == 1 else read.cash
    if cash.nunique() > 1:
        raise InputError(
            f"The risk-free rate may be the return of any of {listing(cash.index)}. "
            "Give it as --risk-free (risk_free=)."
        )
    notify(
        f"The risk-free rate is the return of {cash.index[0]}, {cash.iloc[0]:.2%} a year. "
        "To use another rate, give --risk-free (risk_free=)."
    )
    return float(cash.iloc[0])


def _policy_weights(read: Assumptions) -> Array | None:
    if read.policy is None or not (total := read.policy["weight"].sum()) > 0:
        return None
    rescaled = f", rescaled from {total:.1%} to 100% over the assets" * bool(abs(total - 1) > 5e-4)
    notify(f"The benchmark is the assumptions' column of policy weights{rescaled}.")
    return read.policy["weight"].fillna(0).to_numpy() / total


def _in_equilibrium(arrays: Arrays, weights: Array, convention: str) -> Arrays:
    sigma, sigma0 = np.asarray(arrays.covariance), np.asarray(arrays.prior_covariance)
    mean = implied_returns(weights, sigma, sigma0, arrays.risk_aversion, convention)
    implied, published = weights @ mean, weights @ arrays.prior_mean
    matching = arrays.risk_aversion * published / implied
    notify(
        "The prior is an equilibrium, so the assumptions' expected returns are not used. At a risk "
        f"aversion of {arrays.risk_aversion:g}, it expects {implied + arrays.risk_free:.2%} a year "
        f"from its portfolio, where the assumptions expect {published + arrays.risk_free:.2%}."
        + f" To match them, give --risk-aversion {matching:.2f} (risk_aversion=)."
        * bool(matching > 0)
    )
    return replace(arrays, prior_mean=mean, market_weights=weights)
