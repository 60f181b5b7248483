"""The tables of other trackers, as their documentation and source lay them out."""

import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import InputError, Lineage, analysis, io
from tests.io.samples import links, links_by_place, notes

# Cell 1 divides into 2 and 3, beside cell 4.
CELLS = pd.DataFrame(
    [
        (10, 0, 20, 20, None, 1, None, 1),
        (11, 1, 20, 21, 10, 1, None, 1),
        (12, 2, 15, 22, 11, 2, 1, 1),
        (13, 2, 25, 22, 11, 3, 1, 1),
        (14, 3, 14, 23, 12, 2, 1, 1),
        (15, 3, 26, 23, 13, 3, 1, 1),
        *((20 + t, t, 60, 40 + t, 19 + t if t else None, 4, None, 2) for t in range(4)),
    ],
    columns=["id", "frame", "y", "x", "previous_id", "cell", "mother", "family"],
).convert_dtypes()
TRUTH = Lineage.from_table(CELLS[["id", "frame", "y", "x", "previous_id"]])
C = CELLS


def saved(folder, columns, name="a.csv"):
    pd.DataFrame(columns).to_csv(folder / name, index=False)
    return folder / name


def cellprofiler(folder, prefix="", **more):
    number = C.groupby("frame").cumcount() + 1
    parent = C["previous_id"].map(number.set_axis(C["id"])).fillna(0)
    columns = {"Location_Center_X": C["x"], "Location_Center_Y": C["y"], "TrackObjects_Label_50": C["family"]}
    columns |= {"TrackObjects_ParentImageNumber_50": C["frame"], "TrackObjects_ParentObjectNumber_50": parent}
    own = {"ImageNumber": C["frame"] + 1, "ObjectNumber": number, "Metadata_Frame": 0, **more}
    return saved(folder, own | {prefix + name: values for name, values in columns.items()})


def cellprofiler_labels(folder):
    return saved(folder, pd.read_csv(cellprofiler(folder)).filter(regex="^(?!.*Parent)"))


def mastodon(folder):
    spots = "".join(
        f'"{c.id}","{c.id}","{c.frame}","{c.x}","{c.y}","0.0","{c.family}"\n' for c in C.itertuples()
    )
    (folder / "Table-Spot.csv").write_text(
        '"Label","ID","Spot frame","Spot position","Spot position","Spot position","Spot track ID"\n'
        '"","","","X","Y","Z",""\n"","","","(pixel)","(pixel)","(pixel)",""\n' + spots
    )
    rows = "".join(
        f"x,{n},{c.previous_id},{c.id}\n" for n, c in enumerate(C.dropna(subset="previous_id").itertuples())
    )
    (folder / "Table-Link.csv").write_text(
        "Label,ID,Link target IDs,Link target IDs\n,,Source spot id,Target spot id\n,,,\n" + rows
    )
    return folder / "Table-Spot.csv"


def laptrack(folder, splits=True):
    if splits:
        saved(folder, {"parent_track_id": 0, "child_track_id": [1, 2]}, "split_df.csv")
        pd.DataFrame().to_csv(folder / "merge_df.csv", index=False)
    tracks = C[["frame", "y", "x"]].assign(tree_id=C["family"] - 1, track_id=C["cell"] - 1)
    return saved(folder, tracks, "track_df.csv")


def acdc(folder, **columns):
    place = {
        "frame_i": C["frame"],
        "time_seconds": 180 * C["frame"],
        "x_centroid": C["x"],
        "y_centroid": C["y"],
    }
    return saved(folder, place | columns)


