"""The reasoners and the terms of Compare and Playground, in plain words."""

from collections.abc import Iterable

import ipywidgets as w

from celltrack_nb.reasoners.base import Reasoner

from ..parts.base import Text, column, heading, on_choice, reveal
from ..parts.form import purpose

REASONERS = {
    "auto": "Learns from your movie how its cells move, divide and get missed, then finds the tracks that "
    "fit all frames best. The one to use unless you have a reason.",
    "annealing": "Starts from short links and tries divisions at random, keeping fewer and fewer changes "
    "for the worse. It believes that every object is a cell.",
    "chain-graph": "Decides all frames at once, and drops an object as debris unless a track bears it out.",
    "joint": "Finds the best moves and divisions from each frame to the next. It needs every cell to be "
    "found, and no debris.",
    "mrf": "Follows the cells of the first frame through the pictures, each guided by its neighbours. For "
    "tissue that moves as a whole; it knows no divisions.",
    "nearest": "Joins each cell to the closest one in the next frame. Fast and simple, but it knows no "
    "divisions and goes wrong in a crowd.",
    "nenia": "Joins close cells frame by frame, then takes the cells left over as daughters or as missed "
    "ones. A quick first look.",
    "sbalzarini": "Swaps partners between two frames until the links are as short as it can make them. For "
    "particles; it knows no divisions.",
    "tracklet": "First joins the obvious links into pieces of track, then decides how all the pieces fit "
    "together.",
}
TERMS = {
    "Reasoner": "A method that decides which cell in one frame is which in the next.",
    "Detection": "One object found in one frame. A false one is debris or noise; a missed cell has none.",
    "Link": "The step from a cell to itself in a later frame, or to one of its daughters.",
    "Track": "One cell from its birth or arrival to its division or disappearance.",
    "Reference": "Tracks that are taken to be right, to score the others against.",
    "F1": "From 0 to 1, and 1 if nothing is wrong. It falls with each wrong and each missing cell, link or "
    "division.",
    "TRA": "The Cell Tracking Challenge's score: 1, less the share of the work of tracking by hand that is "
    "left to mend the result.",
    "LOFM": "Like TRA, but for the links alone, so that a detector's mistakes are not held against the "
    "reasoner.",
    "Links shared": "Without a reference: how far two reasoners agree, from 0 to 1. Both may be wrong.",
    "Gate": "The longest step that a cell is allowed from one frame to the next.",
    "Mean step": "How far a cell moves from one frame to the next, on average.",
    "The curves": "Pairs of cells within each distance: between two frames (blue), and within one (orange), "
    "which are mere neighbours. What is left (green) is the share of steps that are no longer.",
}


def in_plain_words(reasoner: type[Reasoner]) -> str:
    """A reasoner from another package speaks for itself."""
    return REASONERS.get(reasoner.name) or purpose(reasoner)


class Glossary:
    """A `card` with these terms and every reasoner, and the `toggle` that shows it."""

    def __init__(self, terms: Iterable[str]) -> None:
        words, methods = Text(style="ct-terms"), Text(style="ct-terms")
        words.tabulate({term: TERMS[term] for term in terms})
        methods.tabulate({name: in_plain_words(member) for name, member in Reasoner.available().items()})
        parts = column(heading("Terms"), words, heading("Reasoners"), methods, style="ct-grow ct-scroll")
        self.card = column(parts, style="ct-card ct-glossary ct-hidden")
        self.toggle = w.ToggleButton(description="What do these words mean?")
        on_choice(self.toggle, lambda: reveal(self.card, self.toggle.value))
