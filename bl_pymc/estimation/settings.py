"""How prices become a problem: every choice, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from bl_pymc.errors import InputError, require_known
from bl_pymc.estimation.covariance import ESTIMATORS
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.estimation.indicators import TRENDS
from bl_pymc.estimation.supplied import SuppliedCovariance
from bl_pymc.labels import count, number, unique_labels

INDICATORS = ("atr", "adx", "ema", "macd", "sma", "rsi", "bb_upper", "bb_lower", "obv")
SHORTEST_WINDOW = 5
PRIOR_YEARS = 25  # the default τ trusts θ₀ as much as a mean over this many years

ANCHORED = ("benchmark", "holdings")  # the priors whose weights the user gives

CHOICES = {
    "prior": ("inverse-variance", "equal", "caps", *ANCHORED, "flat", "history"),
    "equilibrium": RISK_CONVENTIONS,
    "target": ("returns", "price"),
    "regression": ("separate", "pooled", "sur", "weighted"),
    "feature_error": ("forecast", "correlated", "residual", "silverman"),
}
PRESETS: dict[str, dict[str, Any]] = {
    "adaptive": {"indicators": INDICATORS + TRENDS, "window": None},
    "rolling": {},
    "paper": {
        "covariance": "sample",
        "prior": "history",
        "tau": 1.0,
        "target": "price",
        "regression": "separate",
        "ridge": 0.0,
        "feature_error": "silverman",
    },
}
# Naming one of these, and no preset, asks for "rolling".
ROLLING_ONLY = (
    *("covariance", "halflife", "regression", "ridge"),
    *("feature_error", "error_inflation", "target"),
)
ADAPTIVE_ONLY = ("horizon", "statistical_factors")


@dataclass(frozen=True)
class Settings:
    """The estimators in force. `Settings.of` starts from a preset and checks the keys.

    Parameters
    ----------
    preset : {"adaptive", "rolling", "paper"}
    window : int
        How many of the latest returns are used; under "adaptive", the fewest that an asset needs.
    horizon : int, optional
        Of "adaptive": the periods over which the weights are held. A month by default.
    statistical_factors : int, optional
        Of "adaptive": Σ is at most so many factors and a diagonal. By default it is full for up to
        100 assets, and beyond that has the factors that stand above noise.
    covariance : str, function or estimator
        Σ, or with factors that of the residuals. Of the names, "constant-correlation",
        "ledoit-wolf" and "oas" shrink, and stay definite with more assets than returns; "sample"
        and "exponential" do not. A function takes the window's excess returns, as a frame of dates
        by assets, and returns a matrix per period: labelled, or in the order of the columns. A
        scikit-learn or skfolio estimator is cloned and fitted to that frame on each date.
    halflife : float, optional
        Of "exponential", in periods; half the window by default.
    synchronize : bool, optional
        Whether Σ takes the correlations of weekly returns, for markets that close hours apart. By
        default it does under "adaptive", on the dates when the returns so far show such markets.
    prior : {"inverse-variance", "equal", "caps", "benchmark", "holdings", "flat", "history"}
        θ₀: the equilibrium of those weights, one mean for all assets, or the window's mean.
        By default "caps" if there are caps, else "inverse-variance".
    variance_power : float
        "inverse-variance" weighs each asset by its variance to the power of minus this.
    equilibrium : {"predictive", "intrinsic"}
        θ₀ = δ(Σ + Σ₀)w, or δΣw.
    risk_aversion : float
        δ. With a `market_index`, only on dates when that implies none.
    tau : float, optional
        Σ₀ = τΣ, both per period. By default 1/(25 · periods per year).
    indicators : names
        Which features to make from prices: any of the paper's nine, "momentum" and "reversal".
    target : {"returns", "price"}
        Regress the next return on the features, or, as the paper does, the price level.
    regression : {"separate", "pooled", "sur", "weighted"}
        One β per asset; one β for all; or least squares weighted by (Ω^F + Σ)⁻¹, or by (Ω^F)⁻¹.
    ridge : float
        Added to the features' correlation matrix. Zero gives the minimum-norm solution.
    feature_error : {"forecast", "correlated", "residual", "silverman"}
        Ω^F: the fitted mean's variance, alone or with Σ's correlations; the residual variance;
        or the paper's B H̃ Bᵀ.
    error_inflation : float
        Multiplies the "forecast" and "correlated" Ω^F. Sampling error alone would credit a short
        regression with far more than it turns out to know.
    macro_lags : int or {series: int}, optional
        Calendar days from a value's date to its release. By default inferred from its frequency.
    """

    preset: str = "rolling"
    window: int = 100
    horizon: int | None = None
    statistical_factors: int | None = None
    covariance: str | SuppliedCovariance = "constant-correlation"
    halflife: float | None = None
    synchronize: bool | None = None
    prior: str | None = None
    variance_power: float = 1.5
    equilibrium: str = "predictive"
    risk_aversion: float = 2.5
    tau: float | None = None
    indicators: tuple[str, ...] = INDICATORS
    target: str = "returns"
    regression: str = "separate"
    ridge: float = 10.0
    feature_error: str = "forecast"
    error_inflation: float = 16.0
    macro_lags: int | Mapping[str, int] | None = None

    @classmethod
    def of(cls, preset: str | None = None, /, **changes: Any) -> "Settings":
        for key in changes:
            require_known(key, [field.name for field in fields(cls)[1:]], "estimation setting")
        stated = {key: value for key, value in changes.items() if value is not None}
        # Both presets have a window, and only beside an adaptive setting is it adaptive's.
        selecting = ROLLING_ONLY if stated.keys() & ADAPTIVE_ONLY else ("window", *ROLLING_ONLY)
        rolling = [key for key in stated if key in selecting]
        chosen = preset or ("rolling" if rolling else "adaptive")
        chosen = "rolling" if chosen == "default" else chosen
        require_known(str(chosen), PRESETS, "preset")
        if foreign := [key for key in stated if key in _foreign_to(chosen)]:
            reason = "" if preset else f", which {rolling[0]} selects when no preset is named"
            other = "rolling" if chosen == "adaptive" else "adaptive"
            raise InputError(
                f"{foreign[0]} is a setting of preset={other!r}, not of {chosen!r}{reason}."
            )
        return cls(chosen, **PRESETS[chosen] | stated)

    @property
    def adaptive(self) -> bool:
        return self.preset == "adaptive"

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {}
        for key, least in (("window", SHORTEST_WINDOW), ("horizon", 1), ("statistical_factors", 1)):
            if getattr(self, key) is not None:
                checked[key] = count(getattr(self, key), key, least)
        for key, known in CHOICES.items():
            if key != "prior" or self.prior is not None:
                require_known(getattr(self, key), known, key)
        if isinstance(self.covariance, str):
            require_known(self.covariance, ESTIMATORS, "covariance")
        else:
            checked["covariance"] = SuppliedCovariance.of(self.covariance)
        for key in ("variance_power", "risk_aversion", "tau", "halflife", "error_inflation"):
            if getattr(self, key) is not None:
                checked[key] = number(getattr(self, key), key, above=0)
        if self.halflife is not None and self.covariance != "exponential":
            raise InputError("halflife applies only to covariance='exponential'.")
        if not isinstance(self.synchronize, bool | None):
            raise InputError(f"synchronize must be true or false, not {self.synchronize!r}.")
        checked["ridge"] = ridge = number(self.ridge, "ridge")
        if ridge < 0:
            raise InputError(f"ridge cannot be negative: {ridge:g}.")

        names = [self.indicators] if isinstance(self.indicators, str) else self.indicators
        if not isinstance(names, list | tuple):
            raise InputError(f"indicators must be a list of names ([] for none), not {names!r}.")
        checked["indicators"] = unique_labels(names, "indicators")
        for name in checked["indicators"]:
            require_known(name, INDICATORS + TRENDS, "indicator")

        if isinstance(lags := self.macro_lags, Mapping):
            checked["macro_lags"] = {k: count(v, f"The lag of {k}", 0) for k, v in lags.items()}
        elif lags is not None:
            checked["macro_lags"] = count(lags, "macro_lags", 0)
        vars(self).update(checked)

    def to_dict(self) -> dict[str, Any]:
        """The settings that apply under the preset, as plain data: a user's code by its name."""
        plain = vars(self) | {
            "covariance": str(self.covariance),
            "indicators": list(self.indicators),
        }
        return {k: v for k, v in plain.items() if k not in ("preset", *_foreign_to(self.preset))}


def named_inputs(**inputs: Any) -> list[str]:
    """Those that the user gave, so that a run can tell a choice from a default."""
    return [name for name, value in inputs.items() if value is not None]


def _foreign_to(preset: str) -> tuple[str, ...]:
    return ROLLING_ONLY if preset == "adaptive" else ADAPTIVE_ONLY
