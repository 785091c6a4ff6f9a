"""The full-wave model: each rectangle of a batch is drawn, and handed to the solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from patchx.fullwave import modes, solver
from patchx.fullwave.problem import Problem, fits
from patchx.geometry.antenna import Antenna
from patchx.geometry.patches import draw
from patchx.geometry.plans import Plan
from patchx.models.base import Curve, FarField, Mode, Model
from patchx.models.board import board_flags, with_board
from patchx.models.calibrated import Calibrated
from patchx.models.dimensions import NUMBERS, Dimensions
from patchx.models.limits import Limit
from patchx.models.solved import ACCURACIES, Solver, as_mode, normalised
from patchx.models.status import Status, flag
from patchx.physics import circuits, microstrip
from patchx.physics.constants import LIGHT_SPEED, Array, wavelength

_GUIDE = Calibrated()
_MOST_SOLVES, _MATCHED = 8, 0.003
_TOLERANCE = 0.01
_THICKEST = 0.12  # wavelengths in the substrate, that are tested


@lru_cache(maxsize=64)
def _drawn(numbers: bytes, feed: str) -> Antenna:
    """Keyed by bytes, since some of `NUMBERS` are NaN."""
    sizes = dict(zip(NUMBERS, np.frombuffer(numbers).tolist(), strict=True))
    width, height, eps_r = (sizes[name] for name in ("width", "height", "eps_r"))
    # Within a few percent of the resonance, even on a thick slab: enough to centre a band
    fringe = microstrip.textbook_fringing(width, height, eps_r)[1]
    centre = float(LIGHT_SPEED / (2 * (sizes["length"] + 2 * fringe) * np.sqrt(eps_r)))
    return Antenna(draw(sizes, feed), centre, sizes["z0"], Plan("rectangle", "linear", feed, sizes))


def drawn(patch: Dimensions, fed: bool = True) -> Antenna:
    """One patch of plain numbers. One whose feed is not yet chosen is bare, on an infinite board."""
    fed = fed and bool(np.isfinite(patch.feed_position + patch.feed_span()))
    patch = patch if fed else patch.on_infinite_board()
    sizes = {name: getattr(patch, name) for name in NUMBERS}
    sizes["conductivity"] = patch.effective_conductivity(patch.rough_resonance())
    return _drawn(np.array(list(sizes.values()), float).tobytes(), patch.feed if fed else "none")


def _cells(
    patch: Dimensions, *arrays: Array
) -> Iterator[tuple[tuple[Any, ...], Dimensions, list[float]]]:
    """Each patch and its values of `arrays`, with the slices that it covers of a broadcast result."""
    length, *arrays = _spread(patch, patch.length, *arrays)  # type: ignore[assignment]
    for index, one in zip(
        np.ndindex(length.shape), patch.replace(length=length).rows(), strict=True
    ):
        where = tuple(
            slice(at, at + 1) if size > 1 else slice(None)
            for at, size in zip(index, length.shape, strict=True)
        )
        yield (..., *where), one, [float(array[index]) for array in arrays]


def _spread(patch: Dimensions, *arrays: Array) -> list[Array]:
    shape = np.broadcast_shapes(patch.shape, *map(np.shape, arrays))
    return [np.broadcast_to(array, shape) for array in arrays]


def _part(values: Array, shape: tuple[int, ...], where: tuple[Any, ...]) -> Array:
    """One patch's share of an array, still of length 1 along each axis that it does not vary along."""
    share = np.broadcast_to(values, shape)[where]
    return share[tuple(slice(None) if stride else slice(1) for stride in share.strides)]


