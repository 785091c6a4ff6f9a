"""The one table of variable names, with their units and long names."""

from typing import Any

import numpy as np
import xarray as xr

from patchx.geometry.plans import BAND_ENDS
from patchx.labels.array_variables import ARRAY_VARIABLES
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
    "applied_margin": ("m", "ground_margin that gave the board's sizes"),
    "ground_length": ("m", "ground length"),
    "ground_width": ("m", "ground width"),
    "eps_eff": ("1", "effective permittivity"),
    "delta_length": ("m", "fringing extension of each edge"),
    "effective_length": ("m", "effective length"),
    "status": ("1", "status, 0 when good"),
    "ground_offset": ("m", "centre of the board, along x from the patch's"),
    "probe_clearance": ("m", "radius of the probe's opening in the ground"),
    "min_feature": ("m", "narrowest track or gap that can be etched"),
    "copper_thickness": ("m", "copper thickness"),
    "roughness": ("m", "rms roughness of the copper"),
    # Layouts
    "layer": ("1", "layer, from the bottom up"),
    "copper": ("m", "copper on top of the layer, as WKT"),
    "plasma_frequency": ("Hz", "plasma frequency"),
    "collision_frequency": ("1/s", "collisions of an electron in a second"),
    "outline": ("m", "outline of the board, as WKT"),
    "layer_outline": ("m", "outline of the layer, as WKT; empty for the board's"),
    "bottom": ("m", "copper under layer 0, as WKT; empty for a whole ground"),
    "port": ("1", "port"),
    "port_from_layer": ("1", "layer whose copper the port starts from"),
    "port_length": ("m", "length of the port's gap"),
    "port_kind": ("1", "kind of port"),
    "port_x": ("m", "x position of the port"),
    "port_y": ("m", "y position of the port"),
    "port_layer": ("1", "layer whose copper the port feeds"),
    "port_radius": ("m", "radius of the probe"),
    "port_clearance": ("m", "radius of the probe's opening in the ground"),
    "port_width": ("m", "width of the port's track"),
    "port_direction": ("degree", "direction in which the track leaves the port"),
    "port_reference": ("m", "distance along the track to the reference plane"),
    "port_resistance": ("ohm", "resistor in series with the port"),
    "port_inductance": ("H", "inductor in series with the port"),
    "port_capacitance": ("F", "capacitor in series with the port"),
    "port_connector": ("1", "connector whose launch is drawn"),
    "hole": ("1", "hole for a screw"),
    "hole_x": ("m", "x position of the hole"),
    "hole_y": ("m", "y position of the hole"),
    "hole_radius": ("m", "radius of the hole"),
    "via": ("1", "via"),
    "via_x": ("m", "x position of the via"),
    "via_y": ("m", "y position of the via"),
    "via_radius": ("m", "radius of the via"),
    "via_layer": ("1", "layer whose copper the via ends on"),
    "via_from_layer": ("1", "layer whose copper the via starts from"),
    "part": ("1", "lumped part"),
    "part_x": ("m", "x position of the part"),
    "part_y": ("m", "y position of the part"),
    "part_length": ("m", "length of the part's gap"),
    "part_width": ("m", "width of the part's gap"),
    "part_layer": ("1", "layer whose copper the part joins"),
    "part_direction": ("degree", "direction of the part's length"),
    "part_resistance": ("ohm", "resistance of the part"),
    "part_inductance": ("H", "inductance of the part"),
    "part_capacitance": ("F", "capacitance of the part"),
    "part_q": ("1", "quality factor of the part"),
    "part_table": ("1", "rows of hertz, resistance and reactance from the part's file, as JSON"),
    "part_name": ("1", "name of the part"),
    # Matching networks
    "part_kind": ("1", "kind of part"),
    "part_place": ("1", "in series or in shunt"),
    "part_value": ("1", "inductance in H, or capacitance in F"),
    "part_tolerance": ("1", "share by which the value may be off"),
    "part_file": ("1", "maker's file of the part"),
    "unmatched_s11": ("1", "reflection with no network"),
    "part_s11": ("1", "reflection behind the part, at the middle of the first band"),
    "delivered": ("1", "share of the offered power that reaches the antenna"),
    "s11_db_least": ("dB", "least S11 within the parts' tolerances"),
    "s11_db_most": ("dB", "greatest S11 within the parts' tolerances"),
    # Shaped designs
    "shape": ("1", "shape of the patch"),
    "polarisation": ("1", "polarisation"),
    "patch_radius": ("m", "patch radius"),
    "inner_radius": ("m", "radius of the ring's hole"),
    "side_length": ("m", "side of the triangle"),
    "stretch": ("1", "stretch of the patch along x"),
    "corner_cut": ("m", "cut along each side of two corners"),
    "cut_angle": ("degree", "direction of one cut corner"),
    "short_count": ("1", "vias in the short"),
    "short_radius": ("m", "radius of the short's vias"),
    "slot_length": ("m", "slot length"),
    "slot_width": ("m", "slot width"),
    "slot_span": ("m", "span across both slots"),
    "slot_position": ("m", "slot distance from the fed edge"),
    "upper_length": ("m", "upper patch length"),
    "upper_width": ("m", "upper patch width"),
    "ring_side": ("m", "side of the pad inside the probe's ring"),
    "ring_gap": ("m", "width of the ring round the probe"),
    "block_length": ("m", "length of the substrate's block"),
    "block_width": ("m", "width of the substrate's block"),
    "aperture_width": ("m", "aperture width"),
    **{
        f"{prefix}{name}": ("m", f"{prefix}{wording}".replace("_", " "))
        for prefix in ("", "second_")
        for name, wording in {
            "aperture_length": "aperture length",
            "aperture_bars": "aperture's end bars",
            "aperture_offset": "aperture from the centre",
            "stub_length": "stub length",
        }.items()
    },
    "target_axial_ratio": ("dB", "axial ratio that was asked for"),
    "target_isolation": ("dB", "isolation that was asked for"),
    "air_gap": ("m", "height of the spacers"),
    "cover_layer": ("1", "layer of the cover, from the antenna outward"),
    "cover_height": ("m", "thickness of the cover's layer"),
    "cover_eps_r": ("1", "permittivity of the cover's layer"),
    "cover_tan_delta": ("1", "loss tangent of the cover's layer"),
    "cover_plasma_frequency": ("Hz", "plasma frequency of the cover's layer"),
    "cover_collision_frequency": ("1/s", "collisions of an electron in the cover's layer"),
    "cover_substrate": ("1", "laminate of the cover's layer"),
    "band_low": ("Hz", "lowest frequency asked for"),
    "band_high": ("Hz", "highest frequency asked for"),
    **{
        name: ("Hz", f"{end} frequency of the {name.partition('_')[0]} band")
        for names in BAND_ENDS[1:]
        for name, end in zip(names, ("lowest", "highest"), strict=True)
    },
    "space": ("1", "the part of the board that the antenna may take, as WKT"),
    "worst_efficiency": ("1", "least total efficiency in the bands"),
    "target_return_loss": ("dB", "return loss asked for"),
    "target_gain": ("dBi", "broadside gain asked for"),
    "worst_return_loss": ("dB", "worst return loss"),
    "worst_isolation": ("dB", "worst isolation"),
    "worst_gain": ("dBi", "worst broadside gain"),
    "worst_axial_ratio": ("dB", "worst axial ratio"),
    "yield_share": ("1", "share of boards that would pass"),
    "trial": ("1", "solve of the search"),
    "shortfall": ("dB", "most by which a goal is missed"),
    "real_board": ("1", "1 on the real board, 0 on the infinite one"),
    # Resonance
    "f_res": ("Hz", "frequency of peak resistance"),
    "r_res": ("ohm", "input resistance at f_res"),
    "x_res": ("ohm", "input reactance at f_res"),
    "f_match": ("Hz", "frequency of lowest reflection"),
    "s11_min_db": ("dB", "S11 at f_match"),
    "f_natural": ("Hz", "natural frequency of the unfed patch"),
    "q": ("1", "quality factor"),
    "q_board": ("1", "quality factor from the impedance, on the real board"),
    "q_space": ("1", "space-wave quality factor"),
    "q_surface": ("1", "surface-wave quality factor"),
    "q_dielectric": ("1", "dielectric quality factor"),
    "q_conductor": ("1", "conductor quality factor"),
    "edge_resistance": ("ohm", "resonant resistance at the edge"),
    "bandwidth": ("1", "fractional bandwidth"),
    "bandwidth_vswr": ("1", "VSWR that bounds the bandwidth"),
    "efficiency": ("1", "radiation efficiency"),
    "total_efficiency": ("1", "share of the offered power that is radiated"),
    "lost_to_mismatch": ("1", "share of the offered power that is reflected"),
    "lost_to_loads": ("1", "share of the offered power that the other ports' loads take"),
    "lost_to_parts": ("1", "share of the offered power that lumped parts take"),
    "lost_to_dielectric": ("1", "share of the offered power that the dielectric takes"),
    "lost_to_conductor": ("1", "share of the offered power that the metal takes"),
    "lost_to_surface_waves": ("1", "share of the offered power that an endless slab guides away"),
    "broadside_directivity": ("dBi", "broadside directivity"),
    "broadside_gain": ("dBi", "broadside gain"),
    "front_to_back": ("dB", "front-to-back ratio"),
    "slot_conductance": ("S", "slot conductance"),
    "slot_susceptance": ("S", "slot susceptance"),
    "mutual_conductance": ("S", "mutual conductance of the slots"),
    "patch_impedance": ("ohm", "characteristic impedance of the patch as a line"),
    "rlc_resistance": ("ohm", "resistance of the equivalent circuit"),
    "rlc_inductance": ("H", "inductance of the equivalent circuit"),
    "rlc_capacitance": ("F", "capacitance of the equivalent circuit"),
    "probe_reactance": ("ohm", "series reactance of the probe"),
    "f_match_low": ("Hz", "lower end of the -10 dB band"),
    "f_match_high": ("Hz", "upper end of the -10 dB band"),
    "broadside_axial_ratio": ("dB", "broadside axial ratio"),
    "axial_ratio_min": ("dB", "least broadside axial ratio"),
    "f_circular": ("Hz", "frequency of least axial ratio"),
    "axial_ratio_bandwidth": ("1", "3 dB axial-ratio bandwidth"),
    "right_handed": ("1", "hand, 1 if right"),
    # Impedance
    "freq": ("Hz", "frequency"),
    "freq_status": ("1", "status of each frequency, 0 where the model is tested"),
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
    "kind": ("1", "kind of antenna, or of data"),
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
    **ARRAY_VARIABLES,
    # The full-wave solver
    "sheet": ("1", "layer whose copper carries the current"),
    "current_x": ("A/m", "surface current along x"),
    "current_y": ("A/m", "surface current along y"),
    "current": ("A/m", "surface current"),
    **{
        f"{name}_error": (unit, f"estimated mesh error of {name}")
        for unit, names in {
            "1": ("s11", "s_matrix", "q", "efficiency", "total_efficiency", "ellipticity"),
            "Hz": ("f_res", "f_match", "f_natural"),
            "ohm": ("r_res",),
            "dB": (
                *("directivity", "gain", "realised_gain", "broadside_gain"),
                *("axial_ratio", "broadside_axial_ratio", "axial_ratio_min"),
            ),
        }.items()
        for name in names
    },
    "refinement_accuracy": ("1", "accuracy of the mesh where it is finest"),
    "refinement_unknowns": ("1", "unknowns of the mesh"),
    "refinement_change": ("1", "largest change in S from the mesh before"),
    # Laminates
    "maker": ("1", "maker"),
    "basis": ("1", "kind of permittivity figure"),
    "citation": ("1", "source of the figures"),
    "eps_r_tolerance": ("1", "tolerance of the permittivity"),
    "stock_height": ("m", "stock thickness"),
    "stock_dielectric": ("m", "dielectric in the stock thickness"),
    "stated_freq": ("Hz", "frequency at which the layer's figures hold"),
    "nickel_thickness": ("m", "thickness of the nickel"),
    "mask_thickness": ("m", "thickness of the solder mask"),
    "mask_eps_r": ("1", "permittivity of the solder mask"),
    "mask_tan_delta": ("1", "loss tangent of the solder mask"),
    "exact": ("m", "margin that is solved as drawn"),
    "stock_tolerance": ("m", "tolerance of the stock thickness"),
    # Fits and tolerances
    "eps_r_uncertainty": ("1", "standard uncertainty of the permittivity"),
    "tan_delta_uncertainty": ("1", "standard uncertainty of the loss tangent"),
    "residual": ("1", "rms misfit of the reflection"),
    "line_delay": ("s", "one-way delay before the patch"),
    "line_loss": ("dB", "one-way loss before the patch"),
    "sample": ("1", "board"),
    "eps_r_deviation": ("1", "deviation of the permittivity"),
    "height_deviation": ("m", "deviation of the thickness"),
    "etch_deviation": ("m", "retreat of each copper edge"),
    "tan_delta_deviation": ("1", "deviation of the loss tangent"),
    "f_res_mean": ("Hz", "mean resonance"),
    "f_res_std": ("Hz", "standard deviation of the resonance"),
    "f_res_min": ("Hz", "lowest resonance"),
    "f_res_max": ("Hz", "highest resonance"),
    "passing": ("1", "share of boards that would pass"),
    "test": ("1", "limit that a board must keep"),
    "failing": ("1", "share of boards that miss the limit"),
    "height_uncertainty": ("m", "standard uncertainty of the thickness"),
    "etch_uncertainty": ("m", "standard uncertainty of the etching"),
    "search": ("1", "bounds, goals and the layout's slopes, as JSON, for retune"),
    "cause": ("1", "tolerance"),
    "variance_share": ("1", "share of the resonance's variance"),
    "main_cause": ("1", "tolerance that matters most"),
    # Polarisation
    "e_co": ("1", "co-polar far field"),
    "e_cross": ("1", "cross-polar far field"),
    "co_polar": ("dBi", "co-polar directivity"),
    "cross_polar": ("dBi", "cross-polar directivity"),
    "right_hand": ("dBi", "right-hand circular directivity"),
    "left_hand": ("dBi", "left-hand circular directivity"),
    "axial_ratio": ("dB", "axial ratio"),
}

VARIABLES |= {
    f"nominal_{name}": (unit, f"nominal {wording}")
    for name, (unit, wording) in list(VARIABLES.items())[: list(VARIABLES).index("ground_margin")]
}


def attributes(name: str) -> dict[str, Any]:
    """The attributes of a variable in the table."""
    units, long_name = VARIABLES[name]
    described: dict[str, Any] = {"units": units, "long_name": long_name}
    if name in ("status", "freq_status"):
        described["flag_masks"] = np.array([int(status) for status in Status], np.int32)
        described["flag_meanings"] = " ".join(str(status.name).lower() for status in Status)
    return described


def label(result: xr.Dataset, **notes: str) -> xr.Dataset:
    """A copy in which every variable that the table knows is described, and which is signed."""
    return describe(result.copy(), **notes)


def describe(result: xr.Dataset, **notes: str) -> xr.Dataset:
    """The same in place, for a Dataset that nothing else holds."""
    for name, variable in result.variables.items():
        if name in VARIABLES:
            variable.attrs = attributes(str(name))
    result.attrs = {**notes, "patchx_version": __version__}
    return result
