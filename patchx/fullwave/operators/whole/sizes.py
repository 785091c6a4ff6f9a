"""How large a board's prisms may be, and where its copper calls for smaller ones."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.mesh.slabs import stretches
from patchx.geometry.layout import BOTTOM, Layout
from patchx.physics.constants import Array, wavelength

_CELLS = 6  # to the shortest wavelength in the dielectric
_FILM = 0.04  # of the whole depth
_NEAR, _BUSY = 1.5, 2.5  # depths: from a rim to a track that it disturbs, and round that stretch


def solid_layers(layout: Layout) -> list[int]:
    """Those that are not air."""
    return [index for index, layer in enumerate(layout.layers) if not layer.is_gas()]


def depth_of(layout: Layout) -> float:
    """Of all the solid layers."""
    return sum(layout.layers[index].height for index in solid_layers(layout))


def meshed_layers(layout: Layout) -> list[int]:
    """Those that get prisms. A film such as solder mask acts only near the metal, so the remainder is all of it."""
    return [
        at
        for at in solid_layers(layout)
        if layout.layers[at].height > _FILM * depth_of(layout) or 0 < at < len(layout.layers) - 1
    ]


def _cell(layout: Layout, freq: float, accuracy: float) -> float:
    solid = solid_layers(layout)
    densest = max(layout.layers[index].eps_r for index in solid)
    size = max(layout.outline_of(index).envelope.length for index in solid) / 4
    return float(min(wavelength(freq, densest) / _CELLS, size / 5) / accuracy**0.5)


def _sublayers(height: float, cell: float, fringed: bool = True) -> int:
    return int(np.ceil(np.sqrt((8 if fringed else 3) * height / cell)))


def least_prisms(layout: Layout, freq: float, accuracy: float) -> int:
    """A quick bound from below on the dielectric's unknowns."""
    if not (solid := meshed_layers(layout)):
        return 0
    cell = _cell(layout, freq, accuracy)
    areas = [layout.outline_of(index).area / cell**2 for index in solid]
    counts = [1 + 1.5 * _sublayers(layout.layers[index].height, cell) for index in solid]
    return int(np.dot(areas, counts))


def _wide(copper: BaseGeometry, cell: float) -> BaseGeometry:
    """Without the tracks that are under half a cell across."""
    return copper.buffer(-cell / 4, join_style="mitre").buffer(0.26 * cell, join_style="mitre")


def _is_fringed(layout: Layout, index: int, cell: float) -> bool:
    """Whether a plate on one side of this layer ends over one on the other, as a patch does over its ground."""
    above, below = (
        _wide(shapely.union_all([layout.copper_on(at) for at in sheets]), cell)
        for sheets in (range(index, len(layout.layers)), range(BOTTOM, index))
    )
    inward = -layout.layers[index].height
    return any(
        a.boundary.intersects(b.buffer(inward)) for a, b in ((above, below), (below, above)) if a
    )


class Sizes(NamedTuple):
    """Sides are `cell` long, but `fine` on the `busy` stretches of the rim. The first row along it is `row` deep.

    They change only in steps, so they stay the same while a search moves the copper a little.
    """

    cell: float
    row: float
    fine: float
    busy: BaseGeometry
    sublayers: tuple[int, ...]  # of each of the `meshed_layers`

    @classmethod
    def of(cls, layout: Layout, freq: float, accuracy: float) -> "Sizes":
        """A track's field changes within one cell, and the remainder takes it as if there were no rim beside it."""
        cell, depth, meshed = _cell(layout, freq, accuracy), depth_of(layout), meshed_layers(layout)
        rim = stretches([layout.outline_of(index) for index in meshed], cell)
        tracks = layout.copper() - _wide(layout.copper(), cell)
        near = rim[shapely.dwithin(rim, tracks, _NEAR * depth)]
        return cls(
            cell,
            float(np.clip(0.45 * depth / accuracy**0.5, cell / 20, cell / 2.5)),
            max(cell / 5, 0.8 * depth / accuracy**0.5),
            shapely.union_all(shapely.buffer(near, _BUSY * depth, quad_segs=2)),
            tuple(
                _sublayers(layout.layers[at].height, cell, _is_fringed(layout, at, cell))
                for at in meshed
            ),
        )

    def faces(self, layout: Layout) -> dict[int, Array]:
        """The heights of each layer's sublayers."""
        return {
            index: np.linspace(layout.level(index - 1), layout.level(index), count + 1)
            for index, count in zip(meshed_layers(layout), self.sublayers, strict=True)
        }
