"""The natural resonances of unfed copper: the poles f(1 + j/2Q) of its response.

Near a mode, the reaction of a field with the current that it drives is r/(f − p) and a smooth rest. A
rational function through a few real frequencies gives the pole p in hertz, and Q = Re p / 2 Im p: the
singularity expansion of Baum, Proc. IEEE 64(11), 1976. With no sharp pole, Q = ω·|dZ/dω| / 2R of the
tuned antenna: Yaghjian and Best, IEEE Trans. Antennas Propag. 53(4), 2005.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from patchx.fullwave import solver
from patchx.fullwave.operators.interface import System
from patchx.fullwave.problem import Problem
from patchx.fullwave.radiation.layered import Power
from patchx.geometry.layout import BOTTOM, Layout, Port
from patchx.geometry.motion import as_complex, as_pairs, centre
from patchx.physics import circuits, quality
from patchx.physics.constants import Array
from patchx.physics.rational import Rational

_SHARP, _NEAR = 4, 0.15  # the least Q of a mode, and how far its peak may lie from the match
_NEVER_FAINT = 15  # ohms, of a peak that can be fed, however high a slot's own may rise


class NaturalMode(NamedTuple):
    """`power` is for some arbitrary amplitude. `resistance` is that at the radiating edge."""

    freq: float
    q: float
    power: Power
    resistance: float


def pole_of(response: Callable[[float], complex], low: float, high: float, samples: int) -> complex:
    """The pole that bends a response most mid-band, by r/(f − p)³: a wide look, then a close one."""
    points, middle = list(np.linspace(low, high, samples)), (low + high) / 2
    values = [response(freq) for freq in points]
    for offsets in ((-0.6, 0.5), ()):
        fit = Rational(points, values)
        poles = fit.poles()
        poles = poles[(np.abs(poles - middle) < 0.5 * middle) & (poles.imag > 0)]
        if not poles.size:
            raise ValueError("the solver finds no resonance of this copper")
        pole = poles[np.abs(fit(poles + 1e-9 * middle) / (poles - middle) ** 3).argmax()]
        points += [pole.real + offset * pole.imag for offset in offsets]
        values += [response(freq) for freq in points[len(values) :]]
    return complex(pole)


def _reaction(system: System, drive: Array) -> Callable[[float], complex]:
    return lambda freq: drive @ system.unfed(freq, drive)  # type: ignore[attr-defined]


@lru_cache(maxsize=1024)
def rectangle_mode(bare: Problem, transverse: bool = False) -> NaturalMode:
    """An unfed rectangle's TM10 mode, or its TM02, whose frequency is near the problem's centre."""
    system = solver.rectangles(bare, 0.0)
    drive = system.field_along(outward=transverse)
    pole = pole_of(_reaction(system, drive), *bare.limits(0), 5)
    currents = system.unfed(pole.real, drive)
    power, voltage = system.power(currents, pole.real), system.edge_voltage(currents, pole.real)
    resistance = abs(voltage) ** 2 / (2 * sum(power))
    return NaturalMode(pole.real, pole.real / (2 * pole.imag), power, resistance)


@lru_cache(maxsize=256)
def fed_mode(problem: Problem, z0: float = 50.0, lowest: bool = False) -> NaturalMode:
    """The resonance that the first port meets: the nearest to the problem's centre, or else the `lowest`.

    Over a whole ground it is the mode of a peak in the resistance, on an infinite board and with no
    current in any port. On any other board, or with parts, it is found from the impedance.
    """
    bare = problem.unbounded()
    layout = bare.layout
    if layout.is_cut() or layout.gaps() or layout.ports[0].from_layer != BOTTOM:
        return _from_impedance(problem, z0)
    bare = bare._replace(layout=layout._replace(ports=(*layout.ports, _pin_at_edge(layout))))
    freq = np.geomspace(1.001 * bare.limits(-lowest)[0], bare.limits(0)[1], 150 * (1 + lowest))
    impedance = solver.impedance(bare, freq)[:, 0, 0]
    # A long line or a thick probe can hide the peak, but not the dip.
    near = _peaks(freq, impedance.real)
    near = near if near.size else freq[[abs(circuits.reflection(impedance, z0)).argmin()]]
    peak = near[0 if lowest else abs(np.log(near / bare.centre)).argmin()]
    system = solver.dense(bare, float(bare.band(peak)))
    pole = pole_of(_reaction(system, system.port_field(peak)), *_about(bare, peak), 7)
    power = system.power(system.up_post(pole.real), pole.real)
    resistance = solver.impedance(bare, np.array([pole.real]))[0, -1, -1].real
    return NaturalMode(pole.real, pole.real / (2 * pole.imag), power, resistance)


def _peaks(freq: Array, values: Array) -> Array:
    """By hand, since importing scipy.signal takes longer than most solves."""
    own = values[1:-1]
    peaks = (own > values[:-2]) & (own >= values[2:])
    return freq[1:-1][peaks & (own > min(0.03 * own[peaks].max(initial=0), _NEVER_FAINT))]


def _about(problem: Problem, freq: float) -> tuple[float, float]:
    low, high = problem.limits(float(problem.band(freq)))
    return max(0.9 * freq, 1.001 * low), min(1.1 * freq, high / 1.001)


def _pin_at_edge(layout: Layout) -> Port:
    """A thin pin, left open, that reads the voltage where the line from the first port across its copper ends."""
    port = layout.ports[0]
    pieces = shapely.get_parts(layout.copper_on(port.layer))
    piece = pieces[shapely.distance(pieces, shapely.Point(port.x, port.y)).argmin()]
    radius, middle = piece.area / piece.length / 100, as_complex(piece.centroid)[0]
    way = np.exp(1j * np.angle(middle - centre(port)))
    ray = shapely.LineString(as_pairs(centre(port) + way * piece.length * np.array([-1, 1])))
    met = as_complex(ray & piece.buffer(-2 * radius, join_style="mitre"))
    at = met[(met / way).real.argmax()] if met.size else as_complex(piece.point_on_surface())[0]
    return Port("probe", at.real, at.imag, port.layer, radius)


def _from_impedance(problem: Problem, z0: float) -> NaturalMode:
    """The pole of Z behind the dip that is nearest the centre; with no sharp one, that dip and its Q."""

    def curve(freq: Array) -> Array:
        return circuits.with_others_loaded(solver.impedance(problem, np.asarray(freq, float)), z0)

    low, high = problem.limits(0)
    freq = np.geomspace(1.001 * low, high / 1.001, 401)
    impedance = curve(freq)
    taken = 1 - abs(circuits.reflection(impedance, z0)) ** 2
    dips, peaks = np.r_[_peaks(freq, taken), problem.centre], _peaks(freq, impedance.real)
    found = dips[abs(np.log(dips[: max(dips.size - 1, 1)] / problem.centre)).argmin()]
    q = float(quality.impedance_q(lambda at: curve(np.clip(at, *freq[[0, -1]])), found, 10.0))
    if (apart := abs(np.log(peaks / found))).min(initial=1) < _NEAR:
        with suppress(ValueError):
            pole = pole_of(lambda at: curve([at])[0], *_about(problem, peaks[apart.argmin()]), 7)
            if abs(np.log(pole.real / found)) < _NEAR and pole.real > 2 * _SHARP * pole.imag:
                found, q = pole.real, pole.real / (2 * pole.imag)
    first = (1, *[0] * (len(problem.layout.ports) - 1))
    shares = solver.budget(problem, found, first, z0)
    return NaturalMode(found, q, Power(*shares[:3], shares.conductor + shares.parts), np.nan)
