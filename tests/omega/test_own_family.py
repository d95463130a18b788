"""A family of priors that the package knows nothing of, in one class."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import bl_pymc as bl
from bl_pymc import omega
from bl_pymc.omega.base import FAMILIES
from bl_pymc.zoo import resolve
from tests.problems import MODELS, OMEGA, P, Q, problem

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
CASE = problem(P, Q, OMEGA)


@dataclass(frozen=True, repr=False)
class Weibull(omega.ScalePrior, family="weibull"):
    shape: float = 1.5

    def dist(self, **size):
        return pm.Weibull.dist(self.shape, 1, **size)

    def quantile(self, p):
        return (-np.log1p(-p)) ** (1 / self.shape)

    def log_density(self, x):
        return (self.shape - 1) * np.log(x) - x**self.shape


@dataclass(frozen=True, repr=False)
class WrongQuantiles(Weibull, family="wrong_quantiles"):
    def quantile(self, p):
        return 1.2 * super().quantile(p)


@pytest.mark.study
def test_it_is_validated_and_wrong_quantiles_are_not():
    table = bl.validate(CASE, "blb", omega=Weibull())
    assert table["agrees"].all()
    assert table["converged"].all()
    assert not bl.validate(CASE, "blb", omega=WrongQuantiles())["agrees"].all()


def test_its_posterior_is_the_integral():
    case = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 15% ± 2%")

    def moment(power):
        def integrand(u):
            variance = 0.002 + (0.02 * u) ** 2
            weight = stats.weibull_min.pdf(u, 1.5) * stats.norm.pdf(0.1, 0, np.sqrt(variance))
            return weight * (0.05 + 0.1 * 0.002 / variance) ** power

        return integrate.quad(integrand, 0, np.inf)[0]

    found = bl.reference.quadrature(case, "blb", omega=Weibull())
    assert found.mean == pytest.approx(moment(1) / moment(0))


@pytest.mark.parametrize("prior", [Weibull(2, scale=0.03), omega.Shared(Weibull(2))], ids=repr)
def test_a_saved_run_opens_where_the_class_is_unknown(prior, tmp_path, monkeypatch):
    posterior = bl.fit(CASE, "blb", omega=prior, tau_prior=Weibull(), method="exact", draws=500)
    posterior.save(tmp_path / "run.nc")
    monkeypatch.delitem(FAMILIES, "weibull")
    loaded = bl.load(tmp_path / "run.nc")
    assert repr(loaded) == repr(posterior)
    assert loaded._variant.omega_prior.to_dict() == prior.to_dict()
    bl.report.write_report(loaded, tmp_path / "report.html")


def test_it_is_backtested():
    def means(prior):
        settings = {"views": "AAPL = 30% ± 2%", "start": "2013-01-01", "options": {"omega": prior}}
        return bl.backtest(bl.datasets.prices(), strategy="blb", **settings).forecasts["mean"]

    # As its shape grows, a Weibull closes in on 1.
    np.testing.assert_allclose(means(Weibull(1e6)), means(omega.PointMass()), rtol=1e-4)


def test_with_a_log_it_is_itself():
    log = bl.read_spec(MODELS / "sources" / "spec.toml").problem
    ours, cauchy = (
        resolve("blb", log, omega=prior).exact_moments(1, 0).mean
        for prior in (Weibull(), omega.HalfCauchy())
    )
    assert (
        1e-8 < np.abs(ours / cauchy - 1).max() < 0.1
    )  # so long a record leaves a prior little say


def test_a_missing_method_or_a_taken_name_is_named():
    class Bare(omega.ScalePrior, family="bare"):
        pass

    for method, lacking in (("exact", "quantile"), ("nuts", "dist")):
        with pytest.raises(bl.InputError, match=f"needs the method `{lacking}`"):
            bl.fit(CASE, "blb", omega=Bare(), method=method)
    with pytest.raises(bl.InputError, match="already a prior family 'half_cauchy'"):
        type("Mine", (omega.ScalePrior,), {}, family="half_cauchy")
    with pytest.raises(bl.InputError, match="name of its own"):
        type("Mine", (omega.LogNormal,), {"dist": Weibull.dist})
    with pytest.raises(bl.InputError, match="@dataclass"):
        type("Mine", (omega.ScalePrior,), {"__annotations__": {"most": float}}, family="plain")(4)


@pytest.mark.parametrize(
    "prior",
    [
        omega.InverseGamma(),
        omega.LogNormal(0.7),
        omega.HalfNormal(),
        omega.HalfCauchy(),
        omega.HalfStudentT(),
    ],
    ids=repr,
)
def test_a_familys_three_forms_are_one_distribution(prior):
    p, step = np.array([0.02, 0.3, 0.6, 0.97]), 1e-6
    x, slope = prior.quantile(p), (prior.quantile(p + step) - prior.quantile(p - step)) / (2 * step)
    np.testing.assert_allclose(
        pm.logp(prior.dist(), x).eval(mode="FAST_COMPILE"), -np.log(slope), atol=1e-6
    )
    assert np.ptp(prior.log_density(x) + np.log(slope)) < 1e-6
