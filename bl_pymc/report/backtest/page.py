"""The report of a backtest."""

from collections.abc import Iterator

import pandas as pd

from bl_pymc.report import scorecard
from bl_pymc.report.backtest import plots
from bl_pymc.report.page import Block, Facts, Notes, Page, PageTable, Plot, Verdict
from bl_pymc.report.text import counted, decimal, percent, share, whole
from bl_pymc.walkforward.metrics import COVERAGES
from bl_pymc.walkforward.remarks import HINDSIGHT
from bl_pymc.walkforward.results import KEYS, Backtest
from bl_pymc.walkforward.strategies import BASELINES, INDEX

METRICS = {
    "cumulative_return": "cumulative return",
    "cagr": "growth per year",
    "sharpe": "Sharpe ratio",
    "max_drawdown": "largest drawdown",
    "volatility": "volatility per year",
    "turnover": "turnover per rebalance",
    "traded": "traded per rebalance",
}
SCORES = {
    "volatility_ratio": "realised / forecast volatility",
    "var_breaches": "99% VaR breached",
    "r2_features": "R² of f",
    "r2": "R² of the mean",
}
MOST_ALLOCATIONS = 4


def backtest_page(backtest: Backtest) -> Page:
    settings, window = backtest.settings, plots.chosen_window(backtest)
    costs = f"costs of {settings['cost_bps']:g} bps" if settings["cost_bps"] else "no costs"
    subtitle = (
        f"{settings['start']} to {settings['end']}. "
        f"{counted(backtest.weights['asset'].nunique(), 'asset')}, "
        f"{counted(backtest.weights['date'].nunique(), 'rebalance')}, {costs}"
        + f", trading {counted(settings['lag'], 'period')} late" * bool(settings["lag"])
        + "."
    )
    page = Page(
        "Walk-forward backtest", subtitle, _verdict(backtest, window), backtest._assumptions
    )
    page.add("Performance", _performance(backtest))
    page.add("Were the forecasts true?", _scores(backtest, window))
    if log := backtest._log:
        portfolio = f"the last portfolio of {log.strategy or 'a model that takes the views'}"
        table = backtest.scorecard.set_index("source")
        page.add("Scorecard", scorecard.section(log.card, table, portfolio))
    page.add("Weights", _weights(backtest, window))
    page.add("Sampling error", _sampling_error(backtest, window))
    if backtest.turnover["turnover"].notna().any():
        caption = f"Half the sum of the changes in weights, at window {window}."
        page.add("Turnover", [Plot(plots.plot_turnover(backtest), caption)])
    page.add("Calibration", _calibration(backtest))
    page.add("Exceptions", _exceptions(backtest))
    apart = ("estimation", "named", "prior_used_by")
    run = {key: value for key, value in settings.items() if key not in apart}
    page.add("Settings", [Facts.of("Run", run), Facts.of("Estimation", settings["estimation"])])
    return page


def _verdict(backtest: Backtest, window: int) -> Verdict:
    """The first strategy against the baselines, claiming no more than the intervals allow."""
    name, table = _ordered(backtest)[0], backtest.intervals
    rows = table[(table["strategy"] == name) & (table["window"] == window)]
    own, rivals = rows.iloc[0], rows.iloc[1:]
    headline = (
        f"At window {window}, {name} has a Sharpe ratio of {decimal(own['sharpe'])} "
        f"(90% interval {decimal(own['low'])} to {decimal(own['high'])})."
    )
    ahead, behind = rivals["low"] > 0, rivals["high"] < 0
    findings = {
        "Ahead, by more than sampling error, of": ahead,
        "Behind, by more than sampling error:": behind,
        "Within sampling error of": ~(ahead | behind) & rivals["low"].notna(),
    }
    details = [
        f"{finding} {', '.join(rivals['versus'][found])}."
        for finding, found in findings.items()
        if found.any()
    ]
    details += [note for note in backtest.notes if note.startswith(HINDSIGHT)]
    if failures := len(backtest.diagnostics):
        warning = f"Do not trust this backtest: diagnostics failed in {counted(failures, 'fit')}."
        return Verdict("bad", warning, [headline, *details])
    return Verdict("plain", headline, details)


def _ordered(backtest: Backtest) -> list[str]:
    """The strategies, with the baselines last."""
    names = backtest.settings["strategies"]
    return sorted(names, key=lambda name: (name == INDEX, name in BASELINES))


