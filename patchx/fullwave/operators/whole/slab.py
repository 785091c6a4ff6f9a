"""A board's dielectric by itself: its prisms, and their reactions with one another.

None of that depends on the copper, so the steps of a search, which move only copper, share one `Slab`.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor
from scipy.sparse import sparray

from patchx.fullwave.basis.polarisation import Body, Polarisation
from patchx.fullwave.media.space import Column, Space
from patchx.fullwave.media.stack import permittivity
from patchx.fullwave.mesh.slabs import slab_mesh
from patchx.fullwave.operators.reactions import Reactions, Tile
from patchx.fullwave.operators.tables import Tables
from patchx.geometry.layout import NOTHING, Layout
from patchx.geometry.motion import Place, moved
from patchx.physics.constants import ETA_0, Array, wavelength, wavenumber

_CELLS = 6  # to the shortest wavelength in the dielectric
_FILM = 0.04  # of the whole depth
_MOST_KEPT = 150e6  # bytes of one slab's matrices


def solid_layers(layout: Layout) -> list[int]:
    """Those that are not air."""
    return [index for index, layer in enumerate(layout.layers) if not layer.is_gas()]


def _meshed_layers(layout: Layout) -> list[int]:
    """Those that get prisms. A film such as solder mask acts only near the metal, so the remainder is all of it."""
    depth = sum(layout.layers[index].height for index in solid_layers(layout))
    return [
        at
        for at in solid_layers(layout)
        if layout.layers[at].height > _FILM * depth or 0 < at < len(layout.layers) - 1
    ]


def _cell(layout: Layout, freq: float, accuracy: float) -> float:
    solid = solid_layers(layout)
    densest = max(layout.layers[index].eps_r for index in solid)
    size = max(layout.outline_of(index).envelope.length for index in solid) / 4
    return float(min(wavelength(freq, densest) / _CELLS, size / 5) / accuracy**0.5)


def _faces(layout: Layout, index: int, cell: float) -> Array:
    count = int(np.ceil(np.sqrt(8 * layout.layers[index].height / cell)))
    return np.linspace(layout.level(index - 1), layout.level(index), count + 1)


def least_prisms(layout: Layout, freq: float, accuracy: float) -> int:
    """A quick bound from below on the dielectric's unknowns."""
    if not (solid := _meshed_layers(layout)):
        return 0
    cell = _cell(layout, freq, accuracy)
    return sum(
        int(
            layout.outline_of(index).area / cell**2 * (1.5 * _faces(layout, index, cell).size - 0.5)
        )
        for index in solid
    )


class Endless(NamedTuple):
    """Prisms that run on past the rim, each layer's masses, and their matrix's factors at each frequency."""

    prisms: Polarisation
    masses: dict[int, sparray]
    factors: list[tuple[Array, Array]]


