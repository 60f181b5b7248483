"""How the time to open a folder grows with its files."""

import os
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import celltrack_nb as ct
from tests.benchmarks._measure import cpu_time

NAMES = {
    "frames": "t{:06}.tif".format,
    "positions and channels": lambda n: f"s{n % 10}_c{n // 10 % 2}_t{n // 20}.tif",
    "Harmony plate": lambda n: f"r{n % 10:02}c01f01p{n // 10 % 5:02}-ch1sk{n // 50}fk1fl1.tiff",
}
LINKS = 1000  # to one file, which every file system allows


def seconds_to_open(name, count):
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(count):
            if number % LINKS:
                os.link(Path(scratch, name(number - 1)), Path(scratch, name(number)))
            else:
                tifffile.imwrite(Path(scratch, name(number)), np.zeros((8, 8), np.uint8))
        return min(cpu_time(lambda: ct.read_movie(scratch)[-1])[1] for _ in range(2))


def run():
    rows = []
    for layout, name in NAMES.items():
        small, large = (seconds_to_open(name, count) for count in (10_000, 100_000))
        rows.append(
            {"layout": layout, "10,000 files, CPU s": small, "100,000 files": large, "ratio": large / small}
        )
    yield "Opening a folder", rows
