"""Everything known about a set of assets, on one calendar, as arrays that a window can slice.

From `first_rate` on, nothing up to a date depends on a later one, so one `Market` serves every date
of a backtest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.aversion import implied_risk_aversion
from bl_pymc.estimation.dated import known_on, released
from bl_pymc.estimation.indicators import NEEDS, TRENDS, indicators, trend
from bl_pymc.estimation.pooled.evidence import PooledEvidence
from bl_pymc.estimation.risk.factors import FactorReturns, of_groups, on_calendar
from bl_pymc.estimation.risk.volatility import Volatility
from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import Array
from bl_pymc.market import series
from bl_pymc.market.calendars import up_to
from bl_pymc.market.converted import caps_beside, index_beside
from bl_pymc.market.currencies.conversion import Conversion
from bl_pymc.market.panel import Prices
from bl_pymc.market.periods import on_bars, reading_beside
from bl_pymc.market.prices import as_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.returns import read_factors
from bl_pymc.market.rosters import read_groups

LONGEST_GAP = 5  # periods without a price, after which an asset is stale
LEAST_COVERAGE = 0.6  # of a window's dates; weekdays less holidays are 0.69 of all days
ACCRUAL = 0.02  # the most that cash seems to vary, as an annual volatility
RISKLESS = "no variance (cash, or not trading)"


@dataclass(frozen=True, eq=False)
class Market:
    """Arrays run over (assets, dates) unless they say otherwise."""

    dates: pd.DatetimeIndex
    assets: tuple[str, ...]
    periods_per_year: float
    close: Array  # the last known price; NaN before the first
    returns: Array  # zero where there was no price, so that a gap's move falls on its end
    quotes: np.ndarray  # how many prices so far
    gap: np.ndarray  # periods since the last price
    risk_free: Array  # (dates,), per year
    caps: Array | None
    feature_names: tuple[str, ...]
    features: Array  # (assets, d, dates)
    macro_names: tuple[str, ...]
    macro: Array  # (d, dates)
    notes: tuple[str, ...]
    traded: Array | None = None  # closes as quoted, where they are not `close`
    conversion: Conversion | None = None  # that `close` has been through, and `traded` has not
    first_rate: int = 0  # the first date on which a rate is known. No estimate is made before it
    factors: FactorReturns | None = None
    anchors: Mapping[int, Array] | None = None  # by date: the benchmark or holdings of the prior
    risk_aversion: Array | None = None  # (dates,), where a market series implies it
    volatility: Volatility | None = None  # set by `prepare`, under the adaptive preset
    evidence: dict[str, PooledEvidence] | None = None  # likewise, on "features" and "macro"

    def excess(self) -> tuple[Array, np.ndarray]:
        """Excess returns, NaN while an asset is unlisted or stale; and where it is not cash."""
        trading = (self.quotes > 0) & (self.gap <= LONGEST_GAP)
        trading[:, 1:] &= trading[:, :-1].copy()
        trading[:, 0] = False
        rates = np.nan_to_num(np.roll(self.risk_free, 1)) / self.periods_per_year
        moved = (self.returns < 0) | (self.returns * self.periods_per_year**0.5 > ACCRUAL)
        risky = trading & np.maximum.accumulate(moved, axis=1)
        return np.where(trading, self.returns - rates, np.nan), risky

    def anchor(self, t: int, held: np.ndarray) -> Array | None:
        """The prior's stated weights on date t. Assets not `held` give theirs to the others."""
        if self.anchors is None or (weights := self.anchors.get(t)) is None:
            return None
        if not (total := weights[held].sum()) > 0:
            date = f"{self.dates[t]:%Y-%m-%d}"
            raise InputError(f"None of the prior's portfolio can be estimated as of {date}.")
        return weights[held] * (weights.sum() / total)

    def usable(self, t: int, window: int) -> np.ndarray:
        """The positions of the assets that can be estimated at date t."""
        return np.flatnonzero(~np.any(list(self.unfit(t, window).values()), axis=0))

    def unfit(self, t: int | np.ndarray, window: int) -> dict[str, np.ndarray]:
        """For each reason that an asset cannot be estimated at date t, the assets it applies to.

        For several dates, in rising order, each mask is (assets, dates).
        """
        first = t - window
        short = np.isnan(self.close[:, first])
        stale = ~short & (self.gap[:, t] > LONGEST_GAP)
        quotes = self.quotes[:, t] - self.quotes[:, first]
        sparse = ~(short | stale) & (quotes < LEAST_COVERAGE * window)
        *edges, end = np.column_stack([first, t]).ravel() + 1
        # Every other span between the edges is a window.
        worst, best = (
            extreme.reduceat(self.returns[:, :end], edges, axis=1)[:, ::2].reshape(short.shape)
            for extreme in (np.minimum, np.maximum)
        )
        spread = (best - worst) * self.periods_per_year**0.5
        # Rounded quotes and weekends give a cash account a little variance, but it never falls.
        riskless = ~(short | stale | sparse) & (spread < np.where(worst >= 0, ACCRUAL, 1e-4))
        return {
            f"fewer than {window} returns": short,
            "no recent price": stale,
            "too many missing prices": sparse,
            RISKLESS: riskless,
        }


