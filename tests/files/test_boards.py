"""Every board format, read back by a parser that shares nothing with its writer."""

import re
import zipfile

import dxfgrabber
import numpy as np
import pytest
import skrf
import svgelements
from kiutils.footprint import Footprint
from pygerber.gerberx3.parser2.parser2 import Parser2
from pygerber.gerberx3.tokenizer.tokenizer import Tokenizer

import patchx as px
from patchx.cli import main

SIZES = {
    "length": "29.123 mm",
    "width": "38.456 mm",
    "height": "1.6 mm",
    "eps_r": 4.4,
    "ground_margin": "30 mm",
}
BACK, SIDE = 14.5615, 19.228
# Each feed, and the corners of its copper above the centre line, worked out by hand
FEEDS = {
    "inset": (
        {"feed_position": "8.1 mm", "feed_width": "3.06 mm", "inset_gap": "1.2 mm"},
        [
            (-BACK - 30, 1.53),
            (8.1 - BACK, 1.53),
            (8.1 - BACK, 2.73),
            (-BACK, 2.73),
            (-BACK, SIDE),
            (BACK, SIDE),
        ],
    ),
    "edge": (
        {"transformer_length": "18 mm", "transformer_width": "0.7 mm", "feed_width": "3.06 mm"},
        [
            (-BACK - 30, 1.53),
            (-BACK - 18, 1.53),
            (-BACK - 18, 0.35),
            (-BACK, 0.35),
            (-BACK, SIDE),
            (BACK, SIDE),
        ],
    ),
    "probe": (
        {"feed_position": "7.3 mm", "feed_offset": "2 mm", "model": "cavity"},
        [(-BACK, SIDE), (BACK, SIDE)],
    ),
}


def read_gerber(path):
    def commands(name):
        return list(Parser2().parse(Tokenizer().tokenize(archive.read(f"patch-{name}").decode())))

    def place(point):
        return float(point.x.as_millimeters()), float(point.y.as_millimeters())

    def region(name):
        return [place(line.start_point) for line in commands(name)[0].command_buffer]

    archive = zipfile.ZipFile(path)
    outline = [place(line.start_point) for line in commands("Edge_Cuts.gm1")]
    assert region("B_Cu.gbl") == outline
    drills = re.search(
        r"C([\d.]+).*X([-\d.]+)Y([-\d.]+)", archive.read("patch-NPTH.drl").decode(), re.S
    )
    holes = [(*map(float, drills.group(2, 3, 1)),)] if drills else []
    holes += [
        (*place(flash.flash_point), float(flash.aperture.diameter.as_millimeters()))
        for flash in commands("B_Cu.gbl")[1:]
    ]
    return region("F_Cu.gtl"), outline, region("F_Mask.gts"), holes


def read_footprint(path):
    footprint = Footprint.from_file(str(path))

    def polygon(pad):
        return [
            (point.X + pad.position.X, -point.Y - pad.position.Y)
            for point in pad.customPadPrimitives[0].coordinates
        ]

    *through, copper, ground = footprint.pads
    holes = [(pad.position.X, -pad.position.Y, pad.drill.diameter) for pad in through]
    if ring := polygon(ground)[5:-2]:
        holes.append((*np.mean(ring, 0), np.ptp(ring, axis=0)[0]))
    edges = [
        (item.start.X, -item.start.Y)
        for item in footprint.graphicItems
        if item.layer == "Edge.Cuts"
    ]
    mask = next(item for item in footprint.graphicItems if item.layer == "F.Mask")
    return polygon(copper), edges, [(point.X, -point.Y) for point in mask.coordinates], holes


def read_dxf(path):
    drawing = dxfgrabber.readfile(str(path))
    assert drawing.header["$INSUNITS"] == 4  # millimetres
    found = {entity.layer: entity for entity in drawing.entities}
    holes = [
        (*found[name].center[:2], 2 * found[name].radius)
        for name in ("DRILL", "CLEARANCE")
        if name in found
    ]
    return *(found[name].points for name in ("COPPER", "OUTLINE", "MASK_TOP")), holes


