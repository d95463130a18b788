import pandas as pd
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")


def run(strategy="markowitz", **trading):
    prices = bl.datasets.prices()
    return bl.backtest(prices, strategy=strategy, start="2012-01-01", cost_bps=30, **trading)


def test_a_cost_that_is_not_planned_for_is_reported_with_the_option():
    result = run()
    paid = result.turnover["cost"].sum() * 252 / len(result.returns)
    [note] = [note for note in result.notes if "--plan-for-cost" in note]
    assert f"markowitz {paid:.2%}" in note
    assert not any("--plan-for-cost" in note for note in run("equal").notes)


def test_planning_for_the_cost_is_a_penalty_of_that_size():
    planned = run(plan_for_cost=True)
    pd.testing.assert_frame_equal(planned.weights, run(turnover_penalty_bps=30).weights)
    assert planned.metrics["traded"][0] < run().metrics["traded"][0]
    assert not any("--plan-for-cost" in note for note in planned.notes)
    with pytest.raises(bl.InputError, match="only one of the two"):
        run(plan_for_cost=True, turnover_penalty_bps=10)
