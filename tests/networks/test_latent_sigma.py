import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.inference.draws import pooled
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.latent_sigma import LatentSigma
from tests.problems import MODELS, OMEGA, SIGMA, P, Q, problem

N = 30


def test_the_closed_form_is_scipys():
    law, theirs = LatentSigma(SIGMA, N), stats.invwishart(N + 4, N * SIGMA)
    np.testing.assert_allclose([law.mean, law.variance], [theirs.mean(), theirs.var()])


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_draws_of_sigma_have_the_closed_forms_moments(method):
    case = problem(P, Q, OMEGA)
    posterior = bl.fit(case, "blb", method=method, seed=0, latent_sigma=N)
    lower = np.tril_indices(3)

    def accepts(observations):
        law = LatentSigma(SIGMA, observations)
        exact = Moments(law.mean[lower], np.diag(law.variance[lower]))
        table = agreement(posterior._draws, "covariance", exact)
        return with_verdict(table[table["statistic"] != "covariance"])["agrees"].all()

    assert accepts(N)
    assert not accepts(1.5 * N)
    returns = agreement(posterior._draws, "r", bl.reference.predictive(case, "blb"))
    assert with_verdict(returns)["agrees"].all()
    # Each r has its own Σ, so the two rise together.
    squares = (
        pooled(posterior._draws, "r")[:, 0] ** 2,
        pooled(posterior._draws, "covariance")[:, 0, 0],
    )
    assert stats.spearmanr(*squares).statistic > 0.05


def test_doubt_about_sigma_reaches_the_weights_and_survives_saving(tmp_path):
    spec = bl.read_spec(MODELS / "blb" / "latent-sigma.toml")
    fixed = bl.fit(spec.problem, "blb", method="exact", seed=0)
    bl.fit(spec.problem, "blb", method="exact", seed=0, **spec.options).save(tmp_path / "run.nc")
    a, b = (
        p.weight_intervals("min-variance", draws=200) for p in (fixed, bl.load(tmp_path / "run.nc"))
    )
    np.testing.assert_allclose(a["weight"], b["weight"])
    np.testing.assert_allclose(a["upper"], a["lower"], atol=1e-9)
    assert (b["upper"] - b["lower"] > 0.05).all()


def test_a_stated_covariance_must_say_what_it_is_worth():
    with pytest.raises(bl.InputError, match="how many returns"):
        bl.fit(problem(None), "blb", method="exact", latent_sigma=True)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_the_adaptive_estimate_is_worth_as_many_returns_as_its_errors_show():
    """With n returns, a sample covariance has E‖Σ^−½ Σ̂ Σ^−½ − I‖² = m(m + 1)/n."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010", periods=1500)
    root = np.linalg.cholesky(1e-4 * (0.6 * np.eye(6) + 0.4))

    def estimated(periods=1500, **settings):
        close = (1 + rng.standard_normal((periods, 6)) @ root.T).cumprod(axis=0)
        prices = pd.DataFrame(close, dates[:periods], list("ABCDEF"))
        return bl.Problem.from_prices(prices, indicators=[], **settings).arrays

    fits = [estimated(preset="adaptive", window=window) for window in (30, 100, 250) * 4]
    white = [np.linalg.solve(root, np.linalg.solve(root, each.covariance).T) for each in fits]
    shown = 6 * 7 / np.mean([((each - np.eye(6)) ** 2).sum() for each in white])
    assert all(shown / 1.5 < each.observations < shown * 1.5 for each in fits)
    assert 100 < estimated(150).observations < 150
    assert estimated(preset="rolling", window=60).observations == 60
