"""Work on a Dask cluster, which the user starts with `dask scheduler` and `dask worker`."""

import pickle
import queue
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker
from threadpoolctl import threadpool_limits

from .._core.errors import InputError
from ..progress import checkpoint

CONNECT_SECONDS = 15.0
PATIENCE_SECONDS = 300.0
"""How long a cluster may be without workers; one that scales on demand starts with none."""
_LOST = "The connection to the Dask scheduler was lost; start it again and repeat the command."


@contextmanager
def connected(scheduler: Any) -> Iterator[Client]:
    """A client of the scheduler at that address or of that cluster. A client is used as it is."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if isinstance(scheduler, str) and not re.fullmatch(r"(\w+://)?[^\s/]+:\d+/?", scheduler):
        raise InputError(f"'{scheduler}' is no address of a Dask scheduler, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(scheduler, set_as_default=False, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}); start one, and give the address it prints."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


def run_on(
    client: Client,
    function: Callable[[Any], Any],
    parts: list[Sequence[Any]],
    advance: Callable[[int], None],
    lost: Callable[[Any], Any] | None = None,
) -> list[Any]:
    """`function` of each part, in order. The scheduler repeats whatever a lost worker held.

    A part on which several workers die gets `lost(part)`, or else is an error.
    """
    try:
        payload = cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(f"This input cannot be sent to a cluster ({error}); give it as a path.") from None
    # A task rather than scattered data, so that it can be made again when its worker dies.
    shared = client.submit(pickle.loads, payload, pure=False)
    pending = {n: client.submit(_run, shared, _Whole(part), pure=False) for n, part in enumerate(parts)}
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number, future in pending.items():
        future.add_done_callback(lambda _, number=number: finished.put(number))
    results: list[Any] = [None] * len(parts)
    staffed, suspects = time.monotonic(), list[int]()
    try:
        while pending:
            checkpoint()
            try:
                number = finished.get(timeout=0.5)
            except queue.Empty:
                staffed = _last_staffed(client, staffed)
                continue
            try:
                results[number] = pending.pop(number).result()
            except KilledWorker:
                if lost is None:
                    raise InputError(
                        "Several Dask workers died on the same task; give them more memory."
                    ) from None
                suspects.append(number)
                continue
            advance(len(parts[number]))
    except ImportError as error:
        raise InputError(f"A Dask worker lacks a package ({error}); install the same ones there.") from None
    except CancelledError:
        raise InputError(_LOST) from None
    finally:
        if pending and client.status == "running":
            with suppress(OSError):
                client.cancel(list(pending.values()))
    # Dask blames whatever was queued on a dead worker too, so each of several is tried again alone.
    for number in suspects:
        assert lost
        if len(suspects) > 1:
            results[number] = run_on(client, function, [parts[number]], advance, lost)[0]
        else:
            results[number] = lost(parts[number])
            advance(len(parts[number]))
    return results


class _Whole:
    """Keeps Dask from looking for tasks inside an argument."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run(function: Callable[[Any], Any], part: _Whole) -> Any:
    threadpool_limits(1, "blas")  # as in a local run; not undone, since other tasks share the process
    return function(part.content)


def _last_staffed(client: Client, before: float) -> float:
    """When the cluster last had a worker."""
    if client.status != "running":
        raise InputError(_LOST)
    try:
        if client.nthreads():
            return time.monotonic()
    except OSError:
        raise InputError(_LOST) from None
    if time.monotonic() - before > PATIENCE_SECONDS:
        raise InputError("The Dask scheduler has no workers; start some with `dask worker ADDRESS`.")
    return before
