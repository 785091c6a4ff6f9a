"""The matrix across a band, projected on the few solutions that span it.

With the real columns B, Z·I = V becomes (Bᵀ·Z·B)·a = Bᵀ·V and I = B·a. That is Galerkin's method once
more, so the error in the ports' admittances is the square of that in the currents.
"""

from collections.abc import Callable
from itertools import chain
from typing import Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.sweep.band import Matrices
from patchx.physics import circuits
from patchx.physics.constants import Array

_MOST_SOLVES = 40


def at_ports(matrix: Array, ports: int) -> tuple[Array, Array]:
    """The currents for a volt at each port, with those volts as their last rows; and the admittances."""
    drive = matrix[..., :-ports, -ports:]
    currents = np.linalg.solve(matrix[..., :-ports, :-ports], drive)
    admittance = matrix[..., -ports:, -ports:] + matrix[..., -ports:, :-ports] @ currents
    return np.concatenate(
        [currents, np.broadcast_to(np.eye(ports), admittance.shape)], -2
    ), admittance


def inverse_of(square: Array) -> Callable[[Array], Array]:
    """What solves a symmetric matrix for real or complex columns. The matrix becomes its factors L·D·Lᵀ."""
    factorise, solve = get_lapack_funcs(("sytrf", "sytrs"), (square,))
    factors, pivots, _ = factorise(square, lower=True, lwork=96 * len(square), overwrite_a=True)

    def solved(columns: Array) -> Array:
        parts = np.ascontiguousarray(columns, complex).view(factors.dtype)
        return np.ascontiguousarray(solve(factors, pivots, parts, lower=True)[0]).view(complex)

    return solved


class Projection(Protocol):
    """A few real columns, `basis`, over many `functions`; the last `ports` of them are voltages.

    The mesh was made for the frequency `meshed`, and its waves have up to this `phase` a metre.
    """

    ports: int
    phase: float
    meshed: float

    @property
    def functions(self) -> Functions:
        """With their triangles and posts."""

    @property
    def basis(self) -> Array:
        """[function, column]."""

    def matrix(self, freq: Array) -> Array:
        """The reactions between the columns."""


class Reduced:
    """The columns of `basis` are real, which keeps the small matrix symmetric and passive.

    They span the solutions at a few frequencies, each chosen where S last changed most: the greedy
    reduced-basis method, as in de la Rubia, Razafison and Maday, IEEE Trans. Microwave Theory Tech.
    57(12), 2009. The last are the unknowns that the ports own, and then their voltages. With `outside`
    they also span the responses to a uniform field, such as a board's edge may send back.

    Of a large matrix only the reactance is factorised, mid-band. The basis then grows by that inverse of its own
    residuals across the band, as in Davidson's method.
    """

    def __init__(self, matrices: Matrices, accuracy: float, outside: bool = False) -> None:
        self.functions, self.band, self.phase = matrices.functions, matrices.band, matrices.phase
        functions, size = self.functions, self.functions.size
        self.meshed, self.ports = functions.freq, len(functions.owned)
        kept = np.array([*chain(*functions.owned), *range(size, functions.total)])
        self.own, self.basis = kept.size, np.zeros((functions.total, 0))
        self._applied: list[Array] = []  # each node's matrix, on each block of the basis
        self._matrices = np.zeros((0, 0, self.band.nodes.size), complex)
        self._include(matrices, 1.0 * (np.arange(functions.total)[:, None] == kept))
        fields = functions.moments().T[:size] * outside
        grid = self.band.middle + self.band.half * np.linspace(-1, 1, 81)
        # A pass over a matrix that is too large to keep is dear, so each does more.
        across = np.linspace(grid[2], grid[-3], max(5, size // 1500))
        iterated = not matrices.exact
        inverse = inverse_of(matrices.square(grid[40])) if iterated else None
        solved, before, tolerance = [40], np.inf, (0.002 if iterated else 0.02) / accuracy**2
        while len(solved) <= _MOST_SOLVES:
            first, freq = len(solved) == 1, grid[solved[-1]]
            others = fields[:, fields.any(0) & first]
            if inverse:
                left = self._residuals(np.r_[freq, [] if first else across])
                found = inverse(np.c_[left, others])
            else:
                drive = self._applied[-1][:size, -self.ports :] @ self.band.weights(freq)
                # Not scipy's: it brings its own BLAS, whose threads would fight numpy's for the cores.
                found = np.linalg.solve(matrices.square(freq), np.c_[drive, others])
            self._extend(matrices, found, 1e-3 if iterated and not first else 1e-7)
            admittance = at_ports(self.matrix(grid), self.ports)[1]
            now = circuits.scattering(admittance, 1 / 50)  # which is −S
            change, before = abs(now - before).max((1, 2)), now
            if change.max() < tolerance and len(solved) > 2:
                break
            apart = abs(np.arange(grid.size)[:, None] - solved).min(1)
            solved.append(int(np.argmax(change.clip(max=1) * apart)))
        del self._applied

    def _residuals(self, freq: Array) -> Array:
        """The field that the present solutions leave on the metal, for each frequency and port."""
        currents, size = at_ports(self.matrix(freq), self.ports)[0], self.functions.size
        currents[:, -self.ports :] *= -1  # Z·I − V
        mixes = np.einsum("fb,fcp->cbfp", self.band.weights(freq), currents)
        ends = np.cumsum([block.shape[1] for block in self._applied])
        pairs = zip(self._applied, np.split(mixes, ends[:-1]), strict=True)
        fields = sum(np.tensordot(block[:size], mix, 2) for block, mix in pairs)
        return np.reshape(fields, (size, -1))

    def _extend(self, matrices: Matrices, found: Array, least: float) -> None:
        found = np.pad(found / (np.linalg.norm(found, axis=0) + 1e-300), ((0, self.ports), (0, 0)))
        found = np.c_[found.real, found.imag]
        for _ in range(2):
            found -= self.basis @ (self.basis.T @ found)
        new, strength, _ = np.linalg.svd(found, full_matrices=False)
        if (strength > least).any():
            self._include(matrices, new[:, strength > least])

    def _include(self, matrices: Matrices, new: Array) -> None:
        self.basis, count = np.c_[new, self.basis], new.shape[1]
        self._applied.insert(0, np.ascontiguousarray(matrices.times(new)))
        strip = np.tensordot(self.basis, self._applied[0].view(float), (0, 0)).view(complex)
        small = np.pad(self._matrices, ((count, 0), (count, 0), (0, 0)))
        small[:, :count], small[:count] = strip, strip.swapaxes(0, 1)
        self._matrices = (small + small.swapaxes(0, 1)) / 2

    def matrix(self, freq: Array) -> Array:
        """The small matrix, for one frequency or a list."""
        return np.tensordot(self.band.weights(freq), self._matrices, (-1, -1))
