"""A step of a review as the journal holds it, and which corrections stand after some steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.masks import NO_RUNS, Masks, Runs
from ..detection.editing import patched
from .corrections import OF_LINKS, OF_TRACKS, Correction


@dataclass(frozen=True)
class Measured:
    """A cell with a new outline. None stands for a feature that could not be measured."""

    id: int
    frame: int
    position: tuple[float, ...]
    features: tuple[tuple[str, float | None], ...]


@dataclass(frozen=True)
class Outcome:
    """A correction, or its withdrawal, with all that it changed. A replay needs no solver or movie."""

    correction: Correction
    withdraws: bool = False
    adds: bool = False
    """Whether the cell that the correction names is a new row."""
    origins: tuple[tuple[int, int | None], ...] = ()
    """(id, id of its predecessor): None for a start, and its own id for a false detection."""
    arrivals: tuple[tuple[int, float], ...] = ()
    """(id, the probability that its origin is right)."""
    endings: tuple[tuple[int, float], ...] = ()
    """(id, the probability that its track ends there)."""
    measured: tuple[Measured, ...] = ()
    """The cells whose outlines were laid down, and the neighbours that lost pixels to them."""
    retires: tuple[tuple[int, int], ...] = ()
    """(id of a detection that is no more, id of the one that has most of its pixels)."""

    def applied_to(self, masks: Masks) -> Masks:
        runs, laid = dict(masks.runs), {cell.id for cell in self.measured}
        retired = [cell for cell, _ in self.retires]
        for frame in {cell.frame for cell in self.measured}:
            new = [o for o in self.correction.outlines if o.frame == frame and o.id in laid]
            if any(outline.shape != masks.frame_shape for outline in new):
                raise ValueError("an outline is of another frame size")
            index = [outline.index for outline in new]
            label = np.repeat([outline.id for outline in new], list(map(len, index)))
            top = Runs.of_pixels(np.concatenate(index), label, masks.frame_shape)
            runs[frame] = patched(runs.get(frame, NO_RUNS), top, retired, masks.frame_shape)[0]
        return Masks(masks.frame_shape, dict(sorted(runs.items())))


def standing(steps: Sequence[Outcome]) -> list[Correction]:
    """The corrections that were neither withdrawn nor replaced."""
    corrections: list[Correction] = []
    for step in steps:
        if step.withdraws:
            corrections.remove(step.correction)
            continue
        if step.retires or step.correction.kind == "delete":
            heirs, gone = dict(step.retires), replaced_by(step, corrections)
            corrections = [_inherited(other, heirs) for other in corrections if other not in gone]
        corrections.append(step.correction)
    return corrections


def replaced_by(step: Outcome, corrections: Sequence[Correction]) -> tuple[Correction, ...]:
    """What was said of the links of a cell lapses with the cell."""
    deleted = set(step.correction.ids if step.correction.kind == "delete" and not step.withdraws else ())
    gone = deleted | {cell for cell, _ in step.retires}
    return tuple(
        other
        for other in corrections
        if (other.kind in OF_LINKS and gone & {*other.ids})
        or (other.kind == "death" and deleted & {*other.ids})
    )


def _inherited(correction: Correction, heirs: dict[int, int]) -> Correction:
    """Tags, names and deaths pass on to the cell that takes a retired one's place."""
    if correction.kind not in (*OF_TRACKS, "death") or correction.ids[0] not in heirs:
        return correction
    return replace(correction, places=(replace(correction.places[0], id=heirs[correction.ids[0]]),))
