"""A log's record on any date, rolled forward from the last month's end that was asked for."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from bl_pymc.estimation.sources.record import Entries, SourceRecord
from bl_pymc.estimation.sources.tally import Tally
from bl_pymc.estimation.window import Window


@dataclass(frozen=True, eq=False)
class Ledger:
    entries: Entries
    halflife: float | None  # of evidence, in years

    def record(self, window: Window) -> SourceRecord | None:
        """What was known at the window's close, or None if no source had spoken."""
        market, t = window.market, window.t
        if not self.entries.known(t):
            return None
        tally = _PROGRESS.get(self)
        if tally and (tally.window.settings != window.settings or tally.window.t > t):
            tally = None
        assert window.settings.window is not None
        start = tally.window.t + 1 if tally else max(self.entries.first[0], window.settings.window)
        months = market.dates.to_numpy()[start : t + 2].astype("datetime64[M]")
        for end in (start + np.flatnonzero(months[:-1] != months[1:])).tolist():
            if len(held := _estimable(window, end)):
                _PROGRESS[self] = tally = self._carried(tally, window, end, held)
        if tally is None or tally.window.t < t:
            held = _estimable(window, t)
            tally = self._carried(tally, window, t, held if len(held) else window.held)
        return tally.record(window, self.entries, self.halflife)

    def _carried(self, tally: Tally | None, today: Window, t: int, held: np.ndarray) -> Tally:
        is_today = t == today.t and np.array_equal(held, today.held)  # its Σ is already made
        window = today if is_today else Window(today.market, t, held, today.settings)
        fade = 0.5 ** (1 / today.market.periods_per_year / (self.halflife or np.inf))
        return Tally.at(window, self.entries, tally, fade)


# Kept apart from the ledger, which stays plain data that can be hashed and sent to workers.
_PROGRESS: WeakKeyDictionary[Ledger, Tally] = WeakKeyDictionary()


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
