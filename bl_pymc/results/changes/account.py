"""What differs between two runs' inputs, in words. Figures are per year."""

from collections.abc import Iterator

import numpy as np

from bl_pymc.errors import listing
from bl_pymc.labels import Array
from bl_pymc.results.changes.inputs import RunInputs, same

OF_LIMITS = {"standing": "limits on groups, exposures or gross", "current": "the current weights"}


def account(part: str, old: RunInputs, new: RunInputs) -> Iterator[str]:
    """Of a part that differs."""
    tell, otherwise = {
        "views": (_views, "the features' forecasts, a log's record or the model's options differ"),
        "prior": (_prior, "its uncertainty differs, or the risk that its equilibrium counts"),
        "risk": (_risk, "the correlations differ"),
        "limits": (_limits, "limits that were not saved differ"),
    }[part]
    yield from list(tell(old, new)) or [otherwise]


def _views(old: RunInputs, new: RunInputs) -> Iterator[str]:
    if old.model.name != new.model.name:
        yield f"the model went from {old.model.name} to {new.model.name}"
    if str(was := old.model.variant.omega_prior) != str(now := new.model.variant.omega_prior):
        yield f"the prior on Ω went from {was} to {now}"
    before, after = (x.arrays.record.views.sum() if x.arrays.record else 0 for x in (old, new))
    if before != after:
        yield f"the log went from {before:,} to {after:,} views"
    added, dropped = (
        [view["name"] for view, twin in zip(x.stated_views, x.twins, strict=True) if twin is None]
        for x in (new, old)
    )
    for view, twin in zip(new.stated_views, new.twins, strict=True):
        name = repr(view["name"])
        if twin is None:
            yield f"{name} " + ("is on other weights" if view["name"] in dropped else "is new")
            continue
        if not same(twin["value"], view["value"]):
            yield f"{name} went from {twin['value']:.2%} to {view['value']:.2%}"
        if not any(same(twin[key], view[key]) for key in ("sd", "confidence")):
            ends = f"{twin['confidence']:.0%} to {view['confidence']:.0%}"
            yield f"the confidence of {name} went from {ends}"
    yield from (f"{name!r} was dropped" for name in dropped if name not in added)


def _prior(old: RunInputs, new: RunInputs) -> Iterator[str]:
    if (was := old.arrays.risk_free) != (now := new.arrays.risk_free):
        yield f"the risk-free rate went from {was:.2%} to {now:.2%}"
    if old.tau and new.tau and not same(old.tau, new.tau):
        yield f"τ, per year, went from {old.tau:.3g} to {new.tau:.3g}"
    if old.equilibrium and new.equilibrium:
        if not same(was := old.arrays.risk_aversion, now := new.arrays.risk_aversion):
            yield f"the risk aversion went from {was:.3g} to {now:.3g}"
        weights = old.equilibrium[0] / was, new.equilibrium[0] / now
        yield from _largest("equilibrium weight", old.assets, *weights)
    else:
        means = (each.prior_mean(each.sigma) + each.arrays.risk_free for each in (old, new))
        yield from _largest("prior return", old.assets, *means)


def _risk(old: RunInputs, new: RunInputs) -> Iterator[str]:
    stated = (each.run.posterior.problem.provenance.get("currency", "") for each in (old, new))
    if len({*(bases := [text.partition(",")[0] for text in stated])} - {""}) == 2:
        yield f"returns were in {bases[0]}, and are in {bases[1]}"
    if old.year != new.year:
        units = [each.run.posterior.problem.unit for each in (old, new)]
        yield f"returns were per {units[0]}, and are per {units[1]}"
    yield from _largest("volatility", old.assets, *(np.diag(x.sigma) ** 0.5 for x in (old, new)))


def _limits(old: RunInputs, new: RunInputs) -> Iterator[str]:
    for has, lacks, how in ((new, old, "added"), (old, new, "dropped")):
        if assets := np.compress(has.has & ~lacks.has, has.assets).tolist():
            yield f"assets {how}: {listing(assets)}"
    for key, was in old.limits.items():
        if key == "assets" or same(was, now := new.limits[key]):
            continue
        if key in ("benchmark", "current", "risk_aversion") and None in (was, now):
            continue  # one run has no use for it
        ends = [_one_value(each) for each in (was, now)]
        if None not in ends and ends[0] != ends[1]:
            yield f"{key} went from {ends[0]} to {ends[1]}"
        elif None in ends and old.limits["assets"] == new.limits["assets"]:
            yield f"{OF_LIMITS.get(key, key)} changed{_where(was, now, old.limits['assets'])}"


def _where(was: object, now: object, assets: list[str]) -> str:
    """The assets for which a limit differs, if it is by asset."""
    if not (isinstance(was, list) and isinstance(now, list) and len(was) == len(now)):
        return ""
    if isinstance(was[0], dict):
        return ""
    return f" for {listing(a for a, x, y in zip(assets, was, now, strict=True) if not same(x, y))}"


def _one_value(limit: object) -> str | None:
    """As text, unless it differs by asset or by group."""
    if isinstance(limit, list):
        if not limit or isinstance(limit[0], dict) or len(set(limit)) > 1:
            return None
        limit = limit[0]
    return "none" if limit is None else limit if isinstance(limit, str) else f"{limit:g}"


def _largest(what: str, assets: list[str], was: Array, now: Array) -> Iterator[str]:
    if not same(was, now):
        i = np.abs(now - was).argmax()
        yield f"the {what} of {assets[i]} moved most, from {was[i]:.2%} to {now[i]:.2%}"
