"""`polarisation`: the components of any pattern."""

import numpy as np
import xarray as xr

from patchx.compute.analyse.pattern import decibels
from patchx.labels import chunking, memory
from patchx.labels.inputs import Quantity, scalar
from patchx.labels.variables import label
from patchx.physics.constants import Array


def axial_ratio(right: Array, left: Array) -> Array:
    """In dB, from the sizes of the two circular components; NaN where both vanish."""
    major = xr.where(right + left > 0, right + left, np.nan)
    return -decibels(((right - left) / major) ** 2)


@memory.guarded
def polarisation(pattern: xr.Dataset, reference: Quantity = 0.0) -> xr.Dataset:
    """Add co- and cross-polar components (Ludwig 3), circular ones and the axial ratio.

    `reference` is the co-polar direction, in degrees from x. The four levels are partial
    directivities. A linear field's axial ratio reads 100 dB, and a null's is NaN. A full-wave
    pattern also gets `axial_ratio_error`.
    """
    if not isinstance(pattern, xr.Dataset) or not {"e_theta", "e_phi", "phi"} <= set(
        pattern.variables
    ):
        raise ValueError("polarisation needs a Dataset from pattern() or array_pattern()")
    e_theta, e_phi = chunking.affordable([pattern["e_theta"], pattern["e_phi"]], 128)
    angle = np.radians(pattern["phi"] - scalar(reference, "rotation", "reference"))
    co = e_theta * np.cos(angle) - e_phi * np.sin(angle)
    cross = e_theta * np.sin(angle) + e_phi * np.cos(angle)
    right, left = abs(e_theta + 1j * e_phi) / np.sqrt(2), abs(e_theta - 1j * e_phi) / np.sqrt(2)
    levels = {"co_polar": co, "cross_polar": cross, "right_hand": right, "left_hand": left}
    added = {name: decibels(abs(field) ** 2) for name, field in levels.items()}
    added |= {"e_co": co, "e_cross": cross, "axial_ratio": axial_ratio(right, left)}
    if "ellipticity_error" in pattern:
        minor = 10 ** (-added["axial_ratio"] / 20)
        added["axial_ratio_error"] = 2 * decibels(1 + pattern["ellipticity_error"] / minor)
    return label(pattern.assign(added), **pattern.attrs)
