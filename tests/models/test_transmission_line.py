"""Expected values are the papers' own, or recomputed from their formulas with c = 3e8 m/s."""

import numpy as np
import pytest

import patchx as px

MODEL = "transmission-line"
VALLECCHI = px.model(
    MODEL,
    permittivity="10h/W",
    conductance="infinite",
    mutual=False,
    susceptance="slot",
    inset_law="full",
)


def near(value):
    return pytest.approx(value, rel=2e-3)


def test_chopra_and_singh_design():
    patch = px.design(1.9e9, 11.9, 1.5e-3, model=MODEL)
    names = ("width", "delta_length", "effective_length", "length", "ground_length", "ground_width")
    assert [1e3 * float(patch[name]) for name in names] == near(
        [31.0855, 0.634546, 24.037, 22.768, 31.768, 40.086]
    )
    assert patch.eps_eff == near(10.78709)


@pytest.mark.parametrize(
    ("f0", "eps_r", "height", "expected"),
    [  # Zubair and Olayemi's A, B and C, then Bhanuchander's: L, W, G1, G12, R, y0, D
        (
            10e9,
            2.2,
            1.588e-3,
            [9.061e-3, 11.859e-3, 1.57243e-3, 0.616607e-3, 228.41, 3.126e-3, 7.354],
        ),
        (
            2.4e9,
            3.4,
            1.5e-3,
            [33.471e-3, 42.137e-3, 1.17401e-3, 0.592572e-3, 283.03, 12.114e-3, 6.429],
        ),
        (
            2.25e9,
            4.4,
            1.6e-3,
            [31.443e-3, 40.572e-3, 0.969285e-3, 0.585098e-3, 321.67, 11.665e-3, 6.080],
        ),
        (
            2.4e9,
            4.4,
            1.6e-3,
            [29.4424e-3, 38.0363e-3, 0.969285e-3, 0.585912e-3, 321.503, 10.9221e-3, 6.084],
        ),
    ],
)
def test_worked_examples(f0, eps_r, height, expected):
    found = px.resonance(px.design(f0, eps_r, height, model=MODEL))
    names = (
        "length",
        "width",
        "slot_conductance",
        "mutual_conductance",
        "edge_resistance",
        "feed_position",
        "broadside_directivity",
    )
    assert [float(found[name]) for name in names] == near(expected)


def test_vallecchi_width_for_a_resistance_and_resonance_condition():
    patch = px.design(2.4e9, 2.33, 1.57e-3, edge_resistance=120, model=VALLECCHI)
    assert [float(patch[name]) for name in ("width", "eps_eff", "length")] == near(
        [62.5e-3, 2.2595, 39.92e-3]
    )
    found = px.resonance(px.patch(40e-3, 62.5e-3, 1.57e-3, 2.33, feed_position=0, model=VALLECCHI))
    assert [float(found.f_res), float(found.r_res)] == near([2.3954e9, 120.2])


def test_full_inset_law_is_vallecchis_equation_1_10():
    patch = px.design(2.4e9, 2.33, 1.57e-3, width=62.5e-3, model=VALLECCHI)
    found, x = px.resonance(patch), np.linspace(0, 15e-3, 6)
    g, b, line = float(found.slot_conductance), float(found.slot_susceptance), 1 / 5.741
    angle = 2 * np.pi * 2.4e9 / 299792458 * np.sqrt(2.2595) * x
    law = (
        np.cos(angle) ** 2
        + (g**2 + b**2) / line**2 * np.sin(angle) ** 2
        - b / line * np.sin(2 * angle)
    )
    assert px.impedance(patch, 2.4e9, x).resistance.values == near(law / (2 * g))
    assert px.impedance(patch, 2.4e9).z_in == near(50)


def test_with_losses_the_curve_is_as_wide_as_the_bandwidth_says():
    patch = px.design(2.4e9, 4.4, 1.6e-3, 0.02, model=px.model(MODEL, losses=True))
    match = px.impedance(patch, np.linspace(2.3e9, 2.5e9, 4001))
    assert np.ptp(match.freq.values[match.vswr < 2]) / 2.4e9 == pytest.approx(
        float(px.resonance(patch).bandwidth), rel=0.02
    )


def test_options_are_recorded_and_checked():
    assert px.design(2.4e9, 4.4, 1.6e-3, model=VALLECCHI).attrs["model"] == VALLECCHI
    with pytest.raises(ValueError, match="12h/W"):
        px.model(MODEL, permittivity="11h/W")
    with pytest.raises(ValueError, match="no option 'colour'"):
        px.model(MODEL, colour="red")
