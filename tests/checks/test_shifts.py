"""Shift any one node's mean in any network, and `validate` fails."""

import numpy as np
import pymc as pm
import pytensor
import pytest

import bl_pymc as bl
from bl_pymc.inference import identity
from bl_pymc.networks.reparametrisation import ReparametrisedRV, _wrapped
from bl_pymc.zoo import resolve
from tests.problems import MODELS, OMEGA, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
STATED = problem(P, Q, OMEGA)
# Each network with its problem and options, and its nodes that have a mean.
NETWORKS = {
    "classical": (STATED, {}, "q pi r"),
    "blb": (STATED, {}, "theta q r"),
    "mixed": (STATED, {}, "theta f q r"),
    "slp": (problem(), {}, "theta f q r"),
    "fiv": (problem(), {}, "theta q f r"),
    "fiv, joint": (problem(), {"feedback": True}, "theta q f r"),
    "fiv-t": (problem(), {}, "theta r"),
    "blb, log": (None, {}, "theta q r mean log_sd past_returns"),
}
NOT_INTEGRATED_OUT = {
    ("fiv-t", "theta"),
    *(("blb, log", n) for n in ("mean", "log_sd", "past_returns")),
}
NODES = [(network, node) for network, (*_, nodes) in NETWORKS.items() for node in nodes.split()]


@pytest.fixture
def shift(monkeypatch):
    """Every node of a network gains a shift as data, so that one compilation serves them all."""
    sizes, register = {}, pm.Model.register_rv

    def shifted(dist, by):
        if isinstance(dist.owner.op, ReparametrisedRV):
            return _wrapped(shifted(dist.owner.inputs[0], by), *dist.owner.inputs[1:])
        inputs, op = list(dist.owner.inputs), dist.owner.op
        place = 3 if "student" in op.name.lower() or op.name == "t" else 2  # after rng, size and ν
        inputs[place] = inputs[place] + by
        return op.make_node(*inputs).default_output()

    def register_shifted(model, dist, name, *args, **keywords):
        if name in sizes and "flat" not in str(dist.owner.op).lower():
            dist = shifted(dist, pytensor.shared(np.float64(sizes[name]), name=f"{name}_shift"))
        return register(model, dist, name, *args, **keywords)

    def validate(network, node, forms):
        case, options, nodes = NETWORKS[network]
        case = case or bl.read_spec(MODELS / "sources" / "spec.toml").problem
        # A third of the sd of θ or r. A record's figures have no unit.
        sd = np.sqrt(np.diag(case.covariance if node == "r" else case.prior_covariance)).mean()
        sizes.update(dict.fromkeys(nodes.split(), 0.0))
        sizes[node] = 0.5 if network == "blb, log" and node not in ("theta", "q", "r") else sd / 3
        return bl.validate(case, network.partition(",")[0], forms=forms, **options)

    monkeypatch.setattr(pm.Model, "register_rv", register_shifted)
    return validate


@pytest.mark.parametrize("network", NETWORKS)
def test_no_node_with_a_mean_is_left_out_of_the_list(network):
    case, options, nodes = NETWORKS[network]
    case = case or bl.read_spec(MODELS / "sources" / "spec.toml").problem
    model = resolve(network.partition(",")[0], case, **options).network()
    figure = {rv.name for rv in model.observed_RVs} | {"theta", "q", "r"} & model.named_vars.keys()
    assert figure - ({"theta"} if network == "classical" else set()) == set(nodes.split())


@pytest.mark.parametrize(("network", "node"), [n for n in NODES if n not in NOT_INTEGRATED_OUT])
def test_the_marginalised_form_stops_at_its_density_check(network, node, shift, monkeypatch):
    monkeypatch.setattr("bl_pymc.checks.validation.REFERENCE_DRAWS", 40)
    table = shift(network, node, "default")
    assert table[["variable", "agrees"]].values.tolist() == [["log density", False]]


@pytest.mark.parametrize(
    "network",
    [pytest.param(n, marks=() if n in ("fiv, joint",) else pytest.mark.study) for n in NETWORKS],
)
def test_the_figure_disagrees_with_the_reference(network, shift):
    assert shift(network, "nothing", "explicit")["agrees"].all()
    for node in NETWORKS[network][2].split():
        assert not shift(network, node, "explicit")["agrees"].all(), node


@pytest.mark.parametrize("rows", [100, 0], ids=["as it is", "in miniature"])
def test_a_fit_stops_with_a_clear_error(rows, monkeypatch):
    def askew(net):
        theta = net.normal("theta", net.theta0, net.sigma0)
        net.normal("q", 1.01 * net.P @ theta, net.omega, observed=net.q)
        net.returns(theta)

    monkeypatch.setattr("bl_pymc.networks.figures.blb.blb", askew)
    monkeypatch.setattr(identity, "MOST_ROWS", rows)
    with pytest.raises(bl.InputError, match=r"theta, r integrated out.*marginalize=False"):
        bl.fit(STATED, "blb")
