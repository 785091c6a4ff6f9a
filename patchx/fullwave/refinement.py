"""Refine one layout's mesh where its fields are strong, until S settles.

S is stationary, so a cell's share of its error goes as the energy that the cell stores, |J|² + |∇·J/k|² over
its area, divided by how finely it is meshed. Each step doubles the accuracy of the cells that hold most of
that sum: the bulk marking of Dörfler, SIAM J. Numer. Anal. 33(3), 1996. Pins, the dielectric and the board's
edge are refined at every step.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave import solver
from patchx.fullwave.basis.rules import COARSE
from patchx.fullwave.mesh.frame import posed
from patchx.fullwave.mesh.sheets import is_line
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.operators.dense import Triangles
from patchx.fullwave.problem import DENSE, WHOLE, Problem, fits, unknowns
from patchx.geometry.motion import as_pairs, moved_shape
from patchx.physics import circuits

MOST_STEPS = 5  # from half the first accuracy to eight times it
_BAND = np.linspace(0.85, 1.15, 601)  # over the centre: the default sweep
_BULK = 0.9
_MOST_UNKNOWNS = 12_000  # past which a step would take minutes


class Step(NamedTuple):
    """One mesh, and the most that any S-parameter moved from the mesh before."""

    problem: Problem
    unknowns: int
    change: float


def _zone(problem: Problem, freq: float, z0: float) -> BaseGeometry:
    """Where the next mesh is to be finer, in the layout's own frame."""
    layout, system = problem.solved_as(), solver.system_for(problem, freq)
    assert isinstance(system, Triangles)
    drives = [
        solver.driven(problem, freq, tuple(one), z0).currents for one in np.eye(len(layout.ports))
    ]
    cells, weights = system.functions, system.reduced.basis @ np.transpose(drives)
    # A triangle under a post is listed twice, and the two divergences all but cancel.
    listed, same = np.unique(np.c_[cells.corners, cells.levels], axis=0, return_inverse=True)
    corners, parts = listed[:, :3], np.zeros((len(listed), 3, len(COARSE), len(drives)), complex)
    fields = [
        (part @ weights).reshape(same.size, len(COARSE), -1) for part in cells.sampled(COARSE)[1]
    ]
    np.add.at(parts, same.ravel(), np.stack(fields, 1))
    area, sizes = areas(corners), min(cells.sizes, key=lambda own: own.cell)
    density = (abs(parts) ** 2).sum((2, 3)) @ [1, 1, system.reduced.phase**-2] / area**2
    density *= sizes.eased(corners.mean(1))
    order = np.argsort(-density)
    held = np.cumsum((density * area)[order])
    least = density[order[np.searchsorted(held, _BULK * held[-1])]]
    marked = shapely.polygons(as_pairs(corners[density > 0.999 * least]))
    # A line's source is calibrated on the finest mesh.
    ends = [
        shapely.Point(port.x, port.y).buffer(2 * port.width)
        for port in layout.ports
        if is_line(port)
    ]
    zone = shapely.union_all([*shapely.buffer(marked, sizes.cell / 2, quad_segs=2), *ends])
    return moved_shape(zone, posed(problem.layout)[1])


@lru_cache(maxsize=64)
def history(first: Problem, z0: float, tolerance: float) -> tuple[Step, ...]:
    """From half the accuracy of `first`, until S moves by under `tolerance` or the mesh is too large."""
    freq, problem = first.centre * _BAND, first._replace(accuracy=first.accuracy / 2)
    steps: list[Step] = []
    before = np.nan
    while True:
        waves = circuits.scattering(solver.impedance(problem, freq), z0)
        change, before = abs(waves - before).max((1, 2)), waves
        steps.append(Step(problem, unknowns(problem, first.centre), float(change.max())))
        if change.max() < tolerance or len(steps) == MOST_STEPS:
            return tuple(steps)
        zones = problem.zones
        if len(steps) > 1 and problem.operator() in (DENSE, WHOLE):
            zones += (_zone(problem, float(freq[change.argmax()]), z0),)
        problem = problem._replace(accuracy=2 * problem.accuracy, zones=zones)
        if len(steps) > 1 and not (
            fits(problem) and unknowns(problem, first.centre) < _MOST_UNKNOWNS
        ):
            return tuple(steps)
