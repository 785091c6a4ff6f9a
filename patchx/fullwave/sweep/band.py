"""A matrix across a band, as a polynomial through its values at a few frequencies.

Z(f) = Σ Lᵢ(f)·fᵢ·Z(fᵢ)/f, where Lᵢ are Lagrange's polynomials of the nodes fᵢ in hertz. Currents change
fast with frequency, but the matrix does not: Newman, IEEE Trans. Antennas Propag. 36(12), 1988.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.interface import spare_bytes
from patchx.fullwave.operators.reactions import Reactions
from patchx.physics.constants import Array

_MOST_NODES = 40
_MOST_EXACT = 1000  # unknowns, past which one real factorisation is worth more passes


class Band:
    """Polynomial interpolation of f·Z, in which neither charge nor current has a pole at 0."""

    def __init__(self, low: float, high: float, count: int) -> None:
        self.middle, self.half = (high + low) / 2, (high - low) / 2
        self.nodes = self.middle + self.half * chebpts1(count)
        self._inverse = np.linalg.inv(chebvander(chebpts1(count), count - 1)) * self.nodes

    def weights(self, freq: Array) -> Array:
        """Of the value at each node, along a new last axis."""
        shapes = chebvander((freq - self.middle) / self.half, self.nodes.size - 1)
        return (shapes @ self._inverse).reshape(*np.shape(freq), -1) / np.asarray(freq)[..., None]

    def remainder(self, values: Array) -> float:
        """The size of the series' last terms, for values at the nodes along the last axis."""
        terms = abs(values @ self._inverse.T)
        return float(terms[..., -2:].max() / terms.max())


def fills(turn: float, low: float, high: float) -> int:
    """How many frequencies a band needs, where a wave turns by these radians across the antenna."""
    return int(min(4.7 + 0.4 * turn * (1 - low / high), 16))


class Matrices:
    """M + Mᵀ at each node of the `band`, from `halves` M[row, column, node].

    Its waves have up to this `phase` a metre. It is `exact` if `square` is the whole of it.
    """

    def __init__(self, functions: Functions, band: Band, halves: Reactions, phase: float) -> None:
        self.functions, self.band, self.halves, self.phase = functions, band, halves, phase
        self.exact = np.issubdtype(halves.kind, complex) and functions.size <= _MOST_EXACT

    @classmethod
    def of(cls, filler: Filler, low: float, high: float, accuracy: float) -> "Matrices":
        """With enough nodes for the delay across the copper, and for any resonance of the layers."""
        functions, stack = filler.functions, filler.functions.stack
        band = Band(low, high, fills(filler.phase * filler.reach, low, high))
        while stack.can_resonate(high) and band.nodes.size < _MOST_NODES:
            kernels = filler.kernels([(stack, freq) for freq in band.nodes])
            # At a distance, they are the echo of the layers and not the source's own field.
            far = filler.tables.panels.nodes > filler.reach / 4
            if max(band.remainder(part[:, :, far]) for part in kernels[:2]) < 0.005 / accuracy**2:
                break
            band = Band(low, high, int(1.4 * band.nodes.size) + 1)
        room = spare_bytes(functions.size)
        halves = filler.fill([(stack, freq) for freq in band.nodes]).keep(room)
        return cls(functions, band, halves, filler.phase)

    def times(self, vectors: Array) -> Array:
        """[row, vector, node], for real vectors."""
        return self.halves.times(vectors)

    def square(self, freq: float) -> Array:
        """The matrix between the unknowns, or its reactance, in the order that LAPACK takes with no copy."""
        weights = self.band.weights(freq)
        return self.halves.symmetric(
            self.functions.size, weights if self.exact else -1j * weights
        ).T
