"""The catalogue's tolerances, and the share of boards that meet a design's goals under them."""

from collections.abc import Sequence

import numpy as np

from patchx.compute.arguments import bands_of
from patchx.geometry import variation
from patchx.geometry.layout import Layout, Sizes
from patchx.geometry.variation import Cause
from patchx.labels import laminates
from patchx.physics.constants import Array
from patchx.synthesis import shapes, spread
from patchx.synthesis.goals import Goal
from patchx.synthesis.optimiser import Task

# Assumed, where the catalogue has no figure: two shares, and metres at each edge
USUAL = {"eps_r": 0.02, "height": 0.1, "etch": 25e-6, "tan_delta": 0.0}
LEAST_YIELD = 0.5
# What a board must keep, in dB, where the request names no figure
RETURN_LOSS, AXIAL_RATIO, ISOLATION = 10.0, 3.0, 20.0
_BOARDS = 4000


def catalogued(substrate: str, value: float, name: str) -> float:
    """The ± limit on one figure of a sheet."""
    entry = laminates.catalogue().get(substrate, {})
    if name == "height" and "height_tolerances" in entry:
        return 1e-3 * np.interp(1e3 * value, entry["heights"], entry["height_tolerances"])
    return entry.get(f"{name}_tolerance", USUAL[name] * value)


def request(polarisation: str, sizes: Sizes) -> tuple[Goal, ...]:
    """What was asked of a shaped design, for each band."""
    usual = {"return_loss": RETURN_LOSS, "axial_ratio": AXIAL_RATIO, "isolation": ISOLATION}
    goal = shapes.goal(
        polarisation,
        sizes["f0"],
        *(sizes.get(f"target_{name}", limit) for name, limit in usual.items()),
    )
    bands = bands_of(sizes) or [(sizes["f0"], sizes["f0"])]
    return tuple(
        goal._replace(low=low, high=high, gain=sizes.get("target_gain")) for low, high in bands
    )


def yield_share(
    real: Task,
    goals: Sequence[Goal],
    sketch: Task | None = None,
    is_design: bool = True,
    eps_r_limit: float | None = None,
) -> float:
    """Of boards spread evenly within the limits that `tolerance` takes by default.

    The slopes are those of the `sketch`, or else of the infinite board. A design's sheets vary together.
    """
    layout, limits = real.layout, {Cause("etch"): USUAL["etch"]}
    for layers in variation.laminates(layout, is_design):
        sheet = layout.layers[layers[0]]
        for name in ("eps_r", "height")[sheet.is_gas() :]:
            limits[Cause(name, layers)] = catalogued(sheet.substrate, getattr(sheet, name), name)
    if eps_r_limit:  # a design's own laminate is its first
        limits[next(cause for cause in limits if cause.name == "eps_r")] = eps_r_limit
    changes = np.random.default_rng(0).uniform(-1, 1, (_BOARDS, len(limits))) * [*limits.values()]
    failed: list[Array] = []
    for goal in goals:
        sketches = sketch.problems(goal) if sketch else ()
        built = spread.predicted(real.problem(goal), real.z0, goal, (*limits,), changes, sketches)
        failed += goal.failed(built).values()
    return float(1 - np.any(failed, 0).mean())


def yield_detail(share: float, layout: Layout, eps_r_limit: float | None) -> str:
    """In words, the share and the tolerance behind it."""
    sheet = layout.layers[variation.laminates(layout, True)[0][0]]
    limit = eps_r_limit or catalogued(sheet.substrate, sheet.eps_r, "eps_r")
    return f"{share:.0%} would, with eps_r {sheet.eps_r:.3g} +/- {limit:.2g}"
