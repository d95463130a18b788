"""The model that learns from a log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.omega import Sources
from bl_pymc.omega.fixed import FixedPrior
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.draws import Draws, nested_r_hat
from bl_pymc.reference.evidence import LogEvidence
from bl_pymc.reference.gaussian import Moments
from bl_pymc.views.aligned import ViewArrays
from bl_pymc.zoo.diagram import OMEGA, THETA, VIEWS, Diagram
from bl_pymc.zoo.figure import Figure
from bl_pymc.zoo.logs import tables
from bl_pymc.zoo.logs.reference import posterior as reference
from bl_pymc.zoo.logs.replicates import view_law
from bl_pymc.zoo.logs.variant import LogVariant
from bl_pymc.zoo.model import Model

if TYPE_CHECKING:
    import pymc as pm

MOST_VIEWS_ON_THE_FIGURE = 16  # taken a portfolio at a time, so that sources may overlap
TAILS = np.array([0.05, 0.95])


class LearntSources(Figure):
    """`host`, which is `blb` or `mixed`, with each source's bias, skill and noise learnt."""

    variant: LogVariant
    sections = ("Sources", "Prior and posterior", "Features")
    checked_latents = (
        *("r", "covariance", "source_skill", "source_annual_bias", "source_annual_sd", "active_sd"),
    )
    ranked_latents = (*tables.COLUMNS.values(), "active_sd")
    factors_views = False  # they are added up in the assets' space
    is_linear_gaussian = False

    def __init__(self, host: Figure) -> None:
        self.name, self.title, self.takes_options = host.name, host.title, host.takes_options
        self.features_observe_theta = host.features_observe_theta

    @staticmethod
    def applies(problem: Problem, options: Options) -> bool:
        """Whether there is a log, and its views are not to be taken as stated."""
        prior = options.get("omega") or problem.omega
        return problem.arrays.record is not None and not isinstance(prior, FixedPrior)

    def _variant(self, problem: Problem, options: Options) -> LogVariant:
        free = ("omega", "returns_nu", "latent_sigma")
        if others := [key for key, value in options.items() if value and key not in free]:
            raise InputError(
                f"{listing(others)} cannot be used while a log's sources are learnt. Leave it out, "
                "or take the views as stated with omega='point_mass'."
            )
        views, signal = problem.arrays.views, self._signals(problem.arrays, options)[0]
        if views is not None and len(views.unstated) < len(views.names):
            notify(
                "The log's own ± and @ are not used: each source's error is learnt from its record."
            )
        prior = Sources(**(options.get("omega") or problem.omega or Sources()).on_sources())
        return LogVariant(problem, options, prior, views, theta_signal=signal)

    def _network(self, centered: bool) -> pm.Model:
        from bl_pymc.zoo.logs.figure import LogNetwork, learn_sources

        return LogNetwork(learn_sources, self.variant, centered).model

    def within_reach(self) -> Model:
        variant, views = self.variant, self.variant.views
        if views is None or variant.live is None or len(views.names) <= MOST_VIEWS_ON_THE_FIGURE:
            return self
        notify(
            f"The figure itself factors a matrix of all {len(views.names):,} live views at every "
            f"step, so it is checked with {MOST_VIEWS_ON_THE_FIGURE} of them, and the whole record."
        )
        rows = np.argsort(variant.live.cell, kind="stable")[:MOST_VIEWS_ON_THE_FIGURE]
        assert views.q is not None
        names, sources = (
            tuple(np.take(x or (), rows).tolist()) for x in (views.names, views.sources)
        )
        fewer = ViewArrays(
            names, views.P[rows], views.q[rows], views.omega[rows], sources, unstated=names
        )
        problem = Problem._from_arrays(replace(variant.arrays, views=fewer), variant.problem.omega)
        return self.bind(problem, variant.options)

    def exact_moments(self, draws: int, seed: int | None) -> Moments:
        return reference.quick_moments(self.variant)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        values, chain = reference.draw_parameters(self.variant, n, rng)
        theta = reference.draw_theta(self.variant, values, rng)
        return Draws.of_replicates(values | theta, chain, "hmc", nested_r_hat(values, chain))

    def evidence(self, rng: np.random.Generator) -> LogEvidence:
        return LogEvidence(obstacle="it is not computed for a log")

    def tail_index(self, node: str) -> float:
        return 0.0  # θ's spread is itself log-normal

    def generator(self) -> pm.Model:
        """Records are simulated, shaped like the log's own. Today's views teach nothing."""
        from bl_pymc.zoo.logs.figure import LogNetwork, observe_record

        return LogNetwork(observe_record, self.variant, centered=True).model

    def data_given(self, observed: Mapping[str, Array]) -> dict[str, Array]:
        from bl_pymc.zoo.logs.hyperprior import guess_data

        record = self.variant.record
        slope = np.linalg.cholesky(record.slope_covariance) @ observed["slope"]
        record = replace(record, **{**observed, "slope": slope})  # type: ignore[arg-type]
        problem = Problem._from_arrays(replace(self.variant.arrays, record=record))
        return guess_data(replace(self.variant, problem=problem).guess)

    def moments_of(self, draws: Mapping[str, Array], extended: bool = False) -> Moments:
        return super().moments_of(draws, extended=True)  # g scales all of θ, not just the views'

    def omega_draws(self, draws: Mapping[str, Array]) -> Array:
        raise InputError("Here Ω is learnt for each source of the log: see plot_sources.")

    def view_variances(self, draws: Mapping[str, Array]) -> Array:
        return self.view_law(draws)[1]

    def view_law(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        return view_law(self.variant, draws)

    def contributions(self, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
        return tables.contributions(self.variant, draws, mean)

    def source_table(self, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
        return tables.source_table(self.variant, draws, tails)

    def files(self, draws: Mapping[str, Array]) -> dict[str, tuple[pd.DataFrame, str]]:
        table = self.source_table(draws, TAILS)
        shown = table[["views", "bias", "skill", "skill_lower", "skill_upper", "sd"]]
        text = shown.rename_axis(None).to_string(float_format="{:.3f}".format, max_rows=20)
        text = f"Sources, most skilled first (bias and sd per year):\n{text}"
        return {"sources.csv": (table.reset_index().assign(time_unit="year"), text)}

    def _diagram_views(self, diagram: Diagram) -> None:
        diagram.add(OMEGA, "b,λ,s,h", "latent", VIEWS, (1, 2))
        diagram.add((1, 2), "log", "observed")
        diagram.add(VIEWS, "q", "observed")
        diagram.edges.append((THETA, VIEWS))
        diagram.equations += [
            "Given live views, Σ₀ is g²K, with g learnt",
            "bias b, skill λ, noise s and herding h by source",
            "q − Pθ₀ = b + λP(θ − θ₀) + s(hPc + ε)",
        ]
