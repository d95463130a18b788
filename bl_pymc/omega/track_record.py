"""A prior that learns each source's noise and bias from how its past views turned out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bl_pymc.errors import InputError, counted, listing, notify, suggest
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.track_record import score
from bl_pymc.labels import Array, vector
from bl_pymc.omega.latent import LatentOmega, LatentPrior, unspanned
from bl_pymc.omega.normal_form import Nodes, NormalForm
from bl_pymc.views.aligned import ViewArrays

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, eq=False)
class Record(LatentOmega):
    """A track record against a problem's views, in multiples of `unit`."""

    past_source: NDArray[np.intp]  # (n,), into sources
    view_source: NDArray[np.intp]  # (k,), into sources
    errors: Array  # (n,)
    noise: Array  # (n,)
    unit: float  # the views' typical scale, per period

    def declare(self) -> tuple[TensorVariable, TensorVariable]:
        import pymc as pm

        from bl_pymc.omega.nodes import partly_pooled

        coords = {"source": self.sources, "past_view": range(len(self.errors))}
        pm.modelcontext(None).add_coords(coords)
        past, noise = self.past_source, pm.Data("past_noise", self.noise, dims="past_view")
        # Each source's Fisher information, were its sd the typical 1.
        precision, of_source = 1 / (1 + noise**2), np.eye(len(self.sources))[past]
        sd = pm.math.exp(partly_pooled("source_sd", 1.0, 2 * precision**2 @ of_source))
        bias = partly_pooled("source_bias", 0.5, precision @ of_source)

        errors = pm.Data("past_error_value", self.errors, dims="past_view")
        spread = pm.math.sqrt(sd[past] ** 2 + noise**2)
        pm.Normal("past_error", bias[past], spread, observed=errors, dims="past_view")

        unit = pm.Data("source_unit", self.unit)
        sd = pm.Deterministic("source_sd", unit * sd, dims="source")
        bias = pm.Deterministic("source_bias", unit * bias, dims="source")
        return sd[self.view_source], pm.Deterministic("bias", bias[self.view_source], dims="view")

    def first(self, k: int) -> Record:
        return replace(super().first(k), view_source=self.view_source[:k])

    def _own_form(self) -> NormalForm:
        """Normals for the population's four parameters, then each source's σ, then its bias.

        Each log σ is placed by a rough normal likelihood, and each bias by its exact one, so the
        weights stay level however long the record is.
        """
        count = len(self.sources)
        of_source = np.eye(count)[self.past_source]
        information, estimate = self._rough_likelihood(of_source)

        def nodes(z: Array) -> Nodes:
            level, bias_level = z[:, :1], 0.5 * z[:, 1:2]
            spread, bias_spread = 0.5 * np.exp(0.5 * z[:, 2:4].T[:, :, None])
            own, for_bias = z[:, 4 : 4 + count], z[:, 4 + count :]
            sharpness = np.sqrt(spread**-2 + information)
            log_sd = level + (information * (estimate - level) / sharpness + own) / sharpness
            log_weight = (own**2 - ((log_sd - level) / spread) ** 2) / 2 - np.log(
                spread * sharpness
            )

            variance = np.exp(2 * log_sd)[:, self.past_source] + self.noise**2
            residual = self.errors - bias_level
            precision = bias_spread**-2 + 1 / variance @ of_source
            score = residual / variance @ of_source
            log_weight += (score**2 / precision - np.log(precision * bias_spread**2)) / 2
            log_weight -= (residual**2 / variance + np.log(variance)) @ of_source / 2

            sd = self.unit * np.exp(log_sd)
            bias = self.unit * (bias_level + score / precision + for_bias / np.sqrt(precision))
            by_view = {"omega": sd[:, self.view_source] ** 2, "bias": bias[:, self.view_source]}
            by_source = {"source_sd": sd, "source_bias": bias}
            return by_source | by_view | {"log_weight": log_weight.sum(axis=1)}

        return NormalForm(4 + 2 * count, nodes, 4 + self.view_source[:, None], [0], weighted=True)

    def _rough_likelihood(self, of_source: Array) -> tuple[Array, Array]:
        """The precision and the centre of what each source's record says of its log σ."""
        grid, prior_variance = np.linspace(-7, 7, 561)[:, None], 1.5
        means = self.errors @ of_source / (of_source.sum(axis=0) + 1)
        variance = np.exp(2 * grid) + self.noise**2
        misfit = (self.errors - means[self.past_source]) ** 2 / variance + np.log(variance)
        weights = softmax(-(misfit @ of_source + grid**2 / prior_variance) / 2, axis=0)
        mean = (weights * grid).sum(axis=0)
        precision = 1 / ((weights * (grid - mean) ** 2).sum(axis=0) + 1e-4)
        information = (precision - 1 / prior_variance).clip(0.01)
        return 0.8 * information, mean * precision / information  # a little wide, for safety


