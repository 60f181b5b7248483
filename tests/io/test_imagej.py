"""TrackMate exports, with their images opened by ImageJ itself."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from celltrack_nb import InputError, Lineage, io
from tests.shared import needs

IMAGEJ = Path("/usr/share/java/ij.jar")
SPOTS = pd.DataFrame(
    [(t + 1, t, 1 + t % 3, 5 + 2 * t, 20 - t) for t in range(5)], columns=["id", "frame", *"zyx"]
)
MICRONS = {"imagej": True, "resolution": (2, 4), "metadata": {"unit": "um", "spacing": 3}}
OME = {"ome": True, "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3}}

# The file's axes, how it is written and read, and whether it needs a copy.
CASES = {
    "hyperstack in µm": ("TZCYX", MICRONS, {}, False),
    "hyperstack in pixels": ("TYX", {"imagej": True}, {}, False),
    "hyperstack in nm": ("TYX", MICRONS | {"metadata": {"unit": "nm"}}, {}, True),
    "another spacing": ("TZYX", MICRONS, {"spacing": (2, 0.3, 0.3)}, True),
    "time as slices": ("TYX", {"imagej": True, "metadata": {"axes": "ZYX"}}, {"axes": "TYX"}, True),
    "deep pixels without a unit": ("TZYX", {}, {"spacing": (4, 1, 1)}, True),
    "OME with channels first": ("CTZYX", OME, {}, True),
}


def exported(folder, axes, written, read):
    """Each spot lies on the one pixel of its frame that holds its id, in the last channel."""
    data = np.zeros((5, 4, 2, 16, 24), np.uint16 if "imagej" in written else np.int32)
    data[SPOTS["frame"], SPOTS["z"], 1, SPOTS["y"], SPOTS["x"]] = SPOTS["id"]
    data = data.max(axis=tuple(at for at, axis in enumerate("TZC") if axis not in axes))
    data = data.transpose([sorted(axes, key="TZCYX".index).index(axis) for axis in axes])
    folder.mkdir()
    about = {"axes": axes, **written.get("metadata", {})}
    tifffile.imwrite(folder / "a.tif", data, photometric="minisblack", **written | {"metadata": about})
    movie = io.read_movie(folder / "a.tif", **read)
    table = SPOTS.drop(columns=["z"] * (movie.ndim == 2)).assign(previous_id=SPOTS["id"].shift())
    return Lineage.from_table(table, movie=movie)


@needs(IMAGEJ.is_file() and shutil.which("javac"), "ImageJ (libij-java) or a JDK is not installed")
def test_the_spots_lie_on_their_cells_in_imagej(tmp_path):
    for number, (*how, copied) in enumerate(CASES.values()):
        said = io.write_tracks(exported(tmp_path / str(number), *how), tmp_path / f"{number}.xml")
        assert any("_image.tif" in note for note in said) == copied
    files = sorted(tmp_path.glob("*.xml"))
    command = [
        "java",
        "-Djava.awt.headless=true",
        "-cp",
        IMAGEJ,
        Path(__file__).with_name("Spots.java"),
        *files,
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [list(map(float, line.split())) for line in lines] == [SPOTS["id"].tolist()] * len(CASES)


def test_the_image_replaces_no_other_file_unasked(tmp_path):
    lineage = exported(tmp_path / "in", *CASES["another spacing"][:3])
    (tmp_path / "b_image.tif").write_text("mine")
    with pytest.raises(InputError, match=r"b_image\.tif already exists"):
        io.write_tracks(lineage, tmp_path / "b.xml")
    assert not (tmp_path / "b.xml").exists()
    io.write_tracks(lineage, tmp_path / "b.xml", overwrite=True)
    assert io.read_movie(tmp_path / "b_image.tif").calibration.spacing == pytest.approx((2, 0.3, 0.3))
