"""Where the power of a solved current goes, on an infinite board.

By reciprocity, the far field toward θ is the reaction of the currents with the plane wave that comes
from there, so it needs their spectrum only at kρ = k₀·sin θ. The space wave is ∮ |r·E|²/2η dΩ, in
watts, and each surface wave is the residue of the same spectrum at a pole of the stack: Pozar, IEEE
Trans. Antennas Propag. 30(6), 1982. The metal takes R_s/2·∫ |J|² dS.
"""

import math
from typing import NamedTuple

import numpy as np

from patchx.fullwave.media.panels import lagrange
from patchx.fullwave.media.stack import Stack, Waves, surface_waves
from patchx.physics.constants import ETA_0, Array, wavenumber
from patchx.physics.quadrature import hemisphere, legendre_rule
from patchx.physics.slots import above_ground


class Power(NamedTuple):
    """Watts to the space wave, the surface waves, the dielectric and the metal."""

    space: float
    surface: float
    dielectric: float
    conductor: float


class Grid(NamedTuple):
    """Point sources [kind, x, y] on a small grid, which radiate as a finer current does."""

    x: Array
    y: Array
    strengths: Array

    @classmethod
    def gathered(
        cls, points: Array, strengths: Array, phase: float, extent: Array = None
    ) -> "Grid":
        """From strengths [kind, point, ...], by Lagrange's polynomials over the box that holds `extent`.

        It has the same field for waves of up to this `phase` a metre.
        """
        extent = points if extent is None else extent
        counts = [grid_points(phase * np.ptp(along)) for along in (extent.real, extent.imag)]
        (x, y), (along, across) = gauss_axes(points, counts, extent)
        columns = np.moveaxis(
            strengths.reshape(*strengths.shape[:2], math.prod(strengths.shape[2:])), 2, 1
        )
        found = np.array(
            [along.T @ (one[:, None] * across) for one in columns.reshape(-1, points.size)]
        )
        found = np.moveaxis(found.reshape(*columns.shape[:2], x.size, y.size), 1, -1)
        return cls(x, y, found.reshape(len(found), x.size, y.size, *strengths.shape[2:]))

    def spectra(self, radial: Array, phi: Array) -> Array:
        """Of each kind, at these wavenumbers and angles."""
        kx, ky = np.broadcast_arrays(radial * np.cos(phi), radial * np.sin(phi))
        # A direction and its image below the board have the same wavenumbers.
        waves, where = np.unique(np.round(kx + 1j * ky, 10), return_inverse=True)
        strengths, parts = self.strengths.swapaxes(0, 1).reshape(self.x.size, -1), []
        for rows in np.array_split(waves, 1 + waves.size // 2**10):
            partial = (_phases(rows.real, self.x) @ strengths).reshape(rows.size, -1, self.y.size)
            parts.append((partial @ _phases(rows.imag, self.y)[..., None])[..., 0])
        return np.concatenate(parts).T[:, where.reshape(kx.shape)]

    def size(self) -> float:
        """Its diagonal."""
        return float(np.hypot(np.ptp(self.x), np.ptp(self.y)))


def _phases(waves: Array, places: Array) -> Array:
    """exp(jkx) on [wave, place]. The places are even about their middle, which halves the work."""
    middle, half = places.mean(), places.size // 2
    upper = np.exp(1j * np.outer(waves, places[half:] - middle))
    return np.c_[upper[:, ::-1][:, :half].conj(), upper] * np.exp(1j * middle * waves)[:, None]


def grid_points(phase: float) -> int:
    """How many points along an axis stand for a current that spans this many radians."""
    return int(0.6 * phase) + 8


def gauss_axes(points: Array, counts: Array, extent: Array) -> tuple[list[Array], list[Array]]:
    """Gauss points along x and y over the box that holds `extent`, and each point's share of them."""
    axes, shares = [], []
    for part, count in zip((np.real, np.imag), counts, strict=True):
        middle, half = (
            (part(extent).max() + part(extent).min()) / 2,
            np.ptp(part(extent)) / 2 + 1e-9,
        )
        axes.append(middle + half * legendre_rule(int(count))[0])
        shares.append(lagrange((part(points) - middle) / half, int(count)))
    return axes, shares


def resolved(x: Array, y: Array, phi: Array) -> tuple[Array, Array]:
    """A vector's parts along the direction `phi`, and across it."""
    return x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi)


