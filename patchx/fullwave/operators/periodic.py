"""One cell of an endless array: the metal's own functions, through periodic kernels.

The cell at p carries the same currents times exp(−jk·p), where k is the scan's wavenumber. By
Poisson's formula the sum over all cells is one over Floquet's modes kₘ, with A the cell's area:

    Σ G(r − p)·exp(−jk·p) = Σ G̃(kₘ)·exp(−jkₘ·r) / A

Neither sum converges usefully, so the spectrum is split as Ewald did. A window W(kρ) keeps the space
wave and every pole, and fades smoothly. The modes sum W·G̃, on a small grid of point sources. What is
left reaches only the nearest cells, whose reactions are filled like the cell's own, less their W·G̃.
Pozar and Schaubert, IEEE Trans. Antennas Propag. 32(6), 1984, sum the modes alone.
"""

from collections.abc import Callable
from copy import copy
from functools import lru_cache, partial
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.special import erfc

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.rules import FINE
from patchx.fullwave.media.green import Sommerfeld, joined
from patchx.fullwave.media.panels import Panels
from patchx.fullwave.operators.dense import Triangles
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.interface import Radiation, spare_bytes
from patchx.fullwave.operators.reactions import Reactions
from patchx.fullwave.radiation.layered import Power, gauss_axes, grid_points
from patchx.fullwave.sweep.band import Matrices, fills
from patchx.fullwave.sweep.reduced import at_ports, inverse_of
from patchx.geometry.lattice import Lattice
from patchx.geometry.layout import Layout
from patchx.physics.constants import Array, wavenumber

_NEAR = 0.3  # of the copper's size, within which the grid cannot stand for a neighbour
_SMOOTH, _EDGE = 4.7, 2.5  # the window's width in radians to the first far cell, and its widths
_SAMPLES, _MOST_ROUNDS = 10, 8
_PLASTIC = 1.2207440846  # its powers scatter points evenly in three dimensions


