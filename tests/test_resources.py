import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc import resources
from bl_pymc.cli import main
from bl_pymc.zoo import resolve
from tests.problems import MODELS, P, Q, problem


def many(views):
    return problem(np.eye(3)[np.arange(views) % 3], np.full(views, 0.05))


@pytest.mark.parametrize("flags", ["--draws", "--tune", "--chains", "--method exact --draws"])
def test_too_many_draws_are_refused_with_the_limit(flags, tmp_path, capsys):
    spec = MODELS / "blb" / "spec.toml"
    assert main(["fit", str(spec), *flags.split(), "100000000000", "--out", str(tmp_path)]) == 2
    assert "GB of memory, and the limit here is" in capsys.readouterr().err


def test_the_advice_fits_in_a_containers_memory(saved, monkeypatch):
    monkeypatch.setattr(
        resources, "CGROUP_LIMITS", [saved("max\n", "v2"), saved("2000000\n", "v1")]
    )
    # 1,216 bytes of matrices, and 40 × (3 × 3 + 2) for each draw.
    with pytest.raises(bl.InputError, match="at most 4,542 draws"):
        bl.reference.sample(problem(P, Q), "blb", draws=4543)
    assert len(bl.reference.sample(problem(P, Q), "blb", draws=4542)["theta"]) == 4542


@pytest.mark.parametrize(
    ("views", "prior", "method", "message"),
    [
        (5000, bl.omega.PointMass(), "exact", "5,000 views, and the limit is 4,000"),
        (2000, bl.omega.HalfCauchy(), "exact", "minutes of one core, and the limit is 60"),
        (1000, bl.omega.HalfCauchy(), "nuts", "minutes of one core, and the limit is 60"),
        (2000, bl.omega.LKJ(), "nuts", "independent errors"),
    ],
)
def test_thousands_of_views_are_refused(views, prior, method, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(many(views), "blb", omega=prior, method=method)


def test_a_long_run_is_announced():
    model = resolve("blb", many(300), omega=bl.omega.HalfCauchy())
    with pytest.warns(bl.Notice, match="up to 16 minutes"):
        model.require_affordable(10_000, "marginalised")


def test_a_fit_announces_a_long_run_once(monkeypatch):
    monkeypatch.setattr(resources, "LONG_RUN", 0)
    features = bl.Features(np.full(101, 0.05), np.full(101, 0.01))
    case = bl.Problem(0.04 * np.eye(101), prior_mean=np.zeros(101), tau=0.05, features=features)
    with pytest.warns(bl.Notice) as notices:
        bl.fit(case, "fiv", method="exact", draws=10, seed=0)
    assert sum("minutes of one core" in str(notice.message) for notice in notices) == 1
