"""`design` and `patch`: the two ways to make a patch Dataset."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.arguments import feed_name, gathered, words
from patchx.compute.describe import plans
from patchx.compute.describe.cells import (
    DEFINING,
    STATUS,
    boarded,
    boarded_as_edited,
    design_cells,
    flags,
    ruled,
    unpack,
)
from patchx.compute.describe.layout_parts import coatings, read_surface
from patchx.compute.describe.patches import is_shaped
from patchx.compute.design import in_lattice, shaped
from patchx.compute.design.advice import thickness_advice
from patchx.compute.reporting import breaches, failed, warn, wording
from patchx.geometry.plans import FEED_NAMES
from patchx.geometry.shapes import BLOCK
from patchx.labels import bridge, laminates
from patchx.labels.chunking import Chunks, is_lazy, sizes_of
from patchx.labels.inputs import Quantity, quantity, refuse_too_long
from patchx.labels.variables import describe
from patchx.models.base import Model
from patchx.models.board import BOARD
from patchx.models.calibrated.modes import bare_modes
from patchx.models.dimensions import FEEDS, Dimensions, or_else
from patchx.models.limits import MIN_FEATURE
from patchx.models.status import FATAL
from patchx.physics.constants import COPPER, Array, wavelength
from patchx.synthesis.shapes import POLARISATIONS, SHAPES

Names: TypeAlias = str | Sequence[str] | xr.DataArray

_SIZES = ("length", "width", "feed_position", "feed_width", "inset_gap", "probe_radius")
_TRANSFORMER = ("transformer_length", "transformer_width")
CHOSEN = _SIZES + _TRANSFORMER + BOARD  # what patchx chooses where the user does not
_CHOICES = {"shape": SHAPES, "polarisation": POLARISATIONS}  # the first of each is the usual
_DERIVED = ("eps_eff", "delta_length", "effective_length")
_MOST_METAL = {"copper_thickness": 5e-3, "roughness": 1e-4}  # metres
_LONGEST_BARE_NUMBER = 1.5  # metres; a patch as long as this resonates below 100 MHz


def design(
    f0: Quantity,
    eps_r: Quantity = None,
    height: Quantity = None,
    tan_delta: Quantity = None,
    *,
    substrate: Names | None = None,
    shape: Names = "rectangle",
    polarisation: Names = "linear",
    cover: plans.Cover = None,
    solder_mask: Any = None,
    finish: Any = None,
    conductivity: Quantity = COPPER,
    feed: Names | None = None,
    z0: Quantity = 50.0,
    width: Quantity = None,
    edge_resistance: Quantity = None,
    feed_width: Quantity = None,
    inset_gap: Quantity = None,
    probe_radius: Quantity = None,
    ground_margin: Quantity = None,
    ground_length: Quantity = None,
    ground_width: Quantity = None,
    ground_offset: Quantity = None,
    block_length: Quantity = None,
    block_width: Quantity = None,
    probe_clearance: Quantity = None,
    copper_thickness: Quantity = 0.0,
    roughness: Quantity = 0.0,
    min_feature: Quantity = MIN_FEATURE,
    lattice: Any = None,
    scan: Any = None,
    eps_r_tolerance: Quantity = None,
    model: str | None = None,
    accuracy: float | None = None,
    chunks: Chunks = None,
    progress: shaped.Progress = None,
) -> xr.Dataset:
    """Design a patch that resonates at `f0` and shows `z0` at its feed.

    Numbers are SI, or text with a unit; a list becomes a dimension. A `substrate` from
    `substrates()` fills in whichever of `eps_r` and `tan_delta` is not given, with its value at
    `f0`; else `tan_delta` is 0. `feed` is "inset", "probe" or "edge"; or "aperture" or "proximity",
    whose line has a second sheet of the laminate. The width is the textbook's,
    or less if only that can be matched, unless `width`, or the `edge_resistance` that it should
    give, says otherwise. The feed line defaults to `z0`, its
    notches to half its width, and the probe to an SMA pin (less on a small patch).

    The board is `ground_length` by `ground_width`, or reaches `ground_margin` beyond the patch;
    `np.inf` makes it infinite. `probe_clearance` is the radius of the probe's opening in the
    ground: by default that of a PTFE line of `z0`, and 0 for the ideal pin. `copper_thickness`
    and the rms `roughness` add to the loss. A track or gap under `min_feature` is flagged.
    `eps_r_tolerance` replaces the catalogue's ± limit in the yield, as after a fit.

    `shape` is "rectangle", "disc", "ring", "triangle" or "shorted", and `polarisation` "linear",
    "right", "left" or "dual". `cover` lists the layers over the patch, as `layout` takes them,
    `solder_mask` and `finish`. `block_length` and `block_width` make the substrate a block on a larger
    ground, as of a ceramic patch. Any but the bare, linear rectangle is found by the solver in some
    seconds, and reports its `yield_share`; another shape or polarisation is fed by a probe unless `feed` says
    otherwise. `progress` is called with a line of text after each solve, in place of the bar;
    with False there is neither.

    With a `lattice`, such as "0.5 λ", the solver matches it as an element of an endless array, for
    every beam out to `scan` degrees from broadside. See docs/infinite-arrays.md.

    A design that cannot exist raises ValueError; in a sweep it is NaN, and `status` says why.
    """
    if width is not None and edge_resistance is not None:
        raise ValueError("give width or edge_resistance, not both: each one fixes the other")
    given = read_sizes(
        substrate,
        f0=f0,
        eps_r=eps_r,
        height=height,
        tan_delta=tan_delta,
        conductivity=conductivity,
        z0=z0,
        width=width,
        feed_width=feed_width,
        inset_gap=inset_gap,
        probe_radius=probe_radius,
        ground_margin=ground_margin,
        ground_length=ground_length,
        ground_width=ground_width,
        ground_offset=ground_offset,
        block_length=block_width if block_length is None else block_length,
        block_width=block_length if block_width is None else block_width,
        probe_clearance=probe_clearance,
        copper_thickness=copper_thickness,
        roughness=roughness,
        min_feature=min_feature,
        eps_r_tolerance=eps_r_tolerance,
    )
    if edge_resistance is not None:
        given["target_edge_resistance"] = quantity(
            edge_resistance, "target_edge_resistance", "edge_resistance"
        )
    if not is_lazy(given["f0"]):
        longest = wavelength(given["f0"].values.min())
        for name, most in {
            "height": 0.5,
            "width": 5,
            "feed_width": 1,
            "inset_gap": 1,
            "probe_radius": 0.25,
            "probe_clearance": 0.5,
            "ground_margin": 20,
            "ground_length": 40,
            "ground_width": 40,
            **dict.fromkeys(BLOCK, 2),
        }.items():
            if name in given:
                refuse_too_long(name, given[name], most * longest, f"over {most} wavelengths at f0")
    choices = _choices(shape=shape, polarisation=polarisation)
    plain = not choices and BLOCK[0] not in given
    feed = ("inset" if plain else "probe") if feed is None else feed
    if not (isinstance(feed, str) and feed in FEEDS):
        feed = _names(feed, "feed", partial(plans.choice, name="feed", known=list(FEED_NAMES)))
        plain &= bool(feed.isin(FEEDS).all())
    if BLOCK[0] in given and np.any(feed != "probe"):
        raise ValueError("a patch on a block is fed by a probe, since no line can leave the block")
    coated = read_surface(stated := coatings(solder_mask, finish))
    cell = in_lattice.read_scan(lattice, scan, given["f0"])
    if coated.mask_thickness or coated.nickel_thickness:
        given |= {name: xr.DataArray(getattr(coated, name)) for name in stated}
    elif plain and not cell and (cover is None or cover in ([], ())):
        return _build(_design_kernel, given, feed, model, accuracy, chunks)
    usual = {name: xr.DataArray(known[0]) for name, known in _CHOICES.items()}
    choices = usual | choices | {"feed": _names(feed, "feed", str)}
    designer = partial(in_lattice.designed, cell) if cell else shaped.designed
    return shaped.build(given | choices, cover, model, accuracy, chunks, progress, designer)


def patch(
    length: Quantity,
    width: Quantity,
    height: Quantity = None,
    eps_r: Quantity = None,
    tan_delta: Quantity = None,
    *,
    substrate: Names | None = None,
    conductivity: Quantity = COPPER,
    feed: Names = "inset",
    feed_position: Quantity = None,
    feed_offset: Quantity = None,
    feed_width: Quantity = None,
    inset_gap: Quantity = None,
    probe_radius: Quantity = None,
    transformer_length: Quantity = None,
    transformer_width: Quantity = None,
    ground_margin: Quantity = None,
    ground_length: Quantity = None,
    ground_width: Quantity = None,
    ground_offset: Quantity = None,
    probe_clearance: Quantity = None,
    copper_thickness: Quantity = 0.0,
    roughness: Quantity = 0.0,
    min_feature: Quantity = MIN_FEATURE,
    z0: Quantity = 50.0,
    model: str | None = None,
    accuracy: float | None = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Describe a patch that already exists, in the same kind of Dataset as `design` gives.

    With no `feed_position`, or no transformer for an edge feed, it takes the one that comes nearest
    to `z0`. `feed_offset` moves a probe off the centre line. `transformer_length=0` joins the
    feed line straight to the edge. A `substrate` is evaluated at the patch's resonance.
    """
    for name, value in {"length": length, "width": width}.items():
        if value is None:
            raise ValueError(f"{name} is required")
    given = read_sizes(
        substrate,
        length=length,
        width=width,
        height=height,
        eps_r=eps_r,
        tan_delta=tan_delta,
        conductivity=conductivity,
        z0=z0,
        feed_position=feed_position,
        feed_offset=feed_offset,
        feed_width=feed_width,
        inset_gap=inset_gap,
        probe_radius=probe_radius,
        transformer_length=transformer_length,
        transformer_width=transformer_width,
        ground_margin=ground_margin,
        ground_length=ground_length,
        ground_width=ground_width,
        ground_offset=ground_offset,
        probe_clearance=probe_clearance,
        copper_thickness=copper_thickness,
        roughness=roughness,
        min_feature=min_feature,
    )
    if not (isinstance(length, str) or hasattr(length, "units")):
        refuse_too_long(
            "length", given["length"], _LONGEST_BARE_NUMBER, "longer than any likely patch"
        )
    if not is_lazy(given["length"]):
        limits = {
            "width": 20,
            "height": 3,
            "feed_position": 1,
            "feed_width": 10,
            "inset_gap": 10,
            "probe_radius": 1,
            "probe_clearance": 2,
            "ground_margin": 100,
            "ground_length": 200,
            "ground_width": 200,
        }
        for name, most in (limits | dict.fromkeys(_TRANSFORMER, 20)).items():
            if name in given:
                reason = (
                    f"over {most} times the length" if most > 1 else "more than the patch's length"
                )
                refuse_too_long(name, given[name], most * given["length"].values.max(), reason)
    return _build(_patch_kernel, given, feed, model, accuracy, chunks)


