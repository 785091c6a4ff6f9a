"""What a line port's source adds, found by solving two plain lengths of the same line.

A line port is a wall of current between the track's end and the plane beneath it, as a connector's
pin is. With T₁ and T₂ the chain matrices of lines of one and two lengths, T₁·T₂⁻¹·T₁ is the two
sources back to back; its square root is one of them, and what is left of T₁ is the plain line.
This is double-delay de-embedding: Rautio, Int. J. Microwave Millimeter-Wave CAE 1(3), 1991.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from shapely import box

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.media.stack import Stack
from patchx.fullwave.mesh.rim import Sizes
from patchx.fullwave.mesh.sheets import cell_sizes, guided_wavelength
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.sweep.band import Band
from patchx.fullwave.sweep.reduced import at_ports
from patchx.geometry.layout import Layout, Port
from patchx.physics.constants import Array


def _chain(
    stack: Stack, layer: int, width: float, length: float, sizes: Sizes, band: Band
) -> Array:
    """The ABCD matrices of a track with a port at each end."""
    ports = tuple(
        Port("line", x, 0.0, layer, width=width, direction=way)
        for x, way in ((0.0, 0), (length, 180))
    )
    track = Layout(stack.slices, ports, conductivity=stack.conductivity)
    functions = Functions(
        track.with_copper(layer, box(0, -width / 2, length, width / 2)),
        band.nodes[-1],
        sizes.accuracy,
        sizes,
    )
    halves = Filler(functions, *band.nodes[[0, -1]]).fill(
        [(functions.stack, freq) for freq in band.nodes]
    )
    admittance = at_ports(halves.symmetric(functions.total), 2)[1]
    own, mutual = np.trace(admittance, axis1=1, axis2=2) / 2, admittance[:, 0, 1]
    return (
        -np.array([[own, own**0], [own**2 - mutual**2, own]]).transpose(2, 0, 1)
        / mutual[:, None, None]
    )


@lru_cache(maxsize=256)
def calibration(
    stack: Stack, layer: int, width: float, sizes: Sizes, low: float, high: float, quarter: float
) -> Callable[[Array, float], Array]:
    """The ABCD matrix from the source to a plane some way along the line, given frequency and distance."""
    band = Band(low, high, 4)
    short, long = (_chain(stack, layer, width, count * quarter, sizes, band) for count in (1, 2))
    both = short @ np.linalg.solve(long, short)
    # The square root of a symmetric two-port, which is each source's half
    end = (both + np.eye(2)) / np.sqrt(2 + 2 * both[:, :1, :1])
    plain = np.linalg.solve(end, short) @ np.linalg.inv(end)
    impedance = np.sqrt(plain[:, 0, 1] / plain[:, 1, 0])
    turn = plain[:, 0, 0] + plain[:, 0, 1] / impedance
    gamma = (np.log(-turn) + 1j * np.pi) / quarter
    found = np.c_[end.reshape(-1, 4), impedance, gamma]

    def chain(freq: Array, distance: float) -> Array:
        *source, own, gamma = (band.weights(freq) @ (found / band.nodes[:, None])).T * freq
        cosh, sinh = np.cosh(gamma * distance), np.sinh(gamma * distance)
        line = [[cosh, own * sinh], [sinh / own, cosh]]
        return np.einsum("ab...,bc...->...ac", [source[:2], source[2:]], line)

    return chain


def line_sources(layout: Layout, meshed: float, low: float, high: float, accuracy: float) -> dict:
    """The calibration of each line port, by its number, for the mesh of the frequency `meshed`."""
    return {
        number: calibration(
            Stack.of(layout).beyond(port.from_layer + 1, port.layer > port.from_layer),
            abs(port.layer - port.from_layer) - 1,
            port.width,
            cell_sizes(layout, port.layer, meshed, accuracy),
            low,
            high,
            guided_wavelength(layout, port.layer, high) / 3,
        )
        for number, port in enumerate(layout.ports)
        if port.kind == "line"
    }
