"""What a browser would do to a widget, without the browser."""

import html
import re

import ipywidgets as w

from celltrack_widgets.parts.base import Text
from celltrack_widgets.parts.status import Status
from celltrack_widgets.parts.transfers import Downloads


def parts(widget, kind):
    """The widgets of this kind that are in view."""
    if "ct-hidden" in widget._dom_classes or widget.layout.display == "none":
        return []
    inner = [part for child in getattr(widget, "children", ()) for part in parts(child, kind)]
    return [widget] * isinstance(widget, kind) + inner


def status(page):
    """What the status line says once all work has ended."""
    (line,) = parts(page, Status)
    line.wait()
    assert "details" not in line.state, line.state["details"]
    return line.state.get("text", "")


def control(page, label):
    status(page)
    return next(part for part in parts(page, w.Widget) if getattr(part, "description", "") == label)


def press(page, label):
    button = control(page, label)
    assert not button.disabled
    button.click()
    return status(page)


def enter(page, label, value):
    control(page, label).value = value
    return status(page)


def go(page, step):
    status(page)
    page._steps.value = step
    return status(page)


def panel(page):
    return page._panels[page._step]


def words(page):
    status(page)
    return html.unescape(re.sub(r"(<[^>]*>)+", " ", " ".join(text.value for text in parts(page, Text))))


def say(widget, type, buffers=(), **message):
    """Send a widget a message as its script would, and return the list to which its replies go."""
    replies = []
    widget.send = lambda content, buffers=None: replies.append((content, buffers))
    widget._handle_custom_msg({"type": type, "asker": "test", **message}, list(map(memoryview, buffers)))
    return replies


def pick(page, table, label):
    status(page)
    say(table, "pick", row=table.rows.index.get_loc(label))
    return status(page)


def click(page, viewer, cell):
    """Click a detection in its own frame."""
    status(page)
    scene = viewer._scene
    row = scene.cells.rows_of([cell])[0]
    viewer.frame = scene.cells.frames[row]
    say(viewer, "click", point=scene.place(scene.coordinates[row], scene.panes("slice")[0]).tolist(), id=cell)
    return status(page)


def download(page, label):
    """The name and bytes of a download."""
    status(page)
    (downloads,) = parts(page, Downloads)
    replies = say(downloads, "download", offer=[offer.label for offer in downloads.offers].index(label))
    assert status(page).startswith("Downloaded")
    return replies[-1][0]["name"], b"".join(buffers[0] for _, buffers in replies if buffers)
