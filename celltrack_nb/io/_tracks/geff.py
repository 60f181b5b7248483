"""GEFF, the graph exchange file format, through the geff package."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import geff
import numpy as np
import pandas as pd
import zarr
from geff.core_io import write_arrays
from geff_spec import Axis, DisplayHint, PropMetadata

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.detections import whole_numbers
from ..._core.errors import InputError
from ..._core.lineage import Lineage
from ..._core.units import MICROMETRES, long_name, symbol, time_scaled
from .._movies.zarr import check_array
from .._tables import column_names, times
from .._tables.records import Records, edges_between, is_flat, with_our_features
from .export import Graph, identifiers, left_out, properties_of

_OURS = "celltrack_nb"
_TIME = "time_stamp"  # an axis has one scale, so uneven times are a property of each node


def read(path: Path) -> Records:
    name, notes = path.name, list[str]()
    with catch_warnings(action="ignore"):  # about units that OME-Zarr does not list
        ids, pairs, table, about = _load(path, notes)
    clock, space = _axes(about, table, name)
    ours = _OURS in about.extra
    frames, timing = _frames(table, clock, name, notes)
    extra = about.extra[_OURS] if isinstance(about.extra.get(_OURS), dict) else {}
    if "z" in space and not ours and is_flat(table[space["z"].name]):
        table = table.drop(columns=space.pop("z").name)
    place = {letter: table[axis.name] for letter, axis in space.items()}
    features = table.drop(columns=[clock.name, *(axis.name for axis in space.values())])
    if ours:
        features = features.drop(
            columns=[*about.track_node_props.values(), *[_TIME] * bool(extra.get("stamps"))]
        )
        features = features.rename(columns=lambda key: about.node_props_metadata[key].name or key)
    else:
        features = features.drop(columns=column_names.candidates(features).get("frame", [])[:1])
        features = with_our_features(features)
    taken = {"id", "frame", "previous_id", *"zyx"}
    features = features.rename(columns=lambda key: f"input_{key}" if key in taken else key)
    spacing, length_unit = _spacing([space[letter] for letter in "zyx" if letter in space])
    return Records(
        name,
        features.assign(id=ids, frame=frames, **place),
        replace(timing, spacing=spacing, length_unit=length_unit, stamps=extra.get("stamps", timing.stamps)),
        notes,
        lambda: edges_between(ids, pairs, name, notes),
        lone_daughters=tuple(extra.get("lone_daughters", ())),
    )


def _load(path: Path, notes: list[str]) -> tuple[np.ndarray, np.ndarray, pd.DataFrame, Any]:
    """The nodes' ids, the edges, the properties that are one value for each node, and the metadata."""
    arrays = [node for _, node in zarr.open_group(path, mode="r").members(4) if isinstance(node, zarr.Array)]
    for array in arrays:
        check_array(array, path.name)
    graph_arrays = [array for array in arrays if array.path.startswith(("nodes/", "edges/"))]
    unpacked = sum(math.prod(array.shape) * array.dtype.itemsize for array in graph_arrays)
    limits.check(unpacked, limits.TEXT_BYTES, "bytes when unpacked", path.name)
    reader = geff.GeffReader(path)
    limits.check(reader.nodes.shape[0], limits.ROWS, "nodes", path.name)
    about, dimensions = reader.metadata, {array.path: array.ndim for array in arrays}
    single = [
        key
        for key, described in about.node_props_metadata.items()
        if not described.varlength and dimensions[f"nodes/props/{key}/values"] == 1
    ]
    if lists := sorted(about.node_props_metadata.keys() - single):
        notes.append(f"Properties with several values for each cell were not read: {', '.join(lists)}.")
    if about.related_objects:
        notes.append("The images or masks that the file refers to were not read.")
    reader.read_node_props(single)
    graph = reader.build()
    columns = {}
    for key in single:
        values, missing = graph["node_props"][key]["values"], graph["node_props"][key]["missing"]
        column = pd.Series(values.tolist(), dtype="str") if values.dtype.kind in "UTO" else pd.Series(values)
        columns[key] = column if missing is None else column.mask(missing)
    return graph["node_ids"], graph["edge_ids"], pd.DataFrame(columns), about


