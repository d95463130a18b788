"""Simulation-based calibration (Talts et al. 2018): a check that needs no reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from scipy import stats

from bl_pymc import labels
from bl_pymc.checks.sources import simulated_records
from bl_pymc.errors import InputError
from bl_pymc.inference.draws import pooled
from bl_pymc.inference.sampling import build, run_nuts
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.networks.sources import record_alone
from bl_pymc.problem import Problem
from bl_pymc.variant import Variant, resolve
from bl_pymc.zoo import Options

# For a few hundred draws, compiling would cost more than it saves.
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)
ALPHA = 0.01
BINS = 10
KEPT, THINNING = 99, 5  # 100 possible ranks, from draws far enough apart to be independent


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """`ranks` has a row per simulation: each true value's rank, 0 to 99, among its draws."""

    ranks: pd.DataFrame
    divergences: int

    @property
    def p_values(self) -> pd.Series:
        """Pearson's χ² test that each quantity's ranks are uniform over 10 bins."""
        binned = self.ranks * BINS // (KEPT + 1)
        return binned.apply(lambda bins: stats.chisquare(np.bincount(bins, minlength=BINS)).pvalue)

    @property
    def ok(self) -> bool:
        """Whether no test rejects, at 1% over all quantities together (Bonferroni)."""
        return bool(self.p_values.min() >= ALPHA / self.ranks.shape[1])

    def __repr__(self) -> str:
        p, (simulations, tests) = self.p_values, self.ranks.shape
        return (
            f"{'Calibrated' if self.ok else 'Not calibrated'}: over {simulations} simulations, "
            f"the least p-value is {p.min():.2g}, at {p.idxmin()} (limit {ALPHA / tests:.2g}); "
            f"{self.divergences} divergences."
        )


def calibrate(
    problem: Problem,
    model: str = "fiv",
    *,
    simulations: int = 200,
    seed: int = 0,
    truth: Options | None = None,
    **options: Unpack[Options],
) -> Calibration:
    """Simulate from the explicit network, refit by NUTS, and rank the truth among the draws.

    If the sampler and the model are right, the ranks are uniform. The problem gives the priors
    and the shapes; its own q and f are not used. `fiv` is joint here unless you say otherwise,
    as a cut posterior is no Bayesian update and is not calibrated. `truth` changes options in the
    simulating model alone, to see what a wrong model looks like. With a log, the sources' records
    are simulated, and their traits are ranked.
    """
    if model == "fiv":
        options.setdefault("feedback", True)
    fitted = resolve(model, problem, **options)
    if fitted.name in ("classical", "fiv-t") or options.get("learn_features"):
        raise InputError(
            "Calibration simulates data from the prior, which classical (flat), fiv-t (no "
            "likelihood) and learn_features (two priors on θ) cannot do."
        )
    if fitted.views and fitted.views.side is not None:
        raise InputError(
            "Calibration simulates each view's q, which an inequality does not state. Use validate."
        )
    true_options = options | (truth or {})
    if model == "fiv":
        true_options["feedback"] = True
    count, rng = labels.count(simulations, "simulations", 5 * BINS), np.random.default_rng(seed)
    true = resolve(model, problem, **true_options)
    if fitted.crowd:
        network = record_alone(fitted)
        worlds = simulated_records(fitted, true, count, rng, INTERPRETED)
    else:
        network = build(fitted)
        worlds = _simulated(build(true, True).model, network.model, count, rng)

    ranks, divergences = [], 0
    for latent, data in worlds:
        pm.set_data(data, network.model)
        trace = run_nuts(network, Sampler(rng.integers(2**32), KEPT * THINNING, 300, chains=1))
        divergences += int(trace["sample_stats"]["diverging"].sum())
        draws = trace["posterior"].to_dataset()
        together = {n: np.r_[x[None], pooled(draws, n)[::THINNING]] for n, x in latent.items()}
        quantities = _quantities(fitted, together, data)
        ranks.append({name: int((x[1:] < x[0]).sum()) for name, x in quantities.items()})
    return Calibration(pd.DataFrame(ranks), divergences)


def _simulated(
    generator: pm.Model, fitted: pm.Model, count: int, rng: np.random.Generator
) -> Iterator[tuple[dict[str, Array], dict[str, Array]]]:
    """Latent values drawn from the prior, each with the data that `fitted` then takes."""
    observed = [node.name for node in generator.observed_RVs]
    free = {n.name for n in generator.unobserved_RVs} & {n.name for n in fitted.unobserved_RVs}
    latent = [n for n in ("theta", "q", "omega", "tau", "source_sd", "source_bias") if n in free]
    nodes = [generator[name] for name in latent + observed]
    for values in zip(*pm.draw(nodes, count, random_seed=rng, mode=INTERPRETED), strict=True):
        world = dict(zip(latent + observed, values, strict=True))
        yield {n: world[n] for n in latent}, {f"{n}_value": world[n] for n in observed}


def _quantities(variant: Variant, draws: dict[str, Array], data: dict[str, Array]) -> dict:
    """Each latent entry, and θ's misfit to the data, which exposes a model that ignores them."""
    quantities = {}
    for name, values in draws.items():
        for index in np.ndindex(values.shape[1:]):
            if sorted(index) == list(index):  # one triangle of a matrix
                title = f"{name}[{', '.join(map(str, index))}]" if index else name
                quantities[title] = values[(slice(None), *index)]
    for name in ("q", "f", "f_asset"):
        if f"{name}_value" in data and name not in draws:
            on_views = name == "q" or (name == "f" and variant.view_signal)
            fitted = draws["theta"]
            if on_views and variant.views:
                fitted = variant.views.gamma * fitted @ variant.views.P.T
            quantities[f"misfit to {name}"] = ((fitted - data[f"{name}_value"]) ** 2).sum(axis=1)
    return quantities
