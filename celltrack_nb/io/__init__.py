"""Movies, tables and other tools' tracks, in and out.

The names outside `__all__` are for the layers above, and are not public.
"""

from ._movies.instruments import MASK_ENDINGS as MASK_ENDINGS
from ._movies.listing import is_instruments as is_instruments
from ._movies.listing import is_zarr as is_zarr
from ._movies.opening import MODULES as MODULES
from ._movies.opening import files_of as files_of
from ._movies.opening import masks_in as masks_in
from ._movies.opening import matching as matching
from ._movies.opening import place_in_set as place_in_set
from ._movies.opening import read_movie
from ._movies.opening import whole_movies as whole_movies
from ._movies.tiff import write_labels as write_labels
from ._tables.csv import csv_text as csv_text
from ._tables.csv import write_csv as write_csv
from ._tables.excel import has_positions as has_positions
from ._tables.layout import LayoutRow as LayoutRow
from ._tables.layout import read_layout as read_layout
from ._tables.workbook import write_workbook as write_workbook
from ._tracks.export import known_image as known_image
from ._tracks.links import Tracks as Tracks
from ._tracks.links import read_links as read_links
from ._tracks.napari import from_napari, to_napari
from ._tracks.reading import SUFFIXES, count_positions, kind_of, read_table, read_tracks
from ._tracks.reading import position_names as position_names
from ._tracks.writing import TRACK_FORMATS, write_tracks

__all__ = [
    "SUFFIXES",
    "TRACK_FORMATS",
    "count_positions",
    "from_napari",
    "kind_of",
    "read_movie",
    "read_table",
    "read_tracks",
    "to_napari",
    "write_tracks",
]
