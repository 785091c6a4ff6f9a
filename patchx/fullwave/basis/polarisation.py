"""The current in a dielectric, J = jωε₀(εr − 1)·E, on prisms raised from one plane mesh.

Within a layer J has no divergence, and so neither have its functions. Each sublayer has a current
along each side of the mesh, which is fed from the layer's two faces; each triangle has one current
straight through the layer. What leaves through the rim charges a wall, which is a sliver of triangles.
This is the volume integral equation with solenoidal functions, as in Li and Chew, IEEE Trans.
Antennas Propag. 54(3), 2006.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array, kron, sparray

from patchx.fullwave.basis.cells import Cells, sides_of
from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.media.space import Column, Space, Spread, level, linear
from patchx.fullwave.mesh.sketch import areas
from patchx.physics.constants import Array


class Body(NamedTuple):
    """A layer by its number: the heights of its sublayers' faces, and the mask of its triangles."""

    layer: int
    faces: Array
    inside: Array


class Polarisation(Cells):
    """The `column` of each level says how it is spread along z."""

    def __init__(
        self,
        points: Array,
        triangles: Array,
        bodies: list[Body],
        space: Space,
        wall: float,
        mirrored: bool,
    ) -> None:
        self.total, self._space = 0, space
        self._listed: list[tuple[Array, Array, Array, Array]] = []
        self._spreads: list[tuple[Array, Array, Array, Array]] = []
        self._masses: list[tuple[int, list[int]]] = []
        for body in bodies:
            self._add(body, points, triangles[body.inside], wall, mirrored)
        listed = list(map(np.concatenate, zip(*self._listed, strict=True)))
        order = np.argsort(listed[0].sum(1), kind="stable")  # so that the fill samples each once
        self.corners, self.levels, self.unknowns, self.shares = (part[order] for part in listed)
        along, upward, faces, walls = map(np.array, zip(*self._spreads, strict=True))
        self.column = Column(level(along), linear(upward), Spread(faces, level(walls).ends))
        if mirrored:
            self.reflect()

    def _level(self, along: Array, upward: Array, walls: Array) -> int:
        """A new level, whose upward current leaves its charge on the faces."""
        padded = np.pad(upward, ((1, 1), (0, 0)))
        self._spreads.append((along, upward, padded[1:, 0] - padded[:-1, 1], walls))
        return len(self._spreads) - 1

    def _list(self, corners: Array, level: int, unknowns: Array, shares: Array) -> None:
        filled = (np.broadcast_to(part, corners.shape) for part in (unknowns, shares))
        self._listed.append((corners, np.full(len(corners), level), *filled))  # type: ignore[arg-type]

    def _add(
        self, body: Body, points: Array, triangles: Array, wall: float, mirrored: bool
    ) -> None:
        heights, corners = self._space.heights, points[triangles]
        middles, ends = (heights[1:] + heights[:-1]) / 2, np.c_[heights[:-1], heights[1:]]
        within = 1.0 * ((middles > body.faces[0]) & (middles < body.faces[-1]))
        side, signs, shared = sides_of(triangles)
        start, end = np.roll(corners, -1, 1), np.roll(corners, 1, 1)
        # Nothing crosses the mirror line.
        live = ~(mirrored & (abs(start.imag) + abs(end.imag) < 1e-3 * wall))
        used, rim = np.unique(side[live]), live & ~shared
        outward = -0.5j * wall * ((end - start) / abs(end - start))[rim]
        slivers = [
            np.c_[start[rim] + outward, end[rim] + outward, end[rim] - outward],
            np.c_[start[rim] + outward, end[rim] - outward, start[rim] - outward],
        ]
        levels = [self._level(0 * within, np.outer(within, [1, 1]), 0 * within)]
        self._list(corners, levels[0], self.total + np.arange(len(corners))[:, None], 1 / 3)
        self.total += len(corners)
        for low, high in zip(body.faces[:-1], body.faces[1:], strict=True):
            along = ((middles > low) & (middles < high)) / (high - low)
            # Each face gives its share, so that the mean upward current is nothing.
            mean = (body.faces[-1] - (low + high) / 2) / np.ptp(body.faces)
            upward = within[:, None] * (mean - ((ends - low) / (high - low)).clip(0, 1))
            unknowns = self.total + np.searchsorted(used, side) * live
            levels.append(self._level(along, upward, 0 * within))
            self._list(corners, levels[-1], unknowns, signs * live)
            edge = self._level(0 * within, 0 * upward, along)
            for sliver in slivers:
                self._list(sliver, edge, unknowns[rim, None], -signs[rim, None] * [0.5, 0, 0])
            self.total += used.size
        self._masses.append((body.layer, levels))

    def masses(self) -> dict[int, sparray]:
        """For each layer, ∫ f·f′ dV between the unknowns."""
        along, upward = (self._space.products(spread) for spread in self.column[:2])
        _, (x, y, divergence) = self.sampled(COARSE)
        density, found = np.repeat(3 / areas(self.corners), 3), {}
        for layer, levels in self._masses:
            # Each level of a layer lists the same triangles, so a kernel between levels joins like points.
            rows = np.concatenate(
                [np.flatnonzero(np.repeat(self.levels == at, 3)) for at in levels]
            )
            weights, among = (
                diags_array(density[rows[: rows.size // len(levels)]]),
                np.ix_(levels, levels),
            )
            found[layer] = sum(
                part[rows].T @ (kron(depths[among], weights, "csr") @ part[rows])
                for part, depths in ((x, along), (y, along), (divergence, upward))
            )
        return found
