"""`optimise`: tune the user's own function from named dimensions to a layout."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from patchx import models
from patchx.compute.arguments import bands_of
from patchx.compute.describe import layouts, plans
from patchx.compute.design import yields
from patchx.compute.design.in_lattice import read_scan
from patchx.compute.design.shaped import Progress, in_words, reporter, spread_out
from patchx.compute.reporting import warn, warn_user
from patchx.fullwave import solver
from patchx.geometry import morph
from patchx.geometry.antenna import Antenna
from patchx.geometry.checks import check
from patchx.geometry.layout import Layout
from patchx.geometry.plans import BAND_ENDS
from patchx.geometry.variation import etched
from patchx.labels import units
from patchx.labels.inputs import Quantity, count, quantity, scalar
from patchx.labels.variables import label
from patchx.models.full_wave import FullWave
from patchx.models.status import Status
from patchx.synthesis.goals import HANDS, LIMITS, Goal, band_goals
from patchx.synthesis.lattices import CellSearch
from patchx.synthesis.optimiser import Search, Spent, Trial

_KEYS = ("band", "freq", *LIMITS, "hand", "theta", "phi")
_UNITS = ("m", "Hz", "degree", "ohm")
_TAKEN = ("trial", "shortfall", "real_board")
_OF_PARTS = ("part_kind", "part_place", "part_value", "part_tolerance", "part_file")
_MOST_SIZES, _MOST_AGAIN = 20, 60
_ROOM = -0.15  # the excess that it aims for: about 1.4 dB of return loss in hand


def optimise(
    build: Callable[..., xr.Dataset],
    bounds: Mapping[str, Sequence[Quantity]],
    goals: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    start: Mapping[str, Quantity] | None = None,
    lattice: Any = None,
    scan: Any = None,
    max_solves: int = 150,
    seed: int = 0,
    accuracy: float = 1,
    progress: Progress = None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The best layout that `build(**sizes)` gives within `bounds`, and the history of the search.

    `bounds` maps each name to its lowest and highest value. A goal is a dict of a `band` (or one
    `freq`) and any of `return_loss`, `isolation`, `gain` and `axial_ratio` in dB, with `hand`,
    `theta` and `phi`. The search begins at `start`, by default the middle, and ends when the goals
    are met with a little to spare, after `max_solves`, or at Ctrl-C. See docs/optimise.md.
    With a `lattice` and a `scan`, as for `design`, the goals hold in an endless array.
    """
    if not callable(build):
        raise ValueError(
            "build must be a function that takes the bounds' names and returns a layout"
        )
    (ranges, unit), wanted = _bounds(bounds), _goals(goals)
    first = _start(start, ranges)
    accuracy = FullWave(accuracy).for_layouts().fixed("steer a search")

    def draw(sizes: dict[str, float]) -> Antenna:
        made = build(**sizes)
        if not isinstance(made, xr.Dataset):
            raise TypeError(f"build must return a layout or a design, not {type(made).__name__}")
        return layouts.read(made, "optimise")

    begun = _first_drawing(draw, first, ranges, seed)
    _check_ports(begun.layout, wanted)
    centre = begun.f0 or float(np.exp(min(goal.focus() for goal in wanted)))
    cell = read_scan(lattice, scan, centre)
    search = (partial(CellSearch, lattice=cell.lattice) if cell else Search)(
        lambda sizes, real: draw(sizes).layout,
        ranges,
        cell.goals(wanted) if cell else wanted,
        centre,
        begun.z0,
        accuracy,
        seed=seed,
    )
    best, stopped = _run(search, first, count(max_solves, "max_solves", 10**5), progress)
    return as_result(search, best, unit, stopped), _history(search, best, unit)


class Recipe(NamedTuple):
    """What a result keeps of its search, since `build` cannot be saved.

    `slopes` are those of the layout's `morph.numbers` against each size, as [place, slope] where not 0.
    """

    bounds: dict[str, tuple[float, float]]
    goals: list[Goal]
    slopes: dict[str, list[tuple[int, float]]]
    places: int

    @classmethod
    def of(cls, search: Search, sizes: dict[str, float]) -> "Recipe":
        """A size that redraws the copper with other corners has no slope, and is left out."""
        before, slopes = morph.numbers(search.task(sizes, True).layout), {}
        for name, (low, high) in search.bounds.items():
            step = 1e-5 * (high - low) * (1 if sizes[name] < (low + high) / 2 else -1)
            with suppress(ValueError):
                change = (
                    morph.numbers(search.task(sizes | {name: sizes[name] + step}, True).layout)
                    - before
                )
                if (abs(change) < 1e-3 * np.maximum(abs(before), 1e-2)).all():
                    slopes[name] = [(int(at), change[at] / step) for at in np.flatnonzero(change)]
        return cls(dict(search.bounds), list(search.goals), slopes, before.size)

    @classmethod
    def read(cls, result: xr.Dataset) -> "Recipe | None":
        """That of a result of `optimise`, or of anything that carries one."""
        if "search" not in result.variables:
            return None
        bounds, goals, *rest = json.loads(str(result["search"].values.flat[0]))
        return cls(bounds, [Goal(*goal) for goal in goals], *rest)


