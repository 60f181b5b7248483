"""The trees of a few families, in which each detection can be clicked."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import traitlets

from celltrack_nb import Lineage
from celltrack_nb._core.tree_layout import heights_of

from ..parts.base import Scripted, static
from .scene import PALETTE


class FamilyTree(Scripted):
    """Calls `clicked` with a detection's id. Unlike a Bokeh figure, it is redrawn at once after an edit."""

    _esm = static("dom.js", "tree.js")

    _tracks = traitlets.List(traitlets.Dict()).tag(sync=True)
    _marked = traitlets.Dict().tag(sync=True)
    frame = traitlets.CInt(0).tag(sync=True)

    def __init__(self, clicked: Callable[[int], Any]) -> None:
        super().__init__(_dom_classes=["ct-tree-holder"])
        self._clicked = clicked
        self._drawn: tuple[Lineage | None, set[int]] = None, set()

    def show(self, lineage: Lineage, cells: Sequence[int]) -> None:
        """The families of these cells. A rejected detection has none."""
        table = lineage.table
        families = set(table["lineage"][table["id"].isin(cells)])
        if self._drawn[0] is lineage and self._drawn[1] == families:
            return
        self._drawn, tracks = (lineage, families), lineage.tracks
        shown = tracks["lineage"].isin(families).to_numpy()
        heights, rows = heights_of(tracks, shown), table[table["lineage"].isin(families)].groupby("track")
        columns = {name: rows[name].agg(list).tolist() for name in ("id", "frame", "confidence")}
        place, drawn = np.cumsum(shown) - 1, []
        for number, track in enumerate(tracks[shown].fillna({"parent_track": 0}).to_dict("records")):
            texts = [text for name in ("name", "tags") if isinstance(text := track.get(name), str)]
            drawn.append(
                {
                    "ids": columns["id"][number],
                    "frames": columns["frame"][number],
                    "doubts": (1 - np.nan_to_num(columns["confidence"][number], nan=1)).round(2).tolist(),
                    "height": heights[track["track"] - 1],
                    "mother": int(place[track["parent_track"] - 1]) if track["parent_track"] else None,
                    "color": PALETTE[(track["lineage"] - 1) % len(PALETTE)],
                    "label": " · ".join(texts),
                    "dies": bool(track.get("dies")),
                    "bud": bool(track.get("is_bud")),
                }
            )
        self._tracks = drawn

    def mark(self, selected: int | None, picked: Sequence[int]) -> None:
        self._marked = {"selected": selected, "picked": list(picked)}

    def _on_click(self, message: dict[str, Any], _: Any) -> None:
        self._clicked(int(message["id"]))
