from pathlib import Path

import pytest

from bl_pymc.lowrank import LowRank


@pytest.fixture(scope="session")
def market_data():
    """The folder of vendor data, which may not be redistributed with the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs vendor data in ../shared/data, which the project may not ship")
    return folder


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def no_dense_matrix(monkeypatch):
    """Fail if a factor covariance of over 100 assets is made into a matrix."""
    dense = LowRank.matrix.func

    def refuse(covariance):
        assert len(covariance) <= 100, "an m × m matrix was made"
        return dense(covariance)

    monkeypatch.setattr(LowRank, "matrix", property(refuse))
