"""`fit` and `retune`: from a measurement back to the laminate, and to a better board."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.describe import layouts, plans
from patchx.compute.describe.antennas import Layouts, solver_for
from patchx.compute.describe.patches import Patches, is_shaped
from patchx.compute.design import optimise, shaped
from patchx.compute.design.design import design, remade
from patchx.compute.design.yields import USUAL, catalogued
from patchx.compute.reporting import refuse_sweep, warn
from patchx.geometry.antenna import Antenna
from patchx.geometry.plans import BAND_ENDS
from patchx.geometry.variation import FIGURES, Cause, laminates
from patchx.labels.inputs import Quantity, scalar
from patchx.labels.variables import label
from patchx.models.base import Analyser
from patchx.physics.constants import Array
from patchx.synthesis import bands
from patchx.synthesis.inversion import Found, Unknowns, invert
from patchx.synthesis.spread import Linearised

_FREE = ("eps_r", "tan_delta")
_LINEAR = 0.03  # the change of permittivity within which the sensitivities hold
_KEPT = (
    "eps_r",
    "height",
    "tan_delta",
    "conductivity",
    "z0",
    "width",
    "feed_width",
    "inset_gap",
    "probe_radius",
    "probe_clearance",
    "ground_margin",
    "copper_thickness",
    "roughness",
    "min_feature",
)


def fit(
    patch: xr.Dataset,
    measurement: xr.Dataset,
    *,
    vary: Sequence[str] = _FREE,
    model: str | None = None,
) -> xr.Dataset:
    """The antenna with the `eps_r` and `tan_delta` that explain its measured S-parameters.

    They are effective values, which also absorb whatever is not varied; `vary` may add "height" and
    "etch". Of several layers, the one that moves the resonance most is free, and all other figures are
    held near their nominal values by their tolerances. Standard uncertainties include the model's own
    error. Each port may have a connector and a cable of any length, and magnitude alone will do. A plain
    rectangle is fitted by the calibrated model, and anything else by the solver's sensitivities.
    """
    names = list(dict.fromkeys([*_FREE, *([vary] if isinstance(vary, str) else vary)]))
    if unknown := [name for name in names if name not in (*FIGURES, "etch")]:
        raise ValueError(
            f"vary has no use for {unknown[0]!r}; it takes {', '.join(FIGURES)} and etch"
        )
    if layouts.is_drawn(patch):
        return _fit_solved(patch, measurement, names, model)
    if "etch" in names:
        raise ValueError(
            "a plain rectangle's eps_r absorbs its etching; to vary that, fit to_layout(patch)"
        )
    patches = Patches.read(patch, model := model or models.DEFAULT)
    kind, one = patches.single("fit")
    one = one.with_thin_lines().map(np.atleast_2d)

    def made(figures: Array) -> Any:
        return one.replace(**dict(zip(names, np.reshape(figures, (-1, 1, 1)), strict=True)))

    unknowns = Unknowns(
        np.array([getattr(one, name).item() for name in names]),
        np.array([_spread("", getattr(one, name).item(), name) for name in names[2:]]),
        lambda figures, freq: kind.impedance(made(figures))(freq[None])[0, :, None, None],
        lambda figures: _resonance(kind, made(figures)),
    )
    found = _explained(unknowns, measurement, 1, one.z0.item())
    fitted = remade(
        patches.data.squeeze().compute(), model, **dict(zip(names, found.figures, strict=True))
    )
    return _with_findings(fitted, found, dict(zip(names, found.uncertainties, strict=True)))


def _spread(substrate: str, figure: float, name: str) -> float:
    """The standard deviation of a figure that lies anywhere within its tolerance."""
    if name == "tan_delta":
        return 0.2 * figure + 1e-4
    return (USUAL[name] if name == "etch" else catalogued(substrate, figure, name)) / 3**0.5


def _resonance(kind: Analyser, one: Any) -> tuple[float, float]:
    mode = kind.mode(one)
    return kind.best_match(one, mode).item(), mode.q.item()


def _causes(kind: Linearised, antenna: Antenna, names: list[str]) -> list[Cause]:
    """With the two that are free first."""
    sheets = laminates(antenna.layout, antenna.plan is not None)
    causes = [Cause(name, layers) for layers in sheets for name in names if name != "etch"]
    causes += [Cause("etch")] * ("etch" in names)
    shifts = kind.shifts(antenna._replace(changes=tuple((cause, 0.0) for cause in causes)))
    main = min(
        (shift, cause) for shift, cause in zip(shifts, causes, strict=True) if cause.name == "eps_r"
    )[1]
    return sorted(causes, key=lambda cause: cause.name not in _FREE or cause.layers != main.layers)


def _linearised(kind: Linearised, antenna: Antenna, causes: list[Cause]) -> Unknowns:
    nominal, layers = (
        np.array([cause.figure(antenna.layout) for cause in causes]),
        antenna.layout.layers,
    )

    def made(figures: Array) -> Antenna:
        return antenna._replace(changes=tuple(zip(causes, figures - nominal, strict=True)))

    spreads = [
        _spread(layers[cause.layers[0]].substrate if cause.layers else "", figure, cause.name)
        for cause, figure in zip(causes, nominal, strict=True)
    ]
    return Unknowns(
        nominal,
        np.array(spreads[2:]),
        lambda figures, freq: kind.impedance_matrix(made(figures), freq),
        lambda figures: _resonance(kind, made(figures)),
    )


def _fit_solved(
    patch: xr.Dataset, measurement: xr.Dataset, names: list[str], model: str | None
) -> xr.Dataset:
    known = Layouts.read(patch, model)
    solver, antenna = known.single("fit")
    kind, data = (
        Linearised(solver.fixed("steer a fit")),
        known.data.squeeze(list(layouts.sweep_sizes(known.data))),
    )
    data = data.drop_vars(plans.DEVIATIONS[:-1], errors="ignore")
    causes = _causes(kind, antenna, names)
    for _ in range(3):  # again about the figures that were found, while they are far from the last
        antenna = layouts.read(data)
        unknowns = _linearised(kind, antenna, causes)
        found = _explained(unknowns, measurement, len(antenna.layout.ports), antenna.z0)
        data = data.copy(deep=True)
        spreads: dict[str, Any] = {name: 0 * data.get(name, 0.0) for name in names}
        for cause, figure, spread in zip(causes, found.figures, found.uncertainties, strict=True):
            if cause.name == "etch":
                data["etch_deviation"], spreads["etch"] = (
                    data.get("etch_deviation", 0.0) + figure,
                    spread,
                )
            else:
                place = {"layer": list(cause.layers)} if "layer" in data.dims else {}
                data[cause.name][place] = max(figure, 1.0 * (cause.name == "eps_r"))
                spreads[cause.name][place] = spread
        if abs(found.figures[0] / unknowns.nominal[0] - 1) < _LINEAR:
            break
    if not is_shaped(data):  # a layout has every variable, and keeps what `retune` needs
        whole, kept = layouts.as_dataset(antenna.layout), optimise.request_of(patch)
        data = data.assign({name: whole[name] for name in whole if name not in data}).assign(
            kept.data_vars
        )
    made = data.assign(status=known.status().squeeze()).assign_attrs(model=known.model.item())
    return _with_findings(made, found, spreads)


def _with_findings(made: xr.Dataset, found: Found, spreads: dict[str, Any]) -> xr.Dataset:
    warn(status := xr.Variable((), np.int32(found.status)), [])
    added = {f"{name}_uncertainty": spread for name, spread in spreads.items()}
    for name in ("line_delay", "line_loss"):
        each = getattr(found, name)
        padded = np.r_[each, np.full(max(made.sizes.get("port", 0) - each.size, 0), np.nan)]
        added[name] = each.item() if each.size == 1 else ("port", padded)
    added |= {"residual": found.residual, "status": made["status"] | status}
    return label(made.assign(added), **made.attrs)


def _explained(unknowns: Unknowns, measurement: xr.Dataset, ports: int, z0: float) -> Found:
    if (
        not isinstance(measurement, xr.Dataset)
        or "freq" not in measurement.dims
        or not {"s11", "s11_db"} & set(measurement)
    ):
        raise ValueError(
            "measurement must be a Dataset from read_measurement(), with s11 or s11_db on freq"
        )
    phased = "s11" in measurement and bool(measurement["s11"].notnull().any())
    trace = measurement["s11"].astype(complex) if phased else 10 ** (measurement["s11_db"] / 20)
    refuse_sweep({dim: size for dim, size in trace.sizes.items() if dim != "freq"}, "fit")
    trace = trace.reset_coords(drop=True).squeeze(drop=True).expand_dims(["port", "driven"])
    if ports > 1 and "s_matrix" in measurement:
        if measurement.sizes["port"] > ports:
            raise ValueError(
                f"the measurement has {measurement.sizes['port']} ports and the antenna {ports}; "
                "select its own with .isel(port=[...], driven=[...])"
            )
        trace = measurement["s_matrix"]
    trace = trace.transpose("freq", "port", "driven").sortby("freq").drop_duplicates("freq")
    trace = trace[trace.values[:, 0, 0] == trace.values[:, 0, 0]]
    if not trace.size:
        raise ValueError("the measurement holds no numbers")
    z0 = measurement["z0"].item() if "z0" in measurement else z0
    with np.errstate(all="ignore"):
        return invert(unknowns, trace["freq"].values, trace.values, z0)


def fitted_tolerance(fitted: xr.Dataset) -> float | None:
    """The ± limit on `eps_r` for more boards from the sheet that was fitted: two standard uncertainties."""
    spread = float(fitted["eps_r_uncertainty"].max()) if "eps_r_uncertainty" in fitted else np.nan
    return 2 * spread if 0 < spread < np.inf else None


def retune(fitted: xr.Dataset, f0: Quantity = None, *, model: str | None = None) -> xr.Dataset:
    """Design again on the laminate that `fit` found, keeping the width and the feed's sizes.

    A board whose size was chosen stays as it is; a default one follows the patch. A shaped
    design keeps its board, its cover and its spacers, and a band moves with `f0`. A result of `optimise`
    is searched again within its bounds, for its goals. Any other layout has no sizes to change.
    """
    if layouts.is_layout(fitted):
        if (recipe := optimise.Recipe.read(fitted)) is None:
            raise ValueError(
                "retune needs named sizes, which this layout lacks. Write it as a function of the sizes "
                "that may change, with the fitted eps_r and tan_delta, and give that to optimise()"
            )
        rise = 1.0 if f0 is None else scalar(f0, "f0") / fitted["f0"].item()
        return optimise.again(
            fitted,
            recipe,
            rise,
            Layouts.read(fitted, model).single("retune")[0].fixed("steer a search"),
            fitted_tolerance(fitted),
        )
    if is_shaped(fitted):
        return _retune_shaped(fitted, f0, solver_for(model)[1].fixed("steer a search"))
    patches = Patches.read(fitted, model)
    data = patches.data
    if f0 is None and "f0" not in data.variables:
        raise ValueError("this patch has no design frequency; give f0")
    kept = {name: data[name] for name in _KEPT if name in data.variables}
    kept |= {
        name: xr.DataArray(size, attrs={"blank": "chosen by patchx"})
        for name, size in patches.chosen_board().items()
    }
    kept["eps_r_tolerance"] = fitted_tolerance(fitted)  # type: ignore[assignment]
    model = model or str(data["patch_model"].values.flat[0])
    return design(data["f0"] if f0 is None else f0, **kept, feed=data["feed"], model=model)  # type: ignore[arg-type]


def _retune_shaped(fitted: xr.Dataset, f0: Quantity, accuracy: float) -> xr.Dataset:
    plan = plans.single(fitted, "retune")
    # The laminate's name goes, as for a plain patch: its figures are no longer the catalogue's.
    plan, sizes = plan._replace(substrate=""), plan.sizes
    plan = plan.changed(eps_r_tolerance=fitted_tolerance(fitted) or np.nan)
    if "etch_uncertainty" not in fitted:  # only an etching that was fitted is expected again
        plan = plan.changed(etch_deviation=np.nan)
    rise = 1.0 if f0 is None else scalar(f0, "f0") / sizes["f0"]
    frequencies = [name for name in ("f0", *BAND_ENDS[0], *BAND_ENDS[1]) if name in sizes]
    plan = plan.changed(**{name: rise * sizes[name] for name in frequencies})
    with shaped.reporter(None, "retune") as report:
        if "band_low" in sizes:
            plan, _, accuracy = bands.adjust(plan, shaped.with_margin(plan), report)
            return shaped.as_result(shaped.assessed(plan, accuracy))
        kept = [name for name in _KEPT if name != "width" or plan.polarisation == "linear"]
        plan = plan.changed(**{name: np.nan for name in plans.DIMENSIONS if name not in kept})
        return shaped.as_result(shaped.designed(plan, accuracy, report))
