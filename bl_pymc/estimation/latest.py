"""The estimates of a price history's last date."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bl_pymc.errors import InputError, collected_notices, listing, notify
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.drift import Closes, stale_caps
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.market import LONGEST_GAP, Market, build_market
from bl_pymc.estimation.preparation import prepare
from bl_pymc.estimation.regression import FEWEST_OBSERVATIONS
from bl_pymc.estimation.risk.models import remarks_on_closes
from bl_pymc.estimation.settings import ANCHORED, SHORTEST_WINDOW, Settings, named_inputs
from bl_pymc.estimation.window import PRICE_LEVEL_WARNING, Window, resolve, with_horizon
from bl_pymc.labels import Array
from bl_pymc.market.as_of import stated_date
from bl_pymc.market.calendars import up_to
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.prices import as_prices


class Latest(NamedTuple):
    estimates: Estimates
    provenance: dict[str, Any]  # how they were made, as plain data
    window: Window


def estimate(
    prices: Any,
    anchor: Callable[[Sequence[str], Array, Closes, Spot | None], Array] | None = None,
    /,
    *,
    caps: Any = None,
    macro: Any = None,
    features: Any = None,
    as_of: Any = None,
    risk_free: Any = None,
    factors: Any = None,
    groups: Any = None,
    market_index: Any = None,
    preset: str | None = None,
    **settings: Any,
) -> Latest:
    """`Problem.from_prices` documents the arguments.

    `anchor` gives the prior's stated weights, from the assets and their prices, closes and rates.
    """
    chosen = Settings.of(preset, **settings)
    panel = as_prices(prices)
    if as_of is not None:
        panel = up_to(panel, as_date(as_of, "as_of"))
    market = build_market(
        panel,
        chosen,
        caps=caps,
        macro=macro,
        features=features,
        risk_free=0.0 if risk_free is None else risk_free,
        factors=factors,
        groups=groups,
        market_index=market_index,
    )
    notes, t = list(market.notes), len(market.dates) - 1
    chosen = _within_history(resolve(chosen, market), market, notes)
    chosen = with_horizon(chosen, market.periods_per_year / 12)
    market = prepare(market, chosen)
    held = _usable_assets(market, chosen.window, notes)
    last_prices = panel.last_traded().to_numpy(float)[held]
    closes, spot = Closes.of(market.dates, market.close, held), panel.spot()
    if chosen.prior in ANCHORED:
        if anchor is None:
            raise InputError(f"prior={chosen.prior!r} is for Problem.from_prices.")
        weights = np.zeros(len(market.assets))
        names = [market.assets[i] for i in held.tolist()]
        weights[held] = anchor(names, last_prices, closes, spot)
        market = replace(market, anchors={t: weights})
    window = Window(market, t, held, chosen)
    estimates = window.estimates(window.features(history=True), window.macro(history=True))
    estimates = replace(estimates, last_prices=last_prices, closes=closes, spot=spot)
    notes += remarks_on_closes(market, t, held, chosen)
    notes += _remarks(window, estimates) + _remarks_on_risk(window, estimates)
    if as_of is not None and (as_date(as_of, "as_of") - market.dates[t]).days > 31:
        notes.append(f"The last prices before {as_of} are those of {market.dates[t]:%Y-%m-%d}.")
    if chosen.prior == "caps" and isinstance(caps, str | os.PathLike):
        with collected_notices():  # a doubt about the date matters only to a benchmark
            notes += stale_caps(stated_date(caps, "The caps"), market.dates[t])
    for note in notes:
        notify(note)

    first = 1 if chosen.adaptive else window.periods.start
    provenance = {
        "preset": chosen.preset,
        "settings": chosen.to_dict(),
        "named": named_inputs(prior=settings.get("prior"), risk_free=risk_free),
        "first_date": f"{market.dates[first]:%Y-%m-%d}",
        "last_date": f"{market.dates[t]:%Y-%m-%d}",
        "observations": t + 1 - first,
        "features": window.used["features"],
        "macro": window.used["macro"],
        "notes": notes + panel.spike_notes(),  # the reader has given their notice
    }
    if estimates.spot is not None:
        provenance["currency"] = str(estimates.spot)
    return Latest(estimates, provenance, window)


def _within_history(settings: Settings, market: Market, notes: list[str]) -> Settings:
    """Shorten the window, rather than lose most of the assets."""
    lengths = np.isfinite(market.close).sum(axis=1) - 1
    current = np.sort(lengths[market.gap[:, -1] <= LONGEST_GAP])
    available = int(current[len(current) // 2])
    if available >= settings.window:
        return settings
    if available < SHORTEST_WINDOW:
        raise InputError(
            f"Most assets have {available} returns or fewer up to {market.dates[-1]:%Y-%m-%d}; "
            f"an estimate needs at least {SHORTEST_WINDOW}."
        )
    notes.append(f"The window is {available} returns, not {settings.window}: there are no more.")
    return replace(settings, window=available)


def _usable_assets(market: Market, window: int, notes: list[str]) -> np.ndarray:
    unfit, names = market.unfit(len(market.dates) - 1, window), np.array(market.assets)
    faults = [f"{listing(names[bad], 20)}: {why}" for why, bad in unfit.items() if bad.any()]
    held = market.usable(len(market.dates) - 1, window)
    date = f"{market.dates[-1]:%Y-%m-%d}"
    if not len(held):
        raise InputError(f"No asset can be estimated as of {date}. {'; '.join(faults)}.")
    notes += [f"Left out {fault} as of {date}." for fault in faults]
    return held


def _remarks(window: Window, estimates: Estimates) -> list[str]:
    """What a user would want to know about this window's features and assets."""
    market, remarks = window.market, []
    for kind, offered in (("features", market.feature_names), ("macro", market.macro_names)):
        if unused := [name for name in offered if name not in window.used[kind]]:
            why = (
                f"constant in the window, or known on fewer than {FEWEST_OBSERVATIONS} of its dates"
            )
            outcome = f" The problem has no forecast from {kind}."
            if window.settings.adaptive:
                why = "constant, or with too short a past to learn from"
                outcome = f" The forecast from {kind} is the prior."
            outcome = "" if window.used[kind] else outcome
            remarks.append(f"Left out {listing(unused, 20)}: {why}.{outcome}")
    if window.settings.target == "price" and estimates.features:
        remarks.append(PRICE_LEVEL_WARNING)
    if gapped := np.compress(
        market.gap[window.held, window.periods].any(1), estimates.assets
    ).tolist():
        remarks.append(
            f"Some prices of {listing(gapped)} are missing in the window. Each gap counts as no "
            "change, and its move falls on the next price."
        )
    if twins := [f"{window.assets[i]} and {window.assets[j]}" for i, j in _twins(window.returns)]:
        remarks.append(f"These move together, and so are one bet made twice: {listing(twins)}.")
    caps = window.caps if window.settings.prior == "caps" else None
    if caps is not None and (uncapped := [a for a in estimates.assets if not caps[a] >= 0]):
        remarks.append(
            f"Without a cap, and so with no weight in the market: {listing(uncapped, 20)}. Their "
            "prior means follow from their covariance with it, and they can still be held."
        )
    weights = estimates.market_weights if window.settings.prior == "inverse-variance" else None
    if weights is not None and len(weights) > 2 and weights.max() > 0.8:
        remarks.append(
            f"{estimates.assets[weights.argmax()]} is so calm that it is {weights.max():.0%} of "
            "the inverse-variance prior. Give caps, or prior='equal', if that is not what you mean."
        )
    return remarks


