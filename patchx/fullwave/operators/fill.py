"""The moment-method matrix of a layout's metal, for several frequencies or stacks at once.

Galerkin's method turns E_incident + E(J) = Z_s·J on the metal into Z·I = V, where Z is the reaction
between two functions through the kernels of `media.green`, and the metal's Z_s/2·∫ f·f′ dS.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, sparray

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.media.green import Kernels, Sommerfeld, joined
from patchx.fullwave.media.stack import Stack, overlaps
from patchx.fullwave.operators.reactions import Reactions, Tile
from patchx.fullwave.operators.tables import Tables
from patchx.physics.constants import MU_0, Array

Case = tuple[Stack, Array]  # and a frequency


class Filler:
    """What holds from `low` to `high`. `fill` gives M[row, column, case]; the matrix is M + Mᵀ."""

    def __init__(self, functions: Functions, low: float, high: float) -> None:
        self.functions, stack = functions, functions.stack
        radii = [radius for post in functions.posts for radius in post.radii]
        points = np.r_[functions.corners.ravel(), *(post.samples()[0] for post in functions.posts)]
        self.reach = 1.01 * np.hypot(np.ptp(points.real), np.ptp(points.imag))
        self.finest = min([np.diff(stack.nodes).min(), self.reach / 100, *radii])
        self.phase = max(stack.slowest(low), stack.slowest(high))
        self.tables = Tables(self.finest, self.reach, self.phase)
        self.sommerfeld = Sommerfeld(self.tables.panels.nodes, stack, low, high)

    def kernels(self, cases: Sequence[Case]) -> Kernels:
        """Each is [first, second, distance, case]."""
        functions, path = self.functions, self.sommerfeld.path
        given = functions.nodes, functions.profiles, functions.bases
        spectra = [joined(stack, path, freq, *given) for stack, freq in cases]
        parts = (self.sommerfeld(np.array(part)) for part in zip(*spectra, strict=True))
        return Kernels(*(np.moveaxis(part, 0, -1) for part in parts))

    def react(self, kernels: Kernels, functions: Functions) -> list[Tile]:
        """Half the reactions through these kernels."""
        return [
            *self.tables.between_cells(kernels.current, kernels.charge, functions, functions),
            *self.tables.cells_with_posts(kernels.mixed, functions, functions),
            *self.tables.between_posts(kernels.post, functions, functions),
        ]

    def fill(self, cases: Sequence[Case]) -> Reactions:
        """Half the reactions between the unknowns and the ports' voltages."""
        impedances = np.array([stack.sheet_impedance(freq) for stack, freq in cases])
        rates = np.array([2j * np.pi * freq for _, freq in cases])
        return self.filled(self.kernels(cases), impedances, rates)

    def filled(self, kernels: Kernels, impedances: Array, rates: Array) -> Reactions:
        """The same through any kernels, for metal of these impedances and these jω; real if they are."""
        functions = self.functions
        found = Reactions(self.react(kernels, functions), impedances.size, impedances.dtype)
        unknowns, voltages, shares = np.reshape(functions.drives, (-1, 3)).T
        drives = coo_array(
            (shares, (unknowns.astype(int), voltages.astype(int))), (functions.total,) * 2
        )
        found.sparse += [
            (self.squares(), impedances / 2),
            (self._inductance(), rates / 2),
            (drives, 1.0 * (rates != 0)),
        ]
        return found

    def _inductance(self) -> sparray:
        """That of the probes' junctions, μ₀α·J̄·J̄′."""
        functions = self.functions
        points, (x, y, _) = functions.sampled(COARSE)
        found = coo_array((functions.total, functions.total))
        for centre, level, reach, polarisability in functions.junctions:
            weights = (1 - abs(points - centre) ** 2 / reach**2).clip(0) * 2 / (np.pi * reach**2)
            weights *= np.repeat(functions.levels == level, len(COARSE))
            means = coo_array(np.array([weights @ x, weights @ y]))
            found = found + MU_0 * polarisability * (means.T @ means)
        return found

    def squares(self) -> sparray:
        """The squares of metal that the functions share: on both faces of a sheet, and round a pin."""
        functions = self.functions
        found = functions.overlap() / 2
        lengths = overlaps(functions.profiles) @ np.diff(functions.stack.nodes)
        for post, carried in zip(functions.posts, functions.carried, strict=True):
            if len(post.radii) == 1:
                own = lengths[np.ix_(list(carried), list(carried))] / (2 * np.pi * post.radii[0])
                places = np.reshape(np.meshgrid(*2 * [list(carried.values())]), (2, -1))
                found = found + coo_array((own.ravel(), tuple(places)), found.shape)
        return found
