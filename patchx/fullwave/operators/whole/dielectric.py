"""A board's dielectric as coarse prisms, and their reactions with its metal."""

from copy import copy
from functools import cached_property

import numpy as np

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.polarisation import Polarisation
from patchx.fullwave.media.space import Column, Space, Spread, level, linear
from patchx.fullwave.operators.reactions import Tile
from patchx.fullwave.operators.whole.sizes import solid_layers
from patchx.fullwave.operators.whole.slab import placed, slab_of
from patchx.geometry.layout import Layout
from patchx.physics.constants import Array


class Dielectric:
    """The prisms of a layout, whose metal has these `functions`. Their unknowns follow the metal's."""

    def __init__(self, layout: Layout, functions: Functions, accuracy: float) -> None:
        self.layout, self.functions, self.solid = layout, functions, solid_layers(layout)
        heights, self.prisms = functions.stack.nodes, None
        if not self.solid:
            self.space = Space(heights)
            return
        self.slab, self.origin = slab_of(
            layout, heights, functions.freq, accuracy, functions.copies > 1
        )
        self.space, self.prisms = (
            self.slab.space,
            placed(self.slab.prisms, self.origin, functions.size),
        )

    def count(self) -> int:
        """Its unknowns."""
        return self.prisms.total - self.functions.size if self.prisms else 0

    @cached_property
    def metal(self) -> tuple[Column, Column]:
        """The functions' sheets, and their posts, which hand their current on and so leave no charge."""
        functions, heights = self.functions, self.space.heights
        nodes, count = functions.stack.nodes, heights.size - 1
        at = abs(nodes[functions.nodes, None] - heights).argmin(1)
        sheets = Spread(np.eye(count + 1)[at], np.zeros((at.size, count, 2)))
        slices = np.searchsorted(nodes, (heights[1:] + heights[:-1]) / 2) - 1
        slopes = (np.diff(functions.profiles)[..., 0] / np.diff(nodes))[:, slices]
        rise = np.c_[heights[:-1], heights[1:]] - nodes[slices, None]
        upward = functions.profiles[:, slices, :1] + slopes[..., None] * rise
        return (
            Column(sheets, linear(sheets.ends), sheets),
            Column(linear(0 * upward), linear(upward), level(slopes)),
        )

    def react(self, prisms: Polarisation, functions: Functions, freq: Array) -> list[Tile]:
        """With the metal for rows, and the prisms for columns."""
        slab, (sheets, posts) = self.slab, self.metal
        tables = slab.tables(np.r_[prisms.corners.ravel(), functions.corners.ravel()], freq)
        tiles = tables.between_cells(
            *slab.kernels(sheets, prisms.column, tables, freq), functions, prisms
        )
        if functions.posts:
            mixed = slab.kernels(prisms.column, posts, tables, freq)[1]
            tiles += map(
                Tile.transposed, tables.cells_with_posts(mixed, prisms, _unopened(functions))
            )
        return tiles


def _unopened(functions: Functions) -> Functions:
    """Without the probes' openings, whose field in the dielectric is known exactly."""
    made, count = copy(functions), sum(min(carried) >= 0 for carried in functions.carried)
    made.posts, made.carried = functions.posts[:count], functions.carried[:count]
    return made
