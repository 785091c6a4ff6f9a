"""The work of `design` for any shape, polarisation or cover: a search with the solver for each cell."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.arguments import gather
from patchx.compute.describe import plans
from patchx.compute.describe.antennas import solver_for
from patchx.compute.describe.cells import STATUS
from patchx.compute.design import yields
from patchx.compute.reporting import warn, wording
from patchx.geometry.antenna import Antenna
from patchx.geometry.layout import Layer
from patchx.geometry.patches import shape_named
from patchx.geometry.plans import FEED_NAMES, GROUND, Plan
from patchx.geometry.shapes import BLOCK
from patchx.labels import bridge, progress, threads
from patchx.labels.chunking import Chunks
from patchx.labels.variables import label
from patchx.models.full_wave import FullWave
from patchx.models.limits import MIN_FEATURE
from patchx.models.solved import Solver
from patchx.models.status import FATAL, Status
from patchx.physics.constants import Array, wavelength
from patchx.synthesis import shapes
from patchx.synthesis.couplings import COUPLED
from patchx.synthesis.goals import HANDS, Goal
from patchx.synthesis.optimiser import Task, Trial

Progress = Callable[[str], object] | bool | None

FIGURES = {
    "return_loss": "worst_return_loss",
    "isolation": "worst_isolation",
    "gain": "worst_gain",
    "axial_ratio": "worst_axial_ratio",
}
_GOOD = (
    15,
    1.5,
    25,
)  # dB of return loss, axial ratio and isolation, short of which a design is flagged
_THICKEST = 0.2  # wavelengths in the substrate, past which no probe or line can be matched
_WIDER, _DEEPER = (0.003, 0.01), 1.0  # a band's margin: the least and most at each end, and dB
_TRACKS = (
    "feed_width",
    "inset_gap",
    "transformer_width",
    "slot_width",
    "aperture_width",
    "ring_gap",
)


class Outcome(NamedTuple):
    """A design, what it reaches, and the words behind its flags."""

    plan: Plan
    figures: dict[str, float]
    status: int
    details: dict[Status, str]
    accuracy: float = 1


@contextmanager
def reporter(shown: Progress, description: str) -> Iterator[Callable[[Trial], None]]:
    """Tell of each solve: on a progress bar, to the user's own function, or with False not at all."""
    if not (shown is None or isinstance(shown, bool) or callable(shown)):
        raise ValueError(
            f"progress={shown!r} must be False, or a function that takes a line of text"
        )
    with progress.bar(description, 0, hidden=shown is False or callable(shown)) as bar:
        bar.unit, solves = " solves", 0

        def report(trial: Trial) -> None:
            nonlocal solves
            solves += 1
            bar.update()
            if callable(shown):
                shown(
                    f"{description}: solve {solves}, on the {'real' if trial.real else 'simplified'} board"
                )

        yield report


