"""From views to claims, and from each source's claims to their mean, their sd and its signals."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bl_pymc.estimation.sources.record import UNKNOWN, Entries
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array

USUAL_SD = 0.5  # of claims, in volatilities
LEAST_SD = 1e-3  # a source may repeat one number for ever
LEAST_LOG_SD_ERROR = 0.02  # claims are never so normal, or so steady, as to fix their sd better
CALM = 0.25  # a volatility per year, below which a bias is taken to shrink in proportion
GROUP_VIEWS = 5  # a source starts with the group's mean and sd, as if from this many views
LARGEST_SIGNAL, SQUASHED_SD = 2.5, 0.880  # the second is the sd of 2.5·tanh(z/2.5), for a normal z

type Sums = dict[str, Array]


class Claims(NamedTuple):
    """Views under one close's Σ and θ₀. Those on one portfolio share a row of `cells`."""

    rows: np.ndarray  # of the entries
    source: np.ndarray
    value: Array
    volatility: Array  # √(Σₐ pₐ² Σₐₐ) per year, or 1 for a score
    expected: Array  # θ₀'s excess return on the view's portfolio, per year
    sign: Array  # −1 where the view is on the opposite of its cell
    cell: np.ndarray
    cells: Array  # (portfolios, the window's assets), each over its volatility

    @classmethod
    def of(cls, entries: Entries, rows: np.ndarray, window: Window) -> Self:
        """Of those `rows` whose assets are all in the window."""
        used = np.flatnonzero(np.bincount(portfolio := entries.portfolio[rows]))
        cell = used.searchsorted(portfolio)
        whole = entries.weights(used)
        P, market = whole[:, window.held], window.market
        held = (P != 0).sum(axis=1) == (whole != 0).sum(axis=1)
        rows, cell, P = rows[held[cell]], (held.cumsum() - 1)[cell[held[cell]]], P[held]
        size = np.sqrt(P**2 @ window.covariance.diagonal() * market.periods_per_year)
        sign, is_return = entries.sign[rows], ~entries.unitless[rows]
        expected = sign * (P @ window.prior_mean)[cell] * market.periods_per_year * is_return
        cash = sign * P.sum(axis=1)[cell] * market.risk_free[window.t] * is_return
        value, volatility = (
            entries.value[rows] - expected - cash,
            np.where(is_return, size[cell], 1),
        )
        return cls(
            rows, entries.source[rows], value, volatility, expected, sign, cell, P / size[:, None]
        )

    def among(self, kept: np.ndarray) -> Self:
        if kept.all():
            return self
        return type(self)._make([*(x[kept] for x in self[:-1]), self.cells])

    @property
    def per_bias(self) -> Array:
        """A bias of 2% that suits a stock would swamp every view on a bill, and so shrinks."""
        return (self.volatility / CALM).clip(max=1)

    @property
    def is_single(self) -> np.ndarray:
        """Which cells are one asset."""
        return np.count_nonzero(self.cells, axis=1) == 1


