"""Frames, time windows and movies as Dask tasks: on this machine's cores, or on a cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .._core.errors import InputError
from ..progress import counted, watching
from .local import run_isolated, run_on_cores, worker_count

T = TypeVar("T")
R = TypeVar("R")

WORTH_STARTING = 4.0
"""CPU seconds of work below which starting processes costs about as much as it saves."""
_TASK_SECONDS = 0.5


class _Resources(NamedTuple):
    workers: int | None = None
    client: Any = None


_resources: ContextVar[_Resources | None] = ContextVar("resources", default=None)


@contextmanager
def using(workers: int | None = None, scheduler: Any = None) -> Iterator[None]:
    """Within the block, spread work over at most `workers` cores, or over a Dask scheduler's workers.

    With neither, an outer block's choice holds.
    """
    if workers is not None and scheduler is not None:
        raise InputError("A cluster has its own workers; give either a scheduler or a number of workers.")
    if workers is not None and (not isinstance(workers, int | np.integer) or workers < 1):
        raise InputError(f"The number of workers must be a whole number from 1, not {workers!r}.")
    if scheduler is None:
        with _holding(_resources.get() if workers is None else _Resources(int(workers))):
            yield
    else:
        from .cluster import connected

        with connected(scheduler) as client, _holding(_Resources(client=client)):
            yield


@contextmanager
def _holding(resources: _Resources | None) -> Iterator[None]:
    token = _resources.set(resources)
    try:
        yield
    finally:
        _resources.reset(token)


def is_chosen() -> bool:
    """Whether the user named a number of workers or a scheduler."""
    return _resources.get() is not None


def run_locally(function: Callable[[T], R], item: T) -> R:
    """`function(item)` in this process, with the same result as on a worker."""
    # The number of BLAS threads can change a sum's last digit, and workers have one each.
    with threadpool_limits(1, "blas"):
        return function(item)


def map_tasks(
    function: Callable[[T], R], items: Sequence[T], task: str, *, seconds: float = 0.0, memory: float = 0.0
) -> list[R]:
    """`function` of each item, in order. `seconds` and `memory` (bytes) are rough needs of one item.

    Work starts in this process and is timed. Only when enough of it is left do other cores join in.
    """
    workers, client = _resources.get() or _Resources()
    results: list[R] = []
    advance = _progress(len(items), task)
    if client is not None:
        from .cluster import run_on

        parts = _parts(items, -(-len(items) // 500))
        return _joined(run_on(client, partial(_run_part, function), parts, advance))
    spent: list[float] = []
    with threadpool_limits(1, "blas"):
        while (left := len(items) - len(results)) > 0:
            if (
                left > 1
                and left * seconds > WORTH_STARTING
                and (count := worker_count(workers, left, memory)) > 1
            ):
                size = min(round(_TASK_SECONDS / seconds), left // (4 * count))
                parts = _parts(items[len(results) :], size)
                return results + _joined(run_on_cores(partial(_run_part, function), parts, count, advance))
            start = time.thread_time()
            with watching(None):
                results.append(function(items[len(results)]))
            spent.append(time.thread_time() - start)
            # The first item also pays for imports, so it counts only if it is slow by itself.
            seconds = (spent[-1] + spent[-2]) / 2 if len(spent) > 2 else min(spent) * (spent[-1] > 2)
            advance(1)
    return results


def map_isolated(
    function: Callable[[T], R], items: Sequence[T], task: str, died: Callable[[T], R], memory: float
) -> list[R]:
    """As `map_tasks`, but always in other processes. An item that kills its process gets `died(item)`."""
    workers, client = _resources.get() or _Resources()
    parts, advance = _parts(items, 1), _progress(len(items), task)

    def lost(part: Sequence[T]) -> list[R]:
        return [died(part[0])]

    if client is not None:
        from .cluster import run_on

        return _joined(run_on(client, partial(_run_part, function), parts, advance, lost))
    count = max(worker_count(workers, len(items), memory), 1)
    # A process that works alone may use the other cores itself.
    work = partial(_run_part, function, workers=1 if count > 1 else workers)
    return _joined(run_isolated(work, parts, count, advance, lost))


def _progress(total: int, task: str) -> Callable[[int], None]:
    """A function that reports so many more items as done."""
    steps = counted(range(total), task)
    next(steps, None)

    def advance(count: int) -> None:
        for _ in range(count):
            next(steps, None)

    return advance


def _parts(items: Sequence[T], size: int) -> list[Sequence[T]]:
    size = max(size, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]


def _joined(parts: Sequence[list[R]]) -> list[R]:
    return [result for part in parts for result in part]


def _run_part(function: Callable[[T], R], items: Sequence[T], workers: int | None = 1) -> list[R]:
    with using(workers), watching(None):
        return [function(item) for item in counted(items, "")]
