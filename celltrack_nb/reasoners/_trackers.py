"""Two ways for a fixed set of trackers to follow an image's density (Tokunaga et al. 2014).

Both take and give positions in pixels.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from .._image.density import KernelDensity
from ..progress import checkpoint

STIFFNESS = (1000, 100, 10, 1)  # the coupling is relaxed through these multiples
MOST_STEPS, SETTLED = 50, 0.01  # for each; kernel widths
SHARPNESS = 4  # the power of the density that weighs a particle; with 1, clouds leak to the next cell


def spanning_tree(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and lengths of the minimum spanning tree's edges, without a matrix of all pairs."""
    n, tree = len(points), KDTree(points)
    least = 1e-9 * (float(np.ptp(points)) or 1)  # SciPy takes a length of 0 for no edge
    length, near = (values.ravel() for values in tree.query(points, min(n, 16)))
    own = np.arange(n).repeat(min(n, 16))
    while True:
        edges = minimum_spanning_tree(sparse.csr_array((length + least, (own, near)), shape=(n, n))).tocoo()
        own, near, length = edges.row, edges.col, edges.data - least
        groups, group = connected_components(edges, directed=False)
        if groups == 1:
            return own, near, length
        for label in range(groups):  # each cluster's shortest way out belongs to the tree (Borůvka)
            inside, outside = np.flatnonzero(group == label), np.flatnonzero(group != label)
            distance, nearest = KDTree(points[outside]).query(points[inside])
            best = np.argmin(distance)
            own, near = np.append(own, inside[best]), np.append(near, outside[nearest[best]])
            length = np.append(length, distance[best])


class Coupled:
    """Equation 6: each tracker climbs the density while keeping step with its neighbours in the tree."""

    def __init__(self, pixels: np.ndarray, coupling: float) -> None:
        self.pixels, self.coupling = pixels, coupling

    def follow(self, density: KernelDensity) -> np.ndarray:
        start = points = density.relief.from_pixels(self.pixels)
        springs = self._springs(start / density.sigma)
        for stiffness in STIFFNESS:
            solver = splu(sparse.csc_array(sparse.eye_array(len(start)) + stiffness * springs))
            for _ in range(MOST_STEPS):
                checkpoint()
                move = start + solver.solve(density.shift(points)[0] - start) - points
                points = points + 1.6 * move  # any stride under 2 still climbs, in fewer steps
                if np.abs(move / density.sigma).max() < SETTLED:
                    break
        self.pixels = density.relief.to_pixels(points)
        return self.pixels

    def _springs(self, points: np.ndarray) -> sparse.sparray:
        """The tree's weighted Laplacian. An edge of median length has the weight `coupling`."""
        one, other, length = spanning_tree(points)
        length = np.maximum(length, 1)
        weight = self.coupling * (np.median(length if len(length) else 1) / length) ** 2
        edges = sparse.csr_array((weight, (one, other)), shape=(len(points),) * 2)
        edges = edges + edges.T
        return sparse.diags_array(edges.sum(axis=1)) - edges


class Particles:
    """A bootstrap particle filter for each tracker: a random walk, weighted by the density."""

    def __init__(self, pixels: np.ndarray, spread: np.ndarray, count: int, seed: int) -> None:
        self.particles = np.repeat(pixels[:, None], count, axis=1)
        self.spread, self.rng = spread, np.random.default_rng(seed)

    def follow(self, density: KernelDensity) -> np.ndarray:
        relief, (n, count, ndim) = density.relief, self.particles.shape
        moved = self.particles + self.rng.normal(size=self.particles.shape) * self.spread
        moved = moved.clip(0, np.subtract(relief.frame_shape, 1))
        height = relief.height_at(relief.from_pixels(moved.reshape(-1, ndim))).reshape(n, count)
        weight = np.maximum(height.astype(float), 0) ** SHARPNESS + 1e-300
        weight /= weight.sum(axis=1, keepdims=True)
        marks = (np.arange(count) + self.rng.random((n, 1))) / count + np.arange(n)[:, None]
        drawn = np.searchsorted(weight.cumsum(), marks).clip(max=n * count - 1)
        self.particles = moved.reshape(-1, ndim)[drawn]
        # The middle of a cloud over two cells lies on neither, so it is taken up to a summit.
        return relief.to_pixels(density.climb(relief.from_pixels(np.median(self.particles, axis=1))))
