"""Simulation-based calibration of the sources' network, on records shaped like a log's own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from bl_pymc.inference.sources import COLUMNS
from bl_pymc.labels import Array
from bl_pymc.networks.source_priors import guess_data
from bl_pymc.networks.sources import record_alone
from bl_pymc.variant import Variant

LATENT = (*COLUMNS.values(), "active_sd")


def simulated_records(
    fitted: Variant, truth: Variant, count: int, rng: np.random.Generator, mode: Any
) -> Iterator[tuple[dict[str, Array], dict[str, Array]]]:
    """Traits drawn from the prior, each with the data that `record_alone` then takes."""
    generator, crowd = record_alone(truth, centered=True).model, fitted.crowd
    assert crowd is not None
    figures = [node.name for node in generator.observed_RVs]
    nodes = [generator[name] for name in (*LATENT, *figures)]
    root = np.linalg.cholesky(crowd.record.slope_covariance)
    for values in zip(*pm.draw(nodes, count, random_seed=rng, mode=mode), strict=True):
        seen = dict(zip(figures, values[len(LATENT) :], strict=True))
        record = replace(crowd.record, **seen | {"slope": root @ seen["slope"]})
        data = {f"{name}_value": value for name, value in seen.items()}
        data |= guess_data(replace(crowd, record=record).guess)
        yield dict(zip(LATENT, values, strict=False)), data