def remade(data: xr.Dataset, model: str, chunks: Chunks = None, **changes: Any) -> xr.Dataset:
    """A checked patch with some values changed, and all that follows from them worked out again."""
    if is_shaped(data):
        return shaped.remade(data.assign(changes), model)
    given = {name: changes.get(name, data[name]) for name in DEFINING if name in data.variables}
    given = {
        name: quantity(xr.DataArray(value).drop_attrs(deep=False), name, gaps=True)
        for name, value in given.items()
    }
    named = (
        {"substrate": data["substrate"].reset_coords(drop=True)}
        if "substrate" in data.variables
        else {}
    )
    kernel = partial(_patch_kernel, edited=True)
    return _build(kernel, given | named, data["feed"], model, None, chunks, redone=BOARD)


def _choices(**typed: Names) -> dict[str, xr.DataArray]:
    """The shape and the polarisation, unless they are just the usual ones."""
    found = {
        name: _names(word, name, partial(plans.choice, name=name, known=_CHOICES[name]))
        for name, word in typed.items()
        if not (isinstance(word, str) and word == _CHOICES[name][0])
    }
    return found if any((found[name].values != _CHOICES[name][0]).any() for name in found) else {}


def _names(given: Any, dim: str, clean: Callable[[Any], str]) -> xr.DataArray:
    """Text for each cell; a list becomes a dimension."""
    if isinstance(given, list | tuple | np.ndarray):
        cleaned = [clean(name) for name in given]
        given = xr.DataArray(cleaned, {dim: cleaned}, dim)
    return words(given, clean)


