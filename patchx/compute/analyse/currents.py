"""`currents`: the surface current on a patch and its feed line."""

from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import (
    Driven,
    driven_axis,
    driving,
    frequency_note,
    operating_frequency,
)
from patchx.compute.describe.antennas import read_antennas
from patchx.fullwave.solver import surface_current
from patchx.labels.bridge import ALONE, Output
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity, quantity
from patchx.models.base import Accuracy, Analyser
from patchx.models.full_wave import FullWave
from patchx.physics.constants import Array

_CURRENTS = {"current_x": Output(complex), "current_y": Output(complex), "current": Output()}


def currents(
    patch: xr.Dataset,
    freq: Quantity = None,
    x: Quantity = None,
    y: Quantity = None,
    *,
    driven: Driven = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """The full-wave surface current for one watt into the patch, and NaN off the metal.

    `x` and `y` are measured from the patch's centre, and default to a grid that covers it. Copper
    on several layers gives a dimension `sheet`, of their numbers, with −1 for the bottom. `driven` is as for `pattern`.
    """
    patches = read_antennas(patch, FullWave.name, accuracy)
    status, frequency = patches.status(chunks), operating_frequency(patches, freq, chunks)
    if x is None or y is None:
        left, low, right, high = patches.window()
        x = np.linspace(left, right, 160) if x is None else x
        y = np.linspace(low, high, 160) if y is None else y
    grid, drive = {"x": quantity(x, "x"), "y": quantity(y, "y")}, driving(patches, driven)
    patches.check_axes({"freq": frequency} | grid)
    sheets = patches.sheets()
    sheet = xr.DataArray(sheets, dims="sheet") if len(sheets) > 1 else xr.DataArray(sheets[0])
    found = patches.run(
        _currents,
        _CURRENTS,
        {"freq": frequency} | drive,
        {"sheet": sheet} | grid,
        chunks=chunks,
        effort=ALONE,
    )
    axes = {"freq": frequency} | grid | driven_axis(drive | {"sheet": sheet})
    return patches.result(found | frequency_note(frequency), status, axes)


def _currents(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    solver, antenna = model.solved(patch)
    solver.check_frequencies(antenna, cells["freq"])
    layers, points = np.broadcast_arrays(cells["sheet"], cells["x"] + 1j * cells["y"])
    problem, freq, waves, z0 = solver.driven(antenna, cells["freq"])
    along, across = surface_current(problem, freq, waves, z0, layers, points)
    return {"current_x": along, "current_y": across, "current": np.hypot(abs(along), abs(across))}
