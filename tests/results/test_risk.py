import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
MEAN, SD = 0.0004, 0.01


def fitted(tau=1e-12, **options):
    problem = bl.Problem([[SD**2]], prior_mean=[MEAN], tau=tau, periods_per_year=252)
    return bl.fit(problem, "blb", method="exact", seed=0, draws=10, **options)


def test_one_period_of_student_t_returns():
    risk = fitted(returns_nu=5).portfolio_risk([1], level=0.99)
    law = stats.t(5, MEAN, SD * np.sqrt(3 / 5))
    cut = law.ppf(0.01)
    np.testing.assert_allclose(risk, [MEAN, SD, -cut, -law.expect(ub=cut) / 0.01], rtol=1e-4)


def test_a_year_of_normal_returns_compounds_and_doubt_grows_with_its_square():
    """The log of the year's growth is a sum, so its characteristic function can be inverted."""
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    logs, weights = np.log1p(MEAN + SD * (z[:, None] / 252**0.5 + z)), weights / weights.sum()
    step = 0.2
    t = step * np.arange(0.5, 400)

    def moment(power):
        return (np.exp(np.multiply.outer(power, logs)) @ weights) ** 252 @ weights

    def below(x, power=0):
        """E[growth ** power; log growth < x], by Gil-Pelaez's formula."""
        waves = (np.exp(-1j * t * x) * moment(power + 1j * t)).imag / t
        return moment(power) / 2 - step * waves.sum() / np.pi

    cut = optimize.brentq(lambda x: below(x) - 0.05, -1, 1)
    sd = np.sqrt(moment(2) - moment(1) ** 2)
    expected = [moment(1) - 1, sd, -np.expm1(cut), 1 - below(cut, 1) / 0.05]
    risk = fitted(tau=1 / 252).portfolio_risk([1], horizon="1 year")
    np.testing.assert_allclose(risk, expected, rtol=1e-5)


def annual(tau=1e-12, **options):
    problem = bl.Problem([[0.25**2]], prior_mean=[0.08], tau=tau)
    return bl.fit(problem, "blb", method="exact", seed=0, draws=10, **options)


def test_doubt_about_sigma_gives_student_t_tails():
    risk = annual(latent_sigma=5).portfolio_risk([1], level=0.99)
    law = stats.t(7, 0.08, 0.25 * np.sqrt(5 / 7))
    cut = law.ppf(0.01)
    np.testing.assert_allclose(risk, [0.08, 0.25, -cut, -law.expect(ub=cut) / 0.01], rtol=1e-6)


def test_two_years_are_the_product_of_two_returns():
    """They share θ, so given the first, the second is normal about θ's updated mean."""
    risk, share = annual(tau=0.25).portfolio_risk([1], level=0.99, horizon=2), 0.25 / 1.25
    first, sd = stats.norm(1.08, 0.25 * 1.25**0.5), 0.25 * (1 + share) ** 0.5

    def below(growth):
        def given(x):
            return first.pdf(x) * stats.norm.cdf(growth / x, 1.08 + share * (x - 1.08), sd)

        return first.cdf(0) + integrate.fixed_quad(given, 0, 3, n=200)[0]

    cut = 1 - risk["VaR"]
    assert below(cut) == pytest.approx(0.01, rel=2e-3)
    shortfall = integrate.quad(below, 0, cut)[0] / 0.01
    assert risk["CVaR"] == pytest.approx(risk["VaR"] + shortfall, abs=2e-4)
    assert risk["mean"] == pytest.approx(1.08**2 + 0.25**3 - 1)


@pytest.mark.parametrize("options", [{}, {"returns_nu": 4}, {"returns_nu": 6, "latent_sigma": 9}])
def test_risk_grows_with_the_horizon_and_never_jumps(options):
    posterior = annual(tau=0.05, **options)
    horizons = [0.5, 1 - 1e-6, 1, 1 + 1e-6, 1.02, 1.1, 1.5, 2 - 1e-6, 2, 2 + 1e-6, 2.5, 3]
    steps = np.diff(
        [posterior.portfolio_risk([1], level=0.99, horizon=h) for h in horizons], axis=0
    )
    is_tiny = np.diff(horizons) < 1e-5
    assert np.abs(steps[is_tiny]).max() < 1e-4
    assert steps[~is_tiny].min() > 0


