"""The estimated errors, refinement to a tolerance, and the picture of the cells."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from shapely import Point, Polygon, box

import patchx as px
from patchx.compute.describe.layouts import read
from patchx.fullwave.drawing import cells
from patchx.fullwave.problem import DENSE, PIECES, RECTANGLES, WHOLE, Problem
from patchx.resources import DATASETS

from .antennas import FR4, PATCH, PROBE, antenna

FREQ = np.linspace(2.2e9, 2.6e9, 41)
NOTCHED = antenna(PATCH - box(2, 12, 4, 20))


@pytest.fixture(scope="module")
def refined():
    return px.impedance(NOTCHED, FREQ, accuracy="auto")


@pytest.mark.parametrize("row", range(4))
def test_a_discs_estimates_cover_its_distance_from_a_method_with_no_mesh(row):
    known = pd.read_csv(DATASETS / "simulated" / "round.csv").iloc[row]
    outer, inner = known.radius_mm, known.hole_radius_mm
    copper = Point(0, 0).buffer(outer, 64) - Point(0, 0).buffer(inner, 64)
    layer = {"height": known.height_mm, "eps_r": known.eps_r, "tan_delta": known.tan_delta}
    pin = PROBE | {"x": -(outer + inner) / 2, "radius": outer / 200, "clearance": 0}
    found = px.resonance(
        antenna([layer | {"copper": copper}], [pin], ghz=known.f_natural_ghz, conductivity=np.inf)
    )
    assert abs(found.f_natural - 1e9 * known.f_natural_ghz) < found.f_natural_error
    assert found.f_natural_error < 0.005 * found.f_natural


def test_every_signed_figure_is_within_its_estimate_of_a_finer_mesh():
    square = box(-14.3, -14.3, 14.3, 14.3) - Point(14.3, 14.3).buffer(5, 1)
    made = antenna(square, [PROBE, PROBE | {"x": 0, "y": -6}])

    def figures(accuracy):
        field = px.polarisation(px.pattern(made, 2.42e9, 0, 0, accuracy=accuracy))
        return {
            "s_matrix": px.impedance(made, FREQ, accuracy=accuracy),
            "efficiency": px.losses(made, 2.42e9, accuracy=accuracy),
        } | dict.fromkeys(("gain", "realised_gain", "total_efficiency", "axial_ratio"), field)

    usual, finer = figures(1), figures(2.5)
    for name, found in usual.items():
        change, error = abs(found[name] - finer[name][name]).max(), found[f"{name}_error"].max()
        assert 0 < change < error < 0.2 * abs(found[name]).max(), name


def test_auto_stops_at_its_tolerance_near_a_fine_mesh_and_gives_its_history(refined):
    change = refined.refinement_change.values
    assert np.isnan(change[0]) and change[-1] < 0.01 <= change[1:-1].min(initial=1)
    assert (refined.refinement_unknowns.diff("refinement") > 0).all() and not refined.status.any()
    assert abs(refined.s11 - px.impedance(NOTCHED, FREQ, accuracy=4).s11).max() < 0.01


def test_a_tolerance_that_is_not_reached_is_flagged():
    loose = px.impedance(NOTCHED, model=px.model("full-wave", accuracy="auto", tolerance=0.2))
    with pytest.warns(px.PatchWarning):
        tight = px.impedance(NOTCHED, model=px.model("full-wave", accuracy="auto", tolerance=1e-6))
    assert loose.sizes["refinement"] == 2 < tight.sizes["refinement"]
    assert (tight.status == px.Status.INACCURATE).all() and not loose.status.any()


def test_a_refined_result_is_saved_tabled_and_drawn(refined, tmp_path):
    px.save(refined, tmp_path / "a.nc")
    xr.testing.assert_identical(
        px.load(tmp_path / "a.nc").refinement_change, refined.refinement_change
    )
    px.export(refined, tmp_path / "a.csv")
    px.export(refined, tmp_path / "a.s1p")
    assert pd.read_csv(tmp_path / "a.csv").s11_error.count() == FREQ.size
    assert len([part for part in px.plot.s11(refined) if type(part) is hv.Curve]) == 1
    fine, usual = (px.plot.mesh(one).Grid.I["x"].size for one in (refined, NOTCHED))
    assert fine > usual


def test_a_job_of_many_solves_refuses_auto():
    with pytest.raises(ValueError, match="accuracy='auto' refines the mesh of one antenna"):
        px.impedance(px.tolerance(NOTCHED, "2%", samples=4), 2.4e9, accuracy="auto")


@pytest.mark.parametrize("operator", [RECTANGLES, DENSE, PIECES, WHOLE])
def test_the_cells_cover_the_copper_where_it_was_drawn(operator):
    copper = PATCH if operator == RECTANGLES else PATCH - box(2, 12, 4, 20)
    more = {"board": box(-5, -25, 35, 25), "bottom": box(0, -0.02, 0.03, 0.02)}
    made = antenna(
        [FR4 | {"copper": shapely.affinity.translate(copper, 15, 3)}],
        [PROBE | {"x": 8, "y": 3, "clearance": 0}],
        **more if operator == WHOLE else {},
    )
    layout = read(made).layout
    problem = Problem(layout, 2.4e9, asked=PIECES * (operator == PIECES))
    assert problem.operator() == operator
    for layer, shapes in cells(problem).items():
        covered = shapely.union_all(shapes) ^ layout.copper_on(layer)
        assert covered.buffer(-1e-4) == Polygon()  # an edge is moved out by a hair
    assert hv.render(px.plot.mesh(made), backend="bokeh")
