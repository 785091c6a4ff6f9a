"""A board's dielectric by itself: its prisms, and their reactions with one another.

That depends on the copper only through the `Sizes`, so most steps of a search share one `Slab`.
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
from patchx.fullwave.operators.whole.sizes import Sizes
from patchx.geometry.layout import NOTHING, Layout
from patchx.geometry.motion import Place, moved
from patchx.physics.constants import ETA_0, Array, wavenumber

_MOST_KEPT = 150e6  # bytes of one slab's matrices


class Endless(NamedTuple):
    """Prisms that run on past the rim, each layer's masses, and their matrix's factors at each frequency."""

    prisms: Polarisation
    masses: dict[int, sparray]
    factors: list[tuple[Array, Array]]


class Slab:
    """The prisms of a layout that has no copper, between the metal's `heights`."""

    def __init__(self, layout: Layout, heights: Array, sizes: Sizes, mirrored: bool) -> None:
        self.layout, self.cell, self.row, self._mirrored = layout, sizes.cell, sizes.row, mirrored
        faces = sizes.faces(layout)
        *self._mesh, masks = slab_mesh(
            list(map(layout.outline_of, faces)),
            self.cell,
            self.row,
            mirrored,
            sizes.busy,
            sizes.fine,
        )
        self._bodies = list(map(Body, faces, faces.values(), masks))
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
def _kept(layout: Layout, heights: tuple[float, ...], sizes: Sizes, mirrored: bool) -> Slab:
    return Slab(layout, np.array(heights), sizes, mirrored)


def slab_of(
    layout: Layout, heights: Array, freq: float, accuracy: float, mirrored: bool
) -> tuple[Slab, complex]:
    """In a frame that a moved feed does not change; and where that frame's origin lies."""
    left, low, right, high = layout.outline.bounds
    origin = complex(left + right, 0 if mirrored else low + high) / 2
    layout = moved(layout, Place(-origin), 9)
    bare = Layout(
        tuple(layer._replace(copper=NOTHING) for layer in layout.layers), outline=layout.outline
    )
    return _kept(bare, tuple(heights), Sizes.of(layout, freq, accuracy), mirrored), origin


def placed(prisms: Polarisation, origin: complex, first: int = 0) -> Polarisation:
    """A copy in the layout's frame, whose unknowns are numbered from `first`."""
    made = copy(prisms)
    made.corners, made.unknowns, made.total = (
        prisms.corners + origin,
        prisms.unknowns + first,
        prisms.total + first,
    )
    return made