def read_svg(path):
    found = {
        element.id: element for element in svgelements.SVG.parse(str(path), ppi=25.4).elements()
    }  # a pixel a millimetre
    x, y = np.mean([(point.x, point.y) for point in found["outline"]], 0)
    holes = [
        (found[name].cx - x, y - found[name].cy, 2 * found[name].rx)
        for name in ("drill", "clearance")
        if name in found
    ]
    return *(
        [(point.x - x, y - point.y) for point in found[name]]
        for name in ("copper", "outline", "mask_top")
    ), holes


READERS = {".zip": read_gerber, ".kicad_mod": read_footprint, ".dxf": read_dxf, ".svg": read_svg}


def same_corners(found, upper):
    wanted = np.array([*upper, *((x, -y) for x, y in upper)])
    return (
        len(found) == len(wanted)
        and np.abs(wanted[:, None] - np.array(found)).max(2).min(1).max() < 1e-3
    )


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("feed", FEEDS)
def test_dimensions_hold_to_a_micron(feed, suffix, tmp_path):
    px.export(px.patch(**SIZES, feed=feed, **FEEDS[feed][0]), tmp_path / f"board{suffix}")
    copper, outline, mask, holes = READERS[suffix](tmp_path / f"board{suffix}")
    assert same_corners(copper, FEEDS[feed][1])
    assert same_corners(outline, [(-BACK - 30, SIDE + 30), (BACK + 30, SIDE + 30)])
    assert (np.min(mask, 0) <= np.min(copper, 0)).all() and (
        np.max(mask, 0) > np.max(copper, 0)
    ).all()
    # An SMA pin, and the PTFE line of 50 ohms around it: 1.27·exp(50·√2.1/59.96)
    wanted = [(7.3 - BACK, 2, 1.27), (7.3 - BACK, 2, 4.2524)] if feed == "probe" else []
    assert np.array(holes) == pytest.approx(np.array(wanted), abs=1e-3)


def test_fine_features_get_a_warning(tmp_path):
    with pytest.warns(px.PatchWarning, match="transformer is 0.0.* mm wide, too fine to etch"):
        px.export(px.design(10e9, 10.2, 0.635e-3, feed="edge"), tmp_path / "board.zip")


@pytest.mark.parametrize("suffix", [*READERS, ".s1p", ".html"])
def test_a_sweep_must_be_narrowed(suffix, tmp_path):
    with pytest.raises(ValueError, match=r"one design.*\.isel\(eps_r=0\)"):
        px.export(px.design(2.4e9, [2.2, 4.4], 1.6e-3), tmp_path / f"board{suffix}")
    assert not list(tmp_path.iterdir())


def test_scikit_rf_reads_touchstone_back_equal(fr4, tmp_path):
    match = px.impedance(fr4, z0=75)
    coupled = px.coupling(
        px.array([0, 0.06, 0.1], [0, 0, 0.05]),
        px.design(2.4e9, 4.4, 1.6e-3, feed="probe"),
        [2.39e9, 2.4e9],
    )
    for result, name, values in ((match, "a.s1p", match.s11), (coupled, "a.s3p", coupled.s_matrix)):
        px.export(result, tmp_path / name)
        network = skrf.Network(tmp_path / name)
        assert network == px.to_network(result) and np.allclose(
            network.s.squeeze(), values, rtol=1e-12
        )
        assert (
            np.allclose(network.f, result.freq, rtol=1e-14)
            and (network.z0 == float(result.z0)).all()
        )
    with pytest.raises(ValueError, match=r"must end in \.s3p"):
        px.export(coupled, tmp_path / "a.s2p")


def test_the_command_line_chooses_by_extension(tmp_path):
    names = [f"patch{suffix}" for suffix in (*READERS, ".s1p", ".csv")]
    assert (
        main(
            [
                "design",
                "2.4GHz",
                "--substrate",
                "fr4",
                "--height",
                "1.6mm",
                *(f"--output={tmp_path / name}" for name in names),
            ]
        )
        == 0
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names)
