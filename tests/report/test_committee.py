"""What the page tells a committee. With unrelated assets, each figure can be found on paper."""

import numpy as np
import pytest

import bl_pymc as bl
from bl_pymc.report.fit import limits, portfolio, sliders, summary
from bl_pymc.report.fit.proposal import Proposal
from bl_pymc.report.fit.years import Horizon
from bl_pymc.report.page import Slider

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.Notice")

# A weight is its excess return over 2.5 × 4%. The prior gives 30%, 50% and 20%.
PLAIN = {"objective": "mean-variance", "risk": "intrinsic"}
POLICY = {"A": 0.3, "B": 0.5, "C": 0.2}
VIEWS = ["A = 9% @ 50%", "C = 2% @ 50%"]  # which give 50%, 50% and 10%


def fitted(views=VIEWS, assets="ABC", total=(0.05, 0.07, 0.04)):
    covariance = 0.04 * np.eye(len(assets))
    stated = {"assets": list(assets), "prior_mean": total, "risk_free": 0.02, "views": views}
    return bl.fit(bl.Problem(covariance, **stated), "blb", method="exact", seed=0, draws=100)


def proposed(posterior, **settings):
    return Proposal(posterior, posterior._portfolio(**settings))


def opening(posterior, **settings):
    proposal = proposed(posterior, **PLAIN | settings)
    binding = limits.bindings(proposal.portfolio)
    lead, tiles, terms = summary.section(proposal, binding, Horizon(10, None))
    return lead.text, dict(tiles.items), terms.paragraphs


def test_with_a_benchmark_the_summary_leads_with_the_bets_and_says_what_drives_them():
    lead, tiles, words = opening(fitted(), benchmark=POLICY)
    assert "overweight of 20.0 points in A and an underweight of 10.0 points in C" in lead
    assert "tracking error is 4.47% a year" in lead  # 20% × √(0.2² + 0.1²)
    assert list(tiles.values())[:2] == ["+0.90%", "4.47%"]
    assert tiles["Expected total return per year"] == "7.10%"  # 2% + 2.5% + 2.5% + 0.1%
    assert "10.0% in C. Borrow 10.0% of the capital" in words["What to hold"]
    assert "Raise A from 30.0% to 50.0%. Cut C from 20.0% to 10.0%." in words["What changes"]
    assert words["Why"][1:] == [
        "The view “A” (9.0% a year, against the prior's 5.0%) raises A by 20.0 points.",
        "The view “C” (2.0% a year, against the prior's 4.0%) lowers C by 10.0 points.",
        "With no views the portfolio would equal the benchmark.",
    ]


def test_a_slack_inequality_gets_no_credit_for_what_another_view_does():
    why = opening(fitted(["A = 9% @ 50%", "A > -20%"]))[2]["Why"]
    assert why[1].endswith("against the prior's 5.0%) raises A by 20.0 points.")
    assert why[2:] == ["One other view matters less."]


def test_expected_utility_is_not_said_to_equal_a_benchmark_that_it_only_nears():
    problem = bl.Problem(0.04 * np.eye(3), assets=[*POLICY], market_weights=POLICY)
    posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    settings = {"objective": "utility", "risk": "predictive", "benchmark": POLICY}
    gap = posterior.weights(**settings).to_numpy() - [*POLICY.values()]
    said = opening(posterior, **settings)[2]["Why"][-1]
    assert f"would still move {(abs(gap).sum() + abs(gap.sum())) / 2:.1%} of" in said


def test_a_view_that_cannot_move_leaves_the_others_their_sliders():
    posterior = fitted(["A = 9% ± 0", "A = 9% ± 0", "C = 2% @ 50%"])
    _, slider, text = sliders.section(proposed(posterior, **PLAIN))
    assert slider.name == "C"
    assert text.startswith("There is no slider for 2 views of 3")


def test_a_portfolio_that_trails_its_benchmark_says_what_it_gains():
    why = opening(fitted(None), benchmark={"B": 1})[2]["Why"]
    assert "give up 1.20% a year" in why[0]  # 5% less 0.9%, 2.5% and 0.4%
    assert "a volatility of 12.33% against its 20.00%" in why[0]


def test_changes_start_from_the_holdings_before_the_benchmark():
    words = opening(fitted(), benchmark=POLICY, current={"A": 0.9, "B": 0.1})[2]
    assert words["What changes"].startswith("Starting from the present holdings, 50.0% of")
    assert "Cut A from 90.0% to 50.0%" in words["What changes"]


def test_with_no_views_it_claims_no_bet_and_no_chance_of_beating_the_benchmark():
    lead, tiles, words = opening(fitted(None), benchmark=POLICY)
    assert lead == "The proposed portfolio is the benchmark: it has no active weights."
    assert not any("beating" in name for name in tiles)
    assert "from the prior alone" in words["Why"][1]


def test_shorts_and_cash_are_named_and_have_their_rows():
    posterior = fitted(None, total=(0.05, 0.07, 0.0))
    assert opening(posterior)[2]["What to hold"] == (
        "Hold 50.0% in B and 30.0% in A. Sell short 20.0% in C. Keep 40.0% in cash."
    )
    [bars] = portfolio.weights(proposed(posterior, **PLAIN))
    assert bars.table.rows[-2:] == [
        ["C", "−20.0%", "0.00%"],
        ["Cash (not invested)", "40.0%", "2.00%"],
    ]


