import numpy as np
import pytest

from bl_pymc.split import Split, solve_shifted


def factor_model(k, strengths):
    rng = np.random.default_rng(k)
    own, loadings = rng.uniform(1, 5, k), rng.normal(size=(k, len(strengths))) * strengths
    return own, np.diag(own) + loadings @ loadings.T


def sample_covariance(k, n):
    return np.cov(np.random.default_rng(k).normal(size=(k, n)))


MATRICES = {
    "one entry": np.array([[2.0]]),
    "diagonal": factor_model(6, [])[1],
    "factors": factor_model(80, [3, 1, 0.02])[1],
    "nearly all common": factor_model(40, [1e5, 1e4])[1],
    "no factors": sample_covariance(40, 200),
    "a sample of factors": factor_model(100, [3, 1])[1] + sample_covariance(100, 300),
    "too wide to iterate": sample_covariance(100, 104),
    "singular": sample_covariance(40, 5),
    "a zero": np.diag([1.0, 0, 2]),
}


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize("strengths", [[], [1], [3, 1, 0.02]])
def test_a_factor_model_is_recovered_from_its_matrix(strengths, unit):
    own, covariance = factor_model(80, strengths)
    split = Split.of(unit * covariance).narrowest()
    assert split.loadings.shape == (80, len(strengths))
    np.testing.assert_allclose(split.idiosyncratic, unit * own, rtol=1e-8)


@pytest.mark.parametrize("name", ["one entry", "diagonal", "factors", "no factors"])
def test_a_split_adds_up(name):
    split = Split.of(MATRICES[name]).narrowest()
    whole = np.diag(split.idiosyncratic) + split.loadings @ split.loadings.T
    np.testing.assert_allclose(whole, MATRICES[name], atol=1e-8)


@pytest.mark.parametrize("name", MATRICES)
def test_solutions_are_those_of_each_whole_matrix(name):
    known, rng = MATRICES[name], np.random.default_rng(0)
    shifts = np.exp(rng.normal(0, 3, (150, len(known))))
    right, split = rng.normal(size=(150, 2, len(known))), Split.of(known).narrowest()
    wanted = np.linalg.solve(known + shifts[:, None] * np.eye(len(known)), right.mT).mT
    found = solve_shifted(known, split.idiosyncratic, split.loadings, shifts, right)
    tolerance = 1e-4 if name == "nearly all common" else 1e-8  # its condition number is 10¹¹
    np.testing.assert_allclose(found, wanted, atol=tolerance * np.abs(wanted).max())


def test_a_large_sample_covariance_is_not_factored(monkeypatch):
    known, rng = MATRICES["a sample of factors"], np.random.default_rng(0)
    shifts, right = rng.standard_cauchy((20, 100)) ** 2, rng.normal(size=(20, 2, 100))
    shifts[0], right[1] = 1e32, 0
    split = Split.of(known)
    monkeypatch.setattr(np.linalg, "cholesky", lambda _: pytest.fail("factored"))
    found = solve_shifted(known, split.idiosyncratic, split.loadings, shifts, right)
    np.testing.assert_allclose(found @ known + shifts[:, None] * found, right, atol=1e-6)


def test_a_singular_draw_spoils_no_other():
    known, shifts = np.ones((2, 2)), np.array([[0.0, 0], [1, 1]])
    split = Split.of(known)
    found = solve_shifted(
        known, split.idiosyncratic, split.loadings, shifts, np.full((2, 1, 2), 3.0)
    )
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1], 1)
