"""Kernels tabulated against distance, and the reactions that they give between triangles and posts."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.sparse import csr_array

from patchx.fullwave.basis.cells import Cells
from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.rules import COARSE, FINE
from patchx.fullwave.media.panels import Panels
from patchx.fullwave.operators.reactions import LANES, Tile, lanes_for
from patchx.physics.constants import Array

_GROUP = 256  # triangles, so that the tile between two groups stays in the processor's cache


class Group(NamedTuple):
    """Triangles that lie together, and then any images of them, as the compiled loops take them.

    `arms` are the corners from the centres. The rows of `spots` are the x of the coarse rule's points
    from there, their y, and the centres' x and y. `unknowns` are places among the group's own.
    """

    centres: Array
    arms: Array
    radii: Array
    spots: Array
    levels: Array
    unknowns: Array
    shares: Array


def _halved(rows: Array, centres: Array) -> Iterator[Array]:
    """Split across the longer side, until each part is small enough."""
    if (parts := -(-rows.size // _GROUP)) < 2:
        yield from [rows] * parts
        return
    x, y = centres[rows].real, centres[rows].imag
    order = rows[np.lexsort((y, x) if np.ptp(x) > np.ptp(y) else (x, y))]
    for part in np.split(order, [rows.size * (parts // 2) // parts]):
        yield from _halved(part, centres)


def _groups(cells: Cells) -> list[tuple[Array, Group]]:
    """Each with the numbers of its unknowns."""
    count, centres, found = len(cells.corners) // cells.copies, cells.corners.mean(1), []
    for half in _halved(np.flatnonzero(cells.shares[:count].any(1)), centres):
        rows = np.add.outer(count * np.arange(cells.copies), half).ravel()
        arms, shares = cells.corners[rows] - centres[rows, None], cells.shares[rows] + 0.0
        used = np.unique(cells.unknowns[rows][shares != 0])
        places = np.searchsorted(used, cells.unknowns[rows]) * (shares != 0)
        points, middles = COARSE[:, :3] @ arms.T, centres[rows]
        spots = np.pad(
            [*points.real, *points.imag, middles.real, middles.imag], ((0, 0), (0, LANES))
        )
        radii = abs(arms).max(1)
        found.append((used, Group(middles, arms, radii, spots, cells.levels[rows], places, shares)))
    return found


def _in_lanes(values: Array) -> Array:
    found = lanes_for(*values.shape)
    found[..., : values.shape[-1]] = values
    return found


def _numbered(functions: Functions) -> tuple[Array, list[Array]]:
    """The unknowns of all the posts, and the places of each post's among them."""
    each = [list(carried.values()) for carried in functions.carried]
    used = np.unique(np.concatenate(each))
    return used, [np.searchsorted(used, own) for own in each]


