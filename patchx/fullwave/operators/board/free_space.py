"""Reactions, in free space, between currents on the ground and in the dielectrics."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from patchx.fullwave.media.panels import Panels
from patchx.physics.constants import ETA_0, Array, wavenumber
from patchx.physics.quadrature import gauss

Span = tuple[float, float]  # of heights
_WEAKEST = 1e-6  # of the kernels' energy, in a shape that is kept


class Parity(NamedTuple):
    """One axis's functions of one parity: by kind, their `sets` and correlations; and d/dx of each flow."""

    sets: dict[str, Array]
    weights: dict[tuple[str, str], Array]
    slope: Array


class Part(NamedTuple):
    """One component of a current that is spread evenly from `bottom` to `top`."""

    direction: int  # 0, 1 or 2, for x, y or z
    bottom: float
    top: float
    susceptibility: complex = np.inf

    def kinds(self, flow: str = "flow") -> tuple[str, str]:
        """Its functions along x and y; with "slope", those of its divergence."""
        return (flow if self.direction == 0 else "level", flow if self.direction == 1 else "level")

    def charges(self) -> list[tuple[float, Span]]:
        """Where its divergence lies: a weight for each span of heights."""
        if self.direction < 2:
            return [(1, (self.bottom, self.top))]
        return [
            (way / (self.top - self.bottom), (z, z))
            for way, z in ((1, self.bottom), (-1, self.top))
        ]


def _mean_green(first: Span, second: Span, distance: Array, k0: float) -> Array:
    """exp(−jkR)/4πR, averaged over two spans of height. The singular part is done exactly."""
    ends, rules = [], []
    for (low, high), way in ((first, 1), (second, -1)):
        ends.append(
            [(high, way / (high - low), 1), (low, -way / (high - low), 1)]
            if high > low
            else [(low, 1, 0)]
        )
        rules.append(zip(*gauss(np.array([0, 1]), 2), strict=True) if high > low else [(0, 1)])
    total = np.zeros(distance.shape, complex)
    for (z, weight, order), (other, other_weight, other_order) in product(*ends):
        apart, straight = z - other, np.hypot(z - other, distance)
        angle = np.arcsinh(apart / distance)
        total += (
            weight
            * other_weight
            * (1 / straight, angle, apart * angle - straight)[order + other_order]
        )
    for (share, weight), (other, other_weight) in product(*rules):
        straight = np.hypot(
            np.interp(share, [0, 1], first) - np.interp(other, [0, 1], second), distance
        )
        total += weight * other_weight * np.expm1(-1j * k0 * straight) / straight
    return total / (4 * np.pi)


def _kernels(
    parts: list[Part], panels: list[Panels], freq: float
) -> dict[tuple[Span, Span], Array]:
    """Between each pair of spans, against |x − x′| and |y − y′|."""
    spans = sorted({span for part in parts for _, span in [*part.charges(), (1, part[1:3])]})
    distance = np.hypot(panels[0].nodes[:, None], panels[1].nodes)
    return {
        pair: _mean_green(*pair, distance, wavenumber(freq))
        for pair in combinations_with_replacement(spans, 2)
    }


class Shapes:
    """The kernels are smooth, so a few shapes along each axis stand for all the panels' nodes.

    `values` are [node, shape], and `fits` take a kernel from the nodes to the shapes.
    """

    def __init__(self, parts: list[Part], panels: list[Panels], highest: float) -> None:
        self.panels = panels
        x, y = (np.sqrt(gauss(own.edges, own.points)[1])[:, None] for own in panels)
        kernels = np.array(list(_kernels(parts, panels, highest).values())) * x * y.T
        # Charges come in pairs, so it is the small differences between kernels that must be kept.
        wanted = np.r_[kernels[:1], kernels[1:] - kernels[0]]
        floor = 1e-9 * np.linalg.norm(kernels[0])
        wanted /= np.linalg.norm(wanted, axis=(1, 2), keepdims=True) + floor
        bases = []
        for axis in (1, 2):
            rows = np.moveaxis(wanted, axis, 0).reshape(wanted.shape[axis], -1)
            strength, vectors = np.linalg.eigh((rows @ rows.conj().T).real)
            bases.append(vectors[:, strength > _WEAKEST])
        self.values, self.fits = (bases[0] / x, bases[1] / y), (bases[0] * x, bases[1] * y)


