"""What NUTS samples of a network: all of it, or a quicker equivalent.

Given the other latents, the figure's Gaussian nodes are a linear function of standard normals, and
their densities integrate to the evidence. So the shortcut keeps every other factor of the model,
a user's additions among them, and puts the evidence in place of those. NUTS moves the normals
that some factor depends on. The rest are independent of everything, and are drawn afterwards.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, graph_inputs, toposort
from pytensor.tensor import TensorVariable

from bl_pymc.inference.diagonal_omega import SplitEvidence
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.networks.conjugate import Evidence
from bl_pymc.networks.network import Network
from bl_pymc.split import Split

# Views, and the least share of each one's variance that must be its own for a split to mix well.
MANY_VIEWS, OWN_SHARE_OF_FEW, OWN_SHARE_OF_MANY = 40, 0.1, 0.002


class Density:
    """`logp` is a function of the `free` values, which `start` initialises, and of the `moved`
    normals. `traced` are the named nodes, as functions of those and of the `later` draws.
    `form` is what `form_of` gives, or "whole".
    """

    def __init__(self, net: Network, form: str) -> None:
        model, self.form = net.model, form
        splits = form != "whole" and _can_split(net)
        self.split = SplitEvidence(net.exact.of_views) if splits else None
        self.normals: dict[TensorVariable, str] = {}  # with their dims
        self.chi2: TensorVariable | None = None  # of Student-t returns that are drawn afterwards
        gaussian = set() if form == "whole" else net.gaussian
        rvs = [rv for rv in model.basic_RVs if rv.name not in gaussian]
        potentials = [node for node in model.potentials if node.name not in gaussian]
        named = {node.name: node for node in model.unobserved_RVs}
        swaps = {} if form == "whole" else self._swaps(net, [*rvs, *potentials])
        rvs = [rv for rv in rvs if rv not in swaps]
        if form != "whole":
            potentials += [self._log_evidence(each) for each in net.exact.evidence]

        if swaps and model["theta"] in swaps.keys() - ancestors([*rvs, *potentials]):
            named["theta_mean"] = net.exact.theta.mean
        new = _swapped([*rvs, *potentials, *named.values()], swaps)
        maps = {
            "rvs_to_values": {new[rv]: model.rvs_to_values[rv] for rv in rvs},
            "rvs_to_transforms": {new[rv]: model.rvs_to_transforms[rv] for rv in rvs},
        }
        terms = transformed_conditional_logp([new[rv] for rv in rvs], **maps) if rvs else []
        terms += replace_rvs_by_values([new[node] for node in potentials], **maps)
        traced = [new[node] for node in named.values()]
        if self.split:
            quicker = _swapped(traced, self.split.solves(traced) | {new[v]: new[v] for v in rvs})
            traced = [quicker[node] for node in traced]
        traced = replace_rvs_by_values(traced, **maps)
        self.traced = dict(zip(named, traced, strict=True))

        free = [rv for rv in rvs if rv in model.free_RVs]
        self.free = [model.rvs_to_values[rv] for rv in free]
        start = make_initial_point_expression(
            free_rvs=[new[rv] for rv in free],
            rvs_to_transforms=maps["rvs_to_transforms"],
            initval_strategies={new[rv]: model.rvs_to_initial_values[rv] for rv in free},
            return_transformed=True,
        )
        self.start = _on_own_inputs(start, [new[rv] for rv in free])
        used = set(ancestors(terms))
        if self.split and self.split.z in used:
            self.free, self.start = [*self.free, self.split.z], [*self.start, self.split.start]
        self.moved = [z for z in self.normals if z in used]
        if not self.free and not self.moved:  # Ω is fixed, and θ is all that there is to sample
            self.moved = list(self.normals)[:1]
        self.logp = pt.sum([term.sum() for term in [*terms, *(-(z**2) / 2 for z in self.moved)]])

    def later(self, net: Network) -> dict[TensorVariable, Callable[..., np.ndarray]]:
        """What is drawn afterwards, each as a function of a generator and a count."""
        sizes = {z: len(net.model.coords[dim]) for z, dim in self.normals.items()}
        draws: dict[TensorVariable, Callable[..., np.ndarray]] = {
            z: partial(lambda size, rng, n: rng.standard_normal((n, size)), size)
            for z, size in sizes.items()
            if z not in self.moved
        }
        if self.chi2 is not None:
            draws[self.chi2] = lambda rng, n: rng.chisquare(net.variant.returns_nu, n)
        return draws

    def _swaps(self, net: Network, kept: list[TensorVariable]) -> dict:
        """Each node that the shortcut takes out of the density, and what stands in its place."""
        model, exact = net.model, net.exact
        self.normals |= exact.z
        draws = {"theta": exact.theta.draw, "q": exact.q}
        swaps = {
            rv: model.rvs_to_values[rv] if rv in model.observed_RVs else draws[rv.name]
            for rv in model.basic_RVs
            if rv.name in net.gaussian
        }
        if model["r"] not in ancestors([node for node in kept if node is not model["r"]]):
            shock = net.sigma.from_standard(self._normal("asset"))
            if net.nu is not None:
                self.chi2 = pt.scalar("chi2")
                shock *= pt.sqrt((net.nu - 2) / self.chi2)
            swaps[model["r"]] = swaps.get(model["theta"], model["theta"]) + shock
        return {rv: rv.type.filter_variable(new, allow_convert=True) for rv, new in swaps.items()}

    def _log_evidence(self, evidence: Evidence) -> TensorVariable:
        if self.form == "split" and self.split and evidence is self.split.evidence:
            return self.split.logp()
        normal = pm.MvNormal.dist(pt.zeros_like(evidence.innovation), chol=evidence.factor)
        return pm.logp(normal, evidence.innovation, warn_rvs=False)

    def _normal(self, dim: str) -> TensorVariable:
        z = pt.vector(f"z{len(self.normals)}")
        self.normals[z] = dim
        return z


def _swapped(outputs: list[TensorVariable], swaps: dict) -> dict:
    """Each of `outputs` under `swaps`. What no swap reaches stays the very same node."""
    new = dict(swaps)
    for node in toposort(outputs, blockers=swaps):
        if any(variable in new for variable in node.inputs):
            twin = node.clone_with_new_inputs([new.get(v, v) for v in node.inputs])
            new.update(zip(node.outputs, twin.outputs, strict=True))
    return {output: new.get(output, output) for output in outputs}


def _on_own_inputs(copies: list[TensorVariable], nodes: list[TensorVariable]) -> list:
    """PyMC makes initial points from copies of the inputs, which new data would not reach."""

    def inputs(graphs: list[TensorVariable]) -> dict:
        roots = (v for v in graph_inputs(graphs) if not isinstance(v, Constant))
        return {id(v.container) if hasattr(v, "container") else v.name: v for v in roots}

    own = inputs(nodes)
    new = _swapped(copies, {copy: own[key] for key, copy in inputs(copies).items() if key in own})
    return [new[copy] for copy in copies]


def form_of(net: Network) -> str:
    """How the shortcut finds the views' evidence, or "whole" for a centred network.

    "factored" factors a k × k matrix at every gradient. "split" samples up to k more normals
    instead, which needs an Ω that is latent and diagonal, and views that are not near-duplicates.
    """
    if net.centered or net.variant.crowd:
        return "whole"
    if net.variant.is_cut or net.variant.omega_scale is None or not _can_split(net):
        return "factored"
    [known] = evaluate([net.exact.of_views.known], {})
    least = OWN_SHARE_OF_MANY if len(known) > MANY_VIEWS else OWN_SHARE_OF_FEW
    return (
        "split" if (Split.of(known).idiosyncratic > least * known.diagonal()).all() else "factored"
    )


def _can_split(net: Network) -> bool:
    """Whether draws of the views' evidence differ only in a diagonal Ω."""
    variant = net.variant
    if net.exact.of_views is None or variant.omega is not None or variant.options.get("tau_prior"):
        return False
    return net.stated_omega.independent