def _axes(about: Any, table: pd.DataFrame, name: str) -> tuple[Axis, dict[str, Axis]]:
    """The axis of time, and those of z?, y and x."""
    axes = [axis for axis in about.axes or () if axis.name in table]
    roles = {
        role: names[0]
        for role, names in column_names.candidates([axis.name for axis in axes] or table).items()
    }
    named = {key: Axis(name=key) for key in roles.values()} | {axis.name: axis for axis in axes}
    clocks = [axis for axis in axes if axis.type == "time"]
    clocks += [named[roles[role]] for role in ("frame", "time") if role in roles]
    spatial = [axis for axis in axes if axis.type == "space"]
    spatial = spatial or [named[roles[letter]] for letter in "zyx" if letter in roles]
    if not clocks or len(spatial) not in (2, 3):
        raise InputError(f"{name} must have one axis of time and two or three of space, to hold tracks.")
    letters = "zyx"[-len(spatial) :]
    by_name = {"".join(re.findall("^[xyz]|[xyz]$", axis.name.lower())[-1:]): axis for axis in spatial}
    return clocks[0], by_name if by_name.keys() == set(letters) else dict(zip(letters, spatial, strict=True))


def _frames(table: pd.DataFrame, clock: Axis, name: str, notes: list[str]) -> tuple[np.ndarray, Calibration]:
    unit, scale = symbol(clock.unit), clock.scale or 1.0
    counter = column_names.candidates(table).get("frame", [])
    if unit == "frame" or (table[clock.name].dtype.kind in "iu" and (clock.scale or not unit)):
        frames, found = whole_numbers(table, clock.name), Calibration(time_unit=unit or "frame")
    else:
        roles = {"time": clock.name} | ({"frame": counter[0]} if counter else {})
        frames, found, _ = times.frames_in(table, roles, {"time": unit, "frame": ""}, name, notes)
    return frames, time_scaled(found, scale, symbol(clock.scaled_unit) or found.time_unit)


def _spacing(axes: list[Axis]) -> tuple[tuple[float, ...], str]:
    units = [symbol(axis.scaled_unit or axis.unit) or "px" for axis in axes]
    metric = set(units) <= MICROMETRES.keys()
    ratios = [MICROMETRES[unit] / MICROMETRES[units[-1]] if metric else 1 for unit in units]
    return tuple((axis.scale or 1) * ratio for axis, ratio in zip(axes, ratios, strict=True)), units[-1]


def write(lineage: Lineage, folder: Path) -> list[str]:
    cells, graph = lineage.detections, Graph.of(lineage, merges=True)
    table, calibration = graph.table, cells.calibration
    columns = {"t": table["frame"], **{axis: table[axis] for axis in cells.axes}}
    columns |= {
        "track": pd.Series(graph.stretches()[0]),
        "lineage": pd.Series(graph.families() + 1, dtype=np.int64),
    }
    columns |= {_TIME: pd.Series(calibration.times(table["frame"]))} if calibration.stamps else {}
    features = properties_of(lineage)
    keys = identifiers(features, columns)
    columns |= {key: table[feature] for feature, key in keys.items()}
    properties = {key: _property(column) for key, column in columns.items()}
    with catch_warnings(action="ignore"):
        axes = [_axis("t", "time", "frame", calibration.interval, calibration.time_unit)]
        for letter, step in zip(cells.axes, calibration.spacing, strict=True):
            axes.append(_axis(letter, "space", cells.position_unit, step, calibration.length_unit))
        about = geff.GeffMetadata(
            directed=True,
            axes=axes,
            node_props_metadata={
                key: PropMetadata(identifier=key, dtype=properties[key]["values"].dtype, name=feature)
                for feature, key in keys.items()
            },
            edge_props_metadata={},
            track_node_props={"tracklet": "track", "lineage": "lineage"},
            display_hints=DisplayHint(
                display_horizontal="x",
                display_vertical="y",
                display_depth="z" if "z" in table else None,
                display_time="t",
            ),
            extra={_OURS: {"stamps": calibration.stamps, "lone_daughters": lineage.lone_daughters}},
        )
        ids = table["id"].to_numpy()
        ids = ids if (ids < 0).any() else ids.astype(np.uint64)
        write_arrays(folder, ids, properties, ids[graph.links], {}, about, overwrite=True)
    return left_out(lineage, "this GEFF file", "rejected outlines")


def _axis(name: str, kind: Any, unit: str, step: float, scaled_unit: str) -> Axis:
    if (step, scaled_unit) == (1, unit):
        return Axis(name=name, type=kind, unit=long_name(unit))
    return Axis(name=name, type=kind, unit=long_name(unit), scale=step, scaled_unit=long_name(scaled_unit))


def _property(column: pd.Series) -> Any:
    missing = column.isna().to_numpy()
    if column.dtype.kind in "biuf":
        values = column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype), na_value=0)
    else:
        values = np.array(column.astype("str").fillna("").tolist(), str)
    return {"values": values, "missing": missing if missing.any() else None}