class Slab:
    """The prisms of a layout that has no copper, between the metal's `heights`."""

    def __init__(
        self, layout: Layout, heights: Array, freq: float, accuracy: float, mirrored: bool
    ) -> None:
        self.layout, self.cell, self._mirrored = layout, _cell(layout, freq, accuracy), mirrored
        depth = sum(layout.layers[index].height for index in solid_layers(layout))
        self.row = float(np.clip(0.45 * depth / accuracy**0.5, self.cell / 20, self.cell / 2.5))
        meshed = _meshed_layers(layout)
        *self._mesh, masks = slab_mesh(
            [layout.outline_of(index) for index in meshed], self.cell, self.row, mirrored
        )
        self._bodies = [
            Body(index, _faces(layout, index, self.cell), inside)
            for index, inside in zip(meshed, masks, strict=True)
        ]
        heights = np.sort(np.r_[heights, *(body.faces for body in self._bodies)])
        self.space = Space(heights[np.r_[True, np.diff(heights) > 1e-9 * heights[-1]]])
        self.prisms = self._prisms(self._bodies)
        self.masses = self.prisms.masses()
        self._own: dict[tuple, list[Tile]] = {}
        self._endless: dict[tuple, Endless] = {}

    def _prisms(self, bodies: list[Body]) -> Polarisation:
        points, triangles = self._mesh
        return Polarisation(
            points, triangles, bodies, self.space, max(self.row / 5, self.cell / 50), self._mirrored
        )

    def resistivity(self, layer: int, freq: Array, lossy: bool = True) -> Array:
        """E/J in a layer, 1/jωε₀(εr − 1)."""
        own = self.layout.layers[layer]
        return ETA_0 / (
            1j * wavenumber(freq) * ((permittivity(own, freq) if lossy else own.eps_r) - 1)
        )

    def tables(self, points: Array, freq: Array) -> Tables:
        """For any distance between these points."""
        reach = 1.02 * np.hypot(np.ptp(points.real), np.ptp(points.imag)) + self.cell
        return Tables(min(self.space.depths.min(), self.row), reach, abs(wavenumber(freq)).max())

    def kernels(
        self, first: Column, second: Column, tables: Tables, freq: Array
    ) -> tuple[Array, Array]:
        """At a real frequency they are the reactances; at an imaginary one the reactions are real."""
        found = self.space.kernels(first, second, tables.panels.nodes, freq)
        part = np.real if np.iscomplexobj(freq) else np.imag
        return part(found[0]), part(found[1])

    def _tiles(self, prisms: Polarisation, freq: Array) -> list[Tile]:
        tables = self.tables(prisms.corners, freq)
        return tables.between_cells(
            *self.kernels(prisms.column, prisms.column, tables, freq), prisms, prisms
        )

    def own(self, freq: Array) -> list[Tile]:
        """Half the reactances between its prisms, but for their `masses`."""
        if (key := tuple(freq)) in self._own:
            return self._own[key]
        halves = Reactions(self._tiles(self.prisms, freq), freq.size)
        if halves.bytes().sum() > _MOST_KEPT:
            return halves.tiles
        return self._own.setdefault(key, halves.keep(np.inf).tiles)

    def endless(self, layers: list[int], freq: Array) -> Endless:
        """Of these layers, at imaginary frequencies."""
        if (key := (*layers, *freq)) in self._endless:
            return self._endless[key]
        prisms = self._prisms(
            [
                body._replace(inside=body.inside | True)
                for body in self._bodies
                if body.layer in layers
            ]
        )
        halves, masses = Reactions(self._tiles(prisms, freq), freq.size), prisms.masses()
        for layer, mass in masses.items():
            halves.sparse.append((mass, self.resistivity(layer, freq, lossy=False).real / 2))
        whole = halves.symmetric(prisms.total)
        made = Endless(prisms, masses, [lu_factor(one.T, True, False) for one in whole])
        return self._endless.setdefault(key, made) if whole.nbytes < _MOST_KEPT / 2 else made


@lru_cache(maxsize=4)
def _kept(
    layout: Layout, heights: tuple[float, ...], freq: float, accuracy: float, mirrored: bool
) -> Slab:
    return Slab(layout, np.array(heights), freq, accuracy, mirrored)


def slab_of(
    layout: Layout, heights: Array, freq: float, accuracy: float, mirrored: bool
) -> tuple[Slab, complex]:
    """In a frame that a moved feed does not change; and where that frame's origin lies."""
    left, low, right, high = layout.outline.bounds
    origin = complex(left + right, 0 if mirrored else low + high) / 2
    bare = Layout(
        tuple(layer._replace(copper=NOTHING) for layer in layout.layers), outline=layout.outline
    )
    return _kept(moved(bare, Place(-origin), 9), tuple(heights), freq, accuracy, mirrored), origin


def placed(prisms: Polarisation, origin: complex, first: int = 0) -> Polarisation:
    """A copy in the layout's frame, whose unknowns are numbered from `first`."""
    made = copy(prisms)
    made.corners, made.unknowns, made.total = (
        prisms.corners + origin,
        prisms.unknowns + first,
        prisms.total + first,
    )
    return made