def read_sizes(substrate: Names | None, **arguments: Quantity) -> dict[str, xr.DataArray]:
    """Check the arguments, and take from the laminate whichever of its figures are not given."""
    named, advice = {}, {"eps_r": ", or a substrate"}
    if substrate is not None:
        named["substrate"] = names = _names(substrate, "substrate", laminates.laminate_name)
        entry = laminates.catalogue()[names.values.flat[0]]
        if "heights" in entry:
            advice["height"] = (
                f"; {names.values.flat[0]} comes in {', '.join(map(str, entry['heights']))} mm"
            )
    for name in ("f0", "height") if named else ("f0", "eps_r", "height"):
        if name in arguments and arguments[name] is None:
            raise ValueError(f"{name} is required{advice.get(name, '')}")
    if arguments["tan_delta"] is None and not named:
        arguments["tan_delta"] = 0.0
    # `read_table` marks the columns whose empty cells are left to patchx.
    given = {
        name: quantity(value, name, gaps=name in CHOSEN and "blank" in getattr(value, "attrs", ()))
        for name, value in arguments.items()
        if value is not None
    }
    for name, most in _MOST_METAL.items():
        if name in given and not is_lazy(given[name]) and (given[name].values > most).any():
            worst = float(given[name].max())
            hint = f" Did you mean '{worst:g} {'um' if worst >= 0.1 else 'mm'}'?"
            raise ValueError(
                f"{name}={worst:g} m is over {1e3 * most:g} mm; numbers are in metres.{hint}"
            )
    if "min_feature" in given:
        refuse_too_long("min_feature", given["min_feature"], 0.02, "over 20 mm")
    return named | given | (_from_laminate(named["substrate"], given) if named else {})


