"""The feeds that touch no patch, an aperture and a buried line: their first guesses, and their sizes from ratios."""

import numpy as np

from patchx.geometry.feeds.aperture import SECOND
from patchx.geometry.layout import Sizes
from patchx.geometry.plans import Plan
from patchx.geometry.printed import Ranges
from patchx.geometry.shapes import slab
from patchx.physics import microstrip
from patchx.physics.constants import wavelength

COUPLED = ("aperture", "proximity")
# Of a dual-polarised patch's length: how far each slot lies from its centre, and the longest that a slot may be
_OFFSETS, _LONGEST = (0.26, 0.24), 0.46


def line_width(sizes: Sizes) -> float:
    """As it was asked for, or else that of `z0`."""
    return sizes.get(
        "feed_width", float(microstrip.line_width(sizes["z0"], sizes["height"], sizes["eps_r"]))
    )


def aperture_ranges(plan: Plan) -> Ranges:
    """`slot` is the logarithm of its length over the first guess, and `stub` is in quarter waves."""
    own: Ranges = {
        "slot": (-0.5, 0.0, 0.5),
        "stub": (0.1, 0.24, 0.6) if _is_on_air(plan) else (0.2, 0.87, 1.2),
    }
    if plan.polarisation != "dual":
        return own
    own |= {f"second_{name}": ends for name, ends in own.items()}
    if plan.shape == "stacked":  # a longer first stub is cut short, and then has no slope to follow
        own |= {"stub": (0.1, 0.42, 0.65), "second_stub": (0.2, 0.7, 1.2)}
    return own


def _is_on_air(plan: Plan) -> bool:
    return plan.shape != "stacked" and bool(plan.sizes.get("air_gap"))


def aperture_sizes(plan: Plan, ratios: dict[str, float]) -> dict[str, float]:
    """For a plan that has its patch.

    Coupling grows as the cube of a slot's length, and falls with the patch's height. The first guess is scaled
    from Pozar's antenna of 1985, whose slot is 0.135 of its wavelength, under 0.012 wavelengths of substrate.
    Under air a slot is so long that it is folded into an H.
    """
    sizes, (length, width) = plan.sizes, plan.extent()
    depth, above = slab(sizes if plan.shape != "stacked" else {**sizes, "air_gap": 0.0})
    wave, line = wavelength(sizes["f0"]), line_width(sizes)
    guess = (
        0.135
        * (depth / wave / 0.012) ** 0.5
        * (1 + 28 * sizes["tan_delta"])
        * (1.7 if plan.shape == "stacked" else 1)
    )
    guess *= 0.85 if _is_on_air(plan) else 1
    guess = min(guess, 0.4) * wave / np.sqrt((sizes["eps_r"] + above) / 2)
    quarter = (
        wavelength(
            sizes["f0"], microstrip.static_permittivity(line, sizes["height"], sizes["eps_r"])
        )
        / 4
    )
    found = {"feed_width": line, "aperture_width": max(guess / 14, sizes.get("min_feature", 0.0))}
    is_dual = plan.polarisation == "dual"
    for prefix, offset in zip(("", "second_"), _OFFSETS[: 1 + is_dual], strict=False):
        whole = guess * np.exp(ratios[f"{prefix}slot"]) * (1.06 if is_dual and not prefix else 1)
        folds = _is_on_air(plan) or (is_dual and guess > 0.6 * _LONGEST * length)
        across = (
            min(0.65 * whole, _LONGEST * length if is_dual else 0.7 * width) if folds else whole
        )
        own = {
            "aperture_length": across,
            "aperture_bars": whole - across + 2 * found["aperture_width"] if folds else np.nan,
            "aperture_offset": offset * length if is_dual else np.nan,
            "stub_length": ratios[f"{prefix}stub"] * quarter,
        }
        found |= {SECOND[name] if prefix else name: size for name, size in own.items()}
    if is_dual:  # the first stub stops short of the second line
        room = (
            found["aperture_offset"]
            + found["second_aperture_offset"]
            - line / 2
            - 2 * sizes["height"]
        )
        found["stub_length"] = min(found["stub_length"], room)
    return found
