"""Boards with a partial, slotted or no ground: against openEMS, and against what theory knows."""

import numpy as np
import pytest
import shapely
from shapely import Polygon, box

import patchx as px
from patchx.compute.describe.layouts import read
from patchx.fullwave import solver
from patchx.fullwave.problem import WHOLE, Problem
from patchx.physics.constants import ETA_0, wavelength
from patchx.validation import cases

from .antennas import FR4, PATCH, PROBE, antenna

CUT, NONE = cases.stored("cut"), Polygon()
AIR = {"height": 1, "eps_r": 1}
ARMS = box(-24, -1, -0.5, 1) | box(0.5, -1, 24, 1)
GAP = {"kind": "gap", "x": 0, "y": 0, "length": 1, "width": 2, "direction": 0}


def metres(shape):
    return shapely.transform(shape, lambda points: points / 1e3)


def dipole(copper=ARMS, ports=(GAP,), layer=FR4, **settings):
    layers = [layer | {"copper": copper}]
    return antenna(layers, ports, board=box(-28, -6, 28, 6), bottom=NONE, **settings)


# The slot and the monopole take the longest, and are left to analysis/check_solver.py.
@pytest.mark.parametrize("name", sorted(CUT.keys() - {"slot", "monopole"}))
@pytest.mark.filterwarnings("ignore:.*is a ceramic block")
def test_a_cut_board_agrees_with_openems(name):
    found = cases.compared(CUT[name], 0.02)
    line = any(port["kind"] == "line" for port in CUT[name]["case"]["ports"])
    made = cases.as_layout(CUT[name]["case"], conductivity=np.inf)
    flagged = px.impedance(made, cases.band(CUT[name]["case"])).status.any()
    assert flagged == (name == "ceramic")
    assert found.magnitude < (0.1 if line or flagged else 0.07)
    directivity, efficiency = cases.radiated(CUT[name], found.shift)
    assert directivity < 1 and abs(efficiency) < 0.04


def test_a_track_along_the_rim_is_matched_where_finite_elements_put_it():
    case, answer = (CUT["inverted_f"][key] for key in ("case", "answer"))
    made = cases.as_layout(case, conductivity=np.inf)
    found = px.impedance(made, np.linspace(2.2e9, 2.3e9, 201)).s11_db.idxmin()
    # EMerge is 0.9% under openEMS, and openEMS falls as it is refined: datasets/simulated/README.md
    assert found / 1e9 == pytest.approx(0.991 * answer["f_match_ghz"], rel=0.003)


def resonant(layout, freq):
    """The frequency and resistance at which the reactance passes through 0."""
    z_in = px.impedance(layout, freq).z_in.values
    order = np.argsort(z_in.imag)
    return (np.interp(0, z_in.imag[order], part[order]) for part in (freq, z_in.real))


def test_a_thin_dipole_has_73_ohms():
    arms = box(-29.5, -0.1, -0.1, 0.1) | box(0.1, -0.1, 29.5, 0.1)
    gap = GAP | {"length": 0.2, "width": 0.2}
    made = antenna([AIR | {"copper": arms}], [gap], bottom=NONE, conductivity=np.inf)
    freq, resistance = resonant(made, np.linspace(2.3e9, 2.6e9, 31))
    # Balanis, Antenna Theory, sections 4.6 and 8.5: resonant at 0.47 to 0.49 wavelengths, with 2.15 dBi
    assert resistance == pytest.approx(73, abs=2) and 0.47 < 0.059 / wavelength(freq) < 0.49
    assert px.pattern(made, freq, theta=0, phi=0).directivity == pytest.approx(2.15, abs=0.05)


def test_a_slot_and_its_dipole_keep_bookers_relation():
    strip, freq = box(-28, -1, 28, 1), np.linspace(2.3e9, 2.7e9, 21)
    arms = antenna(
        [AIR | {"copper": strip - box(-1, -1, 1, 1)}], [GAP | {"length": 2}], bottom=NONE
    )
    sheet = [AIR | {"copper": box(-75, -75, 75, 75) - strip}]
    slot = antenna(sheet, [GAP | {"length": 2, "direction": 90}], bottom=NONE)
    (first, low), (second, high) = (
        resonant(arms, freq),
        resonant(slot, np.linspace(2.35e9, 2.6e9, 21)),
    )
    # Z·Z′ = η²/4 on an infinite sheet (Booker, J. IEE 93(4), 1946). This one is 1.2 wavelengths wide.
    assert low * high == pytest.approx(ETA_0**2 / 4, rel=0.1) and first == pytest.approx(
        second, rel=0.02
    )


def test_a_lossless_board_keeps_its_power_and_is_reciprocal():
    copper, second = ARMS - box(11.5, -1, 12.5, 1), GAP | {"x": 12}
    made = dipole(copper, [GAP, second], FR4 | {"tan_delta": 0}, conductivity=np.inf)
    problem = Problem(read(made).layout, 2.4e9)
    found, matrix = (
        solver.radiation(problem, 2.4e9, (1, 0)),
        solver.solution(problem, 2.4e9).impedance,
    )
    loads = solver.driven(problem, 2.4e9, (1, 0), 50.0).loads
    assert found.space + loads == pytest.approx(found.accepted, rel=0.01)
    assert matrix[0, 1] == pytest.approx(matrix[1, 0], rel=1e-3)


