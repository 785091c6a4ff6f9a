"""Read a patch Dataset, and run a model over its cells. Every analysis goes through here."""

import sys
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from patchx import models
from patchx.labels import bridge
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import quantity
from patchx.labels.variables import label
from patchx.models.base import Model
from patchx.models.geometry import FEEDS, NUMBERS, Geometry, or_else
from patchx.models.status import FATAL, Status, explain, flag
from patchx.physics.constants import Array, wavelength

# What defines a patch. All else in its Dataset is derived, and never read back.
DEFINING = (*NUMBERS, "f0", "ground_margin")
_ESSENTIAL = ("length", "width", "height", "eps_r")
_SMALL_GROUND = 1 / 6  # wavelengths; see docs/conventions.md

Analysis = Callable[[Model, Geometry, dict[str, Array]], Mapping[str, Array]]


class PatchWarning(UserWarning):
    """A result comes with a `status` flag."""


def feed_name(feed: object) -> str:
    """Check the kind of feed."""
    if not isinstance(feed, str) or feed.strip().lower() not in FEEDS:
        raise ValueError(f"feed={feed!r} must be one of {list(FEEDS)}")
    return feed.strip().lower()


def words(values: xr.DataArray | str, clean: Callable[[Any], str]) -> xr.DataArray:
    """Text for each cell, each distinct word passed through `clean`."""
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(np.array(values, object))
    data = np.asarray(array.values, object)
    cleaned = {word: clean(word) for word in dict.fromkeys(data.ravel())}
    text = np.array([cleaned[word] for word in data.ravel()], str).reshape(data.shape)
    return xr.DataArray(
        text, dims=array.dims, coords={dim: array[dim].variable for dim in array.indexes}
    )


