"""Drawings to scale: a layout, an array's elements, the solver's cells, and the surface current."""

from contextlib import suppress
from typing import Any

import holoviews as hv
import numpy as np
import shapely
import xarray as xr

from patchx.compute.analyse import currents as computing
from patchx.compute.arrays.arrays import is_board, read_array
from patchx.compute.describe import layouts
from patchx.compute.describe.antennas import read_antennas
from patchx.fullwave.drawing import cells
from patchx.geometry.built import layer_shift
from patchx.geometry.launch import NoRoom, with_launches
from patchx.geometry.layout import Hole, Layout, Mark, Port, Via
from patchx.geometry.merging import is_populated, merged
from patchx.geometry.motion import as_complex, centre, heading, opening
from patchx.geometry.shapes import extent_marks
from patchx.models.base import Accuracy
from patchx.models.full_wave import FullWave
from patchx.physics.constants import Array
from patchx.views import slices, style
from patchx.views.style import axis, everyday

_PLANE = [axis("x", "x"), axis("y", "y")]
_UPPER_COPPERS = ("#a8552b", "#e6b84f", "#7d4a2d")
_MOST_NUMBERED = 64  # ports, past which their numbers would hide the copper
_GAP = complex(np.nan, np.nan)


def _joined(pieces: Any, colour: str) -> Any:
    return style.grid(np.concatenate([np.r_[piece, _GAP] for piece in pieces]), _PLANE, colour)


def _polygons(shape: Any, colour: str, edge: str, **both: Any) -> Any:
    faces = []
    for piece in shapely.get_parts(shape) if shape else ():
        outer, *holes = (1e3 * shapely.get_coordinates(ring) for ring in shapely.get_rings(piece))
        faces.append({"x": outer[:, 0], "y": outer[:, 1]} | ({"holes": [holes]} if holes else {}))
    return style.filled(hv.Polygons(faces, _PLANE), colour, edge, **both)


def _caption(layout: Layout) -> str:
    parts = ["infinite ground"]
    if layout.outline:
        left, low, right, high = 1e3 * np.array(layout.outline.bounds)
        what = "ground" if layout.bottom is None else "board"
        parts = [f"{what} {right - left:.1f} × {high - low:.1f}"]
    if layout.bottom is not None:
        parts = parts * bool(layout.outline) + [
            "bottom copper in blue" if layout.bottom else "bare underneath"
        ]
    parts += [
        f"probe ⌀ {2e3 * port.radius:.2f}" if port.radius else f"{port.kind} {1e3 * port.width:.2f}"
        for port in layout.ports
    ]
    top = max(0, *layout.sheets())
    parts += [f"air {1e3 * layer.height:g}" for layer in layout.layers[:top] if layer.is_gas()]
    return ", ".join(dict.fromkeys(parts))


def _port_numbers(layout: Layout, step: float) -> list[tuple[complex, str]]:
    """In mm, where there are several: behind a line's end, and beside a probe or a gap."""
    found = []
    for number, port in enumerate(layout.ports if 1 < len(layout.ports) <= _MOST_NUMBERED else ()):
        way = -heading(port.direction) if port.kind == "line" else 1j * heading(port.direction)
        clear = 0.0 if port.kind == "line" else 1e3 * max(port.radius, port.width / 2)
        found.append((1e3 * centre(port) + way * (clear + 0.7 * step), str(number)))
    return found


