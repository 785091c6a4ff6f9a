"""Functions on triangles, after Rao, Wilton and Glisson, IEEE Trans. Antennas Propag. 30(3), 1982.

On a triangle of area A, the function of a corner c is (r − c)/2A: one ampere out through the
opposite side, with a divergence of 1/A. An unknown is the weight of a few such functions.
"""

import numpy as np
from scipy.sparse import csr_array, sparray

from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.mesh.sketch import areas
from patchx.physics.constants import Array


class Cells:
    """Triangles by their `corners` and `levels`, and for each corner its function's `unknowns` and `shares`.

    With two `copies`, the second half of the triangles are the images of the first in y = 0.
    """

    corners: Array
    levels: Array
    unknowns: Array
    shares: Array
    copies: int = 1
    total: int  # the number of unknowns

    def reflect(self) -> None:
        """Add the images."""
        self.corners = np.r_[self.corners, self.corners.conj()[:, ::-1]]
        self.unknowns, self.shares = (
            np.r_[part, part[:, ::-1]] for part in (self.unknowns, self.shares)
        )
        self.levels, self.copies = np.tile(self.levels, 2), 2

    def sampled(self, rule: Array) -> tuple[Array, list[csr_array]]:
        """Points in each triangle, and the matrices that give the Jx, Jy and ∇·J that each stands for."""
        points = self.corners @ rule[:, :3].T
        weights = rule[:, 3, None] * self.shares[:, None]
        current = weights * (points[..., None] - self.corners[:, None]) / 2
        rows, columns = np.broadcast_arrays(
            np.arange(points.size).reshape(*points.shape, 1), self.unknowns[:, None]
        )
        return points.ravel(), [
            csr_array((part.ravel(), (rows.ravel(), columns.ravel())), (points.size, self.total))
            for part in (current.real, current.imag, weights)
        ]

    def moments(self) -> Array:
        """[axis, unknown]: ∫ f dS."""
        return np.array([part.sum(0) for part in self.sampled(COARSE)[1][:2]])

    def overlap(self) -> sparray:
        """∫ f·f′ dS between the unknowns."""
        _, (x, y, _) = self.sampled(COARSE)
        density = np.repeat(3 / areas(self.corners), 3)[:, None]
        return x.T @ (x * density) + y.T @ (y * density)


def sides_of(triangles: Array) -> tuple[Array, Array, Array]:
    """For the side opposite each corner: its number, +1 or −1 for the way that it runs, and whether
    another triangle shares it."""
    start, end = np.roll(triangles, -1, 1), np.roll(triangles, 1, 1)
    keys = np.minimum(start, end) * (triangles.max() + 1) + np.maximum(start, end)
    _, side, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return side, np.sign(end - start) * 1.0, counts[side] == 2
