"""The solver's system for a board whose ground and layers end where they really do.

All the copper is meshed, and lies in free space with the dielectric's own currents. Those are on
prisms far coarser than the copper's cells, and the `Remainder` puts back what they miss.

Only the reactance is filled. The resistance is the sum of what the far field, the metal and the
dielectric take, each from its own small matrix, so the board can never give power.

The equations are E(J) + E(J_d) + E_incident = Z_s·J on the metal, and = J_d/jωε₀(εr − 1) in the
dielectric: the volume-surface form of Lu and Chew, IEEE Trans. Antennas Propag. 48(12), 2000.
"""

import numpy as np
import shapely
from scipy.sparse import block_diag, csr_array, sparray

from patchx.fullwave.media.green import Kernels
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.operators.dense import Triangles
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.interface import Radiation, spare_bytes
from patchx.fullwave.operators.reactions import Tile
from patchx.fullwave.operators.whole.dielectric import Dielectric
from patchx.fullwave.operators.whole.remainder import continued, regions
from patchx.fullwave.radiation.layered import Power
from patchx.fullwave.radiation.space import Emitters
from patchx.fullwave.sweep.band import Band, Matrices, fills
from patchx.fullwave.sweep.reduced import Reduced
from patchx.geometry.layout import Layout
from patchx.geometry.motion import as_pairs
from patchx.physics.constants import Array, wavenumber

_PER_PRISM = (
    5  # columns of floats that the remainder's factors take, for each unknown of the prisms
)


class _Crowded(Filler):
    """For sheets that have no whole ground beneath them."""

    def squares(self) -> sparray:
        """With the loss of currents that crowd onto one face, where another sheet lies over it.

        A sheet whose faces carry J₁ and J₂ loses R_s·(|J₁ + J₂|² + |J₁ − J₂|²)/4. The difference is
        the sum of the other sheets' currents at that place, with the sign of their side.
        """
        functions = self.functions
        corners = np.unique(np.c_[functions.corners, functions.levels], axis=0)
        middles, levels = corners[:, :3].mean(1), corners[:, 3].real
        tree = shapely.STRtree(shapely.polygons(as_pairs(functions.corners)))
        point, other = tree.query(
            shapely.points(as_pairs(middles + 1e-9 * (1 + 0.3j))), "intersects"
        )
        sides = np.sign(functions.levels[other] - levels[point]) / areas(functions.corners[other])
        values = (middles[point, None] - functions.corners[other]) * functions.shares[other] / 2
        values = values * (sides * np.sqrt(areas(corners[point, :3])))[:, None]
        places = np.repeat(point, 3), functions.unknowns[other].ravel()
        across = csr_array((values.ravel(), places), (middles.size, functions.total))
        return super().squares() + (across.conj().T @ across).real / 2


