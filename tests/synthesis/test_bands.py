import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import patchx as px
from patchx.geometry.plans import Plan
from patchx.physics.constants import wavelength
from patchx.synthesis import bands, kinds

FR4 = {"substrate": "FR-4", "height": "1.6 mm", "ground_margin": np.inf}


def covers(made, low, high, return_loss=10):
    return px.impedance(made, np.linspace(low, high, 41)).return_loss.min() > return_loss


@pytest.fixture(scope="module")
def wifi():
    return px.design_band("2.4 GHz", "2.5 GHz", **FR4)


def test_wifi_needs_only_air_and_keeps_a_margin(wifi):
    assert wifi.kind == "suspended" and wifi.status == 0 and wifi.yield_share > 0.8
    assert covers(wifi, 2.39e9, 2.51e9, 11)
    assert round(wifi.air_gap.item() / 0.5e-3, 9) % 1 == 0
    assert wifi.air_gap + wifi.height <= wavelength(2.45e9) / 10
    drawn = px.to_layout(wifi)
    assert drawn.port_inductance == 0 and np.isinf(drawn.port_capacitance)


@pytest.mark.parametrize("kind", ["u-slot", "e-shape", "stacked"])
def test_each_kind_covers_a_band_that_it_was_not_built_on(kind):
    made = px.design_band(
        "4.4 GHz", "4.9 GHz", substrate="RO4003C", kind=kind, ground_margin=np.inf
    )
    assert made.kind == kind and covers(made, 4.4e9, 4.9e9)
    assert made.height.item() in px.substrates().stock_height.sel(substrate="RO4003C").round(9)
    assert px.to_layout(made).height.sum() <= wavelength(4.65e9) / 10
    assert (px.pattern(made, [4.4e9, 4.9e9], theta=0, phi=0).gain > 6).all()


@pytest.mark.filterwarnings("ignore:fewer than half")
def test_a_narrow_band_gets_a_plain_patch_that_every_model_takes():
    made = px.design_band("2.44 GHz", "2.46 GHz", **FR4)
    assert made.kind == "plain" and made.patch_model == "calibrated"
    assert covers(made, 2.44e9, 2.46e9)


@pytest.mark.filterwarnings("ignore:fewer than half")
def test_a_circular_band_keeps_its_hand_and_axial_ratio():
    made = px.design_band("2.42 GHz", "2.46 GHz", **FR4, polarisation="left")
    field = px.polarisation(px.pattern(made, np.linspace(2.42e9, 2.46e9, 5), theta=0, phi=0))
    assert covers(made, 2.42e9, 2.46e9) and "ring_side" in made
    assert (field.axial_ratio < 3).all() and (field.left_hand > field.right_hand + 15).all()


@pytest.mark.filterwarnings("ignore:fewer than half")
def test_a_second_band_is_polarised_across_the_first():
    made = px.design_band("2.0 GHz", "2.01 GHz", **FR4, second_band=("2.44 GHz", "2.45 GHz"))
    assert covers(made, 2.0e9, 2.01e9) and covers(made, 2.44e9, 2.45e9)
    field = px.pattern(made, [2.005e9, 2.445e9], theta=0, phi=0)
    assert (abs(field.e_theta) > abs(field.e_phi)).values.ravel().tolist() == [True, False]
    assert px.impedance(made).freq.max() > 2.45e9


def test_an_interrupt_keeps_the_best_so_far():
    def interrupt(line):
        if "solve 2" in line:
            raise KeyboardInterrupt

    with pytest.warns(px.PatchWarning, match="interrupted after 2 solves"):
        made = px.design_band("2.4 GHz", "2.5 GHz", **FR4, progress=interrupt)
    assert made.status == px.Status.NOT_CONVERGED and made.length > 0


@settings(max_examples=30)
@given(
    st.sampled_from(["aperture", "aperture-stacked"]),
    st.floats(1.5e9, 8e9),
    st.randoms(use_true_random=False),
)
def test_two_apertures_never_meet_and_nor_do_their_lines(kind, f0, random):
    sizes = {"f0": f0, "eps_r": 3.5, "height": 0.01 * wavelength(f0), "tan_delta": 0.003, "z0": 50}
    request = Plan(
        kinds.KINDS[kind].shape, "dual", "aperture", sizes | {"min_feature": 0.15e-3}, kind=kind
    )
    made, gap = bands.Recipe(request, 0.2 * wavelength(f0)), 0.06 * wavelength(f0)
    ratios = {
        name: random.triangular(low, high, first)
        for name, (low, first, high) in made.ranges(gap, gap).items()
    }
    plan = made.plan(ratios)
    layout = plan.layout()
    assert len(layout.bottom.geoms) == len(layout.copper_on(0).interiors) == 2
    assert [len(sketch.ports) for sketch in plan.sketches()] == [1, 1]


