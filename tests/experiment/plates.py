"""Small simulated plates on disk."""

import numpy as np
import tifffile

import celltrack_nb as ct

SPEEDS = {"control": 2.0, "drug": 1.0}


def write_movie(path, speed=1.5, seed=0, frames=8, cells=9, *, reporter=False, calibrated=True, **options):
    options = {"shape": (112, 128), "open_border": False, "debris": 0, "flow": 0, "death_rate": 0} | options
    truth = ct.simulate.movie(cells, frames, speed=speed, seed=seed, **options)
    pixels, about = np.array(list(truth.detections.movie), np.uint16), {"axes": "TYX"}
    if reporter:
        pixels, about = np.stack([pixels, pixels // 2 + 50], axis=1), {"axes": "TCYX"}
    scale = {"resolution": (1 / 0.65, 1 / 0.65)} if calibrated else {}
    about |= {"unit": "um", "finterval": 30, "tunit": "min"} if calibrated else {}
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, pixels, imagej=True, metadata=about, **scale)
    return path


def write_plate(folder, **options):
    """control_day1.tif to drug_day3.tif. The drug halves the speed, and days differ."""
    for number, (condition, speed) in enumerate(SPEEDS.items()):
        for day in (1, 2, 3):
            write_movie(
                folder / f"{condition}_day{day}.tif", speed + 0.15 * day, 10 * number + day, **options
            )
    return folder


def write_tracks(path, speed=2.0, seed=0, cells=8, **options):
    """Another tool's tracks, which need no time to track."""
    path.parent.mkdir(parents=True, exist_ok=True)
    ct.io.write_tracks(ct.simulate.points(cells, 6, speed=speed, seed=seed, **options), path, overwrite=True)
    return path
