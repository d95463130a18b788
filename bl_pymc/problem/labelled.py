"""A problem's views with their labels, for those who write a network of their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.labels import Array
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, eq=False)
class LabelledViews:
    """q ~ N(Pθ, Ω), in excess returns per period. `Problem.views` gives them.

    Attributes
    ----------
    P : DataFrame, views by assets
    q : Series
        NaN for an inequality, and where only the portfolio was given.
    omega : DataFrame, views by views
        Ω as stated, or as the problem's prior on Ω sets it. Of a latent prior, its squared scale.
    sd : Series
        The root of Ω's diagonal. It is 0 for a certain view.
    at_least, at_most : Series
        The bound of an inequality, and NaN for any other view.
    """

    P: pd.DataFrame
    q: pd.Series
    omega: pd.DataFrame
    sd: pd.Series
    at_least: pd.Series
    at_most: pd.Series

    @classmethod
    def of(cls, views: ViewArrays, omega: Array, assets: pd.Index) -> "LabelledViews":
        names = pd.Index(views.names, name="view")
        omega = np.diag(omega) if omega.ndim == 1 else omega

        def column(name: str, values: Array | None) -> pd.Series:
            return pd.Series(np.nan if values is None else values, names, float, name, copy=True)

        side = column("side", views.side)
        return cls(
            pd.DataFrame(views.P, names, assets, copy=True),
            column("q", views.q),
            pd.DataFrame(omega, names, names, copy=True),
            column("sd", np.sqrt(omega.diagonal())),
            column("at_least", views.bound).where(side > 0),
            column("at_most", views.bound).where(side < 0),
        )
