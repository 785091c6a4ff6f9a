"""The ports' embedded patterns as a Dataset holds them, and `diversity`, which follows from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import (
    BETWEEN_PORTS,
    pattern,
)
from patchx.compute.arrays.arrays import is_board, on_one_board, port_waves
from patchx.compute.arrays.tabulated import frequency_index
from patchx.compute.describe import layouts
from patchx.compute.reporting import refuse_sweep
from patchx.labels import chunking, memory
from patchx.labels.inputs import Quantity, quantity
from patchx.labels.variables import label
from patchx.models.base import Accuracy
from patchx.models.coupled import MOST_PORTS, Coupled
from patchx.models.solved import Solver
from patchx.physics import circuits

FIELD = ("e_theta", "e_phi")


def is_embedded(result: xr.Dataset) -> bool:
    """Whether this holds the patterns of `driven="each"`."""
    return all(
        name in getattr(result, "variables", ()) and "driven" in result[name].dims
        for name in ("e_theta", *BETWEEN_PORTS)
    )


def as_one_layout(elements: xr.Dataset, patch: xr.Dataset | None, freq: Quantity) -> xr.Dataset:
    """Copies of an element, as `coupling` solves them, in the form of a board with no network."""
    if patch is None:
        raise ValueError("driven='each' needs a patch, or a board from array_board()")
    on_one_board(elements, "driven='each'", MOST_PORTS)
    for name in ("x", "y", "rotation"):
        refuse_sweep(elements[name].isel(element=0).sizes, "driven='each'")
    element = layouts.read(patch, "driven='each'")
    places = elements["x"].values.ravel() + 1j * elements["y"].values.ravel()
    wanted = quantity(element.centre() if freq is None else freq, "freq").values
    made = Coupled.of(Solver(), element, places, elements["rotation"].values.ravel(), wanted)
    whole = layouts.as_dataset(made.problem.layout, element.centre(), element.z0)
    # The patterns are the same for any weights, so of a sweep of them the first is kept.
    kept = elements.isel({dim: 0 for dim in elements.dims if dim != "element"})
    return whole.assign(kept).assign(network=((), np.array("none", object)))


def at_frequency(embedded: xr.Dataset, freq: Quantity) -> xr.Dataset:
    """Embedded patterns at some of their own frequencies; by default all."""
    if freq is None:
        return embedded
    known, wanted = np.atleast_1d(embedded["freq"]), quantity(freq, "freq").values
    chosen = np.vectorize(lambda one: frequency_index(known, one))(wanted)
    return embedded.isel(freq=chosen) if "freq" in embedded.dims else embedded


def embedded_of(antenna: xr.Dataset, freq: Quantity, purpose: str, **options: Any) -> xr.Dataset:
    """Those that it holds, or else new ones."""
    if is_embedded(antenna):
        return at_frequency(antenna, freq)
    layouts.refuse_array(antenna, purpose)
    if (
        not layouts.is_drawn(antenna)
        or not is_embedded(found := pattern(antenna, freq, driven="each", **options))
        or found.sizes["driven"] < 2
    ):
        raise ValueError(
            f"{purpose} needs two ports or more, as a dual-polarised design or array_board(network='none') "
            "has; for a bare array, give it array_pattern(array, patch, driven='each')"
        )
    return found


def square(embedded: xr.Dataset) -> xr.Dataset:
    """With the rows of the ports that are driven, in their order."""
    return embedded.sel(port=embedded["driven"].values)


def power(waves: xr.DataArray, dim: str) -> xr.DataArray:
    """Of all the waves along a dimension."""
    return (abs(waves) ** 2).sum(dim, skipna=False)


def tarc_figures(returned: xr.DataArray, sent: xr.DataArray) -> dict[str, xr.DataArray]:
    """√(Σ|b|²/Σ|a|²): Manteghi and Rahmat-Samii, IEEE Trans. Antennas Propag. 53(1), 2005."""
    tarc = np.sqrt(power(returned, "port") / power(sent, "driven"))
    return {"tarc": tarc, "tarc_db": circuits.amplitude_decibels(tarc)}


@memory.guarded
def diversity(
    antenna: xr.Dataset,
    freq: Quantity = None,
    *,
    driven: Mapping[int, complex] | None = None,
    accuracy: Accuracy = None,
    chunks: chunking.Chunks = None,
) -> xr.Dataset:
    """The figures of an antenna with several ports, or of its patterns from `driven="each"`.

    `envelope_correlation` is |∮ Eᵢ*·Eⱼ dΩ|² between the far fields of `port` and `driven`, each of
    unit power. `total_efficiency` is each port's, with the others ended in `z0`. `tarc` is the total
    active reflection for the waves of `driven`: by default a board's weights, or else equal waves in
    phase. `worst_tarc` is the most that any waves give. `freq` defaults to `f0`.
    """
    found = embedded_of(
        antenna, freq, "diversity", theta=0, phi=0, accuracy=accuracy, chunks=chunks
    )
    found, ports = square(found), found["driven"].values.tolist()
    if driven is None:
        own = is_board(found) and found["weight"].ndim == 1 and port_waves(found)
        driven = own or dict.fromkeys(ports, 1)
    elif not (isinstance(driven, Mapping) and driven.keys() <= set(ports) and any(driven.values())):
        raise ValueError(f"driven={driven!r} must be a dict of the waves toward some of {ports}")
    sent = xr.DataArray(np.array([driven.get(port, 0) for port in ports], complex), dims="driven")
    matrix = found["pattern_s_matrix"]
    figures = tarc_figures((matrix * sent).sum("driven", skipna=False), sent)
    figures["worst_tarc"] = xr.apply_ufunc(
        lambda waves: np.linalg.norm(np.nan_to_num(waves), 2, (-2, -1)),
        matrix,
        input_core_dims=[["port", "driven"]],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "meta": np.empty(0)},
    ).where(matrix.notnull().any(["port", "driven"]))
    figures["envelope_correlation"] = abs(found["field_correlation"]) ** 2
    figures["total_efficiency"] = found["total_efficiency"].rename(driven="port")
    if "total_efficiency_error" in found:
        figures["total_efficiency_error"] = found["total_efficiency_error"].rename(driven="port")
    levels = ["directivity", "gain", "realised_gain", "ellipticity"]
    fields = [*FIELD, *levels, *(f"{name}_error" for name in levels), "theta", "phi"]
    return label(found.assign(figures).drop_vars(fields, errors="ignore"), **found.attrs)
