"""The prior under which a log of views teaches whom to believe, and how much."""

from dataclasses import dataclass
from typing import Any

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.omega.latent import LatentOmega, LatentPrior, ScalePrior
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, repr=False)
class Sources(LatentPrior, family="sources"):
    """Each source's bias, skill and noise, learnt from a log. It is the default with one.

    View i of source j is qᵢ − pᵢθ₀ = bⱼ + λⱼ·pᵢ(θ − θ₀) + sⱼ(hⱼ·pᵢc + εᵢ), where c is an error
    that sources share. models/sources has the whole network.

    Parameters
    ----------
    base : a per-view family, such as `HalfCauchy()`, optional
        The prior on sⱼ over the sources' common level. By default log-normal, with a learnt spread.
    level, spread : float
        The sd of that level's log, and the median of that learnt spread.
    scale : float, optional
        The median of that level, per year. By default half a portfolio's volatility.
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
        if self.base is not None and not self.base.is_continuous:
            raise InputError(f"sources: base must be continuous, and {self.base.family} is not.")
        if not isinstance(self.scale, int | float | None):
            raise InputError("With a log of views, a prior's scale is one number for all sources.")

    def on_sources(self) -> dict[str, Any]:
        return vars(self)

    def against(self, views: ViewArrays, estimates: Estimates) -> LatentOmega:
        raise InputError("The sources prior needs blb or mixed, and a log of dated views.")
