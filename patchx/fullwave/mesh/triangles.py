"""The mesh of one sheet: thin rows at its edges, rings round its pins, rows under the edges of the
sheets near it, and within them equilateral cells, on which a wave's speed has the least error."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.mesh.rim import ROWS, Rim, Sizes, trace
from patchx.fullwave.mesh.sketch import Sketch, is_sound, lattice, lines
from patchx.geometry.motion import as_complex, as_pairs
from patchx.physics.constants import Array

HEXAGON = np.exp(1j * np.pi / 3 * np.arange(6))
FOOT = 1.1  # the corners of a hexagon with a pin's area, in radii
_FRINGE = (0.7, 2.6, 10.0)  # rows beyond another sheet's edge, in their distance apart


class Mesh(NamedTuple):
    """Points x + jy, and anticlockwise triangles. `placed` are the points before edges were widened."""

    points: Array
    placed: Array
    triangles: Array


class Sheet(NamedTuple):
    """Copper, and what its mesh must hold. Each array has a row for each thing.

    A row of `pins` is a centre and a radius, and gets six triangles that meet at that centre. One of
    `spots` is a place and the size of cell that it needs. The points `kept` stay corners of the rim.
    A row of `feet` or `cuts` is the two ends of a line that triangles must not cross; a cut may give
    way to the rows along an edge.
    """

    copper: BaseGeometry
    sizes: Sizes
    pins: Array
    spots: Array
    kept: Array
    feet: Array
    cuts: Array


class Shadow(NamedTuple):
    """Another sheet, whose charge this one mirrors from `apart` away, except where it is `hidden`."""

    sheet: Sheet
    apart: float
    hidden: BaseGeometry


def build(sheet: Sheet, mirrored: bool, shadows: list[Shadow] | None = None) -> Mesh:
    """The mesh of a sheet, or with `mirrored` of its part above y = 0.

    With a list of `shadows`, even an empty one, its cells line up with those of the other sheets.
    """
    # Points can fall in line by chance, and then others will not.
    for share in (1, 0.93, 0.81, 0.67):
        sizes = sheet.sizes._replace(
            cell=share**0.5 * sheet.sizes.cell, row=share * sheet.sizes.row
        )
        found = _attempt(sheet._replace(sizes=sizes), mirrored, shadows)
        if is_sound(found.points[found.triangles]):
            return found
    raise ValueError(
        "the copper has a sliver or a crack too thin to mesh; remove it, as with "
        "copper.buffer(-1e-5).buffer(2e-5).buffer(-1e-5)"
    )


def _traced(sheet: Sheet, mirrored: bool) -> Rim:
    copper, kept = sheet.copper, sheet.kept
    if mirrored:
        axis = shapely.LineString([(copper.bounds[0] - 1, 0), (copper.bounds[2] + 1, 0)])
        kept = np.r_[kept, as_complex(copper.boundary & axis)]
    copper = shapely.snap(copper, shapely.multipoints(as_pairs(kept)), 1e-3 * sheet.sizes.cell)
    return trace(copper, sheet.sizes, kept, sheet.spots)


def _attempt(sheet: Sheet, mirrored: bool, shadows: list[Shadow] | None) -> Mesh:
    sizes, rim = sheet.sizes, _traced(sheet, mirrored)
    edges = lines(rim.points, rim.points[rim.following])
    metal = shapely.build_area(shapely.multilinestrings(edges))
    sketch = Sketch(metal, rim.points, edges, 1e-6 * sizes.cell, mirrored)
    feet = []
    for middle, radius in sheet.pins:
        foot = middle + FOOT * radius * HEXAGON
        sketch.fix(
            np.r_[middle, foot], lines(np.r_[foot, foot], np.r_[np.roll(foot, 1), [middle] * 6])
        )
        feet.append(shapely.Point(middle.real, middle.imag).buffer(FOOT * radius.real))
    for start, end in sheet.feet:
        along = np.linspace(start, end, 3 + 2 * int(abs(end - start) / sizes.cell))
        sketch.fix(along, lines(along[:-1], along[1:]))
    depth, taken = abs(rim.inward), shapely.union_all(feet)
    for row, deep in enumerate(ROWS):
        behind = rim.points + deep * rim.inward
        clear = ~shapely.intersects_xy(taken, behind.real, behind.imag) & (rim.rows > row)
        sketch.add_row(
            behind, rim.following, 0.4 * np.minimum(depth, sizes.row) * (deep - row), clear
        )
    for start, end in sheet.cuts:
        _cut(sketch, start, end, sizes)
    for shadow in shadows or ():
        _mirror(sketch, shadow, taken)
    _rings(sketch, np.r_[sheet.pins * [1, FOOT], sheet.spots * [1, 0.5]], sizes, shadows is None)
    _fill(sketch, sheet, shadows)
    points, triangles = sketch.triangulated()
    moves = np.pad(-rim.widening * rim.inward, (0, points.size - rim.points.size))
    return Mesh(
        points + np.where(mirrored & (points.imag == 0), moves.real, moves), points, triangles
    )


def _cut(sketch: Sketch, start: complex, end: complex, sizes: Sizes) -> None:
    """Walls between the points that lie along a line, with more of them where they are far apart."""
    count = 2 + 2 * int(abs(end - start) / sizes.cell)
    sketch.add(np.linspace(start, end, count + 1), 0.2 * abs(end - start) / count)
    local = (sketch.points - start) / (end - start)
    on = np.flatnonzero((abs(local.imag) < 0.02) & (abs(local.real - 0.5) < 0.501))
    along = sketch.points[on[np.argsort(local.real[on])]]
    sketch.join(lines(along[:-1], along[1:]))


def _mirror(sketch: Sketch, shadow: Shadow, taken: BaseGeometry) -> None:
    """Rows under another sheet's edge, where the charge that it induces falls away."""
    rim, apart, sizes = _traced(shadow.sheet, sketch.mirrored), shadow.apart, shadow.sheet.sizes
    depth, sides = abs(rim.inward), abs(rim.points[rim.following] - rim.points)
    room = 0.3 * np.minimum(np.minimum(sides, sides[np.argsort(rim.following)]), apart)
    rows = [(rim.points, True)]
    rows += [
        (rim.points + deep * rim.inward, (rim.rows > row) & (deep * depth > 0.45 * apart))
        for row, deep in enumerate(ROWS)
    ]
    # The first row's depth varies along the edge, and at a corner it is longer by the mitre.
    outward = -rim.inward / depth
    outward = outward / np.maximum(
        (outward / (-1j * (rim.points[rim.following] - rim.points) / sides)).real, 0.7
    )
    for beyond in np.multiply(_FRINGE, apart / sizes.accuracy**0.5):
        if beyond < 0.8 * sizes.cell:
            points = rim.points + beyond * outward
            away = shapely.distance(shapely.points(as_pairs(points)), shadow.sheet.copper)
            rows.append((points, away > 0.8 * beyond))
    covered = taken | shadow.hidden
    for points, wanted in rows:
        clear = ~shapely.intersects_xy(covered, points.real, points.imag)
        sketch.add_row(points, rim.following, room, wanted & clear)


