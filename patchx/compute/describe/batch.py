"""`Antennas`: what a Dataset defines, read once, over whose cells an analysis runs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.describe.cells import Analysis
from patchx.compute.describe.errors import HISTORY, history, with_errors
from patchx.compute.reporting import Details, warn
from patchx.fullwave.problem import METHODS
from patchx.fullwave.refinement import MOST_STEPS
from patchx.labels import bridge
from patchx.labels.chunking import Chunks, is_lazy
from patchx.labels.variables import label
from patchx.models.base import Analyser, Model
from patchx.models.status import Status
from patchx.physics.constants import Array

Axes = Mapping[str, xr.DataArray]
Found = Mapping[str, xr.Variable]

SAMPLED = ("freq", "y0", "theta", "phi")
_OF_SOLVER = ("doubts", "method")  # outputs that end in `status` and in the attributes


@dataclass(frozen=True)
class Antennas(ABC):
    """The variables that define them, and the name of the model that is to analyse each."""

    data: xr.Dataset
    model: xr.DataArray

    is_general: ClassVar[bool]  # whether a kernel gets one `Antenna`, and not a batch of rectangles

    @property
    def kinds(self) -> list[Model]:
        """The distinct models."""
        return [models.get(str(name)) for name in np.unique(self.model)]

    @property
    @abstractmethod
    def cases(self) -> dict[str, xr.Variable]:
        """The inputs of a kernel."""

    @abstractmethod
    def single(self, purpose: str) -> tuple[Analyser, Any]:
        """The one antenna that the Dataset must hold, and what analyses it."""

    @abstractmethod
    def status(self, chunks: Chunks = None) -> xr.Variable:
        """Each cell's status under the chosen model. One impossible antenna raises here."""

    @abstractmethod
    def rough_resonances(self) -> Array:
        """Frequencies that a default sweep must cover; the first is to lie on it."""

    @abstractmethod
    def window(self) -> Array:
        """The left, bottom, right and top of a view of the copper."""

    @abstractmethod
    def check_axes(self, axes: Axes) -> None:
        """Refuse axes that share a dimension with the antennas but not its labels."""

    @abstractmethod
    def _applied(
        self,
        analysis: Analysis,
        outputs: Mapping[str, bridge.Output],
        cases: bridge.Inputs,
        samples: bridge.Inputs | None,
        **settings: Any,
    ) -> dict[str, xr.Variable]: ...

    @abstractmethod
    def _settled(self, found: Found, status: xr.Variable, axes: Axes) -> tuple[Found, Details]:
        """What a result holds besides what was found, with its `status`; and the words behind its flags."""

    def ports(self) -> int:
        """The most that any has."""
        return 1

    def sheets(self) -> list[int]:
        """The layers on which any has copper."""
        return [0]

    def last_theta(self) -> float:
        """Where a default pattern ends."""
        return 90.0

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
        steps: dict[str, xr.Variable] = {}
        if errors and any(kind.refines() for kind in self.kinds):
            steps = self._history(settings.get("chunks"))
        if errors and any(kind.coarser() for kind in self.kinds):
            analysis = partial(with_errors, analysis, errors)
            kinds = {name: outputs.get(name, bridge.Output()) for name in errors}
            outputs = {
                **outputs,
                **{f"{name}_error": kind._replace(dtype=float) for name, kind in kinds.items()},
                **dict.fromkeys(_OF_SOLVER, bridge.Output(float, ())),
            }
        return (
            self._applied(analysis, outputs, {**self.cases, **(cases or {})}, samples, **settings)
            | steps
        )

    def _history(self, chunks: Chunks) -> dict[str, xr.Variable]:
        steps = {"refinement": xr.Variable("refinement", np.arange(MOST_STEPS))}
        outputs = dict.fromkeys(HISTORY, bridge.Output())
        found = self._applied(
            history, outputs, self.cases, steps, chunks=None if chunks is None else {}
        )
        if is_lazy(first := found[HISTORY[0]]):
            return found
        taken = first.notnull().any(set(first.dims) - set(steps))
        return {name: values.isel(refinement=taken.values) for name, values in found.items()}

    def result(self, found: Found, status: xr.Variable, axes: Axes | None = None) -> xr.Dataset:
        """Label what was found, with the geometry, the model and the method that made it."""
        axes, found, notes = axes or {}, dict(found), dict(self.data.attrs)
        if "doubts" in found:
            doubts, method = (found.pop(name) for name in _OF_SOLVER)
            others = [dim for dim in doubts.dims if dim not in status.dims]
            for bit in (Status.INACCURATE, Status.NOT_PASSIVE):
                met = (doubts.fillna(0).astype(np.int32) & int(bit)) != 0
                status = status | met.any(others).astype(np.int32) * np.int32(bit)
            if (
                not is_lazy(method)
                and (used := np.unique(method.values[method.notnull().values])).size
            ):
                notes["method"] = "; ".join(METHODS[int(code)] for code in used)
        settled, details = self._settled(found, status, axes)
        coords: dict[Hashable, xr.Variable] = dict(self.data.coords.variables)
        coords |= {name: axis.variable for name, axis in axes.items()}
        coords |= {
            key: coord.variable for axis in axes.values() for key, coord in axis.coords.items()
        }
        result = xr.Dataset({**found, **self.data.data_vars.variables, **settled}, coords)
        # A list with nothing in it would empty the result's table.
        empty = [
            dim
            for dim, size in self.data.sizes.items()
            if not size and dim in ("via", "hole", "part")
        ]
        warn(settled["status"], self.kinds, details)
        return label(result.drop_dims(empty), model=", ".join(np.unique(self.model)), **notes)