def request_of(result: xr.Dataset) -> xr.Dataset:
    """What a result keeps of its search and of what was asked, beside its layout."""
    own = {
        "search",
        "kind",
        "space",
        "target_return_loss",
        "patch_model",
        *chain(*BAND_ENDS),
        *_OF_PARTS,
    }
    return result[
        [name for name in result.variables if name in own or str(name).startswith("tuned_")]
    ]


def _bands_asked(result: xr.Dataset) -> list[Goal]:
    if not ((bands := bands_of(result)) and "target_return_loss" in result):
        return []
    return band_goals(bands, result["target_return_loss"].item())


def asked_of(result: xr.Dataset) -> list[Goal]:
    """The goals of a result's search, less any margin that was added to its bands."""
    goals = getattr(Recipe.read(result), "goals", [])
    return goals and (_bands_asked(result) or goals)


def again(
    fitted: xr.Dataset, recipe: Recipe, rise: float, accuracy: float, eps_r_limit: float | None
) -> xr.Dataset:
    """Search once more from a result's own sizes, with its goals' frequencies times `rise`.

    `eps_r_limit` replaces the catalogue's tolerance, if there is only one layer for it to belong to.
    """
    etch = {name: fitted[name].item() for name in {"etch_deviation"} & set(fitted.variables)}
    begun = layouts.read(fitted.drop_vars(list(etch)), "retune")
    if morph.numbers(begun.layout).size != recipe.places or not recipe.slopes:
        raise ValueError(
            "the layout's sizes cannot redraw it: it was edited, or they change its corners; "
            "run optimise() again, with the fitted figures in build"
        )
    first = {name: fitted[f"tuned_{name}"].item() for name in recipe.bounds}
    unit = {name: fitted[f"tuned_{name}"].attrs.get("units", "1") for name in first}

    def draw(sizes: dict[str, float]) -> Layout:
        changes = np.zeros(recipe.places)
        for name, slopes in recipe.slopes.items():
            for place, slope in slopes:
                changes[place] += slope * (sizes[name] - first[name])
        drawn = morph.shifted(begun.layout, changes)
        return layouts.as_layout(layouts.as_dataset(check(drawn), begun.f0, begun.z0))

    goals = tuple(
        goal._replace(low=rise * goal.low, high=rise * goal.high) for goal in recipe.goals
    )
    bounds = {name: recipe.bounds[name] for name in recipe.slopes}
    search = Search(
        lambda sizes, real: etched(draw(sizes), sum(etch.values())),
        bounds,
        goals,
        rise * begun.centre(),
        begun.z0,
        accuracy,
    )
    asked = request_of(fitted)
    asked = asked.assign({name: rise * asked[name] for name in chain(*BAND_ENDS) if name in asked})
    best, stopped = _run(search, first, _MOST_AGAIN, None)
    limit = eps_r_limit if len(begun.layout.layers) == 1 else None
    found = as_result(search, best, unit, stopped, _bands_asked(asked), limit)
    drawn = layouts.as_dataset(draw(best.sizes), search.centre, search.z0)
    kept = json.dumps(recipe._replace(goals=list(goals)))
    made = asked.assign(found.data_vars).assign(drawn.data_vars).assign(etch | {"search": kept})
    return label(made, **found.attrs)


def _run(
    search: Search, first: dict[str, float], most: int, progress: Progress
) -> tuple[Trial, bool]:
    """The best trial, and whether Ctrl-C ended the search."""
    stopped = False
    with reporter(progress, "optimise") as report:
        search.report, search.mapper = report, spread_out
        try:
            _explore(search, first, most)
        except KeyboardInterrupt:
            if not any(trial.responses for trial in search.trials):
                raise
            stopped = True
    best = search.best()
    if best.fault:
        raise ValueError(
            f"no sizes that were tried could be solved; at the first, {search.trials[0].fault}"
        )
    return best, stopped


