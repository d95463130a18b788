"""The portfolios that a problem is anchored to: its benchmark, and what is held now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices, listing, notify
from bl_pymc.estimation.drift import Closes
from bl_pymc.labels import Array
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import read_holdings
from bl_pymc.optimiser.amounts import with_money_headings
from bl_pymc.optimiser.stated import Stated
from bl_pymc.optimiser.trades import Account
from bl_pymc.problem.arrays import Arrays


@dataclass(frozen=True)
class Anchors:
    """As the user gave them: weights by asset, or files."""

    prior: str | None
    benchmark: Any = None
    holdings: Any = None
    reading: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.holdings is not None and self.prior != "holdings":
            raise InputError(
                "A problem uses `holdings` only with prior='holdings'. For a list of orders, give "
                "them to posterior.trades instead."
            )

    def weights(
        self, assets: Sequence[str], prices: Array, closes: Closes | None, spot: Spot | None = None
    ) -> Array:
        """Those whose equilibrium the prior is. Cash makes them add up to less than one."""
        if (source := self.benchmark if self.prior == "benchmark" else self.holdings) is None:
            raise InputError(
                f"prior={self.prior!r} needs the weights of the {self.prior}: give "
                f"--{self.prior} ({self.prior}=)."
            )
        stated = Stated(assets, reading=self.reading, closes=closes, spot=spot)
        if self.prior == "benchmark":
            weights = stated.benchmark(source)
        else:
            weights = self._held(stated, prices)
        if not (total := weights.sum()) > 0:
            raise InputError(f"prior={self.prior!r}: nothing is invested in the assets.")
        if abs(total - 1) > 5e-5:
            notify(
                f"The prior's portfolio is {total:.2%} invested, and so are the weights: the rest "
                "stays in cash. To be fully invested, give --budget 1 (budget=1)."
            )
        return weights

    def carried_by(self, arrays: Arrays) -> Arrays:
        """`arrays` with the benchmark and its ranges, and with room for the prior's shorts."""
        policy = arrays.policy
        if self.benchmark is not None:
            stated = Stated(
                arrays.assets, reading=self.reading, closes=arrays.closes, spot=arrays.spot
            )
            policy = stated.policy(self.benchmark, policy)
        if (w := arrays.market_weights) is not None and (w < 0).any():
            own = np.full(len(w), -np.inf) if policy.floor is None else policy.floor
            policy = policy._replace(floor=np.where(np.isinf(own) & (w < 0), w, own))
        if (w := policy.benchmark) is not None:
            floor, cap = policy.narrowed(w, w, is_default=False)
            if outside := np.compress(floor - cap > 1e-9, arrays.assets).tolist():
                notify(f"The benchmark's weight lies outside its range for {listing(outside)}.")
        return replace(
            arrays,
            benchmark=w,
            min_weight=policy.floor,
            max_weight=policy.cap,
            group_ranges=policy.groups,
        )

    def _held(self, stated: Stated, prices: Array) -> Array:
        """From an account's positions, or from plain weights."""
        if _are_weights(self.holdings):
            return stated.current(self.holdings)
        try:
            source = with_money_headings(self.holdings, prices, self.reading)
            holdings = read_holdings(source, stated.assets, stated.spot, **self.reading)
        except InputError as error:
            try:
                with collected_notices():
                    return stated.current(self.holdings)
            except InputError:
                raise error from None
        return Account.of(holdings, stated.assets, prices).weights


def _are_weights(holdings: Any) -> bool:
    """Numbers with no heading are weights if they are too small to be an account."""
    if not isinstance(holdings, Mapping | pd.Series | list | tuple | np.ndarray):
        return False
    sizes = pd.to_numeric(pd.Series(holdings), errors="coerce")
    is_percent = pd.Series(holdings).astype(str).str.contains("%").any()
    return bool(is_percent or (sizes.abs().max() <= 2 and sizes.sum() <= 1.02))
