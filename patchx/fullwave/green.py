"""The slab's Green's functions against distance, by Sommerfeld integration."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfc, j0, jv

from patchx.physics import slab
from patchx.physics.constants import ETA_0, Array, surface_resistance, wavenumber
from patchx.physics.quadrature import gauss

# The tail is faded out over this many radians of J0, which sums it to about seven digits.
_FADE_MIDDLE, _FADE_WIDTH = 32.0, 8.0


class Slab(NamedTuple):
    """The board."""

    height: float
    eps_r: float
    tan_delta: float = 0.0
    conductivity: float = np.inf

    def sheet_impedance(self, freq: float) -> complex:
        """Of one face of the metal, ohms a square."""
        return (1 + 1j) * surface_resistance(freq, self.conductivity)


class Kernels(NamedTuple):
    """Reactions between currents, divergences, a divergence and a post, and posts."""

    current: Array
    charge: Array
    mixed: Array
    post: Array


class Sommerfeld:
    """One integration path, and its Bessel functions, for a set of distances and a band."""

    def __init__(self, distances: Array, eps_r: float, low: float, high: float) -> None:
        farthest, clear = distances.max(), 1.25 * wavenumber(high) * np.sqrt(eps_r)
        # The path arches over the branch point and the poles, low enough that J0 stays small.
        rise = min(3 / farthest, wavenumber(low) / 2)
        top = np.linspace(rise, clear - rise, int(clear / rise))
        arch, arch_weights = gauss(np.r_[0, top + 1j * rise, clear], 8)
        edges = [clear]
        while edges[-1] < clear + 2 * _FADE_MIDDLE / distances.min():
            step = max(18 / farthest, (edges[-1] - clear) / 3)
            edges.append(edges[-1] + min(edges[-1] / 2, step))
        tail, tail_weights = gauss(edges, 16)
        fade = erfc((np.outer(distances, tail - clear) - _FADE_MIDDLE) / _FADE_WIDTH) / 2
        self.path = np.r_[arch, tail]
        bessel = np.c_[jv(0, np.outer(distances, arch)), j0(np.outer(distances, tail)) * fade]
        self.transform = bessel * (self.path * np.r_[arch_weights, tail_weights] / (2 * np.pi))

    def __call__(self, board: Slab, freq: float) -> Array:
        """The four `Kernels`, as the columns of a table."""
        k, k0, height = self.path, wavenumber(freq), board.height
        seen = slab.response(
            np.sqrt(k * k - k0 * k0), freq, height, board.eps_r * (1 - 1j * board.tan_delta)
        )
        # The ground's loss, and the crowding of the strip's current onto its underside
        image = np.exp(-2 * k * height)
        metal = board.sheet_impedance(freq) * image * (1 + image / 2)
        post = (seen.vertical * k * k + 1j * k0 * ETA_0 * height) / seen.inside
        spectra = Kernels(seen.te + metal, (seen.tm - seen.te) / (k * k), -seen.vertical, post)
        return self.transform @ np.transpose(spectra)
