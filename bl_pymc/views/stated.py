"""Views as numbers, in the user's own order and time unit."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from bl_pymc.errors import checked_keywords, require_known


@checked_keywords
@dataclass(frozen=True, eq=False)
class Views:
    """Views given as the matrices P, q and Ω, instead of in words.

    Each says that a portfolio will return q, give or take an error: Pθ = q + ε with ε ~ N(0, Ω).

    Parameters
    ----------
    P : (k, m)
        One portfolio per row. A DataFrame is aligned by its columns and names the views.
    q : (k,), optional
        The portfolios' expected returns. `fiv`, `fiv-t` and `slp` take P alone.
    omega : (k,) or (k, k), optional
        Variances or a covariance; 0 is certainty and NaN is 'not stated'.
    confidence : (k,), optional
        Idzorek's confidences in [0, 1], or NaN. A view with neither a variance nor a
        confidence gets He and Litterman's pΣ₀pᵀ, which is a confidence of 0.5.
    at_least, at_most : (k,), optional
        Bounds in place of q, for views that are inequalities: Pθ + ε ≥ at_least. Each view has
        one of q, `at_least` and `at_most`, and NaN for the others.
    factors : {factor: (k,)}, optional
        Each view's weight on a factor whose returns the problem was given, beside its row of P.
    names, sources : (k,), optional
        A label for each view, and who holds it (for a track record).
    gamma, offset : float, (m,)
        For `mixed`: q + ε = P(offset + γθ).
    unit : {"year", "period"}, optional
        The time unit of q, the bounds, Ω and the offset. By default a year in
        `Problem.from_prices`, and the covariance's own period in `Problem`.

    Examples
    --------
    A beats B by 2%, with a standard deviation of 1%:

    >>> import bl_pymc as bl
    >>> views = bl.Views(P=[[1, -1]], q=[0.02], omega=[0.01**2], names=["A over B"])
    >>> covariance = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(covariance, assets=["A", "B"], prior_mean=[0.05, 0.05], views=views)
    >>> problem.views.q.to_dict()
    {'A over B': 0.02}
    """

    P: Any
    q: Any = None
    omega: Any = None
    _: KW_ONLY
    confidence: Any = None
    at_least: Any = None
    at_most: Any = None
    factors: Mapping[str, Any] | None = None
    names: Sequence[str] | None = None
    sources: Sequence[str] | None = None
    gamma: float = 1.0
    offset: Any = None
    unit: Literal["year", "period"] | None = None

    def __post_init__(self) -> None:
        require_known(self.unit or "year", ("year", "period"), "time unit for views")