def _rings(sketch: Sketch, centres: Array, sizes: Sizes, fine: bool) -> None:
    """Cells that grow away from each centre, from the radius beside it."""
    growth, count = 1 + (1.1 if fine else 1.7) / sizes.accuracy**0.5, 8 if fine else 6
    for ring in range(1, 14):
        spokes = np.exp(2j * np.pi * (np.arange(count) + ring / 2) / count)
        reach = centres[:, 1].real * growth**ring
        near = reach < (0.9 if fine else 0.7) * sizes.cell
        if near.any():
            points = centres[near, :1] + reach[near, None] * spokes
            sketch.add(points.ravel(), np.repeat(0.3 * reach[near], count))


def _fill(sketch: Sketch, sheet: Sheet, shadows: list[Shadow] | None) -> None:
    """The equilateral cells."""
    copper, cell = sheet.copper, sheet.sizes.cell
    left, _, right, _ = copper.bounds
    for eased in 2 ** np.arange(len(sheet.sizes.zones) + 1):
        points = lattice(copper, cell * eased**0.5, (left + right) / 2 if shadows is None else 0.0)
        sketch.add(points, 0.5 * cell * eased**0.5, sheet.sizes.eased(points) == eased)
    if not sketch.mirrored:
        return
    # The mirror line is a wall too, whose cells must be no longer than the rest. A thin track has no
    # room for the usual points, so it gets one under each of its own.
    close = sketch.points[
        (sketch.points.imag > sketch.tiny) & (sketch.points.imag < sheet.sizes.row)
    ]
    close = close[np.argsort(close.imag, kind="stable")]
    close = close[np.sort(np.unique((close.real / cell * 8).round(), return_index=True)[1])]
    for along, room, apart in (
        (np.arange(left, right, cell / 2), sheet.sizes.row / 2, 0.6 * cell),
        (close.real, close.imag / 2, 0.3 * cell),
    ):
        taken = sketch.points[abs(sketch.points.imag) < sketch.tiny]
        sketch.add(along + 0j, room, abs(along[:, None] - taken).min(1, initial=np.inf) > apart)
