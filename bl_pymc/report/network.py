"""The network's diagram and equations, drawn from the model and its options."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, PALE, WIDTH, styled
from bl_pymc.report.text import shortened
from bl_pymc.results.posterior import Posterior
from bl_pymc.zoo.diagram import Kind

KEY = "Open circles are latent, shaded ones observed, and bare symbols fixed."
RADIUS, ACROSS, DOWN, LINE = 0.25, 1.05, 0.85, 0.25  # inches


@styled
def plot_network(posterior: Posterior) -> Figure:
    """Draw the Bayesian network that was fitted, beside its equations.

    Open circles are latent variables, shaded ones are observed, and bare symbols are fixed.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_network(posterior)
    """
    canvas.require(posterior, Posterior)
    graph = posterior._model.diagram()
    if added := posterior.settings.get("added_nodes"):
        graph.equations.append(f"Added, and not drawn: {', '.join(added)}")
    places = np.array(list(graph.nodes))
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    height = max(DOWN * np.ptp(places[:, 1]) + 0.8, LINE * len(graph.equations) + 0.3)
    figure = canvas.Chart((WIDTH, height))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height / 2, -height / 2))
    ax.set_axis_off()

    centres = {place: (place - middle) * (ACROSS, DOWN) + (2.6, 0) for place in graph.nodes}
    for place, (label, kind) in graph.nodes.items():
        _draw_node(ax, centres[place], label, kind)
    for edge in graph.edges:
        start, end = (centres[place] for place in edge)
        margin = (end - start) / np.hypot(*(end - start)) * (RADIUS + 0.02)
        line = (0, (2, 2)) if edge in graph.cut else "-"
        ends = tuple(start + margin), tuple(end - margin)
        arrow = FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=11, shrinkA=0, shrinkB=0)
        arrow.set(color=GREY, linestyle=line, linewidth=1.1)
        ax.add_artist(arrow)
    for i, equation in enumerate(graph.equations):
        y = LINE * (i - (len(graph.equations) - 1) / 2)
        ax.text(5.3, y, shortened(equation, 52), va="center", size=9.5)
    return figure


def _draw_node(ax: Axes, centre: np.ndarray, label: str, kind: Kind) -> None:
    x, y = centre
    if kind != "fixed":
        face, edge = ("white", BLUE) if kind == "latent" else (PALE, INK)
        ax.add_artist(Circle((x, y), RADIUS, facecolor=face, edgecolor=edge, linewidth=1.4))
    ax.text(x, y, label, ha="center", va="center", size=_type_size(label, kind))


def _type_size(label: str, kind: Kind) -> float:
    if kind != "fixed" and len(label) > 4:
        return 7.5
    return 10 if len(label) > 2 else 12
