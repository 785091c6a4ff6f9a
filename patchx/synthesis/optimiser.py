"""A trust-region search: scipy minimises the worst excess on the sensitivities, and the solver checks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from patchx.fullwave.problem import Problem, unknowns
from patchx.geometry.antenna import Antenna
from patchx.geometry.layout import Layout
from patchx.models.solved import ACCURACIES, Solver
from patchx.physics.constants import Array
from patchx.synthesis.goals import Goal
from patchx.synthesis.response import Response, Sensitivities, respond_apart

Bounds = Mapping[str, tuple[float, float]]
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_STEP, _RADIUS, _LEAST_RADIUS = 0.04, 0.2, 0.004  # shares of each size's range
# How far beyond a goal's band the curves are kept. The real board is dear, and moves them little.
_WIDE, _NARROW = 0.3, 0.045
_COARSER, _AFFORDABLE = (1, 0.7, 0.5, 0.35), 2800  # shares of the accuracy, and unknowns
_SKETCH = 0.4  # the accuracy of a cut board while it is searched
_TOP, _MIDDLE = (
    0.8,
    0.85,
)  # a far goal's own centre: the least shares of its highest and its middle frequency


class Spent(Exception):
    """The search has had all its solves."""


class Task(NamedTuple):
    """One solve, as it is sent to a worker. Unless it is `real`, the board is simplified."""

    layout: Layout
    centre: float
    z0: float
    goals: tuple[Goal, ...]
    real: bool
    accuracy: float = 1
    apart: tuple[Layout, ...] = ()  # one for each further port, if those are sketched alone

    def problem(self, goal: Goal | None = None) -> Problem:
        """The real one is just what `impedance` would solve.

        A board with a cut ground has no infinite form, so it is sketched on a coarse mesh. It is also so dear
        that a goal far from the centre gets one mesh of its own.
        """
        centre, is_cut = self.centre, self.layout.is_cut()
        # A goal without its margin shares the solve of the one that has it.
        goal = goal and next(
            (own for own in self.goals if own.low <= goal.low and goal.high <= own.high), goal
        )
        if goal and is_cut and Problem(self.layout, centre).band(np.array(goal[:2])).any():
            centre = max(_TOP * goal.high, (goal.low + goal.high) / 2 * _MIDDLE)
        if self.real:
            return Solver(self.accuracy).problem(Antenna(self.layout, centre))
        return Problem(self.layout, centre, _SKETCH if is_cut else self.accuracy).unbounded()

    def problems(self, goal: Goal) -> tuple[Problem, ...]:
        """Its own, and those of any ports that are `apart`."""
        return tuple(self._replace(layout=one).problem(goal) for one in (self.layout, *self.apart))

    def affordable(self) -> float:
        """The highest accuracy, up to its own, at which a search can solve it a few times."""
        if not self.layout.is_cut():
            return self.accuracy
        for share in _COARSER:
            problem = self._replace(accuracy=share * self.accuracy).problem(self.goals[-1])
            if unknowns(problem, problem.centre) < _AFFORDABLE:
                break
        return max(share * self.accuracy, ACCURACIES[0])

    def responses(self) -> list[Response]:
        """One for each goal."""
        found = []
        for goal in self.goals:
            problem = self.problem(goal)
            reach = _NARROW if problem.layout.outline and not problem.layout.is_cut() else _WIDE
            found.append(respond_apart(self.problems(goal), self.z0, goal.window(problem, reach)))
        return found


def _attempt(task: Task | ValueError) -> list[Response] | ValueError:
    try:
        return task if isinstance(task, ValueError) else task.responses()
    except ValueError as error:
        return error


class Trial(NamedTuple):
    """`excess` is the worst of all goals, and at most 0 when they are met; inf if there is a `fault`."""

    sizes: dict[str, float]
    real: bool
    excess: float
    responses: list[Response]
    fault: str = ""

    def values(self, goals: Sequence[Goal]) -> list[Array]:
        """Each goal's response at its own frequencies."""
        return [
            response.at(np.log(goal.frequencies()))
            for goal, response in zip(goals, self.responses, strict=True)
        ]

    def shortfall(self, goals: Sequence[Goal]) -> float:
        """The most dB by which it misses any limit; NaN if there is a `fault`."""
        if self.fault:
            return np.nan
        pairs = zip(goals, self.values(goals), strict=True)
        return max(max(goal.shortfalls(values).values()) for goal, values in pairs)