def claim_sums(claims: Claims, entries: Entries, sources: int, year: float) -> Sums:
    """What these claims add to the running sums. A calm asset's claim weighs more."""
    weight, value, source = claims.per_bias / claims.volatility**2, claims.value, claims.source
    terms = {
        "count": np.ones(len(value)),
        "weight": weight,
        "claim": weight * value,
        "bias": weight * claims.per_bias,
        "square": (value / claims.volatility) ** 2,
        "volatility": weight * claims.volatility,
        "expected": weight * claims.expected,
    }
    sums: Sums = {name: np.bincount(source, term, sources) for name, term in terms.items()}
    quarter = (entries.first[claims.rows].clip(0) * 4 // year).astype(int)
    for kind, cluster in {"portfolio": entries.portfolio[claims.rows], "quarter": quarter}.items():
        size = (cluster.max(initial=0) + 1) * sources
        for name in ("weight", "claim"):
            total = np.bincount(cluster * sources + source, terms[name], size)
            sums[f"{name} by {kind}"] = total.reshape(-1, sources)
    return sums


@dataclass(frozen=True, eq=False)
class Standard:
    """Each source's centre and scale. A scale of zero says that its scores have not yet varied."""

    centre: Array
    scale: Array

    @classmethod
    def from_means(cls, mean: Array, volatility: Array, scale: Array) -> Self:
        """From each source's mean claim on portfolios of its typical `volatility`."""
        return cls(mean / (volatility / CALM).clip(max=1), scale)

    @classmethod
    def of(cls, sums: Sums, unitless: np.ndarray) -> Self:
        """Sources of returns lean on each other. Scores cannot, as each has a unit of its own."""
        count, weight, mean, squares = _moments(sums)
        share = count / (count + GROUP_VIEWS) * ~unitless
        centre = share * mean + (1 - share) * (share @ mean) / (share.sum() + 1)
        variance = ((squares + weight * (mean - centre) ** 2) / count).clip(LEAST_SD**2)
        usual = np.exp((share @ np.log(variance) + np.log(USUAL_SD) / 2) / (share.sum() + 0.25))
        of_returns = (count * variance + GROUP_VIEWS * usual) / (count + GROUP_VIEWS)
        of_scores = squares / count * (squares > 1e-12 * sums["square"])
        return cls(
            np.where(unitless, mean, centre), np.where(unitless, of_scores, of_returns) ** 0.5
        )

    def knows(self, claims: Claims) -> np.ndarray:
        """Which claims it can make signals of."""
        return np.append(self.scale, 0)[claims.source.clip(max=len(self.scale))] > 0

    def signals(self, claims: Claims) -> tuple[Array, Array]:
        """By cell and source: the signals, with outliers squashed, and 1 where there is one."""
        z = (claims.value - self.centre[claims.source] * claims.per_bias) / self.scale[
            claims.source
        ]
        z = LARGEST_SIGNAL * np.tanh(z / claims.volatility / LARGEST_SIGNAL) / SQUASHED_SD
        signals, live = np.zeros((2, len(claims.cells), len(self.scale)))
        signals[claims.cell, claims.source], live[claims.cell, claims.source] = claims.sign * z, 1
        return signals, live


def figures(sums: Sums, standard: Standard, unitless: np.ndarray) -> dict[str, Array]:
    """The mean and the sd of each source's claims, with their standard errors, for its record."""
    (count, information, _, squares), weight = _moments(sums), sums["weight"] + 1e-100
    mean, volatility = sums["claim"] / weight, sums["volatility"] / weight
    seen, varied = (count > 1e-6) & ~unitless, (count > 1.5) & ~unitless

    # Views on one portfolio, or from one quarter, err together and so count as fewer.
    repeats, alone = np.ones(len(count)), squares * information / count + 1e-100
    for kind in ("portfolio", "quarter"):
        pulls = sums[f"claim by {kind}"] - mean * sums[f"weight by {kind}"]
        repeats += ((pulls**2).sum(axis=0) / alone - 1).clip(0, count) * varied

    half = np.where(varied, (count - 1) / repeats, 1).clip(1) / 2
    variance = (squares / np.where(varied, count - 1, 1)).clip(LEAST_SD**2)
    # The mean and variance of the log of a χ², which is near enough normal.
    log_sd = (np.log(variance) - special.digamma(half) + np.log(half)) / 2
    log_sd_error = (np.sqrt(special.zeta(2, half)) / 2).clip(LEAST_LOG_SD_ERROR)
    return {
        "volatility": np.where(
            seen, volatility, np.median(volatility[seen]) if seen.any() else 0.2
        ),
        "expected": sums["expected"] / weight,
        "mean": np.where(seen, mean, 0),
        "mean_error": np.where(
            seen, standard.scale * np.sqrt(repeats * information) / weight, UNKNOWN
        ),
        "log_sd": np.where(varied, log_sd, 0),
        "log_sd_error": np.where(varied, log_sd_error, UNKNOWN),
        "scale": np.where(unitless, 1, standard.scale),
    }


def _moments(sums: Sums) -> tuple[Array, Array, Array, Array]:
    """Each source's number of claims, what they tell of its centre, that, and their squares."""
    count, weight = sums["count"] + 1e-100, sums["bias"] + 1e-100
    mean = sums["claim"] / weight
    return count, weight, mean, (sums["square"] - weight * mean**2).clip(0)
