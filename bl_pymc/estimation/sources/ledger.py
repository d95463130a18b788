"""A log's record on any date, rolled forward from the last date that was asked for."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.sources.evidence import summarise
from bl_pymc.estimation.sources.record import Entries, SourceRecord
from bl_pymc.estimation.sources.tally import Tally, advance
from bl_pymc.estimation.window import Window


@dataclass(frozen=True, eq=False)
class Ledger:
    entries: Entries
    halflife: float | None  # of evidence, in years

    def record(self, window: Window) -> SourceRecord | None:
        """What was known at the window's close, or None if no source had spoken."""
        market, t = window.market, window.t
        if not (self.entries.first <= t).any():
            return None
        settings, tally = _PROGRESS.get(self, (None, None))
        if tally is None or settings != window.settings or tally.t > t:
            tally = Tally.empty(self.entries)
        months = market.dates.to_numpy().astype("datetime64[M]")
        for end in np.flatnonzero(months[:-1] != months[1:]).tolist():
            if tally.t < end <= t:
                tally = self._carried(tally, window, end)
        _PROGRESS[self] = window.settings, tally
        if tally.t < t:
            tally = self._carried(tally, window, t)
        return summarise(tally, self.entries, market.periods_per_year, self.halflife)

    def _carried(self, tally: Tally, today: Window, t: int) -> Tally:
        market, settings, entries = today.market, today.settings, self.entries
        start = max(tally.t, settings.window or 0)
        held = np.empty(0, int)
        if start < t and ((entries.first <= t) & (entries.end > start)).any():
            held = _estimable(today, start)
        fade = 0.5 ** (1 / market.periods_per_year / (self.halflife or np.inf))
        if not len(held):
            return tally.faded(t, fade)
        return advance(tally.faded(t, fade), entries, Window(market, start, held, settings))


# Kept apart from the ledger, which stays plain data that can be hashed and sent to workers.
_PROGRESS: WeakKeyDictionary[Ledger, tuple[Settings, Tally]] = WeakKeyDictionary()


def _estimable(today: Window, t: int) -> np.ndarray:
    """The assets that have a Σ and a θ₀ at close `t`."""
    market, settings = today.market, today.settings
    assert settings.window is not None
    held = market.usable(t, settings.window)
    if np.isnan(market.risk_free[t - settings.window]):
        return held[:0]
    if settings.prior == "caps" and market.caps is not None:
        return held[market.caps[held, t] > 0]
    return held
