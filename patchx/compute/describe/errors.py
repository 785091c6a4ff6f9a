"""The estimated mesh error of each figure that the solver gives. See docs/full-wave.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from patchx.compute.describe.cells import Analysis
from patchx.fullwave.problem import METHODS, PIECES
from patchx.models.base import Analyser
from patchx.models.status import Status
from patchx.physics.constants import Array

HISTORY = ("refinement_accuracy", "refinement_unknowns", "refinement_change")
_WAVES = ("s11", "s_matrix")
# Estimated errors that are flagged: in S11, in dB within the beam, and as shares of the figure
_LARGE = {"s11": 0.2, "directivity": 1.0, "f_res": 0.01, "r_res": 0.25}
_BEAM = 6  # dB under the peak; lower on its flank, a turn of a degree is a decibel
# The estimate in S that gets a second opinion, and from what accuracy
_DOUBTED, _NEARER = 0.12, 0.7
# What the default mesh usually misses, as a share of the frequency and in each figure itself. These were set by
# seeds 0 to 3 of analysis/error_estimates.py.
_DETUNED = 3e-4
_USUAL = dict.fromkeys(("directivity", "gain", "realised_gain", "broadside_gain"), 0.005)
_USUAL |= dict.fromkeys(("efficiency", "total_efficiency", "ellipticity"), 0.0008)
# In S, at a gap or on a cut board. The port's own size sets its cells, so a cruder mesh has the same ones.
_AT_A_PORT = 0.006
_GAINED = 0.005  # of S, beyond passive


def _detuned(
    analysis: Analysis,
    model: Analyser,
    patch: Any,
    cells: dict[str, Array],
    found: Mapping[str, Array],
    share: float,
) -> Mapping[str, Array]:
    """How far each figure moves when the frequency is out by this `share`."""
    solver, antenna = model.solved(patch)
    problem = solver.problem(antenna)
    if "freq" not in cells:
        return {name: share * value for name, value in found.items() if name.startswith("f_")}
    if problem.operator() == PIECES or "rotation" in cells:  # where each frequency is a solve
        return {}
    # Toward the centre, so that it needs no other band
    shift = np.where(cells["freq"] < problem.centre, share, -share)
    moved = analysis(model, patch, cells | {"freq": cells["freq"] * (1 + shift)})
    return {name: abs(moved[name] - value) for name, value in found.items()}


def with_errors(
    analysis: Analysis, names: tuple[str, ...], model: Analyser, patch: Any, cells: dict[str, Array]
) -> Mapping[str, Array]:
    """Each error is the change from a mesh of half the accuracy. `doubts` are flags, and `method` a number.

    Two meshes can agree by chance, so what such a mesh usually misses is added.
    """
    found, cruder = analysis(model, patch, cells), model.coarser()
    if not cruder:
        return {
            **found,
            **{f"{name}_error": np.nan for name in names},
            "doubts": 0,
            "method": np.nan,
        }
    rough, waves = analysis(cruder, patch, cells), [name for name in names if name in _WAVES]
    errors = {name: abs(found[name] - rough[name]) for name in names}
    if any(np.any(errors[name] > _DOUBTED) for name in waves) and (
        nearer := model.coarser(_NEARER)
    ):
        # So crude a mesh may have a fault of its own. An error that goes as 1/accuracy is also this.
        again = analysis(nearer, patch, cells)
        for name in waves:
            errors[name] = np.minimum(
                errors[name], abs(found[name] - again[name]) / (1 / _NEARER - 1)
            )
    solver, antenna = model.solved(patch)
    accuracy = solver.problem(antenna).accuracy
    figures = {name: rough[name] for name in names}
    detuned = _detuned(analysis, cruder, patch, cells, figures, _DETUNED / accuracy)
    usual: dict[str, Array] = dict(_USUAL)
    if antenna.layout.gaps() or antenna.layout.is_cut():
        # A wave to another port changes only in proportion.
        reflected = cells.get("port", 0) == cells.get("driven", 1)
        usual["s11"] = _AT_A_PORT
        usual["s_matrix"] = _AT_A_PORT * np.where(reflected, 1, abs(found.get("s_matrix", 0)))
    for name in names:
        change, missed = errors[name], detuned.get(name, 0) + usual.get(name, 0) / accuracy
        # A sharp dip makes both large, and then the meshes did not agree by chance.
        errors[name] = np.hypot(change, 1.5 * missed) if name in waves else change + missed
    doubts = Status.INACCURATE * (not solver.settles(antenna))
    for name in _LARGE.keys() & errors.keys():
        size = errors[name] / found[name] if name.endswith("_res") else errors[name]
        if name == "directivity":
            size = np.where(found[name] > max(np.max(found[name]) - _BEAM, 0), size, 0)
        doubts |= Status.INACCURATE * bool(np.any(size > _LARGE[name]))
    if "s11" in names and "y0" not in cells:
        doubts |= Status.NOT_PASSIVE * (solver.overshoot(antenna, cells["freq"]) > _GAINED)
    added = {f"{name}_error": error for name, error in errors.items()}
    return {
        **found,
        **added,
        "doubts": doubts,
        "method": METHODS.index(solver.problem(antenna).method()),
    }


def history(model: Analyser, patch: Any, cells: dict[str, Array]) -> Mapping[str, Array]:
    """Of `accuracy="auto"`, along `refinement`, and NaN after the last step."""
    found = np.full((len(HISTORY), cells["refinement"].size), np.nan)
    if model.refines():
        solver, antenna = model.solved(patch)
        for number, (problem, unknowns, change) in enumerate(solver.steps(antenna)):
            found[:, number] = problem.accuracy, unknowns, change
    return dict(zip(HISTORY, found[:, cells["refinement"]], strict=True))
