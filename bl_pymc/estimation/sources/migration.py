"""A record of version 0.2 in today's form, so that a saved run's problem can be fitted again.

Its slopes become the regression's statistics, and its pairs' agreement the overlap. It holds
nothing on θ₀'s level or on the features' past forecasts, so neither is learnt from it.
"""

import numpy as np

from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.sources.claims import USUAL_SD, Standard
from bl_pymc.estimation.sources.overlap import Overlap
from bl_pymc.estimation.sources.record import UNKNOWN, SourceRecord, SummaryRecord
from bl_pymc.estimation.sources.scoring import Design
from bl_pymc.estimation.sources.stated import stated_claims
from bl_pymc.views.aligned import ViewArrays

ROUNDS = 10  # of factor analysis, which has no earlier month to start from


def migrated(old: SummaryRecord, at: Estimates, views: ViewArrays | None) -> SourceRecord:
    count, (claims, _) = len(old.names), stated_claims(views, old.names, at)
    scale = np.where(old.log_sd_error < UNKNOWN, np.exp(old.log_sd), USUAL_SD)
    standard = Standard.from_means(old.mean, old.volatility, scale)
    overlap, live = _overlap(old, at), np.bincount(claims.source, minlength=count)

    # A slope on claims, times their sd, estimates the payoff of a signal.
    gram = np.pad(np.linalg.inv(old.slope_covariance * np.outer(scale, scale)), (1, 0))
    return SourceRecord(
        names=old.names,
        views=old.views,
        live=live,
        unitless=np.zeros(count, bool),
        years=old.years,
        volatility=old.volatility,
        expected=np.bincount(claims.source, claims.expected, count) / live.clip(1),
        mean=old.mean,
        mean_error=np.where(old.mean_error < UNKNOWN, old.mean_error * scale, UNKNOWN),
        log_sd=old.log_sd,
        log_sd_error=old.log_sd_error,
        scale=scale,
        loadings=overlap.loadings,
        own=overlap.own,
        gram=gram,
        moment=gram @ np.append(0, old.slope * scale),
        foreseen=np.zeros(count + 1),
        design=Design(at, at.periods_per_year, claims, standard, overlap).today(),
        halflife=old.halflife,
    )


def _overlap(old: SummaryRecord, at: Estimates) -> Overlap:
    count, assets = len(old.names), len(at.assets)
    (j, k), products, meetings = old.pairs.astype(int), np.eye(count), np.zeros((count, count))
    products[j, k] = products[k, j] = np.tanh(old.agreement)
    meetings[j, k] = meetings[k, j] = old.agreement_error**-2 + 3
    unit = at.covariance.diagonal() ** -0.5
    correlation = (unit @ (at.covariance @ unit) - assets) / max(assets * (assets - 1), 1)
    sums = {
        "products": products,
        "squares": np.ones_like(products),
        "meetings": meetings,
        "products across assets": old.comovement * correlation * products * meetings * assets,
        "pairs of assets": meetings * assets,
    }
    overlap = Overlap.of(sums, np.ones(0), assets)
    for _ in range(ROUNDS):
        overlap = Overlap.of(sums, overlap.own, assets)
    return overlap
