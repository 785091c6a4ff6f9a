"""`Problem`: a layout to solve, its bands of frequency, and the operator that suits it."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.media.stack import Stack
from patchx.fullwave.mesh.frame import is_even, posed
from patchx.fullwave.mesh.sheets import least_unknowns
from patchx.fullwave.operators.board.edges import centred, clear_of_edge, is_crowded
from patchx.fullwave.operators.interface import MOST_BYTES, MOST_UNKNOWNS, spare_bytes
from patchx.fullwave.operators.pieces import choice
from patchx.fullwave.operators.pieces.system import COARSER_BOARD
from patchx.fullwave.operators.rectangles import matrix, mesh, structure
from patchx.fullwave.operators.whole.dielectric import Dielectric
from patchx.fullwave.operators.whole.sizes import least_prisms
from patchx.geometry.built import as_built
from patchx.geometry.lattice import Lattice
from patchx.geometry.layout import BOTTOM, NOTHING, Layout
from patchx.geometry.merging import is_populated, merged
from patchx.geometry.motion import Place, moved_shape
from patchx.geometry.networks.elements import with_short_lines
from patchx.physics.constants import Array, wavelength

RECTANGLES, DENSE, PIECES, WHOLE = "rectangles", "dense", "pieces", "whole board"
PERIODIC = "periodic"
_ON_BOARD, _MERGED = " with board", ", merged"
METHODS = tuple(
    map("".join, product((RECTANGLES, DENSE, PIECES, WHOLE), ("", _ON_BOARD), ("", _MERGED)))
)
# The ends of band 0 over the centre, and the ratio of each band above it. Cut boards are often wide-band.
_BANDS = {RECTANGLES: (0.8, 1.25, 1.25**2), WHOLE: (0.5, 1.5, 1.3)}
_USUAL = (2 / 3, 4 / 3, 1.3)
_FARTHEST_EDGE = 6  # wavelengths from the copper
_WORTH_MESHING = 1500  # unknowns by area, up to which a crowded board's ground is meshed


class Problem(NamedTuple):
    """The key under which solutions are kept.

    Bands are fixed about `centre`, so that a result never depends on what else was asked for.
    `asked` names an operator to use in place of the quickest that suits. With a `lattice`, the
    layout is one cell of an endless array, whose beam is toward `scan`, which is sin θ·exp(jφ).
    The copper's accuracy is halved for each of the `zones` that it lies outside.
    """

    layout: Layout
    centre: float
    accuracy: float = 1
    asked: str = ""
    lattice: Lattice | None = None
    scan: complex = 0j
    zones: tuple[BaseGeometry, ...] = ()

    def operator(self) -> str:
        """The name of the one that solves it."""
        return self._prepared()[0]

    def solved_as(self) -> Layout:
        """The layout as that operator takes it, in the frame of `posed`."""
        return self._prepared()[1]

    def _prepared(self) -> tuple[str, Layout]:
        return _prepared(self.layout, self.centre, PERIODIC if self.lattice else self.asked)

    def in_lattice(self, lattice: Lattice) -> "Problem":
        """Its copper as one cell, on layers without end. Copper that would touch the next cell's is refused."""
        layout = _plain(self.layout)
        if any(layer.outline for layer in layout.layers):
            raise ValueError(
                "an endless array needs layers without end, and one here has its own outline"
            )
        layout = with_short_lines(layout)._replace(outline=NOTHING)
        reach = np.hypot(*np.ptp(np.reshape(layout.copper().bounds, (2, 2)), axis=0))
        for at, index in product(lattice.within(1.01 * reach)[1:], layout.sheets()):
            copper = layout.copper_on(index)
            if copper.dwithin(moved_shape(copper, Place(at)), 1e-4 * reach):
                raise ValueError(
                    f"the copper of layer {index} touches that of the cell at ({1e3 * at.real:z.4g}, "
                    f"{1e3 * at.imag:z.4g}) mm, and no current can pass from cell to cell; space the elements "
                    "wider"
                    + ", or use a whole ground, as a cut one cannot run on"
                    * (index == BOTTOM)
                )
        return self._replace(layout=layout, lattice=lattice)

    def method(self) -> str:
        """The operator in words, for a result to record."""
        corrected = self.operator() != WHOLE and self.layout.outline
        return self.operator() + _ON_BOARD * bool(corrected) + _MERGED * is_populated(self.layout)

    def unbounded(self) -> "Problem":
        """On an infinite board where it has that form, and on triangles, which any change to it needs too."""
        layout = _plain(self.layout)
        if not layout.is_cut() and is_populated(layout):  # which takes the outline
            layout = merged(layout, self.centre).layout
        bare = self._replace(layout=layout.unbounded())
        return bare._replace(asked=DENSE) if bare.operator() == RECTANGLES else bare

    def _bands(self) -> tuple[float, float, float]:
        return _BANDS.get(self.operator(), _USUAL)

    def limits(self, band: float) -> tuple[float, float]:
        """A band's lowest and highest frequency."""
        low, high, upper = self._bands()
        ratio = upper if band > 0 else high / low
        top = self.centre * high * ratio**band
        return top / ratio, top

    def band(self, freq: Array) -> Array:
        """The number of each frequency's band; 0 holds the centre."""
        low, high, upper = self._bands()
        above = np.log(freq / (self.centre * high))
        steps = above / np.log(np.where(above > 0, upper, high / low))
        # Both of band 0's ends belong to it.
        return np.ceil(steps + np.where(abs(steps + 1) < 1e-9, 2e-9, -1e-9)) + 0.0

    def meshed(self, band: float) -> float:
        """The frequency that sets a band's mesh. Below the centre, the copper's shape does."""
        return self.limits(band)[1] if band > 0 else self.centre * _USUAL[1]


