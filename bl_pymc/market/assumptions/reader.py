"""From the tables of a publication to the assumptions on the chosen asset classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify, require_known, suggest
from bl_pymc.labels import Array
from bl_pymc.market.assumptions import names
from bl_pymc.market.assumptions.blocks import read_blocks
from bl_pymc.market.assumptions.figures import Column, choose, columns_of, mentions
from bl_pymc.market.assumptions.groups import GroupRange, without_groups
from bl_pymc.market.assumptions.matrices import Matrix, choose_matrix, matrix_of
from bl_pymc.market.assumptions.policy import policy_table
from bl_pymc.market.assumptions.repair import usable_correlations
from bl_pymc.tables.options import ReadOptions


@dataclass(frozen=True, eq=False)
class Assumptions:
    """Fractions per year, in the order of `assets`."""

    assets: tuple[str, ...]
    mean: Array  # arithmetic
    is_excess: bool  # only where the heading says so; else the returns are total
    covariance: Array
    cash: pd.Series  # the returns of the rows that are cash, chosen or not
    policy: pd.DataFrame | None  # `weight`, `min` and `max`
    group_ranges: tuple[GroupRange, ...]
    sources: dict[str, str]  # where each part was found


def read_assumptions(
    files: Sequence[Any], assets: Sequence[str] | None, wanted: str | Sequence[str], **reading: Any
) -> Assumptions:
    """`wanted` has words by which to choose among columns and tables."""
    wanted = [wanted] if isinstance(wanted, str) else [str(phrase) for phrase in wanted or ()]
    columns, matrices, codes = _found(files, wanted, ReadOptions(**reading))
    returns = choose(columns, "return", wanted)
    if returns is None or not matrices:
        lack = "column of expected returns" if returns is None else "table of correlations"
        raise _lacking(lack, files, columns)
    returns = returns.with_midpoints()
    matrix = choose_matrix(matrices, wanted, returns)
    risks = choose(columns, "volatility", wanted, returns)
    if (sd := risks.per_year(0.5) if risks else matrix.volatilities()) is None:
        raise _lacking("column of volatilities", files, columns)

    mean, correlations = returns.per_year(1), matrix.correlations()
    if correlations.index.isin(list(codes)).all() and not correlations.index.isin(mean.index).any():
        correlations = correlations.rename(index=codes, columns=codes)
    spelt = names.paired(correlations.index, mean.index, matrix.place)
    correlations = correlations.rename(index=spelt, columns=spelt)
    risk_place = risks.place if risks else matrix.place
    sd = sd.rename(names.paired(sd.index, mean.index, risk_place))
    policy = policy_table(columns, wanted)
    if policy is not None:
        policy = policy.rename(names.paired(policy.index, mean.index, "The policy weights"))

    chosen = _chosen(assets, mean, sd, correlations.index, policy)
    for column in filter(None, (returns, risks)):
        column.require_numbers(chosen)
    _require_rows(chosen, mean.dropna().index, "expected return", returns.place)
    _require_rows(chosen, sd.dropna().index, "volatility", risk_place)
    _require_rows(chosen, correlations.index, "correlations", matrix.place)
    for label in chosen:
        if not abs(mean[label]) < 1:
            raise returns.error(label, f"it reads as {mean[label]:.0%} a year. Check its unit.")
        if not 0 < sd[label] < 2:
            raise InputError(f"{risk_place}: the volatility of {label} reads as {sd[label]:.1%}.")

    mean = _arithmetic(returns, mean, sd.reindex(mean.index).fillna(0))
    R, sizes = usable_correlations(correlations, chosen, matrix.place), sd[chosen].to_numpy()
    groups: tuple[GroupRange, ...] = ()
    if policy is not None:
        policy, groups = without_groups(policy, correlations.index, chosen, "The policy weights")
    sources = {
        "returns": f"{returns} of {returns.place}",
        "volatilities": f"{risks or 'the diagonal'} of {risk_place}",
        "correlations": matrix.place,
    }
    return Assumptions(
        tuple(chosen),
        mean[chosen].to_numpy(),
        returns.heading.says("excess"),
        R * np.outer(sizes, sizes),
        _cash(mean, columns),
        None if policy is None else policy.reindex(chosen),
        groups,
        sources,
    )


def _found(
    files: Sequence[Any], wanted: Sequence[str], options: ReadOptions
) -> tuple[list[Column], list[Matrix], dict[str, str]]:
    columns: list[Column] = []
    matrices, texts, codes = [], [], dict[str, str]()
    for block in read_blocks(list(files), options, "The assumptions"):
        matrix, taken = matrix_of(block)
        matrices += [matrix] if matrix else []
        codes |= block.codes
        columns += columns_of(block, taken)
        texts += [[str(heading), *block.titles] for heading in block.headings]
    texts += [[str(column.heading), *column.heading.titles] for column in columns]
    for phrase in wanted:
        if not any(mentions(each, [phrase]) for each in texts):
            known = listing(dict.fromkeys(map(str, columns)), 24)
            raise InputError(f"columns: no heading or title has {phrase!r}. There are {known}.")
    return columns, matrices, codes


def _cash(mean: pd.Series, columns: Sequence[Column]) -> pd.Series:
    """The rows that are cash, or else a line such as 'Risk-free rate, 3%' beside the tables."""
    cash = mean[[bool(names.CASH.fullmatch(label)) for label in mean.index]].dropna()
    for column in columns if cash.empty else ():
        stated = column.cells.filter(regex=r"(?i)^risk[- ]?free", axis=0).dropna()
        if len(stated) and column.heading.role is None:
            return replace(column, cells=stated).per_year(1)
    return cash


def _lacking(what: str, files: Sequence[Any], columns: Sequence[Column]) -> InputError:
    flat = [each for file in files for each in (file if isinstance(file, list | tuple) else [file])]
    places = listing("a frame" if hasattr(file, "columns") else file for file in flat)
    seen = f" The columns are {listing(dict.fromkeys(map(str, columns)), 12)}." * bool(columns)
    return InputError(
        f"{places}: no {what} was found.{seen} The assumptions need a row for each class, columns "
        "headed like 'Return' and 'Volatility', and correlations, in one file or several."
    )


def _chosen(
    assets: Sequence[str] | None,
    mean: pd.Series,
    sd: pd.Series,
    correlated: pd.Index,
    policy: pd.DataFrame | None,
) -> list[str]:
    """The classes that were asked for, or else all that can be held. Riskless cash is neither."""
    if assets is not None:
        if isinstance(assets, str) or not len(assets):
            raise InputError("assets must be a list of at least one name.")
        asked = labels.unique_labels(assets, "The assets")
        pairs = names.paired(asked, mean.index, "assets")
        for name in asked:
            require_known(pairs.get(name, name), mean.index, "asset class")
        chosen = [pairs[name] for name in asked]
    else:
        chosen = mean.index.tolist()
    riskless = [
        label
        for label in chosen
        if names.CASH.fullmatch(label) and not (sd.get(label, 0) > 0 and label in correlated)
    ]
    if riskless:
        notify(f"{listing(riskless)} is not an asset, since it lacks a volatility or correlations.")
    chosen = [label for label in chosen if label not in riskless]
    if assets is None:
        weighted = () if policy is None else policy.index[policy["weight"] > 0]
        if idle := [c for c in chosen if names.INFLATION.fullmatch(c) and c not in weighted]:
            notify(f"Left out {listing(idle)}, which cannot be held.")
        chosen = [label for label in chosen if label not in idle]
        unpaired = [label for label in chosen if label not in correlated]
        spare = [label for label in correlated if label not in mean.index]
        # With strangers on both sides, they may be one class under two names: that is an error.
        for lone, lack in ((unpaired, "correlations"), (spare, "expected return")):
            if lone and not (unpaired and spare):
                notify(f"Left out {listing(lone)}, for which the tables have no {lack}.")
                chosen = [label for label in chosen if label not in lone]
    if not chosen:
        raise InputError("No class is left that has a return, a volatility and correlations.")
    return chosen


def _require_rows(chosen: Sequence[str], known: pd.Index, what: str, place: str) -> None:
    if lacking := [label for label in chosen if label not in known]:
        hint = suggest(lacking[0], [label for label in known if label not in chosen])
        raise InputError(
            f"{place} has no {what} for {listing(map(repr, lacking))}.{hint} Give it one label in "
            "all the tables, or choose the assets without it, with --assets (assets=)."
        )


def _arithmetic(column: Column, mean: pd.Series, sd: pd.Series) -> pd.Series:
    """A compound return g is the median of a lognormal year, whose mean follows from g and σ."""
    for trait, kind in (("real", "real, and so are all results"), ("past", "past ones")):
        if column.heading.says(trait):
            notify(f"{column.place}: the returns in {column} are {kind}.")
    if column.heading.says("excess"):
        notify(f"{column.place}: the returns in {column} are read as in excess of cash.")
    if (averaging := column.heading.averaging) is None:
        notify(
            f"{column.place}: the returns in {column} are taken as arithmetic means. If they are "
            "compound (geometric), say so in the heading, and they will be converted."
        )
    if averaging != "compound":
        return mean
    growth = (1 + mean) ** 2
    converted = np.sqrt((growth + np.sqrt(growth**2 + 4 * growth * sd**2)) / 2) - 1
    notify(
        f"{column.place}: the compound returns in {column} were converted to arithmetic means, "
        f"which adds up to {(converted - mean).max():.2%} a year."
    )
    return converted
