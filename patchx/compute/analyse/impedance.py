"""`impedance`: input impedance and match against frequency and feed position."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.describe.antennas import read_antennas
from patchx.compute.describe.batch import Antennas
from patchx.geometry.antenna import Antenna
from patchx.geometry.plans import BAND_ENDS
from patchx.labels import memory
from patchx.labels.bridge import Output
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity, quantity, refuse_too_long
from patchx.models.base import Accuracy, Analyser
from patchx.models.solved import Solver
from patchx.models.status import Status
from patchx.physics import circuits
from patchx.physics.constants import Array

MATCH = dict.fromkeys(("z_in", "s11"), Output(complex)) | dict.fromkeys(
    ("resistance", "reactance", "s11_db", "return_loss", "vswr"), Output()
)
_BEYOND = 0.04  # the share by which the default sweep passes a band
_REACH, _STEP, _MOST_POINTS = 0.15, 5e-4, 4001


@memory.guarded
def impedance(
    patch: xr.Dataset,
    freq: Quantity = None,
    y0: Quantity = None,
    *,
    z0: Quantity = None,
    model: str | None = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Input impedance, reflection, return loss and VSWR.

    `freq` defaults to 15% either side of the resonance, and `y0` to the patch's own feed position.
    `z0` changes the reference of the reflection; the feed line stays as it was made. A layout's
    `s11` is that of its first port, with any others loaded by `z0`; several also give `s_matrix`.
    """
    patches = read_antennas(patch, model, accuracy)
    if z0 is not None:
        reference = quantity(z0, "z0")
        patches.check_axes({"reference": reference})
        patches = replace(
            patches, data=patches.data.drop_vars("z0", errors="ignore").assign(z0=reference)
        )
    axes = {"freq": quantity(default_frequencies(patches, patch) if freq is None else freq, "freq")}
    status = patches.status(chunks)
    if y0 is not None:
        if patches.is_general:
            raise ValueError(
                "y0 moves a plain rectangle's feed; for any other antenna, edit where its port is"
            )
        axes["y0"], length = quantity(y0, "y0"), patches.data["length"]
        if (patches.data["feed"] == "edge").any() and axes["y0"].values.any():
            raise ValueError("an edge feed has no y0 to move; use feed='inset' or feed='probe'")
        if length.chunks is None and length.notnull().any():
            refuse_too_long(
                "y0",
                axes["y0"],
                float(length.max()),
                f"past the patch's length of {float(length.max()):.6g} m",
            )
        furthest = axes["y0"].variable.max(
            [dim for dim in axes["y0"].dims if dim not in length.dims]
        )
        status = status | ((furthest > length.variable) * int(Status.FEED_OFF_PATCH)).astype(
            np.int32
        )
    patches.check_axes(axes)
    if patches.ports() == 1:
        return patches.result(
            patches.run(_match, MATCH, samples=axes, errors=("s11",), chunks=chunks), status, axes
        )
    ports = {dim: xr.DataArray(np.arange(patches.ports()), dims=dim) for dim in ("port", "driven")}
    outputs = {name: kind._replace(dims=axes["freq"].dims) for name, kind in MATCH.items()}
    outputs |= {"s_matrix": Output(complex), "s_matrix_db": Output()}
    found = patches.run(
        _scattering,
        outputs,
        samples=axes | ports,
        errors=("s11", "s_matrix"),
        chunks=chunks,
        whole=tuple(ports),
    )
    return patches.result(found, status, axes | ports)


def _scattering(model: Solver, patch: Antenna, cells: dict[str, Array]) -> dict[str, Array]:
    found, freq = _match(model, patch, cells), cells["freq"]
    waves = circuits.scattering(model.impedance_matrix(patch, freq.ravel()), patch.z0)
    missing = cells["port"].size - waves.shape[-1]  # in a sweep, some layouts may have fewer ports
    waves = np.pad(waves, ((0, 0), (0, missing), (0, missing)), constant_values=np.nan)
    waves = waves[np.arange(freq.size).reshape(freq.shape), cells["port"], cells["driven"]]
    return found | {"s_matrix": waves, "s_matrix_db": circuits.amplitude_decibels(abs(waves))}


def _match(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    model.check_frequencies(patch, cells["freq"])
    on_patch = True
    if "y0" in cells:
        on_patch = cells["y0"] <= patch.length
        patch = patch.replace(feed_position=np.where(on_patch, cells["y0"], patch.length / 4))
    found = np.where(on_patch, model.impedance(patch)(cells["freq"]), complex(np.nan, np.nan))
    return circuits.match_figures(found, patch.z0)


def default_frequencies(patches: Antennas, result: xr.Dataset | None = None) -> Array:
    """One axis with `f0` on it, that covers every patch's resonance and any bands that a result was made for."""
    targets = patches.rough_resonances()
    if not targets.size:
        raise ValueError("no patch here has dimensions from which to choose freq; give freq")
    low, high, anchor = targets.min() * (1 - _REACH), targets.max() * (1 + _REACH), targets[0]
    for name in {*chain(*BAND_ENDS)} & set(getattr(result, "variables", ())):
        ends = result.variables[name].values  # type: ignore[union-attr]
        low, high = (
            np.nanmin([low, *ends.flat[:] * (1 - _BEYOND)]),
            np.nanmax([high, *ends.flat[:] * (1 + _BEYOND)]),
        )
    step = max(_STEP * targets.min(), (high - low) / (_MOST_POINTS - 1))
    steps = np.arange(round((low - anchor) / step), round((high - anchor) / step) + 1)
    return (anchor + step * steps)[anchor + step * steps > 0]
