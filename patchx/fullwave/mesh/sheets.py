"""A layout's copper as the mesher takes it: the size of its cells, and the details that they must hold."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.media.stack import Stack, Waves
from patchx.fullwave.mesh.rim import Sizes, smoothed
from patchx.fullwave.mesh.triangles import FOOT, Mesh, Shadow, Sheet, build
from patchx.geometry.layout import BOTTOM, Layer, Layout, Port, Via
from patchx.geometry.motion import as_complex, as_pairs, centre, gap_slack, heading, opening, placed
from patchx.physics.constants import Array, wavelength

_CELLS = 13  # to the shortest wavelength on a sheet
_PAD = 1.45  # radii of copper that a pin needs round its centre


def guided_wavelength(layout: Layout, index: int, freq: float) -> float:
    """About that of a wave of charge on one layer's copper."""
    stack = Stack.of(layout)
    if not stack.grounded:
        # One size serves every sheet, so that their cells can mirror each other.
        densest, stacked = stack.densest(), len(layout.sheets()) > 1
        return float(wavelength(freq, (0.8 * densest + 0.2) if stacked else (densest + 1) / 2))
    air = Stack(tuple(Layer(part.height) for part in stack.slices))
    radial = np.array([stack.slowest(freq)])
    still = stack._replace(
        slices=tuple(part._replace(plasma_frequency=0.0) for part in stack.slices)
    )
    empty, filled = (
        Waves(one, radial, freq / 1e3).tm.impedance[index + 1, index + 1] for one in (air, still)
    )
    return float(wavelength(freq, abs(empty / filled).item()))


def _apart(layout: Layout, index: int) -> float:
    """From a sheet to the nearest other metal, or with none the layers' depth."""
    others = {*layout.sheets(), *[BOTTOM] * (layout.bottom is None)} - {index}
    distances = [abs(layout.level(at) - layout.level(index)) for at in others]
    return min(distances, default=layout.level(len(layout.layers)))


def cell_sizes(layout: Layout, index: int, freq: float, accuracy: float) -> Sizes:
    """The mesh for the copper of one layer, up to `freq`."""
    cell = guided_wavelength(layout, index, freq) / _CELLS
    # The nearest other metal sets the scale on which charge crowds to an edge.
    row = np.clip(0.2 * _apart(layout, index), cell / 60, cell / 12)
    return Sizes(float(cell / accuracy**0.5), float(row / accuracy), accuracy)


def least_unknowns(layout: Layout, freq: float, accuracy: float) -> int:
    """A quick bound from below, by area, by the corners and by the pins."""
    count = 15 * len(layout.vias)
    for index in layout.sheets():
        copper = layout.copper_on(index)
        count += int(1.5 * copper.area / cell_sizes(layout, index, freq, accuracy).cell ** 2)
        count += int(shapely.get_num_coordinates(copper.simplify(copper.length / 1e5))) // 2
    return count


def is_line(thing: Port | Via) -> bool:
    """Whether it is a line port."""
    return isinstance(thing, Port) and thing.kind == "line"


def uprights(layout: Layout) -> list[Port | Via]:
    """All that carries current from one layer to another: the vias, and then the probes and lines."""
    return [*layout.vias, *(port for port in layout.ports if port.kind != "gap")]


def span(port: Port) -> complex:
    """From one corner of a line's end to the other."""
    return 1j * port.width * heading(port.direction)


def _rows(things: list) -> Array:
    return np.reshape(np.array(things, complex), (-1, 2))


