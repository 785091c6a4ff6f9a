"""The block between two pieces that touch, or nearly do.

Each is split into tiles, which react as small grids of points. Where tiles are too near for that,
their triangles react exactly.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.pieces import sources
from patchx.fullwave.operators.pieces.characteristic import Currents, Setting
from patchx.fullwave.operators.pieces.sources import Green, Kinds, Sources
from patchx.fullwave.operators.reactions import Reactions
from patchx.geometry.motion import Place, as_pairs
from patchx.physics.constants import Array

_TILE = 1.2  # radians along a tile's side
_POINTS = 3  # along each side


class Tiles(NamedTuple):
    """The number of the tile of each point of `sources` and of each triangle; a post's is −1."""

    sources: Sources
    of_points: Array
    of_triangles: Array


def tile_size(kinds: Kinds, setting: Setting) -> float:
    """The longest side of a tile."""
    return _TILE / kinds.stack.slowest(setting.meshed)


@lru_cache(maxsize=1024)
def tiles(currents: Currents, kinds: Kinds, setting: Setting) -> Tiles:
    """Of one shape."""
    fine, middles = (
        sources.on_sheets(currents, kinds, COARSE),
        as_pairs(currents.functions.corners.mean(1)),
    )
    spans = np.ptp(middles, axis=0) + 1e-9
    counts = np.ceil(spans / tile_size(kinds, setting))
    numbers = np.floor((middles - middles.min(0)) / spans * counts) @ [counts[1], 1]
    numbers = np.unique(numbers, return_inverse=True)[1]
    owner, side = np.repeat(numbers, len(COARSE)), _POINTS + (setting.accuracy > 1)
    parts = [
        sources.gathered(fine.taken(owner == tile), (side, side))
        for tile in range(numbers.max() + 1)
    ]
    everything = sources.joined_sources(parts + sources.on_posts(currents, kinds))
    of_points = np.full(everything.points.size, -1)
    of_points[: len(parts) * side**2] = np.repeat(np.arange(len(parts)), side**2)
    return Tiles(everything, of_points, numbers)


@lru_cache(maxsize=8)
def _green(kinds: Kinds, setting: Setting, reach: float) -> tuple[Green, list]:
    green = Green(kinds, tile_size(kinds, setting) / 30, reach, setting.low, setting.high)
    return green, [green.table(freq) for freq in setting.band().nodes]


@lru_cache(maxsize=4096)
def block(first: Currents, second: Currents, place: Place, kinds: Kinds, setting: Setting) -> Array:
    """[frequency, first's current, second's], with the second at `place` in the first's frame."""
    own, other = (tiles(one, kinds, setting) for one in (first, second))
    moved, size = other.sources.moved(place, len(kinds.nodes)), tile_size(kinds, setting)
    apart = abs(own.sources.points[:, None] - moved.points)
    close = (apart < 0.75 * size) & (own.of_points[:, None] >= 0) & (other.of_points >= 0)
    rows, columns = own.of_points[close.any(1)], other.of_points[close.any(0)]
    exact = np.isin(own.of_points, rows)[:, None] & np.isin(other.of_points, columns)
    green, tables = _green(
        kinds, setting, size * 4 ** np.ceil(np.log(max(apart.max() / size, 5)) / np.log(4))
    )
    found = green.react(tables, own.sources, moved, ~exact)
    if rows.size:
        chosen = np.isin(own.of_triangles, rows), np.isin(other.of_triangles, columns)
        found += _exactly((first, second), chosen, place, kinds, setting)
    return found


def _exactly(
    pair: tuple[Currents, Currents],
    chosen: tuple[Array, Array],
    place: Place,
    kinds: Kinds,
    setting: Setting,
) -> Array:
    corners, levels, unknowns, shares = [], [], [], []
    bases: list[Array] = []
    for one, rows, at in zip(pair, chosen, (Place(0j, 1 + 0j), place), strict=True):
        functions, order = one.functions, slice(None, None, -1 if at.mirrored else 1)
        used, numbers = np.unique(functions.unknowns[rows], return_inverse=True)
        corners.append(at.out(functions.corners[rows])[:, order])
        levels.append(np.searchsorted(kinds.nodes, functions.nodes)[functions.levels[rows]])
        unknowns.append(numbers[:, order] + sum(len(basis) for basis in bases))
        shares.append(functions.shares[rows][:, order])
        bases.append(one.basis[used])
    both, split = copy(pair[0].functions), len(bases[0])
    both.corners, both.levels, both.unknowns, both.shares = map(
        np.concatenate, (corners, levels, unknowns, shares)
    )
    both.nodes, both.profiles = kinds.arrays()[0], both.profiles[:1]
    both.posts, both.total = [], split + len(bases[1])
    filler, nodes = Filler(both, setting.low, setting.high), setting.band().nodes
    tiles = filler.react(filler.kernels([(kinds.stack, freq) for freq in nodes]), both)
    whole = Reactions(tiles, nodes.size, complex).symmetric(both.total)
    return bases[0].T @ whole[:, :split, split:] @ bases[1]
