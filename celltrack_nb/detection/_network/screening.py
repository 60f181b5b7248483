"""Objects that the network takes for cells, but that their company in the frame speaks against."""

import numpy as np

from ..._image.grids import as_float, weighted_quantile

_FAINT = 0.5  # of the typical cell's contrast; a bud is small, but not faint
_SLIGHT = 0.12  # of the typical cell's size × contrast; a flat cell is faint, but not small
_CONFLUENT = 0.8  # the share of the border that the cells of a sheet cover at least
_CUT_SIZE = 0.8  # of the typical cell's; a larger piece at the border is most of a cell
_CUT_FACE = 0.7  # of a cell's greatest section; a face that large on the border leaves the centre outside


def is_debris(labels: np.ndarray, frame: np.ndarray, certainty: np.ndarray) -> np.ndarray:
    """For label i + 1, whether it is both small and faint beside the typical cell, as dust is."""
    inside = labels > 0
    row = labels[inside] - 1
    size = np.bincount(row).astype(float)
    contrast = np.sqrt(np.bincount(row, np.square(as_float(frame)[inside], dtype=float)) / size)
    weights = size * certainty**2 * contrast
    size, contrast = (each / max(weighted_quantile(each, weights), 1e-300) for each in (size, contrast))
    return (contrast < _FAINT) & (size * contrast < _SLIGHT)


def is_cut_from_sheet(labels: np.ndarray) -> np.ndarray:
    """For label i + 1, whether it is about half a cell or less, at the border of a confluent field.

    A sheet has such pieces all along the border. They come and go, and are easily confused.
    """
    size = np.bincount(labels.ravel())[1:]
    cut, reach = np.zeros(len(size), bool), int(np.sqrt(size.max())) + 1
    bands = [np.moveaxis(labels, axis, 0)[::step][:reach] for axis in (-2, -1) for step in (1, -1)]
    if np.mean([np.mean(band[0] > 0) for band in bands]) > _CONFLUENT:
        for band in bands:
            sections = np.array([np.bincount(line.ravel(), minlength=len(size) + 1)[1:] for line in band])
            cut |= sections[0] > _CUT_FACE * sections.max(axis=0)
    return cut & (size < _CUT_SIZE * weighted_quantile(size, size))
