"""The compiled loops that fill a tile of the matrix, for several frequencies or stacks at once.

A triangle's three functions are (r − corner)/2A: one ampere out through the opposite side. A table
holds, against √ρ, the real and imaginary parts of each case's current kernel and then of its
charge kernel. `direct` is ρ·G, and `summed` is F/ρ with F = ∫ρ·G dρ.

A pair of triangles is first turned into samples, with a point or a triangle in each of the lanes.
Those are then looked up in the table, with a case in each.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from patchx.fullwave.basis.rules import COARSE, FINE
from patchx.fullwave.operators.lanes import every, floor, larger, load, root, size, store
from patchx.fullwave.operators.reactions import LANES
from patchx.physics.constants import Array
from patchx.physics.quadrature import legendre_rule

_NEAR = 1.5  # in summed radii, between centres
_MOST_POINTS = 12
_ALONG = np.zeros((_MOST_POINTS + 1, 2, _MOST_POINTS))
for _count in range(1, _MOST_POINTS + 1):
    _ALONG[_count, :, :_count] = legendre_rule(_count)
_RULES = np.array([np.resize(rule, (LANES, 4)).T for rule in (COARSE, FINE)]).ravel()
_COUNTS = len(COARSE), len(FINE)
# A sample is its row of the table, the share of the next row, its weight, and that times x′ and y′.
_SAMPLE = 5 * LANES
_POINTS = 3 * _MOST_POINTS * _SAMPLE  # where the test points' x, y and weights follow the samples

_inlined = numba.njit(forceinline=True, fastmath=True, error_model="numpy")


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Kept beside the package, or else in the user's cache; with neither writable, not kept."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


@_inlined
def _put(samples: Array, start: int, place: Any, weight: Any, x: Any, y: Any) -> None:
    store(samples, start, floor(place))
    store(samples, start + LANES, place - floor(place))
    store(samples, start + 2 * LANES, weight)
    store(samples, start + 3 * LANES, x)
    store(samples, start + 4 * LANES, y)


@_inlined
def _points(arms: Array, at: int, rule: int, samples: Array) -> tuple[Any, Any]:
    """A rule's points on one triangle, from its centre."""
    x = y = every(0.0)
    for corner in range(3):
        shares = load(_RULES, (4 * rule + corner) * LANES)
        x, y = x + shares * arms[at, corner].real, y + shares * arms[at, corner].imag
    store(samples, _POINTS, x)
    store(samples, _POINTS + LANES, y)
    store(samples, _POINTS + 2 * LANES, load(_RULES, (4 * rule + 3) * LANES))
    return x, y


@_inlined
def _around(x: Any, y: Any, arms: Array, at: int, scale: float, samples: Array) -> int:
    """Samples of F round a near triangle's sides, seen from the points x, y off its centre; and their number.

    By the divergence theorem ∫ G dS = ∮ F·(ρ·n̂)/ρ² dl. Along a side at the distance d, l = d·sinh(u)
    makes that smooth: Khayat and Wilton, IEEE Trans. Antennas Propag. 53(10), 2005. Here
    u = u₀ + 16·artanh(τ·t) for t from −1 to 1, which is nearly even and needs only square roots.
    """
    density = 1 / ((arms[at, 1] - arms[at, 0]).conjugate() * (arms[at, 2] - arms[at, 0])).imag
    count = 0
    for side in range(3):
        first, last = arms[at, side], arms[at, (side + 1) % 3]
        length = np.sqrt((last - first).real ** 2 + (last - first).imag ** 2)
        way, middle = (last - first) * (1 / length), (first + last) * 0.5
        along = size((middle.real - x) * way.real + (middle.imag - y) * way.imag)
        across = (middle.imag - y) * way.real - (middle.real - x) * way.imag
        squared = larger(across * across, (1e-4 * length) ** 2)
        start, end = along - length / 2, along + length / 2
        start, end = start + root(start * start + squared), end + root(end * end + squared)
        ratio = root(end / start)
        rising, ratio = start * ratio, root(root(root(ratio)))
        falling, tau = squared / rising, (ratio - 1) / (ratio + 1)
        store(samples, count * _SAMPLE, tau)
        most = 0.0
        for lane in range(LANES):
            most = max(most, samples[count * _SAMPLE + lane])
        points = min(_MOST_POINTS, 2 + int(26 * most))
        for point in range(points):
            step = tau * _ALONG[points, 0, point]
            slope = 1 / (1 - step * step)
            grown, shrunk = (1 + step) * (1 + step) * slope, (1 - step) * (1 - step) * slope
            for _ in range(3):
                grown, shrunk = grown * grown, shrunk * shrunk
            distance = (rising * grown + falling * shrunk) * 0.5
            weight = tau * slope * (32 * _ALONG[points, 1, point] * density)
            mean, out = (0 - weight) * across, weight * distance * distance
            arm_x, arm_y = x * mean + out * way.imag, y * mean - out * way.real
            _put(samples, (count + point) * _SAMPLE, root(distance) * scale, mean, arm_x, arm_y)
        count += points
    return count