class Radiator(NamedTuple):
    """The grid's kinds are Jx at each of `nodes`, then Jy, each upward profile, and the openings."""

    stack: Stack
    freq: float
    nodes: Array
    profiles: Array
    grid: Grid

    def _voltages(self, radial: Array, phi: Array) -> tuple[Array, Array]:
        """The spectra of the field on top of the stack, along kρ and across it."""
        distinct, where = np.unique(radial, return_inverse=True)
        waves, count = Waves(self.stack, distinct, self.freq), len(self.nodes)
        x, y, upward = np.split(self.grid.spectra(radial, phi), [count, 2 * count])
        along, across = resolved(x, y, phi)
        posts = -(waves.sources(self.profiles) * waves.tm.impedance[-1]).sum(1)
        posts = 1j * distinct * np.vstack([posts, waves.tm.transfer[-1]])
        where = where.reshape((1,) * (x.ndim - 1 - np.ndim(radial)) + np.shape(radial))
        tm, te = (-line.impedance[-1, self.nodes][:, where] for line in (waves.tm, waves.te))
        return (tm * along).sum(0) + (posts[:, where] * upward).sum(0), (te * across).sum(0)

    def field(self, theta: Array, phi: Array) -> tuple[Array, Array]:
        """r·Eθ and r·Eφ, with the phase referred to the top of the stack."""
        k0 = wavenumber(self.freq)
        along, across = self._voltages(k0 * np.sin(theta), phi)
        scale = 1j * k0 / (2 * np.pi) * above_ground(theta)
        return scale * along, scale * np.cos(theta) * across

    def space_power(self) -> float:
        """What leaves into the air."""
        size = wavenumber(self.freq) * self.grid.size()
        # Echoes within a deep stack narrow the beam, as a wider aperture would.
        echoes = 10 * self.stack.depth(self.freq) * self.stack.can_resonate(self.freq)
        theta, phi, solid = hemisphere(size + min(echoes, 200), 5)
        return float((np.abs(self.field(theta, phi)) ** 2 * solid).sum() / (2 * ETA_0))

    def surface_power(self) -> float:
        """What the guided waves of a lossless stack carry off, from the residues at their poles."""
        k0, step, total = wavenumber(self.freq), 1e-3, 0.0
        phi = np.linspace(0, 2 * np.pi, 4 * sum(self.grid.strengths.shape[1:]), endpoint=False)
        for radial in surface_waves(self.stack, self.freq):
            squared = radial**2 - k0**2
            beside = np.sqrt(k0**2 + squared * np.array([1 - step, 1 + step]) ** 2)
            waves = Waves(self.stack, beside, self.freq)
            for voltage, line in zip(
                self._voltages(beside[:, None], phi), (waves.tm, waves.te), strict=True
            ):
                own = line.impedance[-1, -1]
                if (own[0] / own[1]).real < 0:  # the pole is this polarisation's
                    strength = np.mean(abs(voltage[1] - voltage[0]) ** 2)
                    total += strength / abs(own[1] - own[0]) * step * squared / 8
        return total


def power_split(radiator: Radiator, absorbed: Array) -> Power:
    """The four losses, each found its own way, from the power `absorbed` in each of `stages`."""
    ideal, lossy, real = absorbed
    lossless = radiator._replace(stack=radiator.stack.lossless())
    space, escaping = radiator.space_power(), lossless.space_power()
    # The waves that a plasma guides may leak or fade, and have no real pole; they are what is left.
    plasma = any(part.plasma_frequency for part in radiator.stack.slices)
    surface = ideal - escaping if plasma else lossless.surface_power()
    # The layers also absorb some of the space wave on its way out.
    return Power(space, surface, lossy - ideal + escaping - space, real - lossy)


def stages(stack: Stack) -> list[Stack]:
    """With no loss, with the layers' loss, and with the metal's too."""
    return [stack.lossless(), stack._replace(conductivity=np.inf), stack]
