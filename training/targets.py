"""What the network should answer at each pixel of a label image."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import find_boundaries


def edge_distance(labels: np.ndarray) -> np.ndarray:
    """The distance from each pixel of a cell to that cell's edge. The frame's border is no edge."""
    edge = find_boundaries(labels, mode="inner") | (labels == 0)
    if not edge.any():
        return np.full(labels.shape, max(labels.shape) / 2)
    return (ndimage.distance_transform_edt(~edge) + 0.5) * (labels > 0)


def cell_widths(labels: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The diameter of the largest disc inside each label, indexed by label."""
    deepest = np.zeros(labels.max() + 1)
    np.maximum.at(deepest, labels.ravel(), distance.ravel())
    return 2 * deepest + 1


def targets(labels: np.ndarray, blobs: bool) -> np.ndarray:
    """The maps (foreground, depth, flow y, flow x, log width, blob), all 0 outside the cells.

    The flow leads to the cell's centre, as in Cellpose (Stringer et al. 2021). In place of their simulated
    diffusion it is the direction of ĉ + 0.8 ∇d, with ĉ the unit vector to the centre and d the edge distance.
    """
    inside, distance, flat = labels > 0, edge_distance(labels), labels.ravel()
    width = cell_widths(labels, distance)[labels]
    depth = distance / np.maximum(width - 1, 1) * 2
    grid, weights = np.indices(labels.shape), depth.ravel() ** 3
    total = np.bincount(flat, weights).clip(1e-9)
    towards = np.array([(np.bincount(flat, weights * axis.ravel()) / total)[labels] - axis for axis in grid])
    flow = towards / np.hypot(*towards).clip(1) + 0.8 * np.array(np.gradient(distance))
    flow /= np.hypot(*flow).clip(0.5)
    return np.array([inside, depth, *flow, np.log(width), inside * blobs], np.float32) * inside
