"""The solver's system on the general basis. Its `currents` are weights of the reduced basis.

With the ports' voltages V as the last unknowns, the matrix is [[Z, −D], [−Dᵀ, −Y₀]]: D is each port's
drive on the currents, and Y₀ the own admittance of a probe's opening. The ports' admittance matrix is
then Y₀ + Dᵀ·Z⁻¹·D, in siemens. Harrington, Field Computation by Moment Methods, 1968, chapter 4.
"""

from functools import cached_property

import numpy as np
import shapely

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.mesh.rim import cross
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.interface import Radiation, Solution
from patchx.fullwave.ports.lines import line_sources
from patchx.fullwave.radiation.layered import (
    Grid,
    Power,
    Radiator,
    power_split,
    stages,
)
from patchx.fullwave.sweep.reduced import Projection, Reduced, at_ports
from patchx.geometry.layout import Layout
from patchx.geometry.motion import as_pairs
from patchx.physics.constants import Array


class Triangles:
    """A layout on an infinite board, from `low` to `high`."""

    def __init__(
        self, layout: Layout, reduced: Projection, low: float, high: float, accuracy: float
    ) -> None:
        self.layout, self.reduced = layout, reduced
        self._lines = line_sources(layout, reduced.meshed, low, high, accuracy)

    @property
    def functions(self) -> Functions:
        """Those that the reduced basis is made of."""
        return self.reduced.functions

    def matrix(self, freq: Array) -> Array:
        """The reactions between the basis functions, and last the ports' voltages."""
        return self.reduced.matrix(freq)

    def solve(self, freq: Array) -> Solution:
        """At each port's reference plane, for one frequency or a list."""
        ports = self.reduced.ports
        currents, admittance = at_ports(self.matrix(freq), ports)
        chains = np.zeros((2, 2, *admittance.shape), complex)
        for number in range(ports):
            line = self._lines.get(number)
            chain = line(freq, self.layout.ports[number].reference) if line else np.eye(2)
            np.moveaxis(chains[..., number, number], (0, 1), (-2, -1))[:] = chain
        (a, b), (c, d) = chains
        impedance = np.linalg.solve(c - admittance @ a, admittance @ b - d)
        return Solution(currents @ (a @ impedance + b), impedance)

    def accepted(self, currents: Array, freq: float) -> float:
        """The power that the ports' sources deliver."""
        ports = self.reduced.ports
        return np.vdot(currents[-ports:], self.matrix(freq)[-ports:] @ currents).real / 2

    def point_sources(self, rule: Array) -> tuple[Array, Array]:
        """Points, and there [kind, point, basis function].

        The kinds are Jx on each sheet, then Jy, each upward profile, the openings, and each sheet's ∇·J.
        """
        functions, basis = self.functions, self.reduced.basis
        points, parts = functions.sampled(rule)
        samples = [post.samples() for post in functions.posts]
        sheets, profiles = len(functions.nodes), len(functions.profiles)
        found = np.zeros(
            (
                3 * sheets + profiles + 1,
                points.size + sum(at.size for at, _ in samples),
                basis.shape[1],
            )
        )
        levels, start = np.repeat(functions.levels, len(rule)), points.size
        for first, part in zip((0, sheets, 2 * sheets + profiles + 1), parts, strict=True):
            found[first + levels, np.arange(start)] = part @ basis
        for post, carried, (at, weights) in zip(
            functions.posts, functions.carried, samples, strict=True
        ):
            for profile, unknown in carried.items():
                if (
                    profile < -1
                ):  # an opening in another plane than the ground, which hardly radiates
                    continue
                # An opening radiates by the second moment of its rings.
                moment = weights if profile >= 0 else -weights * abs(at - post.centre) ** 2 / 4
                kind = 2 * sheets + profile % (profiles + 1)
                found[kind, start : start + at.size] = np.outer(moment, basis[unknown])
            start += at.size
        given = functions.handed_on()
        found[-sheets:] += np.tensordot(given, found[2 * sheets : 2 * sheets + profiles], (0, 0))
        return np.r_[points, *(at for at, _ in samples)], found

    @cached_property
    def _gathered(self) -> Grid:
        points, strengths = self.point_sources(COARSE)
        return Grid.gathered(points, strengths[: -len(self.functions.nodes)], self.reduced.phase)

    def moment(self, currents: Array, freq: float) -> Array:
        """The sums of Jx and of Jy over the copper."""
        return self.functions.moments() @ self.reduced.basis @ currents

    def radiator(self, currents: Array, freq: float) -> Radiator:
        """The currents, gathered onto a grid."""
        functions, grid = self.functions, self._gathered
        grid = grid._replace(strengths=grid.strengths @ currents)
        return Radiator(functions.stack, freq, functions.nodes, functions.profiles, grid)

    def radiation(self, currents: Array, freq: float) -> Radiation:
        """The far field."""
        radiator = self.radiator(currents, freq)
        return Radiation(radiator.field, radiator.space_power(), self.accepted(currents, freq))

    def surface_current(self, currents: Array, layer: int, points: Array) -> Array:
        """Jx and Jy, averaged at the mesh's points, since within a triangle they are too crude."""
        functions = self.functions
        rows = np.flatnonzero(functions.levels == functions.layers.index(layer))
        listed = functions.corners[rows]
        weights = (self.reduced.basis @ currents)[functions.unknowns[rows]] * functions.shares[rows]
        # A triangle under a post is listed twice.
        corners, same = np.unique(listed, axis=0, return_inverse=True)
        nodes, numbers = np.unique(corners.round(10), return_inverse=True)
        numbers, arms = numbers.reshape(-1, 3), as_pairs(listed[:, :, None] - listed[:, None])
        moments = np.einsum("tf,tcfa->tca", weights, arms) / 2
        values = np.zeros((nodes.size, 2), complex)
        np.add.at(values, numbers[same.ravel()], moments)
        values /= np.bincount(numbers.ravel(), np.repeat(areas(corners), 3))[:, None]
        tree = shapely.STRtree(shapely.polygons(as_pairs(corners)))
        nearest = tree.query_nearest(shapely.points(as_pairs(points)), all_matches=False)[1]
        apart = corners[nearest] - points[:, None]
        shares = cross(np.roll(apart, -1, 1), np.roll(apart, 1, 1)).clip(0)
        return np.einsum("pc,pca->ap", shares / shares.sum(1)[:, None], values[numbers[nearest]])


