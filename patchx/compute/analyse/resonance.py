"""`resonance`: where a patch resonates, and where its power goes."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import decibels
from patchx.compute.analyse.polarisation import axial_ratio
from patchx.compute.describe.antennas import read_antennas
from patchx.compute.design.yields import AXIAL_RATIO, RETURN_LOSS
from patchx.geometry.antenna import Antenna
from patchx.labels import memory
from patchx.labels.bridge import Output
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import Quantity, quantity
from patchx.models.base import Accuracy, Analyser, Mode
from patchx.models.dimensions import or_else
from patchx.models.solved import Solver
from patchx.physics import circuits, quality
from patchx.physics.constants import Array
from patchx.physics.search import crossings
from patchx.synthesis.response import split
from patchx.synthesis.spread import curves

_FIGURES = (
    *("f_res", "r_res", "x_res", "f_match", "s11_min_db", "f_natural", "edge_resistance"),
    *("q", "q_board", "q_space", "q_surface", "q_dielectric", "q_conductor"),
    *("efficiency", "broadside_directivity", "broadside_gain", "front_to_back"),
)
_OF_DRAWN = (
    *("f_match_low", "f_match_high", "broadside_axial_ratio", "axial_ratio_min"),
    *("f_circular", "axial_ratio_bandwidth", "right_handed"),
)
_ELLIPTICAL = 20  # dB of axial ratio, above which a field has no hand worth naming
_ESTIMATED = ("f_res", "r_res", "f_match", "f_natural", "q", "efficiency", "broadside_gain")


@memory.guarded
def resonance(
    patch: xr.Dataset,
    *,
    vswr: Quantity = 2.0,
    model: str | None = None,
    accuracy: Accuracy = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Resonant frequencies and resistances, quality factors, efficiency and directivity.

    `f_res` is where the resistance at the patch peaks, and `f_match` where the reflection is
    lowest. `f_natural`, `q` and its four parts belong to the unfed copper on an infinite board. `q_board` is
    from the impedance on the real one, and gives `bandwidth`: the fraction over which the antenna, once
    matched, stays under `vswr`. Without a whole ground all come from the impedance, and an antenna with
    no sharp mode has its best match as `f_natural`.

    A shaped design or a layout may have several modes, so it also gets the ends of its −10 dB band,
    and at broadside its axial ratio: at `f0`, at its least, and the fraction under 3 dB.
    """
    patches = read_antennas(patch, model, accuracy)
    limit = quantity(vswr, "bandwidth_vswr", "vswr")
    status = patches.status(chunks)
    extras = (
        [
            name
            for name in patches.kinds[0].extras
            if all(name in kind.extras for kind in patches.kinds)
        ]
        if patches.kinds
        else []
    )
    found = patches.run(
        _with_bands if patches.is_general else _figures,
        dict.fromkeys((*_FIGURES, *extras, *_OF_DRAWN * patches.is_general), Output()),
        errors=_ESTIMATED + ("broadside_axial_ratio", "axial_ratio_min") * patches.is_general,
        chunks=chunks,
        effort=16,
    )
    found["bandwidth"] = quality.bandwidth(found["q_board"], limit.variable)
    return patches.result(found, status, {"bandwidth_vswr": limit})


def _figures(model: Analyser, patch: Any, cells: dict[str, Array]) -> dict[str, Array]:
    mode, curve = model.mode(patch), model.impedance(patch)
    f_res, f_match = model.resistance_peak(patch, mode)[0], model.best_match(patch, mode)
    centre = or_else(f_res, mode.freq)
    at_peak = curve(centre) * np.where(np.isnan(f_res), np.nan, 1)
    far = model.far_field(patch, centre)
    broadside, back = (
        sum(np.abs(part) ** 2 for part in far.field(theta + 0 * centre, 0 * centre))
        for theta in (0, np.pi)
    )
    q_board = mode.q
    if np.any(real := model.sees_board(patch)):
        matched = abs(circuits.reflection(curve(f_match), patch.z0)) < 0.5
        found = quality.impedance_q(curve, np.where(matched, f_match, centre), mode.q)
        q_board = np.where(real, found, mode.q)
    return mode.extras | {
        "f_res": f_res,
        "r_res": at_peak.real,
        "x_res": at_peak.imag,
        "f_match": f_match,
        "s11_min_db": circuits.match_figures(curve(f_match), patch.z0)["s11_db"],
        "f_natural": mode.freq,
        "edge_resistance": mode.edge_resistance,
        "q": mode.q,
        "q_board": q_board,
        **{
            f"q_{loss}": np.divide(1, getattr(mode, loss))
            for loss in ("space", "surface", "dielectric", "conductor")
        },
        "efficiency": far.efficiency,
        "broadside_directivity": decibels(broadside),
        "broadside_gain": decibels(broadside * far.efficiency),
        "front_to_back": 10 * np.log10(broadside / back),
    }


def _with_bands(model: Solver, patch: Antenna, cells: dict[str, Array]) -> dict[str, Array]:
    found = _figures(model, patch, cells)
    low, high = _matched(model, patch, found["f_match"].item())
    return (
        found
        | _circular(model, patch, model.mode(patch))
        | {"f_match_low": low, "f_match_high": high}
    )


def _matched(model: Solver, patch: Antenna, f_match: float) -> list[float]:
    """The ends of the −10 dB band, followed as far as the solver reaches; beyond that they are NaN."""
    ends = [np.nan, np.nan]
    for side, way in enumerate((-1, 1)):
        with suppress(ValueError):
            for step in range(200):  # in short steps, so that no mesh is made that is not needed
                freq = f_match * 1.01 ** (way * (step + np.linspace(0, 1, 21)))
                model.check_frequencies(patch, freq)
                waves = abs(circuits.reflection(model.impedance(patch)(freq), patch.z0))
                if ((room := -circuits.amplitude_decibels(waves) - RETURN_LOSS) <= 0).any():
                    ends[side] = crossings(freq, room, 0)[1]
                    break
    return ends


def _circular(model: Solver, patch: Antenna, mode: Mode) -> dict[str, Array]:
    """From the curves about the resonance. A band that runs past their end is NaN."""
    centre = mode.freq.item()
    freq, values = curves(model, patch, centre, min(0.3, 0.05 + 2.5 / mode.q.item()))
    right, left = abs(split(values)[1]).T
    ratio = axial_ratio(right, left)
    least = np.nanargmin(ratio + 1e-6 * abs(freq / centre - 1))
    low, high = crossings(freq, AXIAL_RATIO - ratio, least)
    circular = ratio[least] < _ELLIPTICAL
    working = patch.f0 or freq[least]
    return {
        "broadside_axial_ratio": np.interp(working, freq, ratio, np.nan, np.nan),
        "axial_ratio_min": ratio[least],
        "f_circular": freq[least] if circular else np.nan,
        "axial_ratio_bandwidth": (high - low) / freq[least] if ratio[least] < AXIAL_RATIO else 0.0,
        "right_handed": float(right[least] > left[least]) if circular else np.nan,
    }
