"""A matrix for several cases at once, as a sum of dense tiles and sparse terms.

A tile is filled when it is used, unless it was kept. The tiles of a large matrix are kept `Packed`.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import sparray

from patchx.physics.constants import Array

LANES = 8  # the floats that the compiled loops take as one
_BATCH = 4  # tiles for each thread, which are filled before any is used
_MOST_PLAIN = 1e9  # bytes of tiles, past which packing costs less than reading them in each product
_FAINT = 1e-3  # ohms, of a singular value that packing drops


def lanes_for(*shape: int) -> Array:
    """Zeros whose last axis is made up to whole lanes, each in one line of the processor's cache."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    flat = np.zeros(np.prod(shape) + LANES)
    return flat[-flat.ctypes.data // 8 % LANES :][: flat.size - LANES].reshape(shape)


class Packed(NamedTuple):
    """A tile as left·core·rightᵀ in each case, with orthonormal `left` and `right`.

    Cells that lie apart see only a few of each other's fields, at any frequency. This is the truncated
    higher-order SVD of De Lathauwer, De Moor and Vandewalle, SIAM J. Matrix Anal. Appl. 21(4), 2000.
    """

    left: Array
    core: Array
    right: Array

    @classmethod
    def of(cls, values: Array) -> "Packed":
        """From [row, column, case]."""
        core, bases = values.view(float), []
        for _ in range(2):
            flat = core.reshape(len(core), -1)
            squares, vectors = np.linalg.eigh(flat @ flat.T)
            bases.append(vectors[:, squares >= min(_FAINT**2, squares[-1])])
            core = np.ascontiguousarray(np.tensordot(bases[-1], core, (0, 0)).swapaxes(0, 1))
        return cls(bases[0], core.view(values.dtype), bases[1])

    def __call__(self) -> Array:
        """Its values."""
        return np.tensordot(self.left, self.right @ self.core.view(float), 1).view(self.core.dtype)


class Tile(NamedTuple):
    """Distinct `rows` and `columns`; and [row, column, case], or what fills it, or that `Packed`.

    It may have more cases than its matrix, or fewer; the rest are nothing.
    """

    rows: Array
    columns: Array
    values: Any

    def filled(self) -> "Tile":
        """With its values."""
        return self._replace(values=self.values()) if callable(self.values) else self

    def packed(self) -> "Tile":
        """Filled, and then packed."""
        return self._replace(values=Packed.of(self.filled().values))

    def transposed(self) -> "Tile":
        """Filled, and with rows for columns."""
        values = np.ascontiguousarray(self.filled().values.swapaxes(0, 1))
        return Tile(self.columns, self.rows, values)


class Reactions:
    """M[row, column, case], of this `kind` of number. Each `sparse` matrix has a factor for each case."""

    def __init__(self, tiles: list[Tile], cases: int, kind: np.dtype | type = float) -> None:
        self.tiles, self.cases, self.kind = tiles, cases, np.dtype(kind)
        self._floats = self.kind.itemsize // 8
        self.sparse: list[tuple[sparray, Array]] = []

    def bytes(self) -> Array:
        """That each tile takes once it is filled."""
        each = 8 * lanes_for(self.cases * self._floats).size
        return each * np.array([tile.rows.size * tile.columns.size for tile in self.tiles])

    def keep(self, room: float) -> "Reactions":
        """Fill as many tiles as fit in these bytes. Of a large matrix, those off the diagonal are packed."""
        if self.bytes().sum() > min(room, _MOST_PLAIN):
            apart = np.flatnonzero(
                [callable(values) and rows is not columns for rows, columns, values in self.tiles]
            )
            for at, tile in zip(
                apart, _each(Tile.packed, [self.tiles[at] for at in apart]), strict=True
            ):
                if (room := room - sum(part.nbytes for part in tile.values)) < 0:
                    break
                self.tiles[at] = tile
        left = np.flatnonzero([isinstance(tile.values, partial) for tile in self.tiles])
        left = left[np.cumsum(self.bytes()[left]) < room]
        for at, tile in zip(left, _each(Tile.filled, [self.tiles[at] for at in left]), strict=True):
            self.tiles[at] = tile
        return self

    def dense(self, rows: int, columns: int, weights: Array | None = None) -> Array:
        """The first rows and columns, as [case, row, column]; or the sum of the cases by real `weights`.

        With complex weights it is the real part of that sum.
        """
        from patchx.fullwave.operators.integrals import scatter

        mixes = np.eye(self.cases) if weights is None else weights[None]
        kind = np.dtype(float if np.iscomplexobj(mixes) else self.kind)
        found = np.zeros((len(mixes), rows, columns), kind)
        # The same between plain floats, as [sum, real or imaginary part of it, float of a tile]
        floats = np.kron(
            mixes[:, None], np.outer([1, -1j][: kind.itemsize // 8], [1, 1j][: self._floats])
        )
        for own, other, values in _each(Tile.filled, self.tiles):
            for total, mix in zip(found, floats.real.copy(), strict=True):
                scatter(own, other, values.view(float), mix, total.view(float))
        for sparse, factors in self.sparse:
            entries = sparse.tocsr()[:rows, :columns].tocoo()
            parts = np.outer(mixes @ factors, entries.data)
            found[:, entries.row, entries.col] += parts if np.iscomplexobj(found) else parts.real
        return found if weights is None else found[0]

    def symmetric(self, size: int, weights: Array | None = None) -> Array:
        """M + Mᵀ, as `dense` gives M."""
        found = self.dense(size, size, weights)
        for start in range(0, size, 256):  # in strips, so that no second matrix is needed
            rows = slice(start, start + 256)
            found[..., rows, start:] += found[..., start:, rows].swapaxes(-1, -2)
            found[..., start:, rows] = found[..., rows, start:].swapaxes(-1, -2)
        return found

    def times(self, vectors: Array) -> Array:
        """(M + Mᵀ)·vectors on [row, vector, case], for real vectors."""
        found = np.zeros((*vectors.shape, self.cases), self.kind)
        live = vectors.any(1)
        met = [tile for tile in self.tiles if live[tile.rows].any() or live[tile.columns].any()]
        total = found.view(float)
        plain = _each(Tile.filled, [tile for tile in met if not isinstance(tile.values, Packed)])
        for rows, columns, values in chain(plain, (t for t in met if isinstance(t.values, Packed))):
            if isinstance(values, Packed):
                left, core, right = values
                forth, back = _both_ways(core, left.T @ vectors[rows], right.T @ vectors[columns])
                forth, back = np.tensordot(left, forth, 1), np.tensordot(right, back, 1)
            else:
                forth, back = _both_ways(values, vectors[rows], vectors[columns])
            shared = slice(min(total.shape[-1], forth.shape[-1]))
            total[rows, :, shared] += forth[..., shared]
            total[columns, :, shared] += back[..., shared]
        for sparse, factors in self.sparse:
            found += (sparse @ vectors + sparse.T @ vectors)[..., None] * factors
        return found


def _both_ways(values: Array, on_rows: Array, on_columns: Array) -> tuple[Array, Array]:
    """A tile times the second vectors, and its transpose times the first, as [place, vector, float]."""
    parts = values.view(float)
    back = (on_rows.T @ parts.reshape(len(parts), -1)).reshape(-1, *parts.shape[1:])
    return on_columns.T @ parts, back.swapaxes(0, 1)


def _each(work: Callable[[Tile], Tile], tiles: list[Tile]) -> Iterator[Tile]:
    """In order, on as many threads as there are."""
    threads = _threads() if sum(callable(tile.values) for tile in tiles) > 1 else 1
    if threads == 1:
        yield from map(work, tiles)
        return
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(tiles), _BATCH * threads):
            yield from list(pool.map(work, tiles[start : start + _BATCH * threads]))


def _threads() -> int:
    """As many as BLAS may use, which dask's workers set to one; and one in any pool of threads."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    asked = os.environ.get("OMP_NUM_THREADS") or os.environ.get("OPENBLAS_NUM_THREADS") or ""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(int(asked) if asked.isdigit() else 8, cores or 1))
