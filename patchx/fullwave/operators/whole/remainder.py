"""What a board's prisms are too coarse to show: the dielectric's answer to fine detail in the metal's charge.

If M is the metal's matrix, P the prisms' and C that between them, the dielectric adds −C·P⁻¹·Cᵀ to M.
The remainder is (M_layered − M) + C∞·P∞⁻¹·C∞ᵀ, in ohms, where ∞ marks prisms that run on past the rim.

That is the difference of two answers for layers without end. It has a short reach, so it is the same on the
real board, and jω times it is a power series in ω². It is found at two imaginary frequencies, where
fields are real and die away, and continued from there. A third case is its slope with the loss.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
import shapely
from scipy.linalg import lu_solve

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.media.green import Kernels
from patchx.fullwave.media.stack import Stack
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.reactions import Reactions
from patchx.fullwave.operators.whole.dielectric import Dielectric
from patchx.fullwave.operators.whole.slab import placed
from patchx.geometry.layout import Layer, Layout
from patchx.geometry.motion import as_pairs
from patchx.physics.constants import Array

_DECAYS = np.array([0.1, 0.5])  # the imaginary frequencies, over the band's highest
_STEP = 0.05  # of each loss tangent, by which the permittivity is raised to find the loss


def continued(layout: Layout, highest: float, freq: Array) -> Array:
    """From the three cases to the reactance at each frequency, and last to the resistance at `highest`."""
    rates, omega = 2 * np.pi * highest * _DECAYS, 2 * np.pi * freq
    dynamic = np.array([-rates[0], rates[1], 0]) / np.diff(rates**2)
    static, loss = np.array([rates[0], 0, 0]) - dynamic * rates[0] ** 2, np.array([0, 0, rates[0]])
    # A causal permittivity falls by (2/π)·tan δ of itself for each factor e in frequency.
    stated = max(layer.stated_freq for layer in layout.layers)
    fall = 2 / np.pi * np.log(freq / stated) if stated else 0 * omega
    return np.c_[
        np.c_[static, dynamic, loss] @ [-1 / omega, omega, fall / omega],
        -loss / (2 * np.pi * highest),
    ]


def regions(dielectric: Dielectric) -> Iterator["Remainder"]:
    """One for each set of layers that lie over one another, with the metal faded out beyond that place."""
    functions, solid = dielectric.functions, dielectric.solid
    if not solid:
        return
    places = np.r_[functions.corners.mean(1), [post.centre for post in functions.posts]]
    outlines = [[dielectric.layout.outline_of(index)] for index in solid]
    beyond = shapely.distance(shapely.points(as_pairs(places)), outlines)
    angles = np.pi / 2 * np.clip(beyond / (2 * dielectric.slab.row) - 0.5, 0, 1)
    # Layers of one outline go together, and the squares of all the regions' weights add up to 1.
    distinct, group = np.unique(angles, axis=0, return_inverse=True)
    for chosen in np.ndindex(*[2] * len(distinct)):
        weights = np.where(np.array(chosen)[:, None], np.cos(distinct), np.sin(distinct)).prod(0)
        if any(chosen) and weights.max() > 1e-3:
            present = [at for at, own in zip(solid, group, strict=True) if chosen[own]]
            yield Remainder(dielectric, present, _faded(functions, weights))


def _faded(functions: Functions, weights: Array) -> Functions:
    if (weights == 1).all():
        return functions
    made, count = copy(functions), len(functions.corners)
    made.shares = functions.shares * weights[:count, None]
    made.posts = [
        post._replace(weights=tuple(weight * np.array(post.weights)))
        for post, weight in zip(functions.posts, weights[count:], strict=True)
    ]
    return made


class Remainder:
    """For these `functions` in the layers that are `present`. C∞·P∞⁻¹·C∞ᵀ is kept as its factors."""

    def __init__(self, dielectric: Dielectric, present: list[int], functions: Functions) -> None:
        self.functions, self._present, self._layout = functions, present, dielectric.layout
        self._freq, slab, layers = (
            -1j * functions.freq * _DECAYS,
            dielectric.slab,
            self._layout.layers,
        )
        prisms, masses, self._factors = slab.endless(present, self._freq)
        tiles = dielectric.react(placed(prisms, dielectric.origin), functions, self._freq)
        self._between = Reactions(tiles, 2).dense(functions.size, prisms.total)
        self._lossy = [
            mass
            * slab.resistivity(at, self._freq[0], lossy=False).real
            * (layers[at].tan_delta / (1 - 1 / layers[at].eps_r))
            for at, mass in masses.items()
            if layers[at].tan_delta
        ]

    def kernels(self, filler: Filler) -> Kernels:
        """Of M_layered − M, in the three cases. The field of a probe's opening has no remainder."""
        stack, count = self.functions.stack, len(self.functions.profiles)
        middles = stack.nodes[:-1] + np.diff(stack.nodes) / 2
        owners = np.searchsorted(Stack.of(self._layout).nodes, middles) - 1

        def layered(raised: float, kept: list[int]) -> Stack:
            slices = (
                Layer(
                    part.height, part.eps_r * (1 + raised * part.tan_delta) if at in kept else 1.0
                )
                for part, at in zip(stack.slices, owners, strict=True)
            )
            return Stack(tuple(slices), np.inf, False)

        plain, air = layered(0, self._present), layered(0, [])
        cases = [(one, at) for at in self._freq for one in (plain, air)]
        cases.append((layered(_STEP, self._present), self._freq[0]))
        mixes = np.array([[1, -1, 0, 0, 0], [0, 0, 1, -1, 0], [-1 / _STEP, 0, 0, 0, 1 / _STEP]]).T
        found = Kernels(*(part.real @ mixes for part in filler.kernels(cases)))
        found.mixed[:, count:] = found.post[:, count:] = found.post[count:] = 0
        return found

    def _solved(self, case: int, drive: Array) -> Array:
        factors, pivots = self._factors[case]
        # scipy shifts the pivots in place while it solves, which another thread must not see.
        return lu_solve(
            (factors.astype(drive.dtype, copy=False), pivots.copy()), drive, check_finite=False
        )

    def times(self, vectors: Array) -> Array:
        """C∞·P∞⁻¹·C∞ᵀ·vectors, on [row, vector, case]."""
        slow, fast = (self._solved(case, (vectors.T @ self._between[case]).T) for case in range(2))
        lossy = self._solved(0, sum((mass @ slow for mass in self._lossy), 0 * slow))
        slow, lossy = np.split(self._between[0] @ np.c_[slow, lossy], 2, 1)
        return np.stack([slow, self._between[1] @ fast, lossy], -1)

    def add_roughly(self, square: Array, weights: Array) -> None:
        """Add the cases by these weights, as if C∞·P∞⁻¹·C∞ᵀ were static. That is enough to iterate from."""
        between = self._between[0].astype(np.float32)
        answer = self._solved(0, between.T)
        answer *= weights[:2] @ (_DECAYS[0] / _DECAYS)
        for start in range(0, len(between), 512):  # in strips, and only half, as it is symmetric
            rows = slice(start, min(start + 512, len(between)))
            strip = between[rows] @ answer[:, : rows.stop]
            square[rows, : rows.stop] += strip
            square[:start, rows] += strip[:, :start].T