TOOLS = {
    "CellProfiler": cellprofiler,
    "CellProfiler's database": lambda folder: cellprofiler(folder, "Nuclei_", Metadata_T=C["frame"]),
    "CellProfiler's labels": cellprofiler_labels,
    "Mastodon": mastodon,
    "laptrack": laptrack,
    "laptrack without its splits": lambda folder: laptrack(folder, False),
    "Motile": lambda folder: saved(
        folder,
        C[["frame", "y", "x", "id", "previous_id", "cell"]].set_axis(
            ["t", "y", "x", "id", "parent_id", "track_id"], axis=1
        ),
    ),
    "parents that are tracks": lambda folder: saved(
        folder,
        C[["frame", "y", "x", "id", "mother", "cell"]].set_axis(
            ["t", "y", "x", "id", "parent_id", "track_id"], axis=1
        ),
    ),
    "Cell-ACDC": lambda folder: acdc(folder, Cell_ID=C["cell"], parent_ID_tree=C["mother"].fillna(-1)),
    "Cell-ACDC's buds": lambda folder: acdc(
        folder,
        Cell_ID=C["cell"].replace(2, 1),
        relationship=np.where(C["id"] == 13, "bud", "mother"),
        relative_ID=C["cell"].map({1: -1, 2: 3, 3: 1, 4: -1}),
    ),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_the_links_of_each_tool(tmp_path, tool):
    path = TOOLS[tool](tmp_path)
    movie = io.read_movie(np.zeros((4, 70, 70)), axes="TYX")
    assert io.kind_of(path) == "tracks"
    lineage = io.read_tracks(path, movie=movie)
    assert links_by_place(lineage, TRUTH) == links(TRUTH)
    assert (lineage.counts["tracks"], lineage.detections.frames.max()) == (4, 3)


def test_mtrackj_counts_from_one_and_anew_in_each_cluster(tmp_path):
    points = [(cluster, t) for cluster in (1, 2) for t in (1, 2, 3)]
    lines = [
        f"Cluster {c} FF0000\nTrack 1 FF0000 true\n" * (t == 1) + f"Point {t} {c}0.5 {t} 1.0 {t}.0 1.0\n"
        for c, t in points
    ]
    text = f"MTrackJ 1.5.1 Data File\nDisplaying true 1\nAssembly 1 FF0000\n{''.join(lines)}"
    (tmp_path / "a.mdf").write_text(f"{text}End of MTrackJ Data File\n")
    rows = [(n, c, 1, t, 10 * c + 0.5, t, 30 * (t - 1)) for n, (c, t) in enumerate(points)]
    table = pd.DataFrame(rows, columns=["Nr", "CID", "TID", "PID", "x [pixel]", "y [pixel]", "t [sec]"])
    for path in (tmp_path / "a.mdf", saved(tmp_path, table)):
        assert io.read_tracks(path).table[["frame", "y", "x", "track"]].to_numpy().tolist() == [
            [t, t + 1, 10 * c + 0.5, c] for t in range(3) for c in (1, 2)
        ]
    (tmp_path / "a.mdf").write_text(text)
    with pytest.raises(InputError, match="truncated"):
        io.read_tracks(tmp_path / "a.mdf")


BOTH = pd.DataFrame(
    [(m, t, 5 * c, 100 * m) for m in (0, 1) for t in range(3) for c in (0, 1)],
    columns=["m", "frame", "y", "x"],
)
MOVIE, FRAME = BOTH["m"].astype(str), BOTH["frame"].astype(str)


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {name: BOTH["m"]}
            for name in (
                "Position_n",
                "movie_id",
                "WellName",
                "Metadata_Site",
                "Series #",
                "FOV",
                "Group_Number",
                "videoid",
            )
        ),
        {"source_file": "a" + MOVIE + ".csv"},
        {"FileName_DNA": "B0" + MOVIE + "_t" + FRAME + ".tif"},
        {"Label": "well" + MOVIE + ".tif:" + FRAME},
        {"Row": 2, "Column": BOTH["m"]},
        {"ImageNumber": 3 * BOTH["m"] + BOTH["frame"] + 1},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_any_column_that_names_movies_keeps_them_apart(tmp_path, columns):
    path = saved(tmp_path, BOTH.drop(columns="m").assign(**columns))
    with pytest.raises(InputError, match="2 movies"):
        io.read_table(path)
    assert io.read_table(path, position=1).table["x"].tolist() == [100] * 6


