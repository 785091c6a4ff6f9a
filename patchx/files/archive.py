"""netCDF-4 archives. docs/archives.md describes the format."""

import ast
import os
import shutil
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from patchx.files.atomic import PathLike, existing, replacing
from patchx.files.streaming import write
from patchx.labels.chunking import Chunks, fitting, refuse_if_too_large, requested
from patchx.physics.constants import Array

FORMAT_VERSION = 1
_VERSION = "patchx_format_version"
_LITERALS = "patchx_literal_attributes"
_PART_OF = "patchx_part_of"
_PARTS = {"real": "real part", "imag": "imaginary part"}
_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result as netCDF-4. A lazy result is streamed chunk by chunk.

    The file appears only when it is whole, so a failed save leaves an existing one as it was.
    """
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    if not isinstance(result, xr.Dataset):
        raise ValueError(f"save(result, path) needs a Dataset, not {type(result).__name__}")
    with replacing(path) as draft:
        if result.nbytes > (free := shutil.disk_usage(draft.parent).free):
            raise OSError(
                f"{path} would take {result.nbytes / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB free"
            )
        write(_encode(result), draft)
        if os.name == "nt":  # Windows cannot replace a file that a lazy result holds open
            result.close()


def load(path: PathLike, chunks: Chunks = None) -> xr.Dataset:
    """Read an archive: into memory, or lazily with `chunks`."""
    stored = _open(existing(path))
    try:
        if chunks is None:
            if stored.nbytes:
                largest = max(stored.variables.values(), key=lambda variable: variable.nbytes)
                refuse_if_too_large(largest.sizes, 2 * stored.nbytes // largest.size)
            with stored:
                return _decode(stored.load())
        wanted = dict.fromkeys(stored.dims, "auto") | requested(chunks, stored.sizes)
        lazy = stored.copy()
        for name, variable in stored.variables.items():
            # Single numbers and text describe the rest, and must be at hand without computing.
            if variable.ndim == 0 or variable.dtype.kind in "OUT":
                lazy.variables[name].load()
        plan = _shared_chunks(stored, wanted)
        for name, variable in lazy.variables.items():
            if variable.ndim and variable.dtype.kind not in "OUT" and name not in lazy.indexes:
                variable.data = variable.chunk({dim: plan[dim] for dim in variable.dims}).data
        result = _decode(lazy)
        result.set_close(stored.close)
        return result
    except (OSError, RuntimeError) as error:
        stored.close()
        raise ValueError(f"{path} is damaged: {error}") from None


def _shared_chunks(stored: xr.Dataset, wanted: dict[Hashable, Any]) -> dict[Hashable, int]:
    """One chunk length a dimension; the automatic ones suit the largest variable."""
    plan = {dim: stored.sizes[dim] if size == "auto" else size for dim, size in wanted.items()}
    for variable in stored.variables.values():
        fixed = [plan[dim] for dim in variable.dims if wanted[dim] != "auto"]
        free = {dim: plan[dim] for dim in variable.dims if wanted[dim] == "auto"}
        plan |= fitting(free, variable.dtype.itemsize * int(np.prod(fixed)))
    return plan


def _open(path: Path) -> xr.Dataset:
    with path.open("rb") as file:
        start = file.read(4)
    if start not in _SIGNATURES:
        raise ValueError(
            f"{path} is {'not a netCDF file' if start else 'empty'}, so it is no patchx archive"
        )
    try:
        stored = xr.open_dataset(path.resolve(), engine="netcdf4", decode_timedelta=False)
    except (OSError, RuntimeError) as error:
        raise ValueError(
            f"{path} is truncated or damaged: {getattr(error, 'strerror', error)}"
        ) from None
    version = stored.attrs.get(_VERSION)
    if not isinstance(version, int | np.integer):
        stored.close()
        raise ValueError(
            f"{path} is a netCDF file but not a patchx archive; open it with xarray.open_dataset"
        )
    if version > FORMAT_VERSION:
        stored.close()
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} "
            "that this patchx reads; upgrade patchx"
        )
    return stored


def _encode_attributes(attrs: dict[Any, Any]) -> dict[str, Any]:
    """netCDF has no bool, None, dict or complex: those go together as one Python literal."""
    plain, literal = {}, {}
    for key, value in attrs.items():
        value = value.item() if isinstance(value, np.bool_ | np.complexfloating) else value
        native = isinstance(value, str | float | np.number) or (
            type(value) is int and abs(value) < 2**63
        )
        native = native or (
            isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf"
        )
        if native and isinstance(key, str):
            plain[key] = value
            continue
        try:
            ast.literal_eval(repr({key: value}))
        except (ValueError, SyntaxError):
            raise ValueError(
                f"attribute {key!r} holds a {type(value).__name__}, which cannot be saved; make it text"
            ) from None
        literal[key] = value
    return plain | ({_LITERALS: repr(literal)} if literal else {})


def _decode_attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    plain = {
        key: value for key, value in attrs.items() if key not in (_LITERALS, _VERSION, _PART_OF)
    }
    return plain | ast.literal_eval(attrs.get(_LITERALS, "{}"))


def _encode(result: xr.Dataset) -> xr.Dataset:
    variables: dict[Hashable, xr.Variable] = {}
    coords = []
    for name, variable in result.variables.items():
        attrs = _encode_attributes(variable.attrs)
        data = variable.values if variable.dtype.kind in "OUT" else variable.data
        pieces = {name: xr.Variable(variable.dims, data, attrs)}
        if variable.dtype.kind == "c":
            pieces = {}
            for part, wording in _PARTS.items():
                if f"{name}_{part}" in result.variables:
                    raise ValueError(
                        f"{name}_{part} is needed to store complex {name}; rename that variable"
                    )
                described = attrs | {_PART_OF: name}
                if "long_name" in attrs:
                    described["long_name"] = f"{attrs['long_name']}, {wording}"
                pieces[f"{name}_{part}"] = xr.Variable(
                    variable.dims, getattr(data, part), described
                )
        variables |= pieces
        coords += list(pieces) if name in result.coords else []
    attrs = _encode_attributes(result.attrs) | {_VERSION: FORMAT_VERSION}
    return xr.Dataset(variables, attrs=attrs).set_coords(coords)


def _join(real: Array, imaginary: Array) -> Array:
    # Filled part by part: real + 1j·imaginary turns an infinite part into NaN.
    joined = np.empty(np.shape(real), np.result_type(real, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def _decode(stored: xr.Dataset) -> xr.Dataset:
    variables, coords = {}, []
    for key, variable in stored.variables.items():
        name, attrs = variable.attrs.get(_PART_OF, key), _decode_attributes(variable.attrs)
        if name != key:
            if key != f"{name}_real":
                continue
            dtype = np.result_type(variable.dtype, np.complex64)
            variable = xr.apply_ufunc(
                _join,
                variable,
                stored.variables[f"{name}_imag"],
                dask="parallelized",
                output_dtypes=[dtype],
            )
            if "long_name" in attrs:
                attrs["long_name"] = attrs["long_name"].removesuffix(f", {_PARTS['real']}")
        variables[name] = xr.Variable(variable.dims, variable.data, attrs)
        coords += [name] if key in stored.coords else []
    return xr.Dataset(variables, attrs=_decode_attributes(stored.attrs)).set_coords(coords)
