"""Simulation-based calibration (Talts et al. 2018): a check that needs no reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from scipy import stats

from bl_pymc import labels
from bl_pymc.errors import InputError, listing
from bl_pymc.inference.draws import pooled
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.nuts import Nuts
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.omega.nodes import flat_nodes
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo import Model, lookup, resolve
from bl_pymc.zoo.usual import instead_of_blb, usual_model

# For a few hundred draws, compiling would cost more than it saves.
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)
ALPHA = 0.01
BINS = 10
KEPT, THINNING = 99, 5  # 100 possible ranks, from draws far enough apart to be independent


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `calibrate`. Print it for the verdict.

    Attributes
    ----------
    ranks : DataFrame
        A row for each simulation, with each true value's rank, from 0 to 99, among its draws.
    divergences : int
        The number of divergences in all the fits together.
    """

    ranks: pd.DataFrame
    divergences: int

    @property
    def p_values(self) -> pd.Series:
        """Each quantity's p-value in Pearson's χ² test that its ranks are uniform over 10 bins."""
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
    model: str | Model | None = None,
    *,
    simulations: int = 200,
    seed: int = 0,
    truth: Options | None = None,
    **options: Unpack[Options],
) -> Calibration:
    """Test a model and its sampler on simulated data, by simulation-based calibration.

    Use it where there is no closed form to `validate` against. Each simulation draws true values
    and data from the network, refits by NUTS, and ranks the truth among the draws. If the sampler
    and the model are right, the ranks are uniform.

    With a log of views, the sources' records are simulated and their parameters are ranked. In a
    `Model` of your own, every observed node is simulated and every free node is ranked.

    Parameters
    ----------
    problem : Problem
        It supplies the priors and the shapes. The values of its views and forecasts are not used.
    model : str or Model, optional
        By default it is the one that `fit` would choose. `fiv` is joint here unless you say
        otherwise, since a cut posterior is not a Bayesian update and is not calibrated.
    simulations : int, default 200
        How many data sets to simulate and fit. It must be at least 50.
    seed : int, default 0
        The seed of the simulations and the fits.
    truth : dict, optional
        Options for the simulating model alone, to show what a wrong model looks like.
    **options
        The model's options, as in `fit`.

    Returns
    -------
    Calibration
        The ranks, their `p_values`, and the verdict `ok`.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> bl.calibrate(problem, "blb", simulations=50).ok
    True
    """
    model = model or _usual_model(problem, options | (truth or {}))
    usual: Any = lookup(model).calibration_options
    fitted = resolve(model, problem, **usual | options)
    generator = resolve(model, problem, **options | (truth or {}) | usual).generator()
    _require_generative(generator)
    count, rng = labels.count(simulations, "simulations", 5 * BINS), np.random.default_rng(seed)
    network = fitted.network()
    if (net := fitted.internals(network)) is None:
        network = _with_settable_observations(network)
    ranked = fitted.ranked_latents or dict.fromkeys(["theta", *(v.name for v in network.free_RVs)])
    latent = [n for n in ranked if all(n in _latents(each) for each in (generator, network))]

    ranks, divergences = [], 0
    for values, observed in _simulated(generator, latent, count, rng):
        for name, value in observed.items():
            network.rvs_to_values[network[name]].set_value(value)
        pm.set_data(fitted.data_given(observed), network)
        sampler = Sampler(rng.integers(2**32), KEPT * THINNING, 300, chains=1)
        trace = Nuts(net or network).run(sampler)[0]
        divergences += int(trace["sample_stats"]["diverging"].sum())
        draws = trace["posterior"].to_dataset()
        together = {n: np.r_[x[None], pooled(draws, n)[::THINNING]] for n, x in values.items()}
        quantities = _entries(together) | fitted.misfits(together, observed)
        ranks.append({name: _rank(x[0], x[1:], rng) for name, x in quantities.items()})
    return Calibration(pd.DataFrame(ranks), divergences)


def _rank(truth: float, draws: np.ndarray, rng: np.random.Generator) -> int:
    """Ties, which a discrete node has, are broken at random."""
    tied = np.isclose(draws, truth, rtol=1e-12, atol=0)
    below = int((draws[~tied] < truth).sum())
    return below + int(rng.integers(tied.sum() + 1)) if tied.any() else below


def _usual_model(problem: Problem, options: Options) -> str:
    """That of `fit`, unless only `fiv` can simulate these views, as with bounds or certainties."""
    model, arrays = usual_model(problem, options), problem.arrays
    if arrays.views and lookup(model).takes_views and (arrays.features or arrays.macro):
        bound = resolve(model, problem, **options)
        try:
            bound.generator()
        except InputError:
            return instead_of_blb(
                "fiv", "blb cannot simulate these views. To check blb, use validate"
            )
    return model


def _latents(model: pm.Model) -> list[str]:
    return [node.name for node in model.unobserved_RVs]


def _require_generative(model: pm.Model) -> None:
    if unseen := [node.name for node in model.potentials + flat_nodes(model)]:
        raise InputError(
            f"Calibration simulates data from the prior, and no forward draw honours "
            f"{listing(unseen)}. Use validate."
        )


def _with_settable_observations(model: pm.Model) -> pm.Model:
    """A copy in which each observed node has data of its own."""
    values = evaluate([model.rvs_to_values[node] for node in model.observed_RVs], {})
    model = model.copy()
    for node, value in zip(model.observed_RVs, values, strict=True):
        data = pytensor.shared(np.asarray(value, node.dtype), shape=node.type.shape)
        model.rvs_to_values[node], model.values_to_rvs[data] = data, node
    return model


def _simulated(
    generator: pm.Model, latent: list[str], count: int, rng: np.random.Generator
) -> Iterator[tuple[dict[str, Array], dict[str, Array]]]:
    """Latent values drawn from the prior, each with the observations that followed."""
    observed = [node.name for node in generator.observed_RVs]
    nodes = [generator[name] for name in latent + observed]
    for values in zip(*pm.draw(nodes, count, random_seed=rng, mode=INTERPRETED), strict=True):
        world = dict(zip(latent + observed, values, strict=True))
        yield {n: world[n] for n in latent}, {n: world[n] for n in observed}


def _entries(draws: dict[str, Array]) -> dict[str, Array]:
    """Each entry that varies. Of a symmetric matrix, one triangle."""
    entries = {}
    for name, values in draws.items():
        is_symmetric = values.ndim == 3 and values.shape[1] == values.shape[2]
        is_symmetric = is_symmetric and np.allclose(values, values.mT, atol=0)
        for index in np.ndindex(values.shape[1:]):
            entry = values[(slice(None), *index)]
            if np.ptp(entry) > 0 and not (is_symmetric and index[0] > index[1]):
                entries[f"{name}[{', '.join(map(str, index))}]" if index else name] = entry
    return entries