def _plain(layout: Layout) -> Layout:
    """Without a bottom or a layer's outline that is only the board's own."""

    def is_board(shape: BaseGeometry | None) -> bool:
        return bool(shape) and (layout.outline ^ shape).area < 1e-6 * layout.outline.area

    layers = (
        one._replace(outline=NOTHING) if one.is_gas() or is_board(one.outline) else one
        for one in layout.layers
    )
    on_ground = any(thing.layer == BOTTOM for thing in layout.terminals())
    whole = is_board(layout.bottom) and not on_ground
    return layout._replace(layers=tuple(layers), bottom=None if whole else layout.bottom)


@lru_cache(maxsize=256)
def _prepared(layout: Layout, centre: float, asked: str) -> tuple[str, Layout]:
    layout, highest = _plain(posed(layout)[0]), centre * _USUAL[1]
    if asked == PERIODIC:
        return asked, as_built(layout, centre)
    layout = as_built(merged(layout, centre).layout if is_populated(layout) else layout, centre)
    meshed = layout._replace(bottom=layout.copper_on(BOTTOM))
    if asked == WHOLE or layout.is_cut():
        return WHOLE, meshed
    if layout.outline:
        layout = clear_of_edge(layout, centre)
        plasma = any(layer.plasma_frequency for layer in layout.layers)
        crowded = is_crowded(layout) and not (asked or plasma)
        if crowded and _least(meshed, highest, 1) < _WORTH_MESHING:
            return WHOLE, meshed
    if not asked and structure.suits(layout):
        return RECTANGLES, layout
    return asked or (PIECES if choice.suits(layout, centre, highest) else DENSE), layout


def _least(layout: Layout, freq: float, accuracy: float) -> int:
    prisms = 0 if layout.bottom is None else least_prisms(layout, freq, accuracy)
    return (least_unknowns(layout, freq, accuracy) + prisms) // (1 + is_even(layout))


