"""Drive the ports together from their embedded patterns, with no further solve: one sum, or a `scan`.

With the waves a toward the ports, and each port's field eᵢ scaled to its realised gain, the field is
Σ aᵢ·eᵢ, the waves that come back are S·a, and the power radiated is aᴴ·C·a, where Cᵢⱼ = ∮ eᵢ*·eⱼ dΩ/4π.
"""

import numpy as np
import xarray as xr

from patchx.compute.analyse.beam import measured
from patchx.compute.analyse.pattern import (
    FIELDS,
    decibels,
    directions,
)
from patchx.compute.arrays.arrays import array, is_board, read_array
from patchx.compute.arrays.coupling import active_figures
from patchx.compute.arrays.embedded import FIELD, embedded_of, power, square, tarc_figures
from patchx.compute.arrays.tabulated import samples
from patchx.compute.arrays.weights import steer, weights_at
from patchx.compute.reporting import refuse_sweep, warn_user, wording
from patchx.labels import bridge, chunking, memory
from patchx.labels.inputs import Quantity, quantity
from patchx.labels.variables import label
from patchx.models.base import Accuracy
from patchx.models.status import Status
from patchx.physics import placement
from patchx.physics.constants import Array, wavenumber

_SIDELOBE_SLACK = 1.0  # dB above the taper's level that is not yet a miss
_MOVED = 1e-4  # m


def _own_array(embedded: xr.Dataset) -> xr.Dataset:
    """A board's elements; or else one at each port."""
    if is_board(embedded):
        return read_array(embedded)
    x, y = (square(embedded)[f"port_{axis}"] if f"port_{axis}" in embedded else 0 for axis in "xy")
    if np.ndim(x) != 1:
        raise ValueError(
            "scan needs one layout or board whose ports lie apart, not a design or a sweep"
        )
    return array(np.asarray(x), np.asarray(y))


