import pytest

import bl_pymc as bl
from bl_pymc.report.text import percent

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PRIORS = {"fixed": bl.omega.PointMass(), "<i>heavy": bl.omega.HalfCauchy()}
SETTINGS = {"method": "exact", "seed": 0, "draws": 250}


@pytest.fixture(scope="module")
def comparison(make_problem):
    return bl.compare(make_problem(), PRIORS, **SETTINGS)


def test_the_page_holds_the_comparisons_tables(report, comparison):
    page = report(comparison, max_weight=0.6)
    assert page.headings[0] == "Weights"
    assert "i" not in page.tags
    assert set(comparison.posteriors) <= set(page.drawn)
    assert ["B", *(f"{w:.1%}" for w in comparison.weights(max_weight=0.6).loc["B"])] in page.rows
    theta = comparison.theta().loc["fixed, cut", "C"] * 252
    assert ["fixed, cut", "C", *map(percent, theta)] in page.rows
    assert ["fixed, cut", "0.00"] in [row[:2] for row in page.rows]  # fiv-t has this mean


def test_the_approximation_is_drawn_against_every_mixture(comparison):
    cut, joint = bl.report.plot_approximation(comparison, "A").axes
    assert [line.get_label() for line in joint.lines] == [*PRIORS, "fiv-t"]
    median = cut.lines[-1].get_ydata()[31]
    assert median == pytest.approx(comparison.posteriors["fiv-t"].mean["A"] * 252)
    with pytest.raises(bl.InputError, match="Unknown asset 'Z'"):
        bl.report.plot_approximation(comparison, "Z")


def test_a_run_without_weights_does_not_stop_the_others(report, make_problem):
    priors = {"sure": bl.omega.Idzorek(1), "deaf": bl.omega.Idzorek(0)}
    problem = make_problem(mean=-0.05, views=bl.Views([[1, 0, 0]], [0.1], unit="year"))
    page = report(bl.compare(problem, priors, model="blb", **SETTINGS))
    assert "There are no weights for deaf." in page.text
    assert ["A", "100.0%"] in page.rows
    assert {"← certain", "ignored →"} <= set(page.drawn)
    assert "The Student-t approximation" not in page.headings
