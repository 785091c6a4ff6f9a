"""Copies of one antenna, solved together."""

from typing import NamedTuple

import numpy as np

from patchx.fullwave import solver
from patchx.fullwave.problem import PIECES, Problem, takes_board
from patchx.geometry.antenna import Antenna
from patchx.geometry.networks.elements import copies, with_short_lines
from patchx.models.base import FarField
from patchx.models.solved import Solver, normalised
from patchx.physics import circuits
from patchx.physics.constants import Array, wavelength

MOST_PORTS = 256
_WIDEST = 50  # wavelengths across an array


class Coupled(NamedTuple):
    """`drive` is the wave toward each of one element's ports, for a weight of 1."""

    problem: Problem
    drive: Array
    z0: float

    @classmethod
    def of(
        cls, model: Solver, antenna: Antenna, places: Array, rotation: Array, freq: Array
    ) -> "Coupled":
        """At `places` (x + jy), turned by `rotation` degrees, for these frequencies.

        They lie on the antenna's own board if that holds them all, and else on an infinite one. With
        a partial ground, each has a board of its own.
        """
        one = antenna.on_infinite_board()
        model.check_frequencies(one, freq)
        own = model.problem(one)._replace(zones=())
        if (ports := places.size * len(own.layout.ports)) > MOST_PORTS:
            raise ValueError(f"coupling takes up to {MOST_PORTS} ports in all, not {ports}")
        densest = max(layer.eps_r for layer in own.layout.layers)
        if (
            size := abs(places[:, None] - places).max() / wavelength(freq.max(), densest)
        ) > _WIDEST:
            raise ValueError(
                f"the array is {size:,.0f} wavelengths across in the substrate, and the limit is {_WIDEST}"
            )
        drive, asked = (
            np.array(one.waves(), complex),
            "" if own.layout.is_cut() or own.layout.gaps() else PIECES,
        )
        made = own._replace(
            layout=copies(with_short_lines(own.layout), places, rotation), asked=asked
        )
        if antenna.holds(places, rotation):
            layout = copies(antenna.layout, places, rotation)._replace(
                outline=antenna.layout.outline
            )
            real = own._replace(layout=layout, asked=asked * (places.size > 1))
            made = real if takes_board(real) else made
        return cls(made, drive / np.linalg.norm(drive), antenna.z0)

    def _waves(self, freq: Array) -> Array:
        return circuits.scattering(solver.impedance(self.problem, freq), self.z0)

    def scattering(self, freq: Array) -> Array:
        """[frequency, element, driven]."""
        waves, ports = self._waves(freq), self.drive.size
        waves = waves.reshape(freq.size, -1, ports, waves.shape[-1] // ports, ports)
        return np.einsum("p,fapbq,q->fab", self.drive, waves, self.drive)

    def far_field(self, freq: float, weights: Array) -> tuple[FarField, float]:
        """With these waves toward the elements; and the share of their power that is not sent back."""
        waves = np.outer(weights, self.drive).ravel()
        given = self.problem, freq, tuple(waves), self.z0
        return normalised(solver.radiation(*given)), solver.taken(*given)
