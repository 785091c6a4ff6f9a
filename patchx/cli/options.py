"""The options that commands share."""

import argparse
import re
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

from patchx import models
from patchx.files.tables import sweeps
from patchx.geometry.plans import FEED_NAMES
from patchx.synthesis.kinds import KINDS
from patchx.synthesis.shapes import POLARISATIONS, SHAPES

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

# Options are read from the functions' own arguments. These say more than a variable's name does.
_HELP = {
    "substrate": "a laminate, such as FR-4 or RO4003C, in place of --eps-r and --tan-delta",
    "eps_r": "relative permittivity of the substrate",
    "height": "substrate thickness, such as 1.6mm or 62mil",
    "tan_delta": "loss tangent (default 0)",
    "conductivity": "of the metal in S/m, or inf (default copper)",
    "z0": "impedance to match (default 50)",
    "feed_width": "feed line width (default: a line of z0)",
    "inset_gap": "notch width beside the line (default: half the line's width)",
    "probe_radius": "probe radius (default: an SMA pin, less on a small patch)",
    "probe_clearance": "radius of the probe's opening in the ground (default: a PTFE line of z0)",
    "ground_margin": "ground beyond the patch, or inf (default: the model's advice)",
    "ground_length": "the board along the patch's length, in place of --ground-margin",
    "ground_width": "the board along the patch's width",
    "ground_offset": "of the board's centre from the patch's, away from the fed edge",
    "copper_thickness": "such as 35um (default: no effect on lines or loss)",
    "roughness": "rms, of the copper, such as 2.8um (default smooth)",
    "min_feature": "finest track or gap that can be etched (default 0.15mm)",
    "width": "patch width (default: the textbook's, or less if only that can be matched)",
    "edge_resistance": "choose the width that gives this resistance at the edge",
    "feed_position": "feed distance from the edge (default: the best match)",
    "feed_offset": "probe distance from the centre line",
    "transformer_length": "of an edge feed (default: the best match)",
    "transformer_width": "of an edge feed (default: the best match)",
    "shape": f"{', '.join(SHAPES)} (default rectangle)",
    "polarisation": f"{', '.join(POLARISATIONS)} (default linear)",
    "return_loss": "in dB, across the band (default 10)",
    "solder_mask": "its thickness, such as 15um (default none)",
    "finish": "such as ENIG or HASL (default bare copper)",
    "block_length": "of a substrate that is smaller than its ground, such as a ceramic's",
    "block_width": "of that block (default: its length)",
    "axial_ratio": "in dB, at broadside across the band (default 3)",
    "isolation": "in dB, between the two ports (default 20)",
    "min_gain": "in dBi, at broadside across the band",
    "max_height": "of the sheets and the air (default: a tenth of a wavelength)",
    "kind": f"{', '.join(KINDS)} (default: the simplest that covers the band)",
    "f0": "design frequency",
    "length": "analyse patches of this length, in place of designing",
    "freq": "of the impedance and the pattern",
    "theta": "of the pattern",
    "phi": "of the pattern",
}


def add_options(
    parser: argparse.ArgumentParser, names: Container[str], nargs: str | None = None
) -> None:
    for name, wording in (sweeps.OPTIONS | _HELP).items():
        if name in names and name != "feed":
            parser.add_argument(
                f"--{name.replace('_', '-')}", help=wording, metavar="VALUE", nargs=nargs
            )
    if "cover" in names:
        add_layers(parser, "--cover", "a layer over the antenna, such as 2mm:air or 1.5mm:3:0.01")
    if "feed" not in names:
        return
    parser.add_argument(
        "--feed",
        type=str.lower,
        choices=list(FEED_NAMES),
        help="(default inset, but probe for another shape or polarisation)",
    )
    parser.add_argument(
        "--model", help=f"{', '.join(models.registry())} (default {models.DEFAULT})"
    )
    parser.add_argument(
        "--accuracy",
        type=accuracy,
        help="of the full-wave model's mesh: a number, or auto (default 1)",
    )


def accuracy(text: str) -> float | str:
    """A number, or the word auto."""
    return text if text == "auto" else float(text)


def _layer(text: str) -> dict[str, str]:
    height, *material = text.split(":")
    if not 1 <= len(material) <= 2:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be HEIGHT:LAMINATE or HEIGHT:EPS_R, with :TAN_DELTA if it has one"
        )
    named = (
        "eps_r"
        if re.fullmatch(r"[\d.,]+", material[0]) and not re.match(r"\d{4}", material[0])
        else "substrate"
    )
    return {"height": height} | dict(zip((named, "tan_delta"), material, strict=False))


def add_layers(parser: argparse._ActionsContainer, option: str, wording: str) -> None:
    """An option that may be repeated, each time for the next layer up."""
    parser.add_argument(
        option,
        action="append",
        type=_layer,
        metavar="HEIGHT:MATERIAL[:TAN_DELTA]",
        help=f"{wording}; repeat it, from the ground up",
    )


def add_bands(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--band",
        dest="bands",
        nargs=2,
        action="append",
        required=True,
        metavar=("LOW", "HIGH"),
        help="such as 2.4GHz 2.4835GHz; repeat it for more",
    )


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", help="of a text file, such as cp1251 (default: detected)")


def add_output(parser: argparse.ArgumentParser, wording: str) -> None:
    parser.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=wording)


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add_output(
        parser,
        "by extension: archive (.nc), data sheet (.html), Gerber (.zip), .kicad_pcb, .kicad_mod, .dxf, "
        ".svg, .s1p, .csv, or an openEMS script (.py)",
    )
    parser.add_argument(
        "--launch",
        action=argparse.BooleanOptionalAction,
        help="draw the connector's copper on a board (default: if there is room)",
    )
    parser.add_argument(
        "--mounting-holes", nargs="?", const=True, metavar="DIAMETER", help="(default M3)"
    )
    parser.add_argument("--label", help="the text of a board's silkscreen")
    parser.add_argument("--json", action="store_true", help="print JSON in SI units, for scripts")


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
