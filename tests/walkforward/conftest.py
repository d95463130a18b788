import pytest

import bl_pymc as bl


@pytest.fixture(scope="session")
def bars():
    """Two years of four stocks, and FB from its listing in May 2012."""
    return bl.datasets.prices().map(lambda field: field.loc["2011-03-01":])
