import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import bl_pymc as bl
from bl_pymc.report.fit import view_tables
from bl_pymc.report.text import columns_taken, percent, shortened
from bl_pymc.zoo import resolve


def labels(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_a_plot_keeps_its_own_style_and_leaves_the_users(make_problem, exact):
    posterior = exact(make_problem(["$\\notmath$", "B", "C"]), "slp")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        figure = bl.report.plot_theta(posterior)
        figure.savefig(png := io.BytesIO(), format="png")
        assert matplotlib.rcParams["font.size"] == 30
    assert isinstance(figure, Figure)
    assert png.getvalue().startswith(b"\x89PNG")
    assert ">$\\notmath$</text>" in figure._repr_svg_()


def test_theta_is_drawn_per_year_for_the_assets_that_moved_most(make_problem, exact):
    views = bl.Views([[0, 1, 0]], [0.15], confidence=[1], unit="year")
    figure = bl.report.plot_theta(exact(make_problem(views=views)), rows=1)
    assert labels(figure) == ["B"]
    medians = [dots.get_offsets()[0, 0] for dots in figure.axes[0].collections[2::3]]
    assert medians == pytest.approx([0.05, 0.15])


def test_the_bars_are_the_weights_under_the_limits_given(make_problem, exact):
    posterior = exact(make_problem(), "slp")
    figure = bl.report.plot_weights(posterior, max_weight=0.4, draws=50)
    expected = posterior.weights(max_weight=0.4).sort_values(ascending=False)
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx(list(expected))


def test_many_views_are_summed_without_loss(make_problem, exact):
    views = bl.Views(np.eye(12)[:10], np.linspace(0, 0.1, 10), unit="year")
    posterior = exact(make_problem(list("ABCDEFGHIJKL"), views=views), "mixed")
    pulls = view_tables.pulls(posterior)
    assert pulls.shape == (12, 3)
    assert pulls.loc["L", "views that hold the asset"] == 0
    np.testing.assert_allclose(pulls.sum(axis=1), posterior.mean * 252 - 0.05, atol=1e-12)
    key = bl.report.plot_contributions(posterior).axes[0].get_legend()
    assert [text.get_text() for text in key.get_texts()] == [*pulls, "net"]


def test_a_track_record_is_drawn_by_source(report, make_problem, exact):
    record = bl.omega.TrackRecord(["calm", "wild"] * 3, [0.01, 0.1, 0, -0.1, 0, 0.1], [0.02] * 6)
    views = bl.Views(np.eye(3)[:2], [0.1, 0.1], sources=["calm", "wild"], unit="year")
    posterior = exact(make_problem(views=views), omega=record)
    figure = bl.report.plot_track_record(posterior)
    assert labels(figure) == ["calm", "wild"]
    calm, wild = figure.axes[0].collections[2].get_offsets()[:, 0]
    assert 0.001 < calm < wild < 0.2
    assert "What 6 past views say" in report(posterior).text


@pytest.mark.parametrize(
    ("model", "options", "edges", "latent"),
    [
        ("classical", {}, {"θ>Π", "q>θ", "Ω>θ"}, set()),
        ("blb", {"tau_prior": bl.omega.LogNormal()}, {"τ>θ₀, Σ₀", "θ>q", "Ω>q"}, {"τ"}),
        ("mixed", {"omega": bl.omega.HalfNormal()}, {"θ>f", "θ>q", "Ωᶠ>f"}, {"Ω"}),
        ("slp", {}, {"θ>f", "θ>q", "Ω>q"}, {"q", "Ω"}),
        ("fiv", {}, {"θ>q", "q>f", "Ωᶠ>f"}, {"q", "Ω"}),
        ("fiv-t", {}, {"μ′>θ", "Σ′>θ"}, {"Σ′"}),
    ],
)
def test_the_diagram_is_the_models_network(make_problem, model, options, edges, latent):
    stated = model in ("classical", "blb", "mixed")
    problem = make_problem(views=bl.Views([[1, 0, 0]], [0.0002] if stated else None))
    graph = resolve(model, problem, **options).diagram()
    drawn = {f"{graph.nodes[a][0]}>{graph.nodes[b][0]}" for a, b in graph.edges}
    assert drawn >= edges | {"θ>r", "Σ>r"}
    assert {name for name, kind in graph.nodes.values() if kind == "latent"} == latent | {"θ", "r"}
    assert bool(graph.cut) == (model == "fiv")


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("plot_views", "no views"),
        ("plot_omega", "no views"),
        ("plot_contributions", "no view or feature has one"),
        ("plot_track_record", "no track record"),
        ("plot_chains", "no Markov chain"),
        ("plot_energy", "no Markov chain"),
        ("plot_wealth", "needs a Backtest, not a Posterior"),
        ("plot_theta_by_prior", "needs a Comparison, not a Posterior"),
    ],
)
def test_a_plot_with_nothing_to_show_says_why(make_problem, exact, plot, message):
    with pytest.raises(bl.InputError, match=message):
        getattr(bl.report, plot)(exact(make_problem()))


def test_numbers_and_names_stay_short():
    assert [percent(x) for x in (-1e-9, -0.05, 3e7)] == ["0.00%", "−5.00%", "3.00e+09%"]
    assert shortened("A\nB") == "A B"
    assert shortened("x" * 50 + " class I").endswith("…xxx class I")
    assert columns_taken(shortened("株" * 50)) <= 34
