import numpy as np
import pytest
from numpy.testing import assert_allclose

from bl_pymc.lowrank import LowRank, among, updated

RNG = np.random.default_rng(0)
ROOT, OWN, X = RNG.normal(size=(7, 2)), RNG.uniform(1, 2, 7), RNG.normal(size=(7, 3))
DENSE = np.diag(OWN) + ROOT @ ROOT.T
ON_THE_FACTORS = [
    lambda a: a @ X,
    lambda a: X.T @ a,
    lambda a: X[:, 0] @ a @ X[:, 1],
    lambda a: a @ np.stack([X, 2 * X]),
    lambda a: np.diag(np.float64(2) * a / 3 + a),
    lambda a: np.linalg.solve(a, X),
    lambda a: np.linalg.inv(np.linalg.inv(a) + updated(a, X, [1, -0.01, 2])) @ X,
]


@pytest.mark.parametrize("operation", ON_THE_FACTORS)
def test_linear_algebra_needs_no_matrix(operation, monkeypatch):
    monkeypatch.setattr(LowRank, "matrix", property(lambda _: pytest.fail("made dense")))
    assert_allclose(operation(LowRank.of(OWN, ROOT)), operation(DENSE))


@pytest.mark.parametrize(
    "operation",
    [
        np.linalg.cholesky,
        lambda a: a + np.eye(7),
        lambda a: -1 * a * OWN,
        lambda a: np.hstack([a, a @ a]),
        lambda a: a[1, 2:],
        lambda a: among(a, [4, 1]),
    ],
)
def test_all_else_is_as_for_the_matrix(operation):
    assert_allclose(operation(LowRank.of(OWN, ROOT)), operation(DENSE))


def test_the_root_and_the_determinant():
    narrowed = updated(LowRank.of(OWN, ROOT), ROOT[:, :1], -1.1)
    root = narrowed.from_standard(np.eye(7))
    assert_allclose(root.T @ root, narrowed.matrix, atol=1e-12)
    assert narrowed.log_determinant == pytest.approx(np.linalg.slogdet(narrowed.matrix)[1])
