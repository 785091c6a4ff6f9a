"""The flags of the `status` variable, and what each one tells the user."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from patchx.physics.constants import Array


class Status(IntFlag):
    """Bits of `status`. Archives hold these numbers: add new ones, never renumber."""

    OUTSIDE_RANGE = 1
    NO_MATCH = 2
    TOO_THICK = 4
    FEED_TOO_WIDE = 8
    FEED_OFF_PATCH = 16
    MISSING_INPUT = 32
    SMALL_GROUND = 64
    PROBE_INDUCTANCE = 128
    UNSOLVABLE = 256
    WIDTH_NOT_FOUND = 512
    GRATING_LOBE = 1024
    OVERLAP = 2048
    COARSE_GRID = 4096
    NOT_CONVERGED = 8192
    POOR_FIT = 16384
    NOT_SEPARABLE = 32768
    LINE_TOO_WIDE = 65536
    LINE_IMPOSSIBLE = 131072
    BOARD_IMPOSSIBLE = 262144
    PROBE_SHORTED = 524288
    BOARD_CHANGED = 1048576
    UNTESTED_FREQUENCY = 2097152
    TOO_FINE = 4194304
    LARGE_BOARD = 8388608
    COPPER_LEFT_OUT = 16777216
    LOW_YIELD = 33554432
    GOAL_MISSED = 67108864
    ESTIMATED = 134217728
    INACCURATE = 268435456
    NOT_PASSIVE = 536870912

    def __str__(self) -> str:
        return ", ".join(str(one.name).lower().replace("_", " ") for one in self) or "good"

    def __format__(self, form: str) -> str:
        return format(int(self), form) if form else str(self)


# A cell with one of these has no numbers.
FATAL = (
    Status.NO_MATCH
    | Status.TOO_THICK
    | Status.FEED_OFF_PATCH
    | Status.MISSING_INPUT
    | Status.PROBE_INDUCTANCE
    | Status.UNSOLVABLE
    | Status.WIDTH_NOT_FOUND
    | Status.LINE_TOO_WIDE
    | Status.LINE_IMPOSSIBLE
    | Status.BOARD_IMPOSSIBLE
    | Status.PROBE_SHORTED
)

REASONS = {
    Status.OUTSIDE_RANGE: "the patch is outside the range in which the model was tested",
    Status.NO_MATCH: "no feed point reaches z0, as the patch's resistance is lower even at its "
    "edge; use a narrower patch, a lower z0, a less lossy substrate or feed='edge' (on a high eps_r "
    "it can instead stay higher even at the deepest inset: then use a wider patch or feed='probe')",
    Status.TOO_THICK: "the substrate is too thick for a patch to resonate at f0; use a thinner one",
    Status.FEED_TOO_WIDE: "the feed is too wide for the patch; use a thinner substrate, a wider "
    "patch, a smaller feed_width, inset_gap or probe_radius, or feed='probe' in place of a line",
    Status.FEED_OFF_PATCH: "the feed point lies off the patch; feed_position and y0 run from 0 "
    "to length, and feed_offset stays within half the width",
    Status.MISSING_INPUT: "a dimension of the patch is NaN",
    Status.SMALL_GROUND: "the board's edge is too near the copper for this model; use a larger board or "
    "ground_margin: the calibrated and full-wave models need one thickness, and the others take it as infinite",
    Status.PROBE_INDUCTANCE: "no feed point matches, as the probe's inductance is more than the "
    "patch can cancel; use a thinner substrate, a larger probe_radius, a narrower patch or a "
    "series capacitor",
    Status.UNSOLVABLE: "the model cannot solve this patch",
    Status.WIDTH_NOT_FOUND: "no width from a fifth to five times the usual one gives that "
    "edge_resistance; ask for one nearer the usual patch's",
    Status.GRATING_LOBE: "the array has a grating lobe in view; space the elements closer or "
    "steer less far",
    Status.OVERLAP: "patches overlap, so the array cannot be built; space the elements wider",
    Status.COARSE_GRID: "the theta and phi grid is too coarse, or too small, for the main beam; "
    "compute the pattern on a finer one",
    Status.NOT_CONVERGED: "the design did not converge to a match; check it with impedance()",
    Status.LINE_TOO_WIDE: "the feed line is too wide for the patch to be matched; use a thinner "
    "substrate, a wider patch, a smaller feed_width or inset_gap, or feed='probe'",
    Status.LINE_IMPOSSIBLE: "no quarter-wave line has the impedance that would match this patch; use a "
    "wider patch, a thinner substrate, or feed='inset' or 'probe'",
    Status.BOARD_IMPOSSIBLE: "the board does not hold the patch and its feed; ground_length and "
    "ground_width must cover them at that ground_offset, and be both finite or both inf",
    Status.PROBE_SHORTED: "the ground touches the probe; probe_clearance must be more than "
    "probe_radius, or 0 for the ideal pin",
    Status.BOARD_CHANGED: "the edited copper did not fit its board or the probe's opening, so "
    "ground_length, ground_width, ground_offset or probe_clearance was chosen again",
    Status.UNTESTED_FREQUENCY: "the model is not tested at this frequency",
    Status.TOO_FINE: "the copper is too fine to etch or drill at an ordinary board house; use a "
    "thicker substrate, a lower eps_r or another feed, or a lower min_feature if yours can make it",
    Status.LARGE_BOARD: "the board is too many wavelengths across for the model, which takes it as "
    "infinite; the match is still right, but the pattern lacks its ripple and its back lobe",
    Status.COPPER_LEFT_OUT: "the layout lacks something that its files held; attrs['left_out'] names it",
    Status.LOW_YIELD: "fewer than half of the boards would meet the request, given the laminate's "
    "tolerances; use a tighter laminate or a thicker one, or measure one board and retune",
    Status.GOAL_MISSED: "the best design that was found misses a goal; widen the bounds, or ask for less",
    Status.ESTIMATED: "the board is too large for the solver, so its feed network is taken as a "
    "circuit between the coupled elements; "
    "that leaves out coupling to and between tracks that are not neighbours",
    Status.INACCURATE: "the mesh's estimated error is large or over the tolerance asked for, "
    "or the antenna is a ceramic block, whose match is confirmed only to 0.09 in S11; "
    "look at the variables that end in _error, and compare with a higher accuracy",
    Status.NOT_PASSIVE: "as solved, the antenna gave back more power than it was sent, so S was scaled "
    "down to be passive; compare with a higher accuracy",
    Status.POOR_FIT: "the fit is poor: the model does not explain the measurement",
    Status.NOT_SEPARABLE: "the measurement cannot separate the unknowns; sweep past both sides "
    "of the dip, with phase if you can",
}


def flag(condition: Array, status: Status) -> Array:
    """`status` where the condition holds, else 0."""
    return np.multiply(condition, np.int32(status.value))


def explain(bits: int, details: Mapping[Status, str] | None = None) -> str:
    """The reasons behind the bits that are set, each with its details between cause and advice."""
    parts = []
    for status, reason in REASONS.items():
        if bits & status:
            cause, semicolon, advice = reason.partition(";")
            detail = (details or {}).get(status)
            parts.append(f"{cause}: {detail}{semicolon}{advice}" if detail else reason)
    return "; and ".join(parts)
