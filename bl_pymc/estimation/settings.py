"""How prices become a problem: every choice, as plain data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Integral
from typing import Any

from bl_pymc.errors import InputError, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.labels import number, unique_labels

INDICATORS = ("atr", "adx", "ema", "macd", "sma", "rsi", "bb_upper", "bb_lower", "obv")
SHORTEST_WINDOW = 5
PRIOR_YEARS = 25  # the default τ trusts θ₀ as much as a mean over this many years

CHOICES = {
    "covariance": ("constant-correlation", "ledoit-wolf", "oas", "sample", "exponential"),
    "prior": ("inverse-variance", "equal", "caps", "flat", "history"),
    "equilibrium": RISK_CONVENTIONS,
    "target": ("returns", "price"),
    "regression": ("separate", "pooled", "sur", "weighted"),
    "feature_error": ("forecast", "correlated", "residual", "silverman"),
}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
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


@dataclass(frozen=True)
class Settings:
    """The estimators in force. `Settings.of` starts from a preset and checks the keys.

    Parameters
    ----------
    window : int
        How many of the latest returns are used.
    covariance : {"constant-correlation", "ledoit-wolf", "oas", "sample", "exponential"}
        Σ. The first three shrink, and stay definite with more assets than returns.
    halflife : float, optional
        Of "exponential", in periods; half the window by default.
    prior : {"inverse-variance", "equal", "caps", "flat", "history"}, optional
        θ₀: the equilibrium of those weights, one mean for all assets, or the window's mean.
        By default "caps" if there are caps, else "inverse-variance".
    variance_power : float
        "inverse-variance" weighs each asset by its variance to the power of minus this.
    equilibrium : {"predictive", "intrinsic"}
        θ₀ = δ(Σ + Σ₀)w, or δΣw.
    risk_aversion : float
        δ.
    tau : float, optional
        Σ₀ = τΣ, both per period. By default 1/(25 · periods per year).
    indicators : names
        Which of the paper's nine to use as features.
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

    window: int = 100
    covariance: str = "constant-correlation"
    halflife: float | None = None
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
    def of(cls, preset: str = "default", /, **changes: Any) -> "Settings":
        require_known(str(preset), PRESETS, "preset")
        for key in changes:
            require_known(key, [field.name for field in fields(cls)], "estimation setting")
        stated = {key: value for key, value in changes.items() if value is not None}
        return cls(**PRESETS[preset] | stated)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"window": _whole(self.window, "window", SHORTEST_WINDOW)}
        for key, known in CHOICES.items():
            if key != "prior" or self.prior is not None:
                require_known(getattr(self, key), known, key)
        for key in ("variance_power", "risk_aversion", "tau", "halflife", "error_inflation"):
            if getattr(self, key) is not None:
                checked[key] = number(getattr(self, key), key, above=0)
        if self.halflife is not None and self.covariance != "exponential":
            raise InputError("halflife applies only to covariance='exponential'.")
        checked["ridge"] = number(self.ridge, "ridge")
        if self.ridge < 0:
            raise InputError(f"ridge cannot be negative: {self.ridge:g}.")

        names = [self.indicators] if isinstance(self.indicators, str) else self.indicators
        if not isinstance(names, list | tuple):
            raise InputError(f"indicators must be a list of names ([] for none), not {names!r}.")
        checked["indicators"] = unique_labels(names, "indicators")
        for name in checked["indicators"]:
            require_known(name, INDICATORS, "indicator")

        if isinstance(lags := self.macro_lags, Mapping):
            checked["macro_lags"] = {k: _whole(v, f"The lag of {k}", 0) for k, v in lags.items()}
        elif lags is not None:
            checked["macro_lags"] = _whole(lags, "macro_lags", 0)
        vars(self).update(checked)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"indicators": list(self.indicators)}


def _whole(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value!r}.")
    return int(value)