def test_a_horizon_says_when_one_period_can_lose_more_than_everything():
    with pytest.warns(bl.Notice, match="One period's CVaR is 176%.*leave out debts"):
        annual().portfolio_risk([3], level=0.99, horizon=3)  # 3 × (2.665 × 0.25 − 0.08)


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("level", [0.95, 0.9995])
def test_a_rare_mode_of_theta_counts_in_the_tail_and_leaves_the_rest_alone(periods, level):
    means, shares, sd = np.array([0.05, -0.4]), np.array([0.999, 0.001]), 0.02
    theta = np.random.default_rng(0).permutation(np.repeat(means, [3996, 4])).reshape(4, -1, 1)
    posterior = bl.Posterior.from_draws({"theta": theta}, bl.Problem([[sd**2]], prior_mean=[0.05]))
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    earlier = (1 + means + sd * z[:, None]) ** (periods - 1)

    def below(growth):
        return weights @ stats.norm.cdf(growth / earlier, 1 + means, sd) @ shares / weights.sum()

    cut = optimize.brentq(lambda growth: below(growth) - (1 - level), 0.1, 2)
    shortfall = integrate.quad(below, 0.1, cut, points=[0.36, 0.6], limit=200)[0] / (1 - level)
    risk = posterior.portfolio_risk([1], level=level, horizon=periods)
    np.testing.assert_allclose(risk[["VaR", "CVaR"]], [1 - cut, 1 - cut + shortfall], atol=2e-4)
    assert risk["mean"] == pytest.approx(shares @ (1 + means) ** periods - 1)


def test_no_loss_exceeds_everything_and_no_holding_has_no_risk():
    posterior = fitted(returns_nu=4)
    risk = posterior.portfolio_risk([8], level=0.99, horizon=252)
    assert 0.9 < risk["VaR"] < risk["CVaR"] < 1
    np.testing.assert_allclose(posterior.portfolio_risk([0], horizon="month"), 0, atol=1e-12)


@pytest.mark.parametrize("horizon", [0, -1, "soon"])
def test_a_bad_horizon_is_named(horizon):
    with pytest.raises(bl.InputError, match="horizon"):
        fitted().portfolio_risk([1], horizon=horizon)


def test_a_storm_blows_over_and_a_saved_run_knows_it(tmp_path):
    rng, dates = np.random.default_rng(0), pd.bdate_range("2015", periods=1200)
    returns = 0.005 * rng.standard_t(4, (1200, 1)) + rng.normal(0, 0.005, (1200, 3))
    returns[-20:] *= 4
    close = pd.DataFrame((1 + returns).cumprod(axis=0), dates, list("ABC"))
    problem = bl.Problem.from_prices(close, factors="groups", groups={"all": list("ABC")})
    posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=10)
    posterior.save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    day, year = (loaded.portfolio_risk([1 / 3] * 3, level=0.99, horizon=h) for h in (1, 252))
    pd.testing.assert_series_equal(
        year, posterior.portfolio_risk([1 / 3] * 3, level=0.99, horizon=252)
    )
    assert year["sd"] / (1 + year["mean"]) < 0.85 * np.sqrt(252) * day["sd"]
    assert day["VaR"] + day["mean"] > 2.45 * day["sd"]
    assert loaded.problem.arrays.factors.names == ("all",)


def test_the_report_looks_a_year_ahead_unless_returns_are_not_fractions():
    from bl_pymc.report.fit.outlook import section

    weights, posterior = pd.Series([1.0], ["asset 1"]), fitted(returns_nu=5)
    table = list(section(posterior, weights))[-1]
    loss = posterior.portfolio_risk(weights, level=0.99, horizon="year")["VaR"]
    assert (table.rows[-1][0], table.rows[-1][3]) == ("a year", f"−{loss:.1%}")
    in_percent = bl.Problem([[25.0]], prior_mean=[0.6], periods_per_year=12)
    assert not list(section(bl.fit(in_percent, "blb", method="exact", draws=10), weights))
