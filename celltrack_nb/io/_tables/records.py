"""What every table or track file is read as, and how that becomes Detections or a Lineage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.detections import LINEAGE_COLUMNS, MARK_COLUMNS, WATCHED, Detections
from ..._core.errors import InputError
from ..._core.lineage import Lineage, with_marks
from ..._core.masks import Masks
from ..._core.movie import Movie
from ..._core.units import uneven_note
from ...steps import Estimate, Report
from . import column_names

_ROW = "row in the file"


@dataclass
class Records:
    name: str
    table: pd.DataFrame
    """With our column names. The id may be absent."""
    calibration: Calibration = field(default_factory=Calibration)
    notes: list[str] = field(default_factory=list)
    edges: Callable[[], np.ndarray] | None = None
    """Gives the links as pairs of rows. Put off, since tracking afresh needs no sound links."""
    kept: np.ndarray | None = None
    masks: Masks | None = None
    movie: Movie | None = None
    facts: Mapping[str, Estimate] = field(default_factory=dict)
    births: tuple[pd.Series, pd.Series] | None = None
    """Each row's track and that track's parent, where the file tells divisions by them."""
    lone_daughters: tuple[int, ...] = ()
    """The ids of those that the file names outright."""
    seconds: np.ndarray | None = None
    """Each row's time, if the frames were only numbered from that."""
    from_one: bool = False
    """Whether the tool that wrote it counts frames from 1."""
    in_pixels: bool = False
    """Whether the file says that its coordinates are pixels."""
    sizes_follow: bool = True
    """Whether areas and radii are known to be in the coordinates' calibrated unit."""
    size_units: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The header and unit of each size that names another."""

    @property
    def ndim(self) -> int:
        return 3 if "z" in self.table else 2

    def detections(self) -> Detections:
        of_links = ["previous_id", "confidence", *MARK_COLUMNS] * bool(self.edges)
        return self._checked(self.table.drop(columns=of_links, errors="ignore"))

    def lineage(self) -> Lineage:
        if self.edges is None:
            raise InputError(
                f"{self.name} holds no links: it needs a column previous_id (with id) or track. "
                "To make links from its positions, track it."
            )
        # Another tool's track numbers stay, as input_track, so that its tracks can be looked up.
        derived = [name for name in LINEAGE_COLUMNS if name != "track" or "previous_id" in self.table]
        rows = self.table.drop(columns=[*derived, *MARK_COLUMNS], errors="ignore")
        numbered = self._checked(rows.assign(**{_ROW: np.arange(len(rows))}))
        order = numbered.table[_ROW].to_numpy()
        edges = np.argsort(order)[np.asarray(self.edges(), np.int64).reshape(-1, 2)]
        previous, merges = _one_link_each(numbered, edges, self.notes)
        kept = np.ones(len(order), bool) if self.kept is None else self.kept[order]
        confidence = None
        if "confidence" in self.table:
            given = pd.to_numeric(self.table["confidence"], errors="coerce").to_numpy(float, na_value=np.nan)
            confidence = (
                given[order] if ((given >= 0) & (given <= 1)).sum() == (~np.isnan(given)).sum() > 0 else None
            )
        if crowded := int((np.bincount(previous[previous >= 0]) > 2).sum()):
            self.notes.append(f"{crowded} cell(s) have more than two daughters; all were kept.")
        span = {name: fact for name, fact in self.facts.items() if name == WATCHED}
        detections = numbered.with_table(numbered.table.drop(columns=_ROW), Report(estimates=span))
        lineage = Lineage(detections, previous, kept, Report(), confidence, imported=True, merges=merges)
        lone = self._lone_daughters(lineage, order)
        lineage = replace(lineage, report=self._report(), lone_daughters=lone)
        return with_marks(lineage, self.table.iloc[order], detections.ids)

    def _lone_daughters(self, lineage: Lineage, order: np.ndarray) -> tuple[int, ...]:
        """A track that is its parent's only child is a daughter if it follows at once. After missed
        frames it is the same cell, which is how the Cell Tracking Challenge writes a gap."""
        if self.births is None:
            return self.lone_daughters
        cells, previous = lineage.detections, lineage.previous
        track, parent = (column.iloc[order].astype(object).fillna("").to_numpy() for column in self.births)
        only = lineage.continues & (track != track[previous]) & (parent == track[previous]) & (parent != "")
        only &= ~np.isin(cells.ids, [later for _, later in lineage.merges])
        late = (cells.frames - cells.frames[previous] > cells.stride) & ("previous_id" not in self.table)
        if joined := int((only & late).sum()):
            self.notes.append(
                f"{joined} track(s) are their parent's only child and begin after missed frames, so they "
                "were taken as the same cell and not as a daughter."
            )
        return tuple(cells.ids[only & ~late].tolist())

    def _checked(self, table: pd.DataFrame) -> Detections:
        try:
            cells = Detections(
                table, self.calibration, masks=self.masks, movie=self.movie, report=self._report()
            )
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        largest = float(np.abs(cells.table[cells.axes].to_numpy()).max(initial=0))
        if max(largest, largest * max(cells.calibration.spacing)) > limits.COORDINATE:
            raise InputError(
                f"{self.name}: the coordinate {largest:g} is beyond the limit of {limits.COORDINATE:.0e}; "
                "check it and the spacing."
            )
        if len(cells) and (int(cells.frames[-1]) - int(cells.frames[0])) // cells.stride >= limits.FRAMES:
            raise InputError(
                f"{self.name}: its frames run from {cells.frames[0]:,} to {cells.frames[-1]:,}, which is "
                f"beyond the limit of {limits.FRAMES:,} frames; check the first and the last."
            )
        return cells

    def _report(self) -> Report:
        return Report(
            estimates=self.facts, notes=(*dict.fromkeys(self.notes), *uneven_note(self.calibration))
        )


def _one_link_each(
    detections: Detections, edges: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, tuple[tuple[int, int], ...]]:
    """Each row's previous row, and the further links of rows with several. The closest link comes first."""
    frames, positions = detections.frames, detections.positions
    span = frames[edges[:, 1]] - frames[edges[:, 0]]
    if level := int((span == 0).sum()):
        notes.append(f"{level} link(s) within one frame were left out.")
    edges = np.unique(np.where(span[:, None] > 0, edges, edges[:, ::-1])[span != 0], axis=0)
    source, target = edges.T
    distance = np.linalg.norm(positions[target] - positions[source], axis=1)
    edges = edges[np.lexsort((distance, -frames[source], target))]
    first = np.diff(edges[:, 1], prepend=-1) != 0
    previous = np.full(len(frames), -1)
    previous[edges[first, 1]] = edges[first, 0]
    merges = tuple((int(earlier), int(later)) for earlier, later in detections.ids[edges[~first]])
    if merges:
        notes.append(
            f"{len(merges)} link(s) merge two tracks; they are kept apart from the lineage, as merges."
        )
    return previous, merges


