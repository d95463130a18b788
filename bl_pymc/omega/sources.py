"""The prior under which a log of views teaches whom to believe, and how much."""

from dataclasses import dataclass
from typing import Any

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.omega.latent import LatentOmega, LatentPrior, ScalePrior
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, repr=False)
class Sources(LatentPrior, family="sources"):
    """Learn from a log how much to believe each source. It is the default prior with a log.

    The arguments set the prior on the standard deviation of a source's views about θ₀. That
    matters while a source is new, when its views are discounted for how noisy it may prove to be.
    Sources of scores or ratings have no unit, and are not affected.

    Parameters
    ----------
    base : a per-view family, such as `HalfCauchy()`, optional
        The prior on a source's standard deviation over the sources' common level. By default it is
        log-normal, with a learnt spread.
    level, spread : float
        The standard deviation of that level's log, and the median of that learnt spread.
    scale : float, optional
        The median of that level, as a return per year. By default half a portfolio's volatility.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> bl.omega.Sources(bl.omega.HalfCauchy(), scale=0.1).scale
    0.1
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
