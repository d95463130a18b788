"""From raw inputs to values worked on paper, in each time unit.

`networks` and `reference` share the conversion of units, so their agreement cannot check it.
Every expected value here is in annual terms. studies/mutations.py shows what these tests catch.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc import omega

pytestmark = [
    pytest.mark.filterwarnings("ignore::bl_pymc.Notice"),
    pytest.mark.parametrize("year", [1, 4, 12, 52, 252]),
]
# A has a volatility of 20% and a total return of 7% ± 4%. B is independent of it. Cash earns 2%.
PRIOR, PRIOR_VARIANCE = 0.05, 0.04**2


def stated(year, views=None, **more):
    prior = {} if "market_weights" in more else {"prior_mean": np.array([0.07, 0.03]) / year}
    return bl.Problem(
        np.diag([0.04, 0.09]) / year,
        assets=["A", "B"],
        tau=0.04 / year,
        views=views,
        periods_per_year=year,
        risk_free=0.02,
        **prior | more,
    )


def of_a(problem, model="blb", **options):
    """A's posterior mean and variance, per year."""
    found, year = bl.reference.moments(problem, model, **options), problem.periods_per_year
    return found.mean[0] * year, found.covariance[0, 0] * year**2


def updated(excess, variance):
    gain = PRIOR_VARIANCE / (PRIOR_VARIANCE + variance)
    return PRIOR + gain * (excess - PRIOR), PRIOR_VARIANCE * (1 - gain)


def test_a_view_means_the_same_in_every_unit(year):
    for view in (
        "A = 12% ± 3%",
        "A = 1% ± 0.25% per month",
        "A = 300 bps ± 75 bps per quarter",
        f"A = {12 / 52:.12f}% ± {3 / 52:.12f}% per week",
        f"A = {12 / 252:.12f}% ± {3 / 252:.12f}% per day",
        bl.Views([[1, 0]], [0.12], [0.03**2], unit="year"),
        bl.Views([[1, 0]], [0.12 / year], [(0.03 / year) ** 2], unit="period"),
        bl.Views([[1, 0]], [0.12 / year], [(0.03 / year) ** 2]),
    ):
        assert_allclose(of_a(stated(year, view)), updated(0.10, 0.03**2), err_msg=str(view))


def test_a_relative_view_owes_nothing_to_the_risk_free_rate(year):
    # A − B is 4% ± √0.0052 a priori, and A's covariance with it is 0.0016.
    mean, _ = of_a(stated(year, "A - B = 10% ± 2%"))
    assert mean == pytest.approx(PRIOR + 0.0016 / (0.0052 + 0.0004) * 0.06)


def test_a_bound_is_converted_like_a_view(year):
    # At the prior mean z = 0, so θ moves by Σ₀/s · φ(0)/Φ(0), with s = 5%.
    move = PRIOR_VARIANCE / 0.05 * np.sqrt(2 / np.pi)
    assert of_a(stated(year, "A >= 7% ± 3%"))[0] == pytest.approx(PRIOR + move)
    assert of_a(stated(year, "A <= 7% ± 3%"))[0] == pytest.approx(PRIOR - move)


def test_a_full_omega_is_converted_like_a_variance(year):
    views = bl.Views(np.eye(2), [0.12, 0.03], [[9e-4, 3e-4], [3e-4, 4e-4]], unit="year")
    gain = 0.0016 * 0.0040 / (0.0025 * 0.0040 - 0.0003**2)
    assert of_a(stated(year, views))[0] == pytest.approx(PRIOR + gain * 0.05)


def test_a_prior_on_omega_is_in_the_views_unit(year):
    case, expected = stated(year, "A = 12%"), updated(0.10, 0.03**2)
    assert_allclose(of_a(case, omega=omega.PointMass(0.03**2)), expected)
    assert_allclose(of_a(case, omega=omega.Idzorek(0.64)), expected)
    assert_allclose(of_a(case, omega=omega.HeLitterman(0.5625)), expected)
    sharp = bl.reference.quadrature(case, "blb", omega=omega.LogNormal(1e-5, scale=0.03))
    assert sharp.mean[0] * year == pytest.approx(expected[0])


