"""ArviZ's diagnostic plots, drawn on the report's own figures."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.inference.draws import columns
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, ORANGE, PALETTE, styled
from bl_pymc.report.text import shortened
from bl_pymc.results.posterior import Posterior
from bl_pymc.verdicts import LEAST_ESS, MOST_R_HAT

UNTITLED = {"title": False, "xlabel": False}
RANKED_DRAWS = 250  # per chain: the test wants thinned draws, and its cost grows with them


def worst_first(posterior: Posterior) -> pd.DataFrame:
    """R-hat and ESS, starting with the variable that is nearest to a limit or furthest past it."""
    table = posterior._convergence
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    nearness = np.maximum((table["r_hat"] - 1) / (MOST_R_HAT - 1), LEAST_ESS / ess)
    return table.iloc[np.argsort(-nearness.fillna(np.inf).to_numpy(), kind="stable")]


@styled
def plot_chains(posterior: Posterior, *, rows: int = 3) -> Figure:
    """Draw ArviZ's trace and rank plots of the variables with the worst diagnostics.

    Parameters
    ----------
    posterior : Posterior
        A fit by NUTS, or from your own chains. An exact fit has none.
    rows : int, default 3
        How many variables to show.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl, numpy as np
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05])
    >>> theta = np.random.default_rng(0).normal(0.07, 0.01, (2, 200, 1))
    >>> posterior = bl.Posterior.from_draws({"theta": theta}, problem)
    >>> figure = bl.report.plot_chains(posterior, rows=1)
    """
    az = _arviz(posterior)
    draws, titles = _worst_draws(posterior, labels.count(rows, "rows", 1))
    across = 2 if draws.sizes["chain"] > 1 else 1  # ranks compare chains
    figure, grid = canvas.panels(
        0.95, rows=len(titles), columns=across, left=0.85, gap=(0.75, 0.55)
    )
    traces, groups = grid[::across], {"posterior": draws.to_dataset()}
    if "diverging" in posterior._stats:
        groups["sample_stats"] = posterior._stats[["diverging"]]
    az.plot_trace(
        xr.DataTree.from_dict(groups),
        plot_collection=_by_chain(draws, traces),
        visuals=UNTITLED | {"trace": {"width": 0.4, "alpha": 0.7, "rasterized": True}},
    )
    for title, ax in zip(titles, traces, strict=True):
        ax.set_title(title)
        ax.yaxis.set_major_formatter("{x:.3g}")
        ax.margins(x=0)
    traces[-1].set_xlabel(f"Draw. Returns are per {posterior.problem.unit}, as in the trace")
    if across == 2:
        _draw_ranks(az, draws, grid[1::2])
    for ax in grid:
        ax.yaxis.set_major_locator(MaxNLocator(3))
    return figure


def _worst_draws(posterior: Posterior, count: int) -> tuple[xr.DataArray, list[str]]:
    """(chain, draw, row), and the rows' titles. What is known exactly has no trace to show."""
    table = worst_first(posterior).join(posterior._standard_errors)
    names = table.index[table["mcse_mean"] != 0][:count]
    stems = list(dict.fromkeys(name.partition("[")[0] for name in names))
    draws = columns(posterior._draws, stems).sel(variable=names.to_numpy(str))
    # Variances have tails in which one draw would flatten all the rest.
    logged = draws["variable"].str.startswith("omega[") & (draws > 0).all(("chain", "draw"))
    draws = draws.where(~logged, np.log10(draws.where(logged, 1))).rename(variable="row")
    prefixes = np.where(logged, "log₁₀ ", "")
    return draws, [p + shortened(name, 44) for p, name in zip(prefixes, names, strict=True)]


def _draw_ranks(az: Any, draws: xr.DataArray, axes: Sequence[Axes]) -> None:
    thinned = draws.isel(draw=slice(None, None, max(1, draws.sizes["draw"] // RANKED_DRAWS)))
    looks = {"ecdf_lines": {"width": 0.9}, "remove_axis": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset.to_array", FutureWarning)  # inside ArviZ 1.3
        az.plot_rank(
            xr.DataTree.from_dict({"posterior": thinned.to_dataset()}),
            plot_collection=_by_chain(thinned, axes),
            visuals=UNTITLED | looks,
        )
    axes[-1].set_xlabel("Fractional rank: ECDF minus the uniform, by chain")


@styled
def plot_energy(posterior: Posterior) -> Figure:
    """Draw ArviZ's energy plot of a fit by NUTS.

    If the distribution of transitions is much narrower than the marginal one, the sampler is slow
    to reach the tails.

    Parameters
    ----------
    posterior : Posterior
        A fit whose sampler recorded the energy.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", seed=0)  # doctest: +SKIP
    >>> figure = bl.report.plot_energy(posterior)  # doctest: +SKIP
    """
    az = _arviz(posterior)
    if "energy" not in posterior._stats:
        raise InputError("The sampler of these draws recorded no energy to plot.")
    figure, [ax] = canvas.panels(1.3, left=0.3)
    kinds = xr.DataArray([0, 0], {"energy": ["marginal", "transition"]}, name="Energy")
    collection = _collection(kinds, [ax], aes={"color": ["energy"]}, color=[BLUE, ORANGE])
    hidden = {"legend": False, "title": False}
    az.plot_energy(posterior.idata, show_bfmi=False, plot_collection=collection, visuals=hidden)
    for line, kind in zip(ax.lines, kinds["energy"].values, strict=False):
        line.set_label(kind)
    ax.set(yticks=[], xlabel="Energy, centred")
    canvas.legend(ax)
    return figure


def _arviz(posterior: Posterior) -> Any:
    canvas.require(posterior, Posterior)
    if posterior.settings["method"] == "exact":
        raise InputError("An exact fit runs no Markov chain, so it has no diagnostics to plot.")
    import arviz

    return arviz


def _by_chain(draws: xr.DataArray, axes: Sequence[Axes]) -> Any:
    aes = {"color": ["chain"], "overlay": ["chain"]}
    return _collection(draws, axes, aes=aes, color=list(PALETTE))


def _collection(data: xr.DataArray, axes: Sequence[Axes], **aesthetics: Any) -> Any:
    """Our axes as ArviZ's PlotCollection, which would otherwise ask pyplot for its own."""
    from arviz import PlotCollection

    targets = np.array(axes, dtype=object)
    plot = xr.DataArray(targets, {"row": data["row"]}) if "row" in data.dims else targets.squeeze()
    viz = xr.Dataset({"figure": np.array(axes[0].figure, dtype=object), "plot": plot})
    return PlotCollection(data.to_dataset(), xr.DataTree(viz), backend="matplotlib", **aesthetics)
