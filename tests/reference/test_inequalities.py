"""The exact sampler of inequality views, against formulas and against brute force."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import bl_pymc as bl
from bl_pymc.errors import InputError, Notice
from tests.problems import SIGMA, THETA0

SIGMA0 = 0.05 * SIGMA
SPREAD = np.array([1, -1, 0])
MIXED = "A > B > C ± 1%\nA <= 7% ± 2%\nC = 5% ± 3%"


def problem(views, **given):
    return bl.Problem(SIGMA, assets=list("ABC"), prior_mean=THETA0, views=views, **given)


def on_paper(bound, sd):
    """The posterior mean under A - B >= bound ± sd."""
    s = np.sqrt(SPREAD @ SIGMA0 @ SPREAD + sd**2)
    z = (SPREAD @ THETA0 - bound) / s
    return THETA0 + SIGMA0 @ SPREAD * np.exp(norm.logpdf(z) - norm.logcdf(z)) / s


def assert_mean(draws, statistic, expected, error=0.0):
    allowed = 4 * np.hypot(draws.standard_error(statistic), error)
    assert (np.abs(statistic.mean(axis=0) - expected) < allowed).all()


@pytest.mark.parametrize(
    ("view", "bound", "sd"),
    [
        ("A - B >= 4% ± 1%", 0.04, 0.01),
        ("B - A <= -4% ± 0", 0.04, 0),
        ("A > B", 0, np.sqrt(SPREAD @ SIGMA0 @ SPREAD)),
        ("A - B >= 90% ± 0.1%", 0.9, 0.001),
        ("A - B >= -90% ± 1%", -0.9, 0.01),
    ],
)
def test_one_inequality(view, bound, sd):
    exact = bl.reference.moments(problem(view), "blb")
    assert_allclose(exact.mean, on_paper(bound, sd))
    draws = bl.reference.sample(problem(view), "blb", seed=0)
    assert draws.effective_size == 8000
    assert_mean(draws, draws["theta"], exact.mean)
    assert_mean(draws, (draws["theta"] - exact.mean) ** 2, np.diag(exact.covariance))


@pytest.mark.parametrize("prior", [bl.omega.PointMass(), bl.omega.LogNormal()])
def test_mixed_views_against_prior_draws_weighted_by_the_likelihood(prior):
    rng, n = np.random.default_rng(1), 300_000
    a, b, c = (theta := rng.multivariate_normal(THETA0, SIGMA0, n)).T
    sd = np.array([[0.01], [0.01], [0.02], [0.03]])
    sd = sd * (rng.lognormal(size=(4, n)) if prior == bl.omega.LogNormal() else 1)
    weight = norm.cdf([a - b, b - c, 0.07 - a] / sd[:3]).prod(axis=0) * norm.pdf(0.05, c, sd[3])
    weight /= weight.sum()
    draws = bl.reference.sample(problem(MIXED), "blb", omega=prior, draws=20_000, seed=0)
    for power in (1, 2):
        mean = weight @ theta**power
        error = np.sqrt(weight**2 @ (theta**power - mean) ** 2)
        assert_mean(draws, draws["theta"] ** power, mean, error)


def test_correlated_errors_against_simulated_views():
    P, omega = np.array([[1, -1, 0], [0, 0, 1]]), np.array([[4, -3], [-3, 4]]) * 1e-3
    rng, n = np.random.default_rng(1), 200_000
    theta = rng.multivariate_normal(THETA0, SIGMA0, n)
    q = theta @ P.T + rng.multivariate_normal([0, 0], omega, n)
    kept = theta[(q[:, 0] >= 0.02) & (q[:, 1] <= 0.01)]
    views = bl.Views(P, None, omega, at_least=[0.02, np.nan], at_most=[np.nan, 0.01])
    draws = bl.reference.sample(problem(views), "blb", draws=20_000, seed=0)
    assert_mean(draws, draws["theta"], kept.mean(axis=0), kept.std(axis=0) / np.sqrt(len(kept)))


def test_one_inequality_beside_equations_has_a_closed_form():
    case = problem("C = 9% ± 2%\nA - C >= 1% ± 1%\nB = 2% ± 0")
    exact, draws = bl.reference.moments(case, "blb"), bl.reference.sample(case, "blb", seed=0)
    theta = draws["theta"][:, ::2]
    assert_mean(draws, theta, exact.mean[::2])
    assert_mean(draws, (theta - exact.mean[::2]) ** 2, np.diag(exact.covariance)[::2])


def test_a_certain_ranking_of_many_holds_in_every_independent_draw():
    names = [f"S{i}" for i in range(30)]
    case = bl.Problem(
        0.03 * np.eye(30) + 0.01,
        assets=names,
        prior_mean=np.linspace(0, 0.1, 30),
        views=" > ".join(names) + " ± 0",
    )
    draws = bl.reference.sample(case, "blb", draws=1000, seed=0)
    assert draws.effective_size == 1000
    assert (np.diff(draws["theta"]) < 1e-12).all()


def test_a_posterior_with_inequalities(tmp_path):
    posterior = bl.fit(problem(MIXED), "blb", method="exact", seed=0)
    theta = posterior.idata["posterior"]["theta"].values
    table = posterior.view_probabilities()
    assert table.loc["A > B", "p_reached"] == (theta[..., 0] >= theta[..., 1]).mean()
    assert table.loc["A <= 7%", ["view", "p_reached"]].tolist() == [
        0.07,
        (theta[..., 0] <= 0.07).mean(),
    ]
    parts = posterior.contributions()
    assert parts.loc["A", "A > B"] > 0 > parts.loc["A", "A <= 7%"]
    assert_allclose(parts["remainder"], 0, atol=1e-12)
    posterior.save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(loaded.contributions(), parts)
    pd.testing.assert_frame_equal(loaded.view_probabilities(), table)


def test_nothing_takes_an_inequality_for_an_equation():
    case = problem("A - B >= -50% ± 1%", features=bl.Features(THETA0, np.ones(3)))
    with pytest.raises(InputError, match="not Gaussian"):
        bl.reference.posterior(case, "blb")
    with pytest.raises(InputError, match="Quadrature needs"):
        bl.reference.quadrature(case, "blb", omega=bl.omega.HalfNormal())
    for model in ("classical", "blb", "mixed"):
        assert_allclose(bl.reference.moments(case, model).mean, THETA0, atol=1e-9)
    for model in ("slp", "fiv", "fiv-t"):
        with pytest.warns(Notice) as said:
            bl.reference.moments(case, model)
        assert any("ignores bounds" in str(each.message) for each in said)
    with pytest.raises(InputError, match="Give it some uncertainty"):
        bl.reference.moments(problem("A > B > A ± 0"), "blb")


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
def test_a_standing_inequality_holds_on_every_date():
    result = bl.backtest(
        bl.datasets.prices(),
        strategy="blb",
        views={"IBM - AAPL": ">= 10% ± 0", "AAPL": "> MSFT ± 0"},
        start="2012-11-01",
        progress=False,
    )
    mean = result.forecasts.pivot(index="date", columns="asset", values="mean") * 252
    assert (mean["IBM"] - mean["AAPL"] > 0.1001).all()
    assert (mean["AAPL"] - mean["MSFT"] > 0.0001).all()


@pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")
def test_every_kind_of_view_on_many_assets_needs_no_dense_matrix(no_dense_matrix):
    rng, names = np.random.default_rng(0), [f"S{i}" for i in range(120)]
    market = pd.Series(rng.normal(0, 0.01, 400), pd.bdate_range("2020", periods=400), name="market")
    returns = np.outer(market, rng.uniform(0.5, 1.5, 120)) + rng.normal(0, 0.01, (400, 120))
    prices = 100 * (1 + pd.DataFrame(returns, market.index, names)).cumprod()
    many = bl.Problem.from_prices(prices, factors=market.to_frame())
    for bounds in ("S1 > S2 ± 0", "S1 > S2 > S3 ± 0"):
        case = many.with_views(["[market] = 6%", "S0 = 9% ± 0", bounds])
        mean = bl.fit(case, "blb", method="exact", seed=0, draws=100).mean * 252
        assert mean["S0"] == pytest.approx(0.09)
        assert mean["S1"] > mean["S2"]
