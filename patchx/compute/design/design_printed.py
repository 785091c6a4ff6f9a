"""`design_printed`: the simplest printed antenna that covers some bands in the space that a board can spare."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
import xarray as xr

from patchx import models
from patchx.compute.arguments import Bands, band_variables, read_bands, read_return_loss
from patchx.compute.describe import layouts, plans
from patchx.compute.describe.layout_parts import read_shape
from patchx.compute.design import matching, optimise, shaped
from patchx.compute.design.advice import LEAST_EFFICIENCY
from patchx.compute.design.design import read_sizes
from patchx.compute.reporting import refuse_sweep, warn_user
from patchx.geometry.layout import BOTTOM, NOTHING, Layer, Layout
from patchx.geometry.nets import united
from patchx.geometry.sites import FEEDS, Request
from patchx.labels.inputs import Quantity, count, refuse_too_long
from patchx.labels.variables import label
from patchx.models.full_wave import FullWave
from patchx.models.limits import MIN_FEATURE
from patchx.physics import quality
from patchx.physics.constants import COPPER, wavelength, wavenumber
from patchx.synthesis.goals import Goal, band_goals
from patchx.synthesis.kinds import bandwidth
from patchx.synthesis.printed import KINDS, Candidate, Designer

_USUAL_SHEET = 1.6e-3
_MOST_PARTS = 4
_LARGEST = 3  # wavelengths across a board, past which it is too large to search on


def design_printed(
    bands: Quantity,
    board: Any,
    space: Any,
    eps_r: Quantity = None,
    height: Quantity = None,
    tan_delta: Quantity = None,
    *,
    substrate: str | None = None,
    kind: str | None = None,
    feed: str | None = None,
    return_loss: Quantity = 10.0,
    max_parts: int = 0,
    cover: plans.Cover = None,
    conductivity: Quantity = COPPER,
    z0: Quantity = 50.0,
    min_feature: Quantity = MIN_FEATURE,
    progress: shaped.Progress = None,
) -> xr.Dataset:
    """The simplest antenna within `space` that keeps `return_loss` dB across the `bands`, with a margin.

    `bands` is a list of (low, high). `board` is an outline in metres, both of whose sides are ground
    outside `space`, on 1.6 mm of FR-4 unless told otherwise; or it is a product's layout. It tries each
    `kind` in turn: "inverted-f", "meandered-f", "monopole", "dual-band", "wide-monopole" and "dipole".
    A monopole's `feed` is a "gap" at the ground's edge, a "microstrip" or a "coplanar" line. If none
    will do, up to `max_parts` stock parts are added, for the greatest total efficiency. Ctrl-C keeps the
    best so far. Where nothing fits, ValueError says what the space allows. See docs/printed.md.
    """
    wanted, needed = read_bands(bands), read_return_loss(return_loss)
    goals = band_goals(wanted, needed)
    centre, is_product = (goals[0].low + goals[0].high) / 2, isinstance(board, xr.Dataset)
    if is_product and not (substrate is eps_r is height is tan_delta is None):
        raise ValueError("a layout has its own layers, so leave out the laminate and its height")
    substrate = "FR-4" if substrate is None and eps_r is None else substrate
    given = read_sizes(
        substrate,
        f0=centre,
        eps_r=eps_r,
        height=_USUAL_SHEET if height is None else height,
        tan_delta=tan_delta,
        conductivity=conductivity,
        z0=z0,
        min_feature=min_feature,
    )
    refuse_sweep(
        {dim: size for one in given.values() for dim, size in one.sizes.items()}, "design_printed"
    )
    refuse_too_long(
        "height", given["height"], 0.1 * wavelength(centre), "over a tenth of a wavelength"
    )
    sizes = {name: one.item() for name, one in given.items()}
    if is_product:
        made = layouts.as_layout(board, "design_printed")
    else:
        sheet = Layer(
            sizes["height"],
            sizes["eps_r"],
            sizes["tan_delta"],
            substrate=sizes.get("substrate", ""),
        )
        made = Layout(
            (sheet,),
            outline=read_shape(board, "board"),
            conductivity=sizes["conductivity"],
            bottom=NOTHING,
        )
    request = Request(
        made._replace(layers=(*made.layers, *plans.read_cover(cover, centre))),
        max([0, *made.sheets()]),
        read_shape(space, "space"),
        tuple((float(wavelength(low)), float(wavelength(high))) for low, high in wanted),
        sizes["z0"],
        "" if feed is None else plans.choice(feed, "feed", FEEDS),
        sizes["min_feature"],
    )
    most = 0 if max_parts in (0, "0") else count(max_parts, "max_parts", _MOST_PARTS)
    _check(request, wanted, needed)
    stopped = False
    with shaped.reporter(progress, "design_printed") as report:
        designer = Designer(
            request, tuple(map(shaped.widened, goals)), centre, most, report, shaped.spread_out
        )
        try:
            designer.design(KINDS if kind is None else [plans.choice(kind, "kind", KINDS)])
        except KeyboardInterrupt:
            if not any(
                trial.responses for one in designer.candidates for trial in one.search.trials
            ):
                raise
            stopped = True
    return _result(_chosen(designer, goals, wanted, stopped), goals, wanted, stopped)


def _check(request: Request, bands: Bands, needed: float) -> None:
    """Refuse at once what has no room, is too large to solve, or is forbidden by physics."""
    board, space = request.board, request.space
    if not board.outline or shapely.get_num_geometries(board.outline) > 1:
        raise ValueError("board must be one polygon, or a layout that has an outline")
    across = 2 * shapely.minimum_bounding_radius(board.outline)
    if across > _LARGEST * request.waves[-1][1]:
        raise ValueError(
            f"the board is {across:.3g} m across, and the limit is {_LARGEST} wavelengths at the highest band; "
            "shapes are in metres, and of a large board the part near the antenna will do"
        )
    if not (space & board.outline).area:
        raise ValueError("space does not lie on the board; both are in metres, with one origin")
    if bands[-1][1] > 4 * bands[0][0]:
        raise ValueError("the bands span more than 4 to 1, which is too much for one antenna")
    if _allowed(request, bands, needed, LEAST_EFFICIENCY) < _fraction(bands):
        raise ValueError(
            f"no antenna can do it: {_physics(request, bands, needed)}. Try {_ways(needed, None)}"
        )
    used = united([board.copper_on(at) & space for at in range(BOTTOM, len(board.layers))])
    if used.area > 1e-3 * space.area:
        warn_user(
            f"{1e6 * used.area:.0f} mm² of the board's copper lies in the space, and is taken off every layer"
        )


def _fraction(bands: Bands) -> float:
    return 2 * (bands[0][1] - bands[0][0]) / sum(bands[0])


def _allowed(request: Request, bands: Bands, needed: float, efficiency: float) -> float:
    """The widest fraction for any antenna as large as the whole board, through any network."""
    size = wavenumber(np.mean(bands[0])) * shapely.minimum_bounding_radius(request.board.outline)
    return bandwidth(efficiency * quality.least_flat_q(size), needed, np.inf)


def _physics(request: Request, bands: Bands, needed: float) -> str:
    low, high = bands[0]
    limit = _allowed(request, bands, needed, 1)
    text = f"{low / 1e9:g} to {high / 1e9:g} GHz is {_fraction(bands):.1%} wide"
    if limit < 5 * _fraction(bands):
        text += f", and no flat, lossless antenna as large as the whole board passes {limit:.2%} "
        text += f"at {needed:g} dB (the Chu and Bode-Fano bounds)"
    return text


def _ways(needed: float, parts: int | None) -> str:
    ways = ["a deeper or longer space", "a longer board"]
    ways += [f"max_parts={max(parts + 1, 2)}"] if parts is not None and parts < 3 else []
    return ", or ".join([*ways, *["return_loss=6"] * (needed > 6), "a narrower band"])


def _chosen(designer: Designer, goals: Sequence[Goal], bands: Bands, stopped: bool) -> Candidate:
    """The best that covers the bands, with or without its margin; or a refusal that says what each kind reached."""
    solved = [one for one in designer.candidates if one.search.trials and not one.best().fault]
    passing = [
        one for one in solved if stopped or (one.best().real and one.best().shortfall(goals) <= 0)
    ]
    if passing:
        return min(passing, key=lambda one: (not one.best().real, one.best().excess))
    needed, notes = goals[0].return_loss or 0, dict(designer.notes)
    for one in solved:
        name = one.kind + (f" with {len(one.network.parts)} parts" if one.network else "")
        notes[name] = notes.get(name) or f"it reaches {needed - one.best().shortfall(goals):.1f} dB"
    text = _physics(designer.request, bands, needed)
    if (q := designer.lowest_q) < np.inf:
        text += (
            f". The lowest Q found in this space is {q:.0f}, which allows {bandwidth(q, needed, 1):.1%} with no "
            f"parts and {bandwidth(q, needed, np.inf):.1%} through any lossless network (the Bode-Fano bound)"
        )
    alike = {note: [kind for kind in notes if notes[kind] == note] for note in notes.values()}
    tried = "; ".join(f"{', '.join(kinds)}: {note}" for note, kinds in alike.items())
    raise ValueError(
        f"no antenna that was found keeps {needed:g} dB in this space ({tried or 'no kind serves these bands'}). "
        f"{text}. Try {_ways(needed, designer.max_parts)}"
    )


def _result(made: Candidate, goals: Sequence[Goal], bands: Bands, stopped: bool) -> xr.Dataset:
    search, best = made.search, made.best()
    result = optimise.as_result(search, best, dict.fromkeys(best.sizes, "m"), stopped, goals)
    if (least := result["worst_efficiency"].item()) < LEAST_EFFICIENCY and not stopped:
        warn_user(
            f"the antenna radiates only {least:.0%} of its power; a larger space or board would do better"
        )
    figures: dict[str, Any] = band_variables(bands) | {"target_return_loss": goals[0].return_loss}
    space = made.site.request.space & search.task(best.sizes, best.real).layout.outline
    figures["space"] = np.array(shapely.to_wkt(space, rounding_precision=-1), object)
    figures |= matching.part_variables(made.network) if made.network else {}
    name = models.model(FullWave.name, accuracy=search.accuracy)
    result = result.assign(figures).assign_coords(kind=made.kind, patch_model=name)
    return label(result, model=name)