def _explore(search: Search, first: dict[str, float], most: int) -> None:
    """Descend from the start, and then from scattered points, until one holds on the real board."""
    from scipy.stats import qmc

    low, high = np.transpose(list(search.bounds.values()))
    scatter, starts = qmc.Halton(low.size, rng=search.seed), [first]
    kept = min(4, most // 4 or most - 1)  # solves for the real board
    with suppress(Spent):
        while True:
            search.most_solves = most - kept
            found = search.descend(starts.pop(), enough=_ROOM)
            if found.excess <= 0:
                search.most_solves = most
                if _on_board(search, found).excess <= 0:
                    return
            points = low + (high - low) * scatter.random(2 * low.size + 2)
            tried = search.solve(
                [first | dict(zip(search.bounds, row.tolist(), strict=True)) for row in points]
            )
            starts.append(min(tried, key=lambda trial: trial.excess).sizes)
    search.most_solves = most
    with suppress(Spent):
        _on_board(search, min(search.trials, key=lambda trial: trial.excess))


def _on_board(search: Search, found: Trial) -> Trial:
    found = search.descend(found.sizes, real=True, steps=4, enough=_ROOM / 3)
    if found.excess <= 0:
        return found
    # The board itself may be among the sizes, and only its own slopes can show that.
    return search.descend(found.sizes, real=True, steps=4, slopes_on_board=True)


def _first_drawing(
    draw: Callable[[dict[str, float]], Antenna],
    first: dict[str, float],
    ranges: Mapping[str, tuple[float, float]],
    seed: int,
) -> Antenna:
    """At the start, or else anywhere. A function that draws nothing fails with its own first error."""
    try:
        return draw(first)
    except ValueError:
        random = np.random.default_rng(seed)
        for _ in range(20):
            with suppress(ValueError):
                return draw({name: random.uniform(*ends) for name, ends in ranges.items()})
        raise


def _check_ports(drawn: Layout, goals: Sequence[Goal]) -> None:
    if not drawn.ports:
        raise ValueError("the layout has no port to drive; give it one with ports=[...]")
    if len(drawn.ports) < 2 and any(goal.isolation is not None for goal in goals):
        raise ValueError("a goal on isolation needs a layout with two ports or more")


def _value(given: Quantity, name: str) -> tuple[float, str]:
    """A number in SI units, and the unit that it was typed in, if any."""
    for unit in _UNITS:
        typed = isinstance(given, str) and units.factor(
            (units.split(given) or ("", "?"))[1] or "?", unit
        )
        if typed:
            return units.parse(given, unit), unit
        if hasattr(given, "m_as") and given.check(unit):
            return float(given.m_as(unit)), unit
    try:
        if np.isfinite(number := float(given)):
            return number, "1"
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name}={given!r} must be a finite number, or text with a unit such as '2 mm'"
    )


def _bounds(bounds: Any) -> tuple[dict[str, tuple[float, float]], dict[str, str]]:
    if not isinstance(bounds, Mapping) or not 0 < len(bounds) <= _MOST_SIZES:
        raise ValueError(
            f"bounds must be a dict of 1 to {_MOST_SIZES} names, each with (lowest, highest)"
        )
    ranges, unit = {}, {}
    for name, ends in bounds.items():
        if not isinstance(name, str) or not name.isidentifier() or name in _TAKEN:
            raise ValueError(f"{name!r} cannot name a size; use an identifier other than {_TAKEN}")
        if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
            raise ValueError(f"bounds[{name!r}] must be (lowest, highest)")
        (low, first), (high, second) = (_value(end, name) for end in ends)
        if low >= high:
            raise ValueError(
                f"bounds[{name!r}] runs from {low:g} to {high:g}; the first must be less"
            )
        ranges[name], unit[name] = (low, high), second if first == "1" else first
    return ranges, unit


