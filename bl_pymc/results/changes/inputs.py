"""A run's views, prior, risk and limits, in a form that can be held against another run's.

Figures are per year, and by asset they cover the assets of both runs. What follows from another
part is kept as its rule: Σ₀ = τΣ, an equilibrium, and an Ω that was stated as a confidence. So a
new Σ is a change of risk alone.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.omega.normal_form import diagonals
from bl_pymc.options import plain_options
from bl_pymc.problem.arrays import Arrays
from bl_pymc.results import keys, saved_portfolio
from bl_pymc.results.changes.runs import SolvedRun
from bl_pymc.results.restated import invested

PARTS = ("views", "prior", "risk", "limits")
OF_RISK = ("returns_nu", "latent_sigma")  # options that leave θ's posterior as it is
RELATIVE = 1e-9  # a smaller difference is rounding


class RunInputs:
    other: "RunInputs"

    def __init__(self, run: SolvedRun, assets: list[str]) -> None:
        self.run, self.assets, self.model = run, assets, run.posterior._model
        self.arrays = arrays = run.posterior.problem.arrays
        self.year, position = arrays.periods_per_year, {a: i for i, a in enumerate(assets)}
        self.own = np.array([position[asset] for asset in arrays.assets])
        self.has = np.isin(np.arange(len(assets)), self.own)

    @classmethod
    def pair(cls, old: SolvedRun, new: SolvedRun) -> tuple["RunInputs", "RunInputs"]:
        assets = sorted({*old.posterior.problem.assets, *new.posterior.problem.assets})
        one, other = cls(old, assets), cls(new, assets)
        one.other, other.other = other, one
        return one, other

    def padded(self, values: Array) -> Array:
        """With 0 for the other run's assets, along the last axis."""
        wide = np.zeros((*values.shape[:-1], len(self.assets)))
        wide[..., self.own] = values
        return wide

    def differs_in(self, part: str) -> bool:
        return not same(getattr(self, f"_{part}")(), getattr(self.other, f"_{part}")())

    @cached_property
    def sigma(self) -> Array:
        return self._extended(lambda each: each.run.posterior._arrays.covariance * each.year)

    def prior_covariance(self, sigma: Array) -> Array:
        return self._stated_doubt if self.tau is None else self.tau * sigma

    def prior_mean(self, sigma: Array) -> Array:
        """In excess of this run's risk-free rate."""
        if self.equilibrium is None:
            return self._stated_mean - self.arrays.risk_free
        weights, share = self.equilibrium
        return (sigma + share * self.prior_covariance(sigma)) @ weights

    def beside(self, mean: Array, doubt: Array, sigma: Array, risk_free: float) -> Arrays:
        """This run's views and features, on its own assets, beside another prior and risk."""
        old, block, year = self.arrays, np.ix_(self.own, self.own), self.year
        mean, doubt, sigma = mean[self.own] / year, doubt[block] / year**2, sigma[block] / year
        signals = {
            name: replace(signal, mean=signal.mean + mean - old.prior_mean)
            for name in ("features", "macro")
            if (signal := getattr(old, name)) and signal.regression  # it forecasts θ − θ₀
        }
        if (views := old.views) is not None:
            ratio = views.prior_variance(doubt) / views.prior_variance(old.prior_covariance)
            scale = np.sqrt(np.where(self._by_confidence, ratio, 1))
            omega = views.omega * (scale**2 if views.omega.ndim == 1 else np.outer(scale, scale))
            step = invested(views) * (old.risk_free - risk_free) / year
            q, bound = (None if x is None else x + step for x in (views.q, views.bound))
            views = replace(views, q=q, bound=bound, omega=omega)
        tau = old.tau and np.trace(doubt) / np.trace(sigma)
        numbers = {"covariance": sigma, "prior_mean": mean, "prior_covariance": doubt, "tau": tau}
        return replace(old, views=views, risk_free=risk_free, **numbers, **signals)

    @cached_property
    def stated_views(self) -> list[dict[str, Any]]:
        """Each view's name, portfolio, side, total value, sd and confidence."""
        if (views := self.arrays.views) is None:
            return []
        variance = diagonals(views.omega[None])[0]
        prior = views.prior_variance(self.arrays.prior_covariance)
        level = np.nan if views.q is None else views.level
        columns = {
            "name": views.names,
            "portfolio": self.padded(views.P),
            "side": 0 * prior if views.side is None else views.side,
            "value": level * self.year + invested(views) * self.arrays.risk_free,
            "sd": np.sqrt(variance) * self.year,
            "confidence": prior / (prior + variance),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def twins(self) -> list[dict[str, Any] | None]:
        """For each view, the other run's on the same portfolio. The most alike are paired first."""
        mine, theirs = self.stated_views, self.other.stated_views
        paired: dict[int, int] = {}
        for alike in (("value", "sd"), ("value", "confidence"), ("value",), ("name",), ()):
            free: dict[tuple[Any, ...], list[int]] = {}
            for row in sorted({*range(len(theirs))} - {*paired.values()}):
                free.setdefault(_key(theirs[row], alike), []).append(row)
            for row, view in enumerate(mine):
                if row not in paired and (rows := free.get(_key(view, alike))):
                    paired[row] = rows.pop(0)
        return [theirs[paired[row]] if row in paired else None for row in range(len(mine))]

    @cached_property
    def _by_confidence(self) -> list[bool]:
        """A run keeps only Ω. A confidence shows as a round number, where the sd is not kept."""
        views, found = self.arrays.views, []
        unstated = set(views.unstated if views else ())
        for view, twin in zip(self.stated_views, self.twins, strict=True):
            share = view["confidence"]
            is_round = abs(share - round(share, 4)) < 1e-12
            if twin is not None:
                keeps_sd = same(view["sd"], twin["sd"])
                is_round = (is_round or same(share, twin["confidence"])) and not keeps_sd
            found.append(view["name"] in unstated or is_round)
        return found

    @cached_property
    def tau(self) -> float | None:
        """Σ₀ over Σ, per year, where the one is a multiple of the other."""
        arrays = self.arrays
        is_multiple = arrays.tau and same(
            arrays.prior_covariance.diagonal(), arrays.tau * arrays.covariance.diagonal()
        )
        return arrays.tau * self.year if arrays.tau and is_multiple else None

    @cached_property
    def _stated_doubt(self) -> Array:
        return self._extended(lambda each: each.arrays.prior_covariance * each.year**2)

    @cached_property
    def _stated_mean(self) -> Array:
        """Total returns. Those of the assets that it lacks are the other run's."""
        mine, theirs = (
            each.padded(each.arrays.prior_mean * each.year + each.arrays.risk_free)
            for each in (self, self.other)
        )
        return np.where(self.has, mine, theirs)

    @cached_property
    def equilibrium(self) -> tuple[Array, float] | None:
        """δw, and the share of Σ₀ that counts as risk, if θ₀ is the equilibrium of weights."""
        arrays = self.arrays
        if arrays.market_weights is not None:
            scaled = arrays.risk_aversion * arrays.market_weights
            for share in (1, 0):
                implied = arrays.covariance @ scaled + share * (arrays.prior_covariance @ scaled)
                if same(implied, arrays.prior_mean):
                    return self.padded(scaled), share / self.year
        return None

    def _extended(self, matrix_of: Any) -> Array:
        """The assets that it lacks depend on the shared ones as they do in the other run."""
        mine = self.padded(self.padded(np.asarray(matrix_of(self))).T)
        if self.has.all():
            return mine
        other, shared, lacking = self.other, self.has & self.other.has, ~self.has
        theirs = other.padded(other.padded(np.asarray(matrix_of(other))).T)
        return completed(mine, theirs, shared, lacking)[0]

    # What tells whether a part has changed

    def _views(self) -> Any:
        variant, arrays = self.model.variant, self.arrays
        stated = [
            [view[key] for key in ("portfolio", "side", "value", "confidence" if follows else "sd")]
            for view, follows in zip(self.stated_views, self._by_confidence, strict=True)
        ]
        # The order in which views were written is no change.
        order = sorted(range(len(stated)), key=lambda i: np.hstack(stated[i]).round(9).tolist())
        stated = [stated[i] for i in order]
        learnt: list[Any] = [arrays.record and _contents(arrays.record)]
        for signal in (arrays.features, arrays.macro):
            if signal and (variant.theta_signal or variant.view_signal):
                forecast = signal.mean - (arrays.prior_mean if signal.regression else 0)
                learnt += [self.padded(forecast), self.padded(signal.covariance.diagonal())]
        if views := arrays.views:
            omega = views.omega * self.year**2
            learnt += [
                views.gamma,
                None if views.offset is None else self.padded(views.offset),
                omega[np.ix_(order, order)] if omega.ndim == 2 else None,
                views.sources and [views.sources[i] for i in order],
            ]
        if self.model.own_nodes is not None or self.run.posterior.settings.get("added_nodes"):
            learnt.append(self.model.own_nodes or self.run.posterior.settings["added_nodes"])
        options = plain_options(variant.options)
        settings = {k: v for k, v in options.items() if k not in ("omega", *OF_RISK) and v}
        return [self.model.name, settings, variant.omega_prior.to_dict(), stated, learnt]

    def _prior(self) -> Any:
        doubt = self._stated_doubt if self.tau is None else self.tau
        return [self.equilibrium or self._stated_mean, doubt, self.arrays.risk_free]

    def _risk(self) -> Any:
        return [self.sigma, self.year]

    def _limits(self) -> Any:
        return [self.limits, self.padded(self.run.unexplained)]

    @cached_property
    def limits(self) -> dict[str, Any]:
        """Without those that cannot move a weight."""
        plain = saved_portfolio.as_plain(self.run.mandate, np.argsort(self.own))
        plain["turnover_penalty"] *= self.year
        uses = {
            "benchmark": plain["max_tracking_error"] or plain["max_active_weight"] is not None,
            "current": plain["turnover_penalty"] or plain["max_turnover"] is not None,
            "risk_aversion": plain["objective"] != "sharpe",
        }
        kept = {key: value if uses.get(key, True) else None for key, value in plain.items()}
        return kept | {"assets": sorted(self.arrays.assets)}


def completed(
    known: Array, model: Array, given: np.ndarray, lacking: np.ndarray
) -> tuple[Array, Array]:
    """A covariance whose `lacking` rows regress on the `given` ones as in `model`; the slopes."""
    slopes = np.linalg.solve(model[np.ix_(given, given)], model[np.ix_(given, lacking)]).T
    block, whole = np.ix_(lacking, lacking), known.copy()
    whole[lacking] = slopes @ known[given]
    whole[:, lacking] = whole[lacking].T
    change = (known - model)[np.ix_(given, given)]
    whole[block] = model[block] + slopes @ change @ slopes.T
    return (whole + whole.T) / 2, slopes


def _key(view: dict[str, Any], alike: tuple[str, ...]) -> tuple[Any, ...]:
    portfolio = (np.r_[view["portfolio"], view["side"]].round(9) + 0.0).tobytes()
    return portfolio, *(view[key] if key == "name" else f"{view[key]:z.9f}" for key in alike)


def _contents(part: Any) -> Any:
    arrays: dict[str, np.ndarray] = {}
    return [keys.taken_apart(part, arrays), arrays]


def same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    numbers = (int, float, np.number, np.ndarray)
    if not (isinstance(a, numbers) and isinstance(b, numbers)):
        return type(a) is type(b) and bool(a == b)
    if np.shape(a) != np.shape(b):
        return False
    size = np.abs(np.nan_to_num([a, b])).max(initial=0)
    return np.allclose(a, b, rtol=0, atol=RELATIVE * size + 1e-15, equal_nan=True)