def _convolved(kernels: Sequence[Sequence[Array]], sources: Array, x: Array, y: Array) -> Array:
    """The field [test, x, y, case] of sources [source, x, y, case], from the axes' correlations.

    Single precision is twice as fast. Sources at nearby heights all but cancel, so what goes through it is
    their sum, and the differences between their kernels.
    """
    count, along, across, cases = sources.shape
    gather = np.eye(count)
    gather[0] = 1
    spread = np.linalg.inv(gather)
    mixed = np.einsum("ai,abxy,bj->ixjy", spread, np.array(kernels), spread, optimize=True)
    mixed = mixed.reshape(x.shape[2] * count, -1).astype(np.complex64)
    x, y = (part.astype(np.float32, "C") for part in (x.swapaxes(1, 2), np.moveaxis(y, 2, 0)))
    flat = np.tensordot(gather, sources, 1).astype(np.complex64).view(np.float32)
    # Each step is one large product: along y, through the kernels, and along x.
    partial = (y[:, None] @ flat[:, None]).view(np.complex64)
    partial = (mixed @ partial.reshape(mixed.shape[1], -1)).view(np.float32)
    found = x.reshape(along, -1) @ partial.reshape(count, -1, 2 * across * cases)
    return np.tensordot(gather, found.view(np.complex64).reshape(sources.shape), (0, 0))


class FreeSpace:
    """The reactions between `parts` at one frequency."""

    def __init__(self, parts: list[Part], shapes: Shapes, freq: float) -> None:
        self.parts, k0, (x, y) = parts, wavenumber(freq), shapes.fits
        self._green = {}
        for pair, kernel in _kernels(parts, shapes.panels, freq).items():
            self._green[pair] = self._green[pair[::-1]] = np.pad(x.T @ kernel @ y, (0, 1))
        self._series, self._shunt = 1j * k0 * ETA_0, 1j * k0 / ETA_0

    def _current(self, first: Part, second: Part) -> Array:
        """The kernel between parallel currents. Its last node is where functions overlap."""
        kernel = self._series * self._green[first[1:3], second[1:3]]
        if first == second and first.top > first.bottom:
            kernel[-1, -1] = 1 / (self._shunt * first.susceptibility * (first.top - first.bottom))
        return kernel

    def _terms(
        self, first: Part, second: Part, x: Parity, y: Parity
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Kernels, each with the correlations along x and y that it joins."""
        charge = sum(
            a * b * self._green[own, other]
            for a, own in first.charges()
            for b, other in second.charges()
        )
        terms = [(charge / self._shunt, "slope")]
        if first.direction == second.direction:
            terms.append((self._current(first, second), "flow"))
        for kernel, kind in terms:
            along, across = zip(first.kinds(kind), second.kinds(kind), strict=True)
            yield kernel, x.weights[along], y.weights[across]

    def apply(self, currents: list[Array], x: Parity, y: Parity) -> list[Array]:
        """The reaction of these currents, each [x, y, case], with every function."""
        spans = sorted({span for part in self.parts for _, span in part.charges()})
        shares = np.zeros((len(self.parts), len(spans)))
        for row, part in zip(shares, self.parts, strict=True):
            for share, span in part.charges():
                row[spans.index(span)] = share

        def sloped(part: Part, values: Array, back: bool = False) -> Array:
            if part.direction == 2:
                return values
            slope = (x, y)[part.direction].slope
            slope = slope.T if back else slope
            return slope @ values if part.direction else np.tensordot(slope, values, 1)

        charges = np.tensordot(shares, list(map(sloped, self.parts, currents)), (0, 0))
        kernels = [[self._green[own, other] / self._shunt for other in spans] for own in spans]
        level = "level", "level"
        potentials = _convolved(kernels, charges, x.weights[level], y.weights[level])
        found = [
            sloped(part, potential, back=True)
            for part, potential in zip(self.parts, np.tensordot(shares, potentials, 1), strict=True)
        ]
        for direction in {part.direction for part in self.parts}:
            own = {at: part for at, part in enumerate(self.parts) if part.direction == direction}
            along, across = self.parts[min(own)].kinds()
            fields = _convolved(
                [
                    [self._current(first, second) for second in own.values()]
                    for first in own.values()
                ],
                np.array([currents[at] for at in own]),
                x.weights[along, along],
                y.weights[across, across],
            )
            for at, field in zip(own, fields, strict=True):
                found[at] += field
        return found

    def matrix(self, live: list[Array], x: Parity, y: Parity) -> Array:
        """The reactions between the functions that each part's mask marks."""
        boxes = [(mask.any(1), mask.any(0)) for mask in live]
        kept = [mask[np.ix_(*box)].ravel() for mask, box in zip(live, boxes, strict=True)]
        blocks: list[list[Array]] = [[None] * len(live) for _ in live]
        for first, second in zip(*np.triu_indices(len(live)), strict=True):
            rows, columns = (np.ix_(boxes[first][axis], boxes[second][axis]) for axis in (0, 1))
            terms = list(self._terms(self.parts[first], self.parts[second], x, y))
            along = np.dstack(
                [np.tensordot(own[rows], kernel.view(float), 1) for kernel, own, _ in terms]
            ).view(complex)
            across = np.dstack([other[columns] for _, _, other in terms])
            block = (
                np.tensordot(along, across, (2, 2))
                .transpose(0, 2, 1, 3)
                .reshape(kept[first].size, kept[second].size)
            )
            blocks[first][second] = block[np.ix_(kept[first], kept[second])]
            blocks[second][first] = blocks[first][second].T
        return np.block(blocks)
