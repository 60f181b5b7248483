"""A real Dask scheduler with two workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb._parallel import cluster
from tests.pipeline import discs

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture(scope="module")
def running(tmp_path_factory, loopback_only):
    """The scheduler's address, and the workers' processes."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder, env=loopback_only, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = folder / "scheduler.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_frames_on_a_cluster_give_the_local_table(running, movie, celltrack, plain_reports, tmp_path):
    assert celltrack("track", movie, "--out", "there", "--scheduler", running[0])[0] == 0
    assert celltrack("track", movie, "--out", "here")[0] == 0
    assert (tmp_path / "there/tracks.csv").read_bytes() == (tmp_path / "here/tracks.csv").read_bytes()


def test_windows_on_a_cluster_give_the_local_table(running):
    cells = ct.simulate.points(10, 50, division_rate=0.01).detections
    there = ct.link(cells, window=250, scheduler=running[0])
    assert "time windows" in there.report.notes[0]
    assert_frame_equal(there.table, ct.link(cells, window=250, workers=1).table, check_exact=True)


def test_a_batch_on_a_cluster_gives_the_local_summary(running, table, tmp_path, plain_reports):
    sources = [table, tmp_path / "missing.tif"]
    there = ct.track_batch(sources, tmp_path / "there", scheduler=running[0])
    assert there["status"].tolist() == ["done", "failed"]
    assert_frame_equal(there, ct.track_batch(sources, tmp_path / "here", workers=1))


def test_a_worker_killed_midway_changes_nothing(running, movie, tmp_path):
    address, workers = running
    fatal, killed, caller = ct.read_movie(movie)[3], tmp_path / "killed", os.getpid()

    def segment(frame):
        if os.getpid() != caller and (frame == fatal).all() and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), 9)
        return frame > 200

    there = ct.track(movie, segment, scheduler=address)
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert_frame_equal(there.table, ct.track(movie, segment).table, check_exact=True)


def test_an_address_where_no_scheduler_answers(table, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ct.InputError, match="No Dask scheduler answers"):
            ct.track(table, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_batch_names_the_file_that_kills_its_workers(tmp_path, plain_reports):
    def segment(frame):
        return frame > 200 if frame.any() else os._exit(1)

    movies = [discs.save(tmp_path / f"{n}.tif", discs.pixels() * n) for n in range(2)]
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"allowed_failures": 0},
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as nannied:
        summary = ct.track_batch(movies, tmp_path / "out", detector=segment, scheduler=nannied)
    assert summary["status"].tolist() == ["failed", "done"]
    assert f"{movies[0]} died" in summary["message"][0]
