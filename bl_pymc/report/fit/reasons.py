"""Why the weights are what they are: what the prior, and each view, does to them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices
from bl_pymc.reference.gaussian import Moments
from bl_pymc.report import canvas
from bl_pymc.report.fit.proposal import VISIBLE, Proposal, among_chosen
from bl_pymc.report.text import joined, percent, share, shortened
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.restated import StatedView
from bl_pymc.results.scorecard import view_pulls

TRIED, TOLD = 12, 3  # views whose effect is worked out, and those that the summary names
NOISE = 0.1  # of a posterior sd: three standard errors of the 1,000 draws without a view
LEVEL = "What past returns have taught of the size of the prior"
AIMS = {
    "sharpe": "The weights give the most excess return for their risk (the best Sharpe ratio).",
    "mean-variance": "The weights give the best trade-off of expected return against variance.",
    "max-return": "The weights give the highest expected return that the limits allow.",
    "utility": "The weights give the highest expected utility.",
    "min-variance": "The weights give the least risk, so expected returns do not drive them.",
}


def reasons(proposal: Proposal) -> Iterator[str]:
    portfolio, posterior = proposal.portfolio, proposal.posterior
    yield AIMS[objective := portfolio.mandate.optimiser.objective] + _trade_off(proposal)
    if objective == "min-variance":
        return
    pulls, kind = _pulls(posterior)
    with_all = pd.Series(portfolio.without(np.zeros(len(pulls))), pulls.index)
    if pulls.empty:
        yield "No view moves the expected returns, so the weights follow from the prior alone."
    else:
        left_out = _left_out(posterior, pulls) if kind == "view" else {}
        yield from _effects(portfolio, pulls, kind, with_all, left_out)
    starts = {"the benchmark": proposal.benchmark, "the present holdings": proposal.current}
    name, start = next(((k, w) for k, w in starts.items() if w is not None), ("", None))
    if start is None or np.isnan(gap := moved(_of_prior(portfolio) - start)):
        return
    if gap >= VISIBLE:
        yield (
            f"With no views, the prior and the limits would still move {share(gap)} of the "
            f"capital away from {name}."
        )
    elif not pulls.empty:
        yield f"With no views the portfolio would equal {name}."


def _trade_off(proposal: Proposal) -> str:
    """Why a portfolio that is expected to trail its benchmark may still be the best."""
    if proposal.benchmark is None:
        return ""
    own, other = proposal.figures(proposal.weights), proposal.figures(proposal.benchmark)
    lost, calmer = (other - own)[["mean", "volatility"]]
    if min(lost, calmer) < 5e-5:
        return ""
    return (
        f" They give up {percent(lost)} a year of the benchmark's expected return, for a "
        f"volatility of {percent(own['volatility'])} against its {percent(other['volatility'])}."
    )


def moved(change: pd.Series | np.ndarray) -> float:
    """The share of the capital that changes place, with cash counted as a place."""
    change = np.asarray(change)
    return float(np.abs(change).sum() + abs(change.sum())) / 2


def points(change: float) -> str:
    return f"{100 * abs(change):,.1f} points"


def _pulls(posterior: Posterior) -> tuple[pd.DataFrame, str]:
    """What moves the mean from the prior, each under the subject of its sentence."""
    parts, model = posterior.contributions(), posterior._model
    if model.own_nodes is not None:
        pulls = parts.iloc[:, -1:].set_axis(["Your network's update of the prior"], axis=1)
        return pulls, "update"
    pulls, first = parts.iloc[:, 1:-1], int(posterior._variant.theta_signal is not None)
    kind = "source" if "Sources" in model.sections else "view"
    names = [f"“{shortened(name, 70)}”" for name in view_pulls(model, parts).columns]
    if kind == "source":
        names = [f"The source {name}" for name in names]
    elif posterior._variant.role == "observed":
        names = [f"The view {name}{_stance(posterior, row)}" for row, name in enumerate(names)]
    else:
        names, kind = [f"The features' forecast of {name}" for name in names], "forecast"
    kind = kind if names else "forecast from the features"
    others = ["The forecast from the features"] * first
    others += [LEVEL] * (pulls.shape[1] - first - len(names))
    pulls = pulls.set_axis(others + names, axis=1)
    pulls = pulls.loc[:, pulls.any().to_numpy()]
    pulls.attrs["rows"] = {name: row for row, name in enumerate(names)}
    return pulls, kind


def _stance(posterior: Posterior, row: int) -> str:
    try:
        view = StatedView(posterior, row)
    except InputError:  # of a network with added nodes
        return ""
    side = 0 if view.views.side is None else int(view.views.side[row])
    said = ("", "at least ", "at most ")[side] + percent(view.value, 1)
    return f" ({said} a year, against the prior's {percent(view.prior_value, 1)})"


def _tried(pulls: pd.DataFrame) -> pd.DataFrame:
    return pulls.iloc[:, canvas.largest((pulls**2).sum(), TRIED)]


def _left_out(posterior: Posterior, pulls: pd.DataFrame) -> dict[str, np.ndarray]:
    """Beside an inequality, what each view adds to the mean of a fit without it.

    A contribution would credit even a slack inequality with whatever moved its portfolio.
    """
    if not posterior._variant.has_inequality:
        return {}
    found, own, is_sampled = {}, posterior._moments, posterior._model.closed_form() is None
    try:
        for name in _tried(pulls).columns:
            if (row := pulls.attrs["rows"].get(name)) is not None:
                view = StatedView(posterior, row)
                pull, held = own.mean - view.without().mean, view.portfolio
                noise = NOISE * np.sqrt(max(held @ own.covariance @ held, 0)) * is_sampled
                found[name] = pull * (abs(held @ pull) > noise)
    except InputError:  # of a network with added nodes
        return {}
    return found


def _effects(
    portfolio: Portfolio,
    pulls: pd.DataFrame,
    kind: str,
    with_all: pd.Series,
    left_out: dict[str, np.ndarray],
) -> Iterator[str]:
    """Each is measured against the same view at the prior's value, unless it is `left_out`."""
    total = pulls.sum(axis=1).to_numpy()
    with_none, found = portfolio.without(total), []
    for name, pull in _tried(pulls).items():
        effect = with_all - portfolio.without(left_out.get(str(name), pull.to_numpy()))
        if effect.isna().any():
            found.append((np.inf, name, "is needed for any portfolio to meet the objective"))
        elif words := _in_words(effect, "raises", "lowers"):
            found.append((moved(effect), name, words))
        elif not left_out:  # another view may have taken the same weights to their limits
            alone = pd.Series(portfolio.without(total - pull.to_numpy()) - with_none, pulls.index)
            if words := _in_words(alone, "raise", "lower"):
                found.append((0, name, f"would {words} on its own, but adds nothing to the rest"))
    told = sorted(found, key=lambda each: -each[0])[:TOLD]
    yield from (f"{name} {words}." for _, name, words in told)
    rest = pulls.shape[1] - len(told) - (LEVEL in pulls and LEVEL not in [n for _, n, _ in told])
    if not found:
        yield f"No {kind} moves a weight by as much as 0.1 points from what the prior gives."
    elif rest == 1:
        yield f"One other {kind} matters less."
    elif rest:
        yield f"The {rest:,} other {kind}s matter less."


def _in_words(effect: pd.Series, up: str, down: str) -> str:
    ends = (up, effect.nlargest(1), 1), (down, effect.nsmallest(1), -1)
    parts = [
        f"{verb} {asset} by {points(change)}"
        for verb, top, side in ends
        for asset, change in top.items()
        if side * change >= VISIBLE
    ]
    return joined(parts) if parts else ""


def _of_prior(portfolio: Portfolio) -> np.ndarray:
    """The weights under the prior's own mean and risk; NaN if none exist."""
    arrays = portfolio.arrays
    prior = Moments(arrays.prior_mean, arrays.prior_covariance)
    try:
        with collected_notices():
            return among_chosen(portfolio).under(prior).solution.weights
    except InputError:
        return np.full(len(arrays.assets), np.nan)
