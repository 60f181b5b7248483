"""An experiment's movies, as rows to assign or as cards to check."""

from collections.abc import Callable
from typing import Any

import traitlets

from .base import Scripted, static


class Movies(Scripted):
    """Calls `acted(action, names, text)` for whatever is done to some of them."""

    _esm = static("dom.js", "movies.js")
    _css = static("movies.css")

    _movies = traitlets.List(traitlets.Dict()).tag(sync=True)
    _as_cards = traitlets.Bool().tag(sync=True)
    _empty = traitlets.Unicode().tag(sync=True)

    def __init__(self, acted: Callable[[str, list[str], str], Any], *, cards: bool, empty: str) -> None:
        super().__init__(_as_cards=cards, _empty=empty, _dom_classes=["ct-table-holder"])
        self._acted = acted

    def show(self, movies: list[dict[str, Any]]) -> None:
        self._movies = movies

    def _on_act(self, message: dict[str, Any], _: Any) -> None:
        self._acted(message["action"], message["movies"], message["text"])