def _performance(backtest: Backtest) -> Iterator[Block]:
    meaning = "the number of returns behind each estimate"
    if backtest.settings["preset"] == "adaptive":
        meaning = "the fewest returns that an asset needs; the estimates use all its history"
    table = (
        backtest.metrics.sort_values("window", kind="stable")
        .set_index(KEYS)
        .rename(columns=METRICS)
    )
    yield PageTable.of(
        table,
        "Total returns after costs. The Sharpe ratio is annualised, on excess returns. "
        "Turnover is half the change in weights from one rebalance to the next. Traded is all "
        "purchases and sales, those that undo drift included, and is what costs are charged on. "
        f"A window is {meaning}.",
        dict.fromkeys(METRICS.values(), share) | {METRICS["sharpe"]: decimal},
    )
    if notes := [note for note in backtest.notes if not note.startswith(HINDSIGHT)]:
        yield Notes(notes)
    for window in backtest.settings["windows"]:
        yield Plot(plots.plot_wealth(backtest, window), f"Cumulative return at window {window}.")


def _scores(backtest: Backtest, window: int) -> Iterator[Block]:
    if backtest.scores.empty:
        return
    yield PageTable.of(
        backtest.scores.set_index(KEYS).rename(columns=SCORES),
        "Each forecast is judged on the periods until the next rebalance. Risk is judged on the "
        "least risky long-only portfolio, which seeks out the errors in Σ: a true forecast has a "
        "ratio of 1, and 1% of breaches. R² is the share of the prior's squared error that a "
        "forecast removed. Returns are nearly all noise, so +0.1% is a real gain, and below zero "
        "the prior was better.",
        {SCORES["volatility_ratio"]: decimal, SCORES["r2"]: lambda x: percent(x, 3)},
    )
    if (backtest.scores["window"] == window).any():
        yield Plot(plots.plot_scores(backtest), f"The scores over time, at window {window}.")


def _weights(backtest: Backtest, window: int) -> Iterator[Block]:
    table = backtest.weights[backtest.weights["window"] == window]
    names = [name for name in _ordered(backtest) if (table["strategy"] == name).any()]
    if not names:
        return
    telling = [name for name in names if name not in BASELINES or name == "markowitz"]
    for name in (telling or names)[:MOST_ALLOCATIONS]:
        caption = f"Target weights of {name}, at window {window}."
        yield Plot(plots.plot_allocation(backtest, name), caption)
    last = table[table["date"] == table["date"].max()]
    weights = last.pivot(index="asset", columns="strategy", values="weight").reindex(columns=names)
    caption = f"The last weights, from {last['date'].iloc[0]:%Y-%m-%d}"
    yield PageTable.of(weights.sort_values(names[0], ascending=False), caption, share, folded=True)


def _sampling_error(backtest: Backtest, window: int) -> Iterator[Block]:
    yield Plot(
        plots.plot_sharpe(backtest),
        f"Block bootstrap, at window {window}. Strategies rise and fall together, so their "
        "differences are known far better than these overlapping intervals suggest.",
    )
    table = backtest.intervals.query("versus != ''")
    if len(others := table[~table["strategy"].isin([*BASELINES, INDEX])]):
        table = others
    if len(table):
        names = {"sharpe": "difference", "low": "5%", "high": "95%"}
        frame = table.set_index([*KEYS, "versus"]).rename(columns=names)
        yield PageTable.of(
            frame, "Sharpe ratio minus the baseline's, on paired resamples.", decimal
        )


def _calibration(backtest: Backtest) -> Iterator[Block]:
    if backtest.calibration.empty:
        return
    names = {f"coverage_{level}": f"inside {level}%" for level in COVERAGES}
    table = backtest.calibration.set_index(KEYS).rename(columns=names | {"log_score": "log score"})
    yield PageTable.of(
        table,
        "How often each period's return fell inside its forecast's central interval, and the mean "
        "log predictive density, which is better higher.",
        dict.fromkeys(table, share) | {"log score": lambda x: decimal(x, 3), "observations": whole},
    )


def _exceptions(backtest: Backtest) -> Iterator[Block]:
    events = {
        "when a strategy could not act as it would have": backtest.fallbacks,
        "when NUTS failed its diagnostics, and its weights were still used": backtest.diagnostics,
    }
    for when, table in events.items():
        if len(table):
            dated = table.assign(date=pd.to_datetime(table["date"]).dt.strftime("%Y-%m-%d"))
            rows = dated.astype(str).to_numpy().tolist()
            yield PageTable(
                f"{counted(len(rows), 'time')} {when}", list(table), rows, 4, folded=True
            )
