import os
from pathlib import Path

import pytest

from celltrack_nb import cli
from celltrack_nb._project import report
from tests.pipeline import discs

HERE = Path(__file__).parent


@pytest.fixture
def movie(tmp_path):
    return discs.save(tmp_path / "cells.tif")


@pytest.fixture
def table(tmp_path):
    discs.truth().to_csv(tmp_path / "spots.csv", index=False)
    return tmp_path / "spots.csv"


@pytest.fixture
def plain_reports(monkeypatch):
    """Reports without their interactive figures, which are most of the time that a tiny project takes."""
    monkeypatch.setattr(report, "_figures", lambda lineage: ([], ""))


@pytest.fixture
def celltrack(tmp_path, monkeypatch, capsys):
    """Runs the command in the test's folder, and gives its exit code, output and error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CELLTRACK_DEBUG", raising=False)

    def run(*arguments):
        capsys.readouterr()
        try:
            code = cli.main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def loopback_only(tmp_path_factory):
    """An environment for child processes, which must neither reach nor listen beyond this machine."""
    refused = tmp_path_factory.mktemp("sockets") / "refused.txt"
    refused.touch()
    paths = [HERE / "loopback_only", HERE.parents[1], HERE.parents[1] / "widgets"]
    yield os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "REFUSED_SOCKETS": str(refused)}
    assert refused.read_text() == ""
