"""A log's running sums, carried from one close to a later one.

Returns are scored with the Σ, θ₀, centres, scales and overlap that were known before them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bl_pymc.estimation.sources.claims import Claims, Standard, Sums, claim_sums, figures
from bl_pymc.estimation.sources.overlap import Overlap, overlap_sums
from bl_pymc.estimation.sources.record import Entries, SourceRecord
from bl_pymc.estimation.sources.scoring import Design
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class Tally:
    """What was known at the close of `window`. It covers the sources that had spoken by then."""

    window: Window
    live: Claims
    sums: Sums
    views: np.ndarray  # how many each source has given
    unitless: np.ndarray
    standard: Standard
    overlap: Overlap

    @classmethod
    def at(cls, window: Window, entries: Entries, last: Self | None, fade: float) -> Self:
        """From the `last` tally, whose sums keep `fade` of their weight each period."""
        t, sums, known = window.t, {}, entries.known(window.t)
        start, before = (last.window.t, last.views) if last else (t, np.zeros(0, int))
        given = slice(before.sum(), known)
        views = np.bincount(entries.source[given], minlength=len(before))
        count = len(views)
        views[: len(before)] += before
        rows = np.flatnonzero(entries.end[:known] > start)
        if last is not None:
            design = last._own_design
            if entries.known(t - 1) > given.start:  # views have arrived in between
                scored = Claims.of(entries, rows[entries.first[rows] < t], last.window)
                design = last._design(last.window, scored)
            sums = _added(last.sums, design.score(last.window, entries, t))
            sums = {name: fade ** (t - start) * value for name, value in sums.items()}

        claims = Claims.of(entries, rows, window)
        is_new = (entries.first[claims.rows] > start) | (last is None)
        year = window.market.periods_per_year
        sums = _added(sums, claim_sums(claims.among(is_new), entries, count, year))
        unitless = _padded(last.unitless if last else np.zeros(0, bool), (count,)).copy()
        unitless[entries.source[given]] = entries.unitless[given]
        standard = Standard.of(sums, unitless)

        is_live = (entries.end[claims.rows] > t) & standard.knows(claims)
        signals, spoken = standard.signals(live := claims.among(is_live))
        new = standard.signals(claims.among(is_live & is_new))[1]
        sums = _added(sums, overlap_sums(signals, spoken, new, claims.is_single))
        overlap = Overlap.of(sums, last.overlap.own if last else np.ones(0), len(window.held))
        return cls(window, live, sums, views, unitless, standard, overlap)

    @cached_property
    def _own_design(self) -> Design:
        """It serves the forecast at this close, and then its scoring."""
        return self._design(self.window, self.live)

    def _design(self, window: Window, claims: Claims) -> Design:
        return Design(window, window.market.periods_per_year, claims, self.standard, self.overlap)

    def record(self, window: Window, entries: Entries, halflife: float | None) -> SourceRecord:
        """For a `window` of the same close, which may hold other assets than the tally's own."""
        count = len(self.views)
        if window is self.window:
            today = self._own_design
        else:
            today = self._design(window, Claims.of(entries, entries.live(window.t), window))
        shapes: dict[str, Any] = dict.fromkeys(("moment", "foreseen"), (count + 1,))
        shapes |= {"gram": (count + 1,) * 2, "years": (count,), "misses": (2,)}
        sums = _added({name: np.zeros(shape) for name, shape in shapes.items()}, self.sums)
        # Σ is an estimate, and a hedge seeks out its errors: widen the noise to what was met.
        met, expected = sums["misses"] + 1
        trust = min(expected / met, 1)
        return SourceRecord(
            names=entries.sources[:count],
            views=self.views,
            live=np.bincount(today.claims.source, minlength=count),
            unitless=self.unitless,
            years=sums["years"],
            **figures(sums, self.standard, self.unitless),
            loadings=self.overlap.loadings,
            own=self.overlap.own,
            gram=trust * sums["gram"],
            moment=trust * sums["moment"],
            foreseen=trust * sums["foreseen"],
            design=today.today(),
            halflife=halflife,
            is_short=False,  # only the log's own dates can tell
        )


def _added(sums: Sums, more: Sums) -> Sums:
    """Sums grow as sources and portfolios appear, so that no later view changes any rounding."""
    total = sums | more
    for name in sums.keys() & more.keys():
        a, b = sums[name], more[name]
        if a.shape != b.shape:
            shape = tuple(map(max, a.shape, b.shape))
            a, b = _padded(a, shape), _padded(b, shape)
        total[name] = a + b
    return total


def _padded(values: Array, shape: tuple[int, ...]) -> Array:
    if values.shape == shape:
        return values
    padded = np.zeros(shape, values.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded
