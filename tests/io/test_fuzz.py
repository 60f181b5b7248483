"""Mutations of our own files are read, or refused in one line; nothing else may happen."""

import os
import re

import numpy as np
import pytest
import tifffile

from celltrack_nb import InputError, io
from tests.io.samples import SUFFIX, family, pixels

pytestmark = pytest.mark.filterwarnings("error")
ROUNDS = int(os.environ.get("CELLTRACK_FUZZ_ROUNDS", 30))
WORDS = [
    b"",
    b"-1",
    b"0",
    b"0.5",
    b"1e308",
    b"9" * 30,
    b"9" * 17,
    b"nan",
    b"inf",
    b"x",
    b'"',
    b"1,5",
    b"\xff",
    b"\n",
]


def mutated(data, rng):
    """With one or two changes: a number or a word replaced, a byte flipped, a stretch dropped or repeated."""
    for _ in range(rng.integers(1, 3)):
        start, end = sorted(rng.integers(len(data) + 1, size=2))
        change = rng.integers(7)
        tokens = list(re.finditer(rb"[0-9.]+" if change < 3 else rb"[A-Za-z_]+", data))
        if change < 4 and tokens:
            start, end = tokens[rng.integers(len(tokens))].span()
            data = data[:start] + WORDS[rng.integers(len(WORDS))] + data[end:]
        elif change == 4:
            data = data[:start] + rng.bytes(1) + data[start + 1 :]
        else:
            data = data[:start] + data[start:end] * rng.choice([0, 2]) + data[end:]
    return data


def fuzz(files, read, rounds):
    outcomes = set()
    for seed in range(rounds):
        rng = np.random.default_rng(seed)
        file = files[rng.integers(len(files))]
        sound = file.read_bytes()
        file.write_bytes(mutated(sound, rng))
        try:
            read()
            outcomes.add("read")
        except InputError as error:
            assert len(str(error).splitlines()) == 1, f"seed {seed}: {error}"
            outcomes.add("refused")
        file.write_bytes(sound)
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_track_files(tmp_path, kind):
    path = tmp_path / f"out{SUFFIX[kind]}"
    io.write_tracks(family(area=np.arange(9) + 20.5, name=list("abcdefghi")), path, kind)

    def read():
        io.kind_of(path)
        lineage = io.read_tracks(path)
        assert np.isfinite(lineage.detections.positions).all()
        assert len(lineage.table) == lineage.counts["detections"]

    files = sorted(file for file in tmp_path.rglob("*") if file.is_file())
    fuzz(
        files + [file for file in files if file.suffix == ".txt"] * 4,
        read,
        ROUNDS // (4 if kind == "geff" else 1),
    )


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_tiff_metadata(tmp_path, kind):
    about = {
        "axes": "TZYX",
        "finterval": 2,
        "spacing": 3,
        "unit": "um",
        "PhysicalSizeX": 0.5,
        "TimeIncrement": 2,
    }
    tifffile.imwrite(tmp_path / "a.tif", pixels(2, 2, 5, 6), metadata=about, **{kind: True})
    fuzz([tmp_path / "a.tif"], lambda: io.read_movie(tmp_path / "a.tif")[-1], ROUNDS)
