import numpy as np
import pint
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import patchx as px
from patchx.labels.inputs import quantity


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        *[
            (text, "f0", 2.4e9)
            for text in (
                "2.4GHz",
                "2400 mhz",
                "2,4 GHz",
                " 2.4e9",
                "2 400 MHz",
                "2,400,000,000",
                "2.4\u00a0gigahertz",
            )
        ],
        ("1,575 GHz", "f0", 1.575e9),
        ("1,6 mm", "height", 1.6e-3),
        ("62 mils", "height", 1.5748e-3),
        ('0.062"', "height", 1.5748e-3),
        *[(text, "height", 35e-6) for text in ("35 µm", "35 μm", "35um", "35 microns")],
        ("50 Ω", "z0", 50),
        ("75 Ohms", "z0", 75),
        ("−30°", "theta", -30),
        ("inf", "conductivity", np.inf),
        ("58 MS/m", "conductivity", 5.8e7),
        ("2%", "tan_delta", 0.02),
    ],
)
def test_text_as_people_type_it(text, name, expected):
    assert float(quantity(text, name)) == expected


@given(st.floats(1e-3, 1e3), st.sampled_from([("mm", 1e-3), (" CM", 1e-2), (" in", 0.0254)]))
def test_any_number_survives_being_typed(value, unit):
    assert float(quantity(f"{value!r}{unit[0]}", "height")) == pytest.approx(
        value * unit[1], rel=1e-14
    )


def test_pint_quantities_and_labelled_arrays_are_converted():
    units = pint.UnitRegistry()
    assert quantity([1, 2] * units.mm, "height").values == pytest.approx([1e-3, 2e-3])
    assert quantity(
        xr.DataArray([1.6], dims="board", attrs={"units": "mm"}), "height"
    ).values == pytest.approx([1.6e-3])
    with pytest.raises(ValueError, match="height"):
        quantity(2 * units.GHz, "height")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f0": 2.4}, "'2.4 GHz'"),
        ({"f0": 915}, "'915 MHz'"),
        ({"f0": "2,400 MHz"}, "ambiguous"),
        ({"f0": "2.4 mm"}, "f0='2.4 mm' has a unit"),
        ({"height": 1.6}, "'1.6 mm'"),
        ({"width": 38}, "'38 mm'"),
        ({"height": -1e-3}, "height=-0.001 must be finite and above 0"),
        ({"eps_r": [4.4, 0.5]}, "eps_r=0.5 must be finite and at least 1"),
        ({"eps_r": np.nan}, "eps_r=nan"),
        ({"eps_r": 4.4 - 0.1j}, "real number"),
        ({"eps_r": []}, "empty"),
        ({"eps_r": np.ones((2, 2))}, "DataArray"),
        ({"feed": "laser"}, "inset"),
        ({"chunks": {"height": 2}}, "chunks names 'height'"),
    ],
)
def test_nonsense_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        px.design(**{"f0": 2.4e9, "eps_r": 4.4, "height": 1.6e-3} | change)
