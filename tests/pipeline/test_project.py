"""What a project holds, and how it is opened again."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb._core.masks import Masks, Runs
from celltrack_nb._project import display
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")


@pytest.fixture
def folder(movie, tmp_path):
    ct.track(movie, out=tmp_path / "result")
    return tmp_path / "result"


def unlinked(cells):
    return ct.Lineage(cells, np.full(len(cells), -1), np.ones(len(cells), bool))


def test_a_project_opens_exactly_as_it_was_tracked(movie, tmp_path):
    tracked = ct.track(movie, out=tmp_path / "result")
    project = ct.Project.open(tmp_path / "result")
    opened = project.lineage
    assert_frame_equal(opened.table, tracked.table, check_exact=True)
    assert (opened.calibration, opened.report.step) == (tracked.calibration, tracked.report.step)
    assert (opened.report.notes, opened.report.gap) == (tracked.report.notes, tracked.report.gap)
    assert opened.report.estimates.keys() == tracked.report.estimates.keys()
    assert np.array_equal(opened.detections.masks[4], tracked.detections.masks[4])
    assert np.array_equal(opened.detections.movie[4], discs.pixels()[4])
    assert project.notes == ()
    assert "21" in repr(project)


def test_masks_are_labelled_by_track_and_rejected_cells_are_listed(movie, tmp_path):
    cells = ct.detect(movie, masks=discs.labels())
    table = ct.link(cells, "nearest").table
    lineage = ct.Lineage.from_table(table[:-1], rejected=cells.table[-1:], masks=cells.masks)
    ct.Project.create(tmp_path / "result", lineage)
    assert pd.read_csv(tmp_path / "result/rejected.csv")["id"].tolist() == [cells.ids[-1]]
    track_of_label = np.zeros(len(cells) + 1)
    track_of_label[lineage.table["label"]] = lineage.table["track"]
    written = tifffile.imread(sorted((tmp_path / "result/masks").iterdir()))
    assert np.array_equal(written, track_of_label[discs.labels()])


def test_70_000_tracks_get_wider_masks(tmp_path):
    labels = np.arange(1, 70_001).reshape(250, 280)
    y, x = np.indices(labels.shape).reshape(2, -1)
    table = pd.DataFrame({"id": labels.ravel(), "frame": 0, "y": y, "x": x})
    cells = ct.Detections(table, masks=Masks(labels.shape, {0: Runs.encode(labels)}))
    ct.Project.create(tmp_path / "result", unlinked(cells))
    assert np.array_equal(tifffile.imread(tmp_path / "result/masks/mask000.tif"), labels)


def test_300_tracks_from_8_bit_masks_keep_their_numbers(tmp_path):
    labels = np.zeros((2, 60, 200), np.uint8)
    labels[0, ::4, :40:4] = labels[1, ::4, 160::4] = np.arange(1, 151).reshape(15, 10)
    ct.Project.create(tmp_path / "result", unlinked(ct.detect(labels, masks=labels)))
    assert tifffile.imread(tmp_path / "result/masks/mask001.tif").max() == 300


def test_columns_of_any_kind_come_back_and_nothing_is_pickled(tmp_path):
    extras = {"note": "=1+1", "count": pd.array([None] + [2] * 20, "Int64"), "seen": True, "size": np.nan}
    lineage = unlinked(ct.Detections(discs.truth().assign(id=np.arange(21) + 2**60, **extras)))
    ct.Project.create(tmp_path / "result", lineage)
    assert_frame_equal(ct.Project.open(tmp_path / "result").lineage.table, lineage.table)
    assert ",=1+1" not in (tmp_path / "result/tracks.csv").read_text()
    with np.load(tmp_path / "result/state/result.npz", allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays if name != "about.json")


def test_spaces_accents_a_move_and_another_working_directory(tmp_path, monkeypatch):
    first = tmp_path / "Mes données" / "essai 1"
    discs.save(first / "cellules é.tif")
    monkeypatch.chdir(first)
    ct.track("cellules é.tif", out="résultat 1")
    monkeypatch.chdir(tmp_path)
    first.rename(tmp_path / "動画")
    project = ct.Project.open("動画/résultat 1")
    assert project.settings.input == str(tmp_path / "動画" / "cellules é.tif")
    assert project.notes == ()


def test_a_project_from_windows_finds_the_movie_beside_it(folder, movie):
    text = (folder / "settings.toml").read_text("utf-8")
    text = text.replace(str(movie), r"D:\\data\\cells.tif").replace("../cells.tif", "../../data/cells.tif")
    (folder / "settings.toml").write_text(text, "utf-8")
    assert ct.Project.open(folder).cells.movie.source == str(movie)


def test_without_its_movie_a_project_opens_and_links_again(folder, movie, tmp_path):
    movie.unlink()
    project = ct.Project.open(folder)
    assert "without its movie" in project.notes[0]
    assert len(ct.track(folder, reasoner="nearest", out=tmp_path / "again").table) == 21
    with pytest.raises(ct.InputError, match="Only the linking can be changed"):
        ct.track(folder, "peaks")
    discs.save(movie)
    assert ct.Project.open(tmp_path / "again").notes == ()


def test_another_movie_at_the_old_path_is_noticed(folder, movie):
    discs.save(movie, discs.pixels(discs.truth(shift=4)))
    assert "differ from those that were tracked" in ct.Project.open(folder).notes[0]
    discs.save(movie, discs.pixels()[:3])
    assert ct.Project.open(folder).cells.movie is None


def test_a_project_is_detected_again_only_if_its_settings_ask_for_it(folder, monkeypatch):
    assert ct.track(folder, spacing=2).calibration.spacing == (2, 2)
    monkeypatch.setattr(ct.detection.Auto, "plan", None)
    assert ct.track(folder, reasoner="nearest").report.step.name == "nearest"


def test_masks_from_memory_are_not_silently_replaced_by_a_detector(movie, tmp_path):
    ct.track(movie, masks=discs.labels(), out=tmp_path / "result")
    assert "label" in ct.track(tmp_path / "result", reasoner="nearest").table
    with pytest.raises(ct.InputError, match="given in memory"):
        ct.track(settings=tmp_path / "result/settings.toml")


def test_a_result_from_python_remembers_its_file_and_steps(movie, tmp_path):
    lineage = ct.link(ct.detect(ct.read_movie(movie, interval=7), "peaks"), "nearest")
    ct.Project.create(tmp_path / "result", lineage)
    repeated = ct.track(settings=tmp_path / "result")
    assert_frame_equal(repeated.table, lineage.table)
    assert repeated.calibration.interval == 7


def test_a_project_opens_where_its_reasoner_is_not_installed(folder):
    text = (folder / "settings.toml").read_text("utf-8")
    (folder / "settings.toml").write_text(
        text.replace('[reasoner]\nname = "auto"', '[reasoner]\nname = "own"')
    )
    project = ct.Project.open(folder)
    assert len(project.lineage.table) == 21
    assert "no reasoner 'own'" in project.notes[0]


def test_a_newer_format_is_refused(folder):
    (folder / "settings.toml").write_text("format = 3\nunheard_of = true\n")
    with pytest.raises(ct.InputError, match=r"format version 3, .* upgrade"):
        ct.Project.open(folder)


def test_a_damaged_project_says_so(folder):
    state = folder / "state/result.npz"
    whole = state.read_bytes()
    state.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ct.InputError, match=r"result\.npz .* truncated or damaged"):
        ct.Project.open(folder)
    zipfile.ZipFile(state, "w").close()
    with pytest.raises(ct.InputError, match=r"result\.npz"):
        ct.Project.open(folder)
    shutil.rmtree(folder / "state")
    with pytest.raises(ct.InputError, match=r"Open its tracks\.csv instead"):
        ct.Project.open(folder)


def test_mutations_of_a_project_give_the_same_table_or_a_clear_error(folder):
    rng, expected = np.random.default_rng(0), ct.Project.open(folder).lineage.table
    for file in (folder / "state/result.npz", folder / "settings.toml"):
        whole, refused = file.read_bytes(), 0
        for place in rng.integers(len(whole), size=40):
            file.write_bytes(whole[:place] + bytes([rng.integers(32, 127)]) + whole[place + 1 :])
            try:
                assert_frame_equal(ct.Project.open(folder).lineage.table, expected)
            except ct.InputError:
                refused += 1
        assert refused
        file.write_bytes(whole)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("reasoner", name) for name in ct.reasoners.Reasoner.available()]
    + [
        ("detector", name) for name in ct.detection.Detector.available() if name not in ("pixels", "cellpose")
    ],
)
def test_the_result_of_every_method_is_stored_whole(kind, name, movie, tmp_path):
    tracked = ct.track(movie, **{kind: name}, out=tmp_path / "result")
    project = ct.Project.open(tmp_path / "result")
    assert tracked.counts["links"] >= 12
    assert_frame_equal(project.lineage.table, tracked.table, check_exact=True)
    assert_frame_equal(project.cells.table, ct.detect(movie, project.settings.detector).table)
    assert display.summary_text(project.lineage) == display.summary_text(tracked)