@dataclass(frozen=True, repr=False)
class TrackRecord(LatentPrior, family="track_record"):
    """Learn each source's noise and bias from the errors of its past views.

    Use it for views without a price history, or with outcomes of your own. Otherwise prefer a log
    of views, from which each source's skill is learnt too.

    A view from source j is q ~ N(Pθ + bⱼ, σⱼ²), with σⱼ and bⱼ partly pooled across the sources. In
    multiples of the geometric mean of the views' scales::

        errorₙ ~ N(bⱼ, σⱼ² + noiseₙ²)
        log σⱼ ~ N(μ, κ²)    μ ~ N(0, 1)      log κ ~ N(log 0.5, 0.5²)
        bⱼ ~ N(m, λ²)        m ~ N(0, 0.5²)   log λ ~ N(log 0.5, 0.5²)

    Parameters
    ----------
    sources : sequence of str
        Who made each past view.
    errors : sequence of float
        Each view minus the return that followed, per year.
    noise : sequence of float
        The standard deviation of each realised return about its mean, per year.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.
    dates : sequence of dates, optional
        When each outcome became known. A backtest needs them to keep the future out.

    Examples
    --------
    Ann has been about 4% too optimistic, so her view of 9% hardly moves the prior's 5%.

    >>> import bl_pymc as bl
    >>> record = bl.omega.TrackRecord(["Ann"] * 20, [0.03, 0.05] * 10, [0.005] * 20)
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="[Ann] A = 9% ± 2%")
    >>> bl.fit(problem, "blb", omega=record, method="exact", seed=0).mean.round(2).tolist()
    [0.05]
    """

    sources: Any
    errors: Any
    noise: Any
    dates: Any = field(default=None, kw_only=True)
    rates_sources = True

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
        """Make a track record by scoring dated views against the prices that followed.

        Each view is judged by its portfolio's mean return over the horizon after its date.

        Parameters
        ----------
        record : path or DataFrame
            The past views, in the columns `date`, `source` and `view`, the last as text such as
            "MSFT - IBM = 2%". Optional columns are `horizon`, and `realised` for a return over the
            horizon that replaces the prices' own.
        prices : Prices, path or DataFrame
            The prices of the assets that the views name.
        scale : float, sequence or mapping by view, optional
            As in `TrackRecord`.
        **settings
            `horizon` serves rows that state none. It is a number of periods or text such as
            "3 months", and a month by default. `as_of` leaves out views whose horizon ends after
            that date. `groups` is as in `Problem.from_prices`.

        Returns
        -------
        TrackRecord
            The record, with the date on which each outcome became known.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> import pandas as pd
        >>> dates = pd.date_range("2012-01-01", "2012-12-01", freq="MS")
        >>> past = pd.DataFrame({"date": dates, "source": "Ann", "view": "IBM - MSFT = 4%"})
        >>> bl.omega.TrackRecord.from_prices(past, bl.datasets.prices())
        TrackRecord(12 views by 1 source)
        """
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
            self,
            views.names,
            scales,
            np.array([sources.index(source) for source in past], np.intp),
            np.array([sources.index(source) for source in views.sources]),
            np.array(self.errors) / annual_unit,
            np.array(self.noise) / annual_unit,
            unit,
            sources=sources,
            unspanned=unspanned(views),
        )

    def __repr__(self) -> str:
        n, k = len(self.errors), len(set(self.sources))
        return f"TrackRecord({counted(n, 'view')} by {counted(k, 'source')})"
