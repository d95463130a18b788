import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc.errors import collected_notices

pytestmark = pytest.mark.filterwarnings("error::bl_pymc.Notice")

SIGMA = np.array([[0.04, 0.018], [0.018, 0.09]])  # 20% and 30%, correlated 0.3
R = [[1, 0.3], [0.3, 1]]
AB = ["A", "B"]


def test_a_mean_in_percent_beside_a_covariance_in_fractions_is_converted():
    with pytest.warns(bl.Notice, match="read as percent, so that 7 is 7%"):
        assert bl.Problem(SIGMA, prior_mean=[5, 7]).prior_mean.tolist() == [0.05, 0.07]


def test_a_problem_wholly_in_percent_stays_so():
    case = bl.Problem(SIGMA * 1e4, prior_mean=[5, 7], views=bl.Views([[1, 0]], [9]))
    assert bl.fit(case, "blb", method="exact", draws=10).mean.iloc[0] == pytest.approx(7)


def test_a_high_mean_that_its_volatility_allows_is_kept():
    assert bl.Problem(SIGMA * 25, prior_mean=[1.2, 0.9]).prior_mean.tolist() == [1.2, 0.9]


def test_a_mean_that_is_absurd_either_way_is_a_question():
    with pytest.raises(bl.InputError, match="per period, of which a year has 252"):
        bl.Problem(SIGMA / 252, prior_mean=[5, 7], periods_per_year=252)


@pytest.mark.parametrize(
    ("covariance", "given", "message"),
    [
        (SIGMA / 252, {"prior_mean": [0.05, 0.07], "periods_per_year": 252}, "1260% a year"),
        (SIGMA * 1e4, {"prior_mean": [0.05, 0.07]}, "covariance looks like percent"),
        (SIGMA * 1e4, {"prior_mean": [5, 7], "views": "A = 9%"}, "covariance looks like percent"),
        (SIGMA * 1e4, {"prior_mean": [5, 7], "risk_free": 0.02}, "covariance looks like percent"),
        (SIGMA * 1e4, {"market_weights": [1, 1]}, "prior mean of A is"),
        (SIGMA, {"prior_mean": [0, 0], "features": bl.Features([9, 4], [1, 1])}, "forecast of A"),
        (R, {"market_weights": [0.6, 0.4]}, "like a correlation matrix.*`volatility`"),
    ],
)
def test_mixed_units_are_remarked_on(covariance, given, message):
    with pytest.warns(bl.Notice, match=message):
        bl.Problem(covariance, assets=AB, **given)


