"""The cells on which a problem's copper is solved, as shapes to draw."""

import numpy as np
import shapely

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.mesh.frame import posed
from patchx.fullwave.mesh.pieces import pieces
from patchx.fullwave.operators.rectangles import mesh, structure
from patchx.fullwave.problem import PIECES, RECTANGLES, Problem, check_size, functions
from patchx.geometry.motion import as_pairs, moved_shape
from patchx.physics.constants import Array


def _triangles(cells: Functions) -> dict[int, Array]:
    return {
        layer: shapely.polygons(as_pairs(np.unique(cells.corners[cells.levels == level], axis=0)))
        for level, layer in enumerate(cells.layers)
    }


def _rectangles(problem: Problem) -> dict[int, Array]:
    shape = structure.structure(problem.solved_as())
    grid = mesh.build(shape, problem.limits(0)[1], problem.accuracy)
    x, y = grid.x.bounds, grid.y.bounds
    ways = (1, -1) if shape.mirrored else (1,)
    halves = [shapely.box(x[:-1, None], way * y[:-1], x[1:, None], way * y[1:]) for way in ways]
    return {0: np.concatenate([half[grid.metal] for half in halves])}


def _pieces(problem: Problem) -> dict[int, Array]:
    """Without the stubs that run on past each cut."""
    made = pieces(problem.solved_as(), problem.centre)
    found: dict[int, list[Array]] = {}
    for shape in {piece.shape for piece in made}:
        own = Functions(shape.layout, problem.meshed(0), problem.accuracy, whole=shape.whole)
        for piece in (piece for piece in made if piece.shape == shape):
            for layer, cells in _triangles(own).items():
                cells = moved_shape(cells, piece.place)
                met = shapely.intersects(piece.copper, shapely.centroid(cells))
                found.setdefault(layer, []).append(cells[met])
    return {layer: np.concatenate(parts) for layer, parts in found.items()}


def cells(problem: Problem) -> dict[int, Array]:
    """Polygons in the layout's own frame, for each layer of the layout as it is solved."""
    check_size(problem, problem.centre)
    special = {RECTANGLES: _rectangles, PIECES: _pieces}.get(problem.operator())
    found = special(problem) if special else _triangles(functions(problem, problem.meshed(0)))
    return {layer: moved_shape(own, posed(problem.layout)[1]) for layer, own in found.items()}
