"""From a spec's checked keys, and the files that they name, to a `Problem`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bl_pymc import labels, omega
from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.market import series
from bl_pymc.market.holdings import Holdings, read_holdings
from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import read_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.market.returns import read_factors
from bl_pymc.market.rosters import read_groups
from bl_pymc.optimiser.keywords import LIMITS, OBJECTIVES, UTILITY
from bl_pymc.problem import Features, Problem
from bl_pymc.problem.outright import latest_caps
from bl_pymc.tables import units
from bl_pymc.tables.labelled import read_labelled
from bl_pymc.views.files import read_track_record, read_views
from bl_pymc.views.log import ViewLog, as_log
from bl_pymc.views.parsing import as_lines, parse_views
from bl_pymc.views.stated import Views

RISK = ("covariance", "volatility", "correlation")
HISTORY = ("returns_unit", "spikes")
NOT_SETTINGS = {"prices", "returns", *HISTORY, "views", "groups", "omega"}
NOT_SETTINGS |= {"caps", "macro", "features", "factors", "market_index"}


class Inputs:
    def __init__(self, table: Mapping[str, Any], folder: Path) -> None:
        self.table, self.folder, self.reading = table, folder, table.get("reading", {})
        self.assets = table.get("assets") and labels.unique_labels(table["assets"], "assets")
        self.prices = self._prices() if table.keys() & {"prices", "returns"} else None
        groups = table.get("groups")
        known = self.prices.tickers if self.prices else self.assets
        self.groups = read_groups(self._source(groups), known, **self.reading) if groups else None

    def problem(self, prior: omega.OmegaPrior | None) -> Problem:
        if self.prices is not None:
            return self._estimated(self.prices, prior)
        if not self.table.keys() & set(RISK):
            raise InputError("Give price files (--prices), returns (--returns), or a `covariance`.")
        return self._outright(prior)

    def omega_prior(self, table: Any) -> omega.OmegaPrior:
        if not isinstance(table, dict) or "file" not in table:
            is_table = isinstance(table, dict)
            keys = ("scale", "value", "confidence", "multiplier")
            return omega.from_dict(self.with_files(table, *keys) if is_table else table)
        for key in table:
            require_known(key, ("family", "file", "horizon", "scale"), "key of a track record")
        if table.get("family", "track_record") != "track_record" or self.prices is None:
            raise InputError("A track record's file needs family = 'track_record', and prices.")
        return omega.TrackRecord.from_prices(
            read_track_record(self._source(table["file"]), **self.reading),
            self.prices,
            horizon=table.get("horizon"),
            scale=table.get("scale"),
            as_of=self.table.get("estimation", {}).get("as_of"),
            groups=self.groups,
        )

    def weight_settings(self, holdings: Holdings | None) -> dict[str, Any]:
        """Keywords of `Posterior.weights`, which reads the files among them."""
        settings = dict(self.table.get("weights", {}))
        require_known(settings.get("objective", "sharpe"), (*OBJECTIVES, UTILITY), "objective")
        for key in settings.keys() & {"current", *LIMITS}:
            settings[key] = self._number_or_source(settings[key])
        if holdings is not None:
            settings.setdefault("current", holdings)
        if self.reading and any(isinstance(value, Path) for value in settings.values()):
            settings["reading"] = self.reading
        return settings | ({"groups": self.groups} if "group_limits" in settings else {})

    def trade_settings(self, problem: Problem) -> dict[str, Any]:
        if not (settings := self.table.get("trades", {})):
            return {}
        if "holdings" not in settings:
            raise InputError(f"{listing(settings)} is for trades, which need `holdings`.")
        source = self._source(settings["holdings"])
        return settings | {"holdings": read_holdings(source, problem.arrays.assets, **self.reading)}

    def with_files(self, table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        """`table`, with the labelled files that stand under `keys` read in."""
        paths = {key: table[key] for key in keys if isinstance(table.get(key), str)}
        read = {key: read_labelled(self._source(p), **self.reading) for key, p in paths.items()}
        for key in {"scale", "confidence", "multiplier"} & read.keys():
            read[key] = read[key].iloc[:, 0]
        return {**table, **read}

    def _outright(self, prior: omega.OmegaPrior | None) -> Problem:
        self._refuse(
            "needs prices",
            "macro",
            "factors",
            "market_index",
            "estimation",
            "features.file",
            *HISTORY,
        )
        if self._log() is not None:
            raise InputError("A log of dated views needs prices.")
        top = self.with_files(self.table, *RISK)
        given = self._section("prior", "mean", "covariance") | self._risk_free()
        if isinstance(given.get("weights"), str | Path):
            source = self._source(given["weights"])
            given["weights"] = latest_caps(source, self.assets, **self.reading)
        renamed = {
            "mean": "prior_mean",
            "weights": "market_weights",
            "covariance": "prior_covariance",
        }
        features = self._section("features", "mean", "covariance")
        if features and len(features) < 2:
            raise InputError("[features] needs both a mean and a covariance.")
        problem = Problem(
            assets=self.assets,
            features=Features(**features) if features else None,
            omega=prior,
            **{renamed.get(key, key): value for key, value in given.items()},
            **{key: top[key] for key in (*RISK, "periods_per_year") if key in top},
        )
        weights = problem.arrays.market_weights
        caps = None if weights is None else pd.Series(weights, problem.assets)
        return problem.with_views(self._views(problem, caps))

    def _estimated(self, prices: Prices, prior: omega.OmegaPrior | None) -> Problem:
        self._refuse(
            "cannot be given with prices, from which it is estimated",
            *(*RISK, "periods_per_year", "prior.mean", "prior.covariance"),
            *("features.mean", "features.covariance"),
        )
        settings, given = dict(self.table.get("estimation", {})), dict(self.table.get("prior", {}))
        for key in settings.keys() & NOT_SETTINGS:
            raise InputError(f"Unknown key in [estimation] {key!r}: data are named outside it.")
        caps = given.pop("weights", None)
        if isinstance(caps, list):
            caps = self._labelled(caps, "[prior] weights").to_dict()
        files: dict[str, tuple[Any, Callable[..., Any]]] = {
            "caps": (caps, partial(series.read_caps, assets=prices.tickers)),
            "macro": (self.table.get("macro"), series.read_macro),
            "features": (self.table.get("features", {}).get("file"), series.read_features),
            "factors": (self.table.get("factors"), read_factors),
            "market_index": (self.table.get("market_index"), read_prices),
        }
        for name, (source, read) in files.items():
            if (name, source) == ("factors", "groups"):
                settings[name] = source
            elif source is not None:
                settings[name] = read(self._source(source), **self.reading)
        log = self._log()
        problem = Problem.from_prices(
            prices,
            views=log,
            omega=prior,
            groups=self.groups,
            **settings | given | self._risk_free(),
        )
        if log is not None:
            return problem
        caps = settings.get("caps")
        if isinstance(caps, pd.DataFrame):
            caps = caps.loc[: problem.provenance["last_date"]].ffill().iloc[-1]
        return problem.with_views(self._views(problem, caps))

    def _log(self) -> ViewLog | None:
        given = dict(self.table.get("views", {}))
        file, halflife = self._source(given.pop("file", None)), given.pop("halflife", None)
        log = as_log(file, halflife=halflife, **self.reading)
        if log is not None and given:
            raise InputError(f"A log of dated views cannot be mixed with {listing(given)}.")
        return log

    def _views(self, problem: Problem, caps: pd.Series | None) -> Views | None:
        given = self._section(
            "views", "P", "q", "at_least", "at_most", "omega", "confidence", "offset"
        )
        if self.prices is not None:
            if isinstance(given.get("P"), list):
                P = labels.matrix(given["P"], [""] * len(given["P"]), self._order("[views] P"), "P")
                given["P"] = pd.DataFrame(P, columns=self.assets)
            if isinstance(given.get("offset"), list):
                given["offset"] = self._labelled(given["offset"], "[views] offset")
        text, file = given.pop("text", []), given.pop("file", None)
        lines = as_lines(text)
        lines += read_views(self._source(file), **self.reading) if file else []
        if lines or file:
            if numeric := given.keys() - {"gamma", "offset"}:
                raise InputError(f"Views in words cannot be mixed with {listing(sorted(numeric))}.")
            views = parse_views(
                lines,
                problem.assets,
                groups=self.groups,
                caps=caps,
                periods_per_year=problem.periods_per_year,
            )
            return replace(views, **given)
        if (period := getattr(given.get("q"), "attrs", {}).get("period")) is not None:
            is_annual = given.get("unit", "year" if self.prices else "period") == "year"
            year = problem.periods_per_year
            given["q"] = given["q"] * units.per_year(period, year) / (1 if is_annual else year)
        if given and "P" not in given:
            raise InputError("[views] needs P, or views in words as `text` or in a `file`.")
        return Views(**given) if given else None

    def _prices(self) -> Prices:
        source, returns = (self._source(self.table.get(key)) for key in ("prices", "returns"))
        history = {key: self.table.get(key) for key in HISTORY}
        prices = read_prices(source, returns=returns, **history, **self.reading)
        if not (assets := list(self.assets or ())):
            return prices
        for asset in assets:
            require_known(asset, prices.close.columns, "asset")
        return prices.map(lambda frame: frame[assets])

    def _risk_free(self) -> dict[str, Any]:
        rate = self._number_or_source(self.table.get("risk_free"))
        return {} if rate is None else {"risk_free": read_risk_free(rate, **self.reading)}

    def _number_or_source(self, value: Any) -> Any:
        """Text such as "4%" stays as it is; other text is a path."""
        if not isinstance(value, str):
            return value
        is_number = re.match(r"\s*[-+−]?[.,]?\d", value) and not re.search(r"\.[a-zA-Z]{3}", value)
        return value if is_number and not self._source(value).exists() else self._source(value)

    def _order(self, what: str) -> tuple[str, ...]:
        if not self.assets:
            raise InputError(f"{what} has no labels: give its order as `assets`.")
        return self.assets

    def _labelled(self, values: list[Any], what: str) -> pd.Series:
        return pd.Series(labels.vector(values, self._order(what), what), self.assets)

    def _section(self, name: str, *array_keys: str) -> dict[str, Any]:
        return self.with_files(self.table.get(name, {}), *array_keys)

    def _source(self, value: Any) -> Any:
        """Text is a path from the spec's folder. A Path, from the command line, stays as it is."""
        if isinstance(value, list):
            return [self._source(item if isinstance(item, Path) else str(item)) for item in value]
        return self.folder / Path(value).expanduser() if isinstance(value, str) else value

    def _refuse(self, why: str, *keys: str) -> None:
        for key in keys:
            section, _, name = key.rpartition(".")
            if name in (self.table.get(section, {}) if section else self.table):
                raise InputError(f"{f'[{section}] ' if section else ''}{name} {why}.")
