"""Running a backtest's tasks: here, on local cores or on a Dask cluster, and resuming them."""

import os
import queue
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, Notice
from bl_pymc.walkforward.checkpoints import Checkpoints
from bl_pymc.walkforward.plan import Decisions, Plan, Task
from bl_pymc.walkforward.rules import Execution
from bl_pymc.walkforward.schedule import Eligibility
from bl_pymc.walkforward.strategies import ModelStrategy, Strategy
from bl_pymc.walkforward.walk import walk

# Rebalances in a task, which is as much as an interruption can lose per worker.
QUICK_TASK, SAMPLING_TASK, NUTS_TASK = 120, 24, 4
QUIET = 2.0  # seconds without a result, after which a cluster is asked whether it has workers

type Executor = Callable[[dict[int, Task]], Iterator[tuple[int, list[Decisions]]]]


def run(plan: Plan, wholes: list[Task], execution: Execution) -> dict[tuple[str, int], Decisions]:
    """Each strategy's decisions at each window. Where and when tasks ran changes none of them."""
    tasks = [task for whole in wholes for task in _split(whole)]
    waves = [0] * len(tasks)  # a task that starts from holdings waits for the one before it
    for i, task in enumerate(tasks):
        if plan.needs_holdings[task.rebalances.start]:
            waves[i] = waves[i - 1] + 1

    saved = None if execution.checkpoints is None else Checkpoints(execution.checkpoints, plan)
    done: dict[int, list[Decisions]] = {}
    sizes = [len(task.rebalances) * len(task.strategies) for task in tasks]
    with _executor(plan, execution) as execute, _progress(sum(sizes), execution) as advance:
        for wave in range(max(waves, default=0) + 1):
            pending = {}
            for i in (i for i, its_wave in enumerate(waves) if its_wave == wave):
                previous = np.array([made.weights[-1] for made in done[i - 1]]) if wave else None
                task = tasks[i]._replace(previous=previous)
                if found := saved and saved.load(task):
                    done[i] = found
                    advance(sizes[i])
                else:
                    pending[i] = task
            for i, decisions in execute(pending):
                done[i] = decisions
                if saved:
                    saved.save(pending[i], done[i])
                advance(sizes[i])

    parts: dict[tuple[str, int], list[Decisions]] = {}
    for i, task in enumerate(tasks):
        for name, made in zip(task.strategies, done[i], strict=True):
            parts.setdefault((name, task.settings.window), []).append(made)
    return {key: _joined(pieces) for key, pieces in parts.items()}


def _split(whole: Task) -> Iterator[Task]:
    """Strategies of a like cost walk together, and so share each date's estimates."""
    groups: dict[int | None, dict[str, Strategy]] = {}
    for name, strategy in whole.strategies.items():
        groups.setdefault(_task_size(strategy), {})[name] = strategy
    count = len(whole.rebalances)
    for size, strategies in groups.items():
        for first in range(0, count, size or count):
            part = slice(first, first + (size or count))
            universe = Eligibility(*(table[part] for table in whole.universe))
            yield Task(strategies, whole.settings, whole.rebalances[part], universe)


def _task_size(strategy: Strategy) -> int | None:
    if not isinstance(strategy, ModelStrategy):
        return None if callable(strategy) else QUICK_TASK  # a user's function may keep state
    if strategy.method == "nuts":
        return NUTS_TASK
    return QUICK_TASK if strategy.model.is_quick and not strategy.options else SAMPLING_TASK


def _joined(parts: list[Decisions]) -> Decisions:
    weights, mean, sd, f = np.concatenate([part.arrays for part in parts], axis=1)
    events = list(chain.from_iterable(part.events for part in parts))
    return Decisions(weights, mean, sd, f, events, [note for part in parts for note in part.notes])


def _numbered(plan: Plan, i: int, task: Task) -> tuple[int, list[Decisions]]:
    return i, walk(plan, task)


@contextmanager
def _executor(plan: Plan, execution: Execution) -> Iterator[Executor]:
    if execution.cluster is not None:
        with _connect(execution.cluster) as client:
            yield _on_cluster(client, plan, execution)
    elif execution.jobs == 1:
        yield lambda tasks: (_numbered(plan, *numbered) for numbered in tasks.items())
    else:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        # loky starts fresh processes, so scripts need no __main__ guard.
        workers = {"inner_max_num_threads": 1, "initializer": _end_with, "initargs": (os.getpid(),)}
        with joblib.parallel_config("loky", n_jobs=execution.jobs, **workers):
            parallel = partial(joblib.Parallel, batch_size=1, return_as="generator_unordered")
            try:
                yield lambda tasks: parallel()(
                    joblib.delayed(_numbered)(plan, *numbered) for numbered in tasks.items()
                )
            except TerminatedWorkerError as error:
                codes = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
                raise _stopped(
                    f"A worker process died{f', with exit code {codes[1]}' if codes else ''}. "
                    "Most often memory ran out: use fewer jobs.",
                    execution,
                ) from None


def _stopped(cause: str, execution: Execution) -> InputError:
    kept = "" if execution.checkpoints is None else " Run it again to resume."
    return InputError(f"The backtest stopped. {cause}{kept}")


def _end_with(parent: int) -> None:
    """End this worker once it is an orphan: a parent that is killed cannot tell it to."""

    def watch() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(client: Any, plan: Plan, execution: Execution) -> Executor:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError
    from distributed.scheduler import NoWorkerError

    scheduler = f"The Dask scheduler at {execution.cluster}"

    # As a task, not as scattered data: the scheduler can then make it again if a worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(lambda: plan, pure=False)

    def execute(tasks: dict[int, Task]) -> Iterator[tuple[int, list[Decisions]]]:
        futures = [
            client.submit(partial(_numbered, i=i, task=task), shared, pure=False)
            for i, task in tasks.items()
        ]
        try:
            yield from (future.result() for future in _finished(futures, client, execution))
        except KilledWorker:
            cause = "A task killed each Dask worker that ran it. Most often memory ran out."
            raise _stopped(cause, execution) from None
        except NoWorkerError:
            raise _stopped(f"{scheduler} has no workers, and gave up.", execution) from None
        except (CancelledError, CommClosedError):
            raise _stopped(f"{scheduler} went away, or cancelled the work.", execution) from None

    return execute


def _finished(futures: list[Any], client: Any, execution: Execution) -> Iterator[Any]:
    """As they finish. No workers is no error, since a cluster may start them on demand."""
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ready.put)
    left, is_said = len(futures), False
    while left:
        try:
            future = ready.get(timeout=QUIET)
        except queue.Empty:
            if not is_said and not client.nthreads():
                is_said = True
                warnings.warn(  # not `notify`, whose notices may be kept until the run ends
                    f"The Dask scheduler at {execution.cluster} has no workers, so the backtest "
                    f"is waiting. Start one with: dask worker {execution.cluster}",
                    Notice,
                    stacklevel=1,
                )
        else:
            left, is_said = left - 1, False
            yield future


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
def _progress(total: int, execution: Execution) -> Iterator[Callable[[int], None]]:
    if not (execution.progress and sys.stderr.isatty()):
        yield lambda count: None
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        yield partial(bar.advance, bar.add_task("Rebalancing", total=total))
