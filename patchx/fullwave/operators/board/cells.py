"""A grid of cells over the board and well beyond it, and the symmetries of its functions."""

from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.polynomial.legendre import legvander
from scipy.special import roots_jacobi
from shapely.affinity import scale
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.basis.legendre import LONGEST, Axis, Division, divide, order_for
from patchx.physics.constants import Array

_STAIRS = 14  # across an outline that is curved or slanted
_NEAR_PIN = 0.25  # radians from the edge


class Cells(NamedTuple):
    """Two divisions, the mask of the cells on the board, and whether that is even in x and in y."""

    x: Division
    y: Division
    board: Array
    even: tuple[bool, bool]

    def unknowns(self) -> int:
        """Of one kind of current, in the largest system to be solved."""
        return int(self.x.orders @ self.board @ self.y.orders) >> sum(self.even)


def lay_out(
    outline: BaseGeometry,
    copper: BaseGeometry,
    pins: Array,
    margin: float,
    beyond: float,
    phase: float,
    accuracy: float,
) -> Cells:
    """For an `outline` centred on the origin, out to `beyond` the copper, and waves of this `phase` a metre."""
    loops = list(map(shapely.get_coordinates, shapely.get_rings(outline.simplify(1e-7))))
    pairs = np.concatenate([np.stack([loop[:-1], loop[1:]], -1) for loop in loops])
    sides, size = abs(np.diff(pairs))[..., 0], np.ptp(loops[0], axis=0)
    widest = min(0.1 / phase, size.min() / 20) / accuracy
    first = min(margin / 3 / accuracy, widest)
    clear = shapely.distance(shapely.linestrings(pairs.swapaxes(1, 2)), copper).clip(margin)
    corners = shapely.get_coordinates(copper.convex_hull)
    inset = shapely.distance(shapely.points(corners), outline.boundary).clip(margin) / accuracy
    # A pin's current spreads through the ground, so near the edge it varies fast along it.
    room = shapely.distance(shapely.points(pins), outline.boundary).clip(margin)
    pins, room = (part[room < _NEAR_PIN / phase] for part in (pins, room / accuracy))
    divisions, even = [], []
    for axis in (0, 1):
        image = scale(outline, 2 * axis - 1, 1 - 2 * axis, origin=(0, 0))
        even.append(bool((outline ^ image).area < 1e-4 * outline.area))
        half, extent = size[axis] / 2, np.array(copper.bounds[axis::2])
        straight = sides[:, axis] < 1e-6 * size[axis]
        edges = np.r_[
            -half, half, pairs[straight & (sides[:, 1 - axis] > size.min() / 20), axis, 1]
        ]
        marks = [edges]
        slanted = ~straight & (sides[:, 1 - axis] > 1e-6 * size[axis])
        if slanted.any() or (straight & ~np.isin(pairs[:, axis, 1], edges)).any():
            steps = np.linspace(-half, half, 2 * int(_STAIRS * accuracy**0.5 / 2) + 1)
            ends = np.sort(pairs[:, axis])
            rough = slanted | (sides.max(1) < size.min() / 20)
            marks.append(
                steps[
                    (
                        (ends[rough, :1] - half / _STAIRS <= steps)
                        & (steps <= ends[rough, 1:] + half / _STAIRS)
                    ).any(0)
                ]
            )
        # The infinite board's currents are smooth beyond the edge; what replaces them is not, within it.
        sources = []
        for at in edges:
            # Only an edge that copper comes near needs fine cells.
            own = straight & (abs(pairs[:, axis, 1] - at) < 1e-6 * half)
            near = (clear[own].min() if own.any() else margin) / accuracy
            inner = min(near / 3, widest)
            sizes = np.where(np.array([at, -at]) >= half * (1 - 1e-9), max(inner, near), inner)
            sources.append((at, *sizes))
        spread = 3 * np.array([inset[abs(corners[:, axis] - at) < first].min() for at in extent])
        sources += zip(extent, spread, spread, strict=True)
        sources += zip(pins[:, axis], 2 * room, 2 * room, strict=True)
        reach = abs(extent).max() + beyond
        kept = [-reach, reach]
        for mark in np.r_[*marks, pins[:, axis], extent[spread < half / 2]]:
            for at in {mark, -mark} if even[-1] else {mark}:
                if abs(np.subtract(kept, at)).min() > (
                    first if mark in edges else 2 * first + half / 40
                ):
                    kept.append(at)
        table, bounds = np.array(sources), np.sort(kept)
        if even[-1]:
            table = np.r_[table, table[:, [0, 2, 1]] * [-1, 1, 1]]
        bounds = divide(bounds, table, LONGEST / phase)
        if even[-1]:
            upper = bounds[bounds > 1e-9 * half]
            bounds = np.r_[-upper[::-1], bounds[abs(bounds) <= 1e-9 * half] * 0, upper]
        divisions.append(
            Division(bounds, order_for(np.round(phase * np.diff(bounds), 6), accuracy))
        )
    x, y = (division.bounds for division in divisions)
    boxes = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:])
    share = shapely.area(shapely.intersection(boxes, outline)) / shapely.area(boxes)
    for flipped in np.flatnonzero(even):
        share = (share + np.flip(share, int(flipped))) / 2
    return Cells(divisions[0], divisions[1], share > 0.5, (even[0], even[1]))


class Samples(NamedTuple):
    """Places along an axis, which cells each touches, and the matrices from values there to coefficients."""

    places: Array
    cells: Array
    fit: dict[str, Array]


@cache
def _lobatto(order: int) -> tuple[Array, Array]:
    """Points on [-1, 1], and the matrix from values there to a Legendre series."""
    points = np.r_[-1, roots_jacobi(order - 1, 1, 1)[0], 1]
    return points, np.linalg.inv(legvander(points, order))


def samples(axis: Axis, orders: Array) -> Samples:
    """Lobatto's points, through which a flow passes exactly, so that its divergence is right too."""
    starts = np.r_[0, np.cumsum(orders)]
    places, cells = np.zeros(starts[-1] + 1), np.zeros((starts[-1] + 1, orders.size))
    series = np.zeros((orders.size, axis.terms, places.size))
    for cell, order in enumerate(orders):
        (local, fit), own = _lobatto(order), slice(starts[cell], starts[cell + 1] + 1)
        places[own], cells[own, cell] = axis.bounds[cell] + (local + 1) / 2 * axis.sizes[cell], 1
        series[cell, : order + 1, own] = fit
    flat = series.reshape(-1, places.size)
    return Samples(
        places,
        cells,
        {
            kind: np.linalg.pinv(axis.series[kind].reshape(len(flat), -1)) @ flat
            for kind in ("level", "flow")
        },
    )


def parities(axis: Axis, even: bool) -> list[dict[str, Array]]:
    """Orthonormal sets of functions that cannot react with each other: even and odd, or else all."""
    if not even:
        return [{kind: np.eye(series.shape[-1]) for kind, series in axis.series.items()}]
    found: list[dict[str, Array]] = [{}, {}]
    for kind, sign in (("level", 1), ("flow", -1)):
        series = axis.series[kind]
        image = series[::-1] * (-1.0) ** np.arange(axis.terms)[:, None]
        flat = series.reshape(-1, series.shape[-1])
        mirror: Array = np.round(np.linalg.lstsq(flat, image.reshape(flat.shape))[0])
        for sets, way in zip(found, (sign, -sign), strict=True):
            both = np.eye(len(mirror)) + way * mirror
            both = both[:, both.any(0) & (abs(mirror).argmax(0) >= np.arange(len(mirror)))]
            sets[kind] = both / np.linalg.norm(both, axis=0)
    return found