@_inlined
def _afar(spots: Array, first: int, centre: complex, scale: float, samples: Array) -> None:
    """Samples between the test's three points and those of a lane of sources, from `first`."""
    count = spots.shape[1]
    for other in range(3):
        x, y = load(spots, other * count + first), load(spots, (3 + other) * count + first)
        from_x = load(spots, 6 * count + first) - centre.real + x
        from_y = load(spots, 7 * count + first) - centre.imag + y
        for point in range(3):
            along, across = (
                from_x - samples[_POINTS + point],
                from_y - samples[_POINTS + LANES + point],
            )
            distance = root(along * along + across * across)
            mean, start = (1 / 3) / distance, (3 * point + other) * _SAMPLE
            _put(samples, start, root(distance) * scale, mean, mean * x, mean * y)


@_inlined
def _summed(
    table: Array, start: int, samples: Array, first: int, stride: int, points: int, count: int
) -> tuple:
    """The pair's integrals of G_A times 1, x′, y′; of G_φ; and of G_A times x, y and r·r′.

    Each of the `points` has `count` samples, which begin `stride` after those of the last.
    """
    width = table.shape[4]
    one = source_x = source_y = charge = test_x = test_y = dot = every(0.0)
    for point in range(points):
        mean = arm_x = arm_y = potential = every(0.0)
        for sample in range(count):
            at = first + point * stride + sample * _SAMPLE
            row = start + 2 * width * int(samples[np.uintp(at)])
            share, weight = samples[np.uintp(at + LANES)], samples[np.uintp(at + 2 * LANES)]
            current = (1 - share) * load(table, row) + share * load(table, row + 2 * width)
            below, above = load(table, row + width), load(table, row + 3 * width)
            potential += weight * (below + share * (above - below))
            mean += weight * current
            arm_x += samples[np.uintp(at + 3 * LANES)] * current
            arm_y += samples[np.uintp(at + 4 * LANES)] * current
        weight = samples[_POINTS + 2 * LANES + point]
        x, y = weight * samples[_POINTS + point], weight * samples[_POINTS + LANES + point]
        one, charge = one + weight * mean, charge + weight * potential
        source_x, source_y = source_x + weight * arm_x, source_y + weight * arm_y
        test_x, test_y, dot = test_x + x * mean, test_y + y * mean, dot + x * arm_x + y * arm_y
    return one, source_x, source_y, charge, test_x, test_y, dot


@_inlined
def _mean_of(a: tuple, b: tuple) -> tuple:
    """Of a pair's integrals, and the same with test and source changed over."""
    return (
        (a[0] + b[0]) * 0.5,
        (a[1] + b[4]) * 0.5,
        (a[2] + b[5]) * 0.5,
        (a[3] + b[3]) * 0.5,
        (a[4] + b[1]) * 0.5,
        (a[5] + b[2]) * 0.5,
        (a[6] + b[6]) * 0.5,
    )


