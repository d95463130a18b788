import numpy as np
import pytest

import bl_pymc as bl
from tests.problems import SIGMA, THETA0, P, Q, problem


def test_a_problem_is_frozen_and_keeps_its_own_copy():
    sigma = SIGMA.copy()
    case = bl.Problem(sigma, prior_mean=THETA0)
    sigma[0, 0] = 9
    assert case.covariance.iloc[0, 0] == SIGMA[0, 0]
    with pytest.raises(AttributeError):
        case.omega = bl.omega.HalfCauchy()
    with pytest.raises(ValueError, match="read-only"):
        case.arrays.prior_mean[0] = 1


def test_the_forecast_comes_back_labelled_and_net_of_the_risk_free_rate():
    given = bl.Features({"B": 0.04, "A": 0.09}, {"B": 0.003, "A": 0.002})
    case = bl.Problem(
        np.eye(2), assets=["A", "B"], prior_mean=[0, 0], features=given, risk_free=0.01
    )
    assert case.features.mean.to_dict() == pytest.approx({"A": 0.08, "B": 0.03})
    assert case.features.covariance.loc["B", "B"] == 0.003
    assert case.macro is None


def test_printing_shows_the_priors_and_the_unit():
    case = bl.Problem(
        SIGMA / 252, prior_mean=THETA0 / 252, periods_per_year=252, omega=bl.omega.LKJ()
    )
    for part in ("per day", "Σ₀ = 0.05 Σ", "LKJ(base=HalfNormal(), eta=2.0)", "7.00%", "30.00%"):
        assert part in repr(case)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": np.triu(SIGMA)}, "not symmetric"),
        ({"covariance": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "negative variance"),
        ({"covariance": [[1, 0], [0]]}, "equal length"),
        ({"prior_mean": [0.1, np.nan, 0.1]}, "missing or infinite for asset 2"),
        ({"prior_mean": [0.1]}, "one number for each of 3"),
        ({"market_weights": [1, 1, 1]}, "exactly one"),
        ({"tau": 0}, "tau must be"),
        ({"tau": 1, "prior_covariance": SIGMA}, "not both"),
        ({"risk_free": 4}, "Write 4% as 0.04"),
        ({"assets": ["A", "B", "A"]}, "A appears more than once"),
        ({"views": bl.Views([[0, 0, 0]], [0.1])}, "holds no asset"),
        ({"views": bl.Views(P, Q, [-1, 1])}, "negative"),
        ({"views": bl.Views(P, Q, confidence=[60, 50])}, "60% is 0.6"),
        ({"views": bl.Views(P, Q, [1, 1], confidence=[0.5, 0.5])}, "both omega and"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Problem(**{"covariance": SIGMA, "prior_mean": THETA0} | changes)


def test_fiv_needs_independent_portfolios():
    with pytest.raises(bl.InputError, match="full row rank"):
        bl.fit(problem([[1, 0, 0], [2, 0, 0]]), method="exact")


def test_printing_shows_each_kind_of_view():
    assert "view 2" in repr(problem(P))
    assert ">= 4.00%" in " ".join(repr(problem().with_views(["A - B >= 4%", "C = 1%"])).split())


def test_printing_shows_the_preset():
    with pytest.warns(bl.Notice):
        adaptive, rolling = (
            bl.Problem.from_prices(bl.datasets.prices(), window=w) for w in (None, 250)
        )
    assert "adaptive preset" in repr(adaptive)
    assert "rolling preset" in repr(rolling)
