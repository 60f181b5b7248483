"""The status line: background work with progress and Stop, and errors in plain words."""

import os
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import traitlets

from celltrack_nb import InputError
from celltrack_nb._core.errors import Stopped
from celltrack_nb.progress import watching

from .base import Scripted, static

_REPORT_EVERY = 0.15


@dataclass(eq=False)
class _Job:
    title: str
    work: Callable[[], Any]
    done: Callable[[Any], Any] | None
    preview: str
    yields: bool
    stop: threading.Event = field(default_factory=threading.Event)
    ended: bool = False


class Status(Scripted):
    """Runs one job at a time off the kernel's thread. It also carries the page's styles and shortcuts."""

    _esm = static("dom.js", "status.js")
    _css = static("style.css")

    state = traitlets.Dict().tag(sync=True)
    """`kind` (busy, error, note or nothing) and `text`; `done` and `total` when busy; `details` of a bug."""
    address = traitlets.Unicode().tag(sync=True)
    """The query with which a reloaded Voilà page comes back to the same place."""

    def __init__(self) -> None:
        super().__init__(_dom_classes=["ct-status-holder"])
        # Callbacks from the browser and the ends of jobs come on different threads, and take turns.
        self._turn = threading.RLock()
        self._jobs: list[_Job] = []
        self._message: dict[str, str] = {}
        self._reported = 0.0
        self._idle, self._connected = threading.Event(), threading.Event()
        self._idle.set()
        if not in_voila():
            self._connected.set()

    @property
    def busy(self) -> bool:
        """Whether anything but a preview is under way."""
        return any(not (job.preview or job.ended) for job in self._jobs)

    def is_doing(self, title: str) -> bool:
        return any(job.title == title and not (job.stop.is_set() or job.ended) for job in self._jobs)

    def refuse(self) -> None:
        """Tell the user that what they asked for must wait for the work in hand."""
        self.state = {**self.state, "refused": True}

    def run(
        self,
        title: str,
        work: Callable[[], Any],
        done: Callable[[Any], Any] | None = None,
        *,
        preview: str = "",
        yields: bool = False,
    ) -> None:
        """Call `work()` in the background once the earlier jobs have ended, then `done(result)`.

        `work` must leave the page alone. A job that names a `preview` gives way to the next of that name,
        and if it `yields`, to any other.
        """
        with self._turn:
            for job in self._jobs:
                if job.yields or (preview and job.preview == preview):
                    job.stop.set()
            if not preview or self._message.get("preview") == preview:
                self._message = {}
            self._jobs.append(_Job(title, work, done, preview, yields))
            if self._idle.is_set():
                self._idle.clear()
                self._show()
                threading.Thread(target=self._work_through, daemon=True).start()

    def stop(self) -> None:
        with self._turn:
            for job in self._jobs:
                job.stop.set()
            if self._jobs:
                self.state = {"kind": "busy", "text": "Stopping"}

    def wait(self) -> None:
        """Return once no job is left. A callback that is itself holding up the jobs returns at once."""
        if not self._turn._is_owned():  # type: ignore[attr-defined]
            self._idle.wait()

    def note(self, text: str) -> None:
        self._message = {"kind": "note", "text": text} if text else {}
        self._show()

    def fail(self, error: BaseException, preview: str = "") -> None:
        self._message = {"kind": "error", "preview": preview, **explain(error)}
        self._show()

    def guard(self, callback: Callable[..., Any]) -> Callable[..., None]:
        """The callback, with its errors shown on the page; otherwise they would show nowhere."""

        @wraps(callback)
        def guarded(*arguments: Any) -> None:
            with self._turn:
                try:
                    callback(*arguments)
                except Exception as error:
                    self.fail(error)

        return guarded

    def _show(self) -> None:
        with self._turn:
            job = self._jobs[0] if self._jobs else None
            if job and not (self._message.get("kind") == "error" and (job.preview or job.ended)):
                self.state = {"kind": "busy", "text": job.title}
            else:
                self.state = self._message

    def _work_through(self) -> None:
        while True:
            with self._turn:
                self._show()
                if not self._jobs:
                    self._idle.set()
                    return
                job = self._jobs[0]
            self._do(job)

    def _do(self, job: _Job) -> None:
        def report(task: str, done: int, total: int | None) -> None:
            is_due = time.monotonic() - self._reported > _REPORT_EVERY
            if is_due and not job.stop.is_set() and self.state.get("kind") == "busy":
                self._reported = time.monotonic()
                self.state = {**self.state, "kind": "busy", "text": task, "done": done, "total": total}

        result, failure = None, None
        try:
            if job.stop.is_set():
                raise Stopped
            with watching(report, job.stop):
                result = job.work()
        except Exception as error:
            failure = error
        self._connected.wait()
        with self._turn:
            job.ended = True
            if not (job.preview and job.stop.is_set()):
                self._conclude(job, result, failure)
            self._jobs.remove(job)

    def _conclude(self, job: _Job, result: Any, failure: Exception | None) -> None:
        if isinstance(failure, Stopped):
            self.note("Stopped. Everything is as it was before.")
        elif failure:
            if not job.preview:  # what was asked for after it would go on from the wrong state
                self._jobs = [other for other in self._jobs if other is job or other.preview]
            self.fail(failure, job.preview)
        elif job.done:  # a job that got to its end may have saved its result, which a late Stop must show
            self.guard(job.done)(result)

    def _on_stop(self, *_: Any) -> None:
        self.stop()

    def _on_dismiss(self, *_: Any) -> None:
        self.note("")

    def _on_drawn(self, *_: Any) -> None:
        # Voilà drops what is sent while the page is still connecting, so results wait for this.
        self._connected.set()
        self.send_state("state")


def in_voila() -> bool:
    return os.environ.get("SERVER_SOFTWARE", "").startswith("voila")


def explain(error: BaseException) -> dict[str, str]:
    """An error's `text` in plain words, with `details` for a bug report if it was not the input's fault."""
    if isinstance(error, InputError):
        return {"text": str(error)}
    if isinstance(error, MemoryError):
        return {"text": "There is not enough memory for this. Try a smaller part of the movie."}
    if isinstance(error, OSError) and error.strerror:
        return {"text": f"Cannot use {error.filename or 'the file'}: {error.strerror}."}
    return {
        "text": f"Something unexpected went wrong ({type(error).__name__}: {error}). Your work is intact.",
        "details": "".join(traceback.format_exception(error)),
    }
