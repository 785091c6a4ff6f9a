"""Peak, beamwidths and sidelobe level of one sampled pattern. Angles here are degrees."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline, make_interp_spline

from patchx.physics.constants import Array

_SAMPLES_A_BEAM = 2.5  # with fewer, a spline misses the peak by more than a few hundredths of a dB
_DIP = 10**-0.1  # a lobe counts as separate once a dip of 1 dB parts it from the main one
_TIE = 10**-0.001  # peaks within 0.01 dB are equal, and the one nearer broadside wins


class Lobes(NamedTuple):
    """What `measure` finds. `peak` and `sidelobe` are power ratios."""

    theta: float
    phi: float
    peak: float
    width_e: float
    width_h: float
    sidelobe: float
    coarse: bool


def measure(power: Array, theta: Array, phi: Array) -> Lobes:
    """Measure a pattern sampled on `theta` × `phi`: all round the z axis, or in a few cuts."""
    theta = np.where(np.abs(theta) > 180, (theta + 180) % 360 - 180, theta)
    polar, azimuth = np.broadcast_arrays(np.abs(theta)[:, None], phi + 180 * (theta < 0)[:, None])
    rows, row = np.unique(polar.round(9), return_inverse=True)
    columns, column = np.unique((azimuth % 360).round(9) % 360, return_inverse=True)
    grid = np.full((rows.size, columns.size), np.nan)
    grid[row.ravel(), column.ravel()] = power.ravel()
    if rows[0] == 0:
        grid[0] = np.nanmax(grid[0])
    front = rows <= 90
    # The back half holds nothing, or a flat array's mirror image, unless the beam points there.
    if front.sum() >= 4 and np.nanmax(grid[front]) >= _TIE * np.nanmax(grid):
        silent = front.all() or np.nanmax(grid[~front]) < 1e-9 * np.nanmax(grid)
        rows, grid, whole = rows[front], grid[front], not silent
    else:
        whole = rows[-1] == 180
    gaps = np.diff(np.r_[columns, columns[0] + 360])
    if gaps.max() <= 45 and rows.size >= 4 and np.isfinite(grid).all():
        return _measure_surface(grid, rows, columns, whole)
    return _measure_cuts(grid, rows, columns)


def _half_power_width(curve: Callable[[Array], Array], reach: Array, closed: Array) -> float:
    """Width of the lobe at 0 of `curve`, which is known for `reach` degrees to either side.

    Where a side is `closed` by the horizon, the lobe ends there at the latest.
    """
    width = 0.0
    for sign, limit, ends in zip((-1, 1), reach, closed, strict=True):
        offsets = limit * np.linspace(0, 1, 1500) ** 2
        values = curve(sign * offsets)
        below = np.flatnonzero(values < values[0] / 2)
        if below.size:
            pair = [below[0], below[0] - 1]
            width += np.interp(values[0] / 2, values[pair], offsets[pair])
        else:
            width += limit if ends else np.nan
    return width


def _spline(angle: Array, power: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
    """A fine resampling of one cut, and the spline behind it."""
    if angle.size == 1:
        return angle, power, lambda at: np.full(np.shape(at), power[0])
    spline = make_interp_spline(angle, power, k=5 if angle.size > 5 else 1)
    fine = np.interp(np.arange(100 * (angle.size - 1) + 1) / 100, np.arange(angle.size), angle)
    return fine, spline(fine), spline


def _measure_cuts(grid: Array, rows: Array, columns: Array) -> Lobes:
    found, widths, sidelobe, coarse = [], {}, np.nan, False
    for plane in np.unique(columns % 180):
        sides = np.where(columns == plane, 1, -1)[columns % 180 == plane]
        angle, power = np.outer(rows, sides).ravel(), grid[:, columns % 180 == plane].ravel()
        if sides.size == 1 and rows[0] == 0 and power[0] >= _TIE * np.nanmax(power):
            angle, power = np.r_[angle, -angle], np.r_[power, power]  # half of a broadside beam
        known = np.isfinite(power)
        angle, first = np.unique(angle[known], return_index=True)
        fine, values, spline = _spline(angle, power[known][first])
        top = int(np.argmax(values * (1 - 1e-9 * np.abs(fine))))
        ends = np.array([-angle[0], angle[-1]])
        widths[plane] = _half_power_width(
            lambda offset, s=spline, at=fine[top]: s(at + offset),  # type: ignore[misc]
            ends + np.array([1, -1]) * fine[top],
            ends >= 90,
        )
        coarse |= not widths[plane] >= _SAMPLES_A_BEAM * np.diff(angle).max(initial=0)
        for side in (values[top:], values[top::-1]):
            risen = side[side * _DIP > np.maximum(np.minimum.accumulate(side), 1e-8 * side[0])]
            sidelobe = np.fmax(sidelobe, risen.max() if risen.size else np.nan)
        found.append((values[top], -(plane + 180 * (fine[top] < 0)), abs(fine[top])))
    peak, minus_phi, theta = max(found, key=lambda cut: (np.float32(cut[0]), cut[1]))
    width_e, width_h = widths.get(0, np.nan), widths.get(90, np.nan)
    return Lobes(theta, -minus_phi, peak, width_e, width_h, sidelobe / peak, coarse)


class _Surface:
    """A smooth pattern through the samples, periodic in phi."""

    def __init__(self, grid: Array, rows: Array, columns: Array) -> None:
        self.grid, self.rows, self.columns = grid, rows, columns
        self.steps = np.diff(rows).max(), np.diff(columns).max()
        wrapped = np.r_[columns[-6:] - 360, columns, columns[:6] + 360]
        padded = np.c_[grid[:, -6:], grid, grid[:, :6]]
        self.spline = RectBivariateSpline(rows, wrapped, padded, kx=min(5, rows.size - 1), ky=5)

    def __call__(self, theta: Array, phi: Array) -> Array:
        return self.spline.ev(theta, (phi - self.columns[0]) % 360 + self.columns[0])

    def climb(self, theta: float, phi: float, turn: bool = True) -> tuple[float, float, float]:
        """The peak near a sample: power, theta and phi."""
        offsets = np.linspace(-1, 1, 9)
        for scale in 0.3 ** np.arange(8):
            thetas = np.clip(theta + scale * self.steps[0] * offsets, self.rows[0], self.rows[-1])
            phis = phi + turn * scale * self.steps[1] * offsets
            values = self(thetas[:, None], phis)
            row, column = np.unravel_index(values.argmax(), values.shape)
            theta, phi = thetas[row], phis[column]
        return values.max(), theta, phi % 360

    def peak(self) -> tuple[float, float, float]:
        """The highest point. A line of elements has a whole cone of them: take a principal plane."""
        row, column = np.unravel_index(self.grid.argmax(), self.grid.shape)
        if self.rows[row] == 0:  # every column meets here, so let the next ring choose
            column = self.grid[1].argmax()
        best = self.climb(self.rows[row], self.columns[column])
        for plane in (0.0, 90.0, 180.0, 270.0):
            values = self(self.rows, plane)
            start = self.rows[np.argmax(values >= values.max() * (1 - 1e-9))]
            rival = self.climb(start, plane, turn=False)
            apart = abs((plane - best[2] + 180) % 360 - 180) * np.sin(np.radians(best[1]))
            # Near the pole, phi hardly changes the power, so rounding alone would choose it.
            close = 0.01 * self.steps[0]
            same = rival[0] >= best[0] * (1 - 1e-6) and rival[1] < best[1] + close and apart < close
            nearer = rival[0] >= _TIE * best[0] and rival[1] < best[1] - 1e-3
            if same or (nearer and apart > self.steps[1]):
                best = rival
        return (best[0], 0.0, 0.0) if best[1] < 0.02 * self.steps[0] else best

    def sidelobe(self, theta: float, phi: float) -> float:
        """The highest peak that a dip parts from the main lobe."""
        grid, count = self.grid, self.columns.size
        main = np.abs(self.rows - theta).argmin(), np.abs(self.columns - phi).argmin()
        crest = grid >= ndimage.maximum_filter(grid, 3, mode=("nearest", "wrap"))
        if self.rows[0] == 0:
            crest[0] = grid[0, 0] >= grid[1].max()
        crest &= grid > 1e-8 * grid.max()
        while crest.any():
            top = np.unravel_index(np.where(crest, grid, 0).argmax(), grid.shape)
            islands = ndimage.label(np.tile(grid > _DIP * grid[top], 2), np.ones((3, 3)))[0]
            joined = np.isin(islands, islands[main[0], [main[1], main[1] + count]])
            joined = joined[:, :count] | joined[:, count:]
            crest &= ~joined
            if not joined[top]:
                # Lobes of nearly one height may change places once they are refined.
                rows, columns = np.nonzero(crest)
                order = np.argsort(-grid[crest])[:6]
                return max(
                    self.climb(self.rows[rows[i]], self.columns[columns[i]])[0] for i in order
                )
        return np.nan


def _measure_surface(grid: Array, rows: Array, columns: Array, whole: bool) -> Lobes:
    surface = _Surface(grid, rows, columns)
    peak, theta, phi = surface.peak()
    sine, turn = np.sin(np.radians(theta)), np.exp(1j * np.radians(phi))
    beam = np.array([sine * turn.real, sine * turn.imag, np.cos(np.radians(theta))])
    widths = []
    for axis in np.eye(3)[:2]:  # the great circles through the beam and the x or y axis
        toward = axis - beam * (axis @ beam)
        toward = toward if np.linalg.norm(toward) > 1e-6 else np.array([0.0, 0.0, 1.0])
        toward /= np.linalg.norm(toward)

        def angles(offset: Array, toward: Array = toward) -> tuple[Array, Array]:
            offset = np.radians(offset)
            x, y, z = np.outer(beam, np.cos(offset)) + np.outer(toward, np.sin(offset))
            polar = np.degrees(np.arccos(np.clip(z, -1, 1)))
            mirrored = whole and rows[-1] <= 90
            return 90 - abs(90 - polar) if mirrored else polar, np.degrees(np.arctan2(y, x))

        offsets = np.linspace(0, 180, 3601)
        reach = []
        for sign in (-1, 1):
            polar = angles(sign * offsets)[0]
            outside = np.flatnonzero((polar > rows[-1] + 1e-6) | (polar < rows[0] - 1e-6))
            reach.append(offsets[max(outside[0] - 1, 0)] if outside.size else 180.0)
        closed = [rows[0] == 0 and rows[-1] >= 90 - surface.steps[0]] * 2
        widths.append(_half_power_width(lambda offset: surface(*angles(offset)), reach, closed))
    # The beam must span a few samples in theta, and in phi where it is off the axis.
    row, column = np.abs(rows - theta).argmin(), np.abs((columns - phi + 180) % 360 - 180).argmin()
    beside = grid[row, [column - 1, (column + 1) % columns.size]]
    coarse = not np.min(widths) >= _SAMPLES_A_BEAM * surface.steps[0] or beside.mean() < 0.6 * peak
    return Lobes(
        theta, phi, peak, widths[0], widths[1], surface.sidelobe(theta, phi) / peak, coarse
    )