def test_volatilities_and_a_correlation_make_the_covariance():
    correlation = pd.DataFrame(R, AB, AB)
    case = bl.Problem(volatility={"B": 0.3, "A": 0.2}, correlation=correlation, prior_mean=[0, 0])
    assert_allclose(case.covariance.loc[AB, AB], SIGMA)
    with pytest.warns(bl.Notice, match="30 is 30%"):
        case = bl.Problem(volatility=[20, 30], correlation=R, prior_mean=[0, 0])
    assert_allclose(case.covariance, SIGMA)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"volatility": [0.2, 0.3]}, "both `volatility` and `correlation`"),
        ({"covariance": SIGMA, "volatility": [0.2, 0.3]}, "either a `covariance`"),
        ({"volatility": [0.2, 0.3], "correlation": SIGMA}, "with itself is 0.04"),
        ({"volatility": [0.2, -0.3], "correlation": R}, "above 0"),
        ({"volatility": [0.2, 0.3], "correlation": R, "periods_per_year": 252}, "per period"),
        ({"covariance": SIGMA, "risk_averson": 3}, "Did you mean 'risk_aversion'"),
    ],
)
def test_bad_parts_are_named(given, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Problem(prior_mean=[0, 0], **given)


@pytest.mark.parametrize("box", [pd.Series([3.0]), [3], np.array(3.0), pd.DataFrame([[3]])])
def test_a_number_may_come_in_a_container_of_one(box):
    case = bl.Problem(SIGMA, market_weights=[1, 0], risk_aversion=box, equilibrium="intrinsic")
    assert_allclose(case.prior_mean, [0.12, 0.054])


@pytest.mark.parametrize("kind", [str, lambda path: path])
def test_every_input_may_be_a_file(kind, saved):
    files = {
        "covariance": "Asset,B,A\nA,0.018,0.04\nB,0.09,0.018\n",
        "market_weights": "ticker,cap\nA,300\nB,100\n",
        "views": "view,return\ncap(Both),8%\n",
        "groups": "ticker,group\nA,Both\nB,Both\n",
        "risk_free": "date,rate\n2021-01-29,0.01\n2021-02-26,0.02\n",
    }
    paths = {key: kind(saved(text, f"{key}.csv")) for key, text in files.items()}
    with pytest.warns(bl.Notice, match="risk_free.csv"):
        case = bl.Problem(assets=AB, **paths)
    assert_allclose(case.covariance, SIGMA)
    assert_allclose(case.arrays.views.P, [[0.75, 0.25]])
    assert_allclose(case.arrays.views.q, [0.06])


def test_labels_that_differ_only_in_case_are_matched_aloud():
    with pytest.warns(bl.Notice, match="without regard to case"):
        case = bl.Problem(SIGMA, assets=AB, prior_mean={"b": 0.07, "a": 0.05})
    assert case.prior_mean.to_dict() == {"A": 0.05, "B": 0.07}


def test_stated_units_are_converted_to_the_problems_period(saved):
    volatility = saved("asset,volatility (% per month)\nA,5\nB,10\n", "volatility.csv")
    with pytest.warns(bl.Notice, match="is per month"):
        case = bl.Problem(
            assets=AB, volatility=volatility, correlation=R, prior_mean=["6%", "50 bps a month"]
        )
    assert_allclose(np.diag(case.covariance), [0.03, 0.12])
    assert_allclose(case.prior_mean, [0.06, 0.06])


def test_later_views_in_fractions_are_set_against_a_problem_in_percent():
    with pytest.warns(bl.Notice, match="covariance looks like percent"):
        bl.Problem(SIGMA * 1e4, assets=AB, prior_mean=[5, 7]).with_views("A = 9%")


def judged(volatility, mean):
    """The volatilities and the total means that a sheet of three assets is taken to state."""
    with collected_notices():
        problem = bl.Problem(
            assets=list("ABC"), volatility=volatility, correlation=np.eye(3), prior_mean=mean
        )
    return [*np.sqrt(np.diag(problem.covariance)), *problem.prior_mean]


@pytest.mark.parametrize(
    ("volatility", "mean"),
    [
        ([0.5, 2.0, 5.0], [2.5, 3.0, 4.0]),
        ([1.2, 2.0, 2.8], [2.5, 3.0, 4.0]),  # each is plausible beside the other
        ([8.0, 12.0, 15.0], [0.4, 0.7, 0.9]),
    ],
)
def test_a_sheet_in_percent_is_judged_as_one(volatility, mean):
    expected = pytest.approx(np.array([*volatility, *mean]) / 100)
    assert judged(volatility, mean) == expected
    assert judged([f"{x}%" for x in volatility], mean) == expected
    if max(volatility) > 3:  # below that, they may be those of coins
        assert judged(volatility, [f"{x}%" for x in mean]) == expected


@pytest.mark.parametrize(
    ("volatility", "mean", "expected"),
    [
        ([0.6, 0.9, 1.4], [0.3, 0.5, 1.2], [0.6, 0.9, 1.4, 0.3, 0.5, 1.2]),
        ([0.6, 0.9, 1.4], [30, 50, 60], [0.6, 0.9, 1.4, 0.3, 0.5, 0.6]),
        ([0.6, 0.9, 1.4], [5, 7, 9], [0.6, 0.9, 1.4, 0.05, 0.07, 0.09]),
        ([0.6, 0.9, 1.4], ["5%"] * 3, [0.6, 0.9, 1.4, 0.05, 0.05, 0.05]),
        (["350%", "400%", "500%"], [0.1] * 3, [3.5, 4, 5, 0.1, 0.1, 0.1]),
    ],
)
def test_coins_keep_their_volatilities(volatility, mean, expected):
    assert judged(volatility, mean) == pytest.approx(expected)


def test_a_covariance_is_not_left_in_percent_beside_a_converted_mean():
    with pytest.raises(bl.InputError, match="and so does the covariance"):
        bl.Problem(covariance=np.diag([0.25, 4, 25]), prior_mean=[2.5, 3, 4])


def test_numbers_that_suit_both_bonds_and_coins_are_questioned():
    given = {"volatility": [0.6, 1.6, 2.8], "prior_mean": [0.9, 1.2, 1.4]}
    with pytest.warns(bl.Notice, match="volatility of C was read as 280%"):
        bl.Problem(assets=list("ABC"), correlation=np.eye(3), **given)
