"""What a fit holds, and what follows from it once. `Posterior` adds the methods for users."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from bl_pymc.errors import listing
from bl_pymc.inference import diagnostics
from bl_pymc.inference.draws import columns, pooled, pooled_all
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results import risk
from bl_pymc.results.conflicts import Dispute
from bl_pymc.results.portfolio import Mandate, Portfolio
from bl_pymc.results.replicates import Replicates
from bl_pymc.results.returns import Returns
from bl_pymc.variant import Variant
from bl_pymc.zoo import Model


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    idata: xr.DataTree
    settings: Mapping[str, Any]
    _model: Model
    _moments: Moments

    @property
    def problem(self) -> Problem:
        """The problem that was fitted."""
        return self._variant.problem

    def _portfolio(self, objective: str = "sharpe", **limits: Any) -> Portfolio:
        """The last one is kept, since weights, trades and a report all ask for the same."""
        mandate = Mandate.of(self._arrays, objective, limits)
        key, last = joblib.hash(mandate), self._last.copy()
        if key not in last:
            last = {key: Portfolio(mandate, self._returns, pooled(self._draws, "r"))}
            self._last.clear()
            self._last.update(last)
        return last[key]

    @cached_property
    def _last(self) -> dict[str, Portfolio]:
        return {}

    @property
    def _predictive(self) -> Any:
        return self._returns.covariance

    @property
    def _variant(self) -> Variant:
        return self._model.variant

    @cached_property
    def _returns(self) -> Returns:
        return Returns.of(self._model, self._moments, self._pooled, self.settings)

    @property
    def _arrays(self) -> Arrays:
        """The problem's, with Σ as the model has it."""
        return self._returns.arrays

    @property
    def _outlook(self) -> risk.Outlook:
        theta, seed = pooled(self._draws, "theta"), self.settings["seed"]
        return risk.Outlook(self._returns, self._variant, theta, self._is_normal("theta"), seed)

    @property
    def _replicates(self) -> Replicates:
        return Replicates.of(self._model, self._pooled)

    @cached_property
    def _disputes(self) -> list[Dispute]:
        return Dispute.all_of(self._model, pooled(self._draws, "theta"))

    @property
    def _draws(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @property
    def _pooled(self) -> dict[str, np.ndarray]:
        return self._model.own_draws(pooled_all(self._draws))

    @property
    def _stats(self) -> xr.Dataset:
        has_stats = "sample_stats" in self.idata.children
        return self.idata["sample_stats"].to_dataset() if has_stats else xr.Dataset()

    @property
    def _integrated_out(self) -> list[str]:
        """A sentence on what NUTS did not move. Runs saved in formats 1 and 2 do not say."""
        if self.settings["method"] != "nuts" or "marginalized" not in self.settings:
            return []
        if not (nodes := self.settings["marginalized"]):
            return ["Nothing was integrated out: NUTS ran on the network as it is written."]
        return [f"Integrated out, and drawn exactly given the rest: {listing(nodes)}."]

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return diagnostics.convergence(*self._columns_and_rounding())

    @cached_property
    def _standard_errors(self) -> pd.DataFrame:
        return diagnostics.standard_errors(*self._columns_and_rounding())

    def _is_normal(self, name: str) -> bool:
        variant = self._variant
        heavy = name == "r" and (variant.returns_nu or variant.options.get("latent_sigma"))
        return self._model.is_gaussian and not heavy and not self.settings.get("added_nodes")

    def _columns_and_rounding(self) -> tuple[xr.DataArray, np.ndarray]:
        """Each variable's draws, and the size below which their differences are rounding."""
        draws = columns(self._draws)
        is_theta = np.char.startswith(draws["variable"].values.astype(str), "theta[")
        prior_sd = np.sqrt(np.diag(self.problem.arrays.prior_covariance).min())
        return draws, 1e-9 * prior_sd * is_theta
