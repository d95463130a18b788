"""The names of the objectives and the limits. Specs, flags and backtests follow these."""

from typing import Literal

OBJECTIVES = ("sharpe", "mean-variance", "min-variance", "max-return")
UTILITY = "utility"  # one more objective, where there are predictive draws

type Kind = Literal["number", "count", "by label", "table", "ranges"]

# A number may be text with its unit, as "2%". What is by label, or a table, may be a path.
LIMITS: dict[str, Kind] = {
    "min_weight": "by label",
    "max_weight": "by label",
    "budget": "number",
    "max_gross": "number",
    "group_limits": "ranges",
    "exposures": "table",
    "exposure_limits": "ranges",
    "max_volatility": "number",
    "min_return": "number",
    "benchmark": "by label",
    "max_tracking_error": "number",
    "max_active_weight": "number",
    "max_turnover": "number",
    "max_assets": "count",
    "min_position": "number",
    "l2": "number",
    "time_limit": "number",
}