def _twins(returns: Array) -> Iterator[tuple[int, int]]:
    """Pairs of rows that move as one. By blocks, since all pairs would take m² of memory."""
    unit = returns - returns.mean(axis=1, keepdims=True)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    for first in range(0, len(unit), 100):
        pairs = np.argwhere(unit[first : first + 100] @ unit[first:].T > 0.9999) + first
        yield from ((i, j) for i, j in pairs if i < j)


def _remarks_on_risk(window: Window, estimates: Estimates) -> list[str]:
    market, remarks = window.market, []
    if market.risk_aversion is not None:
        delta = f"a risk aversion of {estimates.risk_aversion:.3g}"
        remarks.append(
            f"The market index has less than a year of returns, or no mean excess return above "
            f"zero, so {delta} is assumed."
            if np.isnan(market.risk_aversion[-1])
            else f"The market index implies {delta}: its mean excess return over its variance."
        )
    if market.factors is not None and estimates.factors is not None:
        if unused := [name for name in market.factors.names if name not in estimates.factors.names]:
            remarks.append(f"Left out the factors {listing(unused)}: too few recent returns.")
        last = market.dates[np.isfinite(market.factors.returns).any(axis=0)][-1]
        if (market.dates[-1] - last).days > 7:
            remarks.append(f"The factors end on {last:%Y-%m-%d}, so Σ misses their later moves.")
    return remarks
