"""An exact fit's trace serves PyMC's tools, as one from NUTS does."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bl_pymc as bl
from bl_pymc import omega
from tests.problems import OMEGA, P, Q, problem

PRIORS = [
    *(omega.PointMass(), omega.InverseGamma(), omega.HalfCauchy(), omega.Outlier()),
    *(omega.Shared(), omega.Hierarchical(), omega.Horseshoe(), omega.LKJ(), omega.InverseWishart()),
    omega.Custom(lambda scale: (scale * pm.LogNormal("mine", dims="view")) ** 2),
]


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.family)
def test_pymc_finds_the_likelihood_that_the_draws_of_omega_imply(prior):
    stated, options = problem(P, Q, OMEGA), {"omega": prior, "tau_prior": omega.LogNormal()}
    posterior = bl.fit(stated, "blb", method="exact", seed=0, draws=10, chains=2, **options)
    model, idata = bl.networks.blb(stated, **options), posterior.idata
    pm.compute_log_likelihood(
        idata, model=model, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
    )

    draws = az.extract(idata).transpose("sample", ...)
    omegas = draws["omega"].values if "omega" in draws else [OMEGA] * 20
    expected = [
        stats.multivariate_normal.logpdf(Q, P @ theta, each)
        for theta, each in zip(draws["theta"].values, omegas, strict=True)
    ]
    found = idata["log_likelihood"]["q"].values.reshape(20, -1).sum(axis=1)
    assert found == pytest.approx(expected, rel=1e-6)
    assert np.array_equal(idata["observed_data"]["q"], Q)
