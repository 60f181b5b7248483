"""From names and spreadsheets to conditions and replicates."""

import datetime

import numpy as np
import openpyxl
import pytest
import tifffile
from PIL import Image

import celltrack_nb as ct
from celltrack_nb import InputError
from celltrack_nb._run.experiment.guessing import guessed
from celltrack_nb._run.experiment.plan import Entry
from tests.experiment.plates import write_movie, write_tracks

LAYOUT = "file,condition,replicate\na.tif,Kontrolle,01\nb.tif,10 µM,01\nc.tif,10 µM,1.10\n"
EXPECTED = [["a", "Kontrolle", "01"], ["b", "10 µM", "01"], ["c", "10 µM", "1.10"]]


@pytest.fixture
def experiment(tmp_path):
    for name in "abc":
        write_movie(tmp_path / f"{name}.tif", frames=2, cells=1, calibrated=False)
    return ct.Experiment(tmp_path / "study")


def read(experiment, text, encoding="utf-8"):
    (path := experiment.folder.with_name("layout.csv")).write_bytes(text.encode(encoding))
    experiment.read_layout(path)
    return assigned(experiment)


def assigned(experiment):
    return experiment.layout[["movie", "condition", "replicate"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("names", "conditions", "replicates"),
    [
        ("ctrl_rep1 ctrl_rep2 drug_rep1 Drug_Rep02", "ctrl,ctrl,drug,drug", "rep1,rep2,rep1,rep2"),
        ("wt-1 wt-2 ko-1 ko-2", "wt,wt,ko,ko", "1,2,1,2"),
        ("ctrl1 ctrl2 drug1", "ctrl,ctrl,drug", "1,2,1"),
        ("HeLa_0.5uM_day1_pos1 HeLa_0.5uM_day1_pos2 HeLa_5uM_day2_pos1", "0.5uM,0.5uM,5uM", "day1,day1,day2"),
        (
            "2024-03-01/DMSO/f1 2024-03-01/taxol/f1 2024-03-08/DMSO/f2",
            "DMSO,taxol,DMSO",
            "2024-03-01,2024-03-01,2024-03-08",
        ),
        ("day3_rep1 day3_rep2 day7_rep1", "day3,day3,day7", "rep1,rep2,rep1"),
        ("ctrl_A01 ctrl_A02 drug_B01", "ctrl,ctrl,drug", "1,1,1"),
        ("plate1_A01 plate1_B01 plate2_A02", "row A,row B,row A", "plate1,plate1,plate2"),
        ("p53_pos1 p53_pos2 p21_pos1", "p53,p53,p21", "1,1,1"),
        ("cells cells_drug", "cells,drug", "1,1"),
    ],
)
def test_conditions_and_replicates_are_guessed_and_fields_are_no_replicates(names, conditions, replicates):
    entries = guessed([Entry(name=str(n), path=f"/data/{name}.tif") for n, name in enumerate(names.split())])[
        0
    ]
    assert ",".join(entry.condition for entry in entries) == conditions
    assert ",".join(entry.replicate for entry in entries) == replicates


def test_a_folder_gives_all_that_is_under_it_and_later_guesses_spare_the_users_choice(tmp_path):
    data = tmp_path / "data"
    write_movie(data / "day1/ctrl.tif", frames=3, cells=1)
    for name in ("ctrl_masks.tif", "drug.tif"):
        (data / "day1" / name).write_bytes((data / "day1/ctrl.tif").read_bytes())
    (data / "day2/ctrl").mkdir(parents=True)
    for frame in range(3):
        tifffile.imwrite(data / f"day2/ctrl/t{frame}.tif", np.zeros((8, 8), np.uint8))
    write_tracks(data / "day2/drug.xml")
    (data / "layout.csv").write_text(LAYOUT)
    experiment = ct.Experiment(data / "study")
    experiment.add(data / "day1")
    experiment.assign("drug", condition="taxol")
    experiment.add(data)
    assert sorted(row[1:] for row in assigned(experiment)) == [
        ["ctrl", "day1"],
        ["ctrl", "day2"],
        ["drug", "day2"],
        ["taxol", "day1"],
    ]
    assert experiment.layout["masks"].dropna().tolist() == [str(data / "day1/ctrl_masks.tif")]


def test_a_folder_of_masks_is_no_second_movie_and_a_plot_hides_no_tracks(tmp_path):
    for name in (f"a/{kind}/t{frame}.tif" for kind in ("images", "masks") for frame in (0, 1)):
        (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, np.zeros((8, 8), np.uint8))
    Image.new("L", (8, 8)).save(write_tracks(tmp_path / "data/b/tracks.csv").with_name("plot.png"))
    experiment = ct.Experiment(tmp_path / "study")
    experiment.add(tmp_path / "data")
    assert experiment.layout["movie"].tolist() == ["a", "tracks"]
    assert experiment.layout["masks"][0] == str(tmp_path / "data/a/masks")


def test_a_plates_wells_are_assigned_by_a_map_of_wells(tmp_path):
    (tmp_path / "plate").mkdir()
    for name in (
        f"{well}_s{site}_t{t}.tif" for well in ("A01", "A10", "B01") for site in (1, 2) for t in (0, 1)
    ):
        tifffile.imwrite(tmp_path / "plate" / name, np.zeros((8, 8), np.uint8))
    experiment = ct.Experiment(tmp_path / "study")
    experiment.add(tmp_path / "plate")
    rows = read(experiment, "Well,Drug,Dose (nM),Day\nA1,taxol,5,1\nA10,taxol,50,1\nb1,DMSO,,1\n")
    assert [row[1] for row in rows] == ["taxol 5 nM"] * 2 + ["taxol 50 nM"] * 2 + ["DMSO"] * 2
    again = ct.Experiment(tmp_path / "again")
    again.read_layout(experiment.layout)
    assert again.layout.drop(columns="movie").equals(experiment.layout.drop(columns="movie"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LAYOUT, "utf-8-sig"),
        (LAYOUT.replace(",", ";").replace("\n", "\r\n"), "cp1252"),
        (LAYOUT.replace(",", "\t"), "utf-16"),
        ("Plate of 3 March,,\n,,\n" + LAYOUT + ",,\nTotal,3,\n", "utf-8"),
        (
            LAYOUT.replace("file,condition,replicate", "File Name , TREATMENT,Day").replace("a.tif", "A.TIF"),
            "utf-8",
        ),
        (LAYOUT.replace("c.tif,10 µM", ".\\c,10µm "), "utf-8"),
    ],
)
def test_a_layout_reads_the_same_however_it_was_saved(experiment, text, encoding):
    assert read(experiment, text, encoding) == EXPECTED