def _drawn(layout: Layout, marks: list[Mark], caption: str, exact: Any = None) -> Any:
    """Seen from above. The lowest copper is solid, and the rest see-through. Gap ports are red, and parts black."""
    copper = layout.copper()
    ground = layout.outline or copper.envelope.buffer(
        copper.envelope.length / 16, join_style="mitre"
    )
    corners = 1e3 * np.array(ground.bounds).view(complex)
    step = 0.035 * max(np.ptp(corners.real), np.ptp(corners.imag))
    lines, texts = [], []
    for start, end, side, text in marks:
        start, end, tick = 1e3 * start + step * side, 1e3 * end + step * side, 0.35 * step * side
        lines += [[start, end], [start - tick, start + tick], [end - tick, end + tick]]
        texts.append(((start + end) / 2 + step * side * (3.1 if side.real else 1.1), text))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 25))
    pins: list[Port | Via | Hole] = [*layout.ports, *layout.vias, *layout.holes]
    lines += [1e3 * (complex(pin.x, pin.y) + pin.radius * circle) for pin in pins]
    # A line port is an arrow into its track.
    for port in (port for port in layout.ports if port.kind == "line"):
        arrow = 0.35 * step * np.array([1j, 1.5, -1j, 1j])
        lines.append(1e3 * centre(port) + heading(port.direction) * arrow)
    texts += _port_numbers(layout, step)
    # Room for the dimensions' text, and the caption below them
    room = [at + sign * step * (0.4 * len(text) + 1j) for at, text in texts for sign in (-1, 1)]
    spans = np.r_[corners, room]
    reach = max(np.ptp(spans.real), np.ptp(spans.imag)) / 2 + 2 * step
    across, up = _around(spans.real, reach), _around(spans.imag, reach)
    texts.append((complex(np.mean(across), up[0] + step), caption))
    lowest, *upper = [layer.copper for layer in layout.layers if layer.copper] or [None]
    blocks = [layer.outline for layer in layout.layers if layer.outline]
    layers = [
        _polygons(ground, style.LAMINATE, "#a9b49a" if layout.outline else style.LAMINATE),
        *([_polygons(layout.bottom, "#7fa3cf", "#3f618c")] if layout.bottom else ()),
        *(
            [_polygons(lowest, style.COPPER, "#8a5424", alpha=0.65 if layout.bottom else 1)]
            if lowest
            else ()
        ),
        *(_polygons(block, "#f4f1ea", "#555555", alpha=0.5) for block in blocks),
        *(
            _polygons(part, _UPPER_COPPERS[index % 3], "#5c3415", alpha=0.45)
            for index, part in enumerate(upper)
        ),
        *(
            _polygons(opening(gap), *["#d62728" if isinstance(gap, Port) else "#111111"] * 2)
            for gap in layout.gaps()
        ),
        _joined(lines, "#333333"),
        *(
            [
                _joined(
                    [
                        1e3 * as_complex(ring)
                        for ring in shapely.get_rings(shapely.get_parts(exact))
                    ],
                    "#0a8f3c",
                )
            ]
            if exact
            else ()
        ),
        style.notes([(at.real, at.imag, text) for at, text in texts], _PLANE, "#222222"),
    ]
    return style.picture(hv.Overlay(layers), across, up, axes=True)


def _antenna(part: xr.Dataset) -> Any:
    """A design is shown as it is exported: with its launch, where it has a board with room for one."""
    antenna = layouts.read(part, "a drawing")
    layout, plan = antenna.layout, antenna.plan
    marks, caption = plan.marks() if plan else extent_marks(layout.copper()), _caption(layout)
    with suppress(NoRoom):
        layout = with_launches(layout, antenna.centre()) if plan and layout.outline else layout
    if not is_populated(layout):
        return _drawn(layout, marks, caption)
    return _drawn(
        layout, [], "solved as drawn within the green line", merged(layout, antenna.centre()).region
    )


def _elements(part: xr.Dataset, patch: xr.Dataset | None, colour: str) -> Any:
    places, weight = everyday(part["x"]) + 1j * everyday(part["y"]), part["weight"].values
    if patch is None:  # squares that leave a gap between neighbours
        apart = np.abs(places[:, None] - places[:200])
        length = width = 0.7 * apart[apart > 0].min(initial=1e4) if places.size > 1 else 10.0
    else:
        length, width = 1e3 * np.array(read_antennas(patch).single("a drawing")[1].extent())
    corners = np.array([-1, 1, 1, -1]) * length / 2 + np.array([-1j, -1j, 1j, 1j]) * width / 2
    shapes = places[:, None] + corners * np.exp(1j * np.radians(part["rotation"].values))[:, None]
    values = {"magnitude": np.abs(weight), "phase": np.degrees(np.angle(weight))}
    faces = [
        {"x": shape.real, "y": shape.imag} | {name: value[index] for name, value in values.items()}
        for index, shape in enumerate(shapes)
    ]
    scale = (
        {"cmap": "viridis", "clim": (0, values["magnitude"].max()), "clabel": "weight"}
        if colour == "magnitude"
        else {"cmap": "twilight_shifted", "clim": (-180, 180), "clabel": "phase of the weight (°)"}
    )
    drawn = style.filled(
        hv.Polygons(faces, _PLANE, list(values)), colour, colorbar=True, **scale
    ).opts(tools=["hover"], backend="bokeh")
    reach = 0.55 * max(np.ptp(shapes.real), np.ptp(shapes.imag))
    return style.picture(drawn, _around(shapes.real, reach), _around(shapes.imag, reach), axes=True)


