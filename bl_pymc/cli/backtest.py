"""`bl-pymc backtest`: walk strategies forward through a price history."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bl_pymc.cli.console import run_into
from bl_pymc.cli.limits import LimitFlags
from bl_pymc.cli.models import named_model
from bl_pymc.cli.options import HistoryFlags, Reading
from bl_pymc.cli.sampler import pairs
from bl_pymc.errors import InputError, kept_notices

SEVERAL = Parameter(consume_multiple=True, negative=())
DATA, MODEL, TRADING, RUNNING = (
    Parameter(group=name) for name in ("More data", "Models", "Trading", "Running")
)
RELATIVE_LIMITS = {"max_tracking_error", "max_active_weight"}
CHECKPOINTS = ".bl-pymc-checkpoints"


def backtest(
    *,
    prices: Annotated[list[Path] | None, SEVERAL] = None,
    out: Path,
    strategy: Annotated[list[str] | None, SEVERAL, Parameter(alias="--model")] = None,
    weights: Annotated[list[Path] | None, SEVERAL] = None,
    window: Annotated[list[int] | None, SEVERAL] = None,
    start: str | None = None,
    end: str | None = None,
    preset: str | None = None,
    report: bool = True,
    membership: Annotated[Path | None, DATA] = None,
    benchmark: Annotated[Path | None, DATA] = None,
    caps: Annotated[Path | None, DATA] = None,
    prior: Annotated[str | None, DATA] = None,
    macro: Annotated[list[Path] | None, SEVERAL, DATA] = None,
    features: Annotated[list[Path] | None, SEVERAL, DATA] = None,
    views: Annotated[Path | None, DATA] = None,
    same_close: Annotated[bool, DATA, Parameter(negative=())] = False,
    fade: Annotated[str | None, DATA] = None,
    groups: Annotated[Path | None, DATA] = None,
    factors: Annotated[str | None, DATA] = None,
    market_index: Annotated[Path | None, DATA] = None,
    risk_free: Annotated[str | None, DATA] = None,
    method: Annotated[str, MODEL] = "exact",
    setting: Annotated[list[str] | None, SEVERAL, MODEL] = None,
    option: Annotated[list[str] | None, SEVERAL, MODEL] = None,
    seed: Annotated[int, MODEL] = 0,
    rebalance: Annotated[list[str] | None, SEVERAL, TRADING] = None,
    objective: Annotated[str, TRADING] = "sharpe",
    fallback: Annotated[str, TRADING] = "min-variance",
    cost_bps: Annotated[float, TRADING] = 0.0,
    plan_for_cost: Annotated[bool, TRADING, Parameter(negative=())] = False,
    turnover_penalty_bps: Annotated[float, TRADING] = 0.0,
    lag: Annotated[int, TRADING] = 0,
    band: Annotated[str, TRADING] = "0",
    trade_fraction: Annotated[str, TRADING] = "1",
    drift: Annotated[bool | None, TRADING] = None,
    jobs: Annotated[int, RUNNING] = 1,
    cluster: Annotated[str | None, RUNNING] = None,
    limits: LimitFlags | None = None,
    history: HistoryFlags | None = None,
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
        inverse-variance, min-variance), or a bl.Model of your own as package.module:name.
        By default the baselines, beside blb if there are stated views and slp if not.
    weights
        Files of fixed or dated weights, each run as one more strategy.
    window
        How many returns a rolling estimate uses; under adaptive, the fewest that an asset needs.
    start
        The date of the first return, as 2020-12-31.
    end
        The date of the last return.
    preset
        adaptive (the default), rolling (the default with --window), or paper for the experiment
        of Lin et al. as it was run.
    report
        Whether to write report.html.
    membership
        Rows of ticker, start, end. Only members are bought.
    benchmark
        An index's prices, which add the strategy index. Where a limit needs its weights and
        --benchmark-weights is absent, those.
    caps
        Capitalisations by date and ticker, for the prior.
    prior
        benchmark, for the equilibrium of --benchmark-weights on each date; or another prior.
    macro
        Macro series, for fiv and fiv-t.
    features
        Your own features by date and ticker.
    views
        Standing views or a log of dated ones, for classical, blb and mixed.
    same_close
        Count a logged view from the close of its own date, not the next. Use it only if each view
        was known by that close.
    fade
        The years after which a log's evidence on its sources counts half.
    groups
        Rows of ticker, group, for views and group limits.
    factors
        A file of factor returns, or the word groups, for a factor covariance.
    market_index
        The market's prices, from whose past the risk aversion is implied.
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
        daily, weekly, monthly (the default), quarterly, yearly, a number of periods, dates, or a
        file of dates.
    objective
        sharpe, mean-variance, min-variance or max-return.
    fallback
        min-variance, equal or cash: held when no expected excess return is positive.
    cost_bps
        Charged on every purchase and sale.
    plan_for_cost
        Let the optimiser plan for --cost-bps, and so trade only where the gain covers it.
    turnover_penalty_bps
        The cost that the optimiser plans for, if it is to differ from --cost-bps.
    lag
        Trade this many periods after deciding.
    band
        Leave a weight that is this near its target, as 0.02 or 2%.
    trade_fraction
        Trade this much of the way to the targets, as 0.5 or 50%.
    drift
        Whether holdings move with prices between rebalances. They do, except under paper.
    jobs
        Local processes; -1 for all cores.
    cluster
        The address of a Dask scheduler.
    """
    from bl_pymc import omega
    from bl_pymc.estimation.dated import last_needed
    from bl_pymc.estimation.scorecard.card import as_text
    from bl_pymc.estimation.settings import Settings
    from bl_pymc.market import series
    from bl_pymc.market.converted import caps_beside
    from bl_pymc.market.prices import needed_prices, read_prices
    from bl_pymc.market.rates import read_risk_free
    from bl_pymc.market.returns import read_factors
    from bl_pymc.views.files import read_views
    from bl_pymc.views.log import as_log
    from bl_pymc.walkforward import checkpoints
    from bl_pymc.walkforward.backtest import backtest as run
    from bl_pymc.walkforward.results import FILES
    from bl_pymc.walkforward.standing_views import usual_strategies

    keywords = (reading or Reading()).keywords()
    settings, options = pairs(setting, "--setting"), pairs(option, "--option")
    settings |= {"prior": prior} if prior else {}
    Settings.of(preset, **settings)
    settings["window"] = window or settings.get("window")
    for key in {"omega", "tau_prior"} & set(options):
        prior = options[key]
        options[key] = omega.from_dict(prior if isinstance(prior, dict) else {"family": prior})
    if fade and not views:
        raise InputError("--fade needs a log of dated views: give it as --views.")

    bounds = (limits or LimitFlags()).keywords()
    needs_weights = bounds.keys() & RELATIVE_LIMITS or settings.get("prior") == "benchmark"
    if benchmark and "benchmark" not in bounds and needs_weights:
        bounds["benchmark"], benchmark = benchmark, None

    unfinished = out.expanduser() / CHECKPOINTS
    with run_into(out, [*FILES, *["report.html"] * report], prompt=False) as console:
        flags = (history or HistoryFlags()).keywords() | keywords
        panel = needed_prices(prices, until=last_needed(end, "end"), **flags)
        assets = {"assets": panel.tickers}
        files: dict[str, Any] = {
            "benchmark": (benchmark, read_prices),
            "market_index": (market_index, read_prices),
            "membership": (membership, partial(series.read_membership, **assets)),
            "caps": (caps, partial(caps_beside, prices=panel)),
            "groups": (groups, partial(series.read_groups, **assets)),
            "macro": (macro, series.read_macro),
            "features": (features, series.read_features),
            "risk_free": (risk_free, read_risk_free),
        }
        inputs = {name: read(path, **keywords) for name, (path, read) in files.items() if path}
        if factors:
            inputs["factors"] = (
                factors if factors == "groups" else read_factors(factors, **keywords)
            )
        with kept_notices() as said:
            if views:
                log = as_log(views, halflife=fade and _number(fade), **keywords)
                inputs["views"] = log or read_views(views, **keywords)
        if not strategy:
            stated, named = inputs.get("views"), inputs.get("groups")
            strategy = usual_strategies(stated, panel.tickers, named, options)
        result = run(
            panel,
            **inputs,
            strategy=_strategies(strategy, weights or [], panel.tickers, keywords),
            same_close=same_close,
            start=start,
            end=end,
            rebalance=rebalance and _rebalance(rebalance, keywords),
            preset=preset,
            method=method,
            options=options,
            objective=objective,
            limits=bounds,
            fallback=fallback,
            cost_bps=cost_bps,
            plan_for_cost=plan_for_cost,
            turnover_penalty_bps=turnover_penalty_bps,
            lag=lag,
            band=_number(band),
            trade_fraction=_number(trade_fraction),
            drift=drift,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            checkpoints=unfinished,
            **settings,
        )
        result = replace(result, notes=(*said, *result.notes))
        result._write(console.folder)
        if report:
            from bl_pymc.report import write_report

            write_report(result, console.folder / "report.html")
    checkpoints.clear(unfinished)
    console.show(result)
    if len(result.scores):
        scores = result.scores.to_string(index=False, float_format="{:.4f}".format, na_rep="")
        print(f"\nWere the forecasts true? (A ratio of 1, 0.01 breaches, R² above 0.)\n{scores}")
    if result._log:
        print(f"\n{as_text(result.scorecard)}")
    print(f"\nWrote the tables{' and report.html' * report} to {out}")
    return 0 if result.diagnostics.empty else 1


