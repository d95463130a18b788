"""The paper's nine indicators, momentum and reversal. Each uses only bars up to its own date."""

from collections.abc import Sequence

import numpy as np

from bl_pymc.estimation.risk.half_lives import lagged
from bl_pymc.labels import Array

NEEDS = {"atr": "highs and lows", "adx": "highs and lows", "obv": "volume"}
TRENDS = ("momentum", "reversal")


def indicators(
    close: Array, high: Array, low: Array, volume: Array, names: Sequence[str], *, levels: bool
) -> Array:
    """One asset's indicators, (d, dates), NaN while they warm up or lack their inputs.

    `close` has no gaps; the other fields may. With `levels` those in currency stay so, up to a
    constant factor. Otherwise they are taken relative to the close. The paper's rescaling of OBV
    to [0, 1] is left to the regression, which standardises within its window.
    """
    import talib

    has_range = np.maximum.accumulate(np.isfinite(high + low))
    has_volume = np.maximum.accumulate(volume > 0)
    # TA-Lib has absolute thresholds, so it is shown prices that start at 1.
    high, low = (np.where(np.isnan(high + low), close, x) / close[0] for x in (high, low))
    close = close / close[0]

    upper, sma, lower = talib.BBANDS(close, 20, 2.0, 2.0)
    in_currency = {
        "atr": np.where(has_range, talib.ATR(high, low, close, 14), np.nan),
        "ema": talib.EMA(close, 14),
        "macd": talib.MACD(close, 12, 26, 9)[0],
        "sma": sma,
        "bb_upper": upper,
        "bb_lower": lower,
    }
    # ADX asks whether the high rose more than the low fell, and on a tick grid they often tie.
    # The nudge settles ties, which rounding error would settle differently in each currency unit.
    adx = talib.ADX(high * (1 + 1e-9), low, close, 14)
    values = {
        "adx": np.where(has_range, adx, np.nan),
        "rsi": talib.RSI(close, 14),
        "obv": np.where(has_volume, talib.OBV(close, np.nan_to_num(volume)), np.nan),
    } | {name: value if levels else value / close for name, value in in_currency.items()}
    return np.array([values[name] for name in names]).reshape(len(names), len(close))


def trend(name: str, close: Array, periods_per_year: float) -> Array:
    """(assets, dates): the log return of a year up to a month ago, or the fall of that month."""
    month = max(1, round(periods_per_year / 12))
    other = lagged(close, 12 * month) if name == "momentum" else close
    return np.log(lagged(close, month) / other)


def net_volume(obv: Array, periods: int = 20) -> Array:
    """OBV's latest change, as a share of the volume behind it. Its level compares no two assets."""
    traded = np.nancumsum(np.abs(obv - lagged(obv, 1)), axis=1)
    traded -= lagged(traded, periods)
    return (obv - lagged(obv, periods)) / np.where(traded > 0, traded, np.nan)
