"""A problem in words: the priors in force, with their time units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import counted
from bl_pymc.omega import OmegaPrior
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import NO_CONFIDENCE

PRIORS = {
    "inverse-variance": "the equilibrium of inverse-variance weights",
    "equal": "the equilibrium of equal weights",
    "caps": "the equilibrium of market caps",
    "benchmark": "the equilibrium of the benchmark",
    "holdings": "the equilibrium of the holdings",
    "assumptions": "the assumptions' expected returns",
    "flat": "one flat mean for all assets",
    "history": "the window's mean return",
}


def time_unit(periods_per_year: float) -> str:
    names = {1: "year", 4: "quarter", 12: "month", 52: "week", 252: "day", 365: "day"}
    return names.get(round(periods_per_year), f"1/{periods_per_year:g} year")


def prior_name(provenance: Mapping[str, Any]) -> str | None:
    """A key of `PRIORS`, or None where the numbers were given outright."""
    return provenance.get("settings", provenance).get("prior")


def prior_in_words(arrays: Arrays, provenance: Mapping[str, Any]) -> str:
    if name := prior_name(provenance):
        return PRIORS[name]
    return "the mean that was given" if arrays.market_weights is None else PRIORS["caps"]


def describe(arrays: Arrays, omega: OmegaPrior | None, provenance: Mapping[str, Any]) -> str:
    year, unit = arrays.periods_per_year, time_unit(arrays.periods_per_year)
    spread = "Σ₀ was given" if arrays.tau is None else f"Σ₀ = {arrays.tau:.4g} Σ"
    centre = f"θ₀ is {prior_in_words(arrays, provenance)}"
    table = {
        "prior mean": arrays.prior_mean * year,
        "prior sd": np.sqrt(np.diag(arrays.prior_covariance)) * year,
        "volatility": np.sqrt(np.diag(arrays.covariance) * year),
    }
    for name, signal in {"features": arrays.features, "macro": arrays.macro}.items():
        if signal is not None:
            table[name] = signal.mean * year
    lines = [
        f"Problem: {counted(len(arrays.assets), 'asset')}, in excess returns per {unit}",
        *_estimator(provenance),
        f"  mean returns θ ~ N(θ₀, Σ₀): {centre}, and {spread}",
        *(
            [f"  returns r | θ ~ Student-t, ν = {arrays.returns_nu:.1f}"]
            if arrays.returns_nu
            else []
        ),
        f"  risk aversion {arrays.risk_aversion:g}, risk-free rate {arrays.risk_free:.2%} a year",
        f"  the views' error covariance Ω: {omega or _default_omega(arrays)}",
        *(f"  note: {note}" for note in provenance.get("notes", ())),
        "",
        _annual(pd.DataFrame(table, arrays.assets)),
    ]
    if (views := arrays.views) is not None:
        variance = views.omega if views.omega.ndim == 1 else np.diag(views.omega)
        ignored = variance >= NO_CONFIDENCE / 2 * views.prior_variance(arrays.prior_covariance)
        table = {"prior": views.P @ arrays.prior_mean * year}
        if views.side is not None:
            table["is"] = np.array(["=", ">=", "<="])[views.side.astype(int)]
        if views.q is not None:
            table["view"] = views.level * year
        table["sd"] = np.where(ignored, np.inf, np.sqrt(variance) * year)
        lines += ["", _annual(pd.DataFrame(table, views.names))]
    return "\n".join(lines)


def _estimator(provenance: Mapping[str, Any]) -> list[str]:
    if "preset" not in provenance:
        return []
    preset = "rolling" if provenance["preset"] == "default" else provenance["preset"]
    horizon = provenance["settings"].get("horizon")
    return [
        f"  estimated by the {preset} preset, {provenance['first_date']} to "
        f"{provenance['last_date']}" + (f", Σ for the next {horizon} periods" if horizon else "")
    ]


def _default_omega(arrays: Arrays) -> str:
    if (record := arrays.record) is None:
        return "the default of whichever model is fitted"
    if record.is_short:
        return "as stated, since the log is too short to learn from"
    views, sources = round(record.views.sum()), len(record.names)
    return f"learnt from a log of {counted(views, 'view')} by {counted(sources, 'source')}"


def _annual(table: pd.DataFrame) -> str:
    return table.rename_axis(columns="per year").to_string(
        float_format="{:.2%}".format, max_rows=20
    )
