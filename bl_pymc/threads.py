"""Work in threads, and what fits in different threads have to share."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

# Held by work that changes global settings for a while: PyTensor's, or the filters of warnings.
GLOBALS = threading.RLock()


def in_threads[T, R](function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`map`, for NumPy work. Few threads, since each holds a block's worth of memory."""
    if len(items) == 1:
        return [function(items[0])]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(function, items))


class _SharedLimit:
    """One BLAS thread for as long as any fit runs.

    Chains already fill the cores, and a single thread makes a run repeat to the last bit. The
    limit is the whole process's, so it is the last fit to finish that lifts it.
    """

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.holders:
                self.limits = threadpool_limits(1)
            self.holders += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.limits.restore_original_limits()


ONE_BLAS_THREAD = _SharedLimit()
