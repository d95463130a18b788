"""A user's network has all that ours have."""

import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from bl_pymc.cli import main
from bl_pymc.inference import compiler
from bl_pymc.zoo import resolve
from tests.problems import ASSETS, MODELS, OMEGA, SIGMA, SIGMA0, THETA0, P, Q, problem
from tests.zoo.seventh import biased, build, closed_form

pytestmark = [pytest.mark.xdist_group("own"), pytest.mark.filterwarnings("ignore::bl_pymc.Notice")]
CASE = problem(P, Q, OMEGA)
VIEWS = ["AAPL = 14% ± 2%", "MSFT - IBM = 2% ± 1%"]


@pytest.fixture(scope="module")
def posterior():
    return bl.fit(CASE, biased, seed=0)


def test_views_are_labelled_excess_returns_per_period():
    sigma = pd.DataFrame(SIGMA / 12, ASSETS, ASSETS)
    text = ["B = 12% a year ± 2.4%", "A - C = 6% a year ± 1.2%", "C >= 6% a year"]
    monthly = {"prior_mean": THETA0 / 12, "periods_per_year": 12, "risk_free": 0.024}
    views = bl.Problem(sigma, views=text, **monthly).views
    assert views.P.loc[views.q.index[1]].to_dict() == {"A": 1, "B": 0, "C": -1}
    assert_allclose(views.q, [0.008, 0.005, np.nan])
    assert_allclose(views.sd[:2], [0.002, 0.001])
    assert_allclose(np.diag(views.omega), views.sd**2)
    assert_allclose(views.at_least, [np.nan, np.nan, 0.003])
    assert bl.Problem(sigma, **monthly).views is None


def test_it_is_fitted_to_a_value_derived_on_paper():
    # The view's error has variance 0.04² + 0.03², as the prior has: the mean is halfway.
    case = bl.Problem([[0.05]], assets=["A"], prior_mean=[0.04], views="A = 10% ± 4%")
    found = bl.fit(case, biased, seed=0)
    assert abs(found.mean["A"] - 0.07) < 4 * found.summary().loc["theta[A]", "mcse_mean"]
    assert bl.fit(case, biased, method="exact").mean["A"] == pytest.approx(0.07)


def test_it_has_diagnostics_weights_trades_and_risk(posterior):
    assert (posterior.model, posterior.settings["marginalized"]) == ("biased", [])
    assert posterior.diagnostics.ok
    assert len(posterior.diagnostics.checks) == 6
    assert "bias" in posterior.summary().index
    exact = bl.fit(CASE, biased, method="exact", seed=0)
    assert_allclose(posterior.weights(), exact.weights(), atol=0.02)
    trades = posterior.trades({"cash": 10_000}, prices=dict.fromkeys(ASSETS, 10.0))
    assert_allclose(trades["trade"] / 1000, posterior.weights(), atol=0.002)
    assert_allclose(posterior.contributions().sum(axis=1), posterior.mean)

    shocks = (posterior._draws["r"] - posterior._draws["theta"]).values.reshape(-1, 3)
    squares = (shocks * np.linalg.solve(SIGMA, shocks.T).T).sum(axis=1)
    assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > 0.001
    w = np.array([0.5, 0.5, 0])
    sd = np.sqrt(w @ (SIGMA + exact.covariance) @ w)
    assert posterior.portfolio_risk(w)["sd"] == pytest.approx(sd, rel=0.005)


def test_it_is_validated_and_a_wrong_closed_form_is_not():
    table = bl.validate(CASE, biased)
    assert table["agrees"].all()
    assert table["converged"].all()
    wrong = bl.Model("biased", build, partial(closed_form, bias_sd=0))
    assert not bl.validate(CASE, wrong)["agrees"].all()
    with pytest.raises(bl.InputError, match="no closed form"):
        bl.validate(CASE, bl.Model("bare", build))


