"""The currents that stand, in free space, for an infinite ground and its layers.

They are the ground's own, and each dielectric's polarisation current, summed through its thickness:
one *sheet* for the ground and for each dielectric, and one *upward* current for each dielectric.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.distance import cdist
from scipy.special import j0
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.media.green import Sommerfeld
from patchx.fullwave.media.panels import Panels, lagrange
from patchx.fullwave.media.stack import Stack, Waves
from patchx.geometry.motion import as_pairs
from patchx.physics.constants import ETA_0, Array, wavenumber
from patchx.physics.quadrature import gauss, legendre_rule

_STEPS = 2**14
_GATHERED = 6  # points along each side of a box


class Cloud(NamedTuple):
    """Point sources [part, point, function]. A sheet's parts are ∇·J, Jx and Jy; a profile has one."""

    points: Array
    strengths: Array


def thinned(cloud: Cloud, edge: BaseGeometry, phase: float) -> Cloud:
    """Fewer points, which have the same field at `edge` and beyond it."""

    def parts(rows: Array) -> Iterator[Cloud]:
        points = cloud.points[rows]
        low, high = as_pairs(points).min(0), as_pairs(points).max(0)
        size = (high - low).max()
        if rows.size <= _GATHERED**2 or not size:
            yield Cloud(points, cloud.strengths[:, rows])
        elif size < min(1.6 * edge.distance(shapely.box(*low, *high)), 4 / phase):
            middle, half = (low + high) / 2, (high - low) / 2 + 1e-6 * size
            x, y = (lagrange(local, _GATHERED) for local in ((as_pairs(points) - middle) / half).T)
            at = middle + half * legendre_rule(_GATHERED)[0][:, None]
            shares = (x[:, :, None] * y[:, None]).reshape(rows.size, -1)
            yield Cloud((at[:, :1] + 1j * at[:, 1]).ravel(), shares.T @ cloud.strengths[:, rows])
        else:
            axis = (high - low).argmax()
            lower = as_pairs(points)[:, axis] < (low + high)[axis] / 2
            yield from parts(rows[lower])
            yield from parts(rows[~lower])

    points, strengths = zip(*parts(np.flatnonzero(cloud.strengths.any((0, 2)))), strict=True)
    return Cloud(np.concatenate(points), np.concatenate(strengths, 1))


class Kernels(NamedTuple):
    """[equivalent current, source, ...]. A sheet is `direct` * J + ∇(`potential` * source).

    The sources of `potential` and `upward` are each sheet's ∇·J, and then each profile.
    """

    direct: Array
    potential: Array
    upward: Array


def _spectra(
    stack: Stack, waves: Waves, freq: float, nodes: Array, profiles: Array, groups: Array
) -> Kernels:
    count, squared = len(nodes), waves.squared
    # What drives the TM line at each node, and the voltages that follow
    drive = np.concatenate(
        [np.eye(len(stack.nodes))[nodes, :, None] / squared, waves.sources(profiles)]
    )
    volts = -np.einsum("ijk,sjk->sik", waves.tm.impedance, drive)
    rising = np.pad(profiles, ((count, 0), (0, 0), (0, 0)))
    forced = (
        waves.slopes(rising) * (waves.thickness - 2 * waves.reach) / (waves.shunt * waves.decay**2)
    )
    potential = forced - waves.reach * (volts[:, 1:] + volts[:, :-1])
    moment = rising.mean(-1, keepdims=True) * waves.thickness / waves.shunt
    upward = (
        (squared - waves.decay**2) * moment - squared * np.diff(volts, axis=1)
    ) / waves.decay**2
    te = waves.te.impedance[nodes]
    direct = -waves.reach * (te[:, 1:] + te[:, :-1])
    excess = groups * (waves.shunt[:, 0] - 1j * wavenumber(freq) / ETA_0)
    direct, potential, upward = (
        np.einsum("gl,slk->gsk", excess, part) for part in (direct, potential, upward)
    )
    direct = np.concatenate([-waves.te.transfer[None, nodes], direct])
    potential = np.concatenate([(drive * waves.tm.transfer).sum(1)[None], potential])
    # `direct` acts along kρ too, where it does not belong.
    potential[:, :count] += direct / squared
    return Kernels(direct, potential, upward)


