"""One coarse mesh under all the dielectric, which also runs far beyond its rim."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.mesh.sketch import Sketch, is_sound, lattice, lines
from patchx.geometry.layout import NOTHING
from patchx.geometry.motion import as_complex, as_pairs
from patchx.physics.constants import Array

_GROWTH = 3.3  # of each row's distance from a rim
_FARTHEST = 1.5  # diagonals of the board, past which the dielectric hardly changes a static field


def _chained(
    shape: BaseGeometry, longest: float, busy: BaseGeometry = NOTHING, fine: float = np.inf
) -> tuple[Array, Array]:
    """Points along some lines, and the number of the point that follows each; the last follows itself.

    They are up to `longest` apart, and about `fine` where it is `busy`.
    """
    parts = shapely.get_parts(shapely.segmentize(shape, longest))
    points, owner = shapely.get_coordinates(parts, return_index=True)
    points, goes_on = points @ [1, 1j], np.r_[np.diff(owner) == 0, False][: owner.size]
    steps = goes_on * (np.roll(points, -1) - points)
    within = shapely.contains(busy, shapely.points(as_pairs(points + steps / 2)))
    counts = np.maximum(np.round(within * abs(steps) / fine), 1).astype(int)
    first = np.repeat(np.arange(points.size), counts)
    shares = (np.arange(first.size) - np.searchsorted(first, first)) / counts[first]
    return points[first] + shares * steps[first], np.arange(first.size) + goes_on[first]


def stretches(outlines: list[BaseGeometry], cell: float) -> Array:
    """Their rims, as lines of up to one cell."""
    points, following = _chained(shapely.union_all(shapely.boundary(outlines)), cell)
    return lines(points, points[following])[points != points[following]]


def slab_mesh(
    outlines: list[BaseGeometry],
    cell: float,
    row: float,
    mirrored: bool,
    busy: BaseGeometry,
    fine: float,
) -> tuple[Array, Array, list[Array]]:
    """Points, triangles, and for each outline the mask of those within it.

    Rows of cells follow each rim on both sides, from a depth of `row`. Where it is `busy`, cells are `fine`.
    """
    # A screw's hole, or a small fillet, scatters next to nothing and would cost as much as an edge.
    shapes = [
        shapely.union_all(
            [
                shapely.Polygon(
                    part.exterior, [one for one in part.interiors if one.length > 3 * cell]
                )
                for part in shapely.get_parts(outline)
            ]
        ).simplify(min(row / 4, cell / 25))
        for outline in outlines
    ]
    board = shapely.union_all(shapes)
    far = _FARTHEST * np.hypot(*np.ptp(np.reshape(board.bounds, (2, 2)), axis=0))
    left, low, right, high = board.envelope.buffer(far, join_style="mitre").bounds
    region = shapely.box(left, 0 if mirrored else low, right, high)
    rims = shapely.union_all([shape.boundary for shape in shapes])
    for share in (1, 0.93, 0.81):  # points can fall in line by chance
        points, triangles = _attempt(
            board, rims, region, share * cell, share * row, far, busy, share * fine
        )
        if is_sound(points[triangles]):
            middles = points[triangles].mean(1)
            return (
                points,
                triangles,
                [shapely.contains_xy(one, middles.real, middles.imag) for one in shapes],
            )
    raise ValueError("the layers' outlines all but coincide; make them the same, or further apart")


def _attempt(
    board: BaseGeometry,
    rims: BaseGeometry,
    region: BaseGeometry,
    cell: float,
    row: float,
    far: float,
    busy: BaseGeometry,
    fine: float,
) -> tuple[Array, Array]:
    """The region is triangulated as a whole, so its lower side may be a mirror line."""
    grid, rows, depth = row / 100, [], row
    while depth < far / 2:
        band = (
            rims.buffer(depth, join_style="mitre")
            if depth < 0.45 * cell
            else board.buffer(depth, join_style="mitre", mitre_limit=1.1)
        )
        rows.append((band.simplify(depth / 4).boundary, depth))
        depth *= _GROWTH
    axis = shapely.LineString(region.exterior.coords) & shapely.box(
        *region.bounds[:3], region.bounds[1] + grid
    )
    stops = [as_complex(line & axis) for line, _ in rows]
    stops.append(np.arange(board.bounds[0], board.bounds[2], cell / 8) + 1j * region.bounds[1])
    inner = shapely.segmentize(
        shapely.line_merge(shapely.multilinestrings(shapely.get_parts(rims & region))), cell
    )
    taken = as_complex(inner & axis)
    for stop, room in zip(stops, [0.4 * depth for _, depth in rows] + [0.7 * cell], strict=True):
        for point in stop if region.bounds[1] == 0 else ():
            if abs(taken - point).min(initial=np.inf) > room:
                taken = np.r_[taken, point]
    frame = shapely.snap(region.boundary, shapely.multipoints(np.c_[taken.real, taken.imag]), grid)
    points, following = _chained(shapely.union(frame, inner, grid_size=grid), np.inf, busy, fine)
    walls = lines(points, points[following])[following != np.arange(points.size)]
    sketch = Sketch(region, np.unique(points), walls, grid)
    for line, depth in rows:
        points, following = _chained(
            line & region, max(cell, 1.5 * depth), busy, max(fine, 1.5 * depth)
        )
        sketch.add(points, 0.3 * min(depth, max(cell, depth / 2)))
        known = abs(points[:, None] - sketch.points)
        points, on = sketch.points[known.argmin(1)], known.min(1) < 2 * grid
        sketch.join(
            lines(points, points[following])[on & on[following] & (points != points[following])]
        )
    sketch.add(lattice(board, cell, 0.0), 0.5 * cell)
    return sketch.triangulated()
