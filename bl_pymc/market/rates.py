"""The risk-free rate."""

from typing import Any

from bl_pymc import labels
from bl_pymc.errors import InputError


def annual_rate(risk_free: Any) -> float:
    rate = labels.number(risk_free, "risk_free")
    if abs(rate) >= 1:
        raise InputError(f"risk_free is {rate:g}, or {rate:.0%} a year. Write 4% as 0.04.")
    return rate