def build_market(
    prices: Prices,
    settings: Settings,
    *,
    caps: Any = None,
    macro: Any = None,
    features: Any = None,
    risk_free: Any = 0.0,
    factors: Any = None,
    groups: Any = None,
    market_index: Any = None,
    with_indicators: bool = True,
) -> Market:
    """Align the inputs. `Problem.from_prices` documents them."""
    assets = tuple(map(str, prices.close.columns))
    kept, periods_per_year, notes = _common_calendar(prices)
    dates = prices.close.index[kept]
    close = prices.close.ffill().to_numpy(dtype=float)[kept].T.copy()
    quoted = prices.close.notna().to_numpy()[kept].T
    returns = np.zeros_like(close)
    returns[:, 1:] = np.nan_to_num(close[:, 1:] / close[:, :-1] - 1)
    position = np.arange(len(dates))

    names, panel = _indicator_panel(prices, kept, close, settings, notes, with_indicators)
    own = {} if features is None else series.read_features(features)
    if clash := set(own) & set(names):
        raise InputError(f"Feature {listing(clash)} has an indicator's name. Rename it.")
    trends = [name for name in settings.indicators if name in TRENDS and with_indicators]
    # A user's own "momentum" or "reversal" takes the place of ours.
    extra = {name: trend(name, close, periods_per_year) for name in trends} | {
        name: _by_asset(own[name], f"Feature {name!r}", dates, assets, notes) for name in own
    }
    names += tuple(extra)
    panel = np.concatenate([panel, *(values[:, None] for values in extra.values())], axis=1)

    macro_names, macro_panel = (), np.empty((0, len(dates)))
    if macro is not None:
        table = series.read_macro(macro)
        macro_panel, assumed = released(table, dates, settings.macro_lags)
        macro_names, notes = tuple(table.columns), notes + assumed

    if caps is not None:
        caps = _by_asset(caps_beside(caps, prices), "The caps", dates, assets, notes)
    elif settings.prior == "caps":
        raise InputError("prior='caps' needs `caps`: market capitalisations or weights by asset.")

    rates = read_risk_free(risk_free, **reading_beside(dates))
    rates = on_bars(dates, rates) if isinstance(rates, pd.Series) else rates
    by_date, first_rate = _rates_by_date(rates, dates)
    market = Market(
        dates=dates,
        assets=assets,
        periods_per_year=periods_per_year,
        close=close,
        returns=returns,
        quotes=quoted.cumsum(axis=1, dtype=np.int32),
        gap=position - np.maximum.accumulate(quoted * position, axis=1),
        risk_free=by_date,
        first_rate=first_rate,
        caps=caps,
        feature_names=names,
        features=panel,
        macro_names=macro_names,
        macro=macro_panel,
        notes=tuple(notes),
        traded=None if prices.traded is None else prices.traded.ffill().to_numpy(float)[kept].T,
        conversion=prices.conversion,
    )
    if factors is not None:
        market = replace(market, factors=_factors(factors, groups, market, settings))
    if market_index is not None:
        index = as_prices(market_index, **reading_beside(dates))
        index = index_beside(prices, up_to(index, dates[-1]), "The market index")
        market = replace(market, risk_aversion=implied_risk_aversion(index, rates, dates))
    return market


