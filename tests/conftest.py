from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def market_data():
    """The folder of vendor data, which may not be redistributed with the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs vendor data in ../shared/data, which the project may not ship")
    return folder
