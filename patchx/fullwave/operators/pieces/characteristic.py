"""The few currents that one shape can carry, whatever is joined to it or lies near it.

They span its responses, across a band, to each port and cut and to smooth outside fields. Each is
found with the tracks running on past the cuts, and then clipped there, so it has no open end's charge.

They are the characteristic basis functions of Prakash and Mittra, Microw. Opt. Technol. Lett. 36(2), 2003.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.mesh.pieces import Shape
from patchx.fullwave.mesh.rim import cross
from patchx.fullwave.mesh.sheets import cell_sizes
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.interface import MOST_BYTES
from patchx.fullwave.operators.reactions import Reactions
from patchx.fullwave.sweep.band import Band
from patchx.geometry.layout import Port
from patchx.geometry.motion import heading
from patchx.physics.constants import Array

_LOAD = 50.0  # ohms on each stub, so that none rings
_OUTSIDE, _FADING = 0.1, 0.4  # the weight of a uniform field's response, and of each further degree


class Setting(NamedTuple):
    """A band with the number of frequencies to fill in it, the frequency that sets the mesh, and
    the least share of a response that is kept."""

    low: float
    high: float
    fills: int
    meshed: float
    accuracy: float
    tolerance: float

    def band(self) -> Band:
        """Its interpolation."""
        return Band(self.low, self.high, self.fills)


class Currents:
    """Real columns of `basis`, over the clipped `functions`; the last are the ports' voltages.

    `matrices` are their reactions at each frequency of the band, and `inflows` [cut, current]
    their amperes into the piece.
    """

    def __init__(self, shape: Shape, setting: Setting) -> None:
        layout, self.ports = shape.layout, len(shape.layout.ports) - shape.cuts
        whole = Functions(layout, setting.meshed, setting.accuracy, whole=shape.whole)
        stubs = layout.ports[self.ports :]
        for stub in stubs:
            _snap(
                whole, stub, cell_sizes(layout, stub.layer, setting.meshed, setting.accuracy).cell
            )
        nodes = setting.band().nodes
        cases = [(whole.stack, freq) for freq in nodes]
        filler = Filler(whole, setting.low, setting.high)
        halves = filler.fill(cases).keep(MOST_BYTES)
        found, weights = self._responses(whole, halves, filler.phase)
        self.functions, found, inflows = _clipped(whole, stubs, found)
        if stubs:
            filler.functions = self.functions
            halves = filler.fill(cases).keep(MOST_BYTES)
        voltages = np.eye(len(found))[:, whole.size : whole.size + self.ports]
        mixes = _strongest(_projected(halves, found), nodes, weights, setting.tolerance)
        self.basis = np.c_[found @ mixes, voltages]
        self.inflows = np.pad(inflows @ mixes, ((0, 0), (0, self.ports)))
        self.matrices, self.size = _projected(halves, self.basis), self.basis.shape[1]

    def _responses(self, whole: Functions, halves: Reactions, phase: float) -> tuple[Array, Array]:
        """Real and imaginary parts as [unknown, part · frequency · drive], and each drive's weight."""
        size, (fields, weights) = whole.size, _fields(whole, phase)
        ends = [own[0] for own in whole.owned[self.ports :]]
        found = []
        for case in np.eye(halves.cases):
            matrix = halves.symmetric(whole.total, case)[:size]
            matrix[ends, ends] += _LOAD
            found.append(np.linalg.solve(matrix[:, :size], np.c_[matrix[:, size:], fields[:size]]))
        both = np.concatenate(found, 1)
        both = np.pad(np.c_[both.real, both.imag], ((0, whole.total - size), (0, 0)))
        return both, np.r_[np.ones(len(whole.owned)), weights]


currents = lru_cache(maxsize=1024)(Currents)


def _projected(halves: Reactions, basis: Array) -> Array:
    """[frequency, row, column]."""
    return np.moveaxis(np.tensordot(basis, halves.times(basis), (0, 0)), -1, 0)


def _fields(functions: Functions, phase: float) -> tuple[Array, Array]:
    """Polynomial fields along x and y on each sheet, of as high a degree as its size calls for."""
    points, (x, y, _) = functions.sampled(COARSE)
    shapes, fading = [], []
    for along in (points.real, points.imag):
        degree = int(min(0.7 + 0.55 * phase * np.ptp(along), 6))
        shapes.append(legvander(2 * (along - along.min()) / np.ptp(along) - 1, degree))
        fading.append(_FADING ** np.arange(degree + 1))
    levels = np.repeat(functions.levels, len(COARSE))[:, None] == np.arange(len(functions.nodes))
    values = np.einsum("ps,pa,pb->psab", levels, *shapes).reshape(points.size, -1)
    weights = np.tile(_OUTSIDE * np.outer(*fading).ravel(), 2 * len(functions.nodes))
    return np.c_[x.T @ values, y.T @ values], weights