def _around(values: Array, reach: float) -> tuple[float, float]:
    middle = (values.min() + values.max()) / 2
    return middle - reach, middle + reach


def geometry(
    result: xr.Dataset, patch: xr.Dataset | None = None, *, colour: str = "magnitude"
) -> Any:
    """A patch or layout to scale, in mm; or an array, coloured by its weights' "magnitude" or "phase"."""
    if colour not in ("magnitude", "phase"):
        raise ValueError(f"colour={colour!r} must be 'magnitude' or 'phase'")
    if isinstance(result, xr.Dataset) and "weight" in result and (patch or not is_board(result)):
        if patch is None and "length" in result and not result["length"].ndim:
            patch = result
        return slices.framed(
            read_array(result), ["element"], lambda part: _elements(part, patch, colour)
        )
    return slices.framed(slices.narrowed(result), [], _antenna)


def mesh(result: xr.Dataset, *, accuracy: Accuracy = None) -> Any:
    """The solver's cells on the copper, with a panel for each layer that has any.

    They are those that gave a full-wave result, or else those of this `accuracy`.
    """
    made = getattr(result, "attrs", {}).get("model", "")
    model = made if made.startswith(FullWave.name) and ", full" not in made else FullWave.name

    def draw(part: xr.Dataset) -> Any:
        analyser, patch = read_antennas(part, model, accuracy).single("a mesh")
        solver, antenna = analyser.solved(patch)
        problem = solver.problem(antenna)
        sheets, shift = cells(problem), layer_shift(antenna.layout)
        board = problem.layout.outline
        extent = 1e3 * as_complex(shapely.envelope([board, *np.concatenate([*sheets.values()])]))
        reach = 0.58 * max(np.ptp(extent.real), np.ptp(extent.imag))
        limits, panels = (_around(extent.real, reach), _around(extent.imag, reach)), []
        for layer, shapes in sheets.items():
            rings = [1e3 * as_complex(shape) for shape in shapes]
            drawn = [_polygons(board, style.LAMINATE, "#a9b49a")] if board else []
            drawn += [
                _polygons(shapely.union_all(shapes), "#f0cfa4", "#f0cfa4"),
                _joined(rings, "#5c3415"),
            ]
            layer -= shift * (problem.solved_as().bottom is not None)
            caption = f"{'bottom' if layer < 0 else f'layer {layer}'}: {len(shapes):,} cells"
            below = np.mean(limits[0]), limits[1][0] + reach / 14, caption
            drawn.append(style.notes([below], _PLANE, "#222222"))
            panels.append(style.picture(hv.Overlay(drawn), *limits, axes=True))
        return hv.Layout(panels).cols(2) if len(panels) > 1 else panels[0]

    layouts.refuse_array(result, "this plot")
    return slices.framed(slices.narrowed(result), [], draw)


def currents(result: xr.Dataset) -> Any:
    """The size of the full-wave surface current, with strokes along its flow."""

    def draw(part: xr.Dataset) -> Any:
        part = (part if "current" in part else computing.currents(part))[
            ["current", "current_x", "current_y"]
        ]
        if "sheet" in part.dims:  # at each point, the copper that carries most
            part = part.isel(sheet=part["current"].fillna(-1).argmax("sheet"))
        part = part.transpose("y", "x")
        x, y, size = everyday(part["x"]), everyday(part["y"]), part["current"].values
        most = np.nanpercentile(size, 98)  # the edges are singular
        image = style.raster(x, y, size, _PLANE, "current", cmap="plasma", clim=(0, most))
        pitch = max(np.ptp(x), np.ptp(y)) / 22
        steps = [max(1, round(pitch / abs(np.diff(at).mean()))) for at in (y, x)]
        few = tuple(slice(step // 2, None, step) for step in steps)
        flow = (part["current_x"].values.real + 1j * part["current_y"].values.real)[few]
        flow = flow * (0.4 * pitch / np.maximum(np.abs(flow), most / 2))
        strokes = (x + 1j * y[:, None])[few][..., None] + flow[..., None] * np.array(
            [-1, 1, 0.4 + 0.35j, np.nan, 1, 0.4 - 0.35j]
        )
        arrows = _joined(strokes.reshape(-1, 6), "white")
        return style.picture(image * arrows, (x.min(), x.max()), (y.min(), y.max()), axes=True)

    layouts.refuse_array(result, "this plot")
    return slices.framed(
        slices.narrowed(result, ["current", *layouts.defining(result)]), ["x", "y", "sheet"], draw
    )