def is_flat(z: pd.Series) -> bool:
    """Many tools fill a z column in 2D too."""
    return len(z) > 0 and (
        z.isna().all() or (z.nunique(dropna=False) == 1 and (len(z) > 1 or z.iloc[0] == 0))
    )


def with_our_features(table: pd.DataFrame) -> pd.DataFrame:
    """With the features that reasoners look for under the names they know."""
    roles = column_names.candidates(table)
    return table.rename(
        columns={
            roles[role][0]: role for role in column_names.FEATURES if role in roles and role not in table
        }
    )


def rows_of_ids(ids: pd.Series | np.ndarray, wanted: pd.Series | np.ndarray, name: str) -> np.ndarray:
    """The row of each wanted id, or -1."""
    index = pd.Index(ids)
    if index.has_duplicates:
        raise InputError(
            f"{name}: the id {index[index.duplicated()][0]} occurs twice; each row needs its own."
        )
    return index.get_indexer(pd.Index(wanted))


def edges_between(ids: pd.Series | np.ndarray, pairs: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Pairs of ids as pairs of rows."""
    edges = rows_of_ids(ids, pairs.ravel(), name).reshape(-1, 2)
    known = (edges >= 0).all(axis=1)
    if not known.all():
        notes.append(f"{(~known).sum()} link(s) to cells that the file does not list were left out.")
    return edges[known]
