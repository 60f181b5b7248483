"""The `celltrack` command. Only a command that runs imports the science, so `--help` is instant."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._core.errors import InputError, Stopped
from .arguments import parser

FAILED, INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    options = parser().parse_args(arguments)
    if options.command is None:
        parser().print_help()
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks µ must not fail a finished run
            stream.reconfigure(errors="replace")
    try:
        with _terminate_as_interrupt():
            from . import commands

            code = commands.run(options)
            sys.stdout.flush()
            return code
    except (KeyboardInterrupt, Stopped):
        print("celltrack: stopped; nothing was left half written.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        if os.environ.get("CELLTRACK_DEBUG"):
            raise
        print(f"celltrack: error: {' '.join(_explained(error).split())}", file=sys.stderr)
        return FAILED


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out; try --workers 1, a smaller --set window=N, or --filter crop."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f': {error.filename}' if error.filename else ''}."
    return f"Unexpected {type(error).__name__}: {error}. Set CELLTRACK_DEBUG=1 to see where."


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Clean up after `kill` or a job scheduler's time limit as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
