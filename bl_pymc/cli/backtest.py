"""`bl-pymc backtest`: walk strategies forward through a price history."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from bl_pymc.cli.options import Reading
from bl_pymc.errors import InputError, notify

if TYPE_CHECKING:
    import pandas as pd

SEVERAL = Parameter(consume_multiple=True, negative=())
DATA, MODEL, TRADING, RUNNING = (
    Parameter(group=name) for name in ("More data", "Models", "Trading", "Running")
)
CHECKPOINTS = ".checkpoints"


def backtest(
    *,
    prices: Annotated[list[Path], SEVERAL],
    out: Path,
    strategy: Annotated[list[str] | None, SEVERAL] = None,
    window: Annotated[list[int] | None, SEVERAL] = None,
    start: str | None = None,
    end: str | None = None,
    preset: str = "default",
    report: bool = True,
    membership: Annotated[Path | None, DATA] = None,
    benchmark: Annotated[Path | None, DATA] = None,
    caps: Annotated[Path | None, DATA] = None,
    macro: Annotated[list[Path] | None, SEVERAL, DATA] = None,
    features: Annotated[list[Path] | None, SEVERAL, DATA] = None,
    views: Annotated[Path | None, DATA] = None,
    groups: Annotated[Path | None, DATA] = None,
    risk_free: Annotated[str, DATA] = "0",
    method: Annotated[str, MODEL] = "exact",
    setting: Annotated[list[str] | None, SEVERAL, MODEL] = None,
    option: Annotated[list[str] | None, SEVERAL, MODEL] = None,
    seed: Annotated[int, MODEL] = 0,
    rebalance: Annotated[str, TRADING] = "monthly",
    objective: Annotated[str, TRADING] = "sharpe",
    min_weight: Annotated[float | None, TRADING] = None,
    max_weight: Annotated[float | None, TRADING] = None,
    max_gross: Annotated[float | None, TRADING] = None,
    budget: Annotated[float | None, TRADING] = None,
    group_limit: Annotated[list[str] | None, SEVERAL, TRADING] = None,
    fallback: Annotated[str, TRADING] = "min-variance",
    cost_bps: Annotated[float, TRADING] = 0.0,
    turnover_penalty_bps: Annotated[float, TRADING] = 0.0,
    drift: Annotated[bool | None, TRADING] = None,
    jobs: Annotated[int, RUNNING] = 1,
    cluster: Annotated[str | None, RUNNING] = None,
    reading: Reading | None = None,
) -> int:
    """Walk strategies forward through a price history, and compare them.

    An interrupted run resumes when the same command is given again.

    Parameters
    ----------
    prices
        Price files, or folders of them.
    out
        The folder for the tables and the report.
    strategy
        Models (classical, blb, mixed, slp, fiv, fiv-t) and baselines (markowitz, equal,
        inverse-variance, min-variance). By default slp and the baselines.
    window
        How many returns each estimate uses; 100 by default.
    start
        The date of the first return, as 2020-12-31.
    end
        The date of the last return.
    preset
        default, or paper for the experiment of Lin et al. as it was run.
    report
        Whether to write report.html.
    membership
        Rows of ticker, start, end. Only members are bought.
    benchmark
        An index's prices, which add the strategy index.
    caps
        Capitalisations by date and ticker, for the prior.
    macro
        Macro series, for fiv and fiv-t.
    features
        Your own features by date and ticker.
    views
        Standing views, for classical, blb and mixed.
    groups
        Rows of ticker, group, for views and group limits.
    risk_free
        A rate per year, as 0.04 or 4%, or a file of such rates by date.
    method
        exact, or nuts.
    setting
        Estimation settings, as covariance=oas tau=0.001.
    option
        Options of the models or the sampler, as feedback=true omega=half_cauchy draws=500.
    seed
        For the samplers and the bootstrap.
    rebalance
        daily, weekly, monthly, quarterly, yearly, or a number of periods.
    objective
        sharpe, mean-variance or min-variance.
    min_weight
        For each asset. A negative one allows shorts.
    max_weight
        For each asset.
    max_gross
        Allows shorts, up to this sum of longs and shorts: 1.6 for 130/30.
    budget
        What the weights sum to.
    group_limit
        Caps or ranges, as Tech=0.3 Energy=[0.05,0.2].
    fallback
        min-variance, equal or cash: held when no expected excess return is positive.
    cost_bps
        Charged on every purchase and sale.
    turnover_penalty_bps
        The cost that the optimiser plans for.
    drift
        Whether holdings move with prices between rebalances. They do, except under paper.
    jobs
        Local processes; -1 for all cores.
    cluster
        The address of a Dask scheduler.
    """
    from bl_pymc import omega
    from bl_pymc.estimation.settings import Settings
    from bl_pymc.market import series
    from bl_pymc.market.prices import read_prices
    from bl_pymc.tables.output import staged
    from bl_pymc.views.files import read_views
    from bl_pymc.walkforward.backtest import backtest as run
    from bl_pymc.walkforward.strategies import USUAL

    keywords = (reading or Reading()).keywords()
    settings, options = _pairs(setting, "--setting"), _pairs(option, "--option")
    Settings.of(preset, **settings)
    settings["window"] = window or settings.get("window")
    for key in {"omega", "tau_prior"} & set(options):
        prior = options[key]
        options[key] = omega.from_dict(prior if isinstance(prior, dict) else {"family": prior})
    limits = {
        "min_weight": min_weight,
        "max_weight": max_weight,
        "max_gross": max_gross,
        "budget": budget,
        "group_limits": _pairs(group_limit, "--group-limit") or None,
    }
    files: dict[str, Any] = {
        "prices": (prices, read_prices),
        "benchmark": (benchmark, read_prices),
        "membership": (membership, series.read_membership),
        "caps": (caps, series.read_caps),
        "macro": (macro, series.read_macro),
        "features": (features, series.read_features),
        "groups": (groups, series.read_groups),
        "views": (views, read_views),
    }
    checkpoints = out.expanduser() / CHECKPOINTS
    with staged(out) as stage:
        result = run(
            **{name: read(path, **keywords) for name, (path, read) in files.items() if path},
            strategy=list(dict.fromkeys(strategy or USUAL)),
            start=start,
            end=end,
            rebalance=int(rebalance) if rebalance.isdecimal() else rebalance,
            risk_free=_rates(risk_free, keywords),
            preset=preset,
            method=method,
            options=options,
            objective=objective,
            limits={name: limit for name, limit in limits.items() if limit is not None},
            fallback=fallback,
            cost_bps=cost_bps,
            turnover_penalty_bps=turnover_penalty_bps,
            drift=drift,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            checkpoints=checkpoints,
            **settings,
        )
        result.save(stage)
        if report:
            from bl_pymc.report import write_report

            write_report(result, stage / "report.html")
    shutil.rmtree(checkpoints, ignore_errors=True)
    print(f"{result}\n\nWrote the tables{' and report.html' * report} to {out}")
    return 0 if result.diagnostics.empty else 1


def _pairs(items: list[str] | None, flag: str) -> dict[str, Any]:
    """KEY=VALUE items. A value is TOML, or else bare text."""
    import tomllib

    pairs = {}
    for item in items or ():
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        try:
            pairs[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            pairs[key.strip()] = text.strip()
    return pairs


def _rates(text: str, keywords: dict[str, Any]) -> "float | pd.Series":
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        from bl_pymc.market.series import read_macro

    table = read_macro(Path(text), **keywords)
    if table.shape[1] != 1:
        raise InputError(f"{text} has {table.shape[1]} series, and --risk-free needs one.")
    rates = table.iloc[:, 0]
    if rates.abs().max() < 1:
        return rates
    notify(f"{text}: the rates reach {rates.abs().max():g}, so they are read as percent.")
    return rates / 100
