"""Tables as people and other tools save them give the clean table's result, or the cause."""

import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import Calibration, InputError, Project, io
from celltrack_nb._core import limits
from tests.io.samples import links, notes

CLEAN = """id,frame,y,x,previous_id,area,group
1,0,20.25,1010.5,,30.5,témoin
2,0,1260.5,50.125,,31,témoin
3,1,21.25,1011.5,1,30.5,témoin
4,2,-2.5,1012.5,3,33.5,traité
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="cells.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


SAME = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "thousands points": GERMAN.replace("1010", "1.010").replace("1260", "1.260"),
    "thousands spaces": GERMAN.replace("1010", "1\u202f010"),
    "thousands commas": CLEAN.replace("1010.5", '"1,010.5"'),
    "typographic minus and wide digits": CLEAN.replace("-2.5", "−２．５"),
    "letter case and spaces": " ID ,Frame, Y ,X,Previous ID,AREA,group\n" + BODY.replace(",", " , "),
    "units in headers": "id,frame,y [px],x (pixels),previous_id,Area (px²),group\n" + BODY,
    "title": "Experiment 4; x, y in pixels\n\n" + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "comment header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "closing separators": CLEAN.replace("\n", ",\n"),
    "total row": CLEAN + "Total,,,,,125.5,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "pandas index": "".join(f"{at - 1 if at else ''},{line}\n" for at, line in enumerate(CLEAN.splitlines())),
    "none as -1": CLEAN.replace(",,", ",-1,"),
    "none as NA": CLEAN.replace(",,", ",NA,"),
    "rows reversed": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
}


@pytest.mark.parametrize("variant", SAME)
def test_the_same_table_saved_another_way(saved, variant):
    path = saved(SAME[variant])
    lineage = io.read_tracks(path)
    assert io.kind_of(path) == "tracks"
    assert links(lineage) == {(1, 3), (3, 4)}
    assert lineage.detections.table.to_dict("list") == {
        "id": [1, 2, 3, 4],
        "frame": [0, 0, 1, 2],
        "y": [20.25, 1260.5, 21.25, -2.5],
        "x": [1010.5, 50.125, 1011.5, 1012.5],
        "area": [30.5, 31, 30.5, 33.5],
        "group": ["témoin"] * 3 + ["traité"],
    }


REFUSED = {
    "may mark decimals or thousands": "frame\ty\tx\n0\t1,250\t3,500\n",
    "mixes decimal marks": "frame;y;x\n0;1,5;3.25\n",
    "more values than the header": "frame,y,x\n0,1,5,3,25\n",
    "no column 'y' or 'x'": "frame,area\n0,5\n",
    "no column 'frame'": "y,x\n0,5\n",
    "has no header": "0,1.5,2.5\n1,1.5,2.5\n",
    r"'x' is empty \(NaN\) in data row 2": "frame,y,x\n0,1,2\n1,1,\n",
    "'about 2' in data row 3": "frame,y,x\n0,1,2\n1,1,2\n2,1,about 2\n",
    "whole numbers": "frame,y,x\n0.5,1,2\n",
    "two columns named 'x'": "frame,y,x,x\n0,1,2,3\n",
    "could be x": "frame,y,X,X \u200b\n0,1,2,3\n",
    "middle of a row": "frame,y,x,area\n0,1,2,3\n1,1,2,3\n2,1,2",
    "never closed": 'frame,y,x,note\n0,1,2,"open\n',
    "not evenly spaced": "time,y,x\n0,1,2\n1,1,2\n2.5,1,2\n3.5,1,2\n",
    "not a text table": b"\x89PNG\0\0\1 and so on",
    "is empty": "\n\n",
    "coordinate 1e.308 is beyond the limit": "frame,y,x\n0,1e308,2\n",
    "id 1 occurs twice": "id,frame,y,x\n1,0,1,2\n1,0,3,4\n",
    "in mm and µm": "frame,y,x,unit\n0,1,2,um\n1,1,2,mm\n",
    "columns is beyond the limit": "frame,y,x" + ",a" * limits.COLUMNS + "\n",
    "line is beyond the limit": "a" * (limits.LINE_BYTES + 1),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_ambiguous_or_broken_table_names_the_cause(saved, cause):
    with pytest.raises(InputError, match=rf"^cells\.csv[^\n]*{cause}[^\n]*$"):
        io.read_table(saved(REFUSED[cause]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,y,x\n0,1,2\n", "holds no links"),
        ("id,frame,y,x,previous_id\n1,0,1,2,7\n", "previous_id 7 of id 1 is not an id"),
        ("id,frame,y,x,previous_id\n1,0,1,2,2\n2,1,1,2,1\n", "not in an earlier frame"),
        ("track,frame,y,x\n1,0,1,2\n1,0,5,5\n", "track 1 is in frame 0 twice"),
    ],
)
def test_unsound_links_are_refused_but_the_positions_can_be_tracked_afresh(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        io.read_tracks(saved(text))
    assert len(io.read_table(saved(text))) == text.count("\n") - 1


def test_a_row_of_totals_under_a_text_column_is_no_cell(saved):
    cells = io.read_table(saved("image,frame,y,x\na,0,1,2\nb,1,1,2\nTotal,1,2,4\nExported on Monday\n"))
    assert len(cells) == 2
    assert "2 closing row(s) were left out, from 'Total' on" in notes(cells)


def test_a_feature_with_one_word_among_its_numbers_is_noted(saved):
    assert "'area' was kept as text, not numbers, since it holds '#REF!'" in notes(
        io.read_table(saved(CLEAN.replace(",31,", ",#REF!,")))
    )


@pytest.mark.parametrize(
    ("header", "times", "frames", "interval", "unit"),
    [
        ("frame", "1001 1002 1004", [1001, 1002, 1004], 1, "frame"),
        ("frame", "-1 0 1", [-1, 0, 1], 1, "frame"),
        ("t", "1 2 3", [1, 2, 3], 1, "frame"),
        ("Time (min)", "0 2.5 7.5", [0, 1, 3], 2.5, "min"),
        ("time_s", "0 29.9 60.1 90", [0, 1, 2, 3], 30, "s"),
        ("Time [h]", "0 0.3333 0.6667 1", [0, 1, 2, 3], 1 / 3, "h"),
        ("time", "0:00:00 0:05:00 0:10:00", [0, 1, 2], 300, "s"),
        ("time", "2024-01-31T23:50 2024-02-01T00:00", [0, 1], 600, "s"),
    ],
)
def test_frames_start_anywhere_and_times_stand_for_them(saved, header, times, frames, interval, unit):
    cells = io.read_table(saved(f"{header},x,y\n" + "".join(f"{time},1,2\n" for time in times.split())))
    assert cells.frames.tolist() == frames
    assert (cells.calibration.interval, cells.calibration.time_unit) == (pytest.approx(interval), unit)


def test_anisotropy_units_in_headers_become_the_calibration(saved):
    path = saved("frame,x (nm),y (nm),z (µm)\n0,100,200,1\n1,100,200,2\n")
    assert io.read_table(path).calibration == Calibration((1000, 1, 1), 1, "nm")
    assert io.read_table(path, spacing=(5, 0.5, 0.5), length_unit="um").positions[0].tolist() == [5, 100, 50]


def test_wells_in_one_table_are_never_mixed(saved):
    path = saved("well,frame,y,x\nB10,0,1,1\nB10,1,1,1\nB2,0,7,7\nB2,1,7,7\n")
    assert io.count_positions(path) == 2
    with pytest.raises(InputError, match="seems to hold 2 movies"):
        io.read_table(path)
    assert io.read_table(path, position=0).table["x"].tolist() == [7, 7]


SPOTS = """LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R
,,,(quality),(µm),(µm),(µm),(sec),,(µm)
ID10,10,0,5,10,20,0,0,0,2.5
ID11,11,0,5,5,20,0,30,1,2.5
ID12,12,0,5,15,20,0,30,1,2.5
ID13,13,0,5,6,20,0,60,2,2.5
ID14,14,ø,1,50,60,0,30,1,2.5
"""


def test_trackmate_spots_take_their_links_from_the_edges_table_or_say_they_guessed(saved):
    path = saved(SPOTS.encode("latin-1"), "a_spots.csv")
    guessed = io.read_tracks(path)
    assert links(guessed) == {(10, 11), (10, 12), (11, 13)}
    assert guessed.calibration == Calibration((1, 1), 30, "µm", "s")
    assert "nearest cells were linked" in notes(guessed)
    edges = saved(
        "SPOT_SOURCE_ID,SPOT_TARGET_ID\nSource spot ID,Target spot ID\n10,11\n10,12\n13,12\n", "a_edges.csv"
    )
    assert links(io.read_tracks(path)) == {(10, 11), (10, 12), (12, 13)}
    with pytest.raises(InputError, match="open the spots table"):
        io.read_tracks(edges)


def test_trackpys_own_result_as_a_frame_and_as_a_file(tmp_path):
    table = pd.DataFrame(
        {"y": [1.0, 9, 2, 8], "x": 4.0, "mass": 7, "frame": [0, 0, 1, 1], "particle": [0, 1, 0, 1]}
    )
    table = table.set_index("frame", drop=False)  # as filter_stubs leaves it
    table.to_csv(tmp_path / "t.csv")
    for source in (table, tmp_path / "t.csv"):
        lineage = io.read_tracks(source)
        assert links(lineage) == {(1, 3), (2, 4)}
        assert lineage.table["input_track"].tolist() == [0, 1, 0, 1]


def test_tracks_with_parents_make_divisions(saved):
    text = "track_id,t,y,x,parent_track_id\n1,0,5,5,-1\n2,1,3,5,1\n3,1,7,5,1\n4,1,9,9,77\n"
    lineage = io.read_tracks(saved(text))
    assert links(lineage) == {(1, 2), (1, 3)}
    assert "1 track(s) name a parent that is absent" in notes(lineage)


def test_excel_workbooks_new_and_old(saved, tmp_path):
    import openpyxl
    import xlwt

    rows = [["Results"], [], *(line.split(",") for line in CLEAN.splitlines())]
    rows[3:] = [[float(cell) if cell[-1:].isdigit() else cell or None for cell in row] for row in rows[3:]]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.active.append(["Read me", datetime.date(2024, 1, 1)])
    sheets = new.create_sheet("cells"), old.add_sheet("cells")
    for number, row in enumerate(rows):
        sheets[0].append(row)
        for column, cell in enumerate(row):
            sheets[1].write(number, column, cell)
    new.save(tmp_path / "a.xlsx")
    old.save(tmp_path / "a.xls")
    for path in (tmp_path / "a.xlsx", tmp_path / "a.xls", saved(CLEAN.replace(",", "\t"), "imagej.xls")):
        pd.testing.assert_frame_equal(io.read_tracks(path).table, io.read_tracks(saved(CLEAN)).table)


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(10**6))
    with pytest.raises(InputError, match="1,000,000 bytes when unpacked is beyond the limit"):
        io.read_table(tmp_path / "a.xlsx")


def test_entities_in_a_workbook_are_not_expanded(tmp_path):
    pd.DataFrame({"frame": [0], "y": 1, "x": 2, "note": "word"}).to_excel(tmp_path / "a.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as sound, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as changed:
        for name in sound.namelist():
            text = sound.read(name)
            if b">word<" in text:
                text = b'<!DOCTYPE a [<!ENTITY e "word">]>' + text.split(b"?>")[-1].replace(
                    b">word<", b">&e;<"
                )
            changed.writestr(name, text)
    assert len(io.read_table(tmp_path / "a.xlsx")) == 1
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        io.read_table(tmp_path / "b.xlsx")


def test_a_huge_text_file_is_refused_unread(saved):
    with open(path := saved(CLEAN), "ab") as file:
        file.truncate(limits.TEXT_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="bytes is beyond the limit"):
        io.read_table(path)


def test_micrometres_become_the_pixels_of_a_given_movie(saved):
    path = saved("frame,y (µm),x (µm)\n0,1,2\n")
    movie = io.read_movie(np.zeros((5, 8, 8)), spacing=500, interval=3, length_unit="nm")
    cells = io.read_table(path, movie=movie)
    assert cells.table[["y", "x"]].to_numpy().tolist() == [[2, 4]]
    assert (cells.movie, cells.calibration) == (movie, Calibration((0.5, 0.5), 3, "µm", "s"))
    with pytest.raises(InputError, match="give the movie's spacing"):
        io.read_table(path, movie=io.read_movie(np.zeros((5, 8, 8))))


def test_fields_of_one_well_are_never_mixed(saved):
    rows = [
        f"{well},{field},{t},{field},{x}" for x, well in enumerate("AB") for field in (1, 2) for t in (0, 1)
    ]
    path = saved("\n".join(["Well,Field,frame,y,x", *rows]))
    assert io.count_positions(path) == 4
    cells = io.read_table(path, position=2)
    assert cells.table[["y", "x"]].to_numpy().tolist() == [[1, 1], [1, 1]]
    assert "Well B, Field 1" in notes(cells)


@pytest.mark.parametrize("seconds", ["", ":00"])
def test_clock_times_past_midnight_are_not_put_first(saved, seconds):
    def table(first):
        return saved("time,y,x\n" + "".join(f"{(first + x) % 24}:00{seconds},1,{x}\n" for x in range(10)))

    assert io.read_table(table(14)).table["x"].tolist() == list(range(10))
    with pytest.raises(InputError, match="pass midnight"):
        io.read_table(table(20))


def test_a_depth_called_slice_and_rows_pasted_twice_are_pointed_out(saved):
    assert "'Slice' is the depth" in notes(io.read_table(saved("X,Y,Slice,Frame\n1,2,3,1\n5,2,7,1\n")))
    assert "2 row(s) repeat" in notes(io.read_table(saved("frame,y,x\n" + "0,1,2\n1,1,2\n" * 2)))


def test_a_table_in_micrometres_is_not_rescaled_in_silence(saved):
    path = saved("frame,y (µm),x (µm)\n0,1,2\n")
    assert "in µm already" in notes(io.read_table(path, spacing=0.5))
    with pytest.raises(InputError, match="not converted"):
        io.read_table(path, length_unit="nm")
    assert io.read_table(path, spacing=1, length_unit="nm").calibration.length_unit == "nm"


def test_a_table_in_a_project_has_the_calibration_of_that_project(tmp_path):
    table = pd.DataFrame({"frame": [0, 1], "z": [1, 2], "y": [1, 1], "x": [2, 2]})
    cells = io.read_table(table, spacing=(5, 0.5, 0.5), interval=3, time_unit="min")
    Project.create(tmp_path, cells)
    assert io.read_table(tmp_path / "detections.csv").calibration == cells.calibration
    cells.table.to_csv(tmp_path / "detections.csv", index=False)  # without units, as format 1 wrote it
    assert io.read_table(tmp_path / "detections.csv").calibration == cells.calibration
    (tmp_path / "settings.toml").write_text("calibration = 3")
    assert io.read_table(tmp_path / "detections.csv").calibration == Calibration((1, 1, 1))
