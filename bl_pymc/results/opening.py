"""The lines with which a printed posterior opens."""

from collections.abc import Mapping
from typing import Any

from bl_pymc.zoo import Model


def opening(model: Model, settings: Mapping[str, Any]) -> list[str]:
    omega = f", Ω ~ {model.variant.omega_prior}" if model.states_omega else ""
    return [f"Posterior of {model.label} ({settings['method']}){omega}"]
