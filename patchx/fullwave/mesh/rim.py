"""Points along the copper's edges, and the thin rows of cells behind them. Points are x + jy.

Charge grows as d^(−1/2) at the distance d from an edge (Meixner, IEEE Trans. Antennas Propag. 20(4),
1972), so rows of cells deepen geometrically from it. What they still miss acts as if the metal were
narrower, by an amount that `legendre.blunting` finds from the exact capacitance of a strip.
"""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.basis.legendre import blunting
from patchx.geometry.motion import as_complex, as_pairs
from patchx.physics.constants import Array

ROWS = (1.0, 4.5, 16.0)  # the depth of each row, in depths of the first
_CORNER = np.radians(25)
_BEND = np.radians(14)  # the most that a curve turns along one cell
_GROWTH = 0.8  # of a cell's length, for each unit of distance from a corner


class Sizes(NamedTuple):
    """The length of a cell, the depth of the first row, and what both were divided by.

    The accuracy at a place is halved for each of the `zones` that it lies outside.
    """

    cell: float
    row: float
    accuracy: float
    zones: tuple[BaseGeometry, ...] = ()

    def eased(self, points: Array) -> Array:
        """How many times lower the accuracy is at these points."""
        inside = [shapely.intersects_xy(zone, points.real, points.imag) for zone in self.zones]
        return 2.0 ** (len(inside) - sum(inside))


class Rim(NamedTuple):
    """Closed loops with the metal on their left.

    `inward` leads to the first row. A point is moved out by `widening` of that, which is as much as
    the mesh, by blunting the edge's singularity, pulls it in.
    """

    points: Array
    following: Array
    inward: Array
    rows: Array
    widening: Array


def cross(first: Array, second: Array) -> Array:
    """The z component of the vector product."""
    return (np.conj(first) * second).imag


def trace(copper: BaseGeometry, sizes: Sizes, kept: Array, spots: Array) -> Rim:
    """The rim of this copper. Any corner of it that is among `kept` stays a point.

    Each row of `spots` is a place and the length that cells should have there.
    """
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(copper)))
    loops = [_resampled(as_complex(ring)[:-1], sizes, kept, spots) for ring in rings]
    starts = np.cumsum([0, *map(len, loops)])
    following = np.arange(starts[-1]) + 1
    following[starts[1:] - 1] = starts[:-1]
    points, before = np.concatenate(loops), np.argsort(following)
    sides = points[following] - points
    normals = 1j * sides / abs(sides)
    width, gap = _room(points, sides, normals)
    eased = sizes.eased(points)
    depth = np.minimum.reduce(
        [width / 5 / (sizes.accuracy / eased) ** 0.5, gap / 2, abs(sides) / 3]
    )
    depth = np.minimum(np.minimum(depth, depth[before]), sizes.row * eased)
    mitre = (normals + normals[before]) / np.maximum(1 + (normals / normals[before]).real, 0.15)
    width = np.minimum(width, width[before])
    rows = 1 + (width > 2.6 * ROWS[1] * depth)
    # Beside a narrow gap the rows are so thin that a third must lead on to the cells within.
    third = (width > 2.6 * ROWS[2] * depth) & (depth < 0.45 * sizes.row * eased)
    shares = [blunting((1, 2.0), (1, 1)), blunting((1, ROWS[1] - 1, 12.0), (1, 1, 1))]
    return Rim(points, following, mitre * depth, rows + third, np.take(shares, rows - 1))


def smoothed(copper: BaseGeometry, sizes: Sizes, held: BaseGeometry) -> BaseGeometry:
    """Without the stairs and noise of a traced edge, where they are far finer than a cell.

    Beside what is `held`, such as a port's gap, they stay: smoothing there could part it from its copper.
    """

    def loop(ring: BaseGeometry) -> Array:
        points = as_complex(ring)[:-1]
        for _ in range(8):
            sides = np.roll(points, -1) - points
            turns, lengths = np.angle(sides / np.roll(sides, 1)), abs(sides)
            jogs = (turns * np.roll(turns, -1) < -1e-3) & (lengths < sizes.row)
            jogs &= np.maximum(np.roll(lengths, 1), np.roll(lengths, -1)) < sizes.cell
            jogs[jogs] = ~shapely.dwithin(
                held, shapely.points(as_pairs(points[jogs])), 2 * sizes.row
            )
            # Each gives way to its middle, which keeps the area.
            points = np.c_[points, points + sides / 2][np.c_[~(jogs | np.roll(jogs, 1)), jogs]]
            if points.size < 3:
                return shapely.get_coordinates(ring)
        return as_pairs(points)

    parts = shapely.get_parts(copper)
    found = shapely.MultiPolygon(
        [(loop(one.exterior), [*map(loop, one.interiors)]) for one in parts]
    )
    return found if found.is_valid else copper


