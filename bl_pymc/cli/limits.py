"""The flags for limits on weights and for trades, which commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from bl_pymc.errors import InputError

LIMITS = Group("Limits (fractions, or as 5%; returns and risks per year)", sort_key=50)
Ranges = Annotated[list[str] | None, Parameter(consume_multiple=True, negative=())]


@Parameter(name="*", group=LIMITS)
@dataclass(frozen=True, kw_only=True)
class LimitFlags:
    """Limits that hold on any date.

    Parameters
    ----------
    min_weight
        The least weight of any asset. A negative one allows shorts.
    max_weight
        The most weight in any asset.
    budget
        What the weights sum to.
    max_gross
        Allows shorts, up to this sum of longs and shorts: 1.6 for 130/30.
    group_limit
        Caps or ranges on groups, as Tech=0.3 Energy=[0.05,0.2].
    exposures
        A table of factor exposures, with a row for each asset.
    exposure_limit
        Caps or ranges on the portfolio's exposures, as value=[-0.1,0.1].
    max_volatility
        The most volatility.
    min_return
        The least expected excess return.
    benchmark
        A file of the benchmark's weights, such as a fund's holdings. A policy's columns of min
        and max are limits.
    max_tracking_error
        The most volatility of the difference from the benchmark.
    max_active_weight
        How far any weight may lie from the benchmark's.
    max_turnover
        The most that purchases and sales may add up to, as a share of capital.
    max_assets
        The most holdings.
    min_position
        The least size of a holding.
    l2
        Spreads the weights, by optimising on Σ + l2·I.
    time_limit
        Seconds for the search that --max-assets and --min-position need.
    """

    min_weight: str | None = None
    max_weight: str | None = None
    budget: str | None = None
    max_gross: str | None = None
    group_limit: Ranges = None
    exposures: Path | None = None
    exposure_limit: Ranges = None
    max_volatility: str | None = None
    min_return: str | None = None
    benchmark: Annotated[Path | None, Parameter(name="--benchmark-weights")] = None
    max_tracking_error: str | None = None
    max_active_weight: str | None = None
    max_turnover: str | None = None
    max_assets: int | None = None
    min_position: str | None = None
    l2: Annotated[float | None, Parameter(name="--l2")] = None
    time_limit: float | None = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as keywords of `Posterior.weights`."""
        given: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, list):
                given[f"{name}s"] = dict(_range(item, name) for item in value)
            elif value is not None:
                given[name] = _number(value, name) if isinstance(value, str) else value
        return given


@Parameter(name="*", group=LIMITS)
@dataclass(frozen=True, kw_only=True)
class FitLimitFlags(LimitFlags):
    """Limits on one date.

    Parameters
    ----------
    current
        A file of the weights or positions held now. By default those of --holdings.
    """

    benchmark: Annotated[Path | None, Parameter(name=["--benchmark", "--benchmark-weights"])] = None
    current: Path | None = None


@Parameter(name="*", group=Group("Trades", sort_key=60))
@dataclass(frozen=True, kw_only=True)
class TradeFlags:
    """From weights to orders.

    Parameters
    ----------
    holdings
        A broker's positions, cash included, or the money in each asset class. The orders
        are written to trades.csv.
    lot
        Trade in multiples of this many shares; 0.001 allows fractions.
    cost_bps
        The cost of every purchase and sale, which is paid from cash.
    """

    holdings: Path | None = None
    lot: float | None = None
    cost_bps: float | None = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as keywords of `Posterior.trades`."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _range(item: str, flag: str) -> tuple[str, Any]:
    name, _, text = item.rpartition("=")
    if not name:
        raise InputError(f"{_spelt(flag)} takes NAME=CAP or NAME=[FLOOR,CAP], not {item!r}.")
    ends = [_number(end, flag) if end.strip() else None for end in text.strip("[]() ").split(",")]
    return name.strip(), ends[0] if len(ends) == 1 else ends


def _number(text: str, flag: str) -> float | str:
    """A bare number, or the text of one with its unit, which the optimiser reads."""
    try:
        return float(text)
    except ValueError:
        if any(letter.isdigit() for letter in text):
            return text.strip()
        raise InputError(f"{_spelt(flag)} takes a number, as 0.05 or 5%, not {text!r}.") from None


def _spelt(flag: str) -> str:
    return "--" + flag.replace("_", "-")
