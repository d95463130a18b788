import pytest

import bl_pymc as bl
from bl_pymc.estimation.market import each_field


@pytest.fixture(scope="session")
def bars():
    """Two years of four stocks, and FB from its listing in May 2012."""
    return each_field(bl.datasets.prices(), lambda field: field.loc["2011-03-01":])
