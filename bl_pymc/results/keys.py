"""The keys under which a saved run holds its problem. docs/saved-runs.md sets out the format.

The keys are a promise to users, and the attributes that they stand for are not. To rename an
attribute, write its entry as "key=attribute". A new key needs a new format version.
"""

from typing import Any

import numpy as np
import xarray as xr

from bl_pymc.estimation.drift import Closes
from bl_pymc.estimation.estimates import Factors, History, Signal
from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.estimation.sources.record import SourceRecord, SummaryRecord
from bl_pymc.lowrank import LowRank
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays

KEYS: dict[type, str] = {
    Arrays: """
        assets covariance prior_mean prior_covariance tau features macro market_weights
        risk_aversion periods_per_year risk_free stated_periods returns_nu factors observations
        horizon usual_variance last_prices closes spot views record scorecard
        benchmark min_weight max_weight group_ranges""",
    ViewArrays: "names P q omega sources gamma offset unstated side bound unspanned annual",
    Signal: "mean covariance history regression",
    Scorecard: "sources periods_per_year figures lags by_lag",
    Closes: "days values",
    Spot: "base date currencies rates assets quoted_in closes days past",
    History: "names design returns latest",
    Regression: "names groups years gram moment noise design",
    Factors: "names loadings covariance specific",
    LowRank: "specific loadings scales",
    SourceRecord: """
        names views live unitless years volatility expected mean mean_error log_sd log_sd_error
        scale loadings own gram moment foreseen design halflife is_short""",
    SummaryRecord: """
        names views volatility mean mean_error log_sd log_sd_error pairs agreement agreement_error
        slope slope_covariance comovement years halflife is_short""",
}
# What a key holds, where that is neither an array nor plain data.
PARTS: dict[str, type] = {
    "views": ViewArrays,
    "features": Signal,
    "macro": Signal,
    "closes": Closes,
    "spot": Spot,
    "scorecard": Scorecard,
    "history": History,
    "regression": Regression,
    "factors": Factors,
    "record": SourceRecord,
    "covariance": LowRank,
    "prior_covariance": LowRank,
}


def attributes(kind: type) -> dict[str, str]:
    """By key."""
    return {entry.split("=")[0]: entry.split("=")[-1] for entry in KEYS[kind].split()}


def taken_apart(part: Any, arrays: dict[str, np.ndarray], prefix: str = "") -> dict[str, Any]:
    """Its plain data. Its arrays go to `arrays`, named like `views.P`."""
    plain = {}
    for key, attribute in attributes(type(part)).items():
        value = getattr(part, attribute)
        if isinstance(value, np.ndarray):
            arrays[prefix + key] = value
        elif type(value) in KEYS:
            plain[key] = taken_apart(value, arrays, f"{prefix}{key}.")
        else:
            plain[key] = value
    return plain


def put_together(kind: type, plain: dict[str, Any], arrays: xr.Dataset, prefix: str = "") -> Any:
    """The inverse of `taken_apart`. A key that an older format lacks gets its default."""
    values, kind = {}, SummaryRecord if kind is SourceRecord and "comovement" in plain else kind
    for key, attribute in attributes(kind).items():
        if prefix + key in arrays:
            values[attribute] = arrays[prefix + key].values
        elif isinstance(plain.get(key), dict):
            values[attribute] = put_together(PARTS[key], plain[key], arrays, f"{prefix}{key}.")
        elif key in plain:
            values[attribute] = _tuples(plain[key])
    return kind(**values)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
