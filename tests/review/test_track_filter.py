from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import celltrack_nb as ct
from celltrack_nb.cli import main
from celltrack_nb.review import Review, TrackFilter, track_table
from tests.review.cases import calm, hard, past
from tests.review.test_answers import family


def test_the_table_of_tracks_holds_what_a_loop_over_them_gives():
    truth = ct.simulate.movie(15, 6, shape=(96, 128))
    truth = replace(
        truth, confidence=np.where(truth.previous >= 0, np.linspace(0, 1, len(truth.kept)), np.nan)
    )
    table, masks = track_table(truth).set_index("track"), truth.detections.masks
    for track, rows in truth.table.groupby("track"):
        path = np.linalg.norm(np.diff(rows[["y", "x"]], axis=0), axis=1).sum() * 0.65
        y, x = np.hstack(
            [np.nonzero(masks[frame] == cell) for cell, frame in rows[["id", "frame"]].to_numpy()]
        )
        border = 0.65 * min(y.min(), x.min(), 95 - y.max(), 127 - x.max())
        wanted = [
            30 * np.ptp(rows["frame"]),
            path if len(rows) > 1 else np.nan,
            rows["confidence"].min(),
            border,
        ]
        assert np.allclose(
            table.loc[track, ["duration", "length", "confidence", "border"]].tolist(), wanted, equal_nan=True
        )
    assert 0 < (table["border"] == 0).sum() < len(table)
    assert table.attrs["units"]["speed"] == "µm/min"


@pytest.mark.parametrize("name", ["detections", "duration", "length", "speed", "confidence", "border"])
def test_a_bound_hides_whole_tracks_and_leaves_the_others_as_they_were(name):
    lineage = hard()[1]
    tracks = track_table(lineage)
    least, most = tracks[name].quantile([0.3, 0.7])
    wanted = lineage.table[lineage.table["track"].isin(tracks["track"][tracks[name].between(least, most)])]
    shown = TrackFilter(**{name: (least, most)}).apply(lineage)
    assert 0 < len(wanted) < len(lineage.table)
    assert sorted(map(list, shown.table.groupby("track")["id"].agg(list))) == sorted(
        wanted.groupby("track")["id"].agg(list)
    )
    assert f"{len(wanted):,} of {len(lineage.table):,} detections" in shown.report.notes[-1]


def test_a_daughter_whose_sister_is_hidden_stays_a_daughter():
    review = Review(family())
    review.tag(20, "debris")
    shown = TrackFilter(without_tags="debris").apply(review.lineage)
    assert shown.tracks["detections"].tolist() == [3, 7, 4] and shown.counts["divisions"] == 1
    assert TrackFilter(tags=["debris", "other"]).apply(review.lineage).table["id"].tolist() == [
        20,
        21,
        22,
        23,
    ]


def test_a_region_and_frames_cut_the_tracks_and_no_cell_is_lost_at_the_last_frame():
    table = calm().table
    y, x = table[["y", "x"]].median()
    shown = TrackFilter(frames=(2, 8), region=[(y, x), (y + 900, x + 900), (y - 900, x + 900)]).apply(calm())
    inside = set(table["id"][table["frame"].between(2, 8) & (table["x"] - x >= abs(table["y"] - y))])
    assert past(shown) == {
        cell: past(calm())[cell] if past(calm())[cell] in inside else None for cell in inside
    }
    assert "lost" not in set(ct.analysis.fates(TrackFilter(frames=(None, 5)).apply(family()))["fate"])
    assert TrackFilter(frames=(50, None)).apply(calm()).counts["tracks"] == 0


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"speed": (2, 1)}, "least speed, 2"),
        ({"region": [(0, 0), (1, 1)]}, "three corners"),
        ({"sped": 1}, "mean 'speed'"),
    ],
)
def test_a_bad_filter_is_explained(given, reason):
    with pytest.raises(ct.InputError, match=reason):
        TrackFilter(**given)


def test_a_projects_filter_is_saved_exported_carried_over_and_deletes_nothing(tmp_path, capsys):
    whole = ct.track(calm().detections, reasoner="nearest", out=(folder := tmp_path / "first"))
    only = TrackFilter(frames=(None, 8), speed=(1.0, None), without_tags="any")
    assert eval(only.python()) == only
    project = ct.Project.open(folder)
    project.track_filter = only
    assert not project.is_saved
    project.save()
    wanted = only.apply(whole).table["id"].tolist()
    assert pd.read_csv(folder / "filtered.csv")["id"].tolist() == wanted
    assert len(pd.read_csv(folder / "tracks.csv")) == len(whole.table) > len(wanted) > 0
    main(["convert", str(folder), str(tmp_path / "a.csv")])
    assert (
        pd.read_csv(tmp_path / "a.csv")["id"].tolist() == wanted
        and "A filter shows" in capsys.readouterr().out
    )

    for out in (tmp_path / "second", folder):
        ct.track(folder, reasoner="nenia", out=out, overwrite=True)
        assert ct.Project.open(out).track_filter == only and ct.Project.open(out).is_saved
    other = ct.track(hard()[1].detections, reasoner="nearest", out=tmp_path / "second", overwrite=True)
    assert (
        not ct.Project.open(tmp_path / "second").track_filter
        and "filter-replaced-1" in other.report.notes[-1]
    )

    project = ct.Project.open(folder)
    project.track_filter = None
    project.save()
    assert not list(folder.glob("filter*"))
    (folder / "filter.toml").write_text("speed = [3, 1]")
    with pytest.raises(ct.InputError, match="Mend that file"):
        _ = project.filtered
