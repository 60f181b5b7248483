"""The one lock that every write to a folder takes, across threads and processes."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

LOCK_FILE = ".lock"
_thread = threading.local()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for other holders. The system frees the lock of a killed process, and a thread may nest it."""
    held, key = vars(_thread).setdefault("held", set()), os.path.realpath(folder)
    with ExitStack() as stack:
        if key not in held and os.path.isdir(key):
            try:
                _lock_folder(key, stack)
            except (ImportError, OSError):  # Windows and some network disks lock files only
                from filelock import FileLock

                with suppress(OSError):  # where no file can be made, nothing can be overwritten either
                    stack.enter_context(FileLock(os.path.join(key, LOCK_FILE)))
            held.add(key)
            stack.callback(held.remove, key)
        yield


def _lock_folder(folder: str, stack: ExitStack) -> None:
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, handle)
    fcntl.flock(handle, fcntl.LOCK_EX)
