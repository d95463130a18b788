from pathlib import Path

import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc.errors import InputError, Notice
from tests.problems import ASSETS, OMEGA_F, SIGMA, THETA0, F

LIMITS = {"objective": "mean-variance"}  # under which no bound hides an error


def fitted(first, model="blb", year=1, others=("B - C = 5% ± 2%",), seed=0, **options):
    problem = bl.Problem(
        SIGMA / year,
        assets=ASSETS,
        prior_mean=(THETA0 + 0.03) / year,
        tau=0.05 / year,
        periods_per_year=year,
        risk_free=0.03,
        features=bl.Features(F / year, OMEGA_F / year**2),
        views=[first, *others],
    )
    return bl.fit(problem, model, **{"method": "exact"} | options, seed=seed)


@pytest.mark.parametrize(
    ("view", "inputs"),
    [
        ("A = {} ± 2%", {}),
        ("A = {} ± 2% per year", {"year": 12, "others": ()}),
        ("A - C = {} @ 30%", {"model": "classical"}),
        ("A = {} ± 0", {"model": "mixed"}),
        ("A > {} ± 1%", {}),
        ("A = {}", {"omega": bl.omega.HeLitterman(3)}),
    ],
)
def test_a_row_is_a_fresh_fit(view, inputs):
    values = ["5%", "9%", "14%"]
    rows = fitted(view.format("9%"), **inputs).sweep(0, values, max_weight=0.6)
    assert rows.index.tolist() == pytest.approx([0.05, 0.09, 0.14])
    for value, row in zip(values, rows.to_numpy(), strict=True):
        fresh = fitted(view.format(value), **inputs).weights(max_weight=0.6)
        assert row == pytest.approx(fresh.to_numpy(), abs=1e-7)


@pytest.mark.parametrize("stated", ["± 2%", "± 0", "@ 0%"])
def test_confidences_from_none_to_certainty(stated):
    rows = fitted(f"A = 12% {stated}").sweep(0, confidence=[0, 0.3, "100%"], **LIMITS)
    for share, row in rows.iterrows():
        fresh = fitted(f"A = 12% @ {share:.0%}").weights(**LIMITS)
        assert row.to_numpy() == pytest.approx(fresh.to_numpy(), abs=1e-7)


def quadrature(value):
    """Weights under two views of A whose errors are Student-t with 4 degrees, on a grid of θ_A."""
    a = np.linspace(-0.4, 0.5, 9001)
    density = np.exp(-((a - THETA0[0]) ** 2) / (2 * 0.05 * SIGMA[0, 0]))
    for q in (value - 0.03, 0.08 - 0.03):
        density *= (2 + (a - q) ** 2 / 0.005**2) ** -2.5
    mean = np.average(a, weights=density)
    variance, beta = np.average((a - mean) ** 2, weights=density), SIGMA[0] / SIGMA[0, 0]
    risk = 1.05 * SIGMA + (variance - 0.05 * SIGMA[0, 0]) * np.outer(beta, beta)
    return np.linalg.solve(2.5 * risk, THETA0 + beta * (mean - THETA0[0])), variance**0.5


@pytest.mark.parametrize("stated", ["8%", pytest.param("20%", marks=pytest.mark.study)])
def test_a_conflicts_modes_follow_the_value(stated, tmp_path):
    """The fit has one mode at 8%, and the sweep passes values at which there are two."""
    prior = bl.omega.InverseGamma(2)
    fitted(f"A = {stated} ± 0.5%", others=["A = 8% ± 0.5%"], omega=prior).save(tmp_path / "x.nc")
    rows = bl.load(tmp_path / "x.nc").sweep(0, np.linspace(-0.07, 0.23, 11), **LIMITS)
    for value, row in rows.iterrows():
        weights, sd = quadrature(value)
        error = sd / 1000**0.5 / (2.5 * SIGMA[0, 0])  # the draws are worth 1,000 at the least
        assert row.to_numpy() == pytest.approx(weights, abs=4 * error)


MIXTURES = [
    ("A = {} @ 60%", {"omega": bl.omega.HalfCauchy()}),
    ("A > {} ± 1%", {"others": ["B > C"]}),
    *(
        pytest.param(view, inputs, marks=pytest.mark.study)
        for view, inputs in [
            ("A = {} ± 2%", {"omega": bl.omega.LKJ(), "model": "mixed"}),
            ("A = {} ± 2%", {"omega": bl.omega.InverseWishart(), "model": "classical"}),
            ("A = {} ± 1%", {"omega": bl.omega.Outlier()}),
            ("A = {} ± 2%", {"omega": bl.omega.Horseshoe()}),
            ("A = {} ± 2%", {"omega": bl.omega.Hierarchical()}),
            ("A = {} ± 2%", {"omega": bl.omega.Shared()}),
            ("A = {} ± 0", {"omega": bl.omega.HalfNormal()}),
            ("A < {} ± 1%", {"omega": bl.omega.HalfNormal()}),
            ("A = {} ± 2%", {"tau_prior": bl.omega.HalfNormal()}),
            ("A = {} ± 2%", {"omega": bl.omega.HalfNormal(), "method": "nuts"}),
            ("A > {} ± 2%", {"omega": bl.omega.HalfNormal(), "method": "nuts"}),
            ("A = {} ± 2%", {"method": "nuts"}),
        ]
    ),
]


