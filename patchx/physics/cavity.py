"""The modal sum for a probe in a cavity with magnetic side walls."""

from collections.abc import Callable

import numpy as np
from scipy.special import sici

from patchx.physics.constants import MU_0, Array, wavenumber

_STATIC_TERMS = 400
_DYNAMIC_TERMS = 24


def _sum_along(decay: Array, x: Array, length: Array) -> Array:
    """The sum over m in closed form: cosh(γx)·cosh(γ(L − x)) / (γ·sinh γL)."""
    near, far = np.exp(-2 * decay * x), np.exp(-2 * decay * (length - x))
    return (1 + near) * (1 + far) / (2 * decay * (1 - near * far))


def modal_impedance(
    length: Array, width: Array, height: Array, eps: Array, x: Array, y: Array, radius: Array
) -> Callable[[Array], Array]:
    """Input impedance against frequency of a probe at (x, y) from a corner of the cavity.

    Tesfaye and Abdo, eq. 33, with effective dimensions and `eps` = εr(1 − j/Q). The probe is a
    strip of uniform current, e^1.5 radii wide. High orders across the width hardly feel the
    frequency, so they are summed once, at zero frequency, and their tail is an integral.
    """
    spread = np.pi * np.exp(1.5) * radius / (2 * width)
    length, width, x, y, strip = (
        part[..., None] for part in np.broadcast_arrays(length, width, x, y, spread)
    )
    step = 2 if np.allclose(y, width / 2, rtol=1e-12, atol=0) else 1  # odd orders vanish there
    order = np.arange(0, _STATIC_TERMS + 1, step)
    across = order * np.pi / width
    coupling = np.where(order, 2, 1) * (np.cos(across * y) * np.sinc(order * strip / np.pi)) ** 2
    low = _DYNAMIC_TERMS // step + 1
    static = (coupling[..., low:] * _sum_along(across[..., low:], x, length)).sum(-1)
    end = (_STATIC_TERMS + 1) * spread
    tail = np.sin(end) ** 2 / (2 * end**2) + np.sin(2 * end) / (2 * end) - sici(2 * end)[1]
    static = static + width[..., 0] * tail / (2 * np.pi)

    def impedance(freq: Array) -> Array:
        decay = np.sqrt(across[..., :low] ** 2 - (wavenumber(freq) ** 2 * eps)[..., None])
        dynamic = (coupling[..., :low] * _sum_along(decay, x, length)).sum(-1)
        return 2j * np.pi * freq * MU_0 * height / width[..., 0] * (dynamic + static)

    return impedance


def probe_reactance(height: Array, eps_r: Array, radius: Array, freq: Array) -> Array:
    """X = (η0/2π)(k0h)(ln(2 / (k0√εr·a)) − γ): a probe between endless parallel plates."""
    logarithm = np.log(2 / (wavenumber(freq) * np.sqrt(eps_r) * radius)) - np.euler_gamma
    return freq * MU_0 * height * logarithm