def _start(start: Any, ranges: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    if (
        not isinstance(start := {} if start is None else start, Mapping)
        or start.keys() - ranges.keys()
    ):
        raise ValueError(f"start must be a dict of some of the bounds' names, {list(ranges)}")
    first = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    for name, given in start.items():
        first[name], (low, high) = _value(given, name)[0], ranges[name]
        if not low <= first[name] <= high:
            raise ValueError(
                f"start[{name!r}]={first[name]:g} is outside its bounds, {low:g} to {high:g}"
            )
    return first


def _goals(goals: Any) -> tuple[Goal, ...]:
    listed = [goals] if isinstance(goals, Mapping) else goals
    if (
        not isinstance(listed, list | tuple)
        or not listed
        or not all(isinstance(one, Mapping) for one in listed)
    ):
        raise ValueError(
            "goals must be a list of dicts, such as [dict(band=('2.4 GHz', '2.5 GHz'), return_loss=10)]"
        )
    made = []
    for number, given in enumerate(listed):
        try:
            made.append(_goal({key: value for key, value in given.items() if value is not None}))
        except ValueError as error:
            raise ValueError(f"goal {number}: {error}") from None
    return tuple(made)


def _goal(given: Mapping[str, Any]) -> Goal:
    if unknown := [key for key in given if key not in _KEYS]:
        raise ValueError(f"it has no use for {unknown[0]!r}; it takes {', '.join(_KEYS)}")
    if ("band" in given) == ("freq" in given):
        raise ValueError("give band=(low, high), or one freq")
    ends = quantity(given.get("band", given.get("freq")), "freq", "band").values
    if ends.size > 2 or ends.max() > 2 * ends.min():
        raise ValueError(
            "a band is (low, high), at most an octave apart; give each band its own goal"
        )
    limits = {key: scalar(given[key], "return_loss", key) for key in LIMITS if key in given}
    limits |= {key: abs(limits[key]) for key in ("return_loss", "isolation") if key in limits}
    hand = plans.choice(given["hand"], "hand", HANDS) if "hand" in given else None
    if hand:
        limits.setdefault("axial_ratio", yields.AXIAL_RATIO)
    if not limits:
        raise ValueError(f"it sets no limit; give one of {', '.join(LIMITS)}")
    if limits.get("axial_ratio", 1) <= 0:
        raise ValueError("axial_ratio must be above 0 dB")
    angles = {key: scalar(given[key], key) for key in ("theta", "phi") if key in given}
    return Goal(float(ends.min()), float(ends.max()), hand=hand, **limits, **angles)


def _across_bands(search: Search, best: Trial, asked: Sequence[Goal]) -> dict[str, float]:
    """The poorest match and total efficiency in bands that share one return loss."""
    task = search.task(best.sizes, best.real)
    return {
        "worst_return_loss": (asked[0].return_loss or 0) - best.shortfall(asked),
        "worst_efficiency": min(
            solver.budget(task.problem(goal), float(freq), (1,), search.z0).space
            for goal in asked
            for freq in np.linspace(goal.low, goal.high, 3)
        ),
    }


def _described(value: Any, name: str, unit: str, dims: tuple[str, ...] = ()) -> xr.Variable:
    return xr.Variable(dims, value, {"units": unit, "long_name": name})


def as_result(
    search: Search,
    best: Trial,
    unit: Mapping[str, str],
    stopped: bool,
    asked: Sequence[Goal] = (),
    eps_r_limit: float | None = None,
) -> xr.Dataset:
    """A trial's layout with its sizes and its yield. If the search's goals have a margin, `asked` are those without."""
    drawn = search.task(best.sizes, True).layout
    status, details, share = 0, {}, np.nan
    if best.excess > 0:
        pairs = zip(search.goals, best.values(search.goals), strict=True)
        status = Status.GOAL_MISSED
        details[Status.GOAL_MISSED] = " and ".join(in_words(goal.reached(at)) for goal, at in pairs)
        details[Status.GOAL_MISSED] += ", once the bands are widened by their margin" * bool(asked)
    if not best.real and drawn.outline:
        status |= Status.NOT_CONVERGED
    if stopped:
        warn_user(
            f"the search was interrupted after {len(search.trials)} solves; this is its best so far"
        )
    elif best.real and not isinstance(search, CellSearch):
        with suppress(KeyboardInterrupt):  # the search is worth more than its yield
            real, sketch = (search.task(best.sizes, one) for one in (True, False))
            share = yields.yield_share(
                real,
                asked or search.goals,
                sketch if drawn.is_cut() else None,
                bool(asked),
                eps_r_limit,
            )
        if share < yields.LEAST_YIELD and best.excess <= 0:
            status |= Status.LOW_YIELD
            details[Status.LOW_YIELD] = yields.yield_detail(share, drawn, eps_r_limit)
    flags = xr.Variable((), np.int32(status))
    warn(flags, [], details)
    figures: dict[str, Any] = {
        "shortfall": best.shortfall(search.goals),
        "yield_share": share,
        "status": flags,
    }
    figures |= _across_bands(search, best, asked) if asked else {}
    figures |= {"eps_r_tolerance": eps_r_limit} if eps_r_limit else {}
    if not isinstance(search, CellSearch):  # `retune` would search again for a lone antenna
        figures["search"] = json.dumps(Recipe.of(search, best.sizes))
    tuned = {
        f"tuned_{name}": _described(size, name, unit[name]) for name, size in best.sizes.items()
    }
    data = layouts.as_dataset(drawn, search.centre, search.z0).assign(figures | tuned)
    return label(data, model=models.model(FullWave.name, accuracy=search.accuracy))


def _history(search: Search, best: Trial, unit: Mapping[str, str]) -> xr.Dataset:
    trials = search.trials
    columns = {
        "shortfall": ("trial", [trial.shortfall(search.goals) for trial in trials]),
        "real_board": ("trial", np.array([trial.real for trial in trials], np.int8)),
    }
    history = label(xr.Dataset(columns, {"trial": np.arange(len(trials))}))
    sizes = {
        name: _described([trial.sizes[name] for trial in trials], name, unit[name], ("trial",))
        for name in search.bounds
    }
    number = next(index for index, trial in enumerate(trials) if trial is best)
    return history.assign(sizes).assign_attrs(best_trial=number)