class BoardMatrices(Matrices):
    """The `halves` are real: reactances and susceptances, and between those two the ports' drives.

    After the band's nodes they have one more case, the remainder's resistance, which goes as 1/f.
    """

    def __init__(self, dielectric: Dielectric, low: float, high: float) -> None:
        functions, prisms = dielectric.functions.with_room(dielectric.count()), dielectric.prisms
        room = spare_bytes(functions.size, _PER_PRISM * dielectric.count())
        sheets, posts = dielectric.metal
        sets = [(functions, sheets), *([(prisms, prisms.column)] if prisms else [])]
        self.emitters = Emitters(dielectric.space, sets, functions, posts, wavenumber(high))
        band = Band(low, high, fills(self.emitters.size(high), low, high) + 1)
        self.dielectric, filler, nodes = dielectric, _Crowded(functions, low, high), band.nodes
        self._squares, self._metal = filler.squares(), dielectric.functions.size
        self._regions, tiles = list(regions(dielectric)), []
        self._mixes = continued(dielectric.layout, functions.freq, nodes)
        kernels = Kernels(*map(_with_loss, self._kernels(filler, nodes)))
        for region in self._regions:
            missed = Kernels(*(part @ self._mixes for part in region.kernels(filler)))
            if region.functions is dielectric.functions:  # so one fill serves for both
                kernels = Kernels(*map(np.add, kernels, missed))
            else:
                tiles += filler.react(missed, region.functions)
        given = functions.stack.sheet_impedance(nodes).imag, 2 * np.pi * nodes
        halves = filler.filled(kernels, *map(_with_loss, given))
        self._masses = []
        if prisms:
            tiles += dielectric.react(prisms, dielectric.functions, nodes)
            for rows, columns, values in dielectric.slab.own(nodes):
                tiles.append(Tile(rows + self._metal, columns + self._metal, values))
            before, after = ((size, size) for size in (self._metal, len(functions.owned)))
            for layer, mass in dielectric.slab.masses.items():
                placed = block_diag([csr_array(before), mass, csr_array(after)], "csr")
                ohms = dielectric.slab.resistivity(layer, nodes)
                halves.sparse.append((placed, _with_loss(ohms.imag / 2)))
                self._masses.append((placed, ohms.real))
        halves.tiles += tiles
        super().__init__(functions, band, halves.keep(room), wavenumber(high))
        self._heated: list[tuple[Array, Array]] = []

    def _kernels(self, filler: Filler, freq: Array) -> Kernels:
        """The metal's in free space, but for the probes' openings, which lie in the layers."""
        (sheets, posts), space = self.dielectric.metal, self.dielectric.space
        given, count = (filler.tables.panels.nodes, freq), len(filler.functions.profiles)
        *_, mixed, post = filler.kernels([(filler.functions.stack, at) for at in freq])
        mixed[:, :count] = space.kernels(sheets, posts, *given)[1].imag
        post[:count, :count] = space.kernels(posts, posts, *given)[1].imag
        post[count:, count:] = post[count:, count:].imag
        current, charge = space.kernels(sheets, sheets, *given)
        return Kernels(current.imag, charge.imag, mixed.real, post.real)

    def square(self, freq: float) -> Array:
        """Nearly the reactance."""
        weights = _with_loss(self.band.weights(freq))
        square = self.halves.symmetric(self.functions.size, weights)
        for region in self._regions:
            region.add_roughly(square, self._mixes @ weights)
        return square.T

    def times(self, vectors: Array) -> Array:
        """Each vector is of currents alone, or of voltages alone."""
        found, nodes, metal = self.halves.times(vectors), self.band.nodes, slice(self._metal)
        for region in self._regions:
            found[metal] += region.times(vectors[metal]) @ self._mixes
        layers = found[..., -1:] * self.functions.freq / nodes
        for mass, ohms in self._masses:
            layers += (mass @ vectors)[..., None] * ohms
        copper = (self._squares @ vectors)[..., None] * self.functions.stack.sheet_impedance(
            nodes
        ).real
        self._heated.append((vectors, np.array([layers, copper])))
        voltage = np.arange(len(vectors)) >= self.functions.size
        alike = voltage[:, None] == (abs(vectors[voltage]).sum(0) > 0.5)
        reactive = found[..., :-1] * np.where(alike, 1j, 1)[..., None]
        return reactive + self.emitters.resistance(vectors, nodes) + layers + copper

    def heating(self, basis: Array) -> Array:
        """The dielectric's resistance and the metal's, on [column, column, node].

        The columns are the orthonormal vectors that `times` was given, in any order.
        """
        return sum(
            np.einsum("na,knvf,vb->kabf", basis, heat, vectors.T @ basis, optimize=True)
            for vectors, heat in self._heated
        )


def _with_loss(values: Array) -> Array:
    """With nothing in the last case."""
    return np.concatenate([values, 0 * values[..., :1]], -1)


class WholeBoard(Triangles):
    """Its `currents` are weights of the reduced basis, which spans the prisms' unknowns too."""

    def __init__(
        self, layout: Layout, dielectric: Dielectric, low: float, high: float, accuracy: float
    ) -> None:
        matrices = BoardMatrices(dielectric, low, high)
        super().__init__(layout, Reduced(matrices, accuracy), low, high, accuracy)
        # Only what is small is kept.
        basis, self._band, self._emitters = self.reduced.basis, matrices.band, matrices.emitters
        self._heat = matrices.heating(basis)
        grid = self._emitters.grid
        self._emitters.grid = grid._replace(strengths=grid.strengths @ basis)

    def radiation(self, currents: Array, freq: float) -> Radiation:
        """Over the whole sphere."""
        field, size = self._emitters.field(currents, freq), self._emitters.size(freq)
        return Radiation.on_sphere(field, size, self.accepted(currents, freq))

    def power(self, currents: Array, freq: float) -> Power:
        """Each loss from the part of the matrix that stands for it."""
        layers, metal = (
            np.vdot(currents, part @ self._band.weights(freq) @ currents).real / 2
            for part in self._heat
        )
        return Power(self.radiation(currents, freq).space, 0.0, layers, metal)
