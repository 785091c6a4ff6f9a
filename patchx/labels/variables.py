"""The one table of variable names, with their units and long names."""

from typing import Any

import numpy as np
import xarray as xr

from patchx.models.status import Status
from patchx.version import __version__

VARIABLES: dict[str, tuple[str, str]] = {
    # The patch
    "f0": ("Hz", "design frequency"),
    "length": ("m", "patch length"),
    "width": ("m", "patch width"),
    "height": ("m", "substrate thickness"),
    "eps_r": ("1", "relative permittivity"),
    "tan_delta": ("1", "loss tangent"),
    "conductivity": ("S/m", "metal conductivity"),
    "z0": ("ohm", "reference impedance"),
    "feed": ("1", "kind of feed"),
    "patch_model": ("1", "model that the patch records"),
    "substrate": ("1", "laminate"),
    "feed_position": ("m", "feed distance from the fed edge"),
    "feed_offset": ("m", "probe distance from the centre line"),
    "feed_width": ("m", "feed line width"),
    "inset_gap": ("m", "notch width beside the feed line"),
    "probe_radius": ("m", "probe radius"),
    "transformer_length": ("m", "transformer length"),
    "transformer_width": ("m", "transformer width"),
    "target_edge_resistance": ("ohm", "edge resistance that chose the width"),
    "ground_margin": ("m", "ground beyond the patch"),
    "ground_length": ("m", "ground length"),
    "ground_width": ("m", "ground width"),
    "eps_eff": ("1", "effective permittivity"),
    "delta_length": ("m", "fringing extension of each edge"),
    "effective_length": ("m", "effective length"),
    "status": ("1", "status, 0 when good"),
    # Resonance
    "f_res": ("Hz", "frequency of peak resistance"),
    "r_res": ("ohm", "input resistance at f_res"),
    "x_res": ("ohm", "input reactance at f_res"),
    "f_match": ("Hz", "frequency of lowest reflection"),
    "s11_min_db": ("dB", "S11 at f_match"),
    "f_natural": ("Hz", "natural frequency of the unfed patch"),
    "q": ("1", "quality factor"),
    "q_space": ("1", "space-wave quality factor"),
    "q_surface": ("1", "surface-wave quality factor"),
    "q_dielectric": ("1", "dielectric quality factor"),
    "q_conductor": ("1", "conductor quality factor"),
    "edge_resistance": ("ohm", "resonant resistance at the edge"),
    "bandwidth": ("1", "fractional bandwidth"),
    "bandwidth_vswr": ("1", "VSWR that bounds the bandwidth"),
    "efficiency": ("1", "radiation efficiency"),
    "broadside_directivity": ("dBi", "broadside directivity"),
    "broadside_gain": ("dBi", "broadside gain"),
    "slot_conductance": ("S", "slot conductance"),
    "slot_susceptance": ("S", "slot susceptance"),
    "mutual_conductance": ("S", "mutual conductance of the slots"),
    "patch_impedance": ("ohm", "characteristic impedance of the patch as a line"),
    "rlc_resistance": ("ohm", "resistance of the equivalent circuit"),
    "rlc_inductance": ("H", "inductance of the equivalent circuit"),
    "rlc_capacitance": ("F", "capacitance of the equivalent circuit"),
    "probe_reactance": ("ohm", "series reactance of the probe"),
    # Impedance
    "freq": ("Hz", "frequency"),
    "y0": ("m", "feed position"),
    "z_in": ("ohm", "input impedance"),
    "s11": ("1", "reflection coefficient"),
    "reflection": ("1", "real part of the reflection coefficient"),
    "resistance": ("ohm", "input resistance"),
    "reactance": ("ohm", "input reactance"),
    "s11_db": ("dB", "S11"),
    "return_loss": ("dB", "return loss"),
    "vswr": ("1", "VSWR"),
    # Patterns
    "theta": ("degree", "angle from broadside"),
    "phi": ("degree", "azimuth from the E-plane"),
    "pattern_freq": ("Hz", "frequency of the pattern"),
    "e_theta": ("1", "theta component of the far field"),
    "e_phi": ("1", "phi component of the far field"),
    "directivity": ("dBi", "directivity"),
    "gain": ("dBi", "gain"),
    "peak_theta": ("degree", "theta of the beam's peak"),
    "peak_phi": ("degree", "phi of the beam's peak"),
    "peak_directivity": ("dBi", "peak directivity"),
    "beamwidth_e": ("degree", "E-plane half-power beamwidth"),
    "beamwidth_h": ("degree", "H-plane half-power beamwidth"),
    "sidelobe_level": ("dB", "highest sidelobe, relative to the peak"),
    # Tables and checks
    "design": ("1", "row of the table"),
    "check": ("1", "number of the check"),
    "group": ("1", "number of the group of checks"),
    "source": ("1", "dataset"),
    "case": ("1", "row of the dataset"),
    "quantity": ("1", "quantity compared"),
    "kind": ("1", "kind of data"),
    "model": ("1", "model checked"),
    "published": ("1", "published value, in the row's unit"),
    "computed": ("1", "computed value, in the row's unit"),
    "unit": ("1", "unit of the row"),
    "error": ("1", "relative error"),
    "tolerance": ("1", "relative tolerance"),
    "verdict": ("1", "verdict"),
    "note": ("1", "reason for the verdict"),
    "figures": ("1", "figures checked"),
    "agreeing": ("1", "figures within tolerance"),
    "mean_error": ("1", "mean size of the relative error"),
    "worst_error": ("1", "largest size of the relative error"),
    # Arrays
    "element": ("1", "element"),
    "x": ("m", "x position"),
    "y": ("m", "y position"),
    "z": ("m", "z position"),
    "weight": ("1", "element weight"),
    "rotation": ("degree", "rotation of the element about z"),
    "spacing": ("m", "element spacing"),
    "spacing_y": ("m", "element spacing along y"),
    "radius": ("m", "ring radius"),
    "phase": ("degree", "progressive phase"),
    "steer_freq": ("Hz", "frequency of the steering"),
    "steer_theta": ("degree", "steering theta"),
    "steer_phi": ("degree", "steering phi"),
    "steering_phase": ("degree", "phase that steering put into the weight"),
    "delay": ("s", "true time delay"),
    "array_factor": ("1", "array factor"),
    # Polarisation
    "e_co": ("1", "co-polar far field"),
    "e_cross": ("1", "cross-polar far field"),
    "co_polar": ("dBi", "co-polar directivity"),
    "cross_polar": ("dBi", "cross-polar directivity"),
    "right_hand": ("dBi", "right-hand circular directivity"),
    "left_hand": ("dBi", "left-hand circular directivity"),
    "axial_ratio": ("dB", "axial ratio"),
}


def attributes(name: str) -> dict[str, Any]:
    """The attributes of a variable in the table."""
    units, long_name = VARIABLES[name]
    described: dict[str, Any] = {"units": units, "long_name": long_name}
    if name == "status":
        described["flag_masks"] = np.array([int(status) for status in Status], np.int32)
        described["flag_meanings"] = " ".join(str(status.name).lower() for status in Status)
    return described


def label(result: xr.Dataset, **notes: str) -> xr.Dataset:
    """Describe every variable that the table knows, and sign the result."""
    result = result.copy()
    for name, variable in result.variables.items():
        if name in VARIABLES:
            variable.attrs = attributes(str(name))
    result.attrs = {**notes, "patchx_version": __version__}
    return result
