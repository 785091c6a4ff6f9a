"""Plots for antenna work, as HoloViews objects: `*` overlays them and `+` lays them out.

Each takes a result, or a patch from which to compute one. See docs/plots.md.
"""

from patchx.views.circuit import network
from patchx.views.drawings import currents, geometry, mesh
from patchx.views.matching import impedance, inset, match, s11, smith
from patchx.views.ports import s_parameters, scan
from patchx.views.radiation import broadside, cuts, uv
from patchx.views.scatter import validation
from patchx.views.style import save
from patchx.views.surface import pattern3d

__all__ = [
    "broadside",
    "currents",
    "cuts",
    "geometry",
    "impedance",
    "inset",
    "match",
    "mesh",
    "network",
    "pattern3d",
    "s11",
    "s_parameters",
    "save",
    "scan",
    "smith",
    "uv",
    "validation",
]
