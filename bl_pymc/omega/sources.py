"""The prior under which a log of views teaches whom to believe, and how much."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.sources.evidence import USUAL_SLOPE
from bl_pymc.estimation.sources.record import SourceRecord, leg
from bl_pymc.labels import Array
from bl_pymc.omega.base import OmegaPrior
from bl_pymc.omega.fixed import FixedPrior
from bl_pymc.omega.latent import Hierarchical, LatentPrior, ScalePrior
from bl_pymc.views.aligned import ViewArrays

USUAL_NOISE = 0.5  # of a view, in its portfolio's volatilities


@dataclass(frozen=True, repr=False)
class Sources(LatentPrior, family="sources"):
    """Each source's bias, skill and noise, learnt from a log. It is the default with one.

    View i of source j is qᵢ − pᵢθ₀ = bⱼ + λⱼ·pᵢ(θ − θ₀) + sⱼ(hⱼ·pᵢc + εᵢ), where c is an error
    that sources share. models/sources has the whole network.

    Parameters
    ----------
    base : a per-view family, such as `HalfCauchy()`, optional
        The prior on sⱼ over the crowd's level. By default log-normal, with a learnt spread.
    level, spread : float
        The sd of the log of the crowd's level, and the median of that learnt spread.
    scale : float, optional
        The median of the crowd's level, per year. By default half a portfolio's volatility.
    """

    base: ScalePrior | None = None
    level: float = 1.5
    spread: float = 0.5
    positive = ("level", "spread")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.base is not None and (not isinstance(self.base, ScalePrior) or self.base.scale):
            raise InputError(
                "sources: base must be a per-view prior, such as HalfCauchy(), "
                "and the scale belongs on sources itself."
            )
        if not isinstance(self.scale, int | float | None):
            raise InputError("With a log of views, a prior's scale is one number for all sources.")

    @classmethod
    def around(cls, prior: OmegaPrior | None) -> "Sources":
        """What a latent prior means with a log: it is put on each source's noise."""
        match prior:
            case None:
                return cls()
            case Sources():
                return prior
            case Hierarchical(level=level, spread=spread, scale=scale):
                return cls(None, level, spread, scale=scale)
            case ScalePrior(scale=scale):
                return cls(type(prior)(**vars(prior) | {"scale": None}), scale=scale)
        raise InputError(
            f"The {prior.family} prior does not apply to a log of views. Leave it out, put a "
            "per-view family such as half_cauchy on each source's noise, or take the views as "
            "stated with point_mass."
        )


class Live(NamedTuple):
    """Today's views, in volatilities per year. Those on one portfolio share a row of `cells`."""

    source: np.ndarray  # (k,)
    claim: Array  # (k,): the view less the prior
    per_bias: Array  # (k,): what a bias of 1 adds to the claim
    cells: Array  # (portfolios, m), of unit length, on standardised assets
    cell: np.ndarray  # (k,)
    sign: Array  # (k,): −1 where the view is on the opposite of its cell


class Guess(NamedTuple):
    """Rough values and precisions, (4, sources), that set coordinates and never the density.

    The rows are the log sd of the claims, λg/s, h and b.
    """

    value: Array
    precision: Array
    active_sd: float
    agreed_precision: Array  # of λg/s, from the sources' agreement alone
    level_precision: float  # of the crowd's skill times g², from the slopes alone