def _from_laminate(names: xr.DataArray, given: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Whichever of `eps_r` and `tan_delta` is not given, at `f0` or else at the resonance."""
    wanted = {name: bridge.Output() for name in ("eps_r", "tan_delta") if name not in given}
    if not wanted:
        return {}
    needed = ("f0",) if "f0" in given else ("length", "width", "height", "eps_r")
    cases = {"substrate": names} | {name: given[name] for name in needed if name in given}
    gathered(cases)
    found = bridge.apply(_laminate_kernel, cases, wanted)
    return {name: xr.DataArray(value) for name, value in found.items()}


def _laminate_kernel(cells: dict[str, Array]) -> dict[str, Array]:
    eps_r, tan_delta = laminates.properties(cells["substrate"], cells.get("f0", 1e9))
    for _ in range(0 if "f0" in cells else 2):  # each pass leaves a hundredth of the error
        sizes = cells["length"], cells["width"], cells["height"]
        freq = bare_modes(Dimensions("probe", *sizes, cells.get("eps_r", eps_r))).freq
        eps_r, tan_delta = laminates.properties(cells["substrate"], freq)
    return {"eps_r": eps_r, "tan_delta": tan_delta}


def _build(
    kernel: bridge.Kernel,
    given: dict[str, xr.DataArray],
    feed: Names,
    model: str | None,
    accuracy: float | None,
    chunks: Chunks,
    redone: tuple[str, ...] = (),
) -> xr.Dataset:
    feeds = _names(feed, "feed", feed_name)
    texts = {"feed": feeds} | (
        {"substrate": given.pop("substrate")} if "substrate" in given else {}
    )
    name = models.model(
        models.DEFAULT if model is None else model,
        **({} if accuracy is None else {"accuracy": accuracy}),
    )
    kind = models.get(name)
    inputs, coords = gathered(given | texts)
    coords |= {key: inputs.pop(key) for key in texts if key in inputs}
    coords["patch_model"] = named = xr.Variable((), np.array(name))
    dims = list(sizes_of((given | texts).values()))
    wanted = _SIZES + _TRANSFORMER * ("edge" in feeds.values) + BOARD + _DERIVED
    whole = [
        key for key, value in given.items() if is_lazy(value) or not np.isnan(value.values).any()
    ]
    whole = [key for key in whole if key not in redone or key in dims]
    outputs = {output: bridge.Output() for output in wanted if output not in whole} | STATUS
    cases: dict[str, Any] = given | {"feed": feeds, "model": named}
    cases |= (
        {"row": texts["substrate"] == ""} if "substrate" in texts else {}
    )  # keeps its dimension
    found = bridge.apply(kernel, cases, outputs, chunks=chunks, spread=dims * kind.costly)
    status = found["status"]
    details = breaches(
        status, {key: value for key, value in (cases | found).items() if key != "row"}
    )
    if failed(status):
        text = wording(int(status.values), [kind], details)
        if kernel is _design_kernel:
            request = {key: value.item() for key, value in (cases | texts).items()}
            text += thickness_advice(request, int(status.values))
        raise ValueError(text)
    warn(status, [kind], details)
    if "ground_margin" in given:
        found["applied_margin"] = given["ground_margin"].variable.to_base_variable()
    return describe(xr.Dataset(inputs | found, coords), model=name)


def _design_kernel(cells: dict[str, Array]) -> Mapping[str, Array]:
    model, made, status = design_cells(cells)
    found = _described(model, made)
    if np.any(lost := status & FATAL != 0):
        found = {name: np.where(lost, np.nan, value) for name, value in found.items()}
    return found | {"status": status}


def _patch_kernel(cells: dict[str, Array], edited: bool = False) -> Mapping[str, Array]:
    model, known = unpack(cells)
    known = known.with_default_feed(known.length)
    if known.feed == "edge":
        if np.any(known.feed_position > 0):
            raise ValueError(
                "feed='edge' joins the patch at its edge; for a feed_position above 0 use feed='inset'"
            )
        known = known.replace(feed_position=0 * known.length)
    if np.isnan(
        known.feed_position
        + (known.transformer_length + known.transformer_width if known.feed == "edge" else 0)
    ).any():
        placed = model.place_feed(ruled(known, cells).with_thin_lines()).with_lines_of(known)
        known = placed.replace(feed_position=or_else(known.feed_position, placed.feed_position))
    known, changed = boarded_as_edited(known, cells) if edited else (boarded(known, cells), 0)
    return _described(model, known) | {"status": changed | flags(model, known, cells)}


def _described(model: Model, made: Dimensions) -> dict[str, Array]:
    eps_eff, fringe = model.fringing(made)
    chosen = {name: getattr(made, name) for name in CHOSEN}
    return chosen | dict(zip(_DERIVED, (eps_eff, fringe, made.length + 2 * fringe), strict=True))
