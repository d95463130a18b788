import pytest

import bl_pymc as bl
from bl_pymc.report.fit.features import section
from bl_pymc.report.page import PageTable
from tests import planted

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def fitted(beta, model="slp", **shape):
    return bl.fit(planted.problem(beta, indicators=["rsi"], **shape), model, method="exact", seed=0)


def test_the_section_says_whether_any_feature_contributes():
    verdict, *blocks = section(fitted(0.8))
    [table] = [block for block in blocks if isinstance(block, PageTable)]
    assert "Sharpe ratio of" in verdict
    chances = {row[0]: row[table.header.index("chance of β > 0")] for row in table.rows}
    assert chances["planted"] == "100.0%" != chances["rsi"]
    assert next(section(fitted(0))).startswith("None of the features contributes.")
    assert "too short" in next(section(fitted(0, years=0.2)))


def test_a_model_without_features_has_no_section_or_plot():
    posterior = fitted(0, "blb", years=1)
    assert not list(section(posterior))
    with pytest.raises(bl.InputError, match="no pooled regression"):
        bl.report.plot_features(posterior)
