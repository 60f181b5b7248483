"""What a user has said about some cells, and what came of it."""

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["link", "cut", "divide", "false", "add", "start", "end", "frame"]

_WORDS: dict[str, tuple[int, str]] = {
    "link": (2, "{0} goes on to {1}"),
    "cut": (2, "{0} does not go on to {1}"),
    "divide": (3, "{0} divides into {rest}"),
    "false": (1, "{0} is a false detection"),
    "add": (1, "{0} was missed and is added"),
    "start": (1, "a track starts with {0}"),
    "end": (1, "a track ends with {0}"),
    "frame": (0, "frame {frame} has been looked at"),
}


@dataclass(frozen=True)
class Place:
    """A detection, described so that it can be found again after the ids have changed."""

    id: int
    frame: int
    position: tuple[float, ...]
    """(z?, y, x) as in the table."""
    within: float
    """How far, in pixels along x, a later detection may lie from here and still be this one."""
    size: float | None = field(default=None, compare=False)
    """Its area over that of the movie's median cell, where that is known."""

    def __str__(self) -> str:
        return f"cell {self.id} (frame {self.frame})"


@dataclass(frozen=True)
class Correction:
    """One statement that every later lineage must honour. `str()` gives it in plain words."""

    kind: Kind
    frame: int
    """The frame of its last cell."""
    places: tuple[Place, ...] = ()
    """The cells that it names, the earlier one or the mother first."""
    confirms: bool = False
    """Whether the user only agreed with what was there."""

    def __post_init__(self) -> None:
        needed, given = _WORDS[self.kind][0], len(self.places)
        if given < needed or (given > needed and self.kind != "divide"):
            raise ValueError(f"'{self.kind}' names {needed} cell(s), not {given}")

    @property
    def ids(self) -> tuple[int, ...]:
        return tuple(place.id for place in self.places)

    def __str__(self) -> str:
        rest = " and ".join(map(str, self.places[1:]))
        text = _WORDS[self.kind][1].format(*self.places, rest=rest, frame=self.frame)
        return f"Confirmed: {text}" if self.confirms else text[0].upper() + text[1:]


@dataclass(frozen=True, repr=False)
class Change:
    """What one action did to the lineage."""

    correction: Correction
    ids: tuple[int, ...]
    """Every detection that has another predecessor now, or was rejected, restored, added or removed."""
    action: str = ""
    """"Undone", "Redone" or "Withdrawn"; empty for a new correction."""

    @property
    def added(self) -> int | None:
        """The id of the cell that was added, if any."""
        return self.correction.ids[0] if self.correction.kind == "add" else None

    def __repr__(self) -> str:
        text = f"{self.action} – {self.correction}." if self.action else f"{self.correction}."
        others = len(set(self.ids) - set(self.correction.ids))
        return f"{text} {others} other cell{'s' * (others > 1)} changed with it." if others else text
