"""The papers' slips, committed on purpose. A figure is an erratum only if one of these gives it.

Like the papers, they take c = 3e8 m/s. No model uses them.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from patchx.physics import circuits, microstrip, slots
from patchx.physics.constants import ETA_0, LIGHT_SPEED, Array, wavelength, wavenumber

# For each quantity, the values that the slip gives and what the slip is.
Slips = dict[str, tuple[Array, str]]

_ROUNDED_ETA = 120 * np.pi / ETA_0


class _Textbook:
    """The textbook design of each row, with the papers' rounded constants."""

    def __init__(self, table: xr.Dataset, eps_r: float | None = None) -> None:
        self.freq = table["f0"].values * LIGHT_SPEED / 3e8  # the same wavelength as theirs
        self.height, self.eps_r = table["height"].values, eps_r or table["eps_r"].values
        self.width = microstrip.textbook_width(self.freq, self.eps_r)
        self.eps_eff, self.fringe = microstrip.textbook_fringing(
            self.width, self.height, self.eps_r
        )
        self.length = wavelength(self.freq, self.eps_eff) / 2 - 2 * self.fringe
        self.mutual = slots.mutual_conductance(self.width, self.length, self.freq) / _ROUNDED_ETA

    def zubair_circuit(self) -> tuple[Array, Array, Array]:
        """Their G1 and B1, and the impedance of a line W/50 wide."""
        own = slots.narrow_slot_conductance(self.width, self.freq) / _ROUNDED_ETA
        susceptance = slots.slot_susceptance(self.width, self.height, self.freq) / _ROUNDED_ETA
        line = microstrip.textbook_impedance(self.width / 50, self.height, self.eps_eff)
        return own, susceptance, line * _ROUNDED_ETA


def _chopra_software(table: xr.Dataset) -> Slips:
    patch = _Textbook(table, eps_r=11.5)
    effective = wavelength(patch.freq, patch.eps_r) / 2
    length = effective - 2 * patch.fringe
    first = "computed with a permittivity of 11.5, not the 11.9 entered"
    both = f"{first}, and with eps_r for eps_eff in the effective length"
    return {
        "width": (patch.width, first),
        "eps_eff": (patch.eps_eff, first),
        "delta_length": (patch.fringe, first),
        "ground_width": (patch.width + 6 * patch.height, first),
        "effective_length": (effective, both),
        "length": (length, both),
        "ground_length": (length + 6 * patch.height, both),
    }


def _zubair_designs(table: xr.Dataset) -> Slips:
    patch = _Textbook(table)
    _, susceptance, line = patch.zubair_circuit()
    lowest = patch.length * (0.5 - np.arctan(2 * susceptance * line) / (2 * np.pi))
    ratio = slots.two_slot_directivity(patch.width, patch.length + 2 * patch.fringe, patch.freq)
    return {
        "feed_position": (lowest, "the minimum of Table 4's faulty curve, not a 50 ohm point"),
        "feed_width": (patch.width / 50, "a fiftieth of the patch's width, not a 50 ohm line"),
        "broadside_directivity": (ratio, "a plain ratio, printed as dB"),
    }


def _zubair_insets(table: xr.Dataset) -> Slips:
    patch = _Textbook(table)
    own, susceptance, line = patch.zubair_circuit()
    angle = np.pi * np.round(20 * table["feed_position"].values / patch.length) / 20
    shape = np.cos(angle) ** 2 + (own**2 + susceptance**2) * line**2
    resistance = (shape - susceptance * line * np.sin(2 * angle)) / (2 * (own + patch.mutual))
    figures = circuits.match_figures(resistance, 50.0)
    slip = "equation 15 without the sine squared of its middle term, and with the feed line's impedance"
    names = {"reflection": "s11", "vswr": "vswr", "return_loss": "return_loss"}
    return {name: (figures[key], slip) for name, key in names.items()}


def _bhanuchander(table: xr.Dataset) -> Slips:
    patch = _Textbook(table)
    own = slots.slot_conductance(patch.width, patch.freq) / _ROUNDED_ETA
    by_first = 2 / (1 + patch.mutual / own) / 1.863
    share = np.where(table["design"] == "directivity by I1", by_first, np.pi / 3.59801)
    decibels = 10 * np.log10((wavenumber(patch.freq) * patch.width) ** 2 * share)
    slip = "integrals I1 = 1.863 and I2 = 3.59801 copied from a 10 GHz textbook example"
    return {"broadside_directivity": (decibels, slip)}


SLIPS: dict[str, Callable[[xr.Dataset], Slips]] = {
    "chopra2006_software": _chopra_software,
    "zubair_table1": _zubair_designs,
    "zubair_table4": _zubair_insets,
    "bhanuchander2019": _bhanuchander,
}
