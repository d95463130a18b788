"""A prior that learns each source's noise and bias from how its past views turned out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bl_pymc.errors import InputError, listing, notify, suggest
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.track_record import score
from bl_pymc.labels import Array, vector
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, eq=False)
class Record:
    """A track record against a problem's views, in multiples of `unit`."""

    sources: tuple[str, ...]
    past_source: NDArray[np.intp]  # (n,), into sources
    view_source: NDArray[np.intp]  # (k,), into sources
    errors: Array  # (n,)
    noise: Array  # (n,)
    unit: float  # the views' typical scale, per period


@dataclass(frozen=True, repr=False)
class TrackRecord(LatentPrior, family="track_record"):
    """A view from source j is q ~ N(Pθ + bⱼ, σⱼ²), with σⱼ and bⱼ partly pooled across sources.

    In multiples of the geometric mean of the views' scales::

        errorₙ ~ N(bⱼ, σⱼ² + noiseₙ²)
        log σⱼ ~ N(μ, κ²)    μ ~ N(0, 1)      log κ ~ N(log 0.5, 0.5²)
        bⱼ ~ N(m, λ²)        m ~ N(0, 0.5²)   log λ ~ N(log 0.5, 0.5²)

    Parameters
    ----------
    sources : (n,)
        Who made each past view.
    errors : (n,)
        The view minus the return that followed, per year.
    noise : (n,)
        The standard deviation of that realised return about its mean, per year.
    dates : (n,), optional
        When each outcome became known. A backtest needs them to keep the future out.
    """

    sources: Any
    errors: Any
    noise: Any
    dates: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("sources", "errors", "noise"):
            object.__setattr__(self, name, list(np.atleast_1d(getattr(self, name))))
        if self.dates is not None:
            days = [as_date(date, "track_record: dates") for date in np.atleast_1d(self.dates)]
            object.__setattr__(self, "dates", [f"{day:%Y-%m-%d}" for day in days])
        super().__post_init__()
        rows = [f"row {i + 1}" for i in range(len(self.sources))]
        if self.dates is None and not rows:
            raise InputError("The track record is empty.")
        if self.dates is not None and len(self.dates) != len(rows):
            raise InputError(f"track_record: {len(rows)} sources, but {len(self.dates)} dates.")
        vector(self.errors, rows, "track_record: errors")
        if (vector(self.noise, rows, "track_record: noise") < 0).any():
            raise InputError("track_record: noise is a standard deviation, so not negative.")

    @classmethod
    def from_prices(
        cls, record: Any, prices: Any, *, scale: Any = None, **settings: Any
    ) -> TrackRecord:
        """Score dated views against prices. See `estimation.track_record.score`."""
        sources, errors, noise, dates = score(record, prices, **settings)
        return cls(sources, errors, noise, dates=dates, scale=scale)

    def known_on(self, date: Any) -> TrackRecord:
        """The record as it stood at the close of `date`."""
        if self.dates is None:
            notify(
                "The track record has no dates, so all of it is used on every date, and results "
                "may rest on outcomes that were not yet known. Give it `dates`."
            )
            return self
        day = f"{as_date(date, 'date'):%Y-%m-%d}"
        known, columns = (
            [each <= day for each in self.dates],
            ("sources", "errors", "noise", "dates"),
        )
        return replace(
            self, **{name: list(compress(getattr(self, name), known)) for name in columns}
        )

    def against(self, views: ViewArrays, estimates: Estimates) -> Record:
        if views.sources is None or not all(views.sources):
            raise InputError("A track record needs a source for every view.")
        past = [str(source) for source in self.sources]
        if new := sorted(set(views.sources) - set(past)):
            notify(
                f"No track record for {listing(new)}: treated as a typical source."
                f"{suggest(new[0], past)}"
            )
        sources = tuple(dict.fromkeys([*past, *views.sources]))
        scales = self.scales(views, estimates)
        if not np.all((scales > 0) & (scales < 1e6)):
            raise InputError("A track record sets each view's confidence: do not state 0 or 100%.")
        unit = float(np.exp(np.log(scales).mean()))
        annual_unit = unit * estimates.periods_per_year
        return Record(
            sources,
            np.array([sources.index(source) for source in past], np.intp),
            np.array([sources.index(source) for source in views.sources]),
            np.array(self.errors) / annual_unit,
            np.array(self.noise) / annual_unit,
            unit,
        )

    def __repr__(self) -> str:
        return f"TrackRecord({len(self.errors)} views by {len(set(self.sources))} sources)"
