"""What the solver can say of one antenna. Solutions are kept, so asking twice costs nothing."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from patchx.fullwave.radiation import Power, Radiator, power_split
from patchx.fullwave.structure import Antenna
from patchx.fullwave.system import Currents, System
from patchx.physics import circuits, microstrip
from patchx.physics.constants import Array
from patchx.physics.quadrature import gauss
from patchx.physics.rational import Rational, adaptive

# Bands are fixed by the antenna, so that a result never depends on what else was asked for.
_HALF_BAND = 1.25
_REFERENCE = 50.0  # ohms; reflection is smoother to interpolate than impedance


class NaturalMode(NamedTuple):
    """The unfed patch. `power` is for some arbitrary amplitude."""

    freq: float
    q: float
    power: Power
    edge_resistance: float


def band_of(antenna: Antenna, freq: Array) -> Array:
    """The number of each frequency's band; 0 holds the resonance."""
    return np.round(np.log(freq / antenna.rough_resonance()) / np.log(_HALF_BAND**2))


def band_limits(antenna: Antenna, band: float) -> tuple[float, float, float]:
    """A band's lowest, middle and highest frequency."""
    middle = antenna.rough_resonance() * _HALF_BAND ** (2 * band)
    return middle / _HALF_BAND, middle, middle * _HALF_BAND


@lru_cache(maxsize=4)
def system_for(antenna: Antenna, band: float, accuracy: float, mirrored: bool = True) -> System:
    """The system that serves one band."""
    low, middle, high = band_limits(antenna, band)
    return System(antenna.structure(middle, mirrored), low, high, accuracy)


@lru_cache(maxsize=256)
def solution(antenna: Antenna, freq: float, accuracy: float) -> tuple[Currents, complex]:
    """The currents at one frequency, and the impedance at the feed's reference plane."""
    system = system_for(antenna, float(band_of(antenna, freq)), accuracy)
    currents, impedance = system.drive(freq)
    return currents, _de_embedded(system, currents, freq) if system.structure.line else impedance


def _crowding(system: System, profile: Array) -> float:
    """The squares of metal, a metre, that one ampere with this profile across the line meets."""
    y, weights = gauss(np.r_[-system.y.bounds[:0:-1], system.y.bounds], system.y.terms + 2)
    density, apart = (system.y.values("level", y) @ profile).real, y[:, None] - y
    # The same terms as in the Green's function: the strip's two faces, and the images' crowding
    depth = 2 * system.structure.board.height
    images = (depth / (apart**2 + depth**2) + depth / (apart**2 + 4 * depth**2)) / np.pi
    return weights @ density**2 / 2 + (weights * density) @ images @ (weights * density)


def line_waves(system: System, currents: Currents, freq: float) -> Array:
    """The forward and backward current waves on the feed line, at its reference plane."""
    line = system.structure.line
    assert line is not None
    # Away from both ends, and weighted to shut out what the ends and the patch radiate
    share, weights = gauss(np.linspace(0, 1, 7), 6)
    x = line.start + (0.15 + 0.7 * share) * (line.end - line.start)
    across = 2 * system.y.sizes @ system.y.series["level"][:, 0]
    profiles, board = system.x.values("flow", x) @ currents.along, system.structure.board
    current = profiles @ across
    # The metal's share of γ comes from the solver's own current, or a long lossy line would tell.
    strongest = np.abs(current).argmax()
    series = board.sheet_impedance(freq) * _crowding(
        system, profiles[strongest] / current[strongest]
    )
    gamma = microstrip.propagation(line.width, *board[:3], np.inf, freq)
    gamma = np.sqrt(gamma**2 + gamma * series / microstrip.line_impedance(line.width, *board[:2]))
    window = np.sqrt(weights) * np.sin(np.pi * share)
    waves = np.exp(np.outer(x - line.plane, [-gamma, gamma]))
    return np.linalg.lstsq(waves * window[:, None], current * window)[0]


def _de_embedded(system: System, currents: Currents, freq: float) -> complex:
    assert system.structure.line is not None
    forward, backward = line_waves(system, currents, freq)
    line = microstrip.line_impedance(system.structure.line.width, *system.structure.board[:2])
    return circuits.impedance_of(-backward / forward, line)


@lru_cache(maxsize=4096)
def _sweep(antenna: Antenna, band: float, accuracy: float) -> Rational:
    low, _, high = band_limits(antenna, band)

    def reflection(freq: float) -> complex:
        return circuits.reflection(solution(antenna, freq, accuracy)[1], _REFERENCE)

    return adaptive(reflection, low, high, 0.01 / accuracy**2)


