"""Rods that grow and push each other aside, as in a colony or a channel."""

import numpy as np
from scipy.spatial import KDTree

from .fields import direction

_GROWING, _SETTLING = 14, 10  # rounds; rods that start at full length would stay crossed
_BEAD_SPACING = 0.55  # of the width; closer beads cost time, and wider ones interlock
_ADHESION, _ADHESION_RANGE = 0.12, 1.4  # against the repulsion, and in widths; it closes the gaps of a colony


def packed(
    centres: np.ndarray, angles: np.ndarray, lengths: np.ndarray, width: float, channel: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The centres and angles after overdamped motion. Each rod is a rigid row of repelling beads.

    With `channel`, walls that far apart hold the rods around x = 0.
    """
    count, spans = len(centres), np.maximum(lengths - width, 0)
    beads = np.ceil(spans / (_BEAD_SPACING * width)).astype(int) + 1
    rod = np.repeat(np.arange(count), beads)
    rank = np.arange(len(rod)) - np.repeat(np.cumsum(beads) - beads, beads)
    arms = (rank / np.maximum(beads - 1, 1)[rod] - 0.5) * spans[rod]
    for grown in np.r_[np.linspace(0.35, 1, _GROWING), np.ones(_SETTLING)]:
        axis, arm = direction(angles)[rod], grown * arms
        points = centres[rod] + arm[:, None] * axis
        pairs = KDTree(points, balanced_tree=False).query_pairs(
            _ADHESION_RANGE * width, output_type="ndarray"
        )
        one, other = pairs[rod[pairs[:, 0]] != rod[pairs[:, 1]]].T
        apart = points[one] - points[other]
        overlap = width / (np.hypot(*apart.T) + 1e-6) - 1
        push = apart * np.maximum(overlap, _ADHESION * overlap)[:, None]
        ends, push = np.r_[one, other], np.r_[push, -push]
        force = np.array([np.bincount(ends, part, len(rod)) for part in push.T], float)
        if channel is not None:
            room = (channel - width) / 2
            force[1] += 3 * (points[:, 1].clip(-room, room) - points[:, 1])
        torque = arm * (axis[:, 0] * force[1] - axis[:, 1] * force[0])
        centres = centres + 0.35 * np.transpose([np.bincount(rod, part) / beads for part in force])
        angles = angles + 0.35 * np.bincount(rod, torque) / (np.bincount(rod, arm**2) + width**2 / 4)
    return centres, angles