@_compiled
def fill(
    tested: tuple,
    sources: tuple,
    copies: int,
    mutual: bool,
    own: bool,
    direct: Array,
    summed: Array,
    scale: float,
    tile: Array,
) -> None:
    """Add the reactions between two `Group`s to `tile`.

    Groups of one set are `mutual`: their near pairs are integrated both ways round, so that the matrix is
    symmetric. A group with its `own` self gives half, which with its transpose makes the whole.
    """
    test_centres, test_arms, test_radii, _, test_levels, test_unknowns, test_shares = tested
    centres, arms, radii, spots, levels, unknowns, shares = sources
    count, columns, width = len(centres) // copies, tile.shape[1], tile.shape[2]
    far, ahead, behind = np.zeros((3, _POINTS + 3 * LANES))
    for test in range(len(test_centres) // copies):
        _points(test_arms, test, 0, far)
        centre, radius, sampled = test_centres[test], test_radii[test], -1
        rule = forward = backward = 0
        for copy in range(copies):
            for twin in range(test + 1 if own else count):
                source, lane = copy * count + twin, twin % LANES
                if lane == 0:
                    _afar(spots, source, centre, scale, far)
                apart = centre - centres[source]
                near = apart.real**2 + apart.imag**2 < (_NEAR * (radius + radii[source])) ** 2
                # Prisms list the same triangle once for each level, one after another.
                if near and (
                    sampled < 0
                    or centres[sampled] != centres[source]
                    or radii[sampled] != radii[source]
                ):
                    sampled, rule = source, int(mutual or 2 * radius > radii[source])
                    x, y = _points(test_arms, test, rule, ahead)
                    forward = _around(x + apart.real, y + apart.imag, arms, source, scale, ahead)
                    if mutual:
                        x, y = _points(arms, source, rule, behind)
                        x, y = x - apart.real, y - apart.imag
                        backward = _around(x, y, test_arms, test, scale, behind)
                pair = test_levels[test] * direct.shape[1] + levels[source]
                both = copies * (0.5 if own and twin == test else 1.0)
                for case in range(0, width, LANES):
                    start = pair * direct.shape[2] * 2 * width + case
                    if not near:
                        found = _summed(direct, start, far, lane, 3 * _SAMPLE, 3, 3)
                    else:
                        found = _summed(summed, start, ahead, 0, 1, _COUNTS[rule], forward)
                        if mutual:
                            back = _summed(summed, start, behind, 0, 1, _COUNTS[1], backward)
                            found = _mean_of(found, back)
                    one, source_x, source_y, charge, test_x, test_y, dot = found
                    for first in range(3):
                        a, share = test_arms[test, first], both * test_shares[test, first] / 4
                        level = share * (dot - a.real * source_x - a.imag * source_y + 4 * charge)
                        x, y = share * (a.real * one - test_x), share * (a.imag * one - test_y)
                        row = test_unknowns[test, first] * columns
                        for second in range(3):
                            b, at = (
                                arms[source, second],
                                (row + unknowns[source, second]) * width + case,
                            )
                            added = shares[source, second] * (level + b.real * x + b.imag * y)
                            store(tile, at, load(tile, at) + added)


@_compiled
def from_post(
    points: Array,
    levels: Array,
    samples: Array,
    weights: Array,
    table: Array,
    scale: float,
    found: Array,
) -> None:
    """The mean over each triangle's `points` of a kernel [level, √ρ, case], summed over a post's `samples`."""
    steps, width = table.shape[1:]
    for cell in range(len(points)):
        for point in range(len(FINE)):
            for sample in range(len(samples)):
                apart = points[cell, point] - samples[sample]
                place = np.sqrt(np.sqrt(apart.real**2 + apart.imag**2)) * scale
                weight, row = (
                    FINE[point, 3] * weights[sample],
                    (levels[cell] * steps + int(place)) * width,
                )
                above = weight * (place - int(place))
                for case in range(0, width, LANES):
                    added = (weight - above) * load(table, row + case) + above * load(
                        table, row + width + case
                    )
                    store(found, cell * width + case, load(found, cell * width + case) + added)


@_compiled
def scatter(rows: Array, columns: Array, tile: Array, weights: Array, matrix: Array) -> None:
    """Add a tile's cases to the `matrix`, where it fits, by a row of `weights` for each part of a number."""
    parts, cases = len(weights), min(weights.shape[1], tile.shape[2])
    for row in range(len(rows)):
        for column in range(len(columns) if rows[row] < len(matrix) else 0):
            for part in range(parts if parts * columns[column] < matrix.shape[1] else 0):
                total = 0.0
                for case in range(cases):
                    total += weights[part, case] * tile[row, column, case]
                matrix[rows[row], parts * columns[column] + part] += total
