"""The interface behind which every model stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, Literal, TypeVar, get_args, get_origin

import numpy as np

from patchx.geometry.antenna import Antenna
from patchx.models.board import margins
from patchx.models.dimensions import Dimensions, or_else
from patchx.models.limits import Limit, limit_flags
from patchx.models.status import Status
from patchx.physics import circuits, microstrip, slots
from patchx.physics.constants import Array, wavelength, wavenumber
from patchx.physics.search import falling_root, peak

Accuracy = float | Literal["auto"] | None
Curve = Callable[[Array], Array]
Kind = TypeVar("Kind", Antenna, Dimensions)

_SMALL_GROUND = 1 / 6  # wavelengths, for a model that takes it as infinite; see docs/conventions.md


@dataclass(frozen=True)
class Mode:
    """The dominant mode of the unfed patch. Each loss is the reciprocal of its Q."""

    freq: Array
    space: Array
    surface: Array
    dielectric: Array
    conductor: Array
    edge_resistance: Array
    extras: dict[str, Array] = field(default_factory=dict)

    @property
    def q(self) -> Array:
        """The total quality factor."""
        return 1 / (self.space + self.surface + self.dielectric + self.conductor)

    @property
    def efficiency(self) -> Array:
        """The part of the power that leaves as space wave."""
        return self.space * self.q


@dataclass(frozen=True)
class FarField:
    """`field(theta, phi)` gives Eθ and Eφ, scaled so that their power is the directivity."""

    field: Callable[[Array, Array], tuple[Array, Array]]
    efficiency: Array


@dataclass(frozen=True)
class Analyser(ABC, Generic[Kind]):
    """What can be asked of antennas of one kind: of any one `Antenna`, or of a batch of rectangles."""

    @abstractmethod
    def mode(self, patch: Kind) -> Mode:
        """The unfed resonance and its losses."""

    @abstractmethod
    def impedance(self, patch: Kind) -> Curve:
        """Input impedance against frequency."""

    @abstractmethod
    def far_field(self, patch: Kind, freq: Array) -> FarField:
        """With its efficiency."""

    def junction_impedance(self, patch: Kind) -> Curve:
        """Impedance against frequency where the feed meets the patch."""
        return self.impedance(patch)

    def check_frequencies(self, patch: Kind, freq: Array) -> None:
        """Raise ValueError, before any work, for frequencies that the model cannot reach."""

    def coarser(self, share: float = 0.5) -> "Analyser[Kind] | None":
        """For a numerical model, itself at this share of the accuracy: their difference estimates the error."""
        return None

    def refines(self) -> bool:
        """Whether it chooses each antenna's mesh by itself."""
        return False

    def sees_board(self, patch: Kind) -> Array:
        """Whether its answers are those of a finite board."""
        return False

    def window(self, patch: Kind, mode: Mode) -> Array:
        """How far from the unfed resonance a feed can move things; notches alone give several %."""
        return np.minimum(0.3, 0.08 + 2 / mode.q)

    def resistance_peak(self, patch: Kind, mode: Mode) -> tuple[Array, Array]:
        """The frequency at which the junction's resistance peaks, and its impedance there."""
        junction, window = self.junction_impedance(patch), self.window(patch, mode)
        freq = peak(lambda at: junction(at).real, mode.freq, window, nearest=True)
        return freq, junction(or_else(freq, mode.freq))

    def best_match(self, patch: Kind, mode: Mode) -> Array:
        """The frequency of the lowest reflection near the resonance."""
        curve = self.impedance(patch)
        return peak(
            lambda at: -(np.abs(circuits.reflection(curve(at), patch.z0)) ** 2),
            mode.freq,
            self.window(patch, mode),
        )

    def solved(self, patch: Kind) -> tuple[Any, Antenna]:
        """The solver that stands behind it, and the one antenna as that takes it."""
        raise NotImplementedError("a closed form has no solver")


