"""Deaths, buds, tags and names as they stand after a review's corrections."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.detections import NAME, TAG_SEPARATOR, TAGS
from .._core.errors import InputError
from .._core.lineage import Lineage, track_tags, with_valid_marks
from ._draft import Draft

_LONGEST = 100  # characters; a tag is a word or two, and must fit in a table and a tree


def checked_text(text: object, what: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"A {what} is text, not {text!r}.")
    text = " ".join(text.split())
    if len(text) > _LONGEST or not text.isprintable():
        raise InputError(f"A {what} has at most {_LONGEST} characters, all of them printable.")
    if what == "tag" and (not text or TAG_SEPARATOR.strip() in text):
        raise InputError(f"A tag needs some text, without “{TAG_SEPARATOR.strip()}”; give one tag at a time.")
    return text


def marked(lineage: Lineage, draft: Draft) -> Lineage:
    """The draft's lineage with the marks that still hold, and the user's own."""
    deaths = dict.fromkeys(map(draft.heir, lineage.deaths), True)
    deaths |= {c.ids[0]: c.kind == "death" for c in draft.corrections if c.kind in ("death", "no death")}
    lineage = replace(
        lineage,
        deaths=tuple(cell for cell, dies in deaths.items() if dies),
        buds=_born_as_before(lineage.buds, draft),
        lone_daughters=_born_as_before(lineage.lone_daughters, draft),
    )
    return _described(with_valid_marks(lineage), draft)


def _born_as_before(ids: tuple[int, ...], draft: Draft) -> tuple[int, ...]:
    """Those that have the same mother as they had, unless the user has said that she does not divide."""
    original = draft.original
    rows = original.detections.rows_of(np.array(ids, np.int64))
    rows = rows[(rows >= 0) & (original.previous[rows] >= 0)] if len(rows) else rows
    cells, mothers = (
        draft.rows([draft.heir(cell) for cell in draft.ids[each].tolist()])
        for each in (rows, original.previous[rows])
    )
    barren = draft.rows(
        [c.ids[0] for c in draft.corrections if c.kind in ("no division", "link") and not c.confirms]
    )
    return tuple(draft.ids[cells[(draft.previous[cells] == mothers) & ~np.isin(mothers, barren)]].tolist())


def _described(lineage: Lineage, draft: Draft) -> Lineage:
    """A tag or name is given to one detection, and holds for whatever track that is in now."""
    said = [correction for correction in draft.corrections if correction.kind in ("tag", "untag", "name")]
    if not said:
        return lineage
    cells, rows = lineage.detections, lineage.table
    track = pd.Series(0, cells.ids)
    track[rows["id"]] = rows["track"].to_numpy()
    tags, names = track_tags(rows), {}
    for correction in said:
        if not (own := int(track[correction.ids[0]])):
            continue
        if correction.kind == "name":
            names[own] = correction.text
        else:
            others = [tag for tag in tags.get(own, ()) if tag != correction.text]
            tags[own] = others + [correction.text] * (correction.kind == "tag")
    table, track = cells.table, track.reset_index(drop=True)
    joined = {own: TAG_SEPARATOR.join(sorted(texts)) for own, texts in tags.items()}
    for column, texts in ((NAME, names), (TAGS, joined)):
        if not texts:
            continue
        if column in table and table[column].dtype.kind not in "OUT":  # the user's own numbers
            table = table.rename(columns={column: f"input_{column}"})
        values = track.map(texts).where(track.isin(texts), table.get(column))
        table[column] = values.mask(values == "").astype("str").where(values.notna() & (values != ""))
        if column not in cells.features and table[column].isna().all():
            del table[column]
    return replace(lineage, detections=cells.with_table(table))
