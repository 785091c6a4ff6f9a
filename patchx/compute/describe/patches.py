"""Plain rectangles: the fast path, on which a model takes many at once."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.analyse.bands import Band
from patchx.compute.arguments import feed_name, gather, words
from patchx.compute.describe.batch import SAMPLED, Antennas, Axes, Found
from patchx.compute.describe.cells import (
    BAND,
    DEFINING,
    ESSENTIAL,
    STATUS,
    Analysis,
    analysis_kernel,
    read_cells,
    settled_kernel,
    status_kernel,
)
from patchx.compute.reporting import Details, breaches, failed, refuse_sweep, wording
from patchx.labels import bridge
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import quantity
from patchx.models.base import Accuracy, Model
from patchx.models.board import BOARD
from patchx.models.dimensions import Dimensions
from patchx.models.status import FATAL, Status
from patchx.physics.constants import Array, wavelength


def is_shaped(result: object) -> bool:
    """Whether this is a design of another shape, polarisation or cover, or a result that carries one."""
    return isinstance(result, xr.Dataset) and {"shape", "polarisation"} <= set(result.variables)


@dataclass(frozen=True)
class Patches(Antennas):
    """A checked Dataset of bare, linear rectangles."""

    is_general = False

    @classmethod
    def read(
        cls, patch: xr.Dataset, model: str | None = None, accuracy: Accuracy = None
    ) -> "Patches":
        """Take what defines the patch from any result, slice or edited copy."""
        if not isinstance(patch, xr.Dataset):
            raise ValueError(
                f"patch must be a Dataset from design() or patch(), not {type(patch).__name__}"
            )
        if is_shaped(patch) or ("copper" in patch.variables and "feed" not in patch.variables):
            raise ValueError(
                "this needs a bare, linear rectangle from design() or patch(); any other antenna is "
                "analysed by model='full-wave', in impedance, resonance and pattern"
            )
        if absent := [name for name in (*ESSENTIAL, "feed") if name not in patch.variables]:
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
            if set(coord.dims) <= dims and name not in (*SAMPLED, *texts)
        }
        data = xr.Dataset(numbers, coords | {name: text.variable for name, text in texts.items()})
        if "status" in patch.variables:
            earlier = patch.variables["status"]
            data["status"] = earlier.isel({dim: 0 for dim in earlier.dims if dim not in dims})
        options: dict[str, Any] = {} if accuracy is None else {"accuracy": accuracy}
        chosen = texts["patch_model"] if model is None else model
        return cls(data, words(chosen, partial(models.model, **options)))

    @property
    def cases(self) -> dict[str, xr.Variable]:
        """The inputs of a kernel."""
        names = (*DEFINING, "feed", "status")
        present = {name: self.data.variables[name] for name in names if name in self.data.variables}
        return present | {
            "model": self.model.variable,
            "patch_model": self.data.variables["patch_model"],
        }

    def single(self, purpose: str) -> tuple[Model, Dimensions]:
        """The one design that this Dataset must hold, as plain numbers."""
        refuse_sweep(self.data.sizes, purpose)
        model, patch, status = read_cells(
            {name: value.values.ravel()[0] for name, value in self.cases.items()}
        )
        if status & FATAL:
            raise ValueError(wording(int(status), [model]))
        return model, patch.rows()[0]

    def status(self, chunks: Chunks = None) -> xr.Variable:
        """Each cell's status under the chosen model. One impossible design raises here."""
        if isinstance(chunks, Mapping):
            chunks = {dim: size for dim, size in chunks.items() if dim in self.data.dims}
        status = bridge.apply(status_kernel, self.cases, STATUS, chunks=chunks)["status"]
        if failed(status) and not np.isnan(self.data["length"]):
            raise ValueError(wording(int(status.values), self.kinds, breaches(status, self.cases)))
        return status

    def _applied(
        self,
        analysis: Analysis,
        outputs: Mapping[str, bridge.Output],
        cases: bridge.Inputs,
        samples: bridge.Inputs | None,
        **settings: Any,
    ) -> dict[str, xr.Variable]:
        spread: list[Hashable] = []
        if any(kind.costly for kind in self.kinds):
            spread = [*self.data.dims, *(samples["y0"].dims if samples and "y0" in samples else ())]
            spread = list(dict.fromkeys(spread))
        kernel = partial(analysis_kernel, analysis, tuple(outputs))
        return bridge.apply(kernel, cases, outputs, samples, spread=spread, **settings)

    def rough_resonances(self) -> Array:
        """Each `f0`, and then the resonance of any patch that is far from them all."""
        data = self.data
        shape = [data.variables[name] for name in ("length", "width", "height", "eps_r")]
        targets = data["f0"].values.ravel() if "f0" in data.variables else np.array([np.nan])
        # A lazy sweep is not computed just to choose its axis, if `f0` can do that.
        if np.isnan(targets).any() or all(part.chunks is None for part in shape):
            rough = Dimensions("probe", *shape).rough_resonance().values.ravel()
            if np.isfinite(targets).any():  # only an edit takes a patch this far from its f0
                rough = rough[
                    (rough < 0.9 * np.nanmin(targets)) | (rough > 1.2 * np.nanmax(targets))
                ]
            targets = np.r_[targets, rough]
        return targets[np.isfinite(targets)]

    def window(self) -> Array:
        data = self.data
        if (
            data["length"].chunks and "f0" in data.variables
        ):  # a lazy sweep is not computed for this
            length = width = 0.6 * wavelength(
                float(data["f0"].min()), float(data["eps_r"].min()) ** 0.6
            )
        else:
            length, width = float(data["length"].max()), float(data["width"].max())
        line = max(
            {"probe": 0.55, "inset": 0.8, "edge": 1.4}[str(feed)]
            for feed in np.unique(data["feed"])
        )
        return np.array([-line * length, -0.55 * width, 0.55 * length, 0.55 * width])

    def _settled(self, found: Found, status: xr.Variable, axes: Axes) -> tuple[Found, Details]:
        """The board as it is analysed, and the flags of frequencies at which the model is not tested."""
        kernel, kept = partial(settled_kernel, radiated="theta" in axes), {}
        settled = bridge.apply(kernel, self.cases, dict.fromkeys((*BOARD, *BAND), bridge.Output()))
        band, details = Band(*map(settled.pop, BAND)), breaches(status, self.cases)
        if "freq" in axes:
            freq = axes["freq"].variable.to_base_variable()
            own = [dim for dim in freq.dims if dim not in status.dims]
            ends = freq.min(own), freq.max(own)
            untested = band.flags(*ends)
            status = status | untested
            if status.chunks is None and untested.values.any():
                details[Status.UNTESTED_FREQUENCY] = band.breach(*ends, self.kinds)
            if own or "freq" in freq.dims:
                kept["freq_status"] = band.each(freq, found.values())
        return kept | self._changed(settled) | {"status": status}, details

    def chosen_board(self) -> dict[str, xr.Variable]:
        """The board's sizes, with NaN where they are just what patchx would give this patch."""
        cases, sizes = self.cases, dict.fromkeys(BOARD[:2], bridge.Output())
        bare = {name: value for name, value in cases.items() if name not in BOARD}
        actual, usual = (bridge.apply(settled_kernel, inputs, sizes) for inputs in (cases, bare))
        same = [abs(actual[name] / usual[name] - 1) < 1e-6 for name in sizes]
        return {name: size.where(~(same[0] & same[1])) for name, size in actual.items()}

    def _changed(self, found: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
        """The board as it is analysed, where that is not what the patch already holds."""
        held = self.data.variables
        if "ground_margin" in held:
            found["applied_margin"] = held["ground_margin"].to_base_variable()
        return {
            name: value
            for name, value in found.items()
            if name not in self.data.coords
            and (name not in held or value.chunks or not value.broadcast_equals(held[name]))
        }

    def check_axes(self, axes: Axes) -> None:
        if any(dim in self.data.dims for axis in axes.values() for dim in axis.dims):
            gather({name: self.data[name] for name in self.cases if name != "model"} | dict(axes))