def gather(arrays: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Put inputs in one Dataset, refusing those that disagree along a shared dimension."""
    swept = {name: array for name, array in arrays.items() if array.ndim}
    try:
        xr.align(*swept.values(), join="exact", copy=False)
    except ValueError:
        sizes = ", ".join(f"{name} {dict(array.sizes)}" for name, array in swept.items())
        raise ValueError(
            f"inputs that share a dimension must have the same labels along it: {sizes}"
        ) from None
    coords = {
        key: coord.variable for array in swept.values() for key, coord in array.coords.items()
    }
    coords = {key: coord for key, coord in coords.items() if key not in arrays or key in coord.dims}
    return xr.Dataset(
        {name: array.variable for name, array in arrays.items() if name not in coords}, coords
    )


def unpack(cells: Mapping[str, Array]) -> tuple[Model, Geometry]:
    """The model and the geometry of a kernel's batch."""
    model = models.get(cells["model"])
    patch = Geometry(
        cells["feed"],
        **{"length": np.nan, "width": np.nan}
        | {name: cells[name] for name in NUMBERS if name in cells},
    )
    patch = patch.replace(feed_offset=or_else(patch.feed_offset, 0.0))
    if np.any(patch.feed_offset != 0) and not (model.off_centre and patch.feed == "probe"):
        able = [name for name, kind in models.registry().items() if kind.off_centre]
        raise ValueError(f"feed_offset needs feed='probe' and one of the models {able}")
    return model, patch


def flags(model: Model, patch: Geometry, cells: Mapping[str, Array]) -> Array:
    """The status of complete patches, from their dimensions alone."""
    status = model.flags(patch) | patch.feed_flags()
    if "ground_margin" in cells:
        small = cells["ground_margin"] < _SMALL_GROUND * wavelength(patch.rough_resonance())
        status = status | flag(small, Status.SMALL_GROUND)
    return status


def _read_cells(cells: Mapping[str, Array]) -> tuple[Model, Geometry, Array]:
    model, patch = unpack(cells)
    patch = patch.with_default_feed(patch.length)
    needed = (patch.tan_delta, patch.conductivity, patch.z0, *(cells[name] for name in _ESSENTIAL))
    if patch.feed == "edge":
        patch = patch.replace(feed_position=0.0)
    missing = np.isnan(sum(needed) + patch.feed_position + patch.feed_span())
    # A failed design has no dimensions left to judge, so it keeps the reason that it was given.
    earlier = np.nan_to_num(cells.get("status", 0)).astype(np.int32)
    reason = np.where(earlier & FATAL, earlier, np.int32(Status.MISSING_INPUT))
    return model, patch, np.where(missing, reason, flags(model, patch, cells))


def _status_kernel(cells: dict[str, Array]) -> dict[str, Array]:
    return {"status": _read_cells(cells)[2]}


def on_good_rows(
    good: Array,
    patch: Geometry,
    cells: Mapping[str, Array],
    names: tuple[str, ...],
    work: Callable[[Geometry, dict[str, Array]], Mapping[str, Array]],
) -> Mapping[str, Array]:
    """Run `work` on the good rows alone, so that no model sees a bad one. The rest is NaN."""
    if good.all():
        return work(patch, dict(cells))
    good = good.ravel()
    if not good.any():
        return dict.fromkeys(names, np.nan)

    def keep(array: Array) -> Array:
        return array[good] if np.ndim(array) and len(array) == good.size else array

    found = work(patch.map(keep), {name: keep(array) for name, array in cells.items()})
    results = {}
    for name in names:
        value = np.asarray(found[name])
        blank = complex(np.nan, np.nan) if value.dtype.kind == "c" else np.nan
        results[name] = np.full((good.size, *(value.shape[1:] or patch.height.shape[1:])), blank)
        results[name][good] = value
    return results


def _analysis_kernel(
    analysis: Analysis, names: tuple[str, ...], cells: dict[str, Array]
) -> Mapping[str, Array]:
    model, patch, status = _read_cells(cells)
    return on_good_rows(status & FATAL == 0, patch, cells, names, partial(analysis, model))


def _with_errors(
    analysis: Analysis,
    names: tuple[str, ...],
    model: Model,
    patch: Geometry,
    cells: dict[str, Array],
) -> Mapping[str, Array]:
    found, cruder = analysis(model, patch, cells), model.coarser()
    rough = analysis(cruder, patch, cells) if cruder else dict.fromkeys(names, np.nan)
    return {**found, **{f"{name}_error": np.abs(found[name] - rough[name]) for name in names}}


@dataclass(frozen=True)
class Patches:
    """A checked patch Dataset, with the model that is to analyse each cell."""

    data: xr.Dataset
    model: xr.DataArray

    @classmethod
    def read(
        cls, patch: xr.Dataset, model: str | None = None, accuracy: float | None = None
    ) -> "Patches":
        """Take what defines the patch from any result, slice or edited copy."""
        if not isinstance(patch, xr.Dataset):
            raise ValueError(
                f"patch must be a Dataset from design() or patch(), not {type(patch).__name__}"
            )
        if absent := [name for name in (*_ESSENTIAL, "feed") if name not in patch.variables]:
            raise ValueError(
                f"the patch has no {', '.join(absent)}; make it with design() or patch()"
            )
        numbers = {
            name: quantity(xr.DataArray(patch.variables[name]), name, gaps=True).variable
            for name in DEFINING
            if name in patch.variables
        }
        recorded = patch["patch_model"] if "patch_model" in patch.variables else models.DEFAULT
        texts = {
            "feed": words(patch["feed"], feed_name),
            "patch_model": words(recorded, models.model),
        }
        needs = {"edge": ("transformer_length", "transformer_width")}
        for feed in np.unique(texts["feed"]):
            if absent := [
                name for name in needs.get(feed, ("feed_position",)) if name not in numbers
            ]:
                raise ValueError(
                    f"feed={str(feed)!r} needs {absent[0]}; make the patch with patch(feed={str(feed)!r})"
                )
        parts: list[Any] = [*numbers.values(), *texts.values()]
        dims = {dim for part in parts for dim in part.dims}
        coords = {
            name: numbers.pop(str(name), coord.variable)
            for name, coord in patch.coords.items()
            if set(coord.dims) <= dims and name not in (*_SAMPLED, *texts)
        }
        data = xr.Dataset(numbers, coords | {name: text.variable for name, text in texts.items()})
        if "status" in patch.variables:
            earlier = patch.variables["status"]
            data["status"] = earlier.isel({dim: 0 for dim in earlier.dims if dim not in dims})
        options: dict[str, Any] = {} if accuracy is None else {"accuracy": accuracy}
        chosen = texts["patch_model"] if model is None else model
        return cls(data, words(chosen, partial(models.model, **options)))

    @property
    def kinds(self) -> list[Model]:
        """The distinct models."""
        return [models.get(str(name)) for name in np.unique(self.model)]

    @property
    def cases(self) -> dict[str, xr.Variable]:
        """The inputs of a kernel."""
        names = (*DEFINING, "feed", "status")
        present = {name: self.data.variables[name] for name in names if name in self.data.variables}
        return present | {"model": self.model.variable}

    def single(self, purpose: str) -> tuple[Model, Geometry]:
        """The one design that this Dataset must hold, as plain numbers."""
        refuse_sweep(self.data.sizes, purpose)
        model, patch, status = _read_cells(
            {name: value.values.ravel()[0] for name, value in self.cases.items()}
        )
        if status & FATAL:
            raise ValueError(_wording(int(status), [model]))
        return model, patch.rows()[0]

    def status(self, chunks: Chunks = None) -> xr.Variable:
        """Each cell's status under the chosen model. One impossible design raises here."""
        if isinstance(chunks, Mapping):
            chunks = {dim: size for dim, size in chunks.items() if dim in self.data.dims}
        status = bridge.apply(_status_kernel, self.cases, STATUS, chunks=chunks)["status"]
        if status.ndim == 0 and status.chunks is None and not np.isnan(self.data["length"]):
            refuse_failure(status, self.kinds)
        return status

    def run(
        self,
        analysis: Analysis,
        outputs: Mapping[str, bridge.Output],
        cases: bridge.Inputs | None = None,
        samples: bridge.Inputs | None = None,
        errors: tuple[str, ...] = (),
        **settings: Any,
    ) -> dict[str, xr.Variable]:
        """Apply an analysis to every good cell. A numerical model also estimates its `errors`."""
        spread: list[Hashable] = []
        if any(kind.costly for kind in self.kinds):
            spread = [*self.data.dims, *(samples["y0"].dims if samples and "y0" in samples else ())]
            spread = list(dict.fromkeys(spread))
        if errors and any(kind.coarser() for kind in self.kinds):
            analysis = partial(_with_errors, analysis, errors)
            outputs = {**outputs, **{f"{name}_error": bridge.Output() for name in errors}}
        kernel = partial(_analysis_kernel, analysis, tuple(outputs))
        return bridge.apply(
            kernel, {**self.cases, **(cases or {})}, outputs, samples, spread=spread, **settings
        )

    def result(
        self,
        found: Mapping[str, xr.Variable],
        status: xr.Variable,
        axes: Mapping[str, xr.DataArray] | None = None,
    ) -> xr.Dataset:
        """Label what was found, with the geometry and the model that made it."""
        coords = {
            key: coord.variable
            for axis in (axes or {}).values()
            for key, coord in axis.coords.items()
        }
        coords |= {name: axis.variable for name, axis in (axes or {}).items() if name not in coords}
        kept = {name: value.variable for name, value in self.data.data_vars.items()}
        coords = {name: value.variable for name, value in self.data.coords.items()} | coords
        result = xr.Dataset({**found, **kept, "status": status}, coords)
        warn(status, self.kinds)
        return label(result, model=", ".join(np.unique(self.model)))

    def check_axes(self, axes: Mapping[str, xr.DataArray]) -> None:
        """Refuse axes that share a dimension with the patch but not its labels."""
        if any(dim in self.data.dims for axis in axes.values() for dim in axis.dims):
            gather({name: self.data[name] for name in self.cases if name != "model"} | dict(axes))


STATUS = {"status": bridge.Output(np.int32)}
_SAMPLED = ("freq", "y0", "theta", "phi")


def _wording(bits: int, kinds: list[Model]) -> str:
    text = explain(bits)
    if bits & (Status.OUTSIDE_RANGE | Status.UNSOLVABLE):
        text += "".join(f" ({kind.name}: {kind.tested_range})" for kind in kinds)
    return text


def refuse_sweep(sizes: Mapping[Hashable, int], purpose: str) -> None:
    """Raise, and say how to narrow it, for more than one design."""
    if swept := {dim: size for dim, size in sizes.items() if size != 1}:
        choice = ", ".join(f"{dim}=0" for dim in swept)
        raise ValueError(
            f"{purpose} needs one design, not a sweep over {swept}; pick one with .isel({choice}) or .sel()"
        )


def refuse_failure(status: xr.Variable, kinds: list[Model]) -> None:
    """Raise for a single design that cannot exist."""
    if status.ndim == 0 and status.chunks is None and int(status.values) & FATAL:
        raise ValueError(_wording(int(status.values), kinds))


def warn(status: xr.Variable, kinds: list[Model]) -> None:
    """Give one warning for all the flags of a result. A lazy result only has its `status`."""
    if status.chunks is not None or not status.values.any():
        return
    text = _wording(int(np.bitwise_or.reduce(status.values, axis=None)), kinds)
    if status.ndim:
        text = f"{np.count_nonzero(status.values):,} of {status.size:,} cases are flagged in `status`: {text}"
    warn_user(text)


def warn_user(text: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    package, frame, level = str(Path(__file__).parents[1]), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PatchWarning, stacklevel=level)
