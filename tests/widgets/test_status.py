import threading

from celltrack_nb import InputError
from celltrack_nb.progress import checkpoint
from celltrack_widgets.parts.status import Status


def endless(started):
    def work():
        started.set()
        while True:
            checkpoint()
            started.wait()

    return work


def test_stop_ends_the_work_and_what_waits_behind_it():
    status, started, results = Status(), threading.Event(), []
    status.run("Looping", endless(started), results.append)
    status.run("Next", lambda: 1, results.append)
    started.wait()
    status.stop()
    status.wait()
    assert results == []
    assert status.state["text"].startswith("Stopped")


def test_a_preview_gives_way_to_the_next():
    status, started, results = Status(), threading.Event(), []
    status.run("Old", endless(started), results.append, preview="frame")
    started.wait()
    status.run("New", lambda: "new", results.append, preview="frame")
    status.wait()
    assert results == ["new"]
    assert status.state == {}


def test_a_failure_drops_the_work_that_would_build_on_it():
    status, queued, results = Status(), threading.Event(), []

    def fail():
        queued.wait()
        raise InputError("No such channel.")

    status.run("Reading", fail)
    status.run("Tracking", lambda: 1, results.append)
    status.run("Drawing", lambda: 2, results.append, preview="chart")
    queued.set()
    status.wait()
    assert results == [2]
    assert status.state["text"] == "No such channel."


def test_a_bug_in_a_callback_shows_with_its_details():
    status = Status()
    status.guard(lambda: 1 / 0)()
    assert "Your work is intact" in status.state["text"]
    assert "ZeroDivisionError" in status.state["details"]