@dataclass(frozen=True)
class Model(Analyser[Dimensions]):
    """A way to design and analyse plain rectangles, many at once. Its dataclass fields are its named options.

    To add one, put a module in this package that sets `MODEL` to a subclass. Arrays hold one
    patch a row, and broadcast against frequencies and angles along their other axes.
    """

    name: ClassVar[str]
    tested_range: ClassVar[str]
    extras: ClassVar[tuple[str, ...]] = ()  # the keys of Mode.extras
    off_centre: ClassVar[bool] = False  # whether it takes a probe off the centre line
    on_slab: ClassVar[bool] = False  # whether its lines and board are real, not the textbook's
    narrowest: ClassVar[float] = np.inf  # lengths, to which a design may narrow to find a match
    costly: ClassVar[bool] = False  # whether each patch is worth a dask task of its own

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), get_args(option.type)
            if option.type is bool:
                choices = (True, False)
            elif get_origin(option.type) is not Literal:
                continue
            if value not in choices:
                raise ValueError(f"{option.name}={value!r} must be one of {list(choices)}")

    @abstractmethod
    def junction_impedance(self, patch: Dimensions) -> Curve:
        """Impedance against frequency where the feed meets the patch."""

    @abstractmethod
    def design(self, patch: Dimensions, f0: Array) -> tuple[Dimensions, Array]:
        """Choose the length and the feed for `f0` and `z0`; return the patch and its status."""

    def limits(self, patch: Dimensions) -> list[Limit]:
        """The ends of the model's range."""
        return []

    def flags(self, patch: Dimensions) -> Array:
        """Status bits for a patch outside the model's range."""
        return limit_flags(self.limits(patch))

    def tested_band(self, patch: Dimensions) -> tuple[Array, Array]:
        """The lowest and highest frequency at which it is tested: about the dominant mode alone."""
        # That mode lies between the resonance of a cavity full of substrate, and the textbook's.
        eps_eff = microstrip.textbook_permittivity(patch.width, patch.height, patch.eps_r)
        textbook = patch.rough_resonance()
        return 0.8 * textbook * np.sqrt(eps_eff / patch.eps_r), 1.25 * textbook

    def pattern_band(self, patch: Dimensions) -> tuple[Array, Array]:
        """The same for the far field."""
        return self.tested_band(patch)

    def for_layouts(self) -> Analyser[Antenna] | None:
        """The same model for any other antenna, if it takes them."""
        return None

    def sees_board(self, patch: Dimensions) -> Array:
        return self.on_slab & np.isfinite(patch.ground_length)

    def unfed_mode_at(self, patch: Dimensions, freq: Array) -> Mode:
        """The mode of the patch whose length puts it at `freq`."""
        length = wavelength(freq, patch.eps_r) / 2
        for _ in range(8):
            mode = self.mode(patch.replace(length=length))
            length = length + (mode.freq / freq - 1) * wavelength(freq, patch.eps_r) / 2
        return mode

    def fringing(self, patch: Dimensions) -> tuple[Array, Array]:
        """The effective permittivity, and the extension ΔL of each radiating edge."""
        return microstrip.textbook_fringing(patch.width, patch.height, patch.eps_r)

    def ground_margin(self, patch: Dimensions, given: Mapping[str, Array]) -> Array:
        """How far the ground reaches beyond the patch: as `given`, or else as the model advises."""
        advised = 3 * patch.height  # Chopra and Singh, eq. 1.6
        if self.on_slab:
            advised = wavelength(patch.operating(given.get("f0", np.nan))) / 4
        return or_else(given.get("ground_margin", np.nan), advised)

    def small_ground(self, patch: Dimensions, advised: Array) -> Limit:
        """How near the board's edge may come. A margin that the textbook `advised` always passes."""
        front, back, side = margins(patch)
        least = np.minimum(np.minimum(front, back), side)
        least, name = np.where(least < -1e-9, np.nan, least), "the least margin"
        if self.on_slab:  # a laminate's tolerance may take a tenth
            return Limit(
                name, least / patch.height, 0.9, unit="heights", status=Status.SMALL_GROUND
            )
        size: Array = np.nan
        if not np.all(advised):
            size = np.where(advised, np.nan, least / wavelength(patch.rough_resonance()))
        return Limit(name, size, _SMALL_GROUND, unit="wavelengths", status=Status.SMALL_GROUND)

    def slot_width(self, patch: Dimensions) -> Array:
        """The length of each radiating slot."""
        return patch.width

    def far_field(self, patch: Dimensions, freq: Array) -> FarField:
        """Two slots, an effective length apart, in an infinite ground."""
        width, separation = self.slot_width(patch), patch.length + 2 * self.fringing(patch)[1]
        scale = np.sqrt(slots.two_slot_directivity(width, separation, freq))

        def two_slots(theta: Array, phi: Array) -> tuple[Array, Array]:
            e_theta, e_phi = slots.two_slot_field(width, separation, freq, theta, phi)
            return scale * e_theta, scale * e_phi

        return FarField(two_slots, self.mode(patch).efficiency)

    def transformer_propagation(self, patch: Dimensions, freq: Array) -> Array:
        """γ of the edge feed's transformer; the textbook's is lossless and static."""
        if self.on_slab:
            conductivity = patch.effective_conductivity(freq)
            board = (patch.height, patch.eps_r, patch.tan_delta, conductivity)
            # So narrow a line is slowed by its metal's internal reactance, which equals its resistance.
            metal = microstrip.metal_attenuation(
                patch.transformer_width, patch.height, patch.eps_r, conductivity, freq
            )
            return microstrip.propagation(patch.transformer_width, *board, freq) + 1j * metal
        eps_eff = microstrip.static_permittivity(patch.transformer_width, patch.height, patch.eps_r)
        return 1j * wavenumber(freq) * np.sqrt(eps_eff)

    def impedance(self, patch: Dimensions) -> Curve:
        """Input impedance against frequency; for an edge feed, at the transformer's input."""
        junction = self.junction_impedance(patch)
        if patch.feed != "edge":
            return junction
        return lambda freq: self.through_transformer(patch, junction(freq), freq)

    def through_transformer(
        self, patch: Dimensions, load: Array, freq: Array, way: int = 1
    ) -> Array:
        """An impedance at the patch's edge, seen from the feed line; or back again, by `way` −1."""
        line = microstrip.line_impedance(patch.transformer_width, patch.height, patch.eps_r)
        turn = np.tanh(self.transformer_propagation(patch, freq) * patch.transformer_length)
        return circuits.through_line(load, line, way * turn)

    def place_feed(self, patch: Dimensions) -> Dimensions:
        """The feed position, or the transformer, that brings the patch nearest to `z0`."""
        mode = self.mode(patch)
        if patch.feed == "edge":
            return with_transformer(patch, mode.edge_resistance, mode.freq)

        def excess(position: Array) -> Array:
            resistance = self.resistance_peak(patch.replace(feed_position=position), mode)[1].real
            return np.sqrt(np.abs(resistance)) - np.sqrt(patch.z0)

        edge = patch.probe_radius if patch.feed == "probe" else 0
        position = falling_root(excess, edge + 0 * patch.length, 0.499 * patch.length, passes=8)
        return patch.replace(feed_position=position)


def with_transformer(patch: Dimensions, resistance: Array, freq: Array) -> Dimensions:
    """Add the quarter-wave line of impedance sqrt(z0·R), keeping any size already chosen."""
    width = microstrip.line_width(np.sqrt(patch.z0 * resistance), patch.height, patch.eps_r)
    width = or_else(patch.transformer_width, width)
    length = wavelength(freq, microstrip.static_permittivity(width, patch.height, patch.eps_r)) / 4
    return patch.replace(
        feed_position=0 * patch.length,
        transformer_width=width,
        transformer_length=or_else(patch.transformer_length, length),
    )
