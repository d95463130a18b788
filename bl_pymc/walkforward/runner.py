"""Running a backtest's tasks: here, on local cores or on a Dask cluster, and resuming them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.walkforward.checkpoints import Checkpoints
from bl_pymc.walkforward.strategies import Model
from bl_pymc.walkforward.walk import Decisions, Plan, Task, walk

# Rebalances in a task, which is as much as an interruption can lose per worker.
QUICK_TASK, SAMPLING_TASK, NUTS_TASK = 120, 24, 4

type Executor = Callable[[dict[int, Task]], Iterator[tuple[int, Decisions]]]


def run(
    plan: Plan,
    runs: list[Task],
    *,
    jobs: int,
    cluster: str | None,
    checkpoints: Checkpoints | None,
    progress: bool,
) -> list[Decisions]:
    """The decisions of each whole run. They do not depend on where or in what order tasks ran."""
    pieces = [_split(whole) for whole in runs]
    tasks = [task for group in pieces for task in group]
    ends = np.cumsum([len(group) for group in pieces]).tolist()
    chains = [range(end - len(group), end) for end, group in zip(ends, pieces, strict=True)]
    # Under a turnover penalty each task starts from the weights of the one before it.
    waves = zip_longest(*chains) if plan.policy.turnover_penalty else [range(len(tasks))]

    done: dict[int, Decisions] = {}
    total = sum(len(task.rebalances) for task in tasks)
    with _executor(plan, jobs, cluster) as execute, _progress(total, progress) as advance:
        for wave in waves:
            pending = {}
            for i in (i for i in wave if i is not None):
                task = tasks[i]
                if plan.policy.turnover_penalty and task.rebalances.start:
                    task = task._replace(previous=done[i - 1].weights[-1])
                if saved := checkpoints and checkpoints.load(task):
                    done[i] = saved
                    advance(len(task.rebalances))
                else:
                    pending[i] = task
            for i, decisions in execute(pending):
                done[i] = decisions
                if checkpoints:
                    checkpoints.save(pending[i], decisions)
                advance(len(pending[i].rebalances))
    return [_joined([done[i] for i in chain]) for chain in chains]


def _split(whole: Task) -> list[Task]:
    strategy, count = whole.strategy, len(whole.rebalances)
    size = count if callable(strategy) else QUICK_TASK  # a user's function may keep state
    if isinstance(strategy, Model) and strategy.method == "nuts":
        size = NUTS_TASK
    elif isinstance(strategy, Model) and (strategy.name == "fiv" or strategy.options):
        size = SAMPLING_TASK
    parts = [slice(first, first + size) for first in range(0, count, size)]
    return [
        whole._replace(rebalances=whole.rebalances[part], universe=whole.universe[part])
        for part in parts
    ]


def _joined(parts: list[Decisions]) -> Decisions:
    return Decisions(
        np.concatenate([part.weights for part in parts]),
        np.concatenate([part.mean for part in parts]),
        np.concatenate([part.sd for part in parts]),
        [event for part in parts for event in part.events],
        [note for part in parts for note in part.notes],
    )


def _numbered(plan: Plan, i: int, task: Task) -> tuple[int, Decisions]:
    return i, walk(plan, task)


@contextmanager
def _executor(plan: Plan, jobs: int, cluster: str | None) -> Iterator[Executor]:
    if jobs == 1 and cluster is None:
        yield lambda tasks: (_numbered(plan, *numbered) for numbered in tasks.items())
        return

    import joblib

    with ExitStack() as stack:
        if cluster is None:  # loky starts fresh processes, so scripts need no __main__ guard
            config = joblib.parallel_config("loky", n_jobs=jobs, inner_max_num_threads=1)
        else:
            client = stack.enter_context(_connect(cluster))
            config = joblib.parallel_config("dask", n_jobs=-1, client=client, scatter=[plan])
        stack.enter_context(config)
        parallel = partial(joblib.Parallel, batch_size=1, return_as="generator_unordered")
        yield lambda tasks: parallel()(
            joblib.delayed(_numbered)(plan, *numbered) for numbered in tasks.items()
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask: pip install distributed.") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


@contextmanager
def _progress(total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda count: None
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        yield partial(bar.advance, bar.add_task("Rebalancing", total=total))
