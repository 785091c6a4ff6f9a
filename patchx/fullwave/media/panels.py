"""Piecewise polynomials in distance, and their integrals against pairs of mesh cells."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse import csr_array

from patchx.physics.constants import Array
from patchx.physics.quadrature import gauss, legendre_rule


@cache
def _to_series(points: int) -> Array:
    nodes, weights = legendre_rule(points)
    return (legvander(nodes, points - 1) * weights[:, None] * (np.arange(points) + 0.5)).T


def lagrange(local: Array, points: int) -> Array:
    """The polynomials that are 1 at one Gauss node of [-1, 1] and 0 at the others."""
    return legvander(local, points - 1) @ _to_series(points)


class Panels:
    """Panels from 0 to `reach` that triple in length, from `first` up to `longest`."""

    def __init__(self, first: float, longest: float, reach: float, points: int) -> None:
        edges = [0.0, first]
        while edges[-1] < reach:
            edges.append(edges[-1] + min(2 * edges[-1], longest))
        self.edges, self.points = np.array(edges), points
        self.nodes = gauss(self.edges, points)[0]

    def locate(self, distance: Array) -> tuple[Array, Array]:
        """The panel of each distance, and the weights of that panel's nodes there."""
        panel = np.clip(np.searchsorted(self.edges, distance) - 1, 0, self.edges.size - 2)
        start, end = self.edges[panel], self.edges[panel + 1]
        return panel, lagrange((2 * distance - start - end) / (end - start), self.points)

    def interpolation(self, distance: Array) -> Array:
        """The sparse matrix that takes values at the nodes to values at these distances."""
        panel, weights = self.locate(distance.ravel())
        columns = panel[:, None] * self.points + np.arange(self.points)
        starts = np.arange(panel.size + 1) * self.points
        return csr_array((weights.ravel(), columns.ravel(), starts), (panel.size, self.nodes.size))

    def correlate(self, first: Array, second: Array, terms: int) -> Array:
        """∫∫ Pm(x)·Pn(x′)·Li(|x − x′|), exactly, as [cell, m, cell′, n, i].

        `first` and `second` are cell boundaries, P are Legendre polynomials on a cell, and Li is
        the interpolating function of node i.
        """
        own, other = np.indices((first.size - 1, second.size - 1)).reshape(2, -1)
        a, b, c, d = first[own], first[own + 1], second[other], second[other + 1]
        # Between these cuts in x − x′, the integrand is one polynomial.
        marks = np.tile(np.r_[-self.edges[:0:-1], self.edges], (own.size, 1))
        cuts = np.sort(np.clip(np.c_[marks, a - c, b - d, a - d, b - c].T, a - d, b - c).T)
        pair, piece = np.nonzero(np.diff(cuts) > 0)
        start, end = cuts[pair, piece][:, None], cuts[pair, piece + 1][:, None]
        a, b, c, d = (edge[pair, None, None] for edge in (a, b, c, d))
        nodes, weights = legendre_rule(terms + self.points // 2)
        apart = ((start + end) / 2 + (end - start) / 2 * nodes)[..., None]
        panel = self.locate(np.abs(start + end)[:, 0] / 2)[0]
        near, far = self.edges[panel, None], self.edges[panel + 1, None]
        shapes = lagrange((2 * np.abs(apart[..., 0]) - near - far) / (far - near), self.points)
        shapes = shapes * ((end - start) / 2 * weights)[..., None]
        low, high = np.maximum(a, c + apart), np.minimum(b, d + apart)
        nodes, weights = legendre_rule(terms)
        x = (low + high) / 2 + (high - low) / 2 * nodes
        left = (
            legvander((2 * x - a - b) / (b - a), terms - 1)
            * ((high - low) / 2 * weights)[..., None]
        )
        overlap = left.swapaxes(2, 3) @ legvander((2 * (x - apart) - c - d) / (d - c), terms - 1)
        pieces = overlap.reshape(pair.size, -1, terms**2).swapaxes(1, 2) @ shapes
        places = pair * (self.edges.size - 1) + panel, np.arange(pair.size)
        summing = csr_array(
            (np.ones(pair.size), places), (own.size * (self.edges.size - 1), pair.size)
        )
        total = summing @ pieces.reshape(pair.size, -1)
        total = total.reshape(first.size - 1, second.size - 1, -1, terms, terms, self.points)
        return total.transpose(0, 3, 1, 4, 2, 5).reshape(
            first.size - 1, terms, second.size - 1, terms, -1
        )
