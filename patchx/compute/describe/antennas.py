"""Read any result into its antennas. The layout is the general case, and a design also has a plan."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.describe import layouts, plans
from patchx.compute.describe.batch import SAMPLED, Antennas, Axes, Found
from patchx.compute.describe.cells import Analysis
from patchx.compute.describe.patches import Patches, is_shaped
from patchx.compute.reporting import Details, failed, refuse_sweep, wording
from patchx.geometry.antenna import Antenna
from patchx.geometry.plans import GROUND
from patchx.geometry.variation import FIGURES, Cause, laminates
from patchx.labels import bridge
from patchx.labels.chunking import Chunks
from patchx.labels.inputs import quantity
from patchx.models.base import Accuracy
from patchx.models.full_wave import FullWave
from patchx.models.solved import Solver
from patchx.models.status import Status
from patchx.physics.constants import Array
from patchx.synthesis.spread import Linearised


def read_antennas(
    result: xr.Dataset, model: str | None = None, accuracy: Accuracy = None
) -> Antennas:
    """Take what defines the antennas from any result, slice or edited copy."""
    return (Layouts if layouts.is_drawn(result) else Patches).read(result, model, accuracy)


def solver_for(
    model: str | None, accuracy: Accuracy = None, job: str = "analyse this antenna"
) -> tuple[str, Solver]:
    """A model's name with its options, and its solver. One that takes only rectangles is refused."""
    if not models.get(models.model(model or FullWave.name)).for_layouts():
        raise ValueError(
            f"model={model!r} knows only the plain rectangle, and cannot {job}; "
            "leave model out, or use 'full-wave'"
        )
    name = models.model(
        model or FullWave.name, **({} if accuracy is None else {"accuracy": accuracy})
    )
    return name, models.get(name).for_layouts()  # type: ignore[return-value]


def _defining(result: xr.Dataset) -> xr.Dataset:
    """What defines the antennas, with the labels of their dimensions, in memory."""
    own = {name: result.variables[name] for name in layouts.defining(result)}
    dims = {dim for part in own.values() for dim in part.dims}
    coords = {
        name: own.pop(str(name), coord.variable)
        for name, coord in result.coords.items()
        if set(coord.dims) <= dims and name not in (*SAMPLED, "driven")
    }
    notes = {key: result.attrs[key] for key in ("left_out", "assumed") if key in result.attrs}
    return xr.Dataset(own, coords, notes).compute()


def _are_boards(data: xr.Dataset) -> bool:
    return "sample" in data.dims and all(name in data.variables for name in plans.DEVIATIONS)


def _nominal(boards: xr.Dataset) -> xr.Dataset:
    """What `tolerance` made them from: just once, unless they have been edited since."""
    data = boards.assign(
        {name: boards[name] - boards[f"{name}_deviation"].variable for name in FIGURES}
    )
    data = data.drop_vars(plans.DEVIATIONS)
    # Twelve digits undo the rounding of that sum, so that the nominal board's solves are shared.
    rounded = np.vectorize(lambda number: float(f"{number:.12g}"))
    data = data.assign(
        {name: data[name].copy(data=rounded(data[name].round(15))) for name in FIGURES}
    )
    first = data.isel(sample=0, drop=True)
    return first if first.broadcast_equals(data.drop_vars("sample", errors="ignore")) else data


def _of_layouts(data: xr.Dataset) -> xr.Variable:
    sizes = layouts.sweep_sizes(data)
    made = np.empty(tuple(sizes.values()), object)
    for index in np.ndindex(made.shape):
        made[index] = one = layouts.read(data.isel(dict(zip(sizes, index, strict=True))))
        if not one.layout.ports:
            raise ValueError("this layout has no port to drive; give it one with ports=[...]")
    return xr.Variable(tuple(sizes), made)


