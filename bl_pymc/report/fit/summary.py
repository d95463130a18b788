"""The half page that opens a report: what to hold, what changes, why, and how sure we are."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bl_pymc.report.fit.limits import NO_SHORTS, Binding
from bl_pymc.report.fit.proposal import VISIBLE, Proposal, cash
from bl_pymc.report.fit.reasons import moved, points, reasons
from bl_pymc.report.fit.years import Horizon
from bl_pymc.report.page import Block, Lead, Notes, Terms, Tiles
from bl_pymc.report.text import chance, counted, decimal, joined, percent, share, signed
from bl_pymc.results.portfolio import in_percent

LARGEST, CHANGES = 5, 2  # holdings that are named, and changes in each direction
IN_PERCENT = (
    "The returns or the budget appear to be stated in percent. This page reads them as fractions, "
    "so its figures may be 100 times too large. State 5% as 0.05, and a full budget as 1."
)


def section(proposal: Proposal, binding: list[Binding], horizon: Horizon) -> Iterator[Block]:
    budget = proposal.portfolio.mandate.optimiser.limits.budget or 0
    if in_percent(proposal.portfolio.arrays) or abs(budget) >= 10:
        yield Notes([IN_PERCENT])
    yield Lead(_lead(proposal))
    yield Tiles(list(_tiles(proposal, horizon)))
    paragraphs = {
        "What to hold": _holdings(proposal.weights),
        "What changes": _changes(proposal),
        "Why": (why := list(reasons(proposal))),
        "Limits": _limits(binding),
        "How sure we are": _doubts(proposal, horizon),
    }
    texts = {name: " ".join(sentences) for name, sentences in paragraphs.items()}
    shown: dict[str, str | list[str]] = {name: text for name, text in texts.items() if text}
    yield Terms(shown | {"Why": why}, "summary")


def _lead(proposal: Proposal) -> str:
    if (active := proposal.active) is None:
        at = proposal.figures(proposal.weights)
        return (
            f"The proposed portfolio has an expected total return of {percent(at['mean'], 1)} a "
            f"year, with a volatility of {percent(at['volatility'], 1)}."
        )
    sides = zip(("overweight", "underweight"), _ends(active["active"], 1), strict=True)
    bets = [f"an {side} of {points(x)} in {a}" for side, top in sides for a, x in top.items()]
    if not bets:
        return "The proposed portfolio is the benchmark: it has no active weights."
    return (
        f"Against the benchmark, the largest active {'weights are' if bets[1:] else 'weight is'} "
        f"{joined(bets)}. The tracking error is "
        f"{percent(active.attrs['tracking_error'])} a year, and the chance of beating the "
        f"benchmark over a year is {chance(active.attrs['p_outperform'])}."
    )


def _tiles(proposal: Proposal, horizon: Horizon) -> Iterator[tuple[str, str]]:
    at, active = proposal.figures(proposal.weights), proposal.active
    if active is not None:
        yield "Expected active return per year", signed(active.attrs["active_return"], 2)
        yield "Tracking error per year", percent(active.attrs["tracking_error"])
        if active["active"].abs().max() >= VISIBLE:
            yield "Chance of beating the benchmark in a year", chance(active.attrs["p_outperform"])
    yield "Expected total return per year", percent(at["mean"])
    yield "Volatility per year", percent(at["volatility"])
    if active is None:
        yield "Sharpe ratio, annualised", decimal(at["sharpe"])
        yield "Assets held", f"{(proposal.weights != 0).sum():,} of {len(proposal.weights):,}"
    if (fan := horizon.proposed) is not None and horizon.goal is not None:
        yield f"Chance of {horizon.aim}", chance(fan["p_goal"].iloc[-1])


def _holdings(weights: pd.Series) -> Iterator[str]:
    longs, shorts = _ends(weights, len(weights), least=1e-9)
    if longs.empty and shorts.empty:
        yield "Hold only cash."
        return
    for verb, held, most in (("Hold", longs, LARGEST), ("Sell short", -shorts, CHANGES)):
        most += len(held) == most + 1
        parts = [f"{share(weight)} in {asset}" for asset, weight in held.iloc[:most].items()]
        if len(rest := held.iloc[most:]):
            parts.append(f"{share(rest.sum())} in {len(rest):,} other assets")
        if parts:
            yield f"{verb} {joined(parts)}."
    if (spare := cash(weights)) > 0:
        yield f"Keep {share(spare)} in cash."
    elif spare:
        yield f"Borrow {share(-spare)} of the capital at the risk-free rate."


def _changes(proposal: Proposal) -> Iterator[str]:
    if proposal.reference is None:
        yield "No holdings or benchmark were given, so there is nothing to compare with."
        return
    name, start = proposal.reference
    after = proposal.weights
    before = pd.Series(start, after.index)
    rises, falls = _ends(after - before, CHANGES)
    if rises.empty and falls.empty:
        yield f"No weight differs from {name} by as much as 0.1 points."
        return
    yield f"Starting from {name}, {share(moved(after - before))} of the capital moves."
    for verb, changes in (("Raise", rises), ("Cut", falls)):
        if len(changes):
            parts = (f"{a} from {share(before[a])} to {share(after[a])}" for a in changes.index)
            yield f"{verb} {joined(parts)}."
    if abs(after.sum() - before.sum()) >= VISIBLE:
        yield f"Cash goes from {share(cash(before))} to {share(cash(after))}."
    old, new = proposal.figures(before), proposal.figures(after)
    yield (
        f"The expected total return goes from {percent(old['mean'])} to {percent(new['mean'])} a "
        f"year, and volatility from {percent(old['volatility'])} to {percent(new['volatility'])}."
    )


def _limits(binding: list[Binding]) -> Iterator[str]:
    if not (others := [each for each in binding if each.name != NO_SHORTS]):
        return
    first, beside = others[0], f" besides {NO_SHORTS}" * (len(others) < len(binding))
    cost = "" if np.isnan(first.cost) else f", which costs {first.in_words}"
    if len(others) == 1:
        yield f"One limit binds{beside}: {first.name}{cost}."
    else:
        which = "the costliest is" if cost else "one is"
        yield f"Of the {len(others)} limits that bind{beside}, {which} {first.name}{cost}."


def _doubts(proposal: Proposal, horizon: Horizon) -> Iterator[str]:
    if not proposal.posterior.diagnostics.ok:
        yield "The sampler failed its checks, so none of these figures should be relied on."
    if not proposal.weights.any():
        yield f"Cash earns the risk-free rate, taken to stay at {percent(proposal.risk_free)}."
        return
    at = proposal.figures(proposal.weights)
    yield (
        "With 90% probability, the expected total return lies between "
        f"{percent(at['lower'], 1)} and {percent(at['upper'], 1)} a year."
    )
    if (fan := horizon.proposed) is not None:
        last = fan.iloc[-1]
        yield (
            f"With market swings added, nine in ten outcomes over {counted(horizon.years, 'year')} "
            f"compound at between {percent(last['q05'], 1)} and {percent(last['q95'], 1)} a year."
        )
        if horizon.goal is not None:
            yield f"The chance of reaching the goal of {horizon.aim} is {chance(last['p_goal'])}."
    if proposal.current is not None and moved(proposal.weights - proposal.current) >= VISIBLE:
        bps = proposal.cost_bps
        costs = f", after paying {bps:g} bps to trade," if bps else ""
        yield (
            f"The chance that a year's expected return exceeds that of the present holdings"
            f"{costs} is {chance(proposal.chance_of_gain)}."
        )
    if proposal.posterior._disputes:
        yield "Some views contradict each other or the prior: see “Views in conflict”."


def _ends(values: pd.Series, most: int, least: float = VISIBLE) -> tuple[pd.Series, pd.Series]:
    """The largest of the positive values, and of the negative ones."""
    return values[values >= least].nlargest(most), values[values <= -least].nsmallest(most)
