"""`array_pattern`: the far field of an array, by pattern multiplication or with coupling."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import (
    FIELDS,
    decibels,
    directions,
    field_figures,
    frequency_note,
    operating_frequency,
    pattern,
)
from patchx.compute.arguments import gathered
from patchx.compute.arrays.arrays import is_board, on_one_board, port_waves, read_array
from patchx.compute.arrays.embedded import as_one_layout, at_frequency, is_embedded
from patchx.compute.arrays.scanning import summed
from patchx.compute.arrays.tabulated import Tabulated, is_tabulated, tabulated
from patchx.compute.describe.antennas import Layouts, read_antennas, solver_for
from patchx.compute.describe.batch import Antennas
from patchx.compute.describe.cells import Analysis
from patchx.compute.reporting import warn
from patchx.labels import bridge
from patchx.labels.chunking import Chunks, is_lazy, sizes_of
from patchx.labels.inputs import Quantity, quantity
from patchx.labels.variables import describe
from patchx.models.base import Accuracy, Analyser, FarField
from patchx.models.coupled import MOST_PORTS, Coupled
from patchx.models.status import Status
from patchx.physics import placement
from patchx.physics.array_factor import array_factor, delayed, mean_intensity, total_field
from patchx.physics.constants import Array, wavelength, wavenumber

_POWER = dict.fromkeys(("intensity", "flags"), bridge.Output(float, ()))
_REALISED = {"realised_gain": bridge.Output()}


def array_pattern(
    array: xr.Dataset,
    patch: xr.Dataset | None = None,
    freq: Quantity = None,
    theta: Quantity = None,
    phi: Quantity = None,
    *,
    coupled: bool = False,
    driven: Literal["each"] | None = None,
    model: str | None = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """The array factor, and the variables of `pattern`. With no patch, elements are isotropic.

    `freq` defaults to that of the steering, then to the patch's. The angles default to a grid fine
    enough for the beam. Directivity comes from an integral of its own, whatever angles are asked
    for. The elements lie on the patch's board if that holds them all, and else on an infinite one. A
    board from `array_board` needs no patch: it is solved as it is, with its network. With `coupled`,
    the solver finds their embedded patterns: the weights are then the waves sent toward them, and
    `realised_gain` counts what they reflect. `driven="each"` gives those patterns themselves, as
    `pattern` does for a layout. Given back as `patch`, they are summed with the array's weights, with
    no solve. A pattern from `read_pattern` may be the `patch` too.
    """
    elements = read_array(array)
    if driven is not None:
        if not (isinstance(driven, str) and driven == "each"):
            raise ValueError(f"driven={driven!r} must be 'each'; the array's weights do the rest")
        whole = array if is_board(array) else as_one_layout(elements, patch, freq)
        if freq is None and "steer_freq" in elements.variables:
            freq = elements["steer_freq"].item()
        settings: Any = {"model": model, "accuracy": accuracy, "chunks": chunks}
        return pattern(whole, freq, theta, phi, driven="each", **settings)
    if patch is not None and is_embedded(patch):
        return summed(elements, at_frequency(patch, freq), theta, phi)
    if coupled not in (True, False):
        raise ValueError(f"coupled={coupled!r} must be True or False")
    if (
        is_board(array)
        and elements["weight"].ndim == 1
        and (patch is None or (coupled and port_waves(array)))
    ):
        return _of_board(
            array, elements, freq, theta, phi, model=model, accuracy=accuracy, chunks=chunks
        )
    if coupled:
        if patch is None:
            raise ValueError(
                "coupled=True needs a patch; isotropic elements have no currents to couple"
            )
        on_one_board(elements, "coupled=True", MOST_PORTS)
        model = solver_for(model, None, "find the coupling")[0]
    element = tabulated(patch) if patch is not None and is_tabulated(patch) else None
    if element and coupled:
        raise ValueError("coupled=True needs the element's copper, and a pattern's file has none")
    patches = None if patch is None or element else read_antennas(patch, model, accuracy)
    if patches and "element" in patches.data.dims:
        raise ValueError("every element is the same patch, so patch cannot vary along 'element'")
    if freq is None and "steer_freq" in elements.variables:
        frequency = xr.DataArray(elements.variables["steer_freq"].to_base_variable())
    elif patches:
        frequency = operating_frequency(patches, freq, chunks)
    elif element and patch is not None and freq is None:
        frequency = quantity(patch["freq"].values, "freq")
    elif freq is None:
        raise ValueError("freq is required for isotropic elements")
    else:
        frequency = quantity(freq, "freq")
    if not is_lazy(elements["weight"]) and not elements["weight"].values.any():
        raise ValueError("every weight is 0, so the array radiates nothing")
    if theta is None or phi is None:
        grid = _default_grid(elements, frequency, 90 if patches and not _has_back(patches) else 180)
        theta, phi = grid[0] if theta is None else theta, grid[1] if phi is None else phi
    angles = directions(theta, phi)
    axes = {"freq": frequency} | angles
    names = ("x", "y", "z", "weight", "rotation", "delay", "steer_freq")
    cases = {"freq": frequency} | {
        name: elements[name] for name in names if name in elements.variables
    }
    if patches:
        patches.check_axes(cases | angles)
    shared, coords = gathered(axes | {"weight": elements["weight"]})

    def run(analysis: Analysis, outputs: Any, cases: Any, samples: Any, chunks: Chunks) -> Any:
        settings: Any = {"whole": ("element",), "chunks": chunks, "effort": bridge.ALONE}
        if patches:
            return patches.run(analysis, outputs, cases, samples, **settings)
        return bridge.apply(
            partial(_unmodelled, analysis, element), cases, outputs, samples, **settings
        )

    sampled = tuple(dict.fromkeys(dim for angle in angles.values() for dim in angle.dims))
    outputs = {
        name: kind._replace(dims=sampled)
        for name, kind in (
            FIELDS | {"array_factor": bridge.Output(complex)} | (_REALISED if coupled else {})
        ).items()
    }
    of_cases = (
        {d: n for d, n in chunks.items() if d not in sampled}
        if isinstance(chunks, Mapping)
        else chunks
    )
    if (
        chunks is None
        and not any(map(is_lazy, cases.values()))
        and not (patches and patches.data.chunks)
    ):
        sizes = sizes_of([*axes.values(), elements["weight"]])
        sizes |= patches.data.sizes if patches else {}
        bridge.refuse_outputs(
            {dim: size for dim, size in sizes.items() if dim != "element"}, outputs
        )
    power = run(_flags if coupled else _power, _POWER, cases, None, of_cases)
    found = run(
        _embedded if coupled else _fields,
        outputs,
        cases | {"intensity": power["intensity"]},
        angles,
        chunks,
    )
    found |= frequency_note(frequency)
    status = power["flags"].fillna(0).astype(np.int32)
    if patches:
        result = patches.result(found, status | patches.status(of_cases), axes)
        return describe(result.assign(elements).assign_coords(elements.coords), **result.attrs)
    warn(status, [])
    coords |= {name: shared[name] for name in axes if name in shared} | dict(
        elements.coords.variables
    )
    variables = found | {"status": status} | dict(elements.data_vars.variables)
    return describe(xr.Dataset(variables, coords), model="tabulated" if element else "isotropic")


def _of_board(
    board: xr.Dataset,
    elements: xr.Dataset,
    freq: Quantity,
    theta: Quantity,
    phi: Quantity,
    **options: Any,
) -> xr.Dataset:
    freq = board["f0"].item() if freq is None else freq
    grid = _default_grid(elements, quantity(freq, "freq"), 180)
    angles = grid[0] if theta is None else theta, grid[1] if phi is None else phi
    found = pattern(board, freq, *angles, driven=port_waves(board), **options)
    factor = array_pattern(elements, None, freq, *angles, chunks=options["chunks"])["array_factor"]
    found = found.assign(elements).assign(array_factor=factor)
    return describe(found.assign(network=board["network"]), **found.attrs)


def _has_back(patches: Antennas) -> bool:
    """Whether any element radiates behind, even in an array."""
    return isinstance(patches, Layouts) and any(one.layout.is_cut() for one in patches.each())


def _default_grid(elements: xr.Dataset, freq: xr.DataArray, last: float) -> tuple[Array, Array]:
    """At least four samples across the narrowest beam that the array can form."""
    step = 1.0
    if not any(part.chunks for part in (freq, elements["x"], elements["y"], elements["z"])):
        size = max(np.ptp(elements[axis].values) for axis in "xyz") / wavelength(float(freq.max()))
        step = next((step for step in (2.0, 1.0, 0.5, 0.25) if 4 * step * size < 51), 0.1)
    rows, columns = round(last / min(step, 1)), round(360 / max(step, 0.25))
    return np.linspace(0, last, rows + 1).round(2), np.linspace(0, 360, columns + 1)


def _unmodelled(
    analysis: Any, element: Tabulated | None, cells: dict[str, Array]
) -> Mapping[str, Array]:
    return analysis(None, element, cells)


def _sources(cells: dict[str, Array]) -> tuple[Array, Array, Array]:
    """One array's k·r, weights and rotations at its frequency."""
    freq, weight = cells["freq"].item(), cells["weight"].ravel()
    if "delay" in cells:
        weight = delayed(weight, cells["delay"].ravel(), freq, cells["steer_freq"].item())
    points = wavenumber(freq) * np.array([cells[axis].ravel() for axis in "xyz"])
    return points, weight, np.radians(cells["rotation"].ravel() % 360)


