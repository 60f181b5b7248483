"""Work on this machine's cores, with no set-up."""

import io
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._core.errors import InputError
from ..progress import checkpoint, stop_event, watching

T = TypeVar("T")
R = TypeVar("R")

_PROCESS_BYTES = 300e6
_SENDABLE_BYTES = 64e6
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(workers: int | None, items: int, memory: float) -> int:
    """As many workers as were asked for, or else as there are cores and memory for."""
    if workers is None:
        import psutil
        from dask.system import CPU_COUNT
        from distributed.system import MEMORY_LIMIT

        free = min(psutil.virtual_memory().available, MEMORY_LIMIT - psutil.Process().memory_info().rss)
        workers = min(CPU_COUNT, int(0.7 * free / (_PROCESS_BYTES + memory)))
    return min(workers, items)


def run_on_cores(
    function: Callable[[Any], R], parts: list[Sequence[Any]], count: int, advance: Callable[[int], None]
) -> Sequence[R]:
    """On Dask's single-machine scheduler, which opens no port.

    Its workers are processes, or threads if the work holds a large array or cannot be pickled.
    """
    from dask.local import get_async

    payload = _packed(function)
    done = threading.Event()
    work: Callable[[Any], R]
    if payload is None:
        pool: Any = ThreadPoolExecutor(count)
        work = partial(_until, done, function)
        end = partial(pool.shutdown, wait=False, cancel_futures=True)
    else:
        pool, work = _processes(count, payload), _run_payload
        end = partial(pool.shutdown, kill_workers=True)
    graph = {("part", number): (partial(work, part),) for number, part in enumerate(parts)}
    finished = (None, None, None, lambda key, *_: advance(len(parts[key[1]])), None)

    def end_when_stopped(stop: threading.Event | None) -> None:
        while not done.wait(0.1):
            if stop and stop.is_set():
                done.set()
        end()

    watcher = threading.Thread(target=end_when_stopped, args=[stop_event()], daemon=True)
    watcher.start()
    try:
        return get_async(pool.submit, count, graph, list(graph), callbacks=[finished], chunksize=1)
    except Exception as error:
        checkpoint()
        if isinstance(error, BrokenExecutor):
            raise InputError(
                "A worker process died, most likely for lack of memory; try fewer workers (--workers 1)."
            ) from None
        raise
    finally:
        done.set()
        watcher.join()


def run_isolated(
    function: Callable[[Any], R],
    parts: list[Sequence[Any]],
    count: int,
    advance: Callable[[int], None],
    lost: Callable[[Any], R],
) -> list[R]:
    """On `count` pools of one process each, so that a death names its part and costs no other."""
    results: dict[int, R] = {}
    if (payload := _packed(function)) is None:
        for number, part in enumerate(parts):
            results[number] = function(part)
            advance(len(part))
        return list(results.values())
    waiting, idle = list(enumerate(parts))[::-1], list[Any]()
    running: dict[Any, tuple[int, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                pool = idle.pop() if idle else _processes(1, payload)
                try:
                    running[pool.submit(_run_payload, waiting[-1][1])] = waiting[-1][0], pool
                    waiting.pop()
                except BrokenExecutor:  # it died while it had nothing to do
                    pool.shutdown(kill_workers=True)
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                number, pool = running.pop(future)
                idle.append(pool)
                has_died = isinstance(future.exception(), BrokenExecutor)
                results[number] = lost(parts[number]) if has_died else future.result()
                advance(len(parts[number]))
            checkpoint()
    finally:
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown(kill_workers=True)
    return [results[number] for number in range(len(parts))]


def _until(stop: threading.Event, function: Callable[[T], R], part: T) -> R:
    with watching(None, stop):
        return function(part)


def _packed(function: Callable[..., Any]) -> bytes | None:
    """The pickled function, or None if it is too large to copy to each process or cannot be pickled."""
    import cloudpickle

    buffer = io.BytesIO()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, np.ndarray) and buffer.tell() + thing.nbytes > _SENDABLE_BYTES:
                raise pickle.PicklingError
            return super().reducer_override(thing)

    try:
        Pickler(buffer).dump(function)
    except Exception:
        return None
    return buffer.getvalue()


def _processes(count: int, payload: bytes) -> Any:
    """A pool that, unlike the standard library's, does not run the user's script again in each worker."""
    from joblib.externals.loky import ProcessPoolExecutor

    # The pool replaces a worker whose memory has grown, which loses no work.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    pool = ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(payload, os.getpid()), env=_ONE_THREAD
    )
    if hasattr(signal, "pthread_sigmask"):
        # Workers inherit the mask, so Ctrl-C reaches only this process, even while they start.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            pool.submit(int)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return pool


_payload: Any = None


def _start_worker(payload: bytes, parent: int) -> None:
    import psutil

    def end_with_parent() -> None:
        while psutil.pid_exists(parent) and os.getppid() == started_by:
            time.sleep(1)
        os._exit(1)

    global _payload
    _payload, started_by = payload, os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_payload(part: Any) -> Any:
    global _payload
    if isinstance(_payload, bytes):  # unpickled here, where an error reaches the caller
        _payload = pickle.loads(_payload)
    return _payload(part)