def _rates_by_date(rates: float | pd.Series, dates: pd.DatetimeIndex) -> tuple[Array, int]:
    """With `Market.first_rate`. Once known, a first month's average serves that month's returns."""
    if not isinstance(rates, pd.Series):
        return np.full(len(dates), rates), 0
    by_date = known_on(dates, rates).copy()
    if (first := int(np.isnan(by_date).sum())) < len(dates) and "since" in rates.attrs:
        by_date[dates.searchsorted(pd.Timestamp(rates.attrs["since"])) : first] = rates.iloc[0]
    return by_date, first


def _common_calendar(prices: Prices) -> tuple[np.ndarray, float, list[str]]:
    """The dates on which most of the assets then trading have a price."""
    quotes = prices.close.notna().to_numpy().sum(axis=1)
    trading = quotes
    if quotes.min() < prices.close.shape[1]:
        trading = prices.close.ffill(limit=LONGEST_GAP).notna().to_numpy().sum(axis=1)
    kept, periods_per_year = 2 * quotes > trading, prices.periods_per_year
    if kept.sum() < 2:
        raise InputError("The prices have fewer than two dates that most assets share.")
    if kept.all():
        return kept, periods_per_year, []
    dropped = prices.close.index[~kept]
    if round(periods_per_year) == 365 and (prices.close.index[kept].day_of_week >= 5).mean() < 0.1:
        periods_per_year = 252
    note = (
        f"Skipped {len(dropped)} dates on which half the assets or more have no price, the first "
        f"being {dropped[0]:%Y-%m-%d}. Their moves count on the next common date."
    )
    return kept, periods_per_year, [note]


def _indicator_panel(
    prices: Prices,
    kept: np.ndarray,
    close: Array,
    settings: Settings,
    notes: list[str],
    wanted: bool,
) -> tuple[tuple[str, ...], Array]:
    names = tuple(name for name in settings.indicators if name not in TRENDS)
    if not (wanted and names):
        return (), np.empty((len(close), 0, close.shape[1]))
    high, low, volume = (
        np.full_like(close, np.nan) if field is None else field.to_numpy(dtype=float)[kept].T
        for field in (prices.high, prices.low, prices.volume)
    )
    has = {"highs and lows": np.isfinite(high + low).any(1), "volume": (volume > 0).any(1)}
    for field, having in has.items():
        needing = [name for name in names if NEEDS.get(name) == field]
        if needing and not having.all():
            whose = f" of {listing(prices.close.columns[~having])}" if having.any() else ""
            notes.append(f"The prices{whose} lack {field}, so go without {listing(needing)}.")
        if not having.any():
            names = tuple(name for name in names if name not in needing)

    panel = np.full((len(close), len(names), close.shape[1]), np.nan)
    for i in np.flatnonzero(np.isfinite(close[:, -1])):
        listed = slice(np.isfinite(close[i]).argmax(), None)
        bars = close[i, listed], high[i, listed], low[i, listed], volume[i, listed]
        panel[i, :, listed] = indicators(*bars, names, levels=settings.target == "price")
    return names, panel


def _by_asset(
    values: pd.DataFrame | pd.Series | Mapping[str, float],
    what: str,
    dates: pd.DatetimeIndex,
    assets: tuple[str, ...],
    notes: list[str],
) -> Array:
    """(assets, dates), from a dated frame or from one value per asset."""
    if not isinstance(values, pd.DataFrame):
        values = pd.DataFrame([dict(values)], dates[:1])
    values = values.rename(columns=str)
    unknown = [name for name in values.columns if name not in assets]
    missing = [name for name in assets if name not in values.columns]
    if len(missing) == len(assets):
        raise InputError(f"{what} names {listing(unknown)}, but the assets are {listing(assets)}.")
    if unknown:
        notes.append(f"{what}: ignored {listing(unknown)}, for which there are no prices.")
    if missing:
        notes.append(f"{what}: no values for {listing(missing)}.")
    return known_on(dates, values.reindex(columns=assets)).T


def _factors(factors: Any, groups: Any, market: Market, settings: Settings) -> FactorReturns:
    if isinstance(factors, Real):
        raise InputError(f"For {factors} statistical factors, set statistical_factors={factors}.")
    if settings.statistical_factors:
        raise InputError("Give either factors or statistical_factors, not both.")
    if not (isinstance(factors, str) and factors == "groups"):
        table = read_factors(factors, **reading_beside(market.dates))
        return on_calendar(table, market.dates)
    if groups is None:
        raise InputError("factors='groups' needs `groups`, such as each asset's sector.")
    return of_groups(read_groups(groups, market.assets), market.assets, market.excess()[0])
