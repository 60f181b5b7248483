"""Our exports as other tools see them, and what a failed write leaves behind."""

import csv
import errno
import os
import re
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import tifffile

from celltrack_nb import Calibration, InputError, Lineage, Movie, io
from celltrack_nb._core.files import atomic_folder
from celltrack_nb.detection.labels import from_masks
from tests.io.samples import SUFFIX, family, links, random_lineage

pytestmark = pytest.mark.filterwarnings("ignore:Empty frame")


def ctc_is_valid(folder):
    from ctc_metrics.scripts.validate import validate_sequence

    return validate_sequence(str(folder), threads=1)["Valid"] == 1


def segmented():
    """Two boxes that move along x, with their outlines."""
    labels = np.zeros((3, 40, 200), np.uint8)
    for frame in range(3):
        labels[frame, 4:10, 10 + 9 * frame : 30 + 9 * frame] = 1
        labels[frame, 20:31, 100 + frame : 105 + frame] = 2
    cells = from_masks(Movie.from_array(labels, Calibration((0.5, 0.5), 2, "µm", "min")))
    return Lineage(cells, [-1, -1, 0, 1, 2, 3], np.ones(6, bool)), labels


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_ctc_passes_the_validator_and_loads_in_traccuracy(tmp_path, seed):
    from traccuracy.loaders import load_ctc_data

    lineage = random_lineage(seed)
    io.write_tracks(lineage, tmp_path / "01_RES")
    assert ctc_is_valid(tmp_path / "01_RES")
    graph = load_ctc_data(str(tmp_path / "01_RES"))
    assert (len(graph.nodes), len(graph.edges), len(graph.get_divisions())) == tuple(
        lineage.counts[name] for name in ("detections", "links", "divisions")
    )


@pytest.mark.parametrize("merges", [(), ((9, 7),)])
def test_geff_passes_the_validator_and_loads_in_traccuracy(tmp_path, merges):
    import geff
    from geff.core_io import read_to_memory
    from geff.validate.data import ValidationConfig
    from traccuracy.loaders import load_geff_data

    lineage = (
        Lineage.from_table(family().table, imported=True, merges=merges) if merges else random_lineage(1)
    )
    path = tmp_path / "tracks.geff"
    io.write_tracks(lineage, path)
    geff.validate_structure(path)
    read_to_memory(path, data_validation=ValidationConfig(graph=True, lineage=True, tracklet=True))
    assert set(load_geff_data(str(path)).edges) == links(lineage)


@pytest.mark.filterwarnings("ignore:No image path")
def test_geffs_converter_reads_our_trackmate_file(tmp_path):
    import geff
    from geff.convert import from_trackmate_xml_to_geff

    io.write_tracks(family(), tmp_path / "tracks.xml")
    from_trackmate_xml_to_geff(tmp_path / "tracks.xml", tmp_path / "tracks.geff")
    assert set(geff.read(tmp_path / "tracks.geff", backend="networkx")[0].edges) == links(family())


def test_interchange_every_trackmate_rule_holds(tmp_path):
    io.write_tracks(family(odd=[np.nan, np.inf, -np.inf, 1e-30, *range(5)], fate="dead"), tmp_path / "t.xml")
    root = ET.parse(tmp_path / "t.xml").getroot()
    assert tuple(map(int, root.get("version").split("."))) >= (2, 1, 0)
    for needed in (
        "ImageData",
        "BasicSettings",
        "InitialSpotFilter",
        "SpotFilterCollection",
        "TrackFilterCollection",
    ):
        assert root.find(f"Settings/{needed}") is not None
    assert root.find("GUIState").get("state") == "ConfigureViews"
    declared = {
        feature.get("feature"): feature for feature in root.find("Model/FeatureDeclarations/SpotFeatures")
    }
    assert {feature.get("dimension") for feature in root.iter("Feature")} <= {
        "NONE",
        "QUALITY",
        "POSITION",
        "LENGTH",
        "TIME",
    }

    spots = [(frame, spot) for frame in root.find("Model/AllSpots") for spot in frame]
    assert len(spots) == int(root.find("Model/AllSpots").get("nspots")) == 9
    for frame, spot in spots:
        assert spot.attrib.keys() == {"ID", "name", *declared}
        assert (spot.get("FRAME"), spot.get("VISIBILITY")) == (frame.get("frame"), "1")
        assert float(spot.get("RADIUS")) > 0
        for key, about in declared.items():
            java = r"-?\d+" if about.get("isint") == "true" else r"NaN|-?Infinity|-?[\d.]+(e[-+]\d+)?"
            assert re.fullmatch(java, spot.get(key))
    tracks = {
        track.get("TRACK_ID"): {
            (int(edge.get("SPOT_SOURCE_ID")), int(edge.get("SPOT_TARGET_ID"))) for edge in track
        }
        for track in root.find("Model/AllTracks")
    }
    assert list(tracks.values()) == [{(1, 2), (2, 3), (2, 4), (3, 5)}, {(6, 7), (7, 8)}]
    assert [shown.get("TRACK_ID") for shown in root.find("Model/FilteredTracks")] == list(tracks)
    image = root.find("Settings/ImageData").attrib
    assert (image["nframes"], image["nslices"]) == ("5", "1")
    assert int(image["width"]) > 180 > int(image["height"]) > 30