def test_a_workbook_with_dates_and_scales(experiment, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("plan")
    sheet.append(["My plate"])
    sheet.append([None, "Movie", "Condition", "Date", "Pixel size (µm/px)", "Interval", "Exclude", "Reason"])
    sheet.append([None, "a.tif", 0, datetime.datetime(2024, 3, 1), 0.65, "5 min", "no"])
    sheet.append(
        [None, "b.tif", 2.5, datetime.datetime(2024, 3, 1), "0,65", datetime.time(0, 5), "x", "dried out"]
    )
    book.save(tmp_path / "layout.xlsx")
    experiment.read_layout(tmp_path / "layout.xlsx")
    assert experiment.layout.drop(columns=["movie", "file"]).to_numpy().tolist() == [
        ["0", "2024-03-01", "", 0.65, 5, "µm", "min"],
        ["2.5", "2024-03-01", "dried out", 0.65, 300, "µm", "s"],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAYOUT.replace("b.tif", "x.tif"), "Row 3 of layout.csv: there is no file 'x.tif'"),
        ("Title\n\n" + LAYOUT + "a.tif,drug,2\n", "Row 7 of layout.csv: it repeats row 4"),
        (
            "file,condition,pixel size\na.tif,x,0.5 µm\nb.tif,y,\nc.tif,y,0.5 um\n",
            "Row 3 .* in px, but other rows' in µm",
        ),
        (
            "file,condition,interval\na.tif,x,5 min\nb.tif,y,5 min\nc.tif,y,1 frame\n",
            "Row 4 .* in frame, but",
        ),
        ("file,condition,interval\na.tif,x,5 µm\n", "Row 2 .*'μm' is no unit"),
        ("file;condition;interval\na.tif;x;1,500\n", "Row 2 .*decimals or thousands"),
        ("file,condition,pixel size\na.tif,x,0,65\n", "Row 2 .*more values"),
        (LAYOUT.replace("c.tif,10 µM", "c.tif,"), "Row 4 .*condition is empty"),
        ("well,condition\nA1,x\n", "Row 2 .*no movie is of the well 'A1'"),
        ("file,remark\na.tif,x\n", "needs a column"),
    ],
)
def test_a_faulty_row_is_named_and_nothing_changes(experiment, text, cause):
    before = read(experiment, LAYOUT)
    with pytest.raises(InputError, match=cause):
        read(experiment, text)
    assert assigned(experiment) == before


def test_a_row_of_units_under_the_header(experiment):
    read(experiment, "file,condition,interval\n,,[min]\na.tif,x,5\n")
    assert experiment.layout[["interval", "time_unit"]].to_numpy().tolist() == [[5, "min"]]


def test_units_that_can_be_converted_get_a_note_with_their_row(experiment):
    read(experiment, "file,condition,interval\na.tif,x,5 min\nb.tif,y,300 s\nc.tif,y,5 min\n")
    assert "Row 3 of layout.csv: its times are in s" in experiment.notes[0]