def _strategies(
    named: list[str], files: list[Path], assets: list[str], keywords: dict[str, Any]
) -> dict[str, Any]:
    from bl_pymc.market.holdings import read_dated_weights
    from bl_pymc.walkforward.strategies import is_weights, usual_name

    strategies = {}
    chosen = (text if Path(text).exists() else named_model(text) for text in named)
    for item in dict.fromkeys([*files, *chosen]):
        if (name := usual_name(item)) in strategies:
            raise InputError(f"Two strategies would be called {name!r}. Rename {item}.")
        is_file = is_weights(item)
        strategies[name] = read_dated_weights(item, name, assets, **keywords) if is_file else item
    return strategies


def _rebalance(words: list[str], keywords: dict[str, Any]) -> Any:
    from bl_pymc.market.series import read_dates

    if len(words) == 1 and Path(words[0]).is_file() and Path(words[0]).suffix:
        return read_dates(words[0], "The rebalance dates", **keywords)
    if len(words) == 1 and words[0].isdecimal():
        return int(words[0])
    dates = [date for word in words for date in word.split(",") if date]
    return dates if len(dates) != 1 or dates[0][:4].isdecimal() else words[0]


def _number(text: str) -> Any:
    """0.02 from itself or from 2%. Other text is left for whatever takes it to read or refuse."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text
