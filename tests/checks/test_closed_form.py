import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("error")

ASSETS = ["A", "B", "C"]
MEAN = pd.Series([0.05, 0.02, 0.07], ASSETS)
COVARIANCE = pd.DataFrame(1e-4 * np.array([[4, 1, -1], [1, 9, 2], [-1, 2, 5]]), ASSETS, ASSETS)
COLUMNS = "form prior variable statistic sampled reference mcse z limit agrees converged"


def drawn(seed=0, df=None):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(4, 2000, 3)) @ np.linalg.cholesky(COVARIANCE).T
    return MEAN.values + x * (np.sqrt((df - 2) / rng.chisquare(df, (4, 2000, 1))) if df else 1)


def tree(theta, assets=ASSETS, **groups):
    posterior = xr.Dataset({"theta": (("chain", "draw", "stock"), theta)}, {"stock": assets})
    return xr.DataTree.from_dict({"posterior": posterior, **groups})


def failing(table):
    return table.loc[~table["agrees"], ["variable", "statistic"]].values.tolist()


def test_a_right_closed_form_agrees_in_any_order_of_labels():
    table = bl.check(tree(drawn()), mean=MEAN, covariance=COVARIANCE)
    assert list(table) == COLUMNS.split()
    assert table["statistic"].tolist() == 3 * ["mean"] + 3 * ["variance"] + 3 * ["covariance"]
    assert table[["agrees", "converged"]].all(axis=None)
    assert table["mcse"][0] == pytest.approx(0.02 / 8000**0.5, rel=0.1)
    shuffled = COVARIANCE.loc[["C", "A", "B"], ["B", "C", "A"]]
    for mean, covariance in [
        (MEAN[::-1], shuffled),
        (MEAN[::-1].to_dict(), shuffled.to_dict()),
        (xr.DataArray(MEAN[::-1]), xr.DataArray(shuffled)),
        (MEAN.tolist(), COVARIANCE.values),
    ]:
        assert bl.check(tree(drawn()), mean=mean, covariance=covariance).equals(table)


def test_each_error_fails_its_own_row():
    wrong = COVARIANCE.copy()
    wrong.loc["A", "C"] = wrong.loc["C", "A"] = 0
    wrong.loc["B", "B"] *= 1.2
    assert failing(bl.check(tree(drawn()), mean=MEAN + np.eye(3)[0] / 100, covariance=wrong)) == [
        ["theta[A]", "mean"],
        ["theta[B]", "variance"],
        ["theta[A], theta[C]", "covariance"],
    ]


def test_either_moment_may_be_given_alone():
    mean, spread = (
        bl.check(tree(drawn()), mean=MEAN),
        bl.check(tree(drawn()), covariance=COVARIANCE),
    )
    assert ({*mean["statistic"]}, {*spread["statistic"]}) == ({"mean"}, {"variance", "covariance"})
    assert failing(mean) == failing(spread) == []


def test_assets_that_are_not_neighbours_are_paired_too():
    stated = np.eye(12)
    stated[0, 7] = stated[7, 0] = 0.2
    table = bl.check(
        {"theta": np.random.default_rng(0).normal(size=(4, 500, 12))}, covariance=stated
    )
    assert failing(table) == [["theta[0], theta[7]", "covariance"]]


def test_draws_without_labels_say_which_order_they_are_taken_in():
    with pytest.warns(bl.Notice, match="taken in the order A, B, C"):
        table = bl.check({"theta": drawn()}, mean=MEAN, covariance=COVARIANCE.iloc[::-1, ::-1])
    assert failing(table) == []


def test_a_scalar_theta_is_one_asset():
    draws = xr.Dataset({"theta": (("draw", "chain"), drawn()[..., 0].T)})
    assert bl.check(draws, mean=0.05, covariance=4e-4)["agrees"].tolist() == [True, True]


def test_autocorrelation_widens_the_error_and_a_bad_run_is_marked():
    sticky = np.repeat(drawn()[:, :50], 40, axis=1)
    table = bl.check(tree(sticky), mean=MEAN)
    assert table["mcse"][0] == pytest.approx(0.02 / 200**0.5, rel=0.3)
    assert not table["converged"].any()
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.eye(4, 2000, dtype=bool))})
    assert not bl.check(tree(drawn(), sample_stats=stats), mean=MEAN)["converged"].any()


