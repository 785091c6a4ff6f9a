"""`coupling`: the S-matrix of an array, and its active reflection."""

from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.analyse.impedance import MATCH, impedance
from patchx.compute.analyse.pattern import operating_frequency
from patchx.compute.arrays.arrays import is_board, on_one_board, read_array
from patchx.compute.arrays.weights import weights_at
from patchx.compute.describe.antennas import read_antennas
from patchx.labels import bridge, memory
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity
from patchx.labels.variables import label
from patchx.models.base import Accuracy, Analyser
from patchx.models.coupled import MOST_PORTS, Coupled
from patchx.models.full_wave import FullWave
from patchx.physics import circuits
from patchx.physics.constants import Array


@memory.guarded
def coupling(
    array: xr.Dataset,
    patch: xr.Dataset | None = None,
    freq: Quantity = None,
    *,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """The full-wave S-matrix of up to 256 copies of a design or layout.

    They lie on the patch's board if that holds them all, and else on an infinite one. The result of
    `array_board(network="none")` needs no `patch`: it is solved as it is, on its own board.
    `s_matrix` is the wave out of `element` for one into `driven`. `active_s11` is each element's
    reflection when all are fed with the array's weights. `freq` defaults to the patch's own.
    """
    elements = read_array(array)
    if is_board(array) and (patch is None or array["network"].item() == "none"):
        return _active(_on_board(array, elements, freq, accuracy, chunks), elements)
    if patch is None:
        raise ValueError("coupling needs a patch, unless the array is a board from array_board()")
    patches = read_antennas(patch, FullWave.name, accuracy)
    on_one_board(elements, "coupling", MOST_PORTS)
    count = elements.sizes["element"]
    status, frequency = patches.status(chunks), operating_frequency(patches, freq, chunks)
    driven = xr.DataArray(np.arange(count), dims="driven")
    samples = {"column": driven} | ({"freq": frequency} if frequency.dims == ("freq",) else {})
    cases = {name: elements[name] for name in ("x", "y", "rotation")} | (
        {} if "freq" in samples else {"freq": frequency}
    )
    order = xr.DataArray(np.arange(count), dims="element")
    outputs = {"s_matrix": bridge.Output(complex)}
    found = patches.run(
        _scattering,
        outputs,
        cases,
        samples | {"order": order},
        errors=("s_matrix",),
        whole=("element", "driven"),
        chunks=chunks,
        effort=bridge.ALONE,
    )
    return _active(patches.result(found, status, {"freq": frequency}), elements)


def _on_board(
    board: xr.Dataset, elements: xr.Dataset, freq: Quantity, accuracy: Accuracy, chunks: Chunks
) -> xr.Dataset:
    """With the S-matrix between each element's first port."""
    if board["network"].item() != "none":
        raise ValueError(
            "this board's network joins its elements to one port, so they have no coupling of their own; "
            "use impedance(), or array_board(network='none')"
        )
    match = impedance(
        board, board["f0"].item() if freq is None else freq, accuracy=accuracy, chunks=chunks
    )
    firsts = slice(None, None, board.sizes["port"] // elements.sizes["element"])
    found = {}
    for ending in ("", "_error"):
        whole, alone = match.get(f"s_matrix{ending}"), match[f"s11{ending}"]
        waves = alone.expand_dims(["port", "driven"]) if whole is None else whole
        found[f"s_matrix{ending}"] = (
            waves.isel(port=firsts, driven=firsts).rename(port="element").variable
        )
    kept = match.drop_vars([*MATCH, *found, "s11_error", "s_matrix_db", "driven"], errors="ignore")
    return kept.assign(found | {"network": board["network"]})


def _active(result: xr.Dataset, elements: xr.Dataset) -> xr.Dataset:
    """With the array, and what each element reflects when all are fed."""
    result = (
        result.assign(elements)
        .assign_coords(elements.coords)
        .assign_coords(driven=elements["element"].values)
    )
    matrix = result["s_matrix"].transpose(..., "element", "driven")
    weight = weights_at(result, result["freq"])
    returned = (matrix * weight.rename(element="driven")).sum("driven", skipna=False)
    derived = {"s_matrix": matrix, "s_matrix_db": circuits.amplitude_decibels(abs(matrix))}
    derived |= active_figures(returned, weight, result["z0"])
    return label(result.assign(derived), **result.attrs)


def active_figures(
    returned: xr.DataArray, weight: xr.DataArray, z0: xr.DataArray
) -> dict[str, xr.DataArray]:
    """From the waves that come out of the elements, and those that are sent in."""
    with np.errstate(invalid="ignore"):  # a silent element has no reflection of its own
        active = returned / weight.where(weight != 0)
        return {
            "active_s11": active,
            "active_s11_db": circuits.amplitude_decibels(abs(active)),
            "active_impedance": circuits.impedance_of(active, z0),
        }


def _scattering(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    freq = cells["freq"]
    places, rotation = (cells["x"] + 1j * cells["y"]).ravel(), cells["rotation"].ravel()
    matrix = Coupled.of(*model.solved(patch), places, rotation, freq.ravel()).scattering(
        freq.ravel()
    )
    return {
        "s_matrix": matrix[
            np.arange(freq.size).reshape(freq.shape), cells["order"], cells["column"]
        ]
    }