@pytest.mark.parametrize(
    "columns",
    [{"filename": "t" + FRAME + ".tif"}, {"Label": "a.tif:" + FRAME}, {"field_strength": BOTH["m"]}],
)
def test_a_column_that_only_resembles_one_does_not(tmp_path, columns):
    assert len(io.read_table(saved(tmp_path, BOTH.drop(columns="m").assign(**columns)))) == 12


def test_frames_from_one_are_shifted_onto_a_movie_and_any_beyond_it_are_noted(tmp_path):
    movie = io.read_movie(np.zeros((5, 9, 9)), axes="TYX")

    def frames(**columns):
        cells = io.read_table(saved(tmp_path, {"X": 1, "Y": 2, **columns}), movie=movie)
        return cells.frames.tolist(), notes(cells)

    assert frames(Slice=[1, 2])[0] == frames(Mean=7, Frame=[1, 2])[0] == [0, 1]
    assert frames(frame=[1, 2])[0] == [1, 2]
    assert frames(frame=[1, 5])[0] == [0, 4]
    assert "beyond the 0 to 4" in frames(frame=[0, 8])[1]
    movie = io.read_movie(movie, spacing=0.5)
    assert "give the length unit µm" in frames(Slice=[1, 2])[1]


@pytest.mark.parametrize("name", ["b.csv", "b.xml", "b.geff", "napari"])
def test_a_mother_with_one_followed_daughter_divides(tmp_path, name):
    frames = np.array([*range(12), 14, 15])
    table = {"frame": frames, "y": 1, "x": frames, "track": frames // 4 + 1, "parent_track": frames // 4}
    lineage = io.read_tracks(saved(tmp_path, table))
    assert "1 track(s) are their parent's only child and begin after missed frames" in notes(lineage)
    if name == "napari":
        lineage = io.from_napari(**io.to_napari(lineage))
    else:
        io.write_tracks(lineage, tmp_path / name)
        lineage = io.read_tracks(tmp_path / name)
    assert (lineage.counts["divisions"], notes(lineage)) == (2, "")
    assert analysis.cycles(lineage)["cycle_time"].dropna().tolist() == [4]
    assert analysis.growth(lineage)["cells"].eq(1).all()


CAPPED = """
import sys
from celltrack_nb import InputError, io
from celltrack_nb._core import limits
limits.ROWS, limits.CELLS = 10**7, 10**8
for path in sys.argv[1:]:
    try:
        (io.read_table if path.endswith("csv") else io.read_movie)(path)
    except InputError as error:
        print(error)
with open("/proc/self/status") as status:
    print(next(line.split()[1] for line in status if line.startswith("VmHWM")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_input_past_a_limit_is_refused_before_it_is_loaded(tmp_path):
    """With smaller limits on tables, so that the files stay small. Loading either would pass the cap."""
    import zarr

    (tmp_path / "rows.csv").write_bytes(b"frame,y,x\r" + b"0,1,1\r" * 3 * 10**7)
    header = ",".join(["frame,y,x", *map("f{}".format, range(97))])
    (tmp_path / "cells.csv").write_text(f"{header}\n" + "0,1,1\n" * 3 * 10**6)
    (tmp_path / "frames.csv").write_text("frame,y,x\n0,1,1\n1,1,1\n2000000000,1,1\n")
    zarr.create_array(tmp_path / "pixels.zarr", shape=(5, 10**6, 10**6), chunks=(1, 99, 99), dtype="u1")
    names = ["rows.csv", "cells.csv", "frames.csv", "pixels.zarr"]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / name for name in names)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)),
    )
    *errors, peak = done.stdout.splitlines()
    for name, error in zip(names, errors, strict=True):
        assert (
            name.partition(".")[0] in error.partition(": ")[2] and "limit" in error and "damaged" not in error
        )
    assert int(peak) * 1024 < (tmp_path / "rows.csv").stat().st_size + 10**8
    (tmp_path / "rows.csv").unlink()
