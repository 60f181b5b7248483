"""A user's labels for the two classifiers, as records that a settings file can hold."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from .._core.errors import InputError
from .._core.movie import Movie
from ..filters.base import Placement


class Label(BaseModel):
    """Frames and pixels are those of the movie before any filter."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    frame: int = Field(ge=0)
    cell: bool
    checksum: str = ""
    """Of the labelled frame, so that no other movie is taken for it. Empty: any movie is."""

    def is_on(self, checksum: str) -> bool:
        return self.checksum in ("", checksum)

    def __repr__(self) -> str:
        return repr(self.model_dump(mode="json", exclude_defaults=True))

    def __hash__(self) -> int:
        return hash(repr(self))


class Stroke(Label):
    """A line of the brush through `points`. It is `radius` x pixels wide to each side and one slice deep."""

    points: tuple[tuple[float, ...], ...]
    radius: float = Field(2.0, ge=0, le=1000)

    @field_validator("points")
    @classmethod
    def _positions(cls, points: Any) -> Any:
        if {len(point) for point in points} not in ({2}, {3}):
            raise ValueError("give a list of points that are all (y, x) or all (z, y, x)")
        return points

    def pixels(self, origin: np.ndarray, shape: tuple[int, ...], aspect: float) -> np.ndarray:
        """The flat indices that it covers in a frame whose first pixel lies at `origin`."""
        points = np.array(self.points)[:, -len(shape) :] - origin
        points = points.clip(-self.radius - 2, np.add(shape, self.radius + 1))
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        stops = np.linspace(0, along[-1], int(along[-1] / max(self.radius / 3, 0.7)) + 2)
        centres = np.rint([np.interp(stops, along, axis) for axis in points.T]).astype(int).T
        reach = np.array([0, self.radius / aspect, self.radius][-len(shape) :]).astype(int)
        tip = np.indices(2 * reach + 1).reshape(len(shape), -1).T - reach
        tip = tip[np.hypot(tip[:, -2] * aspect, tip[:, -1]) <= self.radius]
        covered = (centres[:, None] + tip).reshape(-1, len(shape))
        covered = covered[((covered >= 0) & (covered < shape)).all(axis=1)]
        return np.unique(np.ravel_multi_index(tuple(covered.T), shape))


class Example(Label):
    """An object at `position`. Its `features` let it teach on other movies too."""

    position: tuple[float, ...] = Field(min_length=2, max_length=3)
    features: dict[str, float] = {}

    __hash__ = Label.__hash__


def new_stroke(**values: Any) -> Stroke:
    try:
        return Stroke(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ").lower()
        raise InputError(f"The stroke's {problem['loc'][0]}: {message}.") from None


def checksum(movie: Movie | None, frame: int) -> str:
    """What tells this frame of the unfiltered movie from others, whichever channel is chosen."""
    original = None if movie is None else Placement.of(movie).original
    if original is None or frame >= len(original):
        return "none"
    return f"{zlib.crc32(np.ascontiguousarray(original.frame(frame, 0), np.float32).data):08x}"


def has_both_classes(labels: Sequence[Label]) -> bool:
    return len({label.cell for label in labels}) == 2


def check_classes(is_cell: Sequence[bool] | np.ndarray, owner: str, other: str, remedy: str) -> None:
    """Refuse labels that lack a class. `other` names what is no cell; `remedy` has a {} for what lacks."""
    lacking = [name for value, name in ((True, "'cell'"), (False, f"'{other}'")) if value not in is_cell]
    if lacking:
        raise InputError(
            f"The {owner} has no {' or '.join(lacking)} labels; {remedy.format(' and '.join(lacking))}."
        )
