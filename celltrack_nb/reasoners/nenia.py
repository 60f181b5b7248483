"""NENIA: nearest-neighbour interframe assignment (Kan et al. 2011, algorithm 2)."""

from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from .._core.detections import Detections
from .._core.lineage import Lineage
from ..linking.assignment import most_links
from ..progress import counted
from ..steps import Estimate, setting
from ._hypotheses import distance_to_edge
from ._parameters import ColumnNames, Parameters
from .base import Reasoner

NEIGHBOURS = 8


class Nenia(Reasoner):
    """Two rounds of nearest-neighbour assignment per frame, within a gate found from the data.

    Kan et al. (2011). The first round moves the tracks, the second proposes divisions. A division holds if
    both daughters are seen again in the next frame; a track ends when it is lost in two frames running.
    With no settings this is the paper's parameter-free method B; with an error rate, method A.

    Where the paper is silent: a lost track's dummy measurement moves on at the track's mean velocity. A
    detection that no track takes starts one if it is seen again, and is false otherwise. Lost and
    unconfirmed tracks choose after the others. Of two proposed daughters, a sole survivor continues the
    mother's track. Within `border`, a detection nearer to the edge than to a mother has entered the view.
    One standard deviation of a feature counts as one typical step. A track has at most eight candidates.
    """

    name: ClassVar[str] = "nenia"

    gate: float | None = setting(None, "The longest step between two frames.", unit="length", gt=0)
    max_gap: int = setting(1, "How many frames running a cell may be missed.", unit="frames", ge=0, le=100)
    false_rate: float = setting(0.0, "The share of detections that are false, if known.", ge=0, lt=1)
    miss_rate: float = setting(0.0, "The share of cells that the detector misses, if known.", ge=0, lt=1)
    features: ColumnNames = setting("", "Columns to compare besides position, such as: area, intensity.")
    border: float | None = setting(
        None, "Cells this near the edge may enter or leave the view.", unit="length", ge=0, advanced=True
    )

    def _link(self, detections: Detections) -> Lineage:
        params = Parameters(
            self, detections, false_rate=self.false_rate or None, miss_rate=self.miss_rate or None
        )
        gate = params.gate()
        border = params.value(
            "border",
            lambda: 0.0 if detections.movie is None else gate,
            "the gate, or 0 without a movie to show where the edge is",
        )
        to_edge = distance_to_edge(detections)
        at_border = to_edge < border
        tracks = _Tracks(detections, gate, self._features(params), np.where(at_border, to_edge, np.inf))
        for frame, rows in counted(detections.frame_rows.items(), "Linking"):
            tracks.advance(frame, np.arange(rows.start, rows.stop), self.max_gap)
        previous, frames = tracks.previous, detections.frames
        continued = np.isin(np.arange(len(previous)), previous)
        # Nothing can confirm or refute a detection in the first or last frame.
        kept = continued | (previous >= 0) | (frames == frames[0]) | (frames == frames[-1])
        starts, ends = kept & (previous < 0) & (frames > frames[0]), kept & ~continued & (frames < frames[-1])
        for name, events, meaning in (
            ("entered", starts & at_border, "tracks that start at the border"),
            ("appeared", starts & ~at_border, "tracks that start elsewhere"),
            ("left", ends & at_border, "tracks that end at the border"),
            ("died", ends & ~at_border, "tracks that end elsewhere"),
        ):
            params.estimates[name] = Estimate(int(events.sum()), meaning)
        return Lineage(detections, previous, kept, params.report())

    def _features(self, params: Parameters) -> np.ndarray:
        """The chosen features as further coordinates, in units of length."""
        columns = params.features(self.features)
        spreads = [np.nanstd(column) if np.isfinite(column).any() else 0 for column in columns]
        scaled = [column / spread for column, spread in zip(columns, spreads, strict=True) if spread]
        return np.reshape(scaled, (len(scaled), len(params.detections))).T * params.gating.rms_step


class _Tracks:
    """The track management module. A track is known by its head, the row where it was last seen."""

    def __init__(
        self, detections: Detections, gate: float, features: np.ndarray, to_edge: np.ndarray
    ) -> None:
        self.positions, self.frames = detections.positions, detections.frames
        self.gate, self.features, self.to_edge = gate, features, to_edge
        self.previous = np.full(len(detections), -1)
        self.origin = np.arange(len(detections))
        self.heads, self.frame = np.empty(0, int), int(self.frames[0]) - 1
        self.proposed = np.empty((3, 0), int)  # mother, first and second daughter

    def advance(self, frame: int, rows: np.ndarray, max_gap: int) -> None:
        heads = self.heads[frame - self.frames[self.heads] <= max_gap + 1]
        source, target, distance, cost = self._pairs(heads, rows, frame)

        def assign(allowed: np.ndarray) -> np.ndarray:
            pairs = np.flatnonzero(allowed & (self.previous[target] < 0))
            return pairs[most_links(source[pairs], target[pairs], cost[pairs])]

        sure = self._established(source) & (self.frames[source] == self.frame)
        successor = np.full(len(heads), -1)
        for allowed in (sure, ~sure):
            first = assign(allowed)
            self.previous[target[first]], self.origin[target[first]] = (
                source[first],
                self.origin[source[first]],
            )
            successor[np.searchsorted(heads, source[first])] = target[first]
        self._settle_divisions(heads[successor >= 0])

        sister = successor[np.searchsorted(heads, source)]
        second = assign((sister >= 0) & (distance < self.to_edge[target]))
        self.proposed = np.array([source[second], sister[second], target[second]])
        self.heads = np.append(heads[(successor < 0) & self._established(heads)], rows)
        self.frame = frame

    def _established(self, heads: np.ndarray) -> np.ndarray:
        return (self.previous[heads] >= 0) | (self.frames[heads] == self.frames[0])

    def _pairs(self, heads: np.ndarray, rows: np.ndarray, frame: int) -> tuple[np.ndarray, ...]:
        """The head, the row, the length and the cost of each link within the gate."""
        seen, origin = self.frames[heads], self.origin[heads]
        carried = (self.frame - seen) / np.maximum(seen - self.frames[origin], 1)
        places = self.positions[heads] + carried[:, None] * (self.positions[heads] - self.positions[origin])
        gate = self.gate * (frame - self.frame)  # wider after frames without any detection
        distance, nearest = KDTree(self.positions[rows]).query(places, NEIGHBOURS, distance_upper_bound=gate)
        valid = distance < gate
        source, target, distance = heads[np.nonzero(valid)[0]], rows[nearest[valid]], distance[valid]
        unlike = np.nansum((self.features[source] - self.features[target]) ** 2, axis=1)
        return source, target, distance, distance**2 + unlike

    def _settle_divisions(self, moved: np.ndarray) -> None:
        """Make the proposed divisions whose daughters both moved on."""
        mother, first, second = self.proposed
        second_lives = np.isin(second, moved)
        self.previous[second[second_lives]] = mother[second_lives]
        self.previous[first[second_lives & ~np.isin(first, moved)]] = -1