def _room(points: Array, sides: Array, normals: Array) -> tuple[Array, Array]:
    """How far the metal reaches behind the middle of each side, and the gap before it."""
    found = []
    for part in np.array_split(np.arange(points.size), 1 + points.size**2 // 2**20):
        apart = points - (points + sides / 2)[part, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            slant = cross(normals[part, None], sides)
            reach, along = cross(apart, sides) / slant, cross(apart, normals[part, None]) / slant
        hit = (abs(along - 0.5) <= 0.5 + 1e-9) & (part[:, None] != np.arange(points.size))
        found.append(
            [np.where(hit & (way * reach > 0), way * reach, np.inf).min(1) for way in (1, -1)]
        )
    return tuple(np.concatenate(found, 1))  # type: ignore[return-value]


def _resampled(ring: Array, sizes: Sizes, kept: Array, spots: Array) -> Array:
    """Its corners, and between them points that lie closer near a corner or round a tight curve."""
    sides = np.roll(ring, -1) - ring
    lengths, turns = abs(sides), np.angle(sides / np.roll(sides, 1))
    longer = np.maximum(lengths, np.roll(lengths, 1))
    sharp = (abs(turns) > _CORNER) | ((longer > sizes.cell) & (abs(turns) > 1e-3))
    fixed = sharp | (abs(ring[:, None] - kept) < 1e-6 * sizes.cell).any(1)
    first = fixed.argmax()
    ring, lengths, turns, sharp, fixed = (
        np.roll(part, -first) for part in (ring, lengths, turns, sharp, fixed)
    )
    ring, arc = np.r_[ring, ring[0]], np.r_[0, np.cumsum(lengths)]
    stops = np.r_[0, np.flatnonzero(fixed[1:]) + 1, lengths.size]
    spans = np.diff(arc[stops])
    # Current crowds round an inner corner, on the scale of the shorter side that meets there.
    shorter = np.minimum(spans, np.roll(spans, 1)) / sizes.accuracy
    turn = turns[stops[:-1]]
    wanted = np.where(
        turn < 0, np.minimum(sizes.cell / 3, shorter / 2), np.minimum(sizes.cell / 2, shorter)
    )
    wanted = np.where(abs(turn) > _CORNER, np.maximum(wanted, sizes.cell / 16), sizes.cell)
    bending = np.cumsum(np.r_[abs(turns) * ~fixed, 0])
    pieces = []
    for start, end in zip(stops[:-1], stops[1:], strict=True):
        at = arc[start] + (arc[end] - arc[start]) * np.sin(np.linspace(0, np.pi / 2, 101)) ** 2
        apart = abs((at[1:] + at[:-1])[:, None] / 2 - arc[stops[:-1]])
        size = (wanted + _GROWTH * np.minimum(apart, arc[-1] - apart)).min(1).clip(max=sizes.cell)
        middles = np.interp((at[1:] + at[:-1]) / 2, arc, ring)
        away, size = abs(middles[:, None] - spots[:, 0]), size * sizes.eased(middles) ** 0.5
        size = np.minimum(size, (spots[:, 1].real + _GROWTH * away).min(1, initial=np.inf))
        bent = np.diff(np.interp(at, arc, bending)) / _BEND * sizes.accuracy**0.5
        count = np.r_[0, np.cumsum(np.maximum(np.diff(at) / size, bent))]
        chosen = np.interp(np.linspace(0, count[-1], int(count[-1] + 0.7) + 1).clip(0), count, at)
        points = np.interp(np.r_[arc[start], chosen[1:-1], arc[end]], arc, ring)
        pieces.append(_with_area(points, ring[start : end + 1])[:-1])
    return np.concatenate(pieces)


def _with_area(points: Array, curve: Array) -> Array:
    """Chords cut a curve short, so move their inner ends until the same area is enclosed."""
    if points.size < 3:
        return points
    lost = (cross(curve[:-1], curve[1:]).sum() - cross(points[:-1], points[1:]).sum()) / 2
    chords = points[2:] - points[:-2]
    return np.r_[
        points[0], points[1:-1] - 2j * lost / abs(chords).sum() * chords / abs(chords), points[-1]
    ]
