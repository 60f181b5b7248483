"""Which rows of a table belong to which movie, since cells of different ones must never be linked."""

import re

import pandas as pd

from ..._core.errors import InputError
from ..._core.files import natural_key
from .._movies.naming import guessed
from .._movies.stack import check_position

_PLACES = (
    "well fov field position pos xy site scene tile movie video series plate condition treatment "
    "experiment exp sample dataset replicate repeat embryo acquisition recording chamber"
)
_SOURCES = "file filename path pathname folder directory url image img stack"
_FILLERS = "metadata id name number num no nr n index idx label stage of view source row column col location"
_PLATE_SIDE = 48  # the columns of a plate of 1,536 wells
_FILE = r"^(.+?\.[A-Za-z][A-Za-z0-9]{1,3})(?::|$)"  # Fiji's Label is as in cells.tif:0001-0032:7


def names_of(table: pd.DataFrame, roles: dict[str, str], name: str) -> pd.Series:
    """Each row's movie, in words. Empty unless the table holds several."""
    if "previous_id" in roles and not ("id" in roles and table[roles["id"]].duplicated().any()):
        return pd.Series(dtype="string")  # one lineage, whose cells may be of several conditions
    clock = table[next(roles[role] for role in ("frame", "time", "page") if role in roles)]
    found = {
        header: _movie_in(table, header, clock, name) for header in table if header not in roles.values()
    }
    parts = [
        f"{header} " + column.astype("string").fillna("(empty)")
        for header, column in found.items()
        if column is not None and 1 < column.nunique() <= len(table) / 2
    ]
    if not parts and "image" in roles:  # CellProfiler counts images on through all its series
        first = clock.groupby(table[roles["image"]]).first()
        runs = table[roles["image"]].map(first.groupby(first).cumcount() + 1)
        parts = ["series " + runs.astype("string")] * (runs.nunique() > 1)
    if not parts:
        return pd.Series(dtype="string")
    return parts[0].str.cat(parts[1:], sep=", ") if parts[1:] else parts[0]


def listed(movies: pd.Series) -> list[str]:
    return sorted(movies.unique(), key=natural_key)


def one_movie(
    table: pd.DataFrame, movies: pd.Series, position: int | None, name: str, notes: list[str]
) -> pd.DataFrame:
    names = listed(movies)
    if names and position is None:
        raise InputError(
            f"{name} seems to hold {len(names)} movies, such as '{names[0]}' and '{names[1]}'; "
            f"choose a position from 0 to {len(names) - 1}, track all positions, or rename the column."
        )
    check_position(position := position or 0, len(names) or 1, name)
    if not names:
        return table
    notes.append(f"Of {len(names)} movies in the table, only '{names[position]}' was read.")
    return table[movies == names[position]].reset_index(drop=True)


def _movie_in(table: pd.DataFrame, header: str, clock: pd.Series, name: str) -> pd.Series | None:
    """What this column says of each row's movie, if its header is of that kind."""
    column = table[header]
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower())
    words = [re.sub("(?<=...)(?<!stack)(id|name|number)$", "", word) for word in words]
    # CellProfiler adds the image's name, as in FileName_DNA.
    kinds = {"file"} if re.match("(Image_)?(FileName|PathName|URL)_", header) else set(words)
    kinds -= set(_FILLERS.split())
    if column.dtype.kind == "f" and (column.dropna() % 1).any():
        return None
    if words == ["label"] and column.dtype.kind not in "iufb":
        return _by_file(column.astype("string").str.extract(_FILE)[0], clock, header, name)
    if kinds and kinds <= {*_PLACES.split(), *_SOURCES.split()}:
        return column if kinds & set(_PLACES.split()) else _by_file(column, clock, header, name)
    on_plate = {"row", "column"} <= {other.lower().removeprefix("metadata_") for other in table}
    is_side = on_plate and words[-1:] in (["row"], ["column"]) and column.nunique() <= _PLATE_SIDE
    is_group = words == ["group", "number"] or words == ["stage", "label"]
    return column if is_side or is_group else None


def _by_file(files: pd.Series, clock: pd.Series, header: str, name: str) -> pd.Series | None:
    """A file is a movie, unless each is one frame: then its name may still tell the well."""
    if files.nunique() < 2 or clock.groupby(files).nunique().max() > 1:
        return files
    if files.dtype.kind in "iuf":
        return None
    try:
        naming = guessed([str(file).replace("\\", "/") for file in files.dropna().unique()], name)
    except InputError:
        if files.groupby(clock).nunique().max() == 1:
            return None
        raise InputError(
            f"{name}: column '{header}' names several images for one frame, so it seems to hold several "
            "movies; add a column 'movie' and remove that one."
        ) from None
    places = dict(zip(naming.files, map(" ".join, naming.keys("P")), strict=True))
    return files.astype("string").str.replace("\\", "/").map(places)
