"""`losses`: where the power goes that is offered to an antenna."""

from typing import Any

import xarray as xr

from patchx.compute.analyse.pattern import (
    Driven,
    driven_axis,
    driving,
    frequency_note,
    operating_frequency,
)
from patchx.compute.describe.antennas import read_antennas
from patchx.fullwave.solver import Budget, budget
from patchx.labels.bridge import ALONE, Output
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity
from patchx.models.base import Accuracy, Analyser
from patchx.models.full_wave import FullWave
from patchx.physics.constants import Array

SHARES = ("total_efficiency", *(f"lost_to_{name}" for name in Budget._fields[1:]))


def losses(
    patch: xr.Dataset,
    freq: Quantity = None,
    *,
    driven: Driven = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """The full-wave efficiencies, and the share of the offered power that each loss takes.

    `total_efficiency` and the variables `lost_to_mismatch`, `_loads`, `_parts`, `_dielectric`,
    `_conductor` and `_surface_waves` add up to 1. `efficiency` leaves out the mismatch. `freq` and
    `driven` are as for `pattern`.
    """
    patches = read_antennas(patch, FullWave.name, accuracy)
    status, frequency = patches.status(chunks), operating_frequency(patches, freq, chunks)
    patches.check_axes({"freq": frequency})
    cases = {"freq": frequency} | (drive := driving(patches, driven))
    outputs = dict.fromkeys((*SHARES, "efficiency"), Output())
    found = patches.run(
        _shares,
        outputs,
        cases,
        errors=("efficiency", "total_efficiency"),
        chunks=chunks,
        effort=ALONE,
    )
    axes = {"freq": frequency} | driven_axis(drive)
    return patches.result(found | frequency_note(frequency), status, axes)


def _shares(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    solver, antenna = model.solved(patch)
    solver.check_frequencies(antenna, cells["freq"])
    found, taken = (
        budget(*solver.driven(antenna, cells["freq"])),
        solver.taken(antenna, cells["freq"]),
    )
    # A board of `tolerance` has its own mismatch, and the nominal board's losses.
    shares = [share * taken / (1 - found.mismatch) for share in found[:-1]]
    named = dict(zip(SHARES, (*shares, 1 - taken), strict=True))
    return named | {"efficiency": shares[0] / taken}