def test_a_budget_in_percent_is_warned_of_before_any_figure():
    first = next(summary.section(proposed(fitted(), budget=100), [], Horizon(10, None)))
    assert "100 times too large" in first.items[0]


def test_a_long_table_sums_the_assets_that_it_leaves_out():
    posterior = fitted(None, [f"S{i}" for i in range(50)], [0.022] * 50)
    [bars] = portfolio.weights(proposed(posterior, **PLAIN))
    assert bars.table.rows[-1][:2] == ["30 other assets", "60.0%"]


def test_a_bound_costs_half_the_aversion_times_the_variance_of_the_gap():
    bounds = {"max_weight": {"A": 0.2, "B": 0.6}, "min_weight": {"C": 0.3}}
    found = limits.bindings(fitted()._portfolio(**PLAIN, **bounds))
    assert {each.name: each.cost for each in found} == pytest.approx(
        {"the cap of 20.0% on A": 1.25 * 0.04 * 0.3**2, "the floor of 30.0% on C": 0.05 * 0.2**2}
    )
    assert "which costs 0.45% a year" in opening(fitted(), **bounds)[2]["Limits"]


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ({"max_weight": 0.4}, "the cap of 40.0% on each asset (reached by A, B)"),
        ({"min_weight": 0.2}, "the floor of 20.0% on each asset (reached by C)"),
        ({"group_limits": {"g": 0.3}}, "the cap of 30.0% on group 'g'"),
        ({"max_active_weight": 0.05}, "the cap of 5.00% on each active weight"),
        ({"max_tracking_error": 0.01}, "the cap of 1.00% a year on tracking error"),
        ({"max_turnover": 0.1}, "the cap of 10.00% on turnover"),
        ({"max_assets": 2}, "the cap of 2 holdings"),
    ],
)
def test_a_cost_is_the_gap_to_the_best_sharpe_ratio_without_the_limit(limit, name):
    posterior, mean = fitted(), np.array([0.05, 0.05, 0.01])
    settings = {"risk": "intrinsic", "benchmark": POLICY, "current": POLICY, **limit}
    settings["groups"] = {"g": ["A", "C"]}
    w = posterior.weights(**settings).to_numpy()
    found = limits.bindings(posterior._portfolio(**settings))[0]
    assert found.name == name
    assert found.weights == pytest.approx(mean / mean.sum(), abs=1e-5)
    assert found.cost == pytest.approx(np.linalg.norm(mean) * np.linalg.norm(w) - w @ mean, 1e-4)


def test_the_ban_on_short_sales_is_priced_too():
    posterior = fitted(None, total=(0.05, 0.07, 0.0))
    [ban] = limits.bindings(posterior._portfolio(**PLAIN, min_weight=0))
    assert (ban.name, ban.cost) == ("the ban on short sales", pytest.approx(0.05 * 0.2**2))


def test_the_page_has_the_title_and_the_chance_of_the_goal(report):
    posterior = fitted()
    posterior.problem.provenance["notes"] = ["in/a.csv was read as percent: give --unit."]
    page = report(posterior, title="Spring review", goal="5%", years=7)
    last = posterior.outlook(years=7, goal=0.05).loc[7]
    assert page.text.count("Spring review") == 2
    assert f"goal of 5% a year over 7 years is {last['p_goal']:.0%}." in page.text
    cells = [f"{last[key]:.1%}".replace("-", "−") for key in ("q05", "q50", "q95", "p_goal")]
    assert ["7 years", *cells] in page.rows
    assert "goal 5.0%" in page.drawn
    committee, _, appendix = page.text.rpartition("The rest of this page is for those")
    assert "opens with 1 note" in committee
    assert "in/a.csv" not in committee
    assert "in/a.csv" in appendix


def test_of_many_views_the_boldest_have_sliders_and_the_rest_are_counted():
    names = [f"S{i}" for i in range(13)]
    views = [f"{name} = {4 + i}% @ 50%" for i, name in enumerate(names)]
    blocks = list(sliders.section(proposed(fitted(views, names, [0.03] * 13), **PLAIN)))
    assert [block.name for block in blocks if isinstance(block, Slider)] == names[-4:]
    assert blocks[-1].startswith("There is no slider for 9 views of 13: “S8”")


def test_sliders_that_would_take_too_long_are_left_out_and_named(monkeypatch):
    """Three assets under bounds alone are 99/8 units of work at each of 30 values."""
    monkeypatch.setattr(sliders, "WORK", 500)
    _, slider, text = sliders.section(proposed(fitted(), **PLAIN))
    assert slider.name == "A"
    assert "1 view of 2: “C”. They would take too long" in text


def test_a_slider_says_where_there_is_no_portfolio():
    posterior = fitted("A = 4% @ 90%", "AB", (0.05, 0.0))
    [slider] = [b for b in sliders.section(proposed(posterior)) if isinstance(b, Slider)]
    assert "no portfolio" in slider.frames[0]["label"]
    assert "no portfolio" not in slider.frames[-1]["label"]
    assert np.isfinite([frame["spans"] for frame in slider.frames]).all()