def _element(model: Analyser | None, patch: Any, cells: dict[str, Array]) -> tuple[Any, Array]:
    if model is None:
        return patch.at(cells["freq"].item()) if patch else (None, 1.0)
    places, freq = (cells["x"] + 1j * cells["y"]).ravel(), cells["freq"]
    if not (np.any(model.sees_board(patch)) and patch.holds(places, cells["rotation"].ravel())):
        patch = patch.on_infinite_board()
    model.check_frequencies(patch, freq)
    far: FarField = model.far_field(patch, freq)
    return far.field, far.efficiency


def _power(model: Analyser | None, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    points, weight, rotation = _sources(cells)
    flags, size = Status.GRATING_LOBE * placement.has_grating_lobe(points, weight), 0.0
    size += Tabulated.SIZE * isinstance(patch, Tabulated)
    if model:
        length, width = np.ravel(patch.extent())
        size = 2 * wavenumber(cells["freq"].item()) * np.hypot(length, width)
        flags |= Status.OVERLAP * placement.overlaps(
            (cells["x"] + 1j * cells["y"]).ravel(), rotation, length, width
        )
    field = _element(model, patch, cells)[0]
    return {"intensity": mean_intensity(points, weight, rotation, field, size), "flags": flags}


def _fields(model: Analyser | None, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    field, efficiency = _element(model, patch, cells)
    angles = np.radians(cells["theta"]), np.radians(cells["phi"])
    scale = 1 / np.sqrt(cells["intensity"])
    factor, e_theta, e_phi = total_field(*_sources(cells), field, *angles, scale)
    return field_figures(e_theta, e_phi, efficiency) | {"array_factor": factor}


def _flags(model: Analyser | None, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    """The solver normalises a coupled pattern itself, and refuses elements that overlap."""
    return {
        "intensity": 1.0,
        "flags": Status.GRATING_LOBE * placement.has_grating_lobe(*_sources(cells)[:2]),
    }


def _embedded(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    points, weight, rotation = _sources(cells)
    places, freq = (cells["x"] + 1j * cells["y"]).ravel(), cells["freq"].ravel()
    far, taken = Coupled.of(*model.solved(patch), places, np.degrees(rotation), freq).far_field(
        freq.item(), weight
    )
    angles = np.radians(cells["theta"]), np.radians(cells["phi"])
    field = far.field(*angles)
    realised = decibels((abs(field[0]) ** 2 + abs(field[1]) ** 2) * far.efficiency * taken)
    factor = array_factor(points, weight, *angles)
    return field_figures(*field, far.efficiency) | {
        "array_factor": factor,
        "realised_gain": realised,
    }
