"""`pattern`: the far field of one patch."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from patchx.compute.arrays.arrays import is_board, read_array
from patchx.compute.describe.antennas import read_antennas
from patchx.compute.describe.batch import Antennas
from patchx.fullwave.solver import correlation
from patchx.geometry.antenna import Antenna
from patchx.labels.bridge import ALONE, Output
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity, quantity
from patchx.labels.variables import describe
from patchx.models.base import Accuracy, Analyser
from patchx.models.dimensions import or_else
from patchx.models.full_wave import FullWave
from patchx.models.solved import Solver
from patchx.physics import circuits
from patchx.physics.constants import Array

Driven = int | Sequence[int] | Mapping[int, complex] | Literal["each"] | None

FIELDS = {
    "e_theta": Output(complex),
    "e_phi": Output(complex),
    "directivity": Output(),
    "gain": Output(),
}
BETWEEN_PORTS = ("pattern_s_matrix", "field_correlation")
FLOOR = 1e-10  # nulls read −100 dBi, since −inf spoils plots and means


def decibels(power: Array) -> Array:
    """10·log10 of a power ratio, down to the floor."""
    return 10 * np.log10(np.maximum(power, FLOOR))


def pattern(
    patch: xr.Dataset,
    freq: Quantity = None,
    theta: Quantity = None,
    phi: Quantity = None,
    *,
    driven: Driven = None,
    model: str | None = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Far field, directivity and gain; |e_theta|² + |e_phi|² is the directivity as a ratio.

    `freq` defaults to `f0`, or to the resonance of a patch that has none. The angles default to
    the half space above the ground, every 1° in `theta` and 5° in `phi`. A negative `theta`
    continues a cut through broadside. Gain leaves out the mismatch. `theta` may run to 180°, and a layout on a finite
    board defaults to the whole sphere. `driven` is the number of the port to drive, a list of such numbers
    to try in turn, or a dict of the complex wave sent to each port. A layout or a shaped design also
    gets its `total_efficiency` and `realised_gain`, which count the mismatch.

    `driven="each"` gives every port's embedded pattern, with the others ended in `z0`, from one
    solve. It also holds `pattern_s_matrix` and `field_correlation`, which is all that `diversity`,
    `scan` and `array_pattern` need to drive the ports together.
    """
    each = isinstance(driven, str) and driven == "each"
    if each and "weight" in getattr(patch, "variables", ()) and not is_board(patch):
        raise ValueError("for an array's elements, use array_pattern(array, patch, driven='each')")
    patches = read_antennas(patch, model, accuracy)
    status = patches.status(chunks)
    frequency = operating_frequency(patches, freq, chunks)
    angles = directions(
        np.arange(patches.last_theta() + 1) if theta is None else theta,
        np.arange(0.0, 361, 5) if phi is None else phi,
    )
    patches.check_axes({"freq": frequency} | angles)
    # However few angles are asked for, a model may integrate over many to normalise them.
    effort = 1 + 64 // (angles["theta"].size * angles["phi"].size)
    total = {"total_efficiency": Output(float, ()), "realised_gain": Output()}
    found = patches.run(
        _fields_and_total if patches.is_general else _fields,
        FIELDS | total if patches.is_general else FIELDS,
        {"freq": frequency} | (drive := driving(patches, driven)),
        angles,
        errors=("directivity", "gain", "ellipticity", *list(total) * patches.is_general),
        chunks=chunks,
        effort=effort,
    )
    axes = {"freq": frequency} | angles | driven_axis(drive)
    if each and patches.is_general:
        ports = {dim: xr.DataArray(drive["driven"].values, dims=dim) for dim in ("port", "driven")}
        outputs = dict.fromkeys(BETWEEN_PORTS, Output(complex))
        if isinstance(chunks, Mapping):
            chunks = {dim: size for dim, size in chunks.items() if dim not in (*angles, *ports)}
        settings: Any = {"whole": tuple(ports), "chunks": chunks, "effort": ALONE}
        found |= patches.run(_between_ports, outputs, {"freq": frequency}, ports, **settings)
        axes |= ports
    result = patches.result(found | frequency_note(frequency), status, axes)
    if each and is_board(patch):  # so that its beam can be steered from these patterns alone
        elements = read_array(patch).assign(network=patch["network"])
        result = describe(result.assign(elements), **result.attrs)
    return result


