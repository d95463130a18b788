"""What NUTS samples of a network: the figure itself, or its marginal.

Given the other latents, the figure's Gaussian nodes are a linear function of standard normals, and
their densities integrate to the evidence. So the marginal keeps every other factor of the model,
a user's additions among them, and puts the evidence in place of those. NUTS moves the normals
that some factor depends on. The rest are independent of everything, and are drawn afterwards.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor import TensorVariable

from bl_pymc.inference.diagonal_omega import SplitEvidence
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.graphs import arrays_as_data, swapped
from bl_pymc.networks.marginalisation import Evidence
from bl_pymc.networks.network import Network
from bl_pymc.split import Split

# The least share of each view's variance that must be idiosyncratic for a split to mix well.
MANY_VIEWS, LEAST_SHARE_OF_FEW, LEAST_SHARE_OF_MANY = 40, 0.1, 0.002

type Form = Literal["figure", "factored", "split"]


class Density:
    """`logp` is a function of the `free` values, which `start` initialises, and of the `moved`
    normals. `traced` are the named nodes, as functions of those and of the `later` draws.
    Any form but "figure" needs a network of the zoo, and leaves its `marginalised` nodes out.
    """

    def __init__(self, model: pm.Model, form: Form = "figure") -> None:
        self.form = form
        self.split: SplitEvidence | None = None
        self.normals: dict[TensorVariable, str] = {}  # with their dims
        self.chi2: TensorVariable | None = None  # of Student-t returns that are drawn afterwards
        self.factors = list(model.basic_RVs), list(model.potentials)
        self.values, self.transforms = dict(model.rvs_to_values), dict(model.rvs_to_transforms)
        (rvs, potentials), swaps = self.factors, {}
        named = {node.name: node for node in model.unobserved_RVs}
        if form != "figure":
            net = model.bl_pymc_network
            self.split = net.marginal.diagonal and SplitEvidence(net.marginal.diagonal)
            potentials = [node for node in potentials if node.name not in net.gaussian]
            swaps = self._swaps(net, potentials)
            rvs = [rv for rv in rvs if rv not in swaps]
            potentials += [self._log_evidence(each) for each in net.marginal.evidence]
            if model["theta"] in swaps.keys() - ancestors([*rvs, *potentials]):
                named[net.mean_name] = net.marginal.mean
        self.marginalised = [rv for rv in model.free_RVs if rv in swaps]

        new = swapped([*rvs, *potentials, *named.values()], swaps)
        maps = {
            "rvs_to_values": {new[rv]: self.values[rv] for rv in rvs},
            "rvs_to_transforms": {new[rv]: self.transforms[rv] for rv in rvs},
        }
        terms = _log_terms([new[rv] for rv in rvs], [new[node] for node in potentials], maps)
        traced = [new[node] for node in named.values()]
        if self.split:
            quicker = swapped(traced, self.split.solves(traced) | {new[v]: new[v] for v in rvs})
            traced = [quicker[node] for node in traced]
        self.traced = dict(zip(named, replace_rvs_by_values(traced, **maps), strict=True))

        free = [rv for rv in rvs if rv in model.free_RVs]
        self.free = [self.values[rv] for rv in free]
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

    @cached_property
    def figure_logp(self) -> tuple[TensorVariable, list[TensorVariable]]:
        """The figure's own, of the `free` values and of these for the `marginalised` nodes.

        A split's normals are free too, so it has their conditional density besides.
        """
        (rvs, potentials), values = self.factors, {rv: rv.type() for rv in self.marginalised}
        maps = {
            "rvs_to_values": self.values | values,
            "rvs_to_transforms": self.transforms | dict.fromkeys(values),
        }
        if self.split and self.form == "split":
            potentials = [*potentials, self.split.log_conditional()]
        terms = _log_terms(rvs, potentials, maps)
        return pt.sum([term.sum() for term in terms]), list(values.values())

    def hold_arrays_as_data(self) -> None:
        """Then the same network on other numbers has the same graph, and is not compiled again."""
        outputs = [self.logp, *self.traced.values(), *self.start]
        new = swapped(outputs, arrays_as_data(outputs))
        self.logp, self.start = new[self.logp], [new[value] for value in self.start]
        self.traced = {name: new[node] for name, node in self.traced.items()}

    def sizes(self, model: pm.Model) -> dict[TensorVariable, int]:
        """Of the normals, in this model."""
        return {z: len(model.coords[dim]) for z, dim in self.normals.items()}

    def later(self, model: pm.Model) -> dict[TensorVariable, Callable[..., np.ndarray]]:
        """What is drawn afterwards, each as a function of a generator and a count."""
        draws: dict[TensorVariable, Callable[..., np.ndarray]] = {
            z: partial(lambda size, rng, n: rng.standard_normal((n, size)), size)
            for z, size in self.sizes(model).items()
            if z not in self.moved
        }
        if self.chi2 is not None:
            draws[self.chi2] = lambda rng, n: rng.chisquare(model["returns_nu"].get_value(), n)
        return draws

    def _swaps(self, net: Network, potentials: list[TensorVariable]) -> dict:
        """Each node that the marginal takes out of the density, and what stands in its place."""
        model = net.model
        self.normals |= net.marginal.z
        swaps = {
            rv: self.values[rv] if rv in model.observed_RVs else net.marginal.draws[rv.name]
            for rv in model.basic_RVs
            if rv.name in net.gaussian
        }
        others = [rv for rv in model.basic_RVs if rv not in swaps and rv is not model["r"]]
        if model["r"] not in ancestors([*others, *potentials]):
            z = pt.vector(f"z{len(self.normals)}")
            self.normals[z], shock = "asset", net.sigma.from_standard(z)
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


def _log_terms(rvs: list, potentials: list, maps: dict) -> list[TensorVariable]:
    terms = transformed_conditional_logp(rvs, **maps) if rvs else []
    return terms + replace_rvs_by_values(potentials, **maps)


def _on_own_inputs(copies: list[TensorVariable], nodes: list[TensorVariable]) -> list:
    """PyMC makes initial points from copies of the inputs, which new data would not reach."""

    def inputs(graphs: list[TensorVariable]) -> dict:
        roots = (v for v in graph_inputs(graphs) if not isinstance(v, Constant))
        return {id(v.container) if hasattr(v, "container") else v.name: v for v in roots}

    own = inputs(nodes)
    new = swapped(copies, {copy: own[key] for key, copy in inputs(copies).items() if key in own})
    return [new[copy] for copy in copies]


def marginal_form(net: Network, to_jump: bool = False) -> Form:
    """How the marginal finds the views' evidence.

    "factored" factors a k × k matrix at every gradient. "split" samples up to k more normals
    instead, which needs an Ω that is latent and diagonal, and views that are not near-duplicates.
    Those normals would also hold a chain back that is `to_jump` between modes.
    """
    if (evidence := net.marginal.diagonal) is None or net.variant.is_cut:
        return "factored"
    if evidence.omega and set(net.model.free_RVs).isdisjoint(ancestors([evidence.omega.root])):
        return "factored"  # a custom prior that has no node
    [known] = evaluate([evidence.known], {})
    if to_jump and len(known) <= MANY_VIEWS:
        return "factored"
    least = LEAST_SHARE_OF_MANY if len(known) > MANY_VIEWS else LEAST_SHARE_OF_FEW
    mixes = (Split.of(known).idiosyncratic > least * known.diagonal()).all()
    return "split" if mixes else "factored"