@lru_cache(maxsize=8)
def functions(problem: Problem, meshed: float) -> Functions:
    """Its metal's unknowns."""
    layout, back = problem.solved_as(), posed(problem.layout)[1].inverse()
    zones = tuple(moved_shape(zone, back) for zone in problem.zones)
    # A scanned beam has no mirror line.
    return Functions(
        layout, meshed, problem.accuracy, None, layout if problem.lattice else None, zones
    )


@lru_cache(maxsize=4)
def dielectric(problem: Problem, meshed: float) -> Dielectric:
    """A whole board's prisms."""
    return Dielectric(problem.solved_as(), functions(problem, meshed), problem.accuracy)


def unknowns(problem: Problem, freq: float) -> int:
    """The size of the matrix at this frequency, found without filling it; of a very large one, a bound."""
    band, layout, accuracy = float(problem.band(freq)), problem.solved_as(), problem.accuracy
    meshed = problem.meshed(band)
    if problem.operator() == RECTANGLES:
        cells = mesh.build(structure.structure(layout), problem.limits(band)[1], accuracy)
        return matrix.unknowns(cells)
    if problem.operator() == PIECES:
        return choice.unknowns(layout, problem.centre, meshed, accuracy)
    if 8 * (rough := _least(layout, meshed, accuracy)) ** 2 > MOST_BYTES:
        return rough
    size = functions(problem, meshed).size
    return size + (dielectric(problem, meshed).count() if problem.operator() == WHOLE else 0)


@lru_cache(maxsize=256)
def _board_unknowns(problem: Problem, freq: float) -> int:
    if not problem.layout.outline or problem.operator() == WHOLE:
        return 0
    accuracy = problem.accuracy * (COARSER_BOARD if problem.operator() == PIECES else 1)
    board = centred(problem.solved_as(), Stack.of(problem.solved_as()), accuracy)[0]
    if board.reach() > _FARTHEST_EDGE * wavelength(freq):
        return 10 * MOST_UNKNOWNS
    return board.cells(freq).unknowns() * len(board.parts(freq))


def fits(problem: Problem) -> bool:
    """Whether the mesh at its centre is within the budget."""
    try:
        check_size(problem, problem.centre)
    except ValueError:
        return False
    return True


def takes_board(problem: Problem) -> bool:
    """Whether the board is small enough to be solved."""
    if len(problem.layout.ports) > choice.MOST_PORTS_ON_A_BOARD and problem.operator() == PIECES:
        return not problem.layout.outline
    return _board_unknowns(problem._replace(accuracy=1), problem.centre) < 0.7 * MOST_UNKNOWNS


def estimates(problem: Problem) -> bool:
    """Whether there are too many pieces for all to react, so that the tracks are only a circuit."""
    return (
        problem.operator() == PIECES
        and not choice.reaching(problem.solved_as(), problem.centre).all()
    )


def crowds_edge(problem: Problem) -> bool:
    """Whether copper lies nearer the edge than the board's correction, if that is used, can follow."""
    corrected = problem.operator() != WHOLE and bool(problem.layout.outline)
    return corrected and is_crowded(problem.solved_as())


def check_size(problem: Problem, freq: float) -> None:
    """Refuse a mesh that is too large, before any work."""
    count = unknowns(problem, freq)
    if problem.operator() in (DENSE, WHOLE, PERIODIC):
        spare_bytes(count)
    elif count > MOST_UNKNOWNS:
        raise ValueError(
            f"the mesh would have {count:,} unknowns or more, and the limit is {MOST_UNKNOWNS:,}; "
            "lower accuracy or the highest freq, or leave out copper that is far from the antenna"
        )
    if _board_unknowns(problem, freq) > 1.5 * MOST_UNKNOWNS:
        raise ValueError(
            f"the board is too many wavelengths across to solve at {freq / 1e9:.3g} GHz; lower accuracy or "
            "the highest freq, or make it infinite with ground_margin=np.inf or no outline"
        )