@pytest.mark.parametrize("kind", ["aperture", "aperture-stacked"])
@pytest.mark.parametrize("f0", [1.8e9, 2.45e9, 3.55e9])
def test_each_ratio_of_a_dual_patch_moves_its_first_guess(kind, f0):
    sizes = {"f0": f0, "eps_r": 3.55, "height": 1.524e-3, "tan_delta": 0.003, "z0": 50}
    request = Plan(kinds.KINDS[kind].shape, "dual", "aperture", sizes, kind=kind)
    made, gap = bands.Recipe(request, 0.2 * wavelength(f0)), 0.05 * wavelength(f0)
    ranges = made.ranges(gap, 2 * gap)
    first = {name: middle for name, (_, middle, _) in ranges.items()}
    for name, (low, middle, high) in ranges.items():
        moved = first | {name: middle + 0.04 * (high - low)}
        assert made.plan(moved).sizes != made.plan(first).sizes, name


def test_a_band_is_retuned_on_the_same_spacers(wifi):
    moved = px.retune(wifi, "2.55 GHz")
    assert moved.air_gap == wifi.air_gap and moved.kind == "suspended"
    assert covers(moved, moved.band_low.item(), moved.band_high.item()) and moved.band_high > 2.6e9


def test_what_cannot_fit_is_refused_before_any_solve():
    solves = []
    with pytest.raises(ValueError, match=r"reaches about .*Bode-Fano.*max_height='([\d.]+) mm'"):
        px.design_band("2.4 GHz", "2.5 GHz", **FR4, max_height="1.6 mm", progress=solves.append)
    assert not solves


def test_bandwidths_are_the_published_multiples_of_one_over_q():
    # Pues and Van de Capelle (1989): at a VSWR of 2, the bound is 3.81 times the best single resonance's.
    loss = 20 * np.log10(3)
    assert kinds.bandwidth(10, loss, 1) == pytest.approx(0.075)
    assert kinds.bandwidth(10, loss, np.inf) / 0.075 == pytest.approx(3.81, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"low": "2.6 GHz"}, "must be under"),
        ({"low": 2.4}, "2.4 GHz"),
        ({"kind": "horn"}, "e-shape"),
        ({"kind": "plain"}, "kind='suspended'"),
        ({"kind": "stacked", "max_height": "2 mm"}, "no room"),
        ({"ground_length": "35 mm", "ground_width": "35 mm"}, "a larger board"),
        ({"max_height": 10}, "10 mm"),
        (
            {"polarisation": "right", "max_height": "3 mm"},
            "reaches about .* at an axial ratio of 3 dB",
        ),
        ({"polarisation": "right", "kind": "u-slot"}, "must be one of .'plain', 'suspended'."),
        ({"polarisation": "dual", "second_band": (3e9, 3.1e9)}, "only for polarisation='linear'"),
        ({"isolation": 25}, "for polarisation='dual'"),
        ({"kind": "aperture"}, "finite board"),
        ({"return_loss": 0}, "3 to 40"),
        ({"height": ["1 mm", "2 mm"]}, "one design"),
        ({"substrate": None, "eps_r": 3, "height": None}, "height is required"),
    ],
)
def test_refusals_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        px.design_band(**{"low": "2.4 GHz", "high": "2.5 GHz"} | FR4 | arguments)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([name for name, kind in kinds.KINDS.items() if kind.feed == "probe"]),
    st.floats(0.5e9, 12e9),
    st.randoms(use_true_random=False),
)
def test_every_point_of_a_search_can_be_drawn_and_etched(kind, f0, random):
    sizes = {"f0": f0, "eps_r": 3.5, "height": 0.8e-3, "tan_delta": 0.003, "conductivity": 5.8e7}
    request = Plan(
        kinds.KINDS[kind].shape,
        "linear",
        "probe",
        sizes | {"z0": 50, "min_feature": 0.15e-3},
        kind=kind,
    )
    made, gap = bands.Recipe(request, 0.02), 0.04 * wavelength(f0) * (kind != "plain")
    ratios = {
        name: random.uniform(low, high)
        for name, (low, _, high) in made.ranges(gap, 2 * gap).items()
    }
    layout = made.plan({"gap": 0.0} | ratios).layout()
    for copper in (layer.copper for layer in layout.layers if layer.copper):
        for way in (1, -1):  # neither a gap nor a strip vanishes
            changed = copper.buffer(way * 0.07e-3, join_style="mitre").buffer(
                -way * 0.07e-3, join_style="mitre"
            )
            assert copper.geom_type == "Polygon" and changed.area == pytest.approx(copper.area)