class Dense(Triangles):
    """One mesh, whose whole matrix can be filled again and whose posts can be driven."""

    reduced: Reduced

    def power(self, currents: Array, freq: float) -> Power:
        """The matrix is filled again for each stage of loss."""
        full, size = self.reduced.basis @ currents, self.functions.size
        cases = [(stack, freq) for stack in stages(self.functions.stack)]
        halves = Filler(self.functions, *self.reduced.band.nodes[[0, -1]]).fill(cases)
        # What the currents give up, less what an opening's field gives back to them
        sides = full[:, None] * ((np.arange(full.size) < size)[:, None] == [True, False])
        fields = halves.times(np.c_[sides.real, sides.imag])
        reactions = np.tensordot(sides.conj(), fields[:, :2] + 1j * fields[:, 2:], (0, 0)).real
        absorbed = np.tensordot([[1, -1], [1, 1]], reactions)
        return power_split(self.radiator(currents, freq), absorbed / 2)

    def unfed(self, freq: float, drive: Array) -> Array:
        """The currents that a field drives when the ports' posts carry none."""
        free = len(drive) - self.reduced.own
        return np.pad(
            np.linalg.solve(self.matrix(freq)[:free, :free], drive[:free]), (0, self.reduced.own)
        )

    def _first_post(self, freq: float) -> Array:
        size = len(self.reduced.matrix(freq))
        return 1.0 * (np.arange(size) == size - self.reduced.own + self.functions.tallest)

    def port_field(self, freq: float) -> Array:
        """The field of a uniform current up the first port's post, which also reads its voltage."""
        return self.reduced.matrix(freq) @ self._first_post(freq)

    def up_post(self, freq: float) -> Array:
        """One ampere up that post, with the currents that it drives."""
        return self._first_post(freq) - self.unfed(freq, self.port_field(freq))