def impedance(antenna: Antenna, freq: Array, accuracy: float) -> Array:
    """Input impedance, interpolated within each band."""
    bands, reflection = band_of(antenna, freq), np.full(np.shape(freq), complex(np.nan, np.nan))
    for band in np.unique(bands[np.isfinite(bands)]):
        reflection[bands == band] = _sweep(antenna, float(band), accuracy)(freq[bands == band])
    # Far from resonance, a small error could otherwise make the patch seem to give power.
    return circuits.impedance_of(reflection / np.maximum(np.abs(reflection), 1), _REFERENCE)


@lru_cache(maxsize=256)
def radiation(antenna: Antenna, freq: float, accuracy: float) -> tuple[Radiator, Power]:
    """The far field of the fed patch, and the split of the power that passes its reference plane."""
    system = system_for(antenna, float(band_of(antenna, freq)), accuracy)
    currents, line = solution(antenna, freq, accuracy)[0], system.structure.line
    radiator = Radiator(system, currents, freq)
    return radiator, power_split(system, currents, radiator, line.end if line else -np.inf)


def surface_current(antenna: Antenna, freq: float, accuracy: float, x: Array, y: Array) -> Array:
    """Jx and Jy at these points for one watt into the patch, with NaN off the metal."""
    system = system_for(antenna, float(band_of(antenna, freq)), accuracy)
    currents, (radiator, power) = (
        solution(antenna, freq, accuracy)[0],
        radiation(antenna, freq, accuracy),
    )
    parts = [
        ((system.x.values(first, x) @ part) * system.y.values(second, y)).sum(1)
        for part, first, second in (
            (currents.along, "flow", "level"),
            (currents.across, "level", "flow"),
        )
    ]
    scale = np.exp(-1j * np.angle(radiator.strengths[0].sum())) / np.sqrt(sum(power))
    inside = np.zeros(x.shape, bool)
    for left, right, low, high in system.structure.metal:
        inside |= (left <= x) & (x <= right) & (low <= abs(y)) & (abs(y) <= high)
    return np.where(inside, scale * np.array(parts), complex(np.nan, np.nan))


def _pole(system: System, drive: Array, low: float, high: float) -> complex:
    """The strongest pole of the response to a field: a look at the whole band, then a close one."""

    def response(freq: float) -> complex:
        return drive @ system.solve(system.kernels(freq), drive)

    samples, middle = list(np.linspace(low, high, 5)), (low + high) / 2
    values = [response(freq) for freq in samples]
    for offsets in ((-0.6, 0.5), ()):
        fit = Rational(samples, values)
        poles = fit.poles()
        poles = poles[np.abs(poles - middle) < 0.5 * middle]
        if not poles.size:
            raise ValueError("the solver finds no resonance of this patch")
        pole = poles[np.abs(fit(poles + 1e-9 * middle)).argmax()]
        samples += [pole.real + offset * pole.imag for offset in offsets]
        values += [response(freq) for freq in samples[len(values) :]]
    return complex(pole)


@lru_cache(maxsize=1024)
def natural_mode(bare: Antenna, accuracy: float, transverse: bool = False) -> NaturalMode:
    """The unfed patch's dominant mode, TM10; or TM02, which a wide patch brings close to it."""
    if transverse:
        middle = 2 * bare._replace(length=bare.width, width=bare.length).rough_resonance()
        low, high = middle / _HALF_BAND, middle * _HALF_BAND
        system = System(bare.structure(middle), low, high, accuracy)
    else:
        system, (low, _, high) = system_for(bare, 0.0, accuracy), band_limits(bare, 0)
    # A uniform field along the length, or one that points away from the centre line
    x, y = system.x.gathered(1)[1], system.y.gathered(1)[1]
    outward = system.y.sizes @ system.y.series["flow"][:, 0]
    drive = system.pack(
        np.outer(x["flow"], y["level"]) * (not transverse),
        np.outer(x["level"], outward) * transverse,
    )
    pole = _pole(system, drive, low, high)
    kernels = system.kernels(pole.real)
    vector = system.solve(kernels, drive)
    currents = system.unpack(vector, post=0)
    radiator = Radiator(system, currents, pole.real)
    power, voltage = (
        power_split(system, currents, radiator),
        system.post_reactions(kernels)[0] @ vector,
    )
    resistance = abs(voltage) ** 2 / (2 * sum(power))
    return NaturalMode(pole.real, pole.real / (2 * pole.imag), power, resistance)
