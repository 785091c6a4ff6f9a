import dask.array
import holoviews as hv
import hvplot.xarray  # noqa: F401
import numpy as np
import pytest
import xarray as xr
from shapely import box

import patchx as px

OF_A_PATCH = [
    "geometry",
    "s11",
    "impedance",
    "smith",
    "inset",
    "match",
    "cuts",
    "broadside",
    "pattern3d",
    "uv",
    "currents",
    "mesh",
]
SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.parametrize("name", [*OF_A_PATCH, "layout", "validation"])
def test_every_plot_draws_on_screen_and_saves_for_a_paper(name, fr4, tmp_path):
    special = {
        "layout": lambda patch: px.plot.geometry(px.circular_array(6, 0.07, radial=True), patch),
        "validation": lambda _: px.plot.validation(px.validate("cavity")),
    }
    plot = (special.get(name) or getattr(px.plot, name))(fr4)
    assert hv.render(plot, backend="bokeh").renderers
    for form, signature in SIGNATURES.items():
        px.plot.save(plot, tmp_path / f"plot.{form}")
        assert (tmp_path / f"plot.{form}").read_bytes().startswith(signature)


def test_a_layout_is_drawn_with_its_slot_and_every_layer(tmp_path):
    slotted = box(-0.015, -0.018, 0.015, 0.018) - box(0, -0.01, 0.002, 0.01)
    layers = [
        {"height": "1.6 mm", "eps_r": 4.4, "copper": slotted},
        {"height": "6 mm", "eps_r": 1, "copper": box(-0.02, -0.021, 0.02, 0.021)},
    ]
    layout = px.layout(
        layers, [{"kind": "probe", "x": "-8 mm", "y": 0}], outline=box(-0.04, -0.05, 0.04, 0.05)
    )
    plot = px.plot.geometry(layout)
    shapes = [layer for layer in plot if isinstance(layer, hv.Polygons)]
    assert [shape.range("y") for shape in shapes] == [(-50, 50), (-18, 18), (-21, 21)]
    ((slot,),) = shapes[1].holes()[0]
    assert np.ptp(slot, axis=0) == pytest.approx([2, 20])
    assert list(plot.Labels.I["text"]) == ["40.00", "42.00", "ground 80.0 × 100.0, probe ⌀ 1.27"]
    px.plot.save(plot, tmp_path / "layout.png")
    sweep = xr.concat([layout, layout.assign(port_x=0.006)], "case", data_vars="all")
    assert hv.render(px.plot.geometry(sweep)[1], backend="bokeh").renderers


def test_axes_read_in_everyday_units(fr4):
    both = px.plot.s11(fr4, label="a") * px.plot.s11(fr4.assign(eps_r=4.2), label="b")
    figure = hv.render(both)
    assert (figure.xaxis.axis_label, figure.yaxis.axis_label, figure.y_range.start) == (
        "frequency (GHz)",
        "S11 (dB)",
        -40,
    )
    assert 2e9 < figure.x_range.start < figure.x_range.end < 3e9
    assert hv.render(px.pattern(fr4, phi=0).gain.hvplot()).yaxis.axis_label == "gain (dBi)"
    assert len(px.plot.smith(fr4) + px.plot.pattern3d(fr4)) == 2


def test_the_marked_band_is_the_bandwidth():
    patch = px.design(2.4e9, 4.4, 1.6e-3, 0.02, model="cavity")
    words = px.plot.s11(patch).Labels.I["text"][0].split()
    assert (float(words[5]) - float(words[3])) / 2.4 == pytest.approx(
        float(px.resonance(patch, vswr=1.925).bandwidth), rel=0.03
    )


def test_cuts_put_broadside_up_and_a_steered_beam_to_its_side():
    for theta in (-30, 0, 30):
        field = px.array_pattern(
            px.steer(px.linear_array(16, "60 mm"), 2.4e9, theta), theta=np.arange(91)
        )
        curve = next(layer for layer in px.plot.cuts(field) if layer.label == "E-plane")
        peak = curve["level"].argmax()
        assert np.degrees(np.arctan2(curve["across"][peak], curve["up"][peak])) == pytest.approx(
            theta, abs=0.5
        )


def test_extra_dimensions_overlay_or_become_lazy_widgets():
    assert [
        layer.label for layer in px.plot.s11(px.design(2.4e9, 4.4, [1e-3, 1.6e-3])) if layer.label
    ] == ["1 mm", "1.6 mm"]
    seen = []
    height = dask.array.linspace(1e-3, 2e-3, 12, chunks=1).map_blocks(
        lambda block: seen.append(block[0]) or block, meta=np.empty(0)
    )
    plot = px.plot.cuts(px.pattern(px.design(2.4e9, 4.4, xr.DataArray(height, dims="board"))))
    assert isinstance(plot, hv.DynamicMap) and not seen
    assert len(plot[11]) == 4 and seen == [2e-3]


@pytest.mark.parametrize(("theta", "phi"), [(30, 0), (25, 90), (40, 50)])
def test_both_cuts_pass_through_a_steered_beam(theta, phi):
    field = px.array_pattern(px.steer(px.planar_array(8, 8, "62 mm"), 2.4e9, theta, phi))
    field = field.sel(theta=slice(0, 90))
    curves = [layer for layer in px.plot.cuts(field) if "plane" in layer.label]
    # A direction is at asin(u) from the y-z plane, and asin(v) from the x-z plane.
    u_v = np.sin(np.radians(theta)) * np.array([np.cos(np.radians(phi)), np.sin(np.radians(phi))])
    for curve, angle in zip(curves, np.degrees(np.arcsin(u_v)), strict=True):
        peak = np.nanargmax(curve["level"])
        assert curve["level"][peak] == pytest.approx(float(field.gain.max()), abs=0.15)
        assert curve["angle"][peak] == pytest.approx(angle, abs=1)


def test_the_smith_chart_marks_frequencies_where_they_are(fr4):
    match = px.impedance(fr4)
    *_, dots, words = px.plot.smith(match)
    assert len(dots) >= 4 and words["text"][0] == "2.4 GHz"
    for real, imaginary, text in zip(dots["real"], dots["imaginary"], words["text"], strict=True):
        s11 = px.impedance(fr4, float(text.split()[0]) * 1e9).s11.item()
        assert abs(complex(real, imaginary) - s11) < 0.03  # the text has four figures


def test_the_polar_legend_is_clear_of_the_plot(fr4):
    figure = hv.render(px.plot.cuts(fr4))
    assert figure.legend[0] in figure.below
    (axes,) = hv.render(px.plot.cuts(fr4), backend="matplotlib").axes
    axes.figure.canvas.draw()
    assert axes.get_legend().get_window_extent().y1 <= axes.get_window_extent().y0


def test_the_broadside_plot_of_a_patch_is_that_of_its_pattern(fr4):
    (curve,) = px.plot.broadside(fr4)
    at_f0 = np.interp(2.4e9, curve["freq"], curve["gain"])
    assert at_f0 == pytest.approx(float(px.resonance(fr4).broadside_gain), abs=0.02)
    with pytest.raises(ValueError, match="theta = 0"):
        px.plot.broadside(px.pattern(fr4, [2.3e9, 2.4e9], theta=[10, 20]))
