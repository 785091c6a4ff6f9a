"""Write a board: Gerber, a KiCad footprint, DXF and SVG. docs/boards.md lists the layers."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from patchx.files.board import Board, Polygon

_PEN = 0.05  # mm, for lines whose centre is what counts


def _sides(polygon: Polygon) -> list[tuple[float, ...]]:
    return [(*start, *end) for start, end in zip(polygon, polygon[1:] + polygon[:1], strict=True)]


def write_gerber(result: xr.Dataset, path: Path) -> None:
    """A zip of Gerber X2 layers and an Excellon drill file, named as KiCad names them."""
    from gerbonara import ExcellonFile, GerberFile
    from gerbonara.apertures import CircleAperture, ExcellonTool
    from gerbonara.cam import FileSettings
    from gerbonara.graphic_objects import Flash, Line, Region
    from gerbonara.utils import MM

    board = Board.of(result).check()

    def region(polygon: Polygon) -> Any:
        return Region([*polygon, polygon[0]], unit=MM)

    ground, holes = [region(board.outline)], []
    if board.probe:
        ground.append(
            Flash(
                *board.probe,
                CircleAperture(round(board.clearance, 5), unit=MM),
                polarity_dark=False,
                unit=MM,
            )
        )
        holes.append(Flash(*board.probe, ExcellonTool(board.drill, plated=False, unit=MM), unit=MM))
    pen = CircleAperture(_PEN, unit=MM)
    layers = {
        "F_Cu.gtl": ("Copper,L1,Top", [region(board.copper)]),
        "B_Cu.gbl": ("Copper,L2,Bot", ground),
        "F_Mask.gts": ("Soldermask,Top", [region(board.opening)]),
        "B_Mask.gbs": ("Soldermask,Bot", [region(board.back_opening)]),
        "Edge_Cuts.gm1": (
            "Profile,NP",
            [Line(*side, pen, unit=MM) for side in _sides(board.outline)],
        ),
    }
    settings = FileSettings(unit=MM, zeros="leading", number_format=(4, 6))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (function, objects) in layers.items():
            layer = GerberFile(objects, file_attrs={".FileFunction": (function,)})
            # gerbonara 1.5 leaves one command unterminated, and ends another twice.
            written = (
                layer.write_to_bytes(settings).replace(b"\nG75\n", b"\nG75*\n").replace(b"**", b"*")
            )
            archive.writestr(f"patch-{name}", written + b"\n")
        drills = ExcellonFile(holes).write_to_bytes(FileSettings(unit=MM, number_format=(4, 4)))
        archive.writestr("patch-NPTH.drl", drills + b"\n")


def write_footprint(result: xr.Dataset, path: Path) -> None:
    """A KiCad footprint: pad 1 is the patch and its feed, pad 2 the ground."""
    board = Board.of(result).check()

    def at(x: float, y: float) -> str:
        return f"{x:z.6f} {-y:z.6f}"  # KiCad's y runs down

    def points(polygon: Polygon, origin: tuple[float, float] = (0, 0)) -> str:
        return f"(pts {' '.join(f'(xy {at(x - origin[0], y - origin[1])})' for x, y in polygon)})"

    def pad(number: int, layer: str, polygon: Polygon, anchor: tuple[float, float]) -> str:
        return (
            f'(pad "{number}" smd custom (at {at(*anchor)}) (size {_PEN} {_PEN}) (layers "{layer}") (zone_connect 2) '
            f"(options (clearance outline) (anchor rect)) "
            f"(primitives (gr_poly {points(polygon, anchor)} (width 0) (fill yes))))"
        )

    (front, low), _, (back, high), _ = ground = board.outline
    items = []
    if board.probe:
        # A pad's polygon has no holes, so a slit of no width leads in to the clearance.
        ring = complex(*board.probe) - board.clearance / 2 * np.exp(
            -1j * np.linspace(0, 2 * np.pi, 181)
        )
        slit = (front, board.probe[1])
        ground = [*ground, slit, *zip(ring.real, ring.imag, strict=True), slit]
        items.append(
            f'(pad "1" thru_hole circle (at {at(*board.probe)}) (size {1.4 * board.drill:.6f} {1.4 * board.drill:.6f}) '
            f'(drill {board.drill:.6f}) (layers "*.Cu" "*.Mask"))'
        )
    items += [
        pad(1, "F.Cu", board.copper, board.probe or (front + _PEN, 0)),
        pad(2, "B.Cu", ground, (back - _PEN, high - _PEN)),
    ]
    for layer, polygon in {"F.Mask": board.opening, "B.Mask": board.back_opening}.items():
        items.append(f'(fp_poly {points(polygon)} (layer "{layer}") (width 0) (fill solid))')
    items += [
        f'(fp_line (start {at(*side[:2])}) (end {at(*side[2:])}) (layer "Edge.Cuts") (width {_PEN}))'
        for side in _sides(board.outline)
    ]
    head = [
        '(footprint "patch" (version 20211014) (generator patchx) (layer "F.Cu")',
        f'(descr "Patch antenna for {1e3 * board.patch.height:g} mm of permittivity {board.patch.eps_r:g}")',
        "(attr exclude_from_pos_files exclude_from_bom)",
        *(
            f'(fp_text {kind} "{text}" (at {at(0, y)}) (layer "F.Fab") (effects (font (size 1 1) (thickness 0.15))))'
            for kind, text, y in (("reference", "REF**", high + 1), ("value", "patch", low - 1))
        ),
    ]
    path.write_text("\n  ".join(head + items) + "\n)\n", encoding="ascii")


def _layers(board: Board) -> dict[str, tuple[Polygon | None, float]]:
    """From the bottom up: each layer's polygon, and the diameter of its circle at the probe."""
    return {
        "ground": (board.outline, 0),
        "mask_bottom": (board.back_opening, 0),
        "mask_top": (board.opening, 0),
        "copper": (board.copper, 0),
        "clearance": (None, board.clearance),
        "drill": (None, board.drill),
        "outline": (board.outline, 0),
    }


