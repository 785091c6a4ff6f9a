"""What the solver asks of an operator, for one layout in one band."""

from typing import NamedTuple, Protocol

import numpy as np

from patchx.fullwave.radiation.layered import Power
from patchx.geometry.motion import Place
from patchx.physics.array_factor import Field
from patchx.physics.constants import ETA_0, Array, wavenumber
from patchx.physics.quadrature import hemisphere

MOST_UNKNOWNS = 6000  # of a matrix that is factorised at many frequencies
MOST_BYTES = 6e9


def spare_bytes(unknowns: int, more: float = 0) -> float:
    """What the budget leaves for tiles, beside one real matrix to factorise and `more` columns of floats.

    A mesh that is over it is refused, with the ways out that there are.
    """
    if (needed := 8 * unknowns * (unknowns + more)) > MOST_BYTES:
        raise ValueError(
            f"the mesh would have {unknowns:,} unknowns or more, which is {needed / 1e9:,.1f} GB, and the "
            f"limit is {MOST_BYTES / 1e9:g} GB; lower accuracy or the highest freq (half the accuracy takes "
            "about a third of the memory), or have the copper that is far from the antenna merged, with a "
            "small exact="
        )
    return MOST_BYTES - needed


class Solution(NamedTuple):
    """The ports' impedance matrix, and as columns the currents that go with an ampere into each."""

    currents: Array
    impedance: Array


class Radiation(NamedTuple):
    """`field(theta, phi)` is r·Eθ and r·Eφ. Of the watts `accepted`, `space` leave into the air."""

    field: Field
    space: float
    accepted: float

    @classmethod
    def on_sphere(cls, field: Field, size: float, accepted: float) -> "Radiation":
        """With the power ∮ |r·E|²/2η dΩ, of currents that are `size` radians across."""
        theta, phi, solid = hemisphere(size)
        power = sum(
            (np.abs(field(side, phi)) ** 2 * solid).sum() for side in (theta, np.pi - theta)
        )
        return cls(field, power / (2 * ETA_0), accepted)

    def moved(self, place: Place, freq: float) -> "Radiation":
        """The same, when its currents are carried `out` by a place."""
        sign, angle, k0 = 1 - 2 * place.mirrored, np.angle(place.turn), wavenumber(freq)

        def field(theta: Array, phi: Array) -> tuple[Array, Array]:
            e_theta, e_phi = self.field(theta, sign * (phi - angle))
            ahead = np.exp(1j * k0 * np.sin(theta) * (place.origin * np.exp(-1j * phi)).real)
            return ahead * e_theta, sign * ahead * e_phi

        return self._replace(field=field)


class System(Protocol):
    """A vector of `currents` means something only to the system that gave it."""

    def solve(self, freq: float) -> Solution:
        """With each port driven in turn, and the others open."""

    def moment(self, currents: Array, freq: float) -> Array:
        """The sums of Jx and of Jy over the copper."""

    def radiation(self, currents: Array, freq: float) -> Radiation:
        """The far field."""

    def power(self, currents: Array, freq: float) -> Power:
        """The losses, each found its own way."""

    def surface_current(self, currents: Array, layer: int, points: Array) -> Array:
        """Jx and Jy at points x + jy on one layer's copper."""
