"""A plot, a data sheet or a table shows the result that it was given, or refuses."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import patchx as px
from patchx.views.matching import band_edges

F0 = 5.8e9
PATCH = px.design(F0, 2.2, 0.787e-3, feed="probe", ground_margin=np.inf)
PAIR = px.linear_array(2, "19 mm")


@pytest.fixture(scope="module")
def coupled():
    return px.coupling(PAIR, PATCH, np.linspace(5.7e9, 5.9e9, 9))


def test_the_match_of_an_array_is_its_active_one(coupled):
    curves = [part for part in px.plot.s11(coupled) if type(part) is hv.Curve]
    assert np.allclose(
        [one["s11_db"] for one in curves], coupled.active_s11_db.transpose("element", "freq")
    )


@pytest.mark.parametrize(
    "name", ["cuts", "uv", "pattern3d", "broadside", "currents", "inset", "match", "mesh"]
)
def test_the_lone_patch_is_never_shown_for_its_array(coupled, name):
    with pytest.raises(ValueError, match="from an array"):
        getattr(px.plot, name)(coupled)


def test_nor_is_it_written(tmp_path):
    field = px.array_pattern(PAIR, px.to_layout(PATCH), theta=[0, 10], phi=[0, 90])
    for ending in ("html", "zip", "py"):
        with pytest.raises(ValueError, match="from an array"):
            px.export(field, tmp_path / f"a.{ending}")
    with pytest.raises(ValueError, match="from an array"):
        px.plot.s11(field)


def test_a_data_sheet_has_the_sweep_that_it_was_given(tmp_path):
    px.export(px.impedance(PATCH, np.linspace(5.79e9, 5.81e9, 21)), tmp_path / "a.html")
    assert "over 20 MHz" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("points", [7, 11, 16, 31])
def test_a_coarse_sweep_has_the_edges_of_a_fine_one(points):
    made = px.design(2.4e9, 4.4, 1.6e-3, 0.02)
    fine = px.impedance(made, np.linspace(2.3e9, 2.5e9, 2001))
    inside = fine.freq[fine.s11_db < -10]
    edges, cut_short = band_edges(px.impedance(made, np.linspace(2.1e9, 2.75e9, points)))
    assert np.allclose(edges, inside[[0, -1]], atol=1.5e6, rtol=0) and not cut_short


def test_a_layouts_result_has_a_row_for_each_frequency():
    table = px.impedance(px.to_layout(PATCH), [5.7e9, 5.8e9, 5.9e9]).to_dataframe()
    assert len(table) == 3 and table.s11_db.min() < -20


def test_a_table_keeps_a_bare_dimension_and_repeats_no_field(tmp_path):
    px.export(px.design(F0, xr.DataArray([2.2, 3, 4], dims="sheet"), 1e-3), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").sheet.tolist() == [0, 1, 2]
    px.export(px.array_pattern(PAIR, PATCH, theta=[0, 10, 20], phi=[0, 90]), tmp_path / "b.csv")
    table = pd.read_csv(tmp_path / "b.csv")
    assert table["directivity (dBi)"].count() == 6 and table.weight_real.count() == 2