@dataclass
class Search:
    """`build(sizes, real)` draws a layout, or raises ValueError for sizes that it cannot.

    Unless it is `real`, its outline is not needed, and it may give a layout for each port.
    """

    build: Callable[[dict[str, float], bool], Layout | tuple[Layout, ...]]
    bounds: Bounds
    goals: tuple[Goal, ...]
    centre: float
    z0: float = 50.0
    accuracy: float = 1
    most_solves: int = 10**6
    seed: int = 0
    report: Callable[[Trial], None] = lambda trial: None
    mapper: Mapper = map
    step: float = _STEP
    trials: list[Trial] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.seed)
        self._models: list[Sensitivities] = []
        self._modelled = np.zeros(0)

    def _unit(self, sizes: Mapping[str, float]) -> Array:
        low, high = np.transpose(list(self.bounds.values()))
        return np.clip(([sizes[name] for name in self.bounds] - low) / (high - low), 0, 1)

    def _sizes(self, unit: Array, others: Mapping[str, float]) -> dict[str, float]:
        low, high = np.transpose(list(self.bounds.values()))
        sizes = np.clip(low + unit * (high - low), low, high).tolist()
        return {**others, **dict(zip(self.bounds, sizes, strict=True))}

    def task(self, sizes: dict[str, float], real: bool) -> Task:
        """The solve of these sizes."""
        drawn = self.build(sizes, real)
        first, *rest = (drawn,) if isinstance(drawn, Layout) else drawn
        return Task(first, self.centre, self.z0, self.goals, real, self.accuracy, tuple(rest))

    def _task(self, sizes: dict[str, float], real: bool) -> Task | ValueError:
        try:
            return self.task(sizes, real)
        except ValueError as error:
            return error

    def solve(self, points: Sequence[dict[str, float]], real: bool = False) -> list[Trial]:
        """Solve these together. A point that was solved before costs nothing."""
        known = [trial for trial in self.trials if trial.real == real]
        new = [sizes for sizes in points if all(sizes != trial.sizes for trial in known)]
        allowed = new[: max(self.most_solves - len(self.trials), 0)]
        answers = self.mapper(_attempt, [self._task(sizes, real) for sizes in allowed])
        for sizes, found in zip(allowed, answers, strict=True):
            trial = Trial(
                sizes, real, np.inf, [], str(found) if isinstance(found, Exception) else ""
            )
            if isinstance(found, list):
                trial = trial._replace(responses=found)
                pairs = zip(self.goals, trial.values(self.goals), strict=True)
                trial = trial._replace(excess=max(goal.excess(at).max() for goal, at in pairs))
            self.trials.append(trial)
            known.append(trial)
            self.report(trial)
        if len(allowed) < len(new):
            raise Spent
        return [next(trial for trial in known if trial.sizes == sizes) for sizes in points]

    def _linearise(self, about: Trial, on_board: bool) -> None:
        """A step in each size, forward if that can be built."""
        here, (plain,) = self._unit(about.sizes), self.solve([about.sizes], on_board)
        steps = np.where(here + self.step > 1, -self.step, self.step)
        moved = self.solve([self._sizes(at, about.sizes) for at in here + np.diag(steps)], on_board)
        for index in np.flatnonzero([bool(trial.fault) for trial in moved]):
            steps[index] *= -1
            back = self._sizes(here + np.diag(steps)[index], about.sizes)
            moved[index] = self.solve([back], on_board)[0]
        self._modelled = here
        self._models = [
            Sensitivities.of(
                plain.responses[number],
                [(plain if trial.fault else trial).responses[number] for trial in moved],
                steps,
                goal.focus(),
            )
            for number, goal in enumerate(self.goals)
        ]

    def _proposal(self, about: Trial, radius: float) -> tuple[dict[str, float], float]:
        """The best point within `radius` by the sensitivities, and the excess that they expect."""
        from scipy.optimize import minimize

        here = self._unit(about.sizes)
        models = [
            model.about(response, here - self._modelled)
            for model, response in zip(self._models, about.responses, strict=True)
        ]
        low, high, size = np.maximum(-here, -radius), np.minimum(1 - here, radius), here.size

        def excess(changes: Array) -> Array:
            parts = [
                goal.excess(model.predict(changes, goal.frequencies()))
                for goal, model in zip(self.goals, models, strict=True)
            ]
            # Of equally good steps, the shortest is the most likely to hold.
            return np.hstack(parts) + 0.02 * ((changes / radius) ** 2).mean(1, keepdims=True)

        def slopes(point: Array) -> Array:
            found = excess(point[:-1] + 1e-5 * np.eye(size + 1, size, -1))
            return np.c_[(found[0] - found[1:]).T / 1e-5, np.ones(found.shape[1])]

        scattered = low + (high - low) * self.random.random((200, size))
        starts = [np.zeros(size), *scattered[np.argsort(excess(scattered).max(1))[:2]]]
        ends = [
            minimize(
                lambda point: point[-1],
                np.r_[start, excess(start[None]).max()],
                jac=lambda point: np.eye(size + 1)[-1],
                method="SLSQP",
                bounds=[*zip(low, high, strict=True), (None, None)],
                constraints={
                    "type": "ineq",
                    "fun": lambda point: point[-1] - excess(point[None, :-1])[0],
                    "jac": slopes,
                },
                options={"maxiter": 40, "ftol": 1e-4},
            ).x[:-1]
            for start in starts
        ]
        changes = np.clip([*starts, *ends], low, high)
        worst = excess(changes).max(1)
        return self._sizes(here + changes[worst.argmin()], about.sizes), float(worst.min())

    def descend(
        self,
        sizes: dict[str, float],
        *,
        real: bool = False,
        steps: int = 30,
        enough: float = 0.0,
        slopes_on_board: bool = False,
    ) -> Trial:
        """From these sizes downhill, until the excess is `enough`, or stops falling.

        On the `real` board, the slopes are still those of the infinite one, unless told otherwise.
        """
        (best,) = self.solve([sizes], real)
        radius, fresh, slow = _RADIUS / (1 + real), False, 0
        here = self._unit(sizes)
        stale = self._modelled.size != here.size or not real or slopes_on_board
        for _ in range(steps):
            if best.fault or best.excess <= enough or radius < _LEAST_RADIUS or slow > 2:
                break
            if stale:
                self._linearise(best, slopes_on_board)
                fresh, stale = True, False
            point, expected = self._proposal(best, radius)
            promised = best.excess - expected
            if promised < 0.004 * (1 + best.excess):
                if fresh:
                    break
                stale = True
                continue
            (trial,) = self.solve([point], real)
            if not real and not trial.fault and best.excess - trial.excess < 0.5 * promised:
                # A sharp resonance may be missed by a hair, which one short step puts right.
                again = self.solve([self._proposal(trial, radius / 3)[0]])[0]
                trial = min(trial, again, key=lambda one: one.excess)
            gained = best.excess - trial.excess
            if fresh and gained > 0:
                slow = slow + 1 if gained < 0.015 * (1 + best.excess) else 0
            if gained > 0.6 * promised:
                radius = min(1.5 * radius, 2 * _RADIUS)
            elif gained < 0.25 * promised and (fresh or real):
                radius = min(radius, abs(self._unit(point) - self._unit(best.sizes)).max()) / 2
            if gained > 0:
                best, fresh = trial, False
            stale = gained < 0.5 * promised and not fresh
        return best

    def afford(self, sizes: dict[str, float]) -> None:
        """Lower the accuracy on the real board, if that is cut and too large to solve a few times."""
        with suppress(ValueError):  # the solve will report it
            self.accuracy = self.task(sizes, True).affordable()

    def fix(self, name: str) -> None:
        """Search no more along one size."""
        self.bounds = {key: ends for key, ends in self.bounds.items() if key != name}

    def best(self) -> Trial:
        """The best on the real board, or failing that on the infinite one."""
        return min(self.trials, key=lambda trial: (bool(trial.fault), not trial.real, trial.excess))