def _sent(elements: xr.Dataset, embedded: xr.Dataset) -> xr.DataArray:
    """The wave toward each port. An element with several is driven at its first."""
    ports, count = embedded.sizes["driven"], elements.sizes["element"]
    if ports % count:
        raise ValueError(f"the array has {count} elements, and the patterns are of {ports} ports")
    if is_board(embedded) and count == embedded.sizes["element"]:
        moves = [elements[axis].variable - embedded[axis].variable for axis in "xy"]
        if any(move.std("element").max() > _MOVED for move in moves):
            raise ValueError(
                "the array's elements are not where those of the embedded patterns are"
            )
    weight = weights_at(elements, embedded["freq"]).drop_vars("element", errors="ignore")
    if not chunking.is_lazy(weight) and not weight.values.any():
        raise ValueError("every weight is 0, so the array radiates nothing")
    own, within = np.divmod(np.arange(ports), ports // count)
    return weight.isel(element=own).rename(element="driven") * xr.Variable("driven", within == 0)


def _toward(embedded: xr.Dataset, theta: xr.DataArray, phi: xr.DataArray) -> list[xr.DataArray]:
    """Each port's Eθ and Eφ between its samples. Seen from its own element, its phase turns slowly."""
    refuse_sweep(
        {
            dim: size
            for dim, size in embedded["e_theta"].sizes.items()
            if dim not in ("freq", "driven", "theta", "phi")
        },
        "a pattern at new angles",
    )
    if "freq" in embedded.dims:
        parts = [
            _toward(embedded.isel(freq=at), theta, phi) for at in range(embedded.sizes["freq"])
        ]
        return [xr.concat(one, embedded["freq"].drop_attrs()) for one in zip(*parts, strict=True)]
    own = _own_array(embedded) if is_board(embedded) or "port_x" in embedded else array(0, 0)
    places = wavenumber(float(embedded["freq"])) * (own["x"].values + 1j * own["y"].values)
    places = np.resize(
        np.repeat(places, max(embedded.sizes["driven"] // places.size, 1)), embedded.sizes["driven"]
    )

    def ahead(theta: Array, phi: Array) -> Array:
        return np.exp(1j * np.multiply.outer(places, np.sin(theta) * np.exp(-1j * phi)).real)

    grid = samples(embedded, "scanning, or a pattern at new angles,", "driven")
    values = grid.values.reshape(places.size, *grid.values.shape[-3:])
    values = values / ahead(np.radians(grid.theta)[:, None], np.radians(grid.phi))[:, None]
    theta, phi = xr.broadcast(theta, phi)
    angles = np.radians(theta.values), np.radians(phi.values)
    known = abs((theta.values + 180) % 360 - 180) < grid.theta[-1] + 1e-9
    known |= grid.theta[-1] >= 90 and not str(embedded.get("outline", xr.DataArray("")).item())
    return [
        xr.DataArray(
            np.where(known, part * ahead(*angles), np.nan), theta.coords, ("driven", *theta.dims)
        )
        for part in grid._replace(values=values).field()(*angles)
    ]


def _driven_together(
    elements: xr.Dataset, embedded: xr.Dataset, fields: list[xr.DataArray]
) -> xr.Dataset:
    """The variables of a pattern where the ports have these `fields`, and the ports' own figures."""
    embedded = square(embedded)
    sent, each = _sent(elements, embedded), embedded.sizes["driven"] // elements.sizes["element"]
    scaled = (sent * np.sqrt(embedded["total_efficiency"])).drop_vars("driven")
    overlap = embedded["field_correlation"].drop_vars(["port", "driven"])
    radiated = (scaled.conj().rename(driven="port") * xr.dot(overlap, scaled, dim="driven")).sum(
        "port", skipna=False
    )
    returned = xr.dot(embedded["pattern_s_matrix"], sent, dim="driven")
    total = radiated.real / power(sent, "driven")
    # As for `pattern`, gain counts what the loads of silent ports take, but not what driven ones return.
    back = power(
        returned * (sent.drop_vars("driven", errors="ignore").rename(driven="port") != 0), "port"
    )
    efficiency = (total / (1 - back / power(sent, "driven"))).clip(max=1)
    scaled = scaled / np.sqrt(radiated.real)
    if not any(map(chunking.is_lazy, (scaled, *fields))):
        sizes = chunking.sizes_of([scaled, *fields])
        bridge.refuse_outputs({dim: size for dim, size in sizes.items() if dim != "driven"}, FIELDS)
    e_theta, e_phi = (xr.dot(scaled, part, dim="driven", optimize=True) for part in fields)
    directivity = decibels(abs(e_theta) ** 2 + abs(e_phi) ** 2)
    figures = {"e_theta": e_theta, "e_phi": e_phi, "directivity": directivity}
    figures |= {
        "gain": np.maximum(directivity + decibels(efficiency), decibels(0.0)),
        "realised_gain": np.maximum(directivity + decibels(total), decibels(0.0)),
        "total_efficiency": total,
    }
    own = returned.isel(port=slice(None, None, each)).drop_vars("port").rename(port="element")
    figures |= active_figures(own, weights_at(elements, embedded["freq"]), embedded["z0"])
    return (
        xr.Dataset(figures | tarc_figures(returned, sent))
        .assign(elements)
        .assign(z0=embedded["z0"])
    )


def _grating(cells: dict[str, Array]) -> dict[str, Array]:
    points = wavenumber(cells["freq"].item()) * np.array([cells[axis].ravel() for axis in "xyz"])
    return {"lobe": placement.has_grating_lobe(points, cells["weight"].ravel())}


def _flagged(result: xr.Dataset, elements: xr.Dataset, embedded: xr.Dataset) -> xr.Dataset:
    """With its `status`, and one warning of any grating lobe and of sidelobes above the taper's."""
    cases = {axis: elements[axis] for axis in "xyz"} | {"freq": embedded["freq"]}
    cases["weight"] = weights_at(elements, embedded["freq"])
    outputs = {"lobe": bridge.Output(np.int32, ())}
    lobe = bridge.apply(_grating, cases, outputs, whole=("element",), effort=bridge.ALONE)["lobe"]
    added, words = lobe * np.int32(Status.GRATING_LOBE), []
    if "sidelobe_level" in result:
        target = elements["target_sidelobe_level"]
        missed = result["sidelobe_level"] > target + _SIDELOBE_SLACK
        added = added | missed.variable * np.int32(Status.GOAL_MISSED)
        if not chunking.is_lazy(missed) and missed.any():
            words.append(
                f"the sidelobes reach {float(result['sidelobe_level'].max()):.1f} dB, and the taper was for "
                f"{float(target.max()):.1f} dB; coupling and the elements' own patterns raise them, so taper "
                "for a lower level or steer less far"
            )
    if not chunking.is_lazy(added) and added.values.any():
        words = [wording(Status.GRATING_LOBE, [])] * bool(lobe.values.any()) + words
        share = (
            f"{np.count_nonzero(added.values):,} of {added.size:,} cases are flagged in `status`: "
        )
        warn_user(share * bool(added.ndim) + "; and ".join(words))
    status = (added | embedded["status"].variable).astype(np.int32)
    return label(
        result.assign(status=status).assign_coords(freq=embedded["freq"]), **embedded.attrs
    )


def _sidelobes(elements: xr.Dataset, embedded: xr.Dataset) -> dict[str, xr.Variable]:
    """Their level on the patterns' own grid, where a taper has asked for one."""
    if "target_sidelobe_level" not in elements or "theta" not in embedded.dims:
        return {}
    # A few beams at a time, since a map of them all would not fit in memory
    some = elements.chunk({dim: 8 for dim in elements.dims if dim != "element"})
    whole = _driven_together(some, embedded, [embedded[name] for name in FIELD])
    level = measured(whole["directivity"])["sidelobe_level"]
    return {"sidelobe_level": level if elements.chunks or embedded.chunks else level.compute()}


@memory.guarded
def summed(
    elements: xr.Dataset, embedded: xr.Dataset, theta: Quantity, phi: Quantity
) -> xr.Dataset:
    """The pattern for an array's weights. The angles default to those of the embedded patterns."""
    if theta is None and phi is None:
        fields = [embedded[name] for name in FIELD]
    else:
        angles = directions(
            embedded["theta"].values if theta is None else theta,
            embedded["phi"].values if phi is None else phi,
        )
        fields = _toward(embedded, *angles.values())
        fields = [part.assign_coords(angles) for part in fields]
    result = _driven_together(elements, embedded, fields).assign(_sidelobes(elements, embedded))
    return _flagged(result, elements, embedded)


@memory.guarded
def scan(
    antenna: xr.Dataset,
    theta: Quantity = None,
    phi: Quantity = 0.0,
    *,
    array: xr.Dataset | None = None,
    freq: Quantity = None,
    bits: int | None = None,
    accuracy: Accuracy = None,
) -> xr.Dataset:
    """Steer a board or a layout with many ports to each `theta` and `phi`, with its coupling.

    `antenna` may also be its patterns from `driven="each"`, and then nothing is solved. `array` has
    the taper; by default it is the board's own, or equal weights at a layout's ports. `theta` defaults
    to every 2° from −60° to 60°, and `bits` is as for `steer`. Along `steer_theta` and `steer_phi`, the
    result has the `realised_gain` in the direction steered to, the `scan_loss` from broadside, each
    element's `active_s11`, and the `tarc`. A taper that named a level also gets its `sidelobe_level`.
    """
    embedded = embedded_of(antenna, freq, "scan", accuracy=accuracy).compute()
    if array is None:
        array = _own_array(embedded)
    at = embedded["freq"].drop_vars("freq", errors="ignore")
    theta = np.arange(-60.0, 61, 2) if theta is None else theta
    if (abs(quantity(theta, "theta")) > 90).any():
        raise ValueError("theta must be from −90 to 90 degrees, in front of the board")

    def steered(theta: Quantity, phi: Quantity) -> tuple[xr.Dataset, xr.Dataset]:
        elements = steer(array, at, theta, phi, bits=bits)
        aim = (elements[name].reset_coords(drop=True) for name in ("steer_theta", "steer_phi"))
        return elements, _driven_together(elements, embedded, _toward(embedded, *aim))

    (elements, result), level = steered(theta, phi), steered(0, 0)[1]["realised_gain"].variable
    loss = {"scan_loss": level - result["realised_gain"].variable}
    result = result.assign(loss | _sidelobes(elements, embedded))
    return _flagged(result.drop_vars(FIELD), elements, embedded)
