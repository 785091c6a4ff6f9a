"""Where the power of a solved current goes."""

from typing import NamedTuple

import numpy as np

from patchx.fullwave.system import Currents, System
from patchx.physics import slab
from patchx.physics.constants import ETA_0, Array, wavenumber
from patchx.physics.quadrature import hemisphere


class Power(NamedTuple):
    """Watts to the space wave, the surface waves, the dielectric and the metal."""

    space: float
    surface: float
    dielectric: float
    conductor: float


class Radiator:
    """A current, gathered onto a small grid of points that radiate as it does.

    A feed line is faded out toward its source, since an endless line would not radiate.
    """

    def __init__(self, system: System, currents: Currents, freq: float) -> None:
        self.board, self.freq = system.structure.board, freq
        line = system.structure.line

        def window(x: Array) -> Array:
            if line is None:
                return np.ones_like(x)
            return (
                np.sin(np.pi / 2 * np.clip((x - line.start) / (line.end - line.start), 0, 1)) ** 2
            )

        phase = wavenumber(freq) * np.sqrt(self.board.eps_r)
        self.x, x = system.x.gathered(int(0.6 * phase * np.ptp(system.x.bounds)) + 8, window)
        self.y, y = system.y.gathered(
            int(0.6 * phase * np.ptp(system.y.bounds) * system.copies) + 8
        )
        upward = currents.upward * (line is None)
        self.strengths = np.array(
            [
                x["flow"] @ currents.along @ y["level"].T,
                x["level"] @ currents.across @ y["flow"].T,
                x["level"] @ upward @ y["level"].T,
            ]
        )
        size = wavenumber(freq) * np.hypot(np.ptp(self.x), np.ptp(self.y))
        theta, phi, solid = hemisphere(size, 5)
        self.space_power = sum(
            (np.abs(part) ** 2 * solid).sum() for part in self.field(theta, phi)
        ) / (2 * ETA_0)

    def _spectra(self, radial: Array, phi: Array) -> tuple[Array, Array, Array]:
        """Of the current along kρ, across it, and upward."""
        kx, ky = np.broadcast_arrays(radial * np.cos(phi), radial * np.sin(phi))
        parts = []
        for rows in np.array_split(np.c_[kx.ravel(), ky.ravel()], 1 + kx.size // 2**14):
            partial = np.exp(1j * np.outer(rows[:, 0], self.x)) @ self.strengths
            parts.append((partial * np.exp(1j * np.outer(rows[:, 1], self.y))).sum(-1))
        x, y, upward = np.concatenate(parts, 1).reshape(3, *kx.shape)
        return x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi), upward

    def field(self, theta: Array, phi: Array) -> tuple[Array, Array]:
        """r·Eθ and r·Eφ."""
        spectra = self._spectra(wavenumber(self.freq) * np.sin(theta), phi)
        return slab.far_field(*spectra, self.freq, self.board.height, self.board.eps_r, theta)

    def surface_power(self) -> float:
        """What the slab's guided waves carry off."""
        total, phi = 0.0, np.linspace(0, 2 * np.pi, 4 * (self.x.size + self.y.size), endpoint=False)
        for kind, radial, share in slab.surface_waves(self.freq, *self.board[:2]):
            along, across, upward = self._spectra(radial, phi)
            inside = radial**2 - self.board.eps_r * wavenumber(self.freq) ** 2
            spectrum = along - 1j * upward * radial / inside if kind == "tm" else across
            total += share * np.mean(np.abs(spectrum) ** 2)
        return total


def power_split(
    system: System, currents: Currents, radiator: Radiator, beyond: float = -np.inf
) -> Power:
    """The four losses, each found its own way. Heat counts only for x > `beyond`."""
    board, freq = radiator.board, radiator.freq
    perfect = board._replace(conductivity=np.inf)
    ideal, lossy, real = (
        system.absorbed(system.kernels(freq, stage), currents, beyond)
        for stage in (perfect._replace(tan_delta=0.0), perfect, board)
    )
    return Power(radiator.space_power, radiator.surface_power(), lossy - ideal, real - lossy)
