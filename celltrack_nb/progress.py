"""Progress and Stop for long work, without an argument for them on every function."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from ._core.errors import Stopped

T = TypeVar("T")
Listener = Callable[[str, int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextmanager
def watching(listener: Listener | None, stop: threading.Event | None = None) -> Iterator[None]:
    """Within the block, tell `listener(task, done, total)` of progress and raise Stopped once `stop` is set.

    A nested block keeps the outer `stop`, so `watching(None)` only silences inner progress.
    """
    tokens = _listener.set(listener), _stop.set(stop or _stop.get())
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _stop.reset(tokens[1])


def stop_event() -> threading.Event | None:
    """The event that asks the current work to stop, for code that cannot raise where it polls."""
    return _stop.get()


def checkpoint() -> None:
    """Raise Stopped if the user has asked for it."""
    if (stop := _stop.get()) and stop.is_set():
        raise Stopped("Stopped.")


def counted(items: Iterable[T], task: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, reporting each one and honouring Stop between them."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    listener = _listener.get() or (lambda *_: None)
    checkpoint()
    listener(task, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        listener(task, done, total)
        checkpoint()