def _sheet(layout: Layout, index: int, sizes: Sizes) -> Sheet:
    """A layer's copper with pads for its pins, square ends to its lines, and its gaps filled."""
    held = shapely.GeometryCollection([opening(gap) for gap in layout.gaps() if gap.layer == index])
    copper = smoothed(layout.copper_on(index), sizes, held)
    pins, spots, kept, feet, cuts = ([] for _ in range(5))  # type: ignore[var-annotated]

    def with_pad(pad: BaseGeometry) -> BaseGeometry:
        return copper if copper.covers(pad) else copper | pad

    for thing in uprights(layout):
        middle, starts = centre(thing), index == thing.from_layer
        if not (starts or index in layout.touched(thing)):
            continue
        if isinstance(thing, Via) or thing.kind == "probe":
            # The opening of a probe is a source on the plane, and not a hole in its mesh.
            reach = max(_PAD * thing.radius, 1.05 * starts * getattr(thing, "clearance", 0))
            copper = with_pad(shapely.Point(thing.x, thing.y).buffer(reach, quad_segs=4))
            pins.append((middle, thing.radius))
            continue
        ends, half = middle + np.array([-0.5, 0.5]) * span(thing), thing.width / 2
        if starts:
            room = sizes.row
            copper = with_pad(placed(shapely.box(-room, -half - room, room, half + room), thing))
            feet.append(ends)
        else:
            behind = shapely.box(-1.05 * half, -1.001 * half, 0, 1.001 * half)
            copper = (copper - placed(behind, thing)) | placed(
                shapely.box(0, -half, half, half), thing
            )
            kept += [*ends]
    for gap in layout.gaps():
        if gap.layer == index:
            copper |= opening(gap, 1.01 * gap_slack(gap))
            along, across = heading(gap.direction) * np.array([gap.length, 1j * gap.width]) / 2
            cuts += [centre(gap) + way * along + np.array([-across, across]) for way in (-1, 1)]
            kept += [*cuts[-1], *cuts[-2]]
            size = max(min(gap.length, gap.width), sizes.cell / 16) * 1.5 / sizes.accuracy**0.5
            spots += [(centre(gap) + way * across, size) for way in (-1, 1)]
    # Closing and simplifying take out slits and corners that rounding, or a CAD tool, left.
    slack = 1e-4 * sizes.cell
    copper = copper.buffer(slack, join_style="mitre").buffer(-slack, join_style="mitre")
    rows = _rows(pins), _rows(spots), np.array(kept, complex), _rows(feet), _rows(cuts)
    return Sheet(copper.simplify(10 * slack), sizes, *rows)


def _crossings(first: BaseGeometry, second: BaseGeometry, slack: float) -> Array:
    """Where an edge of one passes over an edge of the other, from its copper to beyond it."""
    met = shapely.get_parts(first.boundary & second.boundary)
    points = met[shapely.get_type_id(met) == shapely.GeometryType.POINT]
    around = shapely.buffer(points, slack)
    quarters = [first & second, first - second, second - first]
    crossed = [shapely.area(shapely.intersection(around, one)) > slack**2 / 20 for one in quarters]
    return as_complex(points[np.all(crossed, axis=0)])


def meshes(layout: Layout, sizes: list[Sizes], mirrored: bool) -> list[Mesh]:
    """One for each of the layout's sheets, with its own `sizes`.

    A whole ground mirrors the copper above it exactly. A meshed one can do so only where its cells
    follow that copper's, so then each sheet also takes rows of cells from the others.
    """
    _check_room([thing for thing in uprights(layout) if not is_line(thing)])
    layers = layout.sheets()
    sheets = [_sheet(layout, at, own) for at, own in zip(layers, sizes, strict=True)]
    if layout.bottom is None:
        return [build(sheet, mirrored) for sheet in sheets]
    apart = abs(np.subtract.outer(*2 * [[layout.level(at) for at in layers]]))
    cell, accuracy = sizes[0].cell, sizes[0].accuracy
    near = np.argwhere((apart > 0) & (apart < 1.5 * cell)).tolist()
    for own, other in near:
        if abs(own - other) == 1:
            points = _crossings(sheets[own].copper, sheets[other].copper, sheets[own].sizes.row)
            size = max(apart[own, other] / accuracy**0.5, cell / 12)
            sheets[own] = sheets[own]._replace(
                kept=np.r_[sheets[own].kept, points],
                spots=np.r_[sheets[own].spots, np.c_[points, np.full(points.size, size)]],
            )
    shadows: list[list[Shadow]] = [[] for _ in sheets]
    for own, other in sorted(near, key=lambda pair: apart[*pair]):
        between = [one.copper for one in sheets[min(own, other) + 1 : max(own, other)]]
        shadows[own].append(Shadow(sheets[other], apart[own, other], shapely.union_all(between)))
    return [build(sheet, mirrored, own) for sheet, own in zip(sheets, shadows, strict=True)]


def _check_room(pins: list[Port | Via]) -> None:
    if not pins:
        return
    centres, radii = np.array([centre(pin) for pin in pins]), np.array([pin.radius for pin in pins])
    for first, second in KDTree(as_pairs(centres)).query_pairs(3 * radii.max()):
        apart = abs(centres[first] - centres[second])
        spans = sorted(sorted((pins[at].from_layer, pins[at].layer)) for at in (first, second))
        if apart < 1.02 * FOOT * (radii[first] + radii[second]) and spans[1][0] <= spans[0][1]:
            raise ValueError(
                f"two pins {1e3 * apart:.3g} mm apart all but touch; leave a quarter of a radius between them"
            )