def spread_out(work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterable[Any]:
    """Map over solves: on the dask client if one runs, and else on this machine's cores."""
    client, found = progress.cluster(), dict[int, Any]()
    if client is None or len(tasks) < 2:
        threads.for_each(lambda at: found.update({at: work(tasks[at])}), range(len(tasks)), True)
        return [found[at] for at in range(len(tasks))]
    return (future.result() for future in client.map(work, tasks, pure=False))


def in_words(figures: Mapping[str, float]) -> str:
    """The figures of `Goal.reached`."""
    return ", ".join(
        f"{name.replace('_', ' ')} {figure:.1f} {'dBi' if name == 'gain' else 'dB'}"
        for name, figure in figures.items()
    )


def with_margin(plan: Plan) -> tuple[Goal, ...]:
    """Each band's request, `widened`."""
    return tuple(map(widened, yields.request(plan.polarisation, plan.sizes)))


def widened(goal: Goal) -> Goal:
    """Widened and deepened for the solver's error and the builder's."""
    wider = np.clip((goal.high - goal.low) / (goal.high + goal.low) / 4, *_WIDER)
    return goal._replace(
        low=goal.low * (1 - wider),
        high=goal.high * (1 + wider),
        return_loss=(goal.return_loss or 0) + _DEEPER,
    )


def assessed(plan: Plan, accuracy: float = 1) -> Outcome:
    """How well a design meets its request on the real board, and how many boards would."""
    sizes, goals = plan.sizes, yields.request(plan.polarisation, plan.sizes)
    layout, f0, z0 = plan.layout(), sizes["f0"], sizes["z0"]
    watched = tuple(goal._replace(gain=goal.gain or 0.0) for goal in goals)
    real, (first, *rest) = Task(layout, f0, z0, watched, True, accuracy), plan.sketches()
    goal, values = goals[0], np.vstack(Trial({}, True, 0, real.responses()).values(goals))
    antenna = Antenna(layout, f0, z0, plan)
    sketch = real._replace(layout=first, real=False, apart=tuple(rest))
    share = yields.yield_share(
        real, goals, sketch if layout.is_cut() else None, eps_r_limit=sizes.get("eps_r_tolerance")
    )
    status, details = Solver(accuracy).flags(antenna), {}
    if share < yields.LEAST_YIELD:
        status |= Status.LOW_YIELD
        details[Status.LOW_YIELD] = yields.yield_detail(share, layout, sizes.get("eps_r_tolerance"))
    if goal.excess(values).max() > 0:
        status |= Status.GOAL_MISSED
        details[Status.GOAL_MISSED] = in_words(goal.reached(values))
    features = {name: sizes[name] for name in _TRACKS if name in sizes}
    features |= {name: sizes[name] for name in ("probe_radius", "short_radius") if name in sizes}
    finest = sizes.get("min_feature", MIN_FEATURE)
    if fine := [name for name, size in features.items() if size < finest * (1 - 1e-4)]:
        status |= Status.TOO_FINE
        details[Status.TOO_FINE] = f"{fine[0]} is {1e3 * features[fine[0]]:.3g} mm"
    figures = {FIGURES[name]: figure for name, figure in watched[0].reached(values).items()}
    return Outcome(plan, figures | {"yield_share": share}, status, details, accuracy)


def as_result(outcome: Outcome) -> xr.Dataset:
    """One design's Dataset, with a warning of its flags. One that cannot exist raises."""
    if outcome.status & FATAL:
        raise ValueError(wording(outcome.status, [], outcome.details))
    name = models.model(FullWave.name, accuracy=outcome.accuracy)
    status = xr.Variable((), np.int32(outcome.status))
    warn(status, [], outcome.details)
    data = plans.as_dataset(outcome.plan, name)
    return label(data.assign(outcome.figures).assign(status=status), model=name)


def remade(data: xr.Dataset, model: str) -> xr.Dataset:
    """One design as edited, with its figures and its yield worked out again."""
    accuracy = solver_for(model)[1].fixed("assess a design")
    return as_result(assessed(plans.single(data, "this"), accuracy))


def board_rule(request: Plan) -> tuple[Plan, float, bool]:
    """The request, the margin beyond the patch, and whether the board must also take a connector."""
    sizes = request.sizes
    length, width = (sizes.get(name, np.nan) for name in GROUND[:2])
    if np.isinf(length + width) and length != width:
        raise ValueError("ground_length and ground_width must be both finite or both inf")
    if np.isinf(sizes.get("ground_margin", length)) and (
        request.feed == "aperture" or BLOCK[0] in sizes
    ):
        raise ValueError("an aperture feed and a block each need a finite board")
    if "ground_margin" not in sizes:
        # A slotted ground has unknowns all over, so it is kept smaller.
        return (
            request,
            float(wavelength(sizes["f0"])) / (5 if request.feed == "aperture" else 4),
            True,
        )
    return request.changed(applied_margin=sizes["ground_margin"]), sizes["ground_margin"], False


def check_choices(shape: str, polarisation: str, feed: str) -> None:
    """Refuse what has no antenna, and say what has."""
    fault = ""
    if shape == "shorted" and polarisation != "linear":
        fault = "a shorted patch has one mode, so it is always linear"
    elif shape == "triangle" and polarisation == "dual":
        fault = "a triangle has no two sides at a right angle; use a rectangle, a disc or a ring"
    elif feed in COUPLED and (shape not in ("rectangle", "disc") or polarisation in HANDS):
        fault = "this feed is for a linear rectangle or disc; use feed='probe'"
    elif polarisation == "dual" and (
        feed == "proximity" or (feed == "aperture" and shape == "disc")
    ):
        fault = "its two feeds would cross; use a rectangle with feed='aperture', or feed='probe'"
    elif polarisation != "linear" and feed == "inset":
        fault = "its notches spoil the second mode; use feed='probe', or 'edge'"
    elif polarisation in HANDS and feed == "edge" and shape != "rectangle":
        fault = "only a rectangle has corners to cut; use feed='probe'"
    elif shape == "ring" and feed == "inset":
        fault = "its notches would cut the ring; use feed='probe' or 'edge'"
    if fault:
        raise ValueError(
            f"shape={shape!r} cannot have polarisation={polarisation!r} with feed={feed!r}: {fault}"
        )


def designed(request: Plan, accuracy: float, report: Callable[[Trial], None]) -> Outcome:
    """One design. If it cannot exist, its status is fatal."""
    request, margin, connector = board_rule(request)
    sizes = request.sizes

    def refused(status: Status, detail: str = "") -> Outcome:
        return Outcome(request, {}, status, {status: detail})

    if sizes["height"] > _THICKEST * wavelength(sizes["f0"], sizes["eps_r"]):
        return refused(Status.TOO_THICK)
    try:
        made = shapes.recipe(request, margin, connector)
    except ValueError as error:
        return refused(Status.UNSOLVABLE, str(error))
    if made.guess.feed != "probe" and made.guess.sizes["feed_width"] > made.guess.extent()[1] / 2:
        return refused(Status.LINE_TOO_WIDE)
    plan, found, accuracy = shapes.tune(made, accuracy, report, spread_out)
    if plan.overhangs():
        length, width = 1e3 * plan.extent()
        return refused(Status.BOARD_IMPOSSIBLE, f"the patch is {length:.1f} by {width:.1f} mm")
    if found.fault:
        return refused(Status.UNSOLVABLE, found.fault)
    goal = shapes.goal(plan.polarisation, sizes["f0"], *_GOOD)
    values = found.values([goal])[0]
    if goal.reached(values)["return_loss"] < yields.RETURN_LOSS:
        return refused(
            _obstacle(plan), f"the best that was found has {in_words(goal.reached(values))}"
        )
    outcome = assessed(plan, accuracy)
    if goal.excess(values).max() > 0:
        details = outcome.details | {Status.GOAL_MISSED: in_words(goal.reached(values))}
        return outcome._replace(status=outcome.status | Status.GOAL_MISSED, details=details)
    return outcome


def _obstacle(plan: Plan) -> Status:
    """Why no feed matches."""
    if plan.feed == "edge":
        return Status.LINE_IMPOSSIBLE
    thick = plan.sizes["height"] > 0.04 * wavelength(plan.sizes["f0"], plan.sizes["eps_r"])
    return Status.PROBE_INDUCTANCE if plan.feed == "probe" and thick else Status.NO_MATCH


def _request(cells: Mapping[str, Array], cover: tuple[Layer, ...]) -> Plan:
    words = [cells[name] for name in ("shape", "polarisation", "feed")]
    sizes = {name: cells[name].item() for name in plans.NUMBERS if name in cells}
    plan = Plan(*words, {}, cover, cells.get("substrate", "")).changed(**sizes)  # type: ignore[call-arg]
    return plan.changed(**{name: np.nan for name in plans.DIMENSIONS if name not in plan.names()})


def _kernel(
    designer: Callable[..., Outcome],
    cover: tuple[Layer, ...],
    accuracy: float,
    names: list[str],
    cells: dict[str, Array],
) -> dict[str, Array]:
    outcome = designer(_request(cells, cover), accuracy, lambda trial: None)
    found = {} if outcome.status & FATAL else {**outcome.plan.sizes, **outcome.figures}
    return {name: found.get(name, np.nan) for name in names} | {"status": outcome.status}


def build(
    given: dict[str, xr.DataArray],
    cover: plans.Cover,
    model: str | None,
    accuracy: float | None,
    chunks: Chunks,
    shown: Progress,
    designer: Callable[..., Outcome] = designed,
) -> xr.Dataset:
    """The Dataset of `design`. `given` holds its checked arguments, the words among them."""
    name, solver = solver_for(model, accuracy, "design this shape, polarisation or cover")
    accuracy = solver.fixed("steer a search")
    used = [np.unique(given[key]).tolist() for key in ("shape", "polarisation", "feed")]
    inputs = gather(given)
    words = xr.broadcast(*(inputs[key] for key in ("shape", "polarisation", "feed")))
    for choices in set(zip(*(part.values.ravel().tolist() for part in words), strict=True)):
        check_choices(*choices)
    if "target_edge_resistance" in given:
        raise ValueError("edge_resistance is for the bare, linear rectangle; give width instead")
    if "width" in given and (used[1] != ["linear"] or not set(used[0]) & {"rectangle", "shorted"}):
        raise ValueError(
            "width is for a linear rectangle or a shorted patch; the search finds this one's"
        )
    layers = plans.read_cover(cover, float(given["f0"].mean()))
    if not inputs.sizes and chunks is None:
        cells = {
            key: part.item() if part.dtype.kind == "U" else part.values
            for key, part in given.items()
        }
        with reporter(shown, "design") as report:
            outcome = designer(_request(cells, layers), accuracy, report)
        return as_result(outcome)
    names = [
        *(key for shape in used[0] for key in shape_named(shape).NAMES),
        *(key for feed in used[2] for key in FEED_NAMES[feed] if not key.startswith("ring_")),
        *GROUND,
        *["applied_margin"] * ("ground_margin" in given),
        *("worst_return_loss", "worst_gain", "yield_share"),
        *["worst_axial_ratio"] * any(hand in used[1] for hand in HANDS),
        *["worst_isolation"] * ("dual" in used[1]),
    ]
    names = [key for key in dict.fromkeys(names) if key not in inputs.dims]
    found = bridge.apply(
        partial(_kernel, designer, layers, accuracy, names),
        given,
        dict.fromkeys(names, bridge.Output()) | STATUS,
        chunks=chunks,
        effort=bridge.ALONE,
        spread=list(inputs.dims),
    )
    warn(found["status"], [])
    texts = [key for key in ("shape", "polarisation", "feed", "substrate") if key in given]
    result = inputs.set_coords(texts).assign(found | plans.cover_variables(layers))
    return label(result.assign_coords(patch_model=name), model=name)
