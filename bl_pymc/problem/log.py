"""A log's part in a problem: the views that are live at one close, and their sources' record."""

from dataclasses import replace
from typing import Any

import numpy as np

from bl_pymc.estimation.market import Market
from bl_pymc.estimation.sources.ledger import Ledger
from bl_pymc.estimation.sources.placing import place
from bl_pymc.estimation.window import Window
from bl_pymc.market.rosters import read_groups
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, idzorek_omega, view_variance
from bl_pymc.views.log import ViewLog


class LoggedViews:
    """Read once over all the assets. On each date, views on assets not held are skipped."""

    def __init__(self, log: ViewLog, groups: Any, market: Market) -> None:
        self.notes: list[str] = []
        named = None if groups is None else read_groups(groups)
        entries, stated = place(log, market, named, self.notes)
        self.ledger, self.labels = Ledger(entries, log.halflife), stated["label"].to_numpy(object)
        self.size, self.sd, self.confidence = stated.drop(columns="label").to_numpy(float).T
        self.dates = log.rows["date"].to_numpy()

    def __call__(self, window: Window, arrays: Arrays) -> Arrays:
        """`arrays` with what the log held at the window's close."""
        record, views = self.ledger.record(window), self._live(window, arrays)
        return replace(arrays, views=views, record=record)

    def remarks(self, window: Window, arrays: Arrays) -> list[str]:
        """`notes`, and what one who fits at this close would want to know of `arrays`."""
        entries, date = self.ledger.entries, window.market.dates[window.t].normalize()
        remarks = list(self.notes)
        if later := (self.dates >= date.to_datetime64()).sum():
            remarks.append(
                f"{later} logged views of {date:%Y-%m-%d} or later are not used: a view counts "
                "from the first close after its date."
            )
        live = ((entries.first <= window.t) & (window.t < entries.end)).sum()
        if skipped := live - (len(arrays.views.names) if arrays.views else 0):
            remarks.append(f"Left out {skipped} live views on assets that were left out.")
        if not live:
            remarks.append(f"No view in the log is live on {date:%Y-%m-%d}.")
        return remarks

    def _live(self, window: Window, arrays: Arrays) -> ViewArrays | None:
        entries, year = self.ledger.entries, arrays.periods_per_year
        rows = np.flatnonzero((entries.first <= window.t) & (window.t < entries.end))
        whole = entries.portfolios[entries.portfolio[rows]].toarray() * self.size[rows, None]
        P = whole[:, window.held]
        held = (P != 0).sum(axis=1) == (whole != 0).sum(axis=1)
        rows, P = rows[held], P[held]
        if not len(rows):
            return None
        sources = tuple([entries.sources[j] for j in entries.source[rows].tolist()])
        names = tuple(map("{} ({})".format, self.labels[rows], sources))
        prior, omega = view_variance(P, arrays.prior_covariance), (self.sd[rows] / year) ** 2
        if not np.isnan(self.confidence[rows]).all():
            omega = np.fmin(omega, idzorek_omega(self.confidence[rows], names, prior))
        total = entries.value[rows] * np.abs(self.size[rows])
        return ViewArrays(
            names=names,
            P=P,
            q=(total - arrays.risk_free * P.sum(axis=1)) / year,
            omega=np.where(np.isnan(omega), prior, omega),
            sources=sources,
            unstated=tuple(np.array(names, object)[np.isnan(omega)]),
        )
