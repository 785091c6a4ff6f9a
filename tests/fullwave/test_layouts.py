"""Any copper on any stack, against openEMS, a mesh-free method, and physics."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from shapely import Point, affinity, box

import patchx as px
from patchx.compute.describe.layouts import as_dataset, read
from patchx.fullwave import solver
from patchx.fullwave.basis.functions import Functions
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.problem import Problem
from patchx.geometry.motion import Place, heading, moved
from patchx.physics import microstrip
from patchx.physics.constants import wavenumber
from patchx.resources import DATASETS
from patchx.validation import cases

from .antennas import FR4, PATCH, PROBE, antenna

LAYOUTS = cases.stored("layouts")
ROUND = pd.read_csv(DATASETS / "simulated/round.csv").to_dict("records")[::3]
BAND = np.linspace(2.2e9, 2.6e9, 41)


def solved(layout, freq=BAND, accuracy=1):
    """S11 with no estimate of its error, which halves the time."""
    drawn, f0 = read(layout)[:2]
    z_in = solver.impedance(Problem(drawn, f0, accuracy), freq)[:, 0, 0]
    return (z_in - 50) / (z_in + 50)


@pytest.mark.parametrize("name", LAYOUTS)
def test_scattering_agrees_with_openems(name):
    # The limits of datasets/simulated/README.md. A line's source there has no plane of reference.
    limits = {"pair": 0.1, "inset_board": 0.1, "e_shape": 0.08}
    found = cases.compared(LAYOUTS[name], 0.01)
    assert found.magnitude < limits.get(name, 0.04)
    assert name in ("pair", "inset_board") or found.complex < 0.1


@pytest.mark.parametrize("case", ROUND)
def test_discs_and_rings_resonate_as_a_mesh_free_method_finds(case):
    outer, inner, ghz = case["radius_mm"], case["hole_radius_mm"], case["f_natural_ghz"]
    layer = {"height": case["height_mm"], "eps_r": case["eps_r"], "tan_delta": case["tan_delta"]}
    layer |= {"copper": Point(0, 0).buffer(outer) - Point(0, 0).buffer(inner)}
    pin = PROBE | {"x": -(outer + inner) / 2, "radius": outer / 200, "clearance": 0}
    found = px.resonance(antenna([layer], [pin], ghz=1.03 * ghz, conductivity=np.inf))
    assert abs(found.f_res / ghz / 1e9 - 1) < 0.003 and abs(found.q / case["q"] - 1) < 0.03


def test_a_strong_mode_nearby_does_not_hide_the_one_at_f0():
    # Of datasets/modes.csv: so wide that TM02, at 1.24 times the frequency, has five times the resistance
    layer = {"height": 1.975, "eps_r": 1.99, "tan_delta": 0.0186}
    layer |= {"copper": box(-8.427, -14.64, 8.427, 14.64)}
    pin = PROBE | {"x": -2.8, "radius": 0.056, "clearance": 0}
    found = px.resonance(antenna([layer], [pin], ghz=5.33, conductivity=np.inf))
    assert found.f_natural == pytest.approx(5.4903e9, rel=0.0025)
    # The cavity model's cos² law, over the length with its fringes of about 1 mm
    share = np.sin(np.pi * 2.8 / 18.9) ** 2
    assert found.r_res == pytest.approx(float(found.edge_resistance) * share, rel=0.15)


def test_a_turned_rectangle_on_triangles_resonates_as_on_the_fast_basis():
    pin = PROBE | {"clearance": 0}
    turned = antenna(affinity.rotate(PATCH, 30), [pin | {"x": -7 * 0.75**0.5, "y": -3.5}])
    straight, turned = px.resonance(antenna(ports=[pin])), px.resonance(turned)
    assert abs(turned.f_res / straight.f_res - 1) < 0.001
    assert abs(turned.r_res / straight.r_res - 1) < 0.02


def test_both_bases_give_the_same_current():
    pin, grid = PROBE | {"clearance": 0}, {"x": [-0.011, 0, 0.008], "y": [-0.012, 0.006]}
    fast = px.currents(antenna(ports=[pin]), **grid)
    # A speck of copper is enough to need triangles.
    general = px.currents(antenna(PATCH | box(40, -0.1, 40.2, 0.1), [pin]), **grid)
    assert abs(general.current_x - fast.current_x).max() < 0.05 * fast.current.max()


@pytest.mark.filterwarnings("ignore::patchx.PatchWarning")  # they are thicker than is tested
def test_the_thickest_of_changs_patches_resonate_as_the_manual_says():
    thick = px.datasets.load("chang1986").isel(design=[9, 10])
    sizes = {name: thick[name] for name in ("length", "width", "height", "eps_r", "feed_position")}
    found = px.resonance(px.patch(**sizes, feed="probe", ground_margin=np.inf), model="full-wave")
    # Chang's measurements, from which docs/validation.md has these 11% away
    assert (abs(found.f_res / thick.f_res - 1) < 0.12).all()


@pytest.mark.parametrize("clearance", [0, 2])
def test_a_probe_and_a_line_port_join_as_a_short_wire(clearance):
    line = {"kind": "line", "x": 20, "y": 0, "width": 3, "direction": 180}
    ports = [PROBE | {"x": -19, "clearance": clearance}, line]
    waves = px.impedance(antenna(box(-20, -1.5, 20, 1.5), ports, ghz=0.2), 0.2e9).s_matrix.values
    # 40 mm of 50 ohm line, whose effective permittivity is 3.33 (Hammerstad and Jensen)
    delay = np.exp(-2j * np.pi * 0.2e9 * 0.04 * 3.33**0.5 / 299792458)
    assert waves == pytest.approx(np.array([[0, delay], [delay, 0]]), abs=0.015)


def test_six_lossless_layers_are_reciprocal_and_passive_and_keep_their_power():
    layers = [
        {"height": 0.5, "eps_r": 4.4},
        {"height": 0.1, "eps_r": 3.5},
        {"height": 1.0, "eps_r": 4.4, "copper": PATCH | box(0, -1.5, 25, 1.5)},
        {"height": 5.0, "eps_r": 1.0},
        {"height": 0.8, "eps_r": 2.2, "copper": box(-20, -20, 20, 20)},
        {"height": 0.02, "eps_r": 3.5},
    ]
    line = {"kind": "line", "x": 25, "y": 0, "width": 3, "direction": 180, "layer": 2}
    via = {"x": 0, "y": 0, "radius": 0.3, "layer": 4}
    drawn = read(antenna(layers, [PROBE | {"layer": 2}, line], [via], conductivity=np.inf))[0]
    system = solver.system_for(Problem(drawn, 2.4e9), 2.4e9)
    currents, impedance = system.solve(BAND)  # as solved, before any guard on passivity
    assert np.allclose(impedance, impedance.swapaxes(1, 2), rtol=1e-4)
    assert np.linalg.eigvalsh(impedance.real).min() > 0
    power = system.power(currents[20, :, 0], BAND[20])
    assert power.space + power.surface == pytest.approx(impedance[20, 0, 0].real / 2, rel=0.01)


def test_lumped_parts_add_in_series_and_a_resistor_takes_its_share():
    parts = {"resistance": 10, "inductance": "1 nH", "capacitance": "2 pF"}
    bare, loaded, omega = antenna(), antenna(ports=[PROBE | parts]), 2 * np.pi * 2.4e9
    before, after = (complex(px.impedance(one, 2.4e9).z_in) for one in (bare, loaded))
    assert after - before == pytest.approx(10 + 1j * (omega * 1e-9 - 1 / (omega * 2e-12)))
    gains = [float(px.pattern(one, theta=0, phi=0).gain) for one in (bare, loaded)]
    assert gains[1] - gains[0] == pytest.approx(10 * np.log10(before.real / after.real), abs=0.01)


def test_a_plasma_acts_as_drudes_dielectric():
    omega, collisions = 2 * np.pi * 2.4e9, 3e9  # a second
    eps = 3 - (2 * np.pi * 2e9) ** 2 / (omega * (omega - 1j * collisions))
    covers = (
        {"eps_r": 3, "plasma_frequency": 2e9, "collision_frequency": collisions},
        {"eps_r": eps.real, "tan_delta": -eps.imag / eps.real},
    )
    plasma, plastic = (
        solved(antenna([FR4 | {"copper": PATCH}, cover | {"height": 5}]), BAND[[20]])
        for cover in covers
    )
    assert plasma == pytest.approx(plastic, abs=0.005)


def test_a_plasma_above_the_frequency_shuts_the_antenna_in():
    def gain(thickness):
        sheath = [{"height": 5, "eps_r": 1}, {"height": thickness, "plasma_frequency": 12e9}]
        return px.pattern(
            antenna([FR4 | {"copper": PATCH}, *sheath]), theta=0, phi=0, accuracy=0.5
        ).gain

    # A plane wave loses 8.69·k·√(5² − 1) dB a metre there.
    assert gain(10) - gain(20) == pytest.approx(8.686 * 50.3 * 24**0.5 * 0.01, abs=0.3)


def test_a_resonant_cover_is_followed_across_the_band():
    cover = [{"height": 62, "eps_r": 1}, {"height": 10, "eps_r": 9.8}]
    layers, freq = [FR4 | {"copper": PATCH}, *cover], BAND[[17]]
    # Bands with different centres have different nodes.
    first, second = (solved(antenna(layers, ghz=ghz), freq) for ghz in (2.4, 2.3))
    assert first == pytest.approx(second, abs=0.01)


@pytest.mark.parametrize("copper", [PATCH - box(2, -8, 2.1, 8), Point(0, 0).buffer(17)])
def test_the_estimate_covers_the_error(copper):
    found = px.impedance(antenna(copper), BAND)
    error = abs(found.s11 - solved(antenna(copper), accuracy=2)).max()
    assert error < 1.5 * found.s11_error.max() < 0.1


def test_a_traced_edge_costs_and_acts_as_the_curve_that_it_traces():
    angles = np.linspace(0, 2 * np.pi, 750, endpoint=False)
    radii = 17 + 0.02 * np.random.default_rng(0).normal(size=angles.size)
    traced = antenna(shapely.Polygon(np.c_[radii * np.cos(angles), radii * np.sin(angles)]))
    assert Functions(read(traced)[0], 3.2e9, 1).size < 700
    assert solved(traced) == pytest.approx(solved(antenna(Point(0, 0).buffer(17))), abs=0.05)


SIZES = st.sampled_from([0.05, 0.25, 1, 4, 8])
PLACES = st.integers(-16, 16)


@given(
    st.lists(
        st.tuples(PLACES, PLACES, SIZES, SIZES, st.sampled_from([0, 1, 45]), st.booleans()),
        max_size=4,
    )
)
def test_the_mesh_covers_any_copper_with_sound_triangles(strokes):
    copper = PATCH
    for x, y, long, wide, angle, cut in strokes:
        stroke = affinity.rotate(box(x - long, y - wide, x + long, y + wide), angle)
        copper = copper - stroke if cut else copper | stroke
    assume(copper.contains(Point(-7, 0)))
    corners = np.unique(Functions(read(antenna(copper))[0], 3.2e9, 1).corners, axis=0)
    # Edges are moved out a little, by design.
    assert areas(corners).min() > 0 and 0.999 < 1e6 * areas(corners).sum() / copper.area < 1.03


def test_layouts_sweep_lazily(no_computing):
    both = [antenna(), antenna(Point(0, 0).buffer(17))]
    sweep = xr.concat(both, "shape", data_vars="all", join="outer")
    with no_computing():
        lazy = px.impedance(sweep, BAND, chunks={"shape": 1})
    assert np.allclose(lazy.s11, [solved(one) for one in both])


@pytest.mark.parametrize(
    "layout",
    [
        {"layers": box(-400, -400, 400, 400)},
        {"vias": [{"x": x, "y": y / 2, "radius": 0.1} for x in range(14) for y in range(-36, 36)]},
    ],
)
def test_too_large_a_layout_is_refused_with_its_size(layout):
    with pytest.raises(ValueError, match=r"[\d,]+ unknowns.*lower accuracy"):
        px.impedance(antenna(**layout))


@pytest.mark.parametrize(("end", "tan_delta", "ratio"), [(0, 0.02, 20), (8, 0.001, 40)])
def test_a_faint_peak_at_f0_is_the_resonance_beside_a_slits_high_one(end, tan_delta, ratio):
    slits = [shapely.box(-30, y, end, y + 3.2) for y in (10.6, -13.8)]
    copper = shapely.box(-26.6, -36, 26.6, 36) - shapely.union_all(slits)
    layer = {"eps_r": 3.55, "height": 4.87, "tan_delta": tan_delta, "copper": copper}
    made = antenna([layer], [PROBE | {"x": -13.2, "radius": 0.9}], ghz=1.39)
    swept = px.impedance(made, np.linspace(1e9, 1.5e9, 501)).resistance
    near, found = swept.sel(freq=slice(1.37e9, None)), px.resonance(made)
    assert swept.max() > ratio * near.max()
    assert abs(found.f_res - near.idxmax()) < 1e6 and abs(found.f_natural / found.f_res - 1) < 0.01


def test_the_resonance_converges_at_first_order_or_better():
    # With the edge's singularity left out the order would be 1; its cells' grading only adds to that.
    plain = antenna(Point(0, 0).buffer(17, 64), [PROBE | {"clearance": 0}])
    found = [px.resonance(plain, accuracy=level).f_natural.item() for level in (0.5, 1, 2, 4)]
    errors = abs(np.divide(found[:3], found[3]) - 1)
    assert -np.polyfit(np.log([0.5, 1, 2]), np.log(errors), 1)[0] > 1 and errors[1] < 0.002


@settings(max_examples=8)
@given(
    st.sampled_from(["inset", "edge", "probe"]),
    st.sampled_from([np.inf, 0.012]),
    st.complex_numbers(max_magnitude=0.1),
    st.floats(0, 360),
    st.booleans(),
)
def test_moving_turning_and_mirroring_change_nothing(feed, margin, origin, degrees, mirrored):
    made = px.design("2.4 GHz", 2.2, "3.2 mm", 0.001, feed=feed, ground_margin=margin)
    drawn, place = read(made).layout, Place(origin, heading(degrees), mirrored)
    here, there = (as_dataset(one, 2.4e9) for one in (drawn, moved(drawn, place)))
    assert abs(solved(here) - solved(there)).max() < 0.01
    first, second = (
        px.pattern(one, theta=[0, 40], phi=phi).gain.values
        for one, phi in ((here, 30), (there, degrees + 30 - 60 * mirrored))
    )
    assert np.allclose(first, second, atol=0.05)


@pytest.mark.parametrize("accuracy", [0.5, 1, 2])
@pytest.mark.parametrize("width", [0.02, 0.05, 0.2])
def test_a_hair_thin_track_has_the_impedance_and_speed_of_hammerstad_and_jensen(width, accuracy):
    ends = [{"kind": "line", "x": x, "y": 0, "width": width, "direction": 9 * x} for x in (0, 20)]
    layer = {"height": 1.27, "eps_r": 10.2, "copper": box(0, -width / 2, 20, width / 2)}
    problem = Problem(read(antenna([layer], ends, conductivity=np.inf)).layout, 1.5e9, accuracy)
    (own, mutual), _ = solver.impedance(problem, np.array([1.2e9]))[0]
    delay = 0.02 * wavenumber(1.2e9) * microstrip.static_permittivity(width, 1.27, 10.2) ** 0.5
    assert np.arccos((own / mutual).real) == pytest.approx(delay, rel=0.02)
    assert np.sqrt(own**2 - mutual**2).real == pytest.approx(
        microstrip.line_impedance(width, 1.27, 10.2), rel=0.02
    )
