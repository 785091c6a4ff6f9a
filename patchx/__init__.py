"""Design and analyse rectangular microstrip patch antennas and their arrays."""

from patchx.compute.beam import beam
from patchx.compute.design import design, patch
from patchx.compute.impedance import impedance
from patchx.compute.patches import PatchWarning
from patchx.compute.pattern import pattern
from patchx.compute.resonance import resonance
from patchx.files.archive import load, save
from patchx.models import model
from patchx.models.status import Status
from patchx.version import __version__

__all__ = [
    "PatchWarning",
    "Status",
    "__version__",
    "beam",
    "design",
    "impedance",
    "load",
    "model",
    "patch",
    "pattern",
    "resonance",
    "save",
]