def driving(patches: Antennas, driven: Driven) -> dict[str, xr.DataArray]:
    """The inputs that tell a kernel which ports are driven."""
    if driven is None:
        return {}
    ports = patches.ports()
    driven = range(ports) if isinstance(driven, str) and driven == "each" else driven
    numbers = np.array(list(driven) if isinstance(driven, Mapping) else driven)
    if (
        numbers.dtype.kind not in "iu"
        or numbers.ndim > 1
        or not np.isin(numbers, range(ports)).all()
    ):
        raise ValueError(
            f"driven={driven!r} must name ports by their numbers, from 0 to {ports - 1}, or be 'each'"
        )
    if not isinstance(driven, Mapping):
        return {"driven": xr.DataArray(numbers, dims=["driven"] * numbers.ndim)}
    waves = np.array([driven.get(port, 0) for port in range(ports)], complex)
    if not (np.isfinite(waves).all() and waves.any()):
        raise ValueError(f"driven={driven!r} must send a finite wave to at least one port")
    return {"port_weight": xr.DataArray(json.dumps(np.c_[waves.real, waves.imag].tolist()))}


def driven_axis(drive: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """The coordinate that a list of ports gives a result."""
    return {name: axis for name, axis in drive.items() if axis.ndim}


def directions(theta: Quantity, phi: Quantity) -> dict[str, xr.DataArray]:
    """The angles of a pattern."""
    return {"theta": quantity(theta, "theta"), "phi": quantity(phi, "phi")}


def operating_frequency(patches: Antennas, freq: Quantity, chunks: Chunks = None) -> xr.DataArray:
    """`freq`, or else each patch's `f0`, or else its resonance."""
    if freq is not None:
        return quantity(freq, "freq")
    f0 = patches.data.variables.get("f0")
    if f0 is not None and (f0.chunks is not None or f0.notnull().all()):
        return xr.DataArray(f0.to_base_variable())
    if isinstance(chunks, Mapping):
        chunks = {dim: size for dim, size in chunks.items() if dim in patches.data.dims}
    return xr.DataArray(
        patches.run(_resonant, {"freq": Output()}, chunks=chunks, effort=16)["freq"]
    )


def frequency_note(frequency: xr.DataArray) -> dict[str, xr.Variable]:
    """A copy of a frequency that is no dimension: merging with a sweep over `freq` would drop it."""
    return {} if "freq" in frequency.dims else {"pattern_freq": frequency.variable}


def _resonant(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    mode, f0 = model.mode(patch), cells.get("f0", getattr(patch, "f0", None) or np.nan)
    return {"freq": or_else(f0, or_else(model.resistance_peak(patch, mode)[0], mode.freq))}


def field_figures(e_theta: Array, e_phi: Array, efficiency: Array) -> dict[str, Array]:
    """The variables of a pattern, from its normalised field."""
    # In place where it can be: fresh memory costs a large grid more than its arithmetic does.
    directivity = np.asarray(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2 + 1e-300)
    np.multiply(np.log10(directivity, out=directivity), 10, out=directivity)
    gain, floor = np.asarray(directivity + decibels(efficiency)), decibels(0.0)
    return {
        "e_theta": e_theta,
        "e_phi": e_phi,
        "directivity": np.maximum(directivity, floor, out=directivity),
        "gain": np.maximum(gain, floor, out=gain),
    }


def _fields(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    model.check_frequencies(patch, cells["freq"])
    far = model.far_field(patch, cells["freq"])
    e_theta, e_phi = far.field(np.radians(cells["theta"]), np.radians(cells["phi"]))
    found = field_figures(e_theta, e_phi, far.efficiency)
    if isinstance(model, Solver | FullWave):  # only its error is kept, for that of the axial ratio
        right, left = abs(e_theta + 1j * e_phi), abs(e_theta - 1j * e_phi)
        found["ellipticity"] = (right - left) / (right + left)
    return found


def _fields_and_total(model: Solver, patch: Antenna, cells: dict[str, Array]) -> dict[str, Array]:
    found, freq = _fields(model, patch, cells), cells["freq"]
    total = model.far_field(patch, freq).efficiency * model.taken(patch, freq)
    realised = np.maximum(found["directivity"] + decibels(total), decibels(0.0))
    return found | {"total_efficiency": total, "realised_gain": realised}


def _between_ports(model: Solver, patch: Antenna, cells: dict[str, Array]) -> dict[str, Array]:
    freq, missing = cells["freq"].ravel(), cells["port"].size - len(patch.layout.ports)
    waves = circuits.scattering(model.impedance_matrix(patch, freq)[0], patch.z0)
    matrices = waves, correlation(model.problem(patch), freq.item(), patch.z0)
    # In a sweep, some layouts may have fewer ports.
    return {
        name: np.pad(matrix, (0, missing), constant_values=np.nan)[cells["port"], cells["driven"]]
        for name, matrix in zip(BETWEEN_PORTS, matrices, strict=True)
    }