def _strongest(matrices: Array, nodes: Array, weights: Array, tolerance: float) -> Array:
    """The mixes of responses that matter, by their stored energy, which is the slope of the reactance."""
    energy = (matrices[-1] - matrices[0]).imag / (nodes[-1] - nodes[0]) * nodes.mean()
    norms = np.sqrt(abs(energy.diagonal()).reshape(2, nodes.size, -1).sum(0))
    # A field that the shape hardly answers, as one across a thin track, stays weak.
    outside = weights < 1
    usual = np.quantile(norms[:, outside], 0.8, axis=1, keepdims=True)
    scale = weights / np.where(outside, np.maximum(norms, usual), norms)
    scale = np.tile(scale.ravel(), 2) / np.sqrt(nodes.size)
    strength, mixes = np.linalg.eigh(scale[:, None] * energy * scale)
    kept = abs(strength) > tolerance**2
    return scale[:, None] * mixes[:, kept] * np.sqrt(_LOAD / abs(strength[kept]))


def _beside(functions: Functions, stub: Port) -> tuple[Array, Array]:
    """The corners as seen from a cut, with the piece toward +x; and which triangles are on its track."""
    local = (functions.corners - complex(stub.x, stub.y)) / heading(stub.direction) - stub.reference
    middle = local.mean(1)
    on = (abs(middle.imag) < 0.55 * stub.width + 0.05 * stub.reference) & (
        middle.real > -1.1 * stub.reference
    )
    return local, on & (functions.levels == functions.layers.index(stub.layer))


def _snap(functions: Functions, stub: Port, cell: float) -> None:
    """Move the corners that are almost on a cut onto it, so that clipping leaves no sliver."""
    local, on = _beside(functions, stub)
    for reach in min(cell, stub.reference) * np.array([0.15, 0.05, 0.01]):
        near = on[:, None] & (abs(local.real) < reach)
        moved = functions.corners - near * local.real * heading(stub.direction)
        if (areas(moved) > 0.3 * areas(functions.corners)).all():
            functions.corners = moved
            return


def _ahead(local: Array) -> list[Array]:
    """The part of a triangle that has x > 0, as barycentric corners of one or two triangles."""
    corners, x = [], local.real
    for own, other in ((0, 1), (1, 2), (2, 0)):
        if x[own] >= 0:
            corners.append(np.eye(3)[own])
        if x[own] * x[other] < 0:
            corners.append(
                (np.eye(3)[own] * x[other] - np.eye(3)[other] * x[own]) / (x[other] - x[own])
            )
    return [np.array([corners[0], *corners[at : at + 2]]) for at in range(1, len(corners) - 1)]


def _clipped(
    whole: Functions, stubs: tuple[Port, ...], found: Array
) -> tuple[Functions, Array, Array]:
    """The functions and these currents with the stubs taken away, and what flows in at each cut.

    Each triangle that clipping makes gets three new unknowns: the amperes out through its sides.
    """
    outflows = found[whole.unknowns] * whole.shares[..., None]
    kept, found, inflows = np.ones(len(outflows), bool), found.copy(), []
    corners, levels, flows = [], [], []
    for stub, (end, *_) in zip(stubs, whole.owned[len(whole.owned) - len(stubs) :], strict=True):
        local, on = _beside(whole, stub)
        local = np.where(abs(local.real) < 1e-12, 1j * local.imag, local)
        on &= (local.real < 0).any(1)
        inflow = found[end] + outflows[on].sum((0, 1))
        for row in np.flatnonzero(on & (local.real > 0).any(1)):
            parent = whole.corners[row]
            for part in _ahead(local[row]):
                new = part @ parent
                start, stop = np.roll(new, -1), np.roll(new, 1)
                through = cross((start + stop)[:, None] / 2 - parent, (stop - start)[:, None])
                flows.append(through @ outflows[row] / (2 * areas(parent)))
                inflow = inflow - flows[-1].sum(0)
                corners.append(new)
                levels.append(whole.levels[row])
        kept &= ~on
        found[end] = 0
        inflows.append(inflow)
    functions, count = copy(whole), len(corners)
    functions.corners = np.r_[whole.corners[kept], np.reshape(corners, (-1, 3))]
    functions.levels = np.r_[whole.levels[kept], np.array(levels, int)]
    functions.unknowns = np.r_[
        whole.unknowns[kept], whole.total + np.arange(3 * count).reshape(-1, 3)
    ]
    functions.shares = np.r_[whole.shares[kept], np.ones((count, 3))]
    functions.total += 3 * count
    return (
        functions,
        np.concatenate([found, *flows]),
        np.reshape(inflows, (len(stubs), found.shape[1])),
    )
