"""Design and analyse rectangular microstrip patch antennas and their arrays."""

from patchx import datasets
from patchx.compute.array_pattern import array_pattern
from patchx.compute.beam import beam
from patchx.compute.design import design, patch
from patchx.compute.impedance import impedance
from patchx.compute.layouts import array, circular_array, linear_array, planar_array
from patchx.compute.patches import PatchWarning
from patchx.compute.pattern import pattern
from patchx.compute.polarisation import polarisation
from patchx.compute.resonance import resonance
from patchx.compute.weights import fail, quantise, rotate, steer, taper
from patchx.exporting import export
from patchx.files.archive import load, save
from patchx.files.tables import read_table
from patchx.models import model
from patchx.models.status import Status
from patchx.validation.checks import compare, validate, validation_summary
from patchx.version import __version__

__all__ = [
    "PatchWarning",
    "Status",
    "__version__",
    "array",
    "array_pattern",
    "beam",
    "circular_array",
    "compare",
    "datasets",
    "design",
    "export",
    "fail",
    "impedance",
    "linear_array",
    "load",
    "model",
    "patch",
    "pattern",
    "planar_array",
    "polarisation",
    "quantise",
    "read_table",
    "resonance",
    "rotate",
    "save",
    "steer",
    "taper",
    "validate",
    "validation_summary",
]
