"""Track files that we did not write, sound or not."""

import json

import numpy as np
import pytest
import tifffile

import celltrack_nb as ct
from celltrack_nb import Calibration, InputError, io
from tests.io.samples import family, links, notes

POINTS = '<particle><detection t="0" x="1" y="2" z="0"/><detection t="2" x="3" y="2" z="0"/></particle>'
SPOT = '<Spot ID="{}" name="{}" FRAME="{}" POSITION_X="4" POSITION_Y="{}" POSITION_Z="0" VISIBILITY="{}"/>'
SPOTS = [(1, "細胞", 0, 1, 1), (2, "b", 1, 1, 1), (3, "c", 0, 5, 1), (4, "d", 1, 5, 1), (5, "e", 1, 9, 0)]
FULL = f"""<TrackMate version="7.0.0"><Model spatialunits="micron" timeunits="min">
<AllSpots>{"".join(SPOT.format(*spot) for spot in SPOTS)}</AllSpots><AllTracks>
<Track TRACK_ID="0"><Edge SPOT_SOURCE_ID="2" SPOT_TARGET_ID="1"/>
<Edge SPOT_SOURCE_ID="2" SPOT_TARGET_ID="99"/></Track>
<Track TRACK_ID="1"><Edge SPOT_SOURCE_ID="3" SPOT_TARGET_ID="4"/></Track></AllTracks>
<FilteredTracks><TrackID TRACK_ID="0"/></FilteredTracks></Model>
<Settings><ImageData width="30" height="24" pixelwidth="0.5" pixelheight="0.5" timeinterval="4"/></Settings>
</TrackMate>"""


def read_xml(folder, text, encoding="utf-8"):
    (folder / "a.xml").write_text(text, encoding)
    return io.read_tracks(folder / "a.xml")


def test_look_alike_formats_are_told_apart_by_their_root(tmp_path):
    simple = read_xml(
        tmp_path, f'<Tracks spaceUnits="micron" frameInterval="5" timeUnits="sec">{POINTS}</Tracks>'
    )
    isbi = read_xml(tmp_path, f"<root><TrackContestISBI2012>{POINTS}</TrackContestISBI2012></root>")
    full = read_xml(tmp_path, FULL)
    assert links(simple) == links(isbi) == links(full) == {(1, 2)}
    assert simple.calibration == Calibration((1, 1), 5, "µm", "s")
    assert isbi.calibration == Calibration()
    assert full.calibration == Calibration((1, 1), 4, "µm", "min")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_trackmates_filters_are_respected_and_reported(tmp_path, encoding):
    declared = encoding.removesuffix("-sig")
    lineage = read_xml(tmp_path, f'<?xml version="1.0" encoding="{declared}"?>{FULL}', encoding)
    assert lineage.table["name"].tolist() == ["細胞", "b"]
    assert lineage.rejected["id"].tolist() == [3, 4]
    for said in ("1 spot(s) that", "1 track(s) that", "1 link(s) to cells"):
        assert said in notes(lineage)


def test_masks_made_from_trackmates_spots_lie_on_its_image(tmp_path):
    io.write_tracks(read_xml(tmp_path, FULL), tmp_path / "ctc")
    mask = tifffile.imread(tmp_path / "ctc/mask000.tif")
    assert mask.shape == (24, 30)
    assert np.argwhere(mask).mean(axis=0).tolist() == [2, 8]


BAD_XML = {
    "entities": '<!DOCTYPE root [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><root>&b;</root>',
    "never expanded": '<!DOCTYPE root [<!ENTITY a SYSTEM "a.xml">]><root>&a;</root>',
    "levels of nesting is beyond the limit": "<root>" * 10**5,
    "truncated": FULL[:-40],
    "of the kind <svg>": "<svg/>",
    "holds no tracks": "<root/>",
    "no spots": "<TrackMate/>",
    "a spot has no POSITION_X": FULL.replace("POSITION_X", "X"),
    "POSITION_X of a spot is '4,5'": FULL.replace('X="4"', 'X="4,5"'),
    "id 1 occurs twice": FULL.replace('Spot ID="2"', 'Spot ID="1"'),
    "not a text encoding": '<?xml version="1.0" encoding="bz2"?><root/>',
}


@pytest.mark.parametrize("cause", BAD_XML)
def test_bad_xml_names_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"^a\.xml.*{cause}"):
        read_xml(tmp_path, BAD_XML[cause])


