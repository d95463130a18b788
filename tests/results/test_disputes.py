"""Who is said to contradict whom, and how likely each side is said to be."""

import numpy as np
import pytest

import bl_pymc as bl
from tests.conflicting import LAYOUTS, PRIORS, probability_above, problem

EXACT = {"method": "exact", "seed": 0}


def stated(*views, correlation=0.0):
    covariance = 0.04 * (correlation + (1 - correlation) * np.eye(3))
    return bl.Problem(covariance, assets=[*"ABC"], prior_mean=[0.05] * 3, views=list(views))


@pytest.mark.parametrize(
    ("views", "at_odds", "with_prior"),
    [
        (["A = 8% ± 1%", "A = 7% ± 1%", "B = 2% ± 1%"], [], []),
        (["A = 15% ± 0.5%", "A = -2% ± 0.5%", "B = 6% ± 1%"], [[0, 1]], [False]),
        (["A = 8% ± 0.5%", "B = 2% ± 0.5%", "A - B = -4% ± 0.5%"], [[0, 1, 2]], [False]),
        (["A = 6% ± 1%", "C = 40% ± 1%"], [[1]], [True]),
        (["A = 40% ± 0.5%", "A = 40.1% ± 0.5%"], [[0, 1]], [True]),
        (
            ["A = 15% ± 0.5%", "B = 9% ± 1%", "A = -2% ± 0.5%", "B = 1% ± 1%"],
            [[0, 2], [1, 3]],
            [0, 0],
        ),
        (["A = 15% ± 0.5%", "A = -2% ± 0.5%", "A = 6.5% ± 0.5%"], [[0, 1, 2]], [False]),
        (["A >= 1% ± 0.5%", "A = 12% ± 0.5%"], [], []),
        (["A <= 1% ± 0.5%", "A = 12% ± 0.5%"], [[0, 1]], [False]),
    ],
)
def test_the_views_at_odds_are_named(views, at_odds, with_prior):
    posterior = bl.fit(stated(*views), "blb", **EXACT)
    names, table = posterior.view_probabilities().index, posterior.conflicts()
    assert [list(each) for each in table["views"]] == [names[rows].tolist() for rows in at_odds]
    assert table["with_prior"].tolist() == with_prior
    assert table["probability"].isna().all()
    assert ("settles on a compromise" in repr(posterior)) == bool(at_odds)


def test_views_that_agree_do_not_hide_each_other():
    views = ["A = 10% ± 0.1%", "A = 10.01% ± 0.1%", "B = 0% ± 0.1%", "B = 0.01% ± 0.1%"]
    [views] = bl.fit(stated(*views, correlation=0.99), "blb", **EXACT).conflicts()["views"]
    assert len(views) == 4


def test_each_side_has_its_probability_in_print_and_in_the_report(tmp_path):
    posterior = bl.fit(problem(LAYOUTS["pair"]), "blb", omega=PRIORS["inverse_gamma"], **EXACT)
    expected = probability_above(0.065, *LAYOUTS["pair"], "inverse_gamma")
    found = posterior.conflicts().set_index("believed")["probability"][("view 1",)]
    assert abs(found - expected) < 4.5 * np.sqrt(0.25 / posterior.settings["effective_size"])

    bl.report.write_report(posterior, tmp_path / "report.html")
    for text in (repr(posterior), (tmp_path / "report.html").read_text("utf-8")):
        assert "The views “view 1”, “view 2” contradict each other" in text
        assert "θ sides with “view 1”, against “view 2”" in text


def test_the_plot_of_theta_shows_both_modes_and_nothing_between():
    posterior = bl.fit(problem(LAYOUTS["pair"]), "blb", omega=PRIORS["inverse_gamma"], **EXACT)
    [ax] = bl.report.plot_theta(posterior).axes
    [density] = [each for each in ax.collections if each.get_label() == "posterior density"]
    x, y = density.get_paths()[0].vertices.T
    thick = x[np.abs(y - 0.17) > 0.02]
    near = np.abs(thick[:, None] - [-0.02, 0.15]) < 0.02
    assert near.any(axis=0).all()
    assert near.any(axis=1).all()