@pytest.mark.parametrize("bare", [False, True])
def test_a_certain_view_has_no_variance(bare):
    prior = [[4e-3, 2e-3], [2e-3, 5e-3]]
    problem = bl.Problem(
        np.eye(2) / 25,
        assets=["A", "B"],
        prior_mean=[0.05, 0.03],
        prior_covariance=prior,
        views=bl.Views([[1, 0]], [0.09], [0.0]),
    )
    posterior = bl.fit(problem, "blb", method="exact", seed=0)
    draws, mean = posterior.idata if bare else posterior, [0.09, 0.03 + 0.5 * 0.04]
    table = bl.check(draws, mean=mean, covariance=np.diag([0, 4e-3]))
    assert table[["agrees", "converged"]].all(axis=None)
    assert np.isfinite(table["z"]).all()
    wrong = bl.check(draws, mean=[0.09001, 0.05], covariance=np.diag([1e-8, 0]))
    assert failing(wrong) == [["theta[A]", "mean"], *([f"theta[{a}]", "variance"] for a in "AB")]


def test_a_vague_prior_excuses_no_wrong_formula():
    problem = bl.Problem(
        [[0.04]], assets=["A"], prior_mean=[0.05], prior_covariance=[[1e8]], views="A = 9% ± 2%"
    )
    posterior = bl.fit(problem, "blb", method="exact", seed=0)
    assert failing(bl.check(posterior, mean=[0.09], covariance=[[4e-4]])) == []
    for variance in (0, 8e-4):
        assert not bl.check(posterior, mean=[0.095], covariance=[[variance]])["agrees"].any()


def test_a_small_variance_beside_a_large_one_is_still_tested():
    draws = {"theta": np.random.default_rng(0).normal(0, [0.1, 5e-6], (4, 1000, 2))}
    assert failing(bl.check(draws, covariance=np.diag([0.1, 5e-6]) ** 2)) == []
    assert failing(bl.check(draws, covariance=np.diag([0.1, 0]) ** 2)) == []  # a softened view
    wrong = bl.check(draws, covariance=np.diag([0.1, 8e-6]) ** 2)
    assert failing(wrong) == [["theta[1]", "variance"]]


def test_heavy_tails_raise_no_false_alarm_and_still_refute():
    for seed in range(10):
        with pytest.warns(bl.Notice, match="heavy"):
            assert failing(bl.check(tree(drawn(seed, 3)), mean=MEAN, covariance=COVARIANCE)) == []
    for factor in (1 / 3, 3):  # a t's scale matrix, for one, is a third of its covariance
        with pytest.warns(bl.Notice, match="heavy"):
            assert failing(bl.check(tree(drawn(0, 3)), covariance=factor * COVARIANCE))


def test_resampled_draws_carry_the_error_of_their_weights():
    problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    posterior = bl.fit(problem, "blb", method="exact", seed=0)
    plain = bl.check(posterior, mean=[0.25 / 3])
    posterior.settings["effective_size"] = 8000 / 3
    assert bl.check(posterior, mean=[0.25 / 3])["mcse"][0] == pytest.approx(2 * plain["mcse"][0])
    assert plain.loc[0, ["form", "agrees"]].tolist() == ["exact", True]


@pytest.mark.parametrize(
    ("draws", "stated", "message"),
    [
        (tree(drawn()), {}, "its mean=, its covariance=, or both"),
        (tree(drawn()), {"cov": COVARIANCE}, "Unknown keyword"),
        (tree(drawn()), {"mean": MEAN.rename({"C": "D"})}, "mean lacks C and has unknown D"),
        (tree(drawn()), {"mean": [0.05, 0.02]}, r"mean has shape \(2,\)"),
        (tree(drawn()), {"mean": [0.05, np.nan, 0]}, "missing or infinite for B"),
        (tree(drawn()), {"mean": "high"}, "must be numbers"),
        (tree(drawn()), {"covariance": [1, 2, 3]}, "covariance has shape"),
        (tree(drawn()), {"covariance": np.tril(COVARIANCE)}, "not symmetric: see A against B"),
        (tree(drawn(), ["A", "A", "B"]), {"mean": MEAN}, "A appears more than once"),
        (tree(drawn() * np.nan), {"mean": MEAN}, "NaN or infinite"),
        ({"Theta": drawn()}, {"mean": MEAN}, "Did you mean 'Theta'"),
        (xr.Dataset({"theta": (("chain", "draw"), np.full((2, 9), "x"))}), {"mean": 0}, "numbers"),
        (drawn(), {"mean": MEAN}, "not a ndarray"),
    ],
)
def test_bad_input_is_named(draws, stated, message):
    with pytest.raises(bl.InputError, match=message):
        bl.check(draws, **stated)
