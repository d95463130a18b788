"""The flags of `bl-pymc fit`, in groups. Each stands for a key of a spec."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from bl_pymc.cli.models import named_model
from bl_pymc.cli.sampler import pairs
from bl_pymc.errors import InputError

SEVERAL = Parameter(consume_multiple=True, negative=())
Files = Annotated[list[Path] | None, SEVERAL]
Pairs = Annotated[list[str] | None, SEVERAL]
_HEADERS = ("asset", "assets", "asset class", "ticker", "name")


@Parameter(name="*", group=Group("Data", sort_key=10))
@dataclass(frozen=True, kw_only=True)
class AssumptionFlags:
    """What makes a problem without prices.

    Parameters
    ----------
    assumptions
        Capital market assumptions: expected returns, volatilities and correlations, in one file or
        several. book.xlsx#Sheet reads one sheet.
    assets
        The asset classes or tickers to use, each in quotes; or a text file with one on each line.
    columns
        Words that choose among the assumptions' columns or sheets, such as 20-year.
    risk_free
        A rate per year, as 0.04 or 4%, or a file of rates by date.
    prior
        The portfolio that is optimal without views: benchmark, holdings or equal, and with prices
        also caps or inverse-variance. With prices, flat and history set the mean returns instead.
    """

    assumptions: Files = None
    assets: Pairs = None
    columns: Pairs = None
    risk_free: str | None = None
    prior: str | None = None

    def keys(self) -> dict[str, Any]:
        return {
            "assumptions": self.assumptions,
            "assets": _names(self.assets),
            "columns": self.columns,
            "risk_free": _path_or_value(self.risk_free),
            "prior.name": self.prior,
        }


@Parameter(name="*", group=Group("Data", sort_key=10))
@dataclass(frozen=True, kw_only=True)
class ProblemFlags(AssumptionFlags):
    """The same, for the commands that otherwise take their problem from a spec.

    Parameters
    ----------
    views
        Views in words, or a table of them.
    benchmark
        A file of the benchmark's weights. Its columns of min and max are limits.
    holdings
        What is held now, for --prior holdings.
    """

    views: Path | None = None
    benchmark: Path | None = None
    holdings: Path | None = None

    def keys(self) -> dict[str, Any]:
        files = {"views.file": self.views, "trades.holdings": self.holdings}
        return super().keys() | files | {"weights.benchmark": self.benchmark}


@Parameter(name="*", group=Group("Data", sort_key=10))
@dataclass(frozen=True, kw_only=True)
class Data(AssumptionFlags):
    """What is known of the market.

    Parameters
    ----------
    prices
        Price files, or folders of them.
    caps
        Capitalisations, market weights or a fund's holdings, for the equilibrium.
    groups
        Groups of tickers, which views and limits may name.
    macro
        Macro series, which then drive the views of fiv and fiv-t.
    features
        Your own features, by date and ticker.
    factors
        A file of factor returns, or the word groups: for a factor Σ, and views on factors.
    market_index
        An index's prices, which imply the risk aversion.
    """

    prices: Files = None
    caps: Path | None = None
    groups: Path | None = None
    macro: Files = None
    features: Files = None
    factors: str | None = None
    market_index: Path | None = None

    def keys(self) -> dict[str, Any]:
        return super().keys() | {
            "prices": self.prices,
            "prior.weights": self.caps,
            "groups": self.groups,
            "macro": self.macro,
            "features.file": self.features,
            "factors": self.factors if self.factors in (None, "groups") else Path(self.factors),
            "market_index": self.market_index,
        }


@Parameter(name="*", group=Group("Estimation", sort_key=20))
@dataclass(frozen=True, kw_only=True)
class Estimation:
    """From the data to Σ and the prior.

    Parameters
    ----------
    preset
        adaptive, rolling or paper. By default adaptive, or rolling if one of its settings is named.
    window
        How many of the latest returns rolling uses; the fewest that an asset needs under adaptive.
    as_of
        Use nothing after this date.
    risk_aversion
        δ, by default 2.5.
    setting
        Other estimation settings, as tau=0.001 prior=equal.
    """

    preset: str | None = None
    window: int | None = None
    as_of: str | None = None
    risk_aversion: float | None = None
    setting: Pairs = None

    def keys(self) -> dict[str, Any]:
        named = {"preset": self.preset, "window": self.window, "as_of": self.as_of}
        settings = pairs(self.setting, "--setting") | {
            k: v for k, v in named.items() if v is not None
        }
        keys = {f"estimation.{key}": value for key, value in settings.items()}
        return keys | {"prior.risk_aversion": self.risk_aversion}


@Parameter(name="*", group=Group("Model", sort_key=30))
@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """The views, and how far they are believed.

    Parameters
    ----------
    views
        Views in words, such as MSFT - IBM = 2% ± 1%, or a table of them. A table with a date
        column is a log, from which each source's skill is learnt and written to sources.csv.
    fade
        The age at which a log's evidence counts half: years, or as 18m. By default it never fades.
    model
        classical, blb, mixed, slp, fiv or fiv-t; or a bl.Model of your own, as package.module:name.
        By default blb with views, and fiv without.
    omega
        The family of the prior on Ω, such as half_cauchy, log_normal or hierarchical.
    track_record
        Past views by source, from which each source's Ω and bias are learnt.
    feedback
        For fiv: the joint posterior, in which the data update Ω, instead of the paper's cut one.
    option
        Other options of the model, as latent_sigma=true returns_nu=5 learn_features=true.
    """

    views: Path | None = None
    fade: str | None = None
    model: str | None = None
    omega: str | None = None
    track_record: Path | None = None
    feedback: bool | None = None
    option: Pairs = None

    def keys(self) -> dict[str, Any]:
        if self.omega and self.track_record:
            raise InputError("--track-record is a prior on Ω, so it cannot be used with --omega.")
        return {
            "views.file": self.views,
            "views.halflife": self.fade,
            "model": named_model(self.model),
            "omega_prior.family": "track_record" if self.track_record else self.omega,
            "omega_prior.file": self.track_record,
            "omega_prior.feedback": self.feedback,
        } | {f"options.{key}": value for key, value in pairs(self.option, "--option").items()}


def _names(items: list[str] | None) -> list[str] | None:
    """Names, or just one item: a file that lists them, or names between commas."""
    if items is None or len(items) != 1:
        return items
    from bl_pymc.tables.files import open_files
    from bl_pymc.tables.text import to_utf8

    if Path(items[0]).suffix in (".txt", ".csv"):
        text = "\n".join(to_utf8(file, None).decode() for file in open_files(items[0]))
        lines = [line.strip('", \t') for line in text.splitlines() if not line.startswith("#")]
        return [line for line in lines if line and line.lower() not in _HEADERS]
    return [name.strip() for name in items[0].split(";" if ";" in items[0] else ",")]


def _path_or_value(text: str | None) -> Any:
    """A file is a Path, since a spec would look for text in its own folder."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return Path(text) if Path(text).expanduser().exists() else text
