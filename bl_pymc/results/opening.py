"""What a run assumed: the few lines that open it on the console, in print and in its report.

They are worked out from what every saved format holds, so an old run has them too.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bl_pymc.errors import counted, listing
from bl_pymc.estimation.sources.record import SourceRecord
from bl_pymc.lowrank import LowRank
from bl_pymc.problem import Problem
from bl_pymc.problem.describe import PRIORS, time_unit
from bl_pymc.zoo import Model
from bl_pymc.zoo.logs.model import LearntSources
from bl_pymc.zoo.usual import has_log, states_returns

MOST_ROWS, ENDS = 20, 4  # a longer table is printed by its two ends


def opening(model: Model, settings: Mapping[str, Any]) -> list[str]:
    """The lines with which a printed posterior opens."""
    omega = f", Ω ~ {model.variant.omega_prior}" if model.states_omega else ""
    title = f"Posterior of {model.label} ({settings['method']}){omega}"
    return [*as_lines(assumptions(model)), title]


def as_lines(assumed: Mapping[str, str]) -> list[str]:
    return [*(f"{name + ':':<16}{text}" for name, text in assumed.items()), ""]


def abridged(table: pd.DataFrame) -> str:
    """A table by asset as text: a long one by its highest and its lowest `mean`."""
    if len(table) <= MOST_ROWS:
        return table.to_string(float_format="{:.2%}".format)
    ordered = table.sort_values("mean", ascending=False)
    shown = ordered.iloc[[*range(ENDS), *range(-ENDS, 0)]]
    rows = shown.to_string(float_format="{:.2%}".format).splitlines()
    rows.insert(-ENDS, f"... {len(table) - 2 * ENDS:,} more between these, all in the summary")
    return "\n".join(rows)


def assumptions(model: Model) -> dict[str, str]:
    """Of a model that is bound to its problem."""
    problem = model.variant.problem
    arrays, history = problem.arrays, problem.provenance
    count = counted(len(arrays.assets), "asset")
    if "settings" in history:
        settings, named = history["settings"], history.get("named")
        prior = _prior(history["preset"], settings, arrays.risk_aversion, named)
        risk = _risk_model(history["preset"], settings, [settings["window"]], problem.unit)
        if arrays.factors is not None:
            risk += f", on the factors {listing(arrays.factors.names, 5)}"
        elif isinstance(arrays.covariance, LowRank):
            risk += ", by statistical factors"
        returns = counted(history["observations"], "return")
        dates = f"{history['first_date']} to {history['last_date']}: {returns} of {count}"
    elif "assumptions" in history:
        prior, named, risk = (
            PRIORS[history["prior"]],
            None,
            "the assumptions' risks and correlations",
        )
        if arrays.market_weights is not None:
            prior += f" (risk aversion {arrays.risk_aversion:.3g})"
        dates = f"none, as the assumptions on {count} are per year"
    else:
        prior, named, risk = "the mean that was given", None, "the covariance that was given"
        if arrays.market_weights is not None:
            delta = f"risk aversion {arrays.risk_aversion:.3g}"
            prior = f"the equilibrium of the market weights that were given ({delta})"
        dates = f"none, as the numbers of {count} were given outright, per {problem.unit}"
    if model.own_nodes is not None:
        prior = f"as your network has it. The problem's is {prior}"
    if model.variant.sigma_observations:
        risk += ", as the centre of a latent Σ"
    return {
        "Model": f"{model.name} ({model.title}), {_use_of_views(model, problem)}",
        "Prior": prior,
        "Risk-free rate": _rate(arrays.risk_free, named),
        "Risk model": risk,
        "Dates": dates,
    } | _currency(history)


def backtest_assumptions(run: Mapping[str, Any], assets: int) -> dict[str, str]:
    """Of a backtest's `settings`."""
    settings, named = run["estimation"], run["named"]
    strategies = listing(run["strategies"], 12)
    if views := run["views"]:
        takers = run["views_used_by"]
        outcome = f"go to {listing(takers)}" if takers else "are not used"
        strategies += f"; the views ({listing(views, 3)}) {outcome}"
    delta = None if "market_index" in named else settings["risk_aversion"]
    unit, rebalance = time_unit(run["periods_per_year"]), run["rebalance"]
    if not isinstance(rebalance, str):
        rebalance = f"every {rebalance} periods" if isinstance(rebalance, int) else "on given dates"
    risk = _risk_model(run["preset"], settings, run["windows"], unit)
    prior = _prior(run["preset"], settings, delta, named)
    return {
        "Models": strategies,
        "Prior": prior if run["prior_used_by"] else "none, as no strategy here uses one",
        "Risk-free rate": _rate(run["risk_free"], named),
        "Risk model": risk + ", on your factors" * ("factors" in named),
        "Dates": f"{run['start']} to {run['end']}: {counted(assets, 'asset')}, "
        f"rebalanced {rebalance}",
    } | _currency(run)


def _use_of_views(model: Model, problem: Problem) -> str:
    views = problem.arrays.views
    count = 0 if views is None else len(views.names)
    if not model.takes_views:
        stated = states_returns(problem)
        why = ": the stated returns are not used" if stated else ", as no returns were stated"
        return f"which infers views from features{why}"
    if has_log(problem):
        if isinstance(model, LearntSources) and isinstance(problem.arrays.record, SourceRecord):
            count = int(problem.arrays.record.live.sum())  # with its scores and ratings
        how = "" if isinstance(model, LearntSources) or not count else ", taken as stated"
        return f"with {counted(count, 'live view')} of a log{how * (model.own_nodes is None)}"
    if count:
        return f"with {counted(count, 'stated view')}"
    return "with no stated views"


def _prior(
    preset: str,
    settings: Mapping[str, Any],
    risk_aversion: float | None,
    named: Sequence[str] | None,
) -> str:
    """`named` has the inputs that the user gave. Runs of formats 1 and 2 do not say."""
    kind, is_named = settings["prior"], "prior" in (named or ())
    if kind == "history":
        is_papers = preset == "paper" and not is_named
        return PRIORS[kind] + (", as in the paper" if is_papers else ", as asked")
    why = "as asked"
    if not is_named and kind in ("caps", "inverse-variance"):
        why = "as caps were given"
        if kind != "caps":
            why = "the default without caps" if named is None else "as no caps were given"
            why += ": it favours calm assets"
    delta = "implied by the index" if risk_aversion is None else f"{risk_aversion:.3g}"
    power = settings.get("variance_power", 1) if kind == "inverse-variance" else 1
    numbers = f"to the power {power:g}; " * (power != 1) + f"risk aversion {delta}"
    return f"{PRIORS[kind]} ({numbers}), {why}"


def _rate(rate: float | str, named: Sequence[str] | None) -> str:
    if isinstance(rate, str):
        return rate
    unstated = not rate and named is not None and "risk_free" not in named
    return f"{rate:.2%} a year" + ", as none was given" * unstated


def _currency(record: Mapping[str, Any]) -> dict[str, str]:
    return {"Currency": record["currency"]} if "currency" in record else {}


def _risk_model(preset: str, settings: Mapping[str, Any], windows: Sequence[int], unit: str) -> str:
    if horizon := settings.get("horizon"):
        return f"adaptive: a forecast for the next {counted(horizon, unit)}, from all the history"
    preset = "rolling" if preset == "default" else preset
    return (
        f"{preset}: the {settings['covariance']} covariance of the last {listing(windows)} returns"
    )
