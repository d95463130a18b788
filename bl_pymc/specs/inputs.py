"""From a spec's checked keys, and the files that they name, to a `Problem` and its limits."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bl_pymc import omega
from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.estimation.dated import last_needed
from bl_pymc.market import series
from bl_pymc.market.converted import caps_beside
from bl_pymc.market.currencies.codes import code_of
from bl_pymc.market.holdings import Holdings, read_holdings
from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import needed_prices, read_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.returns import read_factors
from bl_pymc.market.rosters import read_groups
from bl_pymc.optimiser.amounts import with_money_headings
from bl_pymc.optimiser.keywords import LIMITS, OBJECTIVES, UTILITY
from bl_pymc.problem import Features, Problem
from bl_pymc.problem.outright import latest_caps
from bl_pymc.specs.document import Document
from bl_pymc.specs.views import logged_views, stated_views
from bl_pymc.views.files import read_track_record

RISK = ("covariance", "volatility", "correlation")
HISTORY = ("returns_unit", "spikes", "fx", "base_currency", "currencies")
SERIES = ("macro", "factors", "market_index")
NOT_SETTINGS = {
    "prices",
    "returns",
    *HISTORY,
    *SERIES,
    "caps",
    "features",
    "views",
    "groups",
    "omega",
    "benchmark",
    "holdings",
    "reading",
}
PRIOR_KEYWORDS = {
    "mean": "prior_mean",
    "weights": "market_weights",
    "covariance": "prior_covariance",
}


class SpecInputs:
    def __init__(self, spec: Document) -> None:
        self.spec, self.table = spec, spec.table
        self.prices = self._prices() if spec.has_prices else None
        groups, assets = (
            self.table.get("groups"),
            self.prices.tickers if self.prices else spec.assets,
        )
        self.groups = spec.read(read_groups, groups, assets=assets) if groups else None
        self.log = logged_views(spec)

    def problem(self, prior: omega.OmegaPrior | None) -> Problem:
        if "assumptions" in self.table:
            return self._assumed(prior)
        self.spec.refuse("chooses among the columns of `assumptions`", "columns")
        if self.prices is not None:
            return self._estimated(self.prices, prior)
        if not self.table.keys() & set(RISK):
            raise InputError(
                "There are no data. Give price files (--prices), returns (--returns), capital "
                "market assumptions (--assumptions), or a spec with a `covariance`."
            )
        return self._outright(prior)

    def omega_prior(self, table: Any) -> omega.OmegaPrior:
        if not isinstance(table, dict) or "file" not in table:
            is_table = isinstance(table, dict)
            keys = ("scale", "value", "confidence", "multiplier")
            return omega.from_dict(self.spec.with_files(table, *keys) if is_table else table)
        for key in table:
            require_known(key, ("family", "file", "horizon", "scale"), "key of a track record")
        if table.get("family", "track_record") != "track_record" or self.prices is None:
            raise InputError("A track record's file needs family = 'track_record', and prices.")
        return omega.TrackRecord.from_prices(
            self.spec.read(read_track_record, table["file"]),
            self.prices,
            horizon=table.get("horizon"),
            scale=table.get("scale"),
            as_of=self.table.get("estimation", {}).get("as_of"),
            groups=self.groups,
        )

    def weight_settings(self, problem: Problem, holdings: Holdings | None) -> dict[str, Any]:
        """Keywords of `Posterior.weights`, which reads the files among them."""
        settings = self.spec.section("weights")
        require_known(settings.get("objective", "sharpe"), (*OBJECTIVES, UTILITY), "objective")
        for key in settings.keys() & {"current", *LIMITS}:
            settings[key] = self.spec.number_or_source(settings[key])
        if holdings is not None:
            settings.setdefault("current", holdings)
        if (budget := problem.arrays.policy.budget) and settings.get(
            "objective"
        ) != "mean-variance":
            settings.setdefault("budget", budget)
        if self.spec.reading and any(isinstance(value, Path) for value in settings.values()):
            settings["reading"] = self.spec.reading
        return settings | ({"groups": self.groups} if "group_limits" in settings else {})

    def trade_settings(self, problem: Problem) -> dict[str, Any]:
        if not (settings := self.spec.section("trades")):
            return {}
        if "holdings" not in settings:
            raise InputError(f"{listing(settings)} is for trades, which need `holdings`.")
        source, arrays = self.spec.source(settings["holdings"]), problem.arrays
        source = with_money_headings(source, arrays.last_prices, self.spec.reading)
        holdings = self.spec.read(read_holdings, source, assets=arrays.assets, spot=arrays.spot)
        return settings | {"holdings": holdings}

    def _assumed(self, prior: omega.OmegaPrior | None) -> Problem:
        spec = self.spec
        spec.refuse(
            "cannot be given with `assumptions`",
            *("prices", "returns", *RISK, *SERIES, *HISTORY, "periods_per_year", "features"),
            *("prior.mean", "prior.weights", "prior.covariance"),
        )
        settings = spec.section("estimation")
        for key in settings.keys() - {"prior", "tau", "risk_aversion", "equilibrium"}:
            raise InputError(f"The setting {key} needs prices, and has no use with `assumptions`.")
        settings |= spec.section("prior")
        problem = Problem.from_assumptions(
            spec.source(self.table["assumptions"]),
            assets=spec.assets,
            columns=self.table.get("columns", ()),
            omega=prior,
            **self._anchored(settings) | self._benchmark() | self._risk_free() | spec.reading,
        )
        if self.groups:  # only now are the classes' labels known
            self.groups = spec.read(read_groups, self.table["groups"], assets=problem.arrays.assets)
        return problem.with_views(stated_views(spec, problem, self.groups, problem.benchmark))

    def _anchored(self, settings: dict[str, Any]) -> dict[str, Any]:
        """`settings` with the prior's name, and with the portfolio whose equilibrium it is."""
        if "name" in settings:
            settings["prior"] = settings.pop("name")
        if settings.get("prior") == "holdings":
            current = self.spec.section("weights").get("current")
            held = self.spec.section("trades").get("holdings", current)
            return settings | {
                "holdings": self.spec.source(held) if isinstance(held, str) else held
            }
        return settings | (self._benchmark() if settings.get("prior") == "benchmark" else {})

    def _benchmark(self) -> dict[str, Any]:
        return {
            "benchmark": self.spec.number_or_source(self.spec.section("weights").get("benchmark"))
        }

    def _outright(self, prior: omega.OmegaPrior | None) -> Problem:
        spec = self.spec
        spec.refuse("needs prices", *SERIES, *HISTORY, "estimation", "features.file")
        spec.refuse("needs prices or `assumptions`: give the portfolio as `weights`", "prior.name")
        top, given = spec.with_files(self.table, *RISK), spec.section("prior", "mean", "covariance")
        if isinstance(given.get("weights"), str | Path):
            given["weights"] = spec.read(latest_caps, given["weights"], assets=spec.assets)
        features = spec.section("features", "mean", "covariance")
        if features and len(features) < 2:
            raise InputError("[features] needs both a mean and a covariance.")
        problem = Problem(
            assets=spec.assets,
            features=Features(**features) if features else None,
            omega=prior,
            **{PRIOR_KEYWORDS.get(key, key): value for key, value in given.items()},
            **{key: top[key] for key in (*RISK, "periods_per_year") if key in top},
            **self._risk_free(),
        )
        weights = problem.arrays.market_weights
        caps = None if weights is None else pd.Series(weights, problem.assets)
        return problem.with_views(stated_views(spec, problem, self.groups, caps))

    def _estimated(self, prices: Prices, prior: omega.OmegaPrior | None) -> Problem:
        spec = self.spec
        spec.refuse(
            "cannot be given with prices, from which it is estimated",
            *(*RISK, "periods_per_year", "prior.mean", "prior.covariance"),
            *("features.mean", "features.covariance"),
        )
        settings, given = spec.section("estimation"), spec.section("prior")
        for key in settings.keys() & NOT_SETTINGS:
            raise InputError(
                f"Unknown key in [estimation] {key!r}. That table has settings, not data."
            )
        caps = given.pop("weights", None)
        if isinstance(caps, list):
            caps = spec.labelled(caps, "[prior] weights").to_dict()
        files: dict[str, tuple[Any, Callable[..., Any]]] = {
            "caps": (caps, partial(caps_beside, prices=prices)),
            "macro": (self.table.get("macro"), series.read_macro),
            "features": (spec.section("features").get("file"), series.read_features),
            "factors": (self.table.get("factors"), read_factors),
            "market_index": (self.table.get("market_index"), read_prices),
        }
        for name, (source, reader) in files.items():
            if source is not None:
                is_word = name == "factors" and source == "groups"
                settings[name] = source if is_word else spec.read(reader, source)
        settings = self._anchored(settings | given) | self._risk_free() | {"reading": spec.reading}
        problem = Problem.from_prices(
            prices, views=self.log, omega=prior, groups=self.groups, **settings
        )
        if self.log is not None:
            return problem
        caps = settings.get("caps")
        if isinstance(caps, pd.DataFrame):
            caps = caps.loc[: problem.provenance["last_date"]].ffill().iloc[-1]
        return problem.with_views(stated_views(spec, problem, self.groups, caps))

    def _prices(self) -> Prices:
        history = {key: self.table.get(key) for key in HISTORY}
        for key in ("fx", "currencies"):
            history[key] = history[key] if code_of(history[key]) else self.spec.source(history[key])
        returns = self.spec.source(self.table.get("returns"))
        history["assets"] = list(self.spec.assets or ())
        history["until"] = last_needed(self.table.get("estimation", {}).get("as_of"), "as_of")
        return self.spec.read(needed_prices, self.table.get("prices"), returns=returns, **history)

    def _risk_free(self) -> dict[str, Any]:
        rate = self.spec.number_or_source(self.table.get("risk_free"))
        return {} if rate is None else {"risk_free": read_risk_free(rate, **self.spec.reading)}
