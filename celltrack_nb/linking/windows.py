"""Large inputs, linked in overlapping windows of time and space and stitched into one lineage."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._core.detections import Detections
from .._core.lineage import Lineage
from .._core.movie import Movie
from .._parallel import map_tasks
from ..steps import Report, Step
from .candidates import cell_spacing
from .model.start import shared_shift
from .stitching import Part, Window, cut_out, stitch

_LEAST_MARGIN = 3  # frames
_TILE_MARGIN = 5  # cell spacings; the flow and the rivals of a link reach about three
_TILE_FRAMES = 15  # the shortest window with its margins; frames too crowded for that are cut into tiles
_PATCH = 1000  # cells in the middle of each frame, which show how far the whole field jumps
_SECONDS_PER_DETECTION = 2e-4
_BYTES_PER_DETECTION = 25e3


def plan(cells: Detections, size: int, reach: int = 0, gate: float | None = None) -> list[Window]:
    """Windows of about `size` detections, each reaching over `reach` frames into its neighbours.

    Crowded frames are first cut into tiles, whose margin is wider than the `gate`.
    """
    if not size or len(cells) <= 1.5 * size:
        return []
    frames, counts = np.unique(cells.frames, return_counts=True)
    tiles = counts.mean() * min(len(frames), _TILE_FRAMES) / size
    if tiles <= 1.5:
        return _in_time(frames, counts, size, reach)
    spacing = cell_spacing(cells)
    margin = _TILE_MARGIN * spacing + max(gate or 0, _largest_jump(cells, spacing))
    return _in_space(cells.positions, cells.frames, margin, size, reach, [-2, -1])


def _in_time(frames: np.ndarray, counts: np.ndarray, size: int, reach: int) -> list[Window]:
    """A window must be long beside its margins to be worth having, so it may exceed `size`."""
    total = counts.sum()
    if total <= 1.5 * size:
        return []
    margin = max(_LEAST_MARGIN, reach + 1, round(0.05 * size / counts.mean()))
    before = np.concatenate([[0], np.cumsum(counts)])
    share = total / np.ceil(total / (0.9 * size))
    shortest = int(np.clip(1.5 * size / counts.mean(), 3 * margin, 10 * margin))
    cuts = [0]
    while True:
        cut = max(int(np.searchsorted(before, before[cuts[-1]] + share)), cuts[-1] + shortest)
        if cut > len(frames) - 2 * margin or total - before[cut] < share / 3:
            break
        cuts.append(cut)
    edges = np.append(frames, frames[-1] + 1).tolist()
    return [
        Window(
            edges[max(start - margin, 0)], edges[start], edges[stop], edges[min(stop + margin, len(frames))]
        )
        for start, stop in zip(cuts, [*cuts[1:], len(frames)], strict=True)
    ]


def _in_space(
    x: np.ndarray, frame: np.ndarray, margin: float, size: int, reach: int, axes: list[int]
) -> list[Window]:
    """Strips along the first of the axes, with equal numbers of cells, cut further along the rest."""
    frames, counts = np.unique(frame, return_counts=True)
    if not axes:
        return _in_time(frames, counts, size, reach)
    tiles, extent = counts.mean() * min(len(frames), _TILE_FRAMES) / size, np.ptp(x, axis=0)[axes] + margin
    count = extent[0] * (tiles / extent.prod()) ** (1 / len(axes))
    # A strip that is narrower than a few margins would be mostly margin.
    count = int(min(np.ceil(count - 0.2), extent[0] / (4 * margin)))
    along = x[:, axes[0]]
    edges = [-np.inf, *np.unique(np.quantile(along, np.arange(1, count) / max(count, 1))).tolist(), np.inf]
    if count < 2:
        return _in_space(x, frame, margin, size, reach, axes[1:])
    strips = []
    for low, high in pairwise(edges):
        inside = (along >= low - margin) & (along < high + margin)
        parts = _in_space(x[inside], frame[inside], margin, size, reach, axes[1:])
        strips.append(Window(low - margin, low, high, high + margin, axes[0], tuple(parts)))
    return strips


def _largest_jump(cells: Detections, spacing: float) -> float:
    centre = np.median(cells.positions, axis=0)
    frames = (cells.positions[rows] for rows in cells.frame_rows.values())
    patches = [x[np.argsort(np.abs(x - centre).max(axis=1))[:_PATCH]] / spacing for x in frames]
    return spacing * max(
        (float(np.linalg.norm(shared_shift(*pair))) for pair in pairwise(patches)), default=0
    )


def reach_of(reasoner: Step) -> int:
    """The longest stretch of frames that one of the reasoner's settings speaks of, such as a gap."""
    counts = [
        getattr(reasoner, name)
        for name, field in type(reasoner).model_fields.items()
        if isinstance(field.json_schema_extra, dict) and field.json_schema_extra.get("unit") == "frames"
    ]
    return int(max((count for count in counts if isinstance(count, int | float)), default=0))


def count(windows: Sequence[Window]) -> int:
    """How many pieces are linked."""
    return sum(count(window.parts) or 1 for window in windows)


def link_in_windows(
    cells: Detections, link: Callable[[Detections], Lineage], windows: Sequence[Window]
) -> Lineage:
    """`link` each window by itself, on as many cores as are worth it, and stitch the results."""
    pieces = list(_pieces(cells, windows))
    largest = max(map(len, pieces))
    parts = map_tasks(
        partial(_link_piece, link, cells.movie, cells.report),
        pieces,
        "Linking",
        seconds=_SECONDS_PER_DETECTION * largest,
        memory=_BYTES_PER_DETECTION * largest,
    )
    lineage = _stitched(cells, windows, iter(parts))
    kind = "time windows" if windows[0].axis is None else "tiles of space and time"
    note = f"Linked in {len(parts)} overlapping {kind}; estimates are the median window's."
    return lineage.with_report(replace(lineage.report, notes=(note, *lineage.report.notes)))


def _pieces(cells: Detections, windows: Sequence[Window]) -> Iterator[Detections]:
    for window in windows:
        piece = cut_out(cells, window.rows(cells))
        yield from _pieces(piece, window.parts) if window.parts else [piece]


def _stitched(cells: Detections, windows: Sequence[Window], parts: Iterator[Part]) -> Lineage:
    def part_of(window: Window) -> Part:
        if not window.parts:
            return next(parts)
        piece = cut_out(cells, window.rows(cells))
        return Part.of(_stitched(piece, window.parts, parts), piece)

    return stitch(cells, windows, [part_of(window) for window in windows])


def _link_piece(
    link: Callable[[Detections], Lineage], movie: Movie | None, report: Report, piece: Detections
) -> Part:
    piece = Detections(piece.table, piece.calibration, masks=piece.masks, movie=movie, report=report)
    return Part.of(link(piece), piece)
