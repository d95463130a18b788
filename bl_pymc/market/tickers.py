"""One asset under several vendors' spellings: BRKB, BRK.B, BRK/B and BRK-B."""

import re
from collections import Counter
from collections.abc import Iterable

from bl_pymc.errors import listing, notify


def respelled(labels: Iterable[str], assets: Iterable[str] | None, what: str) -> dict[str, str]:
    """Each label as `assets` spell it. One that matches none, or not just one, stays as it is."""
    names = {label: label for label in labels}
    known = dict.fromkeys(() if assets is None else map(str, assets))
    strangers = {label: _bare(label) for label in names if label not in known}
    unmatched = [asset for asset in known if asset not in names]
    free = {_bare(asset): asset for asset in unmatched}
    counts = Counter([*strangers.values(), *map(_bare, unmatched)])
    found = {
        label: free[bare] for label, bare in strangers.items() if bare in free and counts[bare] == 2
    }
    if found:
        notify(f"{what}: took {listing(f'{old} for {new}' for old, new in found.items())}.")
    return names | found


def _bare(ticker: str) -> str:
    ticker = re.sub(r"(?i) (u[snwq] )?equity$", "", ticker)
    return re.sub(r"[-./_ *]", "", ticker).casefold()
