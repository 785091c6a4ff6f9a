import numpy as np
import pytest
from distributed import Client
from shapely import box

import patchx as px

BOUNDS = {"length": ("34 mm", "46 mm"), "pin": (0.002, 0.016)}
MATCH = {"band": ("2.39 GHz", "2.41 GHz"), "return_loss": 15}


def rectangle(length, pin, width=0.045, across=0.0):
    copper = box(-length / 2, -width / 2, length / 2, width / 2)
    layer = {"height": "3.175 mm", "substrate": "RT/duroid 5880", "copper": copper}
    return px.layout([layer], [{"kind": "probe", "x": -pin, "y": across}], f0="2.4 GHz")


@pytest.fixture(scope="module")
def tuned():
    return px.optimise(rectangle, BOUNDS, [MATCH | {"gain": 6}], start={"length": "44 mm"})


def test_it_finds_what_the_calculator_designs(tuned):
    best, history = tuned
    board = {"substrate": "RT/duroid 5880", "height": "3.175 mm", "ground_margin": np.inf}
    known = px.design("2.4 GHz", **board, feed="probe", width="45 mm")
    assert best.tuned_length == pytest.approx(known.length.item(), rel=0.006)
    assert px.impedance(best, [2.39e9, 2.41e9]).return_loss.min() > 15
    assert best.status == 0 and best.shortfall < 0 and 0 < best.yield_share <= 1
    assert (
        history.sizes["trial"] < 25 and history.length[0] == 0.044 and history.length.units == "m"
    )
    assert history.length[history.attrs["best_trial"]] == best.tuned_length


def test_retune_moves_the_goals_and_takes_the_fitted_tolerance(tuned):
    best = tuned[0]
    fitted = px.fit(best, px.impedance(best, np.linspace(2.2e9, 2.6e9, 101)))
    moved = px.retune(fitted, "2.52 GHz")
    limit = 2 * fitted.eps_r_uncertainty.item()
    assert abs(px.tolerance(moved).eps_r_deviation).max() == pytest.approx(limit, rel=0.01)
    assert px.impedance(moved, 1.05 * np.array([2.39e9, 2.41e9])).return_loss.min() > 15
    # The length and its fringes, each about half the height, are half a wave.
    assert (best.tuned_length + 3.2e-3) / (moved.tuned_length + 3.2e-3) == pytest.approx(
        1.05, abs=0.01
    )


def test_the_same_seed_gives_the_same_search_on_a_cluster(tuned):
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        again = px.optimise(rectangle, BOUNDS, MATCH | {"gain": 6}, start={"length": "44 mm"})
        assert any("attempt" in str(entry) for entry in client.cluster.scheduler.task_prefixes)
    assert again[1].identical(tuned[1])


@pytest.mark.filterwarnings("ignore:fewer than half")
def test_two_bands_are_met_at_once():
    goals = [{"freq": "2.2 GHz", "return_loss": 15}, {"freq": "2.6 GHz", "return_loss": 15}]
    bounds = {"length": (0.036, 0.048), "width": (0.031, 0.042), "pin": (0.003, 0.015)}
    best, _ = px.optimise(rectangle, bounds | {"across": (0.003, 0.013)}, goals)
    assert (px.impedance(best, [2.2e9, 2.6e9]).return_loss > 15).all()


def test_an_interrupted_search_returns_its_best_so_far():
    def impatient(text):
        if "solve 4," in text:
            raise KeyboardInterrupt

    with pytest.warns(px.PatchWarning) as told:
        best, history = px.optimise(
            rectangle, BOUNDS, MATCH | {"return_loss": 40}, progress=impatient
        )
    assert "interrupted after 4" in str(told[0].message) and history.sizes["trial"] == 4
    assert best.shortfall == history.shortfall.min() and best.status & px.Status.GOAL_MISSED


@pytest.mark.parametrize("progress", [True, False])
def test_the_bar_can_be_turned_off(progress, monkeypatch, capsys):
    monkeypatch.setattr("patchx.labels.progress._PATIENCE", 0)
    with pytest.warns(px.PatchWarning, match="misses a goal"):
        px.optimise(rectangle, BOUNDS, MATCH | {"return_loss": 40}, max_solves=2, progress=progress)
    assert ("optimise:" in capsys.readouterr().err) == progress


def test_a_goal_beyond_the_bounds_is_flagged_and_bad_sizes_are_passed_over():
    bounds = {"length": (0.030, 0.034), "pin": (0.010, 0.026)}  # the middle is off the copper
    with pytest.warns(px.PatchWarning, match="misses a goal: return loss"):
        best, history = px.optimise(rectangle, bounds, MATCH, max_solves=12)
    assert history.sizes["trial"] <= 12 and np.isnan(history.shortfall[0]) and best.shortfall > 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": {"length": (0.04, 0.03)}}, "must be less"),
        ({"bounds": {"length": ("3 furlongs", 1)}}, "unit"),
        ({"bounds": {"length": (34, 46), "pin": (2, 16)}}, "metres"),
        ({"bounds": {}}, "bounds must be"),
        ({"goals": []}, "goals must be"),
        ({"goals": {"band": (2.4e9, 2.5e9)}}, "no limit"),
        ({"goals": MATCH | {"vswr": 2}}, "no use for 'vswr'"),
        ({"goals": {"return_loss": 10}}, "band="),
        ({"goals": MATCH | {"isolation": 20}}, "two ports"),
        ({"goals": MATCH | {"hand": "up"}}, "right"),
        ({"start": {"length": 1}}, "outside its bounds"),
        ({"max_solves": 0}, "whole number"),
    ],
)
def test_refusals_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        px.optimise(**{"build": rectangle, "bounds": BOUNDS, "goals": MATCH} | arguments)
