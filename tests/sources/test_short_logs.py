"""A log that is too short to learn from, and options that learning lacks."""

import numpy as np
import pandas as pd
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice", "error::RuntimeWarning")
BRIEF = {"method": "exact", "draws": 50, "seed": 0}
DATES = pd.bdate_range("2021-01-04", "2021-12-31", name="date")
STEPS = np.random.default_rng(0).normal(0, 0.01, (len(DATES), 3))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(0)), DATES, list("ABC"))


def log(*dates, view="A = 9% ± 0"):
    return pd.DataFrame({"date": dates, "source": "desk", "view": view, "horizon": 40})


LONG = log("2021-08-02", "2021-08-16", "2021-09-01", "2021-11-01", "2021-12-01")


def forecasts(views, **keywords):
    dates = ["2021-08-10", "2021-08-31", "2021-09-10"]
    result = bl.backtest(PRICES, views=views, strategy="blb", rebalance=dates, **keywords)
    return (result.forecasts.query("asset == 'A'")["mean"] * 252).tolist(), result.notes


@pytest.mark.parametrize("options", [{}, {"omega": bl.omega.Sources()}])
def test_a_backtest_judges_a_logs_length_by_the_views_of_its_day(options):
    (whole, notes), (early, _) = (forecasts(v, options=options) for v in (LONG, LONG[:2]))
    assert early == pytest.approx([0.09] * 3)
    assert whole[:2] == pytest.approx(early[:2])
    assert abs(whole[2] - 0.09) > 0.01
    assert sum("too short to learn" in note for note in notes) == 1


@pytest.mark.parametrize("model", ["fiv", "fiv-t"])
def test_models_of_features_ignore_a_short_log_as_they_do_a_long_one(model):
    views = pd.concat([log("2021-12-20"), log("2021-12-20").assign(source="other")])
    problem = bl.Problem.from_prices(PRICES, views=views)
    with pytest.warns(bl.Notice, match="the log is not used"):
        mean = bl.fit(problem, model, **BRIEF).mean
    np.testing.assert_allclose(mean, bl.fit(problem.with_views(None), model, **BRIEF).mean)


def test_a_short_logs_sources_are_counted_and_not_rated_in_a_saved_run_too(tmp_path):
    short = bl.Problem.from_prices(PRICES, views=log("2021-12-20", "2021-12-31"))
    bl.fit(short, **BRIEF).save(tmp_path / "run.nc")
    posterior = bl.load(tmp_path / "run.nc")
    learnt = bl.fit(bl.Problem.from_prices(PRICES, views=LONG), **BRIEF)
    assert list(posterior.sources()) == list(learnt.sources())
    assert posterior.sources().loc["desk"].dropna().to_dict() == {"views": 2, "live": 1}
    assert ("as stated" in str(posterior), "as stated" in str(learnt)) == (True, False)


@pytest.mark.parametrize(
    "options", [{"tau_prior": bl.omega.LogNormal()}, {"omega": bl.omega.InverseWishart()}]
)
def test_an_option_that_learning_lacks_keeps_the_model_of_features(options):
    views = LONG.assign(view="A = 9%")
    with pytest.warns(bl.Notice, match="The model is fiv.*cannot learn from a log under"):
        posterior = bl.fit(bl.Problem.from_prices(PRICES, views=views), **options, **BRIEF)
    with pytest.warns(bl.Notice, match="The model is slp"):
        result = bl.backtest(PRICES, views=views, options=options, start="2021-12-20")
    assert (posterior.model, result.settings["strategies"][0]) == ("fiv", "slp")


def test_priors_are_compared_under_fiv_where_no_view_is_live():
    problem = bl.Problem.from_prices(PRICES, views=LONG[:3])
    with pytest.warns(bl.Notice, match="no view of the log is live"):
        compared = bl.compare(problem, [bl.omega.PointMass()], **BRIEF)
    assert "fiv-t" in compared.posteriors


def test_priors_that_no_log_takes_are_compared_under_fiv():
    problem = bl.Problem.from_prices(PRICES, views=LONG)
    assert "fiv-t" in bl.compare(problem, [bl.omega.InverseWishart()], **BRIEF).posteriors


def test_a_short_log_has_no_skill_to_plot():
    posterior = bl.fit(bl.Problem.from_prices(PRICES, views=LONG[-1:]), **BRIEF)
    with pytest.raises(bl.InputError, match="no skill to plot"):
        bl.report.plot_sources(posterior)


@pytest.mark.parametrize("log", [LONG[-1:], LONG], ids=["short", "long"])
@pytest.mark.parametrize("prior", [bl.omega.PointMass, lambda x: bl.omega.HalfCauchy(scale=x)])
def test_a_prior_for_each_asset_keeps_the_model_of_features(log, prior):
    problem, omega = bl.Problem.from_prices(PRICES, views=log), prior([0.1] * PRICES.shape[1])
    with pytest.warns(bl.Notice, match="The model is fiv"):
        assert bl.fit(problem, omega=omega, **BRIEF).model == "fiv"
