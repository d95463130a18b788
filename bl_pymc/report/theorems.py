"""The page of `bl-pymc theorems`: each result's statement, verdict and plots."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from bl_pymc.checks.theorems.claims import Trial
from bl_pymc.checks.theorems.example import EXAMPLE, LARGE
from bl_pymc.checks.theorems.findings import FORMS, Finding
from bl_pymc.checks.theorems.laws import Law, MeanLaw, StudentLaw
from bl_pymc.checks.theorems.runs import LOG_SD
from bl_pymc.errors import listing
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.report import canvas
from bl_pymc.report.page import Block, Facts, Notes, Page, PageTable, Plot, Tiles, Verdict

COLOURS = {"printed": canvas.ORANGE, "corrected": canvas.BLUE}
BINS = 60
NOTATION = (
    "There are m assets. Their mean return θ has the prior N(θ₀, Σ₀), and the next return r is "
    "N(θ, Σ). The views q, on the portfolios P, have errors of covariance Ω. The features F "
    "forecast θ by αᶠ + Fβᶠ, or the views by α + Fβ, with errors of covariance Ωᶠ. "
    "M-BL, SLP-BL and FIV-BL are the models mixed, slp and fiv."
)


def theorems_page(findings: Sequence[Finding], sampler: Sampler) -> Page:
    page = Page(
        "The paper's results, against NUTS",
        "Lin, Hu, Chiou and Lin (2025), Latent Variable Estimation in Bayesian Black-Litterman "
        "Models",
        overall(findings),
    )
    table = overview(findings).set_index(["result", "claim", "verdict"])
    caption = "z is a statement's largest gap from the draws, in Monte Carlo standard errors."
    page.add("Overview", [PageTable.of(table, caption, str), NOTATION])
    for finding in findings:
        page.add(finding.result.name, _section(finding))
    page.add("Method", _method(findings[0].limit, sampler))
    return page


def overall(findings: Sequence[Finding]) -> Verdict:
    details = []
    if unsettled := [each.result.name for each in findings if each.failures]:
        details.append(
            f"A run for {listing(unsettled)} failed its diagnostics, and so proves nothing. "
            "Try more --draws."
        )
    if wrong := [each.result.name for each in findings if not each.holds("corrected")]:
        details.append(f"The draws contradict what we hold to be right in {listing(wrong)}.")
    if details:
        return Verdict("bad", "FAILED: not every result is confirmed.", details)
    errata = [each.result.name for each in findings if not each.holds("printed")]
    return Verdict(
        "good",
        f"{len(findings) - len(errata)} of {len(findings)} results hold as printed.",
        [f"These hold only as corrected: {listing(errata, len(errata))}."] * bool(errata),
    )


def overview(findings: Sequence[Finding]) -> pd.DataFrame:
    return pd.DataFrame(
        {"result": each.result.name, "claim": each.result.claim, "verdict": each.verdict}
        | {f"z as {form}": f"{each.z(form):,.1f}" for form in FORMS}
        for each in findings
    )


def _section(finding: Finding) -> Iterator[Block]:
    result = finding.result
    yield f"{result.claim}. {result.statement}"
    if result.correction:
        yield f"Correction. {result.correction}"
    tiles = []
    for form in FORMS if result.correction else FORMS[:1]:
        verdict = "not settled" if finding.failures else "holds" if finding.holds(form) else "fails"
        gap = f"{finding.z(form):,.1f}"
        tiles += [(f"As {form}", verdict), (f"Its largest z (limit {finding.limit:.1f})", gap)]
    yield Tiles(tiles)
    if finding.failures:
        yield Notes(finding.failures)
    for i, trial in enumerate(finding.trials):
        yield Plot(_plot(trial, finding.rows[finding.rows["trial"] == i]), f"{trial.title}.")


def _method(limit: float, sampler: Sampler) -> Iterator[Block]:
    m, k = len(EXAMPLE.Sigma), len(EXAMPLE.P)
    yield (
        "NUTS moves every node of a figure under its own density, with nothing integrated out. "
        "The paper's formulas are worked out apart from it, in NumPy. A normal law is tested by "
        "its means, variances and covariances, and by the probability below five quantiles of each "
        "variable; a Student-t law by such probabilities, its Mahalanobis radius included. "
        f"A statement holds if every gap is within {limit:.1f} Monte Carlo errors, which right "
        "statements all pass 999 times in 1000."
    )
    yield (
        "In each plot, the left panel shows the variable that is furthest from a statement, and "
        "the right one every statistic's gap. The shaded band is the limit."
    )
    yield Notes(
        [
            f"The example is made up. It has m = {m} assets, and {k} views or else {m}. Agreement "
            "on one example is evidence and no proof, whereas one disagreement refutes.",
            f"A limit is taken by multiplying a covariance or dividing it by {LARGE:,.0f}. Where Ω "
            f"is latent, each view's sd is log-normal, and its log has an sd of {LOG_SD:g}.",
            "Remark 3.6 only defines a term, so there is nothing in it to check.",
        ]
    )
    yield Facts.of("Sampler", vars(sampler))


@canvas.styled
def _plot(trial: Trial, rows: pd.DataFrame) -> Figure:
    laws = {form: law for form in FORMS if (law := getattr(trial, form))}
    labels = {form: f"as {form}" for form in FORMS}
    if trial.printed is trial.corrected:
        laws, labels = {"corrected": laws["corrected"]}, {"corrected": "as stated"}
    gaps = rows["z"].abs().groupby(rows["variable"]).max()[trial.draws.names]
    i = int(gaps.argmax())
    x, name = trial.draws.values[..., i].ravel(), trial.draws.names[i]

    figure, (left, right) = canvas.panels(1.5, columns=2, gap=(0.9, 0))
    is_mean = all(isinstance(law, MeanLaw) for law in laws.values())
    (_running_mean if is_mean else _histogram)(left, x, name, i, laws, labels)
    canvas.legend(left)
    for form in laws:
        z = rows.loc[rows["form"] == form, "z"].to_numpy()
        right.scatter(np.arange(len(z)) + 1, z, 9, COLOURS[form], linewidths=0, zorder=3)
    _gap_axes(right, rows["limit"].iloc[0], rows["z"].abs().max())
    return figure


def _histogram(
    ax: Axes, x: Array, name: str, i: int, laws: dict[str, Law], labels: dict[str, str]
) -> None:
    in_tails = any(isinstance(law, StudentLaw) for law in laws.values())
    reach = max(np.quantile(np.abs(x - np.median(x)), 0.995 if in_tails else 0.998), 0.01)
    edges = np.median(x) + np.linspace(-reach, reach, BINS // 2 if in_tails else BINS)
    heights = np.histogram(x, edges)[0] / len(x) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=canvas.PALE, label="NUTS")
    grid = np.linspace(edges[0], edges[-1], 200)
    for form, law in laws.items():
        style: dict[str, Any] = {"color": COLOURS[form], "linewidth": 1.4, "label": labels[form]}
        if abs(law.mean[i] - np.median(x)) > reach:
            style["label"] += f": about {law.mean[i]:,.0%}"
            ax.plot([], [], **style)
        elif (density := law.density(i, grid)) is None:
            ax.axvline(law.mean[i], **style)
        else:
            ax.plot(grid, density, **style)
    ax.set(xlim=edges[[0, -1]], xlabel=name, ylabel="log density" if in_tails else "density")
    if in_tails:
        ax.set_yscale("log")
    ax.yaxis.set_major_locator(NullLocator())
    ax.yaxis.set_minor_locator(NullLocator())
    canvas.percent_ticks(ax.xaxis, 6)


def _running_mean(
    ax: Axes, x: Array, name: str, i: int, laws: dict[str, Law], labels: dict[str, str]
) -> None:
    counts = np.unique(np.linspace(len(x) // 50 + 1, len(x), 200).astype(int))
    ax.plot(counts, x.cumsum()[counts - 1] / counts, color=canvas.GREY, linewidth=1, label="NUTS")
    for form, law in laws.items():
        ax.axhline(law.mean[i], color=COLOURS[form], linewidth=1.4, label=labels[form])
    ax.set(xlabel=f"draws averaged, for the mean of {name}")
    ax.margins(y=0.3)


def _gap_axes(ax: Axes, limit: float, largest: float) -> None:
    """Linear within the limit, and logarithmic beyond."""
    ax.axhspan(-limit, limit, color=canvas.RULE, linewidth=0)
    ax.set_yscale("symlog", linthresh=limit, linscale=max(1, np.log10(largest + 1) / 2))
    top = 2 * max(limit, largest if np.isfinite(largest) else 0)
    ticks = [3] if top < 20 else [round(limit), max(20, 10 ** int(np.log10(top)))]
    ax.set(ylim=(-top, top), yticks=[0, *ticks, *np.negative(ticks)], xticks=[])
    ax.set(xlabel="the statistics, in turn", ylabel="z")
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.yaxis.set_minor_locator(NullLocator())
