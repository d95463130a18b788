"""Marginal likelihoods, sensitivities and predictive checks, against one asset worked on paper."""

import numpy as np
import pytest
from scipy import integrate, stats

import bl_pymc as bl
from bl_pymc import omega
from bl_pymc.checks.criticism import sensitivity
from bl_pymc.report import write_report

PRIOR_SD, VIEW_SD = 0.04, 0.02


def one_view(q):
    views = bl.Views([[1]], [q], [VIEW_SD**2])
    features = bl.Features([q], [0.001])
    return bl.Problem([[0.04]], prior_mean=[0.05], tau=0.04, views=views, features=features)


def under_half_cauchy(q, function=lambda sd: 1, scale=VIEW_SD):
    def integrand(sd):
        density = stats.norm.pdf(q, 0.05, np.hypot(PRIOR_SD, sd)) * stats.halfcauchy.pdf(
            sd, 0, scale
        )
        return function(sd) * density

    return integrate.quad(integrand, 0, np.inf)[0]


@pytest.mark.parametrize("q", [0.08, 0.3, 0.9])  # the last needs an adapted proposal
def test_the_marginal_likelihood_is_the_integral(q):
    priors = [omega.PointMass(), omega.HalfCauchy()]
    comparison = bl.compare(one_view(q), priors, model="blb", method="exact", seed=0)
    fixed, latent = comparison.evidence().itertuples()
    assert fixed.log_evidence == pytest.approx(stats.norm.logpdf(q, 0.05, np.hypot(0.04, 0.02)))
    assert abs(latent.log_evidence - np.log(under_half_cauchy(q))) < 4 * latent.error < 0.2
    assert ("cannot tell" if q < 0.1 else "favour “half_cauchy”") in comparison.favoured


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_under_the_cut_the_data_cannot_say(tmp_path):
    comparison = bl.compare(one_view(0.3), model="fiv", method="exact", seed=0, draws=200)
    table = comparison.evidence()
    assert table["log_evidence"].notna().tolist() == table.index.str.endswith("joint").tolist()
    assert "Under the cut they cannot say" in repr(comparison)
    write_report(comparison, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "log marginal likelihood" in page
    assert "Posterior predictive check" in page


def test_the_sensitivity_under_a_fixed_omega_is_the_gains_slope():
    slopes = sensitivity(bl.fit(one_view(0.15), "blb", method="exact")).iloc[0]
    expected = 0.1 * 0.8 * 0.2 * np.log(4)  # the surprise, times d(gain)/d(log variance)
    assert slopes.tolist() == pytest.approx([-expected, expected], rel=1e-3)


def test_the_sensitivity_allows_for_what_the_data_teach_omega():
    def mean(doublings):
        scale = VIEW_SD * 2**doublings
        gain = under_half_cauchy(0.2, lambda sd: 1 / (1 + (sd / PRIOR_SD) ** 2), scale)
        return 0.15 * gain / under_half_cauchy(0.2, scale=scale)

    fits = (
        bl.fit(one_view(0.2), "blb", method="exact", omega=omega.HalfCauchy(), seed=seed, draws=250)
        for seed in range(8)
    )
    slopes = [sensitivity(fit)["views"].item() for fit in fits]
    assert abs(np.mean(slopes) - (mean(0.01) - mean(-0.01)) / 0.02) < 5 * stats.sem(slopes) < 0.01


def test_replicated_views_follow_the_posterior(tmp_path):
    posterior = bl.fit(one_view(0.45), "blb", method="exact", seed=0)
    said, again = posterior._replicates.said, posterior._replicates.draws(0)
    predictive = stats.norm(0.05 + 0.8 * 0.4, np.sqrt(0.2 * PRIOR_SD**2 + VIEW_SD**2))
    assert said.item() == 0.45
    assert stats.kstest(again.iloc[:, 0], predictive.cdf).pvalue > 0.001
    write_report(posterior, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Sensitivity to the priors" in page
    assert "would rarely give these" in page
