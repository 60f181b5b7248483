"""Where a result came from, and the one comparison that says what another run may take over from it."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._core.detections import Detections
from .._core.files import reading
from .._core.steps import Step
from ..linking.candidates import FrameIndex, cell_spacing
from . import settings_file
from .fingerprint import Fingerprint

# Another segmentation of a movie leaves most centres this near, and another movie hardly any.
_SAME_PLACE_SPACINGS, _SAME_PLACE_PIXELS, _MOST = 0.02, 0.75, 2 / 3


class RunSettings(Protocol):
    """What a project needs to know of `Settings`."""

    @property
    def input(self) -> str | None: ...
    @property
    def masks(self) -> str | None: ...
    @property
    def position(self) -> int | None: ...
    @property
    def filters(self) -> tuple[Step, ...]: ...
    @property
    def classifier(self) -> Step | None: ...
    def __iter__(self) -> Iterator[tuple[str, Any]]: ...
    def python(self) -> str: ...


class Match(IntEnum):
    """How much of one run holds for another. Each level includes those before it."""

    NOTHING = 0
    INPUT = 1
    """The same pixels or positions, so corrections carry over."""
    CELLS = 2
    """Detection would give the same, so it is not repeated."""
    RESULT = 3
    """So would linking."""


@dataclass(frozen=True)
class Provenance:
    """The settings that were really used, and what their input and masks held. None stands for unknown."""

    settings: RunSettings
    data: Fingerprint | None
    masks: Fingerprint | None = None

    def match(self, other: "Provenance") -> Match:
        if not any(a.has_content_of(b) for a in self._parts for b in other._parts):
            return Match.NOTHING
        if not self.has_inputs_of(other):
            return Match.INPUT
        return self.match_of_settings(other.settings)

    def has_inputs_of(self, other: "Provenance") -> bool:
        pairs = [(self.data, other.data)]
        if self.masks or other.masks:
            pairs.append((self.masks, other.masks))
        return all(a and b and a.is_proven_same(b) for a, b in pairs)

    def match_of_settings(self, settings: RunSettings) -> Match:
        """The match if the inputs are the same, wherever they lie."""
        (mine, linking), (theirs, other_linking) = _stages(self.settings), _stages(settings)
        return Match.INPUT if mine != theirs else Match.CELLS if linking != other_linking else Match.RESULT

    @property
    def _parts(self) -> list[Fingerprint]:
        return [part for part in (self.data, self.masks) if part]

    def write(self, path: Path) -> None:
        parts = {"data": self.data, "masks": self.masks}
        record = {name: part and asdict(part) for name, part in parts.items()}
        path.write_text(json.dumps({"settings": settings_file.as_document(dict(self.settings)), **record}))

    @classmethod
    def read(cls, path: Path, build: Any) -> "Provenance":
        """`build` makes the settings from their fields."""
        with reading(path, "part of a project"):
            record = json.loads(path.read_bytes())
            settings = build(**settings_file.fields_in(record["settings"], path.parent, missing=[]))
            return cls(
                settings, *(record[name] and Fingerprint(**record[name]) for name in ("data", "masks"))
            )


def _stages(settings: RunSettings) -> tuple[dict[str, Any], list[Any]]:
    """The settings that decide the cells, and those that decide only their links."""
    paths = {"input": None, "masks": settings_file.IN_MEMORY if settings.masks else None}
    document = settings_file.as_document(dict(settings) | paths)
    return document, [document.pop("reasoner"), document.pop("window")]


class Detected(NamedTuple):
    """Cells, and where they came from."""

    cells: Detections
    provenance: Provenance

    def shows_cells_of(self, other: "Detected") -> bool:
        """Whether corrections of one hold for the other.

        They do for the same input, and for a new version of it (mended masks, a table with a row edited,
        a movie that has grown): one in the same place, with most cells where they were.
        """
        if self.provenance.match(other.provenance) >= Match.INPUT:
            return True
        places = {(s.input, s.position or 0) for s in (self.provenance.settings, other.provenance.settings)}
        return len(places) == 1 and _mostly_coincide(self.cells, other.cells)


def _mostly_coincide(first: Detections, second: Detections) -> bool:
    if first.axes != second.axes or not (common := list(first.frame_rows.keys() & second.frame_rows)):
        return False
    scale = first.calibration.scale(len(first.axes))
    within = _SAME_PLACE_SPACINGS * cell_spacing(first)
    if first.masks is not None:
        within = _SAME_PLACE_PIXELS * scale[-1]
    places = second.table[second.axes].to_numpy() * scale
    distance = FrameIndex(first.positions, first.frames).nearest(places, second.frames, 1, within)[0]
    fewer = min(np.isin(cells.frames, common).sum() for cells in (first, second))
    return bool(np.isfinite(distance).sum() > _MOST * fewer)
