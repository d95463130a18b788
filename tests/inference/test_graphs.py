import pytensor.tensor as pt
from pytensor.graph.traversal import toposort

from bl_pymc.inference.graphs import with_gradient


def test_taking_a_gradient_leaves_the_shared_graph_as_it_was():
    """Fits in other threads evaluate that graph meanwhile."""
    x, data = pt.vector("x"), pt.vector("data")
    logp = (x * pt.exp(data * 1.0 + 0.0)).sum()
    before = {node: list(node.inputs) for node in toposort([logp])}
    with_gradient(logp, [x])
    assert all(node.inputs == inputs for node, inputs in before.items())
