"""The check that a marginalised run samples its figure.

At any point, the figure's log density is the marginal's plus the conditional density of the nodes
that were integrated out. That conditional is read off the very graph that will draw them, which is
linear in its normals. So an error in the figure, in the evidence or in the draws shows as a gap.
Nothing is compiled.
"""

import numpy as np
from scipy.linalg import solve_triangular

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.inference.compiler import Target, target_of
from bl_pymc.inference.evaluation import Values, evaluate
from bl_pymc.inference.graphs import constant_frontier
from bl_pymc.labels import Array
from bl_pymc.networks.network import Network
from bl_pymc.threads import GLOBALS
from bl_pymc.views.aligned import view_variance

POINTS = 3
MOST_ROWS = 100  # assets and views together, beyond which a miniature is quicker
AGREEMENT, BEYOND_ROUNDING = 1e-5, 0.1  # gaps in log density
MOST_CONDITION = 1e4  # of the conditional's root, beyond which rounding could pass for a gap
LARGEST_LOGP = 1e7  # and likewise of the density


class DensityError(InputError):
    """The marginalised density is not the figure's."""

    gap: float


def require_same_density(net: Network, target: Target) -> None:
    """Where the problem is too large or too near singular to tell, a miniature of it decides."""
    if net.variant.has_certain_view:
        gap = np.nan if _certain_views_hold(net, target) else np.inf
    elif len(net.arrays.assets) + (len(net.views.names) if net.views else 0) > MOST_ROWS:
        gap = np.nan
    else:
        gap = density_gap(net, target)
    if not (gap <= AGREEMENT or gap > BEYOND_ROUNDING):
        gap = 0.0 if target.code.is_checked_in_miniature else _gap_in_miniature(net, target)
    if np.isnan(gap):
        notify("The marginalised density could not be checked against the figure's. Try validate.")
    elif gap > AGREEMENT:
        nodes = listing(node.name for node in target.code.density.marginalised)
        error = DensityError(
            f"With {nodes} integrated out, the log density differs from the figure's by {gap:.2g}, "
            "so this run would not sample the network as it is written. Sample the figure itself, "
            "with marginalize=False. If you did not alter the network, please report this fault."
        )
        error.gap = gap
        raise error


def _gap_in_miniature(net: Network, target: Target) -> float:
    small = net.in_miniature()
    gap = density_gap(small, target_of(small.model, target.code.density.form))
    target.code.is_checked_in_miniature = gap <= AGREEMENT
    return gap


def density_gap(net: Network, target: Target) -> float:
    """Its range over a few points, as a constant is no gap. NaN where rounding would hide it."""
    density, rng, gaps = target.code.density, np.random.default_rng(0), []
    with GLOBALS:
        figure, values = density.figure_logp
    fixed = target.data | dict(zip(target.code.fixed, target.fixed, strict=True))
    constants = constant_frontier([figure], [*density.free, *density.normals, *values])
    with np.errstate(all="ignore"):
        fixed |= dict(zip(constants, evaluate(constants, fixed), strict=True))
    for _ in range(POINTS):
        starts = zip(density.free, target.start, strict=False)
        free = {v: _jittered(np.asarray(x), rng) for v, x in starts}
        normals = {z: rng.standard_normal(size) for z, size in density.sizes(net.model).items()}
        with np.errstate(all="ignore"):
            nodes, conditional = _conditional(net, target, free, normals)
            point = fixed | free | normals | dict(zip(values, nodes, strict=True))
            whole, marginal = evaluate([figure, target.code.logp], point)
            marginal += sum((normals[z] ** 2).sum() / 2 for z in density.moved)
        gaps.append(whole - marginal - conditional if abs(whole) < LARGEST_LOGP else np.nan)
    return float(np.ptp(gaps)) if np.isfinite(gaps).all() else np.nan


def _jittered(start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A discrete node stays where it starts, since a step could leave its support."""
    return start + rng.uniform(-0.5, 0.5, start.shape) if start.dtype.kind == "f" else start


def _certain_views_hold(net: Network, target: Target) -> bool:
    """They have no density to compare, but every draw must honour them."""
    views, variant = net.views, net.variant
    assert views is not None
    if not net.gaussian:
        return True
    start = np.concatenate([np.ravel(value) for value in target.start])
    drawn = {name: x[0] for name, x in target.expand(np.tile(start, (1, POINTS, 1)), 0).items()}
    found = (
        views.gamma * drawn["theta"] + (0 if views.offset is None else views.offset)
    ) @ views.P.T
    said = drawn.get("q", views.q)  # NaN, and so no fault, for an inequality
    sd = np.sqrt(view_variance(views.P, net.arrays.prior_covariance))
    return not (np.abs(found - said) > 1e-3 * sd)[:, variant.certain].any()


def _conditional(
    net: Network, target: Target, free: Values, normals: Values
) -> tuple[list[Array], float]:
    """The marginalised nodes at these normals, and their log density there given the rest."""
    density, nu = target.code.density, net.variant.returns_nu
    if not density.marginalised:
        return [], 0.0
    # A row for the draw itself, one for its mean, and one for a step along each normal.
    z = np.concatenate(list(normals.values()))
    rows = np.vstack([z, np.zeros_like(z), np.eye(len(z))])
    stacks = np.split(rows, np.cumsum([len(each) for each in normals.values()])[:-1], axis=1)
    inputs = dict(zip(normals, stacks, strict=True))
    inputs |= {v: np.repeat(np.asarray(x)[None], len(rows), axis=0) for v, x in free.items()}
    if nu and density.chi2 is not None:
        inputs[density.chi2] = np.full(len(rows), nu - 2)  # at which r's shock has covariance Σ
    traced = target.nodes(inputs)
    nodes = [traced[node.name] for node in density.marginalised]
    # Results average `theta_mean`. Centred on it, the density shows a gap unless it is the mean.
    m, mean = len(net.arrays.assets), np.hstack([node[1] for node in nodes])
    if net.mean_name in traced:
        mean[:m] = traced[net.mean_name].reshape(-1, m)[0]

    x = np.hstack(nodes)
    root = np.linalg.qr(x[2:] - x[1], mode="r").T
    scaled = root / np.linalg.norm(root, axis=1, keepdims=True)
    if not (np.isfinite(scaled).all() and np.linalg.cond(scaled) < MOST_CONDITION):
        return [node[0] for node in nodes], np.nan
    squares = solve_triangular(root, x[0] - mean, lower=True) ** 2
    logp = -np.log(np.abs(root.diagonal())).sum() - squares.sum() / 2
    if nu and density.chi2 is not None:  # r comes last, and is Student-t
        of_r = squares[-m:].sum()
        logp += of_r / 2 - (nu + m) / 2 * np.log1p(of_r / (nu - 2))
    return [node[0] for node in nodes], logp
