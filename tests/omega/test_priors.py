import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl
from bl_pymc import omega
from studies.omega_priors import PRIORS
from tests.problems import OMEGA_F, SIGMA, THETA0, F, P, Q, problem

WITH_PARAMETERS = [
    omega.HalfCauchy(scale=np.array([0.1, 0.2])),
    omega.Shared(omega.HalfStudentT(3), scale=pd.Series({"x": 0.1, "y": 0.2})),
    omega.PointMass(pd.DataFrame(np.eye(2), ["x", "y"], ["x", "y"])),
    omega.TrackRecord(["a", "b"], [0.1, -0.1], [0.2, 0.2]),
]


@pytest.mark.parametrize("prior", [*PRIORS, *WITH_PARAMETERS], ids=repr)
def test_priors_are_immutable_serialisable_values(prior):
    revived = omega.from_dict(json.loads(json.dumps(prior.to_dict())))
    assert revived == prior == pickle.loads(pickle.dumps(prior))
    assert hash(revived) == hash(prior)
    with pytest.raises(AttributeError):
        prior.scale = 1


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_defaults_scale_with_the_problem(prior):
    def mean(unit):
        features = bl.Features(F * unit, OMEGA_F * unit**2)
        case = bl.Problem(SIGMA * unit**2, prior_mean=THETA0 * unit, features=features)
        return bl.reference.moments(case, "fiv", omega=prior).mean / unit

    assert_allclose(mean(1e-3), mean(1), rtol=1e-8)


def test_scales_are_aligned_by_view():
    def mean(scale):
        case = problem(P, Q, names=["x", "y"])
        return bl.reference.moments(case, "blb", omega=omega.HalfNormal(scale=scale)).mean

    assert_allclose(mean({"y": 0.2, "x": 0.05}), mean([0.05, 0.2]))
    with pytest.raises(bl.InputError, match="lacks y"):
        mean({"x": 0.1})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("half_cauchey", "Did you mean 'half_cauchy'"),
        ({"family": "lkj", "etta": 2}, "Did you mean 'eta'"),
        ({"family": "log_normal", "sigma": -1}, "above 0"),
        ({"family": "half_normal", "scale": [0.1, 0]}, "above 0"),
        ({"family": "shared", "base": "lkj"}, "per-view prior"),
        ({"family": "idzorek"}, "needs 'confidence'"),
        ({"scale": 1}, "needs a family"),
    ],
)
def test_bad_priors_are_named(data, message):
    with pytest.raises(bl.InputError, match=message):
        omega.from_dict(data)