@dataclass(frozen=True, eq=False)
class Crowd:
    """The sources of one problem: their record, their live views, and the prior on them."""

    prior: Sources
    record: SourceRecord
    views: ViewArrays | None
    estimates: Estimates

    @property
    def year(self) -> float:
        return self.estimates.periods_per_year

    @property
    def usual_active_sd(self) -> float:
        """g if θ's spread were Σ₀: its sd per year, in volatilities."""
        return float(np.sqrt((self.estimates.tau or 1) * self.year))

    @property
    def usual_noise(self) -> float:
        return (self.prior.scale or 0) / float(np.median(self.record.volatility)) or USUAL_NOISE

    @cached_property
    def volatility(self) -> Array:
        """Of each asset, per year."""
        return np.sqrt(self.estimates.covariance.diagonal() * self.year)

    @cached_property
    def correlation(self) -> Array:
        """K, of θ's active part and of the shared error."""
        covariance = np.asarray(self.estimates.covariance) * self.year
        returns = covariance / np.outer(self.volatility, self.volatility)
        share = self.record.comovement
        return share * returns + (1 - share) * np.eye(len(returns))

    @cached_property
    def live(self) -> Live | None:
        if (views := self.views) is None:
            return None
        assert views.q is not None
        assert views.sources is not None
        spread = np.linalg.norm(views.P * self.volatility, axis=1)
        directions = views.P * self.volatility / spread[:, None]
        sign = np.sign(directions[np.arange(len(spread)), (directions != 0).argmax(axis=1)])
        directions *= sign[:, None]
        seen: dict[bytes, int] = {}
        cell = np.array([seen.setdefault(d.tobytes(), len(seen)) for d in directions.round(12) + 0])
        position = {name: j for j, name in enumerate(self.record.names)}
        return Live(
            source=np.array([position[name] for name in views.sources]),
            claim=(views.q - views.P @ self.estimates.prior_mean) * self.year / spread,
            per_bias=leg(views.P) / spread,
            cells=directions[np.unique(cell, return_index=True)[1]],
            cell=cell,
            sign=sign,
        )

    @cached_property
    def guess(self) -> Guess:
        record, (j, k) = self.record, self.record.pairs
        count, sd_precision = len(record.names), record.log_sd_error**-2
        log_sd = (sd_precision * record.log_sd + np.log(self.usual_noise)) / (sd_precision + 1)
        sd = np.exp(log_sd)

        # A source's slope is its correlation with θ, times g over its sd.
        shrunk = record.slope / (1 + (record.slope_error / USUAL_SLOPE) ** 2)
        sure = np.sign(shrunk) * (np.abs(shrunk) - 2 * record.slope_error).clip(0)
        active_sd = max(self.usual_active_sd, np.abs(shrunk * sd).max() / 0.7)
        truth = shrunk * sd / active_sd
        left = np.tanh(record.agreement) - truth[j] * truth[k]

        def by_source(of_j: Array, of_k: Array) -> Array:
            return np.bincount(j, of_j, count) + np.bincount(k, of_k, count)

        weight = 1 / (record.agreement_error**2 + 0.05**2)
        herd, most = np.full(count, 0.3), np.sqrt(0.97 - truth**2)
        for _ in range(12):  # damped least squares for the one factor that best fits what is left
            fit = by_source(weight * left * herd[k], weight * left * herd[j]) + 1
            scale = by_source(weight * herd[k] ** 2, weight * herd[j] ** 2) + 3
            herd = ((herd + fit / scale) / 2).clip(-most, most)
        own = np.sqrt(1 - truth**2 - herd**2)
        known = (sure * sd / active_sd) ** 2
        agreed = by_source(weight * known[k], weight * known[j])
        precision = [
            sd_precision,
            agreed + (active_sd * own / sd / record.slope_error) ** 2,
            by_source(weight * herd[k] ** 2, weight * herd[j] ** 2) * own**2,
            (sd * record.mean_error) ** -2,
        ]
        value = [log_sd, truth / own, herd / own, record.mean]
        pooled = sd**-2 @ np.linalg.solve(record.slope_covariance, sd**-2)
        return Guess(np.array(value), np.array(precision), active_sd, agreed, pooled)


def crowd_of(
    model: str,
    prior: OmegaPrior | None,
    options: Mapping[str, Any],
    record: SourceRecord | None,
    views: ViewArrays | None,
    estimates: Estimates,
) -> Crowd | None:
    """What there is to learn, or None if there is no log or its views are taken as stated."""
    learns = model in ("blb", "mixed")
    if isinstance(prior, Sources) and not (learns and (record or views is None)):
        raise InputError("The sources prior needs blb or mixed, and a log of dated views.")
    if record and model == "classical" and prior is None:
        notify("classical takes the logged views as stated. blb learns whom to believe.")
    if record is None or not learns or isinstance(prior, FixedPrior):
        return None
    free = ("omega", "returns_nu", "latent_sigma")
    if others := [k for k, v in options.items() if v and k not in free]:
        raise InputError(
            f"{listing(others)} cannot be used while a log's sources are learnt. Leave it out, "
            "or take the views as stated with omega='point_mass'."
        )
    if views is not None and len(views.unstated) < len(views.names):
        notify("The log's own ± and @ are not used: each source's error is learnt from its record.")
    return Crowd(Sources.around(prior), record, views, estimates)
