"""Rates of exchange by date, and the cross rates that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.market.currencies.codes import MINOR

LONGEST_CARRY = 31  # days for which a rate stands in for later ones, unless rates are slower


@dataclass(frozen=True, eq=False)
class ExchangeRates:
    pairs: Mapping[str, pd.Series]  # named as EURUSD, the price of one EUR in USD
    origin: str  # the files, for messages

    def worth(self, base: str, dates: pd.DatetimeIndex, carry: float | None = None) -> pd.DataFrame:
        """One of each currency in `base`, by the last rates on or before each date, or NaN.

        A rate is carried for at most `carry` days. A cross rate takes the fewest steps that it can.
        """
        steps = []
        for pair, rates in self.pairs.items():
            days = pd.Timedelta(days=_longest_carry(rates) if carry is None else carry)
            known = rates.reindex(dates, method="ffill", tolerance=days).to_numpy()
            steps += [(pair[:3], pair[3:], known), (pair[3:], pair[:3], 1 / known)]
        worth = {code: np.full(len(dates), np.nan) for code, _, _ in steps}
        worth[base] = np.ones(len(dates))
        while True:
            before = dict(worth)
            for code, other, rate in steps:
                worth[code] = np.where(np.isnan(worth[code]), rate * before[other], worth[code])
            if all(np.array_equal(worth[code], before[code], equal_nan=True) for code in worth):
                break
        worth |= {unit: worth[code] / n for unit, (code, n) in MINOR.items() if code in worth}
        return pd.DataFrame(worth, dates)


def _longest_carry(rates: pd.Series) -> float:
    gaps = np.diff(rates.index) / pd.Timedelta(days=1)
    return max(LONGEST_CARRY, 1.2 * np.median(gaps)) if len(gaps) > 2 else LONGEST_CARRY
