"""Colouring detections by family, confidence or any feature."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColorBar, FixedTicker, LinearColorMapper, PlainText
from bokeh.palettes import Plasma256, Viridis256
from bokeh.plotting import figure

from .._core.cell_tables import cell_table, feature_unit, feature_values, generations_of, stage_drift
from .._core.lineage import Lineage
from .style import PALETTE, labelled

_CHOICES = ("family", "track", "generation", "time", "speed", "confidence")
_NO_VALUE = "#BBBBBB"


@dataclass(frozen=True)
class Colouring:
    """One value for each kept detection, and the colours that stand for the values."""

    values: np.ndarray
    mapper: LinearColorMapper
    title: str = ""
    """That of the key; empty where colours only tell neighbours apart and need none."""
    classes: tuple[str, ...] = ()
    summary: str = "last"
    """How the values of several detections become one, as pandas names it."""

    @property
    def spec(self) -> dict[str, Any]:
        """A glyph's colour, from the column `value`."""
        return {"field": "value", "transform": self.mapper}

    @property
    def tooltip(self) -> list[tuple[str, str]]:
        return [(self.title, "@value")] if self.title and not self.classes else []

    def add_key(self, plot: figure) -> None:
        if not self.title:
            return
        key = ColorBar(color_mapper=self.mapper, title=PlainText(self.title), width=12)
        key.title_text_font_style = "normal"
        if self.classes:
            key.ticker = FixedTicker(ticks=list(range(len(self.classes))))
            key.major_label_overrides = {code: PlainText(name) for code, name in enumerate(self.classes)}
        plot.add_layout(key, "right")


def colouring(lineage: Lineage, color: str) -> Colouring:
    table, units = lineage.table, lineage.calibration
    if color in ("family", "track"):
        return by_identity(table["lineage" if color == "family" else "track"].to_numpy())
    if color == "confidence":
        mapper = LinearColorMapper(palette=Plasma256[200:20:-1], low=0, high=1, nan_color=_NO_VALUE)
        return Colouring(table["confidence"].to_numpy(float), mapper, "confidence", summary="min")
    if color == "generation":
        generation = generations_of(lineage.tracks)[table["track"].to_numpy() - 1]
        names = tuple(map(str, range(generation.max(initial=0) + 1)))
        shades = [Viridis256[index] for index in np.linspace(0, 230, len(names)).astype(int)]
        mapper = LinearColorMapper(palette=shades, low=-0.5, high=len(names) - 0.5)
        return Colouring(generation, mapper, "generation", names)
    if color == "time":
        return by_amount(units.times(table["frame"]), labelled("time", units.time_unit), 0)
    if color == "speed" and color not in table:
        return by_amount(_speeds(lineage), f"speed ({units.length_unit}/{units.time_unit})")
    values = feature_values(lineage, color, _CHOICES)
    if values.dtype.kind not in "iuf":
        return by_class(values, color)
    return by_amount(values.to_numpy(float, na_value=np.nan), labelled(color, feature_unit(lineage, color)))


def by_identity(numbers: np.ndarray) -> Colouring:
    mapper = LinearColorMapper(palette=PALETTE, low=-0.5, high=len(PALETTE) - 0.5)
    return Colouring((numbers - 1) % len(PALETTE), mapper)


def by_class(values: pd.Series, title: str) -> Colouring:
    classes = values.astype("category").cat
    codes, names = classes.codes.to_numpy(), tuple(map(str, classes.categories))
    if len(names) > 3 * len(PALETTE):
        return by_identity(codes.astype(int) + 1)
    count = max(len(names), 1)
    mapper = LinearColorMapper(palette=(PALETTE * 3)[:count], low=-0.5, high=count - 0.5, nan_color=_NO_VALUE)
    return Colouring(np.where(codes < 0, np.nan, codes), mapper, title, names)


def by_amount(values: np.ndarray, title: str, outliers: float = 1) -> Colouring:
    """A scale that leaves out the given percentage at either end, so that one outlier cannot flatten it."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [outliers, 100 - outliers]) if len(known) else (0, 1)
    high = high if high > low else low + 1
    mapper = LinearColorMapper(palette=Viridis256[:240], low=low, high=high, nan_color=_NO_VALUE)
    return Colouring(values, mapper, title, summary="mean")


def _speeds(lineage: Lineage) -> np.ndarray:
    cells = cell_table(lineage)
    cells[lineage.detections.axes] -= stage_drift(lineage)
    place = cells[["time", *lineage.detections.axes]].to_numpy()
    step = place - place[cells["before"]]
    return np.linalg.norm(step[:, 1:], axis=1) / np.where(cells["continues"], step[:, 0], np.nan)
