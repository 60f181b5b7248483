"""What the viewer shows, cut down to the pixels and cells that are in view."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from PIL import Image

from celltrack_nb import Detections, Lineage, Movie

from .view import Crop, Mark, Pane, View

ALL_CHANNELS = -1
_CHANNEL_TINTS = np.array([(0, 1, 0), (1, 0, 1), (0, 0.6, 1), (1, 0.7, 0)], np.float32)
_EXACT_FROM = 2  # screen pixels per image pixel from which JPEG's blur would show
_NEIGHBOURS = 5
_MASK_GREY = 70  # dark enough for outlines of any colour to stand out
_SIDE_VIEWS = {"xz": Pane(0, 2), "yz": Pane(0, 1)}
# painter.js has these three too. The colours are those of `plots`, lightened for a dark picture.
MOTHER, DAUGHTER, REJECTED, CHOSEN, DIES = 1, 2, 4, 8, 16
CELL_FIELDS = ("id", "x", "y", "outlined", "track", "family", "flags", "probability")
PALETTE = ("#3d9be0", "#e69f00", "#00c994", "#e58fbf", "#a5dcff", "#ff7433", "#d8d2b8")


@dataclass(eq=False)
class Layers:
    """A movie, cells, or both. `probability(frame)` gives a map from 0 to 1, or None if it has none."""

    movie: Movie | None = None
    cells: Detections | None = None
    lineage: Lineage | None = None
    probability: Callable[[int], np.ndarray | None] | None = None

    def __post_init__(self) -> None:
        movie, cells = self.movie, self.cells
        self.coordinates = cells.table[cells.axes].to_numpy() if cells is not None else np.empty((0, 2))
        shape = movie.frame_shape if movie else cells.masks.frame_shape if cells and cells.masks else None
        calibration = movie.calibration if movie else cells.calibration if cells is not None else None
        if shape:
            self.low, self.high = np.full(len(shape), -0.5), np.array(shape) - 0.5
        else:
            points = self.coordinates if cells else np.zeros((1, self.coordinates.shape[1]))
            margin = 0.04 * np.ptp(points, axis=0).max() or 1
            self.low, self.high = points.min(axis=0) - margin, points.max(axis=0) + margin
        self.has_pixels, self.ndim = bool(shape), len(self.low)
        self.calibration = calibration
        self.spacing = calibration.scale(self.ndim) if calibration else np.ones(2)
        self.stretch = self.spacing / self.spacing[-1]
        self.size = (self.high - self.low) * self.stretch
        self.frames = (0, len(movie) - 1) if movie else (0, 0)
        if cells and not movie:
            self.frames = int(cells.frames[0]), int(cells.frames[-1])
        self.pixels = lru_cache(movie.n_channels + 2)(movie.frame) if movie else None
        self._labels = lru_cache(2)(cells.masks.__getitem__) if cells and cells.masks else None
        self.levels: dict[tuple[int, bool], tuple[float, ...]] = {}

    def panes(self, mode: str) -> list[Pane]:
        main = Pane(self.ndim - 2, self.ndim - 1)
        if self.ndim == 3 and mode in _SIDE_VIEWS:
            return [_SIDE_VIEWS[mode]]
        if self.ndim == 2 or mode != "orthogonal":
            return [main]
        gap = 0.02 * self.size.max()
        return [main, Pane(1, 0, left=self.size[2] + gap), Pane(0, 2, top=self.size[1] + gap)]

    def place(self, points: Any, pane: Pane) -> np.ndarray:
        """The canvas (x, y) of (z?, y, x) points."""
        moved = (np.asarray(points, float) - self.low) * self.stretch
        return moved[..., [pane.across, pane.down]] + (pane.left, pane.top)

    def locate(self, x: float, y: float, mode: str, at: Sequence[float]) -> tuple[float, ...] | None:
        """The (z?, y, x) under a point of the canvas, or None outside the data."""
        pane = self.pane_at(x, y, mode)
        return None if pane is None else self.position(x, y, pane, at)

    def pane_at(self, x: float, y: float, mode: str) -> Pane | None:
        for pane in self.panes(mode):
            (left, top), (right, bottom) = self.place([self.low, self.high], pane)
            if left <= x <= right and top <= y <= bottom:
                return pane
        return None

    def position(self, x: float, y: float, pane: Pane, at: Sequence[float]) -> tuple[float, ...]:
        """The (z?, y, x) of a point of the canvas in a pane's plane, which is a whole slice of pixels."""
        position, axes = np.round(at) if self.has_pixels else np.array(at, float), [pane.across, pane.down]
        position = position.astype(float)
        position[axes] = np.array([x - pane.left, y - pane.top]) / self.stretch[axes] + self.low[axes]
        return tuple(position.tolist())

    def close_up(self, frame: int, position: Any) -> float:
        """A width, in x pixels, that shows a place with a few of the cells around it."""
        rows = self.cells.frame_rows.get(frame, slice(0)) if self.cells is not None else slice(0)
        distances = np.sort(np.linalg.norm((self.coordinates[rows] - position) * self.stretch, axis=1))
        reach = distances[: _NEIGHBOURS + 1].max(initial=0) or np.inf
        return float(min(2.2 * reach, 0.4 * self.size[-2:].max()))

    def describe(self) -> dict[str, Any]:
        """What the browser needs to lay out its controls."""
        offered = {
            "masks": self.cells is not None,
            "probabilities": self.probability or (self.cells and "probability" in self.cells.features),
            "tails": self.lineage,
            "divisions": self.lineage,
            "rejected": self.lineage and not self.lineage.kept.all(),
        }
        return {
            "empty": self.calibration is None,
            "frames": self.frames,
            "size": self.size.tolist(),
            "low": self.low.tolist(),
            "stretch": self.stretch.tolist(),
            "depth": [int(np.ceil(self.low[0])), int(self.high[0])] if self.ndim == 3 else None,
            "channels": self.movie.n_channels if self.movie else 0,
            "channelNames": list(self.movie.channel_names) if self.movie else [],
            "layers": [name for name, there in offered.items() if there],
            "pixel": self.spacing[-1],
            "unit": self.calibration.length_unit if self.calibration else "",
            "interval": self.calibration.interval if self.calibration else 1,
            "times": self.calibration.times(np.arange(self.frames[0], self.frames[1] + 1)).tolist()
            if self.calibration and self.calibration.stamps
            else [],
            "timeUnit": self.calibration.time_unit if self.calibration else "frame",
        }

    def picture(self, view: View, marks: Sequence[Mark] = ()) -> tuple[dict[str, Any], list[bytes]]:
        """The panes of one view. Each names its arrays by their place in the list of buffers."""
        buffers: list[bytes] = []
        panes = []
        for pane in self.panes(view.mode):
            parts = self._pane(view, pane)
            for name, part in parts.items():
                if isinstance(part, bytes | np.ndarray):
                    parts[name] = len(buffers)
                    buffers.append(part if isinstance(part, bytes) else part.tobytes())
            parts["marks"] = [
                {**mark._asdict(), "points": self.place(mark.points, pane).tolist()}
                for mark in marks
                if mark.frame in (view.frame, None) and self._shows(mark, view, pane)
            ]
            panes.append(parts)
        levels = self._levels(view, view.channel) if self.movie and view.channel != ALL_CHANNELS else None
        return {"panes": panes, "levels": levels}, buffers

    def _shows(self, mark: Mark, view: View, pane: Pane) -> bool:
        if mark.shape == "region":
            return pane.down == self.ndim - 2
        depth = self._depth_axis(view, pane) if mark.shape == "stroke" else None
        return depth is None or abs(np.asarray(mark.points)[:, depth] - view.at[depth]).max() <= 0.5

    def _depth_axis(self, view: View, pane: Pane) -> int | None:
        """The axis along which this pane is one slice; None if it shows everything."""
        return None if self.ndim == 2 or view.mode == "projection" else 3 - pane.down - pane.across

    def _pane(self, view: View, pane: Pane) -> dict[str, Any]:
        parts: dict[str, Any] = {
            "bounds": self.place([self.low, self.high], pane).ravel().tolist(),
            "axes": [pane.across, pane.down],
            "cross": self.place(view.at, pane).tolist() if len(self.panes(view.mode)) > 1 else None,
        }
        labels = None
        if self.has_pixels and (crop := self._crop(view, pane)):
            parts["rect"], parts["shape"] = crop.rect, crop.shape
            if self.movie:
                parts["image"] = self._image(view, crop)
            heat = (
                self.probability(view.frame) if self.probability and "probabilities" in view.layers else None
            )
            if heat is not None:
                parts["heat"] = (crop.sampled(heat).clip(0, 1) * 255).astype(np.uint8)
            if self._labels:
                labels = crop.sampled(self._labels(view.frame))
        if self.cells is not None:
            parts.update(self._cells(self.cells, view, pane, labels))
        return parts

    def _crop(self, view: View, pane: Pane) -> Crop | None:
        axes = [pane.down, pane.across]
        stretch, full = self.stretch[axes], (self.high - self.low)[axes]
        corners = (np.reshape(view.box, (2, 2))[:, ::-1] - (pane.top, pane.left)) / stretch
        first, last = np.floor(corners[0]).clip(0, full), np.ceil(corners[1]).clip(0, full)
        if (last <= first).any():
            return None
        shape = np.ceil((last - first) * np.minimum(view.scale * stretch, 1)).astype(int)
        rows, columns = (slice(int(a), int(b)) for a, b in zip(first, last, strict=True))
        rect = (np.array([first, last]) * stretch + (pane.top, pane.left))[:, ::-1].ravel().tolist()
        depth = self._depth_axis(view, pane)
        index = 0 if depth is None else int(np.clip(round(view.at[depth]), 0, self.high[depth] - 0.5))
        return Crop(
            pane, depth, index, (rows, columns), (int(shape[0]), int(shape[1])), rect, slice(*view.slab)
        )

    def _levels(self, view: View, channel: int) -> tuple[float, ...]:
        """The automatic black and white, and the ends of their sliders. They hold for the whole movie."""
        key = channel, self.ndim == 3 and view.mode == "projection"
        if key not in self.levels and self.pixels:
            image = self.pixels(view.frame, channel)
            sample = (image.max(axis=0) if key[1] else image).ravel()
            sample = sample[:: sample.size // 200_000 * 2 + 1].astype(float)
            sample = sample[np.isfinite(sample)]
            if not len(sample) or sample.min() == sample.max():
                return 0, 1, 0, 1  # a blank frame says nothing about the others
            black, white, least, most = np.percentile(sample, [0.5, 99.9, 0, 100]).tolist()
            self.levels[key] = black, white if white > black else most, least, most
        return self.levels[key]

    def _image(self, view: View, crop: Crop) -> bytes:
        assert self.movie and self.pixels

        def grey(channel: int, contrast: Sequence[float] | None) -> np.ndarray:
            assert self.pixels
            black, white = contrast or self._levels(view, channel)[:2]
            values = crop.cut(self.pixels(view.frame, channel)).astype(np.float32)
            values -= black
            values *= 255 / max(white - black, 1e-30)
            return np.fmin(np.fmax(values, 0, out=values), 255, out=values)

        if (
            self._labels
            and self.cells
            and "label" in self.cells.features
            and "intensity" not in self.cells.features
        ):
            # Masks alone are their own movie, whose values mean nothing and know of no correction.
            values = _MASK_GREY * (crop.cut(self._labels(view.frame)) > 0)
        elif view.channel == ALL_CHANNELS:
            channels = range(self.movie.n_channels)
            tinted = [grey(c, None)[..., None] * _CHANNEL_TINTS[c % len(_CHANNEL_TINTS)] for c in channels]
            values = np.minimum(np.sum(tinted, axis=0), 255)
        else:
            values = grey(view.channel, view.contrast)
        image = Image.fromarray(values.astype(np.uint8)).resize(crop.shape[::-1], Image.Resampling.BOX)
        encoded = io.BytesIO()
        if view.scale >= _EXACT_FROM:
            image.save(encoded, "PNG", compress_level=1)
        else:
            image.save(encoded, "JPEG", quality=88)
        return encoded.getvalue()

    @cached_property
    def _per_row(self) -> dict[str, np.ndarray]:
        """The track, family, flags and probability of every detection."""
        assert self.cells is not None
        track, family, flags = np.zeros((3, len(self.cells)), int)
        if lineage := self.lineage:
            track[lineage.kept], family[lineage.kept] = lineage.table[["track", "lineage"]].to_numpy().T
            divides = lineage.n_children > 1
            born = (lineage.previous >= 0) & divides[lineage.previous]
            flags = MOTHER * divides + DAUGHTER * born + REJECTED * ~lineage.kept
            flags += DIES * np.isin(self.cells.ids, lineage.deaths)
        chance = self.cells.table.get("probability")
        known = chance is not None and chance.dtype.kind == "f"
        probability = np.asarray(chance, float) if known else np.full(len(track), np.nan)
        return {"track": track, "family": family, "flags": flags, "probability": probability}

    def _cells(self, cells: Detections, view: View, pane: Pane, labels: np.ndarray | None) -> dict[str, Any]:
        in_frame = cells.frame_rows.get(view.frame, slice(0, 0))
        rows = np.arange(in_frame.start, in_frame.stop)
        parts: dict[str, Any] = {}
        outlined = np.zeros(len(rows), bool)
        if labels is not None:
            flat = labels.ravel()
            starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
            owner = np.where(flat[starts] == 0, -1, cells.rows_of(flat[starts]))
            outlined = np.isin(rows, owner)
        x, y = self.place(self.coordinates[rows], pane).T
        left, top, right, bottom = np.add(view.box, np.array([-1, -1, 1, 1]) * 80 / view.scale)
        shown = (left < x) & (x < right) & (top < y) & (y < bottom)
        if (depth := self._depth_axis(view, pane)) is not None:
            reach = 1 if self.has_pixels else 0.08 * (self.high - self.low)[depth]
            shown &= abs(self.coordinates[rows, depth] - view.at[depth]) <= reach
        rows, x, y, outlined = (values[shown | outlined] for values in (rows, x, y, outlined))
        if labels is not None:
            number = np.where(np.isin(owner, rows), np.searchsorted(rows, owner) + 1, 0)
            parts["runs"] = np.column_stack([starts, number]).astype(np.int32)
        facts = {name: values[rows] for name, values in self._per_row.items()}
        if view.selected is not None and (chosen := cells.rows_of(np.array([view.selected]))[0]) >= 0:
            track = self._per_row["track"][chosen]
            facts["flags"] += CHOSEN * (facts["track"] == track if track else rows == chosen)
        parts["cells"] = np.column_stack([cells.ids[rows], x, y, outlined, *facts.values()]).astype(float)
        if self.lineage and {"tails", "divisions"} & set(view.layers):
            parts["tails"] = self.place(self._tails(self.lineage, rows, view), pane).astype(np.float32)
        return parts

    def _tails(self, lineage: Lineage, rows: np.ndarray, view: View) -> np.ndarray:
        """Each cell's positions going back in time; a tail that ends early repeats its last."""
        steps = [rows]
        for step in range(view.tail):
            earlier = lineage.previous[steps[-1]]
            recent = (lineage.detections.frames[earlier] >= view.frame - view.tail) | (step == 0)
            steps.append(np.where((earlier >= 0) & recent, earlier, steps[-1]))
        return self.coordinates[np.column_stack(steps)]
