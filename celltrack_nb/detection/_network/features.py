"""What the network makes of each place in a frame, as features for the brush classifier."""

from collections.abc import Iterator

import numpy as np

from .grid import Working
from .runtime import predict


def features_by_tile(
    frame: np.ndarray, zoom: np.ndarray, factors: np.ndarray, wanted: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Flat indices into the grid `wanted`, whose steps are `factors` pixels, and a row of features for each.

    Only one tile's features are held at a time, and a tile with no wanted place is not computed.
    """
    working, stack = Working(frame, zoom), wanted.reshape(-1, *wanted.shape[-2:])
    centres = [
        np.minimum((np.arange(steps) + 0.5) * factor, size - 0.5)
        for steps, factor, size in zip(stack.shape, (1, *factors)[-3:], working.planes.shape, strict=True)
    ]
    for z, plane in enumerate(stack):
        for box, core in working.tiles():
            spans = [
                np.searchsorted(along, (side.start, side.stop))
                for along, side in zip(centres[1:], core, strict=True)
            ]
            y, x = np.nonzero(plane[slice(*spans[0]), slice(*spans[1])]) + np.array(spans)[:, :1]
            if not len(y):
                continue
            maps, hidden = predict(working.part(int(centres[0][z]), box))
            row, column = (
                ((along - side.start) / (side.stop - side.start) * size).astype(int)
                for along, side, size in zip(
                    (centres[1][y], centres[2][x]), box, maps.depth.shape, strict=True
                )
            )
            outputs = np.array([maps.foreground, maps.depth, np.hypot(*maps.flow), maps.log_width, maps.blob])
            index = np.ravel_multi_index((np.full_like(y, z), y, x), stack.shape)
            yield index, np.hstack([outputs[:, row, column].T, hidden[:, row // 2, column // 2].T])
