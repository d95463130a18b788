"""An investment policy: a benchmark, and the range in which each weight may lie."""

from typing import NamedTuple

from bl_pymc.labels import Array


class Policy(NamedTuple):
    """In the order of the assets. It holds wherever the limits that are given say nothing."""

    benchmark: Array | None = None
    floor: Array | None = None  # -inf where none is stated
    cap: Array | None = None  # inf likewise