@dataclass(frozen=True)
class FullWave(Model):
    """The patch and its feed on their board. Doubling `accuracy` halves the edge cells.

    With "auto", the mesh is refined until no S-parameter moves by more than `tolerance`.
    """

    accuracy: float | Literal["auto"] = 1
    tolerance: float = _TOLERANCE

    name = "full-wave"
    tested_range = (
        "height from 0.001 to 0.12 wavelengths in the substrate, and solvable to 0.35; width from "
        "0.1 to 5 lengths; a feed narrower than the patch; a mesh of up to 6 GB"
    )
    off_centre = on_slab = costly = True
    narrowest = _GUIDE.narrowest

    def __post_init__(self) -> None:
        low, high = ACCURACIES
        number = isinstance(self.accuracy, int | float) and low <= self.accuracy <= high
        if not number and self.accuracy != "auto":
            raise ValueError(
                f"accuracy={self.accuracy!r} must be a number from {low} to {high}, or 'auto'"
            )
        if not isinstance(self.tolerance, int | float) or not 0 < self.tolerance < 1:
            raise ValueError(
                f"tolerance={self.tolerance!r} is a change in S, and must lie between 0 and 1"
            )

    def for_layouts(self) -> Solver:
        return Solver(1, self.tolerance) if self.accuracy == "auto" else Solver(self.accuracy)

    def coarser(self, share: float = 0.5) -> "FullWave | None":
        cruder = self.for_layouts().coarser(share)
        return _Through(solver=cruder) if cruder else None

    def refines(self) -> bool:
        return self.for_layouts().refines()

    def solved(self, patch: Dimensions) -> tuple[Solver, Antenna]:
        return self.for_layouts(), drawn(patch.rows()[0])

    def problem(self, one: Dimensions, fed: bool = True) -> Problem:
        """One patch of plain numbers, as the solver takes it."""
        return self.for_layouts().problem(drawn(one, fed))

    def limits(self, patch: Dimensions) -> list[Limit]:
        thickness = patch.height / wavelength(patch.rough_resonance(), patch.eps_r)
        unit, never = "wavelengths in the substrate", Status.UNSOLVABLE
        return [
            Limit("height", thickness, 1e-3, _THICKEST, unit),
            Limit("height", thickness, 2e-4, 0.35, unit, never),
            Limit("width", patch.width / patch.length, 0.1, 5, "lengths", never),
            Limit(
                "the feed's width", patch.feed_span() / patch.height, 1e-3, np.inf, "heights", never
            ),
            Limit("feed_width", patch.feed_width / patch.length, 0, 10, "lengths", never),
        ]

    def tested_band(self, patch: Dimensions) -> tuple[Array, Array]:
        thick = _THICKEST * wavelength(1.0, patch.eps_r) / patch.height
        return 0.0, np.maximum(thick, super().tested_band(patch)[1])

    def flags(self, patch: Dimensions) -> Array:
        status = super().flags(patch)
        unbuilt = (patch.feed_flags() | board_flags(patch)) & ~Status.FEED_TOO_WIDE != 0
        refused = (status & Status.UNSOLVABLE != 0) | (patch.feed_span() >= patch.width)
        refused, unbuilt = map(np.array, _spread(patch, refused, unbuilt))
        large = np.zeros(refused.shape, bool)
        for where, one, _ in _cells(patch):
            if np.isfinite(one.rough_resonance()) and not (refused | unbuilt)[where].any():
                problem = self.for_layouts().unrefined(drawn(one))
                refused[where] = not fits(problem)
                large[where] = problem.layout is not drawn(one).layout
        return status | flag(refused, Status.UNSOLVABLE) | flag(large, Status.LARGE_BOARD)

    def check_frequencies(self, patch: Dimensions, freq: Array) -> None:
        freq = _spread(patch, freq)[0]
        for where, one, _ in _cells(patch):
            self.for_layouts().check_frequencies(drawn(one), freq[where])

    def mode(self, patch: Dimensions) -> Mode:
        found = np.empty((6, *patch.shape))
        for where, one, _ in _cells(patch):
            mode = as_mode(modes.rectangle_mode(self.problem(one, fed=False)))
            for row, value in enumerate(list(vars(mode).values())[:6]):
                found[(row, *where)] = value.item()
        return Mode(*found)

    def impedance(self, patch: Dimensions) -> Curve:
        def curve(freq: Array) -> Array:
            freq = _spread(patch, freq)[0]
            found = np.empty(freq.shape, complex)
            for where, one, _ in _cells(patch):
                found[where] = self.for_layouts().impedance(drawn(one))(freq[where])
            return found

        return curve

    def junction_impedance(self, patch: Dimensions) -> Curve:
        curve = self.impedance(patch)
        if patch.feed != "edge":
            return curve
        return lambda freq: self.through_transformer(patch, curve(freq), freq, -1)

    def far_field(self, patch: Dimensions, freq: Array) -> FarField:
        efficiency, solved = np.empty(_spread(patch, freq)[0].shape), []
        for where, one, (at,) in _cells(patch, freq):
            found = solver.radiation(self.problem(one), at, (1,), one.z0)
            # As in the other models, a patch's field at broadside is real and positive.
            far = normalised(found, np.exp(-1j * np.angle(found.field(0.0, 0.0)[0])))
            efficiency[where] = far.efficiency
            solved.append((where, far))

        def field(theta: Array, phi: Array) -> Any:
            shape = np.broadcast_shapes(efficiency.shape, np.shape(theta), np.shape(phi))
            parts = np.empty((2, *shape), complex)
            for where, far in solved:
                angles = (_part(angle, shape, where) for angle in (theta, phi))
                parts[(slice(None), *where)] = far.field(*angles)
            return parts

        return FarField(field, efficiency)

    def unfed_mode_at(self, patch: Dimensions, freq: Array) -> Mode:
        # Only a search's first guess rests on it, which is not worth dozens of solves.
        return _GUIDE.unfed_mode_at(patch, freq)

    def design(self, patch: Dimensions, f0: Array) -> tuple[Dimensions, Array]:
        ideal, status = _GUIDE.design(patch, f0)
        made = ideal = ideal.map(np.array)
        status = np.where(status, status, self.flags(with_board(ideal, f0)) & Status.UNSOLVABLE)
        for _ in range(_MOST_SOLVES):
            solved = np.array(made.z0, complex)
            for where, one, (at, failed) in _cells(made, f0, status):
                if not failed:
                    solved[where] = solver.solution(
                        self.problem(with_board(one, at).rows()[0]), at
                    ).impedance.item()
            left = np.abs(circuits.reflection(solved, made.z0))
            if not (left > _MATCHED).any():
                break
            made = _corrected(made, ideal, _GUIDE.tune(patch, f0, solved)[0], left > _MATCHED)
        return made, status | flag(left > 10 * _MATCHED, Status.NOT_CONVERGED)

    def place_feed(self, patch: Dimensions) -> Dimensions:
        made = ideal = _GUIDE.place_feed(patch).map(np.array)
        if (self.flags(with_board(ideal, np.nan)) & Status.UNSOLVABLE).any() or np.isfinite(
            patch.transformer_width
        ).any():
            return made
        for _ in range(2):
            built = with_board(made, np.nan)
            solved = self.impedance(built)(self.best_match(built, _GUIDE.mode(built)))
            made = _corrected(made, ideal, _GUIDE.tune(patch, None, solved)[0], np.isfinite(solved))
        return made


@dataclass(frozen=True)
class _Through(FullWave):
    """The same model, through a given solver."""

    solver: Solver = Solver()

    def for_layouts(self) -> Solver:
        return self.solver


def _corrected(
    made: Dimensions, ideal: Dimensions, lookalike: Dimensions, wanted: Array
) -> Dimensions:
    """Space mapping: `made` acts as the guide's `lookalike`, so it needs the change that takes that to `ideal`."""
    sizes = {}
    for name in ("length", "feed_position", "transformer_length", "transformer_width"):
        size = getattr(made, name)
        changed = np.clip(
            size + getattr(ideal, name) - getattr(lookalike, name), size / 2, made.length + size
        )
        sizes[name] = np.where(wanted & np.isfinite(changed), changed, size)
    return made.replace(**sizes)


MODEL = FullWave