def test_it_is_saved_and_reported(posterior, tmp_path):
    posterior.save(tmp_path / "run.nc")
    loaded = bl.load(tmp_path / "run.nc")
    assert (repr(loaded), loaded.settings) == (repr(posterior), posterior.settings)
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())
    pd.testing.assert_series_equal(loaded.weights(), posterior.weights())
    bl.report.write_report(loaded, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Model biased", "Weights", "Diagnostics", "view 1"))


def test_a_users_model_may_have_the_name_of_one_of_ours(tmp_path):
    bl.fit(CASE, bl.Model("fiv", build, closed_form), method="exact").save(tmp_path / "run.nc")
    assert bl.load(tmp_path / "run.nc")._model.title == "Your own network"


def test_it_is_backtested_on_what_was_known_and_compiled_once(monkeypatch):
    prices, compiled = bl.datasets.prices(), []
    callback = compiler.Callback
    monkeypatch.setattr(compiler, "Callback", lambda f: compiled.append(f) or callback(f))
    strategies = {"exact": biased, "nuts": bl.Model("bare", build)}
    run = bl.backtest(
        prices, strategy=strategies, views=VIEWS, start="2012-12-01", end="2013-02-28"
    )
    assert len(compiled) == 1
    forecasts = run.forecasts.set_index(["strategy", "date", "asset"])["mean"]
    last = forecasts["exact"].index[-1][0]
    known = prices.close.index[prices.close.index < last][-1]
    then = bl.Problem.from_prices(prices, views=VIEWS, as_of=known, **run_horizon(run))
    mean, covariance = closed_form(then)
    assert_allclose(forecasts["exact"][last][then.assets], mean)
    gap = (forecasts["nuts"][last] - mean) / np.sqrt(np.diag(covariance))
    assert gap.abs().max() < 4 / np.sqrt(400)  # the least ESS that its diagnostics allow


def run_horizon(run):
    return {"horizon": run.settings["estimation"]["horizon"]}


def test_it_is_calibrated():
    found = bl.calibrate(CASE, biased, simulations=50)
    assert list(found.ranks) == ["theta[0]", "theta[1]", "theta[2]", "bias"]
    assert found.ok


def with_omega(problem):
    prior = problem.prior_mean.values, problem.prior_covariance.values
    with pm.Model(coords={"asset": problem.assets}) as model:
        theta = pm.MvNormal("theta", *prior, dims="asset")
        omega = bl.networks.view_covariance(problem)
        pm.MvNormal("q", problem.views.P.values @ theta, omega, observed=problem.views.q.values)
    return model


@pytest.mark.study
def test_it_is_compared_under_priors_on_omega(tmp_path):
    priors = [bl.omega.HeLitterman(4), bl.omega.InverseGamma(8)]
    comparison = bl.compare(CASE, priors, model=bl.Model("mine", with_omega), seed=0)
    for prior, run in zip(priors, comparison.posteriors.values(), strict=True):
        assert against_reference(run, model=resolve("blb", CASE, omega=prior))["agrees"].all()
    assert (comparison.omega()["q95"] > comparison.omega()["q05"]).tolist() == [0, 0, 1, 1]
    bl.report.write_report(comparison, tmp_path / "report.html")
    assert "cannot say" in (tmp_path / "report.html").read_text("utf-8")


def test_a_prior_that_the_network_cannot_follow_is_remarked_on():
    with pytest.warns(bl.Notice, match="only the scale of the half_cauchy"):
        resolve(biased, CASE, omega=bl.omega.HalfCauchy()).network()


def test_the_command_line_loads_it_and_a_spec_does_not(tmp_path, capsys):
    spec, name = MODELS / "blb" / "spec.toml", "tests.zoo.seventh:biased"
    exact = ["--method", "exact", "--no-report", "--out", str(tmp_path / "fit")]
    assert main(["fit", str(spec), "--model", name, *exact]) == 0
    assert_allclose(bl.load(tmp_path / "fit").mean, closed_form(bl.read_spec(spec).problem)[0])

    for text, message in [
        ("tests.zoo.seventh:baised", "Did you mean 'biased'"),
        ("tests.zoo.seventh:build", "no bl.Model called 'build'"),
        ("tests.nowhere:biased", "no module tests.nowhere"),
    ]:
        assert main(["fit", str(spec), "--model", text, *exact]) == 2
        assert message in capsys.readouterr().err
    own = tmp_path / "spec.toml"
    own.write_text(spec.read_text("utf-8").replace('"blb"', json.dumps(name)), "utf-8")
    with pytest.raises(bl.InputError, match="runs no code"):
        bl.read_spec(own)


def network(name="theta", assets=ASSETS, **keywords):
    with pm.Model(coords={"asset": assets}) as model:
        pm.Normal(name, **keywords or {"dims": "asset"})
    return model


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: network("Theta"), "no latent node 'theta'. Did you mean 'Theta'.*dims=\"asset\""),
        (lambda: network(observed=THETA0), "observed or fixed"),
        (lambda: network(assets=["A", "B", "X"]), "lacks C and has X"),
        (lambda: network(shape=2), "3 assets, but it has 2"),
        (lambda: network(shape=(3, 3)), "2 dimensions"),
        (lambda: None, "must return a pm.Model"),
    ],
)
def test_a_network_without_theta_over_the_assets_is_told_what_to_add(model, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(CASE, bl.Model("mine", lambda _: model()))


def test_views_that_are_not_there_are_named():
    with pytest.raises(bl.InputError, match=r"reads problem\.views, and this problem has none"):
        bl.fit(problem(None), biased)


def draws_of(rng, sigma=None):
    theta = rng.multivariate_normal(THETA0, SIGMA0, (4, 2000))
    if sigma is None:
        return {"theta": theta}
    return {"theta": theta, "r": theta + rng.multivariate_normal(np.zeros(3), sigma, (4, 2000))}


def test_draws_are_aligned_by_label_and_judged_on_what_they_have(tmp_path):
    import arviz as az

    theta = draws_of(np.random.default_rng(0))["theta"]
    labels = {"coords": {"stock": ASSETS[::-1]}, "dims": {"theta": ["stock"]}}
    idata = az.from_dict({"posterior": {"theta": theta[..., ::-1]}}, **labels)
    found = bl.Posterior.from_draws(idata, CASE)
    assert_allclose(found.mean, theta.mean(axis=(0, 1)))
    assert [check.name for check in found.diagnostics.checks] == ["R-hat", "bulk ESS", "tail ESS"]
    assert "r" not in idata["posterior"]
    found.save(tmp_path / "run.nc")
    bl.report.write_report(bl.load(tmp_path / "run.nc"), tmp_path / "report.html")

    theta[0] += 0.05
    assert "R-hat" in bl.Posterior.from_draws({"theta": theta}, CASE).diagnostics.verdict
    theta[0, 0] = np.nan
    with pytest.raises(bl.InputError, match="NaN"):
        bl.Posterior.from_draws({"theta": theta}, CASE)


def test_risk_follows_a_node_r():
    rng, w = np.random.default_rng(0), np.array([1.0, 0, 0])
    wider = bl.Posterior.from_draws(draws_of(rng, 1.2 * SIGMA), CASE)
    found = np.diag(wider.predictive_covariance - wider.covariance)
    assert_allclose(found, 1.2 * np.diag(SIGMA), rtol=4 * np.sqrt(2 / 8000))

    crashes = draws_of(rng)
    crashes["r"] = crashes["theta"] + 0.05 - (rng.random((4, 2000, 3)) < 0.05)
    risk = bl.Posterior.from_draws(crashes, CASE).portfolio_risk(w, level=0.975)
    assert risk["VaR"] == pytest.approx(0.9, abs=0.015)  # the median of the crashes


def test_a_bare_r_is_in_the_order_of_theta():
    import arviz as az

    turned = {name: x[..., ::-1] for name, x in draws_of(np.random.default_rng(0), SIGMA).items()}
    labels = {"coords": {"asset": ASSETS[::-1]}, "dims": {"theta": ["asset"]}}
    found = bl.Posterior.from_draws(az.from_dict({"posterior": turned}, **labels), CASE)
    assert_allclose(np.diag(found.predictive_covariance), 1.05 * np.diag(SIGMA), rtol=0.07)


def with_returns(problem):
    with build(problem) as model:
        sd = np.sqrt(np.diag(problem.covariance)) * np.where(problem.assets == "IBM", 10, 1)
        pm.Normal("r", model["theta"], sd, dims="asset")
    return model


def test_a_backtest_weighs_by_a_node_r_or_says_that_it_does_not():
    settings = {"views": VIEWS, "start": "2013-02-01", "objective": "min-variance"}
    model = bl.Model("wild", with_returns, closed_form)
    with pytest.warns(bl.Notice, match="not its node r"):
        exact = bl.backtest(bl.datasets.prices(), strategy=model, **settings)
    nuts = bl.backtest(bl.datasets.prices(), strategy=model, method="nuts", **settings)
    before, after = (run.forecasts.set_index("asset")["sd"] for run in (exact, nuts))
    assert (after / before)["IBM"].mean() == pytest.approx(10, rel=0.05)


def test_what_a_network_or_its_draws_would_miss_is_remarked_on():
    draws = draws_of(np.random.default_rng(0), SIGMA)
    with pytest.warns(bl.Notice, match="mean of r is not θ's for B"):
        bl.Posterior.from_draws(draws | {"r": draws["r"] - [0, 0.1, 0]}, CASE)
    daily = bl.Problem(SIGMA / 252, assets=ASSETS, prior_mean=THETA0 / 252, periods_per_year=252)
    with pytest.warns(bl.Notice, match="must be a return per day"):
        bl.Posterior.from_draws({"theta": draws["theta"]}, daily)
    with pytest.warns(UserWarning, match="NaN|missing") as said:
        resolve(biased, CASE.with_views("A - B >= 5% ± 1%")).network()
    assert any("views.at_least" in str(each.message) for each in said)
    one_chain = bl.Posterior.from_draws({"theta": draws["theta"][:1]}, CASE)
    assert "two or more chains" in repr(one_chain.diagnostics)


def test_what_would_give_a_wrong_number_is_refused():
    with build(CASE) as model:
        pm.Deterministic("r", model["theta"] + pm.Normal.dist(shape=3))
    with pytest.raises(bl.InputError, match="r holds a random variable"):
        bl.sample(model, problem=CASE)
    with pytest.raises(bl.InputError, match="negative variance"):
        bl.fit(CASE, bl.Model("m", build, lambda _: (THETA0, -SIGMA0)), method="exact")
    with pytest.raises(bl.InputError, match=r"theta \(500, 3\)"):
        bl.Posterior.from_draws({"theta": np.zeros((500, 3))}, CASE)


def test_our_networks_are_sampled_as_they_stand_after_set_data_or_do():
    model = bl.networks.blb(CASE)
    pm.set_data({"q_value": -Q}, model)
    turned = bl.sample(model, problem=CASE, seed=0)
    assert against_reference(turned, model=resolve("blb", problem(P, -Q, OMEGA)))["agrees"].all()

    forced = pm.do(bl.networks.blb(CASE, omega=bl.omega.LogNormal()), {"omega": np.full(2, 0.02)})
    given = resolve("blb", problem(P, Q, [0.02, 0.02]))
    with warnings.catch_warnings(action="ignore"):
        assert against_reference(bl.sample(forced, problem=CASE, seed=0), model=given)[
            "agrees"
        ].all()
