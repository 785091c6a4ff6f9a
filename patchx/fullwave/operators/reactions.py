"""A matrix for several cases at once, as a sum of dense tiles and sparse terms.

A tile is filled when it is used, unless it was kept. So a matrix too large for memory can still multiply vectors.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.sparse import sparray

from patchx.physics.constants import Array

LANES = 8  # the floats that the compiled loops take as one
_BATCH = 4  # tiles for each thread, which are filled before any is used


def lanes_for(*shape: int) -> Array:
    """Zeros whose last axis is made up to whole lanes, each in one line of the processor's cache."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    flat = np.zeros(np.prod(shape) + LANES)
    return flat[-flat.ctypes.data // 8 % LANES :][: flat.size - LANES].reshape(shape)


class Tile(NamedTuple):
    """Distinct `rows` and `columns`; and [row, column, case], or what fills it.

    It may have more cases than its matrix, or fewer; the rest are nothing.
    """

    rows: Array
    columns: Array
    values: Array | Callable[[], Array]

    def filled(self) -> "Tile":
        """With its values."""
        return self._replace(values=self.values()) if callable(self.values) else self

    def transposed(self) -> "Tile":
        """Filled, and with rows for columns."""
        values: Array = self.filled().values
        return Tile(self.columns, self.rows, np.ascontiguousarray(values.swapaxes(0, 1)))


class Reactions:
    """M[row, column, case], of this `kind` of number. Each `sparse` matrix has a factor for each case."""

    def __init__(self, tiles: list[Tile], cases: int, kind: np.dtype | type = float) -> None:
        self.tiles, self.cases, self.kind = tiles, cases, np.dtype(kind)
        self._floats = self.kind.itemsize // 8
        self.sparse: list[tuple[sparray, Array]] = []

    def _filled(self, tiles: list[Tile]) -> Iterator[tuple[Array, Array, Array]]:
        threads = _threads() if sum(callable(tile.values) for tile in tiles) > 1 else 1
        if threads == 1:
            yield from map(Tile.filled, tiles)
            return
        with ThreadPoolExecutor(threads) as pool:
            for start in range(0, len(tiles), _BATCH * threads):
                yield from list(pool.map(Tile.filled, tiles[start : start + _BATCH * threads]))

    def bytes(self) -> Array:
        """That each tile takes once it is filled."""
        each = 8 * lanes_for(self.cases * self._floats).size
        return each * np.array([tile.rows.size * tile.columns.size for tile in self.tiles])

    def keep(self, room: float) -> "Reactions":
        """Fill as many tiles as fit in these bytes."""
        count = int(np.searchsorted(np.cumsum(self.bytes()), room))
        self.tiles[:count] = map(Tile._make, self._filled(self.tiles[:count]))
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
        for own, other, values in self._filled(self.tiles):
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
        for rows, columns, values in self._filled(met):
            parts = values.view(float)
            total = found.view(float)[..., : parts.shape[-1]]
            total[rows] += (vectors[columns].T @ parts)[..., : total.shape[-1]]
            back = (vectors[rows].T @ parts.reshape(rows.size, -1)).reshape(-1, *parts.shape[1:])
            total[columns] += back.swapaxes(0, 1)[..., : total.shape[-1]]
        for sparse, factors in self.sparse:
            found += (sparse @ vectors + sparse.T @ vectors)[..., None] * factors
        return found


def _threads() -> int:
    """As many as BLAS may use, which dask's workers set to one; and one in any pool of threads."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    asked = os.environ.get("OMP_NUM_THREADS") or os.environ.get("OPENBLAS_NUM_THREADS") or ""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(int(asked) if asked.isdigit() else 8, cores or 1))
