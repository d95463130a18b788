"""The model that learns from a log."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.omega import Sources
from bl_pymc.omega.fixed import FixedPrior
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference import mixture
from bl_pymc.reference.components import mean_pulls
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.evidence import LogEvidence
from bl_pymc.reference.gaussian import Moments
from bl_pymc.zoo.diagram import OMEGA, THETA, VIEWS, Diagram
from bl_pymc.zoo.figure import Figure
from bl_pymc.zoo.logs import tables
from bl_pymc.zoo.logs.reference import posterior as reference
from bl_pymc.zoo.logs.variant import LogVariant

if TYPE_CHECKING:
    import pymc as pm

LEVEL = "prior level"  # the contribution of what returns have taught of θ₀'s level
USUAL_PRIOR = Sources()
TAILS = np.array([0.05, 0.95])


class LearntSources(Figure):
    """`host`, which is `blb` or `mixed`, with each source's bias, skill and noise learnt."""

    variant: LogVariant
    sections = ("Sources", "Prior and posterior", "Features")
    checked_latents = (
        *("r", "covariance", "forecast", "source_payoff"),
        *("source_skill", "source_annual_bias", "source_annual_sd"),
    )
    # Herding and g are clipped, so that their draws may be all one value, which has no rank.
    ranked_latents = ("source_payoff", "source_skill", "source_annual_bias", "source_annual_sd")
    factors_views = False  # the record holds what they add up to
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
        free = ("omega", "returns_nu", "latent_sigma", "learn_features", "shrinkage")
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
        stated = options.get("omega") or problem.omega
        prior = Sources(**stated.on_sources()) if stated else USUAL_PRIOR
        return LogVariant(problem, options, prior, views, theta_signal=signal)

    @property
    def priors(self) -> str:
        return f"Ω ~ {self.variant.omega_prior}"

    def _network(self, centered: bool) -> pm.Model:
        from bl_pymc.zoo.logs.figure import LogNetwork, learn_sources

        return LogNetwork(learn_sources, self.variant, centered).model

    def closed_form(self) -> None:
        return None

    def exact_moments(self, draws: int, seed: int | None) -> Moments:
        plain = self.variant.without_log
        before = mixture.closed_form(plain) or mixture.moments_of(
            plain, mixture.draw_mixture(plain, draws, np.random.default_rng(seed)).values
        )
        return reference.moments(self.variant, before)

    def oracle(self, n: int, rng: np.random.Generator) -> tuple[None, Draws]:
        return None, self.exact_draws(n, rng)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        return reference.draw(self.variant, n, rng)

    def evidence(self, rng: np.random.Generator) -> LogEvidence:
        return LogEvidence(obstacle="it is not computed for a log")

    def tail_index(self, node: str) -> float:
        return 0.0  # θ's spread has a long tail

    def generator(self) -> pm.Model:
        """Records are simulated, with the log's own views."""
        from bl_pymc.zoo.logs.figure import LogNetwork, observe_record

        def figure(net: LogNetwork) -> None:
            observe_record(net)

        return LogNetwork(figure, self.variant, centered=True).model

    def moments_of(self, draws: Mapping[str, Array], extended: bool = False) -> Moments:
        return super().moments_of(draws, extended=True)  # g scales all of θ, not just the views'

    def omega_draws(self, draws: Mapping[str, Array]) -> Array:
        raise InputError("Here Ω is learnt for each source of the log: see plot_sources.")

    def view_variances(self, draws: Mapping[str, Array]) -> Array:
        return self.view_law(draws)[1]

    def view_law(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        return tables.view_law(self.variant, draws)

    def contributions(self, draws: Mapping[str, Array], mean: Array) -> pd.DataFrame:
        record, centre = self.variant.record, mean_pulls(self.variant.without_log, draws)[0]
        beta = np.append(draws["prior_level"].mean(), draws["source_weight"].mean(axis=0))
        pulls = pd.DataFrame(record.design * beta, columns=[LEVEL, *record.names])
        counted = np.append(record.live.any(), record.live > 0)
        return tables.contributions(self.variant, mean, centre, pulls.loc[:, counted])

    def source_table(self, draws: Mapping[str, Array], tails: Array) -> pd.DataFrame:
        record, table = self.variant.record, tables.estimates(self.variant, draws, tails)
        # What its signals would tell of their payoff in a year, with no other source beside them.
        overlap = record.loadings @ record.loadings.T + np.diag(record.own)
        told = record.gram.diagonal()[1:] / np.linalg.inv(overlap).diagonal()
        error = np.sqrt(record.years / np.where(told > 0, told, np.nan))
        g = np.median(draws["active_sd"])
        payoff = g**2 / np.hypot(g, table["sd"].to_numpy() / record.volatility)  # of a skill of 1
        table.loc[record.unitless, table.columns.str.startswith(("bias", "sd"))] = np.nan
        return tables.ranked(table, record.live, error / payoff, tails)

    def files(self, draws: Mapping[str, Array]) -> dict[str, tuple[pd.DataFrame, str]]:
        table = self.source_table(draws, TAILS)
        shown = table[["views", "bias", "skill", "skill_lower", "skill_upper", "sd"]]
        text = shown.rename_axis(None).to_string(float_format="{:.3f}".format, max_rows=20)
        text = f"Sources, most skilled first (bias and sd per year):\n{text}"
        return {"sources.csv": (table.reset_index().assign(time_unit="year"), text)}

    def _diagram_views(self, diagram: Diagram) -> None:
        diagram.add(OMEGA, "β", "latent", THETA, (1, 2))
        diagram.add((1, 2), "past\nr", "observed")
        diagram.add(VIEWS, "X", "fixed", THETA)
        diagram.equations += [
            "The live views' signals X add Xβ to θ's mean",
            "β has each source's payoff, partly pooled",
            "past returns r − θ₀ ~ N(Xβ, Σ)",
        ]
