"""The few detectors that suit a movie, as pictures to choose from."""

import io
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np
from PIL import Image

from celltrack_nb import Movie
from celltrack_nb._core.masks import NO_RUNS
from celltrack_nb.detection import Auto
from celltrack_nb.detection.base import Detector, Found
from celltrack_nb.detection.choice import Candidate, candidates

from ..parts.base import ORANGE, Text, button, column, hint, reveal, row
from ..parts.status import Status

_SIDE = 160  # pixels of a picture
_CELLS_ACROSS = 7  # enough to judge by, and few enough to see each outline


class Picture(NamedTuple):
    candidate: Candidate
    cells: int
    png: bytes


class Trials:
    """What each candidate finds in a movie's middle frame. Work that was stopped is not done again."""

    def __init__(self, movie: Movie) -> None:
        self.movie, self.frame = movie, len(movie) // 2
        self._found: list[Found] = []

    @cached_property
    def _candidates(self) -> list[Candidate]:
        return candidates(self.movie)

    @cached_property
    def pictures(self) -> list[Picture]:
        for candidate in self._candidates[len(self._found) :]:
            self._found.append(candidate.detector.plan(self.movie).find(self.frame))
        if not self._found:
            return []
        shape, part = self.movie.frame_shape, self._part()
        pixels = self.movie[self.frame][part]
        return [
            Picture(candidate, len(table), _outlined(pixels, (runs or NO_RUNS).decode(shape)[part]))
            for candidate, (table, runs) in zip(self._candidates, self._found, strict=True)
        ]

    def _part(self) -> tuple[Any, ...]:
        """One square for all pictures, around the most central cell of the first candidate that has any."""
        shape, axes = np.array(self.movie.frame_shape), list("zyx"[-self.movie.ndim :])
        places = next((table[axes].to_numpy() for table, _ in self._found if len(table)), shape[None] / 2)
        centre = places[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()].astype(int)
        width = np.median([dict(each.detector)["diameter"] for each in self._candidates])
        side = int(min(max(_CELLS_ACROSS * width / self.movie.calibration.spacing[-1], 48), *shape[-2:]))
        corner = np.clip(centre[-2:] - side // 2, 0, shape[-2:] - side)
        return *centre[:-2], *(slice(start, start + side) for start in corner)


def _outlined(pixels: np.ndarray, labels: np.ndarray) -> bytes:
    from skimage.segmentation import find_boundaries

    values = np.nan_to_num(pixels.astype(np.float32), posinf=0, neginf=0)
    black, white = np.percentile(values, [0.5, 99.5])
    grey = Image.fromarray((255 * np.clip((values - black) / (white - black or 1), 0, 1)).astype(np.uint8))
    picture = grey.resize((_SIDE, _SIDE), Image.Resampling.BILINEAR).convert("RGB")
    nearest = np.arange(_SIDE) * len(labels) // _SIDE
    picture.paste(ORANGE, mask=Image.fromarray(find_boundaries(labels[np.ix_(nearest, nearest)])))
    picture.save(data := io.BytesIO(), "PNG")
    return data.getvalue()


class Suggestions(w.HBox):
    """A click on a picture chooses its detector. While `pointing` is on, a click in the viewer does."""

    def __init__(self, status: Status, choose: Callable[[Detector], Any]) -> None:
        self._status, self._choose = status, choose
        self._trials: Trials | None = None
        self._cards: dict[w.Widget, Detector] = {}
        self._chosen: Detector | None = None
        self.pointing = w.ToggleButton(description="Point at a cell", tooltip="Then click one in the movie")
        self._pictures, self._about = row(style="ct-grow ct-suggestions"), hint()
        intro = column(Text("Suggestions", "ct-heading"), self._about, self.pointing, style="ct-intro")
        super().__init__([intro, self._pictures], _dom_classes=["ct-row", "ct-card", "ct-strip"])

    def show(self, movie: Movie | None, chosen: Detector) -> None:
        """For this movie, as the detector gets it; without one, there is nothing to choose."""
        reveal(self, movie is not None)
        self._chosen = chosen
        if movie is not None and not (self._trials and self._trials.movie is movie):
            self._trials, self._cards, self._pictures.children = Trials(movie), {}, ()
        if movie is not None and (trials := self._trials) and not self._cards:
            self._about.say("Trying other detectors and sizes…")
            self._status.run(
                "Trying other detectors",
                lambda: trials.pictures,
                self._arrive,
                preview="suggest",
                yields=True,
            )
        self._mark()

    def _arrive(self, pictures: list[Picture]) -> None:
        for candidate, count, png in pictures:
            pick = button(candidate.label, self._status.guard(partial(self._choose, candidate.detector)))
            image = w.Image(value=png, format="png")
            self._cards[
                column(image, pick, hint(f"{count:,} cell{'s' * (count != 1)}"), style="ct-suggestion")
            ] = candidate.detector
        self._pictures.children = list(self._cards)
        self._about.say("Click the picture whose outlines fit best." if pictures else "No cells stand out.")
        self._mark()

    def _mark(self) -> None:
        chosen = next(iter(self._cards.values()), None) if self._chosen == Auto() else self._chosen
        for card, detector in self._cards.items():
            (card.add_class if detector == chosen else card.remove_class)("ct-on")