@pytest.mark.parametrize(("view", "inputs"), MIXTURES)
def test_a_mixtures_row_is_a_fresh_fit_within_monte_carlo_error(view, inputs):
    rows = fitted(view.format("9%"), **inputs).sweep(0, [-0.05, 0.06, 0.2], **LIMITS)
    for value, row in rows.iterrows():
        fresh = fitted(view.format(f"{value:.0%}"), seed=1, **inputs | {"method": "exact"})
        means = fresh.idata["posterior"]["theta_mean"].values.reshape(-1, 3)
        spread = np.linalg.solve(2.5 * fresh.predictive_covariance, means.T).std(axis=1)
        weights = fresh.weights(**LIMITS).to_numpy()
        # Cov[θ] comes from draws too. It is a twentieth of the risk at most.
        error = (spread + 0.05 * np.abs(weights).max()) * np.sqrt(2 / 1000)
        assert (np.abs(row.to_numpy() - weights) < 4 * error).all()


def test_a_latent_omega_follows_the_confidence():
    prior = bl.omega.HalfNormal()
    row = fitted("A = 12% @ 80%", omega=prior).sweep(0, confidence=0.2, benchmark=[1, 0, 0])
    fresh = fitted("A = 12% @ 20%", omega=prior).weights()
    assert row.iloc[0].to_numpy() == pytest.approx(fresh.to_numpy(), abs=1e-6)


def test_the_bet_changes_sign_at_the_priors_value():
    """Under Σ alone, since a view also takes away some doubt about θ."""
    prior = {"market_weights": [0.4, 0.2, 0.4], "equilibrium": "intrinsic"}
    problem = bl.Problem(SIGMA, assets=ASSETS, risk_free=0.03, **prior)
    posterior = bl.fit(problem.with_views("A = 12% ± 3%"), "blb", method="exact")
    name, total = posterior.problem.views.q.index[0], problem.prior_mean["A"] + 0.03
    for limits in ({}, {"benchmark": [0.4, 0.2, 0.4]}):
        rows = posterior.sweep(name, risk="intrinsic", **limits)
        assert rows.attrs["break_even"] == pytest.approx(total, abs=1e-5)
        assert np.array_equal(np.sign(rows.attrs["bet"]), np.sign(rows.index - total))
        assert rows.loc[0.12].tolist() == posterior.weights(risk="intrinsic").tolist()
    beyond = posterior.sweep(-1, [0.1], risk="intrinsic").attrs["break_even"]
    assert beyond == pytest.approx(total, abs=1e-5)
    assert np.isnan(posterior.sweep(0, benchmark=[1, 0, 0], max_weight=0.5).attrs["break_even"])


@pytest.mark.parametrize(("stated", "even"), [("12%", 0.01), ("-9%", -0.01)])
def test_where_limits_hold_the_bet_at_zero_the_nearer_end_is_the_break_even(stated, even):
    """A is traded once half its view, q/2, pays the 0.5% that a trade costs."""
    problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.0], views=f"A = {stated} @ 50%")
    held = {"current": [0.0], "turnover_penalty": 0.005}
    rows = bl.fit(problem, "blb", method="exact", draws=10).sweep(0, **LIMITS, **held)
    assert rows.attrs["break_even"] == pytest.approx(even, abs=1e-5)


def test_a_bare_value_of_one_is_remarked_on():
    with pytest.warns(Notice, match="read as 100% a year"):
        fitted("A = 9% ± 2%").sweep(0, [-1, 0, 0.5], **LIMITS)


def test_one_value_in_percent_makes_all_so():
    with pytest.warns(Notice, match="read as percent"):
        rows = fitted("A = 9% ± 2%").sweep(0, [0.5, 1, 8])
    assert rows.index.tolist() == pytest.approx([0.005, 0.01, 0.08])


def test_a_value_with_no_portfolio_is_blank():
    problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 1%")
    with pytest.warns(Notice, match="no weights at the value -0.1"):
        rows = bl.fit(problem, "blb", method="exact").sweep(0, [-0.1, 0.1])
    assert rows["A"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("inputs", "keywords", "message"),
    [
        ({}, {"view": 2}, "no view 2"),
        ({}, {"view": "D"}, "Unknown view"),
        ({}, {"values": [0.1], "confidence": [0.5]}, "not both"),
        ({}, {"values": []}, "empty"),
        ({}, {"values": [np.nan]}, "values"),
        ({}, {"confidence": [1.5]}, r"\[0, 1\]"),
        ({}, {"value": [0.1]}, "Did you mean 'values'"),
        ({"model": "slp"}, {}, "infers its views"),
        ({"omega": bl.omega.HalfNormal(scale=0.02)}, {"confidence": [0.5]}, "is not used"),
    ],
)
def test_refusals(inputs, keywords, message):
    with pytest.raises(InputError, match=message):
        fitted("A = 9% ± 2%", **inputs).sweep(**{"view": 0} | keywords)


def test_a_network_whose_code_is_absent_is_refused():
    with pytest.raises(InputError, match="own network"):
        bl.load(Path(__file__).parent / "saved_runs" / "3-own.nc").sweep(0)
