"""Bringing one movie up to date: tracking it if need be, and measuring its project."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ... import analysis, io
from ..._core.errors import InputError, Stopped
from ..._core.lineage import Lineage
from ..._project import display
from ..._project.picture import picture
from ..._project.provenance import Match
from ...review import TrackFilter
from ..batch import cause_of, death_notice, done_before
from ..inputs import is_project
from ..project import Project, detected_in
from ..run import Run
from ..settings import Settings
from .methods import filter_text, steps_text
from .plan import Entry, Plan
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
        if job.tracks and entry.kind != "project":
            is_same = bool(before and before.has_own_settings and before.settings == record.settings)
            _track(entry, entry.settings(plan.settings), entry.project_in(folder), keep_own=is_same)
        # Stamped before it is read, so that a correction made meanwhile is not missed.
        record = replace(record, measured=records.project_stamp(entry))
        _measure(records, entry, record)
    except Stopped:
        raise
    except Exception as error:
        records.write(entry, replace(record, error=cause_of(error)))


def record_death(folder: Path, plan: Plan, job: Job) -> None:
    records = Records(folder, plan)
    records.write(job.entry, replace(_blank(records, job.entry), error=death_notice(job.entry.path)))


def _blank(records: Records, entry: Entry) -> Record:
    return Record(records.settings_key(entry), records.input_stamp(entry))


def _track(entry: Entry, settings: Settings, place: Path, keep_own: bool) -> None:
    """With `keep_own`, a project that was tuned by itself keeps its settings."""
    earlier = None
    with suppress(InputError):  # a damaged project is made anew
        earlier = Project.open(place) if is_project(place) else None
    if entry.kind == "tracks":
        options = {
            name: getattr(settings, name) for name in ("spacing", "interval", "length_unit", "time_unit")
        }
        lineage = io.read_tracks(entry.path, position=entry.position, **options)
        Project.create(place, lineage, settings, overwrite=True)
        return
    if earlier and keep_own:
        settings = earlier.settings.with_settings(input=settings.input, masks=settings.masks)
    run = Run(settings, before=detected_in(earlier) if earlier else None)
    with suppress(InputError):
        if earlier and done_before(run, earlier):
            return
    run.track(place, overwrite=True)


def _measure(records: Records, entry: Entry, record: Record) -> None:
    project, options = Project.open(entry.project_in(records.folder)), records.plan.options
    lineage, provenance = project.lineage, detected_in(project).provenance
    measured, own = _with_features(lineage, options.for_measuring), project.track_filter
    own = TrackFilter() if own == options.shown else own
    shown = options.shown.apply(own.apply(measured))
    profile = analysis.Profile.of(shown, options.direction)
    is_ours = entry.kind in ("movie", "table")
    movie = lineage.detections.movie
    channels = [name.removesuffix("_ring_ratio") for name in profile.features if name.endswith("_ring_ratio")]
    record = replace(
        record,
        warnings=[*lineage.report.warnings, *measured.report.notes[len(lineage.report.notes) :]],
        notes=display.all_notes(lineage, project.notes),
        methods=steps_text(lineage, Settings(**dict(provenance.settings)), entry.kind),
        corrections=len(project.review.corrections) if project.is_corrected else 0,
        has_own_settings=is_ours
        and provenance.match_of_settings(entry.settings(records.plan.settings)) < Match.RESULT,
        own_filter=filter_text(own),
        channels=channels,
        stain=channels[movie.channel]
        if movie and len(channels) == movie.n_channels and not options.channels
        else "",
        profile={name: getattr(profile, name) for name in ("length_unit", "time_unit", "ndim", "features")},
    )
    records.write(entry, record, profile, picture(shown, _THUMBNAIL)[0] if movie or len(shown.table) else b"")


def _with_features(lineage: Lineage, options: dict[str, Any]) -> Lineage:
    """Positions alone have no shape, and outlines without their movie no reporters."""
    if lineage.detections.masks is None:
        return lineage
    if lineage.detections.movie is None:
        return analysis.measure(lineage)
    return analysis.measure(lineage, **options)
