import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bl_pymc as bl
from bl_pymc.reference.streams import stream
from tests.problems import OFFSET, OMEGA, P, Q, problem, theorem_3_1

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
ERROR = 4 / np.sqrt(8000 / 2)  # of a mean, in sds, with half of the draws effective


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_replicates_have_thetas_variance_and_omega(method):
    """θ's posterior is N(0.07, 0.0008), so a replicate's variance is 0.0024."""
    views = bl.Views([[1]], [0.09], [0.0016])
    case = bl.Problem([[0.04]], prior_mean=[0.05], tau=0.04, views=views)
    posterior = bl.fit(case, "blb", method=method, seed=0, draws=2000)
    law, [row] = stats.norm(0.07, 0.0024**0.5), posterior.predictive_check().values
    assert_allclose(row[:2], [law.mean(), law.std()], atol=ERROR * 0.0008**0.5)
    assert row[2] == pytest.approx(law.sf(0.09), abs=ERROR * 0.25)
    assert posterior._replicates.draws(0).std().item() == pytest.approx(law.std(), rel=ERROR)


def test_replicates_are_coloured_as_the_views_are():
    case = problem(P, Q, OMEGA, gamma=0.5, offset=OFFSET)
    check = bl.fit(case, "mixed", method="exact", seed=0, draws=2000).predictive_check()
    mean, covariance = theorem_3_1(0.5, 0.5)
    sd = np.sqrt(np.diag(P @ covariance @ P.T / 4 + OMEGA))
    assert_allclose(check["mean"], P @ (OFFSET + mean / 2), atol=ERROR * sd.min() / 2)
    assert_allclose(check["sd"], sd, rtol=ERROR)


def test_replicates_have_their_sources_bias():
    record = bl.omega.TrackRecord(["a"] * 20, 0.1 + 0.02 * np.resize([1, -1], 20), [0.01] * 20)
    case = problem(P[:1], [0.08], [0.001], sources=["a"])
    posterior = bl.fit(case, "blb", method="exact", seed=0, omega=record)
    gap = posterior.predictive_check()["mean"].item() - P[0] @ posterior.mean
    assert gap == pytest.approx(0.1, abs=0.005)


def test_a_certain_view_is_no_surprise_and_a_bound_is_left_out():
    case = problem(None).with_views(["A = 9% ± 0", "B >= 3% ± 1%"])
    check = bl.fit(case, "blb", method="exact", seed=0).predictive_check()
    assert_allclose(check, [[0.09, 0, 0.5]], atol=1e-9)
    with pytest.raises(bl.InputError, match="no views"):
        bl.fit(problem(None), "blb", method="exact", draws=10).predictive_check()


def test_no_two_uses_of_a_seed_share_a_stream():
    streams = [stream(3, "returns"), stream(3, "replicates"), stream(4, "returns")]
    streams += [np.random.default_rng([3, block]) for block in range(100)]
    assert len({each.random() for each in streams}) == len(streams)
    assert stream(3, "returns").random() == stream(3, "returns").random()
