import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bl_pymc as bl

OUTRIGHT = """
assets = ["A", "B"]
covariance = [[0.04, 0.01], [0.01, 0.09]]
[prior]
mean = [0.05, 0.07]
"""


@pytest.fixture
def spec(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "spec.toml").write_text(text, encoding)
        return bl.read_spec(tmp_path / "spec.toml")

    return read


@pytest.fixture
def prices(tmp_path):
    bl.datasets.prices().close.dropna().to_csv(tmp_path / "prices.csv")
    return 'prices = "prices.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_numbers_outright(spec, encoding):
    text = "[views]\nP = [[1, -1]]\nq = [0.02]\nomega = [[0.001]]\n[omega_prior]\nfamily = 'lkj'"
    job = spec(OUTRIGHT + text, encoding)
    assert (job.model, job.problem.omega) == ("blb", bl.omega.LKJ())
    assert job.problem.arrays.views.omega.tolist() == [0.001]


def test_labelled_files_are_aligned(spec, tmp_path):
    (tmp_path / "sigma.csv").write_text(",NA,7203\n7203,0.01,0.04\nNA,0.09,0.01\n")
    (tmp_path / "mean.csv").write_text("asset,mean\nNA,0.07\n7203,0.05\n")
    (tmp_path / "P.csv").write_text("view,NA,7203\nspread,-1,1\n")
    text = 'assets = ["7203", "NA"]\ncovariance = "sigma.csv"\n[prior]\nmean = "mean.csv"\n'
    arrays = spec(text + '[views]\nP = "P.csv"\nq = [0.02]').problem.arrays
    assert_allclose(arrays.covariance, [[0.04, 0.01], [0.01, 0.09]])
    assert arrays.prior_mean.tolist() == [0.05, 0.07]
    assert (arrays.views.names, arrays.views.P.tolist()) == (("spread",), [[1, -1]])


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_prices_with_caps_groups_and_annual_views(spec, prices):
    job = spec(
        prices
        + 'assets = ["MSFT", "IBM", "AAPL"]\ngroups = { Old = ["IBM", "MSFT"] }\n'
        + "[prior]\nweights = [1, 3, 4]\ntau = 0.01\n[estimation]\nwindow = 60\n"
        + '[views]\ntext = "cap(Old) = 5% ± 2%"\n[weights]\ngroup_limits = { Old = 0.3 }'
    )
    arrays = job.problem.arrays
    assert pd.Series(arrays.views.P[0], arrays.assets).to_dict() == {
        "MSFT": 0.25,
        "IBM": 0.75,
        "AAPL": 0,
    }
    assert_allclose([arrays.views.q[0] * 252, arrays.views.omega[0] * 252**2], [0.05, 0.02**2])
    assert (arrays.tau, job.problem.provenance["observations"]) == (0.01, 60)
    assert bl.fit(job.problem, "blb", method="exact").weights(**job.weights)["AAPL"] >= 0.7 - 1e-9


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_bare_numbers_beside_prices_need_an_order(spec, prices):
    with pytest.raises(bl.InputError, match="give its order as `assets`"):
        spec(prices + "[views]\nP = [[1, -1, 0, 0, 0]]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('modle = "blb"' + OUTRIGHT, "Did you mean 'model'"),
        (OUTRIGHT + "tua = 1", r"in \[prior\] 'tua'.*Did you mean 'tau'"),
        (OUTRIGHT + 'model = "blb"', "belongs in the top of the file"),
        ("feedback = true" + OUTRIGHT, r"belongs in \[omega_prior\]"),
        (OUTRIGHT + 'tau = "small"', "must be a number"),
        (OUTRIGHT + "[features]\nmean = [0, 0]", "both a mean and a covariance"),
        (OUTRIGHT + "[views]\nq = [0.1]", "needs P"),
        (OUTRIGHT + "[estimation]\nwindow = 5", "needs prices"),
        (OUTRIGHT + "tau = ", "not valid TOML"),
        ("", "Give price files"),
    ],
)
def test_errors_name_the_file_and_the_cause(spec, text, message):
    with pytest.raises(bl.InputError, match=rf"spec\.toml: .*{message}"):
        spec(text)


@pytest.mark.filterwarnings("ignore::bl_pymc.Notice")
def test_many_assets_get_a_model_without_latent_views(spec, tmp_path, monkeypatch, no_dense_matrix):
    monkeypatch.setattr("bl_pymc.zoo.usual.MOST_LATENT_VIEWS", 110)
    moves = np.random.default_rng(0).normal(0, 0.01, (130, 121))
    close = 100 * np.exp((moves[:, 1:] + moves[:, :1]).cumsum(axis=0))
    dates = pd.bdate_range("2020", periods=130, name="date")
    pd.DataFrame(close, dates).add_prefix("S").to_csv(tmp_path / "prices.csv")
    with pytest.warns(bl.Notice, match="The model is mixed"):
        job = spec('prices = "prices.csv"')
    assert job.model == "mixed"
    assert "120 assets" in repr(job.problem)
    monkeypatch.undo()
    assert job.problem.covariance.shape == job.problem.features.covariance.shape == (120, 120)