def write_dxf(result: xr.Dataset, path: Path) -> None:
    """Closed outlines on named layers, in millimetres."""
    import ezdxf

    board, drawing = Board.of(result).check(), ezdxf.new("R2010", units=ezdxf.units.MM)
    for colour, (name, (polygon, diameter)) in enumerate(_layers(board).items(), 1):
        on_layer = {"layer": drawing.layers.add(name.upper(), color=colour).dxf.name}
        if polygon:
            drawing.modelspace().add_lwpolyline(polygon, close=True, dxfattribs=on_layer)
        elif board.probe:
            drawing.modelspace().add_circle(board.probe, diameter / 2, dxfattribs=on_layer)
    drawing.saveas(path)


def write_svg(result: xr.Dataset, path: Path) -> None:
    """A drawing at true size, seen from above. Only the top copper is black, so it prints as a mask."""
    board = Board.of(result).check()
    (front, low), _, (back, high), _ = board.outline
    thin = f'fill="none" stroke-width="{_PEN}" stroke='
    styles = {
        "ground": 'fill="white"',
        "copper": 'fill="black"',
        "drill": 'fill="white"',
        "outline": f'{thin}"black"',
    }
    width, height = f"{back - front:.6f}", f"{high - low:.6f}"
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
        f'viewBox="{front:.6f} {-high:.6f} {width} {height}">'
    ]
    for name, (polygon, diameter) in _layers(board).items():
        style = styles.get(name, f'{thin}"skyblue"')
        if polygon:
            corners = " ".join(f"{x:z.6f},{-y:z.6f}" for x, y in polygon)
            lines.append(f'<polygon id="{name}" points="{corners}" {style}/>')
        elif board.probe:
            x, y = board.probe
            lines.append(
                f'<circle id="{name}" cx="{x:z.6f}" cy="{-y:z.6f}" r="{diameter / 2:.6f}" {style}/>'
            )
    path.write_text("\n  ".join(lines) + "\n</svg>\n", encoding="ascii")
