"""Progress as text bars, for terminals and notebooks."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from .. import progress


class _Bars:
    """A listener that shows one bar for each task under way, an inner task below its outer one."""

    def __init__(self, stream: TextIO, delay: float) -> None:
        self.stream, self.delay = stream, delay
        self.nested = stream.isatty()  # only a terminal can move the cursor up to an outer bar
        self.open: dict[str, Any] = {}

    def __call__(self, task: str, done: int, total: int | None) -> None:
        from tqdm import tqdm

        if done == 0:
            self.close(task)
            self.open[task] = tqdm(
                desc=task,
                file=self.stream,
                total=total,
                delay=self.delay,
                disable=bool(self.open) and not self.nested,
                leave=not self.open,
                mininterval=0.1 if self.nested else 1.0,
                bar_format="{desc:<12} {percentage:3.0f}%|{bar:30}| {n}/{total} [{elapsed}<{remaining}]"
                if total
                else "{desc:<12} {n} [{elapsed}]",
            )
        if (bar := self.open.get(task)) is not None:
            bar.update(done - bar.n)
        if done == total:
            self.close(task)

    def close(self, task: str | None = None) -> None:
        """Close a task's bar and those within it, which may have ended early; or all of them."""
        while self.open and (task is None or task in self.open):
            self.open.popitem()[1].close()


@contextmanager
def shown(delay: float, stream: TextIO | None = None) -> Iterator[None]:
    """Draw bars for tasks that last over `delay` seconds, on stderr unless another stream is given."""
    bars = _Bars(stream or sys.stderr, delay)
    try:
        with progress.watching(bars):
            yield
    finally:
        bars.close()


@contextmanager
def shown_if_interactive() -> Iterator[None]:
    """Draw bars for slow tasks in a terminal or a notebook, unless the caller watches progress itself."""
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    if (in_notebook or in_terminal) and progress._listener.get() is None:
        # A notebook shows stderr in red, like an error.
        with shown(3.0, sys.stdout if in_notebook else sys.stderr):
            yield
    else:
        yield
