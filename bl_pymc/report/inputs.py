"""The last section of a page about a problem: what went in."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.problem import Problem
from bl_pymc.problem.describe import prior_in_words
from bl_pymc.report.page import Block, Facts, PageTable
from bl_pymc.report.text import counted, decimal, percent, share, shortened

MOST_CORRELATIONS = 15  # a larger matrix is not read, only scrolled past


def scope(problem: Problem) -> str:
    date = problem.provenance.get("last_date")
    return counted(len(problem.assets), "asset") + (f", as of {date}" if date else "")


def units(problem: Problem) -> str:
    text = "Returns are in excess of the risk-free rate, and per year unless marked."
    if (year := problem.periods_per_year) != 1:
        text += (
            f" The model works per {problem.unit}: means and their uncertainty are multiplied by "
            f"{year:g}, and volatilities by √{year:g}."
        )
    return text


def describe_inputs(problem: Problem, weight_settings: Mapping[str, Any]) -> Iterator[Block]:
    arrays, year = problem.arrays, problem.periods_per_year
    volatility = np.sqrt(np.diag(arrays.covariance))
    table = {
        "volatility": volatility * np.sqrt(year),
        "prior mean": arrays.prior_mean * year,
        "prior sd": np.sqrt(np.diag(arrays.prior_covariance)) * year,
    }
    if arrays.market_weights is not None:
        table["prior weight"] = arrays.market_weights
    for name, signal in {"features": arrays.features, "macro": arrays.macro}.items():
        if signal is not None:
            table[f"{name} forecast"] = signal.mean * year
            table[f"{name} sd"] = np.sqrt(np.diag(signal.covariance)) * year
    frame = pd.DataFrame(table, problem.assets)
    yield PageTable.of(
        frame, "The assets' returns and risks are per year.", {"prior weight": share}
    )
    if 1 < len(volatility) <= MOST_CORRELATIONS:
        correlation = problem.covariance / np.outer(volatility, volatility)
        yield PageTable.of(
            correlation.rename(columns=shortened), "Correlations", decimal, folded=True
        )

    basics = {
        "time unit": problem.unit,
        "risk-free rate": f"{percent(arrays.risk_free)} a year",
        "risk aversion": arrays.risk_aversion,
        "prior mean": prior_in_words(arrays, problem.provenance),
        "prior covariance": "given" if arrays.tau is None else f"τΣ, with τ = {arrays.tau:.4g}",
    }
    yield Facts.of("Problem", basics)
    apart = ("notes", "view_notes", "named")
    history = {key: value for key, value in problem.provenance.items() if key not in apart}
    if estimation := history | history.pop("settings", {}):
        yield Facts.of("Estimation", {k: v for k, v in estimation.items() if k != "settings"})
    yield Facts.of("Optimiser", {"objective": "sharpe", "risk": "predictive", **weight_settings})
