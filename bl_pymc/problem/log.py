"""A log's part in a problem: the views that are live at one close, and their sources' record."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.sources.ledger import Ledger
from bl_pymc.estimation.sources.placing import place
from bl_pymc.estimation.window import Window
from bl_pymc.market.rosters import read_groups
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, idzorek_omega, view_variance
from bl_pymc.views.log import ViewLog
from bl_pymc.views.target_currencies import logged_in_own_currency
from bl_pymc.views.targets import odd_targets

SHORTEST_LOG = pd.Timedelta(days=28)  # from its first view to its last, to learn anything from
FRESH = pd.Timedelta(days=7)  # views this soon after the last price were formed on it


def last_day(log: ViewLog, window: Window, as_of: Any) -> pd.Timestamp:
    """Up to which a fit counts views: `as_of`, or else the day of its last prices.

    A list of views that all come just after those prices is today's, and counts too.
    """
    if as_of is not None:
        return as_date(as_of, "as_of")
    last, dates = window.market.dates[window.t].normalize(), log.rows["date"]
    return dates.max() if last < dates.min() and dates.max() <= last + FRESH else last


class LoggedViews:
    """Read once over all the assets. On each date, views on assets not held are skipped.

    A view counts from the close after its date, or with `same_close` from that of its date. In a
    fit, those up to `until` all count. Scores are kept out of a problem's views, so that nothing
    that takes views as stated can take one for a return.
    """

    def __init__(
        self,
        log: ViewLog,
        groups: Any,
        market: Market,
        until: pd.Timestamp | None = None,
        *,
        same_close: bool = False,
    ) -> None:
        self.notes: list[str] = []
        if market.conversion is not None:
            log = replace(log, rows=logged_in_own_currency(log.rows, market.conversion, log.origin))
        named = None if groups is None else read_groups(groups)
        entries, stated = place(log, market, named, self.notes, until, same_close=same_close)
        self.ledger, self.labels = Ledger(entries, log.halflife), stated["label"].to_numpy(object)
        numbers = stated[["size", "sd", "confidence", "ratio", "periods"]].to_numpy(float)
        self.size, self.sd, self.confidence, self.target, self.periods = numbers.T
        self.kinds = stated["kind"].to_numpy(object)
        self.dates = stated["date"].to_numpy()
        self.until = market.dates[-1].normalize() if until is None else until
        self.later = int((log.rows["date"] > self.until).sum())
        if until is None and (odd := self._odd_targets(np.arange(len(self.labels)))):
            self.notes.append(odd)

    def __call__(self, window: Window, arrays: Arrays) -> Arrays:
        """`arrays` with what the log held at the window's close."""
        record = self.ledger.record(window)
        known = self.dates[: self.ledger.entries.known(window.t)]
        if record is not None and known[-1] - known[0] < SHORTEST_LOG:
            record = replace(record, is_short=True)
            notify(
                f"Until its dates span {SHORTEST_LOG.days} days, the log is too short to learn "
                f"from, and its views are taken as stated. It begins on "
                f"{pd.Timestamp(known[0]):%Y-%m-%d}."
                + " Its scores and ratings state no return, and are left out until then."
                * bool(self.ledger.entries.unitless[: len(known)].any())
            )
        return replace(arrays, views=self._live(window, arrays), record=record)

    def remarks(self, window: Window, arrays: Arrays) -> list[str]:
        """`notes`, and what one who fits at this close would want to know of `arrays`."""
        remarks, live = list(self.notes), self.ledger.entries.live(window.t)
        if self.later:
            remarks.append(
                f"{self.later} logged views after {self.until:%Y-%m-%d} are not used. To count "
                "them, give later prices, or a later as_of."
            )
        returns = (~self.ledger.entries.unitless[live]).sum()
        if skipped := returns - (len(arrays.views.names) if arrays.views else 0):
            remarks.append(f"Left out {skipped} live views on assets that were left out.")
        if not len(live):
            remarks.append(f"No view in the log is live on {self.until:%Y-%m-%d}.")
        return list(filter(None, [*remarks, self._odd_targets(live)]))

    def _odd_targets(self, rows: np.ndarray) -> str:
        return odd_targets(pd.Series(self.labels[rows]), pd.Series(self.target[rows]))

    def _live(self, window: Window, arrays: Arrays) -> ViewArrays | None:
        entries, year = self.ledger.entries, arrays.periods_per_year
        rows = entries.live(window.t)
        rows = rows[~entries.unitless[rows]]
        whole = entries.weights(entries.portfolio[rows]) * self.size[rows, None]
        P = whole[:, window.held]
        held = (P != 0).sum(axis=1) == (whole != 0).sum(axis=1)
        rows, P = rows[held], P[held]
        if not len(rows):
            return None
        sources = np.array(entries.sources, object)[entries.source[rows]]
        named = self.labels[rows] + " (" + sources + ")"
        names = tuple(named.tolist())
        prior, omega = view_variance(P, arrays.prior_covariance), (self.sd[rows] / year) ** 2
        if not np.isnan(self.confidence[rows]).all():
            omega = np.fmin(omega, idzorek_omega(self.confidence[rows], names, prior))
        total = entries.value[rows] * np.abs(self.size[rows])
        return ViewArrays(
            names=names,
            P=P,
            q=(total - arrays.risk_free * P.sum(axis=1)) / year,
            omega=np.where(np.isnan(omega), prior, omega),
            sources=tuple(sources.tolist()),
            unstated=tuple(named[np.isnan(omega)].tolist()),
        )