def test_trackmate_gets_positions_and_outlines_in_physical_units(tmp_path):
    (note,) = io.write_tracks(segmented()[0], tmp_path / "t.xml")
    assert "written as t_image.tif" in note
    spot = next(ET.parse(tmp_path / "t.xml").iter("Spot"))
    assert (float(spot.get("POSITION_X")), float(spot.get("POSITION_Y"))) == (19.5 / 2, 6.5 / 2)
    assert spot.text == spot.text.strip()
    corners = np.array(spot.text.split(), float).reshape(int(spot.get("ROI_N_POINTS")), 2)
    assert (corners.min(axis=0).tolist(), corners.max(axis=0).tolist()) == ([-5, -1.5], [5, 1.5])


def test_ctc_masks_are_the_outlines_labelled_by_track_and_come_back(tmp_path):
    lineage, labels = segmented()
    assert "painted" not in " ".join(io.write_tracks(lineage, tmp_path / "out"))
    assert np.array_equal([tifffile.imread(tmp_path / f"out/mask00{t}.tif") for t in range(3)], labels)
    assert (tmp_path / "out/res_track.txt").read_text() == "1 0 2 0\n2 0 2 0\n"
    back = io.read_tracks(tmp_path / "out")
    assert np.array_equal(back.detections.masks[2], lineage.detections.masks[2])
    assert back.calibration == lineage.calibration


def test_a_cell_added_inside_anothers_outline_still_gets_a_pixel(tmp_path):
    lineage, _ = segmented()
    table = lineage.table
    table.loc[len(table)] = {"id": 99, "frame": 0, "y": 6, "x": 20}
    io.write_tracks(Lineage.from_table(table, masks=lineage.detections.masks), tmp_path / "out")
    assert ctc_is_valid(tmp_path / "out")
    assert io.read_tracks(tmp_path / "out").counts["detections"] == 7


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1, -500), (1, 1e7), (0, 0)])
def test_any_coordinates_make_valid_ctc_masks(tmp_path, scale, shift):
    table = family().table
    table[["y", "x"]] = table[["y", "x"]] * scale + shift
    said = " ".join(io.write_tracks(Lineage.from_table(table), tmp_path / "out"))
    assert ctc_is_valid(tmp_path / "out")
    assert io.read_tracks(tmp_path / "out").counts == family().counts
    assert ("In the masks, y =" in said) == bool(scale)


def test_overflow_70000_tracks_get_a_wider_type(tmp_path):
    labels = np.arange(1, 70_001, dtype=np.int32).reshape(1, 200, 350)
    lineage = Lineage(from_masks(Movie.from_array(labels)), np.full(70_000, -1), np.ones(70_000, bool))
    assert "32 bits" in " ".join(io.write_tracks(lineage, tmp_path / "out"))
    assert np.array_equal(tifffile.imread(tmp_path / "out/mask000.tif"), labels[0])


def test_no_cell_becomes_a_spreadsheet_formula(tmp_path):
    words = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\t=A1", "a;=A1", "a\n=A1", '"=A1']
    io.write_tracks(family(**{"=head": words, "signed": -1.5}), tmp_path / "t.csv")
    for separator in ",;\t":
        with open(tmp_path / "t.csv", newline="") as file:
            cells = {cell.strip() for row in csv.reader(file, delimiter=separator) for cell in row}
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-1.5"}
    assert (pd.read_csv(tmp_path / "t.csv")["signed"] == -1.5).all()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_an_earlier_export_survives_unless_replaced_on_purpose_and_in_full(tmp_path, monkeypatch, kind):
    path = tmp_path / f"out{SUFFIX[kind]}"
    io.write_tracks(family(), path, kind)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already exists"):
        io.write_tracks(random_lineage(0), path, kind)

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        io.write_tracks(random_lineage(0), path, kind, overwrite=True)
    assert contents(tmp_path) == before
    io.write_tracks(random_lineage(0), path, kind, overwrite=True)
    assert len(io.read_tracks(path).table) == len(random_lineage(0).table)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_while_writing_leaves_the_earlier_folder_whole(tmp_path):
    with atomic_folder(tmp_path / "out") as draft:
        (draft / "a.txt").write_text("earlier")
    script = (
        "import os, sys; from celltrack_nb._core.files import atomic_folder\n"
        "with atomic_folder(sys.argv[1]) as draft:\n"
        "    (draft / 'a.txt').write_text('la'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "out"]).returncode == -signal.SIGKILL
    assert (tmp_path / "out/a.txt").read_text() == "earlier"


@pytest.mark.parametrize("kind", ["ctc", "geff"])
def test_a_folder_of_other_things_is_never_replaced(tmp_path, kind):
    (tmp_path / "thesis.docx").write_text("years of work")
    with pytest.raises(InputError, match=r"such as thesis\.docx"):
        io.write_tracks(family(), tmp_path, kind, overwrite=True)
    assert os.listdir(tmp_path) == ["thesis.docx"]


@pytest.mark.parametrize(("name", "kind"), [("out.json", None), ("out", "mastodon")])
def test_an_unknown_format_lists_the_known_ones(tmp_path, name, kind):
    with pytest.raises(InputError, match="csv, ctc, trackmate, isbi, geff"):
        io.write_tracks(family(), tmp_path / name, kind)