def _of_designs(data: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Each drawn afresh, with its status. One that cannot be drawn raises; in a sweep it is None."""
    made, flags = plans.each(data)
    for index, plan in np.ndenumerate(made.values):
        try:
            made.values[index] = plan and Antenna(
                plan.layout(), plan.sizes["f0"], plan.sizes["z0"], plan
            )
        except ValueError:
            if not made.ndim:
                raise
            made.values[index] = None
            flags.values[index] |= Status.FEED_OFF_PATCH
    return made, flags


def _with_boards(data: xr.Dataset, made: xr.Variable) -> xr.Dataset:
    """With the designs' boards as they are analysed, where an edit has changed them."""
    for key in (*GROUND, "applied_margin"):
        sizes = [one.plan.sizes.get(key, np.nan) if one else np.nan for one in made.values.flat]
        settled = xr.Variable(made.dims, np.reshape(sizes, made.shape))
        held = key in data and settled.broadcast_equals(data.variables[key])
        if not held and key not in data.coords and settled.notnull().any():
            data = data.assign({key: settled})
    return data


@dataclass(frozen=True)
class _Kernel:
    """Runs an analysis on the antenna whose number a cell holds.

    `varied` gives the figure, and the layer, that each of a board's changes is to; None is a design's sheet.
    """

    antennas: tuple[Antenna | None, ...]
    varied: dict[str, tuple[str, int | None]]
    analysis: Analysis
    names: tuple[str, ...]

    def __call__(self, cells: dict[str, Array]) -> Mapping[str, Array]:
        if (antenna := self.antennas[cells["antenna"].item()]) is None:
            return dict.fromkeys(self.names, np.nan)
        solver, numbers = solver_for(cells["model"])[1], np.arange(len(antenna.layout.ports))
        antenna = antenna._replace(z0=cells["z0"].item())
        if "driven" in cells and "port" not in cells:
            antenna = antenna._replace(drive=tuple(numbers == cells["driven"].item()))
        if "port_weight" in cells:
            antenna = antenna._replace(
                drive=tuple(json.loads(cells["port_weight"]) @ np.array([1, 1j]))
            )
        if self.varied:
            sheet, changes = laminates(antenna.layout, True)[0], []
            for key, (name, layer) in self.varied.items():
                layers = () if name == "etch" else sheet if layer is None else (layer,)
                changes.append((Cause(name, layers), cells[key].item()))
            solver, antenna = (
                Linearised(solver.fixed("analyse the boards of tolerance")),
                antenna._replace(changes=tuple(changes)),
            )
        return self.analysis(solver, antenna, cells)


def _status(solver: Solver, antenna: Antenna, cells: dict[str, Array]) -> dict[str, Array]:
    return {"status": solver.flags(antenna)}


@dataclass(frozen=True)
class Layouts(Antennas):
    """Any antennas, which the solver takes one at a time. The boards of `tolerance` share their solves.

    `antennas` is None where a sweep has no design, and `flags` says why.
    """

    antennas: xr.Variable
    flags: xr.Variable

    is_general = True

    @classmethod
    def read(
        cls, patch: xr.Dataset, model: str | None = None, accuracy: Accuracy = None
    ) -> "Layouts":
        """Only the full-wave model can analyse them."""
        recorded = np.unique(patch["patch_model"]) if "patch_model" in patch.variables else [None]
        name, data = solver_for(model or recorded[0], accuracy)[0], _defining(patch)
        nominal = _nominal(data) if _are_boards(data) else data
        if not is_shaped(data):
            flags = np.int32(Status.COPPER_LEFT_OUT * bool(data.attrs.get("left_out")))
            return cls(data, xr.DataArray(name), _of_layouts(nominal), xr.Variable((), flags))
        earlier = {"status": patch.variables["status"]} if "status" in patch.variables else {}
        made, status = _of_designs(nominal if _are_boards(data) else nominal.assign(earlier))
        return cls(_with_boards(data, made), xr.DataArray(name), made, status)

    def changes(self) -> dict[tuple[str, int | None], xr.Variable]:
        """Of the boards of `tolerance`: each figure that varies, by its name and its layer."""
        found: dict[tuple[str, int | None], xr.Variable] = {}
        for name in ("etch", *FIGURES) * _are_boards(self.data):
            change = self.data.variables[f"{name}_deviation"].to_base_variable()
            for layer in range(change.sizes["layer"]) if "layer" in change.dims else [None]:
                own = change if layer is None else change.isel(layer=layer)
                if name == "etch" or own.fillna(0).any():
                    found[name, layer] = own.fillna(0)
        return found

    @property
    def cases(self) -> dict[str, xr.Variable]:
        numbers = np.arange(self.antennas.size).reshape(self.antennas.shape)
        z0 = quantity(xr.DataArray(self.data.variables.get("z0", 50.0)), "z0", gaps=True)
        cases = {"antenna": xr.Variable(self.antennas.dims, numbers), "z0": z0.variable}
        cases |= {f"change {at}": change for at, change in enumerate(self.changes().values())}
        return cases | {"model": self.model.variable}

    def each(self) -> list[Antenna]:
        """Every one that exists."""
        return [one for one in self.antennas.values.flat if one]

    def ports(self) -> int:
        return max((len(one.layout.ports) for one in self.each()), default=1)

    def sheets(self) -> list[int]:
        return sorted({at for one in self.each() for at in one.layout.sheets()})

    def last_theta(self) -> float:
        return 180.0 if any(one.layout.outline for one in self.each()) else 90.0

    def window(self) -> Array:
        corners = np.reshape([one.layout.copper().bounds for one in self.each()], (-1, 2))
        spare = 0.05 * np.ptp(corners, axis=0)
        return np.r_[corners.min(0) - spare, corners.max(0) + spare]

    def rough_resonances(self) -> Array:
        """Each layout's `f0`, or else frequencies on either side of a guess."""
        shares = [[1, 0.94, 1.04] if one.f0 else [1, 0.75, 1.15] for one in self.each()]
        return np.ravel(
            [one.centre() * np.array(own) for one, own in zip(self.each(), shares, strict=True)]
        )

    def single(self, purpose: str) -> tuple[Solver, Antenna]:
        refuse_sweep(
            {dim: size for case in self.cases.values() for dim, size in case.sizes.items()}, purpose
        )
        if not self.each():
            raise ValueError(wording(int(self.flags.values.flat[0]), []))
        return solver_for(self.model.item())[1], self.each()[0]

    def status(self, chunks: Chunks = None) -> xr.Variable:
        """One that is too large raises here, before any is solved."""
        if failed(self.flags):
            raise ValueError(wording(int(self.flags.values), []))
        cases = {name: self.cases[name] for name in ("antenna", "z0", "model")}
        kernel = _Kernel(tuple(self.antennas.values.flat), {}, _status, ("status",))
        found = bridge.apply(kernel, cases, {"status": bridge.Output()}, effort=bridge.ALONE)
        status = found["status"].fillna(0).astype(np.int32) | self.flags
        return status | (self.cases["change 0"] > np.inf) if self.changes() else status

    def _applied(
        self,
        analysis: Analysis,
        outputs: Mapping[str, bridge.Output],
        cases: bridge.Inputs,
        samples: bridge.Inputs | None,
        **settings: Any,
    ) -> dict[str, xr.Variable]:
        varied = {f"change {at}": cause for at, cause in enumerate(self.changes())}
        # Boards that share their solves are too quick to be worth a task each.
        spread: list[Hashable] = [*dict.fromkeys([*self.antennas.dims, *cases["z0"].dims])]
        kernel = _Kernel(tuple(self.antennas.values.flat), varied, analysis, tuple(outputs))
        settings |= {"effort": bridge.ALONE, "spread": spread}
        return bridge.apply(kernel, cases, outputs, samples, **settings)

    def _settled(self, found: Found, status: xr.Variable, axes: Axes) -> tuple[Found, Details]:
        return {"status": status}, {Status.COPPER_LEFT_OUT: self.data.attrs.get("left_out", "")}

    def check_axes(self, axes: Axes) -> None:
        xr.align(self.data, *axes.values(), join="exact", copy=False)
