"""What the dashboards share: the bar on top, and their addresses."""

import os
from urllib.parse import parse_qs, quote

import ipywidgets as w

from ..parts.base import Text
from ..parts.status import in_voila

_PAGES = ("track", "experiment", "compare", "playground")


class TopBar(w.HBox):
    """The name, the page's own controls, and links to the other pages where Voilà serves them."""

    def __init__(self, page: str, *middle: w.Widget) -> None:
        self._others = [name for name in _PAGES if name != page and in_voila()]
        self._links = w.HTML(_dom_classes=["ct-links"])
        super().__init__(
            [Text("celltrack", "ct-brand"), *middle, self._links], _dom_classes=["ct-row", "ct-top"]
        )
        self.hand_on("")

    def hand_on(self, source: str) -> None:
        """Let the link to Compare open this input there. A demo has a better one, with a reference."""
        is_own = source and not source.startswith("demo:")
        queries = {"compare": f"?open={quote(source, errors='surrogateescape')}"} if is_own else {}
        self._links.value = "".join(
            f'<a href="{name}.ipynb{queries.get(name, "")}" target="_blank">{name.title()}</a>'
            for name in self._others
        )


def asked_for(name: str) -> str:
    """A value from the query in a Voilà page's address; empty if there is none."""
    query = os.environ.get("QUERY_STRING", "") if in_voila() else ""
    return parse_qs(query, errors="surrogateescape").get(name, [""])[0]
