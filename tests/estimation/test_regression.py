"""The batched regressions against Appendix A as it is written, with the block-diagonal F."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from sklearn.linear_model import Ridge

from bl_pymc.estimation.regression import forecast, standardise
from bl_pymc.estimation.settings import Settings

M, D, N = 4, 3, 60
rng = np.random.default_rng(1)
RAW = rng.normal(3, 1, (M, D, N + 1)) * rng.uniform(0.1, 50, (M, D, 1))
DESIGN, LATEST = standardise(RAW[..., :-1], RAW[..., -1])
TARGET = 0.01 * (rng.normal(size=(M, N)) + rng.normal(size=N) + 0.5 * DESIGN[:, 0])
SIGMA = np.cov(TARGET)


def fit(design=DESIGN, latest=LATEST, target=TARGET, **settings):
    return forecast(design, latest, target, SIGMA, Settings(**settings))


def appendix_forecast(noise):
    F = np.array([block_diag(*RAW[..., day]) for day in range(N + 1)])
    F_bar, r_bar, W = F[:-1].mean(axis=0), TARGET.mean(axis=1), np.linalg.inv(noise)
    normal = sum(f.T @ W @ f for f in F[:-1] - F_bar)
    moment = sum(f.T @ W @ r for f, r in zip(F[:-1] - F_bar, TARGET.T - r_bar, strict=True))
    beta = np.linalg.solve(normal, moment)
    return r_bar - F_bar @ beta + F[-1] @ beta


def appendix_error():
    h = (4 / (D * M + 2)) ** (2 / (D * M + 4)) * N ** (-2 / (D * M + 4))
    designs = [np.column_stack([np.ones(N), x.T]) for x in RAW[..., :-1]]
    B = block_diag(*(np.linalg.lstsq(x, y)[0][1:] for x, y in zip(designs, TARGET, strict=True)))
    return B @ np.diag(h * RAW[..., :-1].var(axis=-1).ravel()) @ B.T


@pytest.mark.parametrize(("regression", "share"), [("sur", 1), ("weighted", 0), ("separate", 0)])
def test_the_estimators_of_appendix_a(regression, share):
    signal = fit(regression=regression, ridge=0, feature_error="silverman")
    np.testing.assert_allclose(signal.covariance, appendix_error(), atol=1e-16)
    np.testing.assert_allclose(signal.mean, appendix_forecast(appendix_error() + share * SIGMA))


def test_weighting_matters_once_the_errors_are_correlated():
    signal = fit(regression="weighted", ridge=0, feature_error="correlated")
    np.testing.assert_allclose(signal.mean, appendix_forecast(signal.covariance))
    assert not np.allclose(signal.mean, fit(ridge=0).mean, atol=1e-5)


@pytest.mark.parametrize("regression", ["separate", "weighted"])
def test_ridge_agrees_with_scikit_learn(regression):
    models = [Ridge(alpha=2 * N).fit(x.T, y) for x, y in zip(DESIGN, TARGET, strict=True)]
    expected = [model.predict([x])[0] for model, x in zip(models, LATEST, strict=True)]
    np.testing.assert_allclose(fit(ridge=2, regression=regression).mean, expected)


def test_pooling_fits_one_slope_to_standardised_returns():
    mean, sd = TARGET.mean(axis=1, keepdims=True), TARGET.std(axis=1, keepdims=True)
    model = Ridge(alpha=M * N).fit(np.hstack(DESIGN).T, ((TARGET - mean) / sd).ravel())
    expected = mean[:, 0] + sd[:, 0] * model.predict(LATEST)
    np.testing.assert_allclose(fit(ridge=1, regression="pooled").mean, expected)


@pytest.mark.parametrize("regression", ["separate", "sur"])
def test_collinear_features_get_the_minimum_norm_solution(regression):
    raw = np.concatenate([RAW, (RAW[:, :1] + RAW[:, 1:2]) / 2], axis=1)
    design, latest = standardise(raw[..., :-1], raw[..., -1])
    signal = fit(design, latest, ridge=0, regression=regression, feature_error="silverman")
    norms = np.array(
        [np.sum((np.linalg.pinv(x.T, 1e-9) @ y) ** 2) for x, y in zip(design, TARGET, strict=True)]
    )
    bandwidth = (4 / (18 * N)) ** (2 / 20)
    np.testing.assert_allclose(signal.covariance.diagonal(), bandwidth * norms)
    noise = signal.covariance + (regression == "sur") * SIGMA
    np.testing.assert_allclose(signal.mean, appendix_forecast(noise))


def test_the_uninflated_error_is_the_forecasts_sampling_error():
    noise = np.random.default_rng(2).normal(0, 0.01, (500, M, N))
    signals = [fit(target=target, ridge=0, error_inflation=1) for target in noise]
    z = np.array([signal.mean / np.sqrt(signal.covariance.diagonal()) for signal in signals])
    assert z.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("kind", "factor"), [("correlated", 3), ("residual", 1), ("silverman", 1)])
def test_inflation_leaves_the_papers_errors_alone(kind, factor):
    plain, inflated = (fit(feature_error=kind, error_inflation=x).covariance for x in (1, 3))
    np.testing.assert_allclose(inflated, factor * plain)


def test_missing_scarce_and_constant_features_carry_no_weight():
    raw = RAW[:1].copy()
    raw[0, 0, :10], raw[0, 1, :50], raw[0, 2] = np.nan, np.nan, 0.1
    design, latest = standardise(raw[..., :-1], raw[..., -1])
    assert (design[0, 0].mean(), design[0, 0].std()) == pytest.approx((0, 1))
    assert not design[0, 1:].any()
    assert not latest[0, 1:].any()
