"""The automatic mesh: cells that shrink toward edges, and polynomial orders that suit their size."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patchx.fullwave.panels import Panels
from patchx.fullwave.structure import Rectangle, Structure
from patchx.physics.constants import Array, wavenumber

_GROWTH = 4.0  # a cell is longer than the first by this much of its distance from the edge
_LONGEST = 3.6  # radians of phase in the substrate


class Division(NamedTuple):
    """One axis: cell boundaries, and how many polynomials describe the charge in each cell."""

    bounds: Array
    orders: Array


class Mesh(NamedTuple):
    """A product of two divisions, with masks of the cells that hold metal and the post."""

    x: Division
    y: Division
    metal: Array
    post: Array


def build(structure: Structure, freq: float, accuracy: float) -> Mesh:
    """The mesh for frequencies up to `freq`."""
    height, eps_r = structure.board[:2]
    phase = wavenumber(freq) * np.sqrt(eps_r)
    shapes = np.array([*structure.metal, *filter(None, [structure.post])])
    size = min(np.ptp(structure.metal[0][:2]) + np.ptp(shapes[:, 2:]), np.pi / phase)
    first = min(0.7 * height, 0.05 * size) / accuracy
    finest = min(first / 100, np.diff(shapes[:, 2:]).min() / 2)  # however thin a line is, it stays
    marks = [_merged(shapes[:, :2].ravel(), first / 100), _merged(shapes[:, 2:].ravel(), finest)]
    metal = _covered(marks, structure.metal)
    divisions, shifted = [], []
    for axis, (own, filled) in enumerate(zip(marks, (metal, metal.T), strict=True)):
        steps = np.diff(np.pad(filled.astype(int), ((1, 1), (0, 0))), axis=0)
        begins, ends = steps.max(1) > 0, steps.min(1) < 0
        begins[0] &= not (structure.mirrored if axis else structure.line)  # no real edge is there
        # Each source of detail asks for a cell size above it and below it.
        sources = [
            (at, first * (3 - 2 * up), first * (3 - 2 * down))
            for at, up, down in zip(own, begins, ends, strict=True)
            if up or down
        ]
        if structure.post and not structure.line:
            side = 2 * np.ptp(structure.post[:2]) / accuracy
            sources += [(at, side, side) for at in structure.post[2 * axis : 2 * axis + 2]]
        bounds = _divide(own, np.array(sources), _LONGEST / phase)
        extra = np.log2(accuracy) / 2
        orders = np.ceil(
            np.maximum(2, 1.35 + 0.85 * phase * np.diff(bounds) + max(extra, -1))
        ).astype(int)
        orders = np.maximum(orders, 2 + int(extra))
        divisions.append(Division(bounds, orders))
        shifted.append(Division(_widen(divisions[-1], own, begins, ends), orders))
    bounds = [division.bounds for division in divisions]
    post = _covered(bounds, [structure.post] if structure.post else [])
    return Mesh(shifted[0], shifted[1], _covered(bounds, structure.metal), post)


def _merged(marks: Array, near: float) -> Array:
    marks = np.unique(marks)
    return marks[np.r_[True, np.diff(marks) > near]]


def _covered(bounds: list[Array], rectangles: tuple[Rectangle, ...] | list[Rectangle]) -> Array:
    x, y = np.meshgrid(*((marks[1:] + marks[:-1]) / 2 for marks in bounds), indexing="ij")
    inside = np.zeros(x.shape, bool)
    for left, right, low, high in rectangles:
        inside |= (left < x) & (x < right) & (low < y) & (y < high)
    return inside


def _divide(marks: Array, sources: Array, longest: float) -> Array:
    """Cell boundaries that pass through the marks, and grow geometrically from each source."""
    at, above, below = sources.T
    bounds = [marks[0]]
    for start, end in pairwise(marks):
        span, middle = end - start, (start + end) / 2
        first = np.min(above + _GROWTH * np.abs(start - at), where=at < middle, initial=1e3 * span)
        last = np.min(below + _GROWTH * np.abs(at - end), where=at > middle, initial=1e3 * span)
        meet = np.clip((span + (last - first) / _GROWTH) / 2, 0, span)
        rising, falling = np.log1p(_GROWTH * meet / first), np.log1p(_GROWTH * (span - meet) / last)
        cells = max(1, int(np.ceil((rising + falling) / np.log1p(_GROWTH) - 0.2)))
        steps = np.arange(1, cells) * (rising + falling) / cells
        inner = np.where(
            steps < rising,
            start + first * np.expm1(steps) / _GROWTH,
            end - last * np.expm1(rising + falling - steps) / _GROWTH,
        )
        for bound in [*inner, end]:
            bounds += list(
                np.linspace(bounds[-1], bound, 2 + int((bound - bounds[-1]) / longest))[1:]
            )
    return np.array(bounds)


def _widen(division: Division, marks: Array, begins: Array, ends: Array) -> Array:
    """Move each edge out by as much as the mesh, which blunts its singularity, pulls it in."""
    sizes, moves = np.diff(division.bounds), np.zeros(marks.size)
    for mark in np.flatnonzero(begins != ends):
        cell = int(np.abs(division.bounds - marks[mark]).argmin())
        inward = slice(cell, None) if begins[mark] else slice(cell - 1, None, -1)
        cells, orders = sizes[inward][:3], division.orders[inward][:3]
        move = cells[0] * _blunting(tuple((cells / cells[0]).round(2)), tuple(orders))
        room = np.diff(marks, prepend=-np.inf, append=np.inf)[mark + ends[mark]]
        moves[mark] = min(move, 0.3 * room) * (-1 if begins[mark] else 1)
    return division.bounds + np.interp(division.bounds, marks, moves)


@lru_cache(maxsize=1024)
def _blunting(cells: tuple[float, ...], orders: tuple[int, ...]) -> float:
    """How much narrower a strip with these edge cells seems: its true radius is a quarter of its width."""
    sizes, terms = np.maximum(np.r_[cells, cells[::-1]], 0.01), np.r_[orders, orders[::-1]]
    bounds = np.r_[0, np.cumsum(sizes)] / sizes.sum()
    panels = Panels(sizes.min() / sizes.sum() / 300, 1, 1, 6)
    used = np.arange(terms.max()) < terms[:, None]
    energy = (panels.correlate(bounds, bounds, terms.max()) @ -np.log(panels.nodes))[used][:, used]
    charge = (np.diff(bounds)[:, None] * (np.arange(terms.max()) == 0))[used]
    radius = np.exp(-1 / (charge @ np.linalg.solve(energy, charge)))
    return float((1 - 4 * radius) / 2 * sizes.sum())
