"""Work on this machine's cores."""

import os
import threading
import time
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb import _parallel
from celltrack_nb._core.errors import Stopped
from celltrack_nb.progress import checkpoint, watching


def spread(function, items):
    with _parallel.using(workers=2):
        return _parallel.map_tasks(function, items, "Working", seconds=100)


def test_short_work_starts_no_process():
    with _parallel.using(workers=2):
        assert set(_parallel.map_tasks(lambda _: os.getpid(), range(20), "Working")) == {os.getpid()}


def test_long_work_runs_in_order_in_processes_that_open_no_port():
    heard = []
    with watching(lambda task, done, total: heard.append(done)):
        results = spread(
            lambda n: (n, os.getpid(), [s for s in psutil.net_connections() if s.pid == os.getpid()]),
            range(9),
        )
    numbers, workers, sockets = zip(*results, strict=True)
    assert numbers == tuple(range(9))
    assert heard == list(range(10))
    assert os.getpid() not in workers
    assert not any(sockets)
    assert not any(map(psutil.pid_exists, workers))


def test_frames_on_two_cores_give_the_same_cells(movie, monkeypatch):
    alone = ct.detect(movie, workers=1)
    monkeypatch.setattr(_parallel, "WORTH_STARTING", 0)
    monkeypatch.setattr(_parallel, "run_locally", pool := Mock(wraps=_parallel.run_locally))
    shared = ct.detect(movie, workers=2)
    assert pool.called
    assert_frame_equal(shared.table, alone.table, check_exact=True)
    assert np.array_equal(shared.masks[5], alone.masks[5])


def test_a_large_array_is_shared_by_threads_and_not_copied():
    large = np.zeros(10**8, np.uint8)
    assert set(spread(lambda _: (id(large), os.getpid()), range(4))) == {(id(large), os.getpid())}


def test_a_workers_error_reaches_the_caller():
    def fail(number):
        raise ct.InputError("Frame 3 is damaged.")

    with pytest.raises(ct.InputError, match=r"^Frame 3 is damaged\.$"):
        spread(fail, range(4))


def test_a_worker_that_dies_is_reported():
    with pytest.raises(ct.InputError, match="worker process died"):
        spread(lambda _: os._exit(1), range(4))


@pytest.mark.parametrize("unpicklable", [None, threading.Lock()], ids=["processes", "threads"])
def test_stop_ends_work_that_is_under_way(unpicklable, tmp_path):
    stop = threading.Event()

    def endless(number):
        (tmp_path / str(os.getpid())).touch()
        while True:
            checkpoint()
            time.sleep(0.01 if unpicklable else 1)

    def stop_once_started():
        while not any(tmp_path.iterdir()):
            time.sleep(0.01)
        stop.set()

    threading.Thread(target=stop_once_started, daemon=True).start()
    with watching(None, stop), pytest.raises(Stopped):
        spread(endless, range(4))
    assert not any(
        psutil.pid_exists(pid) for file in tmp_path.iterdir() if (pid := int(file.name)) != os.getpid()
    )
