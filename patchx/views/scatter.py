"""Computed figures against published ones."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from patchx.views import style
from patchx.views.summary import SHOWN


def validation(checks: xr.Dataset, quantity: str | None = None, *, errors: bool = False) -> Any:
    """Computed against published, by model; or the error in percent. A widget chooses the `quantity`."""
    if not isinstance(checks, xr.Dataset) or "published" not in checks:
        raise ValueError("validation needs the Dataset from validate() or compare()")
    frame = checks.to_dataframe().dropna(subset=["computed"])
    frame = frame[frame["verdict"] != "erratum"]
    names, models = list(frame["quantity"].unique()), list(frame["model"].unique())
    if quantity is not None and quantity not in names:
        raise ValueError(f"quantity={quantity!r} must be one of {names}")

    def draw(name: str) -> Any:
        rows, own = frame[frame["quantity"] == name], style.axis(name)
        size = SHOWN.get(rows["unit"].iloc[0], (1.0,))[0]
        rows = rows.assign(
            published=rows["published"] / size,
            computed=rows["computed"] / size,
            error=100 * rows["error"],
        )
        x = hv.Dimension("published", label=f"published {own.label}", unit=own.unit)
        y = hv.Dimension("error", unit="%") if errors else hv.Dimension("computed", unit=own.unit)
        ends = np.array([rows["published"].min(), rows["published"].max()])
        layers = [
            style.line(hv.Curve((ends, ends * (not errors)), x, y), style.GREY, 1, dashed=True)
        ]
        for index, model in enumerate(models):
            points = hv.Scatter(
                rows[rows["model"] == model], x, [y, "source", "case", "verdict"], label=model
            )
            layers.append(
                style.styled(
                    points,
                    {"size": 6, "tools": ["hover"]},
                    {"s": 14},
                    color=style.COLOURS[index % len(style.COLOURS)],
                    alpha=0.75,
                )
            )
        return style.chart(hv.Overlay(layers), padding=0.04)

    if quantity or len(names) == 1:
        return draw(quantity or names[0])
    choice = hv.Dimension(
        "quantity", values=names, default="f_res" if "f_res" in names else names[0]
    )
    return hv.DynamicMap(draw, kdims=[choice]).opts(framewise=True)