def test_a_part_is_its_port_loaded_by_arithmetic_and_takes_its_share():
    copper, omega = ARMS - box(11.5, -1, 12.5, 1), 2 * np.pi * 2.4e9
    coil = {"x": 0.012, "y": 0, "length": 1e-3, "width": 2e-3, "inductance": "8 nH", "q": 20}
    loaded, ohms = dipole(copper, parts=[coil]), omega * 8e-9 * (1j + 1 / 20)
    waves = px.impedance(dipole(copper, [GAP, GAP | {"x": 12}]), 2.4e9).s_matrix.values
    back = (ohms - 50) / (ohms + 50)
    expected = waves[0, 0] + waves[0, 1] * waves[1, 0] * back / (1 - waves[1, 1] * back)
    assert px.impedance(loaded, 2.4e9).s11.item() == pytest.approx(expected, abs=1e-3)
    shares = px.losses(loaded)
    into = abs(waves[1, 0] / (1 - waves[1, 1] * back)) ** 2 * (1 - abs(back) ** 2)
    assert shares.lost_to_parts == pytest.approx(into, rel=0.02)
    assert shares.lost_to_mismatch == pytest.approx(abs(expected) ** 2, abs=1e-3)


def test_a_makers_file_acts_as_the_part_that_it_describes(tmp_path):
    freq = np.linspace(1e9, 4e9, 61)
    ohms = 1.5 + 2j * np.pi * freq * 8e-9
    own, through = ohms / (ohms + 100), 100 / (ohms + 100)  # in series between two lines of 50 ohms
    rows = np.c_[freq, np.stack([own, through, through, own], 1).view(float)]
    np.savetxt(tmp_path / "coil.s2p", rows, header="Hz S RI R 50")
    place = {"x": 0.012, "y": 0, "length": 1e-3, "width": 2e-3}
    filed, ideal = (
        px.impedance(dipole(ARMS - box(11.5, -1, 12.5, 1), parts=[place | part]), 2.42e9).s11.item()
        for part in ({"file": tmp_path / "coil.s2p"}, {"inductance": 8e-9, "resistance": 1.5})
    )
    assert filed == pytest.approx(ideal, abs=1e-3)


def test_a_shrinking_slot_leaves_the_whole_ground():
    board, freq = box(-20, -24, 20, 24), np.linspace(2.3e9, 2.5e9, 41)

    def peak(problem):
        resistance = solver.impedance(problem, freq)[:, 0, 0].real
        return (resistance**4 @ freq) / (resistance**4).sum()

    default = Problem(read(antenna(board=board)).layout, 2.4e9)
    whole = peak(default._replace(asked=WHOLE))
    slotted = [
        antenna(board=board, bottom=metres(board - box(-0.5, -half, 0.5, half)))
        for half in (3, 0.5)
    ]
    long, short = (peak(Problem(read(one).layout, 2.4e9)) / whole - 1 for one in slotted)
    assert long < -0.003 and abs(short) < 0.001 and whole == pytest.approx(peak(default), rel=0.002)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"ports": [GAP | {"y": 4}]}, "port 0.*(bridges nothing|touches no copper)"),
        ({"vias": [{"x": 10, "y": 0, "radius": 0.3}]}, "via 0"),
    ],
)
def test_what_joins_nothing_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        dipole(**arguments)


def test_a_plane_that_floats_is_named():
    layers = [FR4 | {"copper": box(-30, -30, 30, 30) - box(-9, -2, -5, 2)}, FR4 | {"copper": PATCH}]
    with pytest.warns(px.PatchWarning, match="layer 0 floats"):
        antenna(layers, [PROBE | {"layer": 1}], board=box(-30, -30, 30, 30))


def test_too_large_a_board_is_refused_with_its_size():
    large = antenna([FR4 | {"copper": ARMS}], [GAP], board=box(-400, -400, 400, 400), bottom=NONE)
    with pytest.raises(ValueError, match=r"[\d,]+ unknowns.*GB.*lower accuracy"):
        px.impedance(large)


def test_a_sweep_of_three_to_one_is_smooth_across_its_bands():
    found = px.impedance(dipole(), np.linspace(1.5e9, 4.5e9, 601))
    assert abs(np.diff(found.s11, 2)).max() < 0.01 and found.method == WHOLE


@pytest.mark.filterwarnings("ignore::patchx.PatchWarning")
def test_a_coarse_mesh_keeps_a_gap_joined_to_its_short_necks():
    arms = [shapely.box(way * 0.75e-3, -2e-3, way * 27e-3, 2e-3) for way in (1, -1)]
    made = px.layout(
        [
            {
                "height": 1.6e-3,
                "eps_r": 1,
                "copper": [*arms, shapely.box(-1e-3, -0.5e-3, 1e-3, 0.5e-3)],
            }
        ],
        [{"kind": "gap", "x": 0, "y": 0, "length": 0.5e-3, "width": 1e-3}],
        bottom="POLYGON EMPTY",
        f0=2.5e9,
    )
    # A half-wave dipole has about 73 ohm, and one that is cut off from its port has kilohms.
    assert abs(px.impedance(made, 2.5e9, accuracy=0.35).z_in - 73) < 25
