"""A network's diagram and equations as plain data. `report.plot_network` draws them."""

from dataclasses import dataclass, field
from typing import Literal

from bl_pymc.variant import Variant

type Kind = Literal["latent", "observed", "fixed"]
type Place = tuple[int, int]  # column and row

THETA, PRIOR, RETURNS, VIEWS, OMEGA = (2, 0), (1, 0), (3, 0), (2, 1), (1, 1)


@dataclass
class Diagram:
    variant: Variant
    nodes: dict[Place, tuple[str, Kind]] = field(default_factory=lambda: {THETA: ("θ", "latent")})
    edges: list[tuple[Place, Place]] = field(default_factory=list)
    cut: list[tuple[Place, Place]] = field(default_factory=list)
    equations: list[str] = field(default_factory=list)

    def add(self, place: Place, label: str, kind: Kind, *children: Place) -> None:
        self.nodes[place] = label, kind
        self.edges += [(place, child) for child in children]

    def add_tau(self) -> None:
        if prior := self.variant.options.get("tau_prior"):
            self.add((0, 0), "τ", "latent", PRIOR)
            self.equations.append(f"√τ ~ {prior.title}, and Σ₀ ∝ τ")

    def add_omega(self, child: Place) -> str:
        """Returns what the views' bias adds to their mean."""
        variant = self.variant
        self.add(OMEGA, "Ω", "latent" if variant.latent_omega else "fixed", child)
        if variant.sources:
            self.add((3, 1), "b", "latent", child, (2, 2))
            self.add((2, 2), "e", "observed")
            self.edges.append((OMEGA, (2, 2)))
            self.equations.append("Ω and b by source, partly pooled")
            self.equations.append("past errors e ~ N(b, Ω + noise²)")
            return " + b"
        if variant.latent_omega:
            self.equations.append(f"Ω ~ {variant.omega_prior.title}")
        return ""

    def add_features(self, parent: Place, f: Place, error: Place, learnt: Place) -> None:
        self.edges.append((parent, f))
        self.add(f, "f", "observed")
        self.add(error, "Ωᶠ", "fixed", f)
        if self.variant.options.get("learn_features"):
            past = learnt[0] + 1, learnt[1]
            self.add(learnt, "α, β", "latent", f, past)
            self.add(past, "rₜ", "observed")

    def add_returns(self) -> None:
        n, nu = self.variant.sigma_observations, self.variant.returns_nu
        self.add(RETURNS, "r", "latent")
        self.add((4, 0), "Σ", "latent" if n else "fixed", RETURNS)
        self.edges.append((THETA, RETURNS))
        if n:
            self.equations.append(f"Σ ~ IW, as after {n:g} returns")
        law = f"t({nu:g}), mean θ, covariance Σ" if nu else "N(θ, Σ)"
        self.equations.append(f"r | θ ~ {law}")
