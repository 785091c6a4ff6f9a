"""Any one antenna, by the moment-method solver. See docs/full-wave.md."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from patchx.fullwave import modes, solver
from patchx.fullwave.problem import Problem, check_size, crowds_edge, estimates, takes_board
from patchx.fullwave.refinement import Step, history
from patchx.geometry.antenna import Antenna
from patchx.geometry.merging import is_populated
from patchx.models.base import Analyser, Curve, FarField, Mode
from patchx.models.status import Status
from patchx.physics import circuits
from patchx.physics.constants import ETA_0, Array

ACCURACIES = (0.15, 8)
_MERGED = (
    0.6  # of the accuracy, on a board that is merged: a finer mesh would only polish that estimate
)
_DENSEST_BLOCK = 15  # the permittivity past which a layer of its own size is not confirmed; see docs/full-wave.md
_LOWEST, _HIGHEST = 0.06, 4.5  # times the centre frequency


def as_mode(found: modes.NaturalMode) -> Mode:
    """With each figure as a row of one."""
    losses = np.maximum(found.power, 0) / sum(found.power) / found.q
    return Mode(*np.reshape([found.freq, *losses, found.resistance], (-1, 1, 1)))


def normalised(radiation: solver.Radiation, turn: complex = 1) -> FarField:
    """With the field scaled to the directivity."""
    scale = turn * np.sqrt(2 * np.pi / (ETA_0 * radiation.space))

    def field(theta: Array, phi: Array) -> Any:
        return scale * np.array(radiation.field(theta, phi))

    return FarField(field, min(radiation.space / radiation.accepted, 1))


@dataclass(frozen=True)
class Solver(Analyser[Antenna]):
    """Doubling `accuracy` halves the edge cells. Its far fields and currents are at one frequency.

    With a `tolerance`, each antenna's mesh is refined until S moves by less, and then taken `back` some steps.
    """

    accuracy: float = 1
    tolerance: float | None = None
    back: int = 0

    def coarser(self, share: float = 0.5) -> "Solver | None":
        if self.tolerance:
            return replace(self, back=1) if share == 0.5 else None
        lower = share * self.accuracy
        return Solver(lower if lower >= ACCURACIES[0] else self.accuracy / share)

    def refines(self) -> bool:
        return bool(self.tolerance)

    def fixed(self, job: str) -> float:
        """Its accuracy, for a job that needs one mesh for many solves."""
        if self.tolerance:
            raise ValueError(
                f"accuracy='auto' refines the mesh of one antenna, and cannot {job}; "
                "give a number, and check the result with 'auto'"
            )
        return self.accuracy

    def solved(self, patch: Antenna) -> tuple["Solver", Antenna]:
        return self, patch

    def unrefined(self, antenna: Antenna) -> Problem:
        """As the solver first takes it. A board that is too large is infinite."""
        accuracy = self.accuracy * (_MERGED if is_populated(antenna.layout) else 1)
        drawn = Problem(antenna.layout, antenna.centre(), accuracy)
        return drawn if takes_board(drawn) else drawn._replace(layout=drawn.layout.unbounded())

    def steps(self, antenna: Antenna) -> tuple[Step, ...]:
        """The meshes that its tolerance asks for."""
        return history(self.unrefined(antenna), antenna.z0, self.tolerance)

    def settles(self, antenna: Antenna) -> bool:
        """Whether any tolerance was met."""
        return not self.tolerance or self.steps(antenna)[-1].change < self.tolerance

    def problem(self, antenna: Antenna) -> Problem:
        """With the mesh that gives its answers. Copper with no port has no S to refine by."""
        if self.tolerance and antenna.layout.ports:
            return self.steps(antenna)[-1 - self.back].problem
        return Solver(self.accuracy / 2**self.back).unrefined(antenna)

    def sees_board(self, patch: Antenna) -> bool:
        return bool(self.unrefined(patch).layout.outline)

    def flags(self, antenna: Antenna) -> int:
        """Its status. One that is too large to solve is refused."""
        problem = self.unrefined(antenna)
        check_size(problem, problem.centre)
        large = problem.layout is not antenna.layout
        return (
            Status.ESTIMATED * estimates(problem)
            | Status.LARGE_BOARD * large
            | Status.INACCURATE
            * any(bool(one.outline) and one.eps_r > _DENSEST_BLOCK for one in antenna.layout.layers)
            | Status.SMALL_GROUND * crowds_edge(problem)
        )

    def check_frequencies(self, patch: Antenna, freq: Array) -> None:
        low, high = patch.centre() * np.array([_LOWEST, _HIGHEST])
        if np.min(freq) < low or np.max(freq) > high:
            raise ValueError(
                f"the full-wave solver takes this patch from {low / 1e9:.3g} to {high / 1e9:.3g} GHz, "
                f"and freq runs from {np.min(freq) / 1e9:.3g} to {np.max(freq) / 1e9:.3g} GHz"
                + "; give the layout an f0 that is nearer"
                * (patch.plan is None)
            )
        check_size(self.problem(patch), float(np.max(freq)))

    def mode(self, patch: Antenna) -> Mode:
        return as_mode(modes.fed_mode(self.problem(patch), patch.z0, lowest=patch.f0 is None))

    def window(self, patch: Antenna, mode: Mode) -> Array:
        """But not far into another band, which would need a mesh of its own."""
        problem, freq = self.problem(patch), mode.freq.item()
        room = abs(np.divide(problem.limits(float(problem.band(freq))), freq) - 1).min()
        return np.minimum(super().window(patch, mode), max(0.94 * room, 0.1))

    def impedance_matrix(self, antenna: Antenna, freq: Array) -> Array:
        """Between its ports, along two new axes."""
        return solver.impedance(self.problem(antenna), freq)

    def impedance(self, patch: Antenna) -> Curve:
        return lambda freq: circuits.with_others_loaded(
            self.impedance_matrix(patch, np.asarray(freq, float)), patch.z0
        )

    def overshoot(self, antenna: Antenna, freq: Array) -> float:
        """The most by which S had to be scaled down to be passive."""
        return float(solver.network(self.problem(antenna), freq).excess.max())

    def driven(self, antenna: Antenna, freq: Array) -> tuple[Problem, float, solver.Weights, float]:
        """The arguments of all that depends on how it is fed."""
        return self.problem(antenna), np.asarray(freq).item(), antenna.waves(), antenna.z0

    def far_field(self, patch: Antenna, freq: Array) -> FarField:
        return normalised(solver.radiation(*self.driven(patch, freq)))

    def taken(self, antenna: Antenna, freq: Array) -> float:
        """The share of the offered power that the driven ports accept."""
        return solver.taken(*self.driven(antenna, freq))