def test_an_offset_is_in_the_views_unit(year):
    views = bl.Views([[1, 0]], [0.12], [0.03**2], offset=[0.01, 0], gamma=0.5, unit="year")
    vague = bl.Features([0, 0], [1e9, 1e9])
    assert_allclose(of_a(stated(year, views, features=vague), "mixed"), updated(0.18, 0.06**2))


def test_a_forecast_is_a_total_return_per_period(year):
    forecast = bl.Features(np.array([0.12, 0.03]) / year, np.full(2, 0.03**2) / year**2)
    assert_allclose(of_a(stated(year, features=forecast), "slp"), updated(0.10, 0.03**2))


def test_psi_is_in_the_views_unit(year):
    # With √Ω₀ = 4% and √Ω^F = 2% the gain is a half, and Σ′ = Σ₀/2 + Ω^F/4.
    views = bl.Views([[1]], unit="year")
    forecast = bl.Features([0.15 / year], [PRIOR_VARIANCE / year**2 / 4])
    case = bl.Problem(
        [[0.04 / year]],
        prior_mean=[PRIOR / year],
        tau=0.04 / year,
        views=views,
        features=forecast,
        periods_per_year=year,
    )
    psi = 3 * PRIOR_VARIANCE * (1 / 2 + 1 / 16)
    assert of_a(case, "fiv-t", nu=5, psi=[[psi]])[0] == pytest.approx(0.10)


def test_the_equilibrium_is_an_excess_return(year):
    case = stated(year, market_weights=[3, 1], risk_aversion=2, equilibrium="intrinsic")
    assert_allclose(case.prior_mean * year, [2 * 0.04 * 0.75, 2 * 0.09 * 0.25])


def test_a_track_record_is_per_year(year):
    """Views that were 3% too high, give or take 2%, judged by returns with a noise of 1.5%."""
    errors = 0.03 + 0.025 * np.tile([-1, 1], 100)
    record = omega.TrackRecord(["desk"] * 200, errors, [0.015] * 200)
    drawn = bl.reference.sample(
        stated(year, "[desk] A = 15%"), "blb", omega=record, draws=200, seed=0
    )
    for name, truth in (("source_bias", 0.03), ("source_sd", 0.02)):
        assert abs(drawn[name].mean() * year - truth) < drawn[name].std() * year < 0.0025


def test_prices_give_excess_returns_per_period(year):
    """Returns of 1% ± 2% a period, by turns."""
    frequency = {1: "YE", 4: "QE", 12: "ME", 52: "W-FRI", 252: "B"}[year]
    dates = pd.date_range("1990-01-01", periods=21, freq=frequency)
    prices = pd.DataFrame({"A": np.cumprod([100, *np.tile([1.03, 0.99], 10)])}, dates)
    settings = {"window": 20, "covariance": "sample", "prior": "history", "indicators": []}
    case = bl.Problem.from_prices(prices, views="A = 12% ± 3%", risk_free=0.02, **settings)
    variance = 0.02**2 * 20 / 19
    assert case.periods_per_year == year
    assert case.covariance.iloc[0, 0] == pytest.approx(variance)

    # By default the prior is worth 25 years of returns.
    prior, prior_variance = 0.01 * year - 0.02, variance * year / 25
    gain = prior_variance / (prior_variance + 0.03**2)
    assert of_a(case)[0] == pytest.approx(prior + gain * (0.10 - prior))
    scaled = bl.reference.quadrature(case, "blb", omega=omega.LogNormal(1e-5, scale=0.03))
    assert scaled.mean[0] * year == pytest.approx(of_a(case)[0])
