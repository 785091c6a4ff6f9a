"""Design and analyse rectangular microstrip patch antennas and their arrays."""

from patchx import datasets
from patchx.compute.beam import beam
from patchx.compute.design import design, patch
from patchx.compute.impedance import impedance
from patchx.compute.patches import PatchWarning
from patchx.compute.pattern import pattern
from patchx.compute.resonance import resonance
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
    "beam",
    "compare",
    "datasets",
    "design",
    "export",
    "impedance",
    "load",
    "model",
    "patch",
    "pattern",
    "read_table",
    "resonance",
    "save",
    "validate",
    "validation_summary",
]
