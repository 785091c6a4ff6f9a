"""The metal, as a list of rectangles, and the post that drives it."""

from typing import NamedTuple

import numpy as np

from patchx.fullwave.green import Slab
from patchx.physics import microstrip
from patchx.physics.constants import LIGHT_SPEED, wavelength

Rectangle = tuple[float, float, float, float]  # x from, x to, y from, y to

LINE_WAVELENGTHS = 2.0
_SQUARE_MEAN_DISTANCE = (
    0.44705  # a square's geometric mean distance from itself, in sides (Maxwell)
)


class Line(NamedTuple):
    """A feed line along x. It is uniform from `start` to `end`, and is referred to `plane`."""

    width: float
    start: float
    end: float
    plane: float


class Structure(NamedTuple):
    """What the solver sees. With `mirrored`, only y ≥ 0 is listed."""

    board: Slab
    metal: tuple[Rectangle, ...]
    post: Rectangle | None
    mirrored: bool = True
    line: Line | None = None


class Antenna(NamedTuple):
    """One patch, with only the sizes that its feed uses: the key under which solutions are kept."""

    board: Slab
    length: float
    width: float
    feed: str = "none"
    feed_position: float = 0.0
    feed_offset: float = 0.0
    probe_radius: float = 0.0
    feed_width: float = 0.0
    inset_gap: float = 0.0
    transformer_length: float = 0.0
    transformer_width: float = 0.0

    def rough_resonance(self) -> float:
        """Within a few percent, even on a thick slab: enough to centre a band."""
        height, eps_r = self.board[:2]
        length = self.length + 2 * microstrip.textbook_fringing(self.width, height, eps_r)[1]
        return float(LIGHT_SPEED / (2 * length * np.sqrt(eps_r)))

    def outline(self, line_length: float) -> list[Rectangle]:
        """The copper for y ≥ 0, with the patch centred and this much line before the feed."""
        front, back, side, line = (
            -self.length / 2,
            self.length / 2,
            self.width / 2,
            self.feed_width / 2,
        )
        if self.feed == "inset":
            junction = front + self.feed_position
            parts = [
                (junction, back, 0, side),
                (front, junction, line + self.inset_gap, side),
                (front - line_length, junction, 0, line),
            ]
        else:
            parts = [(front, back, 0, side)]
        if self.feed == "edge":
            step = front - self.transformer_length
            parts += [
                (step, front, 0, self.transformer_width / 2),
                (step - line_length, step, 0, line),
            ]
        return [part for part in parts if part[1] > part[0] and part[3] > part[2]]

    def structure(self, freq: float, mirrored: bool = True) -> Structure:
        """The structure to solve for a band around `freq`."""
        front, side = -self.length / 2, self.width / 2
        if self.feed == "none":
            return Structure(self.board, tuple(self.outline(0)), None)
        if self.feed == "probe":
            # A square of uniform current with the round pin's inductance, kept under the patch
            half = min(self.probe_radius / _SQUARE_MEAN_DISTANCE / 2, -front, side)
            x = float(np.clip(front + self.feed_position, front + half, -front - half))
            y = float(np.clip(self.feed_offset, half - side, side - half))
            if mirrored and not y:
                return Structure(self.board, tuple(self.outline(0)), (x - half, x + half, 0, half))
            post = (x - half, x + half, y - half, y + half)
            return Structure(self.board, ((front, -front, -side, side),), post, False)
        guided = wavelength(freq, microstrip.static_permittivity(self.feed_width, *self.board[:2]))
        metal, end = self.outline(LINE_WAVELENGTHS * guided), front - self.transformer_length
        line = Line(self.feed_width, metal[-1][0], end, end + self.feed_position)
        post = (line.start, line.start + guided / 12, 0, line.width / 2)
        return Structure(self.board, tuple(metal), post, True, line)
