"""Printed antennas. analysis/check_requests.py has openEMS as their judge; here they must keep to their space."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from kiutils.footprint import Footprint
from shapely import affinity, box

import patchx as px
from patchx.cli import main
from patchx.compute.describe.layouts import read
from patchx.geometry.layout import BOTTOM, NOTHING, Layer, Layout
from patchx.geometry.nets import nets_of
from patchx.geometry.sites import Request, site
from patchx.synthesis.printed import KINDS, kind_named

BLUETOOTH = [("2.4 GHz", "2.4835 GHz")]
INSIDE = np.linspace(2.4e9, 2.4835e9, 9)


def mm(*corners):
    return box(*(corner / 1e3 for corner in corners))


BOARD, STRIP = mm(0, 0, 40, 25), mm(33, 0, 40, 25)


def drawn(kind, board, space, share=None, waves=((0.125, 0.121),), places=(), feed=""):
    bare = Layout((Layer(1.6e-3, 4.4, 0.02),), outline=board, bottom=NOTHING)
    module = kind_named(kind)
    where = site(Request(bare, 0, space, waves, feed=feed), module, len(places))
    ranges = module.ranges(where.room)
    assert all(low <= first <= high and low < high for low, first, high in ranges.values())
    sizes = {
        name: first if share is None else low + share * (high - low)
        for name, (low, first, high) in ranges.items()
    }
    return where.layout(module.draw(where.room, sizes), True, places)


@settings(max_examples=60)
@given(
    st.sampled_from(KINDS),
    st.integers(22, 60),
    st.integers(7, 24),
    st.sampled_from([0, 0.3]),
    st.floats(0, 1),
    st.integers(0, 2),
)
def test_any_sizes_stay_in_the_space_and_clear_of_the_edge(kind, width, depth, corner, share, pads):
    board, space = mm(0, 0, 60, width), mm(60 - depth, corner * width, 60, width)
    waves = ((0.125, 0.121), (0.058, 0.051))[: 1 + (kind == "dual-band")]
    try:
        made = drawn(
            kind, board, space, share, waves, ("series", "shunt")[: pads * (kind != "dipole")]
        )
    except ValueError as error:
        assert "room" in str(error) or "needs about" in str(error)
        return
    top = made.copper_on(0)
    assert (top - space).equals_exact(made.bottom, 1e-7, normalize=True) or (
        (top - space) ^ made.bottom
    ).area < 1e-10
    assert top.distance(board.boundary) > 0.29e-3
    # Only the feed and the series parts divide it, so no fold has run into the next.
    pieces = (
        1
        + (kind not in KINDS[:2] or bool(pads))
        + (kind == "dipole")
        + bool(pads) * (kind not in (*KINDS[:2], "dipole"))
    )
    assert len(set(nets_of(made).nets)) == pieces
    assert (
        top - top.buffer(-0.07e-3, join_style="mitre").buffer(0.0701e-3, join_style="mitre")
    ).area < 1e-9


@pytest.mark.parametrize("angle", [90, 180, 33])
def test_a_moved_and_turned_board_gets_the_same_antenna(angle):
    def turned(shape):
        return affinity.translate(affinity.rotate(shape, angle, (0, 0)), 0.15, -0.1)

    space = mm(20, 17, 40, 25)
    plain, other = (
        drawn("meandered-f", BOARD, space),
        drawn("meandered-f", turned(BOARD), turned(space)),
    )
    assert (turned(plain.copper_on(0)) ^ other.copper_on(0)).area < 1e-9
    assert len(plain.vias) == len(other.vias)


@pytest.mark.parametrize(
    "feed, kind, faces", [("microstrip", "line", [BOTTOM, 0]), ("coplanar", "gap", [0])]
)
def test_a_board_with_no_ground_gets_a_line_and_a_ground_for_it(feed, kind, faces):
    made = drawn(
        "wide-monopole", mm(0, 0, 40, 35), mm(0, 0, 40, 35), waves=((0.097, 0.035),), feed=feed
    )
    assert made.ports[0].kind == kind and made.sheets() == faces
    assert made.ports[0].width == pytest.approx(
        3.0e-3, rel=0.15
    )  # 50 ohm on 1.6 mm of FR-4, by any calculator


@pytest.fixture(scope="module")
def bluetooth():
    return px.design_printed(BLUETOOTH, BOARD, STRIP, substrate="FR-4", height="1.6 mm")


def test_bluetooth_needs_only_an_inverted_f(bluetooth, tmp_path):
    assert bluetooth.kind == "inverted-f" and bluetooth.status == 0 and not bluetooth.sizes["part"]
    px.save(bluetooth, tmp_path / "a.nc")
    loaded = px.load(tmp_path / "a.nc")
    match, lost = px.impedance(loaded, INSIDE), px.losses(loaded, INSIDE[::4])
    assert match.return_loss.min() == pytest.approx(bluetooth.worst_return_loss.item(), abs=0.05)
    assert bluetooth.worst_return_loss > 11 and bluetooth.yield_share > 0.8
    assert lost.total_efficiency.min() == pytest.approx(
        bluetooth.worst_efficiency.item(), abs=0.005
    )
    assert bluetooth.worst_efficiency > 0.6
    # A quarter wave lies between that in air and that in a half-space of FR-4.
    assert 30.7e-3 / 2.7**0.5 < bluetooth.tuned_arm_length < 30.7e-3


def test_retune_restores_the_band_on_another_sheet(bluetooth):
    built = bluetooth.assign(eps_r=bluetooth.eps_r - 0.5)
    better = px.retune(built)
    before, after = (px.impedance(one, INSIDE).return_loss.min() for one in (built, better))
    assert before < 11 < after and better.tuned_arm_length > bluetooth.tuned_arm_length
    assert set(bluetooth.variables) <= set(better.variables)
    assert better.worst_return_loss == pytest.approx(after.item(), abs=0.1)


def test_its_board_reads_back_and_its_footprint_holds_only_the_antenna(bluetooth, tmp_path):
    for name in ("a.zip", "a.kicad_mod", "a.csv", "a.py"):
        px.export(bluetooth, tmp_path / name)
    before, after = read(bluetooth).layout, read(px.read_layout(tmp_path / "a.zip")).layout
    assert (before.copper_on(0) ^ after.copper_on(0)).area < 1e-3 * before.copper_on(0).area
    part = Footprint.from_file(str(tmp_path / "a.kicad_mod"))
    assert sorted(pad.number for pad in part.pads) == ["1", "2", "2"]
    copper = [item for item in part.graphicItems if item.layer == "F.Cu"]
    area = sum(shapely.Polygon([(at.X, at.Y) for at in one.coordinates]).area for one in copper)
    assert area == pytest.approx(1e6 * (before.copper_on(0) & STRIP).area, rel=0.005)
    assert not any(item.layer == "Edge.Cuts" for item in part.graphicItems)
    (zone,) = part.zones
    assert shapely.Polygon(
        [(at.X, at.Y) for at in zone.polygons[0].coordinates]
    ).area == pytest.approx(175)


@pytest.mark.filterwarnings("ignore::patchx.PatchWarning")
def test_parts_match_a_space_that_is_too_small_and_their_loss_is_counted():
    arguments = [("902 MHz", "912 MHz")], mm(0, 0, 60, 14), mm(50, 0, 60, 14)
    made = px.design_printed(*arguments, max_parts=2, kind="monopole")
    assert 1 <= made.sizes["part"] <= 2 and made.worst_return_loss > 10
    lost = px.losses(made, 907e6)
    assert lost.lost_to_parts > 0.01 and made.worst_efficiency <= lost.total_efficiency + 1e-6


def test_an_interrupt_keeps_the_best_so_far():
    def interrupt(line):
        if "solve 2" in line:
            raise KeyboardInterrupt

    with pytest.warns(px.PatchWarning) as caught:
        made = px.design_printed(BLUETOOTH, BOARD, STRIP, progress=interrupt)
    assert "interrupted after 2 solves" in str(caught[0].message)
    assert made.status & px.Status.NOT_CONVERGED and made.sizes["via"]


def test_the_command_designs_a_dipole(tmp_path, capsys):
    words = "printed --band 2.4GHz 2.4835GHz --board 60mm 10mm --space 0 0 60mm 10mm --kind dipole"
    assert main([*words.split(), "-o", str(tmp_path / "a.nc")]) == 0
    made = px.load(tmp_path / "a.nc")
    assert "dipole_length" in capsys.readouterr().out.replace("dipole length", "dipole_length")
    assert made.directivity.max() == pytest.approx(2.15, abs=0.25)  # a half-wave dipole's


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"bands": [("400 MHz", "470 MHz")]}, r"16\.1% wide.* passes 0\.\d+% .*Chu"),
        (
            {"bands": [("860 MHz", "930 MHz")], "space": mm(35, 0, 40, 25)},
            "allows .*% with no parts.*max_parts=2",
        ),
        ({"board": box(0, 0, 40, 25), "space": box(33, 0, 40, 25)}, "shapes are in metres"),
        ({"space": mm(50, 0, 60, 25)}, "does not lie on the board"),
        ({"space": mm(39, 0, 40, 25)}, "no straight side"),
        ({"kind": "horn"}, "must be one of"),
        ({"kind": "inverted-f", "feed": "coplanar"}, "no coplanar feed"),
        ({"height": 1.6}, "Did you mean '1.6 mm'"),
        ({"max_parts": -1}, "max_parts"),
    ],
    ids=range(9),
)
def test_refusals_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        px.design_printed(**{"bands": BLUETOOTH, "board": BOARD, "space": STRIP} | arguments)
