"""Gauss-Legendre rules on intervals and over the hemisphere."""

from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from patchx.physics.constants import Array


@lru_cache(maxsize=256)
def legendre_rule(points: int) -> tuple[Array, Array]:
    """Nodes and weights on [-1, 1]."""
    return roots_legendre(points)


def gauss(edges: Array, points: int) -> tuple[Array, Array]:
    """Nodes and weights of a composite rule, with `points` between each pair of `edges`."""
    nodes, weights = legendre_rule(points)
    edges = np.asarray(edges)
    middle, half = (edges[1:, None] + edges[:-1, None]) / 2, np.diff(edges)[:, None] / 2
    return (middle + half * nodes).ravel(), (half * weights).ravel()


def hemisphere(size: float, horizon_panels: int = 0) -> tuple[Array, Array, Array]:
    """Theta (a column), phi (a row) and solid angles that integrate a power pattern.

    `size` is the radiator's diameter in radians of phase, k·D, which bounds how fast the
    pattern can vary. A thin slab cuts its pattern off within a degree or so of the horizon:
    `horizon_panels` shrinking panels resolve that.
    """
    turns = 4 * int(np.ceil((size + 4 * size ** (1 / 3) + 8) / 4))
    gaps = min(0.3, 8 / max(size, 1.0)) * 0.2 ** np.arange(horizon_panels)
    edges = np.r_[0, np.pi / 2 - gaps, np.pi / 2]
    bulk, rim = gauss(edges[:2], int(0.42 * turns) + 6), gauss(edges[1:], 8)
    theta, weights = np.r_[bulk[0], rim[0]], np.r_[bulk[1], rim[1]]
    phi = (np.arange(turns) + 0.5) * 2 * np.pi / turns
    return theta[:, None], phi[None, :], (weights * np.sin(theta))[:, None] * 2 * np.pi / turns
