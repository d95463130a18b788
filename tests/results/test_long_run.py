import numpy as np
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.errors import InputError
from tests.problems import ASSETS, SIGMA, THETA0

W, RATE, PATHS = np.array([0.4, 0.1, 0.3]), 0.03, 20_000  # a fifth is in cash
QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def fitted(year=1, views=None, **options):
    problem = bl.Problem(
        SIGMA / year,
        assets=ASSETS,
        prior_mean=(THETA0 + RATE) / year,
        tau=0.2 / year,
        periods_per_year=year,
        risk_free=RATE,
        views=views,
    )
    return bl.fit(problem, "blb", method="exact", seed=0, **options)


def plain(posterior, year, years, nu=None, observations=None):
    """Every asset's return in every period, from the posterior's θ."""
    rng = np.random.default_rng(1)
    theta = rng.multivariate_normal(posterior.mean, posterior.covariance, PATHS)
    if posterior.problem.views is not None:
        theta = rng.choice(posterior.idata["posterior"]["theta"].values.reshape(-1, 3), PATHS)
    sigma = SIGMA / year
    if observations:
        sigma = stats.invwishart.rvs(observations + 4, observations * sigma, PATHS, rng)
    exposure, wealth = W @ np.linalg.cholesky(sigma), np.ones(PATHS)
    for _ in range(round(year * years)):
        shocks = np.vecdot(exposure, rng.standard_normal((PATHS, 3)))
        shocks *= np.sqrt((nu - 2) / rng.chisquare(nu, PATHS)) if nu else 1
        wealth *= (1 + RATE / year + theta @ W + shocks).clip(0)
    return wealth ** (1 / years) - 1


@pytest.mark.parametrize(
    ("year", "years", "options"),
    [
        (1, 10, {}),
        (1, 1, {"returns_nu": 3}),
        (1, 10, {"returns_nu": 3}),
        (12, 5, {"latent_sigma": 6}),
        (12, 3, {"returns_nu": 4}),
        (252, 1, {}),
        (52.5, 2, {"returns_nu": 5}),
        pytest.param(
            1,
            20,
            {"views": "A = 40% ± 1%", "omega": bl.omega.HalfCauchy()},
            marks=pytest.mark.study,
        ),
        (1, 20, {"views": "A > 30% ± 1%"}),
    ],
)
def test_it_agrees_with_a_plain_simulation(year, years, options):
    posterior = fitted(year, **options)
    row = posterior.outlook(W, years=years, goal="7%").loc[years]
    found = plain(posterior, year, years, options.get("returns_nu"), options.get("latent_sigma"))
    chances = [(np.mean(found < row[name]), level) for name, level in QUANTILES.items()]
    draws = 4000 if options.keys() & {"latent_sigma", "views"} else np.inf
    for simulated, stated in [*chances, (np.mean(found >= 0.07), row["p_goal"])]:
        error = np.sqrt(stated * (1 - stated) * (1 / PATHS + 1 / 2**17 + 0.1 / draws))
        assert simulated == pytest.approx(stated, abs=4 * error)


def test_cash_earns_the_risk_free_rate():
    table = fitted(12).outlook([0, 0, 0], years=3, goal=0.03)
    assert table.drop(columns="p_goal").to_numpy() == pytest.approx((1 + RATE / 12) ** 12 - 1)
    assert table["p_goal"].tolist() == [1, 1, 1]


def test_it_repeats_whatever_the_last_year():
    assert fitted(12).outlook(W, years=2).equals(fitted(12).outlook(W, years=4).loc[:2])


@pytest.mark.parametrize(
    "keywords", [{"years": 0}, {"years": 2.5}, {"years": 2035}, {"goal": "high"}, {"yeras": 3}]
)
def test_bad_arguments_are_refused(keywords):
    with pytest.raises(InputError, match=r"years|goal"):
        fitted().outlook(W, **keywords)
