"""What cutting the board to its outline changes, at one frequency.

Let X be the infinite board's equivalent currents beyond the outline, and L the free-space operator.
Taking X away drives δ on the board, where L·δ = L·X. Reactions then change by Xᵀ·L·(X − δ).

Here X and δ are in amperes and L in ohms. It rests on the volume and surface equivalence theorems:
Harrington, Time-Harmonic Electromagnetic Fields, 1961, sections 3-5 and 3-11.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.basis.legendre import Axis
from patchx.fullwave.media.panels import Panels
from patchx.fullwave.media.stack import Stack, permittivity, surface_waves
from patchx.fullwave.operators.board import cells
from patchx.fullwave.operators.board.equivalent import Cloud, Equivalent
from patchx.fullwave.operators.board.free_space import FreeSpace, Parity, Part, Shapes
from patchx.fullwave.radiation.layered import Grid, grid_points
from patchx.geometry.motion import as_complex
from patchx.physics.constants import Array, wavelength, wavenumber

_FADE = 1.0  # wavelengths
_FAINT = 6e-3  # of a function's own field beyond the edge, in a mix that is kept


class Board(NamedTuple):
    """An outline centred on the origin, with its copper and the places of its pins.

    Each row of `groups` marks one dielectric's slices.
    """

    outline: BaseGeometry
    copper: BaseGeometry
    stack: Stack
    groups: Array
    accuracy: float
    pins: Array

    def margin(self) -> float:
        """The least distance from the copper to the edge, but not less than the cells can follow."""
        return max(
            self.outline.boundary.distance(self.copper),
            self.stack.nodes[-1] / 20,
            self.stack.slices[0].height / 3,
        )

    def reach(self) -> float:
        """The greatest distance from any copper to the edge."""
        edge, metal = (
            as_complex(shapely.convex_hull(shape)) for shape in (self.outline, self.copper)
        )
        return float(abs(edge[:, None] - metal).max())

    def phase(self, freq: float) -> float:
        """The wavenumber of the slowest wave that reaches the edge."""
        return max([wavenumber(freq), *surface_waves(self.stack, freq)])

    def cells(self, freq: float) -> cells.Cells:
        """The grid for this frequency."""
        beyond = self.reach() + _FADE * wavelength(freq)
        sizes = self.margin(), beyond, self.phase(freq), self.accuracy
        return cells.lay_out(self.outline, self.copper, self.pins, *sizes)

    def parts(self, freq: float) -> list[Part]:
        """Jx of each sheet, then Jy, then each upward current."""
        heights, spans = self.stack.nodes, []
        for slices in map(np.flatnonzero, self.groups):
            spans.append(
                (
                    heights[slices[0]],
                    heights[slices[-1] + 1],
                    permittivity(self.stack.slices[slices[0]], freq) - 1,
                )
            )
        return [
            Part(direction, *span)
            for direction in range(3)
            for span in [(0.0, 0.0, np.inf)] * (direction < 2) + spans
        ]


class Correction(NamedTuple):
    """The change in the reactions; and the currents δ − X, as [part, x, y, function]."""

    reactions: Array
    currents: Grid
    equivalent: Equivalent


class Corrector:
    """All that holds near one frequency, and up to `highest`, for the functions that `clouds` describe."""

    def __init__(
        self,
        board: Board,
        clouds: list[Cloud],
        nodes: Array,
        profiles: Array,
        freq: float,
        highest: float,
    ) -> None:
        self.board, self._clouds, self._sources = board, clouds, (nodes, profiles)
        self._fade, self._nearest = _FADE * wavelength(freq), board.margin() / 2
        grid, parts = board.cells(freq), board.parts(freq)
        finest = min(
            np.diff(grid.x.bounds).min(),
            np.diff(grid.y.bounds).min(),
            *(part.top - part.bottom for part in parts if part.top),
        )
        panels = [
            Panels(finest / 10, 3 / wavenumber(freq), np.ptp(division.bounds), 6)
            for division in grid[:2]
        ]
        self._shapes = Shapes(parts, panels, highest)
        x, y = (Axis(division, False, own) for division, own in zip(grid[:2], panels, strict=True))
        masks = x.live(y, grid.board)
        self._live = [masks[part.direction] for part in parts]
        self._samples = cells.samples(x, grid.x.orders), cells.samples(y, grid.y.orders)
        self._outside = self._samples[0].cells @ ~grid.board @ self._samples[1].cells.T > 0
        x.compress(self._shapes.values[0])
        y.compress(self._shapes.values[1])
        self._parities = list(product(_parities(x, grid.even[0]), _parities(y, grid.even[1])))
        self._gathered = [
            axis.gathered(grid_points(wavenumber(highest) * np.ptp(axis.bounds))) for axis in (x, y)
        ]

    def __call__(self, freq: float) -> Correction:
        """At one frequency."""
        board, parts = self.board, self.board.parts(freq)
        equivalent = Equivalent(
            board.stack, freq, *self._sources, board.groups, board.reach(), self._fade
        )
        outside, space = self._beyond(equivalent, parts), FreeSpace(parts, self._shapes, freq)
        reactions, currents = 0, [np.zeros_like(part) for part in outside]
        scale = np.sqrt(sum((abs(part) ** 2).sum((0, 1)) for part in outside)) + 1e-300
        for x, y in self._parities:
            sets = [(x.sets[first], y.sets[second]) for first, second in map(Part.kinds, parts)]
            own = [
                _mapped(a.T, b.T, part) / scale for (a, b), part in zip(sets, outside, strict=True)
            ]
            # Far from the copper, the functions have only a few different fields between them.
            flat = np.vstack([part.reshape(-1, scale.size) for part in own])
            strength, mixes = np.linalg.eigh(flat.conj().T @ flat)
            mixes = mixes[:, strength > (_FAINT / board.accuracy) ** 2]
            if not mixes.size:
                continue
            own = [np.tensordot(part, mixes, 1) for part in own]
            inside = [
                abs(first).T @ mask @ abs(second) > 0
                for (first, second), mask in zip(sets, self._live, strict=True)
            ]
            field = space.apply(own, x, y)
            drive = np.concatenate([part[mask] for part, mask in zip(field, inside, strict=True)])
            change = np.linalg.solve(space.matrix(inside, x, y).T, drive)
            small = (
                sum(np.tensordot(a, b, ((0, 1), (0, 1))) for a, b in zip(own, field, strict=True))
                - drive.T @ change
            )
            mixes = mixes.conj().T * scale
            reactions = reactions + mixes.T @ small @ mixes
            pieces = np.split(change, np.cumsum([mask.sum() for mask in inside]))
            for total, part, mask, piece, pair in zip(
                currents, own, inside, pieces, sets, strict=False
            ):
                part[mask] = -piece
                total -= np.tensordot(_mapped(*pair, part), mixes, 1)
        (at_x, along), (at_y, across) = self._gathered
        strengths = [
            _mapped(along[part.kinds()[0]], across[part.kinds()[1]], current)
            for part, current in zip(parts, currents, strict=True)
        ]
        return Correction(reactions, Grid(at_x, at_y, np.array(strengths)), equivalent)

    def _beyond(self, equivalent: Equivalent, parts: list[Part]) -> list[Array]:
        """X, as coefficients [x, y, function] of each part."""
        x, y = self._samples
        places = (x.places[:, None] + 1j * y.places)[self._outside]
        found = np.concatenate(equivalent.at(places, self._clouds, self._nearest))
        values = np.zeros((len(parts), *self._outside.shape, found.shape[-1]), complex)
        values[:, self._outside] = found
        return [
            _mapped(x.fit[part.kinds()[0]], y.fit[part.kinds()[1]], own) * ~mask[..., None]
            for part, own, mask in zip(parts, values, self._live, strict=True)
        ]


def _mapped(along: Array, across: Array, values: Array) -> Array:
    """Complex values [x, y, case], through a real matrix along each axis."""
    return (across @ np.tensordot(along, np.ascontiguousarray(values).view(float), 1)).view(complex)


def _parities(axis: Axis, even: bool) -> list[Parity]:
    found, slope = [], axis.derivative()
    whole = {kind: axis.weights(kind, kind) for kind in ("level", "flow")}
    for sets in cells.parities(axis, even):
        own = sets["level"].T @ slope @ sets["flow"]
        level, flow = (
            sets[kind].T @ np.tensordot(sets[kind], whole[kind], (0, 0)) for kind in whole
        )
        mixed = np.tensordot(own, level, (0, 0))
        weights = {
            ("flow", "flow"): flow,
            ("level", "level"): level,
            ("slope", "level"): mixed,
            ("level", "slope"): mixed.swapaxes(0, 1),
            ("slope", "slope"): own.T @ mixed,
        }
        found.append(Parity(sets, weights, own))
    return found
