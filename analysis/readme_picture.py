"""Draw docs/images/s11.png from the openEMS curves that referee.py saved."""

from pathlib import Path

import holoviews as hv
import pandas as pd

import patchx as px
from patchx.views import style

HERE = Path(__file__).parent
NAMES = {"calibrated": "patchx's design", "transmission-line": "the textbook's design"}

curves = pd.read_csv(HERE / "openems_s11.csv").query("2.2 <= freq_ghz <= 2.6")
axes = style.axis("freq"), style.axis("s11_db", "S11 by openEMS")
layers = [
    style.line(hv.Curve((curves.freq_ghz, curves[f"{model}_s11_db"]), *axes, label=name))
    for model, name in NAMES.items()
]
layers += [style.line(mark, style.GREY, 1, dashed=True) for mark in (hv.HLine(-10), hv.VLine(2.4))]
picture = style.chart(hv.Overlay(layers), ylim=(-35, 0))
picture.opts(backend="matplotlib", aspect=2.4, fig_inches=7, legend_position="bottom_left")
px.plot.save(picture, HERE.parent / "docs" / "images" / "s11.png")