class Endless:
    """A lattice of these functions, from `low` to `high`, projected on the real columns `basis`.

    The columns span the solutions at frequencies and scan angles that are fixed for the band, so an
    answer never depends on what else was asked. The last are the ports' voltages.
    """

    def __init__(
        self, functions: Functions, lattice: Lattice, low: float, high: float, accuracy: float
    ) -> None:
        self.functions, self.lattice, self.meshed = functions, lattice, functions.freq
        self.ports, stack = functions.total - functions.size, functions.stack
        self.phase = max(stack.slowest(low), stack.slowest(high))
        self._gather()
        near, clear = self._neighbours()
        self._width = _SMOOTH / clear
        self._last = self.phase + 2.1 * _EDGE * self._width
        self._modes = lattice.reciprocal().within(self._last + wavenumber(high))

        # A copy that covers the neighbours too sizes the tables of the kernels.
        wide = copy(functions)
        wide.corners = np.concatenate([functions.corners + at for at in (0, *near, *-near)])
        filler = Filler(wide, low, high)
        filler.functions = functions
        matrices = (1 + near.size) * fills(self.phase * filler.reach, low, high)
        spare_bytes(functions.size, 2 * matrices * functions.size)
        own = Matrices.of(filler, low, high, accuracy)
        self.band, self._offsets = own.band, np.r_[0, near, -near]
        kernels = filler.kernels([(stack, freq) for freq in self.band.nodes]) if near.size else None
        blocks = [_between(filler, kernels, at) for at in near]

        panels = Panels(4 / self._last, 4 / self._last, 1.1 * filler.reach, 9)
        transform = Sommerfeld(panels.nodes, stack, low, high, self._last)
        windowed = [transform(self._kernel(transform.path, freq)) for freq in self.band.nodes]
        spreads = [self._spread(panels, offset) for offset in self._offsets]
        self._reduce(
            own, partial(self._nearby, own, blocks, spreads, np.stack(windowed, -1)), accuracy
        )

    def _gather(self) -> None:
        """`_strengths` [kind, point, function] on a grid: Jx, Jy and ∇·J of each sheet, and the posts."""
        functions, sheets = self.functions, len(self.functions.nodes)
        points, parts = functions.sampled(FINE)
        extent = np.r_[functions.corners.ravel(), *(post.samples()[0] for post in functions.posts)]
        self._spans = np.ptp(extent.real), np.ptp(extent.imag)
        counts = [grid_points(self.phase * span) for span in self._spans]
        self._axes = gauss_axes(extent[:1], counts, extent)[0]

        def shares(at: Array) -> Array:
            along, across = gauss_axes(at, counts, extent)[1]
            return (along[:, :, None] * across[:, None]).reshape(at.size, -1)

        posts = len(functions.profiles) + len(functions.bases)
        found = np.zeros((3 * sheets + posts, np.prod(counts), functions.total))
        levels, spread = np.repeat(functions.levels, len(FINE)), shares(points)
        for kind, (part, level) in enumerate(product(parts, range(sheets))):
            found[kind] = (part.T @ (spread * (levels == level)[:, None])).T
        for post, carried in zip(functions.posts, functions.carried, strict=True):
            at, weights = post.samples()
            for profile, unknown in carried.items():
                found[3 * sheets + profile % posts, :, unknown] += weights @ shares(at)
        self._strengths = found

    def _neighbours(self) -> tuple[Array, float]:
        """One of each two opposite cells that are near, and the gap to the nearest of the rest."""
        wavelength, size = 2 * np.pi / self.phase, np.hypot(*self._spans)
        cells = self.lattice.within(size + 2 * wavelength)[1:]
        along, across = abs(cells.real) - self._spans[0], abs(cells.imag) - self._spans[1]
        gaps = np.hypot(along.clip(0), across.clip(0))
        near = gaps < min(_NEAR * max(self._spans), 0.6 * wavelength)
        ahead = np.sin(np.angle(cells) + 0.1234) > 0  # a line on which no lattice has a point
        return cells[near & ahead], gaps[~near].min(initial=2 * wavelength)

    def _kernel(self, radial: Array, freq: float) -> Array:
        """W·G̃ between the kinds of source, as [kind, kind, wavenumber]."""
        functions, sheets = self.functions, len(self.functions.nodes)
        given = functions.nodes, functions.profiles, functions.bases
        current, charge, mixed, post = joined(functions.stack, radial, freq, *given)
        found = np.zeros((*2 * [len(self._strengths)], radial.size), complex)
        x, y, scalar, rest = (slice(sheets * at, sheets * (at + 1)) for at in range(4))
        rest = slice(rest.start, None)
        found[x, x] = found[y, y] = current
        found[scalar, scalar], found[rest, rest] = charge, post
        found[scalar, rest], found[rest, scalar] = mixed, mixed.swapaxes(0, 1)
        return found * erfc((radial - self.phase) / self._width - _EDGE) / 2

    def _spread(self, panels: Panels, offset: complex) -> csr_array:
        """[point · distance, point of that cell]: their distance, as shares of the panels' nodes."""
        points = np.add.outer(self._axes[0], 1j * self._axes[1]).ravel()
        shares = panels.interpolation(abs(points[:, None] - points - offset)).tocoo()
        own, other = np.divmod(shares.row, points.size)
        places = own * panels.nodes.size + shares.col, other
        return csr_array((shares.data, places), (points.size * panels.nodes.size, points.size))

    def _nearby(
        self, own: Matrices, blocks: list[Array], spreads: list, windowed: Array, columns: Array
    ) -> Array:
        """[cell, function, column, node]: the field of each near cell, less its `windowed` part."""
        ahead = [(columns.T @ block.swapaxes(1, 2)).T for block in blocks]
        behind = [(columns.T @ block).T for block in blocks]
        found = np.array([own.times(columns), *ahead, *behind])
        strengths = np.moveaxis(self._strengths @ columns, 0, 1)
        for total, spread in zip(found, spreads, strict=True):
            rings = spread @ strengths.reshape(len(strengths), -1)
            rings = rings.reshape(len(strengths), -1, *strengths.shape[1:])
            field = np.tensordot(rings, windowed.view(float), ((1, 2), (2, 1)))
            total -= np.tensordot(self._strengths, field, ((0, 1), (2, 0))).view(complex)
        return found

    def _floquet(self, freq: float, scan: complex) -> tuple[Array, Array]:
        """The modes' phases as [point, mode], and their kernels as [mode, kind, kind]."""
        k0, (x, y) = wavenumber(freq), self._axes
        modes = self._modes + k0 * scan
        modes = modes[abs(modes) < self._last]
        along, across = np.exp(1j * np.outer(x, modes.real)), np.exp(1j * np.outer(y, modes.imag))
        # Some kernels go as 1/kρ², where their sources' spectra vanish as fast.
        kernel = self._kernel(np.maximum(abs(modes), 1e-4 * k0), freq) / self.lattice.area()
        return (along[:, None] * across).reshape(-1, modes.size), np.moveaxis(kernel, -1, 0).copy()

    def _phased(self, nearby: Array, freq: float, scan: complex) -> Array:
        """The sum over the near cells, of [cell, ..., node]."""
        phases = np.exp(-1j * wavenumber(freq) * (self._offsets * np.conj(scan)).real)
        return np.tensordot(phases, nearby @ self.band.weights(freq), 1)

    def matrix(self, freq: float, scan: complex) -> Array:
        """The small matrix, with the beam toward `scan`, which is sin θ·exp(jφ). It is not symmetric."""
        (waves, kernel), size = self._floquet(freq, scan), self.basis.shape[1]
        spectra = (self._sources.swapaxes(1, 2) @ waves.view(float)).view(complex)
        spectra = np.moveaxis(spectra, -1, 0).copy()
        modes = spectra.reshape(-1, size).conj().T @ (kernel @ spectra).reshape(-1, size)
        return self._phased(self._small, freq, scan) + modes

    def _left(self, applied: Array, currents: Array, freq: float, scan: complex) -> Array:
        """The field that these weights of the basis leave on every function."""
        waves, kernel = self._floquet(freq, scan)
        fields = kernel @ np.moveaxis(waves.T @ (self._sources @ currents), 0, 1)
        fields = np.ascontiguousarray(waves.conj() @ np.moveaxis(fields, 0, 1))
        modes = np.tensordot(self._strengths, fields.view(float), ((0, 1), (0, 1))).view(complex)
        return self._phased(applied, freq, scan) @ currents + modes

    def _reduce(self, own: Matrices, nearby: Callable[[Array], Array], accuracy: float) -> None:
        """Grow the basis by the lone element's answer to what its solutions leave, as `Reduced` does."""
        size, middle = self.functions.size, self.band.middle
        inverse = inverse_of(own.square(middle))
        voltages = np.eye(self.functions.total, self.ports, -size)
        self.basis, applied = voltages, nearby(voltages)
        steps = inverse(applied[0, :size] @ self.band.weights(middle))
        steps /= np.linalg.norm(steps, axis=0)
        for turn in range(_MOST_ROUNDS):
            new = np.pad(np.c_[steps.real, steps.imag], ((0, self.ports), (0, 0)))
            for _ in range(2):
                new -= self.basis @ (self.basis.T @ new)
            new, strength, _ = np.linalg.svd(new, full_matrices=False)
            if not (wanted := strength > max(0.004 / accuracy, strength[0] / 100)).any():
                return
            self.basis = np.c_[new[:, wanted], self.basis]
            applied = np.concatenate([nearby(new[:, wanted]), applied], 2)
            self._small = np.moveaxis(np.tensordot(self.basis, applied, (0, 1)), 0, 1)
            self._sources, found = self._strengths @ self.basis, []
            for number in range(turn * _SAMPLES, (turn + 1) * _SAMPLES):
                share, sine, angle = (0.5 + number / _PLASTIC ** np.arange(1, 4)) % 1
                # Most lie near the middle of the band, where the element resonates.
                freq = middle + self.band.half * (2 * share - 1) ** 3
                scan = np.sqrt(sine) * np.exp(2j * np.pi * angle)
                currents = at_ports(self.matrix(freq, scan), self.ports)[0]
                currents[-self.ports :] *= -1  # Z·I − V
                left = self._left(applied, currents, freq, scan)[:size]
                found.append(inverse(left) / np.linalg.norm(currents[: -self.ports], axis=0))
            steps = np.concatenate(found, 1)