class Tables:
    """For details down to `finest`, distances up to `reach`, and waves of this `phase` a metre.

    A kernel is [first, second, distance, case] on the nodes of `panels`, and is real or complex as the
    matrix is. Each method gives the tiles of that matrix.
    """

    def __init__(self, finest: float, reach: float, phase: float) -> None:
        self.panels = Panels(finest / 30, 4 / phase, reach, 9)
        steps = int(np.clip(max(40 * np.sqrt(reach / finest), 60 * phase * reach), 600, 8000))
        self._scale = steps / np.sqrt(reach)
        self._distances = (np.arange(steps + 2) / self._scale) ** 2
        self._spread = self.panels.interpolation(self._distances)

    def _tabled(self, values: Array) -> Array:
        """From the panels' nodes to the even steps in √ρ, along the last axis but one."""
        first = np.moveaxis(values, -2, 0)
        found = (self._spread @ first.reshape(len(first), -1)).reshape(-1, *first.shape[1:])
        return np.ascontiguousarray(np.moveaxis(found, 0, -2))

    def between_cells(
        self, current: Array, charge: Array, tests: Cells, sources: Cells
    ) -> list[Tile]:
        """Of one set with itself, half the reactions. Of two, the `tests` should be the finer."""
        from patchx.fullwave.operators.integrals import fill  # the compiler is slow to load

        both = np.stack([current, charge], -2) * self.panels.nodes[:, None, None]
        direct = self._tabled(both.reshape(*both.shape[:3], -1)).view(float)
        summed = direct.copy()
        summed[:, :, 1:] = (
            cumulative_trapezoid(direct, self._distances, axis=2) / self._distances[1:, None]
        )
        tables = [_in_lanes(one.reshape(*one.shape[:3], 2, -1)) for one in (direct, summed)]
        mutual, copies, kind, width = (
            tests is sources,
            tests.copies,
            both.dtype,
            tables[0].shape[-1],
        )

        def filled(first: Group, second: Group, *shape: int) -> Array:
            tile = lanes_for(*shape, width)
            given = tuple(first), tuple(second), copies, mutual, first is second
            fill(*given, *tables, self._scale, tile)
            return tile.view(kind)

        own = _groups(tests)
        pairs = combinations_with_replacement(own, 2) if mutual else product(own, _groups(sources))
        return [
            Tile(rows, columns, partial(filled, first, second, rows.size, columns.size))
            for (rows, first), (columns, second) in pairs
        ]

    def cells_with_posts(self, mixed: Array, cells: Cells, functions: Functions) -> list[Tile]:
        """The rows are those of the `cells`, and the columns those of the functions' posts."""
        from patchx.fullwave.operators.integrals import from_post

        if not functions.posts:
            return []
        points, (columns, places) = cells.corners @ FINE[:, :3].T, _numbered(functions)
        rows, among = np.unique(cells.unknowns, return_inverse=True)
        gather = csr_array((cells.shares.ravel(), (among.ravel(), np.arange(among.size) // 3)))
        mixed, tables = np.moveaxis(self._tabled(mixed), 1, 2), {}
        values = np.zeros((rows.size, columns.size, mixed.shape[-1]), mixed.dtype)
        for post, carried, own in zip(functions.posts, functions.carried, places, strict=True):
            if (kinds := tuple(carried)) not in tables:
                table = np.ascontiguousarray(mixed[:, :, kinds]).reshape(*mixed.shape[:2], -1)
                tables[kinds] = _in_lanes(table.view(float))
            found = lanes_for(len(points), tables[kinds].shape[-1])
            from_post(points, cells.levels, *post.samples(), tables[kinds], self._scale, found)
            found = (gather @ found).view(mixed.dtype)[:, : own.size * mixed.shape[-1]]
            values[:, own] += found.reshape(rows.size, own.size, -1)
        return [Tile(rows, columns, values)]

    def between_posts(self, kernel: Array, first: Functions, second: Functions) -> list[Tile]:
        """Of one set with itself, half the reactions."""
        if not first.posts:
            return []
        (rows, ahead), (columns, behind), mutual = (
            _numbered(first),
            _numbered(second),
            first is second,
        )
        pairs = [(a, b) for a, b in np.ndindex(len(ahead), len(behind)) if a <= b or not mutual]
        distances, weights = zip(
            *(first.posts[a].distances(second.posts[b]) for a, b in pairs), strict=True
        )
        starts = np.cumsum([0, *map(len, weights)])
        summing = csr_array((np.concatenate(weights), np.arange(starts[-1]), starts))
        means = (summing @ self.panels.interpolation(np.concatenate(distances))).toarray()
        values = np.zeros((rows.size, columns.size, kernel.shape[-1]), kernel.dtype)
        for (a, b), mean in zip(pairs, means, strict=True):
            block = mean @ kernel[np.ix_(list(first.carried[a]), list(second.carried[b]))]
            values[ahead[a][:, None], behind[b]] += block / (1 + (mutual and a == b))
        return [Tile(rows, columns, values)]
