"""θ given the sources' parameters, as `sample` draws it when NUTS moves those alone.

Divided by its own noise, a view is a·pw + h·pu + ε, where w and u are θ and the shared error in
standard form, and a = λg/s. So each adds to the precision of w and u, and views are summed by
portfolio and source beforehand: a draw costs the same however many there are.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.labels import Array
from bl_pymc.networks.gaussian import Noise, identity_like, solve
from bl_pymc.networks.inputs import Inputs
from bl_pymc.networks.marginalisation import Marginal
from bl_pymc.zoo.logs.hyperprior import SourceParameters
from bl_pymc.zoo.logs.variant import LogVariant


class GivenSources(Marginal):
    """It leaves no evidence, since the figure divides by that of today's views."""

    def __init__(
        self,
        inputs: Inputs,
        variant: LogVariant,
        sources: SourceParameters,
        K: TensorVariable,
        volatility: TensorVariable,
    ) -> None:
        super().__init__()
        live, (centre, _), g = variant.live, inputs.theta_before_views, sources.active_sd
        assert live is not None

        def total(name: str, values: Array | float) -> TensorVariable:
            sums = np.zeros((len(live.cells), len(variant.sources)))
            np.add.at(sums, (live.cell, live.source), values)
            return pm.Data(f"live_{name}", sums)

        count, portfolios = total("count", 1.0), pm.Data("live_portfolios", live.cells) / volatility
        claims = total("claim", live.sign * live.claim)
        per_bias = total("per_bias", live.sign * live.per_bias)
        foreseen = (portfolios @ (centre - inputs.theta0))[:, None] * count  # by the features

        # The work is done in the span of the portfolios, where there are fewer than assets.
        root = pt.linalg.cholesky(K)
        basis, seen = pt.linalg.qr((portfolios @ root).T, mode="economic")

        def precision(a: TensorVariable, b: TensorVariable) -> TensorVariable:
            return (seen * (count @ (a * b))) @ seen.T

        def pull(loading: TensorVariable) -> TensorVariable:
            a = loading / sources.noise
            return seen @ (
                claims @ a - per_bias @ (a * sources.bias) - foreseen @ (a * sources.skill)
            )

        signal, herd = sources.skill * g / sources.noise, sources.herding
        eye, coupling = identity_like(seen), precision(signal, herd)
        through_u = solve(eye + precision(herd, herd), coupling).T
        factor = pt.linalg.cholesky(eye + precision(signal, signal) - through_u @ coupling)
        shift = pt.linalg.cho_solve((factor, True), pull(signal) - through_u @ pull(herd))

        w = self.draw(Noise.from_root(pt.ones_like(centre), "asset"))
        narrowed = pt.linalg.cho_solve((factor, True), factor @ (w @ basis)) - w @ basis
        self.mean = centre + g * (root @ basis @ shift)
        self.draws["theta"] = self.mean + g * (root @ w + (root @ basis) @ narrowed)
