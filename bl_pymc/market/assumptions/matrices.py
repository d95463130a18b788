"""A table of correlations or covariances: whole or a triangle, however its columns are headed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.assumptions import names
from bl_pymc.market.assumptions.blocks import LabelledTable
from bl_pymc.market.assumptions.figures import HOW_TO_CHOOSE, Column, mentions
from bl_pymc.market.assumptions.headings import Heading, is_heading


@dataclass(frozen=True, eq=False)
class Matrix:
    place: str
    titles: Sequence[str]
    entries: pd.DataFrame  # square and as written, with NaN for an empty cell
    is_scaled: bool  # whether they have % signs

    @property
    def is_covariance(self) -> bool:
        diagonal = pd.Series(np.diag(self.entries)).dropna()
        return bool(diagonal.isin([1, 100]).mean() < 0.5)

    def correlations(self) -> pd.DataFrame:
        """Both halves as written. Where one is empty, or all zeros, it mirrors the other."""
        values = self.entries.to_numpy(float, copy=True)
        upper = np.triu(np.ones(values.shape, bool), 1)
        for half in (upper, upper.T):
            if not np.nan_to_num(values[half]).any() and np.nan_to_num(values.T[half]).any():
                values[half] = np.nan
        values = np.where(np.isnan(values), values.T, values)
        diagonal = values.diagonal().copy()
        if self._has_volatilities:
            np.fill_diagonal(values, np.nan)
        elif self.is_covariance:
            sd = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
            values /= np.outer(sd, sd)
        if pd.Series(np.abs(values[values != 0])).median() > 1.5:
            values /= 100
        np.fill_diagonal(values, np.nan_to_num(values.diagonal(), nan=1))
        return pd.DataFrame(values, self.entries.index, self.entries.index)

    def volatilities(self) -> pd.Series | None:
        """Those that its diagonal gives."""
        if not self.is_covariance:
            return None
        diagonal = pd.Series(np.diag(self.entries), self.entries.index).clip(lower=0)
        sd = diagonal if self._has_volatilities else diagonal**0.5
        if self.is_scaled or sd.median() < 0.6:
            return sd
        if sd.max() < 4:
            raise InputError(
                f"{self.place}: the largest variance, {diagonal.max():g}, may be a fraction, in "
                "percent or in percent squared. Add a column of volatilities."
            )
        notify(f"{self.place}: as read, the diagonal's largest volatility is {sd.max():.1f}%.")
        return sd / 100

    @property
    def _has_volatilities(self) -> bool:
        """Whether they stand on the diagonal of correlations."""
        text = " ".join(self.titles).lower()
        return self.is_covariance and "correl" in text and "diagonal" in text and "cov" not in text


def matrix_of(block: LabelledTable) -> tuple[Matrix | None, list[int]]:
    """The block's matrix, if it has one, and the columns that it takes."""
    rows = np.flatnonzero(~block.is_across).tolist()
    labels, values = [block.labels[i] for i in rows], block.cells.values[rows]
    if len(owners := _owners(block.headings, labels, values, block.titles)) < 2:
        return None, []
    taken = list(owners)
    entries = pd.DataFrame(values[:, taken], labels, list(owners.values()))
    entries = entries.dropna(how="all")
    every = list(dict.fromkeys([*entries.index, *entries.columns]))
    titles = [*block.titles, *(block.headings[j].above for j in taken[:1])]
    is_scaled = bool(block.cells.scaled[np.ix_(rows, taken)].any())
    return Matrix(block.place, titles, entries.reindex(every, columns=every), is_scaled), taken


def _owners(
    headings: Sequence[Heading], labels: list[str], values: np.ndarray, titles: Sequence[str]
) -> dict[int, str]:
    """The class of each column: by its name, or else by where the diagonal crosses it."""
    owners: dict[int, str] = {}
    for heads in ([str(h) for h in headings], [h.own for h in headings]):
        heads = names.cleaned(heads)
        pairs = names.paired((head for head in heads if heads.count(head) == 1), labels)
        named = {j: pairs[head] for j, head in enumerate(heads) if head in pairs}
        owners = max(owners, named, key=len)
    is_figure = [is_heading(h.own) or is_heading(str(h)) for h in headings]
    free = [j for j in range(len(headings)) if j not in owners and not is_figure[j]]
    is_titled = re.search("(?i)corr|cov", " ".join([*titles, *(h.above for h in headings)]))

    crossed, is_one = dict(owners), np.isin(values, [1, 100])
    for j in free:
        ones = [labels[i] for i in np.flatnonzero(is_one[:, j])]
        ones = [label for label in ones if label not in crossed.values()]
        if ones and not is_one[:, j].all():
            crossed[j] = ones[0]
    if len(crossed) >= max(2, len(labels) / 2) or (is_titled and len(crossed) > 1):
        owners = crossed
    # Without a diagonal of ones, the columns that are left must be the rows that are left.
    rest = [label for label in labels if label not in owners.values()]
    free = [j for j in free if j not in owners and (owners or headings[j].role is None)]
    if len(free) == len(rest) and (is_titled or len(owners) > 1):
        ordered = dict(zip(sorted([*owners, *free]), labels, strict=True))
        if owners.items() <= ordered.items():
            return ordered
    has_diagonal = any(np.isfinite(values[labels.index(owners[j]), j]) for j in owners)
    if len(owners) > 1 and not has_diagonal:  # its first row is then empty
        lone = [j for j in free if headings[j].own]
        owners |= {j: headings[j].own for j in lone if j in (min(owners) - 1, max(owners) + 1)}
    return dict(sorted(owners.items()))


def choose_matrix(matrices: Sequence[Matrix], wanted: Sequence[str], like: Column | None) -> Matrix:
    """The one that is `wanted`, or that goes with the returns; correlations before covariances."""

    def merit(matrix: Matrix) -> tuple[object, ...]:
        own = Heading("", "", matrix.titles)
        return (
            mentions(matrix.titles, wanted),
            matrix.correlations().notna().mean(axis=None) > 0.9,  # more than a few columns
            not Heading(matrix.titles[0] if matrix.titles else "").says("scenario"),
            not matrix.is_covariance,
            like is not None and own.vintage == like.heading.vintage,
            like is not None and own.horizon == like.heading.horizon,
            like is not None and matrix.place == like.place,
        )

    best, *others = sorted(_joined(matrices), key=merit, reverse=True)
    others = [other for other in others if not other.entries.equals(best.entries)]
    shown = [f"{matrix.place} ({matrix.titles[0][:40]!r})" for matrix in (best, *others)]
    if any(merit(other) == merit(best) for other in others):
        raise InputError(
            f"There are several matrices: {listing(shown)}. To choose, write book.xlsx#Sheet, or "
            f"{HOW_TO_CHOOSE}."
        )
    if others:
        notify(
            f"The correlations are those of {shown[0]}, not {listing(shown[1:])}. "
            f"For another table, {HOW_TO_CHOOSE}."
        )
    return best


def _joined(matrices: Sequence[Matrix]) -> list[Matrix]:
    """A wide matrix is printed in panels, each with some of its columns."""
    whole: list[Matrix] = []
    for matrix in matrices:
        last = whole[-1].entries if whole and whole[-1].place == matrix.place else None
        if last is not None and not (last + matrix.entries).notna().any(axis=None):
            every = list(dict.fromkeys([*last.index, *matrix.entries.index]))
            entries = last.combine_first(matrix.entries).loc[every, every]
            whole[-1] = replace(whole[-1], entries=entries)
        else:
            whole.append(matrix)
    return whole
