"""Where users of other Black-Litterman tools get hurt.

The cases about price files, limits and costs are with their parts, in market/, estimation/,
optimiser/ and walkforward/; those about sampling are in inference/ and zoo/.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from tests.problems import ASSETS, SIGMA, THETA0, P, Q, problem

COVARIANCE = pd.DataFrame(SIGMA, ASSETS, ASSETS)
MARKET = pd.Series([0.5, 0.3, 0.2], ASSETS)


def blb(problem, **options):
    return bl.fit(problem, "blb", method="exact", seed=0, **options)


def test_labels_in_another_order_are_aligned():
    plain = bl.Problem(COVARIANCE, market_weights=MARKET, views=bl.Views(P, Q))
    shuffled = bl.Problem(
        COVARIANCE.loc[["B", "C", "A"], ["C", "A", "B"]],
        market_weights={"C": 200, "B": 300, "A": 500},
        views=bl.Views(pd.DataFrame(P, ["x", "y"], ASSETS).iloc[:, ::-1], {"y": Q[1], "x": Q[0]}),
    )
    assert_allclose(blb(shuffled).mean[ASSETS], blb(plain).mean)


def test_a_missing_or_extra_label_is_named():
    with pytest.raises(bl.InputError, match="lacks C and has unknown D"):
        bl.Problem(COVARIANCE, prior_mean={"A": 0.1, "B": 0.1, "D": 0.1})
    with pytest.raises(bl.InputError, match="cannot be aligned"):
        bl.Problem(SIGMA, market_weights=MARKET)


@pytest.mark.parametrize("convention", ["predictive", "intrinsic"])
@pytest.mark.parametrize("objective", ["sharpe", "mean-variance"])
def test_no_views_give_the_prior_and_the_market_back(convention, objective):
    case = bl.Problem(COVARIANCE, market_weights=MARKET, equilibrium=convention)
    assert_allclose(blb(case).mean, case.prior_mean)
    assert_allclose(blb(case).weights(objective, risk=convention), MARKET)


def test_a_certain_view_holds_exactly_even_when_repeated():
    posterior = blb(problem([[1, -1, 0], [-2, 2, 0], [0, 0, 1]], [0.03, -0.06, 0.1], [0, 0, 0.01]))
    theta = posterior.idata["posterior"]["theta"]
    assert_allclose(theta.sel(asset="A") - theta.sel(asset="B"), 0.03)
    assert posterior.view_probabilities()["p_reached"].iloc[0] == 1


def test_certain_views_that_contradict_each_other_are_an_error():
    views = ["A = 5% ± 0", "B = 3% ± 0", "A - B = 1% @ 100%"]
    with pytest.raises(bl.InputError, match="'A - B' contradicts 'A', 'B'"):
        blb(bl.Problem(COVARIANCE, market_weights=MARKET, views=views))


@pytest.mark.parametrize("confidence", [0, 0.5, 1, 0.0, 1.0, 0.25])
def test_confidence_is_the_share_of_the_way(confidence):
    expected = P[0] @ THETA0 + confidence * (0.08 - P[0] @ THETA0)
    stated = blb(problem(P[:1], [0.08], confidence=[confidence]))
    as_prior = blb(problem(P[:1], [0.08]), omega=bl.omega.Idzorek(confidence))
    assert P[0] @ stated.mean == pytest.approx(expected)
    assert P[0] @ as_prior.mean == pytest.approx(expected)


def test_a_view_equal_to_the_prior_leaves_the_market_under_a_risk_free_rate():
    case = bl.Problem(COVARIANCE, market_weights=MARKET, risk_free=0.04, equilibrium="intrinsic")
    agreeing = case.with_views(bl.Views([[1, 0, 0]], [case.prior_mean["A"] + 0.04]))
    assert_allclose(blb(agreeing).weights(risk="intrinsic"), MARKET)


def test_annual_views_on_daily_numbers_are_converted():
    daily = bl.Problem(
        COVARIANCE / 252, market_weights=MARKET, periods_per_year=252, views="A = 10% ± 0"
    )
    assert blb(daily).mean["A"] * 252 == pytest.approx(0.10)


def test_five_for_five_percent_is_questioned():
    with pytest.warns(bl.Notice, match="500% a year"):
        problem([[1, 0, 0]], [5])
    with pytest.raises(bl.InputError, match="5%"):
        bl.Problem(COVARIANCE, market_weights=MARKET, views="A = 5")


def test_a_correlated_view_can_pull_an_asset_below_its_prior_and_its_view():
    views = bl.Views(np.eye(2), [0.06, -0.10], names=["up", "down"])
    case = bl.Problem([[0.04, 0.036], [0.036, 0.04]], prior_mean=[0.05, 0.05], views=views)
    posterior = blb(case)
    first = posterior.contributions().iloc[0]
    assert posterior.mean.iloc[0] < 0.05
    assert first["up"] > 0 > first["up"] + first["down"]
    assert first.drop("remainder").sum() == pytest.approx(posterior.mean.iloc[0])


def test_tau_cancels_from_the_mean_when_omega_follows_it():
    assert_allclose(blb(problem(P, Q, tau=0.01)).mean, blb(problem(P, Q, tau=1)).mean)


def test_all_negative_returns_are_a_specific_error():
    with pytest.raises(bl.InputError, match="No asset has a positive expected excess return"):
        blb(bl.Problem(COVARIANCE, prior_mean=-THETA0)).weights()


def test_cash_and_duplicates_are_named():
    cash = COVARIANCE.reindex([*ASSETS, "CASH"], columns=[*ASSETS, "CASH"], fill_value=0)
    with pytest.raises(bl.InputError, match="variance of CASH"):
        bl.Problem(cash, prior_mean=[0.1] * 4)
    with pytest.raises(bl.InputError, match="A, A2 duplicate"):
        bl.Problem(SIGMA[[0, 1, 0]][:, [0, 1, 0]], assets=["A", "B", "A2"], prior_mean=THETA0)


@pytest.mark.parametrize("prior", [bl.omega.LKJ(), bl.omega.InverseWishart()])
def test_one_asset_takes_a_matrix_prior(prior):
    case = bl.Problem([[0.04]], prior_mean=[0.05], views=bl.Views([[1]], [0.1]))
    posterior = blb(case, omega=prior)
    assert 0.05 < posterior.mean.item() < 0.1
    assert posterior.weights().item() == 1


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda case: bl.Problem.from_prices(bl.datasets.prices(), risk_fre=0), "risk_free"),
        (lambda case: bl.Problem.from_prices(bl.datasets.prices(), windw=50), "window"),
        (lambda case: case.with_views("A = 1%", grups={}), "groups"),
        (lambda case: bl.Features([0], covarience=[1]), "covariance"),
        (lambda case: bl.Views(P, Q, confidance=[1, 1]), "confidence"),
        (lambda case: blb(case).weights(max_wieght=0.5), "max_weight"),
    ],
)
def test_a_misspelt_keyword_gets_the_nearest_name(call, meant):
    with pytest.raises(bl.InputError, match=f"Did you mean '{meant}'"):
        call(problem(P, Q))
