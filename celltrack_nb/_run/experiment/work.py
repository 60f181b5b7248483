"""Bringing one movie up to date: tracking it if need be, and measuring its project."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ... import analysis, io
from ..._core.errors import InputError, Stopped
from ..._core.lineage import Lineage
from ..._project import display
from ..._project.picture import picture
from ..._project.provenance import Match
from ...review import TrackFilter
from ..batch import cause_of, death_notice, done_before
from ..inputs import is_project
from ..project import Project, detected_in, write_project
from ..run import Run
from ..settings import Settings
from .methods import filter_text, steps_text
from .plan import Entry, Options, Plan
from .records import Record, Records

_THUMBNAIL = 200  # pixels across


class Job(NamedTuple):
    entry: Entry
    tracks: bool
    """Whether it may be tracked; if not, its project is only measured."""


def bring_up_to_date(folder: Path, plan: Plan, job: Job) -> None:
    """Whatever goes wrong with the movie ends up in its record."""
    records, entry = Records(folder, plan), job.entry
    before = records.read(entry)
    record = _blank(records, entry)
    if before and not job.tracks:
        record = replace(record, input=before.input)
    try:
        place, project = entry.project_in(folder), None
        if job.tracks and entry.kind != "project":
            is_same = bool(before and before.has_own_settings and before.settings == record.settings)
            project = _tracked(entry, entry.settings(plan.settings), place, keep_own=is_same)
        # Stamped before its corrections are read, so that one made meanwhile is not missed.
        record = replace(record, measured=records.project_stamp(entry))
        _measure(project or Project.open(place), records, entry, record)
    except Stopped:
        raise
    except Exception as error:
        records.write(entry, replace(record, error=cause_of(error)))


def record_death(folder: Path, plan: Plan, job: Job) -> None:
    records = Records(folder, plan)
    records.write(job.entry, replace(_blank(records, job.entry), error=death_notice(job.entry.path)))


def _blank(records: Records, entry: Entry) -> Record:
    return Record(records.settings_key(entry), records.input_stamp(entry))


def _tracked(entry: Entry, settings: Settings, place: Path, keep_own: bool) -> Project:
    """With `keep_own`, a project that was tuned by itself keeps its settings."""
    earlier = None
    with suppress(InputError):  # a damaged project is made anew
        earlier = Project.open(place) if is_project(place) else None
    if entry.kind == "tracks":
        options = {
            name: getattr(settings, name) for name in ("spacing", "interval", "length_unit", "time_unit")
        }
        lineage = io.read_tracks(entry.path, position=entry.position, **options)
        return Project.create(place, lineage, settings, overwrite=True)
    if earlier and keep_own:
        settings = earlier.settings.with_settings(input=settings.input, masks=settings.masks)
    run = Run(settings, before=detected_in(earlier) if earlier else None)
    if earlier:
        with suppress(InputError):
            return done_before(run, earlier)
    detected = run.detected
    return write_project(place, run.link(), detected, overwrite=True)


def _measure(project: Project, records: Records, entry: Entry, record: Record) -> None:
    options, lineage, provenance = records.plan.options, project.lineage, detected_in(project).provenance
    own = TrackFilter() if project.track_filter == options.shown else project.track_filter
    shown, (features, doubts) = options.shown.apply(own.apply(lineage)), _features(lineage, options)
    profile, movie = analysis.Profile.of(shown, options.direction, features), lineage.detections.movie
    channels = [name.removesuffix("_ring_ratio") for name in features if name.endswith("_ring_ratio")]
    is_alike = provenance.match_of_settings(entry.settings(records.plan.settings)) == Match.RESULT
    record = replace(
        record,
        warnings=[*lineage.report.warnings, *doubts],
        notes=display.all_notes(lineage, project.notes),
        methods=steps_text(lineage, Settings(**dict(provenance.settings)), entry.kind),
        corrections=len(project.review.corrections) if project.is_corrected else 0,
        has_own_settings=entry.kind in ("movie", "table") and not is_alike,
        own_filter=filter_text(own),
        channels=channels,
        stain=channels[movie.channel] if movie and channels and not options.channels else "",
        profile={name: getattr(profile, name) for name in ("length_unit", "time_unit", "ndim", "features")},
    )
    records.write(entry, record, profile, picture(shown, _THUMBNAIL)[0] if movie or len(shown.table) else b"")


def _features(lineage: Lineage, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Positions alone have no shape, and outlines without their movie no reporters."""
    if lineage.detections.masks is None:
        return pd.DataFrame(index=pd.Index([], dtype=int)), []
    if lineage.detections.movie is None:
        lacking = "Its movie was not found, so its reporters are not measured."
        return analysis.measurements(lineage)[0], [lacking] * bool(options.channels)
    return analysis.measurements(lineage, **options.for_measuring)