def _between(filler: Filler, kernels: Array, offset: complex) -> Array:
    """[node, function, function of the cell at `offset`]: their reactions."""
    own, other, tables = filler.functions, copy(filler.functions), filler.tables
    other.corners = own.corners + offset
    other.posts = [post._replace(centre=post.centre + offset) for post in own.posts]
    tiles = [
        *(tile.transposed() for tile in tables.cells_with_posts(kernels.mixed, other, own)),
        *tables.cells_with_posts(kernels.mixed, own, other),
        *tables.between_cells(kernels.current, kernels.charge, own, other),
        *tables.between_posts(kernels.post, own, other),
    ]
    return Reactions(tiles, kernels.current.shape[-1], complex).dense(own.total, own.total)


class Scanned:
    """The `Projection` of a lattice's cells, with the beam toward one direction."""

    def __init__(self, cells: Endless, scan: complex) -> None:
        self.cells, self.functions, self.basis, self.ports = (
            cells,
            cells.functions,
            cells.basis,
            cells.ports,
        )
        self.phase, self.meshed = cells.phase, cells.meshed
        self._at = lru_cache(maxsize=4)(partial(cells.matrix, scan=scan))

    def matrix(self, freq: Array) -> Array:
        """For one frequency or a list."""
        found = [self._at(at) for at in np.ravel(freq).tolist()]
        return np.reshape(found, (*np.shape(freq), *found[0].shape))


def _reactive(line: Callable[[Array, float], Array], freq: Array, distance: float) -> Array:
    """A line port's chain matrix with no loss. What its source radiates alone is not what it does in a
    lattice, so taking that off would upset the balance of power."""
    chain = line(freq, distance)
    chain = np.where(np.eye(2, dtype=bool), chain.real, 1j * chain.imag)
    return chain / np.sqrt(np.linalg.det(chain))[..., None, None]


class Periodic(Triangles):
    """Its far field is that of one cell's currents, which toward the beam is the embedded pattern."""

    reduced: Scanned

    def __init__(
        self, layout: Layout, reduced: Scanned, low: float, high: float, accuracy: float
    ) -> None:
        super().__init__(layout, reduced, low, high, accuracy)
        self._lines = {number: partial(_reactive, line) for number, line in self._lines.items()}

    def toward(self, scan: complex) -> "Periodic":
        """A copy for another beam, which shares all that does not depend on it."""
        made = copy(self)
        made.reduced, made._gathered = Scanned(self.reduced.cells, scan), self._gathered
        return made

    def radiation(self, currents: Array, freq: float) -> Radiation:
        """Its power goes into a few plane waves, so the field has no integral over the sphere."""
        return Radiation(self.radiator(currents, freq).field, np.nan, self.accepted(currents, freq))

    def power(self, currents: Array, freq: float) -> Power:
        """It keeps no matrix for each loss."""
        raise ValueError("a cell of an endless array gives its gain, but not each loss")
