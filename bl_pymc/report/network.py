"""The network's diagram and equations, drawn from the model and its options."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, PALE, WIDTH, styled
from bl_pymc.report.text import shortened
from bl_pymc.results.posterior import Posterior
from bl_pymc.variant import Variant

type Kind = Literal["latent", "observed", "fixed"]
type Place = tuple[int, int]  # column and row

KEY = "Open circles are latent, shaded ones observed, and bare symbols fixed."
RADIUS, ACROSS, DOWN, LINE = 0.25, 1.05, 0.85, 0.25  # inches
THETA, PRIOR, RETURNS, VIEWS, OMEGA = (2, 0), (1, 0), (3, 0), (2, 1), (1, 1)


@dataclass
class Graph:
    nodes: dict[Place, tuple[str, Kind]] = field(default_factory=dict)
    edges: list[tuple[Place, Place]] = field(default_factory=list)
    cut: list[tuple[Place, Place]] = field(default_factory=list)
    equations: list[str] = field(default_factory=list)

    def add(self, place: Place, label: str, kind: Kind, *children: Place) -> None:
        self.nodes[place] = label, kind
        self.edges += [(place, child) for child in children]


@styled
def plot_network(posterior: Posterior) -> Figure:
    """The Bayesian network that was fitted, beside its equations."""
    canvas.require(posterior, Posterior)
    graph = build_graph(posterior._variant)
    if added := posterior.settings.get("added_nodes"):
        graph.equations.append(shortened(f"Added, and not drawn: {', '.join(added)}", 48))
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
        ax.text(5.3, LINE * (i - (len(graph.equations) - 1) / 2), equation, va="center", size=9.5)
    return figure


def build_graph(variant: Variant) -> Graph:
    graph = Graph()
    graph.add(THETA, "θ", "latent", RETURNS)
    if variant.name == "fiv-t":
        _add_approximation(graph, variant)
    else:
        _add_prior(graph, variant)
        if variant.theta_signal is not None:
            graph.edges.append((THETA, (2, -1)))
            _add_features(graph, variant, (2, -1), (1, -1), (3, -1))
            graph.equations.append("f | θ ~ N(θ, Ωᶠ)")
        if variant.views is not None:
            _add_views(graph, variant)
        if variant.options.get("learn_features"):
            graph.equations += ["f = α + Fβ, with α and β shrunk", "past returns rₜ follow α + Fₜβ"]
    graph.add(RETURNS, "r", "latent")
    graph.add((4, 0), "Σ", "latent" if variant.sigma_observations else "fixed", RETURNS)
    if n := variant.sigma_observations:
        graph.equations.append(f"Σ ~ IW, as after {n:g} returns")
    nu = variant.returns_nu
    graph.equations.append(f"r | θ ~ t({nu:g}), mean θ, covariance Σ" if nu else "r | θ ~ N(θ, Σ)")
    return graph


def _add_prior(graph: Graph, variant: Variant) -> None:
    is_classical = variant.name == "classical"
    if is_classical:
        graph.add(PRIOR, "Π", "observed")
        graph.edges.append((THETA, PRIOR))
    else:
        graph.add(PRIOR, "θ₀, Σ₀", "fixed", THETA)
    if prior := variant.options.get("tau_prior"):
        graph.add((0, 0), "τ", "latent", PRIOR)
        graph.equations.append(f"√τ ~ {type(prior).__name__}, and Σ₀ ∝ τ")
    graph.equations.append("Π | θ ~ N(θ, Σ₀)" if is_classical else "θ ~ N(θ₀, Σ₀)")


def _add_views(graph: Graph, variant: Variant) -> None:
    role, is_classical = variant.entry.views, variant.name == "classical"
    graph.add(VIEWS, "q", "observed" if role == "observed" else "latent")
    graph.edges.append((VIEWS, THETA) if is_classical else (THETA, VIEWS))
    kind: Kind = "latent" if variant.omega is None else "fixed"
    noisy = THETA if is_classical else VIEWS
    graph.add(OMEGA, "Ω", kind, noisy)
    bias = ""
    if variant.record is not None:
        bias = " + b"
        graph.add((3, 1), "b", "latent", noisy, (2, 2))
        graph.add((2, 2), "e", "observed")
        graph.edges.append((OMEGA, (2, 2)))
        graph.equations += ["Ω and b by source, partly pooled", "past errors e ~ N(b, Ω + noise²)"]
    elif variant.omega is None:
        graph.equations.append(f"Ω ~ {type(variant.omega_prior).__name__}")
    mean = ("P(offset + γθ)" if variant.name == "mixed" else "Pθ") + bias
    graph.equations.append(f"{mean} ~ N(q, Ω)" if is_classical else f"q | θ, Ω ~ N({mean}, Ω)")
    if variant.has_inequality:
        graph.equations.append("Inequalities: only q's side of a bound is observed")
    if role == "forecast":
        graph.edges.append((VIEWS, (3, 1)))
        _add_features(graph, variant, (3, 1), (4, 1), (3, 2))
        graph.equations.append("Pf | q ~ N(q, PΩᶠPᵀ)")
        if not variant.options.get("feedback"):
            graph.cut += [(THETA, VIEWS), (OMEGA, VIEWS)]
            graph.equations.append("Cut (dashed): nothing flows back into q or Ω")


def _add_features(graph: Graph, variant: Variant, f: Place, error: Place, learnt: Place) -> None:
    graph.add(f, "f", "observed")
    graph.add(error, "Ωᶠ", "fixed", f)
    if variant.options.get("learn_features"):
        past = learnt[0] + 1, learnt[1]
        graph.add(learnt, "α, β", "latent", f, past)
        graph.add(past, "rₜ", "observed")


def _add_approximation(graph: Graph, variant: Variant) -> None:
    graph.add(PRIOR, "μ′", "fixed", THETA)
    graph.add((2, 1), "Σ′", "latent", THETA)
    graph.add((1, 1), "Ψ′, ν′", "fixed", (2, 1))
    graph.add((0, 0), "f, Ω₀", "fixed", PRIOR, (1, 1))
    graph.equations += [
        "μ′ and Ψ′ from FIV-BL's moments given Ω₀",
        f"Σ′ ~ InverseWishart(Ψ′, ν′ = {variant.nu:g})",
        "θ | Σ′ ~ N(μ′, Σ′)",
    ]


def _draw_node(ax: Axes, centre: np.ndarray, label: str, kind: Kind) -> None:
    x, y = centre
    if kind != "fixed":
        face, edge = ("white", BLUE) if kind == "latent" else (PALE, INK)
        ax.add_artist(Circle((x, y), RADIUS, facecolor=face, edgecolor=edge, linewidth=1.4))
    ax.text(x, y, label, ha="center", va="center", size=10 if "," in label else 12)
