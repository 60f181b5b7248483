"""Batches of folders, patterns and positions, and the pattern of names as a setting."""

import numpy as np
import pandas as pd
import tifffile

import celltrack_nb as ct
from celltrack_nb._run.sources import folder_names, listed
from celltrack_nb.cli import main
from tests.io.layouts import write_mm_stack

QUICK = {"detector": "threshold", "reasoner": "nearest", "workers": 1}
FLAGS = ["--detector", "threshold", "--reasoner", "nearest", "--workers", "1", "--quiet"]


def squares(cells):
    labels = np.zeros((3, 24, 70), np.uint16)
    for t, cell in np.ndindex(3, cells):
        labels[t, 6 + t : 14 + t, 4 + 16 * cell : 12 + 16 * cell] = cell + 1
    return labels


def photo(cells):
    return (200 * (squares(cells) > 0) + np.random.default_rng(0).poisson(20, (3, 24, 70))).astype(np.uint16)


def tracks(summary):
    return dict(zip(summary["name"], summary["tracks"], strict=True))


def names_of(source, all_positions=False):
    return folder_names(listed([source], None, ct.Settings(), all_positions), [])


def test_a_folder_or_an_unexpanded_pattern_of_whole_movies_is_a_batch(tmp_path):
    (tmp_path / "in").mkdir()
    for cells in (2, 3):
        tifffile.imwrite(tmp_path / f"in/m{cells}.tif", photo(cells), imagej=True, metadata={"axes": "TYX"})
        (tmp_path / f"m{cells}.csv").write_text("frame,y,x\n0,1,1\n")
    assert names_of(tmp_path / "in" / "*.tif") == names_of(tmp_path / "*.csv") == ["m2", "m3"]
    assert main(["track", str(tmp_path / "in"), "--out", str(tmp_path / "out"), *FLAGS]) == 0
    assert tracks(pd.read_csv(tmp_path / "out" / "summary.csv")) == {"m2": 2, "m3": 3}


def test_every_well_of_a_plate_with_its_masks_by_a_pattern_of_names(tmp_path):
    (plate := tmp_path / "plate").mkdir()
    for well, t in np.ndindex(2, 3):
        tifffile.imwrite(plate / f"{t}_{well + 7}.tif", photo(well + 2)[t])
        tifffile.imwrite(plate / f"{t}_{well + 7}_cp_masks.tif", squares(well + 1)[t])
    command = ["track", str(plate), "--masks", str(plate), "--names", "{time}_{well}", "--all-positions"]
    assert main([*command, "--out", str(tmp_path / "out"), *FLAGS[2:]]) == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert (tracks(summary), summary["position"].tolist()) == ({"plate_7": 1, "plate_8": 2}, [0, 1])
    project = ct.Project.open(tmp_path / "out" / "plate_8")
    assert project.notes == () and np.array_equal(list(project.cells.movie), photo(3))


def test_each_position_of_a_set_of_files_is_tracked_once(tmp_path):
    for position in (0, 1):
        planes = [((0, 0, t, position), image, t * t) for t, image in enumerate(photo(position + 2))]
        write_mm_stack(tmp_path / f"a_MMStack_Pos{position}.ome.tif", planes[:2])
        write_mm_stack(tmp_path / f"a_MMStack_Pos{position}_1.ome.tif", planes[2:])
    for all_positions in (False, True):
        assert names_of(tmp_path / "*.tif", all_positions) == ["a_MMStack_Pos0", "a_MMStack_Pos1"]
    movie = ct.read_movie(tmp_path / "a_MMStack_Pos0.ome.tif", position=1, time_unit="ms")
    ct.track(movie, out=tmp_path / "p", **QUICK)
    again = ct.track(settings=tmp_path / "p", workers=1)
    assert (again.counts["tracks"], again.detections.movie.times.tolist()) == (3, [0, 1000, 4000])


def test_every_movie_of_a_table(tmp_path):
    parts = [ct.detect(None, masks=squares(cells)).table.assign(well=f"B{cells}") for cells in (2, 3)]
    pd.concat(parts).to_csv(tmp_path / "a.csv", index=False)
    assert names_of(tmp_path / "a.csv", all_positions=True) == ["a_well B2", "a_well B3"]
