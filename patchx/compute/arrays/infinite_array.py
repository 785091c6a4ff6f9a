"""`infinite_array`: one element of an endless lattice, against frequency and scan angle."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import (
    decibels,
    directions,
    operating_frequency,
)
from patchx.compute.arguments import gathered
from patchx.compute.arrays.arrays import in_wavelengths, lattice_steps
from patchx.compute.describe import layouts
from patchx.compute.describe.antennas import read_antennas
from patchx.fullwave import solver
from patchx.fullwave.problem import PERIODIC, Problem, check_size
from patchx.geometry.lattice import Lattice
from patchx.labels import bridge, memory
from patchx.labels.chunking import Chunks, is_lazy
from patchx.labels.inputs import Quantity
from patchx.models.base import Analyser
from patchx.models.full_wave import FullWave
from patchx.models.status import Status
from patchx.physics import circuits
from patchx.physics.constants import ETA_0, Array, wavelength, wavenumber

_OUTPUTS = dict.fromkeys(("active_s11", "active_z"), bridge.Output(complex)) | dict.fromkeys(
    ("active_s11_db", "realised_gain", "active_s11_error", "flags"), bridge.Output()
)
_WIDEST = 8  # wavelengths between elements
_DOUBTED = 0.2  # an estimated error in the active reflection that is flagged
_OF_THE_BOARD = Status.LARGE_BOARD | Status.SMALL_GROUND | Status.ESTIMATED  # which is left out


@memory.guarded
def infinite_array(
    antenna: xr.Dataset,
    spacing: Quantity,
    freq: Quantity = None,
    theta: Quantity = 0.0,
    phi: Quantity = 0.0,
    *,
    lattice: str = "rectangular",
    driven: int = 0,
    accuracy: float | None = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Any design or layout as one element of an endless array, with the beam toward `theta` and `phi`.

    `spacing` is a length, or text such as "0.5 λ" in wavelengths at `f0`; a tuple gives those along x
    and y. `lattice` is "rectangular" or "triangular", as for `planar_array`. The layers and any whole
    ground run on without end. `freq` defaults to `f0`. `active_s11` and `active_z` are those of the
    port `driven`, when that port of every cell is fed; several ports also give `active_s_matrix`.
    `realised_gain` is the element's share of the array's, which is its embedded pattern. `status` flags
    each angle that has a grating lobe.
    """
    layouts.refuse_array(antenna, "an endless array's element")
    patches = read_antennas(antenna, FullWave.name, accuracy)
    status, frequency = patches.status(chunks=None), operating_frequency(patches, freq)
    centre = operating_frequency(patches, None) if in_wavelengths(spacing) else None
    along, across = read_steps(spacing, lattice, centre, frequency)
    angles = directions(theta, phi)
    if not is_lazy(angles["theta"]) and (abs(angles["theta"]) > 90).any():
        raise ValueError("theta must be from −90 to 90 degrees, in front of the array")
    if not (isinstance(driven, int | np.integer) and 0 <= driven < patches.ports()):
        raise ValueError(
            f"driven={driven!r} must be one port's number, from 0 to {patches.ports() - 1}"
        )
    cases = {"spacing": along, "spacing_y": across}
    samples = {"freq": frequency} | angles
    patches.check_axes(cases | samples)
    gathered(cases | samples)
    ports, outputs = {}, _OUTPUTS
    if patches.ports() > 1:
        ports = {
            dim: xr.DataArray(np.arange(patches.ports()), dims=dim) for dim in ("port", "driven")
        }
        dims = tuple({dim: 0 for axis in samples.values() for dim in axis.dims})
        outputs = {name: kind._replace(dims=dims) for name, kind in outputs.items()}
        outputs |= {"active_s_matrix": bridge.Output(complex)}
    kernel = partial(_scanned, lattice == "triangular", int(driven))
    settings: Any = {"chunks": chunks, "effort": bridge.ALONE, "whole": tuple(ports)}
    found = patches.run(kernel, outputs, cases, samples | ports, **settings)
    status = status & ~np.int32(_OF_THE_BOARD) | found.pop("flags").fillna(0).astype(np.int32)
    result = patches.result(found, status, cases | samples | ports)
    return result.assign_attrs(method=PERIODIC, lattice=lattice)


def read_steps(spacing: Quantity, lattice: str, centre: Quantity, freq: Any) -> list[xr.DataArray]:
    """A lattice's steps along x and y. Any that is in wavelengths is so at `centre`."""
    if in_wavelengths(spacing) and np.ndim(centre):
        raise ValueError(f"spacing={spacing!r} needs one f0; for a sweep of them, give a length")
    steps = lattice_steps(spacing, lattice, float(centre) if in_wavelengths(spacing) else None)
    widest = max(float(step.max()) for step in steps)
    if widest > _WIDEST * wavelength(float(np.max(freq))):
        raise ValueError(
            f"spacing={widest:g} m is over {_WIDEST} wavelengths; numbers are in metres. "
            f"Did you mean '{widest:g} λ' or '{widest:g} mm'?"
        )
    return steps


def _scanned(
    triangular: bool, port: int, model: Analyser, patch: Any, cells: dict[str, Array]
) -> dict[str, Array]:
    fine, antenna = model.solved(patch)
    lattice = Lattice.of(cells["spacing"].item(), cells["spacing_y"].item(), triangular)
    cell = Problem(
        antenna.layout, antenna.centre(), fine.fixed("solve an endless array")
    ).in_lattice(lattice)
    fine.check_frequencies(antenna._replace(layout=cell.layout), cells["freq"])
    check_size(cell, float(cells["freq"].max()))
    count = len(cell.layout.ports)
    if count < cells.get("port", np.zeros(1)).size:
        raise ValueError("every layout of the sweep must have the same number of ports")
    freq, theta, phi = np.broadcast_arrays(
        cells["freq"], np.radians(cells["theta"]), np.radians(cells["phi"])
    )
    scans, waves = np.sin(theta) * np.exp(1j * phi), tuple(np.arange(count) == port)
    matrices, gain = np.empty((2, *freq.shape, count, count), complex), np.empty(freq.shape)
    for at in np.ndindex(freq.shape):
        beam = cell._replace(scan=complex(scans[at]))
        for found, mesh in zip(matrices, (fine, fine.coarser()), strict=True):
            impedance = solver.impedance(
                beam._replace(accuracy=mesh.accuracy), np.array([freq[at]])
            )
            found[at] = circuits.scattering(impedance[0], antenna.z0)
        field = solver.radiation(beam, float(freq[at]), waves, antenna.z0).field(theta[at], phi[at])
        # 4π·|r·E|²/2η, over the watts that one volt offers
        gain[at] = 16 * np.pi * antenna.z0 / ETA_0 * (np.abs(field) ** 2).sum()
    k0 = wavenumber(freq)
    others = lattice.reciprocal().within(2 * k0.max())[1:]
    lobes = (abs(scans[..., None] + others / k0[..., None]) < 1 - 1e-9).any(-1)
    active, rough = matrices[..., port, port]
    error, places = abs(active - rough), np.indices(freq.shape, sparse=True)
    return {
        "active_s_matrix": matrices[0][(*places, cells.get("port", 0), cells.get("driven", 0))],
        "active_s11": active,
        "active_s11_db": circuits.amplitude_decibels(abs(active)),
        "active_z": circuits.impedance_of(active, antenna.z0),
        "realised_gain": decibels(gain),
        "active_s11_error": error,
        "flags": lobes * int(Status.GRATING_LOBE) + (error > _DOUBTED) * int(Status.INACCURATE),
    }
