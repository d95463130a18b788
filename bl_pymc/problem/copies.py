"""Copies with a few changes, for what a backtest makes anew on every date."""

from typing import Any


def amended[T](original: T, **changes: Any) -> T:
    """As `dataclasses.replace`, but several times quicker, since it does not run `__init__`.

    So it is only for classes that neither check their attributes nor cache what follows from them.
    """
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **changes)
    return copy
