"""What the writers of track formats share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.calibration import Calibration
from ..._core.detections import MARK_COLUMNS, NAME, TAGS
from ..._core.lineage import Lineage, roots
from ...steps import Estimate

PIXEL_SIZE, IMAGE_SIZE = "pixel_size", "image_size"
"""Facts in the report of imported tracks whose coordinates are no pixels, about the image behind them."""


@dataclass(frozen=True)
class Graph:
    """A lineage's table, and its links as pairs of that table's rows."""

    table: pd.DataFrame
    links: np.ndarray

    @classmethod
    def of(cls, lineage: Lineage, *, merges: bool) -> "Graph":
        further = lineage.detections.rows_of(np.array(lineage.merges if merges else (), np.int64).ravel())
        links = np.concatenate([lineage.links, further.reshape(-1, 2)])
        links = links[(links >= 0).all(axis=1) & lineage.kept[links].all(axis=1)]
        return cls(lineage.table, (np.cumsum(lineage.kept) - 1)[links])

    def stretches(self, *, unbroken: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each row's unbranched stretch, and the (parent, child) pairs of stretches.

        The stretch that begins a track has that track's number, and any other a new one. With
        each row's frame as `unbroken`, a gap ends a stretch too.
        """
        source, target = self.links.T
        track = self.table["track"].to_numpy()
        plain = (np.bincount(source)[source] == 1) & (np.bincount(target)[target] == 1)
        plain &= track[source] == track[target]
        if unbroken is not None:
            plain &= unbroken[target] - unbroken[source] == 1
        earlier = np.arange(len(track))
        earlier[target[plain]] = source[plain]
        further = (earlier == np.arange(len(track))) & self.table["track"].duplicated().to_numpy()
        label = np.where(further, track.max(initial=0) + np.cumsum(further), track)[roots(earlier)]
        return label, label[self.links[~plain]]

    def families(self) -> np.ndarray:
        """Each row's connected component, numbered from 0."""
        from scipy.sparse import coo_array, csgraph

        matrix = coo_array((np.ones(len(self.links)), tuple(self.links.T)), shape=(len(self.table),) * 2)
        return csgraph.connected_components(matrix, directed=False)[1]


def properties_of(lineage: Lineage) -> list[str]:
    """The columns of the table that a format with free properties should hold."""
    marks = [name for name in MARK_COLUMNS if name in lineage.table]
    return lineage.detections.features + ["confidence"] * (lineage.confidence is not None) + marks


def frames_from_zero(table: pd.DataFrame, notes: list[str], most: float = 2**31) -> np.ndarray:
    """The frame numbers, shifted only if the format could not hold them."""
    frames = table["frame"].to_numpy()
    if len(frames) and (frames[0] < 0 or (frames[0] > 0 and frames[-1] >= most)):
        notes.append(f"Frame {frames[0]} became frame 0, since this format counts frames from there.")
        return frames - frames[0]
    return frames


def image_facts(lineage: Lineage) -> dict[str, Estimate]:
    """Imported tracks hold these themselves; once tracked afresh, their detections do."""
    return {**lineage.detections.report.estimates, **lineage.report.estimates}


def known_image(lineage: Lineage) -> tuple[tuple[int, ...], np.ndarray] | None:
    """The shape of a frame and the size of its pixels in calibrated units, if the image is known."""
    cells, facts = lineage.detections, image_facts(lineage)
    ndim = len(cells.axes)
    for image in (cells.masks, cells.movie):
        if image is not None and len(image.frame_shape) == ndim:
            return image.frame_shape, cells.calibration.scale(ndim)
    if PIXEL_SIZE in facts and IMAGE_SIZE in facts:
        return facts[IMAGE_SIZE].value, cells.calibration.scale(ndim) * facts[PIXEL_SIZE].value
    return None


def neighbour_distances(lineage: Lineage) -> np.ndarray:
    """From each row of the table to the nearest other one in its frame; infinite if it is alone."""
    from scipy.spatial import KDTree

    positions, frames = lineage.detections.positions[lineage.kept], lineage.detections.frames[lineage.kept]
    groups = np.split(positions, np.flatnonzero(np.diff(frames)) + 1)
    return np.concatenate([KDTree(group).query(group, [2])[0][:, 0] for group in groups])


def radii(lineage: Lineage, pixel: float, apart: np.ndarray) -> np.ndarray:
    """Each row's radius in calibrated units: as measured, or else a few pixels and under half of `apart`."""
    table, ndim = lineage.table, len(lineage.detections.axes)
    apart = apart[(apart > 0) & (apart < np.inf)]
    radius = np.full(len(table), min(5 * pixel, np.median(apart) / 2) if len(apart) else 5 * pixel)
    for name, unit_ball, power in (("area", np.pi * (ndim + 1) / 3, 1 / ndim), ("radius", 1, 1)):
        if name in table and table[name].dtype.kind in "iuf":
            size = table[name].to_numpy(float, na_value=np.nan)
            known = (size > 0) & (size < np.inf)
            radius[known] = (size[known] / unit_ball) ** power
    return radius


def identifiers(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """For each column a name of plain letters and digits, unlike any other even if case is ignored."""
    used, chosen = {name.lower() for name in taken}, {}
    for name in names:
        plain = re.sub("^(?![A-Za-z])", "f_", re.sub("[^A-Za-z0-9_]", "_", name[:100]))
        while plain.lower() in used:
            plain += "_"
        used.add(plain.lower())
        chosen[name] = plain
    return chosen


def left_out(lineage: Lineage, title: str, lacks: str) -> list[str]:
    """One sentence on what this lineage has of the things, named in `lacks`, that a format cannot hold."""
    cells, counts = lineage.detections, lineage.counts
    features = cells.table[cells.features]

    def columns(names: Iterable[str]) -> str:
        listed = list(names)
        more = f" and {len(listed) - 6} more" if len(listed) > 6 else ""
        return f"the column(s) {', '.join(listed[:6])}{more}" if listed else ""

    has = {
        "divisions": counts["divisions"]
        and f"the links from {counts['divisions']} mother(s) to their daughters",
        "lone": lineage.lone_daughters and "the difference between a gap and a division with one daughter",
        "times": cells.calibration.stamps and "the uneven times of the frames",
        "merges": lineage.merges and f"{len(lineage.merges)} merging link(s)",
        "rejected": counts["rejected"] and f"{counts['rejected']} rejected detection(s)",
        "outlines": cells.masks is not None and "the outlines",
        "calibration": cells.calibration != Calibration((1.0,) * len(cells.axes))
        and f"the calibration ({cells.calibration})",
        "ids": len(cells) and "the detections' ids",
        "confidence": lineage.confidence is not None and "the links' confidence",
        "features": columns([*features, *(name for name in MARK_COLUMNS if name in lineage.table)]),
        "text": columns(
            features.select_dtypes(exclude=["number", "bool"]).columns.drop([NAME, TAGS], errors="ignore")
        ),
    }
    lost = [str(has[thing]) for thing in lacks.split() if has[thing]]
    return [f"Left out, since {title} cannot hold them: {'; '.join(lost)}."] if lost else []