class Equivalent:
    """The kernels at one frequency, whole out to `reach` and faded to nothing over a further `fade`.

    Each row of `groups` marks the slices of one dielectric.
    """

    def __init__(
        self,
        stack: Stack,
        freq: float,
        nodes: Array,
        profiles: Array,
        groups: Array,
        reach: float,
        fade: float,
    ) -> None:
        panels = Panels(stack.nodes[nodes[0]] / 30, 4 / stack.slowest(freq), reach + fade, 9)
        sommerfeld = Sommerfeld(panels.nodes, stack, freq, freq)
        spectra = _spectra(
            stack, Waves(stack, sommerfeld.path, freq), freq, nodes, profiles, groups
        )

        def window(distance: Array) -> Array:
            left = np.clip((reach + fade - distance) / fade, 0, 1)
            return left - np.sin(2 * np.pi * left) / (2 * np.pi)

        whole = [sommerfeld(spectrum) for spectrum in spectra]
        self._radii, weights = gauss(panels.edges, panels.points)
        self._rings = [
            part * 2 * np.pi * self._radii * weights * window(self._radii) for part in whole
        ]
        self._scale = (_STEPS - 1) / np.sqrt(reach + fade)
        self._panels, self._whole, self._window = panels, whole, window

    def _tables(self) -> Kernels:
        """At even steps in √ρ, with the potential's slope over ρ. They are too large to keep.

        Each is [source, real parts and then imaginary, step]. Single precision is finer than the steps.
        """
        distances = (np.arange(1, _STEPS + 1) / self._scale) ** 2
        spread = self._panels.interpolation(distances)
        direct, potential, upward = (
            (spread @ np.r_[part.real, part.imag].T.reshape(spread.shape[1], -1)).T
            * self._window(distances)
            for part in self._whole
        )
        slope = np.gradient(potential, distances, axis=-1) / distances
        return Kernels(
            *(
                part.astype(np.float32, "C").reshape(whole.shape[1], 2 * len(whole), _STEPS)
                for part, whole in zip((direct, slope, upward), self._whole, strict=True)
            )
        )

    def spectra(self, radial: Array) -> Kernels:
        """Of the faded kernels."""
        bessel = j0(np.outer(self._radii, radial))
        return Kernels(*(part @ bessel for part in self._rings))

    def at(self, targets: Array, clouds: list[Cloud], nearest: float) -> tuple[Array, Array, Array]:
        """The sheets' Jx and Jy, and the upward currents, as [current, target, function]."""
        direct, slope, upward = tables = self._tables()
        shape = (targets.size, clouds[0].strengths.shape[-1])
        x, y, z = (np.zeros((table.shape[1], *shape)) for table in tables)
        for source, (points, strengths) in enumerate(clouds):
            scalar, *vector = strengths.astype(np.float32)
            # r − r′ is split, so that one product serves for both components of the gradient.
            moments = np.hstack(
                np.array([points**0, points, -1j * points]).real[..., None] * scalar
            )
            moments, size = moments.astype(np.float32), 1 + 2**15 // points.size
            for rows in (slice(start, start + size) for start in range(0, targets.size, size)):
                distance = cdist(as_pairs(targets[rows]), as_pairs(points)).astype(np.float32)
                step = (np.sqrt(distance.clip(nearest)) * float(self._scale) - 0.5).astype(np.intp)
                total, along, across = np.split(
                    slope[source].take(step, 1, mode="clip") @ moments, 3, 2
                )
                x[:, rows] += targets[rows, None].real * total - along
                y[:, rows] += targets[rows, None].imag * total - across
                if vector:
                    along, across = np.split(
                        direct[source].take(step, 1, mode="clip") @ np.hstack(vector), 2, 2
                    )
                    x[:, rows] += along
                    y[:, rows] += across
                z[:, rows] += upward[source].take(step, 1, mode="clip") @ scalar
        x, y, z = (part[: len(part) // 2] + 1j * part[len(part) // 2 :] for part in (x, y, z))
        return x, y, z