@pytest.fixture
def ground_truth(tmp_path):
    """Track 1 divides into 2 and 3, in three z slices."""
    (folder := tmp_path / "01_GT/TRA").mkdir(parents=True)
    labels = np.zeros((3, 3, 8, 9), np.uint16)
    labels[0, 1, 4, 4], labels[1:, 0, 2, 4], labels[1:, 2, 6, 4] = 1, 2, 3
    for frame, image in enumerate(labels):
        tifffile.imwrite(folder / f"man_track{frame:03}.tif", image, photometric="minisblack")
    (folder / "man_track.txt").write_bytes(b"1 0 0 0\r\n2 1 2 1\r\n3\t1\t2\t1\r\n\r\n")
    return folder


def test_ctc_ground_truth_by_any_of_its_paths(ground_truth):
    for path in (ground_truth, ground_truth.parent, ground_truth / "man_track.txt"):
        lineage = io.read_tracks(path)
        assert links(lineage) == {(1, 2), (1, 3), (2, 4), (3, 5)}
        assert lineage.table.loc[2, ["z", "y", "x", "label"]].tolist() == [2, 6, 4, 3]
        assert not notes(lineage)


def test_ctc_files_that_disagree(ground_truth):
    (listing := ground_truth / "man_track.txt").write_text("1 0 0 0\n2 1 2 1\n")
    assert "disagree on 1 label(s), such as 3" in notes(io.read_tracks(listing))
    for text, cause in (
        ("1 0 0\n", "line 1"),
        ("1 0 0 0\n1 1 2 0\n", "label 1 twice"),
        ("1 0 7 0\n", "frame 3"),
    ):
        listing.write_text(text)
        with pytest.raises(InputError, match=cause):
            io.read_tracks(listing)


def test_a_ctc_folder_with_a_mask_missing_in_the_middle(tmp_path):
    io.write_tracks(family(), tmp_path / "out")
    (tmp_path / "out/res_track.txt").write_text("1 0 4 0\n")
    (tmp_path / "out/mask002.tif").unlink()
    with pytest.raises(InputError, match="frame 2"):
        io.read_tracks(tmp_path / "out")


@pytest.mark.parametrize("version", [2, 3])
def test_a_geff_from_networkx_undirected_with_x_first(tmp_path, version):
    import geff
    import networkx

    graph = networkx.Graph([(7, 5)])
    networkx.set_node_attributes(
        graph, {5: {"t": 0.0, "x": 1.0, "y": 2.0}, 7: {"t": 1.5, "x": 3.0, "y": 2.0}}
    )
    axes = {"axis_names": [*"xyt"], "axis_types": ["space", "space", "time"]}
    geff.write(
        graph, tmp_path / "a", axis_units=["nanometer", "nanometer", "hour"], zarr_format=version, **axes
    )
    lineage = io.read_tracks(tmp_path / "a")
    assert links(lineage) == {(5, 7)}
    assert lineage.table[["frame", "y", "x"]].to_numpy().tolist() == [[0, 2, 1], [1, 2, 3]]
    assert lineage.calibration == Calibration((1, 1), 1.5, "nm", "h")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"shape": [10**12]}, "beyond the limit"), ({"compressor": {"id": "pickle"}}, "pickle")],
)
def test_an_unsafe_geff_is_refused_unread(tmp_path, change, cause):
    io.write_tracks(family(), tmp_path / "a.geff")
    file = tmp_path / "a.geff/nodes/ids/.zarray"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        io.read_tracks(tmp_path / "a.geff")


@pytest.fixture
def in_micrometres(tmp_path):
    """A TrackMate file of an image with half-micrometre pixels."""
    image = '<Settings><ImageData width="40" height="30" pixelwidth="0.5" pixelheight="0.5"/></Settings>'
    (tmp_path / "full.xml").write_text(FULL.replace("</TrackMate>", image + "</TrackMate>"), "utf-8")
    return tmp_path / "full.xml"


def test_a_project_made_from_trackmate_remembers_the_image(in_micrometres, tmp_path):
    ct.track(in_micrometres, reasoner="nearest", out=tmp_path / "result")
    io.write_tracks(ct.Project.open(tmp_path / "result").lineage, tmp_path / "ctc")
    mask = tifffile.imread(tmp_path / "ctc" / "mask000.tif")
    assert mask.shape == (30, 40)
    assert mask[2, 8] > 0


@pytest.mark.parametrize("scale", [1, 2])
def test_trackmate_is_the_reference_for_bare_coordinates_in_either_unit(in_micrometres, scale):
    table = io.read_tracks(in_micrometres).table
    table[["y", "x"]] *= scale
    assert ct.metrics.evaluate(in_micrometres, table, within=0.1).scores["cells_f1"] == 1
