"""The array factor, and the power that an array radiates.

`points` are element positions in radians of phase, k·r, as rows of x, y and z.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial.distance import cdist

from patchx.physics.constants import Array
from patchx.physics.quadrature import hemisphere

Field = Callable[[Array, Array], tuple[Array, Array]]

_BLOCK = 2**20  # values held at once
_MOST_PAIRS = 5000**2
_WIDEST = 1000  # wavelengths: the quadrature grows with the square of this


def delayed(weight: Array, delay: Array, freq: Array, steer_freq: Array) -> Array:
    """Weights that were set for `steer_freq`, as true time delays leave them at `freq`."""
    return weight * np.exp(-2j * np.pi * (freq - steer_freq) * delay)


def array_factor(points: Array, weight: Array, theta: Array, phi: Array) -> Array:
    """Σ w·exp(jk r·r̂). A grid much finer than the lobes is interpolated, to ten digits."""
    reach, shape = np.linalg.norm(points, axis=0).max(), np.broadcast(theta, phi).shape
    low, high = np.min(theta), np.max(theta)
    orders = _terms(reach)  # of harmonics in θ too, of which the last are faint
    rings = _terms((2 * reach + orders) / 3 * (high - low) / 2)
    crossed = np.size(theta) * np.size(phi) == math.prod(shape)
    worthwhile = np.size(theta) > 1.5 * rings and np.size(phi) > 2 * orders and weight.size > 8
    if not (crossed and worthwhile and high > low):
        return _summed(points, weight, theta, phi)
    # It is a Chebyshev series in θ, and a Fourier series in φ.
    nodes, turns = chebyshev.chebpts1(rings), 2 * orders + 1
    coarse = (high + low + (high - low) * nodes[:, None]) / 2, 2 * np.pi * np.arange(turns) / turns
    harmonics = np.fft.fftshift(np.fft.fft(_summed(points, weight, *coarse), norm="forward"), 1)
    waves = np.vander(np.exp(1j * np.ravel(phi)), turns, increasing=True).T
    on_rings = harmonics @ waves * np.exp(-1j * orders * np.ravel(phi))
    wanted = (2 * np.ravel(theta) - high - low) / (high - low)
    across, fit = (chebyshev.chebvander(x, rings - 1) for x in (wanted, nodes))
    fine = ((2 * across @ fit.T - 1) / rings @ on_rings.view(float)).view(complex)
    if np.shape(phi)[-1] == np.size(phi):  # the usual order, which needs no copy
        return fine.reshape(shape)
    rows, columns = (np.arange(np.size(angle)).reshape(np.shape(angle)) for angle in (theta, phi))
    return fine[rows, columns]


def _terms(phase: float) -> int:
    """The order past which Jₙ(phase) is under 1e-11."""
    return int(phase + 8.5 * phase ** (1 / 3)) + 4


def _summed(points: Array, weight: Array, theta: Array, phi: Array) -> Array:
    """By a non-uniform FFT, where that is quicker than the plain sum."""
    sine = np.sin(theta)
    cosines = np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta))
    spans = np.ptp(points, axis=1)
    varying = np.flatnonzero(spans)
    sources, targets = points[varying], np.array([cosines[axis].ravel() for axis in varying])
    count = cosines[0].size
    grid = np.prod(1.3 * spans[varying] + 30)
    if not varying.size:
        total: Array = np.full(count, weight.sum(), complex)
    elif grid < 2**22 and weight.size * count > 2e4 + 4**varying.size * count + 8 * grid:
        import finufft

        transform = getattr(finufft, f"nufft{varying.size}d3")
        # One thread: dask runs chunks side by side, and results must not depend on it.
        total = transform(*sources, weight.astype(complex), *targets, eps=1e-11, nthreads=1)
    else:
        step = max(1, _BLOCK // weight.size)
        blocks = (targets[:, start : start + step] for start in range(0, count, step))
        total = np.concatenate([np.exp(1j * (block.T @ sources)) @ weight for block in blocks])
    total = total.reshape(cosines[0].shape)
    for axis in np.flatnonzero((spans == 0) & (points[:, 0] != 0)):
        total = total * np.exp(1j * points[axis, 0] * cosines[axis])
    return total


def total_field(
    points: Array,
    weight: Array,
    rotation: Array,
    element: Field | None,
    theta: Array,
    phi: Array,
    scale: Array = 1.0,
) -> tuple[Array, Array, Array]:
    """The array factor, and Eθ and Eφ times `scale`. Elements with one rotation share their pattern.

    With no `element` they are isotropic, and polarised along their own x axis (Ludwig 3).
    """
    sums: Any = None
    for angle in np.unique(rotation):
        alike = rotation == angle
        part = array_factor(points[:, alike], weight[alike], theta, phi)
        own = element(theta, phi - angle) if element else (np.cos(phi - angle), np.sin(angle - phi))
        terms = part, part * (scale * own[0]), part * (scale * own[1])
        sums = terms if sums is None else tuple(map(np.add, sums, terms))
    return sums


def mean_intensity(
    points: Array, weight: Array, rotation: Array, element: Field | None, element_size: float
) -> float:
    """The mean of |E|² over the sphere, on a rule fine enough for the array's own size."""
    size = 2 * np.linalg.norm(points - points.mean(1, keepdims=True), axis=0).max() + element_size
    if element is None and weight.size**2 < min(_MOST_PAIRS, 10 * (size + 30) ** 2):
        # Two isotropic sources share sin(kd)/kd of their power, where their fields are parallel.
        vectors, total = weight[:, None] * np.c_[np.cos(rotation), np.sin(rotation)], 0.0
        for rows in np.array_split(np.arange(weight.size), 1 + weight.size**2 // _BLOCK):
            shared = np.sinc(cdist(points.T[rows], points.T) / np.pi)
            total += np.vdot(vectors[rows], shared @ vectors).real
        return total
    if size > 2 * np.pi * _WIDEST:
        raise ValueError(
            f"the array is {size / 2 / np.pi:,.0f} wavelengths across, and the limit is {_WIDEST}; "
            "are its positions in metres?"
        )
    theta, phi, solid = hemisphere(size, 0 if element is None else 5)
    if np.ptp(points[2]) if element is None else np.any(element(np.array(2.0), phi.ravel())):
        theta, solid = np.r_[theta, np.pi - theta], np.r_[solid, solid]
    elif element is None:
        solid = 2 * solid  # a flat array radiates the same behind
    total = 0.0
    for rows in np.array_split(np.arange(theta.size), 1 + theta.size * phi.size // _BLOCK):
        _, e_theta, e_phi = total_field(points, weight, rotation, element, theta[rows], phi)
        total += ((np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2) * solid[rows]).sum()
    return total / (4 * np.pi)
